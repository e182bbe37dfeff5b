"""One column of a history: what its header suggests, held against what its cells hold."""

import math
import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import islice

import numpy as np

from symcore.calibration.reading import vocabulary
from symcore.errors import SymcoreError
from symcore.files.cells import NO_VALUE, Shown, Unsaved, as_text, is_failed_formula
from symcore.files.dates import looks_like_date, read_dates
from symcore.files.numbers import NumberStyle
from symcore.files.table import Table
from symcore.files.units import parse_unit, split_quantity
from symcore.metrology.quantities import Array

_SAMPLE = 200
_LARGEST = 1e100
_NUMBER = re.compile(r"[-+−–]? ?[\d.,'’ ]*\d[.,]?([eE][-+−]?\d+)?")
_OF_NUMBERS = ("value", "as_left", "lower", "upper", "nominal", "time")


@dataclass(frozen=True)
class Quantities:
    """Numbers, NaN where there is none, each with the text of its unit or ""."""

    numbers: Array
    units: np.ndarray

    @classmethod
    def of(cls, numbers: Iterable[float], unit: str = "") -> "Quantities":
        array = np.asarray(numbers, dtype=float)
        return cls(array, np.full(len(array), unit, dtype=object))

    def or_in(self, units: np.ndarray | str) -> "Quantities":
        """Give these units to the numbers that have none."""
        return Quantities(self.numbers, np.where(self.units == "", units, self.units))


