"""Whether the metrological servicing of a complex item pays.

After Chinkov and Gerasimov (2003). Formulas (1)–(8) are printed; the paper has no numbers.
"""

from typing import Any

import symcore as sc

SYMBOLS = {
    "P_s": "probability that the item is serviceable; a raised M marks a value with servicing",
    "K_I": "factor for the metrological soundness of the instruments",
    "P_I": "probability that the instruments are serviceable",
    "P_M": "probability that the item stays serviceable during servicing",
    "P_R": "probability that a repair succeeds",
    "K_S": "factor for the skill of the staff",
    "K_E": "factor for the environment",
    "C_b": "benefit of a task done",
    "C_d": "damage of a task failed",
    "C_op": "operating cost",
    "C_M": "cost of servicing",
}
RUSSIAN = {
    "P_s": "Р_и",
    "P_s^M": "Р_и^МО",
    "K_I": "К_СИТ",
    "P_I": "Р_СИТ",
    "P_M": "Р_МО",
    "P_R": "Р_В",
    "K_S": "К_П",
    "K_E": "К_Ф",
    "K_M": "К_МО",
    "K_T": "К_ВВТ",
    "K_T^M": "К_ВВТ^МО",
    "K_ec": "К_э",
    "C_b": "С^+",
    "C_d": "С^-",
    "C_op": "С_ВВТ",
    "C_M": "С_МО",
    "C_M^*": "С_МО^*",
    "E": "С_э",
    "E^M": "С_э^МО",
}

# Ours.
SERVICING = {"K_I": 0.7, "P_I": 0.95, "P_M": 0.9, "P_R": 0.9, "K_S": 0.95, "K_E": 0.9}
SERVICING |= {"C_b": 1000, "C_d": 500, "C_M": 50}
INPUTS = SERVICING | {"P_s": 0.8, "C_op": 100}
OPERATION = {"T_f": 1000, "T_c": 200, "T_r": 50, "c_w": 0.05, "c_r": 60, "T": 1000}


def model() -> sc.ServiceEconomics:
    """(1)–(5), (7) and (8), with every input a parameter."""
    return sc.ServiceEconomics()


def operation() -> sc.MarkovChain:
    """Ours: an item works, fails unnoticed until a check, and is repaired."""
    transitions = {("work", "hidden"): "1/T_f", ("hidden", "repair"): "1/T_c", ("repair", "work"): "1/T_r"}
    return sc.MarkovChain(transitions, up=["work"], start="work")


COSTS: dict[str, Any] = {"state_costs": {"work": "c_w"}, "transition_costs": {("hidden", "repair"): "c_r"}}


def operating_cost() -> sc.Formula:
    """(6), per unit of time."""
    return operation().reward_rate(states=COSTS["state_costs"], transitions=COSTS["transition_costs"])


def model_from_operation() -> sc.ServiceEconomics:
    """The same model, with P_s and the operating cost over the time T taken from the chain."""
    return sc.ServiceEconomics.from_chain(operation(), duration="T", **COSTS)


def figure_gain(notation: Any = "en") -> Any:
    """The gain against the cost of servicing."""
    shown = RUSSIAN if notation == "ru" else notation
    return model().gain().plot("C_M", (0, 400), INPUTS, P_s=[0.7, 0.8, 0.9], requirement=0, notation=shown)


def report() -> sc.Report:
    page = sc.Report(
        "Whether metrological servicing pays",
        source="After V. N. Chinkov and S. V. Gerasimov, a method of assessing the efficiency of the metrological "
        "servicing of complex equipment, 2003 (in Russian).",
        russian=RUSSIAN,
    )
    page.text(
        "An item is about to be used for a task. Is it worth servicing first, with instruments that may be unsound "
        "themselves? The paper prints its formulas and gives no example, so every number here is ours."
    )
    page.symbols(SYMBOLS)
    for part in (_derive, _decide, _from_operation, _check):
        part(page)
    return page


def _derive(page: sc.Report) -> None:
    item = model()
    page.section("What servicing does to reliability")
    page.formula(item.serviceable_after(), INPUTS, number=1, provenance="printed", export="serviceable_after")
    page.formula(item.service_efficiency(), INPUTS, steps=False, number=2, provenance="printed")
    page.section("What it does to the economic effect")
    _, with_success, with_effect = item.effect(serviced=True).steps
    without_success, without_effect = item.effect(serviced=False).steps
    page.equation(with_success, number=4, provenance="printed")
    page.text(
        "The left side of the paper's (4) has the wrong index; it is the same quantity as in (5), with servicing."
    )
    page.equation(without_success, number=5, provenance="printed")
    page.equation(without_effect, number=3, provenance="printed")
    page.equation(with_effect, provenance="printed")
    page.formula(item.economic_efficiency(), INPUTS, number=7, provenance="printed", export="economic_efficiency")


def _decide(page: sc.Report) -> None:
    item = model()
    page.section("The decision")
    page.formula(item.gain(), provenance="ours", export="gain")
    page.formula(item.break_even_cost(), INPUTS, provenance="ours", export="break_even_cost")
    page.text("That is the unnumbered inequality before the paper's (8). No probability exceeds 1, so it implies (8):")
    page.equation("(C_b + C_d)/C_M > 1", number=8, provenance="printed")
    page.text(
        "The paper decides by (8), but (8) is necessary and not sufficient. We keep the paper's two stages, "
        "first `K_M > 1` and then the cost, and decide the second by the gain."
    )
    cases: dict[str, dict[str, float]] = {"Our inputs": {}, "`C_M = 400`": {"C_M": 400}, "`P_R = 0.3`": {"P_R": 0.3}}
    page.table(["Case", "Verdict"], [[name, item.verdict(INPUTS | new).reason] for name, new in cases.items()])
    page.figure(figure_gain, "Ours: the gain from servicing against its cost")


def _from_operation(page: sc.Report) -> None:
    page.section("Inputs from a model of operation")
    page.text(
        "Ours: the item fails after `T_f` on average, the failure is found after `T_c`, and the repair takes `T_r`. "
        "Work costs `c_w` an hour, and each repair `c_r`. In continuous time, the second sum of (6) is the cost of a "
        "transition times the probability of its state times its rate."
    )
    page.graph(operation(), "A model of operation")
    rates = {name: value for name, value in OPERATION.items() if name != "T"}
    page.formula(operating_cost(), rates, number=6, provenance="restored", export="operating_cost")
    page.text("`P_s` is the availability of this chain.")
    page.formula(model_from_operation().break_even_cost(), SERVICING | OPERATION, steps=False, provenance="ours")


def _check(page: sc.Report) -> None:
    item = model()
    for label, formula, reference in (
        ("Serviceable after servicing", item.serviceable_after(), 0.94788),
        ("`K_M`", item.service_efficiency(), 1.18485),
        ("Effect with servicing", item.effect(serviced=True), 565.6561),
        ("Effect without it", item.effect(serviced=False), 426),
        ("`K_ec`", item.economic_efficiency(), 1.327831220657),
        ("Break-even cost", item.break_even_cost(), 189.6561),
    ):
        page.check(label, formula(INPUTS), reference, source="exact fractions", provenance="ours", tolerance=1e-11)
    pays = item.verdict(INPUTS | {"C_M": 400}).passed
    page.check("Pays at `C_M = 400`, where (8) holds", pays, False, source="400 exceeds 189.6561", provenance="ours")
    page.check(
        "Break-even cost from the chain",
        model_from_operation().break_even_cost()(SERVICING | OPERATION),
        item.break_even_cost()(INPUTS),
        source="the same at `P_s = 0.8`, the chain's share of work",
        provenance="ours",
    )
