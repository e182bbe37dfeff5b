"""An export has nine digits or fails, and at ordinary magnitudes it seldom fails."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

import symcore as sc
from symcore.numeric.kernels.exp_differences import exp_difference

SEVERAL_CELLS = [pytest.param(name, marks=pytest.mark.slow) for name in ("excel-sheet", "xlsx")]
LANGUAGES = ["python", "c", "octave", pytest.param("excel", marks=pytest.mark.slow), *SEVERAL_CELLS]
E = sc.Exponential


def near(values):
    return [value if value is None else pytest.approx(value, rel=1e-9, abs=0) for value in values]


def exported(formula):
    exec(formula.export("python", "f"), namespace := {})
    return namespace["f"]


@pytest.mark.parametrize("language", LANGUAGES)
def test_what_would_cancel_is_rearranged(language, run, duplex):
    rates = {"lambda": 1e-9, "mu": 0.1}
    cases = [
        ((E(1e-7) + E(2e-7) + E(3e-7)).failure("t"), [{"t": t} for t in (50, 0, 1e7)]),
        (sc.equivalent_age(sc.Lognormal(9, 0.5), sc.Weibull(3, 1e7), "t"), [{"t": 100}, {"t": 1e7}]),
        (duplex.unreliability(), [rates | {"t": t} for t in (0, 1, 1e7)]),
        (1 - duplex.availability(), [rates]),
        (sc.Formula("x*(1e-9 - atan(1e-9))"), [{"x": 3}]),
        (sc.Lognormal(9, 0.5).resource("t"), [{"t": 100}, {"t": 1e7}]),
        (sc.Formula("1 - (1 - p)^n"), [{"p": 1e-12, "n": 1e3}, {"p": 1, "n": 2}, {"p": 0.5, "n": 0}]),
        (sc.Formula("1 - p*exp(-a*t)"), [{"p": 1, "a": 1e-9, "t": 1e-3}, {"p": 0.5, "a": 1, "t": 9}]),
        (sc.Formula("1 - (1 - p)*(1 - q)*(1 - r)"), [{"p": 1e-12, "q": 1e-13, "r": 1e-14}]),
        (sc.Formula("exp(-a*t) - exp(-b*t)"), [{"a": 1e-9, "b": 2e-9, "t": 1e-3}]),
        (1 - duplex.availability(kind="stepwise"), [rates]),
        (sc.VerificationSchedule(sc.Weibull(2, 1000), 0.99).interval(), [{"k": 1}, {"k": 1e7}]),
        (sc.Formula("2*Phi(x) - 1"), [{"x": 1e-12}, {"x": -3}]),
        (sc.Formula("Phi(x + 1) - Phi(x)"), [{"x": 9}, {"x": -9}]),
    ]
    found = run(language, cases)
    assert found == [near([formula(point) for point in points]) for formula, points in cases]
    assert found[0][0] == pytest.approx(1.25e-16, rel=1e-5) and found[1][0] == pytest.approx(152.8302, abs=5e-5)


@pytest.mark.parametrize("language", [*LANGUAGES[:3], *SEVERAL_CELLS])
def test_exponents_may_meet_or_lie_far_apart(language, run):
    failure = (E("a") + E("b") + E("c")).failure("t")
    rows = [(1e-3, 1e-3, 1e-3, 100), (1e-9, 1, 1e-8, 100), (0.1, 0.1 + 1e-13, 0.4, 30), (1, 0.5, 1e-9, 1e7)]
    points = [dict(zip("abct", row, strict=True)) for row in rows]
    cases = [(failure, points), (sc.Formula("1 - 3*exp(-2*x^k) + 2*exp(-3*x^k)"), [{"x": 1e-5, "k": 2.5}])]
    cases.append((sc.Renewal(sc.Gamma(3, "a")).expected_failures("t"), [{"a": 1e-4, "t": t} for t in (1, 1400, 1e5)]))
    assert run(language, cases) == [near([formula(point) for point in points]) for formula, points in cases]


@pytest.mark.parametrize("language", LANGUAGES)
def test_what_still_loses_its_digits_fails(language, run):
    cases = [
        (sc.Formula("x - atan(x)"), [{"x": 1e-9}, {"x": 1}]),
        (sc.Formula("(x - atan(x))^2"), [{"x": 1e-9}, {"x": 1}]),
        (sc.Formula("max(x - atan(x), 0)"), [{"x": 1e-9}, {"x": 1}]),
        (sc.Gamma(2.5, 1).hazard("x"), [{"x": 740}, {"x": 1}]),  # a ratio of two underflows
        (sc.Formula("log(Phi(-x))"), [{"x": 40}, {"x": 1}]),
        (sc.Formula("x^100/gamma(x)"), [{"x": 200}, {"x": 1}]),  # an overflow
    ]
    assert run(language, cases) == [near([None, formula(x=1)]) for formula, _ in cases]


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_true_zero_is_no_loss(language, run):
    cases = [
        (sc.Formula("a + v*t - L"), [{"a": 1, "v": 0.5, "t": 4, "L": 3}]),
        (sc.Weibull("k", 10).density("t"), [{"k": 2, "t": 0}]),
        (sc.Formula(sp.floor(sp.Symbol("t") / sp.Symbol("T")) - 3), [{"t": 0.3, "T": 0.1}]),
    ]
    assert run(language, cases) == [[0], [0], [0]]


@pytest.mark.parametrize("language", LANGUAGES[:3])
def test_a_search_can_close_in_on_a_zero(language, run):
    availability = sc.Attestation(sc.Weibull(2, 100), "T", 1, 10)
    slope = availability.availability().diff("T")
    best = brentq(exported(slope), 1, 100, xtol=1e-14)
    assert best == pytest.approx(availability.optimal_period()(), rel=1e-9)
    assert run(language, [(slope, [{"T": best}])]) == [[pytest.approx(0, abs=1e-16)]]


def test_a_root_has_nine_digits_or_fails(duplex):
    rate = (1 - duplex.availability(kind="stepwise")).solve("lambda", "q")
    assert exported(rate)(1, 1e-15) == pytest.approx(2.2360680e-8, rel=1e-7)
    time = duplex.reliability(kind="implicit").solve("t", "q")
    assert exported(time)(1e-9, 1, 1 - 2.0**-30) == pytest.approx(2.0**-30 * (1 + 3e-9) / 2e-18 + 1, rel=1e-8)
    blurred = exported(sc.Formula("x - atan(x)").solve("x", "q"))
    assert blurred(0.1) == pytest.approx(brentq(lambda x: x - np.arctan(x) - 0.1, 0, 1), rel=1e-9)
    with pytest.raises(ValueError, match="root fewer than nine digits"):
        blurred(1e-18)


def test_one_less_an_implicit_probability_is_solved_for_by_itself(duplex):
    values = {"lambda": 1e-9, "mu": 1, "t": 10}
    assert (1 - duplex.reliability(kind="implicit"))(values) == pytest.approx(duplex.unreliability()(values), rel=1e-12)


def test_a_formula_that_cannot_cancel_carries_no_check(duplex):
    for formula in (duplex.availability(), duplex.mttf(), sc.Weibull("k", "c").failure("t")):
        assert "bounded" not in formula.export("c")


def test_a_derivative_on_a_tape_is_checked(models):
    stepwise = sc.MarkovChain(*models.crew(3)).availability(kind="stepwise")
    slope, rng, refused = stepwise.diff(stepwise.parameters[-1]), np.random.default_rng(0), 0
    function = exported(slope)
    for point in 10 ** rng.uniform(-9, 0, (40, len(slope.parameters))):
        try:
            assert function(*point) == pytest.approx(slope(*point), rel=1e-9, abs=0)
        except ValueError:
            refused += 1
    assert refused < 20


def test_one_cell_says_when_it_has_no_room_for_its_check():
    terms = " + ".join(f"{n}*sin({n}*a*x)" for n in range(2, 200))
    with pytest.warns(sc.SymcoreWarning, match="no room to check.*'xlsx'"):
        assert len(sc.Formula(terms).export("excel")) <= 8192


def test_divided_differences_keep_within_their_stated_error():
    rng = np.random.default_rng(0)
    for count in range(2, 9):
        nodes = -(10 ** rng.uniform(-3, 1.5, (count, 40))) * rng.uniform(0.01, 1, 40)
        nodes[0] = 0
        with mpmath.workdps(120):
            columns = [list(map(mpmath.mpf, column)) for column in nodes.T]
            exact = [sum(mpmath.exp(x) / mpmath.fprod(x - y for y in xs if y != x) for x in xs) for xs in columns]
        np.testing.assert_allclose(exp_difference(*nodes), np.array(exact, dtype=float), rtol=100 * 2.0**-53)


def test_an_array_that_cancels_is_rearranged_and_not_sent_to_balls(monkeypatch):
    failure, times = (E("a") + E("b")).failure("t"), np.geomspace(1e-6, 1e-2, 5000)
    expected = [failure(a=1e-3, b=2e-3, t=t) for t in times[::500]]
    monkeypatch.setattr("symcore.numeric.running.evaluator.Evaluator._in_balls", None)
    np.testing.assert_allclose(failure(a=1e-3, b=2e-3, t=times)[::500], expected, rtol=1e-13)
