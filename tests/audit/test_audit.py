"""The steps of every family hold at their result, and a slip in any one of them is noticed."""

import pytest
import sympy as sp

import symcore as sc
from symcore.audit import TOLERANCE, audit
from symcore.cli import main

DUPLEX = sc.MarkovChain({(2, 1): "2*l", (1, 2): "m", (1, 0): "l", (0, 1): "m"}, up=[2, 1], start=2)
AGEING = sc.MarkovChain({("up", "down"): "l*t", ("down", "up"): "m"}, up=["up"], start="up", time="t")
NETWORK = sc.ActivityNetwork({(0, 1): 1, (1, 0): "l", (1, 2): "m"}, {1: 0.9}, start=0, end=2)
DRIFT = sc.LinearDrift(sc.Normal(0.1, 0.05), sc.Normal("l", 0.03), upper="m")
SKEWED = sc.ExponentialDrift(0, sc.Lognormal(-2, 0.3), 0.1, upper=1)
STATION = sc.Workstation([DRIFT, sc.Weibull(2, 20)], 100)
COMPLEX = sc.MetrologicalComplex([STATION, sc.Exponential(0.02)], sc.Weibull(4, 14), loss_limit=3)
TEST = sc.ToleranceTest(sc.Normal(0.1, 0.5), sc.Normal(0, "l"), -1, 1)
VERIFIED = sc.Process(
    [
        sc.Event("failure", sc.Weibull(2, 4), {"fit": "hidden"}),
        sc.Event("due", sc.Deterministic(2), {"fit": {"fit": "m", "repair": "1 - m"}, "hidden": "repair"}),
        sc.Event("repaired", sc.Gamma(2, 5), {"repair": "fit"}),
    ],
    up=["fit"],
    start="fit",
)
VALUES = {"l": 0.1, "m": 0.7, "t": 5, "gamma": 0.8, "age": 4, "k": 3}

FORMULAS = {
    "availability": DUPLEX.availability,
    "mttf": DUPLEX.mttf,
    "closed in time": lambda: DUPLEX.reliability("t"),
    "implicit in time": lambda: DUPLEX.availability("t", kind="implicit"),
    "rates that vary": lambda: AGEING.availability("t"),
    "process": VERIFIED.availability,
    "process in time": lambda: VERIFIED.availability("t"),
    "no way back": sc.Process.semi_markov({(0, 1): 1, (1, 0): 1}, {0: sc.Weibull(2, 30), 1: 1}, up=[0], start=0).mttf,
    "structure": sc.BlockDiagram(
        {"A": (0, 1), "B": (0, 1)}, source=0, target=1, parts={"A": sc.Weibull(2, 10), "B": sc.Weibull(3, 7)}
    ).mttf,
    "network": NETWORK.success_probability,
    "drift": lambda: DRIFT.unreliability(6),
    "life": DRIFT.life,
    "residual life": SKEWED.residual_life,
    "path": sc.LinearDrift(sc.Normal(0.5, 0.3), sc.Normal("l", 0.1), -1, 1).stays_within,
    "risk": lambda: STATION.risk(2, age=4),
    "complex": COMPLEX.reliability,
    "false reject": lambda: TEST.false_reject("rejected"),
    "guard band": lambda: TEST.guard_band(0.001, "accepted"),
    "schedule": sc.VerificationSchedule(sc.Weibull(2, 1000), 0.9).interval,
    "stages": sc.LoadProfile([(sc.Weibull(2, 10), 3), (sc.Weibull(3, "10*m"), None)]).reliability,
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "process in time")) for name in FORMULAS]
)
def test_the_steps_fix_the_result_and_no_other(name):
    formula = FORMULAS[name]()
    found = audit(formula, VALUES)
    assert found.binds and found.worst < TOLERANCE
    wrong = sc.Formula(formula * "1001/1000", formula.name, steps=formula.steps, defined_by=formula.defined_by)
    assert audit(wrong, VALUES).worst > TOLERANCE


