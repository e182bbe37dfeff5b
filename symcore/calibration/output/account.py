"""What was read, as lines for a terminal and as tables for the page."""

import math
from collections import defaultdict
from typing import Any

from symcore.calibration.reading.history import History
from symcore.errors import listing

_MOST_LINES = 8
_MOST_ROWS = 100


def limits_in_force(history: History) -> list[dict[str, Any]]:
    """Return each different set of limits and unit, with the records that it holds for."""
    kinds = defaultdict(list)
    for record in history.records:
        kinds[record.lower, record.upper, record.unit].append(record.label)
    return [
        {"lower": _finite(lower), "upper": _finite(upper), "unit": unit or None, "records": labels}
        for (lower, upper, unit), labels in kinds.items()
    ]


def lines(history: History) -> list[str]:
    found = []
    for sheet, names in _alike_sheets(history):
        where = f" of sheet{'s' * (len(names) > 1)} {listing(map(repr, names), 6)}" if names[0] is not None else ""
        roles = (
            f"{column['role']} = {column['header']!r}" + " (by its contents)" * (column["by"] == "contents")
            for column in sheet["columns"]
        )
        found.append(f"Read {sheet['rows']:,} rows{where}: {', '.join(roles)}.")
        found.append(f"Ignored: {listing(map(repr, sheet['ignored']), 40) or 'no columns'}.")
    found += remarks(history)
    limits = limits_in_force(history) if history.has_readings else []
    for kind in limits[:_MOST_LINES]:
        whose = "all" if len(limits) == 1 else _some(kind["records"])
        found.append(f"Limits: {_span(kind)} for {whose}.")
    if len(limits) > _MOST_LINES:
        found.append(f"The JSON and the spreadsheet hold {len(limits) - _MOST_LINES} more sets of limits.")
    return found


def remarks(history: History) -> list[str]:
    notes = dict.fromkeys(note for sheet in history.account["sheets"] for note in sheet["notes"])
    reasons = defaultdict(list)
    for one in history.account["left_out"]:
        reasons[one["reason"].partition(". ")[0]].append(repr(one["sheet"]))
    return [*notes, *(f"Sheets left out: {listing(names)} ({reason})." for reason, names in reasons.items())]


def column_table(history: History) -> tuple[list[str], list[list[Any]]]:
    rows = []
    for sheet, names in _alike_sheets(history):
        place = [listing(names, 6)] if names[0] is not None else []
        rows += [[*place, column["header"], column["role"], column["by"]] for column in sheet["columns"]]
        rows += [[*place, header, "ignored", None] for header in sheet["ignored"]]
    return ["sheet", "column", "role", "given by"][-len(rows[0]) :], rows[:_MOST_ROWS]


def limit_table(history: History) -> tuple[list[str], list[list[Any]]]:
    limits = limits_in_force(history)
    rows: list[list[Any]] = [[_some(kind["records"]), _span(kind)] for kind in limits[:_MOST_ROWS]]
    return ["records", "limits"], rows + [["the rest", "in the spreadsheet and the JSON"]] * (len(limits) > _MOST_ROWS)


def _alike_sheets(history: History) -> list[tuple[dict[str, Any], list[str | None]]]:
    """Join the sheets whose columns were read in the same way."""
    kinds = defaultdict(list)
    for sheet in history.account["sheets"]:
        kinds[repr((sheet["columns"], sheet["ignored"]))].append(sheet)
    return [
        (sheets[0] | {"rows": sum(sheet["rows"] for sheet in sheets)}, [sheet["sheet"] for sheet in sheets])
        for sheets in kinds.values()
    ]


def _some(labels: list[str]) -> str:
    return "; ".join(labels[:3]) + (f" and {len(labels) - 3} more" if len(labels) > 3 else "")


def _span(kind: dict[str, Any]) -> str:
    lower, upper = (None if kind[side] is None else f"{kind[side]:.12g}" for side in ("lower", "upper"))
    if not (lower or upper):
        return "none"
    span = f"{lower} to {upper}" if lower and upper else f"at least {lower}" if lower else f"at most {upper}"
    return f"{span} {kind['unit'] or '(no unit stated)'}"


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None
