"""A measurement standard as a renewal process: attestation, aged spares and Sedyakin's principle.

After Smagin, Bubnov and Sultonov, "Models of recoverable systems – models of standards of metrology".
The text has lost every formula and number, so the equations are restored and the inputs are ours.
"""

import math
from typing import Any

import sympy as sp

import symcore as sc
from derivations.second_routes import compare
from derivations.second_routes import standard_renewal as route

SYMBOLS = {
    "a": "density of the standard's life; `P` is its survival, `Q = 1 - P`, and `lambda` its hazard",
    "U": "distribution of the time to the next attestation; `u` is its density, and `T` a fixed period",
    "g": "density of the duration of an attestation, with the mean `tau_a`",
    "r": "density of the duration of a repair, with the mean `tau_r`",
    "omega": "mean failure frequency",
    "eta": "mean frequency of attestations",
    "K_G": "availability",
    "x": "equivalent age of a spare",
    "s": "the Laplace variable; a star on a function marks its transform, and `T^*` is the best period",
    "T_0": "mean life",
    "gamma": "with two arguments, the lower incomplete gamma function",
}
RUSSIAN = {"tau_a": "tau_а", "tau_r": "tau_р"}

LIFE = sc.Law.abstract("a", survival="P", failure="Q", mean="T_0")
PERIOD = sc.Law.abstract("u", failure="U")
ATTESTATION = sc.Law.abstract("g", mean="tau_a")
REPAIR = sc.Law.abstract("r", mean="tau_r")
STORAGE = sc.Law.abstract("a_s", survival="P_s")

# Ours. They were chosen to fit the only result that survives: a gain of about half a month a year.
EXAMPLE_1 = {"k": 2.5, "c": 100, "tau_r": 10, "tau_a": 2}
EXAMPLE_2 = {"L": 100, "mu": 0.005}
CONTROL = {"k": 2.5, "c": 100, "tau_r": 10, "tau_v": 2, "alpha": 0.05, "beta": 0.1}
PHASES = {"k": 2.5, "c": 100, "tau_r": 10, "nu": 0.02, "tau_1": 0.5, "tau_2": 1, "tau_3": 1.9}
# For the checks: the pauses are long enough to count, and no two inputs are alike.
TRIAL = {"k": 2, "c": 70, "T": 55, "tau_a": 9, "tau_r": 21}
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


def imperfect_control() -> sc.Process:
    """Ours: a failure stays hidden until a verification, which errs in both ways."""
    verdicts = {"check": {"fit": "1 - alpha", "repair": "alpha"}, "check_bad": {"repair": "1 - beta", "hidden": "beta"}}
    events = [
        sc.Event("failure", sc.Weibull("k", "c"), {"fit": "hidden"}),
        sc.Event("due", sc.Deterministic("T"), {"fit": "check", "hidden": "check_bad"}),
        sc.Event("verdict", "tau_v", verdicts),
        sc.Event("repaired", "tau_r", {"repair": "fit"}),
    ]
    return sc.Process(events, up=["fit"], start="fit")


def dependent_phases() -> sc.Process:
    """Ours: a standard that has drifted takes longer to verify, and only it is then adjusted."""
    events = [
        sc.Event("failure", sc.Weibull("k", "c"), {"sound": "repair", "drifted": "repair"}),
        sc.Event("drift", sc.Exponential("nu"), {"sound": "drifted"}),
        sc.Event("due", sc.Deterministic("T"), {"sound": "quick", "drifted": "long"}),
        sc.Event("passed", "tau_1", {"quick": "sound"}),
        sc.Event("found", "tau_2", {"long": "adjustment"}),
        sc.Event("adjusted", "tau_3", {"adjustment": "sound"}),
        sc.Event("repaired", "tau_r", {"repair": "sound"}),
    ]
    return sc.Process(events, up=["sound", "drifted"], start="sound")


def fitted_spare() -> sc.Step:
    """(13) and (14): the survival and the density of a spare that is fitted at the time tau."""
    (t, tau), (survival, density, x) = sp.symbols("t tau"), sp.symbols("P a x", cls=sp.Function)
    return sc.Step(
        "A spare fitted at `tau` is as worn as a unit that has worked for `x(tau)`. A time `t` later it has",
        *(
            sp.Eq(sp.Function(f"{curve}_x")(t), curve(t + x(tau)) / survival(x(tau)), evaluate=False)
            for curve in (survival, density)
        ),
    )


