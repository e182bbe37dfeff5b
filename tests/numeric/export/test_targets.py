import os
import shutil
import subprocess
import sys

import mpmath
import numpy as np
import pytest
import sympy as sp

import symcore as sc
from symcore.algebra.functions import PhiInverse

LANGUAGES = ["python", "c", "octave", "excel", "excel-sheet", pytest.param("xlsx", marks=pytest.mark.slow)]
WITH_ROUTINES = LANGUAGES[:3]
x, a = sp.symbols("x a")

# An expression, mpmath's version, and values of x.
FUNCTIONS = [
    ("1/lowergamma(1/3, x)", lambda x: 1 / mpmath.gammainc(mpmath.mpf(1) / 3, 0, x), [1, 1e-8, 30]),
    ("lowergamma(7.3, x)", lambda x: mpmath.gammainc(mpmath.mpf("7.3"), 0, x), [0.01, 5, 40]),
    ("uppergamma(0.4, x)", lambda x: mpmath.gammainc(mpmath.mpf("0.4"), x), [0.1, 2, 12, 60]),
    ("1 - (1 - exp(-x))/x", lambda x: 1 + mpmath.expm1(-x) / x if x else 0, [1e-9, 0, 0.09, 0.3, 50]),
    ("1 - exp(-x)", lambda x: -mpmath.expm1(-x), [1e-18, 3, 5000]),
    ("(exp(x) - 1)/x", lambda x: mpmath.expm1(x) / x if x else 1, [0, 1e-12, 20]),
    ("log(1 + x)", mpmath.log1p, [1e-15, 1e6]),
    ("1 - Phi(x)", lambda x: mpmath.ncdf(-x), [-1, 9]),
    (PhiInverse(x), lambda x: mpmath.sqrt(2) * mpmath.erfinv(2 * x - 1), [1e-20, 0.3, 0.5, 0.999]),
    (sp.erfinv(x) + sp.erfcinv(x), lambda x: mpmath.erfinv(x) + mpmath.erfinv(1 - x), [1e-3, 0.7]),
    ("-x^2 - (2 - x)/(x/3) + 2^-x", lambda x: -(x**2) - (2 - x) / (x / 3) + 2**-x, [0.7, -3]),
    (
        "gamma(1 + 1/x)*erf(x)*x^0.3",
        lambda x: mpmath.gamma(1 + 1 / x) * mpmath.erf(x) * x ** mpmath.mpf("0.3"),
        [2.5],
    ),
    ("max(x, 1)/min(x, 2) + abs(-x)", lambda x: max(x, 1) / min(x, 2) + abs(x), [0.5, 3]),
    (
        sp.Piecewise((1 / x, (x > 1) & (x <= 2)), (sp.cos(x), True)),
        lambda x: 1 / x if 1 < x <= 2 else mpmath.cos(x),
        [0, 2, 3],
    ),
]
PAPER = {"T_f": 1000, "T_d": 0.1, "T_r": 24, "T_c": 8, "T_s": 0.1, "alpha": 0.01, "beta": 0.02, "P": 0}


def assert_agree(found, expected, language):
    tolerance = 1e-12 if language in WITH_ROUTINES else 1e-11  # LibreOffice's own special functions
    for place, (values, references) in enumerate(zip(found, expected, strict=True)):
        wanted = [r if r is None else pytest.approx(float(r), rel=tolerance, abs=0) for r in references]
        assert values == wanted, f"case {place}"


