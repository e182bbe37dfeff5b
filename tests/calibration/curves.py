"""How often due dates are in time, on simulated drifts that speed up or do not. The trends were tuned on this.

python tests/calibration/curves.py
"""

import warnings

import numpy as np

import symcore as sc


def runaway(power, end):
    """The solution of dx/dt = a x^power from x = 1, less 1, which for a typical unit is infinite at the time `end`."""
    return lambda t, own: np.maximum(1 - own * t / end, 1e-6) ** (1 / (1 - power)) - 1


# Each takes the time, in lengths of the record, and a unit's own factor.
DRIFTS = {
    "straight": lambda t, own: own * t,
    "power 1.5": lambda t, own: own * t**1.5,
    "power 2.5": lambda t, own: own * t**2.5,
    "exponential 1": lambda t, own: own * np.expm1(t),
    "exponential 2, own growth": lambda t, own: np.expm1(2 * own * t),
    "runaway, neither trend": runaway(2, 3),
}


def simulate(drift, units, readings, noise, rng, ahead):
    """Return a history, the limit that a typical unit meets at the time `ahead`, and when each unit does.

    With no `noise`, the readings are rounded to 2 % of the drift so far.
    """
    times = np.arange(6 * 20 * (readings - 1)) / (20 * (readings - 1))
    size = drift(1.0, 1.0)
    levels = drift(times, rng.lognormal(0, 0.15, (units, 1))) / size
    levels += rng.normal(0, noise * np.sqrt(times[1]), levels.shape).cumsum(axis=1)
    seen = levels[:, : 20 * readings : 20] + rng.normal(0, noise, (units, readings))
    seen = seen if noise else np.round(seen * 50) / 50
    limit = drift(ahead, 1.0) / size
    history = {
        "instrument": np.repeat(np.arange(units), readings),
        "time": np.tile(times[: 20 * readings : 20], units),
        "value": seen.ravel(),
    }
    return history, limit, np.where((levels > limit).any(axis=1), times[(levels > limit).argmax(axis=1)], np.inf)


def study(drift, fleet, readings, noise, method="auto", units=150, seed=0, ahead=1.5):
    """Return the shares of units found curved and due in time, and the median interval over the time left."""
    rng, results = np.random.default_rng(seed), []
    for _ in range(units // fleet if fleet > 1 else 1):
        history, limit, failures = simulate(drift, fleet if fleet > 1 else units, readings, noise, rng, ahead)
        if fleet == 1:  # records of different parameters share nothing
            history["parameter"] = history["instrument"]
        with warnings.catch_warnings(action="ignore", category=sc.SymcoreWarning):
            rows = sc.intervals(history, upper=limit, method=method).instruments
        results += [
            (row["method"] in ("power", "exponential"), row["due"] <= failure, row["interval"] / (failure - 1))
            for row, failure in zip(rows, failures, strict=True)
            if failure > 1 and row["due"] is not None
        ]
    curved, in_time, used = np.array(results).T
    return curved.mean(), in_time.mean(), np.median(used)


def runaways():
    """Yield the cells in which the form of the curve matters: fleets that outrun both trends, read precisely."""
    for power in (1.5, 2, 3):
        for ahead in (1.2, 1.7, 2.5):
            for margin in (1.3, 2):
                drift = runaway(power, margin * ahead)
                yield from (study(drift, 15, 10, noise, units=45, seed=1, ahead=ahead) for noise in (0.003, 0))


if __name__ == "__main__":
    print("| Drift | Noise | Alone: curved, in time, life used | Fleet of 15 | `regression`: in time |")
    print("|---|---|---|---|---|")
    for name, drift in DRIFTS.items():
        for noise in (0.01, 0.04):
            cells = [", ".join(f"{100 * x:.0f}" for x in study(drift, fleet, 10, noise)) for fleet in (1, 15)]
            straight = study(drift, 1, 10, noise, "regression")[1]
            print(f"| {name} | {100 * noise:.0f} | {' | '.join(cells)} | {100 * straight:.0f} |", flush=True)
    _, in_time, used = 100 * np.array(list(runaways())).T
    print(f"\nRunaway fleets: {in_time.mean():.0f} in time, at worst {in_time.min():.0f}; life used {used.mean():.0f}.")
