"""Which numeric method solves each implicit node, and with what operands."""

import sympy as sp

from symcore.algebra.derivatives import CostlyIntegral, switches
from symcore.algebra.functions import Phi
from symcore.algebra.implicit import Call, Kernel, Root, Slope, Zero, kind_of, line, may_bend, root
from symcore.errors import SymcoreError


def as_kernel(node: Call | sp.Integral) -> tuple[Kernel, tuple[sp.Basic, ...]]:
    if isinstance(node, sp.Integral) and node.has(sp.floor, sp.ceiling):
        function, low, high, *breaks = integral_operands(node)
        if stairs := _stairs(function):
            from symcore.numeric.kernels.costly_quadrature import integrate_stairs

            kernel = Kernel("integral", integrate_stairs, options=(("stairs", len(stairs) // 3),))
            return kernel, (function, low, high, *stairs, *breaks)
    if isinstance(node, CostlyIntegral):
        from symcore.numeric.kernels.costly_quadrature import integrate_costly

        return Kernel("integral", integrate_costly, careful=(0,)), integral_operands(node)
    if isinstance(node, sp.Integral):
        from symcore.numeric.kernels.quadrature import integrate_anywhere

        return Kernel("integral", integrate_anywhere), integral_operands(node)
    if isinstance(node.routine, Zero):
        from symcore.numeric.kernels.zeros import first_zero

        (x,), residual = node.operands[0].args
        options = (("has_cases", may_bend(residual, x)), ("is_exact", kind_of(residual) != "implicit"))
        kernel = Kernel(node.routine.name, first_zero, options=options, careful=(1,))
        return kernel, (node.operands[0], *node.operands, *abrupt_points(residual, x))
    if isinstance(node.routine, Root):
        from symcore.numeric.kernels.roots import first_root

        return Kernel(node.routine.name, first_root, careful=(1,)), (node.operands[0], *node.operands)
    if isinstance(node.routine, Slope):
        from symcore.numeric.kernels.differences import slope_at

        return Kernel(node.routine.name, slope_at), node.operands
    return node.routine, node.operands


def integral_operands(integral: sp.Integral) -> tuple[sp.Basic, ...]:
    """The integrand as a function, the two limits, and the points where it may jump or peak."""
    *inner, (variable, *ends) = integral.limits
    if len(ends) != 2:
        raise SymcoreError(f"An integral over {variable} has no limits; give both.")
    integrand = sp.Integral(integral.function, *inner) if inner else integral.function
    breaks = set(abrupt_points(integrand, variable))
    breaks |= {point for test in switches(integrand, variable) for point in _searched(test, variable, *ends)}
    known = [point for point in breaks if point.free_symbols <= integral.free_symbols and point != 0]
    return sp.Lambda(variable, integrand), *ends, *sorted(known, key=sp.default_sort_key)


def abrupt_points(expr: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """The values of the variable at which the expression may jump, bend or peak, as far as they have a formula."""
    zeros = {zero for level in _levels(expr) if (zero := _zero_of(level, variable)) is not None}
    return sorted(
        (each for each in zeros if each.free_symbols <= expr.free_symbols and each != 0), key=sp.default_sort_key
    )


def _stairs(function: sp.Lambda) -> list[sp.Basic]:
    """For each staircase of a line, and each jump on one stair of it: the slope, the intercept and the jump's place."""
    (x,), expr = function.args
    k, found = sp.Dummy("k"), []
    for stair in sorted(expr.atoms(sp.floor, sp.ceiling), key=sp.default_sort_key):
        if x in stair.free_symbols <= expr.free_symbols and (pair := line(stair.args[0], x)):
            levels = [level.xreplace({stair: k}) for level in _levels(expr) if level.has(stair)]
            points = [
                (k - pair[1]) / pair[0],
                *(_zero_of(level, x) for level in sorted(levels, key=sp.default_sort_key)),
            ]
            known = [each for each in points if each is not None and each.free_symbols <= {k, *function.free_symbols}]
            found += [part for point in known for part in (*pair, sp.Lambda(k, point))]
    return found


def _searched(test: sp.Rel, variable: sp.Symbol, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    """The first and the last point where a comparison switches, if there is no formula for them."""
    level = test.lhs - test.rhs
    if (
        level.has(Call, sp.Integral, sp.Piecewise, sp.Min, sp.Max, sp.oo, -sp.oo)
        or _zero_of(level, variable) is not None
    ):
        return []
    mirrored = level.xreplace({variable: -variable})
    return [root(level, variable, low, high, otherwise=0), -root(mirrored, variable, -high, -low, otherwise=0)]


def _levels(integrand: sp.Expr) -> set[sp.Expr]:
    """Expressions at whose zeros the integrand may change abruptly."""
    levels = {part.lhs - part.rhs for part in integrand.atoms(sp.core.relational.Relational)}
    levels |= {part.args[0] for part in integrand.atoms(sp.Abs, sp.sign, sp.Heaviside, sp.erf, sp.erfc, Phi)}
    levels |= {part.base for part in integrand.atoms(sp.Pow) if part.exp == 2 or not part.exp.is_Integer}
    for part in integrand.atoms(sp.Min, sp.Max):
        levels |= {left - right for i, left in enumerate(part.args) for right in part.args[:i]}
    return levels


def _zero_of(level: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """Where `level` vanishes, if it is linear in the variable or in one logarithm of it."""
    if not level.has(variable) or level.has(Call, sp.Integral, sp.Piecewise, sp.Min, sp.Max, sp.oo, -sp.oo):
        return None
    logarithms = [part for part in level.atoms(sp.log) if part.has(variable)]
    if len(logarithms) == 1:
        stand_in = sp.Dummy()
        height = _zero_of(level.xreplace({logarithms[0]: stand_in}), stand_in)
        if height is None or height.has(variable):
            return None
        return _zero_of(logarithms[0].args[0] - sp.exp(height), variable)
    slope, intercept = line(level, variable) or (sp.S.Zero, level)
    if slope == 0:
        return None
    point = -intercept / slope
    # A slope that vanishes for some parameters must not make the whole integral undefined.
    return point if slope.is_number else sp.Piecewise((0, sp.Eq(slope, 0, evaluate=False)), (point, True))
