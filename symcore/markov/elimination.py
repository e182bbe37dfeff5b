"""State elimination without subtraction (Grassmann, Taksar and Heyman), in any arithmetic.

When state k goes, a state that entered it at rate q inherits k's rates and rewards times q/S,
where S is the sum of k's rates.
"""

import operator
from collections.abc import Callable, Sequence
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


def _recording(cycle: Cycle) -> tuple[Recorder, _Arithmetic]:
    slots = {value: slot for slot, value in enumerate(cycle.values)}
    recorder = Recorder(len(slots))
    step = recorder.step

    def multiply(weight: int, value: int) -> int:
        return step(MUL, weight, value) if value else weight  # slot 0 holds the number 1

    return recorder, _Arithmetic(slots.__getitem__, partial(step, ADD), multiply, partial(step, DIV))


def as_stepwise(cycle: Cycle, order: Order, name: str) -> sp.Expr:
    recorder, arithmetic = _recording(cycle)
    last, _ = _eliminate(cycle.rows(complement=cycle.is_share), order, arithmetic)
    result = recorder.step(SHARE if cycle.is_share else DIV, last[TOP], last[BOTTOM])
    return Call(Stepwise(name, recorder.finish([result])), *cycle.values)


def shares_stepwise(cycle: Cycle, order: Order, names: Sequence[str]) -> list[sp.Expr]:
    """The long-run probability of each state, as the outputs of one tape."""
    recorder, arithmetic = _recording(cycle)
    times = _substituted_back(cycle, order, arithmetic, partial(reduce, arithmetic.add))
    total = reduce(arithmetic.add, times)
    tape = recorder.finish([arithmetic.divide(time, total) for time in times])
    return [Call(Stepwise(name, tape, state), *cycle.values) for state, name in enumerate(names)]


def as_grouped(cycle: Cycle, order: Order, writer: Writer) -> Factored:
    """The closed form, in the grouping that the elimination itself gives it."""
    last, _ = _eliminate(cycle.rows(), order, _Arithmetic(writer.read))
    return last[TOP] / last[BOTTOM]


def relative_times(cycle: Cycle, order: Order, writer: Writer) -> list[sp.Expr]:
    """The long-run probability of each state over that of state 0."""
    return [time.expr for time in _substituted_back(cycle, order, _Arithmetic(writer.read), writer.add)]


def _substituted_back(cycle: Cycle, order: Order, arithmetic: _Arithmetic, total: Callable[[Any], Any]) -> list[Any]:
    _, weights = _eliminate(cycle.rows(), order, arithmetic)
    times = {0: arithmetic.read(sp.S.One)}
    for (state, sources), shares in zip(reversed(order), reversed(weights), strict=True):
        times[state] = total(arithmetic.multiply(share, times[i]) for i, share in zip(sources, shares, strict=True))
    return [times[state] for state in range(cycle.size)]
