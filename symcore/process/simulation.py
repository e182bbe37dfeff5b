"""Estimates of a process's measures from random paths: the second route to every derived result."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy import special

from symcore.algebra.parsing import Value, parameters_of, parse
from symcore.errors import SymcoreError, listing, warn
from symcore.formula import Formula
from symcore.laws import Law, MeanOnly
from symcore.markov.definition import State, read_states
from symcore.numeric.arguments import collect
from symcore.process.events import Event, read_rewards
from symcore.process.sampling import Machine, Walkers

_PATHS = 200
_PILOT_PATHS = 100
_FEWEST_SEEN = 10
_WARM_UP = 0.2


class Description(NamedTuple):
    events: Sequence[Event]
    states: Sequence[State]
    up: Sequence[State] | None
    start: Mapping[State, sp.Expr]
    has_start: bool
    parameters: Sequence[str]


@dataclass(frozen=True)
class Estimate:
    """A simulated value, its confidence interval and its standard error. `x in estimate` tests the interval.

    `paths` is the number of paths that it rests on: those that met the rarer of the things it compares.
    """

    value: float
    low: float
    high: float
    error: float
    paths: int

    def __float__(self) -> float:
        return self.value

    def __contains__(self, number: float) -> bool:
        return bool(self.low <= number <= self.high)

    def __repr__(self) -> str:
        digits = int(np.clip(2 + np.log10(abs(self.value) / self.error), 2, 15)) if self.error and self.value else 6
        return f"{self.value:.{digits}g} ({self.low:.{digits}g} to {self.high:.{digits}g})"


class _Tally(NamedTuple):
    """For each path, the time in each state and the count of each outcome, in the two halves of its window."""

    times: np.ndarray
    counts: np.ndarray
    is_short: bool  # some clocks ran for longer than the warm-up


class Simulation:
    """The measures of a `Process` at given values, as `Estimate`s. Paths are drawn when a measure first needs them.

    The long run is averaged over independent paths, after a fifth of each has passed.
    """

    def __init__(
        self, process: Description, values: Mapping[Any, Any], seed: int | None, events: int, confidence: float
    ) -> None:
        if isinstance(events, bool) or not isinstance(events, Integral | float) or not 20_000 <= events <= 1e10:
            raise SymcoreError(f"events is the number of events to draw, from 20,000 to 10^10, not {events!r}.")
        if not (isinstance(confidence, float) and 0 < confidence < 1):
            raise SymcoreError(f"confidence is a probability such as 0.95, not {confidence!r}.")
        if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
            raise SymcoreError(f"seed is a whole number, 0 or more, not {seed!r}.")
        self._process, self._budget, self.confidence = process, int(events), confidence
        self._seed: Any = np.random.SeedSequence(seed).entropy
        if abstract := [
            each.name for each in process.events if type(each.duration) is Law and each.duration.curves.is_abstract
        ]:
            raise SymcoreError(f"A simulation needs a definite law for {listing(map(repr, abstract))}.")
        self._given = collect([values], {}, process.parameters, frozenset(process.parameters))
        self._values = {name: self._number(sp.Symbol(name)) for name in process.parameters}
        conditions = [condition for event in process.events for condition in event.conditions]
        Formula(0, "The process", conditions=conditions, accepts=process.parameters)(self._values)
        self._machine = Machine(process.events, process.states, self._number, self._values)
        self._start = np.zeros(len(process.states))
        for state, chance in process.start.items():
            self._start[process.states.index(state)] = self._number(chance)
        self._at = cache(self._states_at)

    def _number(self, value: Value) -> float:
        expr = parse(value)
        if expr.is_Rational:
            return float(expr)
        names = parameters_of(expr)
        if missing := [name for name in names if name not in self._given]:
            raise SymcoreError(f"A simulation needs a number for {listing(missing)}.")
        number = Formula(expr)({name: self._given[name] for name in names})
        if np.ndim(number):
            raise SymcoreError(f"A simulation takes one number for each of {listing(names)}, not an array.")
        return float(number)

    # Measures

    def availability(self, t: Value | None = None) -> Estimate:
        """The share of the time spent up, or of the paths that are up at time t."""
        return self._share(self._up, t)

    def unavailability(self, t: Value | None = None) -> Estimate:
        """The share of the time spent down, or of the paths that are down at time t."""
        return self._share(~self._up, t)

    def probability(self, *states: State, t: Value | None = None) -> Estimate:
        """The share of the time spent in any of the states, or of the paths that are there at time t."""
        chosen = read_states(
            states[0] if len(states) == 1 else set(states), dict.fromkeys(self._process.states), "state"
        )
        return self._share(np.array([state in chosen for state in self._process.states]), t)

    def failure_frequency(self) -> Estimate:
        """The number of passages from up to down per unit of time."""
        return self._ratio(self._tally.counts @ self._fails, self._tally.times.sum(axis=2))

    def mean_up_time(self) -> Estimate:
        """The time spent up, per failure."""
        return self._ratio(self._tally.times @ self._up, self._tally.counts @ self._fails)

    def mean_down_time(self) -> Estimate:
        """The time spent down, per failure."""
        return self._ratio(self._tally.times @ ~self._up, self._tally.counts @ self._fails)

    def reward_rate(
        self, states: Mapping[State, Value] | None = None, events: Mapping[Any, Value] | None = None
    ) -> Estimate:
        """The cost or income per unit of time, from {state: per unit of time} and {event: per firing}."""
        process, tally = self._process, self._tally
        known = dict.fromkeys(process.states), {event.name: event for event in process.events}
        per_time, per_firing = (
            {key: self._number(v) for key, v in part.items()} for part in read_rewards(states, events, *known)
        )
        by_state = np.array([per_time.get(state, 0.0) for state in process.states])
        by_hop = np.array([sum(per_firing.get(hop[:n], 0.0) for n in (1, 2, 3)) for hop in self._machine.hops])
        return self._ratio(tally.times @ by_state + tally.counts @ by_hop, tally.times.sum(axis=2))

    def reliability(self, t: Value) -> Estimate:
        """The share of the paths with no failure up to time t."""
        return self._proportion(self._up[self._at(self._time(t), True)])

    def unreliability(self, t: Value) -> Estimate:
        """The share of the paths that have failed by time t."""
        return self._proportion(~self._up[self._at(self._time(t), True)])

    def mttf(self) -> Estimate:
        """The mean time from the start to the first failure."""
        self._require_start()
        if not np.isfinite(self._lives).all():
            return Estimate(np.inf, np.inf, np.inf, 0.0, self._lives.size)
        return self._normal(self._lives.mean(), self._lives.std(ddof=1) / np.sqrt(self._lives.size), self._lives.size)

    def __repr__(self) -> str:
        lines = [f"Simulated, with {100 * self.confidence:.4g} % confidence intervals:"]
        if self._process.up is None:
            lines += [f"  probability({state!r}) = {self.probability(state)}" for state in self._process.states[:12]]
        for name in ("availability", "unavailability", "failure_frequency", "mean_up_time", "mean_down_time", "mttf"):
            with suppress(SymcoreError):
                lines.append(f"  {name} = {getattr(self, name)()}")
        return "\n".join(lines)

    # Statistics

    def _share(self, chosen: np.ndarray, t: Value | None) -> Estimate:
        if t is None or parse(t) == sp.oo:
            return self._ratio(self._tally.times @ chosen, self._tally.times.sum(axis=2), self._tally.times @ ~chosen)
        return self._proportion(chosen[self._at(self._time(t), False)])

    def _ratio(self, top: np.ndarray, bottom: np.ndarray, *rests: np.ndarray) -> Estimate:
        """Of two sums over the paths. Each comes for the two halves of the window, which should agree."""
        seen = min(int(np.count_nonzero(part.sum(axis=0))) for part in (top, bottom, *rests))
        if not bottom.any():
            raise SymcoreError("No failure was seen in the long run. Give more events=, or derive the measure.")
        if seen < _FEWEST_SEEN:
            warn(
                f"Only {seen} of the {_PATHS} paths met what this measure counts, so its interval cannot be trusted. "
                "Give more events=, or derive the measure."
            )
        value = top.sum() / bottom.sum()
        early, late = (top - value * bottom) / bottom.sum(axis=0).mean()
        error, drift = (np.std(early + sign * late, ddof=1) / np.sqrt(_PATHS) for sign in (1, -1))
        if self._tally.is_short or abs((early - late).mean()) > 3.5 * drift + 1e-9 * abs(value):
            warn("The paths have not settled, so this estimate still depends on the start. Give more events=.")
            seen = 0
        return replace(self._normal(value, error, _PATHS), paths=seen)

    def _normal(self, value: float, error: float, count: int) -> Estimate:
        half = float(special.stdtrit(count - 1, (1 + self.confidence) / 2) * error)
        return Estimate(float(value), float(value - half), float(value + half), float(error), count)

    def _proportion(self, hits: np.ndarray) -> Estimate:
        """With the interval of Clopper and Pearson, which holds for rare outcomes too."""
        found, count, tail = int(hits.sum()), hits.size, (1 - self.confidence) / 2
        low = special.betaincinv(found, count - found + 1, tail) if found else 0.0
        high = special.betaincinv(found + 1, count - found, 1 - tail) if found < count else 1.0
        error = np.sqrt(found * (count - found) / count**3)
        return Estimate(found / count, float(low), float(high), float(error), min(found, count - found))

    # Paths

    @cached_property
    def _up(self) -> np.ndarray:
        if self._process.up is None:
            raise SymcoreError(
                f"This measure needs the up states. Give up=[...], from {listing(self._process.states)}."
            )
        up = set(self._process.up)
        return np.array([state in up for state in self._process.states])

    @cached_property
    def _fails(self) -> np.ndarray:
        is_up = dict(zip(self._process.states, self._up, strict=True))
        return np.array([is_up[source] and not is_up[target] for _, source, target in self._machine.hops])

    def _require_start(self) -> None:
        if not self._process.has_start:
            raise SymcoreError(
                f"This measure depends on the start. Give start=, one of {listing(self._process.states)}."
            )

    def _time(self, t: Value) -> float:
        self._require_start()
        if bare := [event.name for event in self._process.events if isinstance(event.duration, MeanOnly)]:
            raise SymcoreError(f"A measure in time needs the whole law of {listing(map(repr, bare))}, not only a mean.")
        if not 0 <= (time := self._number(t)) < np.inf:
            raise SymcoreError(f"The time is {time}, but it must be finite and not negative.")
        return time

    def _walkers(self, count: int, stream: int) -> Walkers:
        random = np.random.default_rng([self._seed, stream])
        return Walkers(self._machine, random, random.choice(self._start.size, count, p=self._start))

    @cached_property
    def _tally(self) -> _Tally:
        pilot, steps, ended = self._walkers(_PILOT_PATHS, 0), self._budget // _PATHS, [np.zeros(1)]
        for _ in range(steps // 4):
            ended.append(pilot.now[~(goes := np.isfinite(pilot.next_time))])
            pilot.keep(goes)
            if not pilot.now.size:
                break
            pilot.step()
        # The faster paths set the horizon, since they make the work; those that end must have done so well before.
        horizon = max(4 * np.quantile(pilot.now, 0.2) if pilot.now.size else 0, 10 * np.concatenate(ended).max())
        if pilot.now.size and not horizon:
            raise SymcoreError("At these values the process takes no time. Give its events durations.")
        walkers, paths = self._walkers(_PATHS, 1), np.arange(_PATHS)
        # Each window lies at random, or all would cut a periodic process at the same phase.
        edges = (horizon or 1.0) * (_WARM_UP + np.add.outer([0, 0.38, 0.76], 0.04 * walkers.random.random(_PATHS)))
        times, counts = (
            np.zeros((2, _PATHS, self._start.size)),
            np.zeros((2, _PATHS, len(self._machine.hops)), np.int32),
        )
        oldest = 0
        for _ in range(100 * steps):
            own, later = edges[:, paths], walkers.next_time
            times[:, paths, walkers.state] += np.maximum(
                np.minimum(later, own[1:]) - np.maximum(walkers.now, own[:2]), 0
            )
            if not (goes := later < own[2]).all():
                oldest += int(np.count_nonzero(walkers.oldest(own[2])[~goes] > own[0, ~goes]))
                walkers.keep(goes)
            if not (paths := paths[goes]).size:
                return _Tally(times, counts, oldest > 0.02 * _PATHS)
            outcomes, own = walkers.step(), own[:, goes]
            counts[(walkers.now >= own[1]).astype(int), paths, outcomes] += walkers.now >= own[0]
        raise SymcoreError("Some paths make far more events in a unit of time than the others. Give more events=.")

    def _follow(self, count: int, stream: int, time: float, stops: bool) -> tuple[np.ndarray, np.ndarray, int]:
        """The state of each path at the time, or if it `stops` at its first failure; when that was; and the work."""
        walkers, paths, work = self._walkers(count, stream), np.arange(count), 0
        states, moments = np.zeros(count, int), np.zeros(count)
        while paths.size:
            later, is_down = walkers.next_time, ~self._up[walkers.state] if stops else False
            states[paths], moments[paths] = walkers.state, np.where(is_down, walkers.now, np.inf)
            walkers.keep(goes := np.isfinite(later) & (later <= time * (1 + 1e-12)) & np.logical_not(is_down))
            paths, work = paths[goes], work + max(int(goes.sum()), 50)
            if work > 4 * self._budget:
                goal = "fail" if np.isinf(time) else "reach this time"
                raise SymcoreError(
                    f"The paths need too many events to {goal}. Give more events=, or derive the measure."
                )
            walkers.step()
        return states, moments, work

    def _many(self, time: float, stops: bool) -> tuple[np.ndarray, np.ndarray, int]:
        work = self._follow(_PILOT_PATHS, 2, time, stops)[2]
        return self._follow(int(np.clip(self._budget * _PILOT_PATHS // work, 100, 1_000_000)), 3, time, stops)

    def _states_at(self, time: float, stops: bool) -> np.ndarray:
        return self._many(time, stops)[0]

    @cached_property
    def _lives(self) -> np.ndarray:
        return self._many(np.inf, True)[1]
