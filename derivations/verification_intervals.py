"""Intervals of individual and group verification of unlike transducers.

After Franchuk and Samoilov (2019). The paper has no numeric example, so the inputs are ours.
"""

from typing import Any

import numpy as np

import symcore as sc
from derivations.second_routes import Reference, compare
from derivations.second_routes import verification_intervals as route

SYMBOLS = {
    "P_MD": "least allowed probability that a transducer is metrologically sound",
    "`t(k)`": "time of the k-th verification",
    "Delta_x": "tolerance of the parameter under control, whose standard deviation is `sigma_x`",
    "K": "accuracy ratio: `Delta_x` over the tolerance of the transducer's error",
    "beta_d": "allowed probability of a false accept",
    "m_k": "forecast of a characteristic from its first k readings",
    "D_nu": "variance of what is new in reading `nu`; `D_k(i)` is that of the forecast `m_k(i)`",
    "phi": "coordinate functions of the canonical decomposition",
}
RUSSIAN = {"P_MD": "Р_МД", "beta_d": "beta_д"}

# Ours.
LIFE = {"n": 2, "c": 1000, "P_MD": 0.9}
CONTROL = {"Delta_x": 1, "sigma_x": 0.5, "K": 4, "beta_d": 0.01}
READINGS, LIMIT = (0.16, 0.27, 0.43), 1
YEARS = np.arange(1, 41)
RATES = {"slow": 0.05, "middling": 0.08, "fast": 0.12}  # the mean drift a year of three types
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


def _covariance(times: np.ndarray, spread: float = 0.03, error: float = 0.03) -> np.ndarray:
    return spread**2 * np.outer(times, times) + error**2 * np.eye(times.size)


def two_parameters() -> tuple[np.ndarray, np.ndarray]:
    """Ours: the mean and covariance of two parameters whose rates are correlated, read in turn each year."""
    years = np.arange(1, 21)
    rates, errors = 0.03**2 * np.array([[1, 0.9], [0.9, 1]]), np.diag([0.01, 0.1]) ** 2
    return np.kron(years, [0.06, 0.1]), np.kron(np.outer(years, years), rates) + np.kron(np.eye(years.size), errors)


