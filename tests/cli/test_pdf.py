import os
import shutil
from pathlib import Path

import pytest

needs_tex = pytest.mark.skipif(not shutil.which("pdflatex") and "CI" not in os.environ, reason="TeX is not installed")
DUPLEX = "derive duplex.csv --up both,one --measures mttf"


@needs_tex
@pytest.mark.parametrize(
    "line, name",
    [
        (DUPLEX, "duplex"),
        pytest.param("intervals calibrations.csv", "intervals", marks=pytest.mark.slow),
        pytest.param("papers service_economics", "service_economics", marks=pytest.mark.slow),
    ],
)
def test_each_command_compiles_its_document(run, line, name):
    assert run(f"{line} --out out --pdf").status == 0
    assert Path(f"out/{name}.pdf").read_bytes().startswith(b"%PDF")
    assert not [path for path in Path("out").iterdir() if path.suffix in (".aux", ".log")]


@pytest.mark.parametrize("line", [DUPLEX, "intervals calibrations.csv", "papers"])
def test_without_tex_nothing_is_written(run, monkeypatch, line):
    monkeypatch.setenv("PATH", "")
    assert "Install TeX Live" in run(f"{line} --out out --pdf").refusal
    assert not Path("out").exists()


def test_a_pdf_needs_a_folder(run):
    assert "--out DIR" in run(f"{DUPLEX} --pdf").refusal


@needs_tex
def test_a_missing_package_is_named(run, monkeypatch):
    monkeypatch.setattr("symcore.report.tex._PACKAGES", "absentpackage")
    assert "lacks absentpackage.sty" in run(f"{DUPLEX} --out out --pdf").refusal
    assert not Path("out").exists()
