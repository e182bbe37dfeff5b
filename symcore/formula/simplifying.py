"""`simplify` of a formula."""

import math
from typing import TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from symcore.algebra.implicit import kind_of
from symcore.algebra.simplifying import FULL_BUDGET, cost, simplified
from symcore.algebra.textbook import neatest
from symcore.formula.core import Core
from symcore.formula.trials import Trial
from symcore.numeric import definitions
from symcore.numeric.forms import Forms
from symcore.steps import Condition, Step

F = TypeVar("F", bound=Core)


def simpler(formula: F) -> F:
    plain, assumed = formula.plain, formula.assumptions
    if plain.summary:
        return formula
    before, facts = definitions.inlined(plain.forms.shown), plain.conditions.facts
    after, conditions = simplified(before, facts, FULL_BUDGET), [*plain.conditions]
    if assumed.relations and cost(bolder := simplified(after, facts.assuming(*assumed.relations), FULL_BUDGET)) < cost(
        after
    ):
        after = bolder
        conditions += [Condition(each, "its symbol assumes so") for each in assumed.relations if not facts.holds(each)]
    exact = after
    after = min(after, neatest(after), key=cost)
    is_shorter = cost(after) < cost(before) or (
        plain.kind == "stepwise" and kind_of(after) == "closed" and cost(after)[1] <= 200
    )
    if not is_shorter or not _is_equal(before, after, conditions):
        return formula
    forms = plain.forms
    computed = exact if forms.computed is forms.shown or forms.kind == "stepwise" else forms.computed
    exported = None if forms.exported is forms.computed else forms.exported
    kept = [
        each if each is not None and each != after and each.free_symbols == after.free_symbols else None
        for each in (computed, exported)
    ]
    result = formula.derived(Forms(after, *kept), Step("Simplify."), conditions=conditions)
    return result.eventually(lambda: plain.eventual) if plain.has_eventual else result


def _is_equal(before: sp.Expr, after: sp.Expr, conditions: list[Condition]) -> bool:
    """SymPy's rules are trusted no further than numbers confirm them."""
    if before.has(AppliedUndef) or kind_of(before) == "implicit":
        return True
    new = Trial(after)
    return all(math.isclose(new(point), value, rel_tol=1e-10) for point, value in Trial(before, conditions).points(4))