def with_equally_aged_spares() -> sc.Step:
    """(12) and (17): (15) with x(tau) = tau."""
    tau = sp.Symbol("tau")
    return sc.Step("", *(each.xreplace({sp.Function("x")(tau): tau}) for each in with_spares().equations()))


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
    for part in (_attestation, _example_1, _spares, _example_2, _left_to_the_reader, _changing_load, _left_open):
        part(page)
    _check(page)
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
    page.figure(figure_1, "In place of the paper's lost figure 1, at our inputs")
    rows = [
        ("Availability", "availability"),
        ("Failures per hour", "failure_frequency"),
        ("Up time per failure, h", "mean_up_time"),
        ("Repairs in a year", "yearly_repairs"),
    ]
    found = {key: (getattr(model, key)()(best), _unattested(getattr(bare, key)())) for _, key in rows}
    attestations = model.yearly_attestations()(best)
    gain = DAYS_IN_A_YEAR * (found["availability"][0] - found["availability"][1])
    page.table(
        ["", "At the best period", "Without attestation"],
        [*([label, *found[key]] for label, key in rows), ["Attestations in a year", attestations, 0]],
        "What attestation brings",
    )
    page.text(
        f"The standard works {gain:.1f} days more in a year. The paper reports about half a month. We chose our "
        "inputs to fit that remark, so the agreement confirms nothing."
    )


def _spares(page: sc.Report) -> None:
    page.section("Spares that age in storage")
    page.formula(sc.equivalent_age(LIFE, STORAGE, "tau"), number="22, 28–30", provenance="restored")
    page.equation(fitted_spare(), number="13, 14", provenance="restored")
    page.equation(with_spares().equations(), number=15, provenance="restored")
    page.text("New spares have `x = 0`, which leaves the classical renewal equation.")
    page.equation(*sc.Renewal(LIFE).equations(), number=16, provenance="restored")
    page.text("Spares as old as the system have `x(tau) = tau`.")
    page.equation(with_equally_aged_spares(), number="12, 17", provenance="restored")
    page.text("As the paper says, the solution of that is the hazard, `omega(t) = a(t)/P(t)`.")
    page.text("With a delay, the spare's age is taken when it is fitted.")
    page.equation(*with_spares(delayed_repair=True).equations(), number=18, provenance="restored")


def _example_2(page: sc.Report) -> None:
    page.section("Example 2: a closed solution")
    page.text("Life is uniform up to `L`, and a stored spare fails at the rate `mu`. These are the paper's (19).")
    models = example_2()
    closed = models["stored"].failure_frequency("t", kind="closed")
    point = EXAMPLE_2 | {"t": 80}
    page.formula(closed, point, number="20–27", provenance="restored", export="frequency_with_stored_spares")
    page.text(
        "The paper names a plotted range and a break, whose values are lost with its formulas. The range above is "
        "our own derivation; beyond it, the equation has to be solved numerically. The two extreme spares give:"
    )
    for kind in ("new", "equally aged"):
        bound = models[kind].failure_frequency("t", kind="closed").replace(title=f"With {kind} spares")
        page.formula(bound, steps=False, provenance="restored")
    page.figure(figure_2, "In place of the paper's lost figure 2, at our `L = 100` and `mu = 0.005`")
    stored, aged = (models[kind].failure_frequency(20) for kind in ("stored", "equally aged"))
    page.text(
        "The paper takes these two for the lower and the upper bound. Ours: the upper one holds only while a spare "
        "ages no faster in storage than at work, which needs `mu*L <= 1`. At `L = 100`, `mu = 0.05` and `t = 20`, "
        f"stored spares give {stored(L=100, mu=0.05):.4f}, and equally aged ones {aged(L=100):.4f}."
    )


