"""The integrals, transforms and inverses that lifetime laws need, by table, so that nothing can hang.

Each function returns None where its table has no entry; the caller then falls back on numbers.
"""

import sympy as sp

from symcore.algebra.calculus import line
from symcore.laws.powers import power

_MOST_TERMS = 200
_HIGHEST_POWER = 20


def corners(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Return the values of x at which a Piecewise, Abs, Min or Max with linear arguments changes branch."""
    switches = [relation.lhs - relation.rhs for relation in expr.atoms(sp.core.relational.Relational)]
    switches += [node.args[0] for node in expr.atoms(sp.Abs)]
    for node in expr.atoms(sp.Min, sp.Max):
        switches += [a - b for i, a in enumerate(node.args) for b in node.args[:i]]
    lines = [line(switch, x) for switch in switches if switch.free_symbols <= expr.free_symbols]
    found = {-pair[1] / pair[0] for pair in lines if pair and pair[0] != 0}
    return tuple(sorted(found - {sp.S.Zero}, key=sp.default_sort_key))


def integral_from_zero(expr: sp.Expr, x: sp.Symbol, end: sp.Expr) -> sp.Expr | None:
    """Integrate a sum of powers, exponentials, sines and cosines of linear terms over x from 0 to `end`."""
    if not expr.has(x):
        return expr * end
    factor, rest = expr.as_independent(x, as_Add=False)
    if rest.is_Add:
        parts = [integral_from_zero(term, x, end) for term in rest.args]
        return None if None in parts else factor * sp.Add(*parts)
    if isinstance(rest, sp.sin | sp.cos):
        if (phase := line(rest.args[0], x)) is None:
            return None
        half = phase[0] * end / 2  # as a product, it keeps its digits at a small `end`
        return factor * 2 * sp.sin(half) * rest.func(half + phase[1]) / phase[0]
    base, order = rest.as_base_exp()
    if not base.has(x):
        exponent = line(order * sp.log(base), x)
        if exponent is None:
            return None
        slope, start = exponent
        grown = sp.exp(slope * end)
        ratio = (1 - grown) / -slope if slope.could_extract_minus_sign() else (grown - 1) / slope
        return factor * sp.exp(start) * ratio
    linear = line(base, x)
    if linear is None or order.has(x):
        return None
    slope, start = linear
    if start == 0:
        if (order + 1).is_nonpositive:
            return factor * sp.oo
        return factor * power(slope * end, order + 1) / (slope * (order + 1))
    if order == -1:
        return factor * sp.log((slope * end + start) / start) / slope
    return factor * (power(slope * end + start, order + 1) - power(start, order + 1)) / (slope * (order + 1))


def period(expr: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """Return a period of an expression that holds x only in sines and cosines of commensurate frequencies."""
    waves = {wave: line(wave.args[0], x) for wave in expr.atoms(sp.sin, sp.cos) if wave.has(x)}
    frequencies = sorted((phase[0] for phase in waves.values() if phase), key=sp.default_sort_key)
    if not waves or None in waves.values() or expr.xreplace({wave: sp.Dummy() for wave in waves}).has(x):
        return None
    ratios = [each / frequencies[0] for each in frequencies]
    if not all(ratio.is_Rational for ratio in ratios):
        return None
    return 2 * sp.pi * sp.lcm([ratio.q for ratio in ratios]) / abs(frequencies[0])


def inverse(expr: sp.Expr, x: sp.Symbol, value: sp.Expr) -> sp.Expr | None:
    """Solve expr = value for an x that occurs once, taking every base of a power to be positive."""
    while expr != x:
        if sum(argument.has(x) for argument in expr.args) != 1:
            return None
        if expr.is_Add or expr.is_Mul:
            other, inner = expr.as_independent(x, as_Add=expr.is_Add)
            value = value - other if expr.is_Add else value / other
        elif isinstance(expr, sp.exp):
            inner, value = expr.args[0], sp.log(value)
        elif isinstance(expr, sp.log):
            inner, value = expr.args[0], sp.exp(value)
        elif expr.is_Pow and expr.exp.has(x):
            inner, value = expr.exp, sp.log(value) / sp.log(expr.base)
        elif expr.is_Pow and (not expr.exp.is_even or expr.base.xreplace({x: sp.S.Zero}).is_positive or expr.base == x):
            inner, value = expr.base, power(value, 1 / expr.exp)
        else:
            return None
        expr = inner
    return value


def transform(expr: sp.Expr, t: sp.Symbol, s: sp.Expr) -> sp.Expr | None:
    """Return the Laplace transform of a sum of terms c·tⁿ·exp(−b·t), which is c·n!/(s + b)ⁿ⁺¹ each."""
    terms = exponential_terms(expr, t)
    if terms is None:
        return None
    return sp.Add(*(c * sp.factorial(n) / (s + b) ** (n + 1) for (n, b), c in terms.items()))


_Terms = dict[tuple[int, sp.Expr], sp.Expr]


def exponential_terms(expr: sp.Expr, t: sp.Symbol) -> _Terms | None:
    """Write `expr` as {(n, b): c}, the sum of c·tⁿ·exp(−b·t)."""
    if not expr.has(t):
        return {(0, sp.S.Zero): expr}
    if expr == t:
        return {(1, sp.S.Zero): sp.S.One}
    if isinstance(expr, sp.exp):
        exponent = line(expr.args[0], t)
        return None if exponent is None else {(0, -exponent[0]): sp.exp(exponent[1])}
    if expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= _HIGHEST_POWER:
        arguments = [expr.base] * int(expr.exp)
    elif expr.is_Add or expr.is_Mul:
        arguments = list(expr.args)
    else:
        return None
    total: _Terms = {} if expr.is_Add else {(0, sp.S.Zero): sp.S.One}
    for argument in arguments:
        part = exponential_terms(argument, t)
        if part is None or len(total) * len(part) > _MOST_TERMS:
            return None
        if expr.is_Add:
            pairs = [*total.items(), *part.items()]
        else:
            pairs = [((n + m, b + d), c * e) for (n, b), c in total.items() for (m, d), e in part.items()]
        total = {}
        for key, coefficient in pairs:
            total[key] = total.get(key, 0) + coefficient
    return {key: coefficient for key, coefficient in total.items() if coefficient != 0}
