"""A derived value set beside a reference that was obtained by another route."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symcore.algebra.parsing import parse
from symcore.audit import TOLERANCE, Audit
from symcore.display.numbers import rounded
from symcore.errors import SymcoreError
from symcore.formula import Formula

# What a reference is, from the strongest evidence that the source was read rightly to the weakest.
KINDS = {
    "paper": "against what the source prints",
    "published": "against values published elsewhere",
    "second route": "against a second route of ours",
    "steps": "of the shown steps against their result",
}


@dataclass(frozen=True)
class Check:
    """Numbers agree to a relative `tolerance` (absolute, if the reference is 0); verdicts must be equal."""

    label: str
    value: float | bool | str
    reference: float | bool | str
    source: str
    provenance: str | None
    tolerance: float
    kind: str | None = None

    @property
    def passed(self) -> bool:
        if isinstance(self.value, float) and isinstance(self.reference, float) and math.isfinite(self.reference):
            return abs(self.value - self.reference) <= self.tolerance * (abs(self.reference) or 1.0)
        return self.value == self.reference

    @property
    def digits(self) -> int:
        """As many digits as the comparison looks at."""
        return min(13, max(6, 1 - math.floor(math.log10(self.tolerance)))) if self.tolerance else 13

    def __str__(self) -> str:
        value, reference = (
            rounded(x, self.digits) if isinstance(x, float) else x for x in (self.value, self.reference)
        )
        origin = "; ".join(part for part in (self.source, self.provenance) if part)
        line = f"{'ok' if self.passed else 'FAILED'}: {self.label} = {value}, reference {reference}"
        return (f"{line} ({origin})" if origin else line).replace("`", "")


def tally(checks: Sequence[Check]) -> str:
    """A sentence that counts the checks of each kind; empty if none has a kind."""
    counts = Counter(check.kind for check in checks)
    parts = [f"{counts[kind]} {words}" for kind, words in KINDS.items()]
    parts += [f"{counts[None]} of no stated kind"] if counts[None] else []
    return f"By kind: {', '.join(parts)}." if counts.keys() - {None} else ""


def steps_check(label: str, found: Audit, provenance: str | None) -> Check:
    """The greatest residual of the shown equations. Steps that leave the result open fail."""
    count = f"{len(found.residuals)} of {len(found.residuals) + len(found.unchecked)}"
    source = f"the residual of the shown equations, {count} evaluated"
    if found.worst > TOLERANCE:
        worst = max(found.residuals, key=found.residuals.__getitem__)
        source += f"; it is greatest where the left side is {str(worst.lhs)[:60]}"
    elif not found.binds:
        source += "; none fixes the result: define each letter, and give no parameter the name of one"
        return Check(label, "left open", "fixed by the steps", source, provenance, 0.0, "steps")
    return Check(label, float(f"{found.worst:.1e}"), 0.0, source, provenance, TOLERANCE, "steps")


def comparable(value: Any, label: str) -> float | bool | str:
    """A number as a float; a truth value, or text that is no number, as it is."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    try:
        if isinstance(value, Formula):
            return float(value())
        return float(value)
    except (TypeError, ValueError) as error:
        if isinstance(error, SymcoreError) or not isinstance(value, str):
            raise SymcoreError(f"The check {label!r} needs one number on each side: {error}") from None
    try:
        return float(parse(value))
    except (TypeError, SymcoreError):
        return value