@pytest.mark.filterwarnings("ignore:.*λ")
@pytest.mark.parametrize("language", LANGUAGES)
def test_exported_code_agrees_with_mpmath(language, run, models, duplex):
    cases = [(sc.Formula(text), [{"x": value} for value in values]) for text, _, values in FUNCTIONS]
    with mpmath.workdps(60):
        expected = [[exact(mpmath.mpf(repr(value))) for value in values] for _, exact, values in FUNCTIONS]

    def add(formula, *points, refused=()):
        function = sp.lambdify(sp.symbols(formula.parameters), formula.expr, "mpmath", dummify=True)
        with mpmath.workdps(60):
            exact = [function(*(mpmath.mpf(repr(p[name])) for name in formula.parameters)) for p in points]
        cases.append((formula, [*points, *refused]))
        expected.append(exact + [None] * len(refused))

    six = sc.MarkovChain(*models.diagnostic())
    add(six.availability(), PAPER, PAPER | {"T_s": 0}, refused=[PAPER | {"T_f": -1}])
    add(six.unavailability(kind="stepwise"), PAPER)
    add(duplex.unavailability(), {"lambda": 1e-9, "mu": 1}, {"lambda": 2, "mu": 3})
    add(duplex.reliability(), {"lambda": 1e-3, "mu": 1, "t": 2000}, {"lambda": 1, "mu": 1, "t": 0})
    crew = sc.MarkovChain(*models.crew(3)).availability()
    add(crew, {name: n + 1 for n, name in enumerate(crew.parameters)})
    awkward = "lambda - 2*λ + Т_ср/T_sr + gamma*end + int*E - x1/np + value*NAN + exp(y1) + _a"
    add(sc.Formula(awkward), {name: n + 1.5 for n, name in enumerate(sc.Formula(awkward).parameters)})
    add(sc.Formula("1/3"), {})
    assert_agree(run(language, cases), expected, language)


@pytest.mark.parametrize("language", WITH_ROUTINES)
def test_measures_in_time_survive_poles_that_meet(language, run, duplex):
    stages = sc.MarkovChain({(0, 1): "a", (1, 2): "b"}, up=[0, 1], start=0).reliability()
    cubic = sc.MarkovChain([(0, 1, 1), (1, 0, 1), (1, 2, 1), (2, 1, 1), (2, 3, 1)], up=[0, 1, 2], start=0)
    cases = [
        (stages, [{"a": 1, "b": 1, "t": 1}, {"a": 1, "b": 1 + 1e-12, "t": 1}]),
        (duplex.unreliability(), [{"lambda": 1e-9, "mu": 1, "t": t} for t in (1e-3, 10, 1e17)]),
        (cubic.reliability(), [{"t": 1}, {"t": 300}]),
    ]
    expected = [[formula.precise(point) for point in points] for formula, points in cases]
    assert_agree(run(language, cases), expected, language)


def test_one_cell_takes_two_poles_that_meet(run):
    stages = sc.MarkovChain({(0, 1): "a", (1, 2): "b"}, up=[0, 1], start=0).reliability()
    points = [{"a": 1, "b": b, "t": 1} for b in (2, 1 + 1e-12, 1)]
    assert_agree(run("excel", [(stages, points)]), [[stages(point) for point in points]], "excel")


@pytest.mark.parametrize("language", WITH_ROUTINES)
def test_a_start_may_be_spread(language, run):
    rates = [(0, 1, 1), (1, 0, 1), (1, 2, 1), (2, 1, 1), (2, 3, 1)]
    chain = sc.MarkovChain(rates, up=[0, 1, 2], start={1: "p", 2: "1 - p"})
    cases = [(formula, [{"p": 0.3, "t": 2}]) for formula in (chain.reliability(), chain.probabilities("t")[3])]
    assert_agree(run(language, cases), [[formula(*points)] for formula, points in cases], language)


def test_a_branch_that_is_not_taken_stays_real_for_matlab(run):
    delayed = sc.Lognormal(1, 0.5) + sc.Deterministic(10)
    outside = sp.Piecewise((sp.erf(sp.sqrt(x)) + sp.loggamma(x) + sp.gamma(x**0.3), x > 0), (7, True))
    cases = [(delayed.survival("x"), [{"x": 3}, {"x": 13}]), (sc.Formula(outside), [{"x": -2.5}, {"x": 2}])]
    assert_agree(run("octave", cases), [[formula(point) for point in points] for formula, points in cases], "octave")


def test_c_also_compiles_as_cpp(tmp_path, duplex):
    formulas = [duplex.reliability(), (sc.Exponential("template") + sc.Exponential("DOMAIN")).failure("t")]
    (tmp_path / "all.cpp").write_text("".join(f.export("c", f"f{n}") for n, f in enumerate(formulas)))
    if shutil.which("g++") or "CI" in os.environ:
        subprocess.run(["g++", "-pedantic", "-Wall", "-Werror", "-fsyntax-only", tmp_path / "all.cpp"], check=True)
    else:
        pytest.skip("g++ is not installed")


