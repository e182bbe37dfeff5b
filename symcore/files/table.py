"""The one reader of tables: named columns from a text file or a workbook, with errors that give file and row."""

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import TypeVar

from symcore.errors import SymcoreError, listing
from symcore.files import limits
from symcore.files.cells import NO_VALUE, Unsaved, as_text, clean
from symcore.files.dates import looks_like_date, read_dates
from symcore.files.grids import Row, Sheet
from symcore.files.header import (
    Columns,
    Header,
    Required,
    bare_unit,
    is_decoration,
    is_total_label,
    is_units_row,
    match_header,
)
from symcore.files.numbers import NumberStyle, observed_style, stated_style
from symcore.files.sheets import UnclosedQuote, open_sheets
from symcore.progress import progress

_Read = TypeVar("_Read")

_PLAIN = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]{1,30})?")


@dataclass(frozen=True)
class Table:
    """The columns that were asked for and found. An index counts data rows from 0.

    `units` holds what a row of units under the header says of each column. A column that was made of several
    has in `origins` the header that each of its cells stood under.
    """

    source: str
    headers: Mapping[str, str]
    cells: Mapping[str, Sequence[object]]
    row_numbers: Sequence[int]
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    counts_from_1904: bool = False
    units: Mapping[str, str] = field(default_factory=dict)
    origins: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def error(self, index: int, column: str | None, problem: str) -> SymcoreError:
        """Return an error that puts the file, the row and the column before `problem`."""
        header = self.origins[column][index] if column and column in self.origins else self.headers.get(column or "")
        where = f", column {header!r}" if column else ""
        return SymcoreError(f"{self.source}, row {self.row_numbers[index]}{where}: {problem}")

    def select(self, indices: Sequence[int]) -> "Table":
        """Return the table of the given rows, which keep their numbers."""
        cells = {column: [values[index] for index in indices] for column, values in self.cells.items()}
        origins = {column: [headers[index] for index in indices] for column, headers in self.origins.items()}
        return replace(self, cells=cells, origins=origins, row_numbers=[self.row_numbers[index] for index in indices])

    def texts(self, column: str, *, optional: bool = False) -> list[str]:
        """Return names as text; an empty cell is "" if `optional`, else an error."""
        return self._each(column, as_text, optional)

    def numbers(self, column: str, *, optional: bool = False) -> list[float]:
        """Return finite numbers; an empty cell or "n/a" is NaN if `optional`, else an error."""
        style = self.style(column)
        by_point = style.decimal != "," and not style.mixed

        def read(cell: object) -> float:
            if by_point and isinstance(cell, str) and _PLAIN.fullmatch(cell):
                return float(cell)
            if isinstance(cell, str) and optional and cell.casefold() in NO_VALUE:
                return math.nan
            number = float(style.number(cell) or "nan") if isinstance(cell, str) else cell
            if isinstance(number, bool) or not isinstance(number, int | float) or not abs(number) < 1e308:
                raise SymcoreError(f"{str(cell)[:60]!r} is not a number. Write one like 12.5.")
            return float(number)

        return self._each(column, read, optional)

    def expressions(self, column: str) -> list[str]:
        """Return expressions as text for the parser, their numbers written with decimal points."""
        style = self.style(column)

        def read(cell: object) -> str:
            if isinstance(cell, int | float) and not isinstance(cell, bool):
                return repr(cell)
            if not isinstance(cell, str):
                raise SymcoreError(
                    f"the spreadsheet turned this cell into {cell}. Format it as text and type it again."
                )
            if cell.casefold() in NO_VALUE or cell.startswith("#"):
                raise SymcoreError(f"{cell[:60]!r} is not a value. Write a number or an expression.")
            return style.expression(cell)

        return self._each(column, read, optional=False)

    def dates(self, column: str) -> list[datetime]:
        """Return dates and times without a zone."""
        filled = self._each(column, lambda cell: cell, optional=False)
        return read_dates(
            filled, self.date_order, lambda index, problem: self.error(index, column, problem), self.counts_from_1904
        )

    def holds_dates(self, column: str) -> bool:
        """Whether the column's first filled cell is spelt as a date, which a bare number is not."""
        return looks_like_date(next((cell for cell in self.cells[column] if cell != ""), ""))

    def _each(self, column: str, read: Callable[[object], _Read], optional: bool) -> list[_Read]:
        values = []
        for index, cell in enumerate(self.cells[column]):
            if cell == "" and not optional:
                raise self.error(index, column, "the cell is empty. Fill it in or delete the row.")
            if isinstance(cell, Unsaved):
                raise self.error(index, column, cell.problem)
            try:
                values.append(read(cell))
            except SymcoreError as error:
                raise self.error(index, column, str(error)) from None
        return values

    def style(self, column: str) -> NumberStyle:
        """Return the column's way of writing numbers: as stated, as its cells show, or as the others' do."""
        if self.decimal is not None:
            return stated_style(self.decimal)
        own = observed_style({cell for cell in self.cells[column] if isinstance(cell, str)})
        if own:
            return own
        # Spreadsheets separate with semicolons exactly where the comma is the decimal mark.
        if any("," in cell for cell in self.cells[column] if isinstance(cell, str)):
            texts = {cell for cells in self.cells.values() for cell in cells if isinstance(cell, str)}
            elsewhere = observed_style(text for text in texts if re.fullmatch(r"[-+\d.,]+", text))
            return NumberStyle(",") if self.separator == ";" else elsewhere or NumberStyle()
        return NumberStyle()


