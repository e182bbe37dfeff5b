"""A chain from a table of transitions or a matrix, and the checks that the transitions in any file get."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symcore.errors import SymcoreError, warn
from symcore.files import limits
from symcore.files.frames import header_and_rows
from symcore.files.matrix import Matrix, find_matrix
from symcore.files.numbers import NumberStyle
from symcore.files.rates import Blame, in_one_unit, is_rate_unit, read_rates
from symcore.files.table import Table, read_table, table_from_rows
from symcore.files.units import parse_unit, unit_in_header
from symcore.markov.chain import MarkovChain
from symcore.markov.matrices import read_generator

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
    "unit": (
        "units",
        "rate unit",
        "unit of rate",
        "единица",
        "единицы",
        "ед. изм.",
        "единица измерения",
        "размерность",
    ),
}
_REQUIRED = ["from", "to", "rate"]


class Diagram(NamedTuple):
    """What a file says of a state graph. Only a matrix gives `states` an order of their own."""

    transitions: Sequence[Transition]
    time_unit: str | None = None
    states: Sequence[str] = ()


def read_diagram(source: Any, time: object, *, encoding: str | None, sheet: str | None, decimal: str | None) -> Diagram:
    """Read the columns from, to and rate of a file or a DataFrame, or else a file's matrix."""
    if not isinstance(source, Path):
        return _from_table(
            table_from_rows("The table", *header_and_rows(source), _COLUMNS, _REQUIRED, decimal=decimal), time
        )
    try:
        table = read_table(source, _COLUMNS, _REQUIRED, encoding=encoding, sheet=sheet, decimal=decimal)
    except SymcoreError as error:
        if "there is no column" not in str(error):
            raise
        if (matrix := find_matrix(source, encoding=encoding, sheet=sheet, decimal=decimal)) is None:
            raise SymcoreError(
                f"{error} Or give a square matrix, with the same states above it and beside it."
            ) from None
        return _from_matrix(matrix, time)
    return _from_table(table, time)


def _from_table(table: Table, time: object) -> Diagram:
    sources, targets = table.texts("from"), table.texts("to")
    _check_size(table.source, [*sources, *targets])

    def blame(index: int, problem: str) -> SymcoreError:
        return table.error(index, "rate", problem)

    heading = _unit_of_heading(table.units.get("rate") or unit_in_header(table.headers["rate"]), table.source)
    listed = _column_of_units(table, heading)
    values, units = read_rates(_with_shown_units(table, "rate"), [unit or heading for unit in listed], blame)
    _check_agreement(listed, units, blame)
    rates, time_unit = in_one_unit(values, units, time, blame)
    transitions = list(zip(sources, targets, rates, strict=True))
    check_transitions(transitions, lambda index, problem: table.error(index, None, problem))
    return Diagram(transitions, time_unit)


def _with_shown_units(table: Table, column: str) -> list[str]:
    """A workbook's number format may add a unit that the cell's value lacks."""
    shown = (getattr(cell, "unit", "") for cell in table.cells[column])
    texts = zip(table.expressions(column), shown, strict=True)
    return [f"{text} {unit}" if unit and is_rate_unit(unit) else text for text, unit in texts]


def _unit_of_heading(text: str, source: str) -> str:
    if text and not is_rate_unit(text):
        warn(f"{source}: {text[:40]!r} in the header is not the unit of a rate, so the rates are taken as they stand.")
        return ""
    return text


def _column_of_units(table: Table, heading: str) -> list[str]:
    """A column "unit" may name equipment instead. One of units under another name must not go unnoticed."""
    for other in table.other_headers:
        if re.search(r"unit|uom|dimension|^per$|ед\.|единиц", other, re.IGNORECASE) and "unit" not in table:
            warn(f"{table.source}: the column {other!r} is ignored. If it holds the rates' units, name it unit.")
    units = [text.strip("-–—") for text in table.texts("unit", optional=True)] if "unit" in table else [""] * len(table)
    if any(units) and not any(map(is_rate_unit, set(units))):
        warn(f"{table.source}: the column {table.headers['unit']!r} is ignored, as it holds no unit like 1/h or FIT.")
        return [""] * len(table)
    for index, unit in enumerate(units):
        if unit and not is_rate_unit(unit):
            raise table.error(index, "unit", f"{unit[:40]!r} is not the unit of a rate. Write one like 1/h or FIT.")
    _check_agreement([heading] * len(units), units, lambda index, problem: table.error(index, "unit", problem))
    return units


