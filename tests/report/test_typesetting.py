"""Documents go through TeX: no error, no missing glyph, no line past the margin and no bitmap font."""

import io
import os
import re
import shutil
import subprocess
import unicodedata
from functools import cache
from importlib.metadata import entry_points

import pytest
import sympy as sp

import symcore as sc
from symcore.display.plots.curves import new_figure
from symcore.display.typesetting.text import with_glyphs

pytestmark = pytest.mark.skipif(
    not shutil.which("pdflatex") and "CI" not in os.environ, reason="pdflatex is not installed"
)

each_engine = pytest.mark.parametrize(
    "engine", ["pdflatex", *(pytest.param(name, marks=pytest.mark.slow) for name in ("xelatex", "lualatex"))]
)

PAPERS = {entry.name: entry for entry in entry_points(group="symcore.derivations")}
AWKWARD = r"a_b 100% & <c> \input{x} $y$ #1 ^~ [d] `|" + '" -- Ёж λ≥µ é ą 中文 🙂 \x07'


@cache
def paper(name):
    return PAPERS[name].load()()


def compiled(folder, name, engine="pdflatex", bitmaps=False):
    """The number of pages."""
    command = [engine, "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", f"{name}.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, timeout=300)
    log = (folder / f"{name}.log").read_text(errors="replace")
    assert run.returncode == 0, log[-2000:]
    assert re.findall(r"^(?:Overfull|Missing character).*", log, re.MULTILINE) == []
    assert bitmaps or b"Type 3" not in subprocess.check_output(["pdffonts", f"{name}.pdf"], cwd=folder)
    return int(re.search(r"Output written on .*?\((\d+)\s+page", log.replace("\n", ""))[1])


def test_every_paper_is_found():
    assert len(PAPERS) >= 5


@pytest.mark.slow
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


def printed(folder, name):
    text = subprocess.check_output(["pdftotext", f"{name}.pdf", "-"], cwd=folder, encoding="utf-8")
    return unicodedata.normalize("NFC", "".join(text.split()))


@each_engine
def test_any_text_in_names_and_titles(tmp_path, engine):
    report = awkward_report()
    report.write(tmp_path, "awkward")
    compiled(tmp_path, "awkward", engine)
    assert r"\input" not in report.latex()
    assert all(part in printed(tmp_path, "awkward") for part in ("Ёж", "отказ", "--", "<c>", "é"))


@each_engine
def test_every_letter_that_is_let_through_has_a_glyph(tmp_path, engine):
    letters = [chr(code) for code in range(0xA1, 0x2200) if with_glyphs(chr(code)) == chr(code)]
    sc.Report("Letters").text(" ".join(letters) + " Größe <<a>> ,,b''").write(tmp_path, "letters")
    compiled(tmp_path, "letters", engine)
    assert "Größe<<a>>,,b" in printed(tmp_path, "letters")


def test_cyrillic_is_in_outlines_without_cm_super(tmp_path):
    source = sc.Report("Ёмкость").section("Отсчёт `К_Г`").text("отсчёт, йод").latex()
    (tmp_path / "plain.tex").write_text(source.replace("type1ec.sty", "absent.sty"), encoding="utf-8")
    compiled(tmp_path, "plain")
    assert b"WNCYR10" in subprocess.check_output(["pdffonts", "plain.pdf"], cwd=tmp_path)


def test_a_plot_that_the_user_saves_has_no_type_3_font():
    stream = io.BytesIO()
    sc.Formula("lambda*t").plot("t", (0, 1), lambda_=1).figure.savefig(stream, format="pdf")
    assert b"/Type3" not in stream.getvalue() and b"/FontFile2" in stream.getvalue()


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
    compiled(tmp_path, "own", bitmaps=True)  # of its own preamble
