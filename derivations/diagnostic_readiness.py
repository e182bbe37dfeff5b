"""Metrological support and the availability of a complex technical system.

A periodic check of the system errs in two ways. Metrological support, which succeeds with probability P,
scales both errors by 1 - P. A Markov chain gives the availability, and a network of activities gives P.
"""

from typing import Any

import numpy as np
import sympy as sp

import symcore as sc
from derivations.second_routes import compare
from derivations.second_routes import diagnostic_readiness as route

SYMBOLS = {
    "T_f": "mean time to failure, h",
    "T_c": "period of the checks, h",
    "T_s": "time to switch back from a check to work, h",
    "T_d": "repair time with a diagnosis, h",
    "T_r": "repair time without one, h",
    "alpha": "probability of a false alarm",
    "beta": "probability of missing a failure",
    "P": "probability that metrological support succeeds",
    "P1": "probability that the metrological examination succeeds",
    "P2": "the same for the servicing of the instruments",
    "P3": "the same for the inspection of the support",
    "m21": "probability that activity 1 follows activity 2; `m22`, `m23` and `m24` likewise",
}
RUSSIAN = {"P": "Р_МлО", "P1": "Р_МЭ", "P2": "Р_МО", "P3": "Р_КС"}

# Printed in the paper's example.
SYSTEM = {"T_f": 1000, "T_d": 0.1, "T_r": 24, "T_c": 8, "T_s": 0.1, "alpha": 0.01, "beta": 0.02}
SUPPORT = {"m21": 0.1, "m22": 0.4, "m23": 0.3, "m24": 0.2, "P2": 0.85, "P3": 0.95}
REQUIRED = 0.98

# Ours, for the checks: no two inputs are alike, and no term is too small to count.
TRIAL = {"T_f": 40, "T_d": 2.5, "T_r": 24, "T_c": 8, "T_s": 0.9, "alpha": 0.2, "beta": 0.45, "P": 0.35}
TRIAL_SUPPORT = {"m21": 0.15, "m22": 0.35, "m23": 0.27, "m24": 0.23, "P1": 0.7, "P2": 0.85, "P3": 0.6}

CONDITIONS = (
    *(sc.Condition(f"{time} > 0", "a mean time is positive") for time in ("T_f", "T_c", "T_d", "T_r")),
    sc.Condition("T_s >= 0", "at 0, for checks during work, the formula is its limit"),
    *(
        sc.Condition(sp.And(chance >= 0, chance <= 1), "a probability lies between 0 and 1")
        for chance in sp.symbols("alpha beta P")
    ),
)

# Ours, from exact fractions: P1, then P, and K_G by (2) and by (4).
REFERENCE = (
    (0, 0, 0.981674577369, 0.979657120008),
    (0.5, 0.226515656229, 0.981695009418, 0.979693622495),
    (0.9, 0.448351648352, 0.981714884475, 0.979729049332),
    (1, 0.510894064613, 0.981720463933, 0.979738980343),
)


def chain(*, repair_without_diagnosis: bool = True) -> sc.MarkovChain:
    """The graph of figure 3. S0 works and F has failed unnoticed; R1 to R4 are the outcomes of a check."""
    false_alarm, miss = "alpha*(1 - P)", "beta*(1 - P)"
    transitions = {
        ("S0", "F"): "1/T_f",
        ("F", "S0"): "1/T_r" if repair_without_diagnosis else "0",
        ("S0", "R1"): f"(1 - {false_alarm})/T_c",
        ("R1", "S0"): "1/T_s",
        ("S0", "R2"): f"{false_alarm}/T_c",
        ("R2", "S0"): "1/T_d",
        ("F", "R3"): f"(1 - {miss})/T_c",
        ("R3", "S0"): "1/T_d",
        ("F", "R4"): f"{miss}/T_c",
        ("R4", "F"): "1/T_s",
    }
    return sc.MarkovChain(transitions, up=["S0"], start="S0")


def availability() -> sc.Formula:
    """(2), which solves the balance equations (1)."""
    return _as_stated(chain().availability())


def availability_without_blind_repair() -> sc.Formula:
    """(4), which solves (3): the system cannot be repaired without a diagnosis."""
    return _as_stated(chain(repair_without_diagnosis=False).availability())


def _as_stated(formula: sc.Formula) -> sc.Formula:
    """A chain only knows that its rates are not negative; the paper knows what its letters are."""
    own = [each for each in CONDITIONS if {str(name) for name in each.relation.free_symbols} <= {*formula.parameters}]
    return formula.replace(conditions=own)


