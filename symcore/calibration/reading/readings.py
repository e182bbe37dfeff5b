"""Which of a sheet's columns of numbers are the readings as found, those as left, and their nominal."""

import math
import re

import numpy as np

from symcore.calibration.reading import vocabulary
from symcore.calibration.reading.columns import Column, middle
from symcore.calibration.reading.labsheet import CONTENTS, HEADER, LIMITS, LabSheet, Request
from symcore.files.units import parse_unit
from symcore.metrology.quantities import Array


def take_value(sheet: LabSheet, request: Request) -> None:
    """Keep the column with the standard header, unless the contents show that another holds the readings."""
    standard = sheet.one("value")
    candidates = [column for column in sheet.spare("value") if column.sample or not standard]
    if standard and (standard.is_numeric or not candidates):
        candidates.insert(0, standard)
    elif not standard:
        candidates.sort(key=lambda column: not vocabulary.says_as_found(column.header))
    if not candidates:
        _guess_value(sheet)
        return
    sheet.release("value")
    if _is_nominal(candidates[0], candidates[1:]):
        nominal = candidates.pop(0)
        if not sheet.roles["nominal"] and not sheet.spare("nominal"):
            sheet.take("nominal", nominal, CONTENTS)
    chosen = _that_of_the_limits(sheet, candidates, request)
    sheet.take("value", chosen, HEADER if chosen is candidates[0] else CONTENTS)


def take_companions(sheet: LabSheet, value: Column, request: Request) -> None:
    """Take the nominal and the readings as left, and limits that only their numbers show."""
    nominals = sheet.spare("nominal")
    if nominals and not sheet.roles["nominal"]:
        # Of a set point and the reference's own reading of it, the second is what the instrument is held to.
        def merit(column: Column) -> tuple[bool, bool, int]:
            return _are_alike(column.unit, value.unit), column.key not in sheet.layout.stated, len(column.distinct)

        sheet.take("nominal", max(nominals, key=merit))
    lefts = [*sheet.all("as_left"), *sheet.spare("as_left")]
    if lefts and not sheet.is_named("as_left"):
        is_error = vocabulary.says_error(value.header)
        left = min(lefts, key=lambda one: (vocabulary.says_error(one.header) != is_error, one.unit != value.unit))
        if left is sheet.one("as_left") or _is_like(left, value) or sheet.roles["nominal"]:
            sheet.release("as_left")
            sheet.take("as_left", left)
    if not any(sheet.roles[role] for role in LIMITS) and (request.lower, request.upper) == (None, None):
        _guess_limits(sheet, value)


def _are_alike(one: str, other: str) -> bool:
    units = [parse_unit(text) for text in {one, other} - {""}] if one != other else []
    return len({unit and unit.dimension for unit in units}) < 2


def _is_nominal(first: Column, others: list[Column]) -> bool:
    """A "value" that never changes, beside readings that do, is the nominal."""
    if (
        not others
        or not first.is_steady
        or vocabulary.says_error(first.header)
        or vocabulary.says_as_found(first.header)
    ):
        return False
    return any(
        len(one.distinct) > len(first.distinct) and (_is_like(one, first) or not one.is_steady) for one in others
    )


def _that_of_the_limits(sheet: LabSheet, candidates: list[Column], request: Request) -> Column:
    """Choose between errors and whole readings, and between errors in several units."""
    errors = [column for column in candidates if vocabulary.says_error(column.header)]
    reading = next((column for column in candidates if column not in errors), None)
    if not errors:
        return candidates[0]
    units = {unit for role in LIMITS for column in sheet.all(role) for unit in _units_of(column)}
    error = next((column for column in errors if _units_of(column) & units), errors[0])
    chosen = error if candidates[0] in errors else candidates[0]
    if reading is None:
        return chosen
    if (
        error.unit == "%"
        and "%" not in units
        and (units or reading.unit)
        and sheet.spare("nominal")
        and sheet.one("tolerance")
    ):
        return reading
    centre = _centre_of_limits(sheet, request)
    to_error, to_reading = (middle(np.abs(column.numbers - centre)) for column in (error, reading))
    return error if 3 * to_error < to_reading else reading if 3 * to_reading < to_error else chosen


def _units_of(column: Column) -> set[str]:
    return {column.unit, "%" if column.share(lambda text: "%" in text) else ""} - {""}


def _centre_of_limits(sheet: LabSheet, request: Request) -> Array:
    sides = []
    for role, given in (("lower", request.lower), ("upper", request.upper)):
        column = sheet.one(role)
        if given is not None and math.isfinite(given):
            sides.append(np.full(len(sheet), given))
        elif column and column.sample:
            sides.append(column.numbers)
    tolerance = sheet.one("tolerance")
    if sides or not tolerance:
        return np.mean(sides, axis=0) if sides else np.full(len(sheet), np.nan)
    is_span = tolerance.share(lambda text: re.search(r"\d *(±|\.\.|…|[-–—÷]|to|до) *[-+]?\d", text)) > 0.5
    return np.full(len(sheet), np.nan if is_span else 0.0)


def _guess_value(sheet: LabSheet) -> None:
    """With no header of a reading, take "Actual" beside "Nominal", or else the one column that can be it."""
    for column in sheet.spare("nominal"):
        if column.key not in sheet.layout.stated and re.search("actual|действит|true", vocabulary.words(column.header)):
            sheet.take("value", column, CONTENTS)
            return
    for meanings in ((None, "unnamed"), ("as_left",), ("surroundings", "nominal", "parameter", "type")):
        numeric = [column for column in sheet.spare(*meanings) if column.is_numeric and not column.counts_rows]
        varying = [column for column in numeric if not column.is_steady or len(column.distinct) > 30]
        if len(varying) == 1:
            sheet.guess("value", varying[0], "no other holds numbers that vary")
        if varying:
            return


def _guess_limits(sheet: LabSheet, value: Column) -> None:
    steady = [column for column in sheet.spare(None, "unnamed") if column.is_numeric and column.is_steady]
    below, above = ([c for c in steady if np.mean(sign * (c.numbers - value.numbers) > 0) > 0.75] for sign in (-1, 1))
    if len(below) == len(above) == 1:
        sheet.guess("lower", below[0], "it stays the same, below the readings")
        sheet.guess("upper", above[0], "it stays the same, above the readings")


def _is_like(column: Column, other: Column) -> bool:
    """Whether a column may hold the same quantity as the other: it lies near it, or both lie near zero."""
    if column.unit != other.unit or column.has_units_in_cells or not column.sample:
        return True
    known = other.numbers[np.isfinite(other.numbers)]
    spread, size = float(np.ptp(known)) if len(known) else 0.0, middle(np.abs(known))
    is_far = middle(np.abs(column.numbers - other.numbers)) > max(3 * spread, 0.1 * size)
    return not is_far or middle(np.abs(column.numbers)) < size < 50 * spread
