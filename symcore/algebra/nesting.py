"""Horner-like grouping of a polynomial, quick enough for tens of thousands of terms."""

from collections.abc import Callable, Sequence
from functools import cache, cmp_to_key
from operator import itemgetter
from typing import Any, TypeAlias

import sympy as sp

from symcore.algebra.building import size
from symcore.algebra.rational import Polynomial, Quotient

Powers: TypeAlias = tuple[int, ...]
Terms: TypeAlias = list[tuple[Powers, int]]

_CANONICAL = cmp_to_key(sp.Basic.compare)


def terms_of(polynomial: Polynomial) -> Terms:
    return [(tuple(map(int, powers)), int(number)) for powers, number in polynomial.terms()]


def commonest(terms: Terms) -> list[int]:
    """The variables that several terms hold but not all, the commonest first."""
    columns = list(zip(*(powers for powers, _ in terms), strict=True))
    counts = {i: len(terms) - column.count(0) for i, column in enumerate(columns)}
    shared = [i for i, count in counts.items() if 1 < count < len(terms)]
    return sorted(shared, key=lambda i: (-counts[i], next(place for place, power in enumerate(columns[i]) if power)))


def split(terms: Terms, variable: int) -> list[Terms]:
    parts: dict[int, Terms] = {}
    for term in terms:
        parts.setdefault(term[0][variable], []).append(term)
    return list(parts.values())


def _fold(terms: Terms, outer: Powers, product: Callable[..., Any], total: Callable[[list[Any]], Any]) -> Any:
    """The terms over the monomial `outer`: product(powers, number, inner sum or None) and total(parts) build it."""
    if len(terms) == 1:
        return product(tuple(map(int.__sub__, terms[0][0], outer)), terms[0][1], None)
    columns = list(zip(*map(itemgetter(0), terms), strict=True))
    shared = tuple(map(min, columns))
    lacking = list(map(tuple.count, columns, shared))
    parts = split(terms, lacking.index(min(lacking))) if min(lacking) < len(terms) - 1 else [[term] for term in terms]
    inner = total([_fold(part, shared, product, total) for part in parts])
    return product(tuple(map(int.__sub__, shared, outer)), 1, inner)


def expanded(quotient: Quotient, atoms: Sequence[sp.Expr]) -> sp.Expr:
    """A polynomial over a monomial, as a plain sum."""
    ((below, number),) = terms_of(quotient.bottom)

    def term(powers: Powers, factor: int) -> sp.Expr:
        parts = (atom ** (n - m) for atom, n, m in zip(atoms, powers, below, strict=False) if n != m)
        return sp.Mul(sp.Rational(factor, number), *parts)

    return sp.Add(*(term(*each) for each in terms_of(quotient.top)))


def plain_product(number: sp.Rational, powers: list[tuple[sp.Expr, int]]) -> sp.Expr:
    """What `sympy.Mul` would give for powers of distinct symbols and sums, which leave it nothing to simplify."""
    factors = [base if power == 1 else sp.Pow(base, power, evaluate=False) for base, power in powers]
    if number == 0 or (len(factors) == 1 and factors[0].is_Add):
        return sp.Mul(number, *factors)
    return sp.Mul._from_args([number] * (number is not sp.S.One) + sorted(factors, key=_CANONICAL), True)


def plain_sum(terms: list[sp.Expr]) -> sp.Expr:
    """What `sympy.Add` would give."""
    flat = [term for part in terms for term in (part.args if part.is_Add else (part,))]
    rests = {
        term.args[term.args[0].is_Rational :] if term.is_Mul else (term,) * (not term.is_Rational) for term in flat
    }
    if len(rests) < len(flat) or sp.S.Zero in flat:
        return sp.Add(*flat)
    return sp.Add._from_args(sorted(flat, key=lambda term: (not term.is_Rational, _CANONICAL(term))), True)


def nested_length(terms: Terms, atoms: Sequence[sp.Expr]) -> int:
    """The `size` of `nested`, without building it."""

    def product(powers: Powers, number: int, inner: int | None) -> int:
        own = sum(size(atom) + (power > 1) for atom, power in zip(atoms, powers, strict=False) if power)
        return own + (abs(number) != 1) + (inner or 0) or 1

    return int(_fold(terms, (0,) * len(terms[0][0]), product, sum))


def nested(terms: Terms, atoms: Sequence[sp.Expr]) -> sp.Expr:
    """Distinct symbols leave SymPy nothing to simplify, so their sums and products are put together directly."""
    is_direct = all(atom.is_Symbol for atom in atoms)

    def joined(kind: Any, number: int, parts: list[sp.Expr]) -> sp.Expr:
        first = [] if number == kind.identity.p else [sp.Integer(number)]
        return kind._from_args(first + parts, True) if is_direct else kind(*first, *parts)

    @cache
    def factors(powers: Powers) -> list[sp.Expr]:
        return sorted((atom**power for atom, power in zip(atoms, powers, strict=False) if power), key=_CANONICAL)

    @cache
    def monomial(powers: Powers, number: int) -> sp.Expr:
        return joined(sp.Mul, number, factors(powers))

    def product(powers: Powers, number: int, inner: sp.Expr | None) -> sp.Expr:
        # In SymPy's order a sum follows every symbol and power.
        return monomial(powers, number) if inner is None else joined(sp.Mul, 1, [*factors(powers), inner])

    def total(parts: list[sp.Expr]) -> sp.Expr:
        flat = [term for part in parts for term in (part.args if part.is_Add else (part,))]
        number = sum(term.p for term in flat if term.is_Integer)
        return joined(sp.Add, number, sorted((term for term in flat if not term.is_Integer), key=_CANONICAL))

    return _fold(terms, (0,) * len(terms[0][0]), product, total) if terms else sp.S.Zero
