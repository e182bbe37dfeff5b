"""`Renewal` and `Attestation`: a unit that is restored after each failure, and perhaps before one."""

from dataclasses import replace
from functools import cached_property

import sympy as sp

from symcore.algebra.parsing import Value, in_order, parse
from symcore.errors import SymcoreError
from symcore.formula import Condition, Formula, Model, Step, equation
from symcore.laws import Deterministic, Law, MeanOnly, as_law, positive
from symcore.renewal import in_time
from symcore.renewal.equations import Flow, integral_equations
from symcore.renewal.long_run import long_run
from symcore.renewal.optimum import optimal_period
from symcore.renewal.regime import Regime
from symcore.renewal.sedyakin import ageing_law

Duration = Law | Value | list | tuple
_TOLERANCE = 1e-9
_HOURS_IN_A_YEAR = 8760


class Renewal(Model):
    """A unit that works for a random `life`, is down for a `repair`, and starts again.

    With no `repair` it is replaced at once. The replacement is new, unless `spare` gives the law of life
    in storage: then it has aged there since time 0, and `spare=life` makes it as old as the system.
    A duration is a law or a list of phases; a bare mean will do for long-run measures.

    A measure with no time is the long-run one. At a time it is closed where it can be, and otherwise
    solved to the relative `tolerance`; `kind` insists on "closed" or "implicit".
    """

    def __init__(self, life: Duration, repair: Duration | None = None, spare: Law | None = None) -> None:
        self._cycle = _read_cycle(life, repair, spare)

    def __repr__(self) -> str:
        listed = ", ".join(f"{role}={law!r}" for role, law in self._cycle.laws.items())
        return f"{type(self).__name__}({listed})"

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters of all the laws."""
        return in_order({name for law in self._cycle.laws.values() for name in law.parameters})

    def equations(self) -> Step:
        """The integral equations of the failure frequency, in general letters."""
        return integral_equations(self._cycle.in_own_letters(), Flow.FAILURES)

    def failure_frequency(
        self, t: Value | None = None, *, tolerance: float = _TOLERANCE, kind: str | None = None
    ) -> Formula:
        """ω, the mean number of failures in a unit of time."""
        timed = self._at(t, in_time.FREQUENCY, tolerance, kind)
        return timed or long_run(self._cycle, "omega", "Failure frequency", (Flow.FAILURES,))

    def availability(
        self, t: Value | None = None, *, tolerance: float = _TOLERANCE, kind: str | None = None
    ) -> Formula:
        """K_G, the probability that the unit is at work."""
        timed = self._at(t, in_time.AVAILABILITY, tolerance, kind)
        return timed or long_run(self._cycle, "K_G", "Availability", (Flow.WORK,))

    def unavailability(
        self, t: Value | None = None, *, tolerance: float = _TOLERANCE, kind: str | None = None
    ) -> Formula:
        """1 − K_G, in a form that keeps its digits when it is tiny."""
        timed = self._at(t, in_time.UNAVAILABILITY, tolerance, kind)
        return timed or long_run(self._cycle, "K_U", "Unavailability", (Flow.WORK,), lambda up: 1 - up)

    def expected_failures(self, t: Value = "t", *, tolerance: float = _TOLERANCE, kind: str | None = None) -> Formula:
        """M(t), the mean number of failures up to and including the time t: the renewal function."""
        if timed := self._at(t, in_time.FAILURES, tolerance, kind):
            return timed
        raise SymcoreError("The expected number of failures needs a finite time. Use failure_frequency().")

    def mean_up_time(self) -> Formula:
        """The mean time of work per failure, in the long run."""
        flows = (Flow.WORK, Flow.FAILURES)
        return long_run(self._cycle, "T_up", "Up time per failure", flows, lambda up, rate: up / rate)

    def yearly_repairs(self, year: Value = _HOURS_IN_A_YEAR) -> Formula:
        """The long-run number of repairs in a year, whose length is given in the model's unit of time."""
        return _yearly(self.failure_frequency(), year, "N_r", "Repairs in a year")

    def frequency_transform(self, s: Value = "s") -> Formula:
        """ω*(s), the Laplace transform of the failure frequency."""
        return self._transform(in_time.FREQUENCY, parse(s))

    def availability_transform(self, s: Value = "s") -> Formula:
        """K*(s), the Laplace transform of the availability."""
        return self._transform(in_time.AVAILABILITY, parse(s))

    def _at(self, t: Value | None, measure: in_time.Measure, tolerance: float, kind: str | None) -> Formula | None:
        """The measure at a time, or None if the long run is meant."""
        time = sp.oo if t is None else parse(t)
        return None if time == sp.oo else in_time.in_time(self._cycle, measure, time, tolerance, kind)

    def _transform(self, measure: in_time.Measure, point: sp.Expr) -> Formula:
        converges = Condition(point > 0, "the transform converges only for `s > 0`")
        expr, steps = in_time.model_transform(self._cycle, measure.flow, point)
        name, title = sp.Function(f"{measure.letter}^*")(point), f"{measure.title}: the Laplace transform"
        return self._cycle.formula(expr, name, title, lambda: steps, [converges])


