"""Rational functions written as a person would write them: cancelled, factored and grouped.

Expanding forgets how a sum was put together, and no heuristic finds that grouping again. So
arithmetic is done on products of irreducible polynomials, and each polynomial remembers the
ways of writing it that have come up. They are only measured; SymPy, which is slow, builds the shortest.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from symcore.algebra.building import size
from symcore.algebra.nesting import commonest, nested, nested_length, plain_product, plain_sum, split, terms_of
from symcore.algebra.rational import Polynomial, Quotient, Ring, TooLarge, as_power, factors_of, multiply

_MOST_TERMS = 1500  # to factor
_HIGHEST_DEGREE = 120
_MOST_TERMS_TO_REGROUP = 40


@dataclass(frozen=True, eq=False)
class Factored:
    """A number times powers of the irreducible polynomials that its writer knows."""

    writer: "Writer"
    number: Fraction
    powers: dict[int, int]

    def __mul__(self, other: "Factored") -> "Factored":
        powers = {key: self.powers.get(key, 0) + other.powers.get(key, 0) for key in self.powers | other.powers}
        number = self.number * other.number
        return Factored(self.writer, number, {key: power for key, power in powers.items() if power and number})

    def __pow__(self, exponent: int) -> "Factored":
        powers = {key: power * exponent for key, power in self.powers.items()}
        return Factored(self.writer, self.number**exponent, powers)

    def __truediv__(self, other: "Factored") -> "Factored":
        return self * other**-1

    def __add__(self, other: "Factored") -> "Factored":
        return self.writer.add([self, other])

    @property
    def length(self) -> float:
        """The `size` that `expr` will have, near enough."""
        ways = [(self.writer.shortest(key), power) for key, power in self.powers.items()]
        is_shown = abs(self.number) != 1 or not ways
        if is_shown and len(ways) == 1 and ways[0][1] == 1 and (summands := ways[0][0].summands):
            return ways[0][0].length + sum(abs(term.number) == 1 and bool(term.powers) for term in summands)
        return is_shown + sum(way.length + (abs(power) != 1) for way, power in ways)

    @property
    def expr(self) -> sp.Expr:
        powers = [(self.writer.spelling(key), power) for key, power in self.powers.items()]
        number = sp.Rational(*self.number.as_integer_ratio())
        if number.p < 0:
            # (b - a)/c reads better than -(a - b)/c.
            for i, (base, power) in enumerate(powers):
                minuses = (
                    sum(term.could_extract_minus_sign() for term in base.args) if base.is_Add and power == 1 else 0
                )
                if minuses and (2 * minuses > len(base.args) or not base.as_coeff_Add()[0]):
                    powers[i], number = (-base, 1), -number
                    break
        if self.writer.has_only_symbols:
            return plain_product(number, powers)
        return sp.Mul(number, *(base**power for base, power in powers))


class _Way(NamedTuple):
    """A way to write a polynomial: as a sum, or with no summands as an atom or by nesting."""

    length: float
    summands: tuple[Factored, ...] = ()


class Writer:
    """Keeps the shortest known spelling of each irreducible polynomial of a ring."""

    def __init__(self, ring: Ring) -> None:
        self.ring, self.has_only_symbols = ring, all(atom.is_Symbol for atom in ring.atoms)
        self.polynomials: list[Polynomial] = []
        self._keys: dict[str, tuple[int, int]] = {}
        self._variables: dict[int, int] = {}
        self._sums: dict[int, list[tuple[Factored, ...]]] = {}
        self._shortest: dict[int, _Way] = {}
        self._spelt: dict[int, sp.Expr] = {}
        self._read: dict[sp.Expr, Factored] = {}

    def read(self, expr: sp.Expr) -> Factored:
        if expr not in self._read:
            self._read[expr] = self._convert(expr)
        return self._read[expr]

    def _convert(self, expr: sp.Expr) -> Factored:
        if expr.is_Rational:
            return Factored(self, Fraction(expr.p, expr.q), {})
        if expr.is_Add:
            return self.add(map(self.read, expr.args))
        if expr.is_Mul:
            return math.prod(map(self.read, expr.args), start=self.read(sp.S.One))
        if power := as_power(expr):
            return self.read(power[0]) ** power[1]
        return self.factor(self.ring.quotient(expr).top)

    def write(self, quotient: Quotient) -> sp.Expr:
        try:
            return (self.factor(quotient.top) / self.factor(quotient.bottom)).expr
        except TooLarge:
            return nested(terms_of(quotient.top), self.ring.atoms) / nested(terms_of(quotient.bottom), self.ring.atoms)

    def add(self, summands: Iterable[Factored]) -> Factored:
        terms = [term for term in summands if term.number]
        if len(terms) < 2:
            return terms[0] if terms else self.read(sp.S.Zero)
        keys = {key for term in terms for key in term.powers}
        lowest = {key: min(term.powers.get(key, 0) for term in terms) for key in sorted(keys)}
        number = Fraction(
            math.gcd(*(term.number.numerator for term in terms)),
            math.lcm(*(term.number.denominator for term in terms)),
        )
        common = Factored(self, number, {key: power for key, power in lowest.items() if power})
        remainders = [term / common for term in terms]
        total = sum(map(self._expand, remainders))
        return common * self.factor(total, remainders)

    def _expand(self, term: Factored) -> Polynomial:
        product = self.ring.one * int(term.number)
        for key, power in term.powers.items():
            for _ in range(power):
                product = multiply(product, self.polynomials[key])
        return product

    def factor(self, polynomial: Polynomial, summands: Iterable[Factored] = ()) -> Factored:
        """Split into irreducible factors; `summands` are one way to write the whole."""
        if len(polynomial) == 1:
            return self.monomial(*terms_of(polynomial)[0])
        if len(polynomial) > _MOST_TERMS or polynomial.total_degree() > _HIGHEST_DEGREE:
            raise TooLarge
        content, factors = factors_of(polynomial)
        powers = {}
        for factor, power in factors:
            key, sign = self._key(factor)
            content, powers[key] = content * sign**power, power
        if summands and abs(content) == 1 and list(powers.values()) == [1]:
            (key,) = powers
            self._sums.setdefault(key, []).append(
                tuple(Factored(self, each.number * content, each.powers) for each in summands)
            )
            self._shortest.pop(key, None)
            self._spelt.pop(key, None)
        return Factored(self, Fraction(content), powers)

    def monomial(self, powers: Iterable[int], number: int = 1) -> Factored:
        """A product of powers of the ring's atoms, which may be negative."""
        return Factored(self, Fraction(number), {self._variable(i): power for i, power in enumerate(powers) if power})

    def _variable(self, index: int) -> int:
        if index not in self._variables:
            self._variables[index] = self._key(self.ring.context.gen(index))[0]
        return self._variables[index]

    def _key(self, irreducible: Polynomial) -> tuple[int, int]:
        text = str(irreducible)
        if text not in self._keys:
            degrees = [sum(powers) for powers in irreducible.monoms()]
            # 1 - a, not a - 1: the terms of lowest degree lead. But N - 1, where N counts something.
            is_count = self.ring.counts and self.ring.counts.issuperset(self.ring.atoms_in(irreducible))
            leading = max(degrees) if is_count else min(degrees)
            numbers = zip(irreducible.coeffs(), degrees, strict=True)
            sign = 1 if sum(1 if number > 0 else -1 for number, degree in numbers if degree == leading) >= 0 else -1
            self._keys[text] = len(self.polynomials), sign
            self.polynomials.append(sign * irreducible)
        return self._keys[text]

    def shortest(self, key: int) -> _Way:
        if key not in self._shortest:
            self._shortest[key] = _Way(math.inf)  # so that no polynomial is written through itself
            known = [_as_way(summands) for summands in reversed(self._sums.get(key, ()))]
            self._shortest[key] = min([*known, *self._regrouped(self.polynomials[key])], key=lambda way: way.length)
        return self._shortest[key]

    def _regrouped(self, polynomial: Polynomial) -> list[_Way]:
        """The plain sum, and the sums that collect one variable with factored coefficients."""
        terms = terms_of(polynomial)
        if len(terms) == 1 or len(terms) > _MOST_TERMS_TO_REGROUP:
            return [_Way(nested_length(terms, self.ring.atoms))]
        ways = [_as_way(self.monomial(*term) for term in terms)]
        for variable in commonest(terms)[: 2 if len(terms) <= 12 else 1]:
            parts = split(terms, variable)
            ways.append(_as_way(self.factor(self.ring.context.from_dict(dict(part))) for part in parts))
        if (
            len(terms) > 3
            and len(self.ring.atoms_in(polynomial)) < 3
            and ways[0].length < 1.5 * min(w.length for w in ways)
        ):
            return [_Way(min(way.length for way in ways) - 0.5, ways[0].summands)]  # books do not use Horner's form
        return ways

    def spelling(self, key: int) -> sp.Expr:
        if key not in self._spelt:
            if terms := [term.expr for term in self.shortest(key).summands]:
                self._spelt[key] = plain_sum(terms) if self.has_only_symbols else sp.Add(*terms)
            elif len(polynomial := self.polynomials[key]) == 1:
                self._spelt[key] = self.ring.atoms[polynomial.degrees().index(1)]
            else:
                self._spelt[key] = nested(terms_of(polynomial), self.ring.atoms)
        return self._spelt[key]


def _as_way(summands: Iterable[Factored]) -> _Way:
    terms = tuple(summands)
    return _Way(sum(term.length for term in terms), terms)


def compact(expr: sp.Expr) -> sp.Expr:
    """Cancel, factor and group; an expression too large for that comes back as it is."""
    if expr.has(sp.oo, -sp.oo, sp.zoo, sp.nan) or size(expr) > 2000:
        return expr
    try:
        return Writer(Ring([expr])).read(expr).expr
    except (TooLarge, ZeroDivisionError):
        return expr


def tidy(expr: sp.Expr) -> sp.Expr:
    """`compact`, unless that makes the expression longer."""
    return min(compact(expr), expr, key=size)
