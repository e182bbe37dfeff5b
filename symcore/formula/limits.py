"""`subs` and `limit` of a formula."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from symcore.algebra.building import substitute
from symcore.algebra.calculus import put_in
from symcore.algebra.compact import compact
from symcore.algebra.determinate import determinate
from symcore.algebra.implicit import Call, Fading, Kernel, kind_of
from symcore.algebra.limits import Answer, NoLimit, limit_in_cases, substitution
from symcore.algebra.signs import NOT_NEGATIVE, Facts
from symcore.algebra.simplifying import cancelled
from symcore.errors import SymcoreError
from symcore.formula.core import Core
from symcore.formula.trials import Trial, is_approached
from symcore.numeric import definitions
from symcore.numeric.forms import Forms
from symcore.numeric.kernels.elementary import value_at
from symcore.steps import Condition, Conditions, Step, equation

F = TypeVar("F", bound=Core)
Point = Mapping[sp.Symbol, sp.Expr]
_Solver = Callable[[sp.Expr, Core], Answer]


def substituted(formula: F, values: Point) -> F:
    plain = formula.plain
    conditions = [each.at(values) for each in plain.conditions]
    if (forms := _regular(plain.forms, values, conditions)) is None:

        def solve(expr: sp.Expr, source: Core) -> Answer:
            return substitution(expr, values, source.conditions.facts, formula.assumptions)

        forms, conditions = _singular(plain, values, solve, lambda each: each.at(values))
    gone = {sp.Symbol(name) for name in plain.parameters}.union(*(value.free_symbols for value in values.values()))
    result = formula.derived(
        forms,
        Step("Substitute", *(equation(symbol, value) for symbol, value in values.items())),
        name=plain.name.xreplace(values) if plain.name.is_Function else plain.name,
        conditions=_without_cancelled(conditions, gone - forms.computed.free_symbols),
    )

    def eventual() -> Core | None:
        # Where the long-run level is indeterminate, its limit need not be the level of the changed model.
        source = plain.eventual
        return (
            substituted(source, values) if source and determinate(source.forms.computed, values) is not None else None
        )

    return result.eventually(eventual) if plain.has_eventual else result


def limit(formula: F, symbol: sp.Symbol, point: sp.Expr) -> F:
    if point.has(symbol):
        raise SymcoreError(f"The point of a limit cannot depend on {symbol} itself.")

    def solve(expr: sp.Expr, source: Core) -> Answer:
        facts = Conditions.of(each.near(symbol, point) for each in source.conditions).facts
        return limit_in_cases(expr, symbol, point, facts, formula.assumptions)

    plain = formula.plain
    conditions = [each.near(symbol, point) for each in plain.conditions]
    forms = _regular(plain.forms, {symbol: point}, conditions) if _is_arithmetic(plain, symbol) else None
    if forms is None:
        forms, conditions = _singular(plain, {symbol: point}, solve, lambda each: each.near(symbol, point))
    name = plain.name.xreplace({symbol: point}) if plain.name.is_Function else plain.name
    step = Step(f"Take the limit as `{symbol}` tends to `{point}`.")
    return formula.derived(forms, step, name=name, conditions=conditions)


def _is_arithmetic(formula: Core, symbol: sp.Symbol) -> bool:
    """Whether it is one long chain of definitions, which is continuous wherever it is determinate."""
    expr = formula.forms.computed
    is_long = formula.summary is not None and kind_of(expr) == "stepwise" and isinstance(expr, Call)
    return is_long and all(each.is_rational_function(symbol) for each in expr.operands)


def _regular(forms: Forms, values: Point, conditions: list[Condition]) -> Forms | None:
    """The forms at finite values that make none of the needed ones indeterminate."""
    if any(value.is_infinite for value in values.values()):
        return None
    if (main := determinate(forms.manageable, values)) is None:
        return None
    computed, exported = (
        None if each is forms.manageable else determinate(each, values) for each in (forms.computed, forms.exported)
    )
    if forms.summary:
        return Forms(lambda: put_in(forms.shown, values), main, exported, forms.summary)
    shown = cancelled(main, Conditions.of(conditions).facts)
    computed, exported = (
        each if each is not None and each.free_symbols == shown.free_symbols else None for each in (computed, exported)
    )
    return Forms(shown, computed, exported)


def _singular(
    formula: Core, values: Point, solve: _Solver, move: Callable[[Condition], Condition]
) -> tuple[Forms, list[Condition]]:
    """By the long-run level that the model has declared, by the expression itself, or by arithmetic on numbers."""
    if any(value.is_infinite for value in values.values()) and (eventual := formula.eventual):
        with suppress(SymcoreError):
            answer = solve(eventual.forms.manageable, eventual)
            if not any(isinstance(call.routine, Fading) for call in answer.value.atoms(Call)):
                return _checked(formula, values, answer, map(move, eventual.conditions))
    conditions = [move(each) for each in formula.conditions]
    try:
        return _checked(formula, values, solve(definitions.inlined(formula.forms.shown), formula), conditions)
    except NoLimit:
        expr = formula.forms.computed
        if kind_of(expr) != "stepwise" or not all(_is_rational(expr, symbol) for symbol in values):
            raise
    own = {symbol: sp.Dummy(symbol.name) for symbol in values}
    function = sp.Lambda(tuple(own.values()), substitute(expr, own))
    return Forms(Call(Kernel("lim", value_at, careful=(0,)), function, *values.values())), conditions


def _is_rational(expr: sp.Expr, symbol: sp.Symbol) -> bool:
    return not any(part.has(symbol) for part in expr.atoms(sp.Function, sp.Min, sp.Max))


def _checked(formula: Core, values: Point, answer: Answer, moved: Iterable[Condition]) -> tuple[Forms, list[Condition]]:
    reason = "elsewhere the limit is another one, or is not known; put such values in before you take it"
    conditions = [*moved, *(Condition(each, reason) for each in sp.And.make_args(answer.holds))]
    if not answer.is_proven and not formula.forms.computed.has(AppliedUndef):
        *others, (symbol, point) = sorted(values.items(), key=lambda pair: pair[1] in (0, sp.oo, -sp.oo))
        before = determinate(formula.forms.computed, dict(others))
        if before is None or not is_approached(Trial(before), symbol, point, Trial(answer.value, conditions)):
            raise NoLimit(
                f"No sure limit was found as {symbol} tends to {point}: numeric values did not confirm it. "
                "Give the other parameters values first, or build the model with that value."
            )
    return Forms(answer.value), conditions


def _without_cancelled(conditions: list[Condition], gone: set[sp.Symbol]) -> list[Condition]:
    """Once μ has cancelled from the formula, no call gives it; so ρ·μ ≥ 0 must become ρ ≥ 0 to be checked."""
    facts = Facts(Conditions.of(conditions).relations if gone else ())

    def reduced(condition: Condition) -> Condition:
        test = condition.relation
        if (
            not isinstance(test, sp.Ge | sp.Gt)
            or test.rhs != 0
            or not set() < test.free_symbols & gone < test.free_symbols
        ):
            return condition
        factors = sp.Mul.make_args(compact(test.lhs))
        kept = [each for each in factors if not (each.free_symbols <= gone and facts.signs(each) <= NOT_NEGATIVE)]
        return Condition(test.func(sp.Mul(*kept), 0), condition.reason)

    return list(map(reduced, conditions)) if gone else conditions
