"""A measurement standard as a renewal process: attestation, aged spares and Sedyakin's principle.

After Smagin, Bubnov and Sultonov, "Models of recoverable systems – models of standards of metrology".
The text has lost every formula and number, so the equations are restored and the inputs are ours.
"""

from typing import Any

import sympy as sp

import symcore as sc

SYMBOLS = {
    "a": "density of the standard's life; `P` is its survival, `Q = 1 - P`, and `lambda` its hazard",
    "U": "distribution of the time to the next attestation; `u` is its density, and `T` a fixed period",
    "g": "density of the duration of an attestation, with the mean `tau_a`",
    "r": "density of the duration of a repair, with the mean `tau_r`",
    "omega": "mean failure frequency",
    "eta": "mean frequency of attestations",
    "K_G": "availability",
    "x": "equivalent age of a spare",
    "s": "the Laplace variable; a star marks a transform",
}
RUSSIAN = {"tau_a": "tau_а", "tau_r": "tau_р"}

LIFE = sc.Law.abstract("a", survival="P", failure="Q", mean="T_0")
PERIOD = sc.Law.abstract("u", failure="U")
ATTESTATION = sc.Law.abstract("g", mean="tau_a")
REPAIR = sc.Law.abstract("r", mean="tau_r")
STORAGE = sc.Law.abstract("a_s", survival="P_s")

# Ours. They fit the only result that survives: a gain of about half a month a year.
EXAMPLE_1 = {"k": 2.5, "c": 100, "tau_r": 10, "tau_a": 2}
EXAMPLE_2 = {"L": 100, "mu": 0.005}
DAYS_IN_A_YEAR = 365
REFERENCE = "mpmath at 30 digits"


def standard(*, delayed_repair: bool = True, period: Any = PERIOD) -> sc.Attestation:
    """The general model of (1)–(10); `period="T"` is the fixed period of (6)."""
    return sc.Attestation(LIFE, period, ATTESTATION, REPAIR if delayed_repair else None)


def two_phases() -> sc.Formula:
    """(2): an attestation is a verification, then an adjustment."""
    return (sc.Law.abstract("g_1") + sc.Law.abstract("g_2")).density().replace(name=sp.Function("g")(sp.Symbol("t")))


def example_1() -> sc.Attestation:
    """A Weibull life of shape k and scale c, attested every T."""
    return sc.Attestation(sc.Weibull(shape="k", scale="c"), period="T", attestation="tau_a", repair="tau_r")


def without_attestation() -> sc.Renewal:
    return sc.Renewal(sc.Weibull(shape="k", scale="c"), repair="tau_r")


def with_spares(*, delayed_repair: bool = False) -> sc.Renewal:
    """The general model of (15), or with a delay that of (18)."""
    return sc.Renewal(LIFE, REPAIR if delayed_repair else None, STORAGE)


def left_to_the_reader() -> sc.Attestation:
    """Ours: attestation, delayed repair and aged spares together."""
    return sc.Attestation(LIFE, PERIOD, ATTESTATION, REPAIR, STORAGE)


def example_2() -> dict[str, sc.Renewal]:
    """A life uniform up to L, with the three kinds of spare. A stored one fails at the rate mu."""
    life = sc.Uniform(0, "L")
    spares = {"new": None, "stored": sc.Exponential("mu"), "equally aged": life}
    return {kind: sc.Renewal(life, spare=spare) for kind, spare in spares.items()}


def figure_1(notation: Any = "en") -> Any:
    """K_G against the period of attestation."""
    model = example_1()
    axes = model.availability().plot("T", (10, 200), EXAMPLE_1, label="with attestation", notation=notation)
    axes.axhline(_unattested(without_attestation().availability()), color="grey", ls="--", label="without")
    best = model.optimal_period()(EXAMPLE_1)
    axes.plot(best, model.availability()(EXAMPLE_1, T=best), "ko", label=f"best period, {best:.1f} h")
    axes.legend()
    return axes


def figure_2(notation: Any = "en") -> Any:
    """The three failure frequencies against time."""
    axes = None
    for kind, model in example_2().items():
        frequency = model.failure_frequency("t")
        values = {name: EXAMPLE_2[name] for name in model.parameters}
        axes = frequency.plot("t", (0, 85), values, ax=axes, label=f"{kind} spares", notation=notation)
    return axes


def report() -> sc.Report:
    page = sc.Report(
        "Renewal models of a measurement standard",
        source="After V. A. Smagin, V. P. Bubnov and Sh. Kh. Sultonov, "
        "“Models of recoverable systems – models of standards of metrology”.",
        russian=RUSSIAN,
    )
    page.text(
        "How often should a standard be attested, and how often does it fail when its spares age in storage? "
        "The text that we have has lost every formula and every number. The equations are restored from its prose "
        "and solved here, and all inputs are ours."
    )
    page.symbols(SYMBOLS)
    for part in (_attestation, _example_1, _spares, _example_2, _left_to_the_reader, _changing_load):
        part(page)
    return page


