"""From a calibration history to due dates and a group plan: `symcore intervals` and its Python twin."""

import json
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symcore.calibration.forecasting.outlook import (
    LARGE_FLEET,
    Outlook,
    Settings,
    add_probabilities,
    assess,
)
from symcore.calibration.forecasting.pass_rates import LifeFit
from symcore.calibration.forecasting.plan import by_instrument, plan_group
from symcore.calibration.forecasting.results import BY_RESULTS, Pool, assess_results
from symcore.calibration.options import checked_confidence, checked_options, chosen_time
from symcore.calibration.output import account, pools, tables
from symcore.calibration.output.caveats import caveats_of
from symcore.calibration.reading.history import History, read_history
from symcore.calibration.reading.labsheet import Request
from symcore.calibration.reading.roles import checked_names
from symcore.errors import SymcoreError, listing, suggestion, warn
from symcore.files.output import write_all
from symcore.metrology import quantities
from symcore.metrology.policies import Policy
from symcore.progress import progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from symcore.laws import Law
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
    on: date | str | float | None = None,
    confidence: float | str | None = None,
) -> "IntervalPlan":
    """Forecast each instrument's drift, find when it is next due, and plan the group's verifications.

    `history` is a file (CSV, TSV, XLSX, XLS, ODS), a DataFrame, {header: cells} or a list of dicts; `columns` maps
    roles to its headers, such as {"value": "resistance"}. An instrument is due when the band that holds a
    reading with probability `reliability` (0.95) meets `lower` or `upper`, which replace the history's own.
    `method` is "auto", "regression", "canonical", "power", "exponential" or "variables", the last with a
    polynomial of `degree` (1); or, for results of pass and fail, "a3" or "s2", with their `confidence`.
    `on` is a day for which to give the probability of being out of tolerance.
    `uncertainty` is the standard uncertainty of a calibration. No interval exceeds `max_interval`, nor lets
    the forecast's standard uncertainty pass `max_uncertainty`. `cost` (1) is that of a verification where
    the history gives none, and `visit_cost` (0) that of a visit, however many are verified at it.

    With the forecast m(t), its uncertainty u(t) and Student's factor k, the due time solves m ± k·u = limit.

    >>> plan = sc.intervals("calibrations.csv", on="2026-12-23")
    >>> [(row["instrument"], str(row["due"]), round(row["probability_out"], 3)) for row in plan.instruments[1:2]]
    [('PG-07', '2026-12-23', 0.025)]
    """
    method = method.lower() if isinstance(method, str) else method
    low, high = quantities.tolerance(lower, upper)
    options = checked_options(reliability, method, degree, uncertainty, max_uncertainty, max_interval)
    options["confidence"] = checked_confidence(confidence, method)
    per_visit = quantities.amount(0 if visit_cost is None else visit_cost, "cost of a visit")
    request = Request(
        checked_names(columns or {}),
        lower=None if lower is None else low,
        upper=None if upper is None else high,
        cost=quantities.amount(1 if cost is None else cost, "cost"),
        by_results=method in BY_RESULTS,
        by_day=method == "variables",
    )
    read = read_history(history, request, encoding=encoding, sheet=sheet, decimal=decimal, date_order=date_order)
    needs_limits = read.has_readings and (max_uncertainty is None or method in BY_RESULTS)
    if needs_limits and not any(record.has_limits for record in read.records):
        spare = read.account["sheets"][0]["ignored"]
        raise SymcoreError(
            f"{read.path or 'The history'} gives no tolerance limits, so nothing can fall due. Give --lower, "
            "--upper or both (lower=, upper= in Python), or add the columns 'lower' and 'upper', or 'tolerance'."
            + (f" If one of {listing(map(repr, spare))} is such, give --column ROLE=HEADER." if spare else "")
            + "".join(f" {warning}" for warning in read.warnings if "cannot be used" in warning)
        )
    plan = IntervalPlan(
        read, Settings(**options, on=chosen_time(on, method, read, date_order), dated=read.dated), per_visit
    )
    for caveat in plan.warnings:
        warn(caveat)
    return plan


