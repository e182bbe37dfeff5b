"""Piecewise polynomials on many segments at once: adaptive splitting, integration and tables."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from symcore.numeric.kernels.caveats import caveat

Curve = Callable[[np.ndarray], np.ndarray]

MOST_WAVES = 60_000
_SEGMENT_ORDER = 16
_GAUSS_X, _GAUSS_W = legendre.leggauss(_SEGMENT_ORDER)
# Gauss's nodes miss a corner close to an end, so two probes of weight 0 stand there.
SEGMENT_X = np.concatenate([[-1 + 1e-10], _GAUSS_X, [1 - 1e-10]])
SEGMENT_NODES = (SEGMENT_X + 1) / 2
SEGMENT_WEIGHTS = np.concatenate([[0], _GAUSS_W / 2, [0]])
_TO_SERIES = np.pad(np.linalg.inv(chebyshev.chebvander(_GAUSS_X, _SEGMENT_ORDER - 1)).T, ((1, 1), (0, 0)))
_PROBE_MISS = (
    _TO_SERIES @ chebyshev.chebvander(SEGMENT_X[[0, -1]], _SEGMENT_ORDER - 1).T - np.eye(SEGMENT_X.size)[:, [0, -1]]
)
_ROUGHNESS = np.hstack([_TO_SERIES[:, -2:], _PROBE_MISS / 4])


class Segments(NamedTuple):
    """Intervals, each belonging to one of several integrals, with the integrand at their nodes."""

    owner: np.ndarray
    low: np.ndarray
    width: np.ndarray
    values: np.ndarray

    def areas(self) -> np.ndarray:
        return self.values @ SEGMENT_WEIGHTS * self.width

    def doubts(self) -> np.ndarray:
        """How far each area may be off."""
        return np.abs(np.where(np.isfinite(self.values), self.values, 0) @ _ROUGHNESS).max(axis=1) * self.width


def segment_points(low: np.ndarray, width: np.ndarray) -> np.ndarray:
    return low[:, None] + width[:, None] * SEGMENT_NODES


def split_until_smooth(
    sample: Callable[[np.ndarray, np.ndarray], np.ndarray],
    start: Segments,
    allowed: Callable[[Segments], np.ndarray | float],
    parts: int = 4,
    most_wavy: int = 0,
) -> Segments:
    """Split segments until a polynomial matches sample(owner, x) on each to within `allowed`.

    Rounding noise never becomes smooth, so the splitting also stops once it runs away. Segments that are far
    rougher than noise, as the many waves of a periodic hazard are, may go on up to the number `most_wavy`.
    """
    done, todo = [], start
    most = 2 * start.low.size + 400
    for _ in range(120 // parts):
        finite = np.isfinite(todo.values)
        roughness = np.abs(np.where(finite, todo.values, 0) @ _ROUGHNESS).max(axis=1)
        rough = (roughness > allowed(todo)) | (finite.any(axis=1) != finite.all(axis=1))
        rough &= todo.width > 1e-14 * todo.low
        if np.count_nonzero(rough) > most:
            rough &= roughness > 1e-11 * np.abs(np.where(finite, todo.values, 0)).max(axis=1)
            rough &= np.count_nonzero(rough) <= most_wavy
        if not rough.any():
            break
        done.append(Segments(*(field[~rough] for field in todo)))
        width = todo.width[rough] / parts
        low = (todo.low[rough, None] + width[:, None] * np.arange(parts)).ravel()
        owner, width = np.repeat(todo.owner[rough], parts), np.repeat(width, parts)
        todo = Segments(owner, low, width, sample(owner, segment_points(low, width)))
    return Segments(*map(np.concatenate, zip(*done, todo, strict=True))) if done else todo


def warn_of_doubt(doubt: float) -> None:
    """Say so if a law varies too often to be followed, and this relative error remains."""
    if doubt > 1e-8:
        message = f"the law varies too often to follow, so an integral may be off by {min(doubt, 1):.0e} of itself"
        caveat(message)


def smooth_pieces(
    function: Curve, edges: np.ndarray, allowed: Callable[[Segments], np.ndarray | float], most_wavy: int = 0
) -> Segments:
    """Return ascending segments between `edges` on which `function` is a polynomial to within `allowed`."""
    low, width = edges[:-1], np.diff(edges)
    start = Segments(np.zeros(low.size, int), low, width, function(segment_points(low, width)))
    pieces = split_until_smooth(lambda _, x: function(x), start, allowed, parts=2, most_wavy=most_wavy)
    order = np.argsort(pieces.low)
    return Segments(*(field[order] for field in pieces))


def resolving_mesh(function: Curve, end: float, breaks: np.ndarray) -> np.ndarray:
    """Return points from 0 between which a bounded function is smooth; it is constant from the last to `end`."""
    ladder = np.unique(np.concatenate([end * 4.0 ** -np.arange(24), breaks[(breaks > 0) & (breaks < end)]]))
    values, origin = function(ladder), function(np.zeros(1))[0]
    while abs(values[0] - origin) > 1e-14 * np.abs(values).max() and ladder[0] > 1e-280:
        lower = ladder[0] * 4.0 ** -np.arange(12, 0, -1)
        ladder, values = np.concatenate([lower, ladder]), np.concatenate([function(lower), values])
    size = max(np.abs(values).max(), abs(origin))
    kept = np.isin(ladder, breaks)
    moved = np.flatnonzero(np.abs(values - origin) > 1e-14 * size)
    kept[max(moved[0] - 1, 0) if moved.size else -1 :] = True
    pieces = smooth_pieces(function, np.append(0, ladder[kept]), lambda _: 1e-12 * size)
    unsettled = np.flatnonzero(np.abs(pieces.values - values[-1]).max(axis=1) > 3e-16 * size)
    return np.append(pieces.low, end)[: unsettled[-1] + 2 if unsettled.size else 1]


def bisect_floats(is_past: Curve, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return the least non-negative float in (low, high] at which `is_past` holds, at any scale."""
    below, above = (np.array(side, float).view(np.int64) for side in np.broadcast_arrays(low, high))
    while np.any(above - below > 1):
        middle = below + (above - below + 1) // 2
        past = is_past(middle.view(float))
        below, above = np.where(past, below, middle), np.where(past, middle, above)
    return above.view(float)


