"""Intervals of individual and group verification of unlike transducers.

After Franchuk and Samoilov (2019). The paper has no numeric example, so the inputs are ours.
"""

from typing import Any

import numpy as np
import sympy as sp

import symcore as sc

SYMBOLS = {
    "P_MD": "least allowed probability that a transducer is metrologically sound",
    "t_k": "time of the k-th verification",
    "Delta_x": "tolerance of the parameter under control, whose standard deviation is `sigma_x`",
    "K": "accuracy ratio: `Delta_x` over the tolerance of the transducer's error",
    "beta_d": "allowed probability of a false accept",
    "m_k": "forecast of a characteristic from its first k readings",
    "phi": "coordinate functions of the canonical decomposition",
}
RUSSIAN = {"P_MD": "Р_МД", "beta_d": "beta_д"}

# Ours.
LIFE = {"n": 2, "c": 1000, "P_MD": 0.9}
CONTROL = {"Delta_x": 1, "sigma_x": 0.5, "K": 4, "beta_d": 0.01}
READINGS, LIMIT = (0.16, 0.27, 0.43), 1
COST, VISIT_COST = 30, 100
REFERENCE = "mpmath at 30 digits"


def required_reliability() -> sc.Formula:
    """Our reading of (2): the P_MD that keeps false accepts at beta_d."""
    return sc.required_reliability(sc.Normal(0, "sigma_x"), "-Delta_x", "Delta_x")


def schedule() -> sc.VerificationSchedule:
    """(5)–(10) for a Weibull life of shape n and scale c."""
    return sc.VerificationSchedule(sc.Weibull(shape="n", scale="c"))


def decomposition() -> sc.CanonicalDecomposition:
    """(12) on three verifications: a rate of mean v and variance D_v, read with an error of variance D_e."""
    times = (1, 2, 3)
    covariance = [[f"{i * j}*D_v + {int(i == j)}*D_e" for j in times] for i in times]
    return sc.CanonicalDecomposition([f"{i}*v" for i in times], covariance)


def fleet() -> sc.CanonicalDecomposition:
    """The same process in numbers, over twelve yearly verifications."""
    times = np.arange(1, 13)
    return sc.CanonicalDecomposition(0.1 * times, _covariance(times))


def _covariance(times: np.ndarray) -> np.ndarray:
    return 0.03**2 * np.outer(times, times) + 0.03**2 * np.eye(times.size)


def group() -> dict[str, sc.Law]:
    """Ours: unlike transducers; time is in days."""
    return {
        "pressure": sc.Weibull(2, 600),
        "temperature": sc.Weibull(2, 1300),
        "voltage": sc.Exponential(1 / 6000),
        "flow": sc.LinearDrift(sc.Normal(0, 0.1), sc.Normal(0.0008, 0.0002), upper=1),
    }


def figure_1(notation: Any = "en") -> Any:
    """P_MD against the allowed false accept, for several accuracy ratios."""
    values = {"Delta_x": 1, "sigma_x": 0.5, "K": [2, 3, 4, 6]}
    return required_reliability().plot("beta_d", np.linspace(0.003, 0.015, 13), values, notation=notation)


def report() -> sc.Report:
    page = sc.Report(
        "Verification intervals of unlike transducers",
        source="After A. K. Franchuk and Yu. B. Samoilov, “Determination of intervals of individual and group testing "
        "of multi-type measuring transformers under normal law of distribution of the controlled parameter and "
        "measurement error”, 2019.",
        russian=RUSSIAN,
    )
    page.text(
        "How sound must a transducer be, when is it next due, and how should a mixed group be verified? "
        "The paper gives the method and no example, so every input here is ours."
    )
    page.symbols(SYMBOLS)
    for part in (_requirement, _schedule, _forecast, _group):
        part(page)
    return page