def _left_to_the_reader(page: sc.Report) -> None:
    page.section("The equation that the paper leaves to the reader")
    page.text("Attestation, delayed repair and aged spares act together.")
    page.equation(left_to_the_reader().equations(), provenance="ours")
    together = sc.Attestation(sc.Weibull(2.5, 100), 50, sc.Exponential(0.5), sc.Exponential(0.1), sc.Weibull(2.5, 300))
    page.text(
        "It has no closed form. Take example 1 with exponential pauses, a period of 50 h, and spares that age at a "
        f"third of the pace. Then {together.expected_failures(200)():.6f} failures are expected in 200 h."
    )


def _changing_load(page: sc.Report) -> None:
    page.section("A load that changes")
    page.text("A Weibull unit of shape 2 spends `d` hours at the scale `c_1`, and then works at the scale `c_2`.")
    staged = sc.LoadProfile([(sc.Weibull(2, "c_1"), "d"), (sc.Weibull(2, "c_2"), None)]).reliability("t")
    point = {"c_1": 1000, "c_2": 500, "d": 500, "t": 750}
    page.formula(staged, point, provenance="ours", export="reliability_in_two_stages")
    page.text("Now let the load grow all the time, so that the scale is `c/(1 + b*t)`.")
    growing = sc.LoadProfile.continuous(sc.Weibull(2, "c/(1 + b*t)")).reliability("t")
    page.equation(growing.steps[0], number=31, provenance="restored")
    page.formula(growing, provenance="ours", export="reliability_under_growing_load")


def _left_open(page: sc.Report) -> None:
    page.section("What the paper leaves open")
    page.text(
        "All of this section is ours. The paper takes control to be ideal, and asks for a model in which it is not. "
        "Let a failure stay hidden until the next verification. That lasts `tau_v`, rejects a fit standard with the "
        "probability `alpha`, and misses a failure with the probability `beta`. As in the paper, a fit standard "
        "that passes is as good as new."
    )
    ideal, erring = example_1().availability(), imperfect_control().availability()
    page.formula(erring, steps=False, provenance="ours", export="availability_with_imperfect_control")
    page.text(
        "It also takes the two phases of an attestation to be independent, and says that they should not be. Let the "
        "standard drift at the rate `nu`, within its tolerance. A sound one is verified in `tau_1`. A drifted one "
        "takes `tau_2`, and is then adjusted in `tau_3`. So both phases depend on what is found, and on the period."
    )
    phased = dependent_phases().availability()
    page.formula(phased, steps=False, provenance="ours", export="availability_with_dependent_phases")
    page.text(
        "Keep the life and the repair of example 1. Take `tau_v = 2`, `alpha = 0.05` and `beta = 0.1`; and "
        "`nu = 0.02`, `tau_1 = 0.5`, `tau_2 = 1` and `tau_3 = 1.9`, with which an attestation at the best period of "
        "example 1 lasts about its 2 h."
    )
    usual, rows = example_1().optimal_period()(EXAMPLE_1), []
    for name, formula, values, reference in (
        ("Imperfect control", erring, CONTROL, route.imperfect_control),
        ("Dependent phases", phased, PHASES, route.dependent_phases),
    ):
        best = formula.diff("T").solve("T", 0, between=(10, 200))(values)
        rows.append([name, formula(values, T=usual), best, formula(values, T=best)])
        point = values | {"T": 40}
        compare(page, f"{name} at `T = 40`", formula(point), reference(point))
        compare(page, "Its best period", best, route.best_period(reference, values))
    page.table(
        ["Model", f"`K_G` at {usual:.1f} h", "Best period, h", "`K_G` there"],
        [["Example 1", ideal(EXAMPLE_1, T=usual), usual, ideal(EXAMPLE_1, T=usual)], *rows],
        "Ours: what the paper's two simplifications are worth",
    )


