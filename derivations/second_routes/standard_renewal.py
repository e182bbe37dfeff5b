"""A standard's history of work, attestations and repairs by simulation; its long-run measures by quadrature."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import integrate, optimize

from derivations.second_routes import Reference, sample_mean

Inputs = Mapping[str, float]

_CYCLE = "quadrature over one cycle"


def history(
    x: Inputs, *, attested: bool = False, delayed: bool = False, pace: float = 0, s: float = 0
) -> dict[str, Reference]:
    """Up to the time `t`: the failures, each discounted by exp(−s·time), and whether the standard then works.

    Life is Weibull(k, c), and a spare ages at `pace` times the working pace. The period is gamma(3), the two
    phases of an attestation are exponential, and a repair is gamma(2), with the means `T`, `tau_a` and `tau_r`.
    """
    draw, runs, end = np.random.default_rng(6), 60_000, x["t"]
    now, age, failures, works, going = *np.zeros((4, runs)), np.arange(runs)
    while size := going.size:
        start = now[going]
        life = x["c"] * ((age[going] / x["c"]) ** x["k"] + draw.exponential(size=size)) ** (1 / x["k"]) - age[going]
        period = draw.gamma(3, x["T"] / 3, size) if attested else np.inf
        stop, fails = start + np.minimum(life, period), life < period
        failures[going] += np.exp(-s * stop) * (fails & (stop <= end))
        works[going] = stop > end
        phases = draw.exponential(x["tau_a"] / 4, size) + draw.exponential(3 * x["tau_a"] / 4, size)
        now[going] = stop + np.where(fails, draw.gamma(2, x["tau_r"] / 2, size) * delayed, phases)
        age[going] = fails * pace * now[going]
        going = going[now[going] <= end]
    return {"failures": sample_mean(failures), "works": sample_mean(works)}


def two_phases(mean: float, t: float) -> Reference:
    first, second = 4 / mean, 4 / (3 * mean)
    area = integrate.quad(lambda u: first * np.exp(-first * u) * second * np.exp(-second * (t - u)), 0, t)[0]
    return Reference(area, "a numeric convolution")


def _run(x: Inputs, period: float) -> tuple[float, float]:
    """The mean work up to the period, and the chance of reaching it."""

    def alive(t: float) -> float:
        return float(np.exp(-((t / x["c"]) ** x["k"])))

    return integrate.quad(alive, 0, period, epsabs=0, epsrel=1e-12)[0], alive(period)


def long_run(x: Inputs) -> dict[str, Reference]:
    work, kept = _run(x, x["T"])
    length = work + kept * x["tau_a"] + (1 - kept) * x["tau_r"]
    found = {"availability": work / length, "failure_frequency": (1 - kept) / length, "mean_up_time": work / (1 - kept)}
    found |= {"yearly_repairs": 8760 * (1 - kept) / length, "yearly_attestations": 8760 * kept / length}
    return {name: Reference(value, _CYCLE) for name, value in found.items()}


def best_period(availability: Callable[[Inputs], Reference], x: Inputs) -> Reference:
    found = optimize.minimize_scalar(lambda period: -float(availability({**x, "T": period}).value), (10, 40), tol=1e-10)
    return Reference(found.x, "a search for the greatest availability", 1e-5)


def frequency_with_stored_spares(life: float, rate: float, t: float) -> Reference:
    """Example 2 within its range: march (15) forward by the trapezoid rule, and extrapolate."""

    def marched(steps: int) -> float:
        hazards = np.exp(rate * np.linspace(0, t, steps + 1)) / life  # a uniform density over what a spare has left
        step, frequency, earlier = t / steps, 1 / life, 0.0
        for before, hazard in zip(hazards, hazards[1:], strict=False):
            earlier += frequency * before * step / (1 if earlier else 2)
            frequency = (1 / life + earlier) / (1 - hazard * step / 2)
        return float(frequency)

    return Reference((4 * marched(400) - marched(200)) / 3, "the trapezoid rule on (15), extrapolated", 1e-7)


def survival_under_load(shape: float, scale: Callable[[float], float], start: float, end: float) -> Reference:
    """The chance of lasting from `start` to `end`, if the resource grows at the hazard of that resource."""

    def growth(t: float, resource: np.ndarray) -> np.ndarray:
        return shape / scale(t) * resource ** (1 - 1 / shape)

    times = np.unique([1e-6, max(start, 1e-6), end])
    first = [(times[0] / scale(0)) ** shape]
    spent = integrate.solve_ivp(growth, times[[0, -1]], first, "DOP853", times, rtol=1e-10, atol=1e-40).y[0]
    return Reference(np.exp(spent[-2] - spent[-1]), "a numeric solution of (31)", 1e-6)


def imperfect_control(x: Inputs) -> Reference:
    """A cycle from new to new: a failure that is missed costs further periods and verifications."""
    work, kept = _run(x, x["T"])
    rounds = 1 + (1 - kept) * x["beta"] / (1 - x["beta"])
    return Reference(work / ((x["T"] + x["tau_v"]) * rounds + x["tau_r"] * (1 - kept + x["alpha"] * kept)), _CYCLE)


def dependent_phases(x: Inputs) -> Reference:
    work, kept = _run(x, x["T"])
    sound = np.exp(-x["nu"] * x["T"])
    pause = sound * x["tau_1"] + (1 - sound) * (x["tau_2"] + x["tau_3"])
    return Reference(work / (work + kept * pause + (1 - kept) * x["tau_r"]), _CYCLE)