def _requirement(page: sc.Report) -> None:
    page.section("The required reliability")
    page.equation("P > P_MD", number=1, provenance="printed")
    page.text(
        "The paper takes the method for `P_MD` from a reference that we lack. In our reading, the parameter and the "
        "error are normal about 0, and the error may spread until false accepts reach `beta_d`."
    )
    required = required_reliability()
    page.formula(required, CONTROL, number=2, provenance="ours", export="required_reliability")
    page.figure(figure_1, "The paper's figure 1, redrawn by our reading at `sigma_x = Delta_x/2`")
    page.check("`P_MD` at `K = 4`", required(CONTROL), 0.8510382720472, source=REFERENCE, provenance="ours")
    limit = sc.Normal(0, 1).quantile(0.95)
    test = sc.ToleranceTest(sc.Normal(0, 1), sc.Normal(0, 0.25), lower=-limit, upper=limit)
    page.check(
        "False accept with 90 % in tolerance",
        test.false_accept(),
        0.01599953,
        source="NCSLI RP-19 draft",
        provenance="ours",
        tolerance=1e-6,
    )


def _schedule(page: sc.Report) -> None:
    page.section("The times of verification")
    page.text("The paper's (3) and (4) define `P(t)`, the probability of staying within tolerance up to `t`.")
    time = schedule().time()
    page.formula(time, number="5–10", provenance="printed", export="verification_time")
    page.formula(schedule().interval(), steps=False, provenance="ours", export="verification_interval")
    page.text("For an exponential life, all intervals are equal:")
    page.formula(sc.VerificationSchedule(sc.Exponential("lambda")).interval(), steps=False, provenance="printed")
    for k, reference in enumerate((324.5928459745, 459.0436050264, 562.2113010012), start=1):
        label = f"`t_{k}` for Weibull(2, 1000), `P_MD = 0.9`"
        page.check(label, time(LIFE, k=k), reference, source=REFERENCE, provenance="ours", tolerance=1e-11)


def _forecast(page: sc.Report) -> None:
    page.section("The individual forecast")
    page.text(
        "The paper's (12) has a plus inside its bracket. That is a slip: a reading corrects the forecast by its "
        "difference from it. Take a characteristic that drifts at a random rate of mean `v` and variance `D_v`, "
        "and is read with an error of variance `D_e`."
    )
    small = decomposition()
    page.formula(small.forecast(["x_1", "x_2"], at=3), number=12, provenance="restored", export="forecast")
    page.formula(small.variance(2, at=3), provenance="ours", export="forecast_variance")
    process = fleet()
    crossing, safe = (process.crossing(READINGS, upper=LIMIT, reliability=level) for level in (None, 0.9))
    page.text(
        f"Let `v = 0.1` a year and `D_v = D_e = 0.0009`, with the first readings {', '.join(map(str, READINGS))}. "
        f"By the paper's (13), the next verification is where the forecast meets the limit {LIMIT}: at "
        f"{crossing:.2f} years. Half of such instruments have failed by then. Ours: the probability of being in "
        f"tolerance falls to `P_MD = 0.9` at {safe:.2f} years. With several parameters, the earliest time counts."
    )
    covariance = sp.Matrix(_covariance(np.array([1, 2, 3, 8])))
    news = sp.Matrix(READINGS) - 0.1 * sp.Matrix([1, 2, 3])
    page.check(
        "Forecast for year 8",
        process.forecast(READINGS, at=8),
        0.8 + (covariance[3, :3] * covariance[:3, :3].LUsolve(news))[0],
        source="the Gaussian conditional mean",
        provenance="ours",
    )


def _group(page: sc.Report) -> None:
    page.section("A group of unlike transducers")
    page.text(
        f"Four transducers must each keep `P_MD = 0.9`. A verification costs {COST} and a visit {VISIT_COST}. "
        "The paper names the first three policies, and the fourth is ours."
    )
    policies = sc.group_policies(group(), 0.9, cost=COST, visit_cost=VISIT_COST)
    page.table(
        ["Policy", *(f"{name}, days" for name in group()), "Cost a year", "Lowest `P`"],
        [
            [name, *map(round, each.intervals.values()), round(365 * each.cost_rate), round(each.lowest_reliability, 3)]
            for name, each in policies.items()
        ],
        "The intervals under four policies",
    )
    page.text(" ".join(f"{name.capitalize()}: {each.description}." for name, each in policies.items()))
    sound = {name: each.cost_rate for name, each in policies.items() if not each.late}
    page.text(f"Of the policies that verify nothing late, “{min(sound, key=lambda name: sound[name])}” costs least.")
    lowest = policies["individual"].lowest_reliability
    page.check("Lowest `P` at individual intervals", lowest, 0.9, source="the demand", provenance="ours")
