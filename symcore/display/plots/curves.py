"""A formula against one of its parameters, and the ranking of its sensitivities."""

from collections.abc import Mapping, Sequence
from itertools import product
from math import prod
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Annotation
from matplotlib.ticker import LogLocator, NullFormatter

from symcore.display.numbers import number_latex, rounded
from symcore.display.plots.style import BLUE, RED, ShowingFigure, default_axes, math_label, prose_label, styled_axes
from symcore.display.result import Result, by_name, number
from symcore.display.typesetting.names import Notation, shown_names
from symcore.errors import SymcoreError, listing, suggestion

_MOST_CURVES = 21
_MOST_CURVES_MARKED = 3
_MOST_BARS = 20
_DASHES = ("-", "--", ":")


def new_figure(rows: int = 1, columns: int = 1) -> Figure:
    """A figure as wide as a page's text, with its axes in `.axes`. It needs no pyplot."""
    height = 3.6 if rows == columns == 1 else 2.8 * rows
    figure = ShowingFigure(figsize=(6.2, height), layout="constrained")
    styled_axes(figure, rows, columns)
    return figure


def plot(
    formula: Result,
    parameter: str,
    span: Sequence[float],
    values: Mapping[str, Any],
    *,
    ax: Axes | None = None,
    log: bool | str | None = None,
    requirement: float | None = None,
    label: str | None = None,
    notation: Notation = "en",
) -> Axes:
    """Draw the formula over a span of one parameter. A list among the values draws a family of curves.

    A span of more than two numbers gives the very points to compute.
    `log` is "x", "y", "xy", True (as "x") or False. By default an axis that covers decades is logarithmic.
    """
    names = shown_names(notation, formula.parameters)
    parameter = known_parameter(formula, parameter)
    points = _listed_points(span, parameter)
    low, high = (points[0], points[-1]) if points else checked_span(span, parameter)
    if log not in (None, True, False, "x", "y", "xy"):
        raise SymcoreError(f"log={log!r} is not known. Use 'x', 'y', 'xy', True or False.")
    log_x = 0 < low <= high / 100 if log is None else log in (True, "x", "xy")
    if log_x and low <= 0:
        raise SymcoreError(f"A logarithmic axis cannot start at {low:g}. Give a span above 0.")
    level = None if requirement is None else number(requirement, "the requirement")
    spaced = np.geomspace if log_x else np.linspace
    x = np.array(points) if points else spaced(low, high, 81 if formula.kind == "implicit" else 401)
    fixed = {name: value for name, value in by_name(values, formula.parameters).items() if name != parameter}
    members = _family(fixed)
    # In one call, so that the curves share whatever is solved numerically.
    columns = {name: [[member[name]] for member in members] for name in members[0]}
    curves = np.broadcast_to(formula({**fixed, **columns, parameter: x}), (len(members), x.size))

    ax = ax or default_axes()
    is_first = not ax.lines
    for place, (member, y) in enumerate(zip(members, curves, strict=True)):
        words = [prose_label(label, names)] if label else []
        words += [f"{math_label(name, names)} = {number_label(value)}" for name, value in member.items()]
        ax.plot(x, np.where(np.isfinite(y), y, np.nan), _DASHES[place // 7], label=", ".join(words) or None)
    if log_x:
        ax.set_xscale("log")
        if low >= 1e-3 and 5 * low <= high <= min(1e4, 1e3 * low):  # 0.1, 0.2, 0.5 read better than powers
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter(NullFormatter())
    if log in ("y", "xy") or (log is None and is_first and _covers_decades(curves, log_x)):
        ax.set_yscale("log")
    if ax.get_yscale() == "linear":
        # An offset would show availabilities as 1e-7 + 9.999e-1.
        # Typeset ticks are slow to draw, and only a power of ten needs them.
        is_plain = 1e-4 < max(map(abs, ax.get_ylim())) < 1e5
        ax.ticklabel_format(axis="y", useOffset=False, useMathText=not is_plain)
    if not np.isfinite(curves).any():
        ax.text(0.5, 0.5, "infinite over the whole span", ha="center", transform=ax.transAxes)
    if level is not None:
        if len(curves) <= _MOST_CURVES_MARKED:
            for member, line in zip(members, ax.lines[-len(curves) :], strict=True):
                _mark_crossings(ax, line, formula, fixed | member, parameter, level)
        required = f"required {number_label(level)}"
        if required not in ax.get_legend_handles_labels()[1]:
            ax.axhline(level, color="#444444", linestyle="--", linewidth=1, label=required)
    ax.margins(x=0)
    ax.set_xlabel(math_label(parameter, names))
    if is_first or not ax.get_ylabel():
        ax.set_ylabel(math_label(formula.name, names))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(edgecolor="none", framealpha=0.85, borderaxespad=0.1, fontsize=9, ncols=1 + len(curves) // 8)
    return ax


def plot_sensitivities(
    formula: Result, values: Mapping[str, Any], *, ax: Axes | None = None, notation: Notation = "en"
) -> Axes:
    """Rank the parameters by elasticity, (p/F) dF/dp: the per cent that F moves when p rises by 1 %."""
    names = shown_names(notation, formula.parameters)
    if not formula.parameters:
        raise SymcoreError("The formula has no parameters, so there are no sensitivities to rank.")
    point = {name: number(value, name) for name, value in by_name(values, formula.parameters).items()}
    result = float(formula(point))
    if result == 0 or not np.isfinite(result):
        raise SymcoreError(
            f"The formula is {rounded(result)} here, so it has no relative change. "
            "Choose other values, or read the derivatives from sensitivities()."
        )
    slopes = formula.sensitivities(point)
    elasticities = {name: float(slope) * point[name] / result + 0.0 for name, slope in slopes.items()}
    ranked = sorted(elasticities, key=lambda name: -abs(elasticities[name]))[:_MOST_BARS]
    lengths = [elasticities[name] for name in ranked]

    ax = ax or default_axes(1.2 + 0.32 * len(ranked))
    bars = ax.barh(range(len(ranked)), lengths, 0.65, color=[BLUE if x > 0 else RED for x in lengths])
    ax.bar_label(bars, [number_label(length, 3) for length in lengths], padding=3, fontsize=8)
    ticks = [f"{math_label(name, names)} = {number_label(point[name], 4)}" for name in ranked]
    ax.set_yticks(range(len(ranked)), ticks)
    ax.set_ylim(len(ranked) - 0.4, -0.6)
    reach = max(map(abs, lengths)) or 1.0
    ax.set_xlim(min(0, *lengths) - 0.4 * reach, max(0, *lengths) + 0.4 * reach)
    ax.axvline(0, color="#444444", linewidth=0.8)
    ax.grid(axis="y", visible=False)
    ax.locator_params(axis="x", nbins=6)
    ax.ticklabel_format(axis="x", scilimits=(-3, 4), useMathText=True)
    name = math_label(formula.name, names)
    left_out = f" (the largest {len(ranked)} of {len(slopes)})" if len(ranked) < len(slopes) else ""
    ax.set_xlabel(f"% change in {name} for a 1 % rise")
    ax.set_title(f"{name} = {number_label(result)}{left_out}", fontsize=10)
    return ax


def known_parameter(formula: Result, parameter: object) -> str:
    (name,) = by_name({parameter: None}, formula.parameters)
    if name in formula.parameters:
        return name
    try:
        # A measure that happens not to depend on one of its model's parameters is a level line.
        formula({name: np.empty(0), **dict.fromkeys(formula.parameters, np.empty(0))})
    except SymcoreError:
        raise SymcoreError(
            f"The formula has no parameter {name!r}.{suggestion(name, formula.parameters)} "
            f"Its parameters are: {listing(formula.parameters) or 'none'}."
        ) from None
    return name


def checked_span(span: Any, name: str) -> tuple[float, float]:
    if isinstance(span, tuple | list | np.ndarray) and len(span) == 2:
        low, high = (number(end, f"the span of {name}") for end in span)
        if low < high:
            return low, high
    raise SymcoreError(f"The span of {name} must be a pair (low, high) with low < high, not {span!r}.")


def _listed_points(span: Any, name: str) -> list[float]:
    if not isinstance(span, tuple | list | range | np.ndarray) or len(span) <= 2:
        return []
    points = [number(point, f"the span of {name}") for point in span]
    if np.any(np.diff(points) <= 0):
        raise SymcoreError(f"The span of {name} must be a pair (low, high), or a list of rising points.")
    return points


def number_label(value: float, digits: int = 6) -> str:
    return f"${number_latex(rounded(value, digits))}$"


def _family(values: Mapping[str, Any]) -> list[dict[str, float]]:
    lists = {name: list(value) for name, value in values.items() if np.ndim(value)}
    size = prod(map(len, lists.values()))
    if not 0 < size <= _MOST_CURVES:
        raise SymcoreError(f"The values of {listing(lists)} make {size} curves. Give between 1 and {_MOST_CURVES}.")
    return [
        {name: number(value, name) for name, value in zip(lists, member, strict=True)}
        for member in product(*lists.values())
    ]


def _covers_decades(curves: np.ndarray, log_x: bool) -> bool:
    """Whether a linear axis would flatten most of the picture; a dying tail does not count."""
    finite = curves[np.isfinite(curves)]
    if not finite.size or finite.min() <= 0:
        return False
    return bool(log_x and np.median(finite) < finite.max() / 100)


def _mark_crossings(
    ax: Axes, curve: Line2D, formula: Result, fixed: dict[str, Any], parameter: str, level: float
) -> None:
    from scipy.optimize import brentq

    def miss(at: float) -> float:
        return float(formula({**fixed, parameter: at})) - level

    x, gap = np.asarray(curve.get_xdata()), np.asarray(curve.get_ydata()) - level
    changes = np.flatnonzero(np.diff(gap >= 0) & np.isfinite(gap[:-1] + gap[1:]))
    for i in changes[:3]:
        if miss(x[i]) * miss(x[i + 1]) > 0:
            continue
        at = brentq(miss, x[i], x[i + 1], xtol=1e-6 * (x[i + 1] - x[i]))
        if abs(miss(at)) > 1e-3 * abs(gap[i + 1] - gap[i]):
            continue  # a jump over the level, not a crossing
        side, rising = (1 if i < len(x) / 2 else -1), (1 if gap[i + 1] > gap[i] else -1)
        ax.scatter([at], [level], s=22, color=curve.get_color(), zorder=3, clip_on=False)
        others = np.searchsorted(x, [note.xy[0] for note in ax.texts if isinstance(note, Annotation)])
        if np.any(np.abs(others - i) < 0.1 * len(x)):
            rising = -rising  # across the line from its neighbour's label
        ax.annotate(
            number_label(at, 4),
            (at, level),
            xytext=(6 * side, -9 * side * rising),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            color=curve.get_color(),
            fontsize=9,
        )
