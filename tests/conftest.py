import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import symcore as sc


@pytest.fixture(scope="session")
def models():
    """The benchmark models, each a function that returns (transitions, up, start)."""
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parent / "benchmarks" / "models.py")))


@pytest.fixture(scope="session")
def duplex():
    """Two units and one crew; a state is the number that work."""
    return sc.MarkovChain({(2, 1): "2*lambda", (1, 0): "lambda", (1, 2): "mu", (0, 1): "mu"}, up=[2, 1], start=2)


@pytest.fixture
def example():
    return Path(__file__).parents[1] / "notebooks" / "data" / "calibrations.csv"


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


@pytest.fixture
def data_folder(tmp_path, monkeypatch):
    """Work in a scratch folder that holds the example files, both in itself and in notebooks/data."""
    for folder in (tmp_path, tmp_path / "notebooks" / "data"):
        shutil.copytree(Path(__file__).parents[1] / "notebooks" / "data", folder, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
