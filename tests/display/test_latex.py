import math
import random
import re

import pytest
import sympy as sp

import symcore as sc
from symcore.algebra.parsing import parse
from symcore.display.numbers import rounded
from symcore.display.typesetting.breaking import broken
from symcore.display.typesetting.equations import ROOM, equations_of
from symcore.display.typesetting.latex import latex
from symcore.display.typesetting.prose import markdown, spans
from symcore.display.typesetting.widths import atoms, width


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("-a + 1", "1 - a"),
        ("mu/(lambda + mu)", r"\frac{\mu}{\lambda + \mu}"),
        ("mu^2 + lambda^2 + 2*lambda*mu", r"\lambda^{2} + 2 \lambda \mu + \mu^{2}"),
        ("-x*(a - 1)", "x (1 - a)"),
        ("beta*(P - 1) + 1", r"1 - \beta (1 - P)"),
        ("exp(-t*(mu + lambda))", r"e^{-(\lambda + \mu) t}"),
        ("t*(1 - t/L)", r"t \left(1 - \frac{t}{L}\right)"),
        ("P_up*(lambda + mu)", r"(\lambda + \mu) P_{\mathrm{up}}"),
        ("P_0*(1 - a)/T_c", r"\frac{1 - a}{T_{c}}\,P_{0}"),
        ("c*P_10 + mu*P_2", r"\mu P_{2} + c P_{10}"),
        ("lambda*mu + s*(lambda + mu) + s^2", r"s^{2} + s (\lambda + \mu) + \lambda \mu"),
        ("4*c^2 - 9*c + 3", "3 - 9 c + 4 c^{2}"),
        ("c + nu + λ", r"\lambda + \nu + c"),
        ("a*(1 + b*(1 + c*(1 + d)))", r"a \{1 + b [1 + c (1 + d)]\}"),
        ("a - b*(x - y)", "a - b (x - y)"),
        ("x10 + x2", "x_{2} + x_{10}"),
        ("7.99*x + 0.6", "0.6 + 7.99 x"),
        ("8/15", r"\frac{8}{15}"),
        ("x/2", r"\frac{x}{2}"),
        ("1e-9*x", r"10^{-9} x"),
        ("2*3^x", r"2 \cdot 3^{x}"),
        ("E*I*S", "E I S"),
        ("MTBF*MTTR", r"\mathrm{MTBF} \cdot \mathrm{MTTR}"),
        ("exp(-lambda*t)", r"e^{-\lambda t}"),
        ("exp(-(t/c)^k)", r"\exp\left(-\left(\frac{t}{c}\right)^{k}\right)"),
        ("e*exp(x)", r"e \exp(x)"),
        ("1/(1/a + 1/(b*c))", r"\frac{1}{1/a + 1/(b c)}"),
        ("1/lowergamma(1/k, x)", r"\frac{1}{\gamma(1/k, x)}"),
        ("Phi(z)^2", r"\Phi(z)^{2}"),
        ("log(x)", r"\ln(x)"),
    ],
)
def test_expressions_read_as_a_person_writes_them(typed, expected):
    assert latex(parse(typed)) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("lambda", r"\lambda"),
        ("λ", r"\lambda"),
        ("beta", r"\beta"),
        ("m21", "m_{21}"),
        ("lambda_1", r"\lambda_{1}"),
        ("mu_repair", r"\mu_{\mathrm{repair}}"),
        ("Т_ср", r"\text{Т}_{\text{ср}}"),
        ("T^*", "T^{*}"),
        ("P_и^МО", r"P_{\text{и}}^{{\text{МО}}}"),
        ("P_{a_b <1%}", r"P_{\text{a}{\_}\text{b }{<}\text{1}{\%}}"),
    ],
)
def test_names(name, expected):
    assert latex(sp.Symbol(name)) == expected


def test_cases_with_infinity():
    a, b = sp.symbols("a b")
    source = latex(sp.Piecewise((a, a < b), (sp.oo, True)))
    assert source == r"\begin{cases} a & \text{if}\ a < b \\ \infty & \text{otherwise} \end{cases}"


def test_notations():
    availability = sc.Formula("T_f*P/(T_f + T_c + T_d + T_r + T_s)", name="K_G")
    russian = availability.latex(notation="ru")
    for base, index in [("К", "Г"), ("Т", "ср"), ("Т", "к"), ("Т", "п"), ("Т", "в"), ("Р", "МлО")]:
        assert rf"\text{{{base}}}_{{\text{{{index}}}}}" in russian
    assert r"\text{Т}_{\text{в}}^{*}" in russian
    assert latex(parse("1 - P"), "ru") == "1 - P"
    assert latex(parse("mu"), {"mu": "nu_r"}) == r"\nu_{r}"
    with pytest.raises(sc.SymcoreError, match="Unknown notation 'de'"):
        availability.latex(notation="de")


def test_a_notation_never_gives_two_parameters_one_symbol():
    assert latex(parse("T_f + Т_ср"), "ru") == r"T_{f} + \text{Т}_{\text{ср}}"
    assert sc.Formula("1/x", "MTTF").latex(notation="ru").startswith(r"\text{Т}_{\text{ср}} =")
    assert sc.Formula("2*T_f", "MTTF").latex(notation="ru").startswith(r"\mathrm{MTTF} =")


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (1e-4, "0.0001"),
        (0.9999999, "0.9999999"),
        (0.99999998765432, "0.9999999877"),
        (1 - 2**-53, "0.9999999999999999"),
        (1 + 1e-12, "1.000000000001"),
        (1.999999996123e-18, "2e-18"),
        (2 / 3, "0.666667"),
        (501500.0, "501500"),
        (12345678.91234, "12345679"),
        (math.inf, "∞"),
    ],
)
def test_rounding_never_makes_zero_or_one(value, expected):
    assert rounded(value) == expected


