import math
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest
import sympy as sp

import symcore as sc

DUPLEX = "derive duplex.csv --up both,one"
VALUES = "--set lambda=1e-3 --set mu=1"
UNIT = 'up = "up"\ntransitions = [["up", "down", "a"], ["down", "up", "b"]]\n'


def table(*rows):
    Path("graph.csv").write_text("\n".join(["from;to;rate", *rows]), encoding="utf-8")


def test_json_has_a_key_for_each_measure(run):
    found = run(f"{DUPLEX} {VALUES} --set t=2000 --json").json
    assert list(found) == [
        *("availability", "unavailability", "failure_frequency", "mean_up_time", "mean_down_time", "mttf"),
        *("reliability", "point_availability"),
    ]
    assert found["mttf"]["value"] == pytest.approx(501500, rel=1e-12)
    assert found["reliability"]["value"] == pytest.approx(0.996021878018, rel=1e-11)
    assert sp.cancel(sc.parse(found["mttf"]["expr"]) - sc.parse("(3*lambda + mu)/(2*lambda^2)")) == 0
    assert r"\lambda" in found["mttf"]["latex"]
    assert all([check["passed"] for check in entry["checks"]] == [True] for entry in found.values())


def test_text_gives_formula_value_reference_and_provenance(run):
    status, out, err = run(f"{DUPLEX} {VALUES}")
    assert (status, err) == (0, "")
    assert "mttf = 501500\n" in out and "K_G = " in out and "--set t=" in out
    assert "ok: mttf = 501500, reference 501500 (the generator in high precision; ours)" in out


def test_without_values_the_formulas_are_checked_at_trial_values(run):
    status, out, err = run(DUPLEX)
    assert (status, err) == (0, "")
    assert "6 of 6 checks passed" in out and "availability at trial values" in out
    assert set(run(f"{DUPLEX} --json").values.values()) == {None}


def test_a_forgotten_value_is_named(run):
    outcome = run(f"{DUPLEX} --set mu=0,5 --json")
    assert (outcome.values["availability"], outcome.values["mean_down_time"]) == (None, 2)
    assert "No value is given for lambda" in outcome.err


def test_without_up_states_each_state_gets_its_probability(run):
    outcome = run("derive duplex.csv --set lambda=1 --set mu=2 --json")
    assert outcome.values == pytest.approx({"probability_both": 0.4, "probability_one": 0.4, "probability_none": 0.2})
    assert "--up" in outcome.err


def test_settings_replace_the_files_values(run):
    model = UNIT + '[values]\na = 1\nb = "1/T"\nT = 0.5'
    assert run("derive model.toml --json --set T=1/9", model=model).values["availability"] == 0.9
    assert run("derive model.toml --json --set b=3").values["availability"] == 0.75


def test_measures_are_chosen_by_key(run):
    found = run(f"{DUPLEX} --json --measures MTTF,reliability --measures probability_none").json
    assert list(found) == ["mttf", "reliability", "probability_none"]
    assert "t" in found["reliability"]["parameters"]


def test_a_parameter_called_t_is_not_the_time(run):
    table("up;down;1/t")
    outcome = run("derive graph.csv --up up --set t=2 --set t_1=4 --measures reliability")
    assert "reliability = 0.1353352832" in outcome.out and "time is called t_1" in outcome.err


def test_a_chain_without_repair_gives_the_measures_that_it_has(run):
    table("2;1;0,1", "1;0;0,05", "1;2;365")
    values = run("derive graph.csv --up 2,1 --set t=1 --json").values
    assert (values["availability"], values["mttf"]) == (0, pytest.approx(73030))
    assert values["reliability"] == pytest.approx(0.99998634, abs=5e-9)


def test_an_infinite_value_stays_valid_json(run):
    table("a;b;1", "b;a;1")
    assert float(run("derive graph.csv --up a,b --json").values["mttf"]) == math.inf


def test_rewards_and_probabilities_of_a_file(run):
    model = f"""{UNIT}probabilities = ["down"]
    state_rewards = {{ up = "income" }}
    transition_rewards = [["up", "down", -10]]
    values = {{ a = 1, b = 3, income = 100 }}"""
    values = run("derive model.toml --json", model=model).values
    assert (values["probability_down"], values["reward_rate"]) == pytest.approx((0.25, 67.5))


@pytest.mark.parametrize("stated, status", [("0.667", 0), ("0.66667", 0), ("0.6666", 1), ("0.7", 1)])
def test_a_files_reference_holds_to_its_last_digit(run, stated, status):
    reference = f'availability = {{ value = {stated}, source = "handbook", provenance = "printed" }}'
    outcome = run("derive model.toml --set a=1 --set b=2", model=f"{UNIT}[references]\n{reference}")
    assert outcome.status == status
    assert f"reference {stated} (handbook; printed)" in outcome.out
    assert ("FAILED" in outcome.err) == bool(status)


def test_a_wrong_formula_fails_its_check(run, monkeypatch):
    monkeypatch.setattr(sc.MarkovChain, "mttf", lambda chain: sc.Formula("mu/(2*lambda^2)"))
    outcome = run(DUPLEX)
    assert outcome.status == 1 and "FAILED: mttf" in outcome.err


def test_a_table_of_hundreds_of_states_is_solved_and_checked(run):
    table(*(f"{i};{i + 1};lambda\n{i + 1};{i};mu" for i in range(299)))
    found = run("derive graph.csv --up 0,1,2 --set lambda=1 --set mu=2 --json --out out").json
    assert found["availability"]["value"] == pytest.approx(7 / 8, rel=1e-12)
    assert [check["passed"] for key in ("availability", "mttf") for check in found[key]["checks"]] == [True] * 3
    assert runpy.run_path("out/graph.py")["availability"](1, 2) == pytest.approx(7 / 8, rel=1e-12)


def test_the_module_does_not_hide_a_standard_one(run):
    Path("duplex.csv").rename("queue.csv")
    assert "model_queue.py" in run("derive queue.csv --measures probability_one --out out").out


def test_the_written_files_work(run):
    table("в работе;a_b & <i>50%;0,5*λ", "a_b & <i>50%;`x^2`;1/Т_в", "`x^2`;в работе;mu")
    Path("graph.csv").rename("1 граф.csv")
    line = "derive --out out --notation ru --set λ=1 --set Т_в=1 --set mu=1"
    assert run(line, "1 граф.csv", "--up", "в работе").status == 0
    assert runpy.run_path("out/model_1_граф.py")["availability"](1, 1, 1) == pytest.approx(0.5)
    page = Path("out/model_1_граф.html").read_text(encoding="utf-8")
    assert "a_b &amp; &lt;i&gt;50%" in page and "`x^2`" in page
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    command = ["pdflatex", "-interaction=nonstopmode", "model_1_граф.tex"]
    log = subprocess.run(command, cwd="out", capture_output=True, timeout=120)
    assert log.returncode == 0 and b"Overfull" not in log.stdout
