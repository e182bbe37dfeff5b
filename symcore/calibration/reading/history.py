"""Calibration histories, from a file or a DataFrame, as one record to each instrument and parameter."""

import os
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from symcore.calibration.reading import vocabulary
from symcore.calibration.reading.account import sheet_account
from symcore.calibration.reading.assembly import Readings, assemble
from symcore.calibration.reading.books import Part, read_file, read_memory
from symcore.calibration.reading.columns import Column
from symcore.calibration.reading.doubts import question_the_rest
from symcore.calibration.reading.labsheet import LabSheet, Request
from symcore.calibration.reading.measures import read_measures
from symcore.calibration.reading.rows import time_factor, unsaved_cells
from symcore.calibration.reading.splits import extremes
from symcore.calibration.records import Record
from symcore.errors import SymcoreError, listing
from symcore.files.cells import Shown
from symcore.metrology.quantities import Array

_CURRENCY = re.compile(r"[$€£₽¥₴₸]|(?<![^\W\d])(?:usd|eur|gbp|rub|руб(?:лей|ля)?|р|грн)(?![^\W\d])\.?", re.IGNORECASE)


@dataclass(frozen=True)
class History:
    """Records, with times in the days of `date.toordinal` if `dated`, else as the table gives them.

    `account` says what was read, and `warnings` what may have been misread. For a method that pools
    instruments, `kinds` has each column that sorts them into kinds, as {header: {instrument: label}}.
    """

    records: list[Record]
    dated: bool
    time_header: str
    value_header: str
    path: Path | None
    account: dict[str, Any]
    warnings: list[str]
    kinds: dict[str, dict[str, str]]

    @property
    def has_readings(self) -> bool:
        return any(column["role"] == "value" for sheet in self.account["sheets"] for column in sheet["columns"])


