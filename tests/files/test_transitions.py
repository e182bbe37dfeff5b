import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import symcore as sc
from symcore.files import limits

ROWS = [("работа", "отказ", "2.5*lambda"), ("отказ", "ремонт", "0.125"), ("ремонт", "работа", "1/T")]
EXPECTED = {(source, target): sc.parse(rate) for source, target, rate in ROWS}


def text(header="from,to,rate", separator=",", mark=".", end="\n"):
    return end.join([header, *(separator.join(row).replace(".", mark) for row in ROWS)]) + end


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "graph.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sc.load(path, **options)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1251"])
@pytest.mark.parametrize(
    "content",
    [
        text(),
        text("FROM\tTo\tRate", "\t", end="\r\n"),
        text("Из;В;Интенсивность, 1/ч", ";", ","),
        "Граф состояний;;\n;;\n" + text("Откуда;Куда;Интенсивность перехода", ";", ",", end="\n;;\n"),
    ],
)
def test_every_way_of_saving_gives_the_same_chain(load, content, encoding):
    chain = load(content.encode(encoding), up=["работа"])
    assert dict(chain.transitions) == EXPECTED
    assert (chain.start, list(chain.up)) == ("работа", ["работа"])


def test_western_names_in_windows_1252(load):
    chain = load("from;to;rate\nprêt;arrêté;0,5\narrêté;prêt;µ\n".encode("cp1252"))
    assert dict(chain.transitions) == {("prêt", "arrêté"): sc.parse(0.5), ("arrêté", "prêt"): sc.parse("μ")}


def test_a_workbook_with_numbers_for_names_and_rates(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ["Pump"],
        [],
        ["Note", "Rate", "To", "From"],
        ["wear", 1e-7, 1, 0],
        [None, "0,5*mu", 0.0, 1.0],
    ]:
        book.active.append(row)
    book.save(tmp_path / "graph.xlsx")
    chain = sc.load(tmp_path / "graph.xlsx", up=[0])
    assert dict(chain.transitions) == {("0", "1"): sc.parse("1/10^7"), ("1", "0"): sc.parse("mu/2")}
    assert list(chain.up) == ["0"]


def test_a_formula_that_no_spreadsheet_has_computed_is_explained(tmp_path):
    book = openpyxl.Workbook()
    for row in [["from", "to", "rate"], ["a", "b", "=1/24"]]:
        book.active.append(row)
    book.save(tmp_path / "graph.xlsx")
    with pytest.raises(sc.SymcoreError, match="row 2.*holds a formula"):
        sc.load(tmp_path / "graph.xlsx")


@pytest.mark.parametrize(
    "typed, meant",
    [
        ("0,5*lambda", "lambda/2"),
        ("2*(1-0,9)*λ", "λ/5"),
        ("1,5E-3", "3/2000"),
        ("1/8 760", "1/8760"),
        ('"max(0,5; x)"', "max(1/2, x)"),
        ("exp(-0,7/(k*T))", "exp(-7/(10*k*T))"),
        ("=1/24", "1/24"),
    ],
)
def test_decimal_commas_inside_a_rate(load, typed, meant):
    assert load(f"from;to;rate\na;b;{typed}\n").transitions["a", "b"] == sc.parse(meant)


def test_a_comma_that_reads_two_ways_needs_the_option(load):
    content = 'from,to,rate\na,b,"1/1,250"\n'
    with pytest.raises(sc.SymcoreError, match="row 2.*ambiguous.*--decimal"):
        load(content)
    assert load(content, decimal="comma").transitions["a", "b"] == sc.parse("4/5")
    assert load(content, decimal="point").transitions["a", "b"] == sc.parse("1/1250")


@pytest.mark.parametrize(
    "row, message",
    [
        ("b,a,-1", "not negative"),
        ("b,a,inf", "finite"),
        ("b,a,", "empty"),
        (",a,1", "empty"),
        ("b,a,0,5", "more cells than the header"),
        ("b,a,2*", "Cannot read"),
        ("b,a,#DIV/0!", "not a value"),
        ("b,a,__import__('os').getcwd()", "Cannot read"),
        ("b,b,1", "leads to itself"),
    ],
)
def test_a_bad_row_is_named(load, row, message):
    with pytest.raises(sc.SymcoreError, match=f"graph.csv, row 4.*{message}"):
        load(f"from,to,rate\n\na,b,1\n{row}\n")


def test_parallel_transitions_add_up(load):
    assert load("from,to,rate\na,b,x\na,b,y\n").transitions["a", "b"] == sc.parse("x + y")
    with pytest.warns(sc.SymcoreWarning, match="row 3.*listed again"):
        assert load("from,to,rate\na,b,x\na,b,x\n").transitions["a", "b"] == sc.parse("2*x")


@pytest.mark.parametrize("twin", ["OK", "оk"])
def test_states_that_look_alike_are_questioned(load, twin):
    with pytest.warns(sc.SymcoreWarning, match="look alike"):
        assert len(load(f"from,to,rate\nok,down,1\ndown,{twin},1\n").states) == 3


def test_a_comma_separates_up_states_unless_a_state_has_it(load):
    content = "from;to;rate\na;b;1\nb;(1,2);1\n(1,2);c;1\n"
    assert set(load(content, up="a, b").up) == {"a", "b"}
    assert set(load(content, up=["a", "(1,2)"]).up) == {"a", "(1,2)"}


def test_too_many_states_are_refused(load, monkeypatch):
    monkeypatch.setattr(limits, "STATES", 2)
    with pytest.raises(sc.SymcoreError, match="3 states, past the limit of 2"):
        load(text())


@pytest.mark.filterwarnings("ignore::symcore.errors.SymcoreWarning")
@settings(max_examples=150, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.lists(st.text('ab01,.;"*^()-e ', max_size=5), min_size=3, max_size=3), max_size=3))
def test_any_rows_give_a_chain_or_an_error_that_names_the_file(load, rows):
    try:
        assert load("\n".join(map(";".join, [["from", "to", "rate"], *rows]))).states
    except sc.SymcoreError as error:
        assert "graph.csv" in str(error)
