"""False accepts by quadrature, the schedule by its recurrence, and forecasts as Gaussian conditional means."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import integrate, optimize, special

from derivations.second_routes import Reference, sample_mean


def required_reliability(x: Mapping[str, float]) -> Reference:
    limit, spread = x["Delta_x"], x["sigma_x"]

    def false_accept(error: float) -> float:
        def accepted(value: float) -> float:
            read_inside = special.ndtr((limit - value) / error) - special.ndtr((-limit - value) / error)
            return float(np.exp(-((value / spread) ** 2) / 2) / (spread * np.sqrt(2 * np.pi)) * read_inside)

        return float(2 * integrate.quad(accepted, limit, limit + 12 * error, epsabs=1e-14)[0])

    widest = optimize.brentq(lambda error: false_accept(error) - x["beta_d"], 1e-3 * limit, 0.6 * limit)
    return Reference(special.erf(limit / x["K"] / widest / np.sqrt(2)), "bisection round SciPy's quadrature")


def times(survival: Callable[[float], float], level: float, count: int) -> list[Reference]:
    """(6)–(10) as the paper proceeds: each time from the one before it."""
    found = [0.0]
    for _ in range(count):
        found.append(optimize.brentq(lambda t: survival(t) / survival(found[-1]) - level, found[-1], 1e5))
    return [Reference(time, "the recurrence, solved step by step") for time in found[1:]]


def stays_within() -> Reference:
    """Straight drifts from N(0.2, 0.6²) at the rate N(0, 0.15²), looked at each year up to the fourth."""
    start, rate = np.random.default_rng(5).normal([[0.2], [0.0]], [[0.6], [0.15]], (2, 200_000))
    return sample_mean(np.all([np.abs(start + rate * year) <= 1 for year in range(5)], axis=0))


def conditioned(
    mean: np.ndarray, covariance: np.ndarray, readings: Sequence[float] | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of each term of a normal vector whose first terms are known."""
    known = len(readings)
    weights = np.linalg.solve(covariance[:known, :known], covariance[:known])
    return mean + (np.array(readings) - mean[:known]) @ weights, np.diag(covariance - covariance[:, :known] @ weights)


def gaussian(value: float) -> Reference:
    return Reference(value, "the conditional normal law, by a linear solve", 1e-8)


def crossing(years: np.ndarray, mean: np.ndarray, variance: np.ndarray, limit: float, level: float) -> Reference:
    """When the probability of being below the limit falls to `level`; both moments are linear between years."""

    def margin(t: float) -> float:
        spread = np.sqrt(max(np.interp(t, years, variance), 0))
        return float(limit - np.interp(t, years, mean) - special.ndtri(level) * spread)

    return gaussian(optimize.brentq(margin, years[0], years[-1]))


def group(level: float, cost: float, visit: float) -> dict[str, float]:
    """The cost per day of each policy for the four transducers; the best base is sought on a fine grid."""
    survivals: list[Callable[[float], float]] = [
        lambda t: np.exp(-((t / 600) ** 2)),
        lambda t: np.exp(-((t / 1300) ** 2)),
        lambda t: np.exp(-t / 6000),
        lambda t: special.ndtr((1 - 0.0008 * t) / np.hypot(0.1, 0.0002 * t)),
    ]
    own = np.array([times(survival, level, 1)[0].value for survival in survivals], float)
    bases = np.linspace(own.min() / 12, own.min(), 200_001)
    multiples = visit / bases + np.sum(cost / (np.floor(own[:, None] / bases * (1 + 1e-12)) * bases), axis=0)
    together = {
        name: (own.size * cost + visit) / base for name, base in (("worst", own.min()), ("average", own.mean()))
    }
    return together | {"individual": np.sum((cost + visit) / own), "multiples": multiples.min()}
