"""Telling, by trial at random points, whether an expression is 0 where algebra cannot see it."""

import math
import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symcore.algebra.building import substitute
from symcore.algebra.implicit import Call
from symcore.algebra.series import Unsure
from symcore.errors import SymcoreError
from symcore.numeric.kernels.caveats import collected_caveats
from symcore.numeric.running.evaluator import Evaluator, Session

_TRIALS = 6
_NOISE = 1e-9  # of a solver, at parameters near 1


def vanishes(constant: sp.Expr) -> bool:
    """Whether an expression is 0 for all values of its parameters, also where algebra does not see it."""
    if constant == 0 or constant.has(AppliedUndef) or (not constant.has(Call) and constant.is_rational_function()):
        return bool(constant == 0)
    if any(part.function.has(Call) or part.function.count(sp.Integral) > 1 for part in constant.atoms(sp.Integral)):
        raise Unsure  # too slow to try
    is_solved, zeros = constant.has(Call, sp.Integral), 0
    for point in trial_points(constant):
        if is_solved:
            if 0 < abs(value := in_floats(constant, point)) < _NOISE:
                raise Unsure
            is_known, is_zero = not math.isnan(value), value == 0
        else:
            exact = substitute(constant, point).evalf(20, maxn=120)
            is_known, is_zero = not exact.has(sp.nan, sp.zoo), exact == 0 or (exact.is_Float and exact._prec < 10)
        if is_known and not is_zero:
            return False
        if (zeros := zeros + is_known) == 2 and not constant.has(sp.Piecewise, sp.Min, sp.Max):
            return True
    if is_solved:
        raise Unsure
    return False


def trial_points(expr: sp.Basic, count: int = _TRIALS) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    draw = random.Random(0)
    for n in range(count):  # below 1 at first, which suits probabilities too
        yield {
            x: sp.Rational(draw.randrange(200, draw.choice([900, 900 if n < 3 else 4000])), 1009)
            for x in sp.ordered(expr.free_symbols)
        }


def in_floats(expr: sp.Basic, point: Mapping[sp.Symbol, Any]) -> float:
    """NaN where there is no value."""
    with collected_caveats(), suppress(SymcoreError):
        return float(Evaluator([expr]).accurate({x: np.float64(v) for x, v in point.items()}, Session(nested=True))[0])
    return math.nan
