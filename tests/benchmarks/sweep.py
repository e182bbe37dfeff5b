"""The six-state K_G at a million points, beside `sympy.lambdify` of its cancelled form."""

import timeit
from functools import partial

import numpy as np
import sympy as sp
from harness import header, isolated, row
from models import diagnostic

import symcore as sc
from derivations.diagnostic_readiness import SYSTEM

POINTS = 10**6


def times():
    formula, draw = sc.MarkovChain(*diagnostic()).availability(), np.random.default_rng(0)
    arrays = [(SYSTEM | {"P": 0.5})[name] * draw.uniform(0.5, 1.5, POINTS) for name in formula.parameters]
    functions = {
        "`lambdify`": sp.lambdify(sp.symbols(formula.parameters), sp.cancel(formula.expr), "numpy"),
        "symcore, NumPy": formula.function("numpy"),
        "symcore, Numba": formula.function("numba"),
    }
    expected = functions["`lambdify`"](*arrays)
    for function in functions.values():
        np.testing.assert_allclose(function(*arrays), expected, rtol=1e-12)
    # In turns, so that a busy spell of the machine meets all three.
    rounds = [
        [min(timeit.repeat(partial(f, *arrays), number=1, repeat=3)) for f in functions.values()] for _ in range(30)
    ]
    return dict(zip(functions, np.median(rounds, axis=0).tolist(), strict=True))


def main():
    found = isolated(times)
    header("Function", "ms", "Ratio")
    for name, seconds in found.items():
        row(name, 1000 * seconds, found["`lambdify`"] / seconds)
