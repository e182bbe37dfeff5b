"""Long-run ratios of large chains, by sparse elimination without subtraction.

States that do not touch one another are eliminated together, the cheapest first. What remains when the
matrix has filled is eliminated in dense blocks. No step subtracts, so tiny probabilities keep their digits.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from symcore.numeric.kernels.chains import Entries, assemble, ratio

_Watch = Callable[[Any], Iterable[Any]]

_BLOCK = 192
_DENSE_BYTES = 900_000_000
_MOST_LINKS = 12_000_000
_STUCK = 1e-200
_MOST_SWEEPS = 20_000


class _Trap(Exception):
    """A state that is hardly ever left, so that times counted against the root would overflow."""


def long_run_ratio(
    *values: float, entries: Entries, size: int, share: bool, slope: bool = False, watch: _Watch = iter
) -> float:
    """The ratio of the two rewards that an irreducible chain earns in the long run."""
    rates, rewards, _, step = assemble(values, entries, size, slope)
    top, bottom = relative_times(rates, rewards, watch) @ rewards
    return float(ratio(top, bottom, share, step))


def relative_times(rates: Any, rewards: Any, watch: _Watch = iter) -> Any:
    """Numbers in proportion to the long-run probabilities. An iteration need only settle `rewards`, if given."""
    rates = rates / (np.abs(rates.data).max(initial=0) or 1.0)
    roots = [0]
    while len(roots) < 8 and roots[-1] not in roots[:-1]:
        try:
            return _against_root(rates, rewards, roots[-1], watch)
        except _Trap as trap:
            roots.append(trap.args[0])
    raise ValueError("at these rates the chain falls into parts that never meet; leave out the zero rates")


def _against_root(whole: Any, rewards: Any, root: int, watch: _Watch) -> Any:
    names = np.r_[root, np.delete(np.arange(whole.shape[0]), root)]
    rates, rounds = whole[names][:, names], []
    while len(names) > _BLOCK and rates.nnz < min(len(names) ** 2 / 12, _MOST_LINKS):
        gone = _apart(rates)
        totals = rates[gone].sum(axis=1)
        _check_exits(totals, names[gone])
        weights = rates[~gone][:, gone] @ sparse.diags_array(1 / totals)
        rounds.append((names[gone], names[~gone], weights))
        rates = rates[~gone][:, ~gone] + weights @ rates[gone][:, ~gone]
        rates, names = (rates - sparse.diags_array(rates.diagonal())).tocsr(), names[~gone]
    if len(names) ** 2 * whole.dtype.itemsize > _DENSE_BYTES:
        return _by_sweeps(whole, sparse.eye_array(whole.shape[0]) if rewards is None else rewards, watch)
    times = np.zeros(whole.shape[0], dtype=whole.dtype)
    times[names] = _in_blocks(rates.toarray(), names, watch)
    for gone, kept, weights in reversed(rounds):
        times[gone] = times[kept] @ weights
    return times


def _check_exits(totals: Any, names: Any) -> None:
    if totals.real.min() < _STUCK:
        raise _Trap(names[totals.real.argmin()])


def _apart(rates: Any) -> Any:
    """Cheap states of which no two are neighbours; never the root."""
    links = sparse.csr_array((np.ones(rates.nnz, dtype=bool), rates.indices, rates.indptr), shape=rates.shape)
    fill = np.diff(rates.indptr) * np.bincount(rates.indices, minlength=rates.shape[0])
    links = (links + links.T).tocsr()
    free, gone = fill <= 2 * np.quantile(fill[1:], 0.25), np.zeros(len(fill), dtype=bool)
    free[0] = False
    for state in np.argsort(fill, kind="stable").tolist():
        if free[state]:
            gone[state] = True
            free[links.indices[links.indptr[state] : links.indptr[state + 1]]] = False
    return gone


def _in_blocks(table: Any, names: Any, watch: _Watch) -> Any:
    """Eliminate from the last state down, then substitute back from the first."""
    blocks = []
    for end in watch(range(len(names), 1, -_BLOCK)):
        start = max(end - _BLOCK, 1)
        outward, own = table[start:end, :start], slice(start, end)
        blocks.append((own, _sojourns(table[own, own], outward.sum(axis=1), names[own])))
        handed_on = blocks[-1][1] @ outward
        for first in range(0, start, 4 * _BLOCK):
            rows = slice(first, min(first + 4 * _BLOCK, start))
            table[rows, :start] += table[rows, own] @ handed_on
    times = np.ones(len(names), dtype=table.dtype)
    for own, sojourns in reversed(blocks):
        times[own] = times[: own.start] @ table[: own.start, own] @ sojourns
    return times


def _sojourns(inner: Any, exits: Any, names: Any) -> Any:
    """The mean time in each state of a block before it is left, from each of its states."""
    count = len(exits)
    work = np.hstack([inner, exits[:, None], np.eye(count)])
    for k in range(count):
        total = work[k, k + 1 : count + 1].sum(keepdims=True)
        _check_exits(total, names[k:])
        work[k, k] = 0
        work[k, k + 1 :] /= total
        work[:, k + 1 :] += np.outer(work[:, k], work[k, k + 1 :])
    return work[:, count + 1 :]


def _by_sweeps(rates: Any, rewards: Any, watch: _Watch) -> Any:
    """Gauss-Seidel, for a chain that would fill the memory. Two different starts must reach one answer."""
    inflow, totals = rates.T.tocsr(), rates.sum(axis=1)
    if totals.real.min() <= 0:
        raise ValueError("at these rates some states are never left; leave out the zero rates")
    lower = (sparse.diags_array(totals) - sparse.tril(inflow)).tocsc()
    forward, upper = splu(lower, permc_spec="NATURAL", diag_pivot_thresh=0).solve, sparse.triu(inflow).tocsr()
    spread = np.linspace(0, 30, len(totals))
    shares = np.exp(-np.column_stack([spread, spread[::-1]])).astype(rates.dtype)
    for _ in watch(range(_MOST_SWEEPS)):
        before, shares = shares, 0.9 * forward(upper @ shares) + 0.1 * shares
        shares /= shares.sum(axis=0)
        first, second, earlier = (rewards.T @ np.column_stack([shares, before[:, 0]])).T
        gaps = [
            abs(part(other - first)) / (abs(part(first)) + 1e-300)
            for other in (second, earlier)
            for part in (np.real, np.imag)
        ]
        if max(gaps[0].max(), gaps[2].max()) < 1e-13 and max(gaps[1].max(), gaps[3].max()) < 1e-9:
            return shares[:, 0]
    raise ValueError("the chain is too large to eliminate and too stiff to iterate; try its lumped() form")
