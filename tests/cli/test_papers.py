"""`symcore papers` on derivations that a laboratory has registered."""

from pathlib import Path

import pytest

MODULE = """
import symcore as sc

def report(reference=0.9):
    K = sc.Formula("mu/(1 + mu)", "K_G")
    made = sc.Report("Our pump").formula(K, export="availability")
    return made.check("`K_G`", K(mu=9), reference, source="table 2", provenance="printed")

def wrong():
    return report(0.8)

def broken():
    return sc.Formula("2*")
"""


@pytest.fixture(autouse=True)
def laboratory(tmp_path, monkeypatch):
    (tmp_path / "our_lab.py").write_text(MODULE)
    (info := tmp_path / "our_lab-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: our-lab\nVersion: 1\n")
    entries = [f"pump_{name} = our_lab:{name}" for name in ("report", "wrong", "broken")]
    (info / "entry_points.txt").write_text("\n".join(["[symcore.derivations]", *entries]))
    monkeypatch.syspath_prepend(tmp_path)


def test_a_registered_derivation_is_written_and_checked(run):
    status, out, _ = run("papers pump_report --out out")
    assert status == 0 and "ok: K_G = 0.9, reference 0.9 (table 2; printed)" in out
    assert sorted(path.suffix for path in Path("out").iterdir()) == [".html", ".py", ".tex"]


def test_a_failed_check_is_written_and_sets_the_status(run):
    status, out, err = run("papers pump_report pump_wrong --out out")
    assert status == 1 and "1 of 2 checks passed" in out and "FAILED" in err
    assert "1 of 1 FAILED" in Path("out/pump_wrong.html").read_text(encoding="utf-8")


def test_one_broken_derivation_stops_all_output(run):
    assert "'pump_broken'" in run("papers pump_report pump_broken --out out").refusal
    assert not Path("out").exists()
