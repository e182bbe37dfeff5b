"""What one cell of a table may hold, whichever kind of file it came from."""

import re
import unicodedata
from functools import lru_cache

NO_VALUE = frozenset({"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "none", "null", "н/д", "#н/д", "нет"})

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\xad\u200b\u200e\u200f\ufeff]")
_FAILED_FORMULA = re.compile(r"#[A-ZА-Я/0]+[!?]|Err:\d+|Ошибка:\d+")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')


class Shown(float):
    """A number that its format shows with a unit: 0.00062 as `shown` 0.062 with the `unit` "%"."""

    shown: float
    unit: str


class Unsaved(str):
    """A formula whose value the workbook does not hold. The text is the cell's address, as "=E2"."""

    @property
    def problem(self) -> str:
        return (
            f"cell {self[1:]} holds a formula with no saved value. Open the file in a spreadsheet, "
            "recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it."
        )


def formatted(number: float, number_format: str) -> float:
    """Return the number, as a `Shown` if the spreadsheet's format gives it a unit."""
    unit, scale = _unit_of_format(number_format)
    if not unit:
        return number
    cell = Shown(number)
    cell.shown, cell.unit = float(f"{number * scale:.15g}"), unit
    return cell


def is_failed_formula(cell: object) -> bool:
    """Whether the cell is a spreadsheet's error, such as #DIV/0!."""
    return isinstance(cell, str) and bool(_FAILED_FORMULA.fullmatch(cell))


def clean(cell: object) -> object:
    """Trim text, and make "" of every kind of nothing (None, NaN, pandas' NaT and NA)."""
    if isinstance(cell, str):
        if isinstance(cell, Unsaved):
            return cell
        if not (cell.isascii() and cell.isprintable()):
            cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
        return " ".join(cell.split())
    if cell is None or str(cell) in ("nan", "NaT", "<NA>"):
        return ""
    return cell.item() if getattr(getattr(cell, "dtype", None), "kind", "") in ("i", "u", "f", "b") else cell  # type: ignore[attr-defined]


def as_text(cell: object) -> str:
    # A spreadsheet stores the name 101 as a number.
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def column_letters(place: int) -> str:
    """Name a column as a spreadsheet does; `place` counts from 0."""
    rest, letter = divmod(place, 26)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + letter)


@lru_cache(maxsize=1000)
def _unit_of_format(number_format: str) -> tuple[str, int]:
    positive = number_format.partition(";")[0]
    if "%" in _LITERAL.sub("", positive):
        return "%", 100
    after_digits = re.split(r'[0#?](?=(?:[^"]*"[^"]*")*[^"]*$)', positive)[-1]
    text = "".join(quoted or escaped for quoted, escaped in _LITERAL.findall(after_digits)).strip()
    return text if re.match(r"[^\W\d]|[%°‰]", text) else "", 1
