"""Seeded random structures, beside sums over all the states of their parts and beside the flattened chain."""

import math
import random
from fractions import Fraction
from itertools import product

import networkx as nx
import numpy as np
import pytest
from scipy.linalg import expm

import symcore as sc
from symcore.markov.reference import reference_measures
from symcore.structure import diagrams


def random_gates(draw, kinds):
    nodes, gates = [f"e{i}" for i in range(draw.randint(3, 6))], {}
    for i in range(draw.randint(2, 8)):
        kind = draw.choice(kinds)
        count = {"not": 1, "xor": 2}.get(kind) or draw.randint(2, min(4, len(nodes)))
        inputs = list(dict.fromkeys([*nodes[-1:] * (i > 0 and draw.random() < 0.8), *draw.sample(nodes, count)]))[
            :count
        ]
        gates[f"g{i}"] = (draw.randint(1, count) if kind == "vote" else kind, inputs)
        nodes.append(f"g{i}")
    return gates


def occurs(gates, name, failed):
    if name not in gates:
        return name in failed
    kind, inputs = gates[name]
    count = sum(occurs(gates, each, failed) for each in inputs)
    rules = {"and": count == len(inputs), "or": count > 0, "not": count == 0, "xor": count == 1}
    return rules.get(kind) if isinstance(kind, str) else count >= kind


def random_structure(seed, parts=lambda names: {}):
    """A tree, a tree with NOT and XOR or a network by turns, and a test of whether a set of failures downs it."""
    draw = random.Random(seed)
    if seed % 3 < 2:
        gates = random_gates(draw, ["and", "or", "vote", *["not", "xor"] * (seed % 3)])
        top = list(gates)[-1]
        names = sc.FaultTree(gates, top=top).names
        return sc.FaultTree(gates, parts(names), top=top), lambda failed: occurs(gates, top, failed)
    size = draw.randint(3, 4)
    pairs = [(i, i + 1) for i in range(size - 1)] + [tuple(draw.sample(range(size), 2)) for _ in range(3)]
    blocks = {}
    for i, pair in enumerate(pairs):
        blocks.setdefault(f"b{i if draw.random() < 0.9 else 0}", []).append(pair)

    def is_down(failed):
        graph = nx.Graph(pair for name, own in blocks.items() if name not in failed for pair in own)
        return not (0 in graph and size - 1 in graph and nx.has_path(graph, 0, size - 1))

    return sc.BlockDiagram(blocks, 0, size - 1, parts(blocks)), is_down


def subsets(names):
    return [frozenset(n for n, x in zip(names, bits, strict=True) if x) for bits in product((0, 1), repeat=len(names))]


def chance(sets, q):
    return sum(math.prod(x if name in failed else 1 - x for name, x in q.items()) for failed in sets)


def case(seed):
    structure, is_down = random_structure(seed)
    draw = random.Random(seed)
    q = {name: Fraction(draw.randint(1, 99), draw.choice([100, 10**9])) for name in structure.names}
    is_tree = isinstance(structure, sc.FaultTree)
    values = {name: float(x if is_tree else 1 - x) for name, x in q.items()}
    return structure, [failed for failed in subsets(structure.names) if is_down(failed)], q, values


def close(value):
    return pytest.approx(float(value), rel=1e-11, abs=0)


