"""A grid of cells with numbered rows, and the checks that every kind of file gets on the way to one."""

import io
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from symcore.errors import SymcoreError
from symcore.files import limits

Row = tuple[int, Sequence[object]]
Merge = tuple[int, int, int]  # the first and the last row's number, and the column's place

SAVE_AGAIN = "Save it again as XLSX or CSV."


@dataclass(frozen=True)
class Sheet:
    """One way to see the file as a grid: a worksheet, or the text split at one separator."""

    rows: Callable[[], Iterator[Row]]
    name: str | None = None
    separator: str | None = None
    hidden: bool = False
    counts_from_1904: bool = False
    turned: bool = False


def check_size(rows: int, cells: int, path: Path | str) -> None:
    if rows > limits.ROWS or cells > limits.CELLS:
        raise SymcoreError(
            f"{path} is past the limit of {limits.ROWS:,} rows or {limits.CELLS:,} cells. "
            "Split it, or delete the rows and columns that are not needed."
        )


def unmerged(rows: Iterable[tuple[int, list[object]]], merges: Iterable[Merge], path: Path) -> Iterator[Row]:
    """Repeat a merged cell in each of its rows. One merged across columns stays in the first, as a title does."""
    starting = defaultdict(list)
    for first, last, place in merges:
        if last > first:
            starting[first].append((last, place))
    running: dict[int, tuple[int, object]] = {}
    cells = 0
    for number, row in rows:
        running = {place: merge for place, merge in running.items() if merge[0] >= number}
        for place, (_, cell) in running.items():
            row.extend([None] * (place + 1 - len(row)))
            row[place] = cell
        running.update((place, (last, row[place])) for last, place in starting.get(number, ()) if place < len(row))
        cells += len(row)
        check_size(number, cells, path)
        yield number, row


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (SymcoreError, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and the workbook readers each fail in many ways
        raise SymcoreError(f"{path} is damaged, protected by a password, or not a workbook. {SAVE_AGAIN}") from error


def open_archive(content: bytes, path: Path) -> zipfile.ZipFile:
    """Refuse a zip bomb by the sizes that it declares, which zipfile never reads beyond."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = archive.infolist()
    too_large = sum(part.file_size for part in parts) > limits.UNPACKED_SHEET_BYTES + limits.TABLE_BYTES
    for part in parts:
        inflated = part.file_size > max(limits.MEGABYTE, limits.COMPRESSION_RATIO * part.compress_size)
        too_large = too_large or inflated or part.file_size > _largest_part(part.filename)
    if too_large:
        raise SymcoreError(f"{path} unpacks to more than the limit for a workbook. Save the sheet you need as CSV.")
    return archive


def _largest_part(name: str) -> int:
    if name.startswith(("xl/worksheets/", "xl/media/", "xl/pivotCache/", "xl/calcChain", "content.xml", "Pictures/")):
        return limits.UNPACKED_SHEET_BYTES
    return limits.UNPACKED_STRINGS_BYTES if name.endswith("Strings.xml") else limits.UNPACKED_PART_BYTES
