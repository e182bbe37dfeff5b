"""From the rows of a sheet to a table of all its columns, without what is not data."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest

import numpy as np

from symcore.calibration.reading import vocabulary
from symcore.calibration.reading.columns import is_date
from symcore.calibration.reading.headers import (
    Cells,
    Heading,
    Names,
    find_heading,
    header_text,
    is_datum,
    standard_match,
    stated_facts,
    unit_of,
)
from symcore.errors import SymcoreError
from symcore.files import limits
from symcore.files.cells import clean, column_letters
from symcore.files.grids import Row, Sheet
from symcore.files.header import is_decoration, is_total_label
from symcore.files.sheets import UnclosedQuote
from symcore.files.table import Table, checked_rows

CAPTION = "caption"


class NoHistory(SymcoreError):
    """The sheet holds no history, or none that can be recognised."""


@dataclass
class Layout:
    """A sheet's table. `parts` has each header's rows; `hints` says what a column is where its header cannot.

    The columns in `stated` are made of the lines above the rows, such as "Serial: 12", and of the sheet's name.
    """

    table: Table
    parts: dict[str, tuple[str, ...]]
    sheet: str | None = None
    header_row: int | None = None
    hints: dict[str, str] = field(default_factory=dict)
    stated: set[str] = field(default_factory=set)
    folded: str = ""  # how columns were turned into rows, if they were
    doubt: str = ""


def top_of(sheet: Sheet) -> list[Cells]:
    """Return the rows among which a header is looked for."""
    rows: list[Cells] = []
    try:
        for _, row in islice(sheet.rows(), limits.ROWS_ABOVE_HEADER + 6):
            rows.append([clean(cell) for cell in row])
    except UnclosedQuote:
        pass
    return rows


def upright(sheet: Sheet) -> tuple[Sheet, list[Cells]]:
    """Return the sheet and its top, turned if its headers run down the first column."""
    top = top_of(sheet)
    rows = [row for row in top if sum(cell != "" for cell in row) > 2]
    hints = [vocabulary.hint(header_text(row[0])) for row in rows]
    dates = next((row for row, hint in zip(rows, hints, strict=True) if hint == "date"), ())
    if len(top) > limits.ROWS_ABOVE_HEADER or sum(map(is_date, dates)) < 2 or hints.count("value") not in (1, 2):
        return sheet, top
    if any(re.search(r"\d", header_text(row[0])) for row, hint in zip(rows, hints, strict=True) if hint == "value"):
        return sheet, top
    start = top.index(rows[0])
    turned = [*top[:start], *zip_longest(*top[start:], fillvalue="")]
    return replace(sheet, rows=lambda: enumerate(turned, 1 - start), turned=True), turned


def sheet_layout(source: str, sheet: Sheet, top: Sequence[Cells], heading: Heading) -> Layout:
    source += ", with its columns read as rows" * sheet.turned
    rows = sheet.rows()
    numbers = [number for number, _ in islice(rows, heading.last + 1)]
    named_width = max(place for place, parts in enumerate(heading.parts) if parts) + 1
    width = max(map(len, top[heading.first : heading.last + 1]))
    body = checked_rows(source, rows, sheet.separator, width, named_width)
    layout = _layout(source, heading, top[: heading.last + 1], body, sheet)
    layout.header_row = numbers[heading.first]
    return layout


def memory_layout(header: Sequence[object], rows: Iterable[Cells], names: Names) -> Layout:
    """Do the same for a table in memory, whose header is known. A pandas header may have several levels."""
    levels = [cell if isinstance(cell, tuple) else (cell,) for cell in header]
    parts = [tuple(filter(None, (header_text(clean(part)) for part in level))) for level in levels]
    parts = [tuple(part for part in level if not part.startswith("Unnamed: ")) for level in parts]
    heading = Heading(0, 0, parts, list(map(unit_of, parts)), ())
    body = list(enumerate(rows, 1))
    top: list[Cells] = [[" ".join(level) for level in parts], *([clean(cell) for cell in row] for _, row in body[:5])]
    if (found := find_heading(top, names)) and found.first == 0 and 0 < found.last < len(body):
        heading = found
    return _layout("The table", heading, top[: heading.last + 1], body[heading.last :], Sheet(lambda: iter(())))


def _layout(source: str, heading: Heading, top: Sequence[Cells], body: Iterable[Row], sheet: Sheet) -> Layout:
    numbers, raw = [], []
    for number, row in body:
        numbers.append(number)
        raw.append(row)
    columns = [_cleaned(cells) for cells in zip_longest(*raw, fillvalue="")]
    del raw
    columns += [[""] * len(numbers) for _ in heading.parts[len(columns) :]]
    parts = [*heading.parts, *[()] * (len(columns) - len(heading.parts))]
    dropped, lines = _other_rows(columns, parts, top[heading.first :])
    for index, row in lines:
        if not standard_match([header_text(cell) for cell in row]).missing:
            raise SymcoreError(
                f"{source}, row {numbers[index]} is a second header, which differs from the first. "
                "Make them alike, or move the rows below it to a sheet of their own."
            )
    if len(dropped) == len(numbers):
        raise NoHistory(f"{source} has a header but no rows of data. Add them below it.")

    cells = {str(place): column for place, column in enumerate(columns) if parts[place] or any(c != "" for c in column)}
    headers = {key: " ".join(parts[int(key)]) or f"column {column_letters(int(key))}" for key in cells}
    levels = {key: parts[int(key)] for key in cells}
    hints = {key: "unnamed" for key in cells if not levels[key]}
    stated = _stated([(-1, row) for row in top[: heading.first]] + lines, len(numbers))
    for key, (label, column) in stated.items():
        cells[key], headers[key], hints[key] = column, label, "unnamed" if key == CAPTION else key
    if sheet.name is not None:
        cells["sheet"], headers["sheet"], hints["sheet"] = [sheet.name] * len(numbers), "sheet", "unnamed"
    units = {str(place): unit for place, unit in enumerate(heading.units) if unit}
    table = Table(
        source, headers, cells, numbers, sheet.separator, counts_from_1904=sheet.counts_from_1904, units=units
    )
    if dropped:
        table = table.select([index for index in range(len(numbers)) if index not in dropped])
    return Layout(table, levels, sheet.name, hints=hints, stated=cells.keys() - levels.keys())


def _cleaned(cells: Sequence[object]) -> list[object]:
    if set(map(type, cells)) != {str}:
        return [cell if isinstance(cell := clean(raw), str | int | float) else _hashable(cell) for raw in cells]
    texts = {cell: clean(cell) for cell in set(cells)}
    return [texts[cell] for cell in cells]


def _hashable(cell: object) -> object:
    return cell if getattr(cell, "__hash__", None) else str(cell)


def _other_rows(
    columns: list[list[object]], parts: Sequence[tuple[str, ...]], header: Sequence[Cells]
) -> tuple[set[int], list[tuple[int, Cells]]]:
    """Return the rows that are not data, and the lines of text that stand between the rows of data."""
    if not columns or not columns[0]:
        return set(), []
    timed = [place for place, texts in enumerate(parts) if vocabulary.hint(" ".join(texts)) in ("date", "time")]
    timed.sort(key=lambda place: columns[place].count(""))
    anchor = columns[timed[0] if timed else 0]
    # Only a row that lacks a time, or has nothing else, needs a closer look.
    odd = {
        cell for cell in set(anchor) if isinstance(cell, str) and not (timed and len(cell) > 1 and cell[0].isdigit())
    }
    filled = sum(np.array([cell != "" for cell in column], dtype=np.int32) for column in columns)
    closer = np.array([cell in odd for cell in anchor]) | (filled < 2)
    repeats = {_filled(row) for row in header}
    dropped: set[int] = set()
    lines: list[tuple[int, Cells]] = []
    for index in np.flatnonzero(closer).tolist():
        row = [column[index] for column in columns]
        texts = _filled(row)
        untimed = not timed or not is_datum(anchor[index])
        is_sum = any(map(is_total_label, texts[:2])) and untimed and (not timed or not is_datum(texts[0]))
        if is_decoration(texts) or texts in repeats or is_sum or (texts[0].startswith("#") and untimed and timed):
            dropped.add(index)
        elif untimed:
            facts, spare = stated_facts(row)
            is_statement = facts and (":" in texts[0] or (timed and not spare and anchor[index] != ""))
            if is_statement:
                dropped.add(index)
            if is_statement or not any(map(is_datum, row)):
                lines.append((index, row))
    return dropped, lines


def _filled(row: Cells) -> tuple[str, ...]:
    return tuple(header_text(cell) for cell in row if cell != "")


def _stated(lines: Sequence[tuple[int, Cells]], length: int) -> dict[str, tuple[str, list[object]]]:
    """Return {hint: (label, cells)}: what each line states holds for the rows below it, until another does."""
    changes: dict[str, tuple[str, dict[int, object]]] = {}
    for index, row in lines:
        facts, _ = stated_facts(row)
        if not facts and len(texts := _filled(row)) == 1 and not re.match(r"#|```|sep=", texts[0]):
            facts = [(CAPTION, CAPTION, texts[0])]
        for hint, label, value in facts:
            changes.setdefault(hint, (label, {}))[1][max(index, 0)] = value
    columns = {}
    for hint, (label, values) in changes.items():
        if hint != CAPTION or len(values) > 1:
            cells: list[object] = [""] * min(values)
            for start, end in zip(values, [*list(values)[1:], length], strict=True):
                cells += [values[start]] * (end - start)
            columns[hint] = label, cells
    return columns
