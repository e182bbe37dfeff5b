from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def example():
    return Path(__file__).parents[2] / "notebooks" / "data" / "calibrations.csv"


@pytest.fixture
def columns_of():
    """Turn a table of readings, a row to an instrument, into a history; NaN is a reading not yet taken."""

    def convert(times, readings):
        rows, places = np.nonzero(~np.isnan(readings))
        return {
            "instrument": [f"N{row}" for row in rows],
            "time": np.asarray(times, dtype=float)[places],
            "value": readings[rows, places],
        }

    return convert


@pytest.fixture
def paths():
    """Seeded readings at the times 0, 1, ...: an own rate, a random walk and scatter."""

    def simulate(count, length, *, rate=1.0, spread=0.3, wander=0.3, scatter=0.3, seed=0):
        rng = np.random.default_rng(seed)
        return (
            rng.normal(rate, spread, (count, 1)) * np.arange(length)
            + wander * rng.normal(size=(count, length)).cumsum(axis=1)
            + scatter * rng.normal(size=(count, length))
        )

    return simulate
