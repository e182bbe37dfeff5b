import math
from itertools import product

import pytest

import symcore as sc

A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")


@pytest.fixture
def file(tmp_path):
    def write(formula=f"<or>{A}{B}</or>", data="", head="", encoding="utf-8"):
        tree = f'<define-fault-tree name="f"><define-gate name="top">{formula}</define-gate></define-fault-tree>'
        path = tmp_path / "tree.xml"
        path.write_text(f"{head}<opsa-mef>{tree}<model-data>{data}</model-data></opsa-mef>", encoding=encoding)
        return path

    return write


def event(name, content):
    return f'<define-basic-event name="{name}">{content}</define-basic-event>'


def parameter(name, content):
    return f'<define-parameter name="{name}">{content}</define-parameter>'


def test_the_example_agrees_with_scram(data_folder):
    tree, values = sc.load("cooling.xml"), sc.load_values("cooling.xml")
    assert tree.unavailability()(values, t=1000) == pytest.approx(0.00108328, rel=1e-5)
    assert tree.cut_sets() == [{"tank"}, {"pump_a", "pump_b"}, {"grid", "diesel"}]
    assert sc.load("cooling.xml", top="no_power").unavailability()(values) == pytest.approx(2e-4)
    with pytest.raises(sc.SymcoreError, match="No value was given for t"):
        tree.unavailability()(values)


@pytest.mark.parametrize(
    ("formula", "rule"),
    [
        (f"<xor>{A}{B}{C}</xor>", lambda a, b, c: (a + b + c) % 2),
        (f"<nand>{A}<nor>{B}{C}</nor></nand>", lambda a, b, c: not a or b or c),
        (f"<imply>{A}<iff>{B}{C}</iff></imply>", lambda a, b, c: not a or b == c),
        (f'<cardinality min="1" max="2">{A}{B}{C}</cardinality>', lambda a, b, c: 1 <= a + b + c <= 2),
        (f'<atleast min="3">{A}{B}<not>{C}</not><constant value="true"/></atleast>', lambda a, b, c: a + b - c > 0),
        (f'<and>{A}{B}<or>{C}<event name="h"/></or></and>', lambda a, b, c: a and b),
    ],
)
def test_connectives(file, formula, rule):
    top = sc.load(file(formula, '<define-house-event name="h"><constant value="true"/></define-house-event>'))
    for state in product((0, 1), repeat=3):
        assert top.unavailability()(dict(zip("abc", state, strict=True))) == rule(*state)


def test_parameters_and_exponentials(file):
    data = parameter("b", '<float value="1e-3"/>') + parameter("unused", '<float value="1"/>')
    data += parameter("rate", '<mul><parameter name="b"/><int value="2"/></mul>') + event("spare", '<float value="1"/>')
    data += event("a", '<exponential><parameter name="rate"/><float value="24"/></exponential>')
    data += event("b", '<exponential><float value="1e-4"/><system-mission-time/></exponential>')
    path = file(data=data)
    assert sc.load_values(path) == {"b_1": 1e-3, "lambda_b": 1e-4}
    assert sc.load(path).availability()(sc.load_values(path), t=100) == pytest.approx(math.exp(-0.058), rel=1e-14)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "windows-1251"])
def test_encodings_and_names(file, encoding):
    head = f'<?xml version="1.0" encoding="{encoding}"?>\n<!DOCTYPE opsa-mef>\n'
    path = file('<basic-event name="насос-1"/>', event("насос-1", '<float value=".25"/>'), head, encoding)
    assert sc.load(path).unavailability()(sc.load_values(path)) == 0.25


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"formula": '<or><gate name="tpo"/></or>'}, "gate 'top': the gate 'tpo' is not defined"),
        ({"formula": f'<or>{A}<gate name="top"/></or>'}, "circle: top → top"),
        ({"formula": f"<pand>{A}{B}</pand>"}, "<pand> is not supported"),
        ({"formula": "<not>" * 60 + A + "</not>" * 60}, "nested more than 50"),
        ({"formula": f"<or>{A}"}, "not valid XML.*line 1"),
        ({"data": '<define-CCF-group name="pumps"/>'}, r"<define-CCF-group> \('pumps'\) is not supported"),
        ({"data": event("a", "<lognormal-deviate/>")}, "'a': <lognormal-deviate> is not supported"),
        ({"data": event("a", '<float value="0,5"/>')}, "decimal point"),
        ({"data": event("a", '<float value="5"/>')}, "between 0 and 1"),
        ({"data": event("a", "") * 2}, "defined twice"),
        ({"data": parameter("p", '<parameter name="p"/>')}, "defined by itself"),
        ({"data": '<define-parameter name="p" unit="fit"><float value="5"/></define-parameter>'}, "unit 'fit'"),
        ({"head": '<!DOCTYPE opsa-mef [<!ENTITY e "text">]>'}, "ENTITY"),
    ],
)
def test_refusals(file, given, words):
    with pytest.raises(sc.SymcoreError, match=f"tree.xml.*{words}"):
        sc.load(file(**given))
