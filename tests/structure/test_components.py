from math import comb, exp, factorial

import pytest
import sympy as sp

import symcore as sc

LAMBDA, MU = sp.symbols("lambda mu")


def same(formula, expected):
    return sp.cancel(formula.expr - sc.parse(expected)) == 0


def units(count, repair="mu", **options):
    return sc.Component("unit", "lambda", repair, count=count, **options)


@pytest.mark.parametrize("needed, count", [(1, 1), (1, 2), (2, 3), (3, 5), (4, 4)])
def test_k_out_of_n_with_a_crew_each_is_binomial(needed, count):
    up = MU / (LAMBDA + MU)
    expected = sum(comb(count, i) * up**i * (1 - up) ** (count - i) for i in range(needed, count + 1))
    assert same(sc.System(units(count), needed=needed).chain().availability(), expected)


@pytest.mark.parametrize(
    "options, standby_failure, expected",
    [
        ({"needed": 2}, None, "(1/4 + 1/3 + 1/2)/lambda"),
        ({"needed": 1, "standby": "cold"}, None, "4/lambda"),
        ({"needed": 2, "standby": "cold"}, None, "3/(2*lambda)"),
        ({"needed": 2, "standby": "warm"}, "nu", "1/(2*lambda + 2*nu) + 1/(2*lambda + nu) + 1/(2*lambda)"),
    ],
)
def test_mean_life_without_repair(options, standby_failure, expected):
    system = sc.System(units(4, None, standby_failure=standby_failure), **options)
    assert same(system.chain().mttf(), expected)


def test_cold_standby_has_an_erlang_life():
    reliability = sc.System(units(3, None), needed=1, standby="cold").chain().reliability("t")
    assert reliability(lambda_=1, t=2) == pytest.approx(5 * exp(-2), rel=1e-12)


def test_repairable_pairs():
    hot, cold = (sc.System(units(2), needed=1, standby=mode, crews=1).chain() for mode in ("hot", "cold"))
    assert hot.states == ("ok", "unit", "2 unit")
    assert same(hot.mttf(), "(3*lambda + mu)/(2*lambda^2)")
    assert same(cold.mttf(), "(2*lambda + mu)/lambda^2")
    assert same(cold.unavailability(), "lambda^2/(lambda^2 + lambda*mu + mu^2)")


def test_limited_crews_give_the_machine_repairman_distribution():
    load = LAMBDA / MU
    weights = [factorial(5) // factorial(5 - i) * load**i / 2 ** max(i - 1, 0) for i in range(6)]
    chain = sc.System(units(5), needed=3, crews=2).chain()
    assert same(chain.availability(), sum(weights[:3]) / sum(weights))


def test_beta_factor_common_cause():
    pair = sc.System(sc.Component("unit", "(1-beta)*lambda", count=2), needed=1, common_cause="beta*lambda")
    assert same(pair.chain().mttf(), "2/lambda - 1/((2 - beta)*lambda)")


def test_a_shock_strikes_only_its_own_subsystem():
    pair = sc.System(sc.Component("a", 0, count=2), needed=1, common_cause="c")
    assert same(sc.System([pair, sc.Component("b", "d")], needed=1).chain().mttf(), "1/c + 1/d - 1/(c + d)")


def test_series_with_and_without_failures_while_down():
    series = sc.System([sc.Component("a", "a", "m"), sc.Component("b", "b", "n")])
    assert same(series.chain().availability(), "m/(a + m) * n/(b + n)")
    assert same(series.chain(stop_when_down=True).availability(), "1/(1 + a/m + b/n)")


def test_the_first_listed_runs_and_is_repaired_first():
    main, spare = sc.Component("main", "a", "m"), sc.Component("spare", "b", "n")
    chain = sc.System([main, spare], needed=1, standby="cold", crews=1).chain()
    assert {edge: str(rate) for edge, rate in chain.transitions.items()} == {
        ("ok", "main"): "a",
        ("main", "ok"): "m",
        ("main", "main + spare"): "b",
        ("main + spare", "spare"): "m",
        ("spare", "main + spare"): "a",
        ("spare", "ok"): "n",
    }


def test_subsystems_with_their_own_crews_are_independent():
    pair = sc.System(units(2), needed=1, crews=1)
    alone = pair.chain().availability().expr
    chain = sc.System([pair, pair]).chain()
    assert "2 unit#1 + unit#2" in chain.states
    assert same(chain.availability(), alone**2)


def test_subsystems_share_the_crews_of_their_parent():
    a, b, c = (sc.Component(name, name, "mu") for name in "abc")
    nested, flat = sc.System([sc.System([a, b]), c], crews=1), sc.System([a, b, c], crews=1)
    assert dict(nested.chain().transitions) == dict(flat.chain().transitions)


def test_a_whole_line_waits_in_cold_standby():
    line = sc.System([sc.Component("motor", "a"), sc.Component("pump", "b")])
    assert same(sc.System([line, line], needed=1, standby="cold").chain().mttf(), "2/(a + b)")


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: sc.System(units(2), needed=3), "only 2"),
        (lambda: sc.System(units(2), needed=0), "whole number"),
        (lambda: sc.System(units(2), crews=1.5), "whole number"),
        (lambda: sc.System(units(2), needed=1, standby="clod"), "Did you mean 'cold'"),
        (lambda: sc.System(units(2), standby="cold"), "how many"),
        (lambda: sc.System(units(2), needed=1, standby="warm").chain(), "give its standby_failure"),
        (lambda: sc.System(units(2, standby_failure="nu"), needed=1).chain(), "unused"),
        (lambda: sc.System([]), "one or more"),
        (lambda: sc.System(["pump"]), "one or more"),
        (lambda: sc.Component("pump", -1), "not negative"),
        (lambda: sc.Component("pump", "2*"), "failure rate of 'pump'"),
        (lambda: sc.Component(0.1, 2), "its name"),
        (lambda: sc.System(sc.Component("ok", 1)).chain(), "one name"),
        (lambda: sc.System([units(1)] * 500).chain(), "200 components"),
        (lambda: sc.System([units(1)] * 30).chain(max_states=500), "more than 500 states"),
    ],
)
def test_bad_systems_are_explained(build, message):
    with pytest.raises(sc.SymcoreError, match=message):
        build()
