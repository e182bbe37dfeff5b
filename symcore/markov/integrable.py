"""Closed forms for a chain whose rates vary in time, where its equations integrate."""

from collections.abc import Mapping
from dataclasses import replace
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import sympy as sp

from symcore.algebra.areas import cancelled_ratio
from symcore.algebra.building import size
from symcore.algebra.compact import tidy
from symcore.errors import SymcoreError
from symcore.laws.tables import integral_from_zero
from symcore.markov.definition import State
from symcore.markov.graph import Graph
from symcore.markov.measures import Rewards

# {h: f} stands for the sum of f(t)·exp(−∫₀ᵗ h).
_Decays = dict[sp.Expr, sp.Expr]

_MOST_STATES = 40
_MOST_DECAYS = 40
_HIGHEST_DEGREE = 8
_LONGEST = 700


class CommonClock(NamedTuple):
    """Every rate is a constant times `pace`, so the `steady` graph holds at the time `reading`, its integral."""

    steady: Graph
    pace: sp.Expr
    reading: sp.Expr


def common_clock(graph: Graph, t: sp.Symbol) -> CommonClock | None:
    distinct = list(dict.fromkeys(graph.rates.values()))
    pace = distinct[0].as_independent(t, as_Add=False)[1] if distinct else sp.S.One
    constants = {}
    for rate in distinct:
        constants[rate] = rate / pace if not (rate / pace).has(t) else cancelled_ratio(rate, pace)
        if constants[rate].has(t):
            return None
    if (reading := _integral(pace, t)) is None:
        return None
    return CommonClock(
        replace(graph, rates={edge: constants[rate] for edge, rate in graph.rates.items()}), pace, reading
    )


def _integral(rate: sp.Expr, t: sp.Symbol) -> sp.Expr | None:
    found = integral_from_zero(rate, t, t)
    found = integral_from_zero(sp.expand_mul(rate), t, t) if found is None else found
    if found is not None and found.has(sp.oo, -sp.oo):
        raise SymcoreError(f"A rate that goes as {rate} has no finite integral from {t} = 0. Check its power of {t}.")
    return found


def state_by_state(graph: Graph, reward: Rewards, t: sp.Symbol) -> sp.Expr | None:
    """The mean reward of a chain that never returns to a state, by an integrating factor for each in turn.

    P_j(t) = exp(−Λ_j(t))·(P_j(0) + ∫₀ᵗ inflow(u)·exp(Λ_j(u)) du), where Λ_j integrates the total rate out of j.
    """
    if not len(graph.classes) == len(graph.states) <= _MOST_STATES:
        return None
    chances, ends = _chances(graph, t), [ending[0] for ending in graph.endings]
    spellings = [_mean(chances, reward, t)]
    # The probabilities sum to 1, which spares the integral for the states in which the chain ends.
    if len(last := {reward.get(state, sp.S.Zero) for state in ends}) == 1 and (worth := last.pop()) != 0:
        rest = _mean(chances, {state: reward.get(state, 0) - worth for state in graph.states}, t)
        spellings.append(None if rest is None else worth + rest)
    return min((each for each in spellings if each is not None and size(each) <= _LONGEST), key=size, default=None)


def _chances(graph: Graph, t: sp.Symbol) -> dict[State, _Decays]:
    """The probabilities that have a closed form."""
    sources: dict[State, dict[State, sp.Expr]] = {state: {} for state in graph.states}
    for (source, target), rate in graph.rates.items():
        sources[target][source] = rate
    totals = graph.flows(graph.states, dict.fromkeys(graph.states, sp.S.One))
    found: dict[State, _Decays] = {}
    for state in TopologicalSorter(sources).static_order():
        if not found.keys() >= sources[state].keys():
            continue
        own, inflow = sp.expand_mul(totals.get(state, sp.S.Zero)), _sum(found, sources[state])
        decays = {own: graph.start.get(state, sp.S.Zero)}
        for hazard, factor in inflow.items():
            if (primitive := _primitive(factor, sp.expand_mul(hazard - own), t)) is None:
                break
            decays[own] -= primitive[1]
            decays[hazard] = decays.get(hazard, 0) + primitive[0]
        else:
            if len(decays) <= _MOST_DECAYS:
                found[state] = decays
    return found


def _sum(chances: Mapping[State, _Decays], weights: Rewards) -> _Decays:
    total: _Decays = {}
    for state, weight in weights.items():
        for hazard, factor in chances[state].items():
            total[hazard] = total.get(hazard, 0) + weight * factor
    return {hazard: kept for hazard, factor in total.items() if (kept := tidy(factor)) != 0}


def _primitive(factor: sp.Expr, gap: sp.Expr, t: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """q(t) and q(0), where q·exp(−∫gap) has the derivative factor·exp(−∫gap); found by parts."""
    if gap == 0:
        return None if (area := _integral(factor, t)) is None else (area, sp.S.Zero)
    total = sp.S.Zero
    for _ in range(_HIGHEST_DEGREE + 1):
        if not (term := cancelled_ratio(factor, gap)).is_polynomial(t):
            return None
        total, factor = total - term, term.diff(t)
        if factor == 0:
            return total, total.xreplace({t: sp.S.Zero})
    return None


def _mean(chances: Mapping[State, _Decays], reward: Rewards, t: sp.Symbol) -> sp.Expr | None:
    reward = {state: value for state, value in reward.items() if value != 0}
    if not chances.keys() >= reward.keys():
        return None
    terms: list[tuple[Any, Any]] = [(factor, _integral(hazard, t)) for hazard, factor in _sum(chances, reward).items()]
    if any(spent is None for _, spent in terms):
        return None
    return sp.Add(*(factor * sp.exp(-spent) for factor, spent in terms))
