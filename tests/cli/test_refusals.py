import os
import subprocess
import sys
from pathlib import Path

import pytest

import symcore as sc

DUPLEX = "derive duplex.csv --up both,one"


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize(
    "line, message",
    [
        ("derive dupelx.csv", "Did you mean 'duplex.csv'"),
        ("derive .", "is a folder"),
        ("derive calibrations.csv", "no column 'from'"),
        ("derive duplex.csv --up bothh", "Did you mean 'both'"),
        ("derive duplex.csv --up ,", "names no state"),
        (f"{DUPLEX} --start nnoe", "Did you mean 'none'"),
        (f"{DUPLEX} --set lamda=1", "Did you mean 'lambda'"),
        (f"{DUPLEX} --set mu", "name=value"),
        (f"{DUPLEX} --set mu=fast", "uses fast"),
        (f"{DUPLEX} --set mu=1,000", "--decimal"),
        (f"{DUPLEX} --set mu=1e999", "mu"),
        (f"{DUPLEX} --set mu=-1", "mu = -1"),
        (f"{DUPLEX} --set mu=-1 --set lambda=1", "mu = -1"),
        (f"{DUPLEX} --set mu=1 --set lambda=1 --set t=-1", "t = -1"),
        (f"{DUPLEX} --measures mtff", "Did you mean 'mttf'"),
        ("derive duplex.csv --measures availability", "up states"),
        (f"{DUPLEX} --encoding klingon", "not a known encoding"),
        (f"{DUPLEX} --notation fr", "invalid choice"),
        ("derive duplex.toml --set c=1.5", "c = 1.5"),
        ("derive drift.toml --up a", "only a Markov model"),
        ("papers limit_stat", "Did you mean 'limit_state'"),
        ("intervals duplex.csv", "no column"),
        ("derive", "MODEL"),
        ("drive", "invalid choice"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(run, line, message):
    before = contents()
    assert message in run(f"{line} --out new/folder").refusal
    assert contents() == before


def test_an_input_is_never_replaced(run):
    Path("duplex.csv").rename("duplex.html")
    before = contents()
    assert "is an input" in run("derive duplex.html --up both --out .").refusal
    assert contents() == before


def test_one_file_that_cannot_be_written_stops_them_all(run):
    Path("out/duplex.py").mkdir(parents=True)
    Path("out/duplex.tex").write_text("earlier")
    before = contents()
    assert "duplex.py" in run(f"{DUPLEX} --out out").refusal
    assert contents() == before


def test_ctrl_c_leaves_nothing(run, monkeypatch):
    def interrupt(chain):
        raise KeyboardInterrupt

    monkeypatch.setattr(sc.MarkovChain, "mttf", interrupt)
    assert run(f"{DUPLEX} --out out") == (130, "", "symcore: interrupted.\n")
    assert not Path("out").exists()


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
from symcore.cli import main
print(*(main(["derive", path, "--up", "a"]) for path in sys.argv[1:]))
"""
OVERSIZED = {
    "9**9**9**9": "exponent is larger",
    "(" * 5000 + "x" + ")" * 5000: "longer than",
    "(" * 4000 + "x" + ")" * 4000: "nested",
    "x+" * 200_000 + "x": "longer than",
}


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_oversized_rates_are_refused_within_a_gigabyte(tmp_path):
    paths = [tmp_path / f"{number}.csv" for number in range(len(OVERSIZED))]
    for path, rate in zip(paths, OVERSIZED, strict=True):
        path.write_text(f"from,to,rate\na,b,{rate}\nb,a,1\n")
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread reserves address space
    command = [sys.executable, "-c", CAPPED, *paths]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, env=environment)
    assert done.stdout == "2 2 2 2\n"
    for line, limit in zip(done.stderr.splitlines(), OVERSIZED.values(), strict=True):
        assert "row 2" in line and limit in line and len(line) < 600


def test_help_loads_no_heavy_library():
    script = "import sys, symcore.cli as c; c._parser().format_help(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert not {"sympy", "numpy", "scipy", "matplotlib", "flint"} & set(loaded.stdout.split())
