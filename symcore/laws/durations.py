"""Laws that are known only in part: by their mean, or by the names of their functions."""

from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from symcore.algebra.parsing import Value, parameters_of, parse
from symcore.errors import SymcoreError
from symcore.formula import Condition
from symcore.laws.base import Law, Recipe, finite, not_negative, positive
from symcore.laws.standard import Deterministic


def as_law(value: Law | Value | list | tuple) -> Law:
    """Read a duration: a law, a bare mean, or a list of consecutive phases that are either."""
    if isinstance(value, Law):
        return value
    if isinstance(value, list | tuple):
        phases = [as_law(phase) for phase in value]
        if any(isinstance(phase, MeanOnly) for phase in phases):
            total = MeanOnly(sp.Add(*(phase._mean() for phase in phases)))
            total.conditions = tuple(condition for phase in phases for condition in phase.conditions)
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
        return [*conditions, positive(law._mean(), f"mean {what}"), remark]
    if lasts and (isinstance(law, MeanOnly) or law._atom() is not None):
        return [positive(law._mean(), what), *conditions]
    return [*conditions, not_negative(low, what)]


class MeanOnly(Law):
    """A duration of which only the mean is known. That settles long-run measures, and nothing else."""

    def __init__(self, mean: Value) -> None:
        self.value = finite(mean, "mean duration")
        self.conditions = (not_negative(self.value, "mean duration"),)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return parameters_of(self.value)

    def _arguments(self) -> dict[str, object]:
        return {"mean": self.value}

    def _mean(self) -> sp.Expr:
        return self.value

    def _survival(self, t: sp.Expr) -> sp.Expr:
        rate = 1 / self.value
        raise SymcoreError(
            f"This measure needs the whole law of a duration, but only its mean, {self.value}, was given. "
            f'Give a law, such as Deterministic("{self.value}") or Exponential("{rate}").'
        )


class AbstractLaw(Law):
    """A law whose density, survival and distribution function are undefined functions."""

    def __init__(self, density: str, survival: str, failure: str, mean: str) -> None:
        if not density or not all(isinstance(name, str) for name in (density, survival, failure, mean)):
            raise SymcoreError('An abstract law takes names as text, as in Law.abstract("a", survival="P").')
        self._names = {"density": density, "survival": survival, "failure": failure}
        self._expected = parse(mean) if mean else sp.Symbol(f"m_{density}")

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return parameters_of(self._expected)

    def _arguments(self) -> dict[str, object]:
        return {**self._names, "mean": self._expected}

    def _density(self, t: sp.Expr) -> sp.Expr:
        return sp.Function(self._names["density"])(t)

    def _survival(self, t: sp.Expr) -> sp.Expr:
        if self._names["failure"] and not self._names["survival"]:
            return 1 - self._failure(t)
        name = self._names["survival"] or f"P_{self._names['density']}"
        return sp.S.One if t == 0 else sp.Function(name)(t)

    def _failure(self, t: sp.Expr) -> sp.Expr:
        if self._names["failure"] and t != 0:
            return sp.Function(self._names["failure"])(t)
        return sp.S.Zero if t == 0 else 1 - self._survival(t)

    def _mean(self) -> sp.Expr:
        return self._expected

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return sp.Function(f"{self._names['density']}^*")(s)

    def _recipe(self) -> Recipe:
        raise SymcoreError(f"The abstract law {self._names['density']}(t) has no values. Give a definite law.")
