"""A start spread over states, and all the probabilities at once, against the matrix exponential."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy.linalg import expm

import symcore as sc
from symcore.numeric.kernels import distributions

DUPLEX = {(2, 1): "2*lambda", (1, 0): "lambda", (1, 2): "mu", (0, 1): "mu"}
FORK = {("s", "a"): "lambda", ("s", "c"): 3, ("a", "b"): 1, ("b", "a"): "mu", ("x", "s"): 1}
VALUES = {"lambda": 0.3, "mu": 2.0, "p": 0.25}


def at(formula):
    return formula({name: VALUES[name] for name in formula.parameters})


def distribution(chain, start, t):
    generator = np.array(chain.generator().subs({sp.Symbol(name): x for name, x in VALUES.items()}), dtype=float)
    return dict(zip(chain.states, [start.get(s, 0) for s in chain.states] @ expm(generator * t), strict=True))


@pytest.mark.parametrize("kind", ["closed", "implicit"])
@pytest.mark.parametrize("rates", [DUPLEX, {(2, 1): "2*lambda", (1, 0): "lambda"}])
def test_a_spread_start_mixes_the_measures_of_its_states(rates, kind):
    weights = {2: 0.125, 1: 0.375, 0: 0.5}
    mixed = sc.MarkovChain(rates, up=[2, 1], start={2: "p/2", 1: "(1 - p)/2", 0: 0.5})
    exact = distribution(mixed, weights, 1.5)
    assert at(mixed.availability(1.5, kind=kind)) == pytest.approx(exact[2] + exact[1], rel=1e-13)
    assert at(mixed.availability(0, kind=kind)) == 0.5
    precise = mixed.availability(1.5, kind=kind).precise({name: VALUES[name] for name in mixed.parameters})
    assert float(precise) == pytest.approx(exact[2] + exact[1], rel=1e-13)
    both = sc.MarkovChain(rates, up=[2, 1], start=2)
    one = at(both.mttf()) - 1 / 0.6
    assert at(mixed.mttf(kind=kind)) == pytest.approx(0.125 * at(both.mttf()) + 0.375 * one, rel=1e-13)
    assert at(mixed.mttf(kind=kind).diff("p")) == pytest.approx(0.5 / 0.6, rel=1e-12)
    slope = at(mixed.reliability(2, kind=kind).diff("p"))
    ends = [mixed.reliability(2).subs(p=p) for p in (0, 1)]
    assert slope == pytest.approx(at(ends[1]) - at(ends[0]), rel=1e-11)


@pytest.mark.parametrize("kind", ["closed", "stepwise", "implicit"])
def test_a_spread_start_decides_where_the_chain_ends(kind):
    chain = sc.MarkovChain(FORK, up=["a"], start={"x": "p", "b": "1 - p"})
    exact = distribution(chain, {"x": 0.25, "b": 0.75}, 200)
    assert at(chain.availability(kind=kind)) == pytest.approx(exact["a"], rel=1e-12)
    assert {s: at(P) for s, P in chain.probabilities(kind=kind).items()} == pytest.approx(exact, abs=1e-13)
    assert chain.availability().latex(steps=True)


def test_ways_to_give_a_spread_start():
    thirds = dict.fromkeys(range(3), sp.Rational(1, 3))
    for start in ([1 / 3] * 3, np.full(3, 1 / 3, dtype="float32"), pd.Series(1 / 3, index=[2, 0, 1])):
        assert sc.MarkovChain(DUPLEX, start=start).start == thirds
    assert sc.MarkovChain(DUPLEX, start=[0, 0, 1]).start == 2
    free = sc.MarkovChain(DUPLEX, up=[2], start={2: "p", 0: "q"}).mttf()
    assert free(lambda_=1, p=0.25, q=0.75) == 0.125
    with pytest.raises(sc.SymcoreError, match="must sum to 1"):
        free(lambda_=1, p=0.25, q=0.5)
    with pytest.raises(sc.SymcoreError, match="cannot be negative"):
        sc.MarkovChain(DUPLEX, up=[2], start={2: "p", 0: "1 - p"}).mttf()(lambda_=1, p=2)


@pytest.mark.parametrize(
    "start, message",
    [({2: 0.5, 1: 0.4}, "sum to 0.9"), ({2: 1.5, 1: -0.5}, "from 0 to 1"), ({7: 1}, "not in"), ([1, 2], "list of 3")],
)
def test_a_bad_start_is_explained(start, message):
    with pytest.raises(sc.SymcoreError, match=message):
        sc.MarkovChain(DUPLEX, start=start)


def test_a_spread_start_is_lumped_drawn_and_exported():
    twins = {("ok", "A"): "lambda", ("ok", "B"): "lambda", ("A", "ok"): "mu", ("B", "ok"): "mu"}
    chain = sc.MarkovChain(twins, up=["ok"], start={"A": 0.2, "B": 0.3, "ok": 0.5})
    assert chain.lumped().start == {"ok": sp.S.Half, "A": sp.S.Half}
    assert "tikzpicture" in chain.tikz()
    K, scope = chain.availability("t", kind="implicit"), {}
    exec(K.export("python", "K"), scope)
    assert scope["K"](0.3, 2, 1) == pytest.approx(at(chain.lumped().availability(1)), rel=1e-13)


@pytest.mark.parametrize("kind", [None, "stepwise", "implicit"])
def test_all_probabilities_agree_with_each_alone(models, kind):
    chain = sc.MarkovChain(*models.graded(3))
    found = chain.probabilities(kind=kind)
    assert list(found) == list(chain.states)
    assert {each.kind for each in found.values()} == {kind or "closed"}
    for state in (0, 5, 7):
        alone = chain.probability(state)
        assert found[state](lambda_=1e-9, mu=1) == pytest.approx(alone(lambda_=1e-9, mu=1), rel=1e-13, abs=0)
        assert at(found[state].diff("mu")) == pytest.approx(at(alone.diff("mu")), rel=1e-11)


@pytest.mark.parametrize("size, t", [(3, 2.0), (20, 2.0), (900, 0.5), (900, None)])
def test_large_chains_are_solved_once_for_all_states(size, t, monkeypatch):
    rates = {(n, (n + step) % size): rate for n in range(size) for step, rate in ((1, "lambda"), (-1, "mu"))}
    rates |= {(n, (n * n + 7) % size): 1 for n in range(size) if (n * n + 7) % size != n}
    chain = sc.MarkovChain(rates, start={0: 0.5, 2: 0.5})
    solves, assemble = [], distributions.assemble
    monkeypatch.setattr(distributions, "assemble", lambda *given: solves.append(1) or assemble(*given))
    found = chain.probabilities(t)
    values = [at(found[state]) for state in range(3)]
    assert len(solves) == (size > 3)
    assert values == pytest.approx([at(chain.probability(s, t=t, kind="implicit")) for s in range(3)], rel=1e-12)
    assert at(pickle.loads(pickle.dumps(found[1]))) == values[1]
    if size <= 40:
        assert values == pytest.approx([distribution(chain, {0: 0.5, 2: 0.5}, t)[s] for s in range(3)], rel=1e-12)
