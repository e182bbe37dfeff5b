"""The results of `intervals` as rows of plain values, and as text for a terminal."""

import math
import textwrap
from collections.abc import Sequence
from datetime import date
from typing import Any

from symcore.calibration.forecasting.outlook import NO_LIMITS, TOO_FEW, UNREADABLE, Outlook
from symcore.calibration.forecasting.plan import GroupPlan, InstrumentOutlook
from symcore.display.numbers import rounded
from symcore.display.typesetting.text import printable, shortened

Row = dict[str, Any]

_MOST_PRINTED = 200
_TITLES = {
    "drift_rate": "drift rate",
    "last_calibration": "last",
    "base_interval": "visit every",
    "cost_rate": "cost rate",
    "probability_out": "P(out)",
    "lowest_reliability": "lowest reliability",
    "mean_reliability": "mean reliability",
}
NUMBER_FORMATS = {
    **dict.fromkeys(("drift_rate", "drift_rate_error", "cost_rate"), "0.000E+00"),
    **dict.fromkeys(("lowest_reliability", "mean_reliability"), "0.00000"),
}


def parameter_row(outlook: Outlook, dated: bool) -> Row:
    record, forecast, row = outlook.record, outlook.forecast, outlook.row
    last = float(record.times[-1])
    return {
        "instrument": record.instrument,
        "parameter": record.parameter or None,
        "status": outlook.status,
        "last_calibration": moment(last, dated),
        "interval": outlook.interval,
        "due": moment(outlook.due, dated),
        "method": outlook.method,
        "readings": len(record.times),
        "last_value": None if math.isnan(record.last_left) else record.last_left,
        "lower": record.lower if math.isfinite(record.lower) else None,
        "upper": record.upper if math.isfinite(record.upper) else None,
        "drift_rate": float(forecast.rate[row]) if forecast else None,
        "drift_rate_error": float(forecast.rate_error[row]) if forecast else None,
        "mean_crossing": None if outlook.mean_crossing is None else moment(last + outlook.mean_crossing, dated),
        "notes": " ".join(outlook.notes),
        "unit": record.unit or None,
        "probability_out": outlook.probability_out,
    }


def instrument_row(instrument: InstrumentOutlook, group: GroupPlan | None, dated: bool) -> Row:
    """The deciding parameter's row, with the instrument's place in the plan."""
    row = parameter_row(instrument.deciding, dated)
    keys = list(row)
    later = {key: row.pop(key) for key in keys[keys.index("notes") :]}
    notes = [later.pop("notes")]
    for other in instrument.parameters:
        if other is not instrument.deciding and other.status in (TOO_FEW, NO_LIMITS, UNREADABLE):
            notes.append(f"Not covered: {other.record.parameter} ({other.status}).")
    planned = group.next_times.get(instrument.name) if group else None
    return row | {
        "last_calibration": moment(instrument.last, dated),
        "interval": instrument.interval,
        "cost": instrument.cost,
        "planned_interval": _length(group.chosen.intervals.get(instrument.name), dated) if group else None,
        "planned": row["due"] if planned is None else moment(planned, dated),
        "notes": " ".join(filter(None, notes)),
        **later,
        "probability_out": instrument.probability_out,
    }


def policy_rows(group: GroupPlan | None) -> list[Row]:
    return [
        {
            "policy": policy.name,
            "description": policy.description,
            "base_interval": policy.base,
            "cost_rate": policy.cost_rate,
            "lowest_reliability": policy.lowest_reliability,
            "mean_reliability": policy.mean_reliability,
            "late": len(policy.late),
        }
        for policy in (group.policies.values() if group else ())
    ]


def most_urgent(rows: Sequence[Row], most: int) -> tuple[list[Row], str]:
    """Return the rows by due date, cut to `most`, and a sentence if some were cut."""
    ordered = sorted(
        (row for row in rows if row["due"] is not None), key=lambda row: (bool(row["interval"]), row["due"])
    )
    ordered += [row for row in rows if row["due"] is None]
    cut = f"These are the first {most} of {len(rows)} instruments; the spreadsheet and the JSON hold all."
    return ordered[:most], cut if len(rows) > most else ""


def due_table(rows: Sequence[Row], *further: str) -> tuple[list[str], list[list[Any]]]:
    keys = ["instrument", "parameter", "status", *further, "last_calibration", "interval", "due"]
    if not any(row["parameter"] for row in rows):
        keys.remove("parameter")
    if any(row["planned"] != row["due"] for row in rows):
        keys.append("planned")
    if any(row["probability_out"] is not None for row in rows):
        keys.append("probability_out")
    if all(row["drift_rate"] is None for row in rows):
        keys = [key for key in keys if key != "drift_rate"]
    return _table(rows, keys)


def drift_table(rows: Sequence[Row]) -> tuple[list[str], list[list[Any]]]:
    notes = ["notes"] if any(row["notes"] for row in rows) else []
    return _table(
        rows, ["instrument", "method", *["drift_rate"] * any(row["drift_rate"] is not None for row in rows), *notes]
    )


def policy_table(group: GroupPlan) -> tuple[list[str], list[list[Any]]]:
    rows = policy_rows(group)
    return _table(rows, [key for key in rows[0] if key != "description"])


def verdict(group: GroupPlan) -> str:
    chosen = group.chosen
    return (
        f"The cheapest policy that verifies none of these {len(chosen.intervals)} instruments late is "
        f"“{chosen.name}”: {chosen.description}."
        + ("" if group.visit_cost else " Visits are taken to be free; --visit-cost gives their price.")
    )


def text(read: Sequence[str], summary: str, instruments: Sequence[Row], group: GroupPlan | None) -> str:
    rows, cut = most_urgent(instruments, _MOST_PRINTED)
    notes = [printable(f"{row['instrument']}: {row['notes']}") for row in rows if row["notes"]]
    parts = [
        "\n".join(
            textwrap.fill(printable(line), 100, subsequent_indent="    ", break_on_hyphens=False) for line in read
        ),
        textwrap.fill(summary, 100),
        _aligned(*due_table(rows, "method", "drift_rate")),
        cut,
        "\n".join(notes),
    ]
    if group:
        parts += [_aligned(*policy_table(group)), textwrap.fill(verdict(group), 100)]
    return "\n\n".join(filter(None, parts))


def _table(rows: Sequence[Row], keys: list[str]) -> tuple[list[str], list[list[Any]]]:
    return [_TITLES.get(key, key) for key in keys], [[_short(key, row[key]) for key in keys] for row in rows]


def _short(key: str, value: Any) -> Any:
    if not isinstance(value, float):
        return value
    # A moment such as 1988.433 needs more digits than a rate or a length of time.
    return float(rounded(value, 8 if key in ("last_calibration", "due", "planned") else 4))


def _aligned(header: list[str], rows: list[list[Any]]) -> str:
    columns = []
    for title, *values in zip(header, *rows, strict=True):
        cells = [title, *map(_cell, values)]
        align = str.rjust if any(isinstance(value, int | float) for value in values) else str.ljust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return rounded(value)
    return "-" if value is None else shortened(printable(str(value)), 40)


def moment(time: float | None, dated: bool) -> date | float | None:
    return date.fromordinal(math.floor(time)) if dated and time is not None else time


def _length(interval: float | None, dated: bool) -> float | None:
    return round(interval) if dated and interval is not None else interval
