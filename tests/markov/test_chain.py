import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

import symcore as sc

UNIT = {("up", "down"): "lambda", ("down", "up"): "mu"}
lam, mu, t = sp.symbols("lambda mu t")


@pytest.fixture(scope="module")
def unit():
    return sc.MarkovChain(UNIT, up=["up"], start="up")


def test_every_measure_of_one_unit(unit):
    decay = sp.exp(-(lam + mu) * t)
    expected = [
        (unit.availability(), mu / (lam + mu)),
        (unit.unavailability(), lam / (lam + mu)),
        (unit.failure_frequency(), lam * mu / (lam + mu)),
        (unit.mean_up_time(), 1 / lam),
        (unit.mean_down_time(), 1 / mu),
        (unit.mttf(), 1 / lam),
        (unit.probability("up", "down"), 1),
        (unit.reliability("t"), sp.exp(-lam * t)),
        (unit.availability("t"), (mu + lam * decay) / (lam + mu)),
        (unit.failure_frequency("t"), lam * (mu + lam * decay) / (lam + mu)),
        (unit.availability(math.inf), mu / (lam + mu)),
        (
            unit.reward_rate({"up": 5, "down": -1}, {("down", "up"): 3}),
            (5 * mu - lam + 3 * lam * mu) / (lam + mu),
        ),
    ]
    for formula, textbook in expected:
        assert formula.kind == "closed"
        assert sp.simplify(formula.expr - textbook) == 0
        assert formula.latex(steps=True).count("=") > 1
    assert unit.probability("down", t=10)(lambda_=1, mu=9) == pytest.approx(0.1)


def test_the_equations_are_solved_by_the_results(duplex):
    balance = duplex.equations()
    long_run = {sp.Symbol(f"P_{n}"): duplex.probability(n).expr for n in range(3)}
    assert len(balance) == 4
    assert all(sp.cancel((each.lhs - each.rhs).subs(long_run)) == 0 for each in balance)
    in_time = {sp.Function(f"P_{n}")(t): duplex.probability(n, t="t").expr for n in range(3)}
    for each in duplex.equations("t"):
        assert abs((each.lhs - each.rhs).subs(in_time).doit().subs({lam: 2, mu: 3, t: 1}).evalf(30)) < 1e-25


@pytest.mark.parametrize(
    "matrix",
    [
        [["-lambda", "lambda"], ["mu", "-mu"]],
        sp.Matrix([[-lam, lam], [mu, -mu]]),
        np.array([[-1.0, 1.0], [9.0, -9.0]]),
        sparse.csr_array([[-1.0, 1.0], [9.0, -9.0]]),
    ],
)
def test_a_generator_matrix(matrix):
    for chain in (sc.MarkovChain(matrix, up=[0]), sc.MarkovChain.from_generator(matrix, ["a", "b"], up="a")):
        values = {"lambda": 1, "mu": 9} if chain.parameters else {}
        assert chain.availability()(values) == 0.9


def test_three_transitions_are_not_taken_for_a_matrix():
    assert sc.MarkovChain([[0, 1, 1], [1, 2, 1], [2, 0, 2]]).probability(2).expr == sp.Rational(1, 5)
    assert sc.MarkovChain([[-1, 1, 0], [0, -1, 1], [2, 0, -2]]).probability(2).expr == sp.Rational(1, 5)


def test_rates_that_are_not_rational():
    chain = sc.MarkovChain({(0, 1): "A*exp(-E/(k*T))", (1, 0): "sqrt(S)"}, up=[0], start=0)
    values = {"A": 3, "E": -2, "k": 4, "T": 5, "S": 16}
    rate = 3 * math.exp(0.1)
    assert chain.availability()(values) == pytest.approx(4 / (4 + rate), rel=1e-14)
    assert chain.reliability(2)(values) == pytest.approx(math.exp(-2 * rate), rel=1e-14)


def test_complex_poles_give_a_real_formula():
    ring = sc.MarkovChain({(0, 1): "a", (1, 2): "b", (2, 0): "c"}, up=[0], start=0)
    closed, numeric = ring.availability("t"), ring.availability("t", kind="implicit")
    values = {"a": 1, "b": 1, "c": np.array([1, 4, 4 + 1e-9, 9]), "t": 0.7}  # complex, double and real poles
    assert closed.kind == "closed"
    assert not closed.expr.has(sp.I)
    assert closed(values) == pytest.approx(numeric(values), rel=1e-13)


def test_a_system_without_repair_stays_closed(models):
    rates = {edge: rate for edge, rate in models.crew(5)[0].items() if edge[0] < edge[1]}
    parallel = sc.MarkovChain(rates, up=range(31), start=0).unreliability("t")
    values = {f"lambda_{n}": n * 1e-5 for n in range(1, 6)}
    assert parallel.kind == "closed"
    assert parallel(values, t=1) == pytest.approx(math.prod(-math.expm1(-x) for x in values.values()), rel=1e-13, abs=0)


def test_closed_classes_with_states_of_their_own():
    rates = {("s", "a"): "p", ("s", "c"): "q", ("a", "b"): 1, ("b", "a"): 3, ("c", "d"): 1, ("d", "c"): 1}
    chain = sc.MarkovChain(rates, up=["s", "a", "c"], start="s")
    for kind in ("closed", "stepwise", "implicit"):
        assert chain.availability(kind=kind)(p=1, q=3) == pytest.approx(0.25 * 0.75 + 0.75 * 0.5)
        assert chain.mean_up_time(kind=kind)(p=1, q=3) == pytest.approx(1)
    assert "2 closed classes" in chain.availability().steps[0].reason


