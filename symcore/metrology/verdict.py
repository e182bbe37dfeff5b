"""The outcome of a decision procedure, with its grounds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from symcore.display.numbers import rounded
from symcore.errors import SymcoreError
from symcore.formula import Formula


@dataclass(frozen=True)
class Verdict:
    """Whether a criterion is met, the stage or subsystem that decides it, why, and the figures behind it.

    >>> verdict = sc.MetrologicalComplex([sc.Workstation(sc.Exponential(0.01))]).verdict(2, 0.9)
    >>> bool(verdict), verdict.decided_by
    (True, 'measuring')
    """

    passed: bool
    decided_by: str
    reason: str
    figures: dict[str, float]

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return self.reason

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><td>{escape(label)}</td><td>{rounded(value, 6)}</td></tr>" for label, value in self.figures.items()
        )
        return f"<p>{escape(self.reason)}</p><table>{rows}</table>"


def figures_at(formulas: Mapping[str, Formula], values: Mapping[Any, Any] | None) -> dict[str, float]:
    """Evaluate each formula at one point."""
    figures = {label: formula({} if values is None else values) for label, formula in formulas.items()}
    if any(np.ndim(figure) for figure in figures.values()):
        raise SymcoreError("A verdict is for one case: give each parameter one number, not an array.")
    return figures


def told_apart(numbers: Iterable[float]) -> list[str]:
    """Numbers as text, with as many digits as keep unequal ones unequal."""
    numbers = list(numbers)
    for digits in range(4, 18):
        texts = [rounded(number, digits) for number in numbers]
        if len(set(texts)) == len(set(numbers)):
            break
    return texts
