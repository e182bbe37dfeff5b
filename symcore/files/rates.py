"""The rates of a file with their units, brought to one unit of time."""

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import sympy as sp

from symcore.algebra.parsing import parameters_of, parse
from symcore.errors import SymcoreError, warn
from symcore.files.units import conversion, parse_unit, split_quantity
from symcore.progress import progress

Blame = Callable[[int, str], SymcoreError]  # the error for a problem with the rate at an index

# 2/year is also an expression, with a parameter called year.
_PER_TIME = re.compile(
    r"/ ?(?:[hdsyч]|hrs?|yrs?|min|mo|(?:hour|day|year|month|week)s?|час|сут|сутки|год|мес|мин)", re.I
)
_REMEDY = "Write a unit such as 1/h, 1/year or FIT."


class _Typed(NamedTuple):
    """A cell as an expression (None if it is not one), and as a value with a unit ("" if it has none)."""

    expression: sp.Expr | None
    value: sp.Expr
    unit: str = ""


class Converted(NamedTuple):
    """Rates per one unit of time, its name, and remarks on the parameters that keep another unit."""

    rates: list[sp.Expr]
    time_unit: str | None = None
    remarks: tuple[str, ...] = ()


def read_rates(
    texts: Sequence[str], stated: Sequence[str], blame: Blame, defined: Collection[str] = ()
) -> tuple[list[sp.Expr], list[str]]:
    """Return each cell's value and its unit: its own, or else the one `stated` for it, which may be "".

    The names that the file has `defined` are never units.
    """
    known: dict[str, _Typed] = {}
    for index, text in enumerate(progress(texts, "Reading rates")):
        try:
            known[text] = known.get(text) or _read(text)
        except SymcoreError as error:
            raise blame(index, str(error)) from None
    for text, cell in known.items():
        if cell.expression is not None and cell.unit.strip("/ ") in defined:
            known[text] = _Typed(cell.expression, cell.expression)
    cells = [known[text] for text in texts]
    doubtful = [index for index, cell in enumerate(cells) if cell.unit and cell.expression is not None]
    if doubtful and not _are_units(cells, stated):
        word = cells[doubtful[0]].unit.strip("/ ")
        are_all_alike = len(doubtful) == len(cells) > 1 and any(cell.value != 1 for cell in cells)
        if len(word) > 1 or word in "hч" or are_all_alike:
            problem = f"{word} is read as a parameter. If it is the unit, give the units in a column named unit."
            warn(str(blame(doubtful[0], problem)))
        cells = [cell if cell.expression is None else _Typed(cell.expression, cell.expression) for cell in cells]
    return [cell.value for cell in cells], [cell.unit or unit for cell, unit in zip(cells, stated, strict=True)]


def _read(text: str) -> _Typed:
    number, rest = split_quantity(text)
    try:
        expression = parse(text)
    except SymcoreError:
        words = text.split(" ")
        splits = [(" ".join(words[:n]), " ".join(words[n:])) for n in range(max(1, len(words) - 4), len(words))]
        for value, unit in [(number, rest), *splits]:
            with suppress(SymcoreError):
                if unit and parse(value) is not None and parse_unit(unit.strip("[]")):
                    return _Typed(None, parse(value), unit.strip("[]"))
        raise
    return _Typed(expression, parse(number), rest) if _PER_TIME.fullmatch(rest) else _Typed(expression, expression)


def _are_units(cells: Sequence[_Typed], stated: Sequence[str]) -> bool:
    """Whether cells like 2/year hold units: if others surely do, or if every rate then has one.

    A single letter, as in 1/d, is more often a parameter, and proves nothing.
    """
    if any(cell.expression is None for cell in cells):
        return True
    words = {(cell.unit.strip("/ "), cell.value) for cell in cells if cell.unit}
    is_telling = any(len(word) > 1 or (word in "hч" and value != 1) for word, value in words)
    return is_telling and all(cell.unit or unit or cell.value == 0 for cell, unit in zip(cells, stated, strict=True))


def mentions_unit(text: str) -> bool:
    """A quick test, for cells that were not read as rates or units."""
    return bool(re.search(rf"\bFIT\b|(?:^|\b1){_PER_TIME.pattern}(?!\w)|\bper (?:hour|day|year)", text))


def is_rate_unit(text: str) -> bool:
    unit = parse_unit(text)
    return unit is not None and unit.is_rate


def in_one_unit(values: Sequence[sp.Expr], units: Sequence[str], time: object, blame: Blame) -> Converted:
    """Return the rates per one unit of time, and its name: the one that all are given in, or else the hour."""
    if not any(units):
        return Converted(list(values))
    found = {}
    for index, (value, text) in enumerate(zip(values, units, strict=True)):
        if text and (unit := parse_unit(text)) and unit.is_rate:
            found[text] = unit
        elif text:
            raise blame(index, f"{text[:40]!r} is not the unit of a rate. {_REMEDY}")
        elif value != 0:
            raise blame(index, f"this rate has no unit, but others have. {_REMEDY}")
    bases = {unit.time for unit in found.values()}
    name = (bases.pop() if len(bases) == 1 else None) or "h"
    target = parse_unit(f"1/{name}")
    assert target is not None
    factors = {text: sp.Rational(*conversion(unit, target)[0].as_integer_ratio()) for text, unit in found.items()}
    for index, (value, text) in enumerate(zip(values, units, strict=True) if time else ()):
        if str(time) in parameters_of(value) and found[text].time != name:
            raise blame(index, f"the units differ, so that of the time {time} is in doubt. Give all rates in one unit.")
    pairs = list(zip(values, units, strict=True))
    kept = [(value.as_coeff_Mul()[1], text) for value, text in pairs if value.free_symbols and factors[text] != 1]
    remarks = dict.fromkeys(f"`{value}` is in {text}" for value, text in kept if not value.could_extract_minus_sign())
    return Converted([value * factors.get(text, 1) for value, text in pairs], name, tuple(remarks))
