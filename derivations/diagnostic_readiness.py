"""Metrological support and the availability of a complex technical system.

A periodic check of the system errs in two ways. Metrological support, which succeeds with probability P,
scales both errors by 1 - P. A Markov chain gives the availability, and a network of activities gives P.
"""

from typing import Any

import numpy as np

import symcore as sc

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
    return chain().availability()


def availability_without_blind_repair() -> sc.Formula:
    """(4), which solves (3): the system cannot be repaired without a diagnosis."""
    return chain(repair_without_diagnosis=False).availability()


def network() -> sc.ActivityNetwork:
    """The network of figure 4: examination (1), servicing (2) and inspection (3), between nodes 0 and 4."""
    transitions = {(0, 1): 1, (1, 2): 1, (3, 2): 1} | {(2, node): f"m2{node}" for node in (1, 2, 3, 4)}
    return sc.ActivityNetwork(transitions, success={1: "P1", 2: "P2", 3: "P3"}, start=0, end=4)


def support_probability() -> sc.Formula:
    """P, the entry (0, 4) of (I - G)⁻¹."""
    return network().success_probability()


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
    page.formula(support_probability(), SUPPORT | {"P1": 0.9}, provenance="restored", export="support_probability")


def _work_the_example(page: sc.Report) -> None:
    blind, strict, support = availability(), availability_without_blind_repair(), support_probability()
    point = SYSTEM | {"P": support(SUPPORT, P1=0.9)}
    without_repair = {name: value for name, value in point.items() if name != "T_r"}
    page.section("The worked example")
    page.text(f"The inputs are printed in the paper, which requires `K_G >= {REQUIRED}`. At `P1 = 0.9`:")
    page.formula(blind, point, steps=False)
    curves = [support.subs(SUPPORT), in_the_example(blind), in_the_example(strict)]
    page.table(
        ["`P1`", "`P`", "`K_G` by (2)", "`K_G` by (4)"],
        [[p1, *(curve(P1=p1) for curve in curves)] for p1, *_ in REFERENCE],
        "Availability against the success of the examination",
    )
    page.figure(figure_5, "The paper's figure 5, redrawn from its own inputs")

    page.section("Where the paper's conclusion fails")
    grid = np.linspace(0, 1, 101)
    lowest, highest = blind(point, P=grid).min(), strict(without_repair, P=grid).max()
    page.text(
        f"The paper concludes that `K_G` meets {REQUIRED} only for `P1 >= 0.9`. That does not follow from its "
        f"inputs. By (2), `K_G` is at least {lowest:.6f} for every `P` from 0 to 1, so the requirement is met "
        f"even with no support at all. By (4), it is at most {highest:.6f}, so the requirement is never met."
        "\n\n"
        "What moves `K_G` is the checking itself: its period `T_c` and the time `T_s` that each check costs. "
        f"By (4), the requirement is met once `T_s` is at most {strict.solve('T_s', REQUIRED)(without_repair):.4f} h, "
        f"or once `T_c` is {strict.solve('T_c', REQUIRED)(without_repair):.3f} h instead of 8."
    )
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


def _check(page: sc.Report) -> None:
    blind, strict = in_the_example(availability()), in_the_example(availability_without_blind_repair())
    formulas = {"`P`": support_probability().subs(SUPPORT), "`K_G` by (2)": blind, "`K_G` by (4)": strict}
    for p1, *references in REFERENCE:
        for (label, formula), reference in zip(formulas.items(), references, strict=True):
            page.check(
                f"{label} at `P1 = {p1}`",
                formula(P1=p1),
                reference,
                source="exact fractions, from the printed inputs",
                provenance="restored",
                tolerance=1e-11,
            )
    page.check(
        "(2) as `T_r` grows, at `P1 = 0.9`",
        in_the_example(availability().limit("T_r", "oo"))(P1=0.9),
        strict(P1=0.9),
        source="formula (4), from its own graph",
        provenance="ours",
        tolerance=1e-12,
    )
