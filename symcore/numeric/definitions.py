"""A stepwise formula written out: as a chain of short named definitions, or as one expression."""

from collections.abc import Iterable, Iterator

import numpy as np
import sympy as sp

from symcore.algebra.building import rebuild, size
from symcore.algebra.implicit import Call
from symcore.algebra.naming import Definitions, fresh_symbols
from symcore.numeric.tape import ARITHMETIC, SHARE, Stepwise

_LONGEST_DEFINITION = 12
_LARGEST_INLINED = 3000


def stepwise_calls(expr: sp.Expr) -> list[Call]:
    return [call for call in expr.atoms(Call) if isinstance(call.routine, Stepwise)]


def step_count(expr: sp.Expr) -> int:
    return sum(map(len, {call.routine.tape for call in stepwise_calls(expr)}))


def _is_stepwise(part: sp.Basic) -> bool:
    return isinstance(part, Call) and isinstance(part.routine, Stepwise)


def as_definitions(expr: sp.Expr, taken: Iterable[str]) -> tuple[Definitions, sp.Expr]:
    """Definitions that each use only earlier ones, and `expr` in terms of them."""
    names = fresh_symbols("q", {*taken, "q"})
    definitions: list[tuple[sp.Symbol, sp.Expr]] = []

    def replace(part: sp.Basic) -> sp.Basic | None:
        if _is_stepwise(part):
            return _write_out(part, [rebuild(each, replace) for each in part.operands], names, definitions)
        return part if isinstance(part, Call | sp.Integral) else None

    body = rebuild(expr, replace)
    return tuple(definitions), body


def _write_out(
    call: Call,
    inputs: list[sp.Expr],
    names: Iterator[sp.Symbol],
    definitions: list[tuple[sp.Symbol, sp.Expr]],
) -> sp.Expr:
    tape = call.routine.tape
    reads = np.concatenate([tape.left, tape.right, tape.left[tape.codes == SHARE]])
    uses = np.bincount(reads, minlength=tape.inputs + len(tape))
    slots: list[sp.Expr] = []

    def keep(value: sp.Expr) -> None:
        times, length = uses[len(slots)], size(value)
        if (times > 1 and length > (2 if len(slots) < tape.inputs else 1)) or (times and length > _LONGEST_DEFINITION):
            definitions.append((next(names), value))
            value = definitions[-1][0]
        slots.append(value)

    for value in inputs:
        keep(value)
    for code, left, right in tape.steps():
        keep(ARITHMETIC[code](slots[left], slots[right]))
    return slots[tape.outputs[call.routine.output]]


def inlined(expr: sp.Expr) -> sp.Expr:
    """`expr` with each chain written as one expression, where that stays small enough for SymPy."""

    def replace(part: sp.Basic) -> sp.Basic | None:
        if not _is_stepwise(part) or len(part.routine.tape) > _LARGEST_INLINED:
            return None
        tape, lengths = part.routine.tape, [size(operand) for operand in part.operands]
        for code, left, right in tape.steps():
            lengths.append(min(lengths[left] * (1 + (code == SHARE)) + lengths[right], _LARGEST_INLINED + 1))
        if lengths[tape.outputs[part.routine.output]] > _LARGEST_INLINED:
            return None
        return tape.run([rebuild(operand, replace) for operand in part.operands])[part.routine.output]

    return rebuild(expr, replace)
