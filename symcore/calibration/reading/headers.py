"""Where the header of a history is, how many rows it takes, and what the lines above it state."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from symcore.calibration.reading import vocabulary
from symcore.calibration.reading.columns import is_date, is_number
from symcore.files.cells import as_text
from symcore.files.header import Header, bare_unit, fold, is_decoration, is_units_row, match_header
from symcore.files.units import parse_unit

Cells = Sequence[object]
Names = Mapping[str, Sequence[str]]

_MOST_ROWS = 3
_STANDARD = 2  # the first merit of a standard header; another has 1 if data follow it
_OF_READINGS = ("value", "as_left", "lower", "upper", "tolerance", "nominal", "result", "largest", "serial")
_STATED = ("serial", "type", "parameter", "date", "nominal", "tolerance", "lower", "upper", "range", "unit")
_DATED = re.compile(r" (?:от|of|on|dated) (\d{1,4}[./-]\d\d?[./-]\d{2,4})")
_SERIAL = re.compile(
    r"((?:зав|инв|сер)\w*\.? ?(?:№|номер)|\bs/n|\bserial (?:no\.?|number|#)) *([^\s,;:]*\d[^\s,;]*)", re.I
)


@dataclass(frozen=True)
class Heading:
    """The rows `first` to `last` of a sheet, as each column's texts from the top down, and its unit."""

    first: int
    last: int
    parts: list[tuple[str, ...]]
    units: list[str]
    merit: tuple[int, ...]

    @property
    def is_standard(self) -> bool:
        """Whether it has the standard headers of a time and a reading."""
        return self.merit[0] == _STANDARD


def standard_match(headers: Sequence[str]) -> Header:
    return match_header(headers, vocabulary.STANDARD, [("date", "time", "year"), "value"], {})


def is_datum(cell: object) -> bool:
    return is_number(cell) or is_date(cell) or (cell != "" and vocabulary.verdict(as_text(cell)) is not None)


def header_text(cell: object) -> str:
    return cell.date().isoformat() if isinstance(cell, datetime) else as_text(cell)


def find_heading(rows: Sequence[Cells], names: Names) -> Heading | None:
    """Return the first row with the standard headers, or else the one most like a header, with its neighbours."""
    named = {fold(header) for headers in names.values() for header in headers}
    merits: dict[int, tuple[int, ...]] = {}
    for index, row in enumerate(rows):
        texts = [header_text(cell) for cell in row]
        if sum(map(bool, texts)) < (2 if merits else 1):
            continue
        own = len(named & {fold(spelling) for text in texts for spelling in (text, re.sub(r"\s*[(\[,].*", "", text))})
        missing = [need for need in standard_match(texts).missing if not (own and names.keys() & set(need))]
        if not missing:
            merits[index] = (_STANDARD, own)
            if own or not named:
                break
        elif _may_be_header(row):
            hints = {vocabulary.hint(text) for text in texts if not re.search(r":( |$)", text)} - {None}
            timed = bool(hints & {"date", "time"}) or sum(map(is_date, row)) > 1
            above_data = any(sum(map(is_datum, below)) > 0 for below in rows[index + 1 : index + 2 + _MOST_ROWS])
            wide = sum(map(bool, texts))
            merits[index] = (int(above_data and wide > 1), own, timed, len(hints), wide)
    if not merits:
        return None
    best = max(merits, key=lambda index: merits[index])
    return _with_neighbours(rows, best, merits[best])


def stated_facts(row: Cells) -> tuple[list[tuple[str, str, object]], int]:
    """Return the (hint, label, value) that a line such as "Serial: 12" states, and how many cells are left over."""
    cells = [cell for cell in row if cell != ""]
    facts: list[tuple[str, str, object]] = []
    spare = 0
    while cells:
        text = header_text(cells.pop(0))
        label, colon, value = (part.strip() for part in text.lstrip("# ").partition(":"))
        hint = vocabulary.hint(label)
        if not colon and (serial := _SERIAL.search(text)):
            facts.append(("serial", serial[1], serial[2]))
        elif not colon and (day := _DATED.search(text)) and hint != "date" and not re.search("due|next|след|до ", text):
            facts.append(("date", "date", day[1]))
        elif hint in _STATED and not re.search(r"\d", label) and (value or cells):
            facts.append((str(hint), label, value or cells.pop(0)))
        else:
            spare += 1
    return facts, spare


def _may_be_header(row: Cells) -> bool:
    """A header has no data in it, unless it is a run of dates, times or serial numbers."""
    data = [cell for cell in row if is_number(cell) or is_date(cell)]
    if not data:
        return True
    alike = all(map(is_date, data)) or all(re.fullmatch(r"\d+|\d\d\.\d{4}", as_text(cell)) for cell in data)
    labels = [as_text(cell) for cell in row if cell != "" and cell not in data]
    return alike and len(data) > 1 and (not labels or any(map(vocabulary.hint, labels)) or is_date(data[0]))


