"""Dates in their usual spellings. The order of day and month is decided once for a whole column."""

import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Any

from symcore.errors import SymcoreError

ORDERS = ("dmy", "mdy", "ymd")

_NUMERIC = re.compile(r"(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?:,?[ T]+(\d.*))?")
_YEAR_WORD = re.compile(r"(?<=\d)\s*(?:года|г\.?)(?!\w)")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_RUSSIAN_MONTHS = (
    "янв январь января, фев февр февраль февраля, мар март марта, апр апрель апреля, май мая, "
    "июн июнь июня, июл июль июля, авг август августа, сен сент сентябрь сентября, "
    "окт октябрь октября, ноя нояб ноябрь ноября, дек декабрь декабря"
)
_SETTLE = "--date-order dmy, mdy or ymd (date_order= in Python)"


def read_dates(cells: Sequence[object], order: str | None, error: Callable[[int, str], SymcoreError]) -> list[datetime]:
    """Return each cell as a date and time without a zone. `error(index, problem)` locates a failure."""
    if order is not None and order not in ORDERS:
        raise SymcoreError(f"The date order must be dmy, mdy or ymd, not {order!r}.")
    first_index: dict[object, int] = {}
    for index, cell in enumerate(cells):
        first_index.setdefault(cell, index)

    orders = [order] if order else list(ORDERS)
    readings = {}
    for cell, index in first_index.items():
        readings[cell] = reading = _readings(cell, order)
        if not reading:
            raise error(index, f"{str(cell)[:60]!r} is not a date. Write it like 2024-01-31.")
        orders = [candidate for candidate in orders if candidate in reading]
        if not orders:
            basis = f"the order {order}" if order else "the order of day and month in the rows above"
            raise error(index, f"{cell} does not fit {basis}. Write every date like 2024-01-31.")

    # No country writes the month first with dots.
    dotted = all("." in str(cell) for cell, reading in readings.items() if len(set(reading.values())) > 1)
    if dotted and "dmy" in orders:
        orders = ["dmy"]
    for cell, reading in readings.items():
        meanings = sorted({reading[candidate] for candidate in orders})
        if len(meanings) > 1:
            either = " or ".join(f"{meaning.day} {meaning:%B %Y}" for meaning in meanings)
            problem = f"{cell} is ambiguous: it may be {either}. Name the order with {_SETTLE}."
            raise error(first_index[cell], problem)

    moments = {cell: reading[orders[0]] for cell, reading in readings.items()}
    zone = next((moment.tzinfo for moment in moments.values() if moment.tzinfo), None)
    local = {
        cell: (moment.astimezone(zone) if moment.tzinfo else moment).replace(tzinfo=None)
        for cell, moment in moments.items()
    }
    return [local[cell] for cell in cells]


def looks_like_date(cell: object) -> bool:
    """Whether the cell is spelt as a date, which a bare number is not."""
    if isinstance(cell, str):
        return not re.fullmatch(r"[+-]?\d*[.,]?\d*", cell) and bool(_readings(cell, None))
    return isinstance(cell, date)


def _readings(cell: object, stated_order: str | None) -> dict[str, datetime]:
    """Return what the cell means under each order of day, month and year that fits it."""
    text = _YEAR_WORD.sub("", str(cell))[:100]
    numeric = _NUMERIC.fullmatch(text) if isinstance(cell, str) else None
    if numeric and len(numeric[1]) <= 2:
        # A short year comes first only between dashes, or where the user says so.
        year_first = len(numeric[4]) <= 2 and (numeric[2] == "-" or stated_order == "ymd")
        found = {order: _attempt(_in_order, numeric, order) for order in ORDERS[: 2 + year_first]}
        return {order: moment for order, moment in found.items() if moment}
    if isinstance(cell, datetime):
        moment: datetime | None = cell
    elif isinstance(cell, date):
        moment = datetime.combine(cell, time())
    elif re.fullmatch(r"\d+([.,]\d*)?", text):
        moment = _attempt(_from_number, float(text.replace(",", ".")))
    elif numeric:
        moment = _attempt(_in_order, numeric, "ymd")
    else:
        moment = _attempt(_from_words, text)
    return dict.fromkeys(ORDERS, moment) if moment else {}


def _attempt(read: Callable[..., datetime | None], *arguments: object) -> datetime | None:
    try:
        return read(*arguments)
    except (ValueError, ArithmeticError):
        return None


def _in_order(numeric: re.Match[str], order: str) -> datetime | None:
    part = dict(zip(order, numeric.group(1, 3, 4), strict=True))
    if len(part["y"]) not in (2, 4):
        return None
    day = datetime(_full_year(int(part["y"])), int(part["m"]), int(part["d"]))
    if not numeric[5]:
        return day
    try:
        clock = time.fromisoformat(numeric[5])
    except ValueError:
        clock = _parser().parse(numeric[5], default=day).timetz()
    return datetime.combine(day, clock)


def _full_year(year: int) -> int:
    """Complete a two-digit year as POSIX does, so that the result does not depend on today's date."""
    return year if year >= 100 else year + (1900 if year >= 69 else 2000)


def _from_number(number: float) -> datetime | None:
    """Read a year with its fraction, a spreadsheet's serial day, or the digits yyyymmdd."""
    if 1900 <= number < 2200:
        start = datetime(int(number), 1, 1)
        return start + (start.replace(year=start.year + 1) - start) * (number % 1)
    if 10_000 <= number < 100_000:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86_400))
    if 19_000_000 < number < 22_000_000 and number.is_integer():
        return datetime.strptime(f"{number:.0f}", "%Y%m%d")
    return None


def _from_words(text: str) -> datetime | None:
    if not re.search(r"[^\W\d_]{3}|^\d{4}-\d\d$|^\d{8}T|^\d\d?[./]\d{4}$", text):
        return None
    # Parsing against two defaults exposes a year or a month that the text does not hold.
    one, other = (_parser().parse(text, default=datetime(2000 + n, n, 1)) for n in (1, 3))
    return one if one == other else None


@cache
def _parser() -> Any:
    from dateutil.parser import parser, parserinfo

    class Bilingual(parserinfo):
        MONTHS = [
            (*english, *russian.split())
            for english, russian in zip(parserinfo.MONTHS, _RUSSIAN_MONTHS.split(","), strict=True)
        ]

        def convertyear(self, year: int, century_specified: bool = False) -> int:
            return _full_year(year)

    return parser(Bilingual(dayfirst=False))
