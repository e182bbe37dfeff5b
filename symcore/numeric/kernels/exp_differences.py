"""Divided differences of the exponential function, which stay accurate where nodes meet."""

import math
from typing import Any

import numpy as np


def exp_difference(*nodes: Any) -> Any:
    """By Newton's table where the nodes lie apart, and by a series of positive terms where they are close."""
    x = np.sort(np.broadcast_arrays(*nodes), axis=0).reshape(len(nodes), -1)
    table = np.exp(x)
    for order in range(1, len(x)):
        for i in range(len(x) - order):
            spread = x[i + order] - x[i]
            table[i] = (table[i + 1] - table[i]) / np.maximum(spread, order)
            if (close := spread < order).any():
                table[i, close] = np.exp(x[i, close]) * _series(x[i + 1 : i + order + 1, close] - x[i, close])
    return table[0].reshape(np.broadcast_shapes(*map(np.shape, nodes)))


def _series(gaps: Any) -> Any:
    """The sum over m of h_m(gaps)/(m + order)!, where h_m is the sum of all products of m of them."""
    terms, total = np.full(gaps.shape, 1 / math.factorial(len(gaps))), 1 / math.factorial(len(gaps))
    for m in range(1, 16 + 4 * len(gaps)):
        terms = np.cumsum(terms * gaps, axis=0) / (m + len(gaps))
        total = total + terms[-1]
        if terms[-1].max() < 1e-17 / math.factorial(len(gaps)):
            break
    return total
