"""The probability that a complex, and each of its subsystems, is short of its limit state."""

from collections.abc import Sequence
from itertools import compress, product

import sympy as sp

from symcore.algebra.implicit import solved
from symcore.algebra.parsing import parameters_of
from symcore.errors import SymcoreError
from symcore.formula import Step, equation
from symcore.laws import Law, not_negative
from symcore.metrology.equipment import Workstation
from symcore.metrology.fitness import Fitness, P, Tails, in_series, letter
from symcore.metrology.series import indexed, tails_of
from symcore.numeric.kernels.losses import total_loss_probability

_MOST_WRITTEN_OUT = 3
_MOST_WORKSTATIONS = 36


class ComplexFitness(Fitness):
    """The measuring subsystem in series with the `others`."""

    def __init__(
        self, workstations: dict[str, Workstation], others: dict[str, Law], loss_limit: sp.Expr | None
    ) -> None:
        self.workstations, self._others, self.loss_limit = workstations, others, loss_limit
        parts = [*self.workstations.values(), *self._others.values()]
        self.conditions = tuple(each for part in parts for each in part.conditions)
        if self.loss_limit is not None:
            if len(self.workstations) > _MOST_WORKSTATIONS:
                raise SymcoreError(
                    f"A loss limit is worked out over all sets of failures, for at most {_MOST_WORKSTATIONS} "
                    "workstations. Join some into one, or leave the limit out."
                )
            self.conditions += (not_negative(self.loss_limit, "loss limit"),)

    def names(self) -> set[str]:
        parts = [*self.workstations.values(), *self._others.values()]
        own = () if self.loss_limit is None else parameters_of(self.loss_limit)
        return {*own, *(name for part in parts for name in part.parameters)}

    def subsystems(self, t: sp.Expr) -> dict[str, Tails]:
        others = {name: tails_of(law, t) for name, law in self._others.items()}
        return {"measuring": self.measuring(t), **others}

    def tails(self, t: sp.Expr) -> Tails:
        return in_series(list(self.subsystems(t).values()))

    def measuring(self, t: sp.Expr) -> Tails:
        stations = self.workstations.values()
        tails = [station.curves.tails(t) for station in stations]
        if self.loss_limit is None:
            return in_series(tails)
        if t == 0:
            return sp.S.One, sp.S.Zero
        return _within_limit(self.loss_limit, [station.curves.measures(t, None)["U"] for station in stations], tails)

    def measuring_step(self, t: sp.Expr) -> Step:
        losses, fit, failed = ([indexed(head, name)(t) for name in self.workstations] for head in "UPQ")
        name = indexed("P", "measuring")(t)
        stations = [
            equation(own, station.curves.survival(t))
            for own, station in zip(fit, self.workstations.values(), strict=True)
        ]
        if self.loss_limit is None:
            return Step("No loss is allowed: every workstation must be fit.", equation(name, sp.Mul(*fit)), *stations)
        reason = "Sum the probabilities of those sets of failed workstations whose losses keep within the limit."
        if len(fit) > _MOST_WRITTEN_OUT:
            return Step(reason, *stations)
        total = _within_limit(self.loss_limit, losses, list(zip(fit, failed, strict=True)))[0]
        u = letter("u", self.parameters)
        for (own, station), chance, loss in zip(self.workstations.items(), failed, losses, strict=True):
            lost = station.effect * sp.Integral(1 - indexed("P", own)(u), (u, 0, t))
            stations += [equation(chance, 1 - indexed("P", own)(t)), equation(loss, lost)]
        return Step(f"{reason} The unit step is 1 where they do.", equation(name, total), *stations)

    def derivation(self, t: sp.Expr) -> list[Step]:
        factors = {indexed("P", name)(t): law.curves.survival(t) for name, law in self._others.items()}
        return [
            self.measuring_step(t),
            Step(
                "The limit state of any one subsystem is that of the complex.",
                equation(P(t), sp.Mul(indexed("P", "measuring")(t), *factors)),
                *map(equation, factors, factors.values()),
            ),
        ]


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
