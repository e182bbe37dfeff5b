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
_EMBEDDED = re.compile(r"(?<![\d:./-])\d{1,2}([./-])\d{1,2}\1\d{2,4}(?![\d:])")
_NAMED_MONTH = re.compile(r"(?<!\d)(\d\d)[ ./-]([^\W\d_]{3,})\.?[ ./-](\d\d?)(?![\d:])")
_MONTH_AND_YEAR = re.compile(r"([^\W\d_]{3,})\.?[ ./'’-]{1,2}(\d\d)")
_RUSSIAN_WEEKDAY = re.compile(
    r"\b(пн|вт|ср|чт|пт|сб|вс|понедельник|вторник|среда|четверг|пятница|суббота|воскресенье)\b[.,]?", re.I
)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_DAYS_TO_1904 = 1462
_RUSSIAN_MONTHS = (
    "янв январь января, фев февр февраль февраля, мар март марта, апр апрель апреля, май мая, "
    "июн июнь июня, июл июль июля, авг август августа, сен сент сентябрь сентября, "
    "окт октябрь октября, ноя нояб ноябрь ноября, дек декабрь декабря"
)
_SETTLE = "--date-order dmy, mdy or ymd (date_order= in Python)"


def read_dates(
    cells: Sequence[object], order: str | None, error: Callable[[int, str], SymcoreError], from_1904: bool = False
) -> list[datetime]:
    """Return each cell as a date and time without a zone. `error(index, problem)` locates a failure.

    A month with no day is its first day. `from_1904` is the epoch of a workbook's serial days.
    """
    if order is not None and order not in ORDERS:
        raise SymcoreError(f"The date order must be dmy, mdy or ymd, not {order!r}.")
    first_index: dict[object, int] = {}
    for index, cell in enumerate(cells):
        first_index.setdefault(cell, index)

    orders = [order] if order else list(ORDERS)
    readings = {}
    for cell, index in first_index.items():
        readings[cell] = reading = _readings(cell, order, from_1904)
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


def _readings(cell: object, stated_order: str | None, from_1904: bool = False) -> dict[str, datetime]:
    """Return what the cell means under each order of day, month and year that fits it."""
    text = str(cell)[:100]
    if not text.isascii():
        text = _RUSSIAN_WEEKDAY.sub("", _YEAR_WORD.sub("", text)).strip(" ,")
    numeric = _NUMERIC.fullmatch(text) if isinstance(cell, str) else None
    if isinstance(cell, str) and not numeric and (inner := _EMBEDDED.search(text)):
        # Words beside the digits, such as a weekday, do not settle their order.
        days = _readings(inner[0], stated_order).items()
        whole = {order: _attempt(_parser().parse, text.replace(inner[0], f"{day:%Y-%m-%d}")) for order, day in days}
        return {order: moment for order, moment in whole.items() if moment}
    if numeric and len(numeric[1]) <= 2:
        # A short year comes first only between dashes, or where the user says so.
        year_first = len(numeric[4]) <= 2 and (numeric[2] == "-" or stated_order == "ymd")
        found = {order: _attempt(_in_order, numeric, order) for order in ORDERS[: 2 + year_first]}
        return {order: moment for order, moment in found.items() if moment}
    if isinstance(cell, datetime):
        moment: datetime | None = cell
    elif isinstance(cell, date):
        moment = datetime.combine(cell, time())
    elif month := re.fullmatch(r"(\d\d?)[./-]((?:19|20)\d\d)", text):
        moment = _attempt(datetime, int(month[2]), int(month[1]), 1)
    elif re.fullmatch(r"\d+([.,]\d*)?", text):
        moment = _attempt(_from_number, float(text.replace(",", ".")), from_1904)
    elif numeric:
        moment = _attempt(_in_order, numeric, "ymd")
    else:
        moment = _attempt(_from_words, _with_full_year(text, stated_order))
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


def _with_full_year(text: str, stated_order: str | None) -> str:
    """Spell out the short year of "Mar-19", and of "24-Mar-15" where the user says that it comes first."""
    if month := _MONTH_AND_YEAR.fullmatch(text):
        return f"{month[1]} {_full_year(int(month[2]))}"
    if stated_order == "ymd":
        return _NAMED_MONTH.sub(lambda day: f"{day[3]} {day[2]} {_full_year(int(day[1]))}", text, count=1)
    return text


def _from_number(number: float, from_1904: bool) -> datetime | None:
    """Read a year with its fraction, a spreadsheet's serial day, or the digits yyyymmdd."""
    if 1900 <= number < 2200:
        start = datetime(int(number), 1, 1)
        return start + (start.replace(year=start.year + 1) - start) * (number % 1)
    if 10_000 <= number < 100_000:
        return _SPREADSHEET_EPOCH + timedelta(days=_DAYS_TO_1904 * from_1904, seconds=round(number * 86_400))
    if 19_000_000 < number < 22_000_000 and number.is_integer():
        return datetime.strptime(f"{number:.0f}", "%Y%m%d")
    return None


def _from_words(text: str) -> datetime | None:
    if not re.search(r"[^\W\d_]{3}|^\d{4}-\d\d$|^\d{8}T", text):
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