def test_absorbing_states():
    dying = sc.MarkovChain({(0, 1): "a"}, up=[0], start=0)
    assert dying.availability().expr == 0
    assert any("never leaves {1}" in each.reason for each in dying.availability().conditions)
    with pytest.raises(sc.SymcoreError, match="mttf"):
        dying.mean_up_time()
    lucky = sc.MarkovChain({(0, 1): 1, (0, 2): 3}, up=[0, 1], start=0)
    assert lucky.mttf()() == math.inf
    assert lucky.reliability("oo")() == 0.25
    born_dead = sc.MarkovChain(UNIT, up="up", start="down")
    assert (born_dead.mttf().expr, born_dead.reliability().expr, born_dead.unreliability().expr) == (0, 0, 1)


def test_unreachable_states_are_pointed_out():
    with pytest.warns(sc.SymcoreWarning, match=r"\{spare\} are unreachable"):
        chain = sc.MarkovChain(UNIT | {("spare", "up"): "x"}, up=["up"], start="up")
    assert chain.probability("spare").expr == 0
    assert chain.availability()(lambda_=1, mu=9, x=5) == 0.9


@pytest.mark.parametrize(
    "rates, values",
    [
        ({(0, 1): "l", (1, 0): "m", (1, 2): "(1-c)*l"}, {"l": 1, "m": 1, "c": 1}),
        ({(0, 2): 1, (0, 3): 1, (1, 0): "a", (3, 1): 1, (3, 2): 1}, {"a": 0}),
    ],
)
def test_a_zero_rate_that_changes_the_ending_is_refused(rates, values):
    with pytest.raises(sc.SymcoreError, match="zero rates"):
        sc.MarkovChain(rates, up=[0, 1], start=0).availability()(values)


@pytest.mark.parametrize("kind", ["closed", "stepwise", "implicit"])
def test_a_zero_rate_is_otherwise_a_limit(duplex, kind):
    availability = duplex.availability(kind=kind)
    assert availability(lambda_=[0, 1], mu=[1, 0]) == pytest.approx([1, 0])
    assert availability.subs(mu=0)(lambda_=1) == 0


@pytest.mark.parametrize(
    "attempt, message",
    [
        (lambda: sc.MarkovChain(UNIT, up=["Up"]), "Did you mean 'up'"),
        (lambda: sc.MarkovChain({(0, 1): 1}, start="0"), "Did you mean 0"),
        (lambda: sc.MarkovChain({}), "no states"),
        (lambda: sc.MarkovChain("up"), "not a set of transitions"),
        (lambda: sc.MarkovChain({"up": "lambda"}), "not a transition"),
        (lambda: sc.MarkovChain([(0, 1)]), "not a transition"),
        (lambda: sc.MarkovChain({(0, 1): -1}), "from 0 to 1 is -1"),
        (lambda: sc.MarkovChain({(0, 1): math.inf}), "must be finite"),
        (lambda: sc.MarkovChain({(0, 1): math.nan}), "from 0 to 1.*NaN"),
        (lambda: sc.MarkovChain({(0, 1): "2*"}), "from 0 to 1"),
        (lambda: sc.MarkovChain({(0, 0): 1}), "leads to itself"),
        (lambda: sc.MarkovChain([[-1, 2], [1, -1]]), "Row 0.*sums to 1"),
        (lambda: sc.MarkovChain([[0.5, 0.5], [0.1, 0.9]]), "sum to 1"),
        (lambda: sc.MarkovChain.from_generator([[0, 0]]), "square"),
        (lambda: sc.MarkovChain.from_generator(3), "square"),
        (lambda: sc.MarkovChain.from_generator([[-1, 1], [1, -1]], "a"), "2 different states"),
        (lambda: sc.MarkovChain(UNIT).availability(), "up="),
        (lambda: sc.MarkovChain(UNIT, up="up").mttf(), "start="),
        (lambda: sc.MarkovChain(UNIT, up="up").availability(5), "start="),
        (lambda: sc.MarkovChain(UNIT, "up", "up").reliability(-1), "negative"),
        (lambda: sc.MarkovChain(UNIT, "up", "up").reliability()(lambda_=1, t=-1), "t = -1"),
        (lambda: sc.MarkovChain(UNIT, "up").availability()(lambda_=1, mu=[1, -2]), "mu = -2.*negative"),
        (lambda: sc.MarkovChain(UNIT, "up").availability(kind="close"), "Did you mean 'closed'"),
        (lambda: sc.MarkovChain(UNIT).probability("dwon"), "Did you mean 'down'"),
        (lambda: sc.MarkovChain(UNIT).reward_rate(transitions={("up", "up"): 1}), "no transition"),
    ],
)
def test_bad_input_is_explained(attempt, message):
    with pytest.raises(sc.SymcoreError, match=message):
        attempt()


def test_chains_and_their_results_pickle(models):
    chain = pickle.loads(pickle.dumps(sc.MarkovChain(*models.graded(5))))
    for formula in (chain.availability(), chain.mttf(kind="stepwise"), chain.reliability(2)):
        assert pickle.loads(pickle.dumps(formula))(lambda_=1, mu=5) == formula(lambda_=1, mu=5)
