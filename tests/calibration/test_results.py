"""Histories of pass and fail: methods A3 and S2."""

import json
import math
from datetime import date, timedelta

import numpy as np
import pytest
from scipy import stats

import symcore as sc
from symcore.calibration.forecasting.pass_rates import fit_life
from symcore.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*The last calibration failed", "ignore:.* lies far")


def yearly(passed, count=20, words=("pass", "fail"), header="result"):
    """The first row only starts the clock, so its failure must not count."""
    results = [words[1]] * (count - passed + 1) + [words[0]] * passed
    return {"date": [date(2000, 1, 1) + timedelta(365 * year) for year in range(count + 1)], header: results}


def fleet(life, count, seed=0, name="N"):
    rng = np.random.default_rng(seed)
    steps = rng.uniform(100, 900, (count, 6)).round()
    passed = life.rvs(steps.shape, random_state=rng) > steps
    history = {
        "serial": np.repeat([f"{name}{number}" for number in range(count)], 6),
        "days": steps.cumsum(axis=1).ravel(),
        "result": np.where(passed, "pass", "fail").ravel(),
    }
    return history, steps[:, 1:].ravel(), passed[:, 1:].ravel()


@pytest.mark.parametrize(
    "words, header",
    [
        (("Pass", "FAIL"), "Status"),
        (("годен", "не годен"), "Заключение"),
        ((1, 0), "result"),
        (("+", "-"), "Результат"),
        (("+", "−"), "result"),
        ((0, 1), "Rejected"),
        (("yes", "no"), "No failure"),
        (("pass", "pass as left, OOT as found"), "result"),
        (("no", "yes"), "OOT"),
    ],
)
def test_a3_gives_the_published_intervals(words, header):
    # NCSLI RP-1's method, as the tests of Sandia's suncal give it.
    plan, worse = (sc.intervals(yearly(passed, words=words, header=header), method="a3") for passed in (15, 14))
    (fit,) = plan.fits
    assert (round(fit["interval"], 2), round(fit["rejection_confidence"], 4)) == (230.85, 0.9949)
    assert (plan.instruments[0]["interval"], worse.instruments[0]["interval"]) == (230, 205)


def test_a3_changes_an_interval_only_on_evidence_and_within_bounds():
    def interval(*counts, **options):
        return sc.intervals(yearly(*counts), method="a3", **options).fits[0]["interval"]

    assert interval(19) == interval(20) == 365
    assert interval(20, reliability=0.8) == 730
    assert interval(18, reliability=0.8) == pytest.approx(365 * 10 ** (0.1 / (2 * stats.binom.sf(17, 20, 0.8))))
    with pytest.warns(sc.SymcoreWarning, match="too little evidence"):
        assert interval(15, confidence=0.999) == 365
    with pytest.warns(sc.SymcoreWarning, match="at most halves"):
        assert interval(2) == 182.5


def test_a_pass_after_an_adjustment_is_a_failure_and_is_said_to_be():
    with pytest.warns(sc.SymcoreWarning, match="'годен после ремонта' is read as a failure"):
        plan = sc.intervals(yearly(15, words=("годен", "годен после ремонта")), method="a3")
    assert plan.fits[0]["passed"] == 15 and "Read as a pass: 'годен'" in plan.text()


def test_neither_method_goes_past_a_length_at_which_all_failed():
    history = {
        "serial": np.repeat(list("ABCDEFGHIJ"), 7),
        "days": [0, 365, 730, 1095, 1460, 1825, 2305] * 10,
        "result": (["pass"] * 6 + ["fail"]) * 10,
    }
    with pytest.warns(sc.SymcoreWarning, match="longer one was tried"):
        assert sc.intervals(history, method="a3").fits[0]["interval"] == 365
    history["days"] = [0, 300, 600, 900, 1200, 1500, 2400] * 10
    with pytest.warns(sc.SymcoreWarning, match="do not fix the law's shape"):
        (fit,) = sc.intervals(history, method="s2").fits
    assert 300 < fit["interval"] == fit["lower_bound"] < 500


@pytest.mark.filterwarnings("ignore:.*dated in the future")  # 200 yearly results
def test_s2_at_one_interval_has_a_closed_form():
    plan = sc.intervals(yearly(150, 200), method="s2")
    rate = -math.log(0.75) / 365
    assert plan.fits[0]["interval"] == pytest.approx(-math.log(0.95) / rate, rel=1e-6)
    assert isinstance(plan.law, sc.Exponential) and plan.law.mean()() == pytest.approx(1 / rate, rel=1e-6)
    at_bound = 0.95 ** (365 / plan.fits[0]["lower_bound"])
    drop = stats.binom.logpmf(150, 200, 0.75) - stats.binom.logpmf(150, 200, at_bound)
    assert 2 * drop == pytest.approx(stats.chi2.ppf(0.9, 1), rel=1e-6)