class Column:
    """A view of one column of a table. `hint` overrules what the header suggests."""

    def __init__(self, table: Table, key: str, hint: str | None = None) -> None:
        self.table, self.key = table, key
        self.header, self.cells = table.headers[key], table.cells[key]
        self.hint = hint or vocabulary.hint(self.header)

    def error(self, index: int, problem: str) -> SymcoreError:
        return self.table.error(int(index), self.key, problem)

    @cached_property
    def distinct(self) -> list[object]:
        return [cell for cell in dict.fromkeys(self.cells) if cell != ""]

    @cached_property
    def sample(self) -> list[object]:
        """Some of the different cells that hold something."""
        return list(islice((cell for cell in self.distinct if not is_missing(cell)), _SAMPLE))

    def share(self, holds: Callable[[str], object]) -> float:
        return sum(bool(holds(as_text(cell))) for cell in self.sample) / max(len(self.sample), 1)

    @cached_property
    def is_numeric(self) -> bool:
        unsaved = any(isinstance(cell, Unsaved) for cell in self.distinct[:_SAMPLE])
        return unsaved or self.share(lambda text: is_number(split_quantity(text)[0])) > 0.6

    @cached_property
    def holds_dates(self) -> bool:
        first = self.sample[:20]
        return sum(map(is_date, first)) > 0.6 * len(first)

    @cached_property
    def holds_flags(self) -> bool:
        return self.share(lambda text: vocabulary.flag(text) is not None) == 1

    @cached_property
    def counts_rows(self) -> bool:
        first = [as_text(cell) for cell in self.sample[:8]]
        return len(first) > 2 and all(map(str.isdecimal, first)) and bool(np.all(np.diff(list(map(float, first))) == 1))

    @cached_property
    def style(self) -> NumberStyle:
        return self.table.style(self.key)

    @cached_property
    def is_steady(self) -> bool:
        """Whether few values recur, as those of a limit or a label do and those of a reading do not."""
        return len(self.distinct) <= max((len(self.cells) - self.cells.count("")) / 2, 1) or not self.sample

    @cached_property
    def meaning(self) -> str | None:
        """The header's hint where the cells bear it out, or what the cells show by themselves."""
        hint, few = self.hint, self.sample[:13]
        if not self.sample and not self.is_numeric:
            return "aside"
        if len(few) <= 12 and not self.is_numeric:
            if set(vocabulary.stages(map(as_text, few)).values()) == {"found", "left"}:
                return "condition"
            is_name = hint in ("serial", "type", "parameter") and self.share(lambda text: len(text) < 3)
            if hint != "aside" and not is_name and self.share(lambda text: vocabulary.verdict(text) is not None) > 0.6:
                return "result"
        if self.holds_flags:
            if hint == "result" or vocabulary.words(self.header) in ("result", "результат", "ok", "status"):
                return "result"
            if hint == "adjusted" or (hint == "as_left" and len(self.header.split()) == 1 and "dj" in self.header):
                return "adjusted"
        if hint == "aside":
            is_repeat = re.search("repeat|повтор", vocabulary.words(self.header)) and self.is_numeric
            return "value" if is_repeat and self.share(str.isdecimal) < 0.5 else hint
        if self.holds_dates and (hint == "date" or not self.is_numeric or self.share(str.isascii) < 1 or hint is None):
            return "date"
        if hint in (None, "largest", "value") and self.share(lambda text: text.startswith(("±", "+/-", "+-"))) == 1:
            return "tolerance"
        if hint == "nominal" and self.share(lambda text: re.fullmatch(r"\d{3,}[A-Z]", text)) == 1:
            return "aside" if vocabulary.says_reference(self.header) else hint  # a calibrator's model, as 5520A
        if hint == "largest":
            return "tolerance" if self.is_steady else "value"
        if hint == "nominal" and not self.is_numeric and self.share(lambda text: "±" in text) == 1:
            return "tolerance"
        is_signed = hint in ("lower", "upper") and self.share(lambda text: text[0] in "<>≤≥±") > 0.6
        if hint in _OF_NUMBERS and not self.is_numeric and not is_signed:
            return None
        if hint in ("tolerance", "range") and self.share(lambda text: re.search(r"\d", text)) <= 0.6:
            return None
        if hint == "result":
            return "value" if self.is_numeric and not self.is_steady else None
        return hint

    @cached_property
    def texts(self) -> list[str]:
        return [cell if type(cell) is str else as_text(cell) for cell in self.cells]

    @cached_property
    def written_unit(self) -> str:
        """What stands in a unit's place in the header, or under it."""
        return self.table.units.get(self.key) or vocabulary.header_unit(self.header)

    @cached_property
    def unit(self) -> str:
        written = self.written_unit
        return written if written == "%" or (written and parse_unit(written)) else ""

    @cached_property
    def title(self) -> str:
        """The header without its unit."""
        return re.sub(rf"[ ,(\[]+{re.escape(self.unit)}[)\]]?$", "", self.header) if self.unit else self.header

    @cached_property
    def has_units_in_cells(self) -> bool:
        return any(isinstance(cell, Shown) for cell in self.cells[:_SAMPLE]) or bool(
            self.share(lambda text: split_quantity(text)[1])
        )

    @cached_property
    def quantities(self) -> Quantities:
        """The numbers with their units. A cell that is neither a number nor plainly missing is an error."""
        found = None
        if Shown not in set(map(type, self.cells)):
            with suppress(SymcoreError):  # the quick way, for bare numbers
                found = Quantities.of(self.table.numbers(self.key, optional=True), self.unit)
        found = found or self._with_own_units()
        size = np.abs(found.numbers)
        if (extreme := (size > _LARGEST) | ((size < 1 / _LARGEST) & (size != 0))).any():
            raise self.error(extreme.argmax(), "the size must be within 1e±100. Change the unit.")
        return found

    def _with_own_units(self) -> Quantities:
        cells = [_as_limit(cell, self.hint) for cell in self.cells] if self.hint in ("lower", "upper") else self.cells
        bare, units = zip(*map(_number_and_unit, cells), strict=True)
        numbers = np.array(self.with_cells(bare).numbers(self.key, optional=True))
        for unit in dict.fromkeys(units):
            # Text that is no unit is a slip of the hand, unless the whole column is in it.
            if unit not in ("", "%") and not parse_unit(unit) and not len(set(units) - {""}) == 1 < units.count(unit):
                index = units.index(unit)
                raise self.error(index, f"{self.texts[index][:60]!r} is not a number with a known unit. Correct it.")
        return Quantities(numbers, np.array(units, dtype=object)).or_in(self.unit)

    @cached_property
    def fault(self) -> SymcoreError | None:
        """What keeps the column from being read as numbers."""
        try:
            _ = self.quantities
        except SymcoreError as error:
            return error
        return None

    @cached_property
    def days(self) -> Array:
        """The dates as far as they can be read, for judging what the column is."""
        for order in (self.table.date_order, "dmy", "mdy"):
            with suppress(SymcoreError):
                cells = [cell for cell in self.sample if is_date(cell) or is_number(cell)]
                days = dict(zip(cells, read_dates(cells, order, self.error, self.table.counts_from_1904), strict=True))
                return np.array([days[cell].toordinal() if cell in days else math.nan for cell in self.cells])
        return np.full(len(self.cells), np.nan)

    def results(self, *, strict: bool) -> Array:
        """Return 1 for a pass, 0 for a failure and NaN for neither; if `strict`, other words are an error."""
        inverted = vocabulary.says_failure(self.header)
        # A dash is a failure beside a plus, and elsewhere an empty cell.
        marks = {text.casefold() for text in set(self.texts)} - {""}
        dashes = marks & set("-−–—") if marks <= {*"+-−–—", "да", "yes"} else set()
        read = {}
        for text in dict.fromkeys(self.texts):
            said, flag = vocabulary.verdict(text), False if text in dashes else vocabulary.flag(text)
            if said is None and strict and vocabulary.tells_of_adjustment(text):
                said = False
            if said is None and flag is not None and (inverted or text.casefold() != "x"):
                said = flag != inverted
            elif text == "" and inverted and len(self.distinct) == 1:
                said = True  # only the failures are marked
            if said is None and strict and not is_missing(self.cells[index := self.texts.index(text)]):
                raise self.error(index, f"{text[:60]!r} is neither a pass nor a failure. Write pass or fail.")
            read[text] = math.nan if said is None else float(said)
        return np.array([read[text] for text in self.texts])

    @cached_property
    def numbers(self) -> Array:
        """The numbers as far as they can be read, for judging what the column is."""
        try:
            return self.quantities.numbers
        except SymcoreError:
            plain = {cell: split_quantity(as_text(cell))[0].replace(",", ".") for cell in self.distinct}
            read = {
                cell: float(text) for cell, text in plain.items() if re.fullmatch(r"[-+]?\d{0,30}\.?\d{1,30}", text)
            }
            return np.array([read.get(cell, math.nan) for cell in self.cells])

    def with_cells(self, cells: Sequence[object]) -> Table:
        return replace(self.table, cells={**self.table.cells, self.key: cells})


