"""From a CSV, TSV or XLSX file to numbered rows of cells, before any of them has a meaning."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from symcore.errors import SymcoreError, listing, suggestion
from symcore.files import limits
from symcore.files.decoding import decode, read_bytes

Row = tuple[int, Sequence[object]]

_SEPARATORS = ",;\t|"
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
_SAVE_AGAIN = "Save it again as XLSX or CSV."


@dataclass(frozen=True)
class Sheet:
    """One way to see the file as a grid: a worksheet, or the text split at one separator."""

    rows: Callable[[], Iterator[Row]]
    name: str | None = None
    separator: str | None = None


@contextmanager
def open_sheets(path: Path, encoding: str | None, sheet: str | None) -> Iterator[list[Sheet]]:
    """Yield the grids that the file may mean. Its content decides the format, not its extension."""
    content = read_bytes(path, limits.TABLE_BYTES)
    if content.startswith(_OLD_OFFICE_MARK):
        raise SymcoreError(f"{path} is an old .xls workbook or is protected by a password. {_SAVE_AGAIN}")
    if b"application/vnd.oasis.opendocument" in content[:100]:
        raise SymcoreError(f"{path} is an OpenDocument file. {_SAVE_AGAIN}")
    if content.startswith(b"PK\x03\x04"):
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops; only values matter here.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield _worksheets(content, path, sheet)
        return
    if sheet is not None:
        raise SymcoreError(f"{path} is not a workbook, so it has no sheet {sheet!r}. Leave out --sheet.")
    text = decode(content, path, encoding)
    declared = re.match(r'"?sep=(.)"?\n', text)
    separators = declared[1] if declared else _SEPARATORS
    yield [Sheet(partial(_text_rows, text, separator, path), separator=separator) for separator in separators]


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
            _check_size(count, cells, path)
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


def _check_size(rows: int, cells: int, path: Path) -> None:
    if rows > limits.ROWS or cells > limits.CELLS:
        raise SymcoreError(
            f"{path} is past the limit of {limits.ROWS:,} rows or {limits.CELLS:,} cells. "
            "Split it, or delete the rows and columns that are not needed."
        )


@contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except SymcoreError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each fail in many ways of their own
        raise SymcoreError(f"{path} is damaged or is not an XLSX workbook. {_SAVE_AGAIN}") from error


def _worksheets(content: bytes, path: Path, wanted: str | None) -> list[Sheet]:
    from openpyxl import load_workbook

    with _reporting_damage(path):
        _check_unpacked_size(content, path)
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    if len(book.worksheets) > limits.SHEETS:
        raise SymcoreError(f"{path} has more than {limits.SHEETS} sheets. Save the one you need by itself.")
    if wanted is None:
        chosen = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    else:
        chosen = [sheet for sheet in book.worksheets if sheet.title.casefold() == str(wanted).casefold()]
        if not chosen:
            raise SymcoreError(
                f"{path} has no sheet {wanted!r}.{suggestion(wanted, book.sheetnames)} "
                f"Its sheets are {listing(book.sheetnames)}."
            )
    return [Sheet(partial(_worksheet_rows, sheet, path), name=sheet.title) for sheet in chosen]


def _check_unpacked_size(content: bytes, path: Path) -> None:
    """Refuse a zip bomb by the sizes that it declares, which zipfile never reads beyond."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
    too_large = sum(part.file_size for part in parts) > limits.UNPACKED_SHEET_BYTES + limits.TABLE_BYTES
    for part in parts:
        inflated = part.file_size > max(limits.MEGABYTE, limits.COMPRESSION_RATIO * part.compress_size)
        too_large = too_large or inflated or part.file_size > _largest_part(part.filename)
    if too_large:
        raise SymcoreError(f"{path} unpacks to more than the limit for a workbook. Save the sheet you need as CSV.")


def _largest_part(name: str) -> int:
    if name.startswith(("xl/worksheets/", "xl/media/", "xl/pivotCache/", "xl/calcChain")):
        return limits.UNPACKED_SHEET_BYTES
    return limits.UNPACKED_STRINGS_BYTES if name.endswith("Strings.xml") else limits.UNPACKED_PART_BYTES


def _worksheet_rows(sheet: Any, path: Path) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare a wrong extent, which would cut rows off
    cells = 0
    with _reporting_damage(path):
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            cells += len(row)
            _check_size(number, cells, path)
            yield number, row
