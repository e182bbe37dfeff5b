"""The states that a caller names in a file's chain. There every state is a text, so the name 2 is "2"."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from symcore.errors import SymcoreError
from symcore.files.numbers import NumberStyle
from symcore.markov.definition import read_states


def up_states(up: Any, states: Collection[str]) -> Any:
    """Names, flags or a test, as `MarkovChain` takes them."""
    if up is None or callable(up):
        return up and _passing(up, states)
    if isinstance(up, Mapping):
        return {str(state): flag for state, flag in up.items()}
    items = list(up) if isinstance(up, Iterable) and not isinstance(up, str) else [up]
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        return items
    names = split_names(items, states)
    if names and all(name.casefold() in ("true", "false") and name not in states for name in names):
        return [name.casefold() == "true" for name in names]
    if len(names) == len(states) and set(names) <= {"0", "1"} and not isinstance(up, set | frozenset | range):
        numbered = [int(state) if state in ("0", "1") else state for state in states]
        return list(map(str, read_states(list(map(int, names)), numbered, "up state")))
    return names


def _passing(test: Callable[[Any], object], states: Collection[str]) -> set[str]:
    """Where the states are numbered, a test may be written for numbers or for texts."""
    readings = []
    for read in (str, int) if all(re.fullmatch(r"-?\d+", state) for state in states) else (str,):
        with suppress(TypeError, AttributeError):
            readings.append(frozenset(state for state in states if test(read(state))))
    telling = {each for each in readings if 0 < len(each) < len(states)} or set(readings)
    if len(telling) != 1:
        raise SymcoreError("The test for up states does not suit this file's states, which are texts. List them.")
    return set(telling.pop())


def start(given: Any, states: Collection[str]) -> Any:
    """A state, a mapping or a list of probabilities, or one of the texts "a=0.9,b=0.1" and "0.9,0.1"."""
    if isinstance(given, Mapping):
        return {str(state): chance for state, chance in given.items()}
    if isinstance(given, list | np.ndarray):
        return given
    text, expression = str(given), NumberStyle().expression
    if text in states or not re.search("[=,;]", text):
        return text
    if "=" not in text:
        chances = [NumberStyle().number(part) for part in text.split(";" if ";" in text else ",")]
        if len(chances) != len(states) or None in chances:
            raise SymcoreError(f"There is no state {text[:60]!r}. Give one, or probabilities as in a=0.9,b=0.1.")
        return chances
    pairs = [part.rpartition("=") for part in re.split(r"[,;](?=[^,;=]*=)", text)]
    if len({state.strip() for state, _, _ in pairs}) < len(pairs):
        raise SymcoreError("The start names a state twice. Give each once, as in a=0.9,b=0.1.")
    return {state.strip(): expression(chance) for state, _, chance in pairs}


def split_names(given: Iterable[object], known: Collection[str]) -> list[str]:
    """Read names, of which "a,b" is two unless that very name is known."""
    names = [str(name).strip() for name in ([given] if isinstance(given, str | int) else given)]
    parts = (part for name in names for part in ([name] if name in known else name.split(",")))
    return [part.strip() for part in parts if part.strip()]
