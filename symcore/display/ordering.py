"""The order in which a person writes terms and factors, and the signs they give them."""

from collections.abc import Iterator

import sympy as sp

from symcore.display.names import is_greek

_LARGE_OPERATORS = (sp.Integral, sp.Sum, sp.Product, sp.Limit, sp.Derivative, sp.Piecewise)


def split_product(term: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
    """A term's numeric coefficient and its other factors, with -(a - 1)*x turned into (1 - a)*x."""
    coefficient, factors = sp.S.One, []
    for factor in _flattened(term, sp.Mul):
        if factor.is_Number:
            coefficient *= factor
        else:
            factors.append(factor)
    if len(factors) < 2:
        return coefficient, factors
    for place, factor in enumerate(factors):
        base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
        if not (base.is_Add and exponent.is_Integer):
            continue
        negatives = [part for part in base.args if _leads_with_minus(part)]
        mends_sign = coefficient.is_negative and exponent.is_odd and any(n.is_Number for n in negatives)
        if mends_sign or len(negatives) == len(base.args):
            base = sp.Add(*map(_negated, base.args), evaluate=False)
            factors[place] = base if exponent == 1 else sp.Pow(base, exponent, evaluate=False)
            coefficient *= (-1) ** exponent
    return coefficient, factors


def ordered_terms(total: sp.Expr) -> list[tuple[sp.Expr, list[sp.Expr]]]:
    """The split terms of a sum: positive before negative, then constants, then by rising degree."""
    terms = [split_product(term) for term in _flattened(total, sp.Add)]
    return sorted(terms, key=lambda term: (bool(term[0].is_extended_negative), _degree(term[1])))


def ordered_factors(factors: list[sp.Expr]) -> list[sp.Expr]:
    """Constants, Greek letters, small letters, capitals, functions, brackets, exponentials, integrals."""
    if not all(factor.is_commutative for factor in factors):
        return factors
    return sorted(factors, key=lambda factor: (_rank(factor), _degree([factor])[1]))


def stands_beside_fraction(factor: sp.Expr) -> bool:
    return isinstance(factor, (sp.exp, *_LARGE_OPERATORS))


def _rank(factor: sp.Expr) -> int:
    base = factor.base if factor.is_Pow else factor
    if isinstance(base, _LARGE_OPERATORS):
        return 8
    if isinstance(base, sp.exp):
        return 7
    if base.is_Symbol:
        return 1 if is_greek(base.name) else 2 if base.name[:1].islower() else 3
    if base.is_Atom:
        return 0
    if factor.is_Pow and factor.exp == sp.S.Half:
        return 6
    return 4 if isinstance(base, sp.core.function.AppliedUndef) else 5 if base.is_Add else 6


def _degree(factors: list[sp.Expr]) -> tuple[int, list[tuple[str, int, str]]]:
    """A sort key: how many symbols are multiplied, and which. Digits count as numbers: x2 before x10."""
    names: list[str] = []
    for factor in factors:
        small_power = factor.is_Pow and factor.exp.is_Integer and 0 < factor.exp < 50
        base, times = (factor.base, int(factor.exp)) if small_power else (factor, 1)
        names += [node.name for node in sp.preorder_traversal(base) if getattr(node, "is_Symbol", 0)] * times
    return len(names), sorted((name.rstrip("0123456789"), len(name), name) for name in names)


def _flattened(expr: sp.Expr, operation: type) -> Iterator[sp.Expr]:
    if isinstance(expr, operation):
        for part in expr.args:  # type: ignore[attr-defined]
            yield from _flattened(part, operation)
    else:
        yield expr


def _leads_with_minus(term: sp.Expr) -> bool:
    return sum(bool(f.is_Number and f.is_extended_negative) for f in _flattened(term, sp.Mul)) % 2 == 1


def _negated(term: sp.Expr) -> sp.Expr:
    return -term if term.is_Number else sp.Mul(-1, term, evaluate=False)