def is_missing(cell: object) -> bool:
    return isinstance(cell, str) and (
        cell.casefold() in NO_VALUE or isinstance(cell, Unsaved) or is_failed_formula(cell)
    )


def is_number(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(_NUMBER.fullmatch(cell)) and not re.fullmatch(
            r"\d\d?\.\d\d?\.\d{2,4}( .*)?|\d{4}\.\d\d?\.\d\d?", cell
        )
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def is_date(cell: object) -> bool:
    """Whether the cell is surely a date, as "10 V" and "12" are not, whatever a lenient parser makes of them."""
    if not isinstance(cell, str):
        return isinstance(cell, date)
    spelt = re.search(r"\d[./-] ?\d+[./-] ?\d|\d[/-]\d{4}|\d{4}-\d|[^\W\d]{3}.*\d\d|\d{8}T", cell)
    return bool(re.fullmatch(r"(0\d|1[0-2])\.(19|20)\d\d", cell) and cell[0] == "0") or bool(
        spelt and looks_like_date(cell)
    )


def codes_of(labels: Iterable[Hashable]) -> np.ndarray:
    """Number the labels from 0, in order of first appearance."""
    seen: dict[Hashable, int] = {}
    return np.array([seen.setdefault(label, len(seen)) for label in labels], dtype=np.int64)


def middle(numbers: Array) -> float:
    """Return the median of the finite numbers; NaN if there are none."""
    finite = numbers[np.isfinite(numbers)]
    return float(np.median(finite)) if len(finite) else math.nan


def _as_limit(cell: object, side: str) -> object:
    """Read "≤ 5", "±5" and infinity in a column of limits."""
    if cell in (("-inf", "-Inf", "-∞", -math.inf) if side == "lower" else ("inf", "Inf", "∞", math.inf)):
        return ""
    return re.sub("^[<>≤≥]=? ?", "", cell).replace("±", "-" * (side == "lower")) if type(cell) is str else cell


def _number_and_unit(cell: object) -> tuple[object, str]:
    if isinstance(cell, Shown):
        return cell.shown, cell.unit
    if is_missing(cell):
        return "", ""
    if not isinstance(cell, str):
        return cell, ""
    number, unit = split_quantity(cell)
    return (number, unit) if not re.search(r"\d", unit) or parse_unit(unit) else (cell, "")
