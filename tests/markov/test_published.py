"""Values that others have published, and the traps that users of other tools have reported."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp

import symcore as sc

KINDS = ["closed", "stepwise", "implicit"]


def near(value, rel=1e-12):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize("kind", KINDS)
def test_two_processors(kind):
    """Heimann, Mittal and Trivedi, as tested in Octave's queueing package; rates per second."""
    rates = {
        ("2", "RC"): "2*c*g",
        ("2", "RB"): "2*(1-c)*g",
        ("RC", "1"): "b",
        ("RB", "1"): "a",
        ("1", "2"): "d",
        ("1", "0"): "g",
        ("0", "1"): "d",
    }
    values = {"a": "1/600", "b": "1/30", "g": "1/(5000*3600)", "d": "1/(4*3600)", "c": 0.9}
    chain = sc.MarkovChain(rates, up=["2", "RC", "1"], start="2")
    published = {"2": (0.9983916, 1e-7), "RC": (2.995e-6, 1e-9), "RB": (6.6559e-6, 1e-10)}
    published |= {"1": (0.00159742, 1e-8), "0": (1.2779e-6, 1e-10)}
    for state, (value, last_digit) in published.items():
        assert chain.probability(state, kind=kind)(values) == pytest.approx(value, abs=last_digit)
    assert int(chain.mttf(kind=kind)(values) / 3600) == 24857


def test_four_states_in_a_line():
    """Bolch et al., example 3.1."""
    chain = sc.MarkovChain([(i, i + 1, 1) for i in range(3)] + [(i + 1, i, 2) for i in range(3)])
    assert [chain.probability(i).expr for i in range(4)] == [sp.Rational(n, 15) for n in (8, 4, 2, 1)]


@pytest.mark.parametrize("kind", ["closed", "implicit"])
def test_raid_1_and_ninefold_redundancy(kind):
    """A PRISM run, and NASA's SURE."""
    raid = sc.MarkovChain({(2, 1): 0.1, (1, 0): 0.05, (1, 2): 365}, up=[1, 2], start=2)
    assert raid.reliability(1, kind=kind)() == pytest.approx(0.99998634, abs=5e-9)
    sure = sc.MarkovChain({(i, i + 1): f"{9 - i}*l" for i in range(4)}, up=range(4), start=0)
    absorbed = sure.probability(4, t="t", kind=kind)(l=5e-4, t=[59.9484, 464.159])
    assert absorbed == near([8.50324e-5, 0.0953367], rel=4e-6)  # the times are rounded too


def test_several_closed_classes():
    rates = {(0, 1): 1, (0, 2): 2}
    chain = sc.MarkovChain(rates, start=0)
    assert [chain.probability(i).expr for i in range(3)] == [0, sp.Rational(1, 3), sp.Rational(2, 3)]
    with pytest.raises(sc.SymcoreError, match=r"2 closed classes, \{1\}, \{2\}.*start="):
        sc.MarkovChain(rates).probability(1)


@pytest.mark.parametrize("build", [sc.MarkovChain, sc.MarkovChain.from_generator])
@pytest.mark.parametrize(
    "matrix",
    [
        [[-1, 2], [1, -2]],
        [["-a", "b", 0], ["a", "-b-c", "d"], [0, "c", "-d"]],
        np.array([[-0.1, 0.7], [0.1, -0.7]]),
    ],
)
def test_a_transposed_generator(build, matrix):
    with pytest.raises(sc.SymcoreError, match="transposed"):
        build(matrix)


@pytest.mark.parametrize("kind", KINDS)
def test_tiny_probabilities_keep_their_digits(duplex, kind):
    assert duplex.unavailability(kind=kind)(lambda_=1e-9, mu=1) == near(1.999999996e-18)
    assert duplex.availability(kind=kind).diff("mu")(lambda_=1e-9, mu=1) == near(3.999999988e-18)


@pytest.mark.parametrize("kind", ["closed", "implicit"])
def test_no_overflow_after_inversion(duplex, kind):
    assert duplex.reliability("t", kind=kind)(lambda_=1e-3, mu=1, t=2000) == near(0.996021878018)
    assert duplex.mttf(kind=kind)(lambda_=1e-3, mu=1) == near(501500)


def test_an_irreducible_cubic():
    chain = sc.MarkovChain([(0, 1, 1), (1, 0, 1), (1, 2, 1), (2, 1, 1), (2, "F", 1)], up=[0, 1, 2], start=0)
    reliability = chain.reliability(1)
    assert chain.mttf().expr == 6
    assert reliability() == near(0.944289021830)
    assert reliability.kind == "implicit"
    assert "s^{3}" in reliability.latex()
    with mpmath.workdps(50):
        exact = sum(mpmath.expm(mpmath.matrix([[-1, 1, 0], [1, -2, 1], [0, 1, -2]]))[0, :])
        assert abs(reliability.precise(digits=45) - exact) < 1e-44
    with pytest.raises(sc.SymcoreError, match="no useful closed form"):
        chain.reliability("t", kind="closed")


def test_poles_that_meet():
    reliability = sc.MarkovChain({(0, 1): "a", (1, 2): "b"}, up=[0, 1], start=0).reliability("t")
    assert reliability(a=1, b=[1, 1 + 1e-12], t=1) == near([2 / math.e, 2 / math.e - 0.5e-12 / math.e], 1e-14)
    assert reliability.subs(b="a")(a=1, t=1) == near(0.735758882343)


def test_floats_are_the_decimals_that_were_typed():
    typed, exact = (
        sc.MarkovChain({(0, 1): a, (1, 0): b}, up=[0], start=0).availability("t").expr
        for a, b in ((0.6, 7.99), ("3/5", sp.Rational(799, 100)))
    )
    assert typed == exact
    assert not typed.has(sp.Float)
