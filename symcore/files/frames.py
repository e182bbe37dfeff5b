"""Tables that are already in memory, as a header and rows for the table reader."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from symcore.errors import SymcoreError


def header_and_rows(source: Any) -> tuple[list[object], Iterable[Sequence[object]]]:
    """Take apart a pandas or Polars DataFrame, a dict of columns, or a list of rows that are dicts."""
    header, rows = _taken_apart(source)
    return header, ([_plain(cell) for cell in row] for row in rows)


def _taken_apart(source: Any) -> tuple[list[object], Iterable[Iterable[object]]]:
    if hasattr(source, "itertuples"):
        if source.index.dtype.kind == "M" and source.index.name is None:
            source = source.rename_axis("timestamp")
        if any(name is not None and name not in source.columns for name in source.index.names):
            source = source.reset_index()
        return list(source.columns), source.itertuples(index=False, name=None)
    if hasattr(source, "iter_rows"):
        return list(source.columns), source.iter_rows()
    if isinstance(source, Mapping) and source:
        lengths = {_length(cells) for cells in source.values()}
        if len(lengths) > 1 or None in lengths:
            raise SymcoreError("Every column of the table must be a list, and all of the same length.")
        return list(source), zip(*source.values(), strict=True)
    if isinstance(source, list) and source and all(isinstance(row, Mapping) for row in source):
        header = list(dict.fromkeys(key for row in source for key in row))
        return header, (map(row.get, header) for row in source)
    raise SymcoreError(
        f"A table is a file's path, a DataFrame, a dict of columns or a list of dicts, not {type(source).__name__}."
    )


def _length(cells: Any) -> int | None:
    return len(cells) if np.iterable(cells) and isinstance(cells, Sized) else None


def _plain(cell: Any) -> object:
    if isinstance(cell, np.datetime64):
        return cell.astype("datetime64[us]").item()
    return float(cell) if type(cell) in (Decimal, Fraction) else cell