def _unattested(formula: sc.Formula) -> float:
    return formula({name: EXAMPLE_1[name] for name in formula.parameters})


def _attestation(page: sc.Report) -> None:
    page.section("Attestation with instant repair")
    instant = standard(delayed_repair=False)
    page.equation(instant.equations(), number=1, provenance="restored")
    page.text("An attestation has two phases: the verification, and the adjustment of what it has found.")
    page.formula(two_phases(), steps=False, number=2, provenance="restored")
    page.equation(*instant.frequency_transform().steps[1:], number="3–5", provenance="restored")
    page.formula(standard(delayed_repair=False, period="T").failure_frequency(), number="6, 7", provenance="restored")
    page.section("Attestation with delayed repair")
    page.equation(*standard().frequency_transform().steps, number=8, provenance="restored")
    fixed = standard(period="T")
    page.formula(fixed.failure_frequency(), number=9, provenance="restored")
    page.text("With no attestation, the process alternates between life and repair.")
    page.formula(sc.Renewal(LIFE, REPAIR).failure_frequency(), steps=False, provenance="restored")
    page.formula(fixed.availability(), number=10, provenance="restored")
    page.formula(fixed.optimal_period(), number=11, provenance="restored")


def _example_1(page: sc.Report) -> None:
    model, bare = example_1(), without_attestation()
    page.section("Example 1: the best period for a Weibull life")
    page.text("Our inputs are the shape `k = 2.5`, the scale `c = 100` h, `tau_r = 10` h and `tau_a = 2` h.")
    page.formula(model.optimal_period(), EXAMPLE_1, steps=False, provenance="ours", export="optimal_period")
    best = EXAMPLE_1 | {"T": model.optimal_period()(EXAMPLE_1)}
    page.formula(model.availability(), best, steps=False, provenance="ours", export="availability")
    page.formula(model.failure_frequency(), steps=False, provenance="ours", export="failure_frequency")
    page.figure(figure_1, "The paper's figure 1, redrawn at our inputs")
    rows = [
        ("Availability", "availability", 0.9352429768592, 0.8987099514566),
        ("Failures per hour", "failure_frequency", 0.003121536065426, None),
        ("Up time per failure, h", "mean_up_time", 299.6098578574, 88.72638175031),
        ("Repairs in a year", "yearly_repairs", 27.34465593314, 88.73008252399),
    ]
    found = {key: (getattr(model, key)()(best), _unattested(getattr(bare, key)())) for _, key, *_ in rows}
    attestations = model.yearly_attestations()(best)
    gain = DAYS_IN_A_YEAR * (found["availability"][0] - found["availability"][1])
    page.table(
        ["", "At the best period", "Without attestation"],
        [*([label, *found[key]] for label, key, *_ in rows), ["Attestations in a year", attestations, 0]],
        "What attestation brings",
    )
    page.text(f"The standard works {gain:.1f} days more in a year. The paper reports about half a month.")
    checks = [("Best period, h", best["T"], 49.30469575966)]
    for label, key, attested, unattested in rows:
        checks.append((label, found[key][0], attested))
        checks += [(f"{label}, unattested", found[key][1], unattested)] if unattested else []
    checks += [("Attestations in a year", attestations, 146.9124816909), ("Gain, days", gain, 13.33455427194)]
    for label, value, reference in checks:
        page.check(label, value, reference, source=REFERENCE, provenance="ours", tolerance=1e-11)
    page.check("Gain, months", gain / 30, 0.5, source="the paper: about half", provenance="printed", tolerance=0.2)


