"""The sheets of an OpenDocument spreadsheet."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from symcore.errors import SymcoreError
from symcore.files.cells import Unsaved, column_letters, formatted
from symcore.files.grids import SAVE_AGAIN, Merge, Sheet, check_size, open_archive, unmerged
from symcore.files.units import split_quantity

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)


def ods_sheets(content: bytes, path: Path) -> list[Sheet]:
    from defusedxml.ElementTree import iterparse

    sheets: list[Sheet] = []
    hidden_styles = set()
    rows: list[tuple[int, list[object]]] = []
    merges: list[Merge] = []
    number, cells, from_1904 = 1, 0, False
    with open_archive(content, path).open("content.xml") as xml:
        for _, element in iterparse(xml):
            if element.tag == f"{_TABLE}table-row":
                repeats = max(int(element.get(f"{_TABLE}number-rows-repeated", 1)), 1)
                row = _row(element, number, merges, path)
                if row:  # the empty rest of a sheet is one row, repeated a million times
                    cells += repeats * len(row)
                    check_size(number + repeats - 1, cells, path)
                    rows += [(number + step, list(row)) for step in range(repeats)]
                number += repeats
                element.clear()
            elif element.tag == f"{_TABLE}table":
                hidden = element.get(f"{_TABLE}style-name") in hidden_styles
                name = element.get(f"{_TABLE}name", "")
                sheets.append(Sheet(partial(unmerged, rows, merges, path), name, None, hidden, from_1904))
                rows, merges, number = [], [], 1
            elif element.tag == f"{_TABLE}null-date":
                from_1904 = element.get(f"{_TABLE}date-value", "").startswith("1904")
            elif element.tag == f"{_STYLE}style" and any(part.get(f"{_TABLE}display") == "false" for part in element):
                hidden_styles.add(element.get(f"{_STYLE}name"))
    if not sheets:
        raise SymcoreError(f"{path} is an OpenDocument file with no table in it. {SAVE_AGAIN}")
    return sheets


def _row(element: Any, number: int, merges: list[Merge], path: Path) -> list[object]:
    row: list[object] = []
    place = 0
    for cell in element:
        repeats = max(int(cell.get(f"{_TABLE}number-columns-repeated", 1)), 1)
        value = _value(cell, number, place) if cell.tag == f"{_TABLE}table-cell" else ""
        if value != "":
            check_size(number, place + repeats, path)
            row += [""] * (place - len(row)) + [value] * repeats
            if (spanned := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                merges.append((number, number + spanned - 1, place))
        place += repeats
    return row


def _value(cell: Any, number: int, place: int) -> object:
    kind = cell.get(f"{_OFFICE}value-type")
    text = " ".join("".join(_pieces(paragraph)) for paragraph in cell.findall(f"{_TEXT}p"))
    if kind in ("float", "percentage", "currency") and not text.startswith(("#", "Err:")):
        unit = split_quantity(text.lstrip("±"))[1].replace('"', "")  # as the cell's format shows it
        return formatted(float(cell.get(f"{_OFFICE}value")), "%" if kind == "percentage" else f'0"{unit}"')
    if kind == "date":
        return datetime.fromisoformat(cell.get(f"{_OFFICE}date-value"))
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind is None and not len(cell) and cell.get(f"{_TABLE}formula"):
        return Unsaved(f"={column_letters(place)}{number}")
    return text or cell.get(f"{_OFFICE}string-value", "")


def _pieces(element: Any) -> Iterator[str]:
    yield " " if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break") else element.text or ""
    for child in element:
        yield from _pieces(child)
        yield child.tail or ""
