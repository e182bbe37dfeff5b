"""The general solution: transform the integral equation, solve it, and take the final value."""

from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from symcore.algebra.calculus import limit
from symcore.algebra.compact import compact
from symcore.formula import Step, equation
from symcore.renewal.equations import Flow, endings, first_run, integral_equations, t, tau
from symcore.renewal.regime import Regime

s = sp.Symbol("s")
# The chances that a run ends in a failure and in an attestation, and its mean length.
fails, survives, mean_run = sp.symbols("q p I")


class Derived(NamedTuple):
    expr: sp.Expr
    steps: tuple[Step, ...]


def image_of_run(cycle: Regime, flow: Flow) -> sp.Expr:
    """The letter for the transform of `first_run`."""
    if cycle.period:
        return sp.Function({Flow.FAILURES: "A", Flow.ATTESTATIONS: "B", Flow.WORK: "C"}[flow])(s)
    return cycle.life.curves.laplace(s) if flow is Flow.FAILURES else _starred(cycle.life.curves.survival(t))


def runs(cycle: Regime) -> list[Flow]:
    return [*(ending.flow for ending in endings(cycle)), Flow.WORK]


def without(values: dict[sp.Expr, sp.Expr], step: Step) -> dict[sp.Expr, sp.Expr]:
    """The values that the step has not shown already, whatever their variables of integration."""
    shown = {(each.lhs, each.rhs.as_dummy()) for each in step}
    return {letter: value for letter, value in values.items() if (letter, value.as_dummy()) not in shown}


def _starred(function: sp.Expr) -> sp.Expr:
    return sp.Function(f"{function.func}^*")(s)


def _transformed(expr: sp.Expr, images: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    """The Laplace transform, by linearity and the convolution theorem."""
    if expr in images:
        return images[expr]
    if expr.is_Add:
        return sp.Add(*(_transformed(term, images) for term in expr.args))
    if isinstance(expr, sp.Integral):
        early, late = expr.function.as_independent(t, as_Add=False)
        return _transformed(early.subs(tau, t), images) * _transformed(late.subs(tau, 0), images)
    return _starred(expr)


@lru_cache(maxsize=64)
def solved_transform(cycle: Regime, flow: Flow) -> Derived:
    """The transform of the flow, for a cycle in letters with new spares."""
    equations = integral_equations(cycle, flow)
    images = {first_run(cycle, each, t): image_of_run(cycle, each) for each in runs(cycle)}
    main, *delays = [equation(*(_transformed(side, images) for side in eq.args)) for eq in equations]
    defined = [
        equation(image, sp.Integral(sp.exp(-s * t) * run, (t, 0, sp.oo)))
        for run, image in images.items()
        if cycle.period and main.has(image)
    ]
    right = main.rhs.xreplace({delay.lhs: delay.rhs for delay in delays})
    source = right.xreplace({main.lhs: 0})
    solution = source / (1 - (right - source).xreplace({main.lhs: 1}))
    steps = (
        equations,
        Step("Take the Laplace transform, which turns a convolution into a product.", main, *delays, *defined),
        Step("Solve the linear equation.", equation(main.lhs, solution)),
    )
    return Derived(solution, steps)


@lru_cache(maxsize=64)
def final_value(cycle: Regime, flow: Flow) -> Derived:
    """The long-run level of the flow, in terms of `fails`, `survives`, `mean_run` and the mean pauses."""
    solution, steps = solved_transform(cycle, flow)
    pauses = [ending.pause for ending in endings(cycle) if ending.pause]
    near_zero = {pause.curves.laplace(s): 1 - s * pause.curves.mean() for pause in pauses}
    if cycle.period:
        early = sp.Symbol("m")
        first_order = [fails - s * early, survives - s * (mean_run - early), mean_run]
        reason = (
            "A run ends in a failure with the probability `q` and in an attestation with `p = 1 - q`. "
            "It lasts `I` on average, of which `m` falls to the runs that fail. "
        )
        total = fails + survives  # which is 1; dividing by it lets the limit keep both letters
    else:
        first_order, reason, total = [1 - s * cycle.life.curves.mean(), cycle.life.curves.mean()], "", sp.S.One
    of_runs = {image_of_run(cycle, each): term for each, term in zip(runs(cycle), first_order, strict=True)}
    scaled = {image: term / total for image, term in of_runs.items()}
    value = compact(limit(s * solution.xreplace(scaled | near_zero), s, sp.S.Zero))
    expansions = [equation(*pair) for pair in (of_runs | near_zero).items() if solution.has(pair[0])]
    final = equation(sp.Limit(s * _starred(flow.at(t)), s, 0), value)
    return Derived(
        value,
        (
            *steps,
            Step(f"{reason}Keep the terms that count as `s` tends to 0.", *expansions),
            Step("The final value theorem gives the long-run level.", final),
        ),
    )
