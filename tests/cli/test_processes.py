"""Processes in TOML files, and what `symcore derive` makes of them."""

import json
from pathlib import Path

import pytest

import symcore as sc
from symcore.cli import main

VERIFICATION = (Path(__file__).parents[2] / "notebooks/data/verification.toml").read_text(encoding="utf-8")
SEMI_MARKOV = """format = 1
model = "semi_markov"
up = ["up"]
transitions = [["up", "short", 0.75], ["up", "long", 0.25], ["short", "up", 1], ["long", "up", 1]]
durations = { up = { law = "weibull", shape = 2, scale = 30 }, short = 1, long = 9 }
state_rewards = { long = 100 }
event_rewards = { up = 40 }
probabilities = ["long"]
"""
PAIR = """format = 1
model = "system"
needed = 1
standby = "cold"
crews = 1
members = [{ name = "unit", count = 2, failure = 0.01, repair = { law = "deterministic", value = 10 } }]
"""


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (path := tmp_path / "model.toml").write_text(text, encoding="utf-8")
        return str(path)

    return saved


def test_the_verification_model_is_derived_checked_and_written(saved, tmp_path, capsys):
    assert main(["derive", saved(VERIFICATION), "--json", "--out", str(tmp_path / "out")]) == 0
    found = json.loads(capsys.readouterr().out)["availability"]
    assert found["value"] == pytest.approx(0.886315920255979, rel=1e-13) and found["kind"] == "closed"
    assert any("simulation" in check["source"] and check["passed"] for check in found["checks"])
    page = (tmp_path / "out/model.tex").read_text(encoding="utf-8")
    assert "tikzpicture" in page and "Weibull" in page


def test_a_semi_markov_file_with_rewards(saved, capsys):
    assert main(["derive", saved(SEMI_MARKOV), "--json"]) == 0
    found, cycle = json.loads(capsys.readouterr().out), 15 * 3.141592653589793**0.5 + 3
    assert found["reward_rate"]["value"] == pytest.approx((225 + 40) / cycle)
    assert found["probability_long"]["value"] == pytest.approx(2.25 / cycle)
    assert found["reward_rate"]["checks"] and found["probability_long"]["checks"]


def test_a_component_takes_a_law_in_a_file(saved):
    assert sc.load(saved(PAIR)).availability()() == pytest.approx(0.995185869923699, rel=1e-13)


def test_up_and_start_can_be_replaced(saved):
    process = sc.load(saved(VERIFICATION), up=["fit", "hidden"], start="repair")
    assert (process.up, process.start) == (("fit", "hidden"), "repair")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('repair = "alpha"', 'repair = "beta"', "'verdict'.*must sum to 1"),
        ('{ law = "deterministic", value = "T" }', '"T"', "'due' has only a mean"),
        ('moves = { repair = "fit" }', 'move = { repair = "fit" }', "Did you mean 'moves'"),
        ('moves = { fit = "hidden" }', 'moves = { fit = ["hidden"] }', "line 10"),
        ("[symbols]", "[event_rewards]\nrepair = 1\n[symbols]", "no event 'repair'. Did you mean 'repaired'"),
    ],
)
def test_mistakes_name_their_place(saved, old, new, words):
    with pytest.raises(sc.SymcoreError, match=words) as caught:
        sc.load(saved(VERIFICATION.replace(old, new)))
    assert "model.toml" in str(caught.value)
