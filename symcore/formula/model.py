"""`Model`, which carries the caller's symbols and the conditions of given formulas into every result."""

import copy
from collections.abc import Callable, Iterator, Mapping
from functools import wraps
from inspect import isfunction
from typing import Any, TypeVar, cast

import sympy as sp

from symcore.formula.core import Core
from symcore.formula.inputs import Carrier, Inputs, at_work, is_at_work
from symcore.steps import Step

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Value = TypeVar("_Value")

_OPERATORS = ("__add__", "__radd__")


class Model(Carrier):
    """The base of every model and law. A subclass reads its values with `parse`, and works in plain symbols.

    Its constructor notes the `Inputs` among its arguments. Each public method gives those, and the ones among its
    own arguments, to the formulas, steps, SymPy values and models that it returns.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name, member in list(vars(cls).items()):
            if name == "__init__":
                setattr(cls, name, _noting(member))
            elif name.startswith("_") and name not in _OPERATORS:
                continue
            elif isinstance(member, classmethod | staticmethod):
                setattr(cls, name, type(member)(carrying(member.__func__)))
            elif isfunction(member):
                setattr(cls, name, carrying(member))


def carrying(function: _Function) -> _Function:
    """Make a function treat its results as a method of a `Model` does."""

    @wraps(function)
    def carry(*arguments: Any, **named: Any) -> Any:
        result, given = _run(function, arguments, named)
        return _handed_over(result, Inputs.of(given)) if isinstance(result, _RESULTS) else result

    return cast(_Function, carry)


def restored(model: Model, value: _Value) -> _Value:
    """For a property, which is not wrapped: a SymPy value, or a tuple or a mapping of them, in the given symbols."""
    inputs = model._handed_on()
    if is_at_work() or not inputs.symbols:
        return value
    if isinstance(value, Mapping):
        new = {each: inputs.restore(each) for each in set(value.values())}
        return cast(_Value, {key: new[each] for key, each in value.items()})
    return cast(_Value, tuple(map(inputs.restore, value)) if isinstance(value, tuple) else inputs.restore(value))


def with_inputs(model: _Value, *values: Any) -> _Value:
    """The model, as if these values had been among its arguments: for those that a callback has returned."""
    return cast(_Value, _handed_over(model, Inputs.of(values)))


def _noting(constructor: Callable[..., None]) -> Callable[..., None]:
    @wraps(constructor)
    def construct(self: Model, /, *arguments: Any, **named: Any) -> None:
        _, given = _run(constructor, (self, *arguments), named)
        if inputs := Inputs.of(given):
            vars(self)["_carried"] = inputs

    return construct


def _run(function: Callable[..., Any], arguments: tuple[Any, ...], named: dict[str, Any]) -> tuple[Any, list[Any]]:
    """The result, and all that the function was given; an iterator's items are kept as they are read."""
    given = [*arguments, *named.values()]

    def kept(items: Iterator[Any]) -> Iterator[Any]:
        for item in items:
            given.append(item)
            yield item

    if any(map(_is_spent_by_reading, given)):
        arguments = tuple(kept(each) if _is_spent_by_reading(each) else each for each in arguments)
        named = {name: kept(each) if _is_spent_by_reading(each) else each for name, each in named.items()}
    if is_at_work():
        return function(*arguments, **named), given
    with at_work():
        return function(*arguments, **named), given


def _is_spent_by_reading(value: Any) -> bool:
    return hasattr(type(value), "__next__") and not hasattr(value, "read")


_RESULTS = (Core, Step, sp.Basic, sp.MatrixBase, Model, dict, list, tuple)


def _handed_over(result: Any, inputs: Inputs) -> Any:
    if isinstance(result, Core):
        return result.given(Inputs({}, inputs.conditions) if is_at_work() else inputs)
    if not inputs:
        return result
    if isinstance(result, Model):
        twin = copy.copy(result)  # it may be an argument, or be held in a cache
        vars(twin)["_carried"] = Inputs.of(inputs, result)
        return twin
    if isinstance(result, Step | sp.Basic | sp.MatrixBase):
        return result if is_at_work() else inputs.restore(result)
    if isinstance(result, dict):
        handed = copy.copy(result)
        for key, each in result.items():
            handed[key] = _handed_over(each, inputs)
        return handed
    return type(result)(_handed_over(each, inputs) for each in result) if type(result) in (list, tuple) else result
