"""Derivatives, limits, substitutions and solutions, each against another route."""

import math
import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp

import symcore as sc
from symcore.numeric import function

F = sc.Formula
u, x = sp.symbols("u x")


def attested(period):
    return sc.Attestation(sc.Weibull(2, 100), period, 1, 10).availability()


def spread_process():
    return sc.ToleranceTest(sc.Uniform("-x", "x"), sc.Normal(0, 0.1), -1, 1)


def stepped(test, low=0, high=3):
    return F(sp.Integral(sp.Piecewise((sp.exp(u), test), (x, True)), (u, low, high)))


@pytest.mark.parametrize(
    ("formula", "point"),
    [
        (lambda: attested(sc.Uniform("x-10", "x+10")), 50),
        (lambda: attested(sc.Uniform("x-10", "x+10")).diff("x"), 50),
        (lambda: spread_process().false_accept(), 1.1),
        (lambda: sc.LinearDrift(sc.Normal(0, 0.1), sc.Uniform(0.2, "x"), -1, 1).reliability(0.8), 1.1),
        (lambda: sc.LoadProfile([(sc.Weibull(2, 3), "x"), (sc.Weibull(2, 1), None)]).laplace(0.5), 1.1),
        (lambda: stepped(u**2 < x), 2),  # a switch that is not linear
        (lambda: stepped(u < x, 3, 0), 2),
        (lambda: stepped(u < x, 0, x), 2),  # a switch at the end
        (lambda: stepped((u > x - 1) & (u < 2 * x - 2)), 1.5),
        (lambda: F(sp.Integral(sp.sign(u - x) + sp.floor(u * x), (u, 0, 1))), 0.4),
        (lambda: F(sp.Integral(sp.Abs(u - x), (u, 0, 1))).diff("x"), 0.4),
        (lambda: F(sp.Piecewise((1, sp.Eq(x, 0)), ((1 - sp.exp(-x)) / x, True))), 0),
    ],
)
def test_a_derivative_keeps_the_jumps_that_move(formula, point):
    f, step = formula(), 1e-5 * (point or 1)
    assert f.diff("x")(x=point) == pytest.approx((f(x=point + step) - f(x=point - step)) / (2 * step), rel=1e-6)


def test_the_best_random_period():
    K = attested(sc.Uniform("T-10", "T+10"))
    assert K.diff("T")(T=50) == K.sensitivities(T=50)["T"] == pytest.approx(-0.00035940, abs=5e-9)
    best = K.diff("T").solve("T", 0, (11, 100))
    assert best() == pytest.approx(34.33, abs=0.005)
    assert K.subs(T=best)() == pytest.approx(K(T=best()), rel=1e-12)


@pytest.mark.slow
def test_a_root_over_a_moving_jump():
    band = spread_process().guard_band(0.01)
    assert band.diff("x")(x=1.1) == pytest.approx((band(x=1.10001) - band(x=1.09999)) / 2e-5, rel=1e-6)


def test_a_logarithm_deep_in_an_exponent():
    f = F("exp(a*Phi(log(x*exp(x))))").subs(a="b")
    assert f.diff("x")(b=2, x=1) == pytest.approx((f(b=2, x=1.00001) - f(b=2, x=0.99999)) / 2e-5, rel=1e-8)


def test_higher_derivatives():
    assert F("x^3*y").diff("x", 2, "y").expr == sp.diff(F("x^3"), (x, 2)).expr == 6 * x


@pytest.mark.parametrize(
    ("text", "point", "limit"),
    [
        ("(1 - a*x)^(t/x)", 0, "exp(-a*t)"),
        ("(1 + a/x)^x", "oo", "exp(a)"),
        ("abs(x)/x", 0, "1"),
        ("x^x", 0, "1"),
        ("x*log(x)", 0, "0"),
        ("(x - sin(x))/x^3", 0, "1/6"),
        ("sin(x)/x", "oo", "0"),
        ("sqrt(x^2 + a*x) - x", "oo", "a/2"),
        ("x*exp(x)", "-oo", "0"),
        ("(exp(-x*t) - exp(-b*t))/(b - x)", "b", "t*exp(-b*t)"),
        ("x*erfc(x)*exp(x^2)*gamma(1/2)", "oo", "1"),
        ("lowergamma(1/3, x^3)/x", 0, "3"),
        ("(max(x, 0) + x)/x", 0, "2"),
    ],
)
def test_indeterminate_forms(text, point, limit):
    assert F(text).limit("x", point).expr == F(text).subs(x=point).expr == sc.parse(limit)


