"""Terms written as the tables that the kernel `path_integrals` reads."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from symcore.laws import Curves, over_laws
from symcore.laws.standard import GammaCurves, LognormalCurves, WeibullCurves
from symcore.laws.sums import SumCurves
from symcore.numeric.kernels.chains import BOTTOM, TOP
from symcore.process.terms import Density, Factor, Length, Mass, Nested, Passage, Rounds, Subchain, span
from symcore.process.zones import Time


class Operands:
    """The laws and the values of one call of a kernel, each once. Value 0 is the number 1."""

    def __init__(self) -> None:
        self._laws: dict[Curves, int] = {}
        self._values: dict[sp.Expr, int] = {sp.S.One: 0}

    def law(self, law: Curves) -> int:
        return self._laws.setdefault(law, len(self._laws))

    def source(self, law: Curves) -> Any:
        """The law's number, or for a sum of smooth laws the pair of its parts, which the kernel convolves faster."""
        return (
            (self.source(law.first), self.source(law.second))
            if isinstance(law, SumCurves) and _is_smooth(law)
            else self.law(law)
        )

    def value(self, value: sp.Expr) -> int:
        return self._values.setdefault(value, len(self._values))

    def call(self, kernel: Callable[..., Any], name: str, *last: sp.Expr, **options: Any) -> sp.Expr:
        return over_laws(kernel, name, self._laws, *self._values, *last, **options)

    def chain(self, chain: Subchain) -> tuple[Any, ...]:
        """The size and the entries of a chain, with one more state for all that leaks."""
        size = len(chain.states)
        cells = [*chain.rates, *((state, size, leak) for state, leak in enumerate(chain.leaks))]
        cells += [(state, TOP, weight) for state, weight in enumerate(chain.weights)]
        cells += [(state, BOTTOM, sp.S.One) for state in range(size + 1)]
        return size + 1, tuple((state, key, self.value(value), 1.0) for state, key, value in cells if value != 0)


def _is_smooth(law: Curves) -> bool:
    if isinstance(law, SumCurves):
        return _is_smooth(law.first) and _is_smooth(law.second)
    return isinstance(law, GammaCurves | LognormalCurves | WeibullCurves)


class Table:
    """One iterated integral, as a function of the `swept` atom."""

    def __init__(self, integral: Nested, operands: Operands, swept: sp.Expr | None) -> None:
        self.term, self.limits, self.operands = integral.term, integral.limits, operands
        self.counts = [each.count for each in self.term.rounds]
        self.sides = [(sp.Dummy("a"), sp.Dummy("b")) for _ in self.limits]
        slots = [swept, *self.counts, *(side for pair in self.sides for side in pair)]
        self.slots = {atom: place for place, atom in enumerate(slots) if atom is not None}

    @property
    def data(self) -> tuple[Any, ...]:
        return (
            self.operands.value(self.term.weight),
            tuple(map(self._series, self.term.rounds)),
            self._conditions(lambda _: True),
            tuple(map(self._level, range(len(self.limits)))),
            tuple(map(self._factor, self.term.factors)),
        )

    def form(self, time: Time) -> tuple[tuple[int, ...], ...]:
        parts: dict[tuple[int, ...], sp.Expr] = {}
        for atom, number in time.parts.items():
            rest, count = atom.as_independent(*self.counts, as_Add=False) if self.counts else (atom, sp.S.One)
            places = tuple(self.slots[part] for part in (rest, count) if part in self.slots)
            parts[places] = parts.get(places, 0) + Time({sp.S.One if rest in self.slots else rest: number}).expr
        return tuple((self.operands.value(value), *places) for places, value in sorted(parts.items()))

    def _conditions(self, is_wanted: Callable[[Time], bool]) -> tuple[Any, ...]:
        bounds = sorted((bound for bound in self.term.zone if is_wanted(bound.form)), key=str)
        return tuple((self.form(bound.form), bound.strict) for bound in bounds)

    def _series(self, rounds: Rounds) -> tuple[Any, ...]:
        loop, later = rounds.loop, self.counts[self.counts.index(rounds.count) :]

        def ends_the_series(form: Time) -> bool:
            return all(number < 0 for atom, number in form.parts.items() if atom.has(*later))

        chances = tuple(tuple(map(self.operands.value, row)) for row in loop.chances)
        laws = tuple(map(self.operands.source, loop.laws))
        return chances, rounds.head, self.form(loop.period), laws, self._conditions(ends_the_series)

    def _from_limits(self, time: Time) -> Time:
        """The same time through the distances from the limits, each of which it adds."""
        for (x, low, high), (above, below) in zip(self.limits[::-1], self.sides[::-1], strict=True):
            time = time.at({x: low + Time.of(above) if time[x] > 0 or high is None else high - Time.of(below)})
        return time

    def _depth(self, time: Time) -> int:
        return max((depth + 1 for depth, (x, *_) in enumerate(self.limits) if time[x]), default=0)

    def _factor(self, factor: Factor) -> tuple[Any, ...]:
        forms, depth = tuple(self.form(self._from_limits(t)) for t in factor.times), max(map(self._depth, factor.times))
        if isinstance(factor, Mass) and len(forms) == 2 and not factor.times[0] and span(factor.law).at_once == 0:
            return "failure", self.operands.source(factor.law), forms[1:], depth
        if len(forms) == 2:
            forms = forms[0], self.form(self._from_limits(factor.times[-1] - factor.times[0]))
        if isinstance(factor, Length):
            return "length", 0, forms, depth
        if isinstance(factor, Passage):
            return "passage", self.operands.chain(factor.chain), forms, depth
        return "density" if isinstance(factor, Density) else "mass", self.operands.source(factor.law), forms, depth

    def _level(self, depth: int) -> tuple[Any, ...]:
        """The width of a variable's range, and how the ages in the factors move with it, at any inner limits."""
        (x, low, high), features = self.limits[depth], dict[tuple[Any, ...], None]()
        for place, factor in enumerate(self.term.factors):
            for age in () if isinstance(factor, Length) else factor.times:
                ages = [age]
                for inner, *ends in self.limits[:depth:-1]:
                    ages = [each.at({inner: end}) for each in ages for end in ends if end is not None]
                for each in (each for each in ages if each[x]):
                    rest = self.form(self._from_limits(each).without(self.sides[depth]))
                    features[place, rest, bool(each[x] < 0), self._depth(age) == depth + 1] = None
        return None if high is None else self.form(self._from_limits(high - low)), tuple(features)
