"""A mobile metrological complex, and the criterion of its limit state."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy as sp

from symcore.algebra.parsing import Value, parse
from symcore.errors import SymcoreError, listing
from symcore.formula import Condition, Formula, Step, equation
from symcore.laws import Law, finite, positive
from symcore.metrology import quantities
from symcore.metrology.ageing import Ageing, read_life
from symcore.metrology.equipment import Workstation, named_parts
from symcore.metrology.fitness import P
from symcore.metrology.series import indexed
from symcore.metrology.subsystems import ComplexFitness
from symcore.metrology.verdict import Verdict, figures_at, told_apart


class MetrologicalComplex(Ageing):
    """Independent workstations, with the laws of the vehicle (`transport`) and its services (`support`).

    The complex is in its limit state once any of the three subsystems is. The measuring one is there when
    the losses U_i(t) of its failed workstations sum to more than `loss_limit`; with no limit, when any fails.
    Source: Efremov, Michaylov and Okrepilov (2025), (2) and (12)–(19). That reading of (16) is ours.

    >>> stations = [sc.Workstation(sc.Exponential(0.1), 100), sc.Workstation(sc.Exponential(0.05), 40)]
    >>> laboratory = sc.MetrologicalComplex(stations, transport=sc.Weibull(4, 14), loss_limit=10)
    >>> round(laboratory.reliability(2)(), 4)
    0.8184
    """

    curves: ComplexFitness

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
        self.curves = ComplexFitness(self.workstations, self._others, self.loss_limit)

    def useful_effect(self, t: Value = "t", age: Value | None = None) -> Formula:
        """W(t) = Σ w_i·τ_i(t), over an interval from new or from a verification passed at `age`.

        >>> stations = [sc.Workstation(sc.Exponential(0.1), 100), sc.Workstation(sc.Exponential(0.05), 40)]
        >>> laboratory = sc.MetrologicalComplex(stations, transport=sc.Weibull(4, 14), loss_limit=10)
        >>> round(laboratory.useful_effect(2)(), 4)
        257.3993
        """
        return self._total(Workstation.useful_effect, t, age, "W", "Useful effect")

    def expected_loss(self, t: Value = "t", age: Value | None = None) -> Formula:
        """U(t) = Σ U_i(t), the mean effect lost to hidden failures.

        >>> stations = [sc.Workstation(sc.Exponential(0.1), 100), sc.Workstation(sc.Exponential(0.05), 40)]
        >>> laboratory = sc.MetrologicalComplex(stations, transport=sc.Weibull(4, 14), loss_limit=10)
        >>> round(laboratory.expected_loss(2)(), 4)
        22.6007
        """
        return self._total(Workstation.expected_loss, t, age, "U", "Expected loss")

    def risk(self, t: Value = "t", age: Value | None = None) -> Formula:
        """R(t) = Σ U_i(t)·Q_i(t), the paper's risk; it is less than the expected loss.

        >>> stations = [sc.Workstation(sc.Exponential(0.1), 100), sc.Workstation(sc.Exponential(0.05), 40)]
        >>> laboratory = sc.MetrologicalComplex(stations, transport=sc.Weibull(4, 14), loss_limit=10)
        >>> round(laboratory.risk(2)(), 4)
        3.7636
        """
        return self._total(Workstation.risk, t, age, "R", "Risk")

    def efficiency_retention(self, t: Value = "t", age: Value | None = None) -> Formula:
        """K_eff(t) = W(t)/(t·Σ w_i), the useful effect over what it would be with no failures.

        >>> stations = [sc.Workstation(sc.Exponential(0.1), 100), sc.Workstation(sc.Exponential(0.05), 40)]
        >>> laboratory = sc.MetrologicalComplex(stations, transport=sc.Weibull(4, 14), loss_limit=10)
        >>> round(laboratory.efficiency_retention(2)(), 4)
        0.9193
        """
        effect, time = self.useful_effect(t, age), parse(t)
        ideal = sp.Add(*(station.effect for station in self.workstations.values()))
        conditions = [*effect.conditions, positive(time, "interval"), positive(ideal, "total effect")]
        name = sp.Function("K_eff")(time)
        step = Step("Divide by the effect with no failures.", equation(name, effect.name / (ideal * time)))
        retained = parse(effect) / (ideal * time)
        return self._result(retained, name, "Efficiency retention", [*effect.steps, step], [], conditions)

    def measuring_reliability(self, t: Value = "t") -> Formula:
        """Pr(Σ U_i(t) over the failed workstations ≤ `loss_limit`).

        >>> stations = [sc.Workstation(sc.Exponential(0.1), 100), sc.Workstation(sc.Exponential(0.05), 40)]
        >>> laboratory = sc.MetrologicalComplex(stations, transport=sc.Weibull(4, 14), loss_limit=10)
        >>> round(laboratory.measuring_reliability(2)(), 4)
        0.8187
        """
        time = parse(t)
        name, title = indexed("P", "measuring")(time), "Reliability of the measuring subsystem"
        return self._result(self.curves.measuring(time)[0], name, title, [self.curves.measuring_step(time)], [time])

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

        >>> stations = [sc.Workstation(sc.Exponential(0.1), 100), sc.Workstation(sc.Exponential(0.05), 40)]
        >>> laboratory = sc.MetrologicalComplex(stations, transport=sc.Weibull(4, 14), loss_limit=10)
        >>> laboratory.verdict(2, reliability=0.9).decided_by
        'measuring'
        """
        time, required = parse(t), quantities.probability(reliability)
        demands = self._demands(subsystems)
        most = None if risk_limit is None else quantities.amount(risk_limit, "risk limit")
        exprs = {name: fit for name, (fit, _) in self.curves.subsystems(time).items()}
        risks = {f"risk of {name}": w.curves.measures(time, None)["R"] for name, w in self.workstations.items()}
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

    def _demands(self, subsystems: Mapping[str, float] | None) -> dict[str, float]:
        known = ["measuring", *self._others]
        if not isinstance(subsystems, Mapping | None) or any(name not in known for name in subsystems or {}):
            raise SymcoreError(f"subsystems must be a dict of probabilities for some of {listing(known)}.")
        return {name: quantities.probability(least) for name, least in (subsystems or {}).items()}

    def _total(self, measure: Callable[..., Formula], t: Value, age: Value | None, letter: str, title: str) -> Formula:
        time = parse(t)
        terms = {indexed(letter, name)(time): measure(w, t, age) for name, w in self.workstations.items()}
        name = sp.Function(letter)(time)
        step = Step(
            "The workstations do not stand in for one another, so their shares add.",
            equation(name, sp.Add(*terms)),
            *(equation(own, parse(term)) for own, term in terms.items()),
        )
        conditions: list[Condition] = [each for term in terms.values() for each in term.conditions]
        return self._result(sp.Add(*map(parse, terms.values())), name, title, [step], [], conditions)