def test_a_limit_gives_its_cases():
    assert F("(a - b)/x").limit("x", 0)(a=[0, 1, 2], b=1).tolist() == [-math.inf, 0, math.inf]
    assert (sc.Weibull("b", 1000).resource("t") / "t").limit("t", "oo")(b=[0.5, 1, 2]).tolist() == [0, 0.001, math.inf]
    assert sc.Weibull("b", 4).hazard("t").subs(t=0)(b=[0.5, 1, 2]).tolist() == [math.inf, 0.25, 0]
    assert (sc.Exponential("a") + sc.Exponential("b")).hazard("t").limit("t", "oo")(a=[1, 2, 3], b=2).tolist() == [
        1,
        2,
        2,
    ]


def test_a_limit_gives_its_condition():
    rate = sp.Symbol("a", positive=True)
    for limit in (F("x/(a + x)").limit("x", 0), F(sp.exp(-rate * x)).limit("x", "oo")):
        assert limit.expr == 0 == limit(a=1)
        with pytest.raises(sc.SymcoreError, match="another one"):
            limit(a=0)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: F("sin(x)").limit("x", "oo"),
        lambda: F("abs(x - 1)/(x - 1)").subs(x=1),
        lambda: F("1/(x - 1)").subs(x=1),
        lambda: F("x/(x + y)").subs(x=0, y=0),
        lambda: F("x*y/(x^2 + y^2)").subs(x=0, y=0),  # 0 in either order
        lambda: F(sp.Integral(x * sp.exp(-x * u), (u, 0, sp.oo))).limit("x", 0),  # the integrand tends to 0
        lambda: F(sp.Integral(x / (x**2 + u**2), (u, 0, 1))).limit("x", 0),
    ],
)
def test_what_has_no_sure_limit_is_refused(attempt):
    with pytest.raises(sc.SymcoreError, match="limit"):
        attempt()


def test_a_pole_is_approached_from_the_side_that_is_allowed():
    assert F("1/(1 - p)", conditions=[sc.Condition("p <= 1", "a probability")]).subs(p=1).expr == sp.oo


def test_limits_of_integrals():
    assert attested(sc.Uniform("50-w", "50+w")).limit("w", 0)() == pytest.approx(attested(50)(), rel=1e-12)
    life = sc.Weibull(2, 10)
    assert ((1 - life.laplace("s")) / "s").limit("s", 0)() == pytest.approx(life.mean()(), rel=1e-12)
    assert (F(sp.Integral(u / (1 + u), (u, 0, x))) / x).limit("x", "oo").expr == 1


@pytest.mark.parametrize("kind", ["closed", "implicit"])
def test_a_measure_in_time_tends_to_its_long_run_level(duplex, kind):
    K, level = duplex.availability("t", kind=kind), duplex.availability()
    assert (
        K.limit("t", "oo").expr
        == K.subs(t="oo").expr
        == pickle.loads(pickle.dumps(K)).limit("t", "oo").expr
        == level.expr
    )
    assert (8760 * (1 - K)).subs(mu=2, t="3*n").limit("n", "oo")(lambda_=1) == pytest.approx(8760 * 0.2)
    assert duplex.reliability("t", kind=kind).subs(lambda_=1).limit("t", "oo").expr == 0


def test_a_renewal_process_tends_to_its_long_run_levels():
    model = sc.Renewal(sc.Weibull(2, 1000), sc.Lognormal(1, 0.5))
    assert model.availability("t").limit("t", "oo")() == model.availability()()
    rate = sc.Renewal(sc.Weibull(2, 1000)).expected_failures("t") / "t"
    assert rate.limit("t", "oo")() == pytest.approx(0.00112838, abs=5e-9)


def test_a_time_that_is_also_a_parameter_has_no_declared_limit():
    K = sc.MarkovChain({(0, 1): "1/T", (1, 0): "1/T"}, up=[0], start=0).availability("T")
    assert K.limit("T", "oo")() == pytest.approx((1 + math.exp(-2)) / 2)


def test_what_only_fades_is_not_taken_for_zero(duplex):
    gap = duplex.availability("t", kind="implicit") - duplex.availability()
    with pytest.raises(sc.SymcoreError, match="No sure limit"):
        (gap * F("exp(t)")).limit("t", "oo")


