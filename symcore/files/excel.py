"""The sheets of an Excel workbook, new or old, with what a reader of bare values would lose.

That is a format's per cent sign, a formula that has no value, and an error; each would give a wrong number.
"""

import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from symcore.files.cells import Unsaved, formatted
from symcore.files.grids import Merge, Row, Sheet, open_archive, reporting_damage, unmerged

# openpyxl streams a sheet's values or its formulas, and neither with its merged ranges.
_MERGE = re.compile(rb"<(?:\w+:)?mergeCell [^<>]*?ref=[\"']([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)")
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^<>]*)(?<!/)>\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</[\w:]+>)\s*(?:<(?:\w+:)?v>([^<]*)<)?"
)
_ADDRESS = re.compile(rb"\br=[\"']([A-Z]{1,3})(\d+)")


def xlsx_sheets(content: bytes, path: Path) -> list[Sheet]:
    from openpyxl.reader.excel import ExcelReader

    archive = open_archive(content, path)
    reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    reader.read()
    parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    never_calculated = bool(re.search(rb"fullCalcOnLoad=.(1|true)", archive.read(reader.parser.workbook_part_name)))
    return [
        Sheet(
            partial(_xlsx_rows, sheet, partial(archive.read, parts[sheet.title]), never_calculated, path),
            name=sheet.title,
            hidden=sheet.sheet_state != "visible",
            counts_from_1904=reader.wb.epoch.year == 1904,
        )
        for sheet in reader.wb.worksheets
    ]


def xls_sheets(content: bytes, path: Path) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    return [
        Sheet(
            partial(_xls_rows, book, sheet, path),
            name=sheet.name,
            hidden=bool(sheet.visibility),
            counts_from_1904=bool(book.datemode),
        )
        for sheet in book.sheets()
    ]


def _xlsx_rows(sheet: Any, read_xml: Callable[[], bytes], never_calculated: bool, path: Path) -> Iterator[Row]:
    from openpyxl.utils import column_index_from_string as column_number

    def value(cell: Any) -> object:
        if unsaved and (cell.value is None or cell.value == 0) and getattr(cell, "coordinate", "") in unsaved:
            return Unsaved(f"={cell.coordinate}")
        return formatted(cell.value, cell.number_format) if type(cell.value) in (int, float) else cell.value

    sheet.reset_dimensions()  # some programs declare a wrong extent, which would cut rows off
    with reporting_damage(path):
        xml = read_xml()
        unsaved = _unsaved_formulas(xml, never_calculated)
        merges = [(int(top), int(end), column_number(name.decode()) - 1) for name, top, end in _MERGE.findall(xml)]
        del xml
        yield from unmerged(enumerate((list(map(value, row)) for row in sheet.iter_rows()), 1), merges, path)


def _unsaved_formulas(xml: bytes, never_calculated: bool) -> set[str]:
    """Return their addresses. Programs that cannot calculate save nothing for a formula, or 0 for every one."""
    saved: dict[bytes, dict[str, bytes]] = defaultdict(dict)
    for attributes, value in _FORMULA.findall(xml) if re.search(rb"[<:]f[ >/]", xml) else ():
        address = _ADDRESS.search(attributes)
        gives_empty_text = not value and re.search(rb"\bt=.str", attributes)
        if address:
            saved[address[1]][(address[1] + address[2]).decode()] = b"text" if gives_empty_text else value
    unsaved: set[str] = set()
    for column in saved.values():
        stand_ins = never_calculated and set(column.values()) <= {b"", b"0"}
        unsaved.update(address for address, value in column.items() if stand_ins or not value)
    return unsaved


def _xls_rows(book: Any, sheet: Any, path: Path) -> Iterator[Row]:
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_900_000:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment if cell.value >= 1 else moment.time()
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return formatted(cell.value, getattr(number_format, "format_str", None) or "")
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    with reporting_damage(path):
        merges: list[Merge] = [(top + 1, end, place) for top, end, place, _ in sheet.merged_cells]
        yield from unmerged(enumerate((list(map(value, row)) for row in sheet.get_rows()), 1), merges, path)