def read_history(
    source: Any,
    request: Request,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> History:
    """Read a path or a table in memory."""
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    style = {"decimal": decimal, "date_order": date_order}
    parts, left_out = (
        read_file(path, request, style, encoding, sheet) if path else ([read_memory(source, request, style)], [])
    )
    records = assemble(_readings(parts, request), request.cost, by_day=request.by_day)
    warnings = [warning for part in parts for warning in part.sheet.warnings]
    warnings += [
        f"{path}: the sheet {one.name!r} is left out: {one.reason}. Read it by itself with --sheet, "
        "or give it the headers of the others."
        for one in left_out
        if one.matters
    ]
    account = {
        "sheets": [sheet_account(part.sheet) for part in parts],
        "left_out": [{"sheet": one.name, "reason": one.reason} for one in left_out],
    }
    first = parts[0]
    readings = first.sheet.one("value") or first.sheet.all("result")[0]
    return History(
        records,
        first.times.dated,
        first.times.header,
        readings.header,
        path,
        account,
        _briefly(warnings, parts),
        _kinds(parts) if request.by_results else {},
    )


def _readings(parts: Sequence[Part], request: Request) -> Readings:
    blocks, units, groups = [], [], []
    unreadable: dict[int, str] = {}
    starts = np.cumsum([0, *(len(part.sheet) for part in parts)])
    known_units: dict[Hashable, str] = {}
    for start, part in zip(starts.tolist(), parts, strict=False):
        sheet = part.sheet
        unreadable |= {start + row: cell for row, cell in unsaved_cells(sheet).items()}
        measures = read_measures(sheet, part.series, request, known_units)
        result = sheet.one("result")
        passed = _results(sheet, result, part) if result and request.by_results else np.full(len(sheet), np.nan)
        if condition := sheet.one("condition"):
            is_left = _is_as_left(condition)
            measures.left = np.where(is_left & np.isnan(measures.left), measures.found, measures.left)
            measures.found, passed = np.where(is_left, np.nan, [measures.found, passed])
        question_the_rest(sheet, part.series.codes, part.times.days, measures, request)
        times = _in_common_unit(part, parts[0])
        blocks.append([times, measures.found, measures.left, passed, measures.lower, measures.upper, _costs(sheet)])
        units += measures.units.tolist()
        kinds = [column.texts for column in sheet.all("group")]
        groups += [" ".join(labels) for labels in zip(*kinds, strict=True)] if kinds else [""] * len(sheet)

    def error(row: int, problem: str) -> SymcoreError:
        place = int(np.searchsorted(starts, row, side="right")) - 1
        return parts[place].sheet.table.error(row - starts[place], None, problem)

    keys = [key for part in parts for key in zip(part.series.instruments, part.series.parameters, strict=True)]
    return Readings(keys, np.hstack(blocks), units, groups, unreadable, parts[0].times.dated, error)


def _kinds(parts: Sequence[Part]) -> dict[str, dict[str, str]]:
    kinds: dict[str, dict[str, str]] = {}
    for part in parts:
        names = part.series.instruments
        for column in [*part.sheet.all("instrument"), *part.sheet.spare("type", "surroundings", "range", None)]:
            pairs = set(zip(names, column.texts, strict=True))
            if len(column.distinct) < len(pairs) == len(set(names)):
                kinds.setdefault(column.header, {}).update(pairs)
    return kinds


def _results(sheet: LabSheet, column: Column, part: Part) -> Array:
    """Read the results, and say which words were taken for what."""
    passed = column.results(strict=True)
    words = [
        [repr(text) for text, own in dict(zip(column.texts, passed, strict=True)).items() if own == x] for x in (1, 0)
    ]
    sheet.notes.append(
        f"Read as a pass: {listing(words[0]) or 'nothing'}; as a failure: {listing(words[1]) or 'nothing'}."
    )
    if adjusted := list(filter(vocabulary.tells_of_adjustment, words[1])):
        sheet.warn(
            f"{listing(adjusted, 4)} is read as a failure, since the result as found counts. If that passed, "
            f"write pass."
        )
    if column.holds_flags and np.sum(passed == 0) > np.sum(passed == 1):
        sheet.warn(
            f"most results in column {column.header!r} are read as failures: {listing(words[1])}. "
            "If those are the passes, write pass and fail."
        )
    is_later = part.times.days > extremes(part.series.codes, part.times.days)[0][part.series.codes]
    if (lacking := np.flatnonzero(np.isnan(passed) & is_later)).size and not (
        sheet.one("condition") or sheet.layout.folded
    ):
        rows = listing(sheet.table.row_numbers[row] for row in lacking.tolist())
        sheet.warn(f"rows with no result only start the clock again: {rows}.")
    return passed


def _is_as_left(column: Column) -> np.ndarray:
    stages = vocabulary.stages(column.texts)
    stages |= {text: "left" for text, stage in stages.items() if not stage and vocabulary.tells_of_adjustment(text)}
    if "left" not in stages.values() and "found" not in stages.values():
        raise column.error(0, "the column does not say when the readings were taken. Write 'as found' and 'as left'.")
    return np.array([stages[text] == "left" for text in column.texts])


def _in_common_unit(part: Part, first: Part) -> Array:
    own, common = (one.times.unit or vocabulary.words(one.times.header) for one in (part, first))
    if part.times.dated or own == common or "time" in (own, common):
        return part.times.numbers
    return part.times.numbers * time_factor(own, common, lambda problem: part.sheet.table.error(0, None, problem))


def _costs(sheet: LabSheet) -> Array:
    column = sheet.one("cost")
    if column is None:
        return np.full(len(sheet), np.nan)
    texts = [cell for cell in column.distinct if isinstance(cell, str)]
    signs = {sign.casefold().rstrip(".") for text in texts for sign in _CURRENCY.findall(text)}
    if len(signs) > 1:
        sheet.warn(
            f"column {column.header!r} has several currencies, which are not converted: {listing(sorted(signs))}."
        )
    bare = {text: _CURRENCY.sub("", text).strip() for text in texts if _CURRENCY.search(text)}
    cells = [float(cell) if isinstance(cell, Shown) else bare.get(cell, cell) for cell in column.cells]  # type: ignore[call-overload]
    try:
        costs = Column(column.with_cells(cells), column.key).quantities.numbers
        if np.any(costs < 0):
            raise column.error(int(np.argmax(costs < 0)), "a cost cannot be negative. Correct it.")
    except SymcoreError as error:
        if sheet.is_named("cost") or vocabulary.words(column.header) in ("cost", *vocabulary.STANDARD["cost"]):
            raise
        sheet.release("cost")
        sheet.warnings.append(f"{error} Until then the column is ignored.")
        return np.full(len(sheet), np.nan)
    return costs


def _briefly(warnings: Sequence[str], parts: Sequence[Part]) -> list[str]:
    """Say once what several sheets have in common."""
    kinds: dict[str, list[str]] = {}
    for warning in dict.fromkeys(warnings):
        source = next((s for part in parts if warning.startswith(f"{(s := part.sheet.table.source)}:")), "")
        kinds.setdefault(warning.removeprefix(source), []).append(warning)
    return [
        same[0] + (f" The same holds for {len(same) - 1} more of the sheets." if same[1:] else "")
        for same in kinds.values()
    ]
