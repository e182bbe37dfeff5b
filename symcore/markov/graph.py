"""A state graph and its classes: what the start reaches, and where the chain ends."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.sparse import csgraph

from symcore.errors import SymcoreError, listing
from symcore.markov.definition import State, Transitions

_ORIGIN = object()


@dataclass(frozen=True, eq=False)
class Graph:
    """States and the rates between them. The first state is the start, or one of those that it is `spread` over."""

    states: Sequence[State]
    rates: Transitions
    has_start: bool = True
    spread: Mapping[State, sp.Expr] | None = None

    @staticmethod
    def reached(states: Sequence[State], rates: Transitions, start: State | Mapping[State, sp.Expr] | None) -> "Graph":
        """The part that `start`, a state or {state: probability}, leads to; with no start, the whole."""
        if start is None:
            return Graph(states, rates, has_start=False)
        if isinstance(start, Mapping):
            seen = Graph.reached([_ORIGIN, *states], rates | {(_ORIGIN, s): p for s, p in start.items()}, _ORIGIN).index
            kept = [*start, *(state for state in states if state in seen and state not in start)]
            return Graph(kept, {edge: rate for edge, rate in rates.items() if edge[0] in seen}, spread=start)
        whole = Graph([start, *(state for state in states if state != start)], rates)
        found = csgraph.breadth_first_order(whole._links, 0, return_predecessors=False)
        return whole if len(found) == len(states) else whole.part([whole.states[i] for i in sorted(found)])

    @property
    def start(self) -> Mapping[State, sp.Expr]:
        """The probabilities at time 0 that are not zero."""
        return self.spread or {self.states[0]: sp.S.One}

    def with_rates(self, rates: Transitions) -> "Graph":
        """What the same start reaches by other transitions."""
        return Graph.reached(self.states, rates, (self.spread or self.states[0]) if self.has_start else None)

    @cached_property
    def rooted(self) -> "Graph":
        """The graph with one start. A spread start gains a first state, whose rates to it are the probabilities.

        That state must earn nothing, not even time.
        """
        if not self.spread:
            return self
        return Graph([_ORIGIN, *self.states], {(_ORIGIN, state): p for state, p in self.spread.items()} | self.rates)

    @cached_property
    def index(self) -> dict[State, int]:
        return {state: place for place, state in enumerate(self.states)}

    @cached_property
    def numbered(self) -> dict[tuple[int, int], sp.Expr]:
        index = self.index
        return {(index[source], index[target]): rate for (source, target), rate in self.rates.items()}

    def number(self, rewards: Mapping[State, sp.Expr]) -> dict[int, sp.Expr]:
        index = self.index
        return {index[s]: reward for s, reward in rewards.items() if s in index and reward is not sp.S.Zero}

    def part(self, states: Sequence[State]) -> "Graph":
        """Some states with the transitions among them."""
        if len(states) == len(self.states):
            return self
        inside = set(states)
        return Graph(states, {edge: rate for edge, rate in self.rates.items() if inside.issuperset(edge)})

    def flows(self, sources: Iterable[State], weights: Mapping[State, sp.Expr]) -> dict[State, sp.Expr]:
        """For each source that enters the keys of `weights`, the sum of those rates times the weights."""
        terms: dict[State, list[sp.Expr]] = {state: [] for state in sources}
        for (source, target), rate in self.rates.items():
            if source in terms and target in weights:
                terms[source].append(rate if weights[target] is sp.S.One else rate * weights[target])
        return {state: sp.Add(*parts) for state, parts in terms.items() if parts}

    @cached_property
    def _links(self) -> Any:
        sources, targets = np.array(list(self.numbered), dtype=np.int32).reshape(-1, 2).T
        return sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(len(self.states),) * 2)

    @cached_property
    def classes(self) -> list[tuple[list[State], list[sp.Expr]]]:
        """Each set of states that reach one another, with the rates that leave it."""
        labels = csgraph.connected_components(self._links, connection="strong")[1].tolist()
        found: dict[int, tuple[list[State], list[sp.Expr]]] = {}
        for state, label in zip(self.states, labels, strict=True):
            found.setdefault(label, ([], []))[0].append(state)
        for (source, target), rate in self.numbered.items():
            if labels[source] != labels[target]:
                found[labels[source]][1].append(rate)
        return list(found.values())

    @cached_property
    def endings(self) -> list[list[State]]:
        """The closed classes: those that the chain never leaves."""
        closed = [states for states, exits in self.classes if not exits]
        if len(closed) > 1 and not self.has_start:
            raise SymcoreError(
                f"The chain has {len(closed)} closed classes, {listing(map(braced, closed), 6)}, so where it "
                "ends depends on where it starts. Give start=."
            )
        return closed

    @cached_property
    def transient(self) -> list[State]:
        recurrent = {state for ending in self.endings for state in ending}
        return [state for state in self.states if state not in recurrent]


def braced(states: Collection[State]) -> str:
    return "{" + listing(states, 8).replace("`", "'") + "}"