def _check_agreement(firsts: Sequence[str], seconds: Sequence[str], blame: Blame) -> None:
    for index, pair in enumerate(zip(firsts, seconds, strict=True)):
        if all(pair) and pair[0] != pair[1] and len({getattr(parse_unit(text), "size", None) for text in pair}) > 1:
            raise blame(index, f"the unit is given both as {pair[0]} and as {pair[1]}. Delete one.")


def _from_matrix(matrix: Matrix, time: object) -> Diagram:
    table, names, size = matrix.table, list(matrix.table.cells), len(matrix.sources)

    def blame(index: int, problem: str) -> SymcoreError:
        return table.error(index % size, names[index // size], problem)

    corner = unit_in_header(matrix.corner) or matrix.corner
    heading = corner if re.search(r"1/|\bper\b|FIT|\^|⁻", corner) and is_rate_unit(corner) else ""
    texts = [text for name in names for text in _with_shown_units(table, name)]
    rates, time_unit = in_one_unit(*read_rates(texts, [heading] * len(texts), blame), time, blame)
    column = {name: rates[i * size : (i + 1) * size] for i, name in enumerate(names)}
    try:
        return from_rows(list(zip(*map(column.get, matrix.sources), strict=True)), matrix.sources, time_unit)
    except SymcoreError as error:
        raise SymcoreError(f"{table.source}: {error}") from None


def from_rows(rows: Sequence[Sequence[sp.Expr]], states: Sequence[str], time_unit: str | None = None) -> Diagram:
    """The diagram of a generator matrix."""
    rates = read_generator(rows, states)[1]
    if not rates:
        raise SymcoreError("The matrix holds no rate. Fill it in.")
    return Diagram([(str(source), str(target), rate) for (source, target), rate in rates.items()], time_unit, states)


def check_transitions(transitions: Sequence[Transition], error: Blame) -> None:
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
        warn(str(doubt))


def make_chain(diagram: Diagram, up: Any = None, start: Any = None, time: Any = None) -> MarkovChain:
    """Build the chain, which starts in the first state unless told otherwise."""
    states = dict.fromkeys([*diagram.states, *(state for each in diagram.transitions for state in each[:2])])
    rates: dict[str, dict[str, sp.Expr]] = {state: {} for state in diagram.states}
    for source, target, rate in diagram.transitions if diagram.states else ():
        rates[source][target] = rate
    chain = MarkovChain(
        rates or diagram.transitions,
        up=_up_states(up, states),
        start=next(iter(states)) if start is None else _start(start, states),
        time=time,
        time_unit=diagram.time_unit,
    )
    if start is None and chain.up and chain.start not in chain.up:
        warn(
            f"The chain starts in its first state, {chain.start!r}, which is down, so its MTTF and reliability are 0. "
            f"Name the start, as in --start {chain.up[0]} (start= in Python and TOML)."
        )
    return chain


def _up_states(up: Any, states: Collection[str]) -> Any:
    """A file's states are texts, so the name 2 is "2". Flags and tests stay as they are."""
    if up is None or callable(up):
        return up
    if isinstance(up, Mapping):
        return {str(state): flag for state, flag in up.items()}
    items = list(up) if isinstance(up, Iterable) and not isinstance(up, str) else [up]
    return items if items and all(isinstance(item, bool | np.bool_) for item in items) else split_names(items, states)


def _start(start: Any, states: Collection[str]) -> Any:
    """A state, a mapping or a list of probabilities, or the text "a=0.9,b=0.1"."""
    if isinstance(start, Mapping):
        return {str(state): chance for state, chance in start.items()}
    if isinstance(start, list | np.ndarray):
        return start
    if str(start) in states or "=" not in str(start):
        return str(start)
    pairs = [part.rpartition("=") for part in re.split(r"[,;](?=[^,;=]*=)", str(start))]
    if len({state.strip() for state, _, _ in pairs}) < len(pairs):
        raise SymcoreError("The start names a state twice. Give each once, as in a=0.9,b=0.1.")
    return {state.strip(): NumberStyle().expression(chance) for state, _, chance in pairs}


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
