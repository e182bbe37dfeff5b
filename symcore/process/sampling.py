"""Many paths of a process at once, event by event. It knows nothing of regenerations, kernels or integrals."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import sympy as sp

from symcore.errors import SymcoreError
from symcore.formula import Formula
from symcore.laws import Curves, standard
from symcore.laws.incomplete import MeanOnlyCurves
from symcore.laws.sums import ShiftedCurves, SumCurves
from symcore.markov.definition import State
from symcore.process.events import Event

Number = Callable[[sp.Expr], float]

_SAME_MOMENT = 1e-12
# How NumPy draws from a family, given the law's own arguments.
_FAMILIES: dict[type[Curves], Callable[..., np.ndarray]] = {
    standard.ExponentialCurves: lambda random, rate: random.exponential(1 / rate),
    standard.WeibullCurves: lambda random, shape, scale: scale * random.weibull(shape),
    standard.GammaCurves: lambda random, shape, rate: random.gamma(shape, 1 / rate),
    standard.UniformCurves: lambda random, low, high: random.uniform(low, high),
    standard.NormalCurves: lambda random, mean, sd: random.normal(mean, sd),
    standard.LognormalCurves: lambda random, mu, sigma: random.lognormal(mu, sigma),
    standard.DeterministicCurves: lambda _, value: value,
    MeanOnlyCurves: lambda random, mean: random.exponential(mean),  # the long run does not depend on the choice
}


def _draws(
    law: Curves, number: Number, values: Mapping[str, float]
) -> Callable[[np.random.Generator, int], np.ndarray]:
    if type(law) in _FAMILIES:
        arguments = list(map(number, law.arguments().values()))
        return lambda random, count: _FAMILIES[type(law)](random, *(np.full(count, each) for each in arguments))
    if isinstance(law, SumCurves | ShiftedCurves):
        parts = (
            (law.first, law.second)
            if isinstance(law, SumCurves)
            else (law.law, standard.DeterministicCurves(law.shift))
        )
        first, second = (_draws(part, number, values) for part in parts)
        return lambda random, count: first(random, count) + second(random, count)
    spent, stock = sp.Symbol("spent_resource"), [np.empty(0)]
    age = partial(Formula(law.numeric_curve("age", spent), accepts=values), values)  # infinite if it never ends

    def draw(random: np.random.Generator, count: int) -> np.ndarray:
        if stock[0].size < count:  # a call of a formula is slow, so each makes many
            stock[0] = age(**{spent.name: random.exponential(size=max(8 * count, 20_000))})
        drawn, stock[0] = stock[0][:count], stock[0][count:]
        return drawn

    return draw


class Machine:
    """The events as tables. A state has a slot for each of its events, and a slot an outcome for each next state."""

    def __init__(
        self, events: Sequence[Event], states: Sequence[State], number: Number, values: Mapping[str, float]
    ) -> None:
        place, own = {state: n for n, state in enumerate(states)}, [list[int]() for _ in states]
        for n, event in enumerate(events):
            for state in event.moves:
                own[place[state]].append(n)
        self.width = max(map(len, own))
        self.slots = np.array([each + [-1] * (self.width - len(each)) for each in own])
        branches = max(len(targets) for event in events for targets in event.moves.values())
        self.first = np.zeros(self.slots.shape, int)
        self.thresholds = np.full((*self.slots.shape, branches - 1), np.inf)
        self.hops: list[tuple[str, State, State]] = []
        targets, carried = list[int](), []
        for state, i in place.items():
            for slot, n in enumerate(own[i]):
                moves = events[n].moves[state]
                self.first[i, slot] = len(targets)
                self.thresholds[i, slot, : len(moves) - 1] = np.cumsum([number(p) for p in moves.values()])[:-1]
                for target in moves:
                    self.hops.append((events[n].name, state, target))
                    targets.append(place[target])
                    carried.append(
                        [own[i].index(e) if e != n and e in own[i] else -1 for e in self.slots[place[target]]]
                    )
        self.targets, self.carried = np.array(targets), np.array(carried)
        laws = [event.duration.curves for event in events]
        self.ages = np.array([*(not isinstance(law, standard.ExponentialCurves) for law in laws), False])
        self._kinds = list(dict.fromkeys(type(law) if type(law) in _FAMILIES else law for law in laws))
        self._kind = np.array([self._kinds.index(type(law) if type(law) in _FAMILIES else law) for law in laws])
        self._others = {law: _draws(law, number, values) for law in self._kinds if isinstance(law, Curves)}
        given = [list(map(number, law.arguments().values())) if type(law) in _FAMILIES else [] for law in laws]
        self._arguments = np.array([each + [0.0] * (2 - len(each)) for each in given])
        self._counts = {type(law): len(each) for law, each in zip(laws, given, strict=True)}

    def durations(self, random: np.random.Generator, events: np.ndarray) -> np.ndarray:
        found, kinds = np.empty(events.size), self._kind[events]
        for n, kind in enumerate(self._kinds):
            if (chosen := np.flatnonzero(kinds == n)).size and isinstance(kind, Curves):
                found[chosen] = self._others[kind](random, chosen.size)
            elif chosen.size and not isinstance(kind, Curves):
                found[chosen] = _FAMILIES[kind](random, *self._arguments[events[chosen], : self._counts[kind]].T)
        if np.isnan(found).any():
            raise SymcoreError("A law gives no duration at these values. Check its parameters.")
        return np.maximum(found, 0.0)


class Walkers:
    """Paths that start at time 0 with all clocks new."""

    def __init__(self, machine: Machine, random: np.random.Generator, states: np.ndarray) -> None:
        self.machine, self.random, self.state = machine, random, states
        self.now, self.since = np.zeros(states.size), np.zeros((states.size, machine.width))
        self.due = self._wound(np.full((states.size, machine.width), np.inf), np.ones((states.size, 1), bool))

    def _wound(self, due: np.ndarray, is_new: np.ndarray) -> np.ndarray:
        events = self.machine.slots[self.state]
        paths, slots = np.nonzero(is_new & (events >= 0))
        due[paths, slots] = self.now[paths] + self.machine.durations(self.random, events[paths, slots])
        return due

    @property
    def next_time(self) -> np.ndarray:
        return np.maximum(self.due.min(axis=1), self.now)

    def keep(self, chosen: np.ndarray) -> None:
        self.state, self.now, self.due, self.since = (a[chosen] for a in (self.state, self.now, self.due, self.since))

    def oldest(self, time: np.ndarray) -> np.ndarray:
        """The greatest age at that time of a clock whose age matters."""
        return (self.machine.ages[self.machine.slots[self.state]] * (time[:, None] - self.since)).max(axis=1)

    def step(self) -> np.ndarray:
        """Fire the next event of every path, and return the outcomes. Each must have a next event."""
        machine, self.now = self.machine, self.next_time
        slot = np.argmax(self.due <= self.now[:, None] * (1 + _SAME_MOMENT), axis=1)
        drawn = self.random.random(slot.size)[:, None]
        outcome = machine.first[self.state, slot] + (drawn >= machine.thresholds[self.state, slot]).sum(axis=1)
        self.state, carried = machine.targets[outcome], machine.carried[outcome]
        places, is_new = (np.arange(slot.size)[:, None], carried), carried < 0
        self.since = np.where(is_new, self.now[:, None], self.since[places])
        self.due = self._wound(np.where(is_new, np.inf, self.due[places]), is_new)
        return outcome
