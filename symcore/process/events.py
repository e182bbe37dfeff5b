"""`Event`, and the reading of a process's description."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import sympy as sp

from symcore.algebra.compact import compact
from symcore.algebra.parsing import Value, parameters_of, parse
from symcore.errors import SymcoreError, listing, suggestion
from symcore.formula import Model
from symcore.laws import Exponential, Law, as_law, duration_conditions
from symcore.markov.definition import State, read_edges, read_state
from symcore.markov.equations import not_negative
from symcore.steps import Condition

Duration = Law | Value | list | tuple

_ROUNDING_IN_A_SUM = 1e-12


class Event(Model):
    """Something that happens once its clock has run for the `duration`: a law, or a bare mean.

    `moves` maps each state in which the clock runs to the next state, or to {state: probability}. The clock starts
    when the process enters one of those states, and keeps running through other events for as long as the state is
    one of its own. Otherwise it is forgotten. An event that fires starts its own clock afresh.

    >>> sc.Event("verdict", "tau_v", {"check": {"fit": "1 - alpha", "repair": "alpha"}}).moves
    {'check': {'fit': 1 - alpha, 'repair': alpha}}
    """

    def __init__(self, name: str, duration: Duration, moves: Mapping[Any, Any]) -> None:
        if not isinstance(name, str) or not name.strip():
            raise SymcoreError(f"An event's first argument is its name, such as 'failure', not {name!r}.")
        self.name = name
        try:
            if isinstance(duration, list | tuple) and not duration:
                raise SymcoreError("its list of phases is empty. For an event that fires at once, give 0.")
            self.duration = as_law(duration)
            if not isinstance(moves, Mapping) or not moves:
                raise SymcoreError("give its moves as {state: next state} or {state: {next state: probability}}.")
            self.moves = {state: _branches(state, target) for state, target in moves.items()}
            chances = [chance for branches in self.moves.values() for chance in branches.values()]
            self.conditions = (
                *_duration_conditions(self.duration),
                *(each for branches in self.moves.values() for each in _branch_conditions(list(branches.values()))),
            )
        except SymcoreError as error:
            raise SymcoreError(f"The event {name!r}: {error}") from None
        self.parameters = parameters_of(*map(sp.Symbol, _parameters(self.duration)), *chances)

    def __repr__(self) -> str:
        return f"<Event {self.name!r} after {self.duration!r}, in {listing(map(repr, self.moves), 6)}>"


def _duration_conditions(law: Law) -> list[Condition]:
    if isinstance(law, Exponential):  # as in a chain, so that a share such as β·λ may be 0
        return not_negative([law.rate], "a rate cannot be negative")
    return duration_conditions(law, "duration", lasts=False)


def _parameters(law: Law) -> tuple[str, ...]:
    given = list(law.curves.arguments().values())
    is_named = type(law) is not Law and given and all(isinstance(each, sp.Expr) for each in given)
    return parameters_of(*given) if is_named else law.parameters  # the first is far quicker


def _branches(state: State, target: Any) -> dict[State, sp.Expr]:
    if not isinstance(target, Mapping):
        if not isinstance(target, Hashable) or target is None:
            raise SymcoreError(f"from {state!r} it leads to {target!r}. Give a state, or {{state: probability}}.")
        return {target: sp.S.One}
    chances = {following: parse(chance) for following, chance in target.items()}
    for following, chance in chances.items():
        if chance.is_number and not (chance.is_nonnegative and chance <= 1):
            raise SymcoreError(f"the probability from {state!r} to {following!r} is {chance}. It must be from 0 to 1.")
    total = sp.Add(*chances.values())
    total = total if total.is_number else compact(total)
    if total.is_number and abs(total - 1) > _ROUNDING_IN_A_SUM:
        raise SymcoreError(f"its probabilities from {state!r} sum to {float(total):.12g}. They must sum to 1.")
    if not total.is_number:
        *others, _ = chances.values()
        raise SymcoreError(
            f"its probabilities from {state!r} sum to {total}. They must sum to 1 whatever the values: "
            f"write the last as {1 - sp.Add(*others)}."
        )
    return {following: chance / total for following, chance in chances.items() if chance != 0}


def _branch_conditions(chances: list[sp.Expr]) -> list[Condition]:
    reason = "a probability lies between 0 and 1"
    relations = [sp.Le(1 - each, 1) if each.as_coeff_Add()[0] == 1 else sp.Ge(each, 0) for each in chances]
    return [Condition(relation, reason) for relation in relations]


def read_events(given: Any) -> tuple[tuple[Event, ...], tuple[State, ...]]:
    """The events, and the states in the order of their appearance."""
    events = tuple(given) if isinstance(given, Iterable) else (given,)
    if not events or not all(isinstance(event, Event) for event in events):
        raise SymcoreError(
            "A process takes a list of one or more sc.Event(name, duration, moves). For probabilities and "
            "holding times use Process.semi_markov, and for rates MarkovChain."
        )
    names: set[str] = set()
    for event in events:
        if event.name in names:
            raise SymcoreError(
                f"Two events are named {event.name!r}. If one clock runs in all their states, make them one event; "
                "if not, give them two names."
            )
        names.add(event.name)
    found = (state for event in events for source, targets in event.moves.items() for state in (source, *targets))
    return events, tuple(dict.fromkeys(found))


def holding_events(probabilities: Any, durations: Any) -> list[Event]:
    """A semi-Markov process as one event for each state, which bears the state's name."""
    states, edges = read_edges(probabilities, "probability")
    if not isinstance(durations, Mapping):
        raise SymcoreError("Give the holding times as {state: law or mean}.")
    branches: dict[State, dict[State, Value]] = {}
    for (source, target), chance in edges.items():
        branches.setdefault(source, {})[target] = chance
    known = dict.fromkeys(states)
    for state in durations:
        if read_state(state, known, "state") not in branches:
            raise SymcoreError(f"The state {state!r} has a holding time, but no transition leaves it. Add one.")
    if missing := [state for state in branches if state not in durations]:
        raise SymcoreError(f"Give a holding time, a law or a mean, for {listing(map(repr, missing))}.")
    return [Event(str(state), durations[state], {state: branches[state]}) for state in states if state in branches]


def read_rewards(
    states: Any, events: Any, known_states: Mapping[State, Any], known_events: Mapping[str, Event]
) -> tuple[dict[State, sp.Expr], dict[tuple[Any, ...], sp.Expr]]:
    """The rewards per unit of time, and those per firing, each under (name,), (name, from) or (name, from, to)."""
    if not (isinstance(states, Mapping | None) and isinstance(events, Mapping | None)) or states is events is None:
        raise SymcoreError("Give the rewards as states={state: value} and events={name: value}.")
    fired: dict[tuple[Any, ...], sp.Expr] = {}
    for key, value in (events or {}).items():
        name, *path = key if isinstance(key, tuple) and key else (key,)
        name = name.name if isinstance(name, Event) else str(name)
        if name not in known_events:
            raise SymcoreError(
                f"There is no event {name!r}.{suggestion(name, known_events)} The events are {listing(known_events)}."
            )
        moves = known_events[name].moves
        if len(path) > 2 or (path and path[0] not in moves) or (path[1:] and path[1] not in moves[path[0]]):
            raise SymcoreError(f"The event {name!r} has no move from {' to '.join(map(repr, path))} to carry a reward.")
        fired[(name, *path)] = fired.get((name, *path), sp.S.Zero) + parse(value)
    return {read_state(state, known_states, "state"): parse(value) for state, value in (states or {}).items()}, fired
