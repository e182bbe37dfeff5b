"""The results of `intervals` as a document: due dates, the group plan, plots and the method."""

from collections import Counter, UserString
from collections.abc import Sequence
from typing import Any

from symcore.calibration.forecasting.outlook import Outlook, Settings
from symcore.calibration.forecasting.plan import GroupPlan
from symcore.calibration.forecasting.results import Pool
from symcore.calibration.output import account, tables
from symcore.calibration.output.plot import by_urgency, stacked_plots
from symcore.calibration.reading.history import History
from symcore.display.typesetting.text import shortened
from symcore.report.document import Report

_MOST_ROWS = 500
_MOST_PLOTS = 24
_PLOTS_OF_MANY = 9  # where not all can be shown
_PLOTS_TO_A_FIGURE = 3

_CURVED = (
    "The drift speeds up with the time `t` since the first reading. The fit is a regression on the trend, with a "
    "walk `W` and a scatter `epsilon`, for each `{}` on a grid. The forecast has the median shape, and its "
    "uncertainty includes the gap to a steep one, which may be a runaway."
)
_POOLING = "A result belongs to the time since that instrument's previous calibration, which left it as good as new."

_METHODS = {
    "regression": (
        "Regression. A reading is a level `x_0`, a drift at the rate `b`, a random walk `W` and a scatter "
        "`epsilon`. An adjustment sets a new level and keeps the rate. The fit is by generalised least "
        "squares, averaged over the ratios of walk to scatter that the record allows.",
        "x = x_0 + b*t + W + epsilon",
    ),
    "canonical": (
        "Canonical decomposition. Like instruments that are read at the same ages share a mean and a "
        "covariance, here that of an own drift rate, a random walk and scatter. Each reading `x_k` corrects "
        "the forecast by what it did not foretell, `V_k`, times the coordinate function `phi_k`. "
        "Past the fleet's age, its mean is continued by regression.",
        "m_k = m_before + V_k*phi_k",
    ),
    "variables": (
        "Variables method (NASA-HDBK-8739.19-5). The change since a calibration is a polynomial through the "
        "origin in the time since it, and is added to the last reading. Its uncertainty joins that of the "
        "calibration `u_0`, the scatter `s` about the fit, and that of the fit itself.",
        "u^2 = u_0^2 + s^2 + u_fit^2",
    ),
    "power": (f"Power trend. {_CURVED.format('n')}", "x = x_0 + b*t^n + W + epsilon"),
    "exponential": (
        f"Exponential trend. {_CURVED.format('gamma')}",
        "x = x_0 + b*(exp(gamma*t) - 1)/gamma + W + epsilon",
    ),
    "a3": (
        "Method A3 of NCSLI RP-1 tests the current interval `I_0`. The share `R_0` passed at it, and a two-sided "
        "binomial test rejects the target `R` with the confidence `Q`. If that is enough, too long an interval "
        "changes as below; too short a one has `1/(1 - Q)` in place of `Q`. It is at most halved or doubled.",
        "I_1 = I_0*10^((R_0 - R)*Q)",
    ),
    "s2": (
        "Method S2 of NCSLI RP-1 fits a law of life by maximum likelihood. A result at a time where the law gives the "
        "reliability `R` has the likelihood `L`, with `g` = 1 for a pass and 0 for a failure. The interval is where "
        "the law meets the target, and its bound comes from the profile of the likelihood.",
        "L = R^g*(1 - R)^(1 - g)",
    ),
}


def intervals_report(
    summary: str,
    warnings: Sequence[str],
    instruments: Sequence[tables.Row],
    subjects: Sequence[Outlook | Pool],
    group: GroupPlan | None,
    history: History,
    settings: Settings,
) -> Report:
    rows, cut = tables.most_urgent(instruments, _MOST_ROWS)
    counts = ", ".join(f"{status} ({n})" for status, n in Counter(row["status"] for row in instruments).items())
    report = Report("Calibration intervals").section("Due dates")
    report.text(f"{summary.replace('`', '')} Instruments: {counts}. {cut}")
    _add_table(report, *tables.due_table(rows), "Instruments, the most urgent first")
    if warnings:
        _add_table(report, ["warning"], [[warning] for warning in warnings[:_MOST_ROWS]], "What to bear in mind")
    outlooks = [one for one in subjects if isinstance(one, Outlook)]
    if explained := rows if outlooks else [row for row in rows if row["notes"]]:
        _add_table(report, *tables.drift_table(explained), "The forecasts behind those dates")

    _add_account(report, history)

    if group:
        meanings = "; ".join(f"“{one.name}”, {one.description}" for one in group.policies.values())
        report.section("Group plan").text(f"The policies are: {meanings}. {tables.verdict(group)}")
        caption = "Cost per unit time, the probability of being in tolerance when verified, and the number late"
        _add_table(report, *tables.policy_table(group), caption)

    report.section("Readings and forecasts" if outlooks else "Results")
    shown = by_urgency(subjects)
    if len(shown) > _MOST_PLOTS:
        shown = shown[:_PLOTS_OF_MANY]
        report.text(f"The {len(shown)} most urgent of {len(subjects)} records; in Python, plot() draws any.")
    for start in range(0, len(shown), _PLOTS_TO_A_FIGURE):
        figure = stacked_plots(shown[start : start + _PLOTS_TO_A_FIGURE], history, settings)
        report.figure(figure, "Readings, forecast and limits" if outlooks else "The share that passed, and the target")

    if outlooks:
        _add_method(report, outlooks, settings)
    else:
        description, formula = _METHODS[settings.method]
        report.section("Method").text(f"{_POOLING} {description}").equation(formula)
    return report


def _add_account(report: Report, history: History) -> None:
    report.section("What was read")
    _add_table(report, *account.column_table(history), "The role of each column, and what gave it")
    _add_table(report, *account.limit_table(history), "The limits and units in force")
    if remarks := account.remarks(history):
        _add_table(report, ["remark"], [[remark] for remark in remarks[:_MOST_ROWS]], "How the sheets were read")


def _add_table(report: Report, header: list[str], rows: list[list[Any]], caption: str) -> None:
    # A plain string would be prose, in which backticks start mathematics.
    literal = [[UserString(shortened(x, 400)) if isinstance(x, str) else x for x in row] for row in rows]
    report.table([title.capitalize() for title in header], literal, caption)


def _add_method(report: Report, outlooks: Sequence[Outlook], settings: Settings) -> None:
    report.section("Method").text(
        "A future reading has the forecast `m` and the standard uncertainty `u`. An instrument is due when "
        "`m + k*u` meets its upper limit or `m - k*u` its lower one, for any of its parameters. The factor "
        f"`k` is Student's quantile for the reliability {settings.reliability:.10g}; with two limits, "
        "each is allowed half of the risk. A drift is significant if it passes Student's test at 5 %."
    )
    if settings.uncertainty:
        report.text(f"The band includes a calibration's standard uncertainty of {settings.uncertainty:g}.")
    used = {outlook.forecast.method for outlook in outlooks if outlook.forecast}
    for method, (description, formula) in _METHODS.items():
        if method in used:
            report.text(description).equation(formula)
