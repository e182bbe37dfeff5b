"""Chains in the shapes that people keep them in."""

import io

import numpy as np
import pandas as pd
import pytest
import sympy as sp
import xarray
from scipy import sparse

import symcore as sc

Q = [[-0.002, 0.002, 0], [0.1, -0.101, 0.001], [0, 0.1, -0.1]]  # a duplex, from both units working to none
DUPLEX = 5100 / 5101
FRAME = pd.DataFrame(Q, index=[2, 1, 0], columns=[2, 1, 0])
EDGES = pd.DataFrame({"From": [2, 1, 1, 0], "To": [1, 2, 0, 1], "Rate": [0.002, 0.1, 0.001, 0.1], "note": "x"})
UNIT = [[-0.01, 0.01], [1, -1]]


@pytest.mark.parametrize(
    "given",
    [
        FRAME,
        FRAME[[0, 2, 1]],
        FRAME.astype("float32"),
        FRAME.where(FRAME > 0),
        pd.DataFrame(Q, index=[2, 1, 0]),
        pd.DataFrame(Q, columns=[2, 1, 0]),
        pd.DataFrame(np.array(Q)[::-1, ::-1]).loc[[2, 1, 0]],
        pd.read_csv(io.StringIO(FRAME.to_csv()), index_col=0),
        pd.read_csv(io.StringIO(FRAME.to_csv())),
        xarray.DataArray(FRAME),
        FRAME.to_dict("index"),
        {2: {1: 0.002}, 1: {2: 0.1, 0: 0.001}, 0: {1: 0.1}},
        EDGES,
        EDGES.pivot(index="To", columns="From", values="Rate"),
        EDGES.to_dict("list"),
        EDGES.to_dict("records"),
        EDGES.set_index(["From", "To"])["Rate"],
    ],
)
def test_labels_are_kept(given):
    assert sc.MarkovChain(given, up=[2, 1]).availability()() == pytest.approx(DUPLEX, rel=1e-15)


@pytest.mark.parametrize(
    "matrix",
    [
        np.array(Q, dtype="float32"),
        sparse.csr_array(np.array(Q, dtype="float32")),
        np.maximum(Q, 0),
        [[None, "0.002", ""], [0.1, "-", 0.001], [0, 0.1, np.nan]],
    ],
)
def test_single_precision_and_an_empty_diagonal(matrix):
    chain = sc.MarkovChain.from_generator(matrix, up=[0, 1])
    assert chain.availability().expr == sp.Rational(10200, 10202)


def test_states_reorder_a_frame_or_rename_it():
    assert sc.MarkovChain.from_generator(FRAME, [0, 1, 2], up=[False, True, True]).availability()() == DUPLEX
    assert sc.MarkovChain.from_generator(FRAME, "abc", up=["a", "b"]).availability()() == DUPLEX
    named = pd.DataFrame(Q, index=list("abc"), columns=list("abc"))
    by_row = sc.MarkovChain.from_generator(named, up=[0, 1], start=0)
    assert (by_row.up, by_row.start) == (("a", "b"), "a")


@pytest.mark.parametrize(
    "up",
    [
        [True, False],
        (True, False),
        np.array([True, False]),
        {0: True, 1: False},
        {1: 0, 0: 1},
        pd.Series([True, False]),
        pd.Series([False, True], index=[1, 0]),
    ],
)
def test_flags_for_up(up):
    assert sc.MarkovChain(UNIT, up=up).availability().expr == sp.Rational(100, 101)


def test_ones_and_zeros_that_read_two_ways_are_announced():
    with pytest.warns(sc.SymcoreWarning, match="read as names"):
        assert sc.MarkovChain(UNIT, up=[1, 0]).up == (0, 1)
    with pytest.warns(sc.SymcoreWarning, match="read as flags"):
        assert sc.MarkovChain(Q, up=[1, 0, 0]).up == (0,)
    with pytest.warns(sc.SymcoreWarning, match="The keys of this dict"):
        assert sc.MarkovChain(UNIT, up={0: "as new"}).up == (0,)
    assert sc.MarkovChain({("a", "b"): 1}, up=[1, 0]).up == ("a",)
    assert sc.MarkovChain({(True, False): 1}, up=[True]).up == (True,)


