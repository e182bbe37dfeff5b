"""The numeric solver against series, exact sums, published tables and simulation."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize, special, stats

import symcore as sc
from derivations import standard_renewal as paper


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("shape", [0.4, 0.7, 2.5])
def test_the_weibull_renewal_function(shape, models):
    times = [1e-6, 0.3, 3]
    found = sc.Renewal(sc.Weibull(shape, 1)).expected_failures()
    assert found.kind == "implicit"
    assert found(t=times) == close([models.weibull_renewals(shape, t) for t in times])


def test_tijms_table():
    shape = optimize.brentq(lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1.25, 1, 5)
    found = sc.Renewal(sc.Weibull(shape, 1 / special.gamma(1 + 1 / shape))).expected_failures()(t=[0.2, 0.6, 1, 2])
    assert found[:3] == pytest.approx([0.0261, 0.2422, 0.6091], abs=5e-5)
    assert found[3] == pytest.approx(1.627, abs=5e-4)


@pytest.mark.parametrize("shape", [0.7, 2.5])
def test_a_thousand_mean_lives(shape):
    mean, square = (special.gamma(1 + n / shape) for n in (1, 2))
    model = sc.Renewal(sc.Weibull(shape, 1))
    assert model.expected_failures(1000 * mean)() == close(1000 + square / (2 * mean**2) - 1)
    assert model.failure_frequency(1000 * mean)() == close(1 / mean)


def test_a_density_with_jumps():
    times = [0.5, 1.5, 4.25]
    exact = [sum((k - t) ** k * math.exp(t - k) / math.factorial(k) for k in range(int(t) + 1)) - 1 for t in times]
    assert sc.Renewal(sc.Uniform(0, 1)).expected_failures()(t=times) == close(exact)


def test_a_fixed_repair():
    model, times = sc.Renewal(sc.Exponential(1), sc.Deterministic(0.5)), np.array([0.2, 0.75, 3.3])
    cycles = np.arange(10)[:, None]
    worked = np.maximum(times - 0.5 * cycles, 0)
    assert model.availability("t")(t=times) == close(stats.poisson.pmf(cycles, worked).sum(axis=0))
    assert model.expected_failures()(t=times) == close(special.gammainc(cycles + 1, worked).sum(axis=0))
    assert sc.Renewal(sc.Deterministic(2), sc.Deterministic(1)).expected_failures()(t=[1, 2.5, 9]) == close([0, 1, 3])


def test_an_unreachable_tolerance_warns():
    with pytest.warns(sc.SymcoreWarning, match="tolerance"):
        found = sc.Renewal(sc.Weibull(0.7, 1)).expected_failures(3, tolerance=1e-17)()
    assert found == close(sc.Renewal(sc.Weibull(0.7, 1)).expected_failures(3)())


def test_example_2_is_closed_within_its_range_and_solved_beyond(simulate):
    model = paper.example_2()["stored"]
    closed, anywhere = model.failure_frequency("t", kind="closed"), model.failure_frequency("t")
    values, end = {"L": 1, "mu": 2}, (1 + math.log(2)) / 2
    assert closed(values, t=0.8) == close(float(mpmath.exp(mpmath.expm1(1.6) / 2)), 1e-13)
    assert model.failure_frequency("t", kind="implicit")(values, t=0.8) == close(closed(values, t=0.8))
    with pytest.raises(sc.SymcoreError, match="closed form holds"):
        closed(values, t=end + 0.01)
    assert anywhere(values, t=0.95) < 0.9 * math.exp(math.expm1(1.9) / 2)
    failures, _ = simulate(1.1, stats.uniform(0, 1), age=lambda t: -np.expm1(-2 * t))
    assert model.expected_failures(1.1)(values) == pytest.approx(failures.mean(), abs=4 * stats.sem(failures))


def test_the_three_frequencies_of_example_2():
    found = [model.failure_frequency(80).subs(L=100) for model in paper.example_2().values()]
    assert [found[0](), found[1](mu=0.005), found[2]()] == close([math.exp(0.8) / 100, 0.02674197660301, 1 / 20])


def test_equally_aged_spares_fail_at_the_hazard():
    life = sc.Weibull("k", "c")
    model, values = sc.Renewal(life, spare=life), {"k": 2.5, "c": 2, "t": 3}
    assert model.failure_frequency("t").expr == life.hazard("t").expr
    assert model.failure_frequency("t", kind="implicit")(values) == close(life.hazard()(values))


CASES = {
    "all three, fixed period": {"period": 0.7, "attestation": 0.1, "repair": "uniform", "pace": 0.5},
    "all three, random period": {"period": "gamma", "attestation": "exponential", "repair": "uniform", "pace": 0.5},
    "equally aged, delayed": {"repair": "exponential", "pace": 1},
    "partly aged, delayed": {"repair": 0.3, "pace": 0.5},
    "new, attested": {"period": 0.7, "attestation": "exponential", "repair": "exponential"},
}
DURATIONS = {
    "uniform": (sc.Uniform(0.1, 0.4), stats.uniform(0.1, 0.3)),
    "gamma": (sc.Gamma(3, 4), stats.gamma(3, scale=0.25)),
    "exponential": (sc.Exponential(5), stats.expon(scale=0.2)),
}


@pytest.mark.parametrize("case", CASES)
def test_against_a_simulation_of_events(case, simulate):
    given = dict(CASES[case])
    pace = given.pop("pace", None)
    pairs = {role: DURATIONS.get(law) or (sc.Deterministic(law), law) for role, law in given.items()}
    model = (sc.Attestation if "period" in given else sc.Renewal)(
        sc.Weibull(2, 1), **{role: law for role, (law, _) in pairs.items()}, spare=pace and sc.Weibull(2, 1 / pace)
    )
    samples = simulate(
        2.05, stats.weibull_min(2), **{role: law for role, (_, law) in pairs.items()}, age=pace and (lambda t: pace * t)
    )
    for measure, sample in zip((model.expected_failures, model.availability), samples, strict=True):
        assert measure(2.05)() == pytest.approx(sample.mean(), abs=4 * stats.sem(sample))


def test_a_spare_cannot_outlive_its_range():
    model = sc.Renewal(sc.Weibull(2, 1), spare=sc.Uniform(0, 5))
    for measure in (lambda: model.failure_frequency("t")(t=6), model.failure_frequency):
        with pytest.raises(sc.SymcoreError, match="outlives the range"):
            measure()


def test_the_shown_density_holds_the_share_of_lives_that_end_at_once():
    t, K = sp.Symbol("t"), sc.Renewal(sc.Normal(1, 1), repair=sc.Exponential(2)).availability("t")
    (shown,) = [each.rhs for step in K.steps for each in step if each.lhs == sp.Function("a")(t)]
    at_once, spread = float(shown.coeff(sp.DiracDelta(t))), sp.lambdify(t, shown.subs(sp.DiracDelta(t), 0))
    assert at_once + integrate.quad(spread, 0, 20)[0] == pytest.approx(1)
    # K(t) = P(t) + (a * r * K)(t), with that density, on a grid.
    times = np.linspace(0, 1, 401)
    values, repair = K(t=times), 2 * np.exp(-2 * times)
    repaired = np.array([np.trapezoid(values[n::-1] * repair[: n + 1], times[: n + 1]) for n in range(401)])
    later = at_once * repaired[-1] + np.trapezoid(repaired[::-1] * spread(times), times)
    assert values[-1] == pytest.approx(0.5 + later, rel=1e-5)
