"""The numbers of a worked example: each named part of a formula, and then the formula itself."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symcore.display.numbers import number_latex, rounded
from symcore.display.result import by_name, number
from symcore.display.typesetting.breaking import broken
from symcore.display.typesetting.derivation import approximate
from symcore.display.typesetting.equations import ROOM, Equation, laid_out
from symcore.display.typesetting.latex import latex, too_large
from symcore.display.typesetting.widths import width
from symcore.errors import SymcoreError
from symcore.formula import Formula

_MOST_PARTS = 8
_READERS_ERROR = 5e-6
_WIDEST_SUBSTITUTION = 4 * ROOM


@dataclass(frozen=True)
class Worked:
    """`lines` holds (left side, expression or None, value); `known` the inputs and the parts' values."""

    inputs: dict[str, float]
    known: dict[str, float]
    lines: list[tuple[sp.Expr, sp.Expr | None, float]]
    small: Sequence[str] = ()
    comparison: Any = None  # of an approximation with its exact formula

    def equations(self, names: Mapping[str, str]) -> list[Equation]:
        """name = the expression with numbers for its symbols = the value. A long middle is left out."""
        equations = []
        for name, expr, value in self.lines:
            left = latex(name, names, values=None if name.is_Symbol else self.inputs)
            right = number_latex(rounded(value))
            middle = right if expr is None else latex(expr, names, values=self.known)
            if middle == right or width(middle) > _WIDEST_SUBSTITUTION or not _fits(middle):
                equations.append(laid_out(f"{left} = {right}"))
            else:
                equations.append(laid_out(f"{left} = {middle}", f"= {right}"))
        return [*equations[:-1], approximate(equations[-1], self.small, names, says_why=False)]


def work_out(formula: Formula, values: Mapping[Any, Any]) -> Worked:
    worked = _in_numbers(formula, values)
    if formula.small:
        worked = replace(worked, small=formula.small)
        with suppress(SymcoreError):  # the exact formula may be unknown, or need more values
            given = by_name(values, formula.accepts)
            inputs = {
                name: number(given[name], name, finite=False) for name in formula.exact.parameters if name in given
            }
            return replace(worked, inputs=worked.inputs | inputs, comparison=formula.compare(worked.inputs | inputs))
    return worked


def _in_numbers(formula: Formula, values: Mapping[Any, Any]) -> Worked:
    formula, given = formula.plain, by_name(values, formula.parameters)
    inputs = {name: number(given[name], name, finite=False) for name in formula.parameters if name in given}
    result = float(formula(given | inputs))
    bare = Worked(inputs, inputs, [(formula.name, None, result)])
    if formula.kind == "implicit" or formula.summary or len(formula.definitions) > _MOST_PARTS:
        return bare
    if any(too_large(expr) for expr in (formula.body, *(part for _, part in formula.definitions))):
        return bare
    known = dict(inputs)
    expanded: dict[sp.Symbol, sp.Expr] = {}
    for symbol, part in formula.definitions:
        # Evaluated from the inputs, so that no rounded part loses digits in the next one.
        expanded[symbol] = part.xreplace(expanded)
        alone = Formula(expanded[symbol])
        with suppress(SymcoreError):  # a part may have no value by itself, or belong to another case
            known[symbol.name] = float(alone({name: inputs[name] for name in alone.parameters}))
    if (body := _active_case(formula.body, known)) is None:
        return bare
    lines: list[tuple[sp.Expr, sp.Expr | None, float]] = [(formula.name, body, result)]
    needed = set(body.free_symbols)
    for symbol, part in reversed(formula.definitions):
        if symbol in needed:
            if symbol.name not in known:
                return bare
            lines.insert(0, (symbol, _active_case(part, known), known[symbol.name]))
            needed |= part.free_symbols
    shown = _enough_digits(body, known, result)
    if shown is None:
        return bare
    return Worked(inputs, shown, [(n, e, shown[n.name]) for n, e, _ in lines[:-1]] + lines[-1:])


def _enough_digits(body: sp.Expr, known: dict[str, float], result: float) -> dict[str, float] | None:
    """The values, rounded no further than lets a reader reproduce the result; None if ten digits do not."""
    for digits in (6, 8, 10):
        shown = {name: float(rounded(x, digits)) if math.isfinite(x) else x for name, x in known.items()}
        try:
            again = complex(body.xreplace({sp.Symbol(k): sp.Float(x, 30) for k, x in shown.items()}))
        except (TypeError, ValueError, ArithmeticError):
            return None
        if again == result or abs(again - result) <= _READERS_ERROR * abs(result):
            return shown
    return None


def _fits(source: str) -> bool:
    return all(width(line) <= ROOM for line in broken(source, ROOM - 6))


def _active_case(expr: sp.Expr, known: Mapping[str, float]) -> sp.Expr | None:
    """The case of a piecewise expression that holds at these values; None if that cannot be told."""
    point = {sp.Symbol(name): sp.Float(value) for name, value in known.items()}
    while cases := expr.atoms(sp.Piecewise):
        piecewise = max(cases, key=sp.count_ops)
        for value, condition in piecewise.args:
            try:
                holds = bool(condition.xreplace(point))
            except TypeError:
                return None
            if holds:
                expr = expr.xreplace({piecewise: value})
                break
        else:
            return None
    return expr
