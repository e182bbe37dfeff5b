"""A large structure's formula that gives numbers before any SymPy has been built for it.

Making symbols and conditions for hundreds of basic events takes several times longer than solving most trees.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from symcore.formula import Formula
from symcore.formula.inputs import Inputs, at_work, warn_of_look_alikes
from symcore.numeric.layers import LayeredTape, table_of
from symcore.numeric.running.float_arithmetic import TOLERANCE

_PLAIN = frozenset({float, np.float64, np.ndarray})


class _Pending(NamedTuple):
    tape: LayeredTape
    names: Sequence[str]  # of the tape's inputs after the first, which are probabilities
    accepts: frozenset[str]
    build: Callable[[], Formula]


class _Direct(Formula):
    """It answers a call with plain, valid values by itself. For anything else it turns into the `Formula`."""

    def __call__(self, /, *values: Any, **named: Any) -> Any:
        given = values[0] if len(values) == 1 and type(values[0]) is dict else None if values else {}
        pending = vars(self).get("_pending")
        found = None if given is None or pending is None else _value(pending, given | named)
        return Formula.__call__(self, *values, **named) if found is None else found

    def given(self, inputs: Inputs) -> Self:
        pending = vars(self).get("_pending")
        if pending is None or inputs:
            return Formula.given(self, inputs)
        warn_of_look_alikes(pending.names)
        return self

    def __getattr__(self, name: str) -> Any:
        self._become_a_formula()
        return object.__getattribute__(self, name)

    def __reduce_ex__(self, protocol: Any) -> Any:
        self._become_a_formula()
        return object.__reduce_ex__(self, protocol)

    def _become_a_formula(self) -> None:
        if pending := vars(self).get("_pending"):
            with at_work():
                vars(self).update(vars(pending.build()))
        self.__class__ = Formula  # type: ignore[assignment]
        vars(self).pop("_pending", None)


def direct(tape: LayeredTape, names: Sequence[str], accepts: frozenset[str], build: Callable[[], Formula]) -> Formula:
    """The formula that `build` gives, whose value is the output of `tape`."""
    formula = object.__new__(_Direct)
    vars(formula).update(_pending=_Pending(tape, names, accepts, build))
    return formula


def _value(pending: _Pending, given: dict[Any, Any]) -> Any:
    """None if there is anything to say about the values, or any doubt about the last digits."""
    if not (given.keys() <= pending.accepts and _PLAIN.issuperset(map(type, given.values()))):
        return None
    try:
        inputs = [1.0, *map(given.__getitem__, pending.names)]
        if len(given) > len(pending.names) and any(type(value) is np.ndarray for value in given.values()):
            return None
        table = table_of(inputs)
    except (KeyError, TypeError, ValueError):
        return None
    if not ((table >= 0) & (table <= 1)).all() or any(x.dtype != float for x in inputs if type(x) is np.ndarray):
        return None
    ((value, error),) = pending.tape.floats(table)
    return None if not (error < TOLERANCE).all() else value if value.ndim else float(value)
