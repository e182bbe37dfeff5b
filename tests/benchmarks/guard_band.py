"""A guard band at 50 uncertainties, beside SciPy's `brentq` round `quad` on an integrand written by hand."""

import math

import numpy as np
from harness import Stopwatch, agree, header, median_run, row
from scipy import integrate, optimize

import symcore as sc

TARGET = 0.002


def by_symcore(count):
    lap = Stopwatch()
    band = sc.ToleranceTest(sc.Normal(0, 0.5), sc.Normal(0, "u"), -1, 1).guard_band(TARGET)
    derived = lap()
    values = band(u=np.linspace(0.1, 0.5, count))
    return {"seconds": lap(), "derived": derived, "values": values}


def by_scipy(count):
    def excess(band, u):
        def accepted(x):
            scale = u * math.sqrt(2)
            return math.exp(-2 * x * x) * (math.erfc((x - 1 + band) / scale) - math.erfc((x + 1 - band) / scale))

        return integrate.quad(accepted, 1, math.inf)[0] / math.sqrt(math.pi / 2) - TARGET

    lap = Stopwatch()
    values = [optimize.brentq(excess, -1, 1, args=(u,)) for u in np.linspace(0.1, 0.5, count).tolist()]
    return {"seconds": lap(), "values": values}


def main():
    header("Deriving, s", "The 50 points, s", "SciPy, s", "Ratio")
    ours, peer = (median_run(work, 50, warm_up=(2,)) for work in (by_symcore, by_scipy))
    for value, reference in zip(ours["values"], peer["values"], strict=True):
        agree(value, reference, 1e-6, "The guard band")
    row(ours["derived"], ours["seconds"], peer["seconds"], peer["seconds"] / ours["seconds"])
