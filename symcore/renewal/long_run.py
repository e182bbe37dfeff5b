"""Long-run measures: the general final value, with the model's own laws put in."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from symcore.algebra.calculus import put_in
from symcore.algebra.compact import compact, tidy
from symcore.errors import SymcoreError
from symcore.formula import Formula, Step, equation
from symcore.laws import Deterministic, Exponential, Law
from symcore.renewal.cycle import Cycle
from symcore.renewal.equations import Flow, endings
from symcore.renewal.runs import run_transform
from symcore.renewal.sedyakin import is_ageless
from symcore.renewal.transforms import fails, final_value, mean_run, survives

Letters = dict[sp.Expr, sp.Expr]
PERIOD = sp.Symbol("T")
_RUN = {fails: Flow.FAILURES, survives: Flow.ATTESTATIONS, mean_run: Flow.WORK}


def long_run(
    cycle: Cycle,
    name: str,
    title: str,
    flows: tuple[Flow, ...],
    combine: Callable[..., sp.Expr] | None = None,
) -> Formula:
    """The long-run level of one flow, or the measure that `combine` makes of the levels of several."""
    renewed = replace(cycle, spare=None)
    letters = renewed.in_letters()
    levels = [final_value(letters, flow) for flow in flows]
    general = compact(combine(*(level.expr for level in levels))) if combine else levels[0].expr
    pauses = {
        letter.pause._mean(): own.pause._mean_duration()
        for letter, own in zip(endings(letters), endings(cycle), strict=True)
        if letter.pause and own.pause
    }
    run = _run(cycle.life, cycle.period) if cycle.period else {letters.life._mean(): _mean(cycle.life)}
    worn: list[Step] = []
    if cycle.spare is None or is_ageless(cycle.life):
        expr = put_in(general, run | pauses)
        form = _computing_form(cycle, general, run | pauses, mean_run if cycle.period else next(iter(run)))
    else:
        expr, step = _with_worn_spares(cycle, general, run, pauses)
        worn, form = [step], None

    def steps() -> list[Step]:
        found = list(dict.fromkeys(step for level in levels for step in level.steps))
        if combine:
            found.append(Step("Combine the long-run levels.", equation(name, general)))
        if cycle.fixed_period is not None:
            found.append(fixed_period_step(letters.life))
        own = {PERIOD: cycle.fixed_period} if cycle.fixed_period is not None else {}
        known = in_fixed_period(letters.life, cycle.fixed_period) if own else {}
        given = [
            equation(letter, value)
            for letter, value in (own | run | pauses).items()
            if letter != value and (general.has(letter) or letter in own) and not _same(known, letter, value)
        ]
        return [*found, *([Step("Put in the laws of the model.", *given)] if given else []), *worn]

    conditions = cycle.holds_until(sp.oo)
    return cycle.formula(expr, name, title, steps, conditions, form=form)


def _same(known: Letters, letter: sp.Expr, value: sp.Expr) -> bool:
    return letter in known and known[letter].dummy_eq(value)


def _mean(life: Law) -> sp.Expr:
    return run_transform(life, None, Flow.WORK, sp.S.Zero)


def _run(life: Law, period: Law) -> Letters:
    return {letter: run_transform(life, period, flow, sp.S.Zero) for letter, flow in _RUN.items()}


def in_fixed_period(life: Law, length: sp.Expr) -> Letters:
    return _run(life, Deterministic(length))


def fixed_period_step(life: Law) -> Step:
    return Step(
        "The period is fixed: its distribution steps from 0 to 1 at `T`.",
        *(equation(*pair) for pair in in_fixed_period(life, PERIOD).items()),
    )


def _computing_form(cycle: Cycle, general: sp.Expr, values: Letters, letter: sp.Expr) -> sp.Expr | None:
    """The measure with the mean run, called `letter`, from the law's own routine, which may find it infinite."""
    length = sp.oo if cycle.period is None else cycle.fixed_period
    mean = None if length is None else cycle.life._tabulated(values[letter], length)
    if mean is None:
        return None
    finite = put_in(general, values | {letter: mean})
    if cycle.period:
        return finite
    endless = put_in(general, values | {letter: sp.oo})
    return sp.Piecewise((finite, sp.Gt(1 / mean, 0, evaluate=False)), (endless, True))


def _with_worn_spares(cycle: Cycle, general: sp.Expr, run: Letters, pauses: Letters) -> tuple[sp.Expr, Step]:
    """In the long run every spare is very old, so it has the final hazard of the life law."""
    hazard = _final_hazard(cycle)
    worn = {letter: sp.Symbol(f"{letter}_s") for letter in _RUN}
    # Runs of new units and of spares alternate as a two-state chain, with weights p_s and q.
    mixed = {survives: worn[survives], mean_run: worn[survives] * mean_run + fails * worn[mean_run]}
    general = general.xreplace(mixed if cycle.period else dict.fromkeys(run, worn[mean_run]))

    def level(rate: sp.Expr) -> sp.Expr:
        if rate == sp.oo:
            moment = compact(general.xreplace({worn[survives]: 0}))
            return put_in(put_in(moment, {worn[mean_run]: sp.S.Zero}).xreplace({sp.zoo: sp.oo}), run | pauses)
        if rate == 0:
            own = {survives: sp.S.One, mean_run: cycle.period._mean_duration() if cycle.period else sp.oo}
        else:
            own = _run(Exponential(rate), cycle.period) if cycle.period else {mean_run: 1 / rate}
        return tidy(put_in(general, {worn[letter]: value for letter, value in own.items()} | run | pauses))

    branches = hazard.args if isinstance(hazard, sp.Piecewise) else [(hazard, True)]
    reason = (
        "In the long run a spare is very old, and its hazard is the final one. Its run lasts `I_s` on average"
    ) + (", and reaches an attestation with the probability `p_s`." if cycle.period else ".")
    step = Step(reason, equation("lambda_s", hazard), general)
    return sp.Piecewise(*((level(rate), where) for rate, where in branches)), step


def _final_hazard(cycle: Cycle) -> sp.Expr:
    spare, hazard = cycle.spare or cycle.life, cycle.life._final_hazard()
    if spare.support[1] != sp.oo:
        raise SymcoreError(
            f"No spare outlives the range of its law, which ends at {spare.support[1]}, so there is no "
            "long run. Give a time before that."
        )
    if hazard is None or not spare._is_mortal():
        raise SymcoreError(
            "With aged spares the long run depends on the hazards at great ages, which are not known for "
            "these laws. Give a time."
        )
    return hazard
