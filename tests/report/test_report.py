import math
import re
import runpy
from html.parser import HTMLParser

import pytest
import sympy as sp

import symcore as sc

UNIT = sc.MarkovChain({("up", "down"): "lambda", ("down", "up"): "mu"}, up=["up"], start="up")
VALUES = {"lambda": 1, "mu": 9}


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_formula_substitution_and_value():
    source = sc.Report("Unit").formula(UNIT.availability(), VALUES, number=2, provenance="restored").latex()
    assert r"K_{G} = \frac{\mu}{\lambda + \mu} \tag*{\Origin{restored}\enspace(2)}" in source
    assert r"K_{G} = \frac{9}{1 + 9} = 0.9" in source
    assert "(E1)" in source  # a step, numbered apart from the author's own numbers
    assert "“restored” is rebuilt" in source


def test_named_parts_are_worked_out_before_the_formula():
    part = "(a + b*c + c^2 + a*b)"
    formula = sc.Formula(f"x*{part}/(1 + x^2*{part} + a*x + b*x^3)")
    ((name, _),) = formula.definitions
    source = sc.Report("Parts").formula(formula, {"a": 1, "b": 2, "c": 3, "x": 2}).latex()
    assert rf"{name} &= 1 + 1 \cdot 2 + 2 \cdot 3 + 3^{{2}} = 18" in source
    assert f"= {36 / 91:.6}" in source


def test_only_the_case_that_holds_is_substituted():
    a = sp.Symbol("a")
    formula = sc.Formula(sp.Piecewise((1 / (1 - a), a < 1), (sp.oo, True)), name="T")
    source = sc.Report("Cases").formula(formula, {"a": 0.5}).formula(formula, {"a": 2}).latex()
    assert r"T = \frac{1}{1 - 0.5} = 2" in source
    assert "T = \\infty\n" in source


def test_shared_steps_are_shown_once_and_then_cited():
    step = sc.Step("The flows balance", sp.Eq(sp.Symbol("a"), sp.Symbol("b")))
    report = sc.Report("Two").formula(sc.Formula("a", steps=[step])).formula(sc.Formula("2*a", steps=[step]))
    assert report.latex().count("The flows balance") == 1
    assert "From (1)." in report.latex()


def test_a_formula_made_from_an_earlier_one_cites_it():
    availability = UNIT.availability()
    source = sc.Report("Two").formula(availability).formula(availability.diff("mu")).latex()
    assert source.count(r"\frac{\mu}{\lambda + \mu}") == 1
    assert "From (1)–(4). Differentiate" in source


def test_an_implicit_formula_shows_its_equations_once():
    ring = sc.MarkovChain([(i, (i + 1) % 5, f"r_{i}") for i in range(5)], up=[0], start=0)
    in_time = ring.availability("t", kind="implicit")
    assert len(in_time.defined_by) > 0
    source = sc.Report("Ring").formula(in_time).latex()
    assert re.search(r"\$K\(t\)\$ is not given in closed form: it is solved numerically from \(\d\)", source)
    assert source.count(r"\frac{dP_{0}(t)}{dt}") == in_time.latex(steps=True).count(r"\frac{dP_{0}(t)}{dt}") == 1


def test_parts_keep_the_digits_that_a_reader_needs_to_reach_the_value():
    root = "sqrt(1 + a + a^2 + a^3 + a^4)"
    formula = sc.Formula(f"({root} - 1)/(a*{root} + a^2)")
    source = sc.Report("Near").formula(formula, {"a": 0.001234}).latex()
    shown = float(re.search(r"= (1\.000\d+)", source)[1])
    assert (shown - 1) / (0.001234 * shown + 0.001234**2) == pytest.approx(formula(a=0.001234), rel=1e-5)


def test_conditions_are_merged_and_a_long_list_is_cut():
    assert r"$\lambda, \mu \ge 0$" in UNIT.availability().conditions._repr_markdown_()
    many = sc.Formula("x_0", conditions=[sc.Condition(f"x_{i} > 0", "a length") for i in range(1000)])
    assert "and 960 more" in sc.Report("Many").formula(many).html()


