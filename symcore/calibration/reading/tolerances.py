"""A tolerance as it is written: "±0.01", "+0.02/-0.01", "0.1 % of range + 2 mV", "9.99 to 10.01", "≤ 5"."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from symcore.calibration.reading.columns import Column, is_missing
from symcore.calibration.reading.vocabulary import base_of_ratio, says_class
from symcore.errors import SymcoreError
from symcore.files.cells import Shown
from symcore.files.numbers import NumberStyle
from symcore.files.units import parse_unit

_NUMBER = r"(?:\d{1,3}(?: \d{3})+|\d+)(?:[.,]\d+)*(?:[eE][-+]?\d+)?|[.,]\d+"
_TERM = re.compile(rf"([-+]?) ?({_NUMBER}) ?(.*)")
_BETWEEN = re.compile(
    rf"(?:от |from )?([-+]? ?(?:{_NUMBER})[^\d+-]*?) ?(?:\.{{2,3}}|…|÷|/|;|\bto\b|\bдо\b|-|(?=\+)) ?([-+]? "
    rf"?(?:{_NUMBER})\D*)"
)
_AT_MOST = re.compile(r"(?:<=?|≤|max\.?|не более|до|макс\.?) ?(.+)|(.+?) (?:max|макс)\.?", re.IGNORECASE)
_AT_LEAST = re.compile(r"(?:>=?|≥|min\.?|не менее|мин\.?) ?(.+)|(.+?) (?:min|мин)\.?", re.IGNORECASE)
_NAMED = re.compile(r"([γδΔ∆]|[Кк]л\.?|[Кк]ласс|[Cc]lass)(?:доп)? ?=? ?(±? ?\d.*)")
_RAISED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_CLASS = re.compile(r"([Кк]л\.? ?|δ ?= ?)?±? ?(\d[\d.,]*) ?/ ?(\d[\d.,]*) ?(%)?")
_RATIO = re.compile(r"(%|ppm|‰)\.? ?(.*)", re.IGNORECASE)


@dataclass(frozen=True)
class Term:
    """What one summand adds to the lower and to the upper limit. `base` is what a per cent is said to be of."""

    low: float
    high: float
    unit: str = ""
    base: str = ""


@dataclass(frozen=True)
class Tolerance:
    """The limits are the sums of the terms. `is_deviation` says that they surely count from the nominal."""

    terms: tuple[Term, ...]
    is_deviation: bool


def column_terms(column: Column) -> tuple[list[tuple[Term, ...]], np.ndarray]:
    """Return each row's terms, with the header's unit where they have none, and whether they are deviations."""
    is_class = says_class(column.header)
    unit, base = column.unit or "%" * is_class, base_of_ratio(column.header) or "range" * is_class
    if "+" in re.sub(r"\+ ?/? ?-", "", column.header):
        base = ""  # the header names several, one to a term
    read: dict[tuple[type, object], tuple[tuple[Term, ...], bool]] = {}
    keys = [(type(cell), cell) for cell in column.cells]  # a cell shown as 10 % equals 0.1
    for key in dict.fromkeys(keys):
        try:
            tolerance = Tolerance((), False) if is_missing(key[1]) else _in_column(key[1], column)
        except SymcoreError as error:
            raise column.error(keys.index(key), str(error)) from None
        terms = tuple(replace(term, unit=term.unit or unit, base=term.base or base) for term in tolerance.terms)
        read[key] = terms, tolerance.is_deviation
    return [read[key][0] for key in keys], np.array([read[key][1] for key in keys])


def _in_column(cell: object, column: Column) -> Tolerance:
    """Read the forms that need the header: a class "c/d", and "0.06 + 0.02" under "% of reading + % of range"."""
    pair = _CLASS.fullmatch(str(cell))
    if pair and (pair[1] or pair[4] or column.unit == "%" or says_class(column.header)):
        c, d = (float(column.style.number(number) or "nan") for number in pair.group(2, 3))
        if c > d:  # GOST 8.401: ±[c + d (range/x − 1)] % of x
            return Tolerance((Term(d - c, c - d, "%", "nominal"), Term(-d, d, "%", "range")), True)
    tolerance = read_tolerance(cell, column.style)
    summands = re.search(r"[(\[,]([^()\[\]+]*[^\W\d][^()\[\]+]*|\s*%\s*)\+([^()\[\]+/-]+)", column.header)
    if not summands or all(term.unit for term in tolerance.terms):
        return tolerance
    kinds = [_term(f"1 {text.strip('± ')}", column.style) for text in summands.groups()]
    if len(tolerance.terms) != 2 or not all(kinds):
        raise SymcoreError(
            f"{str(cell)[:60]!r} is not a tolerance of the two kinds that its header names, or one of those "
            f"is unknown. "
            "Write each with its unit, as in 0.06 % rdg + 4 mV."
        )
    pairs = zip(tolerance.terms, filter(None, kinds), strict=True)
    terms = (term if term.unit else replace(term, unit=kind.unit, base=kind.base or "nominal") for term, kind in pairs)
    return Tolerance(tuple(terms), tolerance.is_deviation)


def read_tolerance(cell: object, style: NumberStyle) -> Tolerance:
    if isinstance(cell, Shown):
        return Tolerance((Term(-abs(cell.shown), abs(cell.shown), cell.unit),), True)
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return Tolerance((Term(-abs(cell), abs(cell)),), True)
    text = re.sub(r"\+ ?/? ?-", "±", re.sub("[−–—]", "-", str(cell)[:200]))
    text = re.sub(r" ?[×x·*] ?10\^?(-?\d\d?)", r"e\1", text.translate(_RAISED))
    if named := _NAMED.fullmatch(text):  # "γ = 0,05 %", "кл. 0,05"
        text = named[2] if named[1] in "Δ∆" else f"{named[2].rstrip('% ')} % {'rdg' if named[1] == 'δ' else 'FS'}"
    tolerance = _one_sided(text, style) or _about_a_centre(text, style) or _between(text, style)
    if tolerance is None:
        raise SymcoreError(
            f"{str(cell)[:60]!r} is not a tolerance. Write one like ±0.01, +0.02/-0.01, 0.1 %, "
            "0.1 % of range + 2 mV, or 9.99 to 10.01."
        )
    return tolerance


def _one_sided(text: str, style: NumberStyle) -> Tolerance | None:
    for pattern in (_AT_MOST, _AT_LEAST):
        if match := pattern.fullmatch(text):
            inner = match[1] or match[2]
            if "±" in inner:
                return _about_a_centre(inner, style)
            if term := _term(inner, style):
                low, high = (-math.inf, term.high) if pattern is _AT_MOST else (term.high, math.inf)
                return Tolerance((Term(low, high, term.unit, term.base),), False)
    return None


def _about_a_centre(text: str, style: NumberStyle) -> Tolerance | None:
    bracketed = re.fullmatch(r"(± ?)?\((.*)\) ?([^()]*)", text)
    outer_unit = bracketed[3] if bracketed else ""
    text = (bracketed[1] or "") + bracketed[2] if bracketed else text
    before, sign, after = text.partition("±")
    if sign and "±" in after:  # "±0.1 % ± 2 mV"
        after = after.replace("±", "+")
    if not sign and text.startswith(("+", "-")):
        return None
    terms = [_term(part, style, outer_unit) for part in re.split(r"(?<![\deE]e)(?<!\dE)\+", after if sign else text)]
    centre = _term(before, style, outer_unit) if sign and before.strip() else None
    if len(terms) > 3 or not all(term and term.high >= 0 for term in terms) or (sign and before.strip() and not centre):
        return None
    widths = tuple(Term(-term.high, term.high, term.unit, term.base) for term in terms if term)
    if centre is None:
        return Tolerance(widths, True)
    if _RATIO.match(centre.unit) and centre.unit != widths[0].unit:  # "0.1 % ± 2 mV"
        return Tolerance((Term(-centre.high, centre.high, centre.unit, centre.base), *widths), True)
    unit = centre.unit or ("" if _RATIO.match(widths[0].unit) else widths[0].unit)
    # A per cent beside a centre is of that centre.
    own = [
        Term(w.low * (scale := abs(centre.high) * float(ratio.size)), w.high * scale, unit)
        if w.base != "range" and w.unit != unit and (ratio := _RATIO.match(w.unit) and parse_unit(w.unit))
        else Term(w.low, w.high, w.unit or unit, w.base)
        for w in widths
    ]
    return Tolerance((Term(centre.high, centre.high, unit), *own), False)


def _between(text: str, style: NumberStyle) -> Tolerance | None:
    bracketed = re.fullmatch(r"[(\[](.*)[)\]] ?([^()]*)", text)
    inner, outer_unit = bracketed.groups() if bracketed else (text, "")
    match = _BETWEEN.fullmatch(re.sub(r"^(\+[^-/]+?) ?-", r"\1/-", inner))
    if not match:
        # A lone signed number is a limit on that side, with none stated on the other.
        if term := _term(text, style):
            low, high = (term.high, math.inf) if text.startswith("-") else (-math.inf, term.high)
            return Tolerance((Term(low, high, term.unit, term.base),), True)
        return None
    second = _term(match[2], style, outer_unit)
    first = second and _term(match[1], style, second.unit)
    if not (first and second):
        return None
    is_deviation = inner.startswith("+") and first.high > second.high or inner.startswith("-") and "/" in inner
    if first.unit == second.unit:
        low, high = sorted((first.high, second.high))
        return Tolerance((Term(low, high, second.unit, second.base),), is_deviation)
    return Tolerance(
        (Term(first.high, 0, first.unit, first.base), Term(0, second.high, second.unit, second.base)), False
    )


def _term(text: str, style: NumberStyle, unit_if_none: str = "") -> Term | None:
    match = _TERM.fullmatch(text.strip())
    digits = match and style.number(match[1] + match[2])
    if not match or not digits or not abs(float(digits)) < 1e100:
        return None
    unit, base = match[3].strip() or unit_if_none, ""
    if ratio := _RATIO.fullmatch(unit):
        unit, base = ratio[1].lower(), base_of_ratio(unit)
        if ratio[2] and (not base or re.search(r"\d", ratio[2])):
            return None
    elif unit and not parse_unit(unit):
        return None
    return Term(float(digits), float(digits), unit, base)
