"""A second route where rates vary in time: SciPy's LSODA, in the logarithm of time.

There a power of t is smooth at 0, and no scale need be known. Only what two tolerances agree on is kept.
"""

import math
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

from symcore.algebra.functions import Phi
from symcore.laws.tables import corners
from symcore.markov.chain import MarkovChain

_Rates = Mapping[tuple[Hashable, Hashable], sp.Expr]

_EARLIEST, _LATEST = 1e-200, 1e30
_MOST_CALLS = 40_000
_AGREEMENT = 2e-8


def by_lsoda(chain: MarkovChain, rates: _Rates, start: Mapping[Hashable, Any], t: float | None) -> dict[str, float]:
    """The measures at time t, and the mean time to failure, for rates that hold no parameter but the time."""
    if any(rate.has(Phi, sp.lowergamma, sp.uppergamma) for rate in rates.values()):
        return {}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        fine, coarse = (_measures(chain, rates, start, t, tolerance) for tolerance in (1e-12, 1e-10))
    gaps = {key: abs(x - coarse.get(key, math.inf)) for key, x in fine.items() if x > 1e-15}
    return {key: float(fine[key]) for key, gap in gaps.items() if gap <= _AGREEMENT * fine[key]}


def _measures(
    chain: MarkovChain, rates: _Rates, start: Mapping[Hashable, Any], t: float | None, tolerance: float
) -> dict[str, float]:
    up, found = list(chain.up or ()), {}

    def follow(states: Sequence[Hashable], end: float) -> Any:
        return _followed(states, rates, sp.Symbol(chain.time), [float(start.get(s, 0)) for s in states], end, tolerance)

    if t is not None and _EARLIEST < t < _LATEST:
        if (last := follow(chain.states, t)) is not None:
            found = {f"point_probability_{state}": last[i] for i, state in enumerate(chain.states)}
            found["point_availability"] = sum(found[f"point_probability_{state}"] for state in up)
        if up and (last := follow(up, t)) is not None:
            found["reliability"] = last[:-1].sum()
    if up and (last := follow(up, _LATEST)) is not None and last[:-1].sum() < 1e-12:
        found["mttf"] = last[-1]
    return found


def _followed(
    states: Sequence[Hashable], rates: _Rates, t: sp.Symbol, start: list[float], end: float, tolerance: float
) -> Any:
    """The probabilities of not having left `states`, then the time spent in them; None if that takes too long."""
    flows, calls = _flows(states, rates, t), iter(range(_MOST_CALLS))

    def change(log_time: float, state: Any) -> Any:
        if next(calls, None) is None or not np.isfinite(found := flows(log_time) @ state).all():
            raise ArithmeticError
        return found

    def is_over(log_time: float, state: Any) -> float:
        return float(state[:-1].sum() * math.exp(log_time) - 1e-13 * state[-1]) if end == _LATEST else 1.0

    is_over.terminal = True  # type: ignore[attr-defined]
    stops = [float(x) for x in corners(sp.Tuple(*rates.values()), t) if _EARLIEST < x < end]
    state = np.array([*start, 0.0])
    for low, high in pairwise(np.log(sorted({_EARLIEST, min(1e-12, end / 2), *stops, end}))):
        options = {"rtol": tolerance, "atol": 1e-25, "max_step": 0.1 if high > -27 else 5, "events": is_over}
        try:
            solution = solve_ivp(change, (low, high), state, "LSODA", jac=lambda u, _: flows(u), **options)
        except (ArithmeticError, ValueError):
            return None
        state = solution.y[:, -1]
        if solution.status:
            return state if solution.success else None
    return state


def _flows(states: Sequence[Hashable], rates: _Rates, t: sp.Symbol) -> Callable[[float], Any]:
    """The matrix of the equations at a logarithm of time."""
    index = {state: place for place, state in enumerate(states)}
    edges = [edge for edge in rates if edge[0] in index]
    sources, targets = np.array([(index[a], index.get(b, -1)) for a, b in edges], dtype=int).reshape(-1, 2).T
    values = sp.lambdify([t], [rates[edge] for edge in edges], "math", dummify=True)  # only numbers and t are left

    def flows(log_time: float) -> Any:
        time = math.exp(log_time)
        amounts, matrix = np.array(values(time), dtype=float), np.zeros((len(states) + 1,) * 2)
        matrix[targets, sources] = amounts
        np.subtract.at(matrix, (sources, sources), amounts)
        matrix[-1, :-1] = 1
        return matrix * time

    return flows
