"""The Weibull renewal function at three scales, to nine digits, beside ReLife."""

from harness import Stopwatch, agree, header, median_run, row
from models import weibull_renewals

import symcore as sc

TIME, TOLERANCE = 3, 1e-9


def by_symcore(shape):
    lap = Stopwatch()
    value = sc.Renewal(sc.Weibull(shape, 1)).expected_failures(TIME)()
    return {"value": value, "seconds": lap()}


def by_relife(shape, steps):
    from relife.lifetime_models import Weibull
    from relife.stochastic_processes import RenewalProcess

    lap = Stopwatch()
    value = RenewalProcess(Weibull(shape, 1.0)).renewal_function(TIME, steps)[1][-1]
    return {"value": float(value), "seconds": lap()}


def fewest_steps(shape, exact):
    """Within a fifth of the least number that gives ReLife the tolerance; the search is not timed."""
    steps = 4000
    while abs(by_relife(shape, steps)["value"] / exact - 1) > TOLERANCE:
        steps += steps // 5
    return steps


def main():
    header("Shape", "symcore, s", "Its error", "ReLife's steps", "ReLife, s", "Its error", "Ratio")
    for shape in (2.5, 0.7):
        exact = weibull_renewals(shape, TIME)
        steps = fewest_steps(shape, exact)
        ours = median_run(by_symcore, shape, warm_up=(1.5,))
        peer = median_run(by_relife, shape, steps, warm_up=(1.5, 100))
        agree(ours["value"], exact, TOLERANCE, f"Shape {shape}")
        own, other = (f"{abs(run['value'] / exact - 1):.0e}" for run in (ours, peer))
        row(str(shape), ours["seconds"], own, f"{steps:,}", peer["seconds"], other, peer["seconds"] / ours["seconds"])
