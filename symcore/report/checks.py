"""A derived value set beside a reference that was obtained by another route."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from symcore.algebra.parsing import parse
from symcore.display.numbers import rounded
from symcore.errors import SymcoreError
from symcore.formula import Formula


@dataclass(frozen=True)
class Check:
    """Numbers agree to a relative `tolerance` (absolute, if the reference is 0); verdicts must be equal."""

    label: str
    value: float | bool | str
    reference: float | bool | str
    source: str
    provenance: str | None
    tolerance: float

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
