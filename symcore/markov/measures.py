"""Each measure of a state graph, reduced to cycles and solved."""

from collections.abc import Iterable, Mapping

import sympy as sp

from symcore.algebra.building import size
from symcore.algebra.compact import Writer, tidy
from symcore.algebra.laplace import has_simple_poles, invert
from symcore.errors import SymcoreError
from symcore.markov import independent, routes, solvers
from symcore.markov.acyclic import without_returns
from symcore.markov.cycle import Cycle, restarting
from symcore.markov.definition import State
from symcore.markov.graph import Graph
from symcore.numeric.forms import Forms

Rewards = Mapping[State, sp.Expr]

_STATES_THAT_FACTOR = 4  # up to here, elimination finds a product by itself
_STATES_TO_INVERT = 70
_STATES_WITHOUT_RETURNS = 300
_TERMS_TO_INVERT = 1500
_TERMS_TO_SHOW = 100
_LONGEST_INVERSE = 700


def indicator(states: Iterable[State]) -> dict[State, sp.Expr]:
    return dict.fromkeys(states, sp.S.One)


def class_cycle(graph: Graph, ending: list[State], top: Rewards, bottom: Rewards | None = None) -> Cycle:
    part = graph.part(ending)
    return Cycle(len(ending), part.numbered, part.number(top), None if bottom is None else part.number(bottom))


def as_product(graph: Graph, reward: Rewards, t: sp.Expr, kind: str | None) -> Forms | None:
    """The closed form of a probability, if the chain falls into independent parts."""
    if kind not in (None, "closed") or any(value is not sp.S.One for value in reward.values()):
        return None
    found = independent.probability(graph, set(reward), t)
    return found if found and found.kind == "closed" and found.shown.free_symbols else None


def long_run(graph: Graph, reward: Rewards, name: str, kind: str | None) -> Forms:
    """The mean reward per unit of time: that of each closed class, weighted by the chance of ending there."""
    if len(graph.states) > _STATES_THAT_FACTOR and (product := as_product(graph, reward, sp.oo, kind)):
        return product
    means = [routes.solve(class_cycle(graph, ending, reward), name, kind) for ending in graph.endings]
    if len(means) == 1:
        return means[0]
    worths = [mean.shown if kind == "closed" else mean.manageable for mean in means]
    if len(set(worths)) == 1:
        return means[0]
    worth = {state: value for ending, value in zip(graph.endings, worths, strict=True) for state in ending}
    return routes.solve(_on_arrival(graph.rooted, worth), name, kind)


def _on_arrival(graph: Graph, worth: Rewards) -> Cycle:
    """The mean worth of the first state that the chain reaches among the keys of `worth`."""
    before = graph.part([state for state in graph.states if state not in worth])
    exits = before.number(graph.flows(before.states, indicator(worth)))
    gains = before.number(graph.flows(before.states, worth))
    return restarting(len(before.states), before.numbered, exits, gains, exits)


def time_per_event(graph: Graph, states: Rewards, events: Rewards, name: str, kind: str | None) -> Forms:
    """The long-run time spent in some states, over the number of events."""
    cycles = [class_cycle(graph, ending, states, events) for ending in graph.endings]
    if not any(cycle.bottom for cycle in cycles):
        if any(cycle.top for cycle in cycles):
            return Forms(sp.oo)
        raise SymcoreError(
            "In the long run this chain neither fails nor spends time in these states, so their mean "
            "duration is undefined. For the time to the first failure, use mttf()."
        )
    if len(cycles) == 1:
        return routes.solve(cycles[0], name, kind)
    sides = [long_run(graph, reward, name, kind) for reward in (states, events)]
    return Forms.combine(lambda time, count: tidy(time / count), *sides)


def leaving_rate(graph: Graph, states: list[State]) -> sp.Expr:
    """One over the mean time that the chain stays in a class."""
    inside = graph.part(states)
    exits = inside.number(graph.flows(states, indicator(s for s in graph.states if s not in inside.index)))
    return routes.solve(restarting(len(states), inside.numbered, exits, exits), "nu").computed


def until_failure(graph: Graph, up: Rewards) -> Graph:
    """What the start reaches when no down state is ever left."""
    return graph.with_rates({edge: rate for edge, rate in graph.rates.items() if edge[0] in up})


