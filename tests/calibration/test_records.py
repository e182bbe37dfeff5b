"""Records as laboratories keep them, and what `intervals` says about each."""

import csv
import warnings
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symcore as sc

pytestmark = pytest.mark.filterwarnings("ignore:The due date lies far")

DATES = [date(2020, 1, 15) + timedelta(days) for days in (0, 170, 365, 600, 730, 1000, 1100, 1290)]
DAYS = np.array([(day - DATES[0]).days for day in DATES])
NOISE = np.array([3, -4, 1, 5, -2, -5, 4, -1]) * 1e-3
VALUES = np.round(5e-4 * DAYS + NOISE, 4)
CLEAN = {"date": DATES, "value": VALUES}


def only(history, **options):
    (row,) = sc.intervals(history, **options).instruments
    return row


def test_uneven_dates_give_a_rate_per_day_and_a_date_before_the_line_crosses():
    row = only(CLEAN, lower=-1, upper=1)
    assert (row["status"], row["method"]) == ("drifting", "regression")
    assert row["drift_rate"] == pytest.approx(5e-4, rel=0.01)
    assert (row["mean_crossing"] - DATES[0]).days == pytest.approx(2000, abs=15)
    assert 620 < row["interval"] < 700
    assert row["due"] == DATES[-1] + timedelta(row["interval"])


def test_downward_drift_mirrors_upward():
    assert only({"date": DATES, "value": -VALUES}, lower=-1)["due"] == only(CLEAN, upper=1)["due"]


def test_more_reliability_or_uncertainty_shortens_the_interval():
    options = ({"reliability": 0.8}, {}, {"reliability": 0.99}, {"reliability": 0.99, "uncertainty": 0.05})
    lengths = [only(CLEAN, upper=1, **option)["interval"] for option in options]
    assert lengths == sorted(set(lengths), reverse=True)


@pytest.mark.parametrize("method", ["regression", "variables"])
def test_an_adjustment_is_not_taken_for_drift(method):
    found = np.append(0, 5e-4 * np.diff(DAYS)) + NOISE
    row = only({"date": DATES, "as found": found, "as left": [0] * 8}, upper=0.12, method=method)
    assert row["drift_rate"] == pytest.approx(5e-4, rel=0.02)
    assert row["last_value"] == 0
    assert 200 < row["interval"] < 240


def test_as_left_may_stand_in_a_row_of_its_own():
    together = {"date": DATES, "value": VALUES, "as_left": [None] * 7 + [0.0]}
    apart = {"date": [*DATES, DATES[-1]], "value": [*VALUES, None], "as_left": [None] * 8 + [0.0]}
    assert only(apart, upper=1)["due"] == only(together, upper=1)["due"]


def test_out_of_tolerance_is_due_at_once_even_on_one_reading():
    for history in (CLEAN, {"date": DATES[-1:], "value": [0.7]}):
        row = only(history, upper=0.6)
        assert (row["status"], row["interval"], row["due"]) == ("out of tolerance", 0, DATES[-1])


def test_found_out_of_tolerance_but_adjusted():
    row = only(CLEAN | {"as_left": [None] * 7 + [0.0]}, upper=0.6)
    assert row["interval"] > 900
    assert "found out of tolerance" in row["notes"]


def test_in_tolerance_with_the_band_over_the_limit_is_due_now():
    assert only(CLEAN, upper=VALUES[-1] + 1e-3)["status"] == "due now"


@pytest.mark.parametrize("dates", [DATES[:1], DATES[:2], [DATES[0]] * 5, [DATES[0], DATES[1]] * 2])
def test_too_few_readings_give_no_date(dates):
    history = {"instrument": ["A"] * len(dates), "date": dates, "value": VALUES[: len(dates)]}
    row = only(history, upper=1, max_interval=365)
    assert (row["status"], row["drift_rate"], row["interval"], row["due"]) == (
        "too few readings",
        *[None] * 3,
    )