class CurveTable:
    """A costly function of t ≥ 0 as piecewise polynomials, filled in an octave at a time as it is asked."""

    def __init__(self, function: Curve, breaks: np.ndarray, floor: float = 0.0) -> None:
        self._function, self._breaks, self._floor = function, breaks, floor
        self._octaves: set[int] = set()
        self._origin: float | None = None
        self.low, self.width = np.empty(0), np.empty(0)
        self.series = np.empty((0, _SEGMENT_ORDER))

    def __call__(self, t: np.ndarray) -> np.ndarray:
        t = np.asarray(t, float)
        inside = t > 0
        if inside.all():
            return self._evaluate(t)
        if self._origin is None:
            self._origin = self._function(np.zeros(1))[0]
        result = np.full(t.shape, self._origin)
        if inside.any():
            result[inside] = self._evaluate(t[inside])
        return result

    def _evaluate(self, t: np.ndarray) -> np.ndarray:
        asked = np.flatnonzero(np.bincount(np.frexp(t)[1].ravel() + 1100)) - 1100
        if missing := sorted(set(asked.tolist()) - self._octaves):
            self._fill(missing)
        index = np.searchsorted(self.low, t, side="right") - 1
        x = 2 * (t - self.low[index]) / self.width[index] - 1
        series = self.series.T[:, index]
        return np.where(np.isfinite(series[0]), chebyshev.chebval(x, series, tensor=False), series[0])

    def _fill(self, octaves: list[int]) -> None:
        self._octaves.update(octaves)
        tops = np.ldexp(1.0, octaves)
        edges = np.unique(np.concatenate([tops, tops / 2, self._breaks[self._breaks > 0]]))
        wanted = np.isin(np.frexp(edges[:-1])[1], octaves)
        low, width = edges[:-1][wanted], np.diff(edges)[wanted]
        start = Segments(np.arange(low.size), low, width, self._function(segment_points(low, width)))
        pieces = split_until_smooth(lambda _, x: self._function(x), start, self._allowed, parts=2)
        series = pieces.values @ _TO_SERIES
        unbounded = ~np.isfinite(pieces.values).all(axis=1)
        series[unbounded, 0] = pieces.values[unbounded, -1]
        self.low, self.width = np.append(self.low, pieces.low), np.append(self.width, pieces.width)
        order = np.argsort(self.low)
        self.low, self.width = self.low[order], self.width[order]
        self.series = np.vstack([self.series, series])[order]

    def _allowed(self, pieces: Segments) -> np.ndarray:
        size = np.abs(pieces.values).max(axis=1)
        # Rounding the argument moves the value by this much, however short the piece.
        rounding = 1e-15 * np.ptp(pieces.values, axis=1) * pieces.low / pieces.width
        return 2e-13 * size + rounding + self._floor + 1e-280


