"""The law of a sum of independent quantities."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symcore.algebra.compact import compact
from symcore.algebra.implicit import kind_of
from symcore.algebra.laplace import invert
from symcore.algebra.parsing import Value
from symcore.laws.base import Law, Recipe
from symcore.laws.standard import Deterministic, Gamma, Normal, Uniform
from symcore.laws.tables import transform


def add(first: Law, second: Law | Value) -> Law:
    """Return the law of the sum, in the simplest family that holds it."""
    if not isinstance(second, Law):
        second = Deterministic(second)
    if first._atom() is not None:
        first, second = second, first
    if second._atom() == 0:
        return first
    total = _combined(first, second)
    total.conditions = tuple(dict.fromkeys((*first.conditions, *second.conditions)))
    return total


def _combined(first: Law, second: Law) -> Law:
    shift = second._atom()
    if shift is not None:
        if first._atom() is not None:
            return Deterministic(first._mean() + shift)
        if isinstance(first, Normal):
            return Normal(first.centre + shift, first.sd)
        if isinstance(first, Shifted):
            return Shifted(first.law, first.shift + shift)
        return Shifted(first, shift)
    for one, other in ((first, second), (second, first)):
        if isinstance(one, Shifted):
            return Shifted(add(one.law, other), one.shift)
    if isinstance(first, Normal) and isinstance(second, Normal):
        return Normal(first.centre + second.centre, sp.sqrt(first.sd**2 + second.sd**2))
    if isinstance(first, Gamma) and isinstance(second, Gamma) and first.rate == second.rate:
        return Gamma(first.shape + second.shape, first.rate)
    return Sum(first, second)


class Shifted(Law):
    """A random quantity plus a fixed one."""

    def __init__(self, law: Law, shift: sp.Expr) -> None:
        self.law, self.shift = law, shift

    def _arguments(self) -> dict[str, object]:
        return {"law": self.law, "shift": self.shift}

    def __repr__(self) -> str:
        return f"{self.law!r} + {self.shift}"

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.law.parameters, *Deterministic(self.shift).parameters)))

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = (end if end.is_infinite else end + self.shift for end in self.law.support)
        return low, high

    def _survival(self, t: sp.Expr) -> sp.Expr:
        return self.law._anywhere("survival", t - self.shift)

    def _failure(self, t: sp.Expr) -> sp.Expr:
        return self.law._anywhere("failure", t - self.shift)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self.law._anywhere("density", t - self.shift)

    def _delayed(self, measure: str, t: sp.Expr) -> sp.Expr:
        if self.law.support[0] != 0:
            return getattr(self.law, measure)(t - self.shift)
        if (t - self.shift).is_negative:
            return sp.S.Zero
        return sp.Piecewise((0, t < self.shift), (getattr(self.law, measure)(t - self.shift), True))

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self._delayed("_hazard", t)

    def _resource(self, t: sp.Expr) -> sp.Expr:
        return self._delayed("_resource", t)

    def _mean(self) -> sp.Expr:
        return self.law._mean() + self.shift

    def _limited_mean(self, t: sp.Expr) -> sp.Expr:
        if self.law.support[0] != 0 or self.shift.is_negative:
            return super()._limited_mean(t)
        return sp.Min(t, self.shift) + self.law._limited_mean(sp.Max(t - self.shift, 0))

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-s * self.shift) * self.law._laplace(s)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.law._quantile(p) + self.shift

    def _final_hazard(self) -> sp.Expr | None:
        return self.law._final_hazard()

    def _recipe(self) -> Recipe:
        if self.law.support[0].is_extended_negative or self.shift.is_negative:
            return super()._recipe()
        words, operands = self.law._recipe()
        return ["shifted", *words], [self.shift, *operands]


class Sum(Law):
    """The convolution of two laws: closed if the product of their transforms inverts, else an integral."""

    def __init__(self, first: Law, second: Law) -> None:
        self.first, self.second = first, second

    def _arguments(self) -> dict[str, object]:
        return {"first": self.first, "second": self.second}

    def __repr__(self) -> str:
        return f"{self.first!r} + {self.second!r}"

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.first.parameters, *self.second.parameters)))

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        pairs = zip(self.first.support, self.second.support, strict=True)
        low, high = (a if a.is_infinite else b if b.is_infinite else a + b for a, b in pairs)
        return low, high

    @cached_property
    def _closed(self) -> sp.Lambda | None:
        """The survival function, where both laws are made of exponential stages."""
        s, t = sp.Dummy("s"), sp.Dummy("t")
        if any(transform(law._survival(t), t, s) is None for law in (self.first, self.second)):
            return None
        survival = invert(compact((1 - self._laplace(s)) / s), s, t)
        return None if survival is None else sp.Lambda(t, survival)

    def _smeared(self, measure: str, t: sp.Expr) -> sp.Expr | None:
        """Adding a uniform quantity averages the other law over an interval."""
        for law, box in ((self.first, self.second), (self.second, self.first)):
            if isinstance(box, Uniform) and law._excess(sp.Dummy()) is not None:
                curve: Callable[[sp.Expr], Any] = (
                    partial(law._anywhere, "survival") if measure == "density" else law._excess
                )
                mean = (curve(t - box.high) - curve(t - box.low)) / (box.high - box.low)
                return 1 - mean if measure == "failure" else mean
        return None

    @cached_property
    def _is_tabulated(self) -> bool:
        """Whether the convolution would hold another integral, or cases, which SymPy mangles in nested ones."""
        parts, u = (self.first, self.second), sp.Dummy("u")
        curves = sp.Tuple(*(curve(u) for law in parts for curve in (law._survival, law._density)))
        is_awkward = curves.has(sp.Piecewise) or kind_of(curves) == "implicit"
        return is_awkward and not curves.has(AppliedUndef) and self._is_of_durations

    @property
    def _is_of_durations(self) -> bool:
        return not any(law.support[0].is_extended_negative for law in (self.first, self.second))

    def _convolved(self, measure: str, t: sp.Expr) -> sp.Expr:
        """The mean over the second quantity u of the first law's measure at t − u."""
        u = sp.Dummy("u")
        first, second = self.first, self.second
        if (smeared := self._smeared(measure, t)) is not None:
            return smeared
        if self._is_tabulated:
            return self._numeric_curve(measure, t)
        if first.support[0] != 0 or second.support[0] != 0:
            if first._anywhere(measure, u).has(sp.Piecewise):
                first, second = second, first
            integrand = first._anywhere(measure, t - u) * second._density(u)
            at_zero = second._failure(sp.S.Zero) if second.support[0] == 0 else 0
            return sp.Integral(integrand, (u, *second.support)) + at_zero * first._anywhere(measure, t)
        of_first = getattr(first, f"_{measure}")
        if measure == "density" and of_first(u).has(AppliedUndef):
            total = self._convolved_plainly(t, u) + first._failure(sp.S.Zero) * second._density(t)
        elif measure == "density":
            # Folded at t/2, so that a density that is infinite at 0 is met only at the lower limit.
            folded = of_first(t - u) * second._density(u) + of_first(u) * second._density(t - u)
            total = sp.Integral(folded, (u, 0, t / 2)) + first._failure(sp.S.Zero) * second._density(t)
        else:
            total = sp.Integral(of_first(t - u) * second._density(u), (u, 0, t))
        total += second._failure(sp.S.Zero) * of_first(t)
        return total + second._survival(t) if measure == "survival" else total

    def _convolved_plainly(self, t: sp.Expr, u: sp.Symbol) -> sp.Expr:
        """The density of a sum of durations as a textbook writes it."""
        return sp.Integral(self.first._density(u) * self.second._density(t - u), (u, 0, t))

    def _survival(self, t: sp.Expr) -> sp.Expr:
        if t == 0 and self.first.support[0] == self.second.support[0] == 0:
            return 1 - self.first._failure(t) * self.second._failure(t)
        return self._closed(t) if self._closed else self._convolved("survival", t)

    def _failure(self, t: sp.Expr) -> sp.Expr:
        if self._closed or (t == 0 and self.support[0] == 0):
            return 1 - self._survival(t)
        return self._convolved("failure", t)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return super()._density(t) if self._closed else self._convolved("density", t)

    def _mean(self) -> sp.Expr:
        return self.first._mean() + self.second._mean()

    def _limited_mean(self, t: sp.Expr) -> sp.Expr:
        first, second = self.first, self.second
        if t == sp.oo and self._is_of_durations:
            return self._mean()
        if first.support[0] != 0 or second.support[0] != 0 or self._is_tabulated:
            return super()._limited_mean(t)
        u = sp.Dummy("u")
        after = sp.Integral(first._limited_mean(t - u) * second._density(u), (u, 0, t))
        return second._limited_mean(t) + after + second._failure(sp.S.Zero) * first._limited_mean(t)

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return self.first._laplace(s) * self.second._laplace(s)

    def _final_hazard(self) -> sp.Expr | None:
        limits = self.first._final_hazard(), self.second._final_hazard()
        return None if None in limits else sp.Min(*limits)

    def _recipe(self) -> Recipe:
        if not self._is_of_durations:
            return super()._recipe()
        (words, operands), (more_words, more_operands) = self.first._recipe(), self.second._recipe()
        return ["sum", *words, *more_words], [*operands, *more_operands]
