"""Series in a small quantity of expressions that hold tapes, solvers and inverse transforms."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symcore.algebra.areas import area_between, area_under, lognormal_area
from symcore.algebra.building import rebuild, size, substitute
from symcore.algebra.compact import Writer, compact
from symcore.algebra.derivatives import differentiate
from symcore.algebra.determinate import determinate
from symcore.algebra.expansion import Expansion
from symcore.algebra.functions import Phi
from symcore.algebra.implicit import Call, Root, Routine
from symcore.algebra.laplace import invert
from symcore.algebra.nesting import expanded
from symcore.algebra.rational import Ring, TooLarge, coefficients
from symcore.algebra.series import FADING, ONE, Arithmetic, Scale, Series, Shallow, Undecided, Unsure, X
from symcore.algebra.signs import NOT_ZERO, POSITIVE, ZERO, Facts, Signs
from symcore.numeric import truncated
from symcore.numeric.tape import ADD, DIV, MUL, SUB, Stepwise
from symcore.numeric.truncated import Opening
from symcore.numeric.zeros import in_floats, trial_points, vanishes

_STEPS_IN_SYMPY = 2000
_TERMS_TO_FACTOR = 60
_MOST_TERMS = 5000
_NEAR_ZERO = 1e-6
_POWERS_OF_A_ROOT = [
    sp.Rational(power)
    for power in [
        "1",
        "1/2",
        "0",
        "-1/2",
        "-1",
        "1/3",
        "-1/3",
        "2/3",
        "-2/3",
        "1/4",
        "-1/4",
        "3/4",
        "-3/4",
        "2",
        "-2",
        "3",
    ]
]
_LAMBERT = ("-1", "1", "-1/3", "11/72", "-43/540", "769/17280")  # at the branch point


@dataclass(frozen=True)
class Inverse(Routine):
    """At the second operand, a time above 0, the function whose Laplace transform is the first. Only for expanding."""

    name: str = "inverse"


def inverse(image: sp.Expr, s: sp.Symbol, time: sp.Expr) -> sp.Expr:
    own = sp.Dummy("s")
    return Call(Inverse(), sp.Lambda(own, image.xreplace({s: own})), time)


class Remainder(sp.Function):
    """Of the order of the first argument to the power of the second."""


class _Generic(Arithmetic):
    """The other parameters are in general position: what is not 0 for all their values counts as not 0."""

    def group(self, expr: sp.Expr, *groups: Signs) -> Signs:
        if set(groups) == {NOT_ZERO, ZERO}:
            return ZERO if vanishes(expr) else NOT_ZERO
        return super().group(expr, *groups)

    def power(self, series: Series, exponent: sp.Expr) -> Series:
        found = super().power(series, exponent)
        return (
            found if exponent.is_Integer else Series({k: self.plain(c) for k, c in found.terms.items()}, found.errors)
        )

    def plain(self, constant: sp.Expr) -> sp.Expr:
        """With the roots taken that positive parameters allow, as √(μ²) = μ."""
        known = {x: sp.Dummy(positive=True) for x in constant.free_symbols if self.facts.signs(x) == POSITIVE}
        back = {dummy: x for x, dummy in known.items()}

        def taken(part: sp.Basic) -> sp.Expr | None:
            if not part.is_Pow or part.exp.is_Integer:
                return part if isinstance(part, Call | sp.Integral) else None
            base = rebuild(part.base, taken)
            roots = (sp.powdenest(each.xreplace(known) ** part.exp).xreplace(back) for each in (base, compact(base)))
            return min(*roots, part, key=size)

        found = rebuild(constant, taken)
        if found.has(Call, sp.Integral) or found.is_rational_function():
            return found
        return min(found, sp.expand_power_base(found.xreplace(known)).xreplace(back), key=size)


def power_of(scale: Scale) -> sp.Expr:
    """n, for a scale that is εⁿ apart from logarithms."""
    return -scale.powers[0]


def _scale(power: Any) -> Scale:
    return X.raised(-sp.S(power))


class Small(Expansion):
    """The series as `symbol` falls to 0.

    A routine joins in by a method `expandable(call, small)`, which gives an equal expression, up to `small.error`s.
    """

    def __init__(self, symbol: sp.Symbol, point: sp.Expr, side: int, facts: Facts, depth: int) -> None:
        super().__init__(symbol, point, side, facts, depth)
        self.arithmetic: _Generic = _Generic(facts, depth)
        self.depth = depth

    def leading(self, expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """(n, c) such that the expression is c·εⁿ at first; n is infinite for 0."""
        for depth in range(self.depth, self.depth + 6):
            deeper = self if depth == self.depth else Small(self.symbol, self.point, 1, self.arithmetic.facts, depth)
            with suppress(Shallow):
                found = deeper.arithmetic.leading(deeper.of(expr))
                if found and found[0] != _scale(power_of(found[0])):
                    raise Unsure
                return (sp.oo, sp.S.Zero) if found is None else (power_of(found[0]), found[1])
        raise Unsure

    def order(self, expr: sp.Expr) -> float:
        """The n of `leading`, which must be a number."""
        if not expr.has(self.symbol):
            return math.inf if expr == 0 else 0.0
        if not (power := self.leading(expr)[0]).is_Number:
            raise Unsure
        return float(power)

    def error(self, order: Any) -> sp.Expr:
        """A term of which only the order is known."""
        return Remainder(self.symbol, sp.Rational(order).limit_denominator(1000) if sp.S(order).is_Number else order)

    def of(self, expr: sp.Expr) -> Series:
        if isinstance(expr, Remainder):
            return Series({}, tuple(scale.raised(expr.args[1]) for scale in self.of(expr.args[0]).scales))
        return super().of(expr)

    def _routine(self, call: Call) -> Series:
        if isinstance(call.routine, Inverse):
            return self._inverse(*call.operands)
        if isinstance(call.routine, Stepwise):
            operands = list(map(self.of, call.operands))
            with suppress(ZeroDivisionError):
                if (found := self._in_powers(call.routine, operands)) is not None:
                    return found
            return self._step_by_step(call.routine, operands)
        if hasattr(call.routine, "expandable"):
            return self.of(call.routine.expandable(call, self))
        if isinstance(call.routine, Root):
            return self._root(call)
        raise Unsure  # a solver's values tell nothing sure of its series

    def _analytic(self, expr: Any, ends: list[sp.Expr]) -> Series:
        if expr.has(AppliedUndef):
            raise Unsure
        return super()._analytic(expr, ends)

    def _root(self, call: Call) -> Series:
        """The first term by a balance of powers, and the others by Newton's method."""
        (x,), residual = call.operands[0].variables, call.operands[0].expr
        found = self._balanced(call, residual, x)
        if self.depth == 1:
            return self.arithmetic.multiply(self.of(found), Series({ONE: sp.S.One}, (FADING,)))
        power, slope = self.leading(substitute(differentiate(residual, x), {x: found}))
        for count in range(self.depth):
            order, gap = self.leading(substitute(residual, {x: found}))
            if order is sp.oo:
                return self.of(found)
            found += (
                self.error(order - power)
                if count == self.depth - 1
                else -self.arithmetic.plain(compact(gap / slope)) * self.symbol ** (order - power)
            )
        return self.of(found)

    def _balanced(self, call: Call, residual: sp.Expr, x: sp.Symbol) -> sp.Expr:
        """The first term for which two terms of the residual cancel, and which the solver's own root nears."""
        facts = self.arithmetic.facts
        for base, root, power in self._guesses(residual, x):
            guess = self.arithmetic.plain(base**root) * self.symbol**power
            points = trial_points(sp.Tuple(call, *facts.relations), 30)
            allowed = (point for point in points if all(test.xreplace(point) == sp.true for test in facts.relations))
            gaps = (
                abs(in_floats(call / guess, point | {self.symbol: _NEAR_ZERO}) - 1) for point in islice(allowed, 14)
            )
            if next((gap for gap in gaps if not math.isnan(gap)), 1) < 0.1:
                if (root != 1 or call.operands[1] == 0) and self.arithmetic.sign(base) <= 0:
                    break
                return guess
        raise Unsure

    def _guesses(self, residual: sp.Expr, x: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr]]:
        """Each (b, r, p) for which x = bʳ·εᵖ may be a root."""
        c, facts = sp.Dummy("c"), self.arithmetic.facts
        within = Small(self.symbol, self.point, 1, facts.assuming(c > 0), 2)
        for power in _POWERS_OF_A_ROOT:
            with suppress(Unsure, Undecided, TooLarge):
                lead = within.leading(substitute(residual, {x: c * self.symbol**power}))[1]
                ring = Ring([lead, c])
                parts = coefficients(ring.quotient(lead).top, ring.atoms.index(c))
                terms = [
                    (n, Writer(ring).write(ring.whole(part))) for n, part in enumerate(parts) if not part.is_zero()
                ]
                if len(terms) == 2 and ring.is_rational_in(c):
                    (m, a), (n, b) = terms
                    yield compact(-a / b), sp.Rational(1, n - m), power
        # A·xⁿ + B·εᵐ = 0, where n may be a parameter, such as a Weibull shape.
        if (alone := determinate(residual, {self.symbol: sp.S.Zero})) is not None:
            shift = sp.Add(*(term for term in sp.Add.make_args(residual - alone) if not term.has(x)))
            (n, a), (m, b) = self.leading(alone.xreplace({x: self.symbol})), self.leading(shift)
            if n not in (0, sp.oo) and m is not sp.oo:
                yield sp.factor(sp.expand(-b / a, force=True)), 1 / n, m / n

    def _at_singular_point(self, expr: Any, ends: list[sp.Expr]) -> sp.Expr | None:
        if isinstance(expr, sp.LambertW) and vanishes(ends[0] + sp.exp(-1)):
            p = sp.sqrt(2 * sp.E * expr.args[0] + 2) * (-1 if expr.args[1:] == (-1,) else 1)
            rest = self.error(len(_LAMBERT) * self.order(p))
            return sp.Add(*(sp.Rational(weight) * p**n for n, weight in enumerate(_LAMBERT)), rest)
        return super()._at_singular_point(expr, ends)

    def _in_powers(self, routine: Stepwise, operands: list[Series]) -> Series | None:
        """The quick way, for operands that are series in rational powers."""
        powers = {scale: power_of(scale) for each in operands for scale in each.scales}
        if not all(power.is_Rational and scale == _scale(power) for scale, power in powers.items()):
            return None
        unit = math.lcm(*(power.q for power in powers.values()))
        ring, count = Ring(term for each in operands for term in each.terms.values()), self.depth * unit

        def opened(series: Series) -> Opening:
            terms = {int(powers[scale] * unit): term for scale, term in series.terms.items()}
            end = min((int(powers[error] * unit) for error in series.errors), default=None)
            low = min([*terms, truncated.NEVER if end is None else end])
            known = range(low, low + count if end is None else min(end, low + count))
            return Opening(low, [ring.quotient(terms.get(n, sp.S.Zero)) for n in known], end is None)

        try:
            found = truncated.opening(routine.tape, routine.output, list(map(opened, operands)), count, ring)
        except TooLarge:
            raise Unsure from None
        writer, terms = Writer(ring), {}
        for n, term in enumerate(found.terms, found.low):
            if (length := len(term.top) + len(term.bottom)) > _MOST_TERMS:
                raise Unsure
            if not term.top.is_zero():
                is_short = length <= _TERMS_TO_FACTOR or len(term.bottom) > 1
                text = writer.write(term) if is_short else expanded(term, ring.atoms)
                terms[_scale(sp.Rational(n, unit))] = text
        return Series(terms, () if found.is_whole else (_scale(sp.Rational(found.low + len(found.terms), unit)),))

    def _step_by_step(self, routine: Stepwise, slots: list[Series]) -> Series:
        if len(routine.tape) > _STEPS_IN_SYMPY:
            raise Unsure
        add, multiply, power = self.arithmetic.add, self.arithmetic.multiply, self.arithmetic.power
        for code, left, right in routine.tape.steps():
            a, b = slots[left], slots[right]
            if code in (ADD, SUB):
                slots.append(add(a, b if code == ADD else multiply(b, Series({ONE: sp.S.NegativeOne}))))
            else:
                slots.append(
                    multiply(a, b if code == MUL else power(b if code == DIV else add(a, b), sp.S.NegativeOne))
                )
        return slots[routine.tape.outputs[routine.output]]

    def _inverse(self, image: sp.Lambda, time: sp.Expr) -> Series:
        """Term by term. A polynomial in s is an impulse at time 0, and so counts only under an integral."""
        (s,), transform = image.variables, image.expr
        if time.has(self.symbol):
            transform, time = substitute(transform, {s: s / time}) / time, sp.S.One
        series = Small(self.symbol, self.point, 1, self.arithmetic.facts.assuming(s > 0), self.depth).of(transform)
        terms = {
            scale: invert(term, s, time, with_impulses=not time.atoms(sp.Dummy)) for scale, term in series.terms.items()
        }
        if None in terms.values() or any(scale.has(s) for scale in series.scales):
            raise Unsure
        return Series({scale: term for scale, term in terms.items() if term != 0}, series.errors)

    def _termwise(self, function: sp.Expr, u: sp.Dummy, low: sp.Expr, high: sp.Expr) -> Series:
        found = super()._termwise(function, u, low, high)
        closed = {scale: rebuild(term, self._closed) for scale, term in found.terms.items()}
        return Series(closed, found.errors)

    def _closed(self, part: sp.Basic) -> sp.Expr | None:
        if not isinstance(part, sp.Integral) or len(part.limits) != 1:
            return None
        ((u, low, high),) = part.limits
        if not (low.is_infinite or high.is_infinite):
            return area_between(part.function, u, low, high)
        if (low, high) == (0, sp.oo) and (moment := lognormal_area(part.function, u)) is not None:
            return self.arithmetic.plain(moment)
        found = area_under(sp.expand_mul(part.function), u) if (low, high) == (0, sp.oo) else None
        return found[0] if found and all(self.arithmetic.facts.signs(x) == POSITIVE for x in found[1]) else None

    def _integral(self, integral: sp.Integral) -> Series:
        if len(integral.limits) > 1 or integral.limits[0][1] != 0:
            return super()._integral(integral)
        ((u, _, high),) = integral.limits
        outside, inner = integral.function.as_independent(u, as_Add=False)
        inner = inner.routine.expandable(inner, self) if hasattr(getattr(inner, "routine", 0), "expandable") else inner
        if isinstance(inner, Call) and isinstance(inner.routine, Inverse) and not inner.operands[0].has(u):
            image, time = inner.operands
            if time == u:  # through the transform, so that what happens just after time 0 is counted
                return self.of(outside * inverse(image.expr / image.variables[0], image.variables[0], high))
        return super()._integral(self._rescaled(integral) if high is sp.oo else integral)

    def _rescaled(self, integral: sp.Integral) -> sp.Integral:
        """An integral from 0 to ∞ in the unit of time that its integrand decays in, which may shrink or grow."""
        ((u, _, _),) = integral.limits
        for unit in (1, self.symbol, 1 / self.symbol):
            function = substitute(integral.function, {u: u * unit})
            within = Small(self.symbol, self.point, 1, self.arithmetic.facts.assuming(u > 0), self.depth)
            levels = [
                part.args[-1] for part in function.atoms(sp.exp, Phi, sp.erf, sp.erfc, sp.uppergamma) if part.has(u)
            ]
            with suppress(Unsure, Undecided):
                if levels and min(map(within.order, levels)) == 0:
                    return integral.func(function * unit, *integral.limits)
        return integral
