"""Every way in which servicing and the task can turn out, with its probability; and a simulated operation."""

import math
from collections.abc import Mapping
from itertools import product

import numpy as np

from derivations.second_routes import Reference, sample_mean

Inputs = Mapping[str, float]

_CHANCES = ("P_s", "K_I", "P_I", "P_M", "P_R", "K_S", "K_E")


def outcomes(x: Inputs, *, serviced: bool) -> tuple[float, float, float]:
    """The probability of being serviceable at the task, that of doing it, and the mean money."""
    serviceable = done = money = 0.0
    for case in product((True, False), repeat=len(_CHANCES)):
        chance = math.prod(x[name] if holds else 1 - x[name] for name, holds in zip(_CHANCES, case, strict=True))
        is_good, is_sound, is_working, survives, is_restored, is_skilled, is_calm = case
        if serviced and not (is_good and is_sound and is_working and survives):
            is_good = is_restored
        succeeds = is_good and is_skilled and is_calm
        serviceable, done = serviceable + chance * is_good, done + chance * succeeds
        money += chance * ((x["C_b"] if succeeds else -x["C_d"]) - x["C_op"] - x["C_M"] * serviced)
    return serviceable, done, money


def enumerated(value: float | bool) -> Reference:
    return Reference(value, "a sum over all 128 outcomes")


def operation(x: Inputs) -> tuple[Reference, Reference]:
    """The share of work and the cost per unit of time, over cycles of work, hidden failure and repair."""
    work, hidden, repair = np.random.default_rng(3).exponential([[x["T_f"]], [x["T_c"]], [x["T_r"]]], (3, 400_000))
    length = work + hidden + repair
    return sample_mean(work, per=length), sample_mean(x["c_w"] * work + x["c_r"], per=length)