def test_long_fractions_show_their_leading_digits_without_becoming_one():
    assert latex(1 - sp.Rational(1, 3**40)).startswith("0.99999999999999999991")
    assert latex(sp.Rational(7**6000, 7**6000 + 3**10000)).endswith(r"\ldots")


def test_substitution_keeps_brackets():
    values = {"a": 2, "b": -3, "c": 1e-7}
    assert latex(parse("a - b"), values=values) == "2 - (-3)"
    assert latex(parse("a*b^2"), values=values) == r"2 \cdot (-3)^{2}"
    assert latex(parse("c^2"), values=values) == r"(10^{-7})^{2}"
    assert latex(parse("a/c"), values={"a": 1, "c": 2e-7}, inline=True) == r"1/(2 \cdot 10^{-7})"


def read_back(row):
    """Our LaTeX as Python source, for a check that owes nothing to the printer."""
    words = {r"\cdot": "*", r"\times": "*", r"\exp": "exp", "e": "math.e"}
    words |= {"[": "(", "]": ")", r"\{": "(", r"\}": ")", "\\\\": ""}
    source = ""
    for atom in row:
        inside = [f"({read_back(part)})" for part in atom.parts if part]
        if atom.head.isspace() or atom.head in (r"\,", r"\quad", r"\Bigl", r"\Bigr", r"\Big"):
            continue
        text = ("sqrt" if atom.head == r"\sqrt" else "") + "/".join(inside)
        text = f"({text})" if inside else "" if atom.parts else words.get(atom.head, atom.head)
        if re.search(r"[\w)]$", source) and re.match(r"[\w(]", text) and not source.endswith("exp"):
            source += "*"
        source += text + (f"**({read_back(atoms(atom.scripts[1:]))})" if atom.scripts else "")
    return source


def value_of(source, point):
    return eval(
        read_back(atoms(source.replace(r"\ldots", ""))),
        {"math": math, "exp": math.exp, "sqrt": math.sqrt, **point},
    )


def random_expression(rng, depth):
    if depth == 0:
        return rng.choice([*sp.symbols("a b c x y"), *map(parse, ("1", "-1", "3", "0.25", "-7.99", "2/3"))])
    left, right = random_expression(rng, depth - 1), random_expression(rng, rng.randrange(depth))
    if right == 0:
        return left
    small = random_expression(rng, 0) - random_expression(rng, 0)
    positive = 1 + small**2
    options = [left + right, left - right, left * right, left / right, (left - 1) * -right, left + right**2]
    return rng.choice([*options, left * sp.exp(1 / positive), left / sp.sqrt(positive), left * positive**-2])


POINT = {"a": 0.31, "b": -1.7, "c": 2.3e-7, "x": 0.83, "y": 2.9}


@pytest.mark.parametrize("seed", range(6))
def test_what_is_printed_has_the_value_of_the_expression(seed):
    rng = random.Random(seed)
    for _ in range(25):
        expr = random_expression(rng, rng.randint(1, 6))
        expected = pytest.approx(float(expr.evalf(30, subs={sp.Symbol(k): v for k, v in POINT.items()})), 1e-6, 1e-6)
        assert value_of(latex(expr), POINT) == expected, latex(expr)
        assert value_of(latex(expr, inline=True), POINT) == expected, latex(expr, inline=True)
        assert value_of(latex(expr, values=POINT), {}) == expected, latex(expr, values=POINT)
        assert value_of(" ".join(broken(latex(expr), 14)), POINT) == expected, broken(latex(expr), 14)


def test_a_wide_fraction_gets_named_halves_that_fit():
    a, b, n = sp.symbols("a b N")
    expr = sp.expand((a + b + n) ** 6) / sp.expand((a + 2 * b + 1) ** 7)
    main, *parts = equations_of(sp.Eq(sp.Symbol("K"), expr), {})
    assert main.rows == (r"= \frac{N_{1}}{D}",)
    assert [part.left for part in parts] == ["N_{1}", "D"]
    assert all(width(part.left) + part.right_width <= ROOM for part in parts)
    top, bottom = (value_of(" ".join(part.rows)[1:], POINT | {"N": 2}) for part in parts)
    assert top / bottom == pytest.approx(float(expr.subs(POINT | {n: 2})))


def test_an_expression_of_astronomical_size_is_not_printed():
    expr = sp.Symbol("x")
    for _ in range(50):
        expr = sp.Add(expr, sp.Pow(expr, 2, evaluate=False), evaluate=False)
    assert "too large" in latex(expr)


def test_prose():
    line = spans("`0 <= a < 1`, `K(t)`, `a(t)*P(t - x(t))`, `T^*`, `x^2` and `9 lives!`")
    shown = [span.source for span in line if span.is_math]
    assert shown == [r"0 \le a < 1", "K(t)", r"a(t)\,P(t - x(t))", "T^{*}", "x^{2}"]
    assert line[-1].source == "9 lives!"
    assert not set("<$*_") & set(markdown(spans("<b> $5 *a_b*")).replace("<span>", "").replace("</span>", ""))
