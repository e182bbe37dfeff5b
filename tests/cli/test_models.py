"""Every kind of model, from its TOML file to its values and its exported functions."""

import re
import runpy
from math import e, exp, log, sqrt
from pathlib import Path
from statistics import NormalDist

import pytest

from symcore.files.schema import MODELS

PHI = NormalDist().cdf
DRIFT = """start = { law = "normal", mean = 0.1, sd = 0.05 }
rate = { law = "normal", mean = 0.1, sd = 0.03 }
upper = 1
"""


def exponential(rate):
    return f'{{ law = "exponential", rate = {rate} }}'


def weibull(shape, scale):
    return f'{{ law = "weibull", shape = {shape}, scale = {scale} }}'


def within_limit(trend):
    return PHI((0.9 - 0.1 * trend) / sqrt(0.05**2 + (0.03 * trend) ** 2))


# kind: (keys, values, expected measures)
CASES = {
    "markov": (
        'up = [0, 1]\nlump = true\ntransitions = [[0, 2, "a"], [1, 2, "a"], [2, 0, 1], [2, 1, 2]]',
        "a = 1",
        {"availability": 0.75},
    ),
    "system": (
        'needed = 1\ncrews = 1\nmembers = [{ name = "unit", count = 2, failure = "a", repair = 1 }]',
        "a = 1e-9",
        {"unavailability": 1.999999996e-18},
    ),
    "block_diagram": (
        """
        blocks = { A = ["in", "x"], B = { from = "x", to = "out" }, C = ["x", "out"] }
        parts.A = { model = "markov", transitions = [[0, 1, 1], [1, 0, 9]], up = [0] }
        parts.B = { failure = "a", repair = 1 }
        parts.C = { needed = 1, members = [{ name = "unit", count = 2, failure = "a", repair = 1 }] }
        """,
        "a = 1",
        {"availability": 0.9 * (1 - 0.5**3)},
    ),
    "fault_tree": (
        """
        gates = { top = ["and", ["vote", "open"]], vote = { kind = 2, inputs = ["a", "b", "c"] } }
        parts = { b = "a", c = "a", open = true }
        """,
        "a = 1e-14",
        {"unavailability": 3e-28},
    ),
    "activity_network": (
        'start = 0\nend = 2\ntransitions = [[0, 1, 1], [1, 1, "m"], [1, 2, "1 - m"]]\nsuccess = { 1 = "p" }',
        "m = 0.5, p = 0.8",
        {"success_probability": 0.4 / 0.6},
    ),
    "law": (
        'life = { law = "hazard", hazard = "2*a*t" }',
        "a = 1, t = 2",
        {"survival": exp(-4), "hazard": 4},
    ),
    "renewal": (
        f"life = {exponential(1)}\nrepair = {exponential(3)}",
        "t = 0.5",
        {"availability": 0.75, "point_availability": 0.75 + 0.25 * exp(-2)},
    ),
    "attestation": (
        f'life = {weibull(2.5, 100)}\nperiod = "T"\nattestation = 2\nrepair = 10',
        "T = 49.30469575966",
        {"optimal_period": 49.30469575966, "availability": 0.9352429768592},
    ),
    "equivalent_age": (f"life = {weibull(2, 1)}\nspare = {weibull(2, 2)}", "t = 3", {"equivalent_age": 1.5}),
    "load_profile": (
        f"stages = [[{weibull(2, 1000)}, 500], {{ life = {weibull(2, 500)}, duration = 250 }}]",
        "t = 750",
        {"reliability": 1 / e},
    ),
    "varying_load": (
        'life = { law = "exponential", rate = "a + t" }',
        "a = 0.5, t = 1",
        {"reliability": 1 / e},
    ),
    "linear_drift": (
        DRIFT,
        "t = 6, gamma = 0.95, age = 0",
        {"reliability": within_limit(6), "life": 5.950627302715, "residual_life": 5.950627302715},
    ),
    "power_drift": (DRIFT + "exponent = 0.5", "t = 36", {"reliability": within_limit(6)}),
    "exponential_drift": (DRIFT + "growth = 1", f"t = {log(7)}", {"reliability": within_limit(6)}),
    "instrument": (
        f"characteristics = [{exponential(1)}, {exponential(2)}]",
        "t = 1, gamma = 0.5",
        {"reliability": exp(-3), "life": log(2) / 3},
    ),
    "workstation": (
        f"instruments = {{ voltmeter = {exponential(1)} }}\neffect = 10",
        "t = 1",
        {"reliability": 1 / e, "up_time": 1 - 1 / e},
    ),
    "metrological_complex": (
        f"transport = {exponential(1)}\nworkstations.dc = {{ instruments = [{exponential(2)}], effect = 5 }}",
        "t = 0.5",
        {"reliability": exp(-1.5)},
    ),
    "verification_schedule": (
        f"life = {weibull(2, 1000)}\nreliability = 0.9",
        "k = 2",
        {"time": 459.0436050264, "interval": 459.0436050264 - 324.5928459745},
    ),
    "process": (  # Gnedenko's cold pair with a fixed repair
        f"""up = ["2", "1"]
        events.failure = {{ duration = {exponential(0.01)}, moves = {{ 2 = "1", 1 = "0" }} }}
        events.repair = {{ duration = {{ law = "deterministic", value = "m" }}, moves = {{ 1 = "2", 0 = "1" }} }}
        """,
        "m = 10",
        {"availability": 1 / (exp(-0.1) + 0.1), "mttf": (2 - exp(-0.1)) / (0.01 * (1 - exp(-0.1)))},
    ),
    "semi_markov": (
        """up = ["work"]
        transitions = [["work", "minor", "p"], ["work", "major", "1 - p"], ["minor", "work", 1], ["major", "work", 1]]
        durations = { work = 100, minor = 2, major = 10 }
        """,
        "p = 0.75",
        {"availability": 100 / 104, "mean_down_time": 4},
    ),
    "tolerance_test": (
        'process = { law = "normal", mean = 0, sd = 1 }\nerror = { law = "normal", mean = 0, sd = "u" }\nlower = 0',
        "u = 1",
        {"false_accept": 1 / 8, "false_reject": 1 / 8},
    ),
    "service_economics": (
        """serviceable = 0.8
        instrument_factor = 0.7
        instrument_reliability = 0.95
        service_reliability = 0.9
        restoration = 0.9
        staff_factor = 0.95
        environment_factor = 0.9
        benefit = 1000
        damage = 500
        operating_cost = 100
        service_cost = "C"
        """,
        "C = 50",
        {"serviceable_after": 0.94788, "economic_efficiency": 1.327831220657, "break_even_cost": 189.6561},
    ),
}