class IntervalPlan:
    """What `intervals` found. Times are in days if the history has dates, else in its own unit.

    `instruments` has a dict to each instrument, for its deciding parameter, and `parameters` one to each
    parameter; either makes a DataFrame. `policies` compares the ways to verify the group, and `policy` is
    the cheapest that is never late; they are empty and None unless two instruments have an interval ahead.
    With "a3" or "s2", `fits` has a dict to each group of instruments, and `law` is the law of life that S2 fitted.

    >>> plan = sc.intervals("calibrations.csv", visit_cost=100)
    >>> plan.policy.name, plan.instruments[4]["status"], plan.read["sheets"][0]["ignored"]
    ('multiples', 'out of tolerance', [])
    """

    def __init__(self, history: History, settings: Settings, visit_cost: float) -> None:
        self._history, self._settings = history, settings
        self._pools: list[Pool] = []
        if settings.method in BY_RESULTS:
            self._outlooks, self._pools = assess_results(history.records, history.kinds, settings)
        else:
            self._outlooks = assess(history.records, settings)
        if settings.on is not None:
            add_probabilities(self._outlooks, settings.on, dated=history.dated)
        self._instruments = by_instrument(self._outlooks, dated=history.dated)
        self._group = None if self._pools else plan_group(self._instruments, visit_cost, dated=history.dated)
        self.policies: dict[str, Policy] = self._group.policies if self._group else {}
        self.policy: Policy | None = self._group.chosen if self._group else None
        self.warnings: list[str] = [
            *history.warnings,
            *(w for pool in self._pools for w in pool.warnings),
            *caveats_of(self._outlooks, settings),
        ]

    @cached_property
    def instruments(self) -> list[dict[str, Any]]:
        """A row to each instrument: its status, interval and due date, by the parameter that is due first."""
        return [tables.instrument_row(one, self._group, self._history.dated) for one in self._instruments]

    @cached_property
    def parameters(self) -> list[dict[str, Any]]:
        """A row to each parameter of each instrument."""
        return [tables.parameter_row(outlook, self._history.dated) for outlook in self._outlooks]

    @cached_property
    def read(self) -> dict[str, Any]:
        """What was read: each sheet's columns with their roles, what was passed over, and the limits in force."""
        return self._history.account | {"limits": account.limits_in_force(self._history)}

    @cached_property
    def fits(self) -> list[dict[str, Any]]:
        """What A3 or S2 found for each group: the results used, the unrounded interval, and the test or the law."""
        return [pools.pool_row(pool, self._settings) for pool in self._pools]

    @cached_property
    def laws(self) -> "dict[str, Law]":
        """The law of life that S2 fitted to each group, by the group's name."""
        from symcore import laws

        fitted = ((pool.name, pool.fit) for pool in self._pools if isinstance(pool.fit, LifeFit))
        return {name: getattr(laws, fit.law.capitalize())(**fit.parameters) for name, fit in fitted if fit.law}

    @property
    def law(self) -> "Law":
        """The law R(t) of staying in tolerance that maximises Π R(t)^passed·(1 − R(t))^failed over the results.

        >>> results = {"days": range(0, 2100, 100), "result": ["pass", "pass", "fail", "pass"] * 5 + ["pass"]}
        >>> round(sc.intervals(results, method="s2").law.survival(100)(), 6)
        0.75
        """
        if len(self._pools) > 1:
            raise SymcoreError(f"Each group has its own law. Take it from `laws`, which has: {listing(self.laws)}.")
        if not self.laws:
            raise SymcoreError('No law was fitted. That takes method="s2", and results with both passes and failures.')
        return next(iter(self.laws.values()))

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
            **({"fits": self.fits} if self.fits else {}),
            **({} if self._settings.on is None else {"on": tables.moment(self._settings.on, self._history.dated)}),
        }
        return json.dumps(content, indent=2, allow_nan=False, default=str)

    def plot(self, instrument: object = None, parameter: object = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the readings, the forecast band and the limits; by default, of whatever is due first.

        With A3 or S2, draw the share of that instrument's group that passed, against the time since calibration.
        """
        from symcore.calibration.output.plot import plot_outlook, plot_pool

        outlook = self._outlook(instrument, parameter)
        if self._pools:
            pool = next(pool for pool in self._pools if pool.name == outlook.record.group)
            return plot_pool(pool, self._history, self._settings, ax)
        return plot_outlook(outlook, self._history, self._settings, ax)

    def report(self) -> "Report":
        """The results with their method and the most urgent instruments' plots, as a document."""
        from symcore.calibration.output.page import intervals_report

        return intervals_report(
            self._summary(),
            self.warnings,
            self.instruments,
            self._pools or self._outlooks,
            self._group,
            self._history,
            self._settings,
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
            lambda: {"intervals.png": overview_png(self._pools or self._outlooks, self._history, self._settings)},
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
        settings, dated = self._settings, self._history.dated
        chosen = (
            ""
            if settings.on is None
            else f" P(out) is the probability of being out of tolerance {'on' if dated else 'at'} "
            f"{tables.moment(settings.on, dated)}."
        )
        if self._pools:
            unit = "days" if dated else f"the time unit of the column {self._time_unit()!r}"
            target = (
                f"Method {settings.method.upper()} aims at {100 * settings.reliability:.10g} % in tolerance when due."
            )
            return " ".join([target, f"Intervals are in {unit}.{chosen}", *map(pools.sentence, self.fits)])
        units = "Intervals are in days, and drift rates per day."
        if not self._history.dated:
            units = f"Intervals and drift rates use the time unit of the column {self._time_unit()!r}."
        return (
            f"An instrument is due when its {100 * self._settings.reliability:.10g} % forecast band meets a "
            f"limit. {units}{chosen}"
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