@pytest.mark.parametrize("language", [*WITH_ROUTINES, "excel-sheet"])
def test_long_stepwise_formulas_export(language, run, models):
    formula = sc.MarkovChain(*models.crew(5 if "excel" in language else 7)).unavailability(kind="stepwise")
    points = [
        {name: scale * (n + 1) if "lambda" in name else 1 for n, name in enumerate(formula.parameters)}
        for scale in (1e-6, 0.3)
    ]
    cases = [(formula, points), (formula.diff("lambda_2"), points)]
    expected = [[each.precise(point) for point in points] for each, _ in cases]
    assert_agree(run(language, cases), expected, language)


def test_python_export_solves_implicit_results_without_symcore(tmp_path, models):
    formulas = {
        "root": (sc.Formula("x*exp(x) + a*x").solve("x", 3), {"a": [0.0, 2.0]}),
        "area": (sc.Formula(sp.Integral(sp.exp(-(x**a)), (x, 0, sp.oo))), {"a": [0.7, 2.5]}),
        "sparse": (sc.MarkovChain(*models.graded(4)).mttf(kind="implicit"), {"lambda": [1e-6, 1], "mu": 2}),
        "renewals": (sc.Renewal(sc.Weibull("k", 1)).expected_failures("t"), {"k": 2.5, "t": [1, 3]}),
        "period": (sc.Attestation(sc.Weibull("k", 100), "T", 2, 10).optimal_period(), {"k": [1, 2.5]}),
    }
    report = sc.Report("All")
    for name, (formula, _) in formulas.items():
        assert formula.kind == "implicit"
        report.formula(formula, steps=False, export=name)
    (tmp_path / "exported.py").write_bytes(report.files("exported")["exported.py"])
    script = "import sys; sys.modules.update(symcore=None, sympy=None, mpmath=None, flint=None); import exported"
    for name, (formula, values) in formulas.items():
        script += f"; print(*exported.{name}(*{[values[p] for p in formula.parameters]}))"
    printed = subprocess.check_output([sys.executable, "-W", "error", "-c", script], cwd=tmp_path, text=True)
    for line, (formula, values) in zip(printed.splitlines(), formulas.values(), strict=True):
        np.testing.assert_allclose(np.array(line.split(), dtype=float), formula(values), rtol=1e-9)


@pytest.mark.parametrize("language", LANGUAGES[1:])
def test_a_target_without_solvers_says_so(language):
    with pytest.raises(sc.SymcoreError, match="implicit.*'python'"):
        sc.Formula("x*exp(x) + a*x").solve("x", 3).export(language)


def test_one_cell_cannot_hold_a_long_chain(models):
    with pytest.raises(sc.SymcoreError, match="8,192 characters.*excel-sheet"):
        sc.MarkovChain(*models.crew(6)).availability(kind="stepwise").export("excel")


def test_an_unknown_target_gets_a_suggestion():
    with pytest.raises(sc.SymcoreError, match="Did you mean 'python'"):
        sc.Formula("x").export("pyton")


def test_a_shared_part_is_computed_once():
    body = sc.Formula("tanh(a*x)/(1 + tanh(a*x)^2)").export("c").partition("{")[2]
    assert body.count("tanh(") == 1


@pytest.mark.parametrize("language", WITH_ROUTINES)
def test_users_text_stays_text(language, run):
    text = 'a */ """ \' \\\n#error boom\nerror(1) %{ ??/'
    odd = sp.Symbol(text)
    formula = sc.Formula(2 * odd, text, title=text, conditions=[sc.Condition(odd > 0, text)])
    assert run(language, [(formula, [{text: 2}, {text: -1}])]) == [[4, None]]


def test_a_label_never_becomes_a_spreadsheet_formula():
    header = sc.Formula(2 * sp.Symbol("=1+1")).export("excel-sheet", name="@x\t=2").splitlines()[0]
    assert all(cell[0].isalpha() for cell in header.split("\t"))
