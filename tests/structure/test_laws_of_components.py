"""Components whose lives or repairs have laws, against formulas by hand and the same system with rates."""

import numpy as np
import pytest
from scipy import integrate

import symcore as sc


def close(expected, rel=1e-11):
    return pytest.approx(expected, rel=rel, abs=0)


def test_the_cold_pair_with_one_crew():
    units = sc.Component("unit", sc.Weibull(2, 100), sc.Lognormal(3, 0.5), count=2)
    pair = sc.System(units, needed=1, standby="cold", crews=1)
    assert [pair.availability()(), pair.mttf()()] == close([0.991405339753229, 1534.99138011165])


def test_independent_units_need_only_their_means():
    units = sc.System(sc.Component("unit", sc.Gamma(2.5, 0.1), sc.Deterministic(5), count=2), needed=1)
    assert units.unavailability()() == close((5 / 30) ** 2)


@pytest.mark.parametrize("standby", ["hot", "warm", "cold"])
def test_a_law_that_is_exponential_gives_the_chain(standby):
    def system(repair):
        unit = sc.Component("unit", 0.1, repair, count=3, standby_failure=0.02 if standby == "warm" else None)
        return sc.System(unit, needed=2, standby=standby, crews=1, common_cause=0.01)

    by_law, chain = system(sc.Weibull(1, 2)), system(0.5).chain()
    for measure in ("availability", "failure_frequency", "mttf"):
        assert getattr(by_law, measure)()() == close(getattr(chain, measure)()())


def test_ageing_units_that_a_shock_ends_together():
    pair = sc.System(sc.Component("unit", sc.Weibull(2, 1), count=2), needed=1, common_cause=0.3)

    def alive(t):
        return np.exp(-0.3 * t) * (1 - np.expm1(-(t**2)) ** 2)

    assert pair.mttf()() == close(integrate.quad(alive, 0, 20, epsabs=0, epsrel=1e-12)[0], 1e-9)
    assert pair.reliability(0.8)() == close(alive(0.8), 1e-9)


def test_what_laws_do_not_allow():
    first, second = (sc.Component(name, 0.1, sc.Deterministic(2)) for name in "AB")
    with pytest.raises(sc.SymcoreError, match="repair of B would be broken off"):
        sc.System([first, second], needed=1, crews=1).availability()
    assert sc.System([first, second], needed=1, crews=1).mttf()() == close(
        (1.5 - np.exp(-0.2)) / (0.1 * -np.expm1(-0.2))
    )
    with pytest.raises(sc.SymcoreError, match="'A' has a law"):
        sc.System([first]).chain()
    with pytest.raises(sc.SymcoreError, match="must be a constant rate"):
        sc.Component("A", 1, standby_failure=sc.Weibull(2, 1))
    ageing = sc.Component("unit", sc.Weibull(2, 10), sc.Gamma(2.5, 1), count=2)
    with pytest.raises(sc.SymcoreError, match="No formula can be derived.*unit"):
        sc.System(ageing, needed=1, crews=1).availability()