def test_three_scattered_readings_are_too_few_and_not_due_now():
    row = only({"date": DATES[:3], "value": [0, 0.15, 0.05]}, lower=-1, upper=1)
    assert (row["status"], row["due"]) == ("too few readings", None)


@pytest.mark.parametrize("values", [NOISE, [0.0] * 8, [10.1] * 8])
def test_no_significant_drift_gets_no_date_far_beyond_the_data(values):
    history, limits = {"date": DATES, "value": values}, {"lower": values[0] - 1, "upper": values[0] + 1}
    row = only(history, **limits)
    assert (row["status"], row["due"]) == ("no significant drift", None)
    assert only(history, **limits, max_interval=730)["interval"] == 730


def test_without_drift_a_widening_band_still_sets_a_near_date():
    row = only({"date": DATES, "value": NOISE}, lower=-0.02, upper=0.02)
    assert row["status"] == "no significant drift"
    assert 0 < row["interval"] < DAYS[-1]


def test_drift_away_from_the_only_limit_has_no_date():
    row = only(CLEAN, lower=-1)
    assert (row["status"], row["due"]) == ("drifting", None)


def test_a_far_date_warns_and_can_be_held_back():
    with pytest.warns(sc.SymcoreWarning, match="far beyond the data"):
        assert "Far beyond" in only(CLEAN, upper=10)["notes"]
    assert not sc.intervals(CLEAN, upper=10, max_interval=365).warnings


def test_a_date_past_the_calendar_is_not_given():
    history = {"date": [date(year, 1, 1) for year in (1960, 1980, 2000, 2020)], "value": [0, 1, 2, 3]}
    assert only(history, upper=1000, max_interval=1e7)["due"] is None


def test_an_exact_line_meets_the_limit_exactly_and_says_so():
    row = only({"time": [0, 10, 20, 30], "value": [0.1, 0.2, 0.3, 0.4]}, upper=0.6)
    assert (row["interval"], row["due"]) == pytest.approx((20, 50))
    assert "no scatter" in row["notes"]


def test_a_slip_of_the_decimal_point_is_pointed_out():
    values = VALUES.copy()
    values[3] *= 10
    assert "jumps" in only({"date": DATES, "value": values}, upper=100)["notes"]
    assert only(CLEAN, upper=1)["notes"] == ""


@pytest.mark.parametrize("sign", [1, -1])
def test_a_drift_that_speeds_up_warns_and_one_that_settles_does_not(sign):
    ages = DAYS / DAYS[-1]
    with pytest.warns(sc.SymcoreWarning, match="speeding up"):
        assert (
            "too late"
            in only({"date": DATES, "value": sign * ages**2 + NOISE}, lower=-2, upper=2, method="regression")["notes"]
        )
    assert only({"date": DATES, "value": sign * ages * (3 - ages) / 2}, lower=-2, upper=2)["notes"] == ""


def test_the_earliest_parameter_decides_and_an_unknown_one_is_named():
    history = {
        "parameter": ["gain"] * 8 + ["offset"] * 8 + ["new"],
        "date": DATES * 2 + DATES[-1:],
        "value": [*VALUES, *(1.2 * VALUES), 0],
    }
    plan = sc.intervals(history, upper=1)
    (row,) = plan.instruments
    gain, offset, _ = plan.parameters
    assert (row["parameter"], row["due"]) == ("offset", offset["due"])
    assert offset["due"] < gain["due"]
    assert "Not covered: new (too few readings)" in row["notes"]


def test_a_steady_parameter_is_not_outlasted_by_a_slowly_drifting_one():
    history = {
        "parameter": ["slow"] * 8 + ["steady"] * 8,
        "date": DATES * 2,
        "value": [*VALUES / 1e3, *NOISE],
    }
    assert only(history, lower=-0.1, upper=0.1)["parameter"] == "steady"


