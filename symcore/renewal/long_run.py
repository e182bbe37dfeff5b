"""Long-run measures: the general final value, with the model's own laws put in."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from symcore.algebra.calculus import put_in
from symcore.algebra.compact import compact, tidy
from symcore.formula import Formula, Step, equation
from symcore.laws import Deterministic, Law
from symcore.renewal.equations import Flow, endings
from symcore.renewal.regime import Regime
from symcore.renewal.runs import Letters, run_values
from symcore.renewal.sedyakin import is_ageless
from symcore.renewal.transforms import final_value, mean_run, without
from symcore.renewal.worn_spares import with_worn_spares

PERIOD = sp.Symbol("T")


def long_run(
    cycle: Regime,
    name: str,
    title: str,
    flows: tuple[Flow, ...],
    combine: Callable[..., sp.Expr] | None = None,
) -> Formula:
    """The long-run level of one flow, or the measure that `combine` makes of the levels of several."""
    letters = replace(cycle, spare=None).in_letters()
    levels = [final_value(letters, flow) for flow in flows]
    general = compact(combine(*(level.expr for level in levels))) if combine else levels[0].expr
    pauses = {
        letter.pause.curves.mean(): own.pause.curves.mean_duration()
        for letter, own in zip(endings(letters), endings(cycle), strict=True)
        if letter.pause and own.pause
    }
    length = mean_run if cycle.period else letters.life.curves.mean()
    run = run_values(cycle.life, cycle.period) if cycle.period else {length: cycle.life.curves.mean_duration()}
    worn: list[Step] = []
    if cycle.spare is None or is_ageless(cycle.life):
        plain = put_in(general, run | pauses)
        expr = _readable(plain)
        form = _computing_form(cycle, general, run | pauses, length)
        form = plain if form is None and expr != plain and not plain.has(sp.Piecewise) else form
    else:
        expr, step = with_worn_spares(cycle, name, general, run, pauses)
        worn, form = [step], None

    def steps() -> list[Step]:
        found = list(dict.fromkeys(step for level in levels for step in level.steps))
        if combine:
            found.append(Step("Combine the long-run levels.", equation(name, general)))
        values = {letter: value for letter, value in (run | pauses).items() if general.has(letter)}
        if cycle.fixed_period is not None:
            found.append(fixed_period_step(letters.life))
            values = without(values, found[-1])
            values = {PERIOD: cycle.fixed_period} | values
        given = [equation(letter, value) for letter, value in values.items() if letter != value]
        return [*found, *([Step("Put in the laws of the model.", *given)] if given else []), *worn]

    conditions = cycle.holds_until(sp.oo)
    return cycle.formula(expr, name, title, steps, conditions, form=form)


def _readable(expr: sp.Expr) -> sp.Expr:
    """Cancel what can be, case by case if all the parts split into the same cases."""
    pieces = expr.atoms(sp.Piecewise)
    cases = {tuple(pair.cond for pair in piece.args) for piece in pieces}
    if expr.has(sp.Integral, AppliedUndef) or len(cases) > 1:
        return expr
    if not cases:
        return tidy(expr)
    branches = [
        (expr.xreplace({piece: piece.args[n].expr for piece in pieces}), where) for n, where in enumerate(cases.pop())
    ]
    return sp.Piecewise(*((sp.oo if value.has(sp.zoo) else tidy(value), where) for value, where in branches))


def in_fixed_period(life: Law, length: sp.Expr) -> Letters:
    return run_values(life, Deterministic(length))


@lru_cache(maxsize=16)  # the very same step each time, so that a report cites it
def fixed_period_step(life: Law) -> Step:
    return Step(
        "The period is fixed: its distribution steps from 0 to 1 at `T`.",
        *(equation(*pair) for pair in in_fixed_period(life, PERIOD).items()),
    )


def _computing_form(cycle: Regime, general: sp.Expr, values: Letters, letter: sp.Expr) -> sp.Expr | None:
    """The measure with the mean run, called `letter`, from the law's own routine, which may find it infinite."""
    length = sp.oo if cycle.period is None else cycle.fixed_period
    mean = None if length is None else cycle.life.curves.tabulated(values[letter], length)
    if mean is None:
        return None
    finite = put_in(general, values | {letter: mean})
    if cycle.period:
        return finite
    endless = put_in(general, values | {letter: sp.oo})
    return sp.Piecewise((finite, sp.Gt(1 / mean, 0, evaluate=False)), (endless, True))