def time_to_end(graph: Graph, up: Rewards, name: str, kind: str | None) -> Forms:
    """The mean time that a graph from `until_failure` stays up."""
    if any(ending[0] in up for ending in graph.endings):
        return Forms(sp.oo)
    if not graph.transient:
        return Forms(sp.S.Zero)
    graph = graph.rooted
    working = graph.part(graph.transient)
    exits = working.number(graph.flows(graph.transient, indicator([ending[0] for ending in graph.endings])))
    count = len(working.states)
    return routes.solve(restarting(count, working.numbered, exits, working.number(up), exits), name, kind)


def transform(graph: Graph, reward: Rewards, s: sp.Symbol, *, to_invert: bool = False) -> sp.Expr | None:
    """The Laplace transform of the mean reward, if it is short enough to show, or else simple enough to invert.

    A chain that is sent back to its start at the rate s has s times that transform as its long-run mean.
    """
    if not graph.number(reward) or not 1 < len(graph.states) <= _STATES_TO_INVERT:
        return None
    rooted = graph.rooted
    timed = rooted.number(indicator(graph.states))
    exits, bottom = dict.fromkeys(timed, s), timed if graph.spread else None
    cycle = restarting(len(rooted.states), rooted.numbered, exits, rooted.number(reward), bottom)
    if (found := routes.exact(cycle)) is None:
        return None
    ring, quotient = found
    if routes.terms_of(quotient) > (_TERMS_TO_INVERT if to_invert else _TERMS_TO_SHOW):
        return None
    if not to_invert:
        return routes.written(cycle, ring, quotient) / s
    return Writer(ring).write(quotient) / s if has_simple_poles(quotient.bottom, ring.atoms.index(s)) else None


def at_time(graph: Graph, reward: Rewards, t: sp.Expr, name: str, kind: str | None) -> Forms:
    """The mean reward at time t: closed if the transform's poles are simple to write, or else implicit."""
    if kind == "stepwise":
        raise SymcoreError("A measure in time cannot be stepwise. Leave kind out, or use 'implicit'.")
    cycle = Cycle(len(graph.states), graph.numbered, graph.number(reward))
    if (plain := without_solving(graph, reward, t)) is not None:
        return Forms(plain)
    if product := as_product(graph, reward, t, kind):
        return product
    forced = kind == "closed"
    inverse = None if kind == "implicit" else _inverse(graph, cycle, reward, t)
    numeric = solvers.at_time(cycle, name, t, graph.number(graph.start))
    if inverse is not None and (forced or size(inverse) <= _LONGEST_INVERSE):
        # A sum of exponentials cancels where poles meet; symcore then raises its precision, exported code cannot.
        return Forms(inverse, exported=numeric if cycle.size > 2 else None)
    if forced:
        raise SymcoreError(
            "This measure has no useful closed form: its transform is too large, or has poles that solve "
            "no linear or quadratic equation. Leave kind out to solve it numerically."
        )
    return Forms(numeric)


def without_solving(graph: Graph, reward: Rewards, t: sp.Expr) -> sp.Expr | None:
    """The mean reward at time 0, or of a reward that is the same in every state; otherwise None."""
    if len(values := {reward.get(state, sp.S.Zero) for state in graph.states}) == 1:
        return values.pop()
    return tidy(sp.Add(*(chance * reward.get(state, 0) for state, chance in graph.start.items()))) if t == 0 else None


def _inverse(graph: Graph, cycle: Cycle, reward: Rewards, t: sp.Expr) -> sp.Expr | None:
    if len(graph.classes) == cycle.size <= _STATES_WITHOUT_RETURNS:
        return without_returns(cycle, graph.number(graph.start), t)
    s = sp.Dummy("s")
    image = transform(graph, reward, s, to_invert=True)
    return None if image is None else invert(image, s, t, real_poles=_has_real_poles(graph))


def _has_real_poles(graph: Graph) -> bool:
    """A class whose transitions form a tree is reversible, and a reversible chain does not oscillate."""
    label = {state: place for place, (states, _) in enumerate(graph.classes) for state in states}
    pairs = {frozenset(edge) for edge in graph.rates if label[edge[0]] == label[edge[1]]}
    return len(pairs) == len(graph.states) - len(graph.classes)
