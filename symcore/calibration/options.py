"""The checks on what the user asks of `intervals`."""

import math
import re
from typing import Any

import numpy as np

from symcore.calibration.forecasting.outlook import (
    METHODS,
    Settings,
)
from symcore.calibration.forecasting.results import BY_RESULTS
from symcore.calibration.reading.history import History
from symcore.errors import SymcoreError, listing, suggestion
from symcore.files.cells import clean
from symcore.files.dates import looks_like_date, read_dates
from symcore.metrology import quantities


def checked_options(
    reliability: Any, method: Any, degree: Any, uncertainty: Any, max_uncertainty: Any, max_interval: Any
) -> dict[str, Any]:
    def most(value: Any, name: str) -> float:
        return math.inf if value is None else quantities.amount(value, name, zero=False)

    if method not in (None, *(known := (*METHODS, *BY_RESULTS))):
        raise SymcoreError(f"Unknown method {method!r}.{suggestion(method, known)} Use {listing(known)}.")
    if method in BY_RESULTS and (uncertainty, max_uncertainty) != (None, None):
        raise SymcoreError(
            "A result of pass or fail has no uncertainty. Leave out --uncertainty and --max-uncertainty."
        )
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


def checked_confidence(given: Any, method: str | None) -> float:
    if given is None:
        return BY_RESULTS.get(str(method), Settings.confidence)
    if method not in BY_RESULTS:
        raise SymcoreError("Only the methods a3 and s2 have a confidence. For the band, give --reliability.")
    if (level := quantities.probability(given, "confidence")) < 0.5:
        raise SymcoreError(f"The confidence must be 0.5 or more, not {level:g}.")
    return level


def chosen_time(on: Any, method: str | None, history: History, date_order: str | None) -> float | None:
    if on is None:
        return None
    if method == "a3":
        raise SymcoreError("A3 fits no law, so it has no probability for a day. Use --method s2, or leave out --on.")
    if history.dated:
        day = clean(on.astype("datetime64[us]").item() if isinstance(on, np.datetime64) else on)
        if not (looks_like_date(day) or re.fullmatch(r"\d{8}", str(day))):
            raise SymcoreError(f"--on: {str(on)[:60]!r} is not a date. Write it like 2024-01-31.")
        return read_dates([day], date_order, lambda _, problem: SymcoreError(f"--on: {problem}"))[0].toordinal()
    if not abs(time := quantities.number(on, "time for --on, in a history without dates,")) <= 1e100:
        raise SymcoreError("The time for --on must be finite.")
    return time
