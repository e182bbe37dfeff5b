"""`MarkovChain`: a state graph in continuous time, and its measures."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property
from types import MappingProxyType
from typing import Any

import sympy as sp

from symcore.algebra.naming import fresh_symbols
from symcore.algebra.parsing import Value, parameters_of, parse
from symcore.errors import SymcoreError, listing, warn
from symcore.formula import Formula, Model, Notation, restored, with_inputs
from symcore.markov import definition, exploration, lumping, measures
from symcore.markov.definition import State, Transitions
from symcore.markov.equations import Equations, indexed, must_leave, not_negative
from symcore.markov.graph import Graph, braced
from symcore.markov.measures import Rewards, indicator
from symcore.markov.routes import check_kind
from symcore.numeric.forms import Forms
from symcore.steps import Condition, Step

_States = Iterable[State] | Callable[[Any], object] | State


class MarkovChain(Model):
    """States joined by constant rates: `MarkovChain({("up", "down"): "lambda", ...}, up=["up"], start="up")`.

    `transitions` is {(from, to): rate}, a list of (from, to, rate) or a generator matrix. `up` lists the
    states in which the system works. Each measure is a `Formula`; a long-run measure takes an optional time,
    and `kind` forces a "closed", "stepwise" or "implicit" result.
    """

    def __init__(self, transitions: Any, up: _States | None = None, start: State | None = None) -> None:
        self._define(*definition.read_chain(transitions), up, start)

    def _define(self, states: tuple[State, ...], rates: Transitions, up: Any, start: Any) -> "MarkovChain":
        self.states, self._rates, self._names = states, rates, dict.fromkeys(states)
        self.up = None if up is None else definition.read_states(up, self._names, "up state")
        self.start = None if start is None else definition.read_state(start, self._names, "start state")
        self.parameters = parameters_of(*rates.values())
        self._accepts: tuple[str, ...] = self.parameters
        self._blocks: dict[State, tuple[State, ...]] = {}
        self._graph = Graph.reached(states, rates, self.start)
        if unreached := [state for state in states if state not in self._graph.index]:
            warn(
                f"The states {braced(unreached)} are unreachable from the start {self.start!r}, so they have "
                "probability 0. Check their spelling and the arrows' directions."
            )
        return self

    @classmethod
    def from_generator(
        cls,
        matrix: Any,
        states: Iterable[State] | None = None,
        *,
        up: _States | None = None,
        start: State | None = None,
    ) -> "MarkovChain":
        """From a matrix whose entry (i, j) is the rate from i to j; the states are 0, 1, ... unless named."""
        names, rates = definition.read_generator(matrix, states)
        definition.check_weights(rates, "rate")
        return cls.__new__(cls)._define(names, rates, up, start)

    @classmethod
    def from_successors(
        cls,
        successors: exploration.Successors,
        start: State,
        *,
        up: _States | None = None,
        max_states: int = exploration.MAX_STATES,
    ) -> "MarkovChain":
        """All that `start` leads to, where `successors(state)` gives {next state: rate}; `up` may be a test."""
        rates: list[Value] = []
        chain = cls(exploration.explore(successors, start, max_states=max_states, given=rates), up, start)
        return with_inputs(chain, rates)

    @property
    def transitions(self) -> Mapping[tuple[State, State], sp.Expr]:
        return MappingProxyType(restored(self, self._rates))

    @property
    def blocks(self) -> dict[State, tuple[State, ...]]:
        """For each state, the states of the original chain that `lumped` has merged into it."""
        return {state: self._blocks.get(state, (state,)) for state in self.states}

    def lumped(self, keep: _States = ()) -> "MarkovChain":
        """The smallest chain with the same measures, exactly. The states in `keep` stay on their own."""
        graph, apart = self._graph, definition.read_states(keep, self._names, "state")
        borders = [[state for state in group if state in graph.index] for group in (self.up or (), *zip(apart))]
        if not any(borders):
            raise SymcoreError("Lumping keeps up and down states apart. Give up=, or the states to keep=.")
        blocks = lumping.partition(graph.states, graph.rates, borders)
        names, was = tuple(block[0] for block in blocks), self.blocks
        up = None if self.up is None else set(self.up).__contains__
        chain = type(self).__new__(type(self))._define(names, lumping.quotient(graph.rates, blocks), up, self.start)
        chain._blocks = {block[0]: tuple(old for state in block for old in was[state]) for block in blocks}
        chain._accepts = self._accepts
        return chain

    # Measures

    def probability(self, *states: State, t: Value | None = None, kind: str | None = None) -> Formula:
        """The probability of being in any of the states."""
        if not states:
            raise SymcoreError("Name at least one state, as in probability('up').")
        chosen = definition.read_states(states[0] if len(states) == 1 else list(states), self._names, "state")
        reason = f"Sum the probabilities of {braced(chosen)}"
        name = indexed(("P", "p", "pi"), chosen[0], self._accepts) if len(chosen) == 1 else "Pr"
        return self._mean(
            self._graph, indicator(chosen), t, kind, (name, name), f"Probability of {braced(chosen)}", reason
        )

    def availability(self, t: Value | None = None, *, kind: str | None = None) -> Formula:
        """K_G, the probability of being up."""
        reason = "Availability is the probability of being up"
        return self._mean(self._graph, self._working, t, kind, ("K_G", "K"), "Availability", reason)

    def unavailability(self, t: Value | None = None, *, kind: str | None = None) -> Formula:
        """The probability of being down, with all its digits however small it is."""
        reason = "Unavailability is the probability of being down"
        return self._mean(self._graph, self._failed, t, kind, ("U", "U"), "Unavailability", reason)

    def failure_frequency(self, t: Value | None = None, *, kind: str | None = None) -> Formula:
        """The mean number of passages from up to down per unit of time."""
        reason = "The failure frequency is the flow from the up states to the down states"
        return self._mean(self._graph, self._failures, t, kind, ("omega", "omega"), "Failure frequency", reason)

    def reward_rate(
        self,
        states: Mapping[State, Value] | None = None,
        transitions: Mapping[tuple[State, State], Value] | None = None,
        t: Value | None = None,
        *,
        kind: str | None = None,
    ) -> Formula:
        """The mean cost or income per unit of time, from {state: per unit of time} and {(from, to): per passage}."""
        if not (isinstance(states, Mapping | None) and isinstance(transitions, Mapping | None)):
            raise SymcoreError("Give the rewards as states={state: value} and transitions={(from, to): value}.")
        given = {definition.read_state(s, self._names, "state"): parse(v) for s, v in (states or {}).items()}
        reward, passages = dict(given), definition.read_edges(transitions or {}, "reward")[1]
        for (source, target), value in passages.items():
            if (source, target) not in self._rates:
                raise SymcoreError(f"There is no transition from {source!r} to {target!r} to carry a reward.")
            reward[source] = reward.get(source, sp.S.Zero) + value * self._rates[source, target]
        reason = "Each state earns its own reward, and that of each transition at the transition's rate"
        extra = parameters_of(*given.values(), *passages.values())
        return self._mean(self._graph, reward, t, kind, ("C", "C"), "Reward rate", reason, extra)

    def mean_up_time(self, *, kind: str | None = None) -> Formula:
        """The mean length of a period of work, in the long run."""
        return self._per_failure(self._working, "up", kind)

    def mean_down_time(self, *, kind: str | None = None) -> Formula:
        """The mean length of an outage, in the long run."""
        return self._per_failure(self._failed, "down", kind)

    def reliability(self, t: Value = "t", *, kind: str | None = None) -> Formula:
        """R(t), the probability of no failure up to time t."""
        reason = "With no way out of a down state, reliability is the probability of being up"
        return self._mean(self._until_failure, self._working, t, kind, ("R", "R"), "Reliability", reason)

    def unreliability(self, t: Value = "t", *, kind: str | None = None) -> Formula:
        """1 - R(t), with all its digits however small it is."""
        reason = "With no way out of a down state, unreliability is the probability of being down"
        return self._mean(self._until_failure, self._failed, t, kind, ("Q", "Q"), "Unreliability", reason)

    def mttf(self, *, kind: str | None = None) -> Formula:
        """The mean time from the start to the first failure."""
        check_kind(kind)
        graph, name = self._until_failure, sp.Symbol("MTTF")
        forms = measures.time_to_end(graph, self._working, name.name, kind)

        def steps() -> list[Step]:
            if not graph.transient and graph.states[0] not in self._working:
                return [Step("The chain starts in a down state")]
            if safe := [ending for ending in graph.endings if ending[0] in self._working]:
                return [Step(f"The chain may end in the up states {braced(safe[0])} and never fail")]
            return Equations(graph, self._accepts).time_to_failure(name, self._working)

        return self._formula(forms, name, "Mean time to failure", steps)

    def _per_failure(self, states: Rewards, word: str, kind: str | None) -> Formula:
        check_kind(kind)
        name, equations = sp.Symbol(f"T_{word}"), Equations(self._graph, self._accepts)
        forms = measures.time_per_event(self._graph, states, self._failures, name.name, kind)
        reason = f"The mean {word} time is the probability of being {word} over the failure frequency"

        def steps() -> list[Step]:
            return [*equations.long_run(), equations.measure(reason, name, states, self._failures)]

        return self._formula(forms, name, f"Mean {word} time", steps, must_leave(self._graph))

    def _mean(
        self,
        graph: Graph,
        reward: Rewards,
        t: Value | None,
        kind: str | None,
        names: tuple[str, str],
        title: str,
        reason: str,
        accepts: Iterable[str] = (),
    ) -> Formula:
        """The mean of a reward in the long run or at a time, under the first or the second of `names`."""
        check_kind(kind)
        time, taken = sp.oo if t is None else self._time(t), (*self._accepts, *accepts)
        equations = Equations(graph, (*taken, *parameters_of(time)))
        if time is sp.oo:
            name = sp.Symbol(names[0])
            return self._formula(
                measures.long_run(graph, reward, names[0], kind),
                name,
                title,
                lambda: [*equations.long_run(), equations.measure(reason, name, reward)],
                [*must_leave(graph), *self._remarks(graph)],
                taken,
            )
        forms = measures.at_time(graph, reward, time, names[1], kind)
        variable = time if time.is_Symbol and time.name not in taken else next(fresh_symbols("tx", taken))
        return self._formula(
            forms,
            sp.Function(names[1])(time),
            f"{title} in time",
            lambda: equations.in_time(reason, names[1], reward, variable, forms.kind == "closed"),
            not_negative([time], "time cannot be negative"),
            taken,
        )

    def _formula(
        self,
        forms: Forms,
        name: sp.Expr,
        title: str,
        steps: Callable[[], list[Step]],
        conditions: Iterable[Condition] = (),
        accepts: Iterable[str] = (),
    ) -> Formula:
        defined_by: tuple[Any, ...] = ()
        if forms.kind == "implicit":
            # A transform, if there is one, says it in one line; or else the system itself.
            steps = cache(steps)
            systems = [step.equations for step in steps() if step.equations]
            defined_by = systems[-1] if name.is_Function and len(systems) > 2 else systems[0]
        return Formula(
            forms,
            name,
            title=title,
            steps=steps,
            conditions=[*self._conditions, *conditions],
            accepts=(*self._accepts, *accepts),
            defined_by=defined_by,
        )

    def _time(self, t: Value) -> sp.Expr:
        time = parse(t)
        if time.is_number and not time.is_extended_nonnegative:
            raise SymcoreError(f"The time is {time}, but it cannot be negative.")
        if time == sp.Symbol("t") and "t" in self.parameters:
            raise SymcoreError(
                "A rate depends on t, but a Markov chain's rates are constant in time. "
                "Rename that parameter, or name the time otherwise."
            )
        if self.start is None and time is not sp.oo:
            raise SymcoreError(f"A measure in time depends on the start. Give start=, one of {listing(self.states)}.")
        return time

    def _remarks(self, graph: Graph) -> list[Condition]:
        traps = [ending[0] for ending in graph.endings if len(ending) == 1]
        remark = f"the chain never leaves {braced(traps)}; for the time before that, see the measures in time"
        return [Condition(None, remark)] if traps and graph.transient and graph is self._graph else []

    @cached_property
    def _conditions(self) -> list[Condition]:
        return not_negative(self._rates.values(), "a rate cannot be negative")

    @cached_property
    def _working(self) -> dict[State, sp.Expr]:
        if self.up is None:
            raise SymcoreError(f"This measure needs the up states. Give up=[...], from {listing(self.states)}.")
        return indicator(self.up)

    @cached_property
    def _failed(self) -> dict[State, sp.Expr]:
        return indicator(state for state in self.states if state not in self._working)

    @cached_property
    def _failures(self) -> dict[State, sp.Expr]:
        return self._graph.flows(self._working, self._failed)

    @cached_property
    def _until_failure(self) -> Graph:
        if self.start is None:
            raise SymcoreError(f"The first failure depends on the start. Give start=, one of {listing(self.states)}.")
        return measures.until_failure(self._graph, self._working)

    # Equations and pictures

    def equations(self, t: str | sp.Symbol | None = None) -> Step:
        """The balance equations, or with a name for time Kolmogorov's: a sequence of `sympy.Eq`."""
        equations = Equations(Graph(self.states, self._rates, has_start=False), self.parameters)
        if t is not None and not parse(t).is_Symbol:
            raise SymcoreError("Give the name of the time variable, as in equations('t').")
        return equations.balance() if t is None else equations.kolmogorov(parse(t))

    def draw(self, *, notation: Notation = "en", ax: Any = None) -> Any:
        """The state graph with its rates typeset, as a Matplotlib figure."""
        from symcore.display.graphs.drawing import draw

        return draw(self.states, self._rates, up=self.up or (), start=self.start, notation=notation, ax=ax)

    def tikz(self, *, notation: Notation = "en") -> str:
        """The same drawing as a tikzpicture."""
        from symcore.display.graphs.drawing import tikz

        return tikz(self.states, self._rates, up=self.up or (), start=self.start, notation=notation)

    def __repr__(self) -> str:
        up = "" if self.up is None else f", {len(self.up):,} of them up"
        return (
            f"<MarkovChain: {len(self.states):,} states{up}; {len(self._rates):,} transitions; "
            f"parameters: {listing(self.parameters) or 'none'}>"
        )
