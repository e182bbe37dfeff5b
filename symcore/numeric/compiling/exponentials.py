"""Sums of exponentials, rewritten so that what cancels between their terms cancels exactly.

Such a sum is a combination of the values and derivatives of exp at its exponents. Newton's form gives it by
divided differences, which stay accurate where exponents meet. Taylor's form takes from each term its first powers,
whose sums are known exactly; it needs nothing but a series, however many terms there are.
"""

from collections.abc import Iterator, Sequence
from math import factorial

import sympy as sp

from symcore.algebra.compact import Writer
from symcore.algebra.rational import Polynomial, Quotient, Ring, TooLarge, coefficients
from symcore.numeric.compiling.stable import exp_difference, expm1, exprel, if_negative, magnitude

_Terms = dict[sp.Expr, sp.Expr]  # {exponent: coefficient}

_MOST_TERMS, _HIGHEST_ORDER, _LONGEST_WEIGHT = 64, 6, 300
_I = sp.Dummy("i")  # the imaginary unit, as a variable of the ring


def exponential_forms(total: sp.Expr, most_nodes: int) -> Iterator[sp.Expr]:
    """Expressions equal to `total`; Newton's forms only if they have at most `most_nodes` nodes."""
    try:
        if len(terms := _terms(total)) < 2:
            return
        series = _Series(terms)
        if _I in series.ring.atoms:
            yield series.near_zero(total)
            return
        if len(series.nodes) <= most_nodes:
            yield series.newton(series.nodes)
            if 0 in terms and len(terms) > 2:
                yield series.newton(sorted(series.nodes, key=lambda node: node != 0))
        yield from series.taylor()
    except (TooLarge, ZeroDivisionError):
        return


def _terms(expr: sp.Expr) -> _Terms:
    if isinstance(expr, sp.exp):
        return {expr.args[0]: sp.S.One}
    if isinstance(expr, sp.cos | sp.sin):
        weight = sp.S.Half if isinstance(expr, sp.cos) else -_I / 2
        return {_I * expr.args[0]: weight, -_I * expr.args[0]: weight.subs(_I, -_I)}
    is_power = expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= 16
    if not (expr.is_Add or expr.is_Mul or is_power) or not expr.has(sp.exp, sp.cos, sp.sin):
        return {sp.S.Zero: expr}
    parts = [_terms(part) for part in ([expr.base] * expr.exp if is_power else expr.args)]
    if expr.is_Add:
        return _merged([pair for part in parts for pair in part.items()])
    product = parts[0]
    for part in parts[1:]:
        product = _merged([(x + y, c * d) for x, c in product.items() for y, d in part.items()])
    return product


def _merged(pairs: list[tuple[sp.Expr, sp.Expr]]) -> _Terms:
    spellings: dict[sp.Expr, sp.Expr] = {}
    terms: _Terms = {}
    for x, coefficient in pairs:
        expanded = sp.expand_mul(x)
        x = spellings.setdefault(expanded, x if expanded != 0 else expanded)
        terms[x] = terms.get(x, 0) + coefficient
    if len(terms) > _MOST_TERMS:
        raise TooLarge
    return terms


