"""What an export needs to know of a formula."""

import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import sympy as sp

from symcore.algebra.building import size
from symcore.algebra.implicit import kind_of
from symcore.algebra.parsing import parameters_of
from symcore.errors import SymcoreError
from symcore.numeric.forms import Forms
from symcore.numeric.function import Guard, eased

_Text = TypeVar("_Text")

_LONGEST_QUOTED = 120


class CannotHold(SymcoreError):
    """The target language lacks something that the formula needs."""


@dataclass(frozen=True)
class Source:
    name: str
    title: str
    parameters: Sequence[str]
    forms: Forms
    guards: Sequence[Guard]

    def first_that_fits(self, write: Callable[[sp.Expr], _Text]) -> _Text:
        """Write the form meant for export, or else the one that symcore computes with."""
        preferred = self.forms.exported
        if preferred is not self.forms.computed and set(parameters_of(preferred)) <= set(self.parameters):
            try:
                return write(preferred)
            except CannotHold:
                pass
        return write(self.forms.computed)

    def breaches(self, *, implicit: bool = False) -> list[tuple[sp.Basic, str]]:
        """For each condition on the parameters, the test that it is broken and the message."""
        return [
            (sp.Not(eased(part)), plain(f"{reason.replace('`', '')} ({part})"))
            for test, reason in self.guards
            if set(parameters_of(test)) <= set(self.parameters) and (implicit or kind_of(test) != "implicit")
            for part in sp.ordered(sp.And.make_args(test))
        ]

    def nonnegative(self) -> list[sp.Expr]:
        """What cannot be negative once the conditions have been checked."""
        found = []
        for breach, _ in self.breaches():
            if isinstance(breach, sp.Lt | sp.Le | sp.Gt | sp.Ge):
                low, high = breach.gts, breach.lts
                found.append(high - low)
                if low.is_Number and low >= 0:
                    bare = high.as_coeff_Mul()[1] if high.as_coeff_Mul()[0] > 0 else high
                    found.append(bare.base if bare.is_Pow and bare.exp == -1 else bare)
        return list(dict.fromkeys(found))

    def header(self, arguments: Sequence[str], width: int = 96) -> list[str]:
        """Lines for a comment: what the function is, and which arguments have new names."""
        lines = [self.title or self.name]
        if self.forms.kind == "closed" and not self.forms.is_deferred and size(self.forms.shown) <= _LONGEST_QUOTED:
            lines.append(f"{self.name} = {self.forms.shown}")
        if self.forms.kind == "implicit":
            lines.append("This is not a closed form: it is solved numerically.")
        renamed = [f"{new} is {old}" for old, new in zip(self.parameters, arguments, strict=True) if new != old]
        lines += [f"Arguments: {', '.join(renamed)}."] if renamed else []
        return [row for line in lines for row in textwrap.wrap(plain(line), width, subsequent_indent="    ")]


class Exportable(Protocol):
    @property
    def _source(self) -> Source: ...


def plain(text: str) -> str:
    """One line that can end no comment and no string in any of the targets."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text.replace("`", ""))
    return re.sub(r"\?(?=\?)", "", shown).replace("\\", "/").replace('"', "'")
