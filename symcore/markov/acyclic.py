"""Measures in time of a chain that never returns to a state, such as a system with no repair.

Over a common denominator their transform is enormous. Kept in partial fractions it stays short: each
state's transform is its inflow over s + q, where q is its total rate.
"""

from graphlib import TopologicalSorter
from math import factorial

import sympy as sp

from symcore.algebra.compact import Writer
from symcore.algebra.rational import Quotient, Ring, TooLarge
from symcore.markov.cycle import Cycle, Rewards

# {(n, m): c} stands for the sum of c/(s + decays[n])^m.
_Fractions = dict[tuple[int, int], Quotient]

_MOST_STEPS = 40_000
_MOST_TERMS = 200


def without_returns(cycle: Cycle, start: Rewards, t: sp.Expr) -> sp.Expr | None:
    """The mean of the reward `cycle.top` at time t, as a sum of exponentials; None if that is too large."""
    ring = Ring([*cycle.values, *start.values()], as_typed=True)
    try:
        decays, fractions = _transform(cycle, start, ring)
    except TooLarge:
        return None
    writer, by_pole = Writer(ring), dict[int, list[sp.Expr]]()
    for (n, m), weight in fractions.items():
        by_pole.setdefault(n, []).append(writer.write(weight) * t ** (m - 1) / factorial(m - 1))
    return sp.Add(*(sp.Add(*terms) * sp.exp(sp.Mul(-1, writer.write(decays[n]), t)) for n, terms in by_pole.items()))


def _transform(cycle: Cycle, start: Rewards, ring: Ring) -> tuple[list[Quotient], _Fractions]:
    sources: list[dict[int, Quotient]] = [{} for _ in range(cycle.size)]
    totals = [ring.whole(0)] * cycle.size
    for (source, target), rate in cycle.rates.items():
        sources[target][source] = ring.quotient(rate)
        totals[source] += ring.quotient(rate)
    first: dict[str, int] = {}
    poles = [first.setdefault(str(total), state) for state, total in enumerate(totals)]
    budget = iter(range(_MOST_STEPS))

    def add(fractions: _Fractions, key: tuple[int, int], weight: Quotient) -> None:
        weight = fractions.pop(key) + weight if key in fractions else weight
        if next(budget, None) is None or len(weight.top) + len(weight.bottom) > _MOST_TERMS:
            raise TooLarge
        if not weight.top.is_zero():
            fractions[key] = weight

    found: dict[int, _Fractions] = {}
    mean: _Fractions = {}
    for state in TopologicalSorter(dict(enumerate(sources))).static_order():
        inflow: _Fractions = {}
        for source, rate in sources[state].items():
            for key, weight in found[source].items():
                add(inflow, key, weight * rate)
        own = poles[state]
        found[state] = {(own, 1): ring.quotient(start[state])} if state in start else {}
        for (pole, times), weight in inflow.items():
            if pole == own:
                add(found[state], (own, times + 1), weight)
                continue
            # 1/((s + a)(s + b)) = (1/(s + a) - 1/(s + b))/(b - a), once for each power of s + a.
            gap = totals[own] - totals[pole]
            for power in range(times, 0, -1):
                add(found[state], (pole, power), weight / gap)
                weight = -weight / gap
            add(found[state], (own, 1), weight)
        if state in cycle.top:
            for key, weight in found[state].items():
                add(mean, key, weight * ring.quotient(cycle.top[state]))
    return totals, mean
