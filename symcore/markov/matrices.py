"""Reading a chain from any shape in which people keep one: edges, a matrix, a DataFrame, a dict of dicts."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from symcore.algebra.compact import compact
from symcore.algebra.parsing import parse
from symcore.errors import SymcoreError, listing, warn
from symcore.markov.definition import State, Transitions, check_weights, read_edges

Chain = tuple[tuple[State, ...], Transitions]

_ROUNDING = 1e-9  # of a row's sum, relative to its largest entry
_BLANKS = frozenset({"", "-", "–", "—", "nan", "None", "<NA>"})
_EDGE_COLUMNS = (("from", "source", "origin"), ("to", "target", "destination"), ("rate", "intensity", "weight"))


def read_chain(given: Any) -> Chain:
    """The states and the rates {(from, to): rate} of whatever `MarkovChain` is given."""
    if hasattr(given, "to_pandas") and hasattr(given, "dims"):
        given = given.to_pandas()
    if (columns := _columns_of(given)) is not None and (edges := _edges_in(columns)) is not None:
        states, rates = read_edges(edges, "rate")
    elif isinstance(given, Mapping) and given and all(isinstance(row, Mapping) for row in given.values()):
        states, rates = _read_nested(given)
    elif hasattr(given, "columns") or _is_matrix(given):
        states, rates = read_generator(given, None)
    else:
        is_series = hasattr(given, "to_dict") and getattr(given, "ndim", 0) == 1
        states, rates = read_edges(given.to_dict() if is_series else given, "rate")
    if not states:
        raise SymcoreError("The chain has no states. Give at least one transition, as {(from, to): rate}.")
    for source, target in rates:
        if source == target:
            raise SymcoreError(
                f"The state {source!r} leads to itself, which has no effect in continuous time. Leave that out."
            )
    check_weights(rates, "rate")
    return states, rates


def _columns_of(given: Any) -> dict[Any, list[Any]] | None:
    """The columns of a DataFrame, of a dict of lists, or of a list of dicts."""
    if hasattr(given, "columns"):
        if len(set(given.columns)) < len(given.columns):
            raise SymcoreError("Two columns of this table have the same name. Rename one.")
        return {name: _cells(given[name].to_numpy()) for name in given.columns}
    if isinstance(given, Mapping) and given and all(isinstance(cells, list | np.ndarray) for cells in given.values()):
        return {name: list(cells) for name, cells in given.items()}
    if isinstance(given, list) and given and all(isinstance(row, Mapping) for row in given):
        return {name: [row.get(name) for row in given] for name in dict.fromkeys(key for row in given for key in row)}
    return None


def _cells(array: Any) -> list[Any]:
    """A float32 keeps its type, so that it is read as the short decimal that it prints."""
    return list(array) if array.dtype.kind == "f" else array.tolist()


def _edges_in(columns: Mapping[Any, list[Any]]) -> list[tuple[Any, ...]] | None:
    """The rows of a table of from, to and rate; None if it is another table."""
    by_name = {str(name).strip().casefold(): cells for name, cells in columns.items()}
    found = [next((by_name[name] for name in names if name in by_name), None) for names in _EDGE_COLUMNS]
    if found[0] is None or found[1] is None:
        return None
    if found[2] is None or any(name.startswith(("unit", "ед")) for name in by_name):
        raise SymcoreError(
            f"A table of transitions has the columns from, to and rate, but this has {listing(columns)}. "
            "Rename them, or read it with sc.load(table), which knows other names and converts units."
        )
    if len({len(cells or ()) for cells in found}) > 1 or any(str(c) in ("nan", "None") for c in found[0] + found[1]):
        raise SymcoreError("A row of this table lacks a state or its rate. Fill it in or delete the row.")
    edges = list(zip(found[0], found[1], found[2], strict=True))
    if repeated := [edge for edge, times in Counter(tuple(map(repr, edge)) for edge in edges).items() if times > 1]:
        warn(f"{repeated[0][0]} to {repeated[0][1]} is listed again, so the rates add up.")
    return edges


def _read_nested(rows: Mapping[State, Mapping[State, Any]]) -> Chain:
    """{from: {to: rate}}, which is a generator if it has a diagonal."""
    cells = [(source, target, value) for source, row in rows.items() for target, value in row.items()]
    filled = [(a, b, 0 if _is_blank(value) else value) for a, b, value in cells]
    states, entries = read_edges([*((state, state, 0) for state in rows), *filled], "rate")
    if any(source == target for source, target in entries):
        _check_sums(states, entries, _ROUNDING)
    return states, {edge: rate for edge, rate in entries.items() if edge[0] != edge[1]}


def _is_blank(cell: Any) -> bool:
    return not isinstance(cell, sp.Basic) and str(cell).strip() in _BLANKS


def _is_matrix(given: Any) -> bool:
    if isinstance(given, sp.MatrixBase | np.matrix) or sparse.issparse(given):
        return True
    if not isinstance(given, list | tuple | np.ndarray) or not np.iterable(given) or not len(given):
        return False
    if not all(isinstance(row, list | tuple | np.ndarray) and len(row) == len(given) for row in given):
        return False
    return len(given) != 3 or _is_square_of_nine(given)


def _is_square_of_nine(given: Any) -> bool:
    """Three transitions are also a square of nine, so the entries must decide."""
    try:
        rows = [[sp.S.Zero if _is_blank(cell) else parse(cell) for cell in row] for row in given]
    except SymcoreError:
        return False
    signs = [rows[i][i].could_extract_minus_sign() for i in range(3)]

    def sums_to(target: int) -> bool:
        return any(all(_sums_to(line, target, 1e-6) for line in lines) for lines in (rows, zip(*rows, strict=True)))

    if (any(signs) and sums_to(0)) or all(signs[:2]):
        return True
    names_states = all(cell.is_Integer for row in rows for cell in row[:2])
    are_transitions = not any(_is_blank(cell) for row in given for cell in row) and all(a != b for a, b, _ in rows)
    if any(rows[i][i] != 0 for i in range(3)):
        return sums_to(1) and not (names_states and are_transitions)
    if are_transitions:
        reading = "three transitions (from, to, rate)" if names_states else "a matrix of rates"
        warn(
            f"These three rows may be three transitions or a matrix of rates, and are read as {reading}. "
            "Give a matrix to MarkovChain.from_generator, and transitions as {(from, to): rate}."
        )
    return not (are_transitions and names_states)


def read_generator(matrix: Any, states: Iterable[State] | None) -> Chain:
    """The states and rates of a matrix whose entry (i, j) is the rate from i to j. Its diagonal may be empty."""
    if isinstance(states, set | frozenset) and not hasattr(matrix, "columns"):
        raise SymcoreError("A set has no order. Give the states as a list, in the order of the rows.")
    if hasattr(matrix, "to_pandas") and hasattr(matrix, "dims"):
        matrix = matrix.to_pandas()
    if hasattr(matrix, "columns"):
        return _read_frame(matrix, None if states is None else tuple(states))
    if sparse.issparse(matrix):
        table = matrix.tocoo()
        shape, rows, columns, values = table.shape, table.row, table.col, _cells(table.data)
    else:
        table = np.asarray(matrix) if isinstance(matrix, np.ndarray) else _as_objects(matrix)
        shape = table.shape
        rows, columns = np.nonzero(table != 0) if table.ndim == 2 else (np.array([]), np.array([]))
        values = _cells(table[rows, columns]) if table.ndim == 2 else []
    if len(shape) != 2 or shape[0] != shape[1]:
        raise SymcoreError(f"A generator is a square matrix, but this has the shape {shape}.")
    names = tuple(range(shape[0]) if states is None else states)
    if len(set(names)) != shape[0] or len(names) != shape[0]:
        raise SymcoreError(f"The generator has {shape[0]} rows, so give {shape[0]} different states.")
    cells = zip(rows.tolist(), columns.tolist(), values, strict=True)
    _, entries = read_edges(((names[i], names[j], value) for i, j, value in cells if not _is_blank(value)), "rate")
    kinds = {type(value) for value in values if isinstance(value, np.floating)}
    _check_sums(names, entries, max([_ROUNDING, *(16 * float(np.finfo(kind).eps) for kind in kinds)]))
    rates = {edge: rate for edge, rate in entries.items() if edge[0] != edge[1]}
    check_weights(rates, "rate")
    return names, rates


def _as_objects(matrix: Any) -> Any:
    rows = matrix.tolist() if isinstance(matrix, sp.MatrixBase) else matrix
    if isinstance(rows, list | tuple) and all(isinstance(row, list | tuple | np.ndarray) for row in rows):
        rows = [[0 if _is_blank(cell) else cell for cell in row] for row in rows]
    return np.array(rows, dtype=object)


def _read_frame(frame: Any, states: tuple[State, ...] | None) -> Chain:
    """Rows and columns are matched by their labels; `states` puts them in order, or else renames them."""
    axes = [str(getattr(getattr(frame, axis, None), "name", "")).casefold() for axis in ("index", "columns")]
    if axes[0] in _EDGE_COLUMNS[1] and axes[1] in _EDGE_COLUMNS[0]:
        return _read_frame(frame.T, states)
    if axes[0] in _EDGE_COLUMNS[0] and axes[1] in _EDGE_COLUMNS[1] and set(frame.index) != set(frame.columns):
        every = list(dict.fromkeys([*frame.index, *frame.columns]))  # a pivot has no row for a state that is never left
        frame = frame.reindex(index=every, columns=every)
    columns = _columns_of(frame) or {}
    numbers = list(range(len(frame)))
    labels = frame.index.tolist() if hasattr(frame, "index") else numbers
    if labels != numbers and len(columns) != len(labels):
        raise SymcoreError(f"{mismatch(labels, list(columns))} Give each state a row and a column.")
    if len(columns) == len(frame) + 1:
        labels = columns.pop(next(iter(columns)))
    if len(columns) != len(frame):
        raise SymcoreError(
            f"This table, with the columns {listing(frame.columns)}, is neither a square matrix of rates nor a list "
            "of from, to and rate. Rename its columns, or read it with sc.load(table), which knows other names."
        )
    by_text = {str(name): cells for name, cells in columns.items()}
    readings = []
    if set(map(str, labels)) == set(by_text):  # a CSV file gives the numbers in its header as text
        readings.append((labels, [by_text[str(label)] for label in labels]))
    if (labels == numbers) != (list(columns) == numbers):  # one side has only pandas' own numbering
        readings.append((list(columns) if labels == numbers else labels, list(columns.values())))
    if not readings:
        raise SymcoreError(
            f"The rows of this matrix are {listing(labels)}, but its columns are {listing(columns)}. "
            "Give both the same labels."
        )
    # Of two readings, the right one has no rate on its diagonal and nothing negative off it.
    names, cells = min(readings, key=_misfits) if readings[1:] else readings[0]
    if readings[1:] and _misfits(readings[0]) == _misfits(readings[1]):
        raise SymcoreError(
            f"The rows of this matrix are {listing(labels)} and its columns are {listing(columns)}, which may be "
            "labels or mere positions. Give both the same labels, in the same order."
        )
    is_renamed = states is not None and set(states) != set(names)
    found, rates = read_generator(list(zip(*cells, strict=True)), states if is_renamed else names)
    return states if states is not None and len(states) == len(found) else found, rates


def mismatch(rows: Sequence[Any], columns: Sequence[Any]) -> str:
    """Say which labels of a matrix lack their row or their column."""
    lacks = {"row": [c for c in columns if c not in rows], "column": [r for r in rows if r not in columns]}
    found = [f"no {side} for {listing(map(repr, labels), 6)}" for side, labels in lacks.items() if labels]
    return f"As a matrix, this has {' and '.join(found) or 'a state twice'}."


def _misfits(reading: tuple[list[Any], list[list[Any]]]) -> int:
    count = 0
    for j, column in enumerate(reading[1]):
        for i, cell in enumerate(column):
            with suppress(SymcoreError):
                count += cell != 0 and parse(cell) != 0 and parse(cell).could_extract_minus_sign() != (i == j)
    return count


def _check_sums(names: Sequence[State], entries: Transitions, rounding: float) -> None:
    rows: dict[State, list[sp.Expr]] = {name: [] for name in names}
    columns: dict[State, list[sp.Expr]] = {name: [] for name in names}
    for (source, target), rate in entries.items():
        rows[source].append(rate)
        columns[target].append(rate)

    def all_sum_to(lines: Mapping[State, list[sp.Expr]], target: int) -> bool:
        return all(_sums_to(line, target, rounding) for line in lines.values())

    steps = "so this looks like a matrix of step probabilities, which belongs to a chain in discrete time"
    if not any(source == target for source, target in entries):
        if all_sum_to(rows, 1):
            caveat = (
                f"The rows sum to 1, {steps}. Its entries are read as rates; to confirm that, put -1 on the diagonal."
            )
            warn(caveat)
        return
    for name, row in rows.items():
        if _sums_to(row, 0, rounding):
            continue
        if all_sum_to(columns, 0):
            raise SymcoreError(
                "The columns of this generator sum to 0 but its rows do not, so it is transposed. "
                "Transpose it: entry (i, j) is the rate from state i to state j."
            )
        for side, lines in (("rows", rows), ("columns", columns)):
            if all_sum_to(lines, 1):
                raise SymcoreError(
                    f"These {side} sum to 1, {steps}. Give rates, whose rows sum to 0: "
                    "for a short step dt, they are about (P - I)/dt."
                )
        total = sp.Add(*row)
        raise SymcoreError(
            f"Row {name!r} of the generator sums to {float(total) if total.is_number else total}, not 0. "
            "Its diagonal entry must be minus the sum of the others; or leave the whole diagonal empty."
        )


def _sums_to(entries: Sequence[sp.Expr], target: int, rounding: float) -> bool:
    total = sp.Add(*entries, -target)
    if total.is_number:
        scale = max((abs(float(entry)) for entry in entries if entry.is_number), default=0.0)
        return abs(float(total)) <= rounding * scale
    return bool(compact(total) == 0)
