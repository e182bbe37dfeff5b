"""From a text file or a workbook to numbered rows of cells, before any of them has a meaning."""

import csv
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from symcore.errors import SymcoreError, listing, suggestion
from symcore.files import limits
from symcore.files.decoding import decode, read_bytes
from symcore.files.excel import xls_sheets, xlsx_sheets
from symcore.files.grids import Row, Sheet, check_size, reporting_damage
from symcore.files.opendocument import ods_sheets

_SEPARATORS = ",;\t|"
_OLD_OFFICE_MARK, _ZIP_MARK = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"


@contextmanager
def open_sheets(path: Path, encoding: str | None, sheet: str | None) -> Iterator[list[Sheet]]:
    """Yield the grids that the file may mean: the visible sheets, or the one that is named."""
    with open_all_sheets(path, encoding) as sheets:
        yield choose_sheets(sheets, sheet, path)


@contextmanager
def open_all_sheets(path: Path, encoding: str | None) -> Iterator[list[Sheet]]:
    """Yield every grid of the file. Its content decides the format, not its extension."""
    content = read_bytes(path, limits.TABLE_BYTES)
    if not content.startswith((_OLD_OFFICE_MARK, _ZIP_MARK)):
        text = decode(content, path, encoding)
        declared = re.match(r'"?sep=(.)"?\n', text)
        separators = declared[1] if declared else _SEPARATORS
        yield [Sheet(partial(_text_rows, text, separator, path), separator=separator) for separator in separators]
        return
    is_open_document = b"application/vnd.oasis.opendocument" in content[:200] or b"META-INF/manifest" in content
    read = xls_sheets if content.startswith(_OLD_OFFICE_MARK) else ods_sheets if is_open_document else xlsx_sheets
    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it drops; only values matter here.
        warnings.filterwarnings("ignore", module="openpyxl")
        with reporting_damage(path):
            sheets = read(content, path)
        if len(sheets) > limits.SHEETS:
            raise SymcoreError(f"{path} has more than {limits.SHEETS} sheets. Save the ones you need by themselves.")
        yield sheets


def choose_sheets(sheets: list[Sheet], wanted: str | None, path: Path) -> list[Sheet]:
    if wanted is None:
        return [sheet for sheet in sheets if not sheet.hidden]
    if any(sheet.separator for sheet in sheets):
        raise SymcoreError(f"{path} is not a workbook, so it has no sheet {wanted!r}. Leave out --sheet.")
    chosen = [sheet for sheet in sheets if str(sheet.name).casefold() == str(wanted).casefold()]
    if not chosen:
        names = [sheet.name for sheet in sheets]
        raise SymcoreError(
            f"{path} has no sheet {wanted!r}.{suggestion(wanted, names)} Its sheets are {listing(names)}."
        )
    return chosen


def _text_rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    record: list[str] = []
    number = cells = 0

    def lines() -> Iterator[str]:
        for count, line in enumerate(re.finditer(r"[^\n]*\n|[^\n]+", text), 1):
            if line.end() - line.start() > limits.LINE_CHARACTERS:
                raise SymcoreError(
                    f"{path}, row {count} is longer than the limit of {limits.LINE_CHARACTERS:,} "
                    "characters. Check that the file is a table with one record a line."
                )
            check_size(count, cells, path)
            record.append(line[0])
            yield line[0]

    try:
        for row in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            if len(record) > 1:
                # A stray quotation mark would otherwise swallow the following rows in silence.
                list(csv.reader(record, delimiter=separator, skipinitialspace=True, strict=True))
            yield number + 1, row
            number += len(record)
            cells += len(row)
            record.clear()
    except csv.Error:
        raise UnclosedQuote(
            f'{path}, row {number + 1}: a quotation mark (") is not closed. Close it or remove it.'
        ) from None


class UnclosedQuote(SymcoreError):
    """The text does not split into cells, which may only mean that the wrong separator was tried."""
