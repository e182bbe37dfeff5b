"""An interval from results of pass and fail: the methods A3 and S2 of NCSLI RP-1."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import bdtr, bdtrc, log_ndtr, ndtri

from symcore.metrology.quantities import Array

_NEAR = 0.2  # how far a step may lie from the current interval and still test it
_MOST_CHANGE = 2.0
_SHAPES = (0.3, 20.0)
_SEARCH = 25.0  # in the logarithm of the interval, either side of the usual step


@dataclass(frozen=True)
class IntervalTest:
    """Method A3's verdict on the `current` interval, from the `results` near it."""

    interval: float
    current: float
    results: int
    passed: int
    rejection: float
    contradicted: bool = False  # a longer interval is called for, but has been tried and has failed


def judge_interval(steps: Array, passed: Array, current: float, target: float, confidence: float) -> IntervalTest:
    """Change the interval if the binomial test rejects the target with more than this `confidence`.

    With the share R that passed and the confidence Q, it is multiplied by 10^((R − target) Q) if R is too low,
    and by 10^((R − target)/(1 − Q)) if it is too high; at most it is halved or doubled.
    """
    near = np.abs(steps - current) <= _NEAR * current
    count, good = int(near.sum()), int(passed[near].sum())
    excess = good / count - target
    tail = bdtrc(good - 1, count, target) if excess > 0 else bdtr(good, count, target)
    rejection = max(1 - 2 * float(tail), 0.0)
    exponent = excess / max(1 - rejection, 1e-300) if excess > 0 else excess * rejection
    factor = min(max(10 ** min(exponent, 1), 1 / _MOST_CHANGE), _MOST_CHANGE)
    interval = current * factor if rejection > confidence else current
    tried = passed[~near & (steps > current) & (steps <= (1 + _NEAR) * interval)]
    contradicted = interval > current and bool(tried.sum() < target * len(tried))
    return IntervalTest(current if contradicted else interval, current, count, good, rejection, contradicted)


@dataclass(frozen=True)
class LifeFit:
    """Method S2's law, with the `interval` at which it meets the target and the lower `bound` on that.

    Where all passed there is no law, and the interval is the bound of an exponential one.
    """

    interval: float
    bound: float
    law: str | None = None
    shape: float = 1.0
    log_scale: float = math.inf

    @property
    def is_abrupt(self) -> bool:
        """Whether the likelihood rises with the shape without end, as when all fail after some time and none before."""
        return self.shape > 0.99 * _SHAPES[1]

    @property
    def parameters(self) -> dict[str, float]:
        """The arguments of the law's class."""
        if self.law == "lognormal":
            found = {"mu": self.log_scale, "sigma": 1 / self.shape}
        else:
            scale = math.exp(self.log_scale)
            found = {"shape": self.shape, "scale": scale} if self.law == "weibull" else {"rate": 1 / scale}
        return {name: float(f"{value:.8g}") for name, value in found.items()}  # as far as the search settles them

    def failure(self, times: Array) -> Array:
        with np.errstate(divide="ignore"):
            return -np.expm1(_log_survival(self.law, self.shape * (np.log(times) - self.log_scale)))


def fit_life(steps: Array, passed: Array, target: float, confidence: float) -> LifeFit:
    """Maximise Π R(t)^passed (1 − R(t))^failed, with the bound from the profile of that likelihood.

    The law is exponential unless the steps differ enough to show a shape and Akaike's criterion prefers Weibull's.
    A lognormal law must beat that by a clear margin. At least one result must be a pass.
    """
    if passed.all():
        bound = math.log(target) / math.log1p(-confidence) * float(steps.sum())
        return LifeFit(bound, bound)
    lengths, kinds = np.unique(steps, return_inverse=True)
    counts = np.array([np.bincount(kinds, passed), np.bincount(kinds, 1 - passed)], dtype=float)
    usual = float(np.median(steps))
    laws = ["exponential", "weibull", "lognormal"] if np.std(np.log(steps)) > 0.15 else ["exponential"]
    fits = {law: _Profile(law, np.log(lengths / usual), counts, target) for law in laws}
    penalties = {"exponential": 0, "weibull": 1, "lognormal": 3}
    best = max(fits.values(), key=lambda fit: fit.peak - penalties[fit.law])
    # A shape that the data cannot show is still unknown, so Weibull's bound holds for the exponential law too.
    bound = min(fit.bound(confidence) for fit in {best, fits.get("weibull", best)})
    shape, log_interval = best.shape(best.place), best.place + math.log(usual)
    fit = LifeFit(math.exp(log_interval), usual * math.exp(bound), best.law, shape, log_interval - best.offset / shape)
    return replace(fit, interval=fit.bound) if fit.is_abrupt else fit


class _Profile:
    """The likelihood as a function of the logarithm of the interval, at the best shape for each."""

    def __init__(self, law: str, log_steps: Array, counts: Array, target: float) -> None:
        self.law, self.log_steps, self.counts = law, log_steps, counts
        self.offset = -float(ndtri(target)) if law == "lognormal" else math.log(-math.log(target))
        coarse = max(np.linspace(-_SEARCH, _SEARCH, 26), key=self.height)
        self.place = _peak(self.height, coarse - 2, coarse + 2)
        self.peak = self.height(self.place)

    def likelihood(self, place: float, shape: float) -> float:
        survival = _log_survival(self.law, np.clip(shape * (self.log_steps - place) + self.offset, -600, 600))
        failure = np.log(np.maximum(-np.expm1(survival), 1e-300))
        return float(self.counts[0] @ survival + self.counts[1] @ failure)

    def shape(self, place: float) -> float:
        if self.law == "exponential":
            return 1.0
        return math.exp(_peak(lambda log: -math.log1p(-self.likelihood(place, math.exp(log))), *np.log(_SHAPES)))

    def height(self, place: float) -> float:
        return self.likelihood(place, self.shape(place))

    def bound(self, confidence: float) -> float:
        level = self.peak - ndtri(confidence) ** 2 / 2
        far = self.place - 2 * _SEARCH
        return far if self.height(far) > level else brentq(lambda place: self.height(place) - level, far, self.place)


def _log_survival(law: str | None, standard: Array) -> Array:
    return log_ndtr(-standard) if law == "lognormal" else -np.exp(np.minimum(standard, 100))


def _peak(function: Callable[[float], float], low: float, high: float) -> float:
    return float(minimize_scalar(lambda x: -function(x), bounds=(low, high), options={"xatol": 1e-9}).x)
