"""Transitions from a table, and the checks that a list of transitions in any file gets."""

import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path

import sympy as sp

from symcore.algebra.parsing import parse
from symcore.errors import SymcoreError, SymcoreWarning
from symcore.files import limits
from symcore.files.table import read_table
from symcore.markov.chain import MarkovChain
from symcore.progress import progress

Transition = tuple[str, str, sp.Expr]

_COLUMNS = {
    "from": (
        *("from state", "source", "origin"),
        *("из", "откуда", "от", "из состояния", "исходное состояние", "начальное состояние"),
    ),
    "to": (
        *("to state", "target", "destination"),
        *("в", "куда", "до", "к", "в состояние", "конечное состояние", "новое состояние"),
    ),
    "rate": (
        "transition rate",
        "intensity",
        "интенсивность",
        "интенсивность перехода",
        "скорость",
        "частота",
    ),
}


def read_transitions(path: Path, *, encoding: str | None, sheet: str | None, decimal: str | None) -> list[Transition]:
    """Read the columns from, to and rate."""
    table = read_table(path, _COLUMNS, list(_COLUMNS), encoding=encoding, sheet=sheet, decimal=decimal)
    sources, targets = table.texts("from"), table.texts("to")
    _check_size(table.source, [*sources, *targets])
    texts = table.expressions("rate")
    rates: dict[str, sp.Expr] = {}
    for index, text in enumerate(progress(texts, "Reading rates")):
        try:
            rates[text] = rates[text] if text in rates else parse(text)
        except SymcoreError as error:
            raise table.error(index, "rate", str(error)) from None
    transitions = [(source, target, rates[text]) for source, target, text in zip(sources, targets, texts, strict=True)]
    check_transitions(transitions, lambda index, problem: table.error(index, None, problem))
    return transitions


def check_transitions(transitions: Sequence[Transition], error: Callable[[int, str], SymcoreError]) -> None:
    """Refuse or question a transition while its place in the file is still known."""
    spellings: dict[str, str] = {}
    seen: set[Transition] = set()
    doubts: dict[str, SymcoreError] = {}  # the first of each kind
    for index, transition in enumerate(transitions):
        source, target, rate = transition
        if rate.is_number and not (rate.is_nonnegative and rate.is_finite):
            raise error(index, f"the rate is {rate}. A rate must be finite and not negative.")
        if source == target:
            raise error(index, f"{source!r} leads to itself, which has no effect in continuous time. Delete it.")
        if transition in seen and "repeat" not in doubts:
            doubts["repeat"] = error(index, f"{source!r} to {target!r} is listed again, so the rates add up.")
        seen.add(transition)
        for state in (source, target):
            first = spellings.setdefault(_lookalike(state), state)
            if first != state and "spelling" not in doubts:
                problem = f"{state!r} and {first!r} look alike but are two states."
                doubts["spelling"] = error(index, f"{problem} If one is meant, spell it one way.")
    for doubt in doubts.values():
        warnings.warn(str(doubt), SymcoreWarning, stacklevel=2)


def make_chain(
    transitions: Sequence[Transition], up: Iterable[object] | None = None, start: object = None
) -> MarkovChain:
    """Build the chain, which starts in the first state unless told otherwise."""
    states = {state for source, target, _ in transitions for state in (source, target)}
    return MarkovChain(
        transitions,
        up=None if up is None else split_names(up, states),
        start=transitions[0][0] if start is None else str(start),
    )


def split_names(given: Iterable[object], known: Collection[str]) -> list[str]:
    """Read names, of which "a,b" is two unless that very name is known."""
    names = [str(name).strip() for name in ([given] if isinstance(given, str | int) else given)]
    parts = (part for name in names for part in ([name] if name in known else name.split(",")))
    return [part.strip() for part in parts if part.strip()]


_CYRILLIC_TWINS = str.maketrans("авекмнорстух", "abekmhopctyx")


def _lookalike(state: str) -> str:
    return state.casefold().translate(_CYRILLIC_TWINS)


def _check_size(source: str, ends: list[str]) -> None:
    if len(set(ends)) > limits.STATES:
        raise SymcoreError(
            f"{source} has {len(set(ends)):,} states, past the limit of {limits.STATES:,}. "
            "Merge the states that behave alike."
        )
