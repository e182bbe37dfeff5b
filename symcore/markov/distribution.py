"""The probabilities of all the states of a graph together."""

import operator
from collections.abc import Mapping

import sympy as sp

from symcore.algebra.compact import tidy
from symcore.markov import measures, routes, solvers
from symcore.markov.cycle import Cycle
from symcore.markov.definition import State
from symcore.markov.graph import Graph
from symcore.markov.measures import indicator
from symcore.numeric.forms import Forms

_STATES_TO_INVERT = 16


def long_run(graph: Graph, names: Mapping[State, str], kind: str | None) -> dict[State, Forms]:
    """Each closed class is solved once, and weighted by the chance of ending in it. Other states are left out."""
    found: dict[State, Forms] = {}
    for ending in graph.endings:
        shares = routes.solve_shares(measures.class_cycle(graph, ending, {}), [names[s] for s in ending], kind)
        if len(graph.endings) > 1:
            chance = measures.long_run(graph, indicator(ending), "P", kind)
            shares = [_product(chance, share) for share in shares]
        found |= dict(zip(ending, shares, strict=True))
    return found


def _product(chance: Forms, share: Forms) -> Forms:
    is_short = not (chance.is_deferred or share.is_deferred)
    return Forms.combine((lambda a, b: tidy(a * b)) if is_short else operator.mul, chance, share)


def at_time(graph: Graph, t: sp.Expr, names: Mapping[State, str], kind: str | None) -> dict[State, Forms]:
    """A small chain's transforms are inverted one by one; a larger chain is solved numerically, once for all."""
    states, start = graph.states, graph.number(graph.start)
    if t == 0:
        return {state: Forms(chance) for state, chance in graph.start.items()}
    if len(states) <= _STATES_TO_INVERT or kind in ("closed", "stepwise"):
        return {state: measures.at_time(graph, indicator([state]), t, names[state], kind) for state in states}
    calls = solvers.shares(Cycle(len(states), graph.numbered, {}), list(names.values()), t, start)
    return dict(zip(states, map(Forms, calls), strict=True))
