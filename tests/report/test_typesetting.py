"""Documents go through pdfLaTeX, which must find no error, no missing glyph and no line past the margin."""

import os
import re
import shutil
import subprocess
from functools import cache
from importlib.metadata import entry_points

import pytest
import sympy as sp

import symcore as sc
from symcore.display.plots.curves import new_figure

pytestmark = pytest.mark.skipif(
    not shutil.which("pdflatex") and "CI" not in os.environ, reason="pdflatex is not installed"
)

PAPERS = {entry.name: entry for entry in entry_points(group="symcore.derivations")}
AWKWARD = r"a_b 100% & <c> \input{x} $y$ #1 ^~ [d] `|" + '" -- Ёж λ≥µ é ą 中文 🙂 \x07'


@cache
def paper(name):
    return PAPERS[name].load()()


def compiled(folder, name):
    """The number of pages."""
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", f"{name}.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, timeout=300)
    log = (folder / f"{name}.log").read_text(errors="replace")
    assert run.returncode == 0, log[-2000:]
    assert re.findall(r"^(?:Overfull|Missing character).*", log, re.MULTILINE) == []
    return int(re.search(r"Output written on .*?\((\d+)\s+page", log.replace("\n", ""))[1])


def test_every_paper_is_found():
    assert len(PAPERS) >= 5


@pytest.mark.parametrize("notation", ["en", "ru"])
@pytest.mark.parametrize("name", PAPERS)
def test_papers(name, notation, tmp_path):
    paper(name).write(tmp_path, name, notation=notation)
    assert compiled(tmp_path, name) >= 2


def awkward_report():
    long_name = "waiting for the spare part to arrive from the central depot " * 3
    edges = [
        (AWKWARD, "отказ", "λ*exp(-E/(k*T))"),
        ("отказ", long_name, "1/Т_ср"),
        (long_name, AWKWARD, "mu_repair"),
    ]
    chain = sc.MarkovChain(edges, up=[AWKWARD], start=AWKWARD)
    values = {"λ": 1e-3, "E": 0.1, "k": 8.617e-5, "T": 300, "Т_ср": 5, "mu_repair": 2}
    report = sc.Report(AWKWARD, source=AWKWARD + " https://example.org/" + "long" * 50)
    report.section(AWKWARD).text(f"{AWKWARD}\n\n[{'W' * 200}] *").symbols({"Т_ср": AWKWARD, AWKWARD: "x" * 300})
    report.graph(chain, AWKWARD).equation(chain.equations("t"), number=AWKWARD[:12])
    report.formula(chain.availability(), values, provenance="ours").formula(chain.probability(AWKWARD))
    report.table([AWKWARD, "*", "[n]"], [["[1]", None, 1e-30], ["*", True, 10**30]], AWKWARD)
    figure = new_figure()
    chain.availability().plot("T", (250, 400), values, ax=figure.axes[0])
    return report.figure(figure, AWKWARD).check(AWKWARD, 1, 2, source=AWKWARD)


def test_any_text_in_names_and_titles(tmp_path):
    report = awkward_report()
    report.write(tmp_path, "awkward")
    compiled(tmp_path, "awkward")
    assert r"\input" not in report.latex()


def long_report():
    names = sp.symbols("lambda_pump mu_repair Т_ср MTBF alpha")
    wide = sp.expand(sum(names) ** 4)
    x = sp.Symbol("x")
    shapes = [
        wide / sp.expand((1 + sum(names)) ** 3),
        sp.sqrt(wide),
        sp.exp(-wide) + x**wide,
        sp.Piecewise((1 / wide, wide < x), (sp.oo, True)),
        sp.Mul(*(1 + name * k for name in names for k in range(1, 6))),
        sp.Integral(sp.exp(-x * wide), (x, 0, wide)),
        sp.Symbol("very_" * 60 + "long") / x,
    ]
    report = sc.Report("Long")
    for shape in shapes:
        report.equation(sp.Eq(sp.Symbol("F"), shape, evaluate=False))
    report.formula(sc.Formula(shapes[0]), dict.fromkeys(map(str, names), 1.23456789e-7))
    report.equation(sp.Eq(wide, 1, evaluate=False), sp.Matrix(4, 4, lambda i, j: sum(names) ** (i + j)))
    report.equation(sp.diag(*range(1, 13)), sp.diag(*[sum(names)] * 12), sp.Matrix(range(80)))
    chain = sc.MarkovChain([(i, (i + k) % 70, f"{k}*lambda_{i}") for i in range(70) for k in (1, 2, 3)], up=[0])
    report.graph(chain, "Too large").equation(chain.equations("t"))
    report.table([f"Column {i}" for i in range(20)], [[i / 7 + j for j in range(20)] for i in range(60)], "Wide")
    return report.table(["Formula", "Words"], [[wide, "word " * 200]])


def test_long_formulas_systems_and_tables(tmp_path):
    long_report().write(tmp_path, "long")
    assert compiled(tmp_path, "long") > 10


def test_a_fragment_and_bare_formulas_go_into_a_users_own_paper(tmp_path):
    chain = sc.MarkovChain({("up", "в_ремонте"): "lambda", ("в_ремонте", "up"): "mu"}, up=["up"], start="up")
    report = sc.Report("Unit").formula(chain.availability("t"), {"lambda": 1, "mu": 9, "t": 0.1}).graph(chain, "Graph")
    report.write(tmp_path, "part", fragment=True)
    assert r"\documentclass" not in (tmp_path / "part.tex").read_text()
    (tmp_path / "own.tex").write_text(
        r"\documentclass{article}\usepackage[T2A]{fontenc}\usepackage[textwidth=15cm]{geometry}"
        r"\usepackage{amsmath,amssymb,array,booktabs,longtable,graphicx,tikz}\begin{document}\input{part}"
        rf"\[{chain.availability().latex(steps=True, notation='ru')}\]{chain.tikz()}\end{{document}}",
        encoding="utf-8",
    )
    compiled(tmp_path, "own")
