"""Laws that are known only in part: by their mean, or by the names of their functions."""

from functools import cached_property

import sympy as sp

from symcore.algebra.parsing import parameters_of, parse
from symcore.errors import SymcoreError
from symcore.laws.curves import Curves, Recipe, not_negative


class MeanOnlyCurves(Curves):
    """A duration of which only the mean is known. That settles long-run measures, and nothing else."""

    def __init__(self, mean: sp.Expr) -> None:
        self.value = mean
        self.conditions = (not_negative(self.value, "mean duration"),)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return parameters_of(self.value)

    def arguments(self) -> dict[str, object]:
        return {"mean": self.value}

    def mean(self) -> sp.Expr:
        return self.value

    def survival(self, t: sp.Expr) -> sp.Expr:
        rate = 1 / self.value
        raise SymcoreError(
            f"This measure needs the whole law of a duration, but only its mean, {self.value}, was given. "
            f'Give a law, such as Deterministic("{self.value}") or Exponential("{rate}").'
        )


class AbstractCurves(Curves):
    """A law whose density, survival and distribution function are undefined functions."""

    def __init__(self, density: str, survival: str, failure: str, mean: str) -> None:
        if not density or not all(isinstance(name, str) for name in (density, survival, failure, mean)):
            raise SymcoreError('An abstract law takes names as text, as in Law.abstract("a", survival="P").')
        self._names = {"density": density, "survival": survival, "failure": failure}
        self._expected = parse(mean) if mean else sp.Symbol(f"m_{density}")

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return parameters_of(self._expected)

    def arguments(self) -> dict[str, object]:
        return {**self._names, "mean": self._expected}

    def __repr__(self) -> str:
        return super().__repr__().replace("Abstract", "AbstractLaw", 1)

    def density(self, t: sp.Expr) -> sp.Expr:
        return sp.Function(self._names["density"])(t)

    def survival(self, t: sp.Expr) -> sp.Expr:
        if self._names["failure"] and not self._names["survival"]:
            return 1 - self.failure(t)
        name = self._names["survival"] or f"P_{self._names['density']}"
        return sp.S.One if t == 0 else sp.Function(name)(t)

    def failure(self, t: sp.Expr) -> sp.Expr:
        if self._names["failure"] and t != 0:
            return sp.Function(self._names["failure"])(t)
        return sp.S.Zero if t == 0 else 1 - self.survival(t)

    def mean(self) -> sp.Expr:
        return self._expected

    def laplace(self, s: sp.Expr) -> sp.Expr:
        return sp.Function(f"{self._names['density']}^*")(s)

    def recipe(self) -> Recipe:
        raise SymcoreError(f"The abstract law {self._names['density']}(t) has no values. Give a definite law.")
