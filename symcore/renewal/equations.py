"""The flows of a cycle of work, and their integral equations where the spares age."""

from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from symcore.formula import Step, equation
from symcore.laws import Law
from symcore.renewal.regime import Regime

t, tau = sp.symbols("t tau")
spare_age = sp.Function("x")


class Flow(Enum):
    """What an equation describes; the value is its letter."""

    FAILURES = "omega"
    ATTESTATIONS = "eta"
    WORK = "K"

    def at(self, time: sp.Expr, index: str = "") -> sp.Expr:
        return sp.Function(self.value + index)(time)


class Ending(NamedTuple):
    """One way in which a run of work ends, and the pause that follows it."""

    flow: Flow
    pause: Law | None
    subscript: str


def endings(cycle: Regime) -> list[Ending]:
    failure = Ending(Flow.FAILURES, cycle.repair, "_r")
    return [failure, Ending(Flow.ATTESTATIONS, cycle.attestation, "_g")] if cycle.period else [failure]


def _first_run(cycle: Regime, flow: Flow, lag: sp.Expr, age: sp.Expr = sp.S.Zero) -> sp.Expr:
    """What a unit that starts at this age adds to the flow `lag` later, before any renewal."""
    life, period = cycle.life, cycle.period
    alive = life.curves.survival(lag + age) / life.curves.survival(age)
    if period and flow is Flow.ATTESTATIONS:
        return alive * period.curves.density(lag)
    undisturbed = period.curves.survival(lag) if period else 1
    return (alive if flow is Flow.WORK else life.curves.density(lag + age) / life.curves.survival(age)) * undisturbed


def convolution(integrand: sp.Expr) -> sp.Integral:
    return sp.Integral(integrand, (tau, 0, t))


def _delayed(flow: Flow, ending: Ending) -> tuple[str, list[sp.Eq]]:
    """The index of the flow after the pause, and the equation that defines it."""
    if ending.pause is None:
        return "", []
    shifted = convolution(ending.pause.curves.density(tau) * flow.at(t - tau))
    return ending.subscript, [equation(flow.at(t, ending.subscript), shifted)]


def legend(cycle: Regime) -> str:
    parts = [
        f"life has the density `{cycle.life.curves.density(t)}` and the survival `{cycle.life.curves.survival(t)}`"
    ]
    if cycle.period:
        parts.append(f"the period has the distribution `{cycle.period.curves.failure(t)}`")
        parts[-1] += f" and the density `{cycle.period.curves.density(t)}`"
    for pause, law in (("a repair", cycle.repair), ("an attestation", cycle.attestation)):
        parts += [f"{pause} has the density `{law.curves.density(t)}`"] if law else []
    return f"Here {'; '.join(parts)}."


@lru_cache(maxsize=64)
def by_last_start(cycle: Regime, flow: Flow) -> Step:
    """An aged spare does not restart the process, so the runs are summed by the time of their start."""
    starts = [(ending, *_delayed(ending.flow, ending)) for ending in endings(cycle)]

    def balance(target: Flow) -> sp.Eq:
        total = _first_run(cycle, target, t)
        for ending, index, _ in starts:
            age = spare_age(tau) if ending.flow is Flow.FAILURES else sp.S.Zero
            total += convolution(ending.flow.at(tau, index) * _first_run(cycle, target, t - tau, age))
        return equation(target.at(t), total)

    renewed = " An attestation, whose rate is `eta(t)`, leaves the unit new." if cycle.period else ""
    return Step(
        "Sum over the start `tau` of the current run. A spare that starts then has the equivalent age "
        f"`x(tau)`.{renewed} {legend(cycle)}",
        *map(balance, dict.fromkeys([flow, *(ending.flow for ending in endings(cycle))])),
        *(each for *_, defined in starts for each in defined),
    )
