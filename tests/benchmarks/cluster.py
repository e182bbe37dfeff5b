"""The workstation cluster of Haverkort, Hermanns and Katoen (SRDS 2000), a chain that scales with n.

Two sides of n workstations each reach a backbone through their own switch. One repairer inspects a failed
part and then mends it. The cluster gives premium service while n working stations are connected.
"""

from typing import NamedTuple

import symcore as sc

# Per hour.
VALUES = {
    "lambda_station": 1 / 500,
    "lambda_switch": 1 / 4000,
    "lambda_backbone": 1 / 5000,
    "mu_station": 2,
    "mu_switch": 1 / 4,
    "mu_backbone": 1 / 8,
    "inspection": 10,
}

# From the Quantitative Verification Benchmark Set, model "cluster"; the probabilities are Storm's exact ones.
STATES = {2: 276, 4: 820, 8: 2772, 16: 10132}
PREMIUM_AVAILABILITY = {2: 0.9999615335623628, 4: 0.9999212408513793}

KINDS = {
    "left": "station",
    "right": "station",
    "left_switch": "switch",
    "right_switch": "switch",
    "backbone": "backbone",
}


class State(NamedTuple):
    """How many of each part work, and which part the repairer is mending."""

    left: int
    right: int
    left_switch: int = 1
    right_switch: int = 1
    backbone: int = 1
    mending: str = ""


def cluster(n):
    whole = State(n, n)

    def successors(state):
        for part, kind in KINDS.items():
            working = getattr(state, part)
            if working:
                yield state._replace(**{part: working - 1}), f"{working}*lambda_{kind}"
            if state.mending == part:
                yield state._replace(**{part: working + 1}, mending=""), f"mu_{kind}"
            elif not state.mending and working < getattr(whole, part):
                yield state._replace(mending=part), "inspection"

    def premium(state):
        left, right = state.left * state.left_switch, state.right * state.right_switch
        return (left + right if state.backbone else max(left, right)) >= n

    return sc.MarkovChain.from_successors(successors, whole, up=premium)
