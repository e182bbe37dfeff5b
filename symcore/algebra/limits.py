"""Limits, with their cases and conditions; and substitution that takes a limit where it must."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp

from symcore.algebra.building import comparable, size, substitute
from symcore.algebra.compact import Writer, compact
from symcore.algebra.determinate import determinate
from symcore.algebra.expansion import Expansion
from symcore.algebra.implicit import Call, line, may_jump
from symcore.algebra.rational import Polynomial, Quotient, Ring, TooLarge, coefficients
from symcore.algebra.series import Arithmetic, Shallow, Undecided, Unreal, Unsure
from symcore.algebra.signs import NOT_ZERO, ZERO, Facts, Signs, relation
from symcore.algebra.simplifying import simplified
from symcore.errors import SymcoreError

_DEPTHS = (1, 2, 3, 5, 8)
_MOST_CASES = 60
_MOST_WORK = 30_000
_CASES_BEFORE_NO_BORDERS = 25  # after so many, a border such as a = b is left to a condition
_LARGEST_WITH_BORDERS = 400


class NoLimit(SymcoreError):
    """A limit does not exist, or no sure one was found."""


@dataclass(frozen=True)
class Answer:
    """A value, which is right where `holds` does. Unless `is_proven`, it takes integrals or routines for continuous."""

    value: sp.Expr
    holds: sp.Basic = sp.true
    is_proven: bool = True


def leading_term(
    expr: sp.Expr, symbol: sp.Symbol, point: sp.Expr, side: int = 1
) -> tuple[sp.Expr, int, sp.Expr] | None:
    """(c, n, d) such that expr ~ c·εⁿ wherever d is not 0; ε is the distance from the point, or 1/|symbol|.

    None if `expr` is not a rational function of the symbol, or is too large.
    """
    small = sp.Dummy("epsilon")
    moved = substitute(expr, {symbol: sp.sign(point) / small if point.is_infinite else point + side * small})
    ring = Ring([moved, small])
    if not ring.is_rational_in(small) or any(atom.is_infinite or atom.is_Piecewise for atom in ring.atoms):
        return None
    index = ring.atoms.index(small)

    def lowest(polynomial: Polynomial) -> tuple[int, Polynomial]:
        return next((n, c) for n, c in enumerate(coefficients(polynomial, index)) if not c.is_zero())

    try:
        quotient = ring.quotient(moved)
        if quotient.top.is_zero():
            return sp.S.Zero, 0, sp.S.One
        (above, top), (below, bottom) = lowest(quotient.top), lowest(quotient.bottom)
    except (TooLarge, ZeroDivisionError):
        return None
    write = Writer(ring).write
    coefficient = write(Quotient.reduced(top, bottom))
    if above == below and (kept := determinate(compact(moved), {small: sp.S.Zero})) is not None:
        coefficient = compact(kept)  # the same, in the grouping that `expr` has
    return coefficient, above - below, write(ring.whole(bottom))


def limit_in_cases(
    expr: sp.Expr, symbol: sp.Symbol, point: sp.Expr, facts: Facts | None = None, assumed: Facts | None = None
) -> Answer:
    """The limit as `symbol` falls to `point`, or grows to an infinite one.

    `facts` hold for certain. What only `assumed` decides is given for that case alone, with the condition.
    With None for that, the parameters are in general position, and borders such as a = b are passed over.
    """
    try:
        return _Cases(symbol, 1, assumed).answer(expr, point, facts or Facts())
    except Unsure:
        raise NoLimit(
            f"No sure limit was found as {symbol.name} tends to {point}; there may be none. "
            f"Give the other parameters values first, or call the formula at values of {symbol.name} that approach it."
        ) from None


def substitution(
    expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr], facts: Facts | None = None, assumed: Facts | None = None
) -> Answer:
    """Substitute all at once; where that gives an indeterminate form, take the limit, which must be the only one.

    `facts` are those before the substitution. Zero is approached from above, as in a call.
    """
    is_finite = not any(value.is_infinite for value in values.values())
    if is_finite and (result := determinate(expr, values)) is not None:
        return Answer(result)
    # Stand-ins keep the substitution simultaneous. Zeros and infinities come last: they are the limits.
    stand_ins = {symbol: sp.Dummy(symbol.name) for symbol in values if expr.has(symbol)}
    points = {stand_ins[symbol]: values[symbol] for symbol in stand_ins}
    expr, facts = substitute(expr, stand_ins), _at(facts or Facts(), {**values, **stand_ins})
    place = ", ".join(f"{symbol.name} = {value}" for symbol, value in points.items())
    order = sorted(points, key=lambda symbol: points[symbol] in (0, sp.oo, -sp.oo))
    try:
        found = _in_turn(expr, order, points, facts, assumed)
        for other in _other_ways(expr, order, points, facts, assumed):
            if _surely_differ(found.value, other.value):
                raise NoLimit(
                    f"At {place} the formula has no value: its limit depends on the way there. Use limit() for each."
                )
    except Unsure:
        raise NoLimit(
            f"At {place} the formula has no value, and no one limit was found there. "
            "Use limit() to approach it from above, or call the formula near that point."
        ) from None
    return found


def _other_ways(
    expr: sp.Expr, order: list[sp.Symbol], points: Mapping[sp.Symbol, sp.Expr], facts: Facts, assumed: Facts | None
) -> Iterator[Answer]:
    """The limit in the opposite order, and that as all the parameters move at once."""
    if len(order) < 2:
        return
    with suppress(Unsure):
        yield _in_turn(expr, order[::-1], points, facts, assumed)
    if assumed is not None and not expr.has(Call, sp.Integral):
        small = sp.Dummy("epsilon")
        path = {
            symbol: sp.sign(point) / (k * small) if point.is_infinite else point + k * small
            for k, (symbol, point) in enumerate(points.items(), start=2)
        }
        with suppress(Unsure):
            yield _Cases(small, 1, None).answer(substitute(expr, path), sp.S.Zero, _at(facts, points))


def _in_turn(
    expr: sp.Expr, order: list[sp.Symbol], points: Mapping[sp.Symbol, sp.Expr], facts: Facts, assumed: Facts | None
) -> Answer:
    found = Answer(expr)
    for symbol in order:
        point, before = points[symbol], found
        value = None if point.is_infinite else determinate(found.value, {symbol: point})
        found = _from_all_sides(found.value, symbol, point, facts, assumed) if value is None else Answer(value)
        if (holds := determinate(before.holds, {symbol: point})) in (None, sp.false):
            raise Unsure
        found = Answer(found.value, holds & found.holds, before.is_proven and found.is_proven)
        facts = _at(facts, {symbol: point})
    return found


def _from_all_sides(expr: sp.Expr, symbol: sp.Symbol, point: sp.Expr, facts: Facts, assumed: Facts | None) -> Answer:
    """The one limit from the sides on which the formula is real and its conditions hold."""
    answers = []
    for side in (1,) if point in (0, sp.oo, -sp.oo) else (1, -1):
        near = facts_near(facts, symbol, point, side)
        if sp.false not in near.relations:
            with suppress(Unreal):
                answers.append(_Cases(symbol, side, assumed).answer(expr, point, near))
    if not answers or not _agree(answers[0].value, answers[-1].value):
        raise Unsure
    return replace(answers[0], holds=answers[0].holds & answers[-1].holds)


def relation_near(test: sp.Basic, symbol: sp.Symbol, point: sp.Expr, side: int = 1) -> sp.Basic:
    """What a condition asks of the other parameters, for it to hold near the point."""

    def near(part: sp.Basic) -> sp.Basic:
        if leading := leading_term(part.lhs - part.rhs, symbol, point, side):
            return part.func(leading[0], 0)
        if not part.has(Call, sp.Integral):
            with suppress(Unsure, Undecided):
                return sp.S(Expansion(symbol, point, side, Facts(), 3).holds(part))
        try:
            return substitute(part, {symbol: point})
        except (TypeError, ValueError):
            return sp.true

    return test.replace(lambda part: part.is_Relational and symbol in part.free_symbols, near)


def facts_near(facts: Facts, symbol: sp.Symbol, point: sp.Expr, side: int = 1) -> Facts:
    return Facts(relation_near(each, symbol, point, side) if each.has(symbol) else each for each in facts.relations)


def _at(facts: Facts, values: Mapping[sp.Symbol, sp.Expr]) -> Facts:
    return Facts(new for each in facts.relations if (new := determinate(each, values)) is not None)


def _agree(left: sp.Expr, right: sp.Expr) -> bool:
    return bool(left == right or (not (left.is_infinite or right.is_infinite) and compact(left - right) == 0))


def _surely_differ(left: sp.Expr, right: sp.Expr) -> bool:
    """Two spellings of one value may not be seen to agree, so compare them at a point."""
    if _agree(left, right) or sp.Tuple(left, right).has(Call, sp.Integral):
        return False
    symbols = sorted(left.free_symbols | right.free_symbols, key=str)
    point = {symbol: sp.Rational(k + 3, k + 7) for k, symbol in enumerate(symbols)}
    first, second = (determinate(each, point) for each in (left, right))
    return first is not None and second is not None and first != second and Facts().signs(first - second) != ZERO


@dataclass
class _Cases:
    """Goes through the signs on which one limit depends."""

    symbol: sp.Symbol
    side: int
    assumed: Facts | None
    tried: int = 0
    work: int = 0

    def answer(self, expr: sp.Expr, point: sp.Expr, facts: Facts) -> Answer:
        if self.symbol not in expr.free_symbols:
            return Answer(expr)
        self.tried += 1
        if self.tried > _MOST_CASES or self.work > _MOST_WORK:
            raise Unsure
        try:
            return self._in_one_case(expr, point, facts)
        except Undecided as question:
            level, possible = question.expr, facts.signs(question.expr)
            groups = [group & possible for group in question.groups if group & possible]
        answers: dict[Signs, Answer] = {}
        failure = Unsure()
        for group in groups:
            is_long = self.tried > _CASES_BEFORE_NO_BORDERS or self.work > _MOST_WORK / 3
            skips_borders = self.assumed is None or is_long or size(expr) > _LARGEST_WITH_BORDERS
            if (self.assumed and not self.assumed.signs(level) & group) or (group == ZERO and skips_borders):
                continue
            try:
                answers[group] = self._where(level, group, expr, point, facts)
            except Unsure as error:
                failure = error
        if not answers.keys() - {ZERO}:  # an answer for a border alone is none
            raise failure
        return _merged(level, possible, answers)

    def _where(self, level: sp.Expr, group: Signs, expr: sp.Expr, point: sp.Expr, facts: Facts) -> Answer:
        if group == ZERO and (zero := _zero_of(level)):
            special, there = determinate(expr, zero), determinate(point, zero)
            if special is None:  # as where two rates meet
                far = facts.assuming(self.symbol > 0) if point is sp.oo else facts
                special = _in_turn(expr, list(zero), zero, far, None).value
            if there is None:
                raise Unsure
            return self.answer(special, there, _at(facts, zero))
        narrower = facts.assuming(relation(level, group))
        if not narrower.signs(level) <= group:
            raise Unsure
        return self.answer(expr, point, narrower)

    def _in_one_case(self, expr: sp.Expr, point: sp.Expr, facts: Facts) -> Answer:
        symbol = self.symbol
        if leading := leading_term(expr, symbol, point, self.side):
            coefficient, order, divisor = leading
            arithmetic = Arithmetic(facts, 1)
            if arithmetic.group(divisor, NOT_ZERO, ZERO) == ZERO or (order < 0 and not arithmetic.sign(coefficient)):
                raise Unsure
            return Answer(sp.oo * arithmetic.sign(coefficient) if order < 0 else sp.S.Zero if order else coefficient)
        is_plain = not may_jump(expr, symbol) and not expr.has(Call, sp.Integral)
        direct = determinate(expr, {symbol: point}) if is_plain else None
        for depth in _DEPTHS:
            expansion = Expansion(symbol, point, self.side, facts, depth)
            expansion.arithmetic.allowance = _MOST_WORK - self.work
            try:
                value = expansion.limit(expr)
            except Shallow:
                continue
            except Unreal:
                raise
            except Unsure:
                break
            finally:
                self.work += expansion.arithmetic.work
            if value is sp.nan:
                raise Unreal
            value = value if value.is_Atom else simplified(value, facts)
            value = min(direct, value, key=size) if direct is not None and _agree(direct, value) else value
            return Answer(value, is_proven=expansion.is_proven)
        if direct is None:
            raise Unsure
        return Answer(direct)


def _zero_of(level: sp.Expr) -> dict[sp.Symbol, sp.Expr] | None:
    """A value of one parameter that is the only way for `level` to vanish."""
    for symbol in sorted(level.free_symbols, key=str):
        slope, intercept = line(level, symbol) or (sp.S.Zero, level)
        if slope.is_number and slope != 0:
            return {symbol: -intercept / slope}
    return None


def _merged(level: sp.Expr, possible: Signs, answers: dict[Signs, Answer]) -> Answer:
    """One value if the open cases agree, and a condition against a border that does not; otherwise the cases."""
    border = answers.pop(ZERO, None)
    zero = _zero_of(level) or {}
    joined = dict(answers)
    if border:
        for group, answer in answers.items():
            there = determinate(answer.value, zero)
            if (
                there is not None
                and _agree(there, border.value)
                and border.holds in (sp.true, determinate(answer.holds, zero))
            ):
                del joined[group]
                is_left_out = determinate(answer.holds, zero) is sp.false
                joined[group | ZERO] = replace(answer, holds=answer.holds | (relation(level, ZERO) & is_left_out))
                break
        else:
            if len({answer.value for answer in answers.values()}) > 1 or answer.value.is_Piecewise:
                joined = {ZERO: border, **joined}

    def test(groups: list[Signs]) -> sp.Basic:
        signs = frozenset().union(*groups)
        return sp.true if possible <= signs else relation(level, signs)

    values = dict.fromkeys(answer.value for answer in joined.values())
    *cases, (last, _) = [(v, test([g for g, answer in joined.items() if answer.value == v])) for v in values]
    if last.is_Piecewise:
        *more, (last, _) = last.args
        cases += more
    demands = dict.fromkeys(answer.holds for answer in joined.values())
    holds = sp.Or(*(test([g for g, answer in joined.items() if answer.holds == d]) & d for d in demands))
    parts = list(sp.And.make_args(_as_one_range(holds)))
    for part in sorted(parts, key=str):
        if Facts(other for other in parts if other != part).holds(part):
            parts.remove(part)
    holds = sp.And(*parts)
    return Answer(
        sp.Piecewise(*((v, comparable(where)) for v, where in cases), (last, True)),
        holds,
        all(answer.is_proven for answer in joined.values()),
    )


def _as_one_range(test: sp.Basic) -> sp.Basic:
    """r > -1 for "r > 0, or r = 0, or -1 < r < 0"."""
    is_simple = all(each.lhs.is_Symbol and each.rhs.is_Rational for each in test.atoms(sp.Rel))
    if (
        isinstance(test, sp.Or)
        and len(test.free_symbols) == 1
        and is_simple
        and isinstance(span := test.as_set(), sp.Interval)
    ):
        parts = sp.And.make_args(span.as_relational(*test.free_symbols))
        return sp.And(*(part.canonical for part in parts if not part.has(sp.oo, -sp.oo)))
    return test