def _spares(page: sc.Report) -> None:
    page.section("Spares that age in storage")
    page.text(
        "A spare fitted at the time `tau` is as worn as a unit that has worked for `x(tau)`. Its life then has the "
        "survival `P(t + x)/P(x)` and the density `a(t + x)/P(x)`, which are the paper's (13) and (14)."
    )
    page.formula(sc.equivalent_age(LIFE, STORAGE, "tau"), number="22, 28–30", provenance="restored")
    page.equation(with_spares().equations(), number=15, provenance="restored")
    page.text("New spares have `x = 0`, which leaves the classical renewal equation.")
    page.equation(*sc.Renewal(LIFE).equations(), number=16, provenance="restored")
    page.text("Spares as old as the system have `x(tau) = tau`. The frequency is then the hazard; for a Weibull life:")
    life = sc.Weibull(shape="k", scale="c")
    page.formula(
        sc.Renewal(life, spare=life).failure_frequency("t"), steps=False, number="12, 17", provenance="restored"
    )
    page.text("With a delay, the spare's age is taken when it is fitted.")
    page.equation(*with_spares(delayed_repair=True).equations(), number=18, provenance="restored")
    stored = sc.Renewal(sc.Weibull(2, 1), spare=sc.Weibull(2, 2))
    for label, formula, reference in (
        ("`omega(2)`", stored.failure_frequency(2), 2.4079994718),
        ("`M(2)`", stored.expected_failures(2), 2.8623228971),
    ):
        label += ", life Weibull(2, 1), storage Weibull(2, 2)"
        page.check(label, formula, reference, source="extrapolated quadrature", provenance="ours")


def _example_2(page: sc.Report) -> None:
    page.section("Example 2: a closed solution")
    page.text("Life is uniform up to `L`, and a stored spare fails at the rate `mu`. These are the paper's (19).")
    models = example_2()
    closed = models["stored"].failure_frequency("t", kind="closed")
    point = EXAMPLE_2 | {"t": 80}
    page.formula(closed, point, number="20–27", provenance="restored", export="frequency_with_stored_spares")
    page.text(
        "The surviving text does not limit the range. Beyond it the closed form is wrong, and the equation has to be "
        "solved numerically. New and equally aged spares bound the frequency from below and from above:"
    )
    for kind in ("new", "equally aged"):
        bound = models[kind].failure_frequency("t", kind="closed").replace(title=f"With {kind} spares")
        page.formula(bound, steps=False, provenance="restored")
    page.figure(figure_2, "The paper's figure 2, redrawn at our `L = 100` and `mu = 0.005`")
    page.check("`omega(80)` in example 2", closed(point), 0.02674197660301, source=REFERENCE, provenance="ours")
    solved = models["stored"].failure_frequency("t", kind="implicit")(point)
    page.check(
        "The same from (15), solved numerically", solved, closed(point), source="the closed form", provenance="ours"
    )


def _left_to_the_reader(page: sc.Report) -> None:
    page.section("The equation that the paper leaves to the reader")
    page.text("Attestation, delayed repair and aged spares act together.")
    page.equation(left_to_the_reader().equations(), provenance="ours")
    life, storage = sc.Weibull(2.5, 100), sc.Weibull(2.5, 300)
    pause, repair, t = sc.Exponential(0.5), sc.Exponential(0.1), 200

    def failures(period: Any, repair: sc.Law | None, spare: sc.Law) -> float:
        return sc.Attestation(life, period, pause, repair, spare).expected_failures(t)()

    page.text(
        "It has no closed form. Take example 1 with exponential pauses, a period of 50 h, and spares that age at a "
        f"third of the pace. Then {failures(50, repair, storage):.6f} failures are expected in {t} h. "
        "With spares that hardly age it gives (1) and (8) back, and with a period that never ends (15) and (18); "
        "the checks compare them."
    )
    ageless, endless = sc.Weibull(2.5, 1e14), 2 * t
    for number, general, special in (
        (1, failures(50, None, ageless), sc.Attestation(life, 50, pause)),
        (8, failures(50, repair, ageless), sc.Attestation(life, 50, pause, repair)),
        (15, failures(endless, None, storage), sc.Renewal(life, spare=storage)),
        (18, failures(endless, repair, storage), sc.Renewal(life, repair, storage)),
    ):
        label = f"`M({t})` by the general equation"
        page.check(
            label, general, special.expected_failures(t), source=f"equation {number}", provenance="ours", tolerance=1e-8
        )


def _changing_load(page: sc.Report) -> None:
    page.section("A load that changes")
    page.text("A Weibull unit of shape 2 spends `d` hours at the scale `c_1`, and then works at the scale `c_2`.")
    staged = sc.LoadProfile([(sc.Weibull(2, "c_1"), "d"), (sc.Weibull(2, "c_2"), None)]).reliability("t")
    point = {"c_1": 1000, "c_2": 500, "d": 500, "t": 750}
    page.formula(staged, point, provenance="ours", export="reliability_in_two_stages")
    page.check("`P(750)` in two stages", staged(point), sp.exp(-1), source="a spent resource of 1", provenance="ours")
    page.text("Now let the load grow all the time, so that the scale is `c/(1 + b*t)`.")
    growing = sc.LoadProfile.continuous(sc.Weibull(2, "c/(1 + b*t)")).reliability("t")
    page.equation(growing.steps[0], number=31, provenance="restored")
    page.formula(growing, provenance="ours", export="reliability_under_growing_load")
