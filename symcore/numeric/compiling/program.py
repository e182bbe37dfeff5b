"""Expressions as straight-line programs, with every common subexpression computed once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symcore.algebra.building import HiddenCases
from symcore.algebra.implicit import Call
from symcore.algebra.parsing import in_order
from symcore.errors import SymcoreError
from symcore.numeric.compiling.operations import BY_HEAD
from symcore.numeric.compiling.stable import if_negative, stabilise
from symcore.numeric.tape import Stepwise

_COMPARISONS = {"<": "lt", "<=": "le", "==": "eq"}


class Instruction(NamedTuple):
    """One step. Besides those of `OPERATIONS` there are four:

    "input" and "constant" hold a SymPy expression, "tape" holds a `Tape` and gives a list,
    and "item" picks from that list.
    """

    operation: str
    operands: tuple[int, ...] = ()
    payload: Any = None


@dataclass(frozen=True)
class Program:
    """Instructions whose operands are the positions of earlier ones.

    An input is a symbol, or an integral or a `Call` that has to be solved for beforehand.
    """

    instructions: tuple[Instruction, ...]
    outputs: tuple[int, ...]

    @property
    def inputs(self) -> list[sp.Expr]:
        return [each.payload for each in self.instructions if each.operation == "input"]


def lower(exprs: Sequence[sp.Basic]) -> Program:
    lowering = _Lowering()
    outputs = tuple(lowering.of(stabilise(expr)) for expr in exprs)
    return Program(tuple(lowering.positions), outputs)


def captured(function: sp.Lambda) -> list[sp.Symbol]:
    """The symbols that a function takes from its surroundings, in a fixed order."""
    rank = {name: i for i, name in enumerate(in_order({symbol.name for symbol in function.free_symbols}))}
    return sorted(function.free_symbols, key=lambda symbol: (rank[symbol.name], symbol.sort_key()))


class _Lowering:
    def __init__(self) -> None:
        self.positions: dict[Instruction, int] = {}
        self.lowered: dict[sp.Basic, int] = {}
        self.tapes: dict[tuple[Any, ...], int] = {}

    def emit(self, operation: str, *operands: int, payload: Any = None) -> int:
        if operation in ("add", "mul"):
            operands = tuple(sorted(operands))
        return self.positions.setdefault(Instruction(operation, operands, payload), len(self.positions))

    def fold(self, operation: str, operands: Sequence[int]) -> int:
        return reduce(lambda left, right: self.emit(operation, left, right), operands)

    def constant(self, value: int) -> int:
        return self.of(sp.Integer(value))

    def of(self, expr: sp.Basic) -> int:
        if expr not in self.lowered:
            self.lowered[expr] = self.number(expr) if isinstance(expr, sp.Expr) else self.truth(expr)
        return self.lowered[expr]

    def number(self, expr: sp.Expr) -> int:
        if isinstance(expr, Call) and isinstance(expr.routine, Stepwise):
            if (key := (expr.routine.tape, expr.operands)) not in self.tapes:  # its outputs may be hundreds
                rates = [self.of(stabilise(operand)) for operand in expr.operands]
                self.tapes[key] = self.emit("tape", *rates, payload=expr.routine.tape)
            return self.emit("item", self.tapes[key], payload=expr.routine.output)
        if expr.is_Symbol or isinstance(expr, Call | sp.Integral):
            return self.emit("input", payload=expr)
        if expr.is_Atom:
            value = sp.Rational(expr) if expr.is_Float else expr
            return self.emit("constant", payload=value if value.is_extended_real else sp.nan)
        if expr.is_Add:
            return self.sum(expr)
        if expr.is_Mul or expr.is_Pow:
            return self.product(expr)
        if isinstance(expr, HiddenCases):
            return self.of(stabilise(expr.revealed))
        if isinstance(expr, sp.Piecewise):
            result = self.of(sp.nan) if expr.args[-1].cond != sp.true else self.of(expr.args[-1].expr)
            for value, test in reversed([pair for pair in expr.args if pair.cond != sp.true]):
                result = self.emit("where", self.of(test), self.of(value), result)
            return result
        return self.function(expr)

    def function(self, expr: sp.Expr) -> int:
        if expr.func in BY_HEAD:
            name, operands = BY_HEAD[expr.func], [self.of(argument) for argument in expr.args]
            return self.fold(name, operands) if name in ("min", "max") else self.emit(name, *operands)
        if expr.func is if_negative:
            level, *branches = map(self.of, expr.args)
            return self.emit("where", self.emit("lt", level, self.constant(0), payload=if_negative), *branches)
        if isinstance(expr, sp.LambertW):
            return self.emit("lambertw", self.of(expr.args[0]), self.of((*expr.args, sp.S.Zero)[1]))
        if isinstance(expr, sp.sign | sp.Heaviside):
            x, zero = self.of(expr.args[0]), self.constant(0)
            levels = (sp.S.NegativeOne, sp.S.Zero) if isinstance(expr, sp.sign) else (sp.S.Zero, expr.args[1])
            below, at_zero = map(self.of, levels)
            upper = self.emit("where", self.emit("lt", zero, x), self.constant(1), at_zero)
            return self.emit("where", self.emit("lt", x, zero), below, upper)
        if isinstance(expr, sp.factorial | sp.binomial | sp.beta):
            return self.of(expr.rewrite(sp.gamma))
        if isinstance(expr, AppliedUndef) or expr.has(AppliedUndef):
            name = min(str(part.func) for part in expr.atoms(AppliedUndef))
            raise SymcoreError(f"The formula holds the unspecified function {name}; give the model a concrete law.")
        raise SymcoreError(
            f"{type(expr).__name__} cannot be evaluated numerically; "
            "write it with powers, exp, log, erf or the gamma functions."
        )

    def sum(self, expr: sp.Add) -> int:
        negative = [term for term in expr.args if term.as_coeff_Mul()[0].is_negative]
        added = [self.of(term) for term in expr.args if term not in negative]
        taken = [self.of(-term) for term in negative]
        if not added:
            return self.emit("neg", self.fold("add", taken))
        total = self.fold("add", added)
        return self.emit("sub", total, self.fold("add", taken)) if taken else total

    def product(self, expr: sp.Expr) -> int:
        number, rest = expr.as_coeff_Mul()
        above, below = [], []
        for factor in sp.Mul.make_args(rest):
            if not factor.is_Pow:
                above.append(self.of(factor))
            elif factor.exp.is_Number and factor.exp < 0:
                below.append(self.power(factor.base, -factor.exp))
            else:
                above.append(self.power(factor.base, factor.exp))
        above.sort()
        if abs(number) != 1 or not above:
            above.append(self.of(abs(number)))
        result = self.fold("mul", above)
        result = self.emit("div", result, self.fold("mul", sorted(below))) if below else result
        return self.emit("neg", result) if number.is_extended_negative else result

    def power(self, base: sp.Expr, exponent: sp.Expr) -> int:
        if exponent == 1:
            return self.of(base)
        if exponent == sp.S.Half:
            return self.emit("sqrt", self.of(base))
        if exponent.is_Integer and exponent <= 16:
            half = self.power(base, exponent // 2)
            square = self.emit("mul", half, half)
            return self.emit("mul", square, self.of(base)) if exponent % 2 else square
        return self.emit("pow", self.of(base), self.of(exponent))

    def truth(self, expr: sp.Basic) -> int:
        """Truth is 1 and falsehood 0."""
        if expr in (sp.true, sp.false):
            return self.constant(int(bool(expr)))
        one, zero = self.constant(1), self.constant(0)
        if expr.is_Relational:
            expr = expr.reversed if expr.rel_op in (">", ">=") else expr
            test = self.emit(_COMPARISONS.get(expr.rel_op, "eq"), self.of(expr.lhs), self.of(expr.rhs))
            return self.emit("where", test, zero, one) if expr.rel_op == "!=" else test
        tests = [self.of(argument) for argument in expr.args]
        if isinstance(expr, sp.ITE):
            return self.emit("where", *tests)
        if isinstance(expr, sp.Not):
            return self.emit("where", tests[0], zero, one)
        if isinstance(expr, sp.And):
            return reduce(lambda left, right: self.emit("where", left, right, zero), tests)
        if isinstance(expr, sp.Or):
            return reduce(lambda left, right: self.emit("where", left, one, right), tests)
        raise SymcoreError(f"{type(expr).__name__} cannot be evaluated; use comparisons joined by And or Or.")
