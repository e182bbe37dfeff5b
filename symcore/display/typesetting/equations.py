"""Equations laid out for a column: long parts get names, and long lines are broken."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any

import sympy as sp

from symcore.display.typesetting.breaking import broken
from symcore.display.typesetting.latex import latex, too_large
from symcore.display.typesetting.ordering import split_product
from symcore.display.typesetting.widths import RELATIONS, atoms, total_width, width

# In ems: 16 cm of 11-point text, less the equation's number.
ROOM = 36.0
_WIDEST_LEFT = 12.0
_MOST_IN_A_COLUMN = 8
_MOST_ROWS = 30


@dataclass(frozen=True)
class Equation:
    """A left side, which may be empty, and the lines that stand to the right of it."""

    left: str
    rows: tuple[str, ...]

    @property
    def right_width(self) -> float:
        return max(width(row) for row in self.rows)


def laid_out(source: str, *continuations: str) -> Equation:
    """An equation's source in lines. Continuations such as "= 0.9" follow, on its last line if they fit."""
    row = atoms(source)
    split = next((place for place, atom in enumerate(row) if atom.head in RELATIONS), 0)
    has_open_bracket = sum(atom.nesting for atom in row[:split])
    if has_open_bracket or (total_width(row[:split]) > _WIDEST_LEFT and total_width(row) > ROOM):
        split = 0
    room = ROOM - total_width(row[:split])
    rows = broken("".join(atom.source for atom in row[split:]), room)
    for more in continuations:
        if width(f"{rows[-1]} {more}") <= room:
            rows[-1] += f" {more}"
        else:
            rows += broken(more, room)
    return Equation("".join(atom.source for atom in row[:split]).strip(), tuple(rows))


def equations_of(obj: Any, names: Mapping[str, str], taken: Collection[str] = ()) -> list[Equation]:
    """One SymPy object as an equation that fits, followed by the definitions of any parts it had to name."""
    if isinstance(obj, sp.MatrixBase):
        obj = sp.ImmutableMatrix(obj)
    source = latex(obj, names)
    if _fits(source, ROOM) or not isinstance(obj, sp.Basic):
        return [laid_out(source)]
    namer = _Namer(names, {*taken, *(symbol.name for symbol in obj.atoms(sp.Symbol))})
    left = width(latex(obj.lhs, names)) if isinstance(obj, sp.Rel) else 0.0
    shorter = namer.shortened(obj, ROOM - min(left, _WIDEST_LEFT) - 3)
    return [laid_out(latex(part, names)) for part in (shorter, *namer.definitions)]


def _fits(source: str, room: float) -> bool:
    """Whether it is narrow enough, and holds no matrix taller than a page."""
    return width(source) <= room and source.count(r" \\ ") < _MOST_ROWS


def aligned_groups(equations: Iterable[Equation]) -> list[list[Equation]]:
    """Runs of equations that still fit when they are aligned at their equals signs."""
    groups: list[list[Equation]] = []
    left = right = ROOM
    for equation in equations:
        own_left, own_right = width(equation.left), equation.right_width
        left, right = max(left, own_left), max(right, own_right)
        if left + right > ROOM + 1:
            groups.append([])
            left, right = own_left, own_right
        groups[-1].append(equation)
    return groups


def side_by_side(equations: list[Equation]) -> list[Equation]:
    """A long run of short definitions, several to a line."""
    if len(equations) <= _MOST_IN_A_COLUMN:
        return equations
    lines: list[Equation] = []
    for equation in equations:
        if lines and len(lines[-1].rows) == len(equation.rows) == 1:
            row = rf"{lines[-1].rows[0]},\qquad {equation.left} {equation.rows[0]}"
            if width(lines[-1].left) + width(row) <= ROOM - 2:
                lines[-1] = Equation(lines[-1].left, (row,))
                continue
        lines.append(equation)
    return lines


