"""Where a graph's states stand: on a lattice or a ring, with few crossings and short edges.

The places are found by simulated annealing from a fixed seed, so a graph always looks the same.
"""

from functools import lru_cache
from math import ceil

import numpy as np

_RUNS, _INFORMED_RUNS = 12, 4
_FEW_STATES = 6
_CROSSING, _SHARP_ANGLE, _THROUGH_STATE = 2.5, 2.0, 8.0
_MOST_LATTICE_NEIGHBOURS = 8


@lru_cache(maxsize=32)
def places(size: int, links: tuple[tuple[int, int], ...], start: int, columns: int) -> np.ndarray:
    """A row (x, y) for each state, with neighbouring places a unit apart and y growing downwards."""
    rows = ceil(1.25 * size / columns) + (size > 2)
    x, y = (axis.ravel().astype(float) for axis in np.meshgrid(range(columns), range(rows)))
    patterns = [np.column_stack([x, y]), np.column_stack([x + 0.5 * (y % 2), 0.9 * y])]
    patterns[1] = patterns[1][patterns[1][:, 0] <= max(columns - 1, 2.5)]
    if len(patterns[1]) < size:
        patterns.pop()
    ends = np.array(links, dtype=int).reshape(-1, 2)
    if not len(ends):
        return patterns[0][:size]
    degrees = np.bincount(ends.ravel(), minlength=size)
    if degrees.max() > max(_MOST_LATTICE_NEIGHBOURS, 0.75 * size):
        patterns = [_ring(size - 1, centre=True)]  # a wheel round the state that nearly all lead to
    elif degrees.max() > _MOST_LATTICE_NEIGHBOURS or (degrees.mean() > 3.9 and size <= 10):
        patterns += [_ring(size, centre=False), _ring(size - 1, centre=True)]
    results = [_anneal(cells, size, ends, start) for cells in patterns]
    _, best = min(results, key=lambda result: result[0])
    best = best * np.where(best[start] > best.mean(axis=0) + 1e-6, -1, 1)  # the start goes left and up
    return best - best.min(axis=0)


def _ring(size: int, centre: bool) -> np.ndarray:
    angles = np.pi + 2 * np.pi * np.arange(size) / size
    radius = max(1.3, 0.125 * size)
    ring = radius * np.column_stack([0.85 * np.cos(angles), 1.2 * np.sin(angles)])
    return np.vstack([ring, [[0.0, 0.0]]]) if centre else ring


def _anneal(cells: np.ndarray, size: int, ends: np.ndarray, start: int) -> tuple[float, np.ndarray]:
    """The lowest cost reached and its places. Several runs advance together, as rows of an array."""
    count = len(cells)
    first, second = np.triu_indices(count, 1)
    segment = np.zeros((count, count), dtype=np.intp)
    segment[first, second] = segment[second, first] = np.arange(len(first))
    clash, through = _clashes(cells, first, second)
    step = cells[second] - cells[first]
    length = np.hypot(*step.T) + 0.03 * np.abs(step[:, 1])
    corner = cells - cells.min(axis=0)
    start_cost = 0.12 * corner[:, 0] + 0.04 * corner[:, 1]
    one, other = np.triu_indices(len(ends), 1)

    def costs(orders: np.ndarray) -> np.ndarray:
        taken = orders[:, :size]
        used = segment[taken[:, ends[:, 0]], taken[:, ends[:, 1]]]
        crossings = clash.take(used[:, one] * len(first) + used[:, other]).sum(axis=1)
        obstacles = through.take(used[:, :, None] * count + taken[:, None, :]).sum(axis=(1, 2))
        return length[used].sum(axis=1) + crossings + obstacles + start_cost[taken[:, start]]

    random = np.random.default_rng(0)
    orders = random.permuted(np.tile(np.arange(count), (_RUNS, 1)), axis=1)
    if size > _FEW_STATES:
        guesses = _informed_orders(cells, size, ends)
        orders[:_INFORMED_RUNS] = guesses[costs(guesses).argsort(kind="stable")[:_INFORMED_RUNS]]
    cost, runs = costs(orders), np.arange(_RUNS)
    best_cost, best = cost.min(), orders[cost.argmin()].copy()
    heat = np.linspace(0.1, 1.0, _RUNS)  # the informed runs stay cool, to keep what they were given
    for temperature in np.geomspace(2.5, 0.05, min(1500, 60 + 9 * size**2)):
        a, b = random.integers(size, size=_RUNS), random.integers(count, size=_RUNS)
        trial = orders.copy()
        trial[runs, a], trial[runs, b] = orders[runs, b], orders[runs, a]
        trial_cost = costs(trial)
        accepted = trial_cost - cost < temperature * heat * random.exponential(size=_RUNS)
        orders[accepted], cost[accepted] = trial[accepted], trial_cost[accepted]
        if cost.min() < best_cost - 1e-6:
            best_cost, best = cost.min(), orders[cost.argmin()].copy()
    return float(best_cost), cells[best[:size]]


def _informed_orders(cells: np.ndarray, size: int, ends: np.ndarray) -> np.ndarray:
    """First guesses: the states in their own order along the cells, and a spring layout at many angles."""
    import networkx as nx
    from scipy.optimize import linear_sum_assignment

    _, row = np.unique(cells[:, 1].round(6), return_inverse=True)
    is_lattice = bool(np.all(np.diff(row) >= 0))
    orders = [np.lexsort((cells[:, 0] * (-1.0) ** row, row)) if is_lattice else np.arange(len(cells))]
    graph = nx.empty_graph(size)
    graph.add_edges_from(ends.tolist())
    layout = nx.kamada_kawai_layout(graph).values() if nx.is_connected(graph) else cells[:size]
    springs = np.array(list(layout)) @ (1, 1j)
    spans = [np.maximum(np.ptp(cells, axis=0) - unused, 1) for unused in np.ndindex(3, 3)]
    for turned in np.outer(np.exp(1j * np.linspace(0, np.pi, 18, endpoint=False)), springs):
        spots = np.column_stack([turned.real, turned.imag])
        spots = (spots - spots.min(axis=0)) / (np.ptp(spots, axis=0) + 1e-9)
        for span in spans:
            distances = (((spots * span + cells.min(axis=0))[:, None] - cells) ** 2).sum(axis=2)
            _, nearest = linear_sum_assignment(distances)
            orders.append(np.concatenate([nearest, np.setdiff1d(np.arange(len(cells)), nearest)]))
    return np.array(orders)


def _clashes(cells: np.ndarray, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cost of each pair of segments, and of each segment with each cell that holds a state."""
    origin, step = cells[first], cells[second] - cells[first]
    length = np.hypot(*step.T)
    unit = step / length[:, None]
    relative = cells[None] - origin[:, None]
    along = np.einsum("sck,sk->sc", relative, unit)
    across = unit[:, None, 0] * relative[..., 1] - unit[:, None, 1] * relative[..., 0]
    through = (np.abs(across) < 0.26) & (along > 0.2) & (along < length[:, None] - 0.2)
    straddles = across[:, first] * across[:, second] < -1e-9
    cosine = unit @ unit.T
    same_way = (first[:, None] == first) | (second[:, None] == second)
    head_to_tail = (first[:, None] == second) | (second[:, None] == first)
    sharp = (same_way & (cosine > 0.93)) | (head_to_tail & (cosine < -0.93))
    clash = _CROSSING * (straddles & straddles.T) + _SHARP_ANGLE * sharp
    return clash.astype(np.float32), (_THROUGH_STATE * through).astype(np.float32)
