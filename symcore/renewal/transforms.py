"""The general solution in the paper's letters: the renewal equations, their transform, and the final value."""

from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from symcore.formula import Step, equation
from symcore.process.equations import RenewalSystem
from symcore.renewal.equations import Flow, by_last_start, endings, legend, t, tau
from symcore.renewal.graph import REWARDS, graph_of
from symcore.renewal.regime import Regime

s = sp.Symbol("s")
# The chances that a run ends in a failure and in an attestation, and its mean length.
fails, survives, mean_run = sp.symbols("q p I")
_TOTALS = {Flow.FAILURES: fails, Flow.ATTESTATIONS: survives, Flow.WORK: mean_run}

Letters = dict[sp.Expr, sp.Expr]


class Derived(NamedTuple):
    expr: sp.Expr
    steps: tuple[Step, ...]


def run_values(cycle: Regime) -> Letters:
    """What the letters of the long-run formulas stand for, in a cycle with a period."""
    return {letter: graph_of(cycle).image(flow) for flow, letter in _TOTALS.items()}


def without(values: Letters, step: Step) -> Letters:
    """The values that the step has not shown already, whatever their variables of integration."""

    def spelled(value: sp.Expr) -> sp.Expr:
        return (sp.Integral(*value.args) if isinstance(value, sp.Integral) else value).as_dummy()

    shown = {(each.lhs, spelled(each.rhs)) for each in step}
    return {letter: value for letter, value in values.items() if (letter, spelled(value)) not in shown}


@lru_cache(maxsize=64)
def system_of(cycle: Regime, flow: Flow) -> RenewalSystem:
    """The equations of a cycle in letters with new spares: for the flow, and for it after each pause."""
    graph, unknowns, kernels = graph_of(cycle), [flow.value], dict[tuple[int, int], list[sp.Expr]]()
    for ending in endings(cycle):
        kernels.setdefault((0, len(unknowns) if ending.pause else 0), []).append(graph.curve(ending.flow))
        if ending.pause:
            kernels[len(unknowns), 0] = [graph.curve(ending)]
            unknowns.append(flow.value + ending.subscript)
    named = {graph.curve(each): sp.Function(name)(s) for each, name in zip(_TOTALS, "ABC", strict=True) if cycle.period}
    sources = [graph.curve(flow), *[sp.S.Zero] * (len(unknowns) - 1)]
    return RenewalSystem(unknowns, sources, kernels, named, t, tau, s)


@lru_cache(maxsize=64)
def integral_equations(cycle: Regime, flow: Flow) -> Step:
    """The Volterra equations that determine the flow."""
    if cycle.spare:
        return by_last_start(cycle, flow)
    ends = "a failure or an attestation" if cycle.period else "a failure"
    reason = f"Either the first run lasts until `t`, or {ends} ends it at `tau` and the process starts anew. "
    return Step(reason + legend(cycle), *system_of(cycle, flow).in_time())


@lru_cache(maxsize=64)
def solved_transform(cycle: Regime, flow: Flow) -> Derived:
    """The transform of the flow, for a cycle in letters with new spares."""
    system = system_of(cycle, flow)
    transformed, solution = system.transformed(), system.solution()
    defined = [
        equation(image, sp.Integral(sp.exp(-s * t) * curve, (t, 0, sp.oo)))
        for curve, image in system.images.items()
        if solution.has(image)
    ]
    steps = (
        integral_equations(cycle, flow),
        Step("Take the Laplace transform, which turns a convolution into a product.", *transformed, *defined),
        Step("Solve the linear equation.", equation(transformed[0].lhs, solution)),
    )
    return Derived(solution, steps)


@lru_cache(maxsize=64)
def final_value(cycle: Regime, flow: Flow) -> Derived:
    """The long-run level of the flow, in terms of `fails`, `survives`, `mean_run` and the mean pauses."""
    graph, system, (solution, steps) = graph_of(cycle), system_of(cycle, flow), solved_transform(cycle, flow)
    level = graph.long_run(flow.value).long_run(REWARDS[flow]).shown
    little = sp.Function("o")(s)
    near_zero = {law.curves.laplace(s): 1 - s * law.curves.mean() + little for law in cycle.laws.values()}
    limits, reason = {system.image(graph.curve(Flow.WORK)): mean_run if cycle.period else cycle.life.curves.mean()}, ""
    if cycle.period:
        early, totals = sp.Symbol("m"), run_values(cycle)
        level = level.xreplace({value: letter for letter, value in totals.items()})
        failing, attested = (system.image(graph.curve(each)) for each in (Flow.FAILURES, Flow.ATTESTATIONS))
        near_zero = {
            failing: fails - s * early + little,
            attested: survives - s * (mean_run - early) + little,
        } | near_zero
        reason = (
            "A run ends in a failure with the probability `q` and in an attestation with `p = 1 - q`. "
            "It lasts `I` on average, of which `m` falls to the runs that fail. "
        )
    expansions = [equation(*pair) for pair in near_zero.items() if solution.has(pair[0])]
    expansions += [equation(sp.Limit(image, s, 0), value) for image, value in limits.items() if solution.has(image)]
    if cycle.period:
        curves = {letter: graph.curve(each) for each, letter in _TOTALS.items()} | {
            early: t * graph.curve(Flow.FAILURES)
        }
        expansions += [equation(letter, sp.Integral(curve, (t, 0, sp.oo))) for letter, curve in curves.items()]
    final = equation(sp.Limit(s * system.image(system.unknown(0)), s, 0), level)
    return Derived(
        level,
        (
            *steps,
            Step(f"{reason}Expand the transforms as `s` tends to 0.", *expansions),
            Step("The final value theorem gives the long-run level.", final),
        ),
    )