def test_a_square_of_nine_says_how_it_was_read():
    with pytest.warns(sc.SymcoreWarning, match="read as three transitions"):
        assert dict(sc.MarkovChain([[0, 2, 0], [1, 0, 1], [0, 1, 0]]).transitions) == {(1, 0): 1}
    with pytest.warns(sc.SymcoreWarning, match="read as a matrix"):
        assert sc.MarkovChain(np.maximum(Q, 0), up=[0, 1]).availability()() == DUPLEX
    with pytest.warns(sc.SymcoreWarning, match="step probabilities"):
        sc.MarkovChain([[0, 1], [1, 0]])


@pytest.mark.parametrize(
    "attempt, message",
    [
        (lambda: sc.MarkovChain([[0.9, 0.1, 0], [0.2, 0.7, 0.1], [0, 0.5, 0.5]]), "step probabilities"),
        (lambda: sc.MarkovChain([[0.9, 0.2], [0.1, 0.8]]), "columns sum to 1.*step probabilities"),
        (lambda: sc.MarkovChain({"a": {"a": 0.9, "b": 0.1}, "b": {"a": 1}}), "step probabilities"),
        (lambda: sc.MarkovChain(FRAME.to_dict()), "transposed"),
        (lambda: sc.MarkovChain(FRAME.set_axis(list("abc"), axis=1)), "same labels"),
        (lambda: sc.MarkovChain(pd.DataFrame(np.maximum(Q, 0), index=[2, 1, 0])), "mere positions"),
        (lambda: sc.MarkovChain(EDGES.assign(unit="1/year")), "sc.load"),
        (lambda: sc.MarkovChain(EDGES.rename(columns={"Rate": "rate (FIT)"})), "sc.load"),
        (lambda: sc.MarkovChain(EDGES.assign(To=[1, None, 0, 1])), "lacks a state"),
        (lambda: sc.MarkovChain(FRAME.drop(0)), "no row for 0"),
        (lambda: sc.MarkovChain(Q, up={0: True, 1: np.nan, 2: False}), "flag of 1 is nan"),
        (lambda: sc.MarkovChain(Q, up={0: "yes", 2: "no"}), "flag of 0"),
        (lambda: sc.MarkovChain(Q, up={2: False}), "No state is flagged"),
        (lambda: sc.MarkovChain.from_generator(Q, set("xyz")), "no order"),
        (lambda: sc.MarkovChain(Q, up=[True, False]), "2 flags.*3 states"),
        (lambda: sc.MarkovChain(Q, up={0: True, 5: False}), "5 is not in the graph"),
        (lambda: sc.MarkovChain(Q, [0], 0).reliability(np.timedelta64(5, "h")), "not as a duration"),
        (lambda: sc.MarkovChain(Q, [0], 0).availability(pd.Timedelta(hours=5)), "not as a duration"),
    ],
)
def test_what_cannot_be_read_is_explained(attempt, message):
    with pytest.raises(sc.SymcoreError, match=message):
        attempt()


def test_a_pivot_needs_no_row_for_an_absorbing_state():
    pivot = EDGES[:3].pivot(index="From", columns="To", values="Rate")
    assert sc.MarkovChain(pivot, up=[2, 1], start=2).mttf()() == 51500


def test_the_generator_gives_the_chain_back(duplex):
    lam, mu = sp.symbols("lambda mu")
    assert duplex.generator() == sp.Matrix([[-mu, mu, 0], [lam, -lam - mu, mu], [0, 2 * lam, -2 * lam]])
    assert sc.MarkovChain(duplex.generator()).transitions == duplex.transitions
    assert sc.MarkovChain({(n, n + 1): 1 for n in range(500)}).generator()[3, 3:5].tolist() == [[-1, 1]]