def policies_from_readings(units: int = 100) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Ours: made-up units of three types are read in years 1 to 3. Each policy then sets their next intervals.

    For each policy, return those intervals and whether each unit is truly within its limit at the end of its own.
    """
    draw, error = np.random.default_rng(4), 0.02
    rates, of_type, by_13, by_level = [], [], [], []
    for mean in RATES.values():
        process = sc.CanonicalDecomposition(mean * YEARS, _covariance(YEARS, mean / 4, error))
        of_type.append(sc.LinearDrift(0, sc.Normal(mean, mean / 4), upper=LIMIT).residual_life(0.9, age=3)())
        for rate in draw.normal(mean, mean / 4, units):
            readings = rate * YEARS[:3] + draw.normal(0, error, 3)
            rates.append(rate)
            by_13.append(process.crossing(readings, upper=LIMIT) - 3)
            by_level.append(process.crossing(readings, upper=LIMIT, reliability=0.9) - 3)
    intervals = {
        "By the worst type": np.full(len(rates), min(of_type)),
        "Averaged over the types": np.full(len(rates), np.mean(of_type)),
        "Individual, by (13)": np.minimum(by_13, YEARS[-1] - 3),
        "Individual, by `P_MD` (ours)": np.minimum(by_level, YEARS[-1] - 3),
    }
    return {name: (each, np.array(rates) * (3 + each) <= LIMIT) for name, each in intervals.items()}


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
    for part in (_requirement, _schedule, _forecast, _several_parameters, _individual_policy, _group):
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
    page.figure(figure_1, "In place of the paper's lost figure 1, by our reading at `sigma_x = Delta_x/2`")
    trial = {"Delta_x": 1.3, "sigma_x": 0.7, "K": 3, "beta_d": 0.012}
    page.check_steps("(2) in its steps", required, trial)
    compare(
        page,
        "(2) at `Delta_x = 1.3`, `sigma_x = 0.7`, `K = 3`, `beta_d = 0.012`",
        required(trial),
        route.required_reliability(trial),
    )
    limit = sc.Normal(0, 1).quantile(0.95)
    test = sc.ToleranceTest(sc.Normal(0, 1), sc.Normal(0, 0.25), lower=-limit, upper=limit)
    bearings = sc.ToleranceTest(sc.Gamma(4, 4), sc.Normal(0, 0.25), upper=2)
    for label, formula, published, tolerance, source in (
        ("False accept with 90 % in tolerance", test.false_accept(), 0.01599953, 1e-6, "a draft of NCSLI RP-19"),
        ("The same given acceptance", test.false_accept("accepted"), 0.01798804, 1e-6, "a draft of NCSLI RP-19"),
        ("False accept of ball bearings", bearings.false_accept(), 0.008019, 1e-4, "JCGM 106"),
    ):
        page.check(
            label, formula, published, source=f"{source}, as quoted by Suncal", tolerance=tolerance, kind="published"
        )


def _schedule(page: sc.Report) -> None:
    page.section("The times of verification")
    page.text(
        "The paper's (3) and (4) define `P(t)`, the probability of staying within tolerance up to `t`. By its (5), a "
        "unit that passed a verification must keep `P_MD` until the next."
    )
    time = schedule().time()
    _, recurrence, _ = time.steps
    page.equation(recurrence[0], number=6, provenance="printed")
    page.equation(recurrence[1], number="7–10", provenance="restored")
    page.text(
        "The paper's (7) and (9) divide by `P_1(t_1)` and `P_k(t_k)`. That is a slip: those conditional "
        "probabilities are 1, and `P(t_1)` and `P(t_k)` are meant. The paper names no law. Ours is Weibull's:"
    )
    law, _, product = time.steps
    page.formula(time.replace(steps=[law, product]), provenance="ours", export="verification_time")
    page.formula(schedule().interval(), steps=False, provenance="ours", export="verification_interval")
    page.text("The paper remarks that for an exponential life all intervals are equal.")
    constant = sc.VerificationSchedule(sc.Exponential("lambda")).interval()
    page.formula(constant, steps=False, provenance="ours")

    trial = {"n": 1.7, "c": 900, "P_MD": 0.85}
    first, second, third = route.times(lambda t: np.exp(-((t / 900) ** 1.7)), 0.85, 3)
    page.check_steps("`t(3)` in (6)–(10)", time, trial | {"k": 3})
    page.check_steps("`theta(3)` in (6)–(10)", schedule().interval(), trial | {"k": 3})
    compare(page, "(6): `t(1)` at `n = 1.7`, `c = 900`, `P_MD = 0.85`", time(trial, k=1), first)
    compare(page, "(7), (8): `t(2)`", time(trial, k=2), second)
    last = Reference(float(third.value) - float(second.value), third.source)
    compare(page, "(9), (10): `theta(3)`", schedule().interval()(trial, k=3), last)
    exponential = route.times(lambda t: np.exp(-0.002 * t), 0.85, 1)[0]
    compare(page, "The fifth interval at `lambda = 0.002`", constant(lambda_=0.002, P_MD=0.85, k=5), exponential)
    path = sc.LinearDrift(sc.Normal(0.2, 0.6), sc.Normal(0, 0.15), lower=-1, upper=1).stays_within(4)
    compare(page, "(3), (4): a drift keeps within its limits all the way", path, route.stays_within())


def _forecast(page: sc.Report) -> None:
    page.section("The individual forecast")
    page.text(
        "The paper's (12) has a plus inside its bracket. That is a slip: a reading corrects the forecast by its "
        "difference from it. Take a characteristic that drifts at a random rate of mean `v` and variance `D_v`, "
        "and is read with an error of variance `D_e`."
    )
    small = decomposition()
    variances = [sc.Condition(f"{name} >= 0", "a variance cannot be negative") for name in ("D_v", "D_e")]
    variances.append(sc.Condition("D_v + D_e > 0", "the readings must vary"))
    page.formula(
        small.forecast(["x_1", "x_2"], at=3).replace(conditions=variances),
        number=12,
        provenance="restored",
        export="forecast",
    )
    page.formula(small.variance(2, at=3).replace(conditions=variances), provenance="ours", export="forecast_variance")
    process = fleet()
    crossing, safe = (process.crossing(READINGS, upper=LIMIT, reliability=level) for level in (None, 0.9))
    page.text(
        f"Let `v = 0.1` a year and `D_v = D_e = 0.0009`, with the first readings {', '.join(map(str, READINGS))}. "
        f"By the paper's (13), the next verification is where the forecast meets the limit {LIMIT}: at "
        f"{crossing:.2f} years. Half of such instruments have failed by then. Ours: the probability of being in "
        f"tolerance falls to `P_MD = 0.9` at {safe:.2f} years."
    )
    trial = {"v": 0.1, "D_v": 0.004, "D_e": 0.0025, "x_1": 0.17, "x_2": 0.23}
    page.check_steps("(12) in its steps", small.forecast(["x_1", "x_2"], at=3), trial)
    mean, variance = route.conditioned(0.1 * YEARS[:3], _covariance(YEARS[:3], 0.004**0.5, 0.05), (0.17, 0.23))
    compare(page, "(12) in letters", small.forecast(["x_1", "x_2"], at=3)(trial), route.gaussian(mean[2]))
    compare(page, "Its variance", small.variance(2, at=3)(D_v=0.004, D_e=0.0025), route.gaussian(variance[2]))
    mean, variance = route.conditioned(0.1 * YEARS[:12], _covariance(YEARS[:12]), READINGS)
    compare(page, "(12) for year 8", process.forecast(READINGS, at=8), route.gaussian(mean[7]))
    compare(page, "(13)", crossing, route.crossing(YEARS[:12], mean, variance, LIMIT, 0.5))
    compare(page, "(13) at `P_MD = 0.9`", safe, route.crossing(YEARS[:12], mean, variance, LIMIT, 0.9))


def _several_parameters(page: sc.Report) -> None:
    page.section("Several parameters")
    mean, covariance = two_parameters()
    readings = np.array([0.09, 0.02, 0.19, 0.26, 0.28, 0.25])
    joint = sc.CanonicalDecomposition(mean, covariance).curve(readings)[0]
    rows = []
    for n in (0, 1):
        alone = sc.CanonicalDecomposition(mean[n::2], covariance[n::2, n::2])
        foretold = sc.CanonicalDecomposition(joint[n::2], np.zeros((20, 20)))
        rows.append([n + 1, alone.crossing(readings[n::2], upper=LIMIT), foretold.crossing([], upper=LIMIT)])
    page.text(
        "For independent parameters the paper solves (13) for each and takes the earliest time. For dependent ones "
        "it refers to a book. Ours: list the readings of all parameters in the order in which they are taken, and "
        "(12) applies as it stands. Let two rates have the correlation 0.9, and let the second parameter be read ten "
        "times less precisely. The first one then shows that the unit is a fast one, which the second alone hides."
    )
    page.table(["Parameter", "Each alone", "Together"], rows, "Ours: the year in which the forecast meets the limit")
    second, spread = (each[1::2] for each in route.conditioned(mean, covariance, readings))
    compare(page, "(13) for dependent parameters", rows[1][2], route.crossing(YEARS[:20], second, spread, LIMIT, 0.5))


def _individual_policy(page: sc.Report) -> None:
    page.section("The paper's three policies")
    outcomes = policies_from_readings()
    page.text(
        "For unlike transducers the paper compares the interval of the least reliable type, an averaged interval, "
        "and an interval for each unit from its own readings, by (12) and (13). Ours: 100 made-up units of each of "
        f"three types drift at {', '.join(map(str, RATES.values()))} a year on average, with a spread of a quarter "
        "between units. They are read in years 1 to 3 with an error of 0.02. A type's interval solves (9) and (10) "
        "at `P_MD = 0.9`. As in the paper, only verifications cost anything."
    )
    costs = {name: 100 * np.mean(1 / intervals) for name, (intervals, _) in outcomes.items()}
    weakest = {name: fit.reshape(len(RATES), -1).mean(axis=1).min() for name, (_, fit) in outcomes.items()}
    page.table(
        ["Policy", "Verifications a year, per 100", "In tolerance when due", "Of the worst-served type"],
        [
            [name, round(costs[name], 1), round(fit.mean(), 2), round(weakest[name], 2)]
            for name, (_, fit) in outcomes.items()
        ],
        "The next interval of 300 units",
    )
    worst, _, by_13, by_level = costs
    page.text(
        f"The paper's thesis on cost holds: (13) needs {1 - costs[by_13] / costs[worst]:.0%} fewer verifications "
        "than the worst type's interval. But (13) is the time by which half of such units have failed, so it does "
        "not raise the reliability. Stopping where the forecast's own probability falls to `P_MD` keeps about that "
        f"level for every type, and still saves {1 - costs[by_level] / costs[worst]:.0%}."
    )


def _group(page: sc.Report) -> None:
    page.section("When a visit costs too")
    page.text(
        "All of this section is ours. Four transducers are known only by their laws of life, so each one's own "
        f"interval is where its law falls to `P_MD = 0.9`. A verification costs {COST}. The paper has no other "
        f"cost; we add {VISIT_COST} for each visit, which is paid once for all that are verified together."
    )
    page.text(
        "In days, their lives are Weibull(2, 600), Weibull(2, 1300), exponential with the mean 6000, and a linear "
        "drift from N(0, 0.1²) at the rate N(0.0008, 0.0002²) to the limit 1."
    )
    policies = sc.group_policies(group(), 0.9, cost=COST, visit_cost=VISIT_COST)
    free = sc.group_policies(group(), 0.9, cost=COST)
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
    yearly = [round(365 * each[name].cost_rate) for each in (free, policies) for name in ("individual", "worst")]
    page.text(
        "With free visits, individual intervals cost {} a year against {} for the shortest, as the paper says. "
        "Our cost of a visit makes that {} against {}, and so reverses the paper's thesis. ".format(*yearly)
        + f"Of the policies that verify nothing late, “{min(sound, key=lambda name: sound[name])}” then costs least."
    )
    for name, rate in route.group(0.9, COST, VISIT_COST).items():
        reference = Reference(365 * rate, "bisection for the intervals, and a search for the base", 1e-5)
        compare(page, f"The cost of “{name}”", 365 * policies[name].cost_rate, reference)
