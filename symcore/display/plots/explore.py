"""The ranges of a formula's sliders, from what the user gave and where the formula holds."""

import math
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from symcore.display.plots.curves import checked_span, known_parameter
from symcore.display.result import Result, by_name, number
from symcore.display.typesetting.names import Notation, shown_names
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
        from symcore.display.plots.panel import Panel, Scale
    except ImportError:
        raise SymcoreError("explore() needs ipywidgets. Install it with: pip install ipywidgets jupyterlab") from None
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
    scales = {}
    for name in dict.fromkeys([*formula.parameters, parameter]):
        low, high = settings[name][1] or _range(formula, name, start)
        scales[name] = Scale(low, start[name], high, _is_logarithmic(name, low, high))
    return Panel(formula, scales, parameter, level, names)


def _setting(name: str, value: Any) -> tuple[float, tuple[float, float] | None]:
    """A slider's first value, and its range if the user gave one."""
    if not isinstance(value, tuple | list | np.ndarray):
        return number(value, name), None
    if len(value) == 3:
        low, high = checked_span((value[0], value[2]), name)
        at = number(value[1], name)
        return at, (min(low, at), max(high, at))
    low, high = checked_span(value, name)
    middle = math.sqrt(low) * math.sqrt(high) if _is_logarithmic(name, low, high) else (low + high) / 2
    return middle, (low, high)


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