def periodic(life: sc.Law | None = None) -> sc.Process:
    """Ours: the system of (4), checked after every T_c exactly. With a `life`, it ages on through passed checks."""
    false_alarm, miss = "alpha*(1 - P)", "beta*(1 - P)"
    verdicts = {"S0": {"R1": f"1 - {false_alarm}", "R2": false_alarm}, "F": {"R3": f"1 - {miss}", "R4": miss}}
    events = [
        sc.Event("failure", life, {"S0": "F", "R1": "R4"})
        if life
        else sc.Event("failure", sc.Exponential("1/T_f"), {"S0": "F"}),
        sc.Event("check", sc.Deterministic("T_c"), verdicts),
        sc.Event("return", sc.Deterministic("T_s"), {"R1": "S0", "R4": "F"}),
        sc.Event("repair", "T_d", {"R2": "S0", "R3": "S0"}),
    ]
    return sc.Process(events, up=["S0"], start="S0")


def network() -> sc.ActivityNetwork:
    """The network of figure 4: examination (1), servicing (2) and inspection (3), between nodes 0 and 4."""
    transitions = {(0, 1): 1, (1, 2): 1, (3, 2): 1} | {(2, node): f"m2{node}" for node in (1, 2, 3, 4)}
    return sc.ActivityNetwork(transitions, success={1: "P1", 2: "P2", 3: "P3"}, start=0, end=4)


def support_probability() -> sc.Formula:
    """P, the entry (0, 4) of (I - G)⁻¹."""
    return network().success_probability()


def cofactor_steps() -> list[sc.Step]:
    """The paper's own way to P: the matrices G and I - G, and a cofactor over the determinant."""
    model = network()
    gains = sp.ImmutableMatrix(5, 5, lambda i, j: model.success.get(i, 1) * model.transitions.get((i, j), 0))
    rest, (cofactor, determinant) = sp.eye(5) - gains, sp.symbols("Q R")

    def equal(left: str, right: Any) -> sp.Eq:
        return sp.Eq(sc.parse(left), right, evaluate=False)

    return [
        sc.Step(
            "An entry of `G` is the probability that an activity succeeds and the next follows.", equal("G", gains)
        ),
        sc.Step(
            "The powers of `G` count the paths of each length, and they sum to the inverse of", equal("I - G", rest)
        ),
        sc.Step(
            "Its entry (0, 4) is the cofactor `Q` of the entry (4, 0) over the determinant `R`.",
            equal("Q", rest.cofactor(4, 0)),
            equal("R", rest.det()),
            equal("P", cofactor / determinant),
        ),
    ]


def in_the_example(formula: sc.Formula) -> sc.Formula:
    """An availability as a function of P1 alone, at the printed inputs."""
    system = {name: value for name, value in SYSTEM.items() if name in formula.parameters}
    return formula.subs(system, P=support_probability().subs(SUPPORT))


def figure_5(notation: Any = "en") -> Any:
    """K_G against P1 by both formulas, with the requirement."""
    shown = {"K_G": "К_Г", **RUSSIAN} if notation == "ru" else notation
    axes = in_the_example(availability()).plot("P1", (0, 1), label="by (2)", notation=shown)
    return in_the_example(availability_without_blind_repair()).plot(
        "P1", (0, 1), ax=axes, label="by (4)", requirement=REQUIRED, notation=shown
    )


def figure_other_activities(notation: Any = "en") -> Any:
    """K_G by (2) against the success of the servicing and of the inspection, which the paper leaves undrawn."""
    shown = {"K_G": "К_Г", **RUSSIAN} if notation == "ru" else notation
    axes = None
    for name, activity in (("P2", "servicing"), ("P3", "inspection")):
        support = support_probability().subs(SUPPORT | {"P1": 0.9, name: "p"})
        curve = availability().subs(SYSTEM, P=support)
        axes = curve.plot("p", (0, 1), ax=axes, label=f"p is the success of the {activity}", notation=shown)
    return axes


def report() -> sc.Report:
    page = sc.Report(
        "Metrological support and availability",
        source="After a Russian paper on the readiness of complex technical systems; its text has no title or authors.",
        russian=RUSSIAN,
    )
    page.text(
        "How much does metrological support add to the availability of a system that is checked periodically? "
        "The paper's formulas survive only in fragments, so the graphs are restored from its prose and the "
        "formulas are derived from the graphs."
    )
    page.symbols(SYMBOLS)
    _derive(page)
    _work_the_example(page)
    _periodic_checks(page)
    _check(page)
    return page


