import math

import numpy as np
import pytest

import symcore as sc
from symcore.metrology.policies import compare_policies


def exponential(interval):
    """The law whose reliability falls to 0.9 in this interval."""
    return sc.Exponential(-math.log(0.9) / interval)


def compare(own, costs, visit_cost, **options):
    return compare_policies(list(range(len(own))), np.array(own), np.array(costs), visit_cost, np.ones_like, **options)


def test_four_policies_worked_by_hand():
    laws = {"a": exponential(100), "b": exponential(250), "c": exponential(400)}
    policies = sc.group_policies(laws, 0.9, cost={"a": 10, "b": 20, "c": 40}, visit_cost=50)
    assert {name: policy.cost_rate for name, policy in policies.items()} == pytest.approx(
        {"worst": 120 / 100, "average": 120 / 250, "individual": 0.6 + 0.28 + 0.225, "multiples": 0.8}
    )
    assert policies["multiples"].intervals == pytest.approx({"a": 100, "b": 200, "c": 400})
    assert policies["average"].late == ("a",)
    assert policies["average"].lowest_reliability == pytest.approx(0.9**2.5)
    assert policies["worst"].mean_reliability == pytest.approx((0.9 + 0.9**0.4 + 0.9**0.25) / 3)
    assert policies["individual"].reliabilities == pytest.approx(dict.fromkeys("abc", 0.9))


def test_the_earliest_parameter_sets_the_interval_and_reliabilities_multiply():
    policy = sc.group_policies({"a": [sc.Weibull(shape=2, scale=1000), exponential(1000)]}, 0.9)["individual"]
    assert policy.intervals["a"] == pytest.approx(324.5928459745, rel=1e-11)
    assert policy.reliabilities["a"] == pytest.approx(0.9 * 0.9**0.3245928459745)


def test_a_drift_model_stands_for_a_law():
    drift = sc.LinearDrift(start=sc.Normal(0.1, 0.05), rate=sc.Normal(0.1, 0.03), upper=1)
    assert sc.group_policies({"a": drift}, 0.95)["worst"].base == pytest.approx(5.950627302715, rel=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_no_base_on_a_fine_grid_is_cheaper(seed):
    rng = np.random.default_rng(seed)
    own, costs, visit_cost = rng.uniform(1, 9, 5), rng.uniform(1, 50, 5), rng.uniform(1, 30)
    policies = compare(own, costs, visit_cost)
    bases = np.linspace(own.min() / 11.9, own.min(), 20_000)[:, None]
    by_grid = (visit_cost / bases[:, 0] + (costs / (bases * np.floor(own / bases))).sum(axis=1)).min()
    best = policies["multiples"]
    assert by_grid * 0.999 < best.cost_rate <= min(by_grid, policies["worst"].cost_rate) * (1 + 1e-12)
    multiples = np.array(list(best.intervals.values())) / best.base
    assert multiples == pytest.approx(multiples.round())
    assert not best.late


def test_the_base_may_be_shorter_than_every_interval():
    assert compare([100.0, 150.0], [10, 10], 1)["multiples"].base == 50


def test_whole_days_stay_whole():
    for policy in compare([1.0, 101.0, 367.0], [1, 5, 9], 0.01, whole=True).values():
        assert all(days >= 1 and days.is_integer() for days in policy.intervals.values())


def test_a_plan_from_records_gathers_visits_and_is_never_late(example):
    plan = sc.intervals(example, visit_cost=100, max_interval=1825)
    members = [row for row in plan.instruments if row["interval"]]
    first = min(row["planned"] for row in members)
    assert plan.policy.name == "multiples"
    assert all(row["last_calibration"] < row["planned"] <= row["due"] for row in members)
    assert all((row["planned"] - first).days % plan.policy.base == 0 for row in members)
    assert plan.policies["average"].lowest_reliability < 0.95 <= plan.policy.lowest_reliability
    assert plan.policy.cost_rate == pytest.approx(
        100 / plan.policy.base + sum(row["cost"] / row["planned_interval"] for row in members)
    )


def test_against_one_limit_individual_intervals_reach_the_reliability_exactly(paths, columns_of):
    plan = sc.intervals(columns_of(range(12), paths(5, 12, spread=0.05)), upper=17, reliability=0.9)
    assert list(plan.policies["individual"].reliabilities.values()) == pytest.approx([0.9] * 5)


@pytest.mark.parametrize(
    ("laws", "options", "message"),
    [
        (lambda: {}, {}, "dict of laws"),
        (lambda: {"a": 100}, {}, "needs a law"),
        (lambda: {"a": sc.Exponential("rate")}, {}, "value for rate"),
        (lambda: {"a": sc.Normal(1, 5)}, {}, "from the start"),
        (lambda: {"a": exponential(1)}, {"cost": {"b": 1}}, "check a, b"),
        (lambda: {"a": exponential(1)}, {"cost": -1}, "cost of a"),
    ],
)
def test_errors_name_the_cause(laws, options, message):
    with pytest.raises(sc.SymcoreError, match=message):
        sc.group_policies(laws(), 0.9, **options)