def _check(page: sc.Report) -> None:
    page.section("The inputs of the checks")
    page.text(
        "The general equations are checked with these laws put in for their letters. Life is Weibull with `k = 2` and "
        "`c = 70`, and a spare ages at 0.4 of the pace. The period is fixed, or gamma of shape 3, with the mean 55. An "
        "attestation has two exponential phases that last 9 in all, and a repair is gamma of shape 2 with the mean 21."
    )
    life, storage, period = sc.Weibull(2, 70), sc.Weibull(2, 175), sc.Gamma(3, "3/55")
    phases, repair = (sc.Exponential("4/9"), sc.Exponential("4/27")), sc.Gamma(2, "2/21")
    pause = phases[0] + phases[1]
    letters: dict[str, Any] = {"a(t)": life.density(), "P(t)": life.survival(), "Q(t)": life.failure()}
    letters |= {"lambda(t)": life.hazard(), "lambda_s(t)": storage.hazard(), "P_s(t)": storage.survival()}
    letters |= {"g(t)": pause.density(), "g_1(t)": phases[0].density(), "g_2(t)": phases[1].density()}
    letters |= {"r(t)": repair.density(), "T_0": life.mean(), "tau_a": 9, "tau_r": 21}
    at_random = letters | {"U(t)": period.failure(), "u(t)": period.density()}

    def put_back(label: str, solved: sc.Formula, shown: Any, given: dict[str, Any], **values: float) -> None:
        """The general steps as the page shows them, with the numeric result of a model with those laws."""
        steps = (
            [shown]
            if isinstance(shown, sc.Step)
            else [*shown.steps, sc.Step("", sp.Eq(shown.name, shown.expr, evaluate=False))]
        )
        page.check_steps(f"{label} as shown", sc.Formula(solved, solved.name, steps=steps), values, letters=given)

    put_back(
        "(2)",
        pause.density().replace(name=two_phases().name),
        two_phases(),
        {k: letters[k] for k in ("g_1(t)", "g_2(t)")},
        t=7,
    )
    compare(page, "(2) at `t = 7`", pause.density(7), route.two_phases(9, 7))
    aged = {"x(t)": sc.equivalent_age(life, storage, "t")}
    for label, model, shown, story in (
        ("(1)", sc.Attestation(life, period, pause), standard(delayed_repair=False).equations(), {"attested": True}),
        ("(12), (17)", sc.Renewal(life, spare=life), with_equally_aged_spares(), {"pace": 1}),
        ("(15)", sc.Renewal(life, spare=storage), with_spares().equations(), {"pace": 0.4}),
        ("(16)", sc.Renewal(life), sc.Renewal(LIFE).equations(), {}),
        (
            "(18)",
            sc.Renewal(life, repair, storage),
            with_spares(delayed_repair=True).equations(),
            {"pace": 0.4, "delayed": True},
        ),
        (
            "The reader's equation",
            sc.Attestation(life, period, pause, repair, storage),
            left_to_the_reader().equations(),
            {"pace": 0.4, "delayed": True, "attested": True},
        ),
    ):
        put_back(label, model.failure_frequency("t", tolerance=1e-7), shown, at_random | aged, t=150)
        simulated = route.history(TRIAL | {"t": 150}, **story)
        compare(
            page, f"{label}: failures up to 150", model.expected_failures(150, tolerance=1e-5), simulated["failures"]
        )
    compare(page, "The reader's equation: `K(150)`", model.availability(150, tolerance=1e-5), simulated["works"])
    for label, delayed in (("(3)–(5)", False), ("(8)", True)):
        image = sc.Attestation(life, period, pause, repair if delayed else None).frequency_transform()
        put_back(label, image, standard(delayed_repair=delayed).frequency_transform(), at_random, s=0.02)
        simulated = route.history(TRIAL | {"t": 600}, attested=True, delayed=delayed, s=0.02)
        compare(page, f"{label} at `s = 0.02`", image(s=0.02), simulated["failures"])
    _check_long_run(page, put_back, letters)
    _check_ageing(page, put_back, letters)
    for label, formula, published, tolerance, source in (
        ("Renewals by `t = 1`, at a mean of 1 and a variance of 0.25", _tijms(), 0.6091, 1e-4, "Tijms, table 8.1.1"),
        (
            "Best age for Weibull(2.5, 1000) at the costs 1 and 5",
            sc.Attestation(sc.Weibull(2.5, 1000), "T", 1, 5).optimal_period(),
            493,
            1e-3,
            "ReliaSoft, as quoted by RePyability",
        ),
    ):
        page.check(label, formula, published, source=source, tolerance=tolerance, kind="published")


def _tijms() -> sc.Formula:
    second_moment = sc.Weibull("k/2", 1).mean() / sc.Weibull("k", 1).mean() ** 2
    shape = second_moment.solve("k", 1.25, between=(1, 5))()
    return sc.Renewal(sc.Weibull(shape, 1 / sc.Weibull(shape, 1).mean()())).expected_failures(1)


