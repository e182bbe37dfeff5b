"""Values from the literature, and from formulas derived by hand and evaluated in mpmath."""

import numpy as np
import pytest
import sympy as sp

import symcore as sc


def close(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


def test_verification_with_errors_of_both_kinds(cases):
    K = cases.verification().availability()
    assert K.kind == "closed" and K(cases.STANDARD) == close(0.886315920255979)
    others = {name: value for name, value in cases.STANDARD.items() if name != "T"}
    assert K.diff("T").solve("T", 0, between=(5, 100))(others) == close(31.2084970692, 1e-10)


def test_verification_in_general_letters(cases):
    T, alpha, beta, tau_v, tau_r, area = sp.symbols("T alpha beta tau_v tau_r I")
    K = cases.verification(sc.Law.abstract("a", survival="P", failure="Q")).availability().expr
    P, Q = sp.Function("P")(T), sp.Function("Q")(T)
    by_hand = area / ((T + tau_v) * (1 + Q * beta / (1 - beta)) + tau_r * (Q + alpha * P))
    lettered = K.replace(lambda part: isinstance(part, sp.Integral), lambda _: area)
    assert sp.cancel((lettered - by_hand).subs(Q, 1 - P)) == 0


def test_a_unit_that_ages_through_its_checks(cases):
    values = {name: value for name, value in cases.STANDARD.items() if name != "tau_v"}
    K = cases.ageing().availability()
    assert K(values | {"T": 20}) == close(0.799983306049705)
    assert K.kind == "implicit" and all(each.rhs.has(sp.Sum) for each in K.defined_by)


def test_gnedenkos_cold_pair(cases):
    rate, mean = sp.symbols("lambda m")
    g, pair = sp.Function("g^*")(rate), cases.cold_pair(sc.Exponential(rate), sc.Law.abstract("g", mean="m"))
    assert pair.availability().expr == 1 / (g + rate * mean)
    assert pair.mttf().expr == (2 - g) / (rate * (1 - g))
    fixed = cases.cold_pair(sc.Exponential(0.01), sc.Deterministic(10))
    assert [fixed.availability()(), fixed.mttf()()] == close([0.995185869923699, 1150.8331944775])


def test_the_cold_pair_with_both_laws_general(cases):
    pair = cases.cold_pair(sc.Weibull(2, 100), sc.Lognormal(3, 0.5))
    assert [pair.availability()(), pair.mttf()()] == close([0.991405339753229, 1534.99138011165])


def test_carnevalis_rejuvenation(cases):
    assert cases.rejuvenation().unavailability()(T=420) == pytest.approx(0.008443616, abs=5e-10)
    periods = np.arange(30, 1500, 30)
    found = dict(zip(periods, cases.general_rejuvenation().unavailability()(T=periods), strict=True))
    assert [found[420], found[510]] == pytest.approx([0.005995000, 0.005916846], abs=5e-10)
    assert min(found, key=found.get) == 510


def test_nasas_triad_lies_within_its_bounds_whatever_the_law_of_recovery(cases):
    mean, spread = 2.7e-3, np.log1p((1.3e-2 / 2.7e-3) ** 2)
    for law in (sc.Lognormal(np.log(mean) - spread / 2, np.sqrt(spread)), sc.Deterministic(mean)):
        assert 4.20456e-9 < cases.triad(law).unreliability(10)(lambda_=1e-4) < 4.62e-9


@pytest.mark.parametrize(
    ("group", "rate", "coverage", "beta", "period", "printed", "exact"),
    [
        ((1, 1), 5e-7, 0, 0, 8760, 2.2e-3, 2.1908e-3),
        ((2, 1), 5e-6, 0.6, 0.1, 8760, 9.7e-4, 9.5906e-4),
        ((3, 2), 2.5e-6, 0.9, 0.2, 8760, 2.3e-4, 2.2396e-4),
        ((3, 2), 2.5e-6, 0, 0.02, 87600, 4.8e-2, 3.7572e-2),
    ],
)
def test_the_pfd_of_iec_61508(cases, group, rate, coverage, beta, period, printed, exact):
    values = {"lambda": rate, "DC": coverage, "beta": beta, "beta_D": beta / 2, "T": period, "mu": 1 / 8}
    found = cases.proof_tested(*group).unavailability()(values)
    assert found == close(exact, 3e-5)
    assert found < printed < 1.3 * found  # the standard's approximations err on the safe side


@pytest.mark.parametrize(("channels", "needed", "leading"), [(1, 1, 1e-9 / 2), (2, 1, 1e-18 / 3), (3, 2, 1e-18)])
def test_the_textbooks_leading_terms_with_all_their_digits(channels, needed, leading):
    events = [sc.Event(f"failure {n}", sc.Exponential(f"{channels - n}*lambda"), {n: n + 1}) for n in range(channels)]
    events.append(sc.Event("test", sc.Deterministic("T"), dict.fromkeys(range(channels + 1), 0)))
    process = sc.Process(events, up=range(channels - needed + 1), start=0)
    assert process.unavailability().kind == "closed"
    for kind in (None, "implicit"):
        assert process.unavailability(kind=kind)(lambda_=1e-12, T=1000) == close(leading, 2e-9)
