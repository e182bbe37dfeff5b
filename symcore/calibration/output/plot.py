"""One record's readings, forecast band and limits; or a group's results and their law."""

import io
import math
from collections.abc import Sequence
from datetime import date

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from symcore.calibration.forecasting.outlook import Outlook, Settings
from symcore.calibration.forecasting.pass_rates import LifeFit
from symcore.calibration.forecasting.results import Pool
from symcore.calibration.forecasting.trends import CurvedForecast
from symcore.calibration.reading.history import History
from symcore.display.numbers import rounded
from symcore.display.plots.curves import new_figure
from symcore.display.plots.style import BLUE, GREEN, RED, default_axes, plain_label
from symcore.display.typesetting.text import printable, shortened

_GREY = "#444444"
_IN_OVERVIEW = 4


def by_urgency(subjects: Sequence[Outlook | Pool]) -> list[Outlook | Pool]:
    return sorted(subjects, key=lambda one: one.urgency if isinstance(one, Outlook) else ())


def overview_png(subjects: Sequence[Outlook | Pool], history: History, settings: Settings) -> bytes:
    """The most urgent records, or the first groups, as one picture."""
    urgent = by_urgency(subjects)[:_IN_OVERVIEW]
    picture = io.BytesIO()
    stacked_plots(urgent, history, settings).savefig(picture, format="png", dpi=130)
    return picture.getvalue()


def stacked_plots(subjects: Sequence[Outlook | Pool], history: History, settings: Settings) -> Figure:
    figure = new_figure(len(subjects))
    figure.set_figheight(max(2.5 * len(subjects), 3.0))
    for one, ax in zip(subjects, figure.axes, strict=True):
        if isinstance(one, Pool):
            plot_pool(one, history, settings, ax)
        else:
            plot_outlook(one, history, settings, ax)
    return figure


def plot_pool(pool: Pool, history: History, settings: Settings, ax: Axes | None = None) -> Axes:
    """Draw the share that passed, in bins of the time since calibration, with the law and the interval."""
    ax, fit = ax or default_axes(), pool.fit
    if len(pool.steps):
        edges = np.quantile(pool.steps, np.linspace(0, 1, min(len(pool.steps) // 15, 8) + 2)[1:-1])
        bins = np.unique(np.searchsorted(edges, pool.steps), return_inverse=True)[1]
        times, shares = (np.bincount(bins, x) / np.bincount(bins) for x in (pool.steps, pool.passed))
        ax.plot(times, shares, "o", color=BLUE, markersize=4, label="observed", clip_on=False)
    end = 1.1 * max(pool.steps.max(initial=0), fit.interval if fit else 0) or 1
    if isinstance(fit, LifeFit) and fit.law:
        ahead = np.linspace(0, end, 200)
        ax.plot(ahead, 1 - fit.failure(ahead), "--", color=BLUE, linewidth=1.2, label=f"{fit.law.capitalize()} law")
        ax.axvspan(
            fit.bound,
            fit.interval,
            color=BLUE,
            alpha=0.18,
            linewidth=0,
            label=f"down to its\n{100 * settings.confidence:.10g} % bound",
        )
    ax.axhline(settings.reliability, color=RED, linewidth=1.2, label="target")
    if fit:
        ax.axvline(fit.interval, color=_GREY, linestyle=":", linewidth=1.2, label="interval")
    found = f"interval {rounded(fit.interval, 4)}" if fit else "no interval"
    ax.set_title(f"{_label(pool.name or 'All instruments')}: {found} by {settings.method.upper()}", fontsize=10)
    ax.set(xlim=(0, end), ylabel="share in tolerance")
    ax.set_xlabel(f"{'days' if history.dated else _label(history.time_header)} since calibration")
    ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_outlook(outlook: Outlook, history: History, settings: Settings, ax: Axes | None = None) -> Axes:
    ax = ax or default_axes()
    record = outlook.record
    origin = date.fromisoformat(dates.get_epoch()[:10]).toordinal() if history.dated else 0
    times, adjusted = record.times - origin, record.adjusted
    size = 4 if len(times) < 100 else 1.5
    ax.plot(
        times,
        record.found,
        "o",
        color=BLUE,
        markersize=size,
        label="as found" if adjusted.any() else "readings",
    )
    if adjusted.any():
        ax.vlines(times[adjusted], record.found[adjusted], record.left[adjusted], color=GREEN, linewidth=0.8)
        ax.plot(times[adjusted], record.left[adjusted], "s", color=GREEN, markersize=size, label="as left")
    limits = [limit for limit in (record.lower, record.upper) if math.isfinite(limit)]
    for place, limit in enumerate(limits):
        ax.axhline(limit, color=RED, linewidth=1.2, label=None if place else "limit")
    _draw_forecast(ax, outlook, settings, times[-1])

    title = outlook.status
    if outlook.due is not None and outlook.interval:
        due = date.fromordinal(math.floor(outlook.due)) if history.dated else rounded(outlook.due)
        title += f", due {due}"
        ax.axvline(outlook.due - origin, color=_GREY, linestyle=":", linewidth=1.2, label="due")
    ax.set_title(f"{_label(record.label)}: {title}", fontsize=10)
    unit = f", {record.unit}" if record.unit not in history.value_header else ""
    ax.set_ylabel(_label(history.value_header + unit))
    ax.ticklabel_format(axis="y", useMathText=True, useOffset=False)
    if history.dated:
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        left, right = ax.get_xlim() if record.span else (times[0] - 30, times[0] + 30)
        ax.set_xlim(max(left, 1 - origin), min(right, date.max.toordinal() - origin))
    else:
        ax.set_xlabel(_label(history.time_header))
    ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _draw_forecast(ax: Axes, outlook: Outlook, settings: Settings, start: float) -> None:
    if outlook.forecast is None:
        return
    record, forecast = outlook.record, outlook.forecast.rows(slice(outlook.row, outlook.row + 1))
    reach = max(1.25 * outlook.interval, outlook.reach / 4) if outlook.interval else outlook.reach / 2
    ahead = np.linspace(0, reach, 200)
    mean, below, above = (values[0] for values in forecast.sides(ahead[None]))
    factor = forecast.coverage_factor(settings.reliability, record.lower, record.upper)
    if isinstance(forecast, CurvedForecast):  # a runaway would flatten all else in the picture
        levels = [level for level in (*record.left, record.lower, record.upper) if math.isfinite(level)]
        is_near = np.abs(mean - mean[0]) + factor * np.maximum(below, above) <= 2 * np.ptp(levels)
        ahead, mean, below, above = (x[: max(np.count_nonzero(is_near), 2)] for x in (ahead, mean, below, above))
    # Against one limit, only that side of the band has the stated probability.
    one_sided = math.isfinite(record.lower) != math.isfinite(record.upper)
    low = mean if one_sided and math.isinf(record.lower) else mean - factor * below
    high = mean if one_sided and math.isinf(record.upper) else mean + factor * above
    label = f"{100 * settings.reliability:.10g} % {'bound' if one_sided else 'band'}"
    ax.plot(start + ahead, mean, "--", color=BLUE, linewidth=1.2, label=f"forecast\n({forecast.method})")
    ax.fill_between(start + ahead, low, high, color=BLUE, alpha=0.18, linewidth=0, label=label)


def _label(text: str) -> str:
    return plain_label(shortened(printable(text), 40))
