"""Metrological characteristics that drift towards their tolerance limits."""

import sympy as sp

from symcore.algebra.parsing import Value, parse
from symcore.formula import Formula
from symcore.laws import Law, finite
from symcore.metrology.ageing import AgeingLaw
from symcore.metrology.drift import DriftCurves
from symcore.metrology.limits import Limits, read_quantity
from symcore.metrology.trends import ExponentialDriftCurves, LinearDriftCurves, PowerDriftCurves


class Drift(AgeingLaw):
    """x(t) = x_0 + a·g(t), where the trend g rises from 0, and `start` x_0 and `rate` a are independent.

    `reliability(t)` is the probability of being within the limits at t. It can rise, as units that began
    outside drift in, so the law's `survival(t)` is min(P(0), P(t)) for a normal drift whose mean starts
    within the limits, and `stays_within(t)` otherwise. Source: Efremov et al. (2025), (4)–(10).
    """

    curves: DriftCurves

    def stays_within(self, t: Value = "t") -> Formula:
        """Pr(x(u) is within the limits for all u from 0 to t).

        >>> drift = sc.LinearDrift(sc.Normal(0.1, 0.05), sc.Normal(0.1, 0.03), upper=1)
        >>> round(drift.stays_within(6)(), 6)
        0.945848
        """
        time = parse(t)
        name = sp.Function("P_path")(time)
        fit = self.curves.throughout(self.curves.trend(time), sp.S.One)[0]
        return self._result(fit, name, "Probability of no excursion", self.curves.path_steps(time), [time])

    def _read(
        self, start: Law | Value, rate: Law | Value, lower: Value | None, upper: Value | None
    ) -> tuple[Law, Law, Limits]:
        self.start, self.rate = read_quantity(start, "start"), read_quantity(rate, "rate")
        return self.start, self.rate, Limits.read(lower, upper)


class LinearDrift(Drift):
    """x(t) = start + rate·t, fit while between `lower` and `upper`; either limit may be left out.

    `start` and `rate` are independent laws or fixed values. Normal ones give closed forms.
    The model is also a law of life, though some units may be out from the start and some never leave.

    >>> sc.LinearDrift(0, sc.Normal("m", "s"), upper=1).reliability(2)
    P(2) = Phi((1/2 - m)/s)
    """

    def __init__(
        self, start: Law | Value, rate: Law | Value, lower: Value | None = None, upper: Value | None = None
    ) -> None:
        self.curves = LinearDriftCurves(*self._read(start, rate, lower, upper))


class PowerDrift(Drift):
    """x(t) = start + rate·t^exponent; otherwise as `LinearDrift`.

    >>> round(sc.PowerDrift(0, sc.Normal(0.2, 0.05), exponent=0.5, upper=1).life(0.5)(), 6)
    25.0
    """

    def __init__(
        self,
        start: Law | Value,
        rate: Law | Value,
        exponent: Value,
        lower: Value | None = None,
        upper: Value | None = None,
    ) -> None:
        self.exponent = finite(exponent, "exponent")
        self.curves = PowerDriftCurves(*self._read(start, rate, lower, upper), self.exponent)


class ExponentialDrift(Drift):
    """x(t) = start + rate·(exp(growth·t) − 1)/growth; otherwise as `LinearDrift`.

    `rate` is the speed at t = 0. The drift quickens for growth > 0 and levels off for growth < 0.

    >>> round(sc.ExponentialDrift(0, sc.Normal(0.1, 0.02), growth=0.1, upper=1).life(0.5)(), 4)
    6.9315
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
        self.curves = ExponentialDriftCurves(*self._read(start, rate, lower, upper), self.growth)
