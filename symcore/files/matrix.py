"""Finding a square matrix of rates in a file, with or without the states' names beside it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from symcore.errors import SymcoreError, listing
from symcore.files import limits
from symcore.files.cells import as_text, clean
from symcore.files.grids import Sheet
from symcore.files.header import is_decoration
from symcore.files.numbers import NumberStyle
from symcore.files.sheets import UnclosedQuote, open_sheets
from symcore.files.table import Table
from symcore.markov.matrices import mismatch

_BLANKS = ("", "-", "–", "—")
_MOST_STATES = 2000

_Rows = list[tuple[int, list[object]]]


class Matrix(NamedTuple):
    """`table` has a column for each state and 0 for a blank; `sources` names its rows, and `corner` is above them."""

    table: Table
    sources: list[str]
    corner: str


def find_matrix(path: Path, *, encoding: str | None, sheet: str | None, decimal: str | None) -> Matrix | None:
    """Return the matrix that ends the file, below any title; None if there is none."""
    found, misses = [], []
    with open_sheets(path, encoding, sheet) as sheets:
        for grid in sheets:
            with suppress(UnclosedQuote):
                source = str(path) if grid.name is None else f"{path}, sheet {grid.name!r}"
                rows = [] if grid.hidden else _rows(grid)
                if square := next(_squares(rows), None):
                    found.append((grid, _matrix(*square, source, grid.separator, decimal)))
                elif miss := _near_miss(rows):
                    misses.append(f"{source}: {miss} Give the same states above it and beside it, and nothing else.")
    if misses and not found:
        raise SymcoreError(misses[0])
    if len(found) > 1 and found[0][0].name is not None:
        raise SymcoreError(
            f"{path}: the sheets {listing(repr(grid.name) for grid, _ in found)} all hold a matrix. "
            "Choose one with --sheet (sheet= in Python)."
        )
    # With semicolons and decimal commas, splitting at the commas may give a square too.
    return found[-1][1] if found else None


def _rows(grid: Sheet) -> _Rows:
    rows = []
    for number, row in islice(grid.rows(), 2 * _MOST_STATES):
        cells = list(map(clean, row))
        while cells and cells[-1] == "":
            cells.pop()
        if not (is_decoration(list(map(as_text, cells))) or as_text(cells[0]).startswith("#")):
            rows.append((number, cells))
    if grid.separator == "\t" and all(len(cells) == 1 for _, cells in rows):  # as NumPy and MATLAB save one
        return [(number, list(as_text(cells[0]).split())) for number, cells in rows]
    margin = min((next(i for i, cell in enumerate(cells) if cell != "") for _, cells in rows if cells[1:]), default=0)
    return [(number, cells[margin:]) for number, cells in rows if cells[margin:]]


def _squares(rows: _Rows) -> Iterator[tuple[str, list[str], list[str], _Rows]]:
    """Each reading as the corner, the columns' states, the rows' states and the rows; the best labelled first."""
    tops = range(min(len(rows), limits.ROWS_ABOVE_HEADER + 1))
    firsts = [as_text(cells[0]) for _, cells in rows]
    for top in tops:
        header, sources = list(map(as_text, rows[top][1])), firsts[top + 1 :]
        names = header[-len(sources) :]
        if (
            len(header) - len(sources) in (0, 1)
            and len(set(sources)) == len(sources) > 1
            and set(names) == set(sources)
        ):
            body = [(number, cells[1:]) for number, cells in rows[top + 1 :]]
            if len(header) > len(names) or _width(body) == len(names):
                yield header[0] * (len(header) > len(names)), names, sources, body
    for top in tops:
        body, names = rows[top:], firsts[top:]
        above = list(map(as_text, rows[top - 1][1])) if top else []
        if len(body) < 2 or any(cells[1:] for _, cells in rows[: max(top - 1, 0)]):
            continue
        if _width(body) == len(body) == len(set(above)) == len(above) and _has_diagonal(body):
            yield "", above, above, body
        elif len(above) < 2 and _width(body) == len(body) and _has_diagonal(body) and not _is_labelled(body):
            numbers = list(map(str, range(len(body))))
            yield "", numbers, numbers, body
        elif len(above) < 2 and _width(body) == len(set(names)) + 1 == len(body) + 1:
            body = [(number, cells[1:]) for number, cells in body]
            if _has_diagonal(body) and not all(NumberStyle(".").number(name.replace(",", ".")) for name in names):
                yield "", names, names, body


def _near_miss(rows: _Rows) -> str:
    """What is wrong with a table whose header and first column share most of their names."""
    for top, (_, cells) in enumerate(rows[: limits.ROWS_ABOVE_HEADER + 1]):
        above, beside = (
            [as_text(cell) for cell in cells[1:] if cell != ""],
            [as_text(row[0]) for _, row in rows[top + 1 :]],
        )
        shared = set(map(str.casefold, above)) & set(map(str.casefold, beside))
        if len(shared) > 1 and 2 * len(shared) > max(len(above), len(beside)):
            return mismatch(beside, above)
    return ""


def _width(rows: _Rows) -> int:
    return max(len(cells) for _, cells in rows)


def _is_labelled(rows: _Rows) -> bool:
    """Whether the first row and column look like names of states, which then do not match."""
    (corner, *above), beside = rows[0][1], [cells[0] for _, cells in rows[1:]]
    is_filled = any(cell not in _BLANKS for _, cells in rows[1:] for cell in cells[1:])
    return corner == "" and is_filled and all(re.fullmatch(r"[\w ]+", as_text(cell)) for cell in (*above, *beside))


def _has_diagonal(rows: _Rows) -> bool:
    """Without names on both sides, a square is a matrix only if its diagonal is blank, negative or fractional."""
    diagonal = [as_text(cells[i]) if i < len(cells) else "" for i, (_, cells) in enumerate(rows)]
    return all(text in (*_BLANKS, "0", "1") or text.startswith(("-", "−", "0.", "0,")) for text in diagonal)


def _matrix(
    corner: str,
    names: list[str],
    sources: list[str],
    rows: _Rows,
    source: str,
    separator: str | None,
    decimal: str | None,
) -> Matrix:
    if wide := [number for number, cells in rows if len(cells) > len(names)]:
        raise SymcoreError(
            f"{source}, row {wide[0]} has more cells than the matrix has states. If a comma belongs to a number, "
            "put that cell in quotation marks, or separate the cells with semicolons."
        )
    cells: dict[str, Sequence[object]] = {
        name: [0 if i >= len(row) or row[i] in _BLANKS else row[i] for _, row in rows] for i, name in enumerate(names)
    }
    numbers = [number for number, _ in rows]
    return Matrix(Table(source, {n: n for n in names}, cells, numbers, separator, decimal), sources, corner)
