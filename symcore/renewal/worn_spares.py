"""The long run of a process whose spares age in storage."""

import sympy as sp

from symcore.algebra.calculus import put_in
from symcore.algebra.compact import compact, tidy
from symcore.errors import SymcoreError
from symcore.formula import Step, equation
from symcore.laws import Exponential
from symcore.renewal.regime import Regime
from symcore.renewal.transforms import Letters, fails, mean_run, run_values, survives


def with_worn_spares(cycle: Regime, name: str, general: sp.Expr, run: Letters, pauses: Letters) -> tuple[sp.Expr, Step]:
    """In the long run every spare is very old, so it has the final hazard of the life law."""
    hazard = _final_hazard(cycle)
    worn = {letter: sp.Symbol(f"{letter}_s") for letter in (fails, survives, mean_run)}
    # Runs of new units and of spares alternate as a two-state chain, with weights p_s and q.
    mixed = {survives: worn[survives], mean_run: worn[survives] * mean_run + fails * worn[mean_run]}
    general = general.xreplace(mixed if cycle.period else dict.fromkeys(run, worn[mean_run]))

    def of_spare(rate: sp.Expr) -> Letters:
        return run_values(Regime(Exponential(rate), period=cycle.period)) if cycle.period else {mean_run: 1 / rate}

    def level(rate: sp.Expr) -> sp.Expr:
        if rate == sp.oo:
            moment = compact(general.xreplace({worn[survives]: 0}))
            return put_in(put_in(moment, {worn[mean_run]: sp.S.Zero}).xreplace({sp.zoo: sp.oo}), run | pauses)
        if rate == 0:
            own = {survives: sp.S.One, mean_run: cycle.period.curves.mean_duration() if cycle.period else sp.oo}
        else:
            own = of_spare(rate)
        return tidy(put_in(general, {worn[letter]: value for letter, value in own.items()} | run | pauses))

    branches = hazard.args if isinstance(hazard, sp.Piecewise) else [(hazard, True)]
    reason = (
        "In the long run a spare is very old, and its hazard is the final one. Its run lasts `I_s` on average"
    ) + (", and reaches an attestation with the probability `p_s`." if cycle.period else ".")
    given = []
    if not isinstance(hazard, sp.Piecewise) and hazard not in (0, sp.oo):
        given = [
            equation(worn[letter], value) for letter, value in of_spare(hazard).items() if general.has(worn[letter])
        ]
    step = Step(reason, equation("lambda_s", hazard), *given, equation(name, general))
    return sp.Piecewise(*((level(rate), where) for rate, where in branches)), step


def _final_hazard(cycle: Regime) -> sp.Expr:
    spare, hazard = cycle.spare or cycle.life, cycle.life.curves.final_hazard()
    if spare.support[1] != sp.oo:
        raise SymcoreError(
            f"No spare outlives the range of its law, which ends at {spare.support[1]}, so there is no "
            "long run. Give a time before that."
        )
    if hazard is None or not spare.curves.is_mortal():
        raise SymcoreError(
            "With aged spares the long run depends on the hazards at great ages, which are not known for "
            "these laws. Give a time."
        )
    return hazard
