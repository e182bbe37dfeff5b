"""A system under periodic checks, followed event by event; and its support, step by step."""

from collections.abc import Mapping

import numpy as np
from scipy import optimize

from derivations.second_routes import Reference, sample_mean

Inputs = Mapping[str, float]


def availability(x: Inputs) -> Reference:
    """Work per unit of time in a cycle from one failure to the next, by the mean of each of its parts."""
    alarm, miss = (x[error] * (1 - x["P"]) for error in ("alpha", "beta"))
    pauses = x["T_f"] / x["T_c"] * (alarm * x["T_d"] + (1 - alarm) * x["T_s"])
    hidden = 1 / (1 / x["T_r"] + (1 - miss) / x["T_c"])
    failed = hidden + hidden / x["T_c"] * (miss * x["T_s"] + (1 - miss) * x["T_d"])
    return Reference(x["T_f"] / (x["T_f"] + pauses + failed), "the mean parts of a cycle between failures")


def best_period(x: Inputs) -> Reference:
    found = optimize.minimize_scalar(
        lambda period: -float(availability({**x, "T_c": period}).value), (5, 10), tol=1e-10
    )
    return Reference(found.x, "a search for the greatest availability", 1e-5)


def simulated_availability(x: Inputs, *, periodic: bool = False, shape: float | None = None) -> Reference:
    """Cycles from one failure's repair to the next. Checks are due at random, or after each `T_c` if `periodic`.

    With a `shape`, life is Weibull with the scale `c`, and the unit ages on during checks that it passes.
    """
    draw, runs = np.random.default_rng(1), 100_000
    alarm, miss = (x[error] * (1 - x["P"]) for error in ("alpha", "beta"))
    life = draw.exponential(x["T_f"], runs) if shape is None else x["c"] * draw.weibull(shape, runs)
    left, blind = life.copy(), draw.exponential(x["T_r"], runs)
    length, work, going = np.zeros(runs), np.zeros(runs), np.arange(runs)
    while going.size:
        wait = np.full(going.size, x["T_c"]) if periodic else draw.exponential(x["T_c"], going.size)
        worked = np.minimum(wait, left[going])
        hidden = np.minimum(wait - worked, blind[going])
        is_fit, is_mended = worked == wait, hidden < wait - worked
        is_rejected = draw.random(going.size) < np.where(is_fit, alarm, 1 - miss)
        pause = np.where(is_mended, 0, np.where(is_rejected, x["T_d"], x["T_s"]))
        length[going] += worked + hidden + pause
        work[going] += worked
        left[going] = np.maximum(left[going] - worked - (0 if shape is None else pause), 0)
        blind[going] -= hidden
        # The repair after a false alarm renews a unit that ages; one that does not simply goes on.
        going = going[~is_mended & ~(is_rejected & (~is_fit | (shape is not None)))]
    return sample_mean(work, per=length)


def support(x: Inputs) -> Reference:
    """Follow the probability of being at each activity with no failure so far, a step at a time."""
    examination, servicing, inspection, done = 1.0, 0.0, 0.0, 0.0
    while examination + servicing + inspection > 1e-18:
        served = servicing * x["P2"]
        examination, servicing, inspection, done = (
            served * x["m21"],
            examination * x["P1"] + served * x["m22"] + inspection * x["P3"],
            served * x["m23"],
            done + served * x["m24"],
        )
    return Reference(done, "the sum over all paths, step by step")
