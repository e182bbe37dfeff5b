"""A cycle with new spares as a process: work, then a repair or an attestation. The engine of `process` solves it."""

from functools import lru_cache

import sympy as sp

from symcore.laws import Deterministic
from symcore.markov.measures import indicator
from symcore.process.clockwork import Clockwork, Node, Reward
from symcore.process.embedded import Embedded
from symcore.process.events import Event
from symcore.process.in_time import InTime
from symcore.process.integrals import Integrals
from symcore.process.letters import Letters
from symcore.process.regenerations import Regenerations
from symcore.process.terms import Term
from symcore.process.zones import CLOCK_TIME
from symcore.renewal.equations import Ending, Flow, endings, t
from symcore.renewal.regime import Regime

_WORK = Node(Flow.WORK)
STOPPED = Reward(indicator([Flow.FAILURES, Flow.ATTESTATIONS]))
REWARDS = {
    Flow.WORK: Reward(indicator([Flow.WORK])),
    Flow.FAILURES: Reward(hops=lambda hop: sp.Integer(int(hop[2] is Flow.FAILURES))),
    Flow.ATTESTATIONS: Reward(hops=lambda hop: sp.Integer(int(hop[2] is Flow.ATTESTATIONS))),
}
_PAPERS_LETTERS = ("x", "y", "I", "q", "p", "m", "A", "B", "C", "G", "f")


class Graph:
    """The state of work, and one for each pause, each named by its flow. A failure wins a tie with the period."""

    def __init__(self, cycle: Regime) -> None:
        events, states = [], [Flow.WORK]
        for ending, law in zip(endings(cycle), (cycle.life, cycle.period), strict=False):
            events.append(Event(ending.flow.name, law, {Flow.WORK: ending.flow}))
            events.append(Event(f"{ending.flow.name} over", ending.pause or Deterministic(0), {ending.flow: Flow.WORK}))
            states.append(ending.flow)
        self.regenerations = Regenerations(Clockwork(events, states), {Flow.WORK: sp.S.One})
        self.integrals = Integrals(
            Letters([*(name for event in events for name in event.parameters), *_PAPERS_LETTERS])
        )

    def long_run(self, name: str) -> Embedded:
        return Embedded(self.regenerations, self.integrals, name, None)

    def in_time(self, reward: Reward, name: str, measure: str) -> InTime:
        return InTime(self.regenerations, self.integrals, reward, name, measure)

    def _terms(self, part: Flow | Ending) -> list[Term]:
        if isinstance(part, Flow):
            return self.regenerations.paths(_WORK).earning(REWARDS[part])
        return self.regenerations.paths(Node(part.flow)).ends[_WORK]

    def curve(self, part: Flow | Ending) -> sp.Expr:
        """What one run of work adds to a flow at the time t, or the density of a pause."""
        return self.integrals.density(self._terms(part)).xreplace({CLOCK_TIME: t})

    def image(self, part: Flow | Ending, s: sp.Expr = sp.S.Zero) -> sp.Expr:
        """The transform of that curve. At s = 0 it is the chance of an ending, or the mean length of a run."""
        return self.integrals.value(term.discounted(s) for term in self._terms(part))


graph_of = lru_cache(maxsize=64)(Graph)
