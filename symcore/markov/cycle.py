"""The one problem that every long-run measure reduces to, and the order in which to eliminate its states."""

import heapq
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symcore.numeric.kernels.chains import BOTTOM, TOP
from symcore.progress import progress

Rates = Mapping[tuple[int, int], sp.Expr]
Rewards = Mapping[int, sp.Expr]


@dataclass(frozen=True)
class Cycle:
    """The ratio of two rewards earned between two visits to state 0 of an irreducible chain.

    Each reward is earned per unit of time in a state. Without `bottom`, the second reward is time itself.
    """

    size: int
    rates: Rates
    top: Rewards
    bottom: Rewards | None = None

    @cached_property
    def is_share(self) -> bool:
        """Whether this is the probability of a set of states."""
        return self.bottom is None and all(reward is sp.S.One for reward in self.top.values())

    def rows(self, *, complement: bool = False) -> list[dict[int, sp.Expr]]:
        """With `complement`, BOTTOM is the time outside the set, so that a share cannot round past 1."""
        rows: list[dict[int, sp.Expr]] = [{} for _ in range(self.size)]
        for (source, target), rate in self.rates.items():
            rows[source][target] = rate
        timed = (state for state in range(self.size) if not (complement and state in self.top))
        bottom = dict.fromkeys(timed, sp.S.One) if self.bottom is None else self.bottom
        for key, rewards in ((TOP, self.top), (BOTTOM, bottom)):
            for state, reward in rewards.items():
                rows[state][key] = reward
        return rows

    @cached_property
    def values(self) -> list[sp.Expr]:
        """The distinct rates and rewards, after the number 1."""
        given = (*self.rates.values(), *self.top.values(), *(self.bottom or {}).values())
        return list(dict.fromkeys((sp.S.One, *given)))


def restarting(size: int, rates: Rates, exits: Rewards, top: Rewards, bottom: Rewards | None = None) -> Cycle:
    """The cycle of a chain that is put back into state 0 whenever it takes one of `exits`."""
    closed = dict(rates)
    for state, rate in exits.items():
        if state:
            closed[state, 0] = closed[state, 0] + rate if (state, 0) in closed else rate
    return Cycle(size, closed, top, bottom)


# Each state to eliminate, with the states that then lead to it.
Order = list[tuple[int, list[int]]]


def elimination_order(cycle: Cycle, most: int, *, keep_root: bool = True) -> Order | None:
    """Always take the state that adds the fewest transitions; None if that costs over `most` operations.

    One state is left over: with `keep_root`, state 0.
    """
    leaving: list[set[int]] = [set() for _ in range(cycle.size)]
    entering: list[set[int]] = [set() for _ in range(cycle.size)]
    for source, target in cycle.rates:
        leaving[source].add(target)
        entering[target].add(source)

    def fill(state: int) -> int:
        return len(entering[state]) * len(leaving[state])

    # Among equals the last state goes first, which unwinds a line of states from its far end.
    queue = [(fill(state), -state) for state in range(cycle.size)]
    heapq.heapify(queue)
    order: Order = []
    while queue:
        cost, state = heapq.heappop(queue)
        state = -state
        if not leaving[state] or cost != fill(state) or (keep_root and state == 0):
            continue
        sources, targets = entering[state], leaving[state]
        most -= 2 * len(sources) * (len(targets) + 2) + len(targets)
        if most < 0:
            return None
        order.append((state, sorted(sources)))
        for neighbours, links, further in ((sources, leaving, targets), (targets, entering, sources)):
            for neighbour in neighbours:
                links[neighbour] |= further
                links[neighbour] -= {state, neighbour}
        leaving[state], entering[state] = set(), set()
        for neighbour in sources | targets:
            heapq.heappush(queue, (fill(neighbour), -neighbour))
    return order


def watched(order: Order) -> Iterable[tuple[int, list[int]]]:
    return progress(order, "Eliminating states") if len(order) > 25 else order
