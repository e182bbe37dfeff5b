"""Rows of values as files for a spreadsheet, in which users' text can never become a formula."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from symcore.display.text import printable

Rows = Sequence[Mapping[str, Any]]

_FORMULA_STARTS = ("=", "+", "-", "@")
_WIDEST = 60


def csv_bytes(rows: Rows) -> bytes:
    """Comma-separated UTF-8, with the mark by which Excel knows it."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0])
    writer.writerows(map(_defused, row.values()) for row in rows)
    return text.getvalue().encode("utf-8-sig")


def xlsx_bytes(sheets: Mapping[str, Rows]) -> bytes:
    """A workbook, whose numbers and dates open as such in any locale."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any, font: Any = None) -> Any:
        if not isinstance(value, str):
            return value
        written = WriteOnlyCell(sheet, printable(value))
        written.data_type = "s"
        if font:
            written.font = font
        return written

    book = Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for place, key in enumerate(rows[0], 1):
            longest = max(len(row[key]) if isinstance(row[key], str) else 10 for row in rows)
            sheet.column_dimensions[get_column_letter(place)].width = min(max(longest, len(key)) + 3, _WIDEST)
        sheet.freeze_panes = "B2"
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(rows[0]))}{len(rows) + 1}"
        sheet.append([cell(sheet, key, Font(bold=True)) for key in rows[0]])
        for row in rows:
            sheet.append([cell(sheet, value) for value in row.values()])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _defused(value: Any) -> Any:
    """Put an apostrophe before what would start a formula, also where a semicolon would start a new cell."""
    if not isinstance(value, str):
        return value
    parts = printable(value).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in parts)