class ResourceTable:
    """The integral of a hazard from 0, on pieces that follow each of its waves while any unit is alive."""

    def __init__(self, hazard: Curve, breaks: np.ndarray) -> None:
        self._hazard, self._breaks = hazard, breaks
        self._octaves: dict[int, tuple[np.ndarray, ...]] = {}

    def __call__(self, t: np.ndarray) -> np.ndarray:
        t = np.asarray(t, float)
        spent, octaves = np.zeros(t.shape), np.frexp(np.minimum(t, 2.0**1022))[1]
        for octave in np.unique(octaves[t > 0]).tolist():
            inside = (octaves == octave) & (t > 0)
            low, width, series, before, doubt = self._pieces(octave)
            piece = np.searchsorted(low, t[inside], side="right") - 1
            x = 2 * (t[inside] - low[piece]) / width[piece] - 1
            within = np.maximum(chebyshev.chebval(x, series[:, piece], tensor=False), 0.0)
            spent[inside] = before[piece] + np.where(np.isinf(before[piece + 1]), np.inf, within)
            warn_of_doubt(np.max(doubt[piece + 1] * np.exp(-spent[inside])))
        return spent

    def _pieces(self, octave: int) -> tuple[np.ndarray, ...]:
        """An octave goes on from the one below it. Far below all the others, it starts afresh."""
        first = max((known for known in self._octaves if known <= octave), default=None)
        for each in range(min(octave, 0) if first is None else first + 1, octave + 1):
            low = np.ldexp(0.5, each)
            if each - 1 in self._octaves:
                start, doubt = (column[-1] for column in self._octaves[each - 1][3:])
            else:
                start, doubt = running_integral(self._hazard, np.array([low]), self._breaks)[0], 0.0
            self._octaves[each] = self._tabulate(low, start, doubt)
        return self._octaves[octave]

    def _tabulate(self, low: float, start: float, doubt: float) -> tuple[np.ndarray, ...]:
        def allowed(pieces: Segments) -> np.ndarray:
            rounding = 1e-15 * np.ptp(pieces.values, axis=1) * pieces.low / pieces.width
            return 1e-13 * np.abs(pieces.values).max(axis=1) + rounding + 1e-15 * start / pieces.width

        inner = self._breaks[(self._breaks > low) & (self._breaks < 2 * low)]
        pieces = smooth_pieces(self._hazard, np.unique([low, *inner, 2 * low]), allowed, MOST_WAVES * (start < 40))
        areas = np.where(np.isinf(pieces.values).any(axis=1), np.inf, pieces.areas())
        series = chebyshev.chebint((pieces.values @ _TO_SERIES).T, lbnd=-1) * pieces.width / 2
        before, doubts = np.cumsum(np.append(start, areas)), np.cumsum(np.append(doubt, pieces.doubts()))
        return pieces.low, pieces.width, series, before, doubts


def running_integral(function: Curve, t: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """Integrate a non-negative function, which may be infinite at 0, from 0 to each t."""
    t = np.asarray(t, float)
    ends = t[t > 0]
    if not ends.size:
        return np.zeros(t.shape)
    lowest, highest = np.log2(ends.min()), np.log2(ends.max())
    ladder = np.exp2(np.concatenate([np.arange(lowest, max(lowest - 400, -1000), -2), np.arange(lowest, highest)]))
    edges = np.unique(np.concatenate([ladder, ends, breaks[(breaks > ladder.min()) & (breaks < ends.max())]]))
    low, width = edges[:-1], np.diff(edges)
    start = Segments(np.arange(low.size), low, width, function(segment_points(low, width)))
    so_far = np.maximum(np.cumsum(start.areas()), start.areas()[edges[1:] <= ends.min()].sum())
    pieces = split_until_smooth(lambda _, x: function(x), start, lambda s: 1e-14 * so_far[s.owner] / s.width)
    areas = np.where(np.isinf(pieces.values).any(axis=1), np.inf, pieces.areas())
    totals = np.append(0, np.cumsum(np.bincount(pieces.owner, areas, low.size)))
    return np.where(t > 0, totals[np.searchsorted(edges, t)], 0.0)
