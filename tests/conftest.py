import runpy
from pathlib import Path
from types import SimpleNamespace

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