def test_order_and_repeated_rows_do_not_matter():
    order = [5, 0, 7, 2, 2, 1, 6, 3, 4]
    row = only({"date": [DATES[i] for i in order], "value": VALUES[order]}, upper=1)
    assert row["due"] == only(CLEAN, upper=1)["due"]
    assert "counted once: 1" in row["notes"]


def test_limits_come_from_the_latest_row_unless_an_option_replaces_them():
    history = CLEAN | {"upper": [2, None, None, 1, None, None, None, None]}
    assert only(history)["due"] == only(CLEAN, upper=1)["due"]
    with pytest.warns(sc.SymcoreWarning, match="replaces"):
        assert only(history, upper="0,9")["upper"] == 0.9


def test_an_instrument_without_limits_still_gets_its_drift():
    history = {"instrument": ["A"] * 8 + ["B"] * 8, "date": DATES * 2, "value": [*VALUES] * 2}
    with_limit, without = sc.intervals(history | {"upper": [1] * 8 + [None] * 8}).instruments
    assert (without["status"], without["due"]) == ("no limits", None)
    assert without["drift_rate"] == with_limit["drift_rate"]


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (CLEAN | {"value": [*VALUES[:3], "n/a", *VALUES[4:]]}, "no reading were left out: 4"),
        (CLEAN | {"date": [day + (date.today() - DATES[-2]) for day in DATES]}, "dated in the future .*: 8"),
        (CLEAN | {"instrument": ["dmm 1", "DMM1"] * 4}, "dmm 1 and DMM1"),
        ({"laser": [1] * 8 + [2] * 8, "date": DATES * 2, "value": [*VALUES, *VALUES / 2]}, "instrument=laser"),
        ({"date": DATES * 2, "value": [*VALUES, *VALUES / 2]}, "one instrument"),
    ],
)
def test_doubtful_rows_warn(history, message):
    with pytest.warns(sc.SymcoreWarning, match=message):
        sc.intervals(history, upper=1)


def test_a_date_in_three_columns_with_a_short_year():
    parts = {
        "month": [d.month for d in DATES],
        "day": [d.day for d in DATES],
        "year": [d.year % 100 for d in DATES],
    }
    assert only(parts | {"ohms": VALUES}, upper=1, columns={"value": "ohms"}) == only(CLEAN, upper=1)


def test_decimal_years_give_results_in_years():
    in_years = only({"year": 75 + DAYS / 365.25, "value": VALUES}, upper=1)
    assert int(in_years["interval"] * 365.25) == only(CLEAN, upper=1)["interval"]


def test_a_column_of_units_or_row_numbers_does_not_name_instruments():
    assert only(CLEAN | {"unit": ["mm"] * 8, "id": range(8)}, upper=1) == only(CLEAN, upper=1) | {"unit": "mm"}
    history = {"unit": [101] * 8 + [102] * 8, "hours": [*DAYS] * 2, "value": [*VALUES] * 2}
    assert [row["instrument"] for row in sc.intervals(history, upper=1).instruments] == ["101", "102"]


def test_a_russian_spreadsheet_equals_the_clean_file(example, tmp_path):
    lines = [
        "Журнал поверок",
        "",
        "Прибор;Параметр;Дата поверки;Значение, ед.;После регулировки;Нижний предел;",
    ]
    lines[-1] += "Верхний предел;Стоимость"
    for name, parameter, day, *numbers in list(csv.reader(example.read_text().splitlines()))[1:]:
        cells = [
            name,
            parameter,
            f"{date.fromisoformat(day):%d.%m.%Y}",
            *(n.replace(".", ",") for n in numbers),
        ]
        lines.append(";".join(cells))
    path = tmp_path / "журнал.csv"
    path.write_bytes("\r\n".join(lines).encode("cp1251"))
    assert sc.intervals(path).parameters == sc.intervals(example).parameters


def test_data_frames_and_workbooks_equal_the_clean_file(example, tmp_path):
    frame = pd.read_csv(example, parse_dates=["date"])
    frame.to_excel(tmp_path / "history.xlsx", index=False)
    expected = sc.intervals(example).instruments
    for history in (frame, frame.set_index(["instrument", "date"]), tmp_path / "history.xlsx"):
        assert sc.intervals(history).instruments == expected


