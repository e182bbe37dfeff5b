"""Processes: the time to derive the examples, sweeps beside SciPy by hand, and two large graphs."""

import math
import random
import sys
import time
from pathlib import Path

import numpy as np
from harness import agree, header, isolated, peak_megabytes, row
from scipy import integrate, linalg, special

import symcore as sc

sys.path.append(str(Path(__file__).parents[1] / "process"))
import cases  # noqa: E402

POINTS = 200
PERIODS = np.linspace(5, 100, POINTS)
PROOF_TEST = {"lambda": 2.5e-6, "DC": 0.9, "beta": 0.2, "beta_D": 0.1, "mu": 1 / 8}


def stopwatch():
    """Each call gives the processor's seconds since the one before."""
    marks = [time.process_time()]
    return lambda: marks.append(time.process_time()) or marks[-1] - marks[-2]


def verification_by_hand(T, k=2.5, c=100, alpha=0.05, beta=0.1, tau_v=2, tau_r=10):
    alive, work = math.exp(-((T / c) ** k)), c * special.gamma(1 + 1 / k) * special.gammainc(1 / k, (T / c) ** k)
    return work / ((T + tau_v) * (1 + (1 - alive) * beta / (1 - beta)) + tau_r * (1 - alive + alpha * alive))


def ageing_by_hand(T, k=2.5, c=100, alpha=0.05, beta=0.1, tau_r=10):
    n = np.arange(int(c * 40 ** (1 / k) / T) + 2)
    spent, passed = (n * T / c) ** k, (1 - alpha) ** n[:-1]
    work = passed @ np.diff(c * special.gamma(1 + 1 / k) * special.gammainc(1 / k, spent))
    alive = np.exp(-spent)
    return work / (T * (passed @ alive[:-1] - passed @ np.diff(alive) * beta / (1 - beta)) + tau_r)


def pair_by_hand(c):
    def waiting(x):
        return -math.expm1(-((x / c) ** 2)) * math.erfc((math.log(x) - 3) / 0.5 / math.sqrt(2)) / 2

    life = c * math.gamma(1.5)
    return life / (life + integrate.quad(waiting, 0, np.inf, epsabs=0, epsrel=1e-11)[0])


def proof_test_by_hand(T, rate=2.5e-6, coverage=0.9, beta=0.2, beta_d=0.1, mu=1 / 8):
    states = [(h, r) for h in range(4) for r in range(4 - h)]
    size, place = len(states), {state: n for n, state in enumerate(states)}
    block, test = np.zeros((size + 1, size + 1)), np.zeros((size, size))
    for (h, r), n in place.items():
        w, hidden, seen = 3 - h - r, (1 - coverage) * rate, coverage * rate
        moves = [((h + 1, r), w * (1 - beta) * hidden), ((h + w, r), beta * hidden), ((h, r - 1), r * mu)]
        for target, pace in [*moves, ((h, r + 1), w * (1 - beta_d) * seen), ((h, r + w), beta_d * seen)]:
            if target in place:
                block[n, place[target]] += pace
                block[n, n] -= pace
        block[n, size], test[n, place[0, h + r]] = w < 2, 1
    flow = linalg.expm(block * T)
    balance = (flow[:size, :size] @ test - np.eye(size)).T
    balance[-1] = 1
    return np.linalg.solve(balance, np.eye(size)[-1]) @ flow[:size, size] / T


def without(values, *names):
    return {name: value for name, value in values.items() if name not in names}