def test_implicit_and_stepwise_formulas_say_what_they_are():
    x, a = sp.symbols("x a")
    implicit = sc.Formula(sp.Integral(sp.exp(-(x**a)), (x, 0, 1)))
    for shown in (
        implicit.latex(),
        implicit._repr_markdown_(),
        sc.Report("I").formula(implicit, {"a": 2}).html(),
    ):
        assert "solved numerically" in shown
    edges = [(i, j, f"r_{i}_{j}") for i in range(12) for j in range(12) if i != j]
    stepwise = sc.MarkovChain(edges, up=[0]).availability(kind="stepwise")
    assert stepwise.summary[:30] in stepwise._repr_markdown_()
    assert len(stepwise._repr_markdown_()) < 1000


def test_the_page_is_self_contained_and_text_stays_text():
    name = "<img src=x> & </mtext><b>"
    chain = sc.MarkovChain({(name, "down"): "lambda", ("down", name): "mu"}, up=[name], start=name)
    report = sc.Report("<script>1</script>").text("`<i>` &lt;").formula(chain.availability()).graph(chain, name)
    report.figure(chain.availability().plot("mu", (1, 20), lambda_=1), name).table([name], [[name]])
    page = Parsed(report.html())
    assert {"math", "mfrac", "table"} <= page.tags
    assert not {"script", "link", "i"} & page.tags
    assert [address[:19] for address in page.addresses] == ["data:image/svg+xml;"] * 2
    for typed in ("<script>1</script>", "&lt;", f"P{name}"):
        assert typed in page.text.replace("\xa0", " ")
    assert "http" not in report.html()


def test_russian_notation_takes_the_reports_own_symbols():
    report = sc.Report("Unit", russian={"mu": "mu_в"}).formula(UNIT.availability()).text("`mu`")
    assert r"\text{\Cyr{К}}_{\text{\Cyr{Г}}} = \frac{\mu_{\text{\Cyr{в}}}}" in report.latex(notation="ru")
    assert "Cyr" not in report.latex()


@pytest.mark.parametrize(
    ("value", "reference", "passed"),
    [
        (UNIT.availability().subs(VALUES), "9/10", True),
        (2e-18, 1e-18, False),
        (1e-12, 0, True),
        (math.inf, math.inf, True),
        (1e300, math.inf, False),
        (math.nan, math.nan, False),
        (True, True, True),
        ("pays", "does not pay", False),
    ],
)
def test_checks(value, reference, passed):
    report = sc.Report("Checked").check("`K_G`", value, reference)
    assert report.checks[0].passed is passed
    assert ("1 of 1 FAILED" in report.html()) is not passed


def test_files_are_written_the_same_each_time_and_the_module_runs(tmp_path):
    report = sc.Report("Unit").formula(UNIT.availability(), export="availability")
    report.figure(lambda notation: UNIT.availability().plot("mu", (1, 20), lambda_=1, notation=notation), "Plot")
    paths = report.write(tmp_path, "my unit")
    assert {path.name for path in paths} == {
        "my unit.tex",
        "my unit.html",
        "my unit.py",
        "my_unit-figure-1.pdf",
    }
    assert {path.name: path.read_bytes() for path in paths} == report.files("my unit")
    assert runpy.run_path(tmp_path / "my unit.py")["availability"](1, 9) == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda r: r.formula("mu"), "Expected a Formula"),
        (lambda r: r.formula(UNIT.availability(), {"mu": 1}), "lambda"),
        (lambda r: r.formula(UNIT.availability(), {"mu": [1, 2], "lambda": 1}), "one number for mu"),
        (lambda r: r.formula(UNIT.availability(), provenance="restord"), "Did you mean 'restored'"),
        (lambda r: r.formula(UNIT.mttf(), export="f").formula(UNIT.mttf(), export="f"), "own name"),
        (lambda r: r.table(["a", "b"], [[1]]), "Row 1 has 1 cells"),
        (lambda r: r.figure("plot.png"), "Matplotlib figure"),
        (lambda r: r.graph(UNIT.mttf()), "no state graph"),
        (lambda r: r.check("K", [1, 2], 1), "one number on each side"),
        (lambda r: r.html(notation="fr"), "Unknown notation"),
    ],
)
def test_misuse_is_explained(misuse, message):
    with pytest.raises(sc.SymcoreError, match=message):
        misuse(sc.Report("Mine"))
