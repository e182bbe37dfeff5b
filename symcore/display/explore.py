"""Sliders for a formula's parameters, with a plot that follows them."""

import io
import math
import re
import warnings
from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np

from symcore.display.latex import latex
from symcore.display.mathml import mathml
from symcore.display.names import Notation, shown_names
from symcore.display.numbers import number_latex, rounded
from symcore.display.plot import checked_span, known_parameter, new_figure, plot
from symcore.display.result import Result, by_name, number
from symcore.errors import SymcoreError, SymcoreWarning, listing

_DECADES = 2
_RATE_NAME = re.compile(r"(lambda|mu|nu|omega|rate|[λμµνω])(?![a-z])|.*_rate$", re.IGNORECASE)


def explore(
    formula: Result,
    parameter: str | None,
    span: tuple[float, float] | None,
    values: Mapping[str, Any],
    *,
    requirement: float | None = None,
    notation: Notation = "en",
) -> Any:
    """A Jupyter widget. Each value is a number, a (low, high) range, or (low, start, high)."""
    try:
        import ipywidgets as widgets
    except ImportError:
        raise SymcoreError(
            "explore() needs ipywidgets. Install it with: pip install ipywidgets jupyterlab"
        ) from None
    if not formula.parameters:
        raise SymcoreError("The formula has no parameters to explore.")
    names = shown_names(notation, formula.parameters)
    given = by_name(values, formula.parameters)
    default = "t" if "t" in formula.parameters else formula.parameters[-1]
    free = [name for name in formula.parameters if name not in given]
    parameter = known_parameter(formula, parameter or (free[0] if span and len(free) == 1 else default))
    if missing := [name for name in free if span is None or name != parameter]:
        raise SymcoreError(f"Give a value or a (low, high) range for {listing(missing)}.")
    level = None if requirement is None else number(requirement, "the requirement")
    if span is not None:
        low, high = checked_span(span, parameter)
        at = given.get(parameter)
        given[parameter] = (low, high) if at is None or np.ndim(at) else (low, at, high)

    settings = {name: _setting(name, value) for name, value in given.items()}
    start = {name: setting[0] for name, setting in settings.items()}
    formula(start)  # a misspelt name or an impossible value is an error now, not a message in the widget
    sliders = {}
    for name in dict.fromkeys([*formula.parameters, parameter]):
        low, high = settings[name][1] or _range(formula, name, start)
        sliders[name] = _slider(widgets, name, start[name], low, high, live=formula.kind != "implicit")

    axis = widgets.Dropdown(
        options=list(sliders), value=parameter, description="x axis", layout={"width": "22em"}
    )
    picture = widgets.Image(
        format="png", layout={"width": "620px", "max_width": "100%", "object_fit": "contain"}
    )
    status = widgets.HTML()

    def redraw(_: object = None) -> None:
        point = {name: slider.value for name, slider in sliders.items()}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SymcoreWarning)
            try:
                value = float(formula(point))
                line = _verdict(formula, value, level, names)
                picture.value = _png(formula, axis.value, sliders[axis.value], point, value, level, names)
                picture.layout.visibility = "visible"
            except SymcoreError as error:
                line = f'<span style="color:#b00">{escape(str(error))}</span>'
                picture.layout.visibility = "hidden"
        notes = dict.fromkeys(escape(str(w.message)) for w in caught if w.category is SymcoreWarning)
        status.value = "<br>".join([line, *notes])

    for control in (axis, *sliders.values()):
        control.observe(redraw, "value")
    redraw()
    rows = [
        widgets.HBox([widgets.HTML(_math(latex(name, names)), layout={"min_width": "4.5em"}), slider])
        for name, slider in sliders.items()
    ]
    panel = widgets.HBox(
        [widgets.VBox([*rows, axis]), widgets.VBox([status, picture])], layout={"flex_flow": "row wrap"}
    )
    panel.sliders, panel.axis, panel.status, panel.picture = sliders, axis, status, picture
    return panel


def _setting(name: str, value: Any) -> tuple[float, tuple[float, float] | None]:
    """A slider's first value, and its range if the user gave one."""
    if not isinstance(value, tuple | list | np.ndarray):
        return number(value, name), None
    if len(value) == 3:
        low, high = checked_span((value[0], value[2]), name)
        at = number(value[1], name)
        return at, (min(low, at), max(high, at))
    low, high = checked_span(value, name)
    return (math.sqrt(low) * math.sqrt(high) if _is_logarithmic(name, low, high) else (low + high) / 2), (
        low,
        high,
    )


def _range(formula: Result, name: str, start: dict[str, float]) -> tuple[float, float]:
    """A range round the value, drawn in until the formula's conditions hold at both ends."""
    at = start[name]

    def holds(end: float) -> bool:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SymcoreWarning)
                formula({**start, name: end})
        except SymcoreError:
            return False
        return True

    if at <= 0:
        lows, highs = [2 * at or -1.0], [1.0 if at == 0 else 0.0]
    elif 0.01 <= at <= 1 and not _RATE_NAME.match(name):
        lows, highs = [0.0, at / 10, at / 2], [1.0 if at < 1 else 2.0, min(0.999, 2 * at)]
    else:
        factors = [10.0**_DECADES if _RATE_NAME.match(name) else 10.0, 10.0, 2.0, 1.1]
        lows, highs = [at / f for f in factors], [at * f for f in factors]
    low, high = (next(filter(holds, dict.fromkeys(ends)), at) for ends in (lows, highs))
    if low == high:
        raise SymcoreError(f"No range was found for {name} round {at:g}. Give one as (low, high).")
    return low, high


def _is_logarithmic(name: str, low: float, high: float) -> bool:
    return low > 0 and (high >= 99.9 * low or _RATE_NAME.match(name) is not None)


def _slider(widgets: Any, name: str, value: float, low: float, high: float, live: bool) -> Any:
    options = {"value": value, "readout_format": ".4g", "continuous_update": live}
    if _is_logarithmic(name, low, high):
        low, high = math.log10(low), math.log10(high)
        return widgets.FloatLogSlider(min=low, max=high, step=(high - low) / 200, **options)
    return widgets.FloatSlider(min=low, max=high, step=(high - low) / 200, **options)


def _verdict(formula: Result, value: float, level: float | None, names: Mapping[str, str]) -> str:
    line = _math(f"{latex(formula.name, names)} = {number_latex(rounded(value))}")
    if level is None:
        return line
    side = "above" if value > level else "below" if value < level else "equal to"
    return f"{line}, <b>{side}</b> the required {_math(number_latex(rounded(level)))}"


def _math(source: str) -> str:
    return f'<span style="font-size:1.2em">{mathml(source)}</span>'


def _png(
    formula: Result,
    parameter: str,
    slider: Any,
    point: dict[str, float],
    value: float,
    level: float | None,
    names: Mapping[str, str],
) -> bytes:
    is_log = hasattr(slider, "base")
    span = (10**slider.min, 10**slider.max) if is_log else (slider.min, slider.max)
    figure = new_figure()
    # Fixed margins keep the axes still while a slider moves, and halve the time of a frame.
    figure.set_layout_engine("none")
    figure.subplots_adjust(left=0.17, right=0.97, bottom=0.14, top=0.95)
    log = None if is_log and span[1] >= 100 * span[0] else is_log
    ax = plot(formula, parameter, span, point, ax=figure.axes[0], log=log, requirement=level, notation=names)
    ax.scatter([point[parameter]], [value], color="#D55E00", zorder=4, clip_on=False)
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=100)
    return stream.getvalue()
