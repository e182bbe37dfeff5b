"""The checks of `symcore derive`: each value beside the file's own reference and an independent one."""

import random
import warnings
from collections.abc import Iterator
from contextlib import suppress

import sympy as sp

from symcore.audit import TOLERANCE, audit
from symcore.errors import SymcoreError, SymcoreWarning, listing
from symcore.formula import Formula
from symcore.markov import reference
from symcore.markov.chain import MarkovChain
from symcore.report.checks import Check, steps_check
from symcore.report.measures import Solution, values_for

_TOLERANCE = 1e-9
_TOLERANCE_OF_A_SOLVER = 1e-7
_DIGITS = 30
_MOST_EQUATIONS = 120
_SMALLEST = 1e-290


def check_solution(solution: Solution) -> list[Check]:
    """Return the checks that can be made at the solution's values."""
    is_chain = isinstance(solution.file.model, MarkovChain)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SymcoreWarning)  # those that matter came with the values
        computed = list(_against_generator(solution) if is_chain else _against_exact_arithmetic(solution))
        if hasattr(solution.file.model, "simulate"):
            from symcore.report.processes import against_simulation

            computed += against_simulation(solution)
        put_back = list(_against_steps(solution, is_chain))
    # Near the end of the range of floats, a value has too few digits to compare.
    return [*_against_file(solution), *(c for c in computed if not 0 < abs(float(c.reference)) < _SMALLEST), *put_back]


def _against_file(solution: Solution) -> Iterator[Check]:
    for key, stated in solution.file.references.items():
        value = solution.measures[key].value
        if value is None:
            warnings.warn(f"{key} has no value to set beside its reference.", SymcoreWarning, stacklevel=2)
        else:
            yield Check(key, value, stated.value, stated.source, stated.provenance, stated.tolerance)


def _against_generator(solution: Solution) -> Iterator[Check]:
    chain, time = solution.file.model, solution.arguments["t"]
    needed = [name for name in (*chain.parameters, time) if name in chain.parameters + solution.parameters]
    trial = _trial_values([name for name in needed if name not in solution.values])
    if trial and len(chain.states) > reference.MOST_DENSE_STATES:
        return
    values = solution.values | trial
    references, source = reference.reference_measures(chain, values, values.get(time))
    tolerance = _TOLERANCE_OF_A_SOLVER if chain.time else _TOLERANCE
    checked = False
    for key, measure in solution.measures.items():
        if key in references and not measure.problem:
            with suppress(SymcoreError):  # the trial values may break a condition
                value = measure.value
                if value is None:
                    value = float(measure.formula(values_for(measure.formula, values)))
                label = f"{key} at trial values" if measure.missing else key
                yield Check(label, value, references[key], source, "ours", tolerance)
                checked = True
    valued = [key for key, measure in solution.measures.items() if measure.value is not None and key != "reward_rate"]
    if chain.time and (unchecked := [key for key in valued if key not in references]):
        solution.notes.append(f"The second route gave no sure value for {listing(unchecked)}.")
    if checked and trial:
        pairs = ", ".join(f"`{name} = {value}`" for name, value in trial.items())
        solution.trial_note = f"The trial values of the checks are {pairs}."


def _trial_values(names: list[str]) -> dict[str, float]:
    """Values between 0 and 1 suit rates, times and probabilities alike."""
    draw = random.Random(0)
    return {name: round(draw.uniform(0.1, 0.45), 3) for name in names}


def _against_exact_arithmetic(solution: Solution) -> Iterator[Check]:
    for key, measure in solution.measures.items():
        formula = measure.formula
        if measure.value is None or formula.kind != "closed" or formula.summary:
            continue
        printed = Formula(formula.forms.shown)
        with suppress(SymcoreError):
            exact = printed.precise(values_for(printed, solution.values), digits=_DIGITS)
            source = f"the printed formula in {_DIGITS}-digit arithmetic"
            yield Check(key, measure.value, float(exact), source, "ours", _TOLERANCE)


def _against_steps(solution: Solution, is_chain: bool) -> Iterator[Check]:
    """Put each value back into the equations that are shown for it. A chain's closed forms have their check."""
    unchecked = []
    for key, measure in solution.measures.items():
        formula = measure.formula
        if measure.value is None or (is_chain and formula.kind != "implicit"):
            continue
        is_checkable = sum(map(len, formula.steps)) <= _MOST_EQUATIONS and not _has_impulse_at_zero(formula)
        found = audit(formula, solution.values, t_is_time=False) if is_checkable else None
        if found and (found.binds or found.worst > TOLERANCE):
            yield steps_check(f"{key} in its steps", found, "ours")
        elif formula.kind == "implicit" and not is_chain:
            unchecked.append(key)
    if unchecked:
        solution.notes.append(f"Solved numerically, and not checked against the steps: {listing(unchecked, 20)}.")


def _has_impulse_at_zero(formula: Formula) -> bool:
    """The audit takes impulses one after another, which never ends for one that takes no time."""
    shown = (each for step in formula.plain.steps for each in step if isinstance(each, sp.Eq))
    return any(each.has(sp.DiracDelta(sp.Symbol("t"))) for each in shown)
