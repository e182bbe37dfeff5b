"""Sedyakin's principle: a unit's future depends on the resource it has spent, and not on how."""

from collections.abc import Iterable

import sympy as sp
from sympy.core.function import AppliedUndef

from symcore.algebra.compact import tidy
from symcore.algebra.implicit import kind_of
from symcore.algebra.parsing import Value, parse
from symcore.errors import SymcoreError
from symcore.formula import Condition, Formula, Step, carrying, equation
from symcore.laws import Law, MeanOnly, Weibull, as_law, duration_conditions, not_negative

MODERATE_LOADS = Condition(None, "Sedyakin's principle fits only moderate changes of load")


def ageing_law(given: Law | Value, what: str) -> Law:
    """Read a law under which a unit spends its resource gradually."""
    law = as_law(given)
    if isinstance(law, MeanOnly) or law.curves.atom() is not None:
        raise SymcoreError(
            f"Sedyakin's principle needs the hazard of {what}, and {given!r} has none. "
            "Give a law with a spread, such as Weibull(shape, scale)."
        )
    return law


def is_ageless(life: Law) -> bool:
    """Whether the hazard is constant."""
    if isinstance(life, MeanOnly) or life.support != (0, sp.oo):
        return False
    age = sp.Dummy("t")
    return not life.curves.hazard(age).has(age) and life.curves.failure(sp.S.Zero) == 0


def spare_conditions(spare: Law, time: sp.Expr) -> list[Condition]:
    end = spare.support[1]
    reason = "no spare outlives the range of its law, so the time must be less than its end"
    return [MODERATE_LOADS, *([] if end == sp.oo else [Condition(time < end, reason)])]


def age_of_spare(life: Law, spare: Law, time: sp.Expr) -> sp.Expr:
    if life == spare:
        return time
    age = life.curves.age(while_alive(spare.curves.resource(time)))
    if kind_of(age) != "closed":
        return age
    # A root of the resource is taken as if every parameter were positive, which not every law promises.
    unsigned = {sp.Symbol(name) for name in spare.parameters} - positive_parameters(spare.conditions)
    is_rooted = isinstance(life, Weibull) and life.shape != 1 and age.has(*unsigned)
    return sp.Abs(tidy(age), evaluate=False) if is_rooted else tidy(age)


def positive_parameters(conditions: Iterable[Condition]) -> set[sp.Symbol]:
    relations = [each.relation for each in conditions if isinstance(each.relation, sp.StrictGreaterThan)]
    return {relation.lhs for relation in relations if relation.lhs.is_Symbol and relation.rhs == 0}


def while_alive(resource: sp.Expr) -> sp.Expr:
    """Drop the branch beyond the end of the range, which `spare_conditions` rules out."""
    if isinstance(resource, sp.Piecewise) and resource.args[-1].expr == sp.oo:
        *early, last, _ = resource.args
        return sp.Piecewise(*early, (last.expr, True))
    return resource


def age_steps(life: Law, spare: Law, time: sp.Expr) -> list[Step]:
    """How the equivalent age at `time` follows from the equality of resources."""
    age, z = sp.Function("x")(time), sp.Dummy("z")
    if life == spare:
        return [Step("A spare ages as a working unit does.", equation(age, time))]
    working, stored = (sp.Function(name)(z) for name in ("lambda", "lambda_s"))
    pairs = (("lambda", life), ("lambda_s", spare))
    hazards = [equation(sp.Function(name)(time), law.curves.hazard(time)) for name, law in pairs if time.is_Symbol]
    steps = [
        Step(
            "By Sedyakin's principle, a spare is as old as a working unit that has spent the same resource, "
            "which is the integral of the hazard.",
            equation(sp.Integral(working, (z, 0, age)), sp.Integral(stored, (z, 0, time))),
        ),
        Step("Put in the laws of work and of storage.", *hazards, _equal_resources(life, spare, time)),
    ]
    found = age_of_spare(life, spare, time)
    solution = Step("Solve for the age.", equation(age, found))
    return [*steps, solution] if kind_of(found) == "closed" and not found.has(AppliedUndef) else steps


def _equal_resources(life: Law, spare: Law, time: sp.Expr) -> sp.Eq:
    age = sp.Function("x")(time)
    return equation(while_alive(life.curves.resource(age)), while_alive(spare.curves.resource(time)))


@carrying
def equivalent_age(life: Law, spare: Law, t: Value = "t") -> Formula:
    """x(t), the time of work that wears a unit as much as the time t in storage does.

    `life` and `spare` are the laws of life in work and in storage. By Sedyakin's principle, x solves
    R(x, work) = R(t, storage), where the resource R is the integral of the hazard.

    >>> sc.equivalent_age(sc.Weibull(2, "c"), sc.Weibull(2, "d"), "t").expr
    c*t/d
    """
    life, spare, time = ageing_law(life, "a working unit"), ageing_law(spare, "a spare"), parse(t)
    if time.is_infinite:
        raise SymcoreError("The time in storage must be finite.")
    conditions = [
        *duration_conditions(life, "life", True),
        *duration_conditions(spare, "life in storage", True),
        not_negative(time, "time"),
        *spare_conditions(spare, time),
        *spare.curves.holds_until(time),
    ]
    age = age_of_spare(life, spare, time)
    return Formula(
        age,
        sp.Function("x")(time),
        title="Equivalent age",
        steps=lambda: age_steps(life, spare, time),
        conditions=conditions,
        accepts=(*life.parameters, *spare.parameters),
        defined_by=[_equal_resources(life, spare, time)] if kind_of(age) == "implicit" else [],
    )
