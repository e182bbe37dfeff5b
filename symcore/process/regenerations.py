"""The points at which a process starts anew, as far as its start leads, and the ways from each to the next."""

from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import Any, NamedTuple, Protocol, cast

import sympy as sp

from symcore.markov.definition import State
from symcore.markov.graph import Graph
from symcore.process.clockwork import Ages, Clockwork, Node
from symcore.process.integrals import NoDerivation
from symcore.process.paths import Paths, node_at, paths_from
from symcore.process.terms import Term, span
from symcore.process.zones import ZERO, Bound, Time, before, is_possible

_MOST_AGED_NODES = 5000


class _Origin:
    def __repr__(self) -> str:
        return "start"


# Stands before a start that is spread over states, and takes no time.
ORIGIN = Node(_Origin())


class NodeGraph(Protocol):
    """A `Graph` whose states are nodes."""

    states: list[Node]
    endings: list[list[Node]]
    transient: list[Node]
    classes: list[Any]
    part: Callable[..., Graph]
    flows: Callable[..., dict[Node, sp.Expr]]


class Exit(NamedTuple):
    """A regeneration by a clock, with its probability; or with no clock by an exponential event, with its rate."""

    clock: int | None
    target: Node
    value: sp.Expr


class Regenerations:
    """The `nodes`, the start first.

    A node is *simple* if the process regenerates before any further clock starts. Its paths are then traced
    only if they are asked for, since a kernel can take the whole block of its states at once.
    """

    def __init__(self, clockwork: Clockwork, start: Mapping[State, sp.Expr]) -> None:
        self.clockwork, self.start = clockwork, start
        root = ORIGIN if len(start) > 1 else Node(next(iter(start)))
        for self._knows_ages in (True, False):
            self.paths, self.exits = cache(self._paths), cache(self._exits)
            self.simple: set[Node] = set()
            self.links: dict[Node, list[Node]] = {}
            if self._explore(root):
                break
        self.nodes = list(self.links)

    def _explore(self, root: Node) -> bool:
        queue, seen, aged = [root], {root}, 0
        for node in queue:
            states = [] if node is ORIGIN else self.clockwork.reach(node.state)
            exits = [self.exits(state, node.ages) for state in states]
            if exits and None not in exits:
                self.simple.add(node)
                self.links[node] = list(dict.fromkeys(each.target for own in exits for each in own or ()))
            else:
                self.links[node] = list(self.paths(node).ends)
            queue += [target for target in self.links[node] if target not in seen]
            seen.update(self.links[node])
            if (aged := aged + bool(node.ages)) > _MOST_AGED_NODES:
                return False
        return True

    @cached_property
    def graph(self) -> NodeGraph:
        edges = ((source, target) for source, targets in self.links.items() for target in targets if target != source)
        return cast(NodeGraph, Graph(self.nodes, dict.fromkeys(edges, sp.S.One)))

    def _paths(self, node: Node) -> Paths:
        if node is ORIGIN:
            return Paths(self.clockwork, arrivals=[(Node(state), Term(p)) for state, p in self.start.items()])
        return paths_from(self.clockwork, node, self._knows_ages)

    def remaining(self, state: State, ages: Ages) -> dict[int, Time]:
        """The time that each fixed clock has left."""
        fixed, known = self.clockwork.fixed, dict(ages)
        return {c: fixed[c] - known.get(c, ZERO) for c in self.clockwork.clocks[state] if c in fixed}

    def _exits(self, state: State, ages: Ages) -> list[Exit] | None:
        """All that ends a stay in the state's block, if its clocks began with these ages; None if some keep going."""
        clockwork, remaining, known = self.clockwork, self.remaining(state, ages), dict(ages)
        found = []
        for clock in (None, *clockwork.clocks[state]):
            if not self._may_be_first(clock, state, remaining):
                continue
            for move in clockwork.flows(state)[1] if clock is None else clockwork.moves(clock, state):
                if move.kept and clock not in remaining:
                    return None
                then = {kept: known.get(kept, ZERO) + remaining[clock or 0] for kept in move.kept}
                if (target := node_at(clockwork, move.target, then, self._knows_ages)) is None:
                    return None
                found.append(Exit(clock, target, move.chance))
        return found

    def _may_be_first(self, clock: int | None, state: State, remaining: Mapping[int, Time]) -> bool:
        spans = {c: span(self.clockwork.laws[c]) for c in self.clockwork.clocks[state] if c not in remaining}
        soonest = ZERO if clock is None else remaining[clock] if clock in remaining else spans[clock].low
        is_sharp = clock in remaining or (clock in spans and spans[clock].at_once != 0)
        bounds = [Bound(left - soonest, not is_sharp or rival < (clock or 0)) for rival, left in remaining.items()]
        bounds += [before(soonest, each.high) for each in spans.values() if each.high]
        return is_possible(frozenset(bounds))

    def too_deep(self, term: Term) -> NoDerivation:
        clocks = [n for n in self.clockwork.racers if self.clockwork.laws[n] in term.laws] or self.clockwork.racers
        return NoDerivation(
            f"the clocks of {self.clockwork.names(clocks)} overlap so often that their integrals nest too deeply"
        )
