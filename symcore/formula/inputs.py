"""What `parse` takes off the caller's values, and a result gets back: their symbols and their conditions.

symcore computes in plain symbols, so that equal names are equal parameters. Each model and formula keeps its own
`Inputs`; nothing is remembered beyond them.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np
import sympy as sp

from symcore.algebra.building import rebuild
from symcore.algebra.decimals import is_long
from symcore.algebra.parsing import canonical_name
from symcore.errors import warn
from symcore.steps import Condition, Conditions, Step

_BARE = frozenset({str, int, float, bool, type(None)})
_AT_WORK: ContextVar[bool] = ContextVar("at_work", default=False)


@contextmanager
def at_work() -> Iterator[None]:
    """Within this, the results of models stay in plain symbols, since it is symcore that asks for them."""
    token = _AT_WORK.set(True)
    try:
        yield
    finally:
        _AT_WORK.reset(token)


def is_at_work() -> bool:
    return _AT_WORK.get()


@dataclass(frozen=True)
class Inputs:
    """The symbols that are not plain, by name, and the conditions of the formulas that were given as values."""

    symbols: Mapping[str, sp.Symbol] = field(default_factory=dict)
    conditions: tuple[Condition, ...] = ()
    has_long_floats: bool = False  # such as 1/8760, which nobody wants to see as a fraction of 20 digits

    def __bool__(self) -> bool:
        return bool(self.symbols or self.conditions or self.has_long_floats)

    @staticmethod
    def of(*values: Any) -> "Inputs":
        """Search the values, and the containers, models and formulas among them."""
        symbols: dict[str, sp.Symbol] = {}
        conditions: list[Condition] = []
        has_long_floats = False
        for part in _parts(values):
            has_long_floats |= part.has_long_floats
            for name, symbol in part.symbols.items():
                if symbols.setdefault(name, symbol) != symbol:
                    warn(
                        f"Two different SymPy symbols are named {name!r}. They are one parameter here, "
                        "and results use the first. Rename one if they are meant to differ."
                    )
            conditions += part.conditions
        return Inputs(symbols, Conditions.of(conditions), has_long_floats)

    def restore(self, value: Any) -> Any:
        """An expression, a relation, a matrix, a step or a condition, in the caller's symbols."""
        if not self.symbols:
            return value
        if isinstance(value, Step):
            return Step(value.reason, *map(self.restore, value.equations))
        if isinstance(value, Condition):
            return value.restated(self.restore(value.relation))
        if isinstance(value, sp.MatrixBase):
            return value.applyfunc(self.restore)
        # A positive symbol must not turn the condition that it is positive into True.
        if isinstance(value, sp.Rel):
            return value.func(*map(self.restore, value.args), evaluate=False)
        if isinstance(value, sp.And | sp.Or | sp.Tuple):
            return value.func(*map(self.restore, value.args))
        if isinstance(value, sp.Basic):
            return rebuild(value, lambda part: self.symbols.get(part.name) if type(part) is sp.Symbol else None)
        return value


_LONG_FLOAT = Inputs(has_long_floats=True)


class Carrier:
    """A model or a formula: something that hands its inputs on to whatever is built from it."""

    _carried = Inputs()

    def _handed_on(self) -> Inputs:
        return self._carried


def _parts(values: Iterable[Any]) -> Iterator[Inputs]:
    seen: dict[int, Any] = {}  # it holds the values too, so that no id is used twice
    pending = [iter(values)]
    while pending:
        for value in pending[-1]:
            if isinstance(value, float | str) and is_long(value):
                yield _LONG_FLOAT
            if type(value) in _BARE or id(value) in seen:
                continue
            seen[id(value)] = value
            if type(value) in (list, tuple):
                if {str}.issuperset(map(type, value)) and "." not in "".join(value):  # names, with no long number
                    continue
                pending.append(iter(value))
                break
            if isinstance(value, Inputs | Carrier):
                yield value if isinstance(value, Inputs) else value._handed_on()
            elif isinstance(value, sp.Basic | sp.MatrixBase):
                for symbol in sorted(filter(_is_special, value.free_symbols), key=sp.srepr):
                    yield Inputs({canonical_name(symbol.name): symbol})
            else:
                pending.append(iter(_members(value)))
                break
        else:
            pending.pop()


def _is_special(symbol: sp.Basic) -> bool:
    return type(symbol) is sp.Symbol and symbol != sp.Symbol(canonical_name(symbol.name))


def _members(value: Any) -> Iterable[Any]:
    if isinstance(value, Mapping):
        return value.values()
    if isinstance(value, np.ndarray) or hasattr(type(value), "to_numpy"):
        array = np.asarray(value)
        return array.flat if array.dtype == object else array[array != 0][:1000] if array.dtype == float else ()
    if is_dataclass(value) and not isinstance(value, type):
        return [getattr(value, each.name) for each in fields(value)]
    is_container = isinstance(value, Collection) and not isinstance(value, str | bytes | range | type)
    return value if is_container and not hasattr(value, "dtype") else ()


def warn_of_look_alikes(names: Collection[str]) -> None:
    """λ, lambda and \\lambda are three parameters, and are typeset as one."""
    if all(name.isascii() and "\\" not in name for name in names):
        return
    from symcore.display.typesetting.names import symbol_latex

    typeset: dict[str, str] = {}
    for name in sorted(names):
        if (twin := typeset.setdefault(symbol_latex(name), name)) != name:
            warn(
                f"The parameters '{twin}' and '{name}' look alike but are different. If they are one, spell it one way."
            )
