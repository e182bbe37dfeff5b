import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import symcore as sc
from symcore.files.schema import MODELS

UNIT = """format = 1
up = ["up"]
transitions = [
    { from = "up", to = "down", rate = "0.5*lambda" },
    ["down", "up", "mu"],
]
"""
RATES = {("up", "down"): sc.parse("lambda/2"), ("down", "up"): sc.parse("mu")}


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        path = tmp_path / "model.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


@pytest.mark.parametrize(
    "content",
    [
        UNIT,
        *((UNIT + "# Насос с резервом").encode(name) for name in ("utf-8-sig", "utf-16", "cp1251")),
        (UNIT + "# modèle réparable").encode("cp1252"),
        UNIT.replace("\n", "\r\n"),
        UNIT.replace("0.5", "0,5"),
        UNIT.replace("format", "Format").replace("transitions", "TRANSITIONS").replace("rate", "Rate"),
        UNIT.replace('["up"]', '"up"').replace(" = ", "\xa0=\xa0"),
        f"```toml\n{UNIT}```\n",
    ],
)
def test_every_way_of_saving_gives_the_same_chain(saved, content):
    chain = sc.load(saved(content))
    assert (dict(chain.transitions), list(chain.up), chain.start) == (RATES, ["up"], "up")


def test_arguments_replace_the_files_own_states(saved):
    chain = sc.load(saved(UNIT), up=["down"], start="down")
    assert (list(chain.up), chain.start) == (["down"], "down")


def test_values_may_use_each_other_and_any_alphabet(saved):
    path = saved(UNIT + '[values]\nμ = "1/Т_в"\nТ_в = "2,5"\nlambda = 1e-3\n')
    assert sc.load_values(path) == {"μ": 0.4, "Т_в": 2.5, "lambda": 0.001}


@pytest.mark.parametrize(
    "values, message",
    [('a = "b"\nb = "2*a"', "in a circle"), ('a = "b"', "uses b, which has no value"), ("a = nan", "NaN")],
)
def test_values_that_are_no_numbers(saved, values, message):
    with pytest.raises(sc.SymcoreError, match=message):
        sc.load_values(saved(f"{UNIT}[values]\n{values}"))


@pytest.mark.parametrize(
    "content, message",
    [
        (UNIT.replace("format = 1", ""), "format = 1"),
        (UNIT.replace("format = 1", "format = 2"), "line 1.*reads format 1"),
        (UNIT.replace("transitions", "transitons"), "line 3.*Did you mean 'transitions'"),
        (UNIT + 'strat = "up"', "line 7.*Did you mean 'start'"),
        (UNIT.replace("rate =", "rates ="), r"line 4, transitions\[1\].rates.*Did you mean 'rate'"),
        (UNIT.replace('"mu"', "0,5"), r"transitions\[2\].*decimals with a point"),
        (UNIT.replace('"mu"', "-2"), r"transitions\[2\].*not negative"),
        (UNIT.replace('"mu"', "mu"), "line 5.*quotation marks"),
        (UNIT.replace('"mu"', "“mu”"), "line 5.*plain quotation marks"),
        (UNIT.replace('"mu"', "true"), "expected a number"),
        (UNIT.replace('["up"]', '["upp"]'), "Did you mean 'up'"),
        (UNIT + 'model = "markof"', "Did you mean 'markov'"),
        (UNIT + "[values]\nmu = 0,5", "line 8.*decimal point"),
        (UNIT + "[values]\nmu = [1, 2]", "one number"),
        (UNIT + 'probabilities = ["dwon"]', "Did you mean 'down'"),
        (UNIT + 'transition_rewards = [["up", "up", 1]]', "no transition"),
        (UNIT + 'lump = true\nprobabilities = ["up"]', "lumping would merge"),
        (UNIT + "[references]\nmttf = { value = 1, tolerance = -1 }", "not negative"),
        (UNIT + '[references]\nmttf = "x"', "expected a number"),
        ('format = 1\nmodel = "renewal"', "'life' is missing"),
        ('format = 1\nmodel = "law"\nlife = { law = "weibul" }', "Did you mean 'weibull'"),
        ('format = 1\nmodel = "law"\nlife = { shape = 2 }', "name the law"),
        ('format = 1\nmodel = "law"\nlife = { law = "weibull", shape = 2, scale = -1 }', "line 3.*scale"),
        ('format = 1\nmodel = "system"\nmembers = [{ name = "a", failure = 1, count = 1.5 }]', "whole"),
        ("format = 1\nx = " + "[" * 5000 + "]" * 5000, "too deep"),
        ("format = 1\n" + "a." * 5000 + "a = 1", "too deep"),
        ("format = 1\nx = " + "9" * 5000, "too long"),
        ("# only a comment", "format = 1"),
    ],
    ids=lambda value: value[-30:],
)
def test_mistakes_are_located_and_explained(saved, content, message):
    with pytest.raises(sc.SymcoreError, match=f"model.toml.*{message}"):
        sc.load(saved(content))


def test_a_system_equals_the_one_built_in_python(saved):
    content = """format = 1
    model = "system"
    crews = 1
    members = [
        { name = "valve", failure = "v", repair = "w" },
        { needed = 1, standby = "Cold", members = { name = "pump", count = 2, failure = "p", repair = "q" } },
    ]"""
    pumps = sc.System(sc.Component("pump", "p", "q", count=2), needed=1, standby="cold")
    chain = sc.System([sc.Component("valve", "v", "w"), pumps], crews=1).chain()
    assert dict(sc.load(saved(content)).transitions) == dict(chain.transitions)


def test_a_list_of_laws_is_their_sum(saved):
    phases = '[{ law = "exponential", rate = 4 }, { law = "uniform", low = 1, high = 2 }]'
    assert sc.load(saved(f'format = 1\nmodel = "law"\nlife = {phases}')).mean()() == 1.75


_JUNK = st.sampled_from(
    ["1", "-1", "0.5", "inf", "true", '"a"', '""', "[]", "{}", "[1, 2]", '[["a", "b", 1]]', "1979-05-27"]
    + ['{ law = "exponential", rate = 1 }', '{ law = "normal", mean = 0, sd = 1 }', "{ a = 1 }", "[{}]"]
)


@pytest.mark.filterwarnings("ignore::symcore.errors.SymcoreWarning")
@settings(max_examples=400, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.data())
def test_any_value_under_any_key_gives_a_model_or_an_error_that_names_the_file(saved, data):
    name = data.draw(st.sampled_from(sorted(MODELS)))
    others = [*MODELS[name].optional, "values", "symbols", "measures", "references", "title"]
    keys = [*MODELS[name].required, *data.draw(st.lists(st.sampled_from(others), max_size=2, unique=True))]
    lines = [f"{key} = {data.draw(_JUNK)}" for key in keys]
    try:
        assert sc.load(saved("\n".join(["format = 1", f'model = "{name}"', *lines]))) is not None
    except sc.SymcoreError as error:
        assert "model.toml" in str(error)
