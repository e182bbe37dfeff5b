"""Reading what a user gives for a state graph: its transitions, sets of its states, and its start."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

import numpy as np
import sympy as sp

from symcore.algebra.compact import compact
from symcore.algebra.parsing import parse
from symcore.errors import SymcoreError, listing, suggestion, warn

State = Hashable
Transitions = dict[tuple[State, State], sp.Expr]

_DENIALS = frozenset({"", "0", "no", "n", "false", "down", "failed", "нет"})
_ROUNDING_OF_A_START = 1e-6  # what single precision leaves


def read_edges(given: Any, what: str) -> tuple[tuple[State, ...], Transitions]:
    """The states, by number or by appearance, and {(from, to): value}, in which repeats add up and zeros are gone."""
    form = f"Give {{(from, to): {what}}} or a list of (from, to, {what})."
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise SymcoreError(f"A {type(given).__name__} is not a set of transitions. {form}")
    if isinstance(given, Mapping):
        given = ((*edge, value) if isinstance(edge, tuple) else edge for edge, value in given.items())
    read = lru_cache(maxsize=None, typed=True)(parse)
    states: dict[State, None] = {}
    edges: Transitions = {}
    for item in given:
        try:
            source, target, value = [] if isinstance(item, str) else item
            states[source] = states[target] = None
        except (TypeError, ValueError):
            raise SymcoreError(f"{item!r} is not a transition between two named states. {form}") from None
        try:
            weight = read(value) if isinstance(value, str | int | float | sp.Expr) else parse(value)
        except SymcoreError as error:
            raise SymcoreError(f"The {what} from {source!r} to {target!r}: {error}") from None
        edges[source, target] = edges[source, target] + weight if (source, target) in edges else weight
    numbers = [state for state in states if isinstance(state, int)]
    ordered: Iterable[State] = sorted(numbers) if len(numbers) == len(states) else states
    return tuple(ordered), {edge: weight for edge, weight in edges.items() if weight is not sp.S.Zero}


def check_weights(edges: Transitions, what: str) -> None:
    for weight, (source, target) in {weight: edge for edge, weight in edges.items()}.items():
        if weight.has(sp.oo, -sp.oo) and not weight.has(sp.Integral, sp.Lambda):
            remedy = "It must be finite: name it, and take the formula's limit()."
        elif weight.is_number and not weight.is_nonnegative:
            remedy = "It cannot be negative."
        else:
            continue
        raise SymcoreError(f"The {what} from {source!r} to {target!r} is {weight}. {remedy}")


def read_state(given: Any, states: Collection[State], role: str) -> State:
    if not _is_among(given, states):
        twins = [state for state in states if str(state) == str(given)]
        advice = f" Did you mean {twins[0]!r}?" if twins else suggestion(given, list(states)[:2000])
        raise SymcoreError(f"The {role} {given!r} is not in the graph.{advice} The states are {listing(states)}.")
    return given


def read_states(given: Any, states: Collection[State], role: str) -> tuple[State, ...]:
    """One state, several, a flag for each, or a test that picks them; they come back in the order of `states`."""
    if _is_among(given, states) or isinstance(given, str) or not (isinstance(given, Iterable) or callable(given)):
        given = {given: True} if isinstance(given, Hashable) else [given]
    elif callable(given):
        return tuple(state for state in states if given(state))
    given = _by_label(given, states)
    picked = _flagged(given, states, role) if isinstance(given, Mapping) else _listed(given, states, role)
    for state in given if isinstance(given, Mapping) else picked:
        read_state(state, states, role)
    chosen = set(picked)
    return tuple(state for state in states if state in chosen)


def _by_label(given: Any, states: Collection[State]) -> Any:
    """A pandas Series as a mapping if its index names states, or else as its values."""
    if not (hasattr(given, "index") and hasattr(given, "to_dict") and getattr(given, "ndim", 0) == 1):
        return given
    is_numbered = type(given.index).__name__ == "RangeIndex" and list(given.index) == list(range(len(given)))
    lists_states = given.dtype.kind not in "bf" and not all(map(_is_flag, given))
    lists_states = lists_states and all(_is_among(item, states) for item in given)
    return list(given) if is_numbered or lists_states else given.to_dict()


def _is_flag(item: object) -> bool:
    return isinstance(item, Real | np.bool_) and item in (0, 1)


def _flagged(given: Mapping[State, Any], states: Collection[State], role: str) -> list[State]:
    others = {state: value for state, value in given.items() if not _is_flag(value)}
    if not others:
        if given and not any(given.values()):
            raise SymcoreError(f"No state is flagged True. Flag each {role}; a state that is left out is False.")
        return [state for state, flag in given.items() if flag]
    are_notes = all(isinstance(value, str) and value.casefold() not in _DENIALS for value in given.values())
    if not are_notes or len(given) == len(states):
        state, value = next(iter(others.items()))
        raise SymcoreError(f"The flag of {state!r} is {value!r}. Give True or False, or a list of the {role}s.")
    warn(f"The keys of this dict are taken for the {role}s, because its values are not True and False.")
    return list(given)


def _listed(given: Iterable[Any], states: Collection[State], role: str) -> list[State]:
    """True equals 1 in Python, so flags must be told from the states 0 and 1."""
    items = list(given)
    if not items or not all(map(_is_flag, items)) or any(isinstance(state, bool | np.bool_) for state in states):
        return items
    are_bools = any(isinstance(item, bool | np.bool_) for item in items)
    if len(items) != len(states) or isinstance(given, set | frozenset | range):
        if are_bools:
            raise SymcoreError(
                f"The {role}s are given as {len(items)} flags, but there are {len(states)} states: "
                f"{listing(states)}. Give a list with a flag for each, or name the states."
            )
        return items
    flagged = [state for state, flag in zip(states, items, strict=True) if flag]
    if are_bools or not all(item in states for item in items) or set(flagged) == set(items):
        return flagged
    are_names = len(set(items)) == len(items)
    warn(
        f"The {role}s [{listing(items)}] may be names or flags, and are read as {'names' if are_names else 'flags'}. "
        "Write flags as True and False, and names as a set."
    )
    return items if are_names else flagged


def read_start(given: Any, states: Collection[State]) -> State | dict[State, sp.Expr]:
    """A state; or {state: probability}, from a mapping or a vector, if the start is spread over several."""
    if _is_among(given, states) or isinstance(given, str) or not isinstance(given, Iterable):
        return read_state(given, states, "start state")
    given = _by_label(given, states)
    if not isinstance(given, Mapping):
        items = list(given)
        if isinstance(given, tuple) and any(isinstance(state, tuple) for state in states):
            read_state(given, states, "start state")
        if len(items) != len(states) or isinstance(given, set | frozenset):
            raise SymcoreError(
                f"The start is one state, {{state: probability}}, or a list of {len(states)} probabilities "
                f"for the states {listing(states)}."
            )
        given = dict(zip(states, items, strict=True))
    spread = {read_state(state, states, "start state"): _chance(state, value) for state, value in given.items()}
    spread = {state: spread[state] for state in states if spread.get(state, 0) != 0}
    total = compact(sp.Add(*spread.values()))
    if total.is_number and abs(total - 1) > _ROUNDING_OF_A_START:
        raise SymcoreError(f"The probabilities of the start sum to {float(total):.10g}. They must sum to 1.")
    if len(spread) == 1 and total.is_number:
        return next(iter(spread))
    return {state: chance / total for state, chance in spread.items()} if total.is_number else spread


def _chance(state: State, value: Any) -> sp.Expr:
    try:
        chance = parse(int(value) if isinstance(value, bool | np.bool_) else value)
    except SymcoreError as error:
        raise SymcoreError(f"The probability of starting in {state!r}: {error}") from None
    if chance.is_number and not 0 <= chance <= 1 + _ROUNDING_OF_A_START:
        raise SymcoreError(f"The probability of starting in {state!r} is {float(chance):g}. It must be from 0 to 1.")
    return chance


def from_positions(given: Any, states: Sequence[State]) -> Any:
    """Row numbers as the states of those rows, for a matrix whose labels are not numbers."""
    is_list = isinstance(given, list | tuple | set | range | np.ndarray) and not _is_among(given, states)
    items = list(given) if is_list else [given]
    are_rows = all(isinstance(i, Integral) and not isinstance(i, bool) and i in range(len(states)) for i in items)
    if not (items and are_rows) or any(isinstance(state, Real) for state in states):
        return given
    if len(items) == len(states) and all(map(_is_flag, items)):
        return given
    return [states[i] for i in items] if is_list else states[given]


def _is_among(given: Any, states: Collection[State]) -> bool:
    try:
        return isinstance(given, Hashable) and given in states
    except TypeError:
        return False
