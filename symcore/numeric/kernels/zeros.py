"""The smallest solution of an equation: where a function crosses 0, touches it, or comes to rest on it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from symcore.numeric.kernels.caveats import collected_caveats
from symcore.numeric.kernels.roots import root_between, search_grid

_Curve = Callable[[Any], Any]

_ZOOMS, _MOST_ZOOMS = 3, 18
_UNDERFLOW = 1e-290


def first_zero(
    rough: _Curve, exact: _Curve, low: float, high: float, *marks: float, is_exact: bool, has_cases: bool
) -> float:
    """The smallest x in [low, high] at which a function is 0. With no lower bound, upwards from 0 and then downwards.

    `rough` is a quick version of it and `exact` a careful one, which `is_exact` unless it holds a numeric method.
    `marks` are points where it may peak or jump. A jump across 0 is no solution.
    """
    stretches = [(1, 0.0, high), (-1, 0.0, math.inf)] if low == -math.inf and high > 0 else [(1, low, high)]
    for side, start, end in stretches:
        grid = np.union1d(search_grid(start, end), [side * x for x in marks if start < side * x < end])
        # The quick version sees only rounding noise where the target is tiny.
        for scout in (rough, exact) if is_exact else (rough,):
            search = _Search(_mirrored(scout, side), _mirrored(exact, side), is_exact, has_cases)
            if (found := search.first(grid, start, end)) is not None:
                return side * found or 0.0
    raise ValueError(f"the equation has no solution between {low:g} and {high:g}; check the target and the range")


def _mirrored(f: _Curve, side: int) -> _Curve:
    return f if side > 0 else lambda x: f(-x)


@dataclass
class _Search:
    scout: _Curve
    exact: _Curve
    is_exact: bool
    has_cases: bool

    def first(self, grid: Any, low: float, high: float) -> float | None:
        if not len(grid):
            return None
        is_sure = self.is_exact or self.has_cases
        if grid[0] == low and self.scout(low) == 0 == self.exact(low) and (is_sure or self.exact(grid[1:2]).all()):
            return low
        found = next(self._zeros(grid, self.scout, 0), None)
        return high if found is None and math.isfinite(high) and not is_sure and self.exact(high) == 0 else found

    def _zeros(self, grid: Any, f: _Curve, depth: int) -> Iterator[float]:
        """From left to right; the rest is not evaluated until it is needed."""
        seen: list[tuple[float, float]] = []
        is_resting = False
        for start in range(0, len(grid), 12):
            points = grid[start : start + 12]
            with collected_caveats():  # far from the root only the sign matters
                values = f(points)
            for x, y in zip(points, values, strict=True):
                if y == 0 and seen and not is_resting and (self.is_exact or self.has_cases) and self.exact(x) == 0:
                    is_resting = True
                    yield from self._first_rest(seen[-1][0], x)
                if np.isnan(y) or y == 0:
                    continue
                seen, is_resting = [*seen[-2:], (x, y)], False
                if len(seen) > 1 and (seen[-2][1] > 0) != (y > 0):
                    yield from self._crossing(seen[-2][0], x)
                elif len(seen) == 3 and (steepness := self._dip(*(y for _, y in seen))):
                    yield from self._within_dip(seen[0][0], seen[1][0], x, steepness, depth)

    @staticmethod
    def _dip(before: float, lowest: float, after: float) -> float:
        """How many times higher the higher neighbour of a dip towards 0 is; 0 if this is no dip."""
        least, most = sorted((before / lowest, after / lowest))
        return most if before / lowest > 1 and (least > 1 + 1e-6 or (least >= 1 and most > 4)) else 0.0

    def _within_dip(self, left: float, lowest: float, right: float, steepness: float, depth: int) -> Iterator[float]:
        """A dip may hide two roots, or touch 0. Then it stays steep however closely it is looked at."""
        if steepness > 4 and right - left <= (1e-14 if self.is_exact else 1e-7) * abs(lowest):
            yield lowest
        elif depth < _ZOOMS or (steepness > 4 and depth < _MOST_ZOOMS):
            yield from self._zeros(np.linspace(left, right, 24), self.scout if depth < 1 else self.exact, depth + 1)

    def _crossing(self, left: float, right: float) -> Iterator[float]:
        if (found := root_between(self.exact, left, right)) is None:
            return
        if self.has_cases and self.exact(found) == 0:
            yield from self._first_rest(left, found)
        elif not (self.has_cases and self._is_jump(found, left, right)):
            yield found

    def _is_jump(self, x: float, left: float, right: float) -> bool:
        """Whether it changes as much right beside x as over a thousand times that distance, and is not 0 there."""
        far_left, *near, far_right = self.exact(x + (abs(x) or _UNDERFLOW) * np.array([-1e-7, -1e-10, 0, 1e-10, 1e-7]))
        is_apart = np.abs(near).min() > 1e-9 * np.abs(self.exact(np.array([left, right]))).max()
        return bool(is_apart and 2 * abs(near[-1] - near[0]) > abs(far_right - far_left))

    def _first_rest(self, left: float, right: float) -> Iterator[float]:
        """The first of the points up to `right` at which it is 0, unless it only underflows there."""
        while left < (before := np.nextafter(right, left)) and self.exact(before) == 0:
            is_wide = left * right > 0 and not 0.25 < left / right < 4
            points = (np.geomspace if is_wide else np.linspace)(left, right, 33)
            first = max(int(np.argmax(np.append(self.exact(points[:-1]) == 0, True))), 1)
            if (points[first - 1], points[first]) == (left, right):
                break
            left, right = points[first - 1 : first + 1]
        if right == 0 or abs(self.exact(right - abs(right) * 1e-3)) > _UNDERFLOW:
            yield float(right)
