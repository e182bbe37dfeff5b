import pytest
import sympy as sp

import symcore as sc
from derivations import service_economics as paper


def test_the_gain_is_the_papers_unnumbered_inequality():
    P, KI, PI, PM, PR, KS, KE, benefit, damage, cost = sp.symbols("P_s K_I P_I P_M P_R K_S K_E C_b C_d C_M")
    after = P * (KI * PI * PM + (1 - KI * PI * PM) * PR) + (1 - P) * PR
    assert sp.expand(paper.model().gain().expr - ((benefit + damage) * (after - P) * KS * KE - cost)) == 0


@pytest.mark.parametrize(
    ("change", "pays", "stage", "words"),
    [
        ({}, True, "cost", "break-even cost 189.7"),
        ({"C_M": 400}, False, "cost", "only necessary"),
        ({"C_M": 189.6561}, False, "cost", "not below"),
        ({"P_R": 0.3}, False, "reliability", "at any cost"),
    ],
)
def test_the_staged_verdict(change, pays, stage, words):
    verdict = paper.model().verdict(paper.INPUTS | change)
    assert (verdict.passed, verdict.decided_by) == (pays, stage) and words in verdict.reason


def test_the_ratio_misleads_when_the_effect_is_negative():
    losing = paper.INPUTS | {"C_op": 2000}
    assert paper.model().economic_efficiency()(losing) < 1 and paper.model().verdict(losing).passed


def test_inputs_from_a_chain():
    effect = paper.model_from_operation().effect(serviced=False)(paper.SERVICING | paper.OPERATION)
    assert effect == pytest.approx(526 - 1000 * (0.05 * 0.8 + 60 / 1250))


def test_a_probability_above_one_is_named():
    with pytest.raises(sc.SymcoreError, match="restoration"):
        sc.ServiceEconomics(restoration=90)
    with pytest.raises(sc.SymcoreError, match="P_R"):
        paper.model().gain()(paper.INPUTS, P_R=90)


def test_a_task_needs_a_serviceable_item_the_staff_and_the_environment():
    for serviced, serviceable in ((False, 0.8), (True, 0.94788)):
        success = sc.ServiceEconomics().task_success(serviced=serviced)
        assert success(paper.INPUTS) == pytest.approx(serviceable * 0.95 * 0.9, rel=1e-12)
