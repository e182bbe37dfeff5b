"""The sheets of a file that hold a history, and how those of a workbook fit together."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from symcore.calibration.reading import rows
from symcore.calibration.reading.headers import Cells, Heading, find_heading, is_datum
from symcore.calibration.reading.labsheet import CONTENTS, HEADER, LabSheet, Request
from symcore.calibration.reading.layouts import Layout, NoHistory, memory_layout, sheet_layout, top_of, upright
from symcore.calibration.reading.roles import assign_roles
from symcore.calibration.reading.series import UNNAMED, Series, find_series
from symcore.errors import SymcoreError, listing
from symcore.files.frames import header_and_rows
from symcore.files.grids import Sheet
from symcore.files.sheets import choose_sheets, open_all_sheets
from symcore.files.units import parse_unit, split_quantity

_LATEST = re.compile("last|latest|послед", re.IGNORECASE)
_PERIOD = re.compile(
    r"(?<![\w-])(19|20)\d\d(?!\d)|^(sheet|лист|old|new|archive|current|архив|стар|нов|текущ|q[1-4]|fy|\d\d[./-]\d\d$)",
    re.IGNORECASE,
)


@dataclass(eq=False)
class Part:
    """One sheet's share of the history."""

    sheet: LabSheet
    times: rows.Times
    series: Series


@dataclass(frozen=True)
class LeftOut:
    """A sheet that was not read. It `matters` if it may hold readings that the user meant to be."""

    name: str
    reason: str
    matters: bool


def read_memory(source: Any, request: Request, style: dict[str, Any]) -> Part:
    return _part(memory_layout(*header_and_rows(source), request.names), request, style)


def read_file(
    path: Path, request: Request, style: dict[str, Any], encoding: str | None, wanted: str | None
) -> tuple[list[Part], list[LeftOut]]:
    with open_all_sheets(path, encoding) as every:
        chosen = choose_sheets(every, wanted, path)
        tops = [upright(sheet) for sheet in chosen]
        headed = [(sheet, top, heading) for sheet, top in tops if (heading := find_heading(top, request.names))]
        if not headed:
            raise SymcoreError(f"{path} holds no table. Save or export it again.")
        if chosen[0].name is None:  # one text, split at each separator in turn
            sheet, top, heading = max(headed, key=lambda one: one[2].merit)
            return [_part(sheet_layout(str(path), sheet, top, heading), request, style)], []
        parts, reasons = _read_sheets(path, headed, request, style)
        read = {part.sheet.layout.sheet for part in parts}
        left_out = []
        for sheet in (sheet for sheet in every if sheet.name not in read):
            name = str(sheet.name)
            if wanted is not None:
                left_out.append(LeftOut(name, "another was chosen", False))
            elif (top := top_of(sheet)) and any(cell != "" for row in top for cell in row):
                reason = "it is hidden" if sheet.hidden else reasons.get(name, "its columns are not those of a history")
                left_out.append(LeftOut(name, reason, _holds_data(top)))
    _name_by_sheets(parts)
    return parts, left_out


def _read_sheets(
    path: Path, headed: Sequence[tuple[Sheet, list[Cells], Heading]], request: Request, style: dict[str, Any]
) -> tuple[list[Part], dict[str, str]]:
    """Return the sheets that hold the history, and why each of some others does not."""
    parts, errors, reasons = {}, {}, {}
    for place, (sheet, top, heading) in enumerate(headed):
        source = f"{path}, sheet {sheet.name!r}"
        try:
            parts[place] = _part(sheet_layout(source, sheet, top, heading), request, style)
        except SymcoreError as error:
            errors[place] = error
            reasons[str(sheet.name)] = str(error).removeprefix(source).lstrip(",: ").partition(". ")[0]
    # A fault in a sheet that plainly holds a history stops the run; a blank form or a summary does not.
    standard = {place for place, (_, _, heading) in enumerate(headed) if heading.is_standard}
    faults = [place for place, error in errors.items() if not isinstance(error, NoHistory)]
    faults = [place for place in faults if place in standard or not standard & parts.keys()]
    if faults or not parts:
        raise errors[max(faults or errors, key=lambda place: headed[place][2].merit)]
    kept = _alike([parts[place] for place in sorted(parts, key=lambda place: place not in standard)])
    return [part for part in parts.values() if part in kept], reasons


def _holds_data(top: Sequence[Cells]) -> bool:
    return any(any(map(is_datum, row)) and sum(cell != "" for cell in row) > 1 for row in top)


def _part(layout: Layout, request: Request, style: dict[str, Any]) -> Part:
    layout.table = replace(layout.table, **style)
    sheet = assign_roles(layout, request)
    written = rows.time_column(sheet).cells
    rows.fill_down(sheet)
    rows.drop_rows_without_readings(sheet, written)
    times = rows.read_times(sheet)
    rows.warn_of_future_rows(sheet, times)
    return Part(sheet, times, find_series(sheet, times.days))


