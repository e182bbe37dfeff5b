"""Closed solutions of the equation with instant replacement, where its kernel is a product."""

from collections.abc import Iterable
from typing import NamedTuple

import sympy as sp

from symcore.algebra.building import size, substitute
from symcore.algebra.calculus import differentiate
from symcore.algebra.compact import compact
from symcore.algebra.implicit import kind_of
from symcore.formula import Condition, Step, equation
from symcore.laws import Law
from symcore.laws.tables import integral_from_zero, inverse
from symcore.renewal.equations import Flow, convolution, spare_age, t, tau
from symcore.renewal.sedyakin import positive_parameters, while_alive

_LARGEST_SIMPLIFIED = 60


class ClosedForm(NamedTuple):
    """A function of time that holds before the time `until`."""

    function: sp.Lambda
    until: sp.Expr
    steps: tuple[Step, ...]

    def at(self, time: sp.Expr) -> sp.Expr:
        return substitute(self.function.expr, {self.function.variables[0]: time})

    def _ranges(self) -> list[tuple[sp.Expr, sp.Basic]]:
        """Each end of the range, with the case in which it applies."""
        if not isinstance(self.until, sp.Piecewise):
            return [(self.until, sp.true)]
        (first, case), (second, _) = self.until.args
        return [(first, case), (second, ~case)]

    def holds_at(self, time: sp.Expr) -> sp.Basic:
        return sp.Or(*(sp.And(time < end, case) for end, case in self._ranges()))

    def validity(self) -> str:
        cases = [f"`t < {end}`" + (f" if `{case}`" if case != sp.true else "") for end, case in self._ranges()]
        return f"the closed form holds for {', and for '.join(cases)}"


def by_separation(life: Law, spare: Law | None, cumulative: bool) -> ClosedForm | None:
    """Solve for the failure frequency, or for its integral, if a(t − τ + x(τ)) is some f(t)·h(τ).

    That is so for equally aged spares, and for any spares while the density is a constant or an exponential.
    """
    time, age = sp.Dummy("t", positive=True), sp.Dummy("x", positive=True)
    if life.curves.atom() is not None or life.curves.failure(sp.S.Zero) != 0:
        return None
    if spare == life:
        solution = while_alive(life.curves.resource(time) if cumulative else life.curves.hazard(time))
        return ClosedForm(sp.Lambda(time, solution), sp.oo, _equally_aged_steps(cumulative))
    if life.support[0] != 0 or (spare and spare.support[0] != 0) or not life.curves.may_be_exponential_polynomial():
        return None
    density = _within(life.curves.density(time), time, life)
    if density is None or compact(differentiate(density, time) / density).has(time):
        return None
    spent = sp.S.Zero if spare is None else _within(spare.curves.resource(time), time, spare)
    hazard = _within(life.curves.hazard(age), age, life)
    if spent is None or hazard is None or kind_of(fitted := life.curves.age(spent)) != "closed":
        return None
    conditions = [*life.conditions, *(spare.conditions if spare else ())]
    fitted = _simplified(fitted, conditions)
    diagonal = _simplified(hazard.xreplace({age: fitted}), conditions)
    exponent, until = integral_from_zero(diagonal, time, time), _range(life, fitted, time, conditions)
    if exponent is None or until is None:
        return None
    frequency = density * sp.exp(exponent)
    solution = integral_from_zero(frequency, time, time) if cumulative else frequency
    if solution is None:
        return None
    shown = {time: t}
    steps = (
        _separation_step(),
        Step(
            "Put in the hazard of a spare at the moment of fitting.",
            *([] if spare else [equation(spare_age(tau), 0)]),
            equation(sp.Function("lambda")(spare_age(tau)), diagonal.xreplace({time: tau})),
            equation(Flow.FAILURES.at(t), frequency.xreplace(shown)),
        ),
        *_range_steps(life.support[1], until),
        *([_INTEGRATE] if cumulative else []),
    )
    return ClosedForm(sp.Lambda(time, solution), until, steps)


_INTEGRATE = Step("Integrate.", equation(sp.Function("M")(t), convolution(Flow.FAILURES.at(tau))))


def _separation_step() -> Step:
    ratio, density, diagonal = sp.Function("y"), sp.Function("a"), sp.Function("lambda")(spare_age(tau))
    solution = sp.exp(convolution(diagonal))
    return Step(
        "The kernel is `a(t)` times a function of `tau`, and at `t = tau` it is the spare's hazard. Divide by "
        "`a(t)` and differentiate: `y = omega/a` obeys a linear differential equation.",
        equation(ratio(t), Flow.FAILURES.at(t) / density(t)),
        equation(sp.Derivative(ratio(t), t), diagonal.subs(tau, t) * ratio(t)),
        equation(ratio(0), 1),
        equation(Flow.FAILURES.at(t), density(t) * solution),
    )


def _equally_aged_steps(cumulative: bool) -> tuple[Step, ...]:
    hazard = Step(
        "With `x(tau) = tau` the exponent is the resource `-log(P(t))`, which leaves the hazard.",
        equation(Flow.FAILURES.at(t), sp.Function("a")(t) / sp.Function("P")(t)),
    )
    return _separation_step(), hazard, *([_INTEGRATE] if cumulative else [])


def _range_steps(end: sp.Expr, until: sp.Expr) -> list[Step]:
    reason = (
        f"The density has this form only below the age `{end}`. So the solution holds until the time `t_max`, "
        "at which some unit first reaches that age."
    )
    return [] if end == sp.oo else [Step(reason, equation("t_max", until))]


def _within(expr: sp.Expr, time: sp.Symbol, law: Law) -> sp.Expr | None:
    """The one formula that holds on the whole range of the law, if there is one."""
    inside = expr.xreplace({(time < law.support[1]).canonical: sp.true}) if law.support[1] != sp.oo else expr
    return None if inside.has(sp.Piecewise, sp.Min, sp.Max, sp.Abs) or kind_of(inside) != "closed" else inside


def _range(life: Law, fitted: sp.Expr, time: sp.Symbol, conditions: list[Condition]) -> sp.Expr | None:
    """The least of τ + end − x(τ): the first time at which a unit fitted at τ reaches the end of life."""
    end = life.support[1]
    pace = differentiate(fitted, time)
    bend = _simplified(differentiate(pace, time), conditions, keep_signs=True)
    if end == sp.oo or bend.is_nonnegative:
        return end
    turn = inverse(pace, time, sp.S.One)
    if not bend.is_negative or turn is None:
        return None
    # Spares that at first age faster than a working unit lead it most when they age just as fast.
    soonest = _simplified(turn + end - fitted.xreplace({time: turn}), conditions)
    soonest = soonest.replace(sp.log, _log_of_larger)
    return sp.Piecewise((soonest, pace.xreplace({time: 0}) > 1), (end, True))


def _log_of_larger(argument: sp.Expr) -> sp.Expr:
    """ln(1/x) as −ln x."""
    return -sp.log(1 / argument) if sp.numer(argument) == 1 else sp.log(argument)


def _simplified(expr: sp.Expr, conditions: Iterable[Condition], keep_signs: bool = False) -> sp.Expr:
    """Combine powers and cancel, knowing which parameters the conditions keep positive."""
    signed = {symbol: sp.Dummy(symbol.name, positive=True) for symbol in positive_parameters(conditions)}
    expr = expr.xreplace(signed)
    if size(expr) <= _LARGEST_SIMPLIFIED:
        expr = sp.powsimp(compact(expr))
    return expr if keep_signs else expr.xreplace({own: symbol for symbol, own in signed.items()})
