import math

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy import stats

import symcore as sc


def conditional(mean, covariance, readings):
    known = len(readings)
    weights = covariance[:, :known] @ np.linalg.pinv(covariance[:known, :known])
    return mean + weights @ (readings - mean[:known]), np.diag(covariance - weights @ covariance[:known])


def test_a_markov_process_needs_only_its_last_reading():
    covariance = [[f"sigma^2*rho^{abs(i - j)}" for j in range(4)] for i in range(4)]
    process = sc.CanonicalDecomposition(["m"] * 4, covariance)
    assert sp.expand(process.forecast(["x_1", "x_2"], at=4).expr - sc.parse("m + rho^2*(x_2 - m)")) == 0
    assert sp.expand(process.variance(2, at=4).expr - sc.parse("sigma^2*(1 - rho^4)")) == 0
    with pytest.raises(sc.SymcoreError, match="covariance"):
        process.variance(2, at=4)(sigma=1, rho=2)


def test_the_general_case_is_the_normal_conditional_mean():
    names = [[f"K{min(i, j)}{max(i, j)}" for j in range(3)] for i in range(3)]
    process = sc.CanonicalDecomposition(["a", "b", "c"], names)
    functions, covariance = process.coordinate_functions, sp.Matrix(3, 3, lambda i, j: sp.Symbol(names[i][j]))
    assert (functions * sp.diag(*process.variances) * functions.T - covariance).applyfunc(sp.cancel).is_zero_matrix
    weights = covariance[2, :2] * covariance[:2, :2].inv()
    expected = sp.Symbol("c") + weights.dot([sc.parse("x - a"), sc.parse("y - b")])
    forecast = process.forecast(["x", "y"], at=3)
    assert sp.cancel(forecast.expr - expected) == 0
    assert sp.cancel(process.variance(2, 3).expr - covariance[2, 2] + weights.dot(covariance[2, :2])) == 0
    assert r"\varphi" in forecast.latex(steps=True) or r"\phi" in forecast.latex(steps=True)


@pytest.mark.parametrize("size", [5, 30])
@pytest.mark.parametrize("known", [0, 1, 3])
def test_numbers_agree_with_the_normal_conditional_law(size, known):
    rng = np.random.default_rng(size)
    root = rng.integers(-4, 5, (size, size + 3))
    mean, covariance, readings = (
        rng.normal(size=size).round(2),
        root @ root.T,
        rng.normal(size=known).round(2),
    )
    means, variances = conditional(mean, covariance, readings)
    process = sc.CanonicalDecomposition(mean, covariance.tolist())
    assert np.allclose(process.curve(readings), (means, variances))
    assert process.forecast(readings, at=size)() == pytest.approx(means[-1])
    assert process.variance(known, at=size)() == pytest.approx(variances[-1])


def test_a_singular_covariance_skips_the_readings_that_bring_no_news():
    process = sc.CanonicalDecomposition([0, 1, 2, 3], [[f"s^2*{i * j}" for j in range(4)] for i in range(4)])
    assert process.variances == (0, sp.Symbol("s") ** 2, 0, 0)
    assert process.forecast([0, "x"], at=4).expr == 3 * sp.Symbol("x")


def test_a_small_sample_overfits_and_the_smooth_covariance_does_not(paths):
    errors, hits = {True: [], False: []}, {True: [], False: []}
    for seed in range(4):
        readings = paths(115, 17, seed=seed)
        readings -= readings[:, :1]
        with pytest.warns(sc.SymcoreWarning, match="fits their accidents"):
            sample = sc.CanonicalDecomposition.from_readings(readings[:15], smooth=False)
        assert sum(variance != 0 for variance in sample.variances) == 14
        assert np.allclose(
            sample.curve(readings[20, :9]),
            conditional(readings[:15].mean(0), np.cov(readings[:15].T), readings[20, :9]),
        )
        for smooth, process in (
            (False, sample),
            (True, sc.CanonicalDecomposition.from_readings(readings[:15])),
        ):
            for path in readings[15:]:
                mean, variance = process.curve(path[:9])
                errors[smooth].extend((mean - path)[9:])
                hits[smooth].extend(np.abs(mean - path)[9:] < 1.96 * np.sqrt(variance[9:]))
    assert np.std(errors[True]) < 0.8 * np.std(errors[False])
    assert np.mean(hits[False]) < 0.7 < 0.88 < np.mean(hits[True])


@pytest.mark.parametrize("convert", [pd.DataFrame, np.array, np.ndarray.tolist])
def test_a_computed_singular_covariance_is_read_the_same_in_any_container(paths, convert):
    readings = paths(4, 7)
    mean, covariance = readings.mean(axis=0), np.cov(readings.T)
    process = sc.CanonicalDecomposition(mean, convert(covariance))
    assert process.variances[3:] == (0, 0, 0, 0)
    assert process.forecast(readings[0, :3], at=7)() == pytest.approx(readings[0, 6])


def test_an_array_may_go_with_parameters():
    assert sc.CanonicalDecomposition(["m", 0], np.array([[2, 1], [1, 2]])).forecast(["x"], 2)(m=1, x=5) == 2


def test_crossings_of_a_random_walk():
    times = np.arange(1.0, 21)
    walk = sc.CanonicalDecomposition(times, np.minimum.outer(times, times), times)
    assert walk.crossing([1, 3], upper=10.5) == pytest.approx(9.5)
    z = stats.norm.ppf(0.9)
    ahead = ((math.sqrt(z * z + 30) - z) / 2) ** 2  # 3 + h + z sqrt(h) = 10.5
    assert walk.crossing([1, 3], upper=10.5, reliability=0.9) == pytest.approx(2 + ahead)
    assert walk.crossing([1, 3], upper=2) == 2
    assert walk.crossing([1, 3], lower=0) == math.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda make: make([0, 0], [[1, 2], [2, 1]]), "not a covariance"),
        (lambda make: make([0, 0], np.array([[1, 2], [2, 1]])), "not a covariance"),
        (lambda make: make([0, 0], [[0, 1], [1, 1]]), "not a covariance"),
        (lambda make: make([0, 0], [[1, "a"], ["b", 1]]), "symmetric"),
        (lambda make: make([0, 0], [[1]]), "2 rows"),
        (lambda make: make(["m"] * 9, np.eye(9)), "up to 8"),
        (lambda make: make([0, 0], np.eye(2), [1, 1]), "rising"),
        (lambda make: make([0, 0], np.eye(2)).forecast([1, 2], at=2), "numbered from 1"),
        (lambda make: make([0, 0], np.eye(2)).crossing([1]), "tolerance limit"),
        (lambda make: make(["m"], [[1]]).curve([]), "numbers for m"),
        (lambda make: make.from_readings([[1, 2, 3]]), "at least 3"),
        (
            lambda make: make([0] * 7, [[f"K{i * j}_{i + j}" for j in range(7)] for i in range(7)]),
            "too large",
        ),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(sc.SymcoreError, match=message):
        call(sc.CanonicalDecomposition)
