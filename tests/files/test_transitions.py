import openpyxl
import pandas as pd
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


@pytest.mark.parametrize(
    "content",
    [
        "from,to,rate,unit\nup,down,2,1/year\ndown,up,0.125,1/h\n",
        "Из;В;Интенсивность;Ед. изм.\nup;down;2;1/год\ndown;up;0,125;1/ч\n",
        "from,to,rate\nup,down,2/year\ndown,up,0.125/h\n",
        "from,to,rate\nup,down,2 per year\ndown,up,1/8 1/h\n",
        "from,to,rate (1/h)\nup,down,2 1/year\ndown,up,0.125\n",
        "from,to,rate\n,,1/h\nup,down,2/8766\ndown,up,0.125\n",
        "from,to,rate (FIT)\nup,down,2e9/8766\ndown,up,1.25e8\n",
        "1/h,up,down\nup,,2/year\ndown,0.125,\n",
    ],
)
def test_units_are_converted_and_stated(load, content):
    chain = load(content, up=["up"])
    assert chain.availability()() == pytest.approx(0.99818, abs=5e-6)
    assert (chain.time_unit, chain.mttf().expr, chain.mttf().title) == ("h", 4383, "Mean time to failure, h")
    assert "the unit of time is h" in map(str, chain.reliability().conditions)


def test_one_unit_throughout_is_kept_and_a_parameter_keeps_its_own(load):
    chain = load("from,to,rate (1/year)\nup,down,2\n", up=["up"])
    assert (chain.time_unit, chain.mttf()()) == ("year", 0.5)
    assert load("from,to,rate\nup,down,2*lambda FIT\n", up=["up"]).mttf()(lambda_=500) == 1e6
    frame = pd.DataFrame({"from": [1, 0], "to": [0, 1], "rate": [2, 0.125], "unit": ["1/year", "1/h"]})
    assert sc.load(frame, up=[1]).mttf()() == 4383


def test_what_may_not_be_a_unit_is_left_alone(load):
    assert load("from,to,rate\na,b,1/d\nb,a,1/s\n").parameters == ("d", "s")
    with pytest.warns(sc.SymcoreWarning, match="row 3.*year is read as a parameter"):
        assert load("from,to,rate\na,b,x\nb,a,2/year\n").parameters == ("x", "year")
    with pytest.warns(sc.SymcoreWarning, match="'unit' is ignored"):
        assert load("from,to,rate,unit\na,b,1,pump\n").time_unit is None
    with pytest.warns(sc.SymcoreWarning, match="'guess' in the header"):
        assert load("from,to,rate (guess)\na,b,1\n").time_unit is None


@pytest.mark.parametrize(
    "content, message",
    [
        ("from,to,rate,unit\na,b,1,1/h\nb,a,1,kg\n", "row 3, column 'unit'.*not the unit of a rate"),
        ("from,to,rate,unit\na,b,1,1/h\nb,a,1,\n", "row 3, column 'rate'.*no unit"),
        ("from,to,rate\na,b,1 FIT\nb,a,8 h\n", "row 3, column 'rate'.*not the unit of a rate"),
        ("from,to,rate,unit\na,b,1 FIT,1/h\n", "row 2.*both as 1/h and as FIT"),
        ("from,to,rate (1/h),unit\na,b,1,FIT\n", "row 2.*both as 1/h and as FIT"),
        (",a,b\na,0.9,0.1\nb,0.5,0.5\n", "step probabilities"),
        ("0.9,0.1\n0.5,0.5\n", "step probabilities"),
        (",a,b\na,-1,2\nb,1,-2\n", "transposed"),
        (",a,b\na,-1,1\nb,2*,-2\n", "row 3, column 'a'.*Cannot read"),
        (",a,b\na,-1,1\nc,2,-2\n", "no column.*same states"),
        ("a,b,x\nb,c,y\nc,a,z\n", "no column"),
    ],
)
def test_units_and_matrices_that_make_no_sense_are_refused(load, content, message):
    with pytest.raises(sc.SymcoreError, match=f"graph.csv.*{message}"):
        load(content)


@pytest.mark.parametrize(
    "content, states",
    [
        (",2,1,0\n2,-0.002,0.002,0\n1,0.1,-0.101,0.001\n0,0,0.1,-0.1\n", "210"),
        ("Duplex\n\nfrom\\to;c;b;a\na;;0,002;-\nb;0,001;;0,1\nc;;0,1;\n", "abc"),
        ("a\tb\tc\na\t0\t0.002\t0\nb\t0.1\t0\t0.001\nc\t0\t0.1\t0\n", "abc"),
        ("a,b,c\n-0.002,0.002,0\n0.1,-0.101,0.001\n0,0.1,-0.1\n", "abc"),
        ("a,-0.002,0.002,0\nb,0.1,-0.101,0.001\nc,0,0.1,-0.1\n", "abc"),
        ("0,0.002,0\n0.1,0,0.001\n0,0.1,0\n", "012"),
        ("# Q\n-2.0e-03 2.0e-03 0.0e+00\n1.0e-01 -1.01e-01 1.0e-03\n0.0e+00 1.0e-01 -1.0e-01\n", "012"),
    ],
)
def test_a_matrix_in_a_file(load, content, states):
    chain = load(content, up=[True, True, False])
    assert (chain.states, chain.start) == (tuple(states), states[0])
    assert chain.availability().expr == sc.parse("5100/5101")


def test_a_first_state_that_is_down_is_pointed_out(load):
    content = "from,to,rate\ndown,up,1\nup,down,0.01\n"
    with pytest.warns(sc.SymcoreWarning, match="first state, 'down', which is down.*--start up"):
        assert load(content, up=["up"]).mttf()() == 0
    assert load(content, up=["up"], start="down").mttf()() == 0
    assert load(content, up=["up"], start="up=0,25,down=0,75").mttf()() == 25


def test_numbered_states_take_flags_and_tests_as_in_memory(load):
    content = "0,2,0\n3,0,1\n4,0,0\n"
    for up in ([1, 0, 0], "1,0,0"):
        with pytest.warns(sc.SymcoreWarning, match="read as flags"):
            assert load(content, up=up).up == ("0",)
    for up in (lambda n: n != 2, lambda n: n < 2, lambda name: name != "2", "true,true,false"):
        assert load(content, up=up).up == ("0", "1")
    assert load(content, start="0.5,0.5,0").start == dict.fromkeys("01", sc.parse(0.5))


@pytest.mark.parametrize("content", ["from,to,rate,\na,b,2,FIT\nb,a,3,1/h\n", "Rates in FIT\nfrom,to,rate\na,b,2\n"])
def test_a_unit_that_is_not_read_is_pointed_out(load, content):
    with pytest.warns(sc.SymcoreWarning, match="FIT' stands outside the rates"):
        load(content)


def test_a_matrix_says_what_it_lacks_or_how_it_is_turned(load):
    with pytest.raises(sc.SymcoreError, match="no row for 'c'"):
        load(",a,b,c\na,,2,\nb,3,,1\n")
    with pytest.warns(sc.SymcoreWarning, match="each column"):
        assert load("to\\from,a,b\na,,2\nb,3,\n", up="a").availability()() == 0.4
    assert sc.load(pd.DataFrame([[0, 2], [3, 0]], index=["a", "b"], columns=["a", "b"]), up="a").availability()() == 0.6


def test_results_state_the_units_of_their_parameters(load):
    chain = load("from,to,rate,unit\nup,down,2*lambda,FIT\ndown,up,mu,1/h\n", up="up")
    assert "the unit of time is h; `lambda` is in FIT" in map(str, chain.mttf().conditions)
