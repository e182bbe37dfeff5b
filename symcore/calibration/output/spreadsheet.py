"""Rows of values as files for a spreadsheet, in which users' text can never become a formula."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from symcore.display.typesetting.text import printable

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


def xlsx_bytes(sheets: Mapping[str, Rows], formats: Mapping[str, str]) -> bytes:
    """A workbook, whose numbers and dates open as such in any locale. `formats` go by column."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, key: str, value: Any) -> Any:
        if isinstance(value, str):
            written = WriteOnlyCell(sheet, printable(value))
            written.data_type = "s"
        elif key in formats:
            written = WriteOnlyCell(sheet, value)
            written.number_format = formats[key]
        else:
            return value
        return written

    book = Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        header = [cell(sheet, key, key) for key in rows[0]]
        for place, (key, heading) in enumerate(zip(rows[0], header, strict=True), 1):
            is_text = any(isinstance(row[key], str) for row in rows)
            heading.font = Font(name="Calibri", size=11, bold=True)
            # The indent leaves room for the filter's button.
            heading.alignment = Alignment(horizontal="left" if is_text else "right", indent=0 if is_text else 2)
            longest = max(len(row[key]) if isinstance(row[key], str) else 10 for row in rows)
            sheet.column_dimensions[get_column_letter(place)].width = min(max(longest, len(key)) + 5, _WIDEST)
        sheet.freeze_panes = "B2"
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(rows[0]))}{len(rows) + 1}"
        sheet.append(header)
        for row in rows:
            sheet.append([cell(sheet, key, value) for key, value in row.items()])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _defused(value: Any) -> Any:
    """Put an apostrophe before what would start a formula, also where a semicolon would start a new cell."""
    if not isinstance(value, str):
        return value
    parts = printable(value).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in parts)
