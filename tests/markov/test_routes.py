"""Closed, stepwise and implicit results against one another, and against dense linear algebra in balls."""

import random
import warnings

import numpy as np
import pytest
import sympy as sp

import symcore as sc
from symcore.markov import routes
from symcore.markov.reference import reference_measures
from symcore.numeric.kernels import long_run, transient

RATES = ["a", "b", "2*a", "c*(1 - p)", "c*p", "1/b", "a + c", 0.6, "exp(-p)*a"]
LONG_RUN = ["availability", "unavailability", "failure_frequency", "mttf", "mean_up_time", "mean_down_time"]


def random_chain(seed):
    draw = random.Random(seed)
    states = range(draw.randint(2, 7))
    edges = [(0, 1), *(draw.sample(states, 2) for _ in range(draw.randint(1, 2 * len(states))))]
    present = sorted({state for edge in edges for state in edge})
    with warnings.catch_warnings(action="ignore", category=sc.SymcoreWarning):
        chain = sc.MarkovChain(
            [(*edge, draw.choice(RATES)) for edge in edges],
            up=[0, *draw.sample(present, len(present) // 2)],
            start=0,
        )
    values = {name: 10 ** draw.uniform(-6, 2) for name in "abc"} | {"p": draw.random()}
    return chain, {name: values[name] for name in chain.parameters}, 10 ** draw.uniform(-3, 3)


@pytest.mark.parametrize("seed", range(60))
def test_all_routes_agree_on_random_chains(seed):
    chain, values, t = random_chain(seed)
    reference, _ = reference_measures(chain, values, t)
    assert {"availability", "mttf"} <= set(reference)
    for measure in [name for name in LONG_RUN if name in reference]:
        for kind in ("closed", "stepwise", "implicit"):
            found = getattr(chain, measure)(kind=kind)(values)
            assert found == pytest.approx(reference[measure], rel=1e-12, abs=1e-300), (measure, kind)
    for key, measure in (("reliability", chain.reliability), ("point_availability", chain.availability)):
        for kind in (None, "implicit") if key in reference else ():
            found = measure("t", kind=kind)(values, t=t)
            assert found == pytest.approx(reference[key], rel=1e-12, abs=1e-290), (key, kind)


@pytest.mark.parametrize(
    "name", ["diagnostic", "spares(20)", "spares(60)", "crew(3)", "crew(4)", "graded(5)", "graded(6)"]
)
def test_the_benchmark_models_are_closed(models, name):
    chain = sc.MarkovChain(*models.SEVEN[name])
    values = {parameter: 1 / (n + 2) for n, parameter in enumerate(chain.parameters)}
    reference, _ = reference_measures(chain, values, None)
    for measure in ("availability", "mttf"):
        formula = getattr(chain, measure)()
        assert formula.kind == "closed"
        assert formula(values) == pytest.approx(reference[measure], rel=1e-12, abs=0)
        assert len(formula._repr_markdown_()) < 20_000
        exact = formula.expr.xreplace({sp.Symbol(key): sp.Rational(value) for key, value in values.items()})
        assert float(exact) == pytest.approx(reference[measure], rel=1e-12, abs=0)


def test_the_kind_follows_the_size(models, monkeypatch):
    assert sc.MarkovChain(*models.crew(5)).availability().kind == "stepwise"
    large = sc.MarkovChain(*models.crew(12))
    assert large.availability().kind == "implicit"
    monkeypatch.setattr(routes, "_OPERATIONS_IF_FORCED", 10**6)
    with pytest.raises(sc.SymcoreError, match="too large.*'implicit'"):
        large.availability(kind="stepwise")


def test_a_stepwise_formula_is_a_chain_of_short_definitions(models):
    formula = sc.MarkovChain(*models.crew(4)).availability(kind="stepwise")
    known = {sp.Symbol(name): sp.Rational(n + 1, 7) for n, name in enumerate(formula.parameters)}
    value = formula.precise(known, digits=30)
    for symbol, part in formula.definitions:
        assert part.count_ops() < 30
        known[symbol] = part.xreplace(known)
    assert abs(formula.body.xreplace(known) - value) < 1e-28


def test_sensitivities_agree_between_kinds(models):
    chain = sc.MarkovChain(*models.crew(3))
    values = {
        name: np.array([1e-4, 0.3]) * (n + 1) if "lambda" in name else n for n, name in enumerate(chain.parameters)
    }
    exact = chain.unavailability().expr
    for kind in ("closed", "stepwise", "implicit"):
        for name, slope in chain.unavailability(kind=kind).sensitivities(values).items():
            expected = sc.Formula(exact.diff(name))(values)
            assert slope == pytest.approx(expected, rel=1e-9, abs=0), (kind, name)


def test_slopes_in_time_agree_between_kinds(duplex):
    values = {"lambda": 1e-6, "mu": 2, "t": np.array([0, 0.1, 1e5, 1e12])}
    closed, numeric = (duplex.reliability(kind=kind).sensitivities(values) for kind in ("closed", "implicit"))
    for name in values:
        assert numeric[name] == pytest.approx(closed[name], rel=1e-10, abs=1e-100)


def independent(count):
    """Parts with a crew each, so that the product of their own availabilities is the answer."""
    rates = {}
    for state in range(2**count):
        for part in range(count):
            rates[state, state ^ 1 << part] = f"{part + 1}*mu" if state >> part & 1 else "lambda"
    return sc.MarkovChain(rates, up=range(2**count - 1), start=0)


def all_down(count, lam, mu, t):
    totals = [lam + (part + 1) * mu for part in range(count)]
    return np.prod([-lam / total * np.expm1(-total * t) for total in totals], axis=0)


@pytest.mark.parametrize("dense_bytes", [10**9, 0], ids=["elimination", "sweeps"])
def test_a_thousand_states_keep_a_tiny_probability(monkeypatch, dense_bytes):
    monkeypatch.setattr(long_run, "_DENSE_BYTES", dense_bytes)
    found = independent(10).unavailability(kind="implicit")(lambda_=1e-4, mu=1)
    assert found == pytest.approx(all_down(10, 1e-4, 1, np.inf), rel=1e-11, abs=0)


def test_a_start_that_is_all_but_never_visited():
    rates = [(i, i + 1, "a") for i in range(999)] + [(i + 1, i, 1) for i in range(999)]
    chain = sc.MarkovChain(rates, up=[999], start=0)
    for kind in ("stepwise", "implicit"):
        assert chain.availability(kind=kind)(a=1e6) == pytest.approx(1 - 1e-6, rel=1e-13)


@pytest.mark.parametrize("largest", [2500, 0], ids=["squaring", "uniformisation"])
def test_large_chains_in_time(monkeypatch, largest, models):
    monkeypatch.setattr(transient, "_LARGEST_SQUARED", largest)
    times = np.array([0, 1e-3, 1, 40, 1e9, np.inf])
    found = independent(7).unavailability("t")(lambda_=1e-3, mu=1, t=times)
    assert found == pytest.approx(all_down(7, 1e-3, 1, times), rel=1e-11, abs=0)
    chain, values = sc.MarkovChain(*models.graded(5)), {"lambda": 1e-6, "mu": 1}
    for measure in (chain.reliability(), chain.unreliability()):
        times = [0.1, 30, 300, 1e4, 1e10, 1e11]
        exact = [float(measure.precise(values, t=t)) for t in times]
        assert measure(values, t=times) == pytest.approx(exact, rel=1e-11, abs=0)


def test_a_large_stiff_chain_says_how_accurate_it_is(monkeypatch):
    monkeypatch.setattr(transient, "_LARGEST_SQUARED", 0)
    monkeypatch.setattr(transient, "_MOST_WORK", 1e7)
    rates = {((n, 0), (n, 1)): 1e3 for n in range(40)} | {((n, 1), (n, 0)): 1e4 for n in range(40)}
    rates |= {((n, 0), (n + 1, 0)): 1e-3 for n in range(39)}
    measure = sc.MarkovChain(rates, up=lambda state: state[0] < 20, start=(0, 0)).availability(2e4)
    with pytest.warns(sc.SymcoreWarning, match="relative error may reach"):
        found = measure()
    monkeypatch.undo()
    assert found == pytest.approx(measure(), rel=1e-6)
