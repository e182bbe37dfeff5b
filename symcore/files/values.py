"""Parameter values as a file or the command line gives them."""

import math
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from symcore.algebra.building import rebuild
from symcore.algebra.parsing import canonical_name, parse
from symcore.errors import SymcoreError, suggestion
from symcore.files.numbers import NumberStyle, stated_style


def read_settings(settings: Iterable[str], decimal: str | None = None) -> dict[str, sp.Expr]:
    """Read texts like "mu=0,5" or "lambda=1/8760". A later one replaces an earlier one."""
    style = stated_style(decimal) if decimal else NumberStyle()
    values = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not (name and equals and text):
            raise SymcoreError(f"--set {setting[:60]}: write name=value, such as --set mu=0.5.")
        try:
            values[canonical_name(name)] = parse(style.expression(text))
        except SymcoreError as error:
            raise SymcoreError(f"--set {name[:60]}: {error}") from None
    return values


def resolve(values: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
    """Return every value as a number. One may be written in terms of others: mu = "1/T_r"."""
    uses = {name: sorted(symbol.name for symbol in value.free_symbols) for name, value in values.items()}
    for name, used in uses.items():
        for other in used:
            if other not in values:
                raise SymcoreError(
                    f"The value of {name} uses {other}, which has no value.{suggestion(other, values)} "
                    "Give it one, or write a number."
                )
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as cycle:
        circle = " from ".join(cycle.args[1][::-1])
        raise SymcoreError(f"The values go in a circle: {circle}. Make one of them a number.") from None
    numbers: dict[sp.Basic, sp.Expr] = {}
    for name in order:
        try:
            numbers[sp.Symbol(name)] = parse(rebuild(values[name], numbers.get))
        except SymcoreError as error:
            raise SymcoreError(f"The value of {name}: {error}") from None
        exact = numbers[sp.Symbol(name)]
        if exact.is_finite and exact != 0 and abs(float(exact)) in (0, math.inf):
            raise SymcoreError(f"The value of {name} is beyond the range of floats. Choose other units.")
    return {name: numbers[sp.Symbol(name)] for name in values}
