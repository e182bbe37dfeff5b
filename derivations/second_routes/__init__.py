"""The references of the papers' checks, computed in each run with NumPy and SciPy alone.

Each module tells its paper's story again, as a direct solve or a seeded simulation, and never imports symcore.
"""

from typing import Any, NamedTuple

import numpy as np


class Reference(NamedTuple):
    """A value, how it was got, and the relative difference that this method allows."""

    value: float | bool | str
    source: str
    tolerance: float = 1e-9


def sample_mean(sample: np.ndarray, per: np.ndarray | None = None) -> Reference:
    """The mean of a simulated sample, or its ratio to that of `per`, good to four standard errors."""
    base = np.ones(sample.size) if per is None else per
    ratio = sample.sum() / base.sum()
    error = np.std(sample - ratio * base) / np.sqrt(sample.size) / np.mean(base)
    return Reference(float(ratio), f"a simulation of {sample.size:,} runs", float(4 * error / abs(ratio)))


def compare(page: Any, label: str, value: Any, reference: Reference) -> None:
    """Add the check to a report."""
    page.check(
        label, value, reference.value, source=reference.source, tolerance=reference.tolerance, kind="second route"
    )