class _Namer:
    """Replaces what no line break can narrow (a fraction's halves, a case, a matrix) by a letter."""

    def __init__(self, names: Mapping[str, str], taken: set[str]) -> None:
        self._names, self._taken = names, taken
        self.definitions: list[sp.Eq] = []

    def shortened(self, node: sp.Basic, room: float) -> sp.Basic:
        if not node.args or too_large(node) or _fits(latex(node, self._names), room):
            return node
        if isinstance(node, sp.Rel):
            return node.func(*(self.shortened(side, room) for side in node.args), evaluate=False)
        if isinstance(node, sp.MatrixBase):
            return self._matrix(node, room)
        if isinstance(node, sp.Piecewise):
            cases = [(self._named(value, "C", room * 0.5), self._test(when, room)) for value, when in node.args]
            return sp.Piecewise(*cases, evaluate=False)
        if node.is_Add:
            return sp.Add(*(self.shortened(term, room - 2) for term in node.args), evaluate=False)
        if node.is_Mul or (node.is_Pow and node.exp.is_Rational and node.exp.is_negative):
            return self._product(node, room)
        if node.is_Pow:
            return sp.Pow(self._named(node.base, "B", room * 0.6), self._named(node.exp, "B", room * 0.4), False)
        return node

    def _product(self, product: sp.Expr, room: float) -> sp.Expr:
        coefficient, factors = split_product(product)
        is_below = [f.is_Pow and f.exp.is_Rational and f.exp.is_negative for f in factors]
        above = [f for f, below in zip(factors, is_below, strict=True) if not below]
        below = [f.base**-f.exp for f, below in zip(factors, is_below, strict=True) if below]
        if not below:
            return sp.Mul(coefficient, *(self.shortened(f, room - 4) for f in above), evaluate=False)
        if abs(coefficient) != 1 and coefficient.is_Integer:
            above, coefficient = [abs(coefficient), *above], sp.sign(coefficient)
        numerator = self._named(sp.Mul(*above, evaluate=False), "N", room - 2)
        denominator = self._named(sp.Mul(*below, evaluate=False), "D", room - 2)
        return sp.Mul(coefficient, numerator, sp.Pow(denominator, -1, evaluate=False), evaluate=False)

    def _test(self, condition: sp.Basic, room: float) -> sp.Basic:
        if isinstance(condition, sp.Rel):
            return condition.func(*(self._named(side, "G", room * 0.25) for side in condition.args))
        if isinstance(condition, sp.And | sp.Or):
            return condition.func(*(self._test(part, room / len(condition.args)) for part in condition.args))
        return condition

    def _matrix(self, matrix: sp.MatrixBase, room: float) -> sp.Basic:
        if matrix.cols <= 8 and matrix.rows <= _MOST_ROWS:
            return matrix.applyfunc(lambda entry: self._named(entry, "M", room / matrix.cols - 1.5))
        letter = self._fresh("M")
        for (row, column), entry in sorted(matrix.todok().items()):
            self._define(sp.Symbol(f"{letter}_{row + 1}_{column + 1}"), entry)
        return sp.Symbol(f"({letter}, with the nonzero entries below)")

    def _named(self, part: sp.Expr, letter: str, room: float) -> sp.Expr:
        if self._width(part) <= max(room, 3):
            return part
        symbol = sp.Symbol(self._fresh(letter))
        self._define(symbol, part)
        return symbol

    def _define(self, symbol: sp.Symbol, part: sp.Expr) -> None:
        place = len(self.definitions)
        self.definitions.insert(place, sp.Eq(symbol, self.shortened(part, ROOM - 6), evaluate=False))

    def _fresh(self, letter: str) -> str:
        plain = {name.replace("_", "") for name in self._taken}
        name = next(name for n in count() if (name := f"{letter}{n or ''}") not in plain)
        self._taken.add(name)
        return name

    def _width(self, node: sp.Basic) -> float:
        return width(latex(node, self._names))
