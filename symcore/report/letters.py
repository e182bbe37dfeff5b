"""Keeping one meaning to a letter throughout a document."""

from collections.abc import Iterable

import sympy as sp
from sympy.core.function import AppliedUndef

from symcore.formula import Formula, Step

_MOST_PARTS = 12


class Letters:
    """The names that a document has used so far, and what each named part of a formula stands for."""

    def __init__(self) -> None:
        self.taken: set[str] = set()
        self._parts: dict[str, sp.Expr] = {}

    def note(self, steps: Iterable[Step]) -> None:
        shown = (each for step in steps for each in step if isinstance(each, sp.Basic | sp.MatrixBase))
        self.taken.update(part.name for each in shown for part in each.atoms(sp.Symbol, AppliedUndef))

    def distinct(self, formula: Formula, with_steps: bool) -> Formula:
        """The formula with its named parts under letters that mean nothing else in the document."""
        self.note([*(formula.steps if with_steps else ()), Step("", formula.name)])
        self.taken.update(formula.parameters)
        if formula.summary or not 0 < len(formula.definitions) <= _MOST_PARTS:
            return formula
        shown, avoided = formula, set(self.taken)
        while True:
            parts: dict[sp.Symbol, sp.Expr] = {}
            for symbol, part in shown.definitions:
                parts[symbol] = part.xreplace(parts)
            clashes = {
                s.name for s, part in parts.items() if s.name in self.taken or self._parts.get(s.name, part) != part
            }
            if not clashes:
                self._parts |= {symbol.name: part for symbol, part in parts.items()}
                return shown
            avoided |= clashes
            shown = Formula(
                formula,
                formula.plain.name,
                title=formula.title,
                steps=lambda: formula.plain.steps,
                accepts=avoided,
                defined_by=formula.plain.defined_by,
            )
