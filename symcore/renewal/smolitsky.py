"""Smolitsky's form of Sedyakin's principle: the resource grows at the hazard that goes with it."""

from functools import cached_property

import sympy as sp

from symcore.algebra.building import substitute
from symcore.algebra.calculus import differentiate, line
from symcore.algebra.compact import compact, tidy
from symcore.algebra.implicit import kind_of, root, solved
from symcore.algebra.parsing import parse
from symcore.errors import SymcoreError
from symcore.formula import Condition, Step, equation
from symcore.laws import Law, Recipe
from symcore.laws.tables import integral_from_zero
from symcore.numeric.kernels.varying_load import age_under_load
from symcore.renewal.loaded import LoadedCurves
from symcore.renewal.sedyakin import MODERATE_LOADS, ageing_law

_JUMPS = (sp.Piecewise, sp.Heaviside, sp.sign, sp.floor, sp.ceiling)


class VaryingLoadCurves(LoadedCurves):
    """dR/dt = λ(R, ε(t)), where the load ε(t) acts through the parameters of a law.

    The equation is solved for the equivalent age x(t), at which the law of the moment has the resource R.
    """

    def __init__(self, law: Law, time: str) -> None:
        self._law, self._time = ageing_law(law, "a unit under load"), parse(time)
        if not self._time.is_Symbol or self._time.name not in self._law.parameters:
            raise SymcoreError(
                f"No parameter of {law!r} depends on the time {time}. Write the load into them, as in "
                'Weibull(2, "1000/(1 + t/500)"), or name the time variable with time=.'
            )
        self._scaled = self._law.curves.scaling()
        if self._scaled and self._time.name in self._scaled[1].parameters:
            self._scaled = None
        if self._scaled is None:
            self._require_smooth()
        at_start = (each.at({self._time: sp.S.Zero}) for each in self._law.conditions if not _is_check(each))
        self.conditions = (*at_start, MODERATE_LOADS)

    def _require_smooth(self) -> None:
        values = [value for value in self._law.curves.arguments().values() if isinstance(value, sp.Expr)]
        jumps = any(jump.has(self._time) for value in values for jump in value.atoms(*_JUMPS))
        if jumps or self._law.support[0] not in (0, -sp.oo):
            raise SymcoreError(
                "A load that changes more than the scale of life must vary without jumps, and the law must "
                "allow failures from the age 0 on. Give the load in stages, as LoadProfile([...])."
            )

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(name for name in self._law.parameters if name != self._time.name)

    def arguments(self) -> dict[str, object]:
        return {"law": self._law, "time": self._time}

    def __repr__(self) -> str:
        return f"LoadProfile.continuous({self._law!r}, time='{self._time}')"

    def holds_until(self, t: sp.Expr) -> list[Condition]:
        conditions = []
        for each in self._law.conditions:
            if each.relation is None or not each.relation.has(self._time) or _is_check(each):
                continue
            margin = each.relation.gts - each.relation.lts
            if substitute(margin, {self._time: sp.Dummy(nonnegative=True)}).is_positive:
                continue
            if t != sp.oo and (line(margin, self._time) or line(1 / margin, self._time)):
                conditions.append(Condition(substitute(margin, {self._time: t}) > 0, f"{each.reason} throughout"))
            else:
                broken = root(margin, self._time, name="t_max", otherwise=sp.oo)
                conditions.append(Condition(sp.Le(t, broken, evaluate=False), f"{each.reason} throughout"))
        return conditions

    @cached_property
    def _age_now(self) -> sp.Expr:
        """The equivalent age: in units of the scale if only that varies, and otherwise in units of time."""
        if self._scaled:
            u = sp.Dummy("u")
            pace = substitute(1 / self._scaled[0], {self._time: u})
            closed = integral_from_zero(pace, u, self._time)
            return sp.Integral(pace, (u, 0, self._time)) if closed is None else tidy(closed)
        age = sp.Dummy("x")
        # The resource and the distribution function have the same level lines; the simpler one has no underflow.
        level = self._law.curves.resource(age)
        level = self._law.curves.failure(age) if level.has(sp.log(self._law.curves.survival(age))) else level
        slip = sp.powsimp(compact(differentiate(level, self._time) / differentiate(level, age)))
        return solved(age_under_load, "x", sp.Lambda((age, self._time), 1 - slip), self._time, sweep=True)

    def curve(self, name: str, t: sp.Expr) -> sp.Expr:
        age = sp.Dummy("x")
        scale, law = self._scaled or (sp.S.One, self._law.curves)
        value = getattr(law, name)(age) / (scale if name in ("hazard", "density") else 1)
        now = sp.S.Zero if t == 0 else substitute(self._age_now, {self._time: t})
        return substitute(value, {age: now, self._time: t})

    def recipe(self) -> Recipe:
        return self._recipe_from("hazard", self.resource, self.hazard)

    def steps(self) -> list[Step]:
        t, age = sp.Symbol("t"), sp.Function("x")(sp.Symbol("t"))
        resource, load = sp.Function("R")(t), sp.Function("epsilon")(t)
        general = Step(
            "In Smolitsky's form, the resource grows at the hazard of a unit that has spent that much under "
            "the present load `epsilon(t)`.",
            equation(sp.Derivative(resource, t), sp.Function("lambda")(resource, load)),
        )
        if self._scaled is None:
            reason = "Follow the age `x(t)` at which the present law has that resource, from `x(0) = 0`."
            pace = self._age_now.operands[0](age, t)
            return [general, Step(reason, equation(sp.Derivative(age, t), pace))]
        scale, unit = self._scaled
        worn = [equation(age, substitute(self._age_now, {self._time: t}))]
        return [
            general,
            Step(
                "The load changes only the scale of life, so the variables separate. Let `x(t)` be the age in "
                "units of that scale.",
                equation(sp.Derivative(age, t), substitute(1 / scale, {self._time: t})),
                *worn,
                equation(resource, unit.resource(age)),
            ),
        ]


def _is_check(condition: Condition) -> bool:
    """Whether a routine, and not a comparison of parameters, decides the condition."""
    return condition.relation is not None and kind_of(condition.relation) == "implicit"
