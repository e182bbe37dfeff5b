"""A user's own law, from a formula for its hazard or its survival."""

from functools import cached_property

import sympy as sp

from symcore.algebra.calculus import differentiate
from symcore.algebra.derivatives import Integral
from symcore.algebra.implicit import solved
from symcore.algebra.parsing import Value, parameters_of, parse
from symcore.errors import SymcoreError
from symcore.formula import Condition, Formula
from symcore.laws.curves import Curves, Recipe, positive
from symcore.laws.tables import corners, integral_from_zero, inverse, period
from symcore.numeric.kernels.law_checks import check_hazard, check_survival


class _OwnCurves(Curves):
    """A formula in one variable that holds from 0 to the end of the support."""

    _given: str
    _demand: str

    def __init__(self, formula: Value, time: str, end: Value | None) -> None:
        variable, expr = parse(time), parse(formula)
        if not variable.is_Symbol:
            raise SymcoreError(f"time= takes the name of the time variable, such as 't', not {time!r}.")
        self._end = sp.oo if end is None else parse(end)
        if self._end.has(variable):
            raise SymcoreError(f"The end of the range, {self._end}, must not depend on the time {variable}.")
        self._time, self._expr = variable, expr
        self.conditions = () if end is None else (positive(self._end, "end of the range"),)
        kernel = check_hazard if self._given == "hazard" else check_survival
        proper = solved(kernel, "valid", sp.Lambda(variable, expr), self._end, *corners(expr, variable))
        if self.parameters:
            self.conditions += (Condition(sp.Gt(proper, 0, evaluate=False), self._demand),)
        else:
            Formula(proper, "This law")()

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(name for name in parameters_of(self._expr, self._end) if name != self._time.name)

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self._end

    def arguments(self) -> dict[str, object]:
        return {self._given: self._expr, "time": self._time, "end": self._end}

    def __repr__(self) -> str:
        time = "" if self._time.name == "t" else f", time='{self._time}'"
        end = "" if self._end == sp.oo else f", end='{self._end}'"
        return f"Law.from_{self._given}('{self._expr}'{time}{end})"

    def _cut(self, expr: sp.Expr, t: sp.Expr, beyond: sp.Expr) -> sp.Expr:
        """`expr` at the time t, or `beyond` from the end of the range on."""
        if self._end == sp.oo:
            return expr.subs(self._time, t)
        if (t - self._end).is_nonnegative or t == sp.oo:
            return beyond
        return sp.Piecewise((expr.subs(self._time, t), t < self._end), (beyond, True))

    def _age_from(self, spent: sp.Expr, resource: sp.Expr) -> sp.Expr:
        closed = inverse(spent, self._time, resource)
        return super().age(resource) if closed is None else closed

    def final_hazard(self) -> sp.Expr | None:
        if self._end != sp.oo:
            return sp.oo
        hazard = self.hazard(self._time)
        if not hazard.has(self._time):
            return hazard
        final = None if self.parameters else hazard.subs(self._time, sp.oo)
        return final if final is not None and final.is_comparable else None


class HazardCurves(_OwnCurves):
    """P(t) = exp(−∫₀ᵗ λ), with λ given."""

    _given = "hazard"
    _demand = "the hazard must be defined, not negative and integrable at 0, and leave no unit alive at `end`"

    @cached_property
    def _spent(self) -> sp.Expr:
        u = sp.Dummy("u")
        hazard = self._expr.xreplace({self._time: u})
        closed = integral_from_zero(hazard, u, self._time)
        return Integral(hazard, (u, 0, self._time)) if closed is None else closed

    @cached_property
    def _period(self) -> sp.Expr | None:
        return period(self._expr, self._time) if self._end == sp.oo else None

    def hazard(self, t: sp.Expr) -> sp.Expr:
        return self._cut(self._expr, t, sp.oo)

    def resource(self, t: sp.Expr) -> sp.Expr:
        return sp.S.Zero if t == 0 else self._cut(self._spent, t, sp.oo)

    def survival(self, t: sp.Expr) -> sp.Expr:
        return sp.S.One if t == 0 else self._cut(sp.exp(-self._spent), t, sp.S.Zero)

    def density(self, t: sp.Expr) -> sp.Expr:
        return self._cut(self._expr * sp.exp(-self._spent), t, sp.S.Zero)

    def limited_mean(self, t: sp.Expr) -> sp.Expr:
        """Under a periodic hazard, each period repeats the first for the units that have outlived it."""
        if t != sp.oo or self._period is None:
            return super().limited_mean(t)
        return super().limited_mean(self._period) / self.failure(self._period)

    def tabulated(self, integral: sp.Expr, t: sp.Expr) -> sp.Expr | None:
        if t != sp.oo or self._period is None:
            return super().tabulated(integral, t)
        first = super().tabulated(self.limited_mean(self._period), self._period)
        return None if first is None else first / self.failure(self._period)

    def age(self, resource: sp.Expr) -> sp.Expr:
        return self._age_from(self._spent, resource)

    def recipe(self) -> Recipe:
        if self._spent.has(sp.Integral):
            return self._recipe_from("integrated", self.hazard)
        return self._recipe_from("hazard", self.resource, self.hazard)


class SurvivalCurves(_OwnCurves):
    """P(t) given."""

    _given = "survival"
    _demand = "the survival function must start at 1 and never rise, jump or fall below 0"

    @cached_property
    def _spent(self) -> sp.Expr:
        """−ln P, with the logarithm of an exponential factor taken at once, so that it cannot underflow."""
        rest, exponent = sp.S.One, sp.S.Zero
        for factor in sp.Mul.make_args(self._expr):
            if isinstance(factor, sp.exp):
                exponent += factor.args[0]
            else:
                rest *= factor
        return -exponent - sp.log(rest)

    def survival(self, t: sp.Expr) -> sp.Expr:
        return sp.S.One if t == 0 else self._cut(self._expr, t, sp.S.Zero)

    def density(self, t: sp.Expr) -> sp.Expr:
        return self._cut(-differentiate(self._expr, self._time), t, sp.S.Zero)

    def resource(self, t: sp.Expr) -> sp.Expr:
        return sp.S.Zero if t == 0 else self._cut(self._spent, t, sp.oo)

    def hazard(self, t: sp.Expr) -> sp.Expr:
        return self._cut(differentiate(self._spent, self._time), t, sp.oo)

    def age(self, resource: sp.Expr) -> sp.Expr:
        return self._age_from(self._spent, resource)

    def recipe(self) -> Recipe:
        if isinstance(self._expr, sp.exp):
            return self._recipe_from("hazard", self.resource, self.hazard)
        return super().recipe()
