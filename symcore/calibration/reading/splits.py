"""What the readings say of a column: whether it tells apart things that would otherwise be read as one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import fdtrc

from symcore.metrology.quantities import Array

_SAME_POINT = 0.02  # the relative gap between two readings of a reference at one point


def joined(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Number from 0 the pairs of two arrays of codes."""
    return np.unique(one * (other.max() + 1) + other, return_inverse=True)[1]


def extremes(groups: np.ndarray, numbers: Array) -> tuple[Array, Array]:
    """Return the least and the greatest number of each group."""
    least, most = np.full((2, groups.max() + 1), np.nan)
    np.fmin.at(least, groups, numbers)
    np.fmax.at(most, groups, numbers)
    return least, most


@dataclass(frozen=True, eq=False)
class Split:
    """The series of rows `before`, parted by the `labels` of one more column. All are arrays of codes."""

    before: np.ndarray
    labels: np.ndarray
    days: Array
    values: Array

    @cached_property
    def after(self) -> np.ndarray:
        return joined(self.before, self.labels)

    @property
    def is_real(self) -> bool:
        return bool(self.after.max() > self.before.max())

    @property
    def recurs(self) -> bool:
        """Whether the parts are histories: a row's own number would leave one reading in each."""
        sizes = np.bincount(self.after)
        return bool(sizes[sizes > 1].sum() >= len(self.after) / 2)

    @cached_property
    def overlaps(self) -> bool:
        """Whether the parts run side by side in time, as instruments do and successive operators do not."""
        whole, parts = (np.subtract(*extremes(groups, self.days)[::-1]) for groups in (self.before, self.after))
        parent = np.zeros(len(parts), dtype=int)
        parent[self.after] = self.before
        return bool(np.any(np.bincount(parent, parts) > 1.1 * whole)) or self.resolves

    @cached_property
    def clashes(self) -> tuple[int, int]:
        """How many rows share their day with another of their series, before and after."""
        day = np.unique(self.days, return_inverse=True)[1]
        before, after = (len(day) - 1 - int(joined(groups, day).max()) for groups in (self.before, self.after))
        return before, after

    @property
    def resolves(self) -> bool:
        before, after = self.clashes
        return before >= len(self.days) / 5 and after <= before / 2

    @cached_property
    def differs(self) -> bool:
        """Whether a line for each part fits far better than one for the whole, by Fisher's test."""
        (pooled, more), (apart, fewer) = (self._misfit(groups) for groups in (self.before, self.after))
        if not (fewer > 0 and more > fewer and pooled > 1.5 * apart and pooled > 0):
            return False
        return bool(apart == 0 or fdtrc(more - fewer, fewer, (pooled / apart - 1) * fewer / (more - fewer)) < 1e-4)

    @property
    def restarts(self) -> bool:
        """Whether each part is one block of rows, and the times start again with the blocks."""
        return self.overlaps and np.count_nonzero(np.diff(self.after)) == self.after.max()

    def _misfit(self, groups: np.ndarray) -> tuple[float, int]:
        """Return the sum of squares about a straight line for each group, and its degrees of freedom."""
        known = np.isfinite(self.values)
        groups, days, values = groups[known], self.days[known], self.values[known]
        counts = np.bincount(groups)
        t, x = (part - (np.bincount(groups, part) / np.maximum(counts, 1))[groups] for part in (days, values))
        spread = np.bincount(groups, t * t)
        slopes = np.bincount(groups, t * x) / np.where(spread > 0, spread, 1)
        residuals = x - slopes[groups] * t
        squares = float(residuals @ residuals)
        is_rounding = squares <= 1e-26 * float(values @ values)
        return 0.0 if is_rounding else squares, len(values) - int(np.count_nonzero(counts) + np.count_nonzero(spread))


def hidden_parts(codes: np.ndarray, days: Array, values: Array) -> str:
    """Return what in the order of the rows parts a series into histories that differ; "" if nothing does."""
    order = np.argsort(codes, kind="stable")
    codes, days, values = codes[order], days[order], values[order]
    steps = np.where(np.diff(codes, prepend=-1) == 0, np.diff(days, prepend=np.nan), np.nan)
    backwards = steps < 0 if np.sum(steps > 0) >= np.sum(steps < 0) else steps > 0
    starts = np.flatnonzero(steps != 0)
    place_in_day = np.arange(len(days)) - np.repeat(starts, np.diff(starts, append=len(days)))
    for labels, sign in ((backwards.cumsum(), "the times start again"), (place_in_day, "one day has several rows")):
        split = Split(codes, labels, days, values)
        if labels.any() and split.recurs and split.overlaps and split.differs:
            return sign
    return ""


def clusters(groups: np.ndarray, sizes: Array) -> np.ndarray:
    """Number the different sizes of each group. If they seldom recur exactly, near ones count as one."""
    order = np.lexsort((sizes, groups))
    gaps, size = np.diff(sizes[order]), np.abs(sizes[order])[1:]
    breaks = gaps > 1e-9 * size
    if np.count_nonzero(breaks) + groups.max() + 1 > len(sizes) / 2.5:
        largest = extremes(groups, np.abs(sizes))[1][groups[order]][1:]
        breaks = gaps > _SAME_POINT * np.maximum(size, largest / 2)
    numbered = np.empty(len(sizes), dtype=np.int64)
    numbered[order] = np.append(0, np.cumsum(breaks | (np.diff(groups[order]) != 0)))
    return numbered