# The measure, its other values, the swept parameter with its points, and the same by hand.
EXAMPLES = {
    "Verification with errors": (
        lambda: cases.verification().availability(),
        without(cases.STANDARD, "T"),
        ("T", PERIODS, verification_by_hand),
    ),
    "Ageing through checks": (
        lambda: cases.ageing().availability(),
        without(cases.STANDARD, "T", "tau_v"),
        ("T", PERIODS, ageing_by_hand),
    ),
    "Cold pair, both laws general": (
        lambda: cases.cold_pair(sc.Weibull(2, "c"), sc.Lognormal(3, 0.5)).availability(),
        {},
        ("c", PERIODS + 20, pair_by_hand),
    ),
    "Proof-tested 2oo3": (
        lambda: cases.proof_tested(3, 2).unavailability(),
        PROOF_TEST,
        ("T", PERIODS * 500, proof_test_by_hand),
    ),
    "Rejuvenation, general laws": (lambda: cases.general_rejuvenation().unavailability(), {}, None),
    "Warm-up": (lambda: cases.cold_pair(sc.Gamma(2.5, "c"), sc.Uniform(0, 1)).mttf(), {}, ("c", PERIODS, abs)),
}


def example(name):
    derive, values, sweep = EXAMPLES[name]
    lap = stopwatch()
    formula = derive()
    found = {"seconds": lap()}
    if sweep:
        swept, points, by_hand = sweep
        formula(values, **{swept: points[:2] * 1.01})
        lap()
        for _ in range(5):
            ours, sweep_time = formula(values, **{swept: points}), lap()
            theirs, hand_time = [by_hand(point) for point in points.tolist()], lap()
            found["sweep"], found["by hand"] = (
                min(found.get("sweep", 9), sweep_time),
                min(found.get("by hand", 9), hand_time),
            )
        found["gap"] = float(np.abs(ours / theirs - 1).max())
    return found


def semi_markov(size):
    """A ring with random chords; in each state a Weibull law races a lognormal one."""
    draw, lap, events = random.Random(0), stopwatch(), []
    for n in range(size):
        wear = sc.Weibull(round(draw.uniform(1.2, 3), 2), round(draw.uniform(5, 50), 1))
        shock = sc.Lognormal(round(draw.uniform(2, 4), 2), 0.8)
        events.append(sc.Event(f"wear {n}", wear, {n: (n + 1) % size}))
        events.append(sc.Event(f"shock {n}", shock, {n: {(n + draw.randrange(1, size)) % size: 0.6, "down": 0.4}}))
    events.append(sc.Event("repair", 3, {"down": 0}))
    return _timed(sc.Process(events, up=range(size), start=0), lap)


def one_clock(size):
    """A buffer that fills and drains at random, and from which a flush takes a batch at fixed times."""
    lap, states = stopwatch(), range(size)
    events = [
        sc.Event("in", sc.Exponential(12), {n: n + 1 for n in states[:-1]}),
        sc.Event("out", sc.Exponential(1), {n: n - 1 for n in states[1:]}),
        sc.Event("flush", sc.Deterministic(5), {n: max(n - 57, 0) for n in states}),
    ]
    return _timed(sc.Process(events, up=states[: size // 2], start=0), lap)


def _timed(process, lap):
    found = {"value": process.unavailability()(), "mttf": process.mttf()(), "seconds": lap()}
    return found | {"megabytes": peak_megabytes(), "estimate": process.simulate(seed=0).unavailability()}


def main():
    header("Example", "Derivation, s", f"{POINTS} points, ms", "By hand with SciPy, ms", "Ratio")
    for name in list(EXAMPLES)[:-1]:
        run = isolated(example, name, warm_up=("Warm-up",))
        cells = [""] * 3
        if "sweep" in run:
            agree(1 + run["gap"], 1, 1e-7, name)
            cells = [1e3 * run["sweep"], 1e3 * run["by hand"], run["by hand"] / run["sweep"]]
        row(name, run["seconds"], *cells)
    print()
    header("Graph", "U and MTTF, s", "Peak memory, MB")
    for title, work, size in (("Semi-Markov", semi_markov, 1000), ("One fixed clock", one_clock, 200)):
        run = isolated(work, size, warm_up=(4,), limit=300)
        agree(run["value"], run["estimate"].value, 5 * run["estimate"].error / run["value"], title)
        row(f"{title}, {size:,} states", run["seconds"], run["megabytes"])
