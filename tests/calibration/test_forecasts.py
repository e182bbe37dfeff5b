"""The three methods against published values, dense linear algebra and simulation."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import symcore as sc
from symcore.calibration.forecasting.fleet import fit_fleets
from symcore.calibration.forecasting.misfits import speeds_up
from symcore.calibration.forecasting.regression import fit_regression, fit_variables, stacked_steps
from symcore.calibration.records import Record

pytestmark = pytest.mark.filterwarnings("ignore:The due date lies far", "ignore:The drift is speeding up")

# NASA-HDBK-8739.19-5, the example of the variables method, as the tests of Sandia's suncal give it.
NASA_DAYS = np.array([0, 70, 86, 104, 135, 167, 173]).cumsum()
NASA_FOUND = 10.03 + np.array([0, 0.1, 0.11, 0.251, 0.299, 0.403, 0.615])
NASA = {"time": NASA_DAYS, "value": NASA_FOUND, "as_left": [10.03] * 7}


def records(readings):
    return [Record(f"N{i}", "", np.arange(len(row), dtype=float), row, row) for i, row in enumerate(readings)]


def covered(forecast, future):
    mean, scale = forecast.at(np.tile(np.arange(1.0, future.shape[1] + 1), (len(future), 1)))
    return np.abs(future - mean) <= forecast.coverage_factor(0.95, 0, 1)[:, None] * scale


def test_nasa_coefficients_and_scatter():
    fit = fit_variables([Record("", "", NASA_DAYS.astype(float), NASA_FOUND, np.full(7, 10.03))], 2)
    assert fit.mean[0, 1] == pytest.approx(1.574e-4, abs=5e-8)
    assert fit.mean[0, 2] == pytest.approx(1.674e-5, abs=5e-9)
    assert np.sqrt(fit.variance[0, 0]) == pytest.approx(0.0708, abs=5e-5)


@pytest.mark.parametrize(
    ("target", "days", "digits"),
    [
        ({"max_uncertainty": 0.5}, 327.15, 2),
        ({"lower": 9, "upper": 11}, 140.1, 1),
        ({"upper": 11}, 171.75, 2),
    ],
)
def test_nasa_intervals(target, days, digits):
    plan = sc.intervals(NASA, method="variables", degree=2, uncertainty=0.28, reliability=0.9, **target)
    assert round(plan.instruments[0]["interval"], digits) == days
    assert plan.instruments[0]["method"] == "variables"


def test_a_quadratic_needs_steps_of_different_lengths():
    history = {"time": range(6), "value": [0, 1.1, 2, 3.1, 3.9, 5]}
    (row,) = sc.intervals(history, upper=9, method="variables", degree=2).instruments
    assert (row["status"], row["due"]) == ("too few readings", None)


@pytest.mark.parametrize("adjusted", [[], [3], [2, 6], list(range(7))])
def test_regression_equals_dense_kriging_of_the_readings(adjusted):
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.uniform(0.5, 2, 7))
    found = 0.4 * times + rng.normal(0, 0.3, 7)
    left = found.copy()
    left[adjusted] = rng.normal(0, 0.3, len(adjusted))
    rows = []  # time, level, reading
    for i, time in enumerate(times):
        rows.append((time, rows[-1][1] if rows else 0, found[i]))
        if i in adjusted:
            rows.append((time, rows[-1][1] + 1, left[i]))
    t, level, x = np.array([*rows, (times[-1] + 2.5, rows[-1][1], np.nan)]).T
    design = np.column_stack([t, level[:, None] == np.unique(level)])
    known, new, x = design[:-1], design[-1], x[:-1]
    freedom = len(x) - design.shape[1]
    fits = []
    for ratio in np.geomspace(0.1 / 6, 100, 24) / np.diff(times).mean():
        covariance = ratio * np.minimum.outer(t, t) + np.eye(len(t))
        inverse, cross = np.linalg.inv(covariance[:-1, :-1]), covariance[-1, :-1]
        information = known.T @ inverse @ known
        beta = np.linalg.solve(information, known.T @ inverse @ x)
        residual, gap = x - known @ beta, new - cross @ inverse @ known
        scatter = residual @ inverse @ residual / freedom
        factor = covariance[-1, -1] - cross @ inverse @ cross + gap @ np.linalg.solve(information, gap)
        weight = np.sqrt(np.linalg.det(inverse) / np.linalg.det(information) / scatter**freedom)
        fits.append((weight, new @ beta + cross @ inverse @ residual, scatter * factor))
    weights, means, variances = np.array(fits).T
    expected = np.average(means, weights=weights)

    forecast = fit_regression([Record("", "", times, found, left)])
    mean, scale = forecast.at(np.array([[2.5]]))
    assert forecast.freedom[0] == freedom
    assert mean.item() == pytest.approx(expected, rel=1e-9)
    assert scale.item() ** 2 == pytest.approx(np.average(variances + (means - expected) ** 2, weights=weights))


@pytest.mark.parametrize("length", [4, 10, 20])
@pytest.mark.parametrize(("wander", "scatter", "least"), [(0, 1, 0.94), (1, 1, 0.92), (1, 0, 0.86)])
def test_the_regression_band_covers_what_it_says(paths, length, wander, scatter, least):
    readings = paths(2000, 2 * length, wander=wander, scatter=scatter)
    hits = covered(fit_regression(records(readings[:, :length])), readings[:, length:]).mean(axis=0)
    assert 0.925 < hits[0] < 0.975
    assert hits[-1] > least


def test_a_straight_line_band_fails_where_readings_wander(paths):
    readings = paths(2000, 40, wander=1, scatter=1)
    lines = [stats.linregress(np.arange(20), row[:20]) for row in readings[:400]]
    factor = stats.t.ppf(0.975, 18) * np.sqrt(665 * (1 + 1 / 20) + 29.5**2)
    errors = [
        abs(line.intercept + 39 * line.slope - row[39]) / line.stderr
        for line, row in zip(lines, readings, strict=False)
    ]
    assert np.mean(np.array(errors) < factor) < 0.6


@pytest.mark.parametrize(("wander", "scatter"), [(0, 1), (1, 0)])
def test_a_steady_drift_is_seldom_said_to_speed_up(paths, wander, scatter):
    steady = records(paths(1000, 10, wander=wander, scatter=scatter))
    assert np.mean(speeds_up(*stacked_steps(steady)[:2])) < 0.02


def test_a_fleet_covers_what_it_says_with_a_narrower_band(paths):
    readings = paths(400, 12)
    young = records(readings[:200, :4])
    ((members, forecast),) = fit_fleets(young + records(readings[200:]), insist=False)
    assert members[:200] == young
    forecast = forecast.rows(slice(200))
    assert 0.92 < covered(forecast, readings[:200, 4:]).mean() < 0.98
    ahead = np.full((200, 1), 8.0)
    assert forecast.at(ahead)[1].mean() < fit_regression(young).at(ahead)[1].mean()


def test_a_fleet_covers_what_it_says_past_its_own_age(paths):
    readings = paths(500, 16)
    ((members, forecast),) = fit_fleets(records(readings[:, :8]), insist=False)
    assert len(members) == 500
    assert 0.93 < covered(forecast, readings[:, 8:]).mean() < 0.975


def test_a_unit_left_out_is_forecast_as_well_as_a_member(paths):
    by_fleet = runpy.run_path(str(Path(__file__).with_name("holdout.py")))["by_fleet"]
    readings = paths(300, 10)
    mean, width = by_fleet(np.arange(10.0), readings[1:], readings[0, :5])
    ((_, forecast),) = fit_fleets(records(readings[:1, :5]) + records(readings[1:]), insist=False)
    member_mean, scale = forecast.rows(slice(1)).at(np.arange(1.0, 6)[None])
    assert mean == pytest.approx(member_mean[0], rel=0.01)
    assert width == pytest.approx(1.968 * scale[0], rel=0.02)


def test_a_young_instrument_follows_the_curve_of_its_elders(paths, columns_of):
    readings = paths(20, 12, rate=0, spread=0.01, wander=0.02, scatter=0.02) + np.arange(12) ** 2 / 10
    readings[0, 4:] = np.nan
    history = columns_of(range(12), readings)
    by_fleet, alone = (sc.intervals(history, upper=8.1, method=m).instruments[0] for m in ("auto", "regression"))
    assert by_fleet["method"] == "canonical"
    assert by_fleet["mean_crossing"] == pytest.approx(9, abs=0.15)
    assert 8.5 < by_fleet["due"] < by_fleet["mean_crossing"]
    assert alone["drift_rate"] < by_fleet["drift_rate"] / 2
    assert "speeding" not in by_fleet["notes"]


def test_a_stranger_is_not_pulled_towards_the_fleet(paths, columns_of):
    readings = paths(40, 8, spread=0.05, wander=0.05, scatter=0.1)
    readings[0] *= 3
    rows = sc.intervals(columns_of(range(8), readings), upper=30).instruments
    assert [row["method"] for row in rows] == ["regression"] + ["canonical"] * 39
    assert rows[0]["drift_rate"] == pytest.approx(3, rel=0.1)


def test_instruments_that_scatter_unequally_are_not_a_fleet(paths, columns_of):
    readings = paths(20, 10, rate=0, spread=0, wander=0) * np.repeat([1, 20], 10)[:, None] + np.arange(10)
    rows = sc.intervals(columns_of(range(10), readings), upper=60).instruments
    assert {row["method"] for row in rows} == {"regression"}


def test_two_schedules_make_two_fleets(paths, columns_of):
    slow, quick = (
        columns_of(np.arange(6) * 365, paths(9, 6)),
        columns_of(np.arange(6) * 90, paths(9, 6, seed=1)),
    )
    quick["instrument"] = [name + "q" for name in quick["instrument"]]
    rows = sc.intervals({key: [*slow[key], *quick[key]] for key in slow}, upper=12).instruments
    assert {row["method"] for row in rows} == {"canonical"}
    assert np.mean([row["drift_rate"] for row in rows[9:]]) == pytest.approx(1 / 90, rel=0.2)


def test_canonical_without_a_fleet_says_what_was_used(paths, columns_of):
    with pytest.warns(sc.SymcoreWarning, match="Regression was used for: N0, N1"):
        plan = sc.intervals(columns_of(range(8), paths(2, 8)), upper=14, method="canonical")
    assert {row["method"] for row in plan.instruments} == {"regression"}


@pytest.mark.parametrize("method", ["regression", "canonical", "variables"])
@pytest.mark.parametrize(("time_unit", "unit", "zero"), [(1e-6, 1e9, 0), (3e7, 1e-12, 0), (1, 1e-3, 1e7)])
def test_units_and_origins_do_not_matter(paths, columns_of, method, time_unit, unit, zero):
    readings = paths(9, 8)
    plain = sc.intervals(columns_of(np.arange(8), readings), upper=16, method=method)
    history = columns_of((np.arange(8) + 50) * time_unit, readings * unit + zero)
    scaled = sc.intervals(history, upper=16 * unit + zero, method=method)
    for one, other in zip(plain.instruments, scaled.instruments, strict=True):
        assert other["interval"] == pytest.approx(one["interval"] * time_unit, rel=1e-3)


def test_the_share_in_tolerance_on_the_due_date_is_the_reliability(paths, columns_of):
    readings = paths(1500, 60, wander=0.2)
    plan = sc.intervals(columns_of(range(12), readings[:, :12]), upper=22, reliability=0.9, method="regression")
    due = [(row["due"], path) for row, path in zip(plan.instruments, readings, strict=True) if row["interval"]]
    assert 0.88 < np.mean([path[round(time)] <= 22 for time, path in due if time < 59]) < 0.95
