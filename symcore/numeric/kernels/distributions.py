"""The probability of one state of a chain, from a solve that gives all of them and is kept for the next state."""

from collections.abc import Callable
from typing import Any

import numpy as np

from symcore.numeric.kernels.chains import BOTTOM, TOP, Entries, assemble
from symcore.numeric.kernels.long_run import relative_times
from symcore.numeric.kernels.transient import distribution_at, reward_at

_MOST_NUMBERS_KEPT = 10_000_000

# By the identity of a chain's entries, which each item holds on to, and the values.
_solved: dict[tuple[Any, ...], tuple[Entries, Any]] = {}


def _kept(entries: Entries, point: tuple[Any, ...], solve: Callable[[], Any]) -> Any:
    key = (id(entries), *point)
    if (found := _solved.get(key)) is None:
        found = entries, solve()
        if (np.size(found[1]) + len(entries)) * len(_solved) > _MOST_NUMBERS_KEPT or len(_solved) > 2000:
            _solved.clear()
        _solved[key] = found
    return found[1]


def share_in_the_long_run(state: float, *values: float, entries: Entries, size: int) -> float:
    def solve() -> Any:
        times = relative_times(assemble(values, entries, size, False)[0], None)
        return times / times.sum()

    return float(_kept(entries, values, solve)[int(state)])


def share_at(state: float, *operands: Any, entries: Entries, size: int) -> Any:
    """The probability at each of the times in the last operand."""
    *values, times = operands
    if (times < 0).any():
        raise ValueError("time cannot be negative")

    def solve() -> Any:
        rates, _, start, _ = assemble(values, entries, size, False)
        return distribution_at(rates, start, times)

    if (found := _kept(entries, (*values, times.tobytes()), solve)) is not None:
        return found[:, int(state)]
    own = [(other, TOP if other == state else BOTTOM, 0, 1.0) for other in range(size)]  # value 0 is the number 1
    return reward_at(*operands, entries=[*entries, *own], size=size, share=True)
