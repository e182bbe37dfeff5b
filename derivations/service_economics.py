"""Whether the metrological servicing of a complex item pays.

After Chinkov and Gerasimov (2003). Formulas (1)–(8) are printed; the paper has no numbers.
"""

from typing import Any

import sympy as sp

import symcore as sc
from derivations.second_routes import compare
from derivations.second_routes import service_economics as route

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
# For the checks, no two inputs are alike.
TRIAL = {"P_s": 0.62, "K_I": 0.7, "P_I": 0.95, "P_M": 0.88, "P_R": 0.81, "K_S": 0.93, "K_E": 0.77}
TRIAL |= {"C_b": 1000, "C_d": 430, "C_op": 110, "C_M": 55}
OPERATION = {"T_f": 1000, "T_c": 200, "T_r": 50, "c_w": 0.05, "c_r": 60, "T": 1000}


def model() -> sc.ServiceEconomics:
    """(1)–(5), (7) and (8), with every input a parameter."""
    return sc.ServiceEconomics()


def operation() -> sc.MarkovChain:
    """Ours: an item works, fails unnoticed until a check, and is repaired."""
    transitions = {("work", "hidden"): "1/T_f", ("hidden", "repair"): "1/T_c", ("repair", "work"): "1/T_r"}
    return sc.MarkovChain(transitions, up=["work"], start="work")


MEAN_TIMES = [sc.Condition(f"{time} > 0", "a mean time is positive") for time in ("T_f", "T_c", "T_r")]
COSTS: dict[str, Any] = {"state_costs": {"work": "c_w"}, "transition_costs": {("hidden", "repair"): "c_r"}}


def operating_cost() -> sc.Formula:
    """(6), per unit of time."""
    cost = operation().reward_rate(states=COSTS["state_costs"], transitions=COSTS["transition_costs"])
    paid = [sc.Condition(f"{name} >= 0", "a cost cannot be negative") for name in ("c_w", "c_r")]
    return cost.replace(title="Operating cost per unit of time", conditions=[*MEAN_TIMES, *paid])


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
        "themselves? The paper prints its formulas and gives no example, so every number here is ours; our `K_I` "
        "lies within its printed range of 0.6 to 0.8."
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


def _exact_condition() -> sp.Basic:
    return sc.parse("(C_b + C_d)/C_M") > 1 / ((sp.Symbol("P_s^M") - sc.parse("P_s")) * sc.parse("K_S*K_E"))


def _decide(page: sc.Report) -> None:
    item = model()
    page.section("The decision")
    page.formula(item.gain(), provenance="ours", export="gain")
    page.formula(item.break_even_cost(), INPUTS, provenance="ours", export="break_even_cost")
    page.text("That is the paper's unnumbered inequality, which holds for `P_s^M > P_s`:")
    page.equation(_exact_condition(), provenance="printed")
    page.text("No probability exceeds 1, so it implies")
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
    page.text("The paper sums the costs of the states `i` of a model of operation, and those of its transitions.")
    i, j, count = sp.symbols("i j N")
    of_states = sp.Sum(sc.parse("C_i*P_i"), (i, 1, count))
    of_moves = sp.Sum(sp.Sum(sc.parse("C_ij*P_i*P_ij"), (j, 1, count)), (i, 1, count))
    page.equation(sp.Eq(sc.parse("C_op"), of_states + of_moves, evaluate=False), number=6, provenance="printed")
    page.text(
        "Ours: the item fails after `T_f` on average, the failure is found after `T_c`, and the repair takes `T_r`. "
        "Work costs `c_w` an hour, and each repair `c_r`. In continuous time a transition's rate stands for `P_ij`, "
        "and (6) gives the cost `C` per unit of time."
    )
    page.graph(operation(), "A model of operation")
    rates = {name: value for name, value in OPERATION.items() if name != "T"}
    page.formula(operating_cost(), rates, provenance="ours", export="operating_cost")
    page.text("`P_s` is the availability of this chain.")
    break_even = model_from_operation().break_even_cost()
    own = [each for each in model().break_even_cost().conditions if not each.relation.has(*sp.symbols("P_s C_op C_M"))]
    break_even = break_even.replace(conditions=[*MEAN_TIMES, *own])
    page.formula(break_even, SERVICING | OPERATION, steps=False, provenance="ours")


def _check(page: sc.Report) -> None:
    item = model()
    page.section("The inputs of the checks")
    page.text(f"The checks use {', '.join(f'`{name} = {value}`' for name, value in TRIAL.items())}.")
    (after, done_with, effect_with), (before, done, effect) = (route.outcomes(TRIAL, serviced=s) for s in (True, False))
    for label, formula, reference in (
        ("(1)", item.serviceable_after(), after),
        ("(2)", item.service_efficiency(), after / before),
        ("(3)", item.effect(serviced=False), effect),
        ("(3) with servicing", item.effect(serviced=True), effect_with),
        ("(4)", item.task_success(serviced=True), done_with),
        ("(5)", item.task_success(serviced=False), done),
        ("(7)", item.economic_efficiency(), effect_with / effect),
        ("The gain", item.gain(), effect_with - effect),
        ("The break-even cost", item.break_even_cost(), effect_with - effect + TRIAL["C_M"]),
    ):
        compare(page, label, formula(TRIAL), route.enumerated(reference))
    for label, formula in (("(7)", item.economic_efficiency()), ("The break-even cost", item.break_even_cost())):
        page.check_steps(f"{label} in its steps", formula, TRIAL)
    at_break_even = TRIAL | {"C_M": item.break_even_cost()(TRIAL), "P_s^M": item.serviceable_after()(TRIAL)}
    sides = (side.subs({sp.Symbol(k): v for k, v in at_break_even.items()}) for side in _exact_condition().args)
    page.check("The unnumbered inequality at break-even", *sides, source="its printed right side", kind="paper")
    for label, change in (
        ("as it is", {}),
        ("at `C_M = 400`, where (8) holds", {"C_M": 400}),
        ("at `P_R = 0.2`", {"P_R": 0.2}),
    ):
        gains = [route.outcomes(TRIAL | change, serviced=s)[2] for s in (True, False)]
        compare(
            page, f"Servicing pays {label}", item.verdict(TRIAL | change).passed, route.enumerated(gains[0] > gains[1])
        )

    rates = {name: value for name, value in OPERATION.items() if name != "T"}
    share, cost = route.operation(rates)
    page.check_steps("(6) in its steps", operating_cost(), rates)
    compare(page, "(6)", operating_cost()(rates), cost)
    chained, point = model_from_operation(), SERVICING | OPERATION
    compare(page, "`P_s` from the chain", chained.task_success(serviced=False)(point | {"K_S": 1, "K_E": 1}), share)
    only_costs = chained.effect(serviced=False)(point | {"C_b": 0, "C_d": 0})
    compare(page, "`C_op` from the chain, per hour", -only_costs / OPERATION["T"], cost)
