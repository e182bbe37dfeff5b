"""Pages are laid out by headless Chromium, which must show no TeX as text and nothing wider than the window."""

import html
import json
import os
import re
import shutil
import subprocess
from importlib.metadata import entry_points

import pytest
import sympy as sp

import symcore as sc

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(not CHROMIUM and "CI" not in os.environ, reason="Chromium is not installed")

TEX = re.compile(r"\\[A-Za-z,;! ]\w*|\[[\d.]+(?:ex|em|pt)\]|[_^]\{|\$|&(?:amp|#)|`")
INSPECT = """<pre id="seen"></pre><script>onload = () => {
  seen.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
    text: page.body.textContent,
    leaves: [...page.querySelectorAll("math mi, math mn, math mtext")].map(leaf => leaf.textContent),
    unknown: page.querySelectorAll("merror, math :not(:defined)").length,
    blank: [...page.querySelectorAll("math")].filter(m => m.textContent && !m.getBoundingClientRect().width).length
      + [...page.images].filter(image => !image.naturalWidth).length,
    stacked: [...page.querySelectorAll("mfrac")].map(({children: [top, bottom]}) =>
      top.getBoundingClientRect().bottom <= bottom.getBoundingClientRect().top),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  })));
  document.querySelectorAll("iframe").forEach(frame => frame.remove());
}</script>"""


def seen(pages, folder):
    """What the browser makes of each page."""
    frames = "".join(f'<iframe width="900" srcdoc="{html.escape(page)}"></iframe>' for page in pages)
    (folder / "frames.html").write_text(f'<!DOCTYPE html><meta charset="utf-8">{frames}{INSPECT}', encoding="utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync dump-dom" + " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={folder / 'profile'}"]
    dom = subprocess.run([*command, (folder / "frames.html").as_uri()], capture_output=True, timeout=300, check=True)
    return json.loads(html.unescape(re.search(r'<pre id="seen">(.*?)</pre>', dom.stdout.decode(), re.DOTALL)[1]))


def faults(page):
    found = TEX.findall(page["text"]) + [leaf for leaf in page["leaves"] if leaf.strip() in ("&", "_", "^", "\\")]
    found += [key for key in ("unknown", "blank", "overflow") if page[key]]
    return found + ["flat fraction"] * (not all(page["stacked"]))


def every_construct():
    x, n, f = sp.Symbol("x"), sp.Symbol("n"), sp.Function("f")
    cases = sp.Piecewise((1 / x, (x > 0) & (x < 1)), (sp.Piecewise((x / n, n > 2), (0, True)), x >= 1), (0, True))
    return [
        *(cases, sp.Integral(cases, (x, 0, sp.oo)), sp.Matrix([[1 / x, 0], [-x, sp.sqrt(n)]]), sp.root(x, 3)),
        *(sp.Sum(x**n, (n, 0, sp.oo)), sp.Product(1 - f(n), (n, 1, 9)), sp.Limit(f(x) / x, x, 0), sp.binomial(n, x)),
        *(f(x).diff(x), f(x, n).diff(x, 2, n), f(x).diff(x).subs(x, 2 * n), sp.Order(x**2), sp.factorial(n)),
        *(sp.Abs(x / n), sp.floor(x / 2), sp.ceiling(x), sp.sign(x), sp.Mod(n, 2), sp.Min(x, n), sp.Heaviside(x)),
        *(sp.loggamma(x), sp.polygamma(1, x), sp.erfinv(x), sp.erfcinv(x), sp.LambertW(x, -1), sp.beta(x, n)),
        *(sp.asin(x), sp.Ei(x), sp.besseli(0, x), sp.hyper([1], [n], x), sp.DiracDelta(x, 1), sp.conjugate(x)),
        *(sp.Interval.Ropen(0, x), sp.FiniteSet(x, n), sp.Contains(x, sp.Reals), sp.Ne(x, n), sp.Tuple(x, 1 / n)),
        *(sp.Not(sp.And(x > 1, n > 1)), sp.Implies(x > 1, n > 1), sp.true, sp.nan, sp.zoo, sp.EulerGamma, sp.re(x)),
        *(sp.LaplaceTransform(f(x), x, n), sp.KroneckerDelta(x, n), sp.IndexedBase("a")[n], sp.Float("1.5e-20") * x),
        *(sp.Determinant(sp.MatrixSymbol("A", 2, 2)), sp.MatrixSymbol("A", 2, 2).T.inv(), sp.Lambda(x, x**2)),
    ]


def test_no_tex_shows_as_text(tmp_path, duplex):
    constructs = sc.Report("Constructs")
    for construct in every_construct():
        constructs.equation(construct)
    models = sc.Report("Models").graph(duplex, "The states of `lambda/mu`")
    models.formula(duplex.reliability(), {"lambda": 1e-3, "mu": 1, "t": 10})
    models.formula(sc.Attestation(sc.Uniform("a", "b"), "T", 1, 10).availability(), {"a": 1, "b": 90, "T": 50})
    broken = sc.Report("Broken").text("marker").html().replace("marker", "<math><mi>\\frac</mi><mi>[2ex]</mi></math>")
    *pages, control = seen([constructs.html(), models.html(), models.html("ru"), broken], tmp_path)
    assert [faults(page) for page in pages] == [[], [], []]
    assert all(page["stacked"] for page in pages)
    assert faults(control) == ["\\frac", "[2ex]"]


@pytest.mark.slow
def test_the_papers_and_a_plan(tmp_path, example):
    reports = [entry.load()() for entry in entry_points(group="symcore.derivations")]
    reports.append(sc.intervals(example).report())
    pages = seen([report.html() for report in reports], tmp_path)
    assert [faults(page) for page in pages] == [[]] * len(reports) and len(reports) > 5
