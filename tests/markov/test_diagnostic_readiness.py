import numpy as np
import pytest
import sympy as sp

import symcore as sc
from derivations import diagnostic_readiness as paper

T_f, T_c, T_s, T_d, T_r, alpha, beta, P = sp.symbols("T_f T_c T_s T_d T_r alpha beta P")
a, b = alpha * (1 - P), beta * (1 - P)
D = T_c + (1 - b) * T_r
RESTORED = T_f * T_c * D / (T_f * D * (T_c + (1 - a) * T_s + a * T_d) + T_c * T_r * (T_c + (1 - b) * T_d + b * T_s))


def test_the_engine_derives_the_restored_formulas():
    assert sp.cancel(paper.availability().expr - RESTORED) == 0
    assert sp.cancel(paper.availability_without_blind_repair().expr - sp.limit(RESTORED, T_r, sp.oo)) == 0
    assert sp.cancel(paper.availability().subs(T_s=0).expr - RESTORED.subs(T_s, 0)) == 0
    restored = sc.parse("P1*P2*m24/(1 - m22*P2 - m23*P2*P3 - m21*P1*P2)")
    assert sp.cancel(paper.support_probability().expr - restored) == 0


def test_the_formula_is_as_compact_as_a_person_writes_it():
    formula = paper.availability()
    assert formula.expr.count_ops() <= RESTORED.count_ops()
    assert {a, b} <= {part for _, part in formula.definitions}


def test_every_check_of_the_report_passes():
    checks = paper.report().checks
    assert {check.kind for check in checks} == {"paper", "published", "second route", "steps"}
    assert all(check.passed for check in checks)


def test_the_papers_conclusion_fails():
    point = paper.SYSTEM | {"P": np.linspace(0, 1, 1001)}
    assert paper.availability()(point).min() > 0.98
    assert paper.availability().limit("T_r", "oo")(point).max() == pytest.approx(0.979816, abs=5e-7)


@pytest.mark.parametrize("seed", range(10))
def test_any_network_is_an_entry_of_the_inverse(seed):
    draw = np.random.default_rng(seed)
    moves, success = draw.random((6, 7)) * (draw.random((6, 7)) < 0.5) + np.eye(6, 7, 1), draw.random(6)
    moves /= moves.sum(axis=1, keepdims=True)
    network = sc.ActivityNetwork(dict(np.ndenumerate(moves)), dict(enumerate(success)), start=0, end=6)
    expected = np.linalg.inv(np.eye(7) - np.vstack([success[:, None] * moves, np.zeros(7)]))[0, 6]
    for kind in ("closed", "stepwise", "implicit"):
        assert network.success_probability(kind=kind)() == pytest.approx(expected, rel=1e-12)


def test_a_network_with_dead_ends_and_bad_probabilities():
    looping = sc.ActivityNetwork({(0, 1): "p", (0, 2): "q", (2, 2): 1}, start=0, end=1).success_probability()
    assert looping.expr == sp.Symbol("p")
    assert looping(p=0.7, q=1 - 0.7) == 0.7
    with pytest.raises(sc.SymcoreError, match="sum to at most 1"):
        looping(p=0.7, q=0.4)
    with pytest.raises(sc.SymcoreError, match="Activity 0 has 1.5"):
        sc.ActivityNetwork({(0, 1): 1}, {0: 1.5}, start=0, end=1)
    assert sc.ActivityNetwork({(0, 1): 1, (2, 3): 1}, start=0, end=3).success_probability().expr == 0
