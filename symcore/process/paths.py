"""All that can happen between one regeneration and the next.

A path is a sequence of events that start or end clocks; between them the exponential events move quietly.
Rounds of one fixed length, through which older clocks run on, are summed as a series.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import sympy as sp

from symcore.laws.standard import ExponentialCurves
from symcore.markov.definition import State
from symcore.process.clockwork import Clockwork, Node, Reward, total
from symcore.process.integrals import Integrals, NoDerivation
from symcore.process.letters import Letters
from symcore.process.terms import Density, Loop, Mass, Rounds, Term, moment, span
from symcore.process.zones import ZERO, Bound, Time, before

_MOST_VISITS = 4
_MOST_POINTS = 1500
_MOST_HEADS = 40
_COUNTS = [sp.Dummy(letter) for letter in "nmj"]


class Stretch(NamedTuple):
    """A path up to its end, `age` after it entered a state; the quiet moves since then are not in the term yet."""

    term: Term
    entry: State
    age: Time
    fired: int | None  # None where the process is merely observed


@dataclass
class Paths:
    """The paths from one node: all their stretches, and the terms with which they reach each next node."""

    clockwork: Clockwork
    stretches: list[Stretch] = field(default_factory=list)
    arrivals: list[tuple[Node, Term]] = field(default_factory=list)

    @property
    def ends(self) -> dict[Node, list[Term]]:
        found: dict[Node, list[Term]] = {}
        for node, term in self.arrivals:
            found.setdefault(node, []).append(term)
        return found

    def earning(self, reward: Reward, by_firing: bool | None = None) -> list[Term]:
        """The terms of the reward, each of which ends when it is earned; `by_firing` picks one of the two ways."""
        found = []
        for term, entry, age, fired in self.stretches:
            if by_firing is (fired is None):
                continue
            weights = {state: self.clockwork.earned(reward, state, fired) for state in self.clockwork.reach(entry)}
            weight, factors = self.clockwork.passage(entry, weights, age)
            found += [term.times(weight, *factors)] if weight != 0 else []
        return found


@dataclass(frozen=True, eq=False)
class _Point:
    """A path that has just entered a state. The term lacks the factors of the clocks that still run."""

    term: Term
    state: State
    starts: Mapping[int, Time]
    fired: int | None = None
    at_once: frozenset[int] = frozenset()  # the clocks whose law has drawn a 0

    def age(self, clock: int) -> Time:
        return self.term.end - self.starts[clock]

    def keeps(self, starts: Mapping[int, Time]) -> bool:
        return all(self.starts.get(clock) == start for clock, start in starts.items())


class _Round(NamedTuple):
    """A round that began at `start`: it is over after the period, if the `ageing` clocks still run."""

    start: Time
    period: Time
    ageing: Mapping[int, Time]
    returns: list[_Point]
    is_alone: bool  # the ageing clocks neither fire nor count, and a path that stops them is dropped


@dataclass
class _Repeats(Exception):
    first: _Point
    again: _Point
    ageing: dict[int, Time]


def paths_from(clockwork: Clockwork, node: Node, knows_ages: bool) -> Paths:
    """With `knows_ages`, a fixed clock that has run for a known share of its time does not hinder a regeneration."""
    try:
        return _Walk(clockwork, knows_ages, unrolls=False).of(node)
    except NoDerivation:
        return _Walk(clockwork, knows_ages, unrolls=True).of(node)


def node_at(clockwork: Clockwork, state: State, ages: Mapping[int, Time], knows_ages: bool) -> Node | None:
    """The regeneration in a state whose kept clocks have these ages, if it is one."""
    for clock, age in ages.items():
        value = clockwork.fixed.get(clock)
        is_new = not age and (value is not None or span(clockwork.laws[clock]).at_once == 0)
        if not (is_new or (knows_ages and value and age.is_multiple_of(value))):
            return None
    return Node(state, tuple((clock, ages[clock]) for clock in sorted(ages) if ages[clock]))


class _Walk:
    """With `unrolls`, rounds that a fixed clock limits to a known number are followed one by one."""

    def __init__(self, clockwork: Clockwork, knows_ages: bool, unrolls: bool) -> None:
        self.clockwork, self.knows_ages, self.unrolls = clockwork, knows_ages, unrolls
        self.paths, self.points = Paths(clockwork), 0

    def of(self, node: Node) -> Paths:
        for point in self._entering(Term(), node.state, {clock: ZERO - age for clock, age in node.ages}):
            self._visit(point, (), None)
        return self.paths

    def _entering(
        self, term: Term, state: State, kept: Mapping[int, Time], last: _Point | None = None, fired: int | None = None
    ) -> Iterator[_Point]:
        clocks, laws = self.clockwork.clocks[state], self.clockwork.laws
        starts = {clock: kept.get(clock, term.end) for clock in clocks}
        drawn = [c for c in clocks if c not in kept and c not in self.clockwork.fixed and span(laws[c]).at_once != 0]
        for picks in product((False, True), repeat=len(drawn)):
            zeros = frozenset(clock for clock, pick in zip(drawn, picks, strict=True) if pick)
            weighted = term.times(sp.Mul(*(span(laws[clock]).at_once for clock in zeros)))
            yield _Point(weighted, state, starts, fired, zeros | (last.at_once.intersection(kept) if last else zeros))

    def _visit(self, point: _Point, trail: tuple[_Point, ...], current: _Round | None) -> None:
        if current and not point.keeps(current.ageing):
            if current.is_alone:
                return
            current = None
        if current and point.term.end - current.start == current.period and _known_ages(point, current.ageing):
            current.returns.append(point)
            return
        self._look_back(point, trail)
        lengths = len(self.paths.stretches), len(self.paths.arrivals)
        try:
            for following in self._steps(point, current.ageing if current and current.is_alone else {}):
                self._visit(following, (*trail, point), current)
        except _Repeats as loop:
            if loop.first is not point:
                raise
            if current or len(point.term.rounds) == len(_COUNTS):
                names = self.clockwork.names(loop.ageing)
                raise NoDerivation(f"the clock of {names} runs on through rounds of different lengths") from None
            del self.paths.stretches[lengths[0] :], self.paths.arrivals[lengths[1] :]
            self._series(loop, trail)

    def _look_back(self, point: _Point, trail: tuple[_Point, ...]) -> None:
        """Raise `_Repeats` if the path has come round after a fixed time, and `NoDerivation` if it never ends."""
        self.points += 1
        visits = [earlier for earlier in trail if earlier.state == point.state]
        for earlier in visits:
            ageing = {clock: start for clock, start in point.starts.items() if earlier.starts[clock] == start}
            period, ages = point.term.end - earlier.term.end, _known_ages(point, ageing)
            if not (ageing and period and period.is_constant and ages and ages == _known_ages(earlier, ageing)):
                continue
            limits = [self.clockwork.fixed[clock] for clock in ageing if clock in self.clockwork.fixed]
            if not (self.unrolls and any(limit.is_multiple_of(period) for limit in limits)):
                raise _Repeats(earlier, point, ageing)
        is_timed = self.unrolls and visits and (point.term.end - visits[0].term.end).is_constant
        if self.points > _MOST_POINTS or len(trail) > 150 or (len(visits) >= _MOST_VISITS and not is_timed):
            raise NoDerivation(self._fault([*(trail[trail.index(visits[0]) :] if visits else trail), point]))

    def _fault(self, loop: list[_Point]) -> str:
        names, last = self.clockwork.names, loop[-1]
        runs = Counter(clock for clock, _ in {pair for point in loop for pair in point.starts.items()})
        restarted = [clock for clock, times in runs.items() if times > 1]
        if not restarted:
            return f"the clocks of {names(runs)} can end in too many orders"
        if through := [clock for clock in last.starts if runs[clock] == 1 and clock in loop[0].starts]:
            return (
                f"{names(restarted)} can start again and again while the clock of {names(through)} runs on, "
                "which only exponential events may do"
            )
        if all(clock in self.clockwork.fixed for clock in restarted):
            return (
                f"the fixed clocks of {names(restarted)} need never start together again. Write their times in a "
                "simple exact ratio, such as 'T' and '3*T' or '1/3' and 1, or let one event restart the other"
            )
        return (
            f"the clocks of {names(restarted)} can overlap again and again, each starting while another runs, so the "
            "process may go on without starting anew. Exponential laws for all but one of them would do"
        )

    def _series(self, loop: _Repeats, trail: tuple[_Point, ...]) -> None:
        first, ageing, fixed = loop.first, loop.ageing, self.clockwork.fixed
        period = loop.again.term.end - first.term.end
        heads, chances = self._rounds(first, ageing, period)
        rounds = Loop(period, chances, tuple(self.clockwork.laws[clock] for clock in ageing if clock not in fixed))
        count = _COUNTS[len(first.term.rounds)]
        now = first.term.end + period.repeated(count)
        for place, head in enumerate(heads):
            fired = (loop.again if head is first else head).fired or 0
            waiting = [Bound(ageing[c] + fixed[c] - now, strict=c < fired) for c in ageing if c in fixed]
            whole = replace(first.term, rounds=(*first.term.rounds, Rounds(rounds, place, count)), end=now)
            for term in whole.within(waiting):
                self._one_round(head, term, _Round(now, period, ageing, [], is_alone=False), trail)

    def _rounds(
        self, first: _Point, ageing: Mapping[int, Time], period: Time
    ) -> tuple[list[_Point], tuple[tuple[sp.Expr, ...], ...]]:
        """The points at which a round can begin, and the chances of going from each to each in one round."""
        heads, places = [first], {_known_ages(first, ageing): 0}
        terms: dict[tuple[int, int], list[Term]] = {}
        kept, self.paths = self.paths, Paths(self.clockwork)
        for source, head in enumerate(heads):
            alone = _Round(ZERO, period, dict.fromkeys(ageing, Time.of(sp.Dummy())), [], is_alone=True)
            self._one_round(head, Term(), alone, ())
            for point in alone.returns:
                if (target := places.setdefault(_known_ages(point, ageing), len(heads))) == len(heads):
                    heads.append(point)
                terms.setdefault((source, target), []).append(point.term)
            if len(heads) > _MOST_HEADS:
                raise NoDerivation(f"the clock of {self.clockwork.names(ageing)} runs on through too many states")
        self.paths, indices = kept, range(len(heads))
        value = Integrals(Letters(())).value
        return heads, tuple(tuple(value(terms.get((i, j), [])) for j in indices) for i in indices)

    def _one_round(self, head: _Point, term: Term, current: _Round, trail: tuple[_Point, ...]) -> None:
        starts = {clock: current.ageing.get(clock, term.end - head.age(clock)) for clock in head.starts}
        point = replace(head, term=term, starts=starts)
        try:
            for following in self._steps(point, current.ageing if current.is_alone else {}):
                self._visit(following, (*trail, point), current)
        except _Repeats as loop:
            if loop.first is not point:
                raise
            names = self.clockwork.names(loop.ageing)
            raise NoDerivation(f"the clock of {names} runs on through rounds of different lengths") from None

    def _steps(self, point: _Point, ignored: Mapping[int, Time]) -> Iterator[_Point]:
        """Record what is seen until the next event that starts or ends a clock, and yield where each such leads."""
        clockwork, now = self.clockwork, point.term.end
        live = {clock: start for clock, start in point.starts.items() if clock not in ignored}
        deadlines = {c: start + clockwork.fixed.get(c, ZERO) for c, start in live.items() if self._is_fixed(point, c)}
        spread = {clock: start for clock, start in live.items() if clock not in deadlines}
        ends = [start + high for clock, start in spread.items() if (high := span(clockwork.laws[clock]).high)]
        x = moment(len(point.term.variables))
        later = replace(point.term, variables=(*point.term.variables, x), end=Time.of(x))
        room = [before(now, later.end), *(before(later.end, end) for end in (*deadlines.values(), *ends))]
        for term in later.within(room):
            yield from self._fire(point, term, None, spread)
            for clock, start in spread.items():
                law = clockwork.laws[clock]
                for part in term.within([before(start + span(law).low, term.end)]):
                    yield from self._fire(point, part.times(sp.S.One, Density(law, (term.end - start,))), clock, spread)
        for clock, deadline in deadlines.items():
            first = [Bound(other - deadline, strict=rival < clock) for rival, other in deadlines.items()]
            for term in replace(point.term, end=deadline).within([*first, *(before(deadline, end) for end in ends)]):
                yield from self._fire(point, term, clock, spread)

    def _is_fixed(self, point: _Point, clock: int) -> bool:
        return clock in self.clockwork.fixed or clock in point.at_once

    def _fire(self, point: _Point, term: Term, fired: int | None, spread: Mapping[int, Time]) -> Iterator[_Point]:
        """The moves of a clock, or with None those of the exponential events, at the end of the term."""
        clockwork, age = self.clockwork, term.end - point.term.end
        survivals = {c: Mass(clockwork.laws[c], (term.end - start,)) for c, start in spread.items() if c != fired}
        self.paths.stretches.append(Stretch(term.times(sp.S.One, *survivals.values()), point.state, age, fired))
        outcomes: dict[tuple[State, frozenset[int]], dict[State, list[sp.Expr]]] = {}
        for state in clockwork.reach(point.state):
            for move in clockwork.flows(state)[1] if fired is None else clockwork.moves(fired, state):
                outcomes.setdefault((move.target, move.kept), {}).setdefault(state, []).append(move.chance)
        for (target, kept), chances in outcomes.items():
            weight, factors = clockwork.passage(point.state, {s: total(c) for s, c in chances.items()}, age)
            if weight == 0:
                continue
            if fired is None and isinstance(stay := factors[0], Mass) and isinstance(stay.law, ExponentialCurves):
                weight, factors = weight / stay.law.rate, (Density(stay.law, (age,)),)
            moved = term.times(weight, *factors, *(each for clock, each in survivals.items() if clock not in kept))
            starts = {clock: point.starts[clock] for clock in kept}
            ages = {clock: term.end - start for clock, start in starts.items()}
            if node := node_at(clockwork, target, ages, self.knows_ages):
                self.paths.arrivals.append((node, moved))
            else:
                yield from self._entering(moved, target, starts, point, fired)


def _known_ages(point: _Point, ageing: Mapping[int, Time]) -> tuple[object, ...] | None:
    """All that the future depends on besides the ageing clocks, unless some of it is random."""
    ages = [(clock, point.age(clock)) for clock in point.starts if clock not in ageing]
    return (point.state, point.at_once, *ages) if all(age.is_constant for _, age in ages) else None