@pytest.mark.parametrize("kind", MODELS)
def test_each_kind_gives_its_values_and_exports_them(run, kind):
    keys, values, expected = CASES[kind]
    model = f'model = "{kind}"\n{keys}\nvalues = {{ {values} }}'
    found = run("derive model.toml --json --out out", model=model).json
    module = runpy.run_path("out/model.py")
    given = {name: float(value) for name, value in re.findall(r"(\w+) = ([^,]+)", values)}
    for key, value in expected.items():
        exported = module[key](*(given[name] for name in found[key]["parameters"]))
        assert (found[key]["value"], exported) == pytest.approx((value, value), rel=1e-9, abs=0)


@pytest.mark.parametrize("kind", MODELS)
def test_each_kind_prints_without_values(run, kind):
    keys, _, expected = CASES[kind]
    status, out, _ = run("derive model.toml", model=f'model = "{kind}"\n{keys}')
    assert status == 0 and f"\n{next(iter(expected))}" in out


def test_the_examples_in_the_manual_and_the_data_folder_run(run):
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    for number, block in enumerate(re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)):
        Path(f"manual{number}.toml").write_text(block, encoding="utf-8")
    outcomes = {path.name: run("derive", path.name) for path in Path().glob("*.toml")}
    assert len(outcomes) > 5
    assert {name: outcome.err for name, outcome in outcomes.items() if outcome.status or outcome.err} == {}