def test_a_long_chain_of_definitions_at_a_rate_of_zero():
    ring = {(i, (i + 1) % 40): f"{i + 1}*x" for i in range(40)} | {(i, (i + 7) % 40): "2*x" for i in range(40)}
    K = sc.MarkovChain(ring, up=range(20)).availability(kind="stepwise")
    assert K.subs(x=0)() == pytest.approx(K(x=1), rel=1e-12) == K.limit("x", "oo")()


def test_substitution_cancels(duplex):
    load = duplex.availability().subs(lambda_="rho*mu")
    assert load.parameters == ("rho",) and load(rho=1) == 0.6
    with pytest.raises(sc.SymcoreError, match="negative"):
        load(rho=-2)
    assert F("mu/(lambda + mu)").subs(lambda_="1/M", mu="1/R").expr == sc.parse("M/(M + R)")
    assert duplex.reliability("t").subs(mu=0).expr == sc.parse("2*exp(-lambda*t) - exp(-2*lambda*t)")


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: F("x0 + v*t^n").solve("t", "L")(x0=1.2, v=0.01, n=0.5, L=1),
        lambda: sc.Weibull("b", "c").survival("t").solve("t", 95),
        lambda: sc.Weibull("b", "c").survival("t").solve("t", "P")(b=0.5, c=1, P=95),
        lambda: F("x/(a + x)").solve("x", "k")(a=0, k=0.5),
        lambda: sc.MarkovChain({(0, 1): "a", (1, 0): "b"}, up=[0]).availability().solve("b", 1.2),
        lambda: F("a^x").solve("x", "y")(a=1, y=2),
        lambda: sc.Deterministic(3).survival("t").solve("t", 0.5)(),
    ],
)
def test_no_false_root(attempt):
    with pytest.raises(sc.SymcoreError, match="target"):
        attempt()


@pytest.mark.parametrize(
    ("formula", "target", "smallest"),
    [
        (lambda: F("exp(-((x - 500)/0.5)^2) + x/1e6"), 0.5, 499.58342),  # on a narrow peak
        (lambda: F("(x - 1.3)^2*(x - 3)"), 0, 1.3),  # it only touches
        (lambda: F("x*exp(-x/3)"), "3*exp(-1)", 3),
        (lambda: F("sin(x)"), 1, math.pi / 2),
        (lambda: F(sp.floor(x / 24)), 3, 72),  # it rests on the target
        (lambda: sc.Uniform(2, 5).survival("x"), 0, 5),
        (lambda: F("min(x, 2)"), 2, 2),
        (lambda: F("1 - exp(-x/1e7)*(1 + x/1e7)"), 5e-19, 0.01),  # floats see only noise
    ],
)
def test_the_smallest_solution(formula, target, smallest):
    assert formula().solve("x", target)() == pytest.approx(smallest, rel=1e-7)


def test_a_tail_that_underflows_is_no_solution():
    with pytest.raises(sc.SymcoreError, match="no solution"):
        F("(1 + x^2)*exp(-x^2 - x)").solve("x", 0)()


def test_a_whole_power_of_a_time_is_solved_in_closed_form():
    found = sc.Weibull(2, "c").survival("t").solve("t", 0.9)
    assert found.kind == "closed" and found(c=2) == pytest.approx(2 * math.sqrt(-math.log(0.9)), rel=1e-14)


def test_a_power_of_a_negative_base():
    total = F("(1 - r^n)/(1 - r)").limit("n", "oo")
    assert total(r=[-0.5, 0, 0.5]) == pytest.approx([2 / 3, 1, 2])
    with pytest.raises(sc.SymcoreError, match="limit"):
        total(r=-2)


def test_a_root_beyond_a_jump():
    assert F(sp.Piecewise((0, x < 1), (5 - x, True))).solve("x", 2)() == pytest.approx(3)


def test_warnings_survive_threads():
    rough = F(sp.Integral(x / sp.sqrt(1 - u), (u, 0, 1)))
    with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor(4) as pool:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        list(pool.map(rough, range(1, 9)))
        assert warnings.filters == before
    assert [each.category for each in caught] == [sc.SymcoreWarning] * 8


def test_a_numba_that_cannot_be_imported(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.setattr(function, "_has_numba", function._has_numba.__wrapped__)
    assert F("2*x").function()([1.0] * 200_000)[-1] == 2
    with pytest.raises(sc.SymcoreError, match="cannot be imported"):
        F("2*x").function("numba")