def test_s2_equals_scipys_fit_of_censored_lives_and_its_law_serves_other_models():
    history, steps, passed = fleet(stats.weibull_min(2.5, scale=800), 120)
    plan = sc.intervals(history, method="s2", reliability=0.9, on=6000)
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData(left=steps[~passed], right=steps[passed]), 2, floc=0, scale=700
    )
    (fit,) = plan.fits
    assert fit["law_parameters"] == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    assert plan.law.survival(fit["interval"])() == pytest.approx(0.9)
    assert sc.VerificationSchedule(plan.law, 0.9).time(1)() == pytest.approx(fit["interval"])
    row = plan.instruments[0]
    assert row["probability_out"] == pytest.approx(plan.law.failure(6000 - row["last_calibration"])())


def test_s2_finds_a_lognormal_law():
    _, steps, passed = fleet(stats.lognorm(0.5, scale=350), 1500)
    fit = fit_life(steps, passed.astype(float), 0.9, 0.95)
    assert fit.parameters == pytest.approx({"mu": math.log(350), "sigma": 0.5}, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [1, 1.4, 3])
def test_the_bound_holds_as_often_as_it_says(shape):
    life = stats.weibull_min(shape, scale=1200)
    samples = (fleet(life, 30, seed)[1:] for seed in range(80))
    assert np.mean([fit_life(t, ok.astype(float), 0.9, 0.9).bound < life.isf(0.9) for t, ok in samples]) > 0.83


def test_without_failures_there_is_a_bound_and_no_law():
    with pytest.warns(sc.SymcoreWarning, match="No calibration failed"):
        plan = sc.intervals(yearly(20), method="s2")
    assert 0.95 ** (20 * 365 / plan.fits[0]["interval"]) == pytest.approx(0.05)
    with pytest.raises(sc.SymcoreError, match="No law"):
        _ = plan.law


@pytest.mark.parametrize("history, message", [(yearly(0), "Every calibration failed"), (yearly(2, 3), "needs 5")])
def test_results_that_show_no_interval_give_no_date(history, message):
    with pytest.warns(sc.SymcoreWarning, match=message):
        assert sc.intervals(history, method="s2").instruments[0]["due"] is None


def test_unlike_kinds_are_pointed_out_and_can_be_fitted_apart():
    good, bad = (fleet(stats.expon(scale=scale), 60, name=name)[0] for scale, name in ((4000, "G"), (1000, "B")))
    history = {key: [*good[key], *bad[key]] for key in good} | {"Model": ["M1"] * 360 + ["M2"] * 360}
    with pytest.warns(sc.SymcoreWarning, match="fail more often.*M2.*group=Model"):
        sc.intervals(history, method="s2", reliability=0.8)
    plan = sc.intervals(history, method="s2", reliability=0.8, columns={"group": "Model"})
    assert plan.instruments[0]["interval"] > 2 * plan.instruments[-1]["interval"]
    assert plan.laws.keys() == {"M1", "M2"}


def test_readings_and_parameters_give_one_result_to_a_calibration():
    days, results = yearly(15).values()
    history = {
        "parameter": ["gain"] * 21 + ["zero"] * 21,
        "date": days * 2,
        "as found": [0.5] * 21 + [0.1 if result == "pass" else 2 for result in results],
    }
    assert sc.intervals(history, upper=1, method="a3").fits == sc.intervals(yearly(15), method="a3").fits


def test_a_last_failure_is_not_passed_over():
    history = yearly(15) | {"result": yearly(15)["result"][::-1]}
    with pytest.warns(sc.SymcoreWarning, match="last calibration failed"):
        assert "once it has been adjusted" in sc.intervals(history, method="a3").instruments[0]["notes"]


@pytest.mark.parametrize(
    "history, options, message",
    [
        (yearly(15) | {"result": ["pass"] * 19 + ["fail", "maybe"]}, {}, "row 21.*neither a pass nor a failure"),
        (yearly(15, words=("a", "b"), header="Xyz"), {}, "--column result=HEADER"),
        (yearly(15), {"on": "2030-01-01"}, "A3 fits no law"),
        (yearly(15), {"confidence": 95}, "between 0 and 1"),
        (yearly(15), {"uncertainty": 1}, "has no uncertainty"),
        (yearly(15), {"method": "auto", "confidence": 0.9}, "Only the methods a3 and s2"),
    ],
)
def test_errors_name_the_cause(history, options, message):
    with pytest.raises(sc.SymcoreError, match=message):
        sc.intervals(history, **{"method": "a3"} | options)


def test_the_command_writes_all_its_files(tmp_path, capsys):
    rows = zip(*yearly(15).values(), strict=True)
    (tmp_path / "log.csv").write_text("date,result\n" + "".join(f"{day},{result}\n" for day, result in rows))
    assert (
        main(
            [
                "intervals",
                str(tmp_path / "log.csv"),
                "--method",
                "s2",
                "--on",
                "2040-01-01",
                "--json",
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    assert json.loads(capsys.readouterr().out)["fits"][0]["law"] == "exponential"
    page = (tmp_path / "intervals.html").read_text("utf-8")
    assert "15 of 20 results passed" in page and "the probability is rough" in page