def _derive(page: sc.Report) -> None:
    page.section("Availability")
    page.text(
        "The system works in S0 and has failed unnoticed in F. A check rightly passes it (R1), raises a false "
        "alarm (R2), detects the failure (R3) or misses it (R4). The paper describes R2 and R4 in the same words; "
        "R2 must be the false alarm. Support multiplies both errors by `1 - P`."
    )
    page.graph(chain(), "The state graph, restored from the paper's figure 3")
    page.equation(chain().availability().steps[0], number=1, provenance="restored")
    page.formula(availability(), number=2, provenance="restored", export="availability")
    page.text("Where the system cannot be repaired without a diagnosis, the arrow from F to S0 goes.")
    strict = availability_without_blind_repair()
    page.equation(strict.steps[0], number=3, provenance="restored")
    page.formula(strict, number=4, provenance="restored", export="availability_without_blind_repair")
    page.text("Where checks run during work, nothing is lost in switching back, and (2) has a limit at `T_s = 0`.")
    page.formula(
        availability().limit("T_s", 0),
        steps=False,
        provenance="ours",
        export="availability_checked_during_work",
    )
    page.section("Success of metrological support")
    page.graph(network(), "The network of the paper's figure 4, restored; each arrow carries its entry of `G`")
    *matrices, ratio = cofactor_steps()
    page.equation(*matrices, sc.Step(ratio.reason, *ratio.equations[:2]), provenance="restored")
    page.equation(ratio[2], provenance="printed")
    page.text("Eliminating the activities one by one gives the same.")
    page.formula(
        support_probability(), SUPPORT | {"P1": 0.9}, steps=False, provenance="restored", export="support_probability"
    )


def _work_the_example(page: sc.Report) -> None:
    blind, strict, support = availability(), availability_without_blind_repair(), support_probability()
    point = SYSTEM | {"P": support(SUPPORT, P1=0.9)}
    without_repair = {name: value for name, value in point.items() if name != "T_r"}
    page.section("The worked example")
    page.text(f"The inputs are printed in the paper, which requires `K_G >= {REQUIRED}`. At `P1 = 0.9`:")
    page.formula(blind, point, steps=False, provenance="restored")
    curves = [support.subs(SUPPORT), in_the_example(blind), in_the_example(strict)]
    page.table(
        ["`P1`", "`P`", "`K_G` by (2)", "`K_G` by (4)"],
        [[p1, *(curve(P1=p1) for curve in curves)] for p1, *_ in REFERENCE],
        "Availability against the success of the examination",
    )
    page.figure(figure_5, "In place of the paper's lost figure 5: from its own inputs and the restored graphs")
    page.figure(figure_other_activities, "Ours: the like curves for `P2` and `P3`, by (2) at `P1 = 0.9`")

    page.section("The paper's conclusion, on the restored graphs")
    grid = np.linspace(0, 1, 101)
    lowest, highest = blind(point, P=grid).min(), strict(without_repair, P=grid).max()
    page.text(
        f"The paper concludes that `K_G` meets {REQUIRED} only for `P1 >= 0.9`. On our restored graphs, that does "
        f"not follow from its inputs. By (2), `K_G` is at least {lowest:.6f} for every `P` from 0 to 1, "
        f"so the requirement is met even with no support at all. By (4), it is at most {highest:.6f}, so the "
        "requirement is never met. "
        "The finding is only as sure as the restoration: the fragments confirm the denominator of (4), but the "
        "paper's figure 5 and its matrix `G` are lost."
        "\n\n"
        "What moves `K_G` is the checking itself: its period `T_c` and the time `T_s` that each check costs. "
        f"By (4), the requirement is met once `T_s` is at most {strict.solve('T_s', REQUIRED)(without_repair):.4f} h, "
        f"or once `T_c` is {strict.solve('T_c', REQUIRED)(without_repair):.3f} h instead of 8."
    )
    page.text("The best period of the checks has a closed form. By (4) it is")
    free = {name: value for name, value in without_repair.items() if name != "T_c"}
    best = strict.maximize("T_c").replace(title="Best period of the checks")
    page.formula(best, free, steps=False, provenance="ours", export="best_period_of_checks")
    compare(page, "The best period by (4)", best(free), route.best_period(point | {"T_r": np.inf}))
    page.figure(
        lambda notation: blind.plot_sensitivities(point, notation=notation),
        "Ours: how much each parameter moves `K_G` by (2), at `P1 = 0.9`",
    )
    page.figure(
        lambda notation: blind.plot(
            "T_c", (2, 48), point, T_s=[0.025, 0.05, 0.1], requirement=REQUIRED, notation=notation
        ),
        "Ours: `K_G` by (2) against the period of the checks",
    )