def _check_long_run(page: sc.Report, put_back: Any, letters: dict[str, Any]) -> None:
    model, fixed, life = example_1(), standard(period="T"), sc.Weibull("k", "c")
    instant = {name: value for name, value in TRIAL.items() if name != "tau_r"}
    step = sp.Symbol("t") - 55
    letters = letters | {"T": 55, "U(t)": sp.Heaviside(step), "u(t)": sp.DiracDelta(step)}
    frequency = sc.Attestation(life, "T", "tau_a").failure_frequency()
    put_back("(6), (7)", frequency, standard(delayed_repair=False, period="T").failure_frequency(), letters, **instant)
    compare(page, "(7)", frequency(instant), route.long_run(TRIAL | {"tau_r": 0})["failure_frequency"])
    put_back("(9)", model.failure_frequency(), fixed.failure_frequency(), letters, **TRIAL)
    put_back("(10)", model.availability(), fixed.availability(), letters, **TRIAL)
    labels = ("(10)", "(9)", "Up time per failure", "Repairs in a year", "Attestations in a year")
    for label, (measure, reference) in zip(labels, route.long_run(TRIAL).items(), strict=True):
        compare(page, label, getattr(model, measure)()(TRIAL), reference)
    bare = without_attestation().failure_frequency()
    put_back("Without attestation", bare, sc.Renewal(LIFE, REPAIR).failure_frequency(), letters, k=2, c=70, tau_r=21)
    compare(
        page,
        "Without attestation",
        bare(k=2, c=70, tau_r=21),
        route.long_run(TRIAL | {"T": math.inf})["failure_frequency"],
    )
    free = {name: value for name, value in TRIAL.items() if name != "T"}
    condition = sc.Step(
        "", *(each for step in fixed.optimal_period().steps[-2:] for each in step), *fixed.optimal_period().defined_by
    )
    put_back("(11)", model.optimal_period(), condition, {k: v for k, v in letters.items() if k != "T"}, **free)
    searched = route.best_period(lambda values: route.long_run(values)["availability"], TRIAL)
    compare(page, "(11)", model.optimal_period()(free), searched)


def _check_ageing(page: sc.Report, put_back: Any, letters: dict[str, Any]) -> None:
    life, storage = sc.Weibull(2, 70), sc.Weibull(2, 175)
    age = sc.equivalent_age(life, storage, "tau")
    put_back(
        "(22), (28)–(30)",
        age,
        sc.Step("", *(each for step in sc.equivalent_age(LIFE, STORAGE, "tau").steps for each in step)),
        letters,
        tau=60,
    )
    stored = sc.LoadProfile([(storage, 60), (life, None)])
    later = (stored.reliability("60 + t") / stored.reliability(60)).replace(name=fitted_spare()[0].lhs)
    given = letters | {"tau": 60, "x(t)": sc.equivalent_age(life, storage, "t")}
    put_back("(13)", later, fitted_spare(), given, t=30)
    put_back("(14)", (-later.diff("t")).replace(name=fitted_spare()[1].lhs), fitted_spare(), given, t=30)
    compare(page, "(13), (28)–(30)", later(t=30), route.survival_under_load(2, lambda t: 175 if t < 60 else 70, 60, 90))
    growing = sc.LoadProfile.continuous(sc.Weibull(2, "c/(1 + b*t)")).reliability("t")
    page.check_steps("(31) in its steps", growing, {"c": 70, "b": 0.03, "t": 40})
    compare(
        page, "(31)", growing(c=70, b=0.03, t=40), route.survival_under_load(2, lambda t: 70 / (1 + 0.03 * t), 0, 40)
    )

    models, point = example_2(), {"L": 90, "mu": 0.008, "t": 60}
    closed = models["stored"].failure_frequency("t", kind="closed")
    page.check_steps("(19)–(27) in their steps", closed, point)
    compare(
        page,
        "(26) at `L = 90`, `mu = 0.008`, `t = 60`",
        closed(point),
        route.frequency_with_stored_spares(90, 0.008, 60),
    )
    compare(
        page,
        "The same with new spares",
        models["new"].failure_frequency(60)(L=90),
        route.frequency_with_stored_spares(90, 0, 60),
    )
