"""A mobile metrological complex, and the criterion of its limit state."""

import math
from collections.abc import Mapping, Sequence
from itertools import compress, product
from typing import Any

import sympy as sp

from symcore.algebra.implicit import solved
from symcore.algebra.parsing import Value, parameters_of, parse
from symcore.errors import SymcoreError, listing
from symcore.formula import Condition, Formula, Step, equation
from symcore.laws import Law
from symcore.laws.base import finite, not_negative, positive
from symcore.metrology import quantities
from symcore.metrology.ageing import Ageing, P, Tails, in_series, read_life
from symcore.metrology.equipment import Workstation, indexed, named_parts, tails_of
from symcore.metrology.verdict import Verdict, figures_at, told_apart
from symcore.numeric.kernels.losses import total_loss_probability

_MOST_WRITTEN_OUT = 3
_MOST_WORKSTATIONS = 36


class MetrologicalComplex(Ageing):
    """Independent workstations, with the laws of the vehicle (`transport`) and its services (`support`).

    The complex is in its limit state once any of the three subsystems is. The measuring one is there when
    the losses U_i(t) of its failed workstations sum to more than `loss_limit`; with no limit, when any fails.
    Source: Efremov, Michaylov and Okrepilov (2025), (2) and (12)–(19). That reading of (16) is ours.
    """

    def __init__(
        self,
        workstations: Mapping[str, Workstation] | Sequence[Workstation],
        transport: Law | None = None,
        support: Law | None = None,
        loss_limit: Value | None = None,
    ) -> None:
        self.workstations = {
            name: part if isinstance(part, Workstation) else Workstation(part)
            for name, part in named_parts(workstations, "workstation").items()
        }
        given = {"transport": transport, "support": support}
        self._others = {name: read_life(law, name) for name, law in given.items() if law is not None}
        self.loss_limit = None if loss_limit is None else finite(loss_limit, "loss limit")
        parts = [*self.workstations.values(), *self._others.values()]
        self.conditions = tuple(each for part in parts for each in part.conditions)
        if self.loss_limit is not None:
            if len(self.workstations) > _MOST_WORKSTATIONS:
                raise SymcoreError(
                    f"A loss limit is worked out over all sets of failures, for at most {_MOST_WORKSTATIONS} "
                    "workstations. Join some into one, or leave the limit out."
                )
            self.conditions += (not_negative(self.loss_limit, "loss limit"),)

    def useful_effect(self, t: Value = "t", age: Value | None = None) -> Formula:
        """W(t) = Σ w_i·τ_i(t), over an interval from new or from a verification passed at `age`."""
        return self._total(t, age, "W", "Useful effect")

    def expected_loss(self, t: Value = "t", age: Value | None = None) -> Formula:
        """U(t) = Σ U_i(t), the mean effect lost to hidden failures."""
        return self._total(t, age, "U", "Expected loss")

    def risk(self, t: Value = "t", age: Value | None = None) -> Formula:
        """R(t) = Σ U_i(t)·Q_i(t), the paper's risk; it is less than the expected loss."""
        return self._total(t, age, "R", "Risk")

    def efficiency_retention(self, t: Value = "t", age: Value | None = None) -> Formula:
        """K_eff(t), the useful effect over what it would be with no failures."""
        effect, time = self.useful_effect(t, age), parse(t)
        ideal = sp.Add(*(station.effect for station in self.workstations.values()))
        conditions = [*effect.conditions, positive(time, "interval"), positive(ideal, "total effect")]
        name = sp.Function("K_eff")(time)
        step = Step("Divide by the effect with no failures.", equation(name, effect.name / (ideal * time)))
        retained = parse(effect) / (ideal * time)
        return self._result(retained, name, "Efficiency retention", [*effect.steps, step], [], conditions)

    def measuring_reliability(self, t: Value = "t") -> Formula:
        """The probability that the measuring subsystem has not reached its limit state."""
        time = parse(t)
        name, title = indexed("P", "measuring")(time), "Reliability of the measuring subsystem"
        return self._result(self._measuring(time)[0], name, title, [self._measuring_step(time)], [time])

    def verdict(
        self,
        t: Value,
        reliability: float,
        values: Mapping[Any, Any] | None = None,
        *,
        risk_limit: float | None = None,
        subsystems: Mapping[str, float] | None = None,
    ) -> Verdict:
        """Whether the complex is short of its limit state at t, and which subsystem decides that.

        It passes if P(t) ≥ `reliability`, R(t) ≤ `risk_limit`, and each subsystem named in `subsystems`
        keeps its own required probability. `values` gives the parameters.
        """
        time, required = parse(t), quantities.probability(reliability)
        demands = self._demands(subsystems)
        most = None if risk_limit is None else quantities.amount(risk_limit, "risk limit")
        exprs = {name: fit for name, (fit, _) in self._subsystems(time).items()}
        risks = {f"risk of {name}": w._measures(time, None)["R"] for name, w in self.workstations.items()}
        formulas = {name: self._result(e, P(time), "", [], [time]) for name, e in (exprs | risks).items()}
        figures = figures_at(formulas, values)
        figures["complex"] = math.prod(figures[name] for name in exprs)
        figures["risk"] = sum(figures[name] for name in risks)
        riskiest = max(self.workstations, key=lambda name: figures[f"risk of {name}"])
        weakest = min(exprs, key=figures.__getitem__)

        def decided(passed: bool, subsystem: str, grounds: str) -> Verdict:
            outcome = "The limit state is not reached" if passed else "The limit state is reached"
            blame = f" Its greatest risk is at workstation {riskiest}." if subsystem == "measuring" else ""
            return Verdict(passed, subsystem, f"{outcome}: {grounds}.{blame}", figures)

        found, needed = told_apart([figures["complex"], required])
        weak = f"the weakest subsystem is {weakest}, at {told_apart([figures[weakest]])[0]}"
        if figures["complex"] < required:
            return decided(False, weakest, f"the reliability {found} is below {needed}, and {weak}")
        for name, least in demands.items():
            if figures[name] < least:
                shortfall = "{} is below its own requirement {}".format(*told_apart([figures[name], least]))
                return decided(False, name, f"the {name} subsystem's reliability {shortfall}")
        if most is not None and figures["risk"] > most:
            excess = "{} exceeds {}".format(*told_apart([figures["risk"], most]))
            return decided(False, "measuring", f"the measuring subsystem's risk {excess}")
        return decided(True, weakest, f"the reliability {found} meets {needed}, and {weak}")

    def __repr__(self) -> str:
        given = {"workstations": self.workstations, **self._others, "loss_limit": self.loss_limit}
        listed = ", ".join(f"{name}={value}" for name, value in given.items() if value is not None)
        return f"MetrologicalComplex({listed})"

    def _names(self) -> set[str]:
        parts = [*self.workstations.values(), *self._others.values()]
        own = () if self.loss_limit is None else parameters_of(self.loss_limit)
        return {*own, *(name for part in parts for name in part.parameters)}

    def _demands(self, subsystems: Mapping[str, float] | None) -> dict[str, float]:
        known = ["measuring", *self._others]
        if not isinstance(subsystems, Mapping | None) or any(name not in known for name in subsystems or {}):
            raise SymcoreError(f"subsystems must be a dict of probabilities for some of {listing(known)}.")
        return {name: quantities.probability(least) for name, least in (subsystems or {}).items()}

    def _subsystems(self, t: sp.Expr) -> dict[str, Tails]:
        others = {name: tails_of(law, t) for name, law in self._others.items()}
        return {"measuring": self._measuring(t), **others}

    def _tails(self, t: sp.Expr) -> Tails:
        return in_series(list(self._subsystems(t).values()))

    def _measuring(self, t: sp.Expr) -> Tails:
        stations = self.workstations.values()
        tails = [station._tails(t) for station in stations]
        if self.loss_limit is None:
            return in_series(tails)
        if t == 0:
            return sp.S.One, sp.S.Zero
        return _within_limit(self.loss_limit, [station._measures(t, None)["U"] for station in stations], tails)

    def _measuring_step(self, t: sp.Expr) -> Step:
        losses, fit, failed = ([indexed(letter, name)(t) for name in self.workstations] for letter in "UPQ")
        name = indexed("P", "measuring")(t)
        stations = [
            equation(own, station._survival(t)) for own, station in zip(fit, self.workstations.values(), strict=True)
        ]
        if self.loss_limit is None:
            return Step("No loss is allowed: every workstation must be fit.", equation(name, sp.Mul(*fit)), *stations)
        reason = "Sum the probabilities of those sets of failed workstations whose losses keep within the limit."
        if len(fit) > _MOST_WRITTEN_OUT:
            return Step(reason, *stations)
        total = _within_limit(self.loss_limit, losses, list(zip(fit, failed, strict=True)))[0]
        return Step(f"{reason} The unit step is 1 where they do.", equation(name, total), *stations)

    def _derivation(self, t: sp.Expr) -> list[Step]:
        factors = {indexed("P", name)(t): law._survival(t) for name, law in self._others.items()}
        return [
            self._measuring_step(t),
            Step(
                "The limit state of any one subsystem is that of the complex.",
                equation(P(t), sp.Mul(indexed("P", "measuring")(t), *factors)),
                *map(equation, factors, factors.values()),
            ),
        ]

    def _total(self, t: Value, age: Value | None, letter: str, title: str) -> Formula:
        time = parse(t)
        terms = {indexed(letter, name)(time): w._over(t, age, letter, title) for name, w in self.workstations.items()}
        name = sp.Function(letter)(time)
        step = Step(
            "The workstations do not stand in for one another, so their shares add.",
            equation(name, sp.Add(*terms)),
            *(equation(own, parse(term)) for own, term in terms.items()),
        )
        conditions: list[Condition] = [each for term in terms.values() for each in term.conditions]
        return self._result(sp.Add(*map(parse, terms.values())), name, title, [step], [], conditions)


def _within_limit(limit: sp.Expr, losses: Sequence[sp.Expr], tails: Sequence[Tails]) -> Tails:
    """The probabilities that the losses of the failed sum to at most `limit`, and to more."""
    if len(losses) > _MOST_WRITTEN_OUT:
        table = [entry for loss, pair in zip(losses, tails, strict=True) for entry in (loss, *pair)]
        return (
            solved(total_loss_probability, "P_meas", limit, *table, exceeds=False),
            solved(total_loss_probability, "Q_meas", limit, *table, exceeds=True),
        )
    within, beyond = sp.Mul(*(fit for fit, _ in tails)), sp.S.Zero
    for failures in product((0, 1), repeat=len(losses)):
        if any(failures):
            chance = sp.Mul(*(pair[failed] for pair, failed in zip(tails, failures, strict=True)))
            spare = limit - sp.Add(*compress(losses, failures))
            within += chance * sp.Heaviside(spare, 1, evaluate=False)
            beyond += chance * sp.Heaviside(-spare, 0, evaluate=False)
    return within, beyond
