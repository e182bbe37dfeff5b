"""`solve` of a formula."""

import math
from typing import TypeVar

import sympy as sp

from symcore.algebra.building import substitute
from symcore.algebra.implicit import Call, zero
from symcore.algebra.signs import NOT_NEGATIVE, Facts
from symcore.algebra.simplifying import cancelled
from symcore.algebra.solving import solve_exactly
from symcore.errors import SymcoreError
from symcore.formula.core import Core
from symcore.formula.trials import Trial
from symcore.numeric.forms import Forms
from symcore.steps import Condition, Conditions, Step, equation

F = TypeVar("F", bound=Core)
Range = tuple[sp.Expr, sp.Expr]


def solved_for(formula: F, symbol: sp.Symbol, goal: sp.Expr, bounds: Range | None) -> F:
    plain = formula.plain
    if sp.Tuple(*bounds or ()).has(symbol):
        raise SymcoreError(f"The range of {symbol} cannot depend on {symbol} itself.")
    if bounds and (bounds[1] - bounds[0]).is_extended_negative:
        raise SymcoreError(f"The range from {bounds[0]} to {bounds[1]} is empty. Give its lower end first.")
    limits = [Condition(sp.And(symbol >= bounds[0], symbol <= bounds[1]), "it must lie in the range")] if bounds else []

    def conditions_at(found: sp.Expr) -> list[Condition]:
        unreachable = f"no admissible `{symbol}` reaches the target there, since "
        return [
            Condition(each.relation, unreachable + each.reason).at({symbol: found})
            if each.relation is not None and each.relation.has(symbol)
            else each
            for each in (*plain.conditions, *limits)
        ]

    left, right = (plain.forms.manageable - goal, sp.S.Zero) if goal.has(symbol) else (plain.forms.manageable, goal)
    closed = solve_exactly(left, right, symbol, plain.conditions.facts)
    if closed is not None:
        found, demands = closed
        stated = {*plain.conditions.relations, *(test for test, _ in demands)}
        if found.has(sp.I, sp.nan, sp.zoo) or any(test is sp.false for test, _ in demands):
            raise SymcoreError(f"No value of {symbol} reaches {goal}; choose another target.")
        conditions = [Condition(test, f"no `{symbol}` reaches the target there, since {why}") for test, why in demands]
        found = cancelled(found, plain.conditions.facts)
        conditions += conditions_at(found)
        known = Facts(each for each in Conditions.of(conditions).relations if each in stated)
        truths = [
            None if each.relation is None or each.relation in stated else known.holds(each.relation)
            for each in conditions
        ]
        if False in truths:
            raise SymcoreError(f"No admissible value of {symbol} reaches {goal}; choose another target.")
        conditions = [each for each, truth in zip(conditions, truths, strict=True) if not truth]
    if closed is None or not _puts_back(plain.forms.computed, goal, symbol, found, conditions):
        is_positive = plain.conditions.facts.signs(symbol) <= NOT_NEGATIVE
        low, high = bounds or (sp.S.Zero if is_positive else -sp.oo, sp.oo)
        found = zero(plain.forms.computed - goal, symbol, low, high, f"{symbol.name}^*")
        conditions = conditions_at(found)
    demand = equation(plain.name if plain.summary or plain.kind == "stepwise" else plain.forms.shown, goal)
    return formula.derived(
        Forms(found),
        Step(f"Solve for `{symbol}`.", equation(plain.name, goal)),
        name=symbol,
        title=f"Required `{symbol}`",
        conditions=conditions,
        defined_by=(*plain.defined_by, demand) if found.has(Call) else (),
    )


def _puts_back(expr: sp.Expr, goal: sp.Expr, symbol: sp.Symbol, found: sp.Expr, conditions: list[Condition]) -> bool:
    """False if the solution misses its equation at an admissible point. That is computed in exact arithmetic."""
    try:
        reached, wanted = (Trial(substitute(side, {symbol: found})) for side in (expr, goal))
    except (SymcoreError, TypeError):  # numbers too long to write out
        return True
    for point, value in Trial(found, conditions).points(2, {*reached.names, *wanted.names}):
        if math.isfinite(value) and abs(reached(point) - wanted(point)) > 1e-9 * (abs(wanted(point)) or 1):
            return False
    return True
