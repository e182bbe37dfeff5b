"""Durations as the models read them: a law, a bare mean, or phases."""

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from symcore.algebra.parsing import Value, parse
from symcore.errors import SymcoreError
from symcore.formula import Condition
from symcore.laws.base import Deterministic, Law, finite
from symcore.laws.curves import not_negative, positive
from symcore.laws.incomplete import MeanOnlyCurves


class MeanOnly(Law):
    """A duration of which only the mean is known."""

    def __init__(self, mean: Value) -> None:
        self.value = finite(mean, "mean duration")
        self.curves = MeanOnlyCurves(self.value)


def as_law(value: Law | Value | list | tuple) -> Law:
    """Read a duration: a law, a bare mean, or a list of consecutive phases that are either."""
    if isinstance(value, Law):
        return value
    if isinstance(value, list | tuple):
        phases = [as_law(phase) for phase in value]
        if any(isinstance(phase, MeanOnly) for phase in phases):
            total = MeanOnly(sp.Add(*(phase.curves.mean() for phase in phases)))
            total.curves.conditions = tuple(condition for phase in phases for condition in phase.conditions)
            return total
        return sum(phases, Deterministic(0))
    if isinstance(value, type) and issubclass(value, Law):
        raise SymcoreError(f"{value.__name__} needs its parameters: write {value.__name__}(...).")
    if isinstance(value, AppliedUndef | UndefinedFunction):
        return Law.abstract(value.name)
    mean = parse(value)
    return Deterministic(0) if mean == 0 else MeanOnly(mean)


def duration_conditions(law: Law, what: str, lasts: bool) -> list[Condition]:
    """What a law must satisfy to be that of a duration; one that `lasts` cannot always be 0."""
    low, conditions = law.support[0], list(law.conditions)
    if low == -sp.oo:
        remark = Condition(None, f"a negative {what}, which its law allows, counts as 0")
        return [*conditions, positive(law.curves.mean(), f"mean {what}"), remark]
    if lasts and (isinstance(law, MeanOnly) or law.curves.atom() is not None):
        return [positive(law.curves.mean(), what), *conditions]
    return [*conditions, not_negative(low, what)]
