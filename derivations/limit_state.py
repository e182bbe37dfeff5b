"""The limit state of a mobile metrological complex, from the drift of its instruments.

After Efremov, Michaylov and Okrepilov (2025). Formulas (1)–(19) are printed; the paper has no numbers.
"""

import math
from typing import Any

import sympy as sp

import symcore as sc
from derivations.second_routes import Reference, compare
from derivations.second_routes import limit_state as route

SYMBOLS = {
    "x_lim": "tolerance limit of a metrological characteristic `x`",
    "m_0": "mean of its initial value `x_0`, whose standard deviation is `sigma_0`",
    "m_a": "mean of its rate of drift `a`, whose standard deviation is `sigma_a`",
    "P": "probability of being fit; `Q = 1 - P`",
    "gamma": "required probability",
    "w": "useful effect of a workstation per unit of time",
    "W": "useful effect over a verification interval; `U` is the expected loss, and `R` the paper's risk",
}
RUSSIAN = {"x_lim": "x_пр", "K_eff": "К_эфф", "t_res": "t_ост"}

# Ours; time is in years.
INPUTS = {"m_0": 0.1, "sigma_0": 0.05, "m_a": 0.1, "sigma_a": 0.03, "x_lim": 1}
# For the checks, no two inputs are alike.
TRIAL = {"m_0": 0.17, "sigma_0": 0.08, "m_a": 0.11, "sigma_a": 0.035, "x_lim": 1.1}
REQUIRED = 0.8
RISK_LIMIT = 25
REPAIR_COST, NEW_COST = 35, 100
REFERENCE = "mpmath at 30 digits"

TRANSPORT, SUPPORT = sc.Weibull(4, 14), sc.Exponential(0.01)
START, RATE = sc.Normal("m_0", "sigma_0"), sc.Normal("m_a", "sigma_a")


def drift() -> sc.LinearDrift:
    """(4)–(10): a characteristic that drifts linearly towards an upper limit."""
    return sc.LinearDrift(START, RATE, upper="x_lim")


def other_trends() -> dict[str, sc.PowerDrift | sc.ExponentialDrift]:
    """The trends that the paper mentions; their forms are ours."""
    return {
        "power": sc.PowerDrift(START, RATE, exponent="n", upper="x_lim"),
        "exponential": sc.ExponentialDrift(START, RATE, growth="b", upper="x_lim"),
    }


def workstation() -> sc.Workstation:
    """(12)–(14) for one drifting instrument."""
    return sc.Workstation(drift(), effect="w")


def general_complex() -> sc.MetrologicalComplex:
    """(1): three subsystems, here with two workstations and unspecified laws."""

    def law(index: str) -> sc.Law:
        return sc.Law.abstract(f"a_{index}", survival=f"P_{index}")

    stations = {n: sc.Workstation(law(f"W{n}"), effect=f"w_{n}") for n in "12"}
    return sc.MetrologicalComplex(stations, transport=law("T"), support=law("S"), loss_limit="U_lim")


def example() -> sc.MetrologicalComplex:
    """Ours: a pressure and a voltage workstation on a vehicle."""
    gain = sc.LinearDrift(sc.Normal(0.1, 0.05), sc.Normal(0.1, 0.03), upper=1)
    zero = sc.LinearDrift(sc.Normal(0, 0.1), sc.Normal(0.05, 0.04), lower=-1, upper=1)
    stations = {
        "pressure": sc.Workstation(sc.Instrument({"gain": gain, "zero": zero}), effect=100),
        "voltage": sc.Workstation([sc.Exponential(0.005), sc.Weibull(3, 20)], effect=40),
    }
    return sc.MetrologicalComplex(stations, TRANSPORT, SUPPORT, loss_limit=10)


def years_after_repair() -> sc.Formula:
    """Ours: how long the example lasts with new instruments and no loss allowed, on a vehicle of the given `age`."""
    alive = sc.Instrument(example().workstations).reliability()
    for kept in (TRANSPORT, SUPPORT):
        alive = alive * kept.survival("age + t") / kept.survival("age")
    return alive.solve("t", REQUIRED, between=(0, 50))


def figure_trends(notation: Any = "en") -> Any:
    """P(t) under the three trends."""
    axes = drift().reliability().plot("t", (0, 14), INPUTS, label="linear", notation=notation)
    power, exponential = (model.reliability() for model in other_trends().values())
    power.plot("t", (0, 14), INPUTS, n=0.8, ax=axes, label="power 0.8", notation=notation)
    return exponential.plot("t", (0, 14), INPUTS, b=0.1, ax=axes, label="exponential, growth 0.1", notation=notation)


def figure_complex(notation: Any = "en") -> Any:
    """The complex and its measuring subsystem."""
    model = example()
    axes = model.reliability().plot("t", (0, 12), label="complex", requirement=REQUIRED, notation=notation)
    return model.measuring_reliability().plot("t", (0, 12), ax=axes, label="measuring subsystem", notation=notation)


