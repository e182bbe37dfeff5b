"""The transitions of a chain, found by following a successor function from its start."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import lru_cache
from typing import Any

import sympy as sp

from symcore.algebra.parsing import Value, parse
from symcore.errors import SymcoreError
from symcore.progress import progress

Successors = Callable[[Any], Mapping[Any, Value] | Iterable[tuple[Any, Value]] | None]
Transitions = dict[tuple[Any, Any], sp.Expr]

MAX_STATES = 100_000
_TRANSITIONS_PER_STATE = 20


def explore(
    successors: Successors, start: Hashable, *, max_states: int = MAX_STATES, given: list[Value] | None = None
) -> Transitions:
    """Return {(from, to): rate} for all that can be reached from `start`, breadth first.

    `successors(state)` gives {next state: rate} or (next state, rate) pairs. Rates to one state add up;
    a zero rate and a move to the same state are no transitions. `given` collects the rates as they were returned.
    """
    if not callable(successors):
        raise SymcoreError("successors must be a function from a state to its {next state: rate}.")
    if isinstance(max_states, bool) or not isinstance(max_states, int) or max_states < 1:
        raise SymcoreError(f"max_states must be a positive whole number, not {max_states!r}.")
    _require_hashable(start)

    def read(value: Value) -> sp.Expr:
        if given is not None:
            given.append(value)
        return parse(value)

    read_rate = lru_cache(maxsize=None, typed=True)(read)  # a large chain has few distinct rates
    moves_left = _TRANSITIONS_PER_STATE * max(max_states, MAX_STATES)
    known = {start: start}  # maps each state to its first copy, so that the others are freed
    queue = [start]
    transitions: Transitions = {}
    for state in progress(iter(queue), "Exploring states"):
        for target, value in _moves(successors, state):
            try:
                rate = read_rate(value) if isinstance(value, Hashable) else read(value)
            except SymcoreError as error:
                raise SymcoreError(f"The rate from {state!r} to {target!r}: {error}") from None
            moves_left -= 1
            if moves_left < 0:
                raise _too_large(f"{_TRANSITIONS_PER_STATE * max(max_states, MAX_STATES):,} transitions")
            if rate is sp.S.Zero or target == state:
                continue
            if target not in known:
                if len(known) == max_states:
                    raise _too_large(f"{max_states:,} states")
                known[target] = target
                queue.append(target)
            edge = state, known[target]
            transitions[edge] = transitions[edge] + rate if edge in transitions else rate
    if not transitions:
        raise SymcoreError(f"No transition leaves the start state {start!r}. Give it one with a nonzero rate.")
    return transitions


def _moves(successors: Successors, state: Hashable) -> Iterable[tuple[Hashable, Value]]:
    given = successors(state)
    if given is None:
        return
    moves = given.items() if isinstance(given, Mapping) else given
    for move in moves if isinstance(moves, Iterable) else [moves]:
        if not isinstance(move, tuple | list) or len(move) != 2:
            raise SymcoreError(
                f"For the state {state!r} the successor function gave {move!r}. "
                "It must give {next state: rate} or (next state, rate) pairs."
            )
        _require_hashable(move[0])
        yield move[0], move[1]


def _require_hashable(state: object) -> None:
    try:
        hash(state)
    except TypeError:
        raise SymcoreError(
            f"{state!r} cannot be a state, because it can change. Use a text, a number, a tuple or a frozenset."
        ) from None


def _too_large(size: str) -> SymcoreError:
    return SymcoreError(
        f"The chain has more than {size}. Check that every count in it is bounded, count identical parts "
        "instead of telling them apart, or raise max_states= in Python."
    )
