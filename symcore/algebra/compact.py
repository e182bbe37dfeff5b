"""Rational functions written as a person would write them: cancelled, factored and grouped.

Expanding forgets how a sum was put together, and no heuristic finds that grouping again. So
arithmetic is done on products of irreducible polynomials, and each polynomial remembers the
shortest way of writing it that has come up.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import sympy as sp

from symcore.algebra.building import size
from symcore.algebra.rational import Polynomial, Quotient, Ring, TooLarge, as_power, factors_of, multiply

_MOST_TERMS = 1500  # to factor
_HIGHEST_DEGREE = 120
_MOST_TERMS_TO_REGROUP = 40

_Terms: TypeAlias = list[tuple[tuple[int, ...], int]]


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
    def expr(self) -> sp.Expr:
        factors = [self.writer.spellings[key] ** power for key, power in self.powers.items()]
        number = sp.Rational(*self.number.as_integer_ratio())
        if number < 0:
            # (b - a)/c reads better than -(a - b)/c.
            for i, factor in enumerate(factors):
                negative = [term.could_extract_minus_sign() for term in sp.Add.make_args(factor)]
                if factor.is_Add and any(negative) and not factor.as_coeff_Add()[0]:
                    factors[i], number = -factor, -number
                    break
        return sp.Mul(number, *factors)


class Writer:
    """Keeps the shortest known spelling of each irreducible polynomial of a ring."""

    def __init__(self, ring: Ring) -> None:
        self.ring = ring
        self.polynomials: list[Polynomial] = []
        self.spellings: list[sp.Expr] = []
        self._keys: dict[str, tuple[int, int]] = {}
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
            return self._nested(_terms(quotient.top)) / self._nested(_terms(quotient.bottom))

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
        return common * self.factor(total, sp.Add(*(term.expr for term in remainders)))

    def _expand(self, term: Factored) -> Polynomial:
        product = self.ring.one * int(term.number)
        for key, power in term.powers.items():
            for _ in range(power):
                product = multiply(product, self.polynomials[key])
        return product

    def factor(self, polynomial: Polynomial, spelling: sp.Expr | None = None) -> Factored:
        """Split into irreducible factors; `spelling` is one way to write the whole."""
        if len(polynomial) > _MOST_TERMS or polynomial.total_degree() > _HIGHEST_DEGREE:
            raise TooLarge
        content, factors = factors_of(polynomial)
        result = Factored(self, Fraction(int(content)), {})
        for factor, power in factors:
            key, sign = self._key(factor)
            result *= Factored(self, Fraction(sign), {key: 1}) ** int(power)
        if spelling is not None and list(result.powers.values()) == [1]:
            (key,) = result.powers
            spelling = spelling / int(result.number)
            if abs(result.number) == 1 and size(spelling) <= size(self.spellings[key]):
                self.spellings[key] = spelling
        return result

    def _key(self, irreducible: Polynomial) -> tuple[int, int]:
        text = str(irreducible)
        if text not in self._keys:
            terms = _terms(irreducible)
            # 1 - a, not a - 1: the terms of lowest degree lead.
            lowest = min(sum(powers) for powers, _ in terms)
            votes = sum(1 if number > 0 else -1 for powers, number in terms if sum(powers) == lowest)
            sign = 1 if votes >= 0 else -1
            spelling = self._grouped([(powers, sign * number) for powers, number in terms])
            self._keys[text] = len(self.polynomials), sign
            self.polynomials.append(sign * irreducible)
            self.spellings.append(spelling)
        return self._keys[text]

    def _monomial(self, powers: Iterable[int], number: int = 1) -> sp.Expr:
        return sp.Mul(number, *(atom**power for atom, power in zip(self.ring.atoms, powers, strict=False) if power))

    def _grouped(self, terms: _Terms) -> sp.Expr:
        """The shortest of the plain sum and of collecting one variable with factored coefficients."""
        if len(terms) > _MOST_TERMS_TO_REGROUP:
            return self._nested(terms)
        best = sp.Add(*(self._monomial(*term) for term in terms))
        for variable in _commonest(terms)[: 2 if len(terms) <= 12 else 1]:
            parts = [self.ring.context.from_dict(dict(part)) for part in _split(terms, variable)]
            candidate = sp.Add(*(self.factor(part).expr for part in parts))
            best = min(best, candidate, key=size)
        return best

    def _nested(self, terms: _Terms) -> sp.Expr:
        """Horner-like grouping, quick enough for tens of thousands of terms."""
        shared = [min(column) for column in zip(*(powers for powers, _ in terms), strict=True)]
        terms = [(tuple(p - s for p, s in zip(powers, shared, strict=True)), number) for powers, number in terms]
        parts = _split(terms, variables[0]) if (variables := _commonest(terms)) else []
        if len(parts) in (0, len(terms)):
            inner = sp.Add(*(self._monomial(*term) for term in terms))
        else:
            inner = sp.Add(*map(self._nested, parts))
        return self._monomial(shared) * inner


def _terms(polynomial: Polynomial) -> _Terms:
    return [(tuple(map(int, powers)), int(number)) for powers, number in polynomial.terms()]


def _commonest(terms: _Terms) -> list[int]:
    counts = Counter(i for powers, _ in terms for i, power in enumerate(powers) if power)
    return [variable for variable, count in counts.most_common() if 1 < count < len(terms)]


def _split(terms: _Terms, variable: int) -> list[_Terms]:
    parts: dict[int, _Terms] = {}
    for term in terms:
        parts.setdefault(term[0][variable], []).append(term)
    return list(parts.values())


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
