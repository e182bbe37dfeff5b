import subprocess
import sys

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symcore as sc

TOKENS = "x lambda λ Т_ср E 0 1 9 2.5 1e400 1e-7 ( ) ( ) + - * / ^ ** , . exp log sqrt gamma max oo pi __import__ ' ;"
quick = settings(max_examples=300, derandomize=True, deadline=None, database=None)


@quick
@given(st.text(max_size=30) | st.lists(st.sampled_from(TOKENS.split()), max_size=14).map("".join))
def test_any_text_is_parsed_or_refused(text):
    try:
        expr = sc.parse(text)
    except sc.SymcoreError as error:
        assert str(error)
    else:
        assert isinstance(expr, sp.Expr) and not expr.has(sp.nan, sp.zoo, sp.I)


@quick
@given(
    st.recursive(
        st.sampled_from([*sp.symbols("a lambda E"), sp.Integer(2), sp.Rational(-3, 7)]),
        lambda parts: (
            st.builds(sp.Add, parts, parts)
            | st.builds(sp.Mul, parts, parts)
            | st.builds(lambda x: 1 / (1 + x**2), parts)
        ),
        max_leaves=8,
    )
)
def test_what_sympy_prints_reads_back(expr):
    assert sp.cancel(sc.parse(str(expr)) - expr) == 0


@pytest.mark.parametrize("name", ["lambda", "E", "I", "beta", "gamma", "S", "N", "Q", "λ", "Т_ср", "self", "values"])
def test_any_name_is_a_parameter(name):
    formula = sc.Formula(f"{name}*x")
    assert formula({name: -2, "x": 3}) == formula(**{name: -2}, x=3) == -6


def test_decimals_and_powers():
    assert sc.parse("0.6") == sc.parse(0.6) == sp.Rational(3, 5)
    assert sc.parse("-2^2 + 2^3^2") == 508
    assert sc.parse("sqrt(x^2)") != sp.Symbol("x")


def test_nothing_is_executed(tmp_path):
    with pytest.raises(sc.SymcoreError):
        sc.parse(f"open({str(tmp_path / 'made')!r}, 'w')")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_vast_input_is_refused_within_a_gigabyte():
    script = """
import os, resource
os.environ["OPENBLAS_NUM_THREADS"] = "1"
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
import symcore as sc
vast = ["9**9**9**9", "(" * 5000 + "x" + ")" * 5000, "1e999999999", "x+" * 10**6 + "x", "((9^999)^999)^999",
        "gamma(10^900)", "exp(" * 30 + "9" + ")" * 30, "-" * 9000 + "(" * 100]
for text in vast:
    try:
        sc.parse(text)
    except sc.SymcoreError:
        continue
    raise SystemExit(text[:30])
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
