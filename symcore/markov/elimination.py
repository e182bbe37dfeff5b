"""State elimination without subtraction (Grassmann, Taksar and Heyman), in any arithmetic.

When state k goes, a state that entered it at rate q inherits k's rates and rewards times q/S,
where S is the sum of k's rates.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import sympy as sp

from symcore.algebra.compact import Factored, Writer
from symcore.algebra.implicit import Call
from symcore.markov.cycle import Cycle, Order, watched
from symcore.numeric.kernels.chains import BOTTOM, TOP
from symcore.numeric.tape import ADD, DIV, MUL, SHARE, Recorder, Stepwise


class _Arithmetic(NamedTuple):
    read: Callable[[sp.Expr], Any]
    add: Callable[[Any, Any], Any] = operator.add
    multiply: Callable[[Any, Any], Any] = operator.mul
    divide: Callable[[Any, Any], Any] = operator.truediv


def _eliminate(
    given: list[dict[int, sp.Expr]], order: Order, arithmetic: _Arithmetic
) -> tuple[dict[int, Any], list[list[Any]]]:
    """The row of state 0, and for each step the weights q/S of its sources."""
    read, add, multiply, divide = arithmetic
    rows = [{key: read(value) for key, value in row.items()} for row in given]
    weights = []
    for state, sources in watched(order):
        row, rows[state] = rows[state], {}
        total = reduce(add, [value for key, value in row.items() if key >= 0])
        weights.append([divide(rows[source].pop(state), total) for source in sources])
        for source, weight in zip(sources, weights[-1], strict=True):
            heir = rows[source]
            for key, value in row.items():
                if key != source:
                    gain = multiply(weight, value)
                    heir[key] = add(heir[key], gain) if key in heir else gain
    return rows[0], weights


def as_stepwise(cycle: Cycle, order: Order, name: str) -> sp.Expr:
    slots = {value: slot for slot, value in enumerate(cycle.values)}
    recorder = Recorder(len(slots))
    step = recorder.step

    def multiply(weight: int, value: int) -> int:
        return step(MUL, weight, value) if value else weight  # slot 0 holds the number 1

    arithmetic = _Arithmetic(slots.__getitem__, partial(step, ADD), multiply, partial(step, DIV))
    last, _ = _eliminate(cycle.rows(complement=cycle.is_share), order, arithmetic)
    result = step(SHARE if cycle.is_share else DIV, last[TOP], last[BOTTOM])
    return Call(Stepwise(name, recorder.finish([result])), *cycle.values)


def as_grouped(cycle: Cycle, order: Order, writer: Writer) -> sp.Expr:
    """The closed form, in the grouping that the elimination itself gives it."""
    last, _ = _eliminate(cycle.rows(), order, _Arithmetic(writer.read))
    return (last[TOP] / last[BOTTOM]).expr


def relative_times(cycle: Cycle, order: Order, writer: Writer) -> list[sp.Expr]:
    """The long-run probability of each state over that of state 0."""
    _, weights = _eliminate(cycle.rows(), order, _Arithmetic(writer.read))
    times: dict[int, Factored] = {0: writer.read(sp.S.One)}
    for (state, sources), shares in zip(reversed(order), reversed(weights), strict=True):
        times[state] = writer.add(times[i] * share for i, share in zip(sources, shares, strict=True))
    return [times[state].expr for state in range(cycle.size)]
