import pickle

import numpy as np
import pytest
import sympy as sp

import symcore as sc

lam, mu = sp.symbols("lambda mu")


@pytest.fixture(scope="module")
def K():
    return sc.MarkovChain({("up", "down"): "lambda", ("down", "up"): "mu"}, up=["up"], start="up").availability()


def test_the_fixed_interface(K):
    assert (K.expr, K.kind, K.parameters) == (mu / (lam + mu), "closed", ("lambda", "mu"))
    assert K({"lambda": 1}, mu=9) == K(lambda_=1, mu=9) == K.subs(mu=9, lambda_=1)() == 0.9
    assert K(lambda_=[[1], [2]], mu=[1, 2, 3]).shape == (2, 3)
    assert sp.cancel(K.diff("mu").expr - lam / (lam + mu) ** 2) == 0
    assert K.solve("mu", 0.999).expr == 999 * lam
    assert K.latex() == r"K_{G} = \frac{\mu}{\lambda + \mu}" and K.latex() in K.latex(steps=True).replace("&", "")


def test_parameters_are_known_by_name(K):
    assert K.subs({sp.Symbol("mu", positive=True): "1/T"})(T=0.5, lambda_=2) == 0.5


def test_substitutions_happen_at_once_and_keep_the_conditions(K):
    assert K.subs({"lambda": "mu", "mu": "lambda"}).expr == lam / (lam + mu)
    with pytest.raises(sc.SymcoreError, match="mu = -1"):
        K.subs(mu=-1)
    with pytest.raises(sc.SymcoreError, match="negative"):
        K.subs(mu="1 - a")(a=2, lambda_=5)


def test_limits(K):
    assert K.limit("mu", "oo").expr == 1
    assert sc.Formula("(1 - exp(-a*t))/a").subs(a=0).expr == sp.Symbol("t")


def test_a_solution_with_no_closed_form_says_so():
    found = sc.Formula("x*exp(x) + x^3").solve("x", "y")
    assert found.kind == "implicit" and found.defined_by
    x = found(y=np.array([1e-9, 2, 1e9]))
    assert x * np.exp(x) + x**3 == pytest.approx([1e-9, 2, 1e9], rel=1e-13, abs=0)
    assert found.diff("y")(y=2) == pytest.approx(1 / ((1 + x[1]) * np.exp(x[1]) + 3 * x[1] ** 2), rel=1e-10)


def test_a_target_out_of_reach(K):
    with pytest.raises(sc.SymcoreError, match="target"):
        K.solve("mu", 1.5)(lambda_=1)


def test_arithmetic_gives_formulas(K):
    downtime = 8760 * (1 - K)
    assert downtime(lambda_=1e-20, mu=1) == pytest.approx(8.76e-17, rel=1e-13, abs=0)


def test_a_fitted_exponent_does_not_hang():
    assert sc.Formula("(t/c)^1.276543211").subs(c=1234)(t=24) == pytest.approx((24 / 1234) ** 1.276543211, rel=1e-13)


def test_formulas_pickle(K, duplex):
    for formula in (K, duplex.mttf(kind="stepwise"), duplex.mttf(kind="implicit")):
        assert pickle.loads(pickle.dumps(formula))(lambda_=1, mu=2) == formula(lambda_=1, mu=2)


def test_a_plot_at_given_points(K):
    first, second = K.plot("mu", [1, 3, 9], lambda_=[1, 3]).lines
    assert first.get_ydata().tolist() == [0.5, 0.75, 0.9] and second.get_ydata()[1] == 0.5