def _with_neighbours(rows: Sequence[Cells], index: int, merit: tuple[int, ...]) -> Heading:
    width = max(map(len, rows[max(index - 1, 0) : index + _MOST_ROWS + 2]))
    padded = [[*row, *[""] * (width - len(row))] for row in rows[: index + 2 * _MOST_ROWS]]
    first = last = index
    while first and index - first < _MOST_ROWS - 1 and _stands_over(padded[first - 1], padded[first]):
        first -= 1
    block, units = padded[first : index + 1], [""] * width
    for below in range(index + 1, len(padded)):
        row = padded[below]
        own = ["" if any(cell == above[place] for above in block) else cell for place, cell in enumerate(row[:width])]
        texts = [header_text(cell) for cell in own]
        if is_decoration(texts) or _numbers_columns(own, padded[below + 1 : below + 2]):
            pass
        elif _gives_units(texts):
            units = [bare_unit(text) for text in texts]
        elif len(block) < _MOST_ROWS and _stands_under(block, own):
            block.append(row[:width])
        else:
            break
        last = below
    parts = _joined([[header_text(cell) for cell in row[:width]] for row in block])
    return Heading(first, last, parts, [unit or unit_of(own) for unit, own in zip(units, parts, strict=True)], merit)


def unit_of(parts: Sequence[str]) -> str:
    """Return the unit in a header of several rows, which may stand in any of them."""
    return next(filter(None, map(vocabulary.header_unit, reversed(parts))), "") if len(parts) > 1 else ""


def _stands_over(row: Cells, header: Cells) -> bool:
    """Whether a row groups the header's columns, as "Limits" does "Lower" and "Upper"; a title does not."""
    filled = [place for place, cell in enumerate(row) if cell != ""]
    if filled in ([], [0]) or any(re.search(r":( |$)", as_text(cell)) for cell in row):
        return False
    titles = [cell for cell in header if cell != ""]
    completes = any(header[place] in ("", row[place]) for place in filled if place < len(header))
    if len(filled) == 1 and vocabulary.hint(as_text(row[filled[0]])) in _OF_READINGS:
        return True
    return (completes and _may_be_header(row) and len(filled) > 1) or len(set(titles)) < len(titles)


def _stands_under(block: Sequence[Cells], row: Cells) -> bool:
    tops = [" ".join(header_text(above[place]) for above in block).strip() for place in range(len(row))]
    filled = [place for place, cell in enumerate(row) if cell != ""]
    if any(vocabulary.hint(tops[place]) in ("date", "time") and is_datum(row[place]) for place in filled):
        return False
    if filled[0] <= next(place for place, top in enumerate(tops) if top):
        return False
    if not any(map(is_datum, row)) and any(vocabulary.hint(as_text(row[place])) in _OF_READINGS for place in filled):
        return True
    return len(filled) > 1 and bool(tops[filled[0]]) and not tops[filled[1]]


def _gives_units(texts: Sequence[str]) -> bool:
    filled = [bare_unit(text) for text in texts if bare_unit(text)]
    if any(re.search(r"\d", text) and not text.startswith("1/") for text in filled):
        return False
    if any(vocabulary.hint(text) in _OF_READINGS for text in filled if text != "min"):
        return False
    if is_units_row(texts):
        return True
    return (len(filled) > 1 or not texts[0]) and any(parse_unit(text) for text in filled)


def _numbers_columns(row: Cells, following: Sequence[Cells]) -> bool:
    """Whether the row is the "1 2 3 4" under the header of a Russian form."""
    texts = [as_text(cell) for cell in row if cell != ""]
    counts = texts == [str(number + 1) for number in range(len(texts))]
    return counts and (len(texts) > 4 or (len(texts) > 2 and any(is_date(c) for cells in following for c in cells)))


def _joined(block: list[list[str]]) -> list[tuple[str, ...]]:
    """Spread each text of an upper row over the columns that it groups."""
    for level, row in enumerate(block[:-1]):
        for place in range(1, len(row)):
            below = [lower[place - 1 : place + 1] for lower in block[level + 1 :]]
            grouped = any(left and left != row[place - 1] for left, _ in below) and any(right for _, right in below)
            same_group = all(upper[place] == upper[place - 1] for upper in block[:level])
            if not row[place] and grouped and same_group:
                row[place] = row[place - 1]
    return [tuple(dict.fromkeys(filter(None, parts))) for parts in zip(*block, strict=True)]