def read_table(
    path: str | os.PathLike[str],
    columns: Columns,
    required: Required,
    *,
    names: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Table:
    """Read the `columns` ({name: other spellings}) of a file; other columns are ignored.

    An entry of `required` is a column, or a tuple of columns of which one will do.
    `names` gives the user's own header for a column, which is then required too.
    """
    path, names = Path(path), names or {}
    with open_sheets(path, encoding, sheet) as sheets:
        found = [_find_header(grid, columns, required, names) for grid in sheets]
        complete = [one for one in found if one and not one.header.missing]
        if len(complete) > 1 and complete[0].sheet.name is not None:
            raise SymcoreError(
                f"{path}: the sheets {listing(repr(one.sheet.name) for one in complete)} all hold such a "
                "table. Choose one with --sheet (sheet= in Python)."
            )
        best = max(filter(None, complete or found), key=_Found.merit, default=None)
        if best is None:
            raise SymcoreError(f"{path} holds no table. Save or export it again.")
        source = str(path) if best.sheet.name is None else f"{path}, sheet {best.sheet.name!r}"
        _check_header(best.header, f"{source}, row {best.number}", columns, names)
        table = _collect(source, best.header, best.rest, best.sheet.separator)
    return replace(table, decimal=decimal, date_order=date_order, counts_from_1904=best.sheet.counts_from_1904)


def table_from_rows(
    source: str,
    header: Iterable[object],
    rows: Iterable[Sequence[object]],
    columns: Columns,
    required: Required,
    *,
    names: Mapping[str, str] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Table:
    """Do as `read_table` for rows in memory, such as a DataFrame's. They are numbered from 1."""
    matched = match_header([as_text(clean(cell)) for cell in header], columns, required, names or {})
    _check_header(matched, source, columns, names or {})
    return replace(_collect(source, matched, enumerate(rows, 1), None), decimal=decimal, date_order=date_order)


@dataclass(frozen=True)
class _Found:
    sheet: Sheet
    number: int
    header: Header
    rest: Iterator[Row]

    def merit(self) -> tuple[int, int, int]:
        return -len(self.header.missing), len(self.header.positions), sum(map(bool, self.header.cells))


def _find_header(sheet: Sheet, columns: Columns, required: Required, names: Mapping[str, str]) -> _Found | None:
    """Return the first row that has every required column, or else the nearest miss."""
    rows = sheet.rows()
    candidates = []
    try:
        for number, row in islice(rows, limits.ROWS_ABOVE_HEADER + 1):
            cells = [as_text(clean(cell)) for cell in row]
            if any(cells):
                candidates.append(_Found(sheet, number, match_header(cells, columns, required, names), rows))
                if not candidates[-1].header.missing:
                    return candidates[-1]
    except UnclosedQuote:
        pass
    return max(candidates, key=_Found.merit, default=None)


def _check_header(header: Header, where: str, columns: Columns, names: Mapping[str, str]) -> None:
    if header.missing:
        raise SymcoreError(f"{where}: {header.lack(columns, names)}")
    if header.repeated:
        raise SymcoreError(f"{where}: the column {header.repeated[0]!r} appears twice. Rename one of them.")


def checked_rows(source: str, rows: Iterable[Row], separator: str | None, width: int, named: int) -> Iterator[Row]:
    """Pass the rows on, unless a stray comma has made one longer than the header, of whose cells `named` count."""
    for number, row in progress(rows, "Reading rows"):
        if separator == "," and len(row) > width and any(map(clean, row[named:])) and not str(row[0]).startswith("# "):
            raise SymcoreError(
                f"{source}, row {number} has more cells than the header. If a comma belongs to a number "
                "or an expression, put that cell in quotation marks, or separate the cells with semicolons."
            )
        yield number, row


def _collect(source: str, header: Header, rows: Iterable[Row], separator: str | None) -> Table:
    places = sorted(header.positions.values())
    captions = [header.cells[place] for place in places]
    named_width = max(place for place, cell in enumerate(header.cells) if cell) + 1
    kept: list[list[object]] = []
    numbers = []
    units: dict[int, str] = {}
    for number, row in checked_rows(source, rows, separator, len(header.cells), named_width):
        cells = [clean(row[place]) if place < len(row) else "" for place in places]
        if cells == captions or (_may_be_decoration(cells) and is_decoration([str(cell) for cell in cells])):
            continue
        if not kept:
            # A header that is merged down repeats itself beside the units.
            below = ["" if cell == caption else as_text(cell) for cell, caption in zip(cells, captions, strict=True)]
            if is_units_row(below):
                units = dict(zip(places, below, strict=True))
                continue
        kept.append(cells)
        numbers.append(number)
    while kept and _is_total(kept):
        del kept[-1], numbers[-1]
    if not kept:
        raise SymcoreError(f"{source} has a header but no rows of data. Add them below it.")
    by_place = dict(zip(places, zip(*kept, strict=True), strict=True))
    return Table(
        source,
        headers={column: header.cells[place] for column, place in header.positions.items()},
        cells={column: by_place[place] for column, place in header.positions.items()},
        row_numbers=numbers,
        separator=separator,
        units={column: unit for column, place in header.positions.items() if (unit := bare_unit(units.get(place, "")))},
    )


def _may_be_decoration(cells: list[object]) -> bool:
    return "" in cells or str(cells[0]).startswith(("-", "=", ":"))


def _is_total(rows: list[list[object]]) -> bool:
    """Whether the last row is a sum: a caption that names nothing else in the table, and numbers only."""
    label, *rest = [as_text(cell) for cell in rows[-1] if cell != ""]
    if not is_total_label(label) or not all(re.fullmatch(r"[-+\d\s.,eE]+", cell) for cell in rest):
        return False
    return not any(label in row for row in rows[:-1])
