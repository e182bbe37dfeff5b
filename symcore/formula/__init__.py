"""`Formula`, the one type of result.

`core` holds what a formula is, `numbers` its values and `operators` its arithmetic. `inputs` and `model` carry the
caller's symbols and conditions from a model's arguments into its results.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from symcore.algebra.building import size
from symcore.algebra.calculus import differentiate, limit, put_in
from symcore.algebra.compact import tidy
from symcore.algebra.implicit import Call
from symcore.algebra.parsing import Value, parse
from symcore.algebra.solving import solution
from symcore.formula.inputs import Inputs
from symcore.formula.model import Model, carrying, restored, with_inputs
from symcore.formula.numbers import Values
from symcore.formula.operators import Operators
from symcore.numeric.arguments import resolve
from symcore.numeric.forms import Forms
from symcore.steps import Condition, Step, equation

__all__ = ["Condition", "Formula", "Model", "Step", "carrying", "equation", "restored", "with_inputs"]

Notation = str | Mapping[str, str]


class Formula(Operators):
    """A derived result: an expression with its steps and conditions, and a function of its parameters.

    Models return formulas; the constructor makes one from a typed expression. `accepts` names further parameters
    that calls tolerate, `defined_by` holds the equations of an implicit result, and `form` is an equal expression
    to compute with.

    >>> K = sc.Formula("mu/(lambda + mu)", "K_G", conditions=[sc.Condition("mu > 0", "repairs must end")])
    >>> K(lambda_=1, mu=9)
    0.9
    >>> K.solve("mu", 0.999)
    mu = 999*lambda
    """

    def _symbol(self, name: str | sp.Symbol) -> sp.Symbol:
        return sp.Symbol(resolve(name, self.accepts))

    def subs(self, values: Values = None, /, **named: Value) -> "Formula":
        """Put numbers or expressions in for parameters, all at once. A removable singularity gives its limit."""
        new = {sp.Symbol(name): parse(value) for name, value in self._by_name(values, named).items()}
        if not new:
            return self
        conditions = [each.at(new) for each in self._conditions]
        conditions += [each for value in [*(values or {}).values(), *named.values()] for each in _conditions_of(value)]
        return self.derived(
            self.forms.transformed(lambda expr: put_in(expr, new, self._conditions._positive())),
            Step("Substitute", *(equation(symbol, value) for symbol, value in new.items())),
            name=self._name.xreplace(new) if self._name.is_Function else self._name,
            conditions=conditions,
        ).given(Inputs(Inputs.of(values, named).symbols))

    def limit(self, parameter: str | sp.Symbol, point: Value) -> "Formula":
        """The limit as `parameter` falls to `point`, or grows to an infinite one."""
        symbol, target = self._symbol(parameter), parse(point)
        return self.derived(
            self.forms.transformed(lambda expr: limit(expr, symbol, target, self._conditions._positive())),
            Step(f"Take the limit as `{symbol}` tends to `{target}`."),
            conditions=[each.near(symbol, target) for each in self._conditions],
        )

    def diff(self, parameter: str | sp.Symbol) -> "Formula":
        """The derivative by one parameter."""
        symbol = self._symbol(parameter)

        def derivative(expr: sp.Expr) -> sp.Expr:
            result = differentiate(expr, symbol)
            return tidy(result) if size(expr) < 150 and not result.has(Call, sp.Integral) else result

        return self.derived(
            Forms.combine(derivative, self.forms),
            Step(f"Differentiate by `{symbol}`."),
            name=sp.Derivative(self._name, symbol, evaluate=False),
            title=f"Derivative by `{symbol}`" + (f": {self.title}" if self.title else ""),
        )

    def solve(self, parameter: str | sp.Symbol, target: Value, between: tuple[Value, Value] | None = None) -> "Formula":
        """The value of `parameter` at which the formula equals `target`.

        Closed where one solution can be singled out. Otherwise implicit: the smallest solution
        `between` two bounds, or by default the smallest that is not negative, if there is one.
        """
        symbol, goal = sp.Symbol(resolve(parameter, self.parameters)), parse(target)
        bounds = None if between is None else (parse(between[0]), parse(between[1]))
        positive = self._conditions._positive()
        found = solution(self.forms.manageable, self.forms.computed, goal, symbol, positive, bounds)
        limits = (
            [Condition(sp.And(symbol >= bounds[0], symbol <= bounds[1]), "it must lie in the range")] if bounds else []
        )
        unreachable = f"or else no admissible `{symbol}` reaches the target, since "
        conditions = [
            Condition(each.relation, unreachable + each.reason).at({symbol: found})
            if each.relation is not None and each.relation.has(symbol)
            else each
            for each in (*self._conditions, *limits)
        ]
        demand = equation(self._name if self.summary or self.kind == "stepwise" else self.forms.shown, goal)
        return self.derived(
            Forms(found),
            Step(f"Solve for `{symbol}`.", equation(self._name, goal)),
            name=symbol,
            title=f"Required `{symbol}`",
            conditions=[*conditions, *_conditions_of(target)],
            defined_by=(*self._defined_by, demand) if found.has(Call) else (),
        ).given(Inputs.of(target, between))

    # Pictures and print

    def latex(self, steps: bool = False, notation: Notation = "en") -> str:
        """Math-mode LaTeX of the result, or of the whole derivation."""
        from symcore.display.typesetting.derivation import formula_latex

        return formula_latex(self.plain, steps=steps, notation=notation)

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.latex()}$"

    def _repr_markdown_(self) -> str:
        from symcore.display.typesetting.derivation import formula_markdown

        return formula_markdown(self.plain)

    def __repr__(self) -> str:
        if self.summary:
            return f"{self.name}: {self.summary}"
        lines = [
            f"{self.name} = {self.body}",
            *(f"  where {name} = {value}" for name, value in self.definitions),
        ]
        return "\n".join(lines) + ("  (implicit: solved numerically)" if self.kind == "implicit" else "")

    def plot(
        self,
        parameter: str,
        span: Any,
        values: Values = None,
        /,
        *,
        ax: Any = None,
        log: Any = None,
        requirement: float | None = None,
        label: str | None = None,
        notation: Notation = "en",
        **named: Any,
    ) -> Any:
        """Draw the formula over `span` of one parameter; a list among the values gives a family of curves."""
        from symcore.display.plots.curves import plot

        name, given = resolve(parameter, self.accepts), self._by_name(values, named)
        given.pop(name, None)
        return plot(self, name, span, given, ax=ax, log=log, requirement=requirement, label=label, notation=notation)

    def plot_sensitivities(
        self, values: Values = None, /, *, ax: Any = None, notation: Notation = "en", **named: Any
    ) -> Any:
        """Draw the parameters ranked by how much they move the result."""
        from symcore.display.plots.curves import plot_sensitivities

        return plot_sensitivities(self, self._by_name(values, named), ax=ax, notation=notation)

    def explore(
        self,
        parameter: str | None = None,
        span: Any = None,
        values: Values = None,
        /,
        *,
        requirement: float | None = None,
        notation: Notation = "en",
        **named: Any,
    ) -> Any:
        """Sliders and a live plot for Jupyter. A value is a number, or a (low, high) range for its slider."""
        from symcore.display.plots.explore import explore

        if isinstance(parameter, Mapping):
            parameter, values = None, parameter
        name = None if parameter is None else resolve(parameter, self.accepts)
        return explore(self, name, span, self._by_name(values, named), requirement=requirement, notation=notation)


def _conditions_of(value: object) -> Sequence[Condition]:
    return value.conditions if isinstance(value, Formula) else ()