def report() -> sc.Report:
    page = sc.Report(
        "The limit state of a mobile metrological complex",
        source="After A. S. Efremov, E. A. Michaylov and M. V. Okrepilov, “Limiting state criteria for mobile "
        "metrological complexes”, Measurement Standards. Reference Materials 21(4), 2025, 112–123.",
        russian=RUSSIAN,
    )
    page.text(
        "How much longer can a mobile laboratory serve, when its instruments drift and their failures stay hidden? "
        "The paper prints its formulas and gives no example, so every number here is ours."
    )
    page.symbols(SYMBOLS)
    for part in (_characteristic, _workstation, _complex, _example, _repair_or_write_off, _check):
        part(page)
    return page


def _characteristic(page: sc.Report) -> None:
    model = drift()
    reliability, life = model.reliability(), model.life()
    page.section("One characteristic")
    page.formula(reliability, INPUTS | {"t": 6}, number="4–9", provenance="printed", export="reliability")
    page.text("The paper's (7) has `x(t)` where `x_lim` is meant.")
    page.equation(life.steps[-4], number=10, provenance="printed")
    page.text("The paper leaves (10) to a table of quantiles. Its solution is ours.")
    page.formula(life, INPUTS | {"gamma": 0.95}, provenance="ours", export="life")
    residual = model.residual_life()
    page.formula(residual, INPUTS | {"gamma": 0.95, "age": 5}, provenance="ours", export="residual_life")
    page.text("The paper also mentions power and exponential trends. We take the exponent `n` and the growth `b`.")
    for name, other in other_trends().items():
        titled = other.reliability().replace(title=f"{name.capitalize()} trend")
        page.formula(titled, steps=False, provenance="ours", export=f"reliability_{name}")
    page.figure(figure_trends, "Ours: the probability of being within the limit under three trends")


def _workstation(page: sc.Report) -> None:
    parts = [sc.Law.abstract(f"a_{n}", survival=f"P_{n}") for n in (1, 2)]
    page.section("Instruments and workstations")
    page.text(
        "An instrument is fit while all its characteristics are, and a workstation while all its instruments are."
    )
    page.formula(sc.Instrument(parts).reliability(), steps=False, number="3, 11", provenance="printed")
    station, point = workstation(), INPUTS | {"w": 100, "t": 8}
    *_, up_time, lost, weighed = station.risk().steps
    page.equation(up_time, lost, number=13, provenance="printed")
    page.equation(weighed, number=14, provenance="printed")
    page.text("For a workstation with the one characteristic above:")
    page.formula(station.expected_loss(), point, provenance="ours", export="expected_loss")
    page.formula(station.risk(), point, provenance="ours", export="risk")
    page.text(
        "(13) is an expectation already, so (14) weighs it by the probability of failure a second time. "
        "The paper's risk is therefore less than the expected loss; we give both."
    )


def _complex(page: sc.Report) -> None:
    model = general_complex()
    page.section("The complex")
    page.text(
        "By the paper's (1), a complex is a vehicle (T), its support (S) and a measuring subsystem, here of two "
        "workstations (W1, W2)."
    )
    page.formula(model.useful_effect(), steps=False, number=12, provenance="printed")
    page.formula(model.efficiency_retention(), steps=False, number=2, provenance="printed")
    page.formula(model.risk(), steps=False, number=15, provenance="printed")
    page.text(
        "The paper only sketches (16). We read it as the probability that the losses of the failed workstations sum "
        "to at most `U_lim`."
    )
    measuring, whole = model.reliability().steps
    page.equation(sc.Step(measuring.reason, measuring[0]), number=16, provenance="ours")
    page.text("By the paper's (17), the complex is in its limit state as soon as any of its three subsystems is.")
    page.equation(whole[0], number=18, provenance="printed")
    page.text("The criterion is an implication: `P_lim` is to be set so high that meeting it keeps the risk allowed.")
    t, least, most = sp.symbols("t P_lim R_lim")
    criterion = sp.Implies(sp.Function("P")(t) >= least, sp.Function("R")(t) <= most)
    page.equation(criterion, number=19, provenance="printed")
    page.text("Ours: since a given `P_lim` need not be that high, a verdict tests both sides of (19).")


def _example(page: sc.Report) -> None:
    model = example()
    page.section("An example")
    page.text(
        "Ours: a pressure workstation that yields 100 a year has a gauge whose gain drifts as above and whose zero "
        "drifts between two limits. A voltage workstation yields 40. A loss of 10 is allowed, with "
        f"`P_lim = {REQUIRED}` and `R_lim = {RISK_LIMIT}`."
    )
    page.text(
        "The zero starts from N(0, 0.1²) and drifts at N(0.05, 0.04²) between ±1. The voltage workstation has two "
        "instruments, one that fails at the rate 0.005 and one with a Weibull(3, 20) life. The vehicle's life is "
        "Weibull(4, 14), and its support fails at the rate 0.01."
    )
    measures = [model.reliability(), model.efficiency_retention(), model.expected_loss(), model.risk()]
    verdicts = {years: model.verdict(years, REQUIRED, risk_limit=RISK_LIMIT) for years in (3, 6, 8)}
    page.table(
        ["Years", "`P`", "`K_eff`", "`U`", "`R`", "Limit state", "Weakest subsystem"],
        [
            [years, *(each(t=years) for each in measures), "no" if verdict else "reached", verdict.decided_by]
            for years, verdict in verdicts.items()
        ],
        "The complex as it ages",
    )
    page.text(f"After 8 years: {verdicts[8].reason}")
    page.figure(figure_complex, "Ours: the curves step down where the loss of one more workstation passes the limit")
    reached = model.risk().solve("t", RISK_LIMIT, between=(6, 12))()
    page.text(
        f"The risk reaches `R_lim` after {reached:.2f} years, when `P = {model.reliability(reached)():.3f}`. So (19) "
        f"holds for any `P_lim` from there up, and at `P_lim = {REQUIRED}` "
        "it is the reliability that decides. With `P_lim = 0.3`, (19) "
        f"fails, and after 8.5 years the risk decides: {model.verdict(8.5, 0.3, risk_limit=RISK_LIMIT).reason}"
    )


