"""The equal expressions behind one formula: one to show, one to compute with, one to export."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy as sp

from symcore.algebra.implicit import kind_of


class Forms:
    """`shown` may be a function, so that a large closed form stays out of SymPy until it is asked for.

    `summary` is a sentence that stands for a closed form too large to print.
    """

    def __init__(
        self,
        shown: sp.Expr | Callable[[], sp.Expr],
        computed: sp.Expr | None = None,
        exported: sp.Expr | None = None,
        summary: str | None = None,
    ) -> None:
        self._shown, self._computed, self._exported, self.summary = shown, computed, exported, summary
        self.is_deferred = not isinstance(shown, sp.Expr)

    def __reduce__(self) -> tuple[Any, ...]:
        return Forms, (self.shown, self._computed, self._exported, self.summary)

    @cached_property
    def shown(self) -> sp.Expr:
        return self._shown() if self.is_deferred else self._shown

    @property
    def computed(self) -> sp.Expr:
        return self.shown if self._computed is None else self._computed

    @property
    def exported(self) -> sp.Expr:
        return self.computed if self._exported is None else self._exported

    @property
    def manageable(self) -> sp.Expr:
        """The form that symbolic work can afford."""
        return self.computed if self.summary else self.shown

    @cached_property
    def kind(self) -> str:
        return "closed" if self.is_deferred or self.summary else kind_of(self.shown)

    @staticmethod
    def combine(operation: Callable[..., sp.Expr], *operands: "Forms") -> "Forms":
        """Apply one operation to each of the forms."""

        def shown() -> sp.Expr:
            return operation(*(each.shown for each in operands))

        if any(each.summary for each in operands) and any(each.kind != "closed" for each in operands):
            return Forms(operation(*(each.computed for each in operands)))
        computed = exported = None
        if any(each._computed is not None for each in operands):
            computed = operation(*(each.computed for each in operands))
        if any(each._exported is not None for each in operands):
            exported = operation(*(each.exported for each in operands))
        if any(each.summary for each in operands):
            return Forms(shown, computed, exported, "A closed form too large to print; `.expr` builds it.")
        return Forms(shown(), computed, exported)