@pytest.mark.parametrize("name", ["mttf", "implicit in time", "life", "risk", "guard band", "stages"])
def test_a_slip_in_any_equation_that_was_evaluated_is_noticed(name):
    formula = FORMULAS[name]()

    def is_noticed(right, slip):
        wrong = sp.Eq(right.lhs, slip, evaluate=False)
        steps = [sc.Step("", *(wrong if each == right else each for each in step)) for step in formula.steps]
        return audit(formula.replace(steps=steps), VALUES).worst > TOLERANCE

    for right in audit(formula, VALUES).residuals.keys() & {each for step in formula.steps for each in step}:
        # A factor cancels in a ratio, and a term in a difference.
        assert any(is_noticed(right, slip) for slip in (0.95 * right.rhs, right.rhs + 0.01, right.rhs**2)), right


def test_digits_that_cancel_raise_no_alarm():
    x = sp.Symbol("x")
    shown = sc.Step("", sp.Eq(sp.Symbol("f"), x / (1 - sp.exp(-x))))
    found = audit(sc.Formula(shown[0].rhs, steps=[shown]), {"x": 1e-18})
    assert found.worst == 0 and not found.binds


def test_a_parameter_named_like_a_letter_of_the_steps_raises_no_alarm():
    test = sc.ToleranceTest(sc.Normal(0, "x"), sc.Normal(0, 0.1), -1, 1)
    assert audit(test.false_accept(), {"x": 0.5}).worst == 0


@pytest.mark.parametrize("wrong", ["-x", "0", "10^20*x"])
def test_a_wrong_sign_or_size_is_a_failure_even_beside_a_right_equation(wrong):
    steps = [sc.Step("", *(sp.Eq(sp.Symbol("f"), sc.parse(side), evaluate=False) for side in (wrong, "x")))]
    assert audit(sc.Formula("x", steps=steps), {"x": 0.5}).worst > 0.4


def test_a_root_at_a_jump():
    x = sp.Symbol("x")
    step = sc.Step("", sp.Eq(sp.Piecewise((1, x < 2), (0.2, True)), sp.S.Half, evaluate=False))
    assert audit(sc.Formula(2, "x", steps=[step]), {}).binds
    assert audit(sc.Formula(3, "x", steps=[step]), {}).worst > TOLERANCE


def test_a_report_gives_each_letter_one_meaning():
    first, second = (
        sc.Formula(f"({part})*(a + b*c + 1)/(x*({part}) + y*z*(a - b + c) + x*y + 2)")
        for part in ("1 + x*y + z", "2 + x + y*z")
    )
    assert first.definitions[0][0] == second.definitions[0][0] == sp.Symbol("D")
    source = sc.Report("Two").formula(first).formula(second).formula(first).latex()
    assert (source.count("D &=") + source.count("D = "), source.count("A &=") + source.count("A = ")) == (2, 1)


def test_a_limit_at_a_scale_that_no_parameter_shows():
    life = sc.Gamma(0.9, "1/5000")
    found = audit(sc.Renewal(life, sc.Gamma(2, "1/500"), spare=life).failure_frequency(), {})
    assert found.binds and any(each.has(sp.Limit) for each in found.residuals)


@pytest.mark.parametrize(
    ("life", "is_checked"), [('weibull", shape = 2, scale', True), ('normal", sd = 1, mean', False)]
)
def test_derive_checks_an_implicit_result_or_says_that_it_has_not(life, is_checked, tmp_path, capsys):
    path = tmp_path / "unit.toml"
    path.write_text(f'format = 1\nmodel = "renewal"\nlife = {{ law = "{life} = 2 }}\n')
    assert main(["derive", str(path), "--set", "t=3", "--measures", "expected_failures"]) == 0
    printed = capsys.readouterr().out
    assert ("ok: expected_failures in its steps" in printed, "not checked" in printed) == (is_checked, not is_checked)


@pytest.mark.parametrize("name", ["P(t)", "K"])
def test_steps_written_by_hand_in_the_time_t(name):
    (a, t, level), alive = sp.symbols("a t K"), sp.Function("P")
    step = sc.Step("", sp.Eq(alive(t), sp.exp(-a * t)), sp.Eq(level, alive(t)))
    assert audit(sc.Formula("exp(-a*t)", name, steps=[step]), {"a": 0.7, "t": 2}).binds
    assert audit(sc.Formula("exp(-a*t/2)", name, steps=[step]), {"a": 0.7, "t": 2}).worst > TOLERANCE