def _repair_or_write_off(page: sc.Report) -> None:
    page.section("Repair or write-off")
    years = years_after_repair()
    age = first = years(age=0)
    page.text(
        "The paper tells two limit states apart: one before a repair, which restores the resource, and one before "
        "write-off. Their signs are the same, and it leaves the choice to the costs, with no formula. Ours: let the "
        f"example allow no loss. A repair costs {REPAIR_COST} and renews the workstations, while the vehicle ages "
        f"on. A new complex costs {NEW_COST} and lasts {first:.2f} years, so a repair must cost less than "
        f"{NEW_COST / first:.1f} for each year that it brings."
    )
    rows: list[list[Any]] = []
    while not rows or rows[-1][-1] == "repair":
        gained = years(age=age)
        rows.append(
            [age, gained, REPAIR_COST / gained, "repair" if REPAIR_COST / gained < NEW_COST / first else "write-off"]
        )
        age += gained
    page.table(
        ["Age, years", "A repair brings", "Cost a year", "Limit state before"], rows, "Ours: the two limit states"
    )
    compare(page, "The years that the first repair brings", rows[0][1], route.years_after_repair(first, REQUIRED))


def _check(page: sc.Report) -> None:
    model, station, at_7 = drift(), workstation(), TRIAL | {"t": 7}
    page.section("The inputs of the checks")
    page.text(f"The checks use {', '.join(f'`{name} = {value}`' for name, value in TRIAL.items())}.")
    power, exponential = (each.reliability() for each in other_trends().values())
    lost, unfit = route.loss(TRIAL | {"w": 30}, 7), 1 - float(route.reliability(TRIAL, 7).value)
    for label, formula, point, reference in (
        ("(4)–(9)", model.reliability(), at_7, route.reliability(TRIAL, 7)),
        ("(10)", model.life(), TRIAL | {"gamma": 0.9}, route.life(TRIAL, 0.9)),
        ("Residual life", model.residual_life(), TRIAL | {"gamma": 0.9, "age": 6}, route.life(TRIAL, 0.9, age=6)),
        ("Power trend", power, at_7 | {"n": 1.2}, route.reliability(TRIAL, 7**1.2)),
        ("Exponential trend", exponential, at_7 | {"b": 0.08}, route.reliability(TRIAL, math.expm1(0.56) / 0.08)),
        ("(13)", station.expected_loss(), at_7 | {"w": 30}, lost),
        ("(14)", station.risk(), at_7 | {"w": 30}, Reference(float(lost.value) * unfit, lost.source, lost.tolerance)),
    ):
        page.check_steps(f"{label} in its steps", formula, point)
        compare(page, label, formula(point), reference)

    whole, simulated = example(), route.simulated_complex(9, loss_limit=10)
    for label, formula, key in (
        ("(3)", whole.workstations["pressure"].reliability(), "pressure"),
        ("(11)", whole.workstations["voltage"].reliability(), "voltage"),
        ("(12)", whole.useful_effect(), "effect"),
        ("(2)", whole.efficiency_retention(), "retention"),
        ("The sum of (13)", whole.expected_loss(), "loss"),
        ("(15)", whole.risk(), "risk"),
        ("(17), (18)", whole.reliability(), "complex"),
    ):
        page.check_steps(f"{label} in its steps", formula, {"t": 9})
        compare(page, f"{label}, the example at 9 years", formula(t=9), simulated[key])
    # At 7 years one workstation's loss is within the limit and the other's is not.
    early = route.simulated_complex(7, loss_limit=10)
    page.check_steps("(16) in its steps", whole.measuring_reliability(), {"t": 7})
    compare(page, "(16), the example at 7 years", whole.measuring_reliability()(t=7), early["measuring"])
    fit, risk = float(early["complex"].value), float(early["risk"].value)
    for label, least, most in (("met", 0.98, 1.2), ("`P` too low", 1.02, 1.2), ("`R` too high", 0.98, 0.8)):
        passed = whole.verdict(7, least * fit, risk_limit=most * risk).passed
        compare(page, f"(19), {label}", passed, Reference(least < 1 < most, "limits set beside the simulated values"))
