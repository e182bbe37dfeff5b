"""`Process`: a state graph whose events have any laws, and its measures."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp

from symcore.algebra.compact import compact
from symcore.algebra.parsing import Value, parameters_of, parse
from symcore.errors import SymcoreError, listing, warn, warn_of_constant_time
from symcore.formula import Formula, Model, Notation
from symcore.markov import definition
from symcore.markov.definition import State
from symcore.markov.equations import indexed, not_negative
from symcore.markov.graph import Graph, braced
from symcore.markov.measures import indicator
from symcore.markov.results import Wording
from symcore.process.clockwork import Clockwork, Hop, Reward
from symcore.process.events import Duration, Event, holding_events, read_events, read_rewards
from symcore.process.in_time import TOLERANCE, read_tolerance
from symcore.process.picture import labelled
from symcore.process.regenerations import Regenerations
from symcore.process.results import Results
from symcore.process.simulation import Description, Simulation
from symcore.steps import Step

_States = Iterable[State] | Callable[[Any], object] | State

_AVAILABILITY = Wording("K_G", "K", "Availability", "the chance of being up")
_UNAVAILABILITY = Wording("U", "U", "Unavailability", "the chance of being down")
_RELIABILITY = Wording("R", "R", "Reliability", "the chance of no failure so far")
_UNRELIABILITY = Wording("Q", "Q", "Unreliability", "the chance of having failed")
_FREQUENCY = Wording("omega", "omega", "Failure frequency", "the rate of passages from up to down")
_REWARD = Wording("C", "C", "Reward rate", "the rate of the reward")


class Process(Model):
    """States joined by `Event`s of any laws. Its measures solve K_i(t) = E_i(t) + Σ ∫ q_ij(τ)·K_j(t − τ) dτ.

    Here i and j are the points at which it starts anew, which are found from the graph. `up` names the states in
    which the system works, and `start` is a state or {state: probability}, with all clocks new. Of two events that
    fire at once, the first listed goes first.

    Each measure is a `Formula`, for the long run unless a time is given. `kind` forces a "closed", "stepwise" or
    "implicit" result, and `tolerance` is the relative error of a measure in time that is solved numerically.

    >>> pair = sc.Process(
    ...     [
    ...         sc.Event("failure", sc.Exponential("lambda"), {2: 1, 1: 0}),
    ...         sc.Event("repair", sc.Law.abstract("g", mean="tau"), {1: 2, 0: 1}),
    ...     ],
    ...     up=[2, 1], start=2,
    ... )
    >>> pair.availability()
    K_G = 1/(lambda*tau + g^*(lambda))
    """

    def __init__(self, events: Iterable[Event], up: _States | None = None, start: Any = None) -> None:
        self.events, self.states = read_events(events)
        self._names = dict.fromkeys(self.states)
        self.up = None if up is None else definition.read_states(up, self._names, "up state")
        self.start: Any = None if start is None else definition.read_start(start, self._names)
        spread = self.start if isinstance(self.start, dict) else {}
        if spread and (whole := compact(sp.Add(*spread.values()))) != 1:
            raise SymcoreError(
                f"The probabilities of the start sum to {whole}. They must sum to 1 whatever the values."
            )
        names = {name for event in self.events for name in event.parameters}
        self.parameters = parameters_of(*map(sp.Symbol, names), *spread.values())
        self._clockwork.check()
        warn_of_constant_time(self.parameters, "For a hazard that varies with age, use Law.from_hazard('a*t').")
        if unreached := [state for state in self.states if state not in self._graph.index]:
            warn(
                f"The states {braced(unreached)} are unreachable from the start {self.start!r}, so they have "
                "probability 0. Check their spelling and the events' moves."
            )

    @classmethod
    def semi_markov(
        cls,
        probabilities: Mapping[Any, Value],
        durations: Mapping[Any, Duration],
        *,
        up: _States | None = None,
        start: Any = None,
    ) -> "Process":
        """From the embedded chain {(i, j): p_ij} and the holding times {i: law or mean}: P_i = π_i·m_i / Σ π_j·m_j.

        Leaving a state is an event that bears the state's name.

        >>> sc.Process.semi_markov({(0, 1): 1, (1, 0): 1}, {0: "T_0", 1: "tau"}, up=[0], start=0).availability()
        K_G = T_0/(T_0 + tau)
        """
        return cls(holding_events(probabilities, durations), up, start)

    # Measures

    def availability(self, t: Value | None = None, *, kind: str | None = None, tolerance: float = TOLERANCE) -> Formula:
        """K_G = Σ π_i·u_i / Σ π_i·m_i, the up time of a cycle over its length. With a time, K(t).

        >>> laws = {"up": sc.Weibull(2, 100), "down": sc.Deterministic(5)}
        >>> unit = sc.Process.semi_markov({("up", "down"): 1, ("down", "up"): 1}, laws, up=["up"], start="up")
        >>> round(unit.availability()(), 6), round(unit.availability(50)(), 6)
        (0.946594, 0.959788)
        """
        return self._mean(self._results, self._working, _AVAILABILITY, t, kind, tolerance)

    def unavailability(
        self, t: Value | None = None, *, kind: str | None = None, tolerance: float = TOLERANCE
    ) -> Formula:
        """U, the down time of a cycle over its length, with all its digits however small it is.

        >>> failure = sc.Event("failure", sc.Exponential("lambda"), {"ok": "hidden"})
        >>> test = sc.Event("test", sc.Deterministic("T"), {"ok": "ok", "hidden": "ok"})
        >>> sc.Process([failure, test], up=["ok"], start="ok").unavailability()(lambda_=2e-18, T=1)
        1e-18
        """
        return self._mean(self._results, self._failed, _UNAVAILABILITY, t, kind, tolerance)

    def probability(
        self, *states: State, t: Value | None = None, kind: str | None = None, tolerance: float = TOLERANCE
    ) -> Formula:
        """The probability of being in any of the states: their time in a cycle over its length.

        >>> sc.Process.semi_markov({(0, 1): 1, (1, 0): 1}, {0: "a", 1: "b"}).probability(1)
        P_1 = b/(a + b)
        """
        if not states:
            raise SymcoreError("Name at least one state, as in probability('up').")
        named = {definition.read_state(s, self._names, "state"): True for s in states} if states[1:] else states[0]
        chosen = definition.read_states(named, self._names, "state")
        name = indexed(("P", "X", "Y"), chosen[0], self.parameters) if len(chosen) == 1 else "Pr"
        words = Wording(name, name, f"Probability of {braced(chosen)}", f"the chance of being in {braced(chosen)}")
        return self._mean(self._results, Reward(indicator(chosen)), words, t, kind, tolerance)

    def probabilities(self, t: Value | None = None, *, kind: str | None = None) -> dict[State, Formula]:
        """{state: its probability}.

        >>> sc.Process.semi_markov({(0, 1): 1, (1, 0): 1}, {0: 3, 1: 1}).probabilities()
        {0: P_0 = 3/4, 1: P_1 = 1/4}
        """
        return {state: self.probability({state: True}, t=t, kind=kind) for state in self.states}  # type: ignore[arg-type]

    def failure_frequency(
        self, t: Value | None = None, *, kind: str | None = None, tolerance: float = TOLERANCE
    ) -> Formula:
        """ω, the mean number of passages from up to down in a cycle, over its length.

        >>> sc.Process.semi_markov({(0, 1): 1, (1, 0): 1}, {0: "a", 1: "b"}, up=[0]).failure_frequency()
        omega = 1/(a + b)
        """
        return self._mean(self._results, self._failures, _FREQUENCY, t, kind, tolerance)

    def reward_rate(
        self,
        states: Mapping[State, Value] | None = None,
        events: Mapping[Any, Value] | None = None,
        t: Value | None = None,
        *,
        kind: str | None = None,
        tolerance: float = TOLERANCE,
    ) -> Formula:
        """C, the mean cost or income of a cycle over its length.

        `states` is {state: per unit of time}, and `events` is {name: per firing}. In place of a name,
        (name, from) or (name, from, to) counts only those firings.

        >>> sc.Process.semi_markov({("up", "down"): 1, ("down", "up"): 1}, {"up": 9, "down": 1}).reward_rate(
        ...     states={"down": 200}, events={"up": 50})
        C = 25
        """
        per_time, per_firing = read_rewards(states, events, self._names, {each.name: each for each in self.events})

        def worth(hop: Hop) -> sp.Expr:
            return sp.Add(*(per_firing.get(hop[:length], 0) for length in (1, 2, 3)))

        accepts = (*self.parameters, *parameters_of(*per_time.values(), *per_firing.values()))
        results = replace(self._results, accepts=accepts)
        return self._mean(results, Reward(per_time, worth if per_firing else None), _REWARD, t, kind, tolerance)

    def mean_up_time(self, *, kind: str | None = None) -> Formula:
        """T_up = K_G/ω: the mean length of a period of work, in the long run.

        >>> sc.Process.semi_markov({(0, 1): 1, (1, 0): 1}, {0: "a", 1: "b"}, up=[0]).mean_up_time()
        T_up = a
        """
        return self._results.per_failure(self._working, self._failures, "up", kind)

    def mean_down_time(self, *, kind: str | None = None) -> Formula:
        """T_down = U/ω: the mean length of an outage, in the long run.

        >>> sc.Process.semi_markov({(0, 1): 1, (1, 0): 1}, {0: "a", 1: "b"}, up=[0]).mean_down_time()
        T_down = b
        """
        return self._results.per_failure(self._failed, self._failures, "down", kind)

    def reliability(self, t: Value = "t", *, kind: str | None = None, tolerance: float = TOLERANCE) -> Formula:
        """R(t), the probability of no failure up to time t: K(t) with no way out of a down state.

        >>> sc.Process([sc.Event("wear", sc.Weibull(2, "c"), {"up": "down"})], up=["up"], start="up").reliability()
        R(t) = exp(-t**2/c**2)
        """
        return self._mean(self._until_failure, self._working, _RELIABILITY, t, kind, tolerance)

    def unreliability(self, t: Value = "t", *, kind: str | None = None, tolerance: float = TOLERANCE) -> Formula:
        """Q(t) = 1 − R(t), with its digits however small it is.

        >>> sc.Process([sc.Event("wear", sc.Weibull(2, 1), {0: 1})], up=[0], start=0).unreliability(1e-10)()
        1e-20
        """
        return self._mean(self._until_failure, self._failed, _UNRELIABILITY, t, kind, tolerance)

    def mttf(self, *, kind: str | None = None) -> Formula:
        """The mean time from the start to the first failure, from T_i = m_i + Σ p_ij·T_j.

        >>> steps = {("work", "check"): 1, ("check", "work"): "1 - p", ("check", "out"): "p"}
        >>> sc.Process.semi_markov(steps, {"work": "T", "check": 0}, up=["work", "check"], start="work").mttf()
        MTTF = T/p
        """
        return self._until_failure.time_to_failure(self._working.states, kind)

    def availability_transform(self, s: Value = "s") -> Formula:
        """K*(s), the Laplace transform of the availability, from K*_i = E*_i + Σ q*_ij·K*_j.

        >>> laws = {0: sc.Exponential("a"), 1: sc.Deterministic("d")}
        >>> sc.Process.semi_markov({(0, 1): 1, (1, 0): 1}, laws, up=[0], start=0).availability_transform()
        K^*(s) = 1/(...)
        """
        return self._transform(self._working, _AVAILABILITY, s)

    def frequency_transform(self, s: Value = "s") -> Formula:
        """ω*(s), the Laplace transform of the failure frequency.

        >>> laws = {0: sc.Exponential(1), 1: sc.Exponential(1)}
        >>> sc.Process.semi_markov({(0, 1): 1, (1, 0): 1}, laws, up=[0], start=0).frequency_transform()(s=2)
        0.375
        """
        return self._transform(self._failures, _FREQUENCY, s)

    def simulate(
        self,
        values: Mapping[Any, Any] | None = None,
        /,
        *,
        seed: int | None = None,
        events: int = 2_000_000,
        confidence: float = 0.95,
        **named: Any,
    ) -> "Simulation":
        """Follow the process at random, for about this many `events` for each kind of measure.

        The result has the same measures, each an estimate with its interval. It needs no derivation, so it serves
        any process, and checks those that have one.

        >>> unit = sc.Process.semi_markov({(0, 1): 1, (1, 0): 1}, {0: sc.Gamma(9, "a"), 1: 1}, up=[0], start=0)
        >>> round(unit.simulate({"a": 1}, seed=1, events=200_000).availability().value, 2)
        0.9
        """
        if not isinstance(values, Mapping | None):
            raise SymcoreError("Give the values by name, as keywords or in one dict.")
        given = Description(self.events, self.states, self.up, self._start, self.start is not None, self.parameters)
        return Simulation(given, {**(values or {}), **named}, seed, events, confidence)

    def _mean(
        self, results: Results, reward: Reward, words: Wording, t: Value | None, kind: str | None, tolerance: float
    ) -> Formula:
        time = sp.oo if t is None else parse(t)
        if time.is_number and not time.is_extended_nonnegative:
            raise SymcoreError(f"The time is {time}, but it cannot be negative.")
        if time == sp.Symbol("t") and "t" in self.parameters:
            raise SymcoreError("The process has a constant parameter t. Rename it, or name the time otherwise.")
        if time is not sp.oo:
            self._require_start("A measure in time")
        return results.mean(reward, words, time, kind, read_tolerance(tolerance))

    def _transform(self, reward: Reward, words: Wording, s: Value) -> Formula:
        self._require_start("A transform")
        if parse(s) == sp.Symbol("s") and "s" in self.parameters:
            raise SymcoreError("The process has a parameter s. Give the transform's variable another name.")
        return self._results.transform(reward, words, parse(s))

    def _require_start(self, what: str) -> None:
        if self.start is None:
            raise SymcoreError(f"{what} depends on the start. Give start=, one of {listing(self.states)}.")

    @cached_property
    def _clockwork(self) -> Clockwork:
        return Clockwork(self.events, self.states)

    @cached_property
    def _graph(self) -> Graph:
        return self._clockwork.graph(self.start if isinstance(self.start, dict | None) else {self.start: sp.S.One})

    @cached_property
    def _start(self) -> Mapping[State, sp.Expr]:
        """With no start, any state of the only closed class will do for the long run."""
        return {self._graph.endings[0][0]: sp.S.One} if self.start is None else self._graph.start

    def _solving(self, clockwork: Clockwork) -> Results:
        regenerations = Regenerations(clockwork, self._start)
        if self.start is None and len(regenerations.graph.endings) > 1:
            self._require_start("The long run of this process")
        return Results(
            regenerations,
            self.parameters,
            tuple(not_negative(self._start.values(), "a probability of the start cannot be negative")),
            frozenset(() if self.up is None else self.states).difference(self.up or ()),
        )

    @cached_property
    def _results(self) -> Results:
        return self._solving(self._clockwork)

    @cached_property
    def _until_failure(self) -> Results:
        self._require_start("The first failure")
        return self._solving(Clockwork(self.events, self.states, final=self._failed.states))

    @cached_property
    def _working(self) -> Reward:
        if self.up is None:
            raise SymcoreError(f"This measure needs the up states. Give up=[...], from {listing(self.states)}.")
        return Reward(indicator(self.up))

    @cached_property
    def _failed(self) -> Reward:
        return Reward(indicator(state for state in self.states if state not in self._working.states))

    @cached_property
    def _failures(self) -> Reward:
        up = self._working.states
        return Reward(hops=lambda hop: sp.Integer(int(hop[1] in up and hop[2] not in up)))

    # Equations and pictures

    def equations(self) -> Step:
        """The Markov renewal equations of the availability, then their kernel: a sequence of `sympy.Eq`.

        >>> laws = {0: sc.Law.abstract("a"), 1: sc.Law.abstract("r")}
        >>> sc.Process.semi_markov({(0, 1): 1, (1, 0): 1}, laws, up=[0], start=0).equations()[0]
        Eq(K(t), E_0(t) + Integral(K_1(t - tau)*q_01(tau), (tau, 0, t)))
        """
        if self.up is None:
            first = next(iter(self._start))
            words = Wording("", "P", "", f"the chance of being in {braced([first])}")
            return self._results.equations(Reward(indicator([first])), words)
        return self._results.equations(self._working, _AVAILABILITY)

    def draw(self, *, notation: Notation = "en", ax: Any = None) -> Any:
        """The state graph as a Matplotlib figure. An arrow bears a rate or an event's name, whose law stands below."""
        from symcore.display.graphs.drawing import picture

        return picture(self._scene(notation), ax)

    def tikz(self, *, notation: Notation = "en") -> str:
        """The same drawing as a tikzpicture."""
        from symcore.display.graphs.drawing import tikz_of

        return tikz_of(self._scene(notation))

    def _scene(self, notation: Notation) -> Any:
        from symcore.display.graphs.scene import scene

        arrows, legend = labelled(self.events)
        return scene(self.states, arrows, self.up or (), self.start, notation, legend)

    def __getstate__(self) -> dict[str, Any]:
        kept = ("events", "states", "up", "start", "parameters", "_names", "_carried")
        return {key: value for key, value in vars(self).items() if key in kept}

    def __repr__(self) -> str:
        up = "" if self.up is None else f", {len(self.up):,} of them up"
        return (
            f"<Process: {len(self.states):,} states{up}; events: {listing(each.name for each in self.events)}; "
            f"parameters: {listing(self.parameters) or 'none'}>"
        )
