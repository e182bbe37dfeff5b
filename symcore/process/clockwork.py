"""Which clocks run in each state, and which of them each move keeps running."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symcore.algebra.building import size
from symcore.algebra.compact import tidy
from symcore.algebra.implicit import Call
from symcore.errors import SymcoreError, listing
from symcore.laws import Curves, Deterministic, Gamma, Law, Lognormal, MeanOnly, Normal, Uniform, Weibull, positive
from symcore.laws.incomplete import AbstractCurves
from symcore.laws.standard import ExponentialCurves, GammaCurves, WeibullCurves
from symcore.markov.definition import State
from symcore.markov.graph import Graph
from symcore.process.events import Event
from symcore.process.terms import Factor, Mass, Passage, Subchain, mean_of, span
from symcore.process.zones import ZERO, Time
from symcore.steps import Condition

_WITH_A_MEAN = (Deterministic, Gamma, Lognormal, MeanOnly, Normal, Uniform, Weibull)

Hop = tuple[str, State, State]  # an event's name, and the states before and after it
Ages = tuple[tuple[int, Time], ...]


class Node(NamedTuple):
    """A regeneration: a state in which each clock is new, or is a fixed one of a known age."""

    state: State
    ages: Ages = ()


class Move(NamedTuple):
    """One outcome of an event, with the events of no duration that follow it."""

    chance: sp.Expr
    target: State
    kept: frozenset[int]
    hops: tuple[Hop, ...]


@dataclass(frozen=True, eq=False)
class Reward:
    """What is earned in a unit of time in each state, by each hop, and on regenerating in each node."""

    states: Mapping[State, sp.Expr] = field(default_factory=dict)
    hops: Callable[[Hop], sp.Expr] | None = None
    nodes: Mapping[Node, sp.Expr] = field(default_factory=dict)


def constant_hazard(law: Law) -> sp.Expr | None:
    """The rate of a law that does not age."""
    curves, age = law.curves, sp.Dummy("t")
    if isinstance(curves, GammaCurves | WeibullCurves):
        return None if curves.shape != 1 else curves.rate if isinstance(curves, GammaCurves) else 1 / curves.scale
    if isinstance(law, _WITH_A_MEAN) or law.support != (0, sp.oo) or span(curves).at_once != 0:
        return None
    hazard = curves.hazard(age)
    return None if hazard.has(age) else hazard


def total(values: Iterable[sp.Expr]) -> sp.Expr:
    """A sum of rates or chances, in which c·λ + (1 − c)·λ is λ."""
    plain = sp.Add(*values)
    if not plain.is_Add or size(plain) > 60 or not any(part.is_Add for term in plain.args for part in term.args):
        return plain
    return tidy(plain)


class Clockwork:
    """The events by number. A *clock* is that of an event which is not exponential; no event fires in `final`."""

    def __init__(self, events: Sequence[Event], states: Sequence[State], final: Collection[State] = ()) -> None:
        self.events, self.states = events, states
        self.laws: list[Curves] = [event.duration.curves for event in events]
        self.rates = {
            n: rate for n, event in enumerate(events) if (rate := constant_hazard(event.duration)) is not None
        }
        atoms = {n: law.atom() for n, law in enumerate(self.laws)}
        self.fixed = {n: Time.of(value) for n, value in atoms.items() if value is not None}
        self.active: dict[State, list[int]] = {state: [] for state in states}
        for n, event in enumerate(events):
            for state in event.moves:
                self.active[state] += [] if state in final else [n]
        self.clocks = {state: tuple(n for n in own if n not in self.rates) for state, own in self.active.items()}
        self.moves, self.flows, self.reach = cache(self._moves), cache(self._flows), cache(self._reach)

    def names(self, numbers: Iterable[int]) -> str:
        return listing(repr(self.events[n].name) for n in sorted(numbers))

    def is_abstract(self, n: int) -> bool:
        law = self.events[n].duration
        return type(law) is Law and law.curves.is_abstract  # the named laws never are, and asking them is slow

    @property
    def function_names(self) -> list[tuple[str, int]]:
        """The names in the abstract laws, each with its event."""
        t, laws = sp.Dummy(), ((n, law) for n, law in enumerate(self.laws) if self.is_abstract(n))
        curves = (
            (n, sp.Tuple(law.survival(t), law.failure(t), law.density(t)))
            for n, law in laws
            if type(law) is AbstractCurves
        )
        return sorted((call.name, n) for n, own in curves for call in own.atoms(AppliedUndef))

    def check(self) -> None:
        """Refuse a bare mean in a race, a loop that takes no time, and one name for the curves of two laws."""
        owners: dict[str, int] = {}
        for name, n in self.function_names:
            if self.laws[owners.setdefault(name, n)] != self.laws[n]:
                raise SymcoreError(
                    f"The laws of {self.names({n, owners[name]})} differ, but both have a function named {name}. "
                    "Give each law its own letters."
                )
        for state, own in self.active.items():
            for n in own if len(own) > 1 else ():
                if isinstance(law := self.events[n].duration, MeanOnly):
                    raise SymcoreError(
                        f"The event {self.names([n])} has only a mean duration, but in the state {state!r} it races "
                        f"{self.names(set(own) - {n})}, and the winner depends on the whole law. Give one, such as "
                        f'Deterministic("{law.value}") or Exponential("{1 / law.value}").'
                    )
        instant = {state: first for state in self.states if (first := self._instant(state)) is not None}
        try:
            TopologicalSorter({state: self.events[n].moves[state] for state, n in instant.items()}).prepare()
        except CycleError as error:
            loop = error.args[1][::-1]
            raise SymcoreError(
                f"The loop {' → '.join(map(repr, loop))} takes no time, since {self.names({instant[s] for s in loop})} "
                "would fire at once. Give an event in it a duration, or take the loop into the probabilities."
            ) from None

    @cached_property
    def racers(self) -> list[int]:
        """The clocks that share a state with another event."""
        return sorted({n for state, own in self.active.items() if len(own) > 1 for n in self.clocks[state]})

    @cached_property
    def conditions(self) -> list[Condition]:
        """The events' own, and that a fixed time in a race is not 0, which would change the order of events."""
        fixed = [positive(self.fixed[n].expr, "fixed duration") for n in self.racers if self.fixed.get(n)]
        return [*fixed, *(condition for event in self.events for condition in event.conditions)]

    @cached_property
    def stays_end(self) -> list[Condition]:
        """The long run needs a finite mean stay in each state, which a user's own law need not have."""
        found = []
        for state, own in self.active.items():
            laws = [self.events[n].duration for n in own]
            if own and not any(
                isinstance(law, _WITH_A_MEAN) or self.is_abstract(n) for n, law in zip(own, laws, strict=True)
            ):
                means = [law.curves.tabulated(mean := mean_of(law.curves), sp.oo) or mean for law in laws]
                reason = (
                    f"the long run needs a finite mean stay in {state!r}, and {self.names(own)} may take for ever or "
                    "have no mean; ask for a measure in time, or let the event branch to a state that is never left"
                )
                tests = (sp.Gt(1 / mean, 0, evaluate=not mean.has(Call, sp.Integral)) for mean in means)
                found.append(Condition(sp.Or(*tests), reason))
        return found

    def graph(self, start: Mapping[State, sp.Expr] | None) -> Graph:
        """The states that the start leads to, with the rates of exponential events and the chances of the others."""
        weights: dict[tuple[State, State], list[sp.Expr]] = {}
        for state, own in self.active.items():
            for n in own:
                for target, chance in self.events[n].moves[state].items():
                    weights.setdefault((state, target), []).append(chance * self.rates.get(n, 1))
        edges = {edge: total(parts) for edge, parts in weights.items() if edge[0] != edge[1]}
        return Graph.reached(self.states, edges, next(iter(start)) if start and len(start) == 1 else start)

    def defined_until(self, horizon: sp.Expr) -> list[Condition]:
        """That each law is defined at the ages that its clock reaches: the horizon, or a fixed time that stops it."""
        found = []
        for n, law in enumerate(self.laws):
            if type(law).holds_until is not Curves.holds_until:
                states = self.events[n].moves
                stops = [
                    value.expr
                    for other, value in self.fixed.items()
                    if all(
                        other in self.clocks[s] and all(n not in m.kept for m in self.moves(other, s)) for s in states
                    )
                ]
                found += law.holds_until(stops[0] if stops else horizon)
        return found

    def _instant(self, state: State) -> int | None:
        return next((n for n in self.clocks[state] if self.fixed.get(n) == ZERO), None)

    def _moves(self, n: int, state: State) -> list[Move]:
        kept = frozenset(self.clocks[state]) - {n}
        return self._outcomes(n, Move(sp.S.One, state, kept, ()), may_tie=n not in self.rates)

    def _outcomes(self, n: int, so_far: Move, may_tie: bool) -> list[Move]:
        found = []
        for target, chance in self.events[n].moves[so_far.target].items():
            hops = (*so_far.hops, (self.events[n].name, so_far.target, target))
            move = Move(so_far.chance * chance, target, so_far.kept.intersection(self.clocks[target]) - {n}, hops)
            instant = self._instant(target)
            earlier = [other for other in self.clocks[target] if instant is not None and other < instant]
            is_contested = any(
                (may_tie and other in move.kept) if other in self.fixed else span(self.laws[other]).at_once != 0
                for other in earlier
            )
            found += [move] if instant is None or is_contested else self._outcomes(instant, move, may_tie)
        return found

    def _flows(self, state: State) -> tuple[dict[State, sp.Expr], list[Move]]:
        """The exponential moves, with rates for chances: those that disturb no clock by target, and the others."""
        quiet: dict[State, sp.Expr] = {}
        others, clocks = [], self.clocks[state]
        for n in self.active[state]:
            for move in self.moves(n, state) if n in self.rates else ():
                rate = self.rates[n] * move.chance
                if not (clocks and len(move.kept) == len(clocks) == len(self.clocks[move.target])):
                    others.append(move._replace(chance=rate))
                elif move.target != state:
                    quiet[move.target] = quiet.get(move.target, sp.S.Zero) + rate
        return quiet, others

    def _reach(self, entry: State) -> list[State]:
        """The states that quiet moves lead to, after the entry itself."""
        found, seen = [entry], {entry}
        for state in found:
            found += [target for target in self.flows(state)[0] if target not in seen]
            seen.update(self.flows(state)[0])
        return found

    def earned(self, reward: Reward, state: State, n: int | None = None) -> sp.Expr:
        """The mean reward for a firing of the clock n; or else per unit of time, with the exponential events'."""
        own = reward.states.get(state, sp.S.Zero) if n is None else sp.S.Zero
        if (worth := reward.hops) is None:
            return own
        rates = {e: self.rates[e] for e in self.active[state] if e in self.rates} if n is None else {n: sp.S.One}
        moves = ((rate, move) for e, rate in rates.items() for move in self.moves(e, state))
        return total([own, *(rate * move.chance * sp.Add(*map(worth, move.hops)) for rate, move in moves)])

    def passage(self, entry: State, weights: Mapping[State, sp.Expr], age: Time) -> tuple[sp.Expr, tuple[Factor, ...]]:
        """The mean of the weights this long after the entry, while only quiet moves have been made."""
        useful = {state for state in self.reach(entry) if weights.get(state, 0) != 0}
        while more := {s for s in self.reach(entry) if s not in useful and not useful.isdisjoint(self.flows(s)[0])}:
            useful |= more
        if not useful or not age:
            return weights.get(entry, sp.S.Zero), ()
        states = [state for state in self.reach(entry) if state in useful]
        place, rates, leaks = {state: i for i, state in enumerate(states)}, [], []
        for state in states:
            quiet, others = self.flows(state)
            rates += [(place[state], place[target], rate) for target, rate in quiet.items() if target in place]
            lost = [rate for target, rate in quiet.items() if target not in place]
            leaks.append(total([*lost, *(move.chance for move in others)]))
        own = [weights.get(state, sp.S.Zero) for state in states]
        if len(set(own)) == len(set(leaks)) == 1:
            return own[0], (Mass(ExponentialCurves(leaks[0]), (age,)),) if leaks[0] != 0 else ()
        levels = set(own) - {sp.S.Zero}
        scale = levels.pop() if len(levels) == 1 else sp.S.One
        chain = Subchain(tuple(states), tuple(rates), tuple(leaks), tuple(weight / scale for weight in own))
        return scale, (Passage(chain, (age,)),)