@pytest.mark.parametrize(
    "history",
    [
        CLEAN | {"date": np.array(DATES, "datetime64[D]")},
        CLEAN | {"date": np.array(DATES, "datetime64[ns]")},
        CLEAN | {"value": [Decimal(str(value)) for value in VALUES]},
        CLEAN | {"lower": [-np.inf] * 8},
        [{"date": day, "value": value} for day, value in zip(DATES, VALUES, strict=True)],
    ],
)
def test_other_tables_in_memory_equal_the_clean_one(history):
    assert only(history, upper=1) == only(CLEAN, upper=1)


def test_ambiguous_dates_name_the_option_that_settles_them():
    history = {"date": ["03/04/2021", "03/04/2022", "03/04/2023"], "value": [0, 0.1, 0.21]}
    with pytest.raises(sc.SymcoreError, match="--date-order"):
        sc.intervals(history, upper=1)
    assert only(history, upper=1, date_order="mdy")["last_calibration"] == date(2023, 3, 4)


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        (CLEAN, {"upper": None}, "no tolerance limits"),
        (CLEAN, {"lower": 2}, "below the upper"),
        (CLEAN, {"upper": "high"}, "upper limit must be a number"),
        (CLEAN, {"reliability": 95}, "between 0 and 1"),
        (CLEAN, {"reliability": 0.05}, "0.5 or more"),
        (CLEAN, {"method": "regresion"}, "Did you mean 'regression'"),
        (CLEAN, {"degree": 2}, "--method variables"),
        (CLEAN, {"visit_cost": -1}, "cost of a visit"),
        (CLEAN, {"max_interval": 0}, "above 0"),
        (CLEAN, {"columns": {"valeu": "x"}}, "Did you mean 'value'"),
        ({"date": DATES, "ohms": ["high"] * 8}, {}, "--column value=HEADER"),
        (CLEAN | {"value": [None] * 8}, {}, "no readings"),
        (CLEAN | {"value": [*VALUES[:7], "broken"]}, {}, "row 8.*not a number"),
        (CLEAN | {"value": VALUES * 1e200}, {}, "Change the unit"),
        (CLEAN | {"lower": [3] * 8}, {}, "row 8.*not below"),
        (CLEAN | {"cost": [-1] * 8}, {}, "row 1.*negative"),
        (CLEAN | {"date": [DATES[0]] * 8, "lower": -DAYS}, {}, "parameter=HEADER"),
        ({"year": [80], "month": [2], "day": [30], "value": [1]}, {}, "row 1.*not a date"),
        ({"date": DATES, "value": [1]}, {}, "same length"),
        (42, {}, "not int"),
    ],
)
def test_errors_name_the_cause(history, options, message):
    with pytest.raises(sc.SymcoreError, match=message):
        sc.intervals(history, **{"upper": 1} | options)


CELLS = st.sampled_from([None, 0, 0, 0.1, 0.2, -0.5, 0.9, 1, 7, 1e-90, 1e90])
ROWS = st.tuples(st.sampled_from("AB"), st.sampled_from("xy"), st.integers(0, 9), CELLS, CELLS)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(ROWS, min_size=1, max_size=40), st.sampled_from(["auto", "canonical", "variables"]))
def test_any_history_gives_valid_json_or_a_clear_error(rows, method):
    history = dict(zip(["instrument", "parameter", "time", "value", "as_left"], zip(*rows, strict=True), strict=True))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", sc.SymcoreWarning)
        try:
            plan = sc.intervals(history, lower=-1, upper=1, method=method, visit_cost=3)
        except sc.SymcoreError as error:
            assert "no readings" in str(error)
            return
    assert "NaN" not in plan.json()
    assert all(row["due"] is None or row["planned"] <= row["due"] + 1e-9 for row in plan.instruments)
