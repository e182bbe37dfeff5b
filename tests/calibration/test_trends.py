"""Drift that speeds up, the probability on a chosen day, and a date far beyond the data."""

import runpy
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

import symcore as sc

pytestmark = pytest.mark.filterwarnings("ignore:The due date lies far", "ignore:The drift is speeding up")

CURVES = runpy.run_path(str(Path(__file__).with_name("curves.py")))
TIMES = np.arange(12.0)
NOISE = 1e-3 * np.array([3, -4, 1, 5, -2, -5, 4, -1, 2, 0, -3, 1])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "method, level, model",
    [
        ("power", lambda t: 0.01 * t**2, sc.PowerDrift(0, 0.01, 2, upper=2.5)),
        ("exponential", lambda t: 0.1 * np.expm1(0.2 * t), sc.ExponentialDrift(0, 0.02, 0.2, upper=2.5)),
    ],
)
def test_a_trend_is_found_and_crosses_where_its_model_does(method, level, model, sign):
    history = {"time": TIMES, "value": sign * (level(TIMES) + NOISE)}
    with pytest.warns(sc.SymcoreWarning, match="speeding up.*follows a power or exponential trend"):
        (row,) = sc.intervals(history, lower=-2.5, upper=2.5).instruments
    (straight,) = sc.intervals(history, lower=-2.5, upper=2.5, method="regression").instruments
    crossing = model.mean()()
    assert row["method"] == method
    assert row["mean_crossing"] == pytest.approx(crossing, rel=0.03)
    assert 0.9 * crossing < row["due"] < crossing < straight["due"]
    assert sign * row["drift_rate"] == pytest.approx((level(11.001) - level(11)) / 0.001, rel=0.05)


@pytest.mark.filterwarnings("ignore:--on lies far")
def test_the_probability_under_a_trend_rises_to_one_and_the_plot_stays_in_scale():
    history = {"time": TIMES, "value": 0.1 * np.expm1(0.2 * TIMES) + 3 * NOISE}
    chances = [sc.intervals(history, upper=2.5, on=on).instruments[0]["probability_out"] for on in (12, 15, 17, 40)]
    assert chances[0] < 1e-3 < chances[1] <= 0.5 and min(chances[2:]) > 0.99  # the level crosses at 16.3
    assert sc.intervals(history, upper=250).plot().get_ylim()[1] < 1000


def test_adjustments_do_not_hide_the_curve():
    found = np.append(0, np.diff(0.01 * TIMES**2)) + NOISE
    (row,) = sc.intervals({"time": TIMES, "value": found, "as_left": 0 * TIMES}, upper=0.75).instruments
    assert 13.3 < row["due"] < 14  # 0.01 (14² − 11²) = 0.75


def test_a_trend_may_be_asked_for_and_is_never_later_than_the_line():
    history = {"time": TIMES, "value": 0.1 * TIMES + 10 * NOISE}
    line, *curves = (sc.intervals(history, upper=2, method=m).instruments[0] for m in ("auto", "power", "exponential"))
    assert [row["method"] for row in (line, *curves)] == ["regression", "power", "exponential"]
    assert all(row["due"] < line["due"] for row in curves)


@pytest.mark.parametrize("drift", ["power 1.5", "exponential 2, own growth"])
def test_a_fleet_shows_a_curve_that_its_members_alone_do_not(drift):
    study = CURVES["study"]
    curved, in_time, used = study(CURVES["DRIFTS"][drift], 15, 10, 0.04, units=90, seed=1)
    assert curved == 1 and in_time > 0.93 and used > 0.5
    assert study(CURVES["DRIFTS"][drift], 1, 10, 0.04, "regression", units=90, seed=1)[1] < 0.5


def test_the_band_allows_for_a_drift_that_outruns_both_trends():
    by_band, by_trend = (
        CURVES["study"](CURVES["runaway"](2, 2.2), 15, 10, 0.003, m, 30, 2, 1.7) for m in ("auto", "exponential")
    )
    assert by_band[1] > 0.9 and by_band[2] > 0.6 and by_trend[1] < 0.5


@pytest.mark.parametrize("wander, scatter", [(0, 0.3), (0.3, 0)])
def test_a_steady_drift_is_seldom_bent(paths, columns_of, wander, scatter):
    rows = sc.intervals(columns_of(range(8), paths(600, 8, wander=wander, scatter=scatter)), upper=14).instruments
    assert np.mean([row["method"] in ("power", "exponential") for row in rows]) < 0.01


def test_one_steep_member_does_not_bend_its_fleet(paths, columns_of):
    readings = paths(6, 12, wander=0.05, scatter=0.1)
    readings[0] += TIMES**2 / 5
    methods = [row["method"] for row in sc.intervals(columns_of(TIMES, readings), upper=60).instruments]
    assert methods[0] != "regression" and methods[1:] == ["regression"] * 5


def test_castrups_history_gets_its_date_and_a_warning():
    # From the manual of Sandia's suncal, which gives 327.46 days.
    history = {
        "date": ["2003-03-29", "2003-07-11", "2003-12-31", "2004-05-15", "2004-10-29", "2005-01-23", "2005-04-03"],
        "as found": [5.173, 5.123, 4.633, 4.915, 5.086, 4.913, 5.108],
        "as left": [5.073, 5.048, 4.993, 5.126, 5.024, 5.208, 5.451],
    }
    with pytest.warns(sc.SymcoreWarning, match="far beyond the data"):
        plan = sc.intervals(history, lower=4.641, upper=6.046, reliability=0.8, uncertainty=0.25, method="variables")
    assert plan.instruments[0]["interval"] == 327


def test_the_probability_on_a_day_is_the_share_that_is_out_then(paths, columns_of):
    readings = paths(1500, 17, wander=0.2)
    rows = sc.intervals(columns_of(TIMES, readings[:, :12]), upper=19, on=16, method="regression").instruments
    chances, out = np.array([row["probability_out"] for row in rows]), readings[:, 16] > 19
    for low, high in ((0, 0.05), (0.05, 0.5), (0.5, 0.95), (0.95, 1)):
        chosen = (low <= chances) & (chances <= high)
        assert out[chosen].mean() == pytest.approx(
            chances[chosen].mean(), abs=3 * out[chosen].std() / np.sqrt(chosen.sum()) + 0.01
        )


@pytest.mark.filterwarnings("ignore:--on lies far")
def test_the_probability_on_the_due_date_is_the_risk_allowed(example):
    due = sc.intervals(example).instruments[1]["due"]
    plan, later = (sc.intervals(example, on=day) for day in (due, str(due + timedelta(1))))
    assert 0.024 < plan.instruments[1]["probability_out"] <= 0.025 < later.instruments[1]["probability_out"]
    first, second = (row["probability_out"] for row in plan.parameters[:2])
    assert plan.instruments[0]["probability_out"] == pytest.approx(first + second - first * second)
    assert plan.instruments[-1]["probability_out"] is None and "P(out)" in plan.text()
    with pytest.warns(sc.SymcoreWarning, match="before the last calibration"):
        assert {row["probability_out"] for row in sc.intervals(example, on=date(2001, 1, 1)).instruments} == {None}
    with pytest.raises(sc.SymcoreError, match="--on: '2027' is not a date"):
        sc.intervals(example, on=2027)
