import numpy as np
import pytest


def _simulate(time, life, *, repair=None, period=None, attestation=None, age=None, paths=100_000):
    """Follow each path event by event; return its failures by `time` and whether it then works.

    Laws are frozen SciPy distributions or fixed numbers, and `age` gives a spare's age from the time.
    """
    random = np.random.default_rng(20240)

    def draw(law, count):
        if hasattr(law, "rvs"):
            return np.maximum(law.rvs(count, random_state=random), 0)
        return np.full(count, law or 0.0)

    now, ages = np.zeros(paths), np.zeros(paths)
    failures, working, live = np.zeros(paths), np.zeros(paths), np.arange(paths)
    while live.size:
        if hasattr(life, "isf"):
            alive = np.where(ages[live] > 0, life.sf(ages[live]), 1.0)
            lasts = np.maximum(life.isf(alive * random.random(live.size)) - ages[live], 0)
        else:
            lasts = draw(life, live.size)
        due = draw(period or np.inf, live.size)
        fails, ends = lasts <= due, now[live] + np.minimum(lasts, due)
        working[live] = ends > time
        failures[live] += fails & (ends <= time)
        now[live] = ends + np.where(fails, draw(repair, live.size), draw(attestation, live.size))
        ages[live] = np.where(fails, age(np.minimum(now[live], time)), 0.0) if age else 0.0
        live = live[now[live] <= time]
    return failures, working


@pytest.fixture
def simulate():
    return _simulate
