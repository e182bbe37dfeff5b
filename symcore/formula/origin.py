"""What a model tells `approximate` beyond a formula's expression."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symcore.algebra.building import substitute

Order = Callable[[sp.Expr], float]  # the power of the small quantities that an expression begins with
Paths = Callable[[Order], Iterable[tuple[sp.Expr, str]]]


@dataclass(frozen=True)
class Origin:
    """Both functions run only if `approximate` is called, and neither is pickled.

    `equal` gives an equal expression that is easier to expand, or None; one with a root need only be equal
    near the limit, since it is tried against the formula. `paths` gives the ways to failure, the
    likeliest first, each as a weight of the right order and a description. `changes` have been substituted since.
    """

    equal: Callable[[], sp.Expr | None] | None = None
    paths: Paths | None = None
    changes: tuple[Mapping[sp.Symbol, sp.Expr], ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return Origin, ()

    def changed(self, expr: sp.Expr) -> sp.Expr:
        for values in self.changes:
            expr = substitute(expr, values)
        return expr

    def changed_paths(self, order: Order) -> Iterable[tuple[sp.Expr, str]]:
        found = self.paths(lambda expr: order(self.changed(expr))) if self.paths else ()
        return ((self.changed(weight), text) for weight, text in found)

    def expression(self) -> sp.Expr | None:
        found = self.equal and self.equal()
        if found is None or any(value.is_infinite for values in self.changes for value in values.values()):
            return None
        return self.changed(found)
