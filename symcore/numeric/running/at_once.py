"""Integrals, roots and small chains for a whole array of parameters in one pass.

These take the easy points, and leave NaN at the others for the kernels, which go point by point. The kernel also
solves a few of the easy ones, and if it disagrees at any, it gets them all.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp

from symcore.algebra.implicit import Kernel
from symcore.numeric.kernels.caveats import collected_caveats
from symcore.numeric.kernels.chains import BOTTOM, TOP, Entries

_FEWEST, _MOST_NUMBERS, _LARGEST_CHAIN = 12, 400_000, 40
_TOLERANCE = 1e-12

# Of (the variable, with a row to each point; which points those are).
_Function = Callable[[Any, Any], Any]


def solve_array(
    kernel: Kernel, operands: Sequence[Any], one_by_one: Callable[[Any], Any], inner: Sequence[sp.Expr]
) -> Any:
    """What `one_by_one(operands)` gives. `inner` are the implicit parts of the functions among them."""
    shape = np.broadcast_shapes(*(np.shape(x) for each in operands for x in _arrays(each)))
    count = int(np.prod(shape))
    if count < _FEWEST or (method := _method(kernel, inner)) is None:
        return one_by_one(operands)

    def at(points: Any) -> list[Any]:
        picked = [[np.broadcast_to(x, shape).flat[points] for x in _arrays(each)] for each in operands]
        return [(each[0], *x) if isinstance(each, tuple) else x[0] for each, x in zip(operands, picked, strict=True)]

    with np.errstate(all="ignore"), collected_caveats():
        batches = np.array_split(np.arange(count), 1 + count * 500 // _MOST_NUMBERS)
        found = np.concatenate([method(*map(_by_rows, at(points))) for points in batches])
    easy = np.flatnonzero(np.isfinite(found))
    pilots = easy[[len(easy) // 2] if inner else [0, len(easy) // 2, -1]] if len(easy) else easy
    rest = np.union1d(pilots, np.flatnonzero(~np.isfinite(found)))
    quick, found[rest] = found[pilots], one_by_one(at(rest))
    if not np.allclose(quick, found[pilots], rtol=10 * _TOLERANCE, atol=0):
        found[easy] = one_by_one(at(easy))
    return found.reshape(shape)


def _arrays(operand: Any) -> Sequence[Any]:
    return operand[1:] if isinstance(operand, tuple) else [operand]


def _by_rows(operand: Any) -> Any:
    if not isinstance(operand, tuple):
        return np.asarray(operand, dtype=float)
    function, *parameters = operand
    is_fixed = [(column == column[0]).all() for column in parameters]

    def at_rows(x: Any, rows: Any) -> Any:
        # What holds only fixed parameters is then computed once for all rows.
        given = (each[0] if fixed else each[rows, None] for each, fixed in zip(parameters, is_fixed, strict=True))
        return np.broadcast_to(function(x, *given), (len(rows), x.shape[1]))

    return at_rows


def _method(kernel: Kernel, inner: Sequence[sp.Expr]) -> Callable[..., Any] | None:
    name, options = kernel.function.__name__, dict(kernel.options)
    if name == "integrate_anywhere" and not inner:
        return _integrals
    if name in ("first_root", "first_zero") and all(isinstance(node, sp.Integral) for node in inner):
        return partial(_roots, is_costly=bool(inner))
    if name == "long_run_ratio" and options.keys() == {"entries", "size", "share"}:
        return partial(_long_run, **options) if options["size"] <= _LARGEST_CHAIN else None
    return None


@cache
def _rule(level: int) -> tuple[Any, Any, Any]:
    """The tanh-sinh nodes that a step of 2^-level adds, as shares of a range from either end, and their weights."""
    steps = np.arange(-4 * 2**level, 4 * 2**level + 1)
    u = (steps if level == 4 else steps[1::2]) / 2**level
    return 1 / (1 + np.exp(-np.pi * np.sinh(u))), 1 / (1 + np.exp(np.pi * np.sinh(u))), np.pi * np.cosh(u) / 2**level


def _integrals(f: _Function, low: Any, high: Any, *breaks: Any) -> Any:
    edges = np.sort(np.clip(np.column_stack([low, high, np.zeros(len(low)), *breaks]), low[:, None], high[:, None]))
    total, mass, error = np.zeros((3, len(low)))
    for left, right in zip(edges.T, edges.T[1:], strict=False):
        for endless in (False, True):
            if len(rows := np.flatnonzero((left < right) & (np.isinf(right - left) == endless))):
                total[rows], mass[rows], error[rows] = _piece(f, rows, left[rows], right[rows]) + np.array(
                    [total[rows], mass[rows], error[rows]]
                )
    return np.where((low < high) & ~np.isnan(edges[:, -1]) & (error < _TOLERANCE * mass), total, np.nan)


def _piece(f: _Function, rows: Any, left: Any, right: Any) -> Any:
    """The integrals, those of their absolute values, and their errors. All ranges are finite, or all are endless."""
    left, right = left[:, None], right[:, None]
    if is_endless := np.isinf(right[0] - left[0]).item():
        anchor, probes = (
            np.where(np.isinf(left), right, left),
            np.where(np.isinf(left), -1, 1) * 4.0 ** np.arange(-25, 30),
        )
        weight = np.nan_to_num(np.abs(f(anchor + probes, rows) * probes))
        scale = np.take_along_axis(probes, weight.argmax(axis=1)[:, None], axis=1)
    found, todo = np.zeros((3, len(rows))), np.arange(len(rows))
    for level in range(4, 8):
        near, far, weights = _rule(level)
        if is_endless:
            offsets = scale[todo] * np.minimum(near / far, 1e20)
            areas = f(anchor[todo] + offsets, rows[todo]) * np.abs(offsets) * weights
        else:
            width = right[todo] - left[todo]
            places = np.where(near < far, left[todo] + width * near, right[todo] - width * far)
            areas = f(places, rows[todo]) * width * (near * far * weights)
        before = found[0, todo]
        found[:2, todo] = found[:2, todo] / 2 + [areas.sum(axis=1), np.abs(areas).sum(axis=1)]
        found[2, todo] = np.abs(found[0, todo] - before) + 2**level * np.abs(areas[:, [0, -1]]).sum(axis=1)
        if level > 4 and not len(todo := todo[found[2, todo] > _TOLERANCE / 2 * found[1, todo]]):
            break
    return found


def _roots(f: _Function, _: _Function, low: Any, high: Any, *marks: Any, is_costly: bool) -> Any:
    """Where a function falls straight to its first change of sign, and rounding does not blur that."""
    from scipy.optimize.elementwise import find_root

    from symcore.numeric.kernels.roots import search_grid

    found, rows = np.full(len(low), np.nan), np.arange(len(low))
    start = 0.0 if low[0] == -np.inf else low[0]
    if not ((low == low[0]).all() and (high == high[0]).all() and start < high[0]):
        return found
    marked = np.unique(marks)
    grid = np.union1d(search_grid(start, high[0]), marked[(start < marked) & (marked < high[0])])
    values = np.empty((len(rows), 0))
    for begin in range(0, len(grid), step := _FEWEST if is_costly else len(grid)):
        values = np.hstack([values, f(grid[None, begin : begin + step], rows)])
        if ((values > 0).any(axis=1) & (values < 0).any(axis=1)).all():
            break
    grid = grid[: values.shape[1]]
    known = np.maximum.accumulate(np.where(np.isnan(values) | (values == 0), 0, np.arange(len(grid))), axis=1)
    filled = np.take_along_axis(values, known, axis=1)
    changes = np.sign(filled[:, 1:]) * np.sign(filled[:, :-1]) < 0
    first, growth = changes.argmax(axis=1), filled[:, 1:] / filled[:, :-1]
    dips = (growth > 1 + 1e-6) & np.maximum.accumulate(growth < 1, axis=1) & (np.arange(len(grid) - 1) < first[:, None])
    rests = (values == 0) & (np.arange(len(grid)) <= first[:, None])
    rows = rows[changes.any(axis=1) & ~dips.any(axis=1) & ~rests.any(axis=1)]
    if len(rows):
        bracket = grid[known[rows, first[rows]]], grid[first[rows] + 1]
        roots = find_root(lambda x, row: f(x[:, None], row.astype(int))[:, 0], bracket, args=(rows,)).x
        steps = np.array([-1e-6, 1e-6, -_TOLERANCE, _TOLERANCE])
        slopes = f(roots[:, None] * (1 + steps), rows) / steps
        found[rows] = np.where((np.abs(slopes / slopes[:, :1] - 1) < 0.2).all(axis=1), roots, np.nan)
    return found


def _long_run(*values: Any, entries: Entries, size: int, share: bool) -> Any:
    """State elimination without subtraction, on a stack of dense matrices whose last columns are the rewards."""
    table = np.zeros((size, size + 2, len(values[0])))
    for state, key, pick, factor in entries:
        table[state, key] = values[pick] * factor
    is_usual = (table[:, :size] >= 0).all(axis=(0, 1)) & ((table == 0) | (np.abs(table) > 1e-30)).all(axis=(0, 1))
    for state in range(size - 1, 0, -1):
        table[:state] += table[:state, state, None] * (table[state] / table[state, :state].sum(axis=0))
    top, bottom = table[0, TOP], table[0, BOTTOM]
    found = top / (top + bottom if share else bottom)
    return np.where(is_usual & (np.minimum(np.abs(top), np.abs(bottom)) > 1e-200), found, np.nan)
