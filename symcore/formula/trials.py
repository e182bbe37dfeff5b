"""Trying a symbolic result on numbers before it is given: the second route, inside the product."""

import math
import random
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

import sympy as sp

from symcore.algebra.parsing import parameters_of
from symcore.errors import SymcoreError
from symcore.numeric.function import NumericFunction
from symcore.numeric.kernels.caveats import collected_caveats
from symcore.steps import Condition, Conditions

Point = Mapping[str, float]

_DRAWS = 60
_RANGES = ((-0.5, 0.5), (-1.0, 0.0), (-1.0, 2.0), (-3.0, 4.0))  # of the decimal logarithm


class Trial:
    """An expression under conditions, as a function that gives NaN where it refuses, and no warning."""

    def __init__(self, expr: sp.Expr, conditions: Iterable[Condition] = ()) -> None:
        relations = Conditions.of(conditions).relations
        self.names = parameters_of(expr, *relations)
        self._function = NumericFunction("f", [expr], parameters_of(expr), self.names, [(r, "") for r in relations])

    def __call__(self, point: Point) -> float:
        try:
            with collected_caveats():
                return float(self._function.compute({name: point[name] for name in self.names})[0])
        except SymcoreError:
            return math.nan

    def points(self, count: int, others: Iterable[str] = ()) -> Iterator[tuple[Point, float]]:
        """Up to `count` seeded points at which it has a value, with that value."""
        generator, names = random.Random(0), sorted({*self.names, *others})

        def draws() -> Iterator[Point]:
            for k in range(_DRAWS if names else 1):
                signs = (1,) if k < _DRAWS // 2 else (1, 1, -1)
                exponents = _RANGES[k % len(_RANGES)]
                yield {name: generator.choice(signs) * 10 ** generator.uniform(*exponents) for name in names}

        return islice(((point, value) for point in draws() if not math.isnan(value := self(point))), count)


def is_approached(function: Trial, symbol: sp.Symbol, point: sp.Expr, limit: Trial) -> bool:
    """Whether the function comes near the limit, at some admissible values of the other parameters."""
    place = Trial(point)
    samples = list(limit.points(2, {*function.names, *place.names} - {symbol.name}))
    return bool(samples) and all(_comes_near(function, symbol, at, place(at), value) for at, value in samples)


def _comes_near(function: Trial, symbol: sp.Symbol, others: Point, point: float, limit: float) -> bool:
    sizes: list[float] = []
    for digits in range(2, 13 if point and math.isfinite(point) else 40, 2):
        x = math.copysign(10.0**digits, point) if math.isinf(point) else point + (abs(point) or 1) * 10.0**-digits
        if math.isnan(value := function({**others, symbol.name: x})):
            continue
        sizes.append(abs(value))
        if math.isinf(limit):
            is_near = value * limit > 0 and sizes[-1] >= 10 * sizes[0]
        else:
            is_near = abs(value - limit) <= 1e-4 * max(abs(limit), *sizes)
        if is_near:
            return True
    return False
