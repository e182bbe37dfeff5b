import io

import openpyxl
import pytest
import sympy as sp

import symcore as sc


def opened(formula, **options):
    return openpyxl.load_workbook(io.BytesIO(formula.export("xlsx", **options)))


def test_the_result_says_why_it_is_missing(computed, duplex):
    K, fine = duplex.availability(), {"lambda": 1e-3, "mu": 0.1}
    books = [K.export("xlsx", values=values) for values in (fine, {"lambda": 1}, fine | {"mu": -1})]
    books.append(sc.Formula("x - atan(x)").export("xlsx", values={"x": 1e-9}))
    books.append(sc.Formula("sqrt(x)").export("xlsx", values={"x": -1}))
    columns = [[row[1] for row in book["Formula"].values if row[1] is not None] for book in computed(books)]
    assert columns[0][1:4] == [1e-3, 0.1, pytest.approx(K(fine), rel=1e-14)]
    assert [column[-2:] for column in columns[1:]] == [
        ["#N/A", "type a number for mu"],
        ["#N/A", "a rate cannot be negative (mu >= 0)"],
        ["#N/A", "rounding would leave fewer than nine digits"],
        ["#N/A", "undefined here, or a step underflows or overflows"],
    ]


def test_names_are_legal_and_distinct_whatever_their_case():
    formula = sc.Formula("t + T + c + R + mu1 + r1c1 + Т_ср + lambda", "K_G")
    assert set(opened(formula).defined_names) == {"t_", "T", "c_", "R_", "mu_1", "r_1c1", "T_sr", "lambda", "K_G"}


def test_users_text_is_never_a_formula():
    text = '=HYPERLINK("x")'
    odd = sp.Symbol(text)
    book = opened(sc.Formula(2 * odd, text, title=text, conditions=[sc.Condition(odd > 0, f'"&{text}&"')]), name=text)
    formulas = [cell.value for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    assert formulas and not [each for each in formulas if "HYPERLINK(" in "".join(each.split('"')[::2])]


@pytest.mark.parametrize(
    "language, values, message",
    [("xlsx", {"x": [1, 2]}, "one finite number"), ("xlsx", {"y": 1}, "y"), ("c", {"x": 1}, "subs")],
)
def test_values_that_cannot_be_held(language, values, message):
    with pytest.raises(sc.SymcoreError, match=message):
        sc.Formula("2*x").export(language, values=values)


@pytest.mark.slow
def test_nesting_stays_within_excels_limit(run):
    x = sp.Symbol("x")
    formula = sc.Formula(sp.Piecewise(*((n, x < n) for n in range(70)), (70, True)))
    with pytest.raises(sc.SymcoreError, match="64 levels.*'xlsx'"):
        formula.export("excel")
    assert run("xlsx", [(formula, [{"x": 68.5}])]) == [[69]]


def test_zero_to_the_zero_is_never_asked_of_excel():
    assert sc.Formula("x^k").export("excel") == "=IF(A2=0,1,POWER(B2,A2))"
