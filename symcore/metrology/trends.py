"""The linear, power and exponential trends of a drift."""

import sympy as sp

from symcore.formula import Condition
from symcore.laws import Law, positive
from symcore.laws.powers import power
from symcore.metrology.crossing import by_cases
from symcore.metrology.drift import DriftCurves
from symcore.metrology.limits import Limits


class LinearDriftCurves(DriftCurves):
    """g(t) = t."""


class PowerDriftCurves(DriftCurves):
    """g(t) = t^exponent."""

    def __init__(self, start: Law, rate: Law, limits: Limits, exponent: sp.Expr) -> None:
        self.exponent = exponent
        super().__init__(start, rate, limits)

    def _shape(self) -> dict[str, sp.Expr]:
        return {"exponent": self.exponent}

    def _trend_conditions(self) -> list[Condition]:
        return [positive(self.exponent, "exponent")]

    def trend(self, t: sp.Expr) -> sp.Expr:
        return sp.S.Zero if t == 0 else power(t, self.exponent)

    def _time_of(self, trend: sp.Expr) -> sp.Expr:
        return power(trend, 1 / self.exponent)

    def _order(self) -> sp.Expr:
        return self.exponent


class ExponentialDriftCurves(DriftCurves):
    """g(t) = (exp(growth·t) − 1)/growth."""

    def __init__(self, start: Law, rate: Law, limits: Limits, growth: sp.Expr) -> None:
        self.growth = growth
        super().__init__(start, rate, limits)

    def _shape(self) -> dict[str, sp.Expr]:
        return {"growth": self.growth}

    def _trend_conditions(self) -> list[Condition]:
        reason = "with no growth it is a linear drift"
        return [] if self.growth == 0 else [Condition(sp.Ne(self.growth, 0), reason)]

    def trend(self, t: sp.Expr) -> sp.Expr:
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

    def decay(self) -> sp.Expr:
        if self.growth.is_nonnegative:
            return super().decay()
        levels_off = self.growth < 0
        some_stay = self._some_stay(1 / abs(self.growth))
        return sp.Piecewise((0, sp.And(levels_off, some_stay)), (sp.oo, levels_off), (super().decay(), True))
