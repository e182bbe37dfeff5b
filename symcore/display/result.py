"""What this package needs of a formula, which lives a floor above it."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
import sympy as sp

from symcore.algebra.parsing import parse
from symcore.errors import SymcoreError

_Value = TypeVar("_Value")


class StepLike(Protocol):
    @property
    def reason(self) -> str: ...
    @property
    def equations(self) -> Sequence[Any]: ...


class ConditionLike(Protocol):
    @property
    def relation(self) -> Any: ...
    @property
    def reason(self) -> str: ...


class Result(Protocol):
    @property
    def name(self) -> sp.Expr: ...
    @property
    def title(self) -> str: ...
    @property
    def expr(self) -> sp.Expr: ...
    @property
    def kind(self) -> str: ...
    @property
    def parameters(self) -> Sequence[str]: ...
    @property
    def steps(self) -> Sequence[StepLike]: ...
    @property
    def conditions(self) -> Sequence[ConditionLike]: ...
    @property
    def defined_by(self) -> Sequence[Any]: ...
    @property
    def definitions(self) -> Sequence[tuple[sp.Symbol, sp.Expr]]: ...
    @property
    def body(self) -> sp.Expr: ...
    @property
    def small(self) -> Sequence[str]: ...
    @property
    def summary(self) -> str | None: ...
    def __call__(self, values: Mapping[str, Any], /) -> Any: ...
    def sensitivities(self, values: Mapping[str, Any], /) -> Mapping[str, Any]: ...


def by_name(values: Mapping[Any, _Value], parameters: Collection[str]) -> dict[str, _Value]:
    """The values under their parameters' names, whether given by symbol or, like `lambda_`, by keyword."""
    named = {str(key): value for key, value in values.items()}
    return {key[:-1] if key not in parameters and key.endswith("_") else key: value for key, value in named.items()}


def number(value: Any, what: str, *, finite: bool = True) -> float:
    """One real number, given as such or as text like "1/24"."""
    exact = parse(value) if np.ndim(value) == 0 else None
    if exact is None or not (exact.is_number and exact.is_extended_real) or (finite and exact.is_infinite):
        raise SymcoreError(f"Give one {'finite ' if finite else ''}number for {what}, not {value!r}.")
    return float(exact)
