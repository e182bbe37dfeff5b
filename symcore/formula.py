"""`Formula`, the one type of result."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp

from symcore.algebra.building import apply, size
from symcore.algebra.calculus import differentiate, limit, put_in
from symcore.algebra.compact import tidy
from symcore.algebra.implicit import Call
from symcore.algebra.naming import Definitions, name_repeated_parts
from symcore.algebra.parsing import Value, parameters_of, parse
from symcore.algebra.solving import solution
from symcore.errors import SymcoreError
from symcore.numeric import definitions, precise
from symcore.numeric.arguments import collect, require, resolve
from symcore.numeric.forms import Forms
from symcore.numeric.function import NumericFunction
from symcore.numeric.tape import Stepwise
from symcore.steps import Condition, Conditions, Step, Steps, equation

if TYPE_CHECKING:
    from symcore.numeric.export import Source

__all__ = ["Condition", "Formula", "Step", "equation"]

Values = Mapping[Any, Any] | None
Notation = str | Mapping[str, str]

_MOST_STEPS_SHOWN = 400


class Formula:
    """A derived result: an expression with its steps and conditions, and a function of its parameters.

    Models return formulas; `Formula("mu/(lambda + mu)", "K_G")` makes one from a typed expression.
    `accepts` names further parameters that calls tolerate, `defined_by` holds the equations of an
    implicit result, and `form` is an equal expression to compute with.
    """

    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to the operators below

    def __init__(
        self,
        expr: Value | Forms,
        name: str | sp.Expr = "f",
        *,
        title: str = "",
        steps: Iterable[Step] | Callable[[], Iterable[Step]] = (),
        conditions: Iterable[Condition] = (),
        accepts: Iterable[str] = (),
        defined_by: Iterable[Any] = (),
        form: sp.Expr | None = None,
    ) -> None:
        if isinstance(expr, Formula):
            conditions, accepts = (*expr.conditions, *conditions), (*expr._known, *accepts)
            expr = expr._forms
        self._forms: Forms = expr if isinstance(expr, Forms) else Forms(parse(expr), form)
        self.name: sp.Expr = sp.Symbol(name) if isinstance(name, str) else name
        self.title, self.defined_by = title, tuple(defined_by)
        self.conditions: Conditions = Conditions.of(conditions)
        self._steps = steps if callable(steps) else tuple(steps)
        self._accepts = tuple(accepts)

    def __getstate__(self) -> dict[str, Any]:
        kept = ("_forms", "name", "title", "defined_by", "conditions", "_accepts")
        return {key: self.__dict__[key] for key in kept} | {"_steps": tuple(self.steps)}

    # What it is

    @property
    def kind(self) -> str:
        """One of "closed", "stepwise" and "implicit"."""
        return self._forms.kind

    @cached_property
    def expr(self) -> sp.Expr:
        """Plain SymPy. What has no closed form appears as a function of the parameters that `evalf` computes."""
        return self._forms.shown if self.kind == "closed" else definitions.inlined(self._forms.shown)

    @cached_property
    def steps(self) -> Steps:
        """How the result was obtained."""
        return Steps(self._steps() if callable(self._steps) else self._steps)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names that a call needs, in alphabetical order."""
        return parameters_of(self._forms.computed)

    @cached_property
    def _known(self) -> frozenset[str]:
        return frozenset({*self.parameters, *self._accepts, *parameters_of(*(test for test, _ in self._guards))})

    @property
    def _guards(self) -> list[tuple[sp.Basic, str]]:
        return [(each.relation, each.reason) for each in self.conditions if each.relation is not None]

    @cached_property
    def summary(self) -> str | None:
        """A sentence that is shown instead of a result too large to print."""
        if self._forms.summary or self.kind == "closed":
            return self._forms.summary
        count = definitions.step_count(self._forms.shown)
        if count <= _MOST_STEPS_SHOWN:
            return None
        return f"A chain of definitions with {count:,} arithmetic operations, too long to print."

    @cached_property
    def _written_out(self) -> tuple[Definitions, sp.Expr]:
        taken = {*self._known, *(symbol.name for symbol in self.name.atoms(sp.Symbol))}
        expr = self._forms.manageable
        if definitions.step_count(expr):
            return definitions.as_definitions(expr, taken)
        return name_repeated_parts(expr, taken)

    @property
    def definitions(self) -> Definitions:
        """The named parts, as (symbol, expression) pairs; each uses only earlier ones."""
        return self._written_out[0]

    @property
    def body(self) -> sp.Expr:
        """The right side in terms of `definitions`."""
        return self._written_out[1]

    def _as_term(self) -> sp.Expr:
        return self._forms.manageable

    # Numbers

    def __call__(self, /, *values: Any, **named: Any) -> Any:
        """The value: a float, or an array where the arguments broadcast to one."""
        return self._function(*values, **named)

    def __float__(self) -> float:
        return float(self())

    @cached_property
    def _function(self) -> NumericFunction:
        return self.function("numpy")

    def function(self, backend: str = "auto") -> NumericFunction:
        """A picklable function, called like the formula. "auto" uses Numba on large arrays if it is installed."""
        return self._numeric([self._forms.computed], backend)

    def _numeric(self, exprs: Sequence[sp.Expr], backend: str = "numpy") -> NumericFunction:
        return NumericFunction(str(self.name), exprs, self.parameters, self._known, self._guards, backend)

    def _given(self, values: Values, named: Mapping[str, Any]) -> dict[str, Any]:
        if not isinstance(values, Mapping | None):
            raise SymcoreError("Give the values by name, as keywords or in one dict.")
        return collect([values], named, self.parameters, self._known)

    def precise(self, values: Values = None, /, digits: int = 50, **named: Value) -> Any:
        """The value at one point to `digits` significant digits, as a `sympy.Float`."""
        given = {name: parse(value) for name, value in self._given(values, named).items()}
        self(given)  # the same checks and messages as any call
        return precise.to_digits(self._forms.computed, given, digits)

    def sensitivities(self, values: Values = None, /, **named: Any) -> dict[str, Any]:
        """The derivative by each parameter; a stepwise formula gives them all in one reverse pass."""
        given = self._given(values, named)
        require(given, self.parameters)
        return dict(zip(self.parameters, self._gradient.evaluate(given), strict=True))

    @cached_property
    def _gradient(self) -> NumericFunction:
        expr, symbols = self._forms.computed, [sp.Symbol(name) for name in self.parameters]
        if isinstance(expr, Call) and isinstance(expr.routine, Stepwise):
            return self._numeric(expr.routine.gradient(expr, symbols))
        return self._numeric([differentiate(expr, symbol) for symbol in symbols])

    def export(self, language: str = "python", name: str | None = None) -> str:
        """Source text in "python", "c", "octave", "excel" or "excel-sheet"; arguments follow `parameters`."""
        from symcore.numeric.export import export

        return export(self._source, language, str(self.name).partition("(")[0] if name is None else name)

    @property
    def _source(self) -> "Source":
        from symcore.numeric.export import Source

        return Source(str(self.name), self.title, self.parameters, self._forms, self._guards)

    # New formulas

    def replace(
        self,
        *,
        name: str | sp.Expr | None = None,
        title: str | None = None,
        steps: Iterable[Step] | None = None,
        conditions: Iterable[Condition] | None = None,
    ) -> "Formula":
        """The same expression under another name, title, derivation or conditions."""
        return Formula(
            self._forms,
            self.name if name is None else name,
            title=self.title if title is None else title,
            steps=self._steps if steps is None else steps,
            conditions=self.conditions if conditions is None else conditions,
            accepts=self._known,
            defined_by=self.defined_by,
        )

    def _derived(self, forms: Forms, step: Step, **changes: Any) -> "Formula":
        """A formula one step further on."""

        def steps() -> list[Step]:
            so_far = [] if self.summary or self.kind == "stepwise" else [equation(self.name, self._forms.shown)]
            return [*self.steps, *([Step("This gives", *so_far)] if so_far and self.steps else []), step]

        kept = {
            "name": self.name,
            "title": self.title,
            "conditions": self.conditions,
            "defined_by": self.defined_by,
        }
        return Formula(forms, steps=steps, accepts=self._known, **kept | changes)

    def _symbol(self, name: str | sp.Symbol) -> sp.Symbol:
        return sp.Symbol(resolve(name, self._known))

    def subs(self, values: Values = None, /, **named: Value) -> "Formula":
        """Put numbers or expressions in for parameters, all at once. A removable singularity gives its limit."""
        new = {sp.Symbol(name): parse(value) for name, value in self._given(values, named).items()}
        if not new:
            return self
        conditions = [each._at(new) for each in self.conditions]
        conditions += [each for value in [*(values or {}).values(), *named.values()] for each in _conditions_of(value)]
        return self._derived(
            self._forms.transformed(lambda expr: put_in(expr, new, self.conditions._positive())),
            Step("Substitute", *(equation(symbol, value) for symbol, value in new.items())),
            name=self.name.xreplace(new) if self.name.is_Function else self.name,
            conditions=conditions,
            defined_by=self.defined_by,
        )

    def limit(self, parameter: str | sp.Symbol, point: Value) -> "Formula":
        """The limit as `parameter` falls to `point`, or grows to an infinite one."""
        symbol, target = self._symbol(parameter), parse(point)
        return self._derived(
            self._forms.transformed(lambda expr: limit(expr, symbol, target, self.conditions._positive())),
            Step(f"Take the limit as `{symbol}` tends to `{target}`."),
            conditions=[each._near(symbol, target) for each in self.conditions],
        )

    def diff(self, parameter: str | sp.Symbol) -> "Formula":
        """The derivative by one parameter."""
        symbol = self._symbol(parameter)

        def derivative(expr: sp.Expr) -> sp.Expr:
            result = differentiate(expr, symbol)
            return tidy(result) if size(expr) < 150 and not result.has(Call, sp.Integral) else result

        return self._derived(
            Forms.combine(derivative, self._forms),
            Step(f"Differentiate by `{symbol}`."),
            name=sp.Derivative(self.name, symbol, evaluate=False),
            title=f"Derivative by `{symbol}`" + (f": {self.title}" if self.title else ""),
        )

    def solve(self, parameter: str | sp.Symbol, target: Value, between: tuple[Value, Value] | None = None) -> "Formula":
        """The value of `parameter` at which the formula equals `target`.

        Closed where one solution can be singled out. Otherwise implicit: the smallest solution
        `between` two bounds, or by default the smallest that is not negative, if there is one.
        """
        symbol, goal = sp.Symbol(resolve(parameter, self.parameters)), parse(target)
        bounds = None if between is None else (parse(between[0]), parse(between[1]))
        positive = self.conditions._positive()
        found = solution(self._forms.manageable, self._forms.computed, goal, symbol, positive, bounds)
        limits = (
            [Condition(sp.And(symbol >= bounds[0], symbol <= bounds[1]), "it must lie in the range")] if bounds else []
        )
        unreachable = f"or else no admissible `{symbol}` reaches the target, since "
        conditions = [
            Condition(each.relation, unreachable + each.reason)._at({symbol: found})
            if each.relation is not None and each.relation.has(symbol)
            else each
            for each in (*self.conditions, *limits)
        ]
        demand = equation(self.name if self.summary or self.kind == "stepwise" else self._forms.shown, goal)
        return self._derived(
            Forms(found),
            Step(f"Solve for `{symbol}`.", equation(self.name, goal)),
            name=symbol,
            title=f"Required `{symbol}`",
            conditions=[*conditions, *_conditions_of(target)],
            defined_by=(*self.defined_by, demand) if found.has(Call) else (),
        )

    def _arithmetic(self, operation: Callable[[Any, Any], sp.Expr], left: Any, right: Any) -> "Formula":
        sides = [each if isinstance(each, Formula) else Formula(each) for each in (left, right)]
        return Formula(
            Forms.combine(lambda a, b: parse(operation(a, b)), *(side._forms for side in sides)),
            steps=lambda: dict.fromkeys(step for side in sides for step in side.steps),
            conditions=[each for side in sides for each in side.conditions],
            accepts=[name for side in sides for name in side._known],
            defined_by=dict.fromkeys(each for side in sides for each in side.defined_by),
        )

    def __add__(self, other: Value) -> "Formula":
        return self._arithmetic(operator.add, self, other)

    def __radd__(self, other: Value) -> "Formula":
        return self._arithmetic(operator.add, other, self)

    def __sub__(self, other: Value) -> "Formula":
        return self._arithmetic(operator.sub, self, other)

    def __rsub__(self, other: Value) -> "Formula":
        return self._arithmetic(operator.sub, other, self)

    def __mul__(self, other: Value) -> "Formula":
        return self._arithmetic(operator.mul, self, other)

    def __rmul__(self, other: Value) -> "Formula":
        return self._arithmetic(operator.mul, other, self)

    def __truediv__(self, other: Value) -> "Formula":
        return self._arithmetic(operator.truediv, self, other)

    def __rtruediv__(self, other: Value) -> "Formula":
        return self._arithmetic(operator.truediv, other, self)

    def __pow__(self, other: Value) -> "Formula":
        return self._arithmetic(lambda base, exponent: apply(sp.Pow, base, exponent), self, other)

    def __neg__(self) -> "Formula":
        return self * -1

    # Pictures and print

    def latex(self, steps: bool = False, notation: Notation = "en") -> str:
        """Math-mode LaTeX of the result, or of the whole derivation."""
        from symcore.display.typesetting.derivation import formula_latex

        return formula_latex(self, steps=steps, notation=notation)

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.latex()}$"

    def _repr_markdown_(self) -> str:
        from symcore.display.typesetting.derivation import formula_markdown

        return formula_markdown(self)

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

        name, given = resolve(parameter, self._known), self._given(values, named)
        given.pop(name, None)
        return plot(self, name, span, given, ax=ax, log=log, requirement=requirement, label=label, notation=notation)

    def plot_sensitivities(
        self, values: Values = None, /, *, ax: Any = None, notation: Notation = "en", **named: Any
    ) -> Any:
        """Draw the parameters ranked by how much they move the result."""
        from symcore.display.plots.curves import plot_sensitivities

        return plot_sensitivities(self, self._given(values, named), ax=ax, notation=notation)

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
        name = None if parameter is None else resolve(parameter, self._known)
        return explore(self, name, span, self._given(values, named), requirement=requirement, notation=notation)


def _conditions_of(value: object) -> Sequence[Condition]:
    return value.conditions if isinstance(value, Formula) else ()
