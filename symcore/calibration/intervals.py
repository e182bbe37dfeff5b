"""From a calibration history to due dates and a group plan: `symcore intervals` and its Python twin."""

import json
import math
import os
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symcore.calibration.forecasting.fleet import FEWEST_INSTRUMENTS, FEWEST_READINGS
from symcore.calibration.forecasting.outlook import LARGE_FLEET, METHODS, SPEEDING_UP, Outlook, Settings, assess
from symcore.calibration.forecasting.plan import by_instrument, plan_group
from symcore.calibration.output import account, tables
from symcore.calibration.reading.history import History, read_history
from symcore.calibration.reading.roles import Request, checked_names
from symcore.errors import SymcoreError, SymcoreWarning, listing, suggestion
from symcore.files.output import write_all
from symcore.metrology import quantities
from symcore.metrology.policies import Policy
from symcore.progress import progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from symcore.report.document import Report


def intervals(
    history: Any,
    *,
    lower: float | str | None = None,
    upper: float | str | None = None,
    reliability: float | str | None = None,
    method: str | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    cost: float | str | None = None,
    visit_cost: float | str | None = None,
    max_interval: float | str | None = None,
    uncertainty: float | str | None = None,
    max_uncertainty: float | str | None = None,
    degree: int | str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> "IntervalPlan":
    """Forecast each instrument's drift, find when it is next due, and plan the group's verifications.

    `history` is a CSV, TSV or XLSX file, a DataFrame, {header: cells} or a list of dicts; `columns` maps
    roles to its headers, such as {"value": "resistance"}. An instrument is due when the band that holds a
    reading with probability `reliability` (0.95) meets `lower` or `upper`, which replace the history's own.
    `method` is "auto", "regression", "canonical" or "variables", the last with a polynomial of `degree` (1).
    `uncertainty` is the standard uncertainty of a calibration. No interval exceeds `max_interval`, nor lets
    the forecast's standard uncertainty pass `max_uncertainty`. `cost` (1) is that of a verification where
    the history gives none, and `visit_cost` (0) that of a visit, however many are verified at it.
    """
    low, high = quantities.tolerance(lower, upper)
    options = _checked(reliability, method, degree, uncertainty, max_uncertainty, max_interval)
    per_visit = quantities.amount(0 if visit_cost is None else visit_cost, "cost of a visit")
    request = Request(
        checked_names(columns or {}),
        lower=None if lower is None else low,
        upper=None if upper is None else high,
        cost=quantities.amount(1 if cost is None else cost, "cost"),
        by_day=method == "variables",
    )
    read = read_history(history, request, encoding=encoding, sheet=sheet, decimal=decimal, date_order=date_order)
    if max_uncertainty is None and not any(record.has_limits for record in read.records):
        spare = read.account["sheets"][0]["ignored"]
        raise SymcoreError(
            f"{read.path or 'The history'} gives no tolerance limits, so nothing can fall due. Give --lower, "
            "--upper or both (lower=, upper= in Python), or add the columns 'lower' and 'upper', or 'tolerance'."
            + (f" If one of {listing(map(repr, spare))} is such, give --column ROLE=HEADER." if spare else "")
        )
    plan = IntervalPlan(read, Settings(**options, dated=read.dated), per_visit)
    for caveat in plan.warnings:
        warnings.warn(caveat, SymcoreWarning, stacklevel=2)
    return plan


class IntervalPlan:
    """What `intervals` found. Times are in days if the history has dates, else in its own unit.

    `instruments` has a dict to each instrument, for its deciding parameter, and `parameters` one to each
    parameter; either makes a DataFrame. `policies` compares the ways to verify the group, and `policy` is
    the cheapest that is never late; they are empty and None unless two instruments have an interval ahead.
    """

    def __init__(self, history: History, settings: Settings, visit_cost: float) -> None:
        self._history, self._settings = history, settings
        self._outlooks = assess(history.records, settings)
        self._instruments = by_instrument(self._outlooks, dated=history.dated)
        self._group = plan_group(self._instruments, visit_cost, dated=history.dated)
        self.policies: dict[str, Policy] = self._group.policies if self._group else {}
        self.policy: Policy | None = self._group.chosen if self._group else None
        self.warnings: list[str] = history.warnings + _caveats(self._outlooks, settings)

    @cached_property
    def instruments(self) -> list[dict[str, Any]]:
        return [tables.instrument_row(one, self._group, self._history.dated) for one in self._instruments]

    @cached_property
    def parameters(self) -> list[dict[str, Any]]:
        return [tables.parameter_row(outlook, self._history.dated) for outlook in self._outlooks]

    @cached_property
    def read(self) -> dict[str, Any]:
        """What was read: each sheet's columns with their roles, what was passed over, and the limits in force."""
        return self._history.account | {"limits": account.limits_in_force(self._history)}

    def text(self) -> str:
        """The due dates, the notes and the policies, as the command prints them."""
        return tables.text(account.lines(self._history), self._summary(), self.instruments, self._group)

    def json(self) -> str:
        """All results, with null for what is not known and dates as 2024-01-31."""
        content = {
            "reliability": self._settings.reliability,
            "time_unit": self._time_unit(),
            "instruments": self.instruments,
            **({"parameters": self.parameters} if self._has_parameters() else {}),
            "policies": tables.policy_rows(self._group),
            "policy": self.policy.name if self.policy else None,
            "warnings": self.warnings,
            "read": self.read,
        }
        return json.dumps(content, indent=2, allow_nan=False, default=str)

    def plot(self, instrument: object = None, parameter: object = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the readings, the forecast band and the limits; by default, of whatever is due first."""
        from symcore.calibration.output.plot import plot_outlook

        return plot_outlook(self._outlook(instrument, parameter), self._history, self._settings, ax)

    def report(self) -> "Report":
        """The results with their method and the most urgent instruments' plots, as a document."""
        from symcore.calibration.output.page import intervals_report

        return intervals_report(
            self._summary(), self.instruments, self._outlooks, self._group, self._history, self._settings
        )

    def write(self, directory: str | os.PathLike[str], notation: str = "en", *, pdf: bool = False) -> list[Path]:
        """Write intervals.xlsx, .csv, .json, .png, .html, .tex and with `pdf` .pdf, all or none; return the paths."""
        from symcore.calibration.output.plot import overview_png
        from symcore.calibration.output.spreadsheet import csv_bytes, xlsx_bytes

        sheets = {
            "Instruments": self.instruments,
            "Parameters": self.parameters if self._has_parameters() else [],
            "Policies": tables.policy_rows(self._group),
        }
        filled = {title: rows for title, rows in sheets.items() if rows}
        makers: list[Callable[[], dict[str, bytes]]] = [
            lambda: {"intervals.xlsx": xlsx_bytes(filled, tables.NUMBER_FORMATS)},
            lambda: {"intervals.csv": csv_bytes(self.instruments)},
            lambda: {"intervals.json": f"{self.json()}\n".encode()},
            lambda: {"intervals.png": overview_png(self._outlooks, self._history, self._settings)},
            lambda: self.report().files("intervals", notation, pdf=pdf),
        ]
        steps = progress(makers, "Writing") if len(self._outlooks) >= LARGE_FLEET else makers
        files = {name: content for make in steps for name, content in make().items()}
        return write_all(directory, files, inputs=filter(None, [self._history.path]))

    def __repr__(self) -> str:
        return self.text()

    def _has_parameters(self) -> bool:
        return len(self._outlooks) > len(self._instruments)

    def _time_unit(self) -> str:
        return "days" if self._history.dated else self._history.time_header

    def _summary(self) -> str:
        units = "Intervals are in days, and drift rates per day."
        if not self._history.dated:
            units = f"Intervals and drift rates use the time unit of the column {self._time_unit()!r}."
        return (
            f"An instrument is due when its {100 * self._settings.reliability:.10g} % forecast band meets a "
            f"limit. {units}"
        )

    def _outlook(self, instrument: object, parameter: object) -> Outlook:
        known = {one.name: one for one in self._instruments}
        if instrument is None:
            chosen = min(self._instruments, key=lambda one: one.deciding.urgency)
        elif (name := _name_among(known, instrument)) is not None:
            chosen = known[name]
        else:
            raise SymcoreError(
                f"There is no instrument {instrument!r}.{suggestion(instrument, known)} "
                f"The history has: {listing(known)}."
            )
        if parameter is None:
            return chosen.deciding
        parameters = {outlook.record.parameter: outlook for outlook in chosen.parameters}
        if (name := _name_among(parameters, parameter)) is None:
            raise SymcoreError(
                f"{chosen.name} has no parameter {parameter!r}.{suggestion(parameter, parameters)} "
                f"It has: {listing(parameters) or 'no named ones'}."
            )
        return parameters[name]


def _name_among(names: Collection[str], given: object) -> str | None:
    """Find a name; a number may be spelt 101 in the history and 101.0 by the caller, or the reverse."""
    text = str(given)
    return next((name for name in (text, text.removesuffix(".0"), f"{text}.0") if name in names), None)


def _checked(
    reliability: Any, method: Any, degree: Any, uncertainty: Any, max_uncertainty: Any, max_interval: Any
) -> dict[str, Any]:
    def most(value: Any, name: str) -> float:
        return math.inf if value is None else quantities.amount(value, name, zero=False)

    if method is not None and method not in METHODS:
        raise SymcoreError(f"Unknown method {method!r}.{suggestion(method, METHODS)} Use {listing(METHODS)}.")
    power = quantities.number(1 if degree is None else degree, "degree")
    if power not in (1, 2, 3):
        raise SymcoreError(f"The degree must be 1, 2 or 3, not {power:g}.")
    if power > 1 and method != "variables":
        raise SymcoreError("Only the variables method has a degree. Add --method variables, or leave it out.")
    required = quantities.probability(Settings.reliability if reliability is None else reliability)
    if required < 0.5:
        raise SymcoreError(
            f"A reliability of {required:g} would let most instruments fail. Give the probability of being "
            "in tolerance, 0.5 or more."
        )
    return {
        "reliability": required,
        "method": method or Settings.method,
        "degree": int(power),
        "uncertainty": quantities.amount(0 if uncertainty is None else uncertainty, "uncertainty"),
        "max_uncertainty": most(max_uncertainty, "largest uncertainty"),
        "max_interval": most(max_interval, "longest interval"),
    }


def _caveats(outlooks: list[Outlook], settings: Settings) -> list[str]:
    caveats = []
    if far := [outlook.record.label for outlook in outlooks if outlook.far]:
        caveats.append(
            f"The due date lies far beyond the data for: {listing(far, 6)}. "
            "It rests on the drift staying as it was; --max-interval holds it back."
        )
    if curved := [outlook.record.label for outlook in outlooks if SPEEDING_UP in outlook.notes]:
        caveats.append(
            f"The drift is speeding up, so the due date may be too late, for: {listing(curved, 6)}. "
            "Leave out the early readings, or hold the date back with --max-interval."
        )
    alone = [o.record.label for o in outlooks if o.forecast and o.forecast.method != "canonical"]
    if settings.method == "canonical" and alone:
        caveats.append(
            f"Regression was used for: {listing(alone, 6)}. The canonical decomposition needs "
            f"{FEWEST_INSTRUMENTS} like instruments with the same limits, never adjusted, and read at the "
            f"same {FEWEST_READINGS} or more ages."
        )
    return caveats
