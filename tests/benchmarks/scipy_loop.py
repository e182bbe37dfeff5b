"""A formula as one would program it with SciPy, for one point at a time: quad, brentq, expm and solve."""

import numpy as np
import sympy as sp
from scipy import integrate, linalg, optimize

from symcore.algebra.building import HiddenCases, rebuild
from symcore.algebra.implicit import Call, Root
from symcore.numeric.definitions import inlined
from symcore.numeric.kernels.chains import BOTTOM, START, TOP


class NoPeer(Exception):
    """SciPy has no routine for a part of the formula, such as a Volterra equation."""


def plain_function(expr, symbols, guess):
    """A function of the symbols' values. `guess(root)` says about where a root lies."""
    parts = {}

    def set_aside(part):
        if isinstance(part, HiddenCases):
            return rebuild(part.revealed, set_aside)
        if not isinstance(part, Call | sp.Integral):
            return None
        head = sp.Function(f"part_{len(parts)}")
        parts[head.__name__] = _solver(part, symbols, guess)
        return head(*symbols)

    return sp.lambdify(symbols, rebuild(inlined(expr), set_aside), [parts, "scipy", "numpy"], cse=False, dummify=True)


def _solver(node, symbols, guess):
    if isinstance(node, sp.Integral):
        *inner, (variable, *ends) = node.limits
        integrand = sp.Integral(node.function, *inner) if inner else node.function
        own = sp.Dummy()
        f = plain_function(integrand.xreplace({variable: own}), [own, *symbols], guess)
        low, high = (plain_function(end, symbols, guess) for end in ends)
        return lambda *x: integrate.quad(f, low(*x), high(*x), args=x, epsabs=0, epsrel=1e-10, full_output=1)[0]
    if isinstance(node.routine, Root):
        function, own = node.operands[0], sp.Dummy()
        f, near = plain_function(function(own), [own, *symbols], guess), guess(node)
        return lambda *x: _root(f, near, x)
    options = dict(getattr(node.routine, "options", ()))
    name = getattr(getattr(node.routine, "function", None), "__name__", "")
    if name not in ("reward_at", "long_run_ratio") or options.get("slope"):
        raise NoPeer
    operands = [plain_function(operand, symbols, guess) for operand in node.operands]
    return lambda *x: _of_chain([operand(*x) for operand in operands], options, name == "reward_at")


def _root(f, near, x):
    for factor in 2.0 ** np.arange(1, 12):
        if f(near / factor, *x) * f(near * factor, *x) <= 0:
            return optimize.brentq(f, near / factor, near * factor, args=x, xtol=1e-300, rtol=1e-12)
    return np.nan


def _of_chain(values, options, in_time):
    size = options["size"]
    table = np.zeros((size, size + 3))  # the negative keys are the last columns
    for state, key, pick, factor in options["entries"]:
        table[state, key] = values[pick] * factor
    generator = table[:, :size] - np.diag(table[:, :size].sum(axis=1))
    if in_time:
        start = table[:, START] if table[:, START].any() else np.eye(size)[0]
        return start @ linalg.expm(generator * values[-1]) @ table[:, TOP]
    generator[:, 0] = 1
    shares = linalg.solve(generator.T, np.eye(size)[0])
    return shares @ table[:, TOP] / (1 if options["share"] else shares @ table[:, BOTTOM])
