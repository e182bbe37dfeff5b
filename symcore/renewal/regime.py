"""The laws of one cycle of work: life, then repair or attestation, then a new start."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import sympy as sp

from symcore.formula import Condition, Formula, Step
from symcore.laws import Law, duration_conditions
from symcore.laws.incomplete import AbstractCurves
from symcore.numeric.forms import Forms

# The letters under which a definite law appears in the general equations.
_LETTERS = {
    "life": Law.abstract("a", survival="P", failure="Q", mean="T_0"),
    "repair": Law.abstract("r", mean="tau_r"),
    "period": Law.abstract("u", failure="U"),
    "attestation": Law.abstract("g", mean="tau_a"),
    "spare": Law.abstract("a_s", survival="P_s"),
}
_WORDS = {"repair": "repair time", "attestation": "attestation time", "spare": "life in storage"}


@dataclass(frozen=True)
class Regime:
    """None stands for an instant repair or attestation, for no attestation at all, and for new spares."""

    life: Law
    repair: Law | None = None
    period: Law | None = None
    attestation: Law | None = None
    spare: Law | None = None

    @property
    def laws(self) -> dict[str, Law]:
        """The laws that are present, by role."""
        return {each.name: law for each in fields(self) if (law := getattr(self, each.name)) is not None}

    @property
    def fixed_period(self) -> sp.Expr | None:
        return None if self.period is None else self.period.curves.atom()

    @property
    def is_abstract(self) -> bool:
        """Whether some law is an unspecified function. Every law must be more than a mean."""
        return any(law.curves.is_abstract for law in self.laws.values())

    @property
    def never_stops(self) -> bool:
        return self.repair is None and self.attestation is None

    def in_letters(self) -> "Regime":
        """The same cycle with abstract laws, so that one derivation serves every model of its shape."""
        return Regime(**{role: _LETTERS[role] for role in self.laws})

    def in_own_letters(self) -> "Regime":
        """Like `in_letters`, but a law that is abstract already keeps the names that it was given."""
        own = {role: law for role, law in self.laws.items() if isinstance(law.curves, AbstractCurves)}
        return replace(self.in_letters(), **own)

    def conditions(self) -> list[Condition]:
        return [
            condition
            for role, law in self.laws.items()
            for condition in duration_conditions(law, _WORDS.get(role, role), role in ("life", "period"))
        ]

    def holds_until(self, time: sp.Expr) -> list[Condition]:
        """The conditions under which the laws of life are defined for as long as the process needs them."""
        working = time if self.fixed_period is None or self.spare else self.fixed_period
        return [*self.life.curves.holds_until(working), *(self.spare.curves.holds_until(time) if self.spare else [])]

    def formula(
        self,
        expr: sp.Expr | Forms,
        name: sp.Expr | str,
        title: str,
        steps: Callable[[], Iterable[Step]],
        conditions: Iterable[Condition] = (),
        **more: Any,
    ) -> Formula:
        """A result that checks the conditions of every law and accepts all their parameters."""
        accepts = [parameter for law in self.laws.values() for parameter in law.parameters]
        conditions = [*self.conditions(), *conditions]
        return Formula(expr, name, title=title, steps=steps, conditions=conditions, accepts=accepts, **more)
