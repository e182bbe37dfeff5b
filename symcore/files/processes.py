"""The keys of a process in a TOML file."""

from collections.abc import Callable
from typing import Any

import symcore
from symcore.files import named_states
from symcore.files.document import Entry


def read_events(read_law: Callable[[Entry], Any]) -> Callable[[Entry], list[Any]]:
    """Return a reader of [[events]] with a name each, or of [events.NAME]."""

    def event(entry: Entry, name: str | None = None) -> Any:
        fields = entry.fields(["duration", "moves", *["name"] * (name is None)])
        duration = read_law(fields["duration"])
        moves = {state: _target(target) for state, target in fields["moves"].named().items()}
        with entry.blamed():
            return symcore.Event(fields["name"].text() if name is None else name, duration, moves)

    def events(entry: Entry) -> list[Any]:
        if isinstance(entry.raw, dict):
            return [event(item, name) for name, item in entry.named().items()]
        return [event(item) for item in entry.items()]

    return events


def _target(entry: Entry) -> Any:
    if isinstance(entry.raw, dict):
        return {state: chance.value() for state, chance in entry.named().items()}
    return entry.text()


def build_process(events: list[Any], up: Any = None, start: Any = None) -> Any:
    """It starts in the first state unless told otherwise."""
    moves = [pair for event in events for pair in event.moves.items()]
    return symcore.Process(events, **_ends([state for source, to in moves for state in (source, *to)], up, start))


def build_semi_markov(
    transitions: dict[tuple[str, str], Any], durations: Any, up: Any = None, start: Any = None
) -> Any:
    states = [state for edge in transitions for state in edge]
    return symcore.Process.semi_markov(transitions, durations, **_ends(states, up, start))


def _ends(states: list[str], up: Any, start: Any) -> dict[str, Any]:
    known = dict.fromkeys(states)
    first = next(iter(known), None) if start is None else named_states.start(start, known)
    return {"up": named_states.up_states(up, known), "start": first}
