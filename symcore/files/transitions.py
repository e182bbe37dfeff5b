"""A chain from a table of transitions or a matrix, and the checks that the transitions in any file get."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import sympy as sp

from symcore.errors import SymcoreError, warn
from symcore.files import limits, named_states
from symcore.files.cells import as_text, clean
from symcore.files.frames import header_and_rows
from symcore.files.matrix import Matrix, find_matrix
from symcore.files.rates import Blame, in_one_unit, is_rate_unit, mentions_unit, read_rates
from symcore.files.sheets import open_sheets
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
_ROWS_TO_SEARCH = 150
_REQUIRED = ["from", "to", "rate"]


class Diagram(NamedTuple):
    """What a file says of a state graph. Only a matrix gives `states` an order of their own."""

    transitions: Sequence[Transition]
    time_unit: str | None = None
    remarks: tuple[str, ...] = ()
    states: Sequence[str] = ()


def read_diagram(source: Any, time: object, *, encoding: str | None, sheet: str | None, decimal: str | None) -> Diagram:
    """Read the columns from, to and rate of a file or a DataFrame, or else a file's matrix."""
    try:
        if isinstance(source, Path):
            table = read_table(source, _COLUMNS, _REQUIRED, encoding=encoding, sheet=sheet, decimal=decimal)
        else:
            table = table_from_rows("The table", *header_and_rows(source), _COLUMNS, _REQUIRED, decimal=decimal)
    except SymcoreError as error:
        if "there is no column" not in str(error):
            raise
        if hasattr(source, "columns"):
            with suppress(SymcoreError):
                return from_rows(source, None)
        elif isinstance(source, Path) and (
            matrix := find_matrix(source, encoding=encoding, sheet=sheet, decimal=decimal)
        ):
            return _with_units_noticed(_from_matrix(matrix, time), matrix.table, source, encoding, sheet)
        raise SymcoreError(f"{error} Or give a square matrix, with the same states above it and beside it.") from None
    return _with_units_noticed(_from_table(table, time), table, source, encoding, sheet)


def _with_units_noticed(
    diagram: Diagram, table: Table, source: Any, encoding: str | None, sheet: str | None
) -> Diagram:
    """Warn of a unit that stands where none is read: in a title, or in a column with another name or none."""
    if diagram.time_unit:
        return diagram
    if isinstance(source, Path):
        with open_sheets(source, encoding, sheet) as grids:
            own = [
                g for g in grids if g.separator == table.separator and (g.name is None or repr(g.name) in table.source)
            ]
            rows = [row for grid in own for _, row in islice(grid.rows(), _ROWS_TO_SEARCH)]
    else:
        rows = list(islice(header_and_rows(source)[1], _ROWS_TO_SEARCH))
    used = {
        *table.headers.values(),
        *(as_text(cell) for cells in table.cells.values() for cell in cells[:_ROWS_TO_SEARCH]),
    }
    texts = (as_text(clean(cell)) for row in rows for cell in row)
    if stray := next((text for text in texts if text not in used and mentions_unit(text)), None):
        warn(
            f"{table.source}: {stray[:60]!r} stands outside the rates, which are taken as they are. To have them "
            "converted, put the unit in their header, as in rate (FIT), or in a column named unit."
        )
    return diagram


def _from_table(table: Table, time: object) -> Diagram:
    sources, targets = table.texts("from"), table.texts("to")
    _check_size(table.source, [*sources, *targets])

    def blame(index: int, problem: str) -> SymcoreError:
        return table.error(index, "rate", problem)

    heading = _unit_of_heading(table.units.get("rate") or unit_in_header(table.headers["rate"]), table.source)
    listed = _column_of_units(table, heading)
    values, units = read_rates(_with_shown_units(table, "rate"), [unit or heading for unit in listed], blame)
    _check_agreement(listed, units, blame)
    rates, time_unit, remarks = in_one_unit(values, units, time, blame)
    transitions = list(zip(sources, targets, rates, strict=True))
    check_transitions(transitions, lambda index, problem: table.error(index, None, problem))
    return Diagram(transitions, time_unit, remarks)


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
    """A column "unit" may name equipment instead."""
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
    rates, *units = in_one_unit(*read_rates(texts, [heading] * len(texts), blame), time, blame)
    column = {name: rates[i * size : (i + 1) * size] for i, name in enumerate(names)}
    rows: list[Any] = [column[name] for name in matrix.sources]
    if re.match(r"(to|в|куда) ?[\\/|] ?(from|из|откуда)\b", matrix.corner, re.IGNORECASE):
        warn(f"{table.source}: its corner says {matrix.corner[:20]}, so each column is read as the rates from a state.")
    else:
        rows = list(zip(*rows, strict=True))
    try:
        return from_rows(rows, matrix.sources, *units)
    except SymcoreError as error:
        raise SymcoreError(f"{table.source}: {error}") from None


def from_rows(rows: Any, states: Sequence[str] | None, *units: Any) -> Diagram:
    """The diagram of a generator matrix; `units` are its unit of time and its remarks."""
    names, rates = read_generator(rows, states)
    if not rates:
        raise SymcoreError("The matrix holds no rate. Fill it in.")
    transitions = [(str(source), str(target), rate) for (source, target), rate in rates.items()]
    return Diagram(transitions, *units)._replace(states=list(map(str, names)))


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
        up=named_states.up_states(up, states),
        start=next(iter(states)) if start is None else named_states.start(start, states),
        time=time,
        time_unit=diagram.time_unit,
    )
    chain.unit_remarks = diagram.remarks
    if start is None and chain.up and chain.start not in chain.up:
        warn(
            f"The chain starts in its first state, {chain.start!r}, which is down, so its MTTF and reliability are 0. "
            f"Name the start, as in --start {chain.up[0]} (start= in Python and TOML)."
        )
    return chain


_CYRILLIC_TWINS = str.maketrans("авекмнорстух", "abekmhopctyx")


def _lookalike(state: str) -> str:
    return state.casefold().translate(_CYRILLIC_TWINS)


def _check_size(source: str, ends: list[str]) -> None:
    if len(set(ends)) > limits.STATES:
        raise SymcoreError(
            f"{source} has {len(set(ends)):,} states, past the limit of {limits.STATES:,}. "
            "Merge the states that behave alike."
        )