def _alike(parts: Sequence[Part]) -> list[Part]:
    """Keep the first part, and those that are as surely histories or that share most of its headers."""

    def is_sure(part: Part) -> bool:
        sheet = part.sheet
        key = (sheet.roles["value"] or sheet.roles["result"])[0]
        is_summary = _LATEST.search(
            f"{sheet.table.headers[key]} {part.times.header}"
        ) and part.series.codes.max() + 1 == len(sheet)
        return not (sheet.layout.doubt or is_summary or key in sheet.guessed)

    main = next((part for part in parts if is_sure(part)), parts[0])
    own = set(main.sheet.layout.parts.values())
    return [
        part
        for part in parts
        if part.times.dated == main.times.dated
        and (part is main or is_sure(part) or len(own & set(part.sheet.layout.parts.values())) > 0.7 * len(own))
    ]


def _name_by_sheets(parts: Sequence[Part]) -> None:
    """Let the sheets' names tell instruments or test points apart, unless the sheets are periods of one history."""
    if len(parts) < 2 or any("sheet" in part.sheet.basis for part in parts):
        return
    names = [str(part.sheet.layout.sheet) for part in parts]
    nameless = [part for part in parts if not part.sheet.roles["instrument"] or _has_only_a_type(part, parts)]
    are_periods = all(_PERIOD.search(name) for name in names)
    are_points = all(parse_unit(split_quantity(name)[1]) for name in names)
    if nameless:
        overlap = _overlap(nameless, by_day=False)
        if are_periods and not overlap:
            named = {name for part in parts for name in part.series.instruments} - {UNNAMED}
            parts[0].sheet.notes.append("The sheets are read as periods of one history.")
            if named and any(not part.sheet.roles["instrument"] for part in nameless):
                nameless[0].sheet.warn("it names no instrument, though other sheets do. Add that column.")
            return
        role, basis = "parameter" if are_points else "instrument", HEADER if overlap else CONTENTS
        if not overlap and len(nameless) > 1:
            parts[0].sheet.warn(
                f"the sheets {listing(map(repr, names), 6)} are read as different {role}s. "
                "If they are periods of one history, give --column ignore=sheet."
            )
    elif _overlap(parts, by_day=True):
        nameless, role, basis = list(parts), "parameter", CONTENTS
        parts[0].sheet.warn(
            f"the sheets {listing(map(repr, names), 6)} have different readings of one instrument on the same days, so "
            "each is read as a test point. Choose one with --sheet, or pool them with --column ignore=sheet."
        )
    else:
        return
    for part in nameless:
        name, series = str(part.sheet.layout.sheet), part.series
        part.sheet.take(role, part.sheet.column("sheet"), basis)
        if role == "instrument":
            series.instruments = [name] * len(series.instruments)
        else:
            series.parameters = [f"{name} {own}".strip() for own in series.parameters]


def _has_only_a_type(part: Part, parts: Sequence[Part]) -> bool:
    """Whether the sheet's one name, such as "Voltmeter", is on other sheets too, whose own names are numbers."""
    own = set(part.series.instruments)
    shared = any(other is not part and set(other.series.instruments) == own for other in parts)
    name = str(part.sheet.layout.sheet)
    is_code = re.search(r"\d", name) and not _PERIOD.search(name) and not parse_unit(split_quantity(name)[1])
    return len(own) == 1 and shared and bool(is_code) and all(c.meaning == "type" for c in part.sheet.all("instrument"))


def _overlap(parts: Sequence[Part], *, by_day: bool) -> bool:
    """Whether the sheets run side by side in time; if `by_day`, whether many days of a series have rival readings."""
    if not by_day:
        spans = sorted((part.times.days.min(), part.times.days.max()) for part in parts)
        return any(later[0] < earlier[1] or later == earlier for earlier, later in zip(spans, spans[1:], strict=False))
    seen: dict[tuple[str, str, float], tuple[int, set[float]]] = {}
    rivals: Counter[bool] = Counter()
    for place, part in enumerate(parts):
        value = part.sheet.one("value")
        numbers = np.nan_to_num(value.numbers) if value else np.zeros(len(part.sheet))
        for *key, number in zip(part.series.instruments, part.series.parameters, part.times.days, numbers, strict=True):
            first, known = seen.setdefault(tuple(key), (place, set()))  # type: ignore[arg-type]
            if first == place:
                known.add(number)
            else:
                rivals[number not in known] += 1
    return rivals[True] > max(1, min(len(part.sheet) for part in parts) / 3)
