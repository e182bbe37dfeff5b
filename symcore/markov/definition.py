"""Reading what a user gives for a chain: transitions or a generator matrix, and sets of states."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from symcore.algebra.compact import compact
from symcore.algebra.parsing import parse
from symcore.errors import SymcoreError, listing, suggestion

State = Hashable
Transitions = dict[tuple[State, State], sp.Expr]

_ROUNDING_IN_A_ROW = 1e-9


def read_edges(given: Any, what: str) -> tuple[tuple[State, ...], Transitions]:
    """The states, by number or by appearance, and {(from, to): value}, in which repeats add up and zeros are gone."""
    form = f"Give {{(from, to): {what}}} or a list of (from, to, {what})."
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise SymcoreError(f"A {type(given).__name__} is not a set of transitions. {form}")
    if isinstance(given, Mapping):
        given = ((*edge, value) if isinstance(edge, tuple) else edge for edge, value in given.items())
    read = lru_cache(maxsize=None, typed=True)(parse)
    states: dict[State, None] = {}
    edges: Transitions = {}
    for item in given:
        try:
            source, target, value = [] if isinstance(item, str) else item
            states[source] = states[target] = None
        except (TypeError, ValueError):
            raise SymcoreError(f"{item!r} is not a transition between two named states. {form}") from None
        try:
            weight = read(value) if isinstance(value, str | int | float | sp.Expr) else parse(value)
        except SymcoreError as error:
            raise SymcoreError(f"The {what} from {source!r} to {target!r}: {error}") from None
        edges[source, target] = edges[source, target] + weight if (source, target) in edges else weight
    numbers = [state for state in states if isinstance(state, int)]
    ordered: Iterable[State] = sorted(numbers) if len(numbers) == len(states) else states
    return tuple(ordered), {edge: weight for edge, weight in edges.items() if weight is not sp.S.Zero}


def check_weights(edges: Transitions, what: str) -> None:
    for weight, (source, target) in {weight: edge for edge, weight in edges.items()}.items():
        if weight.has(sp.oo, -sp.oo) and not weight.has(sp.Integral, sp.Lambda):
            remedy = "It must be finite: name it, and take the formula's limit()."
        elif weight.is_number and not weight.is_nonnegative:
            remedy = "It cannot be negative."
        else:
            continue
        raise SymcoreError(f"The {what} from {source!r} to {target!r} is {weight}. {remedy}")


def read_chain(given: Any) -> tuple[tuple[State, ...], Transitions]:
    states, rates = read_generator(given, None) if _is_matrix(given) else read_edges(given, "rate")
    if not states:
        raise SymcoreError("The chain has no states. Give at least one transition, as {(from, to): rate}.")
    for source, target in rates:
        if source == target:
            raise SymcoreError(
                f"The state {source!r} leads to itself, which has no effect in continuous time. Leave that out."
            )
    check_weights(rates, "rate")
    return states, rates


def _is_matrix(given: Any) -> bool:
    if isinstance(given, sp.MatrixBase) or sparse.issparse(given):
        return True
    if not isinstance(given, list | tuple | np.ndarray) or not len(given):
        return False
    if not all(isinstance(row, list | tuple | np.ndarray) and len(row) == len(given) for row in given):
        return False
    if len(given) != 3:
        return True
    # Three transitions are also a square of nine; only a generator has minus signs on its diagonal.
    with suppress(SymcoreError):
        return (
            any(parse(given[i][i]).could_extract_minus_sign() for i in range(3))
            and any(
                all(_sums_to(list(map(parse, line)), 0) for line in lines)
                for lines in (given, zip(*given, strict=True))
            )
            or all(parse(given[i][i]).could_extract_minus_sign() for i in range(2))
        )
    return False


def read_generator(matrix: Any, states: Iterable[State] | None) -> tuple[tuple[State, ...], Transitions]:
    """The states and rates of a matrix whose entry (i, j) is the rate from i to j."""
    if sparse.issparse(matrix):
        table = matrix.tocoo()
        shape, cells = (
            table.shape,
            zip(table.row.tolist(), table.col.tolist(), table.data.tolist(), strict=True),
        )
    else:
        table = np.array(matrix.tolist() if isinstance(matrix, sp.MatrixBase) else matrix, dtype=object)
        shape = table.shape
        cells = (
            zip(*(axis.tolist() for axis in np.nonzero(table != 0)), table[table != 0], strict=True)
            if table.ndim
            else zip()
        )
    if len(shape) != 2 or shape[0] != shape[1]:
        raise SymcoreError(f"A generator is a square matrix, but this has the shape {shape}.")
    names = tuple(range(shape[0]) if states is None else states)
    if len(set(names)) != shape[0] or len(names) != shape[0]:
        raise SymcoreError(f"The generator has {shape[0]} rows, so give {shape[0]} different states.")
    _, entries = read_edges(((names[i], names[j], value) for i, j, value in cells), "rate")
    _check_sums(names, entries)
    return names, {edge: rate for edge, rate in entries.items() if edge[0] != edge[1]}


def _check_sums(names: Sequence[State], entries: Transitions) -> None:
    rows: dict[State, list[sp.Expr]] = {name: [] for name in names}
    columns: dict[State, list[sp.Expr]] = {name: [] for name in names}
    for (source, target), rate in entries.items():
        rows[source].append(rate)
        columns[target].append(rate)
    for name, row in rows.items():
        if _sums_to(row, 0):
            continue
        if all(_sums_to(column, 0) for column in columns.values()):
            raise SymcoreError(
                "The columns of this generator sum to 0 but its rows do not, so it is transposed. "
                "Transpose it: entry (i, j) is the rate from state i to state j."
            )
        if all(_sums_to(other, 1) for other in rows.values()):
            raise SymcoreError("These rows sum to 1, as probabilities do. Give rates, whose rows sum to 0.")
        total = sp.Add(*row)
        raise SymcoreError(
            f"Row {name!r} of the generator sums to {float(total) if total.is_number else total}, not 0. "
            "Its diagonal entry must be minus the sum of the others."
        )


def _sums_to(entries: list[sp.Expr], target: int) -> bool:
    total = sp.Add(*entries, -target)
    if total.is_number:
        scale = max((abs(float(entry)) for entry in entries if entry.is_number), default=0.0)
        return abs(float(total)) <= _ROUNDING_IN_A_ROW * scale
    return bool(compact(total) == 0)


def read_state(given: Any, states: Collection[State], role: str) -> State:
    if not _is_among(given, states):
        twins = [state for state in states if str(state) == str(given)]
        advice = f" Did you mean {twins[0]!r}?" if twins else suggestion(given, list(states)[:2000])
        raise SymcoreError(f"The {role} {given!r} is not in the graph.{advice} The states are {listing(states)}.")
    return given


def read_states(given: Any, states: Collection[State], role: str) -> tuple[State, ...]:
    """One state, several, or a test that picks them; they come back in the order of `states`."""
    if callable(given) and not _is_among(given, states):
        return tuple(state for state in states if given(state))
    single = _is_among(given, states) or isinstance(given, str) or not isinstance(given, Iterable)
    chosen = {read_state(state, states, role) for state in ([given] if single else given)}
    return tuple(state for state in states if state in chosen)


def _is_among(given: Any, states: Collection[State]) -> bool:
    try:
        return given in states
    except TypeError:
        return False
