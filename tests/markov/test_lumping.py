import random
import runpy
from collections import Counter
from pathlib import Path

import pytest
import sympy as sp

import symcore as sc
from symcore.markov.exploration import explore
from symcore.markov.lumping import partition, quotient

CLUSTER = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "cluster.py"))


def test_successors_may_be_a_mapping_or_pairs_that_add_up():
    def pairs(state):
        if state == 0:
            return [(1, "a"), (1, 0.5), (0, "ignored"), (2, 0)]
        return {0: "b"}

    assert explore(pairs, 0) == {(0, 1): sc.parse("a + 1/2"), (1, 0): sc.parse("b")}


def test_a_line_of_states_from_its_successor_function():
    """Bolch et al., Queueing Networks and Markov Chains, example 3.1."""
    chain = sc.MarkovChain.from_successors(
        lambda n: {n + 1: 1 if n < 3 else 0, n - 1: 2 if n else 0}, 0, up=lambda n: n < 2
    )
    assert chain.availability().expr == sp.Rational(12, 15)


@pytest.mark.parametrize(
    "successors, start, message",
    [
        (lambda n: {n + 1: 1}, 0, "more than 50 states"),
        (lambda n: [n + 1], 0, "gave 1"),
        (lambda n: 7, 0, "gave 7"),
        (lambda n: [([1], 1)], 0, "cannot be a state"),
        (lambda n: {1: 1}, [0], "cannot be a state"),
        (lambda n: {1: "2*"}, 0, "rate from 0 to 1"),
        (lambda n: {1: [1]}, 0, "rate from 0 to 1"),
        (lambda n: None, 0, "No transition leaves"),
        ({0: 1}, 0, "must be a function"),
    ],
)
def test_bad_successors_are_explained(successors, start, message):
    with pytest.raises(sc.SymcoreError, match=message):
        explore(successors, start, max_states=50)


def test_units_told_apart_lump_into_their_count():
    named = sc.System([sc.Component(name, "lambda", "mu") for name in "abcdef"], needed=4).chain()
    counted = sc.System(sc.Component("unit", "lambda", "mu", count=6), needed=4).chain()
    lumped = named.lumped()
    assert (len(named.states), len(lumped.states)) == (64, 7)
    assert Counter(lumped.transitions.values()) == Counter(counted.transitions.values())
    assert sp.cancel(lumped.mttf().expr - counted.mttf().expr) == 0


@pytest.mark.parametrize(
    "one, other, equal",
    [
        ("c*x + (1 - c)*x", "x", True),
        ("1/a + 1/b", "(a + b)/(a*b)", True),
        ("exp(-E/T)*(1 + a)", "exp(-E/T) + a*exp(-E/T)", True),
        ("(a + b)^50", "(a^2 + 2*a*b + b^2)^25", True),
        ("0.1", "0.1000000000000000000001", False),
        ("exp(a)", "exp(b)", False),
        ("sqrt(a^2)", "a", False),
    ],
)
def test_rates_are_compared_as_functions(one, other, equal):
    transitions = {("p", "down"): sc.parse(one), ("q", "down"): sc.parse(other)}
    assert (("p", "q") in partition(["p", "q", "down"], transitions, [["down"]])) == equal


def refined_naively(states, transitions, up):
    block = {state: state in up for state in states}
    while True:
        out = {state: Counter() for state in states}
        for (source, target), rate in transitions.items():
            if block[source] != block[target]:
                out[source][block[target]] += rate
        marks = {state: (block[state], frozenset(out[state].items())) for state in states}
        numbers = {mark: number for number, mark in enumerate(set(marks.values()))}
        if len(numbers) == len(set(block.values())):
            return {tuple(state for state in states if marks[state] == mark) for mark in numbers}
        block = {state: numbers[marks[state]] for state in states}


def test_the_partition_is_the_coarsest_on_random_chains():
    draw, merged = random.Random(1), 0
    for _ in range(300):
        states = list(range(draw.randint(2, 12)))
        edges = [tuple(draw.sample(states, 2)) for _ in range(draw.randint(1, 2 * len(states)))]
        transitions = {edge: sc.parse(draw.choice(["a", "a", "2*a", "b"])) for edge in edges}
        up = draw.sample(states, len(states) // 2)
        blocks = partition(states, transitions, [up])
        assert set(blocks) == refined_naively(states, transitions, up)
        merged += len(blocks) < len(states)
    assert merged > 100


def test_moves_within_a_block_vanish():
    transitions = {("p", "q"): sc.parse("x"), ("p", "r"): sc.parse("a"), ("q", "r"): sc.parse("a")}
    blocks = partition("pqr", transitions, ["r"])
    assert quotient(transitions, blocks) == {("p", "r"): sc.parse("a")}


@pytest.mark.parametrize("n", [2, 4])
def test_the_cluster_has_its_published_availability_lumped_or_not(n):
    chain = CLUSTER["cluster"](n)
    assert len(chain.states) == CLUSTER["STATES"][n]
    for model in [chain.lumped()] + [chain] * (n == 2):
        value = model.availability()(CLUSTER["VALUES"])
        assert value == pytest.approx(CLUSTER["PREMIUM_AVAILABILITY"][n], rel=1e-12)


def test_the_large_cluster_lumps_into_its_mirror_pairs():
    chain = CLUSTER["cluster"](16)
    assert len(chain.states) == CLUSTER["STATES"][16]

    def mirrored(state):
        sides = {
            "left": "right",
            "right": "left",
            "left_switch": "right_switch",
            "right_switch": "left_switch",
        }
        swapped = {part: getattr(state, other) for part, other in sides.items()}
        return state._replace(**swapped, mending=sides.get(state.mending, state.mending))

    blocks = partition(chain.states, chain.transitions, [chain.up])
    assert set(map(frozenset, blocks)) == {frozenset((state, mirrored(state))) for state in chain.states}