class _Series:
    """The sum of c·exp(x) over parts (x, k, c), where c grows as the k-th power of the time that scales every x."""

    def __init__(self, terms: _Terms) -> None:
        exprs = [*terms, *terms.values()]
        self.ring = Ring([*exprs, *(atom.base for atom in Ring(exprs).atoms if _is_root(atom))])
        self.writer = Writer(self.ring)
        self.roots = [
            (place, self.ring.quotient(atom.base))
            for place, atom in enumerate(self.ring.atoms)
            if _is_root(atom) and not any(map(_is_root, atom.base.atoms(sp.Pow)))
        ]
        self.roots += [(place, self.ring.whole(-1)) for place, atom in enumerate(self.ring.atoms) if atom == _I]
        self.exponents = {x: self.ring.quotient(x) for x in terms}
        self.parts = self._by_powers_of_time(terms) or [(x, 0, self.ring.quotient(c), c) for x, c in terms.items()]
        counts = {x: 1 + max(k for y, k, *_ in self.parts if y == x) for x, *_ in self.parts}
        self.nodes = [
            x for x in sorted(counts, key=lambda x: (x == 0, sp.default_sort_key(x))) for _ in range(counts[x])
        ]

    def _by_powers_of_time(self, terms: _Terms) -> list[tuple[sp.Expr, int, Quotient, sp.Expr]] | None:
        moving = [quotient for x, quotient in self.exponents.items() if x != 0]
        weights = {x: self.ring.quotient(c) for x, c in terms.items()}
        for i, variable in enumerate(self.ring.context.gens()):
            below = {x: _lone_power(weight.bottom, i) for x, weight in weights.items()}
            powers = {(_lone_power(x.top, i), _lone_power(x.bottom, i)) for x in moving}
            if powers != {(1, 0)} or None in below.values():
                continue
            lowest = max(power or 0 for power in below.values())
            parts = [
                (x, k + lowest - (below[x] or 0), Quotient.reduced(top * variable**k, weight.bottom))
                for x, weight in weights.items()
                for k, top in enumerate(coefficients(weight.top, i))
                if not top.is_zero()
            ]
            if any(k for _, k, _ in parts):
                return [(*part, self._written(part[2])) for part in parts]
        return None

    def newton(self, nodes: Sequence[sp.Expr]) -> sp.Expr:
        weights = self._weights([self.exponents[node] for node in nodes])
        return sp.Add(*(weight * _difference(nodes[: n + 1]) for n, weight in enumerate(weights)))

    def taylor(self) -> Iterator[sp.Expr]:
        """With 1, 2, ... powers taken out, up to the first whose sum is not 0 and one more."""
        moments: list[sp.Expr] = []
        for order, moment in enumerate(self._weights([self.ring.whole(0)] * _HIGHEST_ORDER), start=1):
            moments.append(moment / factorial(order - 1))
            yield sp.Add(*moments, *(c * _remainder(order - k, x) for x, k, _, c in self.parts))
            if moment != 0:
                return

    def near_zero(self, total: sp.Expr) -> sp.Expr:
        """For a sum that oscillates: its power series while all exponents are small, and itself beyond."""
        moments = self._weights([self.ring.whole(0)] * (len(self.nodes) + 13))
        reach = sp.Max(*(magnitude(x.subs(_I, 1)) for x in self.exponents if x != 0), evaluate=False)
        series = sp.Add(*(moment / factorial(order) for order, moment in enumerate(moments)))
        return if_negative(reach - sp.Rational(1, 4), series, total)

    def _weights(self, nodes: Sequence[Quotient]) -> Iterator[sp.Expr]:
        """The sum with exp(s) replaced by 1, by (s - nodes[0]), by (s - nodes[0])(s - nodes[1]), and so on."""
        whole, longest = self.ring.whole, max(k for _, k, *_ in self.parts)
        around = {x: [whole(1), *[whole(0)] * longest] for x in self.exponents}  # Taylor coefficients at each x
        for node in nodes:
            total = whole(0)
            for x, k, weight, _ in self.parts:
                total = total + weight * around[x][k] * whole(factorial(k))
            yield self._written(total)
            for x, old in around.items():
                gap = self.exponents[x] - node
                around[x] = [gap * each + before for each, before in zip(old, [whole(0), *old], strict=False)]

    def _written(self, value: Quotient) -> sp.Expr:
        for place, radicand in self.roots:
            value = self._squared_out(value.top, place, radicand) / self._squared_out(value.bottom, place, radicand)
        if len(value.top) + len(value.bottom) > _LONGEST_WEIGHT:
            raise TooLarge
        return sp.S.Zero if value.top.is_zero() else self.writer.write(value)

    def _squared_out(self, polynomial: Polynomial, place: int, radicand: Quotient) -> Quotient:
        root, total = self.ring.whole(self.ring.context.gen(place)), self.ring.whole(0)
        for power, coefficient in enumerate(coefficients(polynomial, place)):
            total = total + self.ring.whole(coefficient) * radicand ** (power // 2) * root ** (power % 2)
        return total


def _is_root(atom: sp.Expr) -> bool:
    return bool(atom.is_Pow and atom.exp is sp.S.Half)


def _lone_power(polynomial: Polynomial, variable: int) -> int | None:
    """The power of a variable, if all terms have the same."""
    powers = {int(each[variable]) for each in polynomial.monoms()}
    return powers.pop() if len(powers) == 1 else None


def _difference(nodes: Sequence[sp.Expr]) -> sp.Expr:
    if len(set(nodes)) == 1:
        return sp.exp(nodes[0]) / factorial(len(nodes) - 1)
    return exprel(sum(nodes)) if len(nodes) == 2 and 0 in nodes else exp_difference(*nodes)


def _remainder(order: int, x: sp.Expr) -> sp.Expr:
    """exp(x) less its powers below `order`."""
    if order <= 0:
        return sp.exp(x)
    if x == 0:
        return sp.S.Zero
    return expm1(x) if order == 1 else x**order * exp_difference(*[0] * order, x)
