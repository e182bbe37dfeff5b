"""The linear, power and exponential trends of a drift."""

import sympy as sp

from symcore.algebra.parsing import Value
from symcore.formula import Condition
from symcore.laws import Law
from symcore.laws.base import finite, positive
from symcore.laws.powers import power
from symcore.metrology.crossing import by_cases
from symcore.metrology.drift import Drift


class LinearDrift(Drift):
    """x(t) = start + rate·t, fit while between `lower` and `upper`; either limit may be left out.

    `start` and `rate` are independent laws or fixed values. Normal ones give closed forms.
    The model is also a law of life, though some units may be out from the start and some never leave.
    """


class PowerDrift(Drift):
    """x(t) = start + rate·t^exponent; otherwise as `LinearDrift`."""

    def __init__(
        self,
        start: Law | Value,
        rate: Law | Value,
        exponent: Value,
        lower: Value | None = None,
        upper: Value | None = None,
    ) -> None:
        self.exponent = finite(exponent, "exponent")
        super().__init__(start, rate, lower, upper)

    def _shape(self) -> dict[str, sp.Expr]:
        return {"exponent": self.exponent}

    def _trend_conditions(self) -> list[Condition]:
        return [positive(self.exponent, "exponent")]

    def _trend(self, t: sp.Expr) -> sp.Expr:
        return sp.S.Zero if t == 0 else power(t, self.exponent)

    def _time_of(self, trend: sp.Expr) -> sp.Expr:
        return power(trend, 1 / self.exponent)

    def _order(self) -> sp.Expr:
        return self.exponent


class ExponentialDrift(Drift):
    """x(t) = start + rate·(exp(growth·t) − 1)/growth; otherwise as `LinearDrift`.

    `rate` is the speed at t = 0. The drift quickens for growth > 0 and levels off for growth < 0.
    """

    def __init__(
        self,
        start: Law | Value,
        rate: Law | Value,
        growth: Value,
        lower: Value | None = None,
        upper: Value | None = None,
    ) -> None:
        self.growth = finite(growth, "growth")
        super().__init__(start, rate, lower, upper)

    def _shape(self) -> dict[str, sp.Expr]:
        return {"growth": self.growth}

    def _trend_conditions(self) -> list[Condition]:
        reason = "with no growth the drift is linear, so use LinearDrift"
        return [] if self.growth == 0 else [Condition(sp.Ne(self.growth, 0), reason)]

    def _trend(self, t: sp.Expr) -> sp.Expr:
        return t if self.growth == 0 else (sp.exp(self.growth * t) - 1) / self.growth

    def _ratio(self, t: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        if self.growth.is_nonpositive or t == 0:
            return super()._ratio(t)
        size = abs(self.growth)
        return (1 - sp.exp(-size * t)) / size, sp.exp(-sp.Max(self.growth, 0) * t)

    def _time_of(self, trend: sp.Expr) -> sp.Expr:
        if self.growth == 0:
            return trend
        factor = 1 + self.growth * trend
        beyond_reach = sp.false if self.growth.is_positive else factor <= 0
        return by_cases(sp.false, beyond_reach, lambda: sp.log(factor) / self.growth)

    def _order(self) -> sp.Expr:
        return sp.Piecewise((sp.oo, self.growth > 0), (1, True))

    def _decay(self) -> sp.Expr:
        if self.growth.is_nonnegative:
            return super()._decay()
        levels_off = self.growth < 0
        some_stay = self._some_stay(1 / abs(self.growth))
        return sp.Piecewise((0, sp.And(levels_off, some_stay)), (sp.oo, levels_off), (super()._decay(), True))