def _periodic_checks(page: sc.Report) -> None:
    page.section("Checks that are truly periodic, and a unit that ages")
    page.text(
        "All of this section is ours. The paper calls `T_c` a period, but its chain makes the time to a check "
        "exponential. A failure then stays hidden for `T_c` on average, and for about half of that under periodic "
        "checks. Take the system of (4), with a check after every `T_c` and a fixed `T_s`."
    )
    exact = _as_stated(periodic().availability())
    page.formula(exact, steps=False, provenance="ours", export="availability_with_periodic_checks")
    page.text(
        "Now let life be Weibull with the shape `k = 2.5` and the same mean. The unit ages on during a check that "
        "it passes, and each repair renews it, also after a false alarm. Its availability is a series over the checks."
    )
    aged = periodic(sc.Weibull("k", "c")).availability()
    point = {name: SYSTEM[name] for name in SYSTEM if name != "T_r"} | {"P": support_probability()(SUPPORT, P1=0.9)}

    def ageing(values: dict[str, float]) -> dict[str, float]:
        scale = values["T_f"] / sc.Weibull(2.5, 1).mean()()
        return {name: value for name, value in values.items() if name != "T_f"} | {"k": 2.5, "c": scale}

    found = {
        "The paper's chain, (4)": availability_without_blind_repair()(point),
        "Periodic checks": exact(point),
        "Periodic checks, ageing": aged(ageing(point)),
    }
    chained, *others = found.values()
    page.table(
        ["Model", "`K_G`", "Down time, h a year", "Against (4)"],
        [[name, k, round(8760 * (1 - k), 1), f"{(1 - k) / (1 - chained) - 1:+.1%}"] for name, k in found.items()],
        "Ours: the printed inputs at `P1 = 0.9`, under three models",
    )
    page.text(
        f"The chain overstates the down time enough to decide the example: it misses {REQUIRED}, which "
        f"{'both other models meet' if min(others) >= REQUIRED else 'the other models need not'}."
    )
    trial = {name: value for name, value in TRIAL.items() if name != "T_r"}
    never = {"T_r": np.inf}
    compare(page, "Periodic checks", exact(trial), route.simulated_availability(trial | never, periodic=True))
    simulated = route.simulated_availability(ageing(trial) | never, periodic=True, shape=2.5)
    compare(page, "With ageing", aged(ageing(trial)), simulated)


def _check(page: sc.Report) -> None:
    blind, strict, support = availability(), availability_without_blind_repair(), support_probability()
    no_repair = {name: value for name, value in TRIAL.items() if name != "T_r"}
    page.section("The inputs of the checks")
    page.text(f"The checks use inputs at which every term counts: {_listed(TRIAL)}; {_listed(TRIAL_SUPPORT)}.")
    page.check_steps("(2) in (1)", blind, TRIAL)
    compare(page, "(2)", blind(TRIAL), route.availability(TRIAL))
    compare(page, "(2)", blind(TRIAL), route.simulated_availability(TRIAL))
    page.check_steps("(4) in (3)", strict, no_repair)
    compare(page, "(4)", strict(no_repair), route.availability(TRIAL | {"T_r": np.inf}))
    during_work = {name: value for name, value in TRIAL.items() if name != "T_s"}
    compare(page, "(2) at `T_s = 0`", blind.limit("T_s", 0)(during_work), route.availability(TRIAL | {"T_s": 0}))
    miss, alarm = "beta*(1 - P)", "alpha*(1 - P)"
    printed = f"T_f*(1 - {miss})*(T_d*{alarm} + T_s*(1 - {alarm})) + T_c*((T_f + T_d)*(1 - {miss}) + T_s*{miss} + T_c)"
    page.check(
        "The denominator of (4)",
        (sc.Formula(f"T_f*T_c*(1 - {miss})") / strict)(no_repair),
        sc.Formula(printed)(no_repair),
        source="the surviving fragment of the paper's (4)",
        kind="paper",
    )
    page.check_steps("`P` in the equations of the network", support, TRIAL_SUPPORT)
    page.check_steps("`P` as `Q/R`", support.replace(steps=cofactor_steps()), TRIAL_SUPPORT)
    compare(page, "`P`", support(TRIAL_SUPPORT), route.support(TRIAL_SUPPORT))
    printed_inputs = SYSTEM | {"P": float(route.support(SUPPORT | {"P1": 0.9}).value)}
    compare(page, "The example at `P1 = 0.9`", in_the_example(blind)(P1=0.9), route.availability(printed_inputs))

    failure, repair = 1 / (5000 * 3600), 1 / (4 * 3600)
    rates = {("2", "RC"): 1.8 * failure, ("2", "RB"): 0.2 * failure, ("RC", "1"): 1 / 30, ("RB", "1"): 1 / 600}
    pair = sc.MarkovChain(rates | {("1", "2"): repair, ("1", "0"): failure, ("0", "1"): repair}, up=["2", "1"])
    source = "Heimann, Mittal and Trivedi, cut to six digits in Octave's queueing package"
    page.check(
        "Two processors: one works", pair.probability("1"), 0.00159742, source=source, tolerance=7e-6, kind="published"
    )


def _listed(values: dict[str, float]) -> str:
    return ", ".join(f"`{name} = {value}`" for name, value in values.items())