@pytest.mark.parametrize("seed", range(45))
def test_probabilities_and_cut_sets(seed, monkeypatch):
    # By turns from a truth table, from OxiDD node by node, and from OxiDD's file.
    for limit in ("_MOST_IN_A_TABLE", "_MOST_WALKED")[: seed // 15]:
        monkeypatch.setattr(diagrams, limit, 0)
    structure, down, q, values = case(seed)
    for kind in (None, "stepwise"):
        assert structure.unavailability(kind=kind)(values) == close(chance(down, q))
        assert structure.availability(kind=kind)(values) == close(1 - chance(down, q))
    printed = sc.Formula(structure.unavailability().expr)
    assert printed({name: values[name] for name in printed.parameters}) == close(chance(down, q))
    minimal = {failed for failed in down if not any(other < failed for other in down)}
    found = structure.cut_sets()
    assert set(found) == minimal and len(list(found)) == found.count == len(minimal)
    assert list(map(len, found)) == sorted(map(len, minimal))
    assert list(structure.cut_sets(2)) == [each for each in found if len(each) <= 2]
    assert {each for each in subsets(structure.names) if each in found} == minimal


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 24))])
def test_importance(seed):
    structure, down, q, values = case(seed)
    whole, minimal = chance(down, q), list(structure.cut_sets())
    if not whole:
        with pytest.raises(sc.SymcoreError, match="never down"):
            structure.importance("raw")
        return
    failed, sound = ({name: chance(down, q | {name: x}) for name in q} for x in (1, 0))
    expected = {
        "birnbaum": {name: failed[name] - sound[name] for name in q},
        "criticality": {name: 1 - sound[name] / whole for name in q},
        "raw": {name: failed[name] / whole for name in q},
        "rrw": {name: whole / sound[name] if sound[name] else math.inf for name in q},
    }
    if seed % 3 != 1:
        holding = {name: [x for x in down if any(name in cut and cut <= x for cut in minimal)] for name in q}
        expected["fussell_vesely"] = {name: chance(holding[name], q) / whole for name in q}
    for kind, numbers in expected.items():
        found = structure.importance(kind)
        assert found(values) == {name: close(number) for name, number in numbers.items()}, kind
        name = structure.names[seed % len(q)]
        printed = sc.Formula(found[name].expr)
        assert printed({each: values[each] for each in printed.parameters}) == close(numbers[name]), kind
    sign = 1 if isinstance(structure, sc.FaultTree) else -1
    slopes = structure.unavailability(kind="stepwise").sensitivities(values)
    assert slopes == {name: close(sign * expected["birnbaum"][name]) for name in slopes}


def same_measures(structure, chain, long_run=True):
    expected = reference_measures(chain, {}, 0.7)[0]
    found = {"mttf": structure.mttf(), "reliability": structure.reliability(0.7)}
    found["point_availability"] = structure.availability(0.7)
    for name in ("availability", "unavailability", "failure_frequency", "mean_up_time", "mean_down_time") * long_run:
        found[name] = getattr(structure, name)()
    for name, formula in found.items():
        assert formula() == pytest.approx(expected[name], rel=1e-8, abs=1e-14), name
    states = {state: place for place, state in enumerate(chain.states)}
    rates = np.zeros((len(states), len(states)))
    for (source, target), rate in chain.transitions.items():
        rates[states[source], states[target]] = rate
    now, up = expm(0.7 * (rates - np.diag(rates.sum(axis=1))))[0], np.array([x in chain.up for x in states])
    assert structure.failure_frequency(0.7)() == pytest.approx((now * up) @ rates @ ~up, rel=1e-8, abs=1e-14)


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 18))])
def test_trees_and_networks_against_the_flattened_chain(seed):
    draw, rates = random.Random(seed), {}

    def parts(names):
        rates.update({name: (draw.randint(1, 9) / 10, draw.randint(1, 9) * (seed % 2 == 0)) for name in names})
        return {n: sc.Component(n, *pair) if pair[1] else sc.Exponential(pair[0]) for n, pair in rates.items()}

    structure, is_down = random_structure(seed, parts)

    def successors(failed):
        return {failed ^ {name}: pair[name in failed] for name, pair in rates.items()}

    chain = sc.MarkovChain.from_successors(successors, frozenset(), up=lambda failed: not is_down(failed))
    same_measures(structure, chain, long_run=seed % 2 == 0)


def random_system(draw, repaired, depth=0):
    def member():
        if depth < 1 and draw.random() < 0.5:
            return random_system(draw, repaired, depth + 1)
        failure, repair = draw.randint(1, 9) / 10, draw.randint(1, 9) if repaired else None
        return sc.Component(draw.choice("abc"), failure, repair, count=draw.choice([1, 1, 2]))

    members = [member() for _ in range(2)]
    size = sum(getattr(each, "count", 1) for each in members)
    ties = draw.choice([{}, {}, {}, {"crews": 1}, {"crews": 2}, {"standby": "cold"}, {"common_cause": 0.05}])
    return sc.System(members, needed=draw.choice([1, size, draw.randint(1, size)]), **ties)


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 13))])
def test_systems_against_the_flattened_chain(seed):
    system = random_system(random.Random(seed), repaired=seed % 4 > 0)
    same_measures(system, system.chain(), long_run=seed % 4 > 0)
