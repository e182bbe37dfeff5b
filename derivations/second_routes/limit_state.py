"""Drifting characteristics by direct integration, and a whole complex by simulation."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import integrate, optimize, special

from derivations.second_routes import Reference, sample_mean

Inputs = Mapping[str, float]

_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(80)
_DIRECT = "quadrature over the initial value"


def _fit(x: Inputs, trend: float) -> float:
    """Each initial value leaves a margin, which the rate must not use up."""
    margin = x["x_lim"] - x["m_0"] - x["sigma_0"] * _SCORES
    return float(_WEIGHTS @ special.ndtr((margin / trend - x["m_a"]) / x["sigma_a"]) / _WEIGHTS.sum())


def reliability(x: Inputs, trend: float) -> Reference:
    return Reference(_fit(x, trend), _DIRECT)


def life(x: Inputs, level: float, age: float = 0) -> Reference:
    alive = _fit(x, age) if age else 1
    return Reference(optimize.brentq(lambda t: _fit(x, age + t) / alive - level, 0.01, 50), f"bisection on {_DIRECT}")


def loss(x: Inputs, t: float) -> Reference:
    return Reference(x["w"] * integrate.quad(lambda u: 1 - _fit(x, u), 0, t)[0], f"{_DIRECT}, and over time", 1e-8)


def simulated_complex(t: float, loss_limit: float) -> dict[str, Reference]:
    """The example's complex at the time t: each part gets its time of failure, and the rest is counting."""
    draw, runs = np.random.default_rng(2), 200_000

    def leaves(start: tuple[float, float], rate: tuple[float, float], lower: float) -> np.ndarray:
        first, pace = draw.normal(*start, runs), draw.normal(*rate, runs)
        return (np.where(pace > 0, 1, lower) - first) / pace

    gain, zero = leaves((0.1, 0.05), (0.1, 0.03), -np.inf), leaves((0, 0.1), (0.05, 0.04), -1)
    lives = np.array([np.minimum(gain, zero), np.minimum(draw.exponential(200, runs), 20 * draw.weibull(3, runs))])
    effects, failed = np.array([[100], [40]]), lives < t
    lost = effects * np.maximum(t - lives, 0)
    measuring = lost.mean(axis=1) @ failed <= loss_limit
    others = (14 * draw.weibull(4, runs) > t) & (draw.exponential(100, runs) > t)
    risk = sample_mean(failed.mean(axis=1) @ lost)
    return {
        "pressure": sample_mean(~failed[0]),
        "voltage": sample_mean(~failed[1]),
        "effect": sample_mean(effects.sum() * t - lost.sum(axis=0)),
        "retention": sample_mean(1 - lost.sum(axis=0) / (effects.sum() * t)),
        "loss": sample_mean(lost.sum(axis=0)),
        "risk": risk._replace(tolerance=2 * risk.tolerance),  # both of its factors are estimates
        "measuring": sample_mean(measuring),
        "complex": sample_mean(measuring & others),
    }


def years_after_repair(age: float, level: float) -> Reference:
    """The example with new instruments on a vehicle of this age, until its reliability falls to `level`."""
    normal: Callable[[float], float] = special.ndtr

    def alive(t: float) -> float:
        gain = normal((0.9 - 0.1 * t) / np.hypot(0.05, 0.03 * t))
        zero = normal((1 - 0.05 * t) / np.hypot(0.1, 0.04 * t)) - normal((-1 - 0.05 * t) / np.hypot(0.1, 0.04 * t))
        return float(gain * zero * np.exp(-0.015 * t - (t / 20) ** 3 - ((age + t) ** 4 - age**4) / 14**4))

    return Reference(optimize.brentq(lambda t: alive(t) - level, 0, 20), "bisection on the product, written by hand")
