"""The limit state of a mobile metrological complex, from the drift of its instruments.

After Efremov, Michaylov and Okrepilov (2025). Formulas (1)–(19) are printed; the paper has no numbers.
"""

from typing import Any

import symcore as sc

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
REQUIRED = 0.8
REFERENCE = "mpmath at 30 digits"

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
    return sc.MetrologicalComplex(stations, sc.Weibull(4, 14), sc.Exponential(0.01), loss_limit=10)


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
    for part in (_characteristic, _workstation, _complex, _example):
        part(page)
    return page


def _characteristic(page: sc.Report) -> None:
    model = drift()
    reliability, life = model.reliability(), model.life()
    page.section("One characteristic")
    page.formula(reliability, INPUTS | {"t": 6}, number="4–9", provenance="printed", export="reliability")
    page.text("The paper's (7) has `x(t)` where `x_lim` is meant.")
    page.text("The paper's (10) asks for the time at which `P(t) = gamma`. Its solution is ours.")
    page.formula(life, INPUTS | {"gamma": 0.95}, number=10, provenance="ours", export="life")
    residual = model.residual_life()
    page.formula(residual, INPUTS | {"gamma": 0.95, "age": 5}, provenance="ours", export="residual_life")
    page.text("The paper also mentions power and exponential trends. We take the exponent `n` and the growth `b`.")
    for name, other in other_trends().items():
        titled = other.reliability().replace(title=f"{name.capitalize()} trend")
        page.formula(titled, steps=False, provenance="ours", export=f"reliability_{name}")
    page.figure(figure_trends, "Ours: the probability of being within the limit under three trends")
    for label, value, reference in (
        ("`P(6)`", reliability(INPUTS, t=6), 0.9458480127453),
        ("`Q(8)`", model.unreliability()(INPUTS, t=8), 0.3416704230448),
        ("95-percent life", life(INPUTS, gamma=0.95), 5.950627302715),
        ("Mean time spent fit in 8 years", workstation().up_time()(INPUTS, w=1, t=8), 7.606173673785),
    ):
        page.check(label, value, reference, source=REFERENCE, provenance="ours", tolerance=1e-11)
    kept = reliability(INPUTS, t=5 + residual(INPUTS, gamma=0.95, age=5)) / reliability(INPUTS, t=5)
    page.check("Share that lasts its residual life from age 5", kept, 0.95, source="the demand", provenance="ours")


def _workstation(page: sc.Report) -> None:
    parts = [sc.Law.abstract(f"a_{n}", survival=f"P_{n}") for n in (1, 2)]
    page.section("Instruments and workstations")
    page.text(
        "An instrument is fit while all its characteristics are, and a workstation while all its instruments are."
    )
    page.formula(sc.Instrument(parts).reliability(), steps=False, number="3, 11", provenance="printed")
    station, point = workstation(), INPUTS | {"w": 100, "t": 8}
    page.text("For a workstation with the one characteristic above:")
    page.formula(station.expected_loss(), point, number=13, provenance="printed", export="expected_loss")
    page.formula(station.risk(), point, number=14, provenance="printed", export="risk")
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
    page.equation(sc.Step(whole.reason, whole[0]), number="17, 18", provenance="printed")
    page.text("The complex is short of its limit state while both of these hold:")
    page.equation("P >= P_lim", "R <= R_lim", number=19, provenance="printed")


def _example(page: sc.Report) -> None:
    model = example()
    page.section("An example")
    page.text(
        "Ours: a pressure workstation that yields 100 a year has a gauge whose gain drifts as above and whose zero "
        "drifts between two limits. A voltage workstation yields 40. A loss of 10 is allowed, and "
        f"`P_lim = {REQUIRED}`."
    )
    measures = [model.reliability(), model.efficiency_retention(), model.expected_loss(), model.risk()]
    verdicts = {years: model.verdict(years, REQUIRED) for years in (3, 6, 8)}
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
    page.check(
        "`W + U` over 8 years",
        model.useful_effect(8)() + model.expected_loss(8)(),
        8 * (100 + 40),
        source="the effect with no failures",
        provenance="ours",
    )