class Attestation(Renewal):
    """A unit that is taken out for an `attestation` once it has worked for a `period` without failing.

    An attestation leaves the unit new, and the period starts again after it or after a repair. A bare
    value is a fixed period, and a law a random one. `attestation=[verification, adjustment]` gives two
    phases. The rest is as in `Renewal`. After Smagin, Bubnov and Sultonov's model of a standard.
    """

    def __init__(
        self,
        life: Law,
        period: Law | Value = "T",
        attestation: Duration | None = None,
        repair: Duration | None = None,
        spare: Law | None = None,
    ) -> None:
        self._cycle = _read_cycle(life, repair, spare, _read_period(period), attestation)
        self._pause = _read_pause(attestation)  # the best period needs it even if the period is infinite
        if isinstance(self._cycle.life, MeanOnly):
            raise SymcoreError(
                f"Attestation needs the whole law of life, not only its mean, {life}. "
                "Give a law, such as Weibull(shape, scale)."
            )

    def attestation_frequency(self) -> Formula:
        """The long-run number of attestations in a unit of time."""
        title = "Frequency of attestations"
        if self._cycle.period is None:
            return self._cycle.formula(sp.S.Zero, "eta", title, lambda: [Step("The period is infinite.")])
        return long_run(self._cycle, "eta", title, (Flow.ATTESTATIONS,))

    def yearly_attestations(self, year: Value = _HOURS_IN_A_YEAR) -> Formula:
        """The long-run number of attestations in a year, whose length is given in the model's unit of time."""
        return _yearly(self.attestation_frequency(), year, "N_a", "Attestations in a year")

    def optimal_period(self, longest: Value = sp.oo) -> Formula:
        """T*, the fixed period of greatest availability, whatever period the model has.

        It is the global optimum up to `longest`. Where attestation never pays it is infinite, and the
        steps and conditions say why.
        """
        return optimal_period(replace(self._cycle, attestation=self._pause), parse(longest))


def _yearly(frequency: Formula, year: Value, name: str, title: str) -> Formula:
    length = parse(year)
    step = Step("Multiply by the length of a year.", equation(name, length * frequency.name))
    return (frequency * length).replace(
        name=name,
        title=title,
        steps=[*frequency.steps, step],
        conditions=[*frequency.conditions, positive(length, "length of a year")],
    )


def _read_pause(duration: Duration | None) -> Law | None:
    law = None if duration is None else as_law(duration)
    return None if law is None or law.curves.atom() == 0 else law


def _read_period(period: Law | Value | None) -> Law | None:
    if isinstance(period, Law | list | tuple | type):
        law = as_law(period)
        return Deterministic(law.value) if isinstance(law, MeanOnly) else law
    return None if period is None or parse(period) == sp.oo else Deterministic(period)


def _read_cycle(
    life: Duration,
    repair: Duration | None,
    spare: Law | None,
    period: Law | None = None,
    attestation: Duration | None = None,
) -> Regime:
    if spare is not None:
        life, spare = ageing_law(life, "a working unit"), ageing_law(spare, "a spare in storage")
    pause = _read_pause(attestation)
    cycle = Regime(as_law(life), _read_pause(repair), period, pause if period else None, spare)
    cycle.conditions()  # those that numbers already break raise here, not at the first measure
    return cycle
