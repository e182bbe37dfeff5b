"""What the solvers of Markov chains share: the layout of their arguments.

A chain arrives as a few `values` and a table of `entries` (state, key, which value, factor). A key that
is not negative is the target of a transition; TOP and BOTTOM are the state's two rewards, and START is its
probability at time 0, if the chain does not start in state 0. With `slope`, the values are followed by as many
directions, and the result is the derivative along them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

TOP, BOTTOM, START = -1, -2, -3

Entries = Sequence[tuple[int, int, int, float]]


def assemble(values: Sequence[float], entries: Entries, size: int, slope: bool) -> tuple[Any, Any, Any, float]:
    """The sparse rates, the two columns of rewards, the start, and the length of the complex step for a slope."""
    numbers, step = np.array(values, dtype=float), 0.0
    if not np.isfinite(numbers).all():
        raise ValueError("a rate is infinite; merge the state that is left at once with its successor")
    if slope:
        numbers, directions = np.split(numbers, 2)
        sizes = np.where(numbers == 0, np.abs(numbers[numbers != 0]).min(), np.abs(numbers))
        step = 1e-30 / (np.abs(directions / sizes).max() or 1.0)
        numbers = numbers + 1j * step * directions
    table = np.array(entries, dtype=float)
    states, keys, picks = table[:, :3].astype(int).T
    amounts, moves = numbers[picks] * table[:, 3], keys >= 0
    rates = sparse.csr_array((amounts[moves], (states[moves], keys[moves])), shape=(size, size))
    rates.eliminate_zeros()
    rewards = np.zeros((size, 3), dtype=amounts.dtype)
    rewards[states[~moves], TOP - keys[~moves]] = amounts[~moves]
    start = rewards[:, 2] if rewards[:, 2].any() else np.eye(1, size, dtype=amounts.dtype)[0]
    return rates, rewards[:, :2].copy(), start, step


def ratio(top: Any, bottom: Any, share: bool, step: float) -> Any:
    """top/bottom, or top's share of both; with a complex step, the slope of that."""
    if not share:
        result = top / bottom
    else:
        # Near 1 it is the complement that holds the digits of the slope.
        result = np.where(abs(top) > abs(bottom), 1 / (1 + bottom / top), top / (top + bottom))
    return result.imag / step if step else result
