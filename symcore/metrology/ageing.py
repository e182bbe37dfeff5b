"""What all ageing equipment offers: its reliability, its γ-percent life and its residual life."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import sympy as sp

from symcore.algebra.building import apply
from symcore.algebra.implicit import Call, root
from symcore.algebra.parsing import Value, in_order, parse
from symcore.errors import SymcoreError
from symcore.formula import Condition, Formula, Step, equation
from symcore.laws import Law
from symcore.laws.base import finite, not_negative
from symcore.metrology.integrals import area, scoped

P, Q = sp.Function("P"), sp.Function("Q")
Tails = tuple[sp.Expr, sp.Expr]  # a probability and its complement, each accurate where it is small


class Ageing:
    """Equipment with a reliability P(t). Source: Efremov, Michaylov and Okrepilov (2025)."""

    conditions: tuple[Condition, ...]

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names of the model's parameters."""
        return in_order(self._names())

    def reliability(self, t: Value = "t") -> Formula:
        """P(t), the probability of being fit at the time t."""
        time = finite(t, "time")
        return self._result(self._tails(time)[0], P(time), "Reliability", self._derivation(time), [time])

    def unreliability(self, t: Value = "t") -> Formula:
        """Q(t) = 1 − P(t), with all its digits however small it is."""
        time = finite(t, "time")
        steps = [
            *self._derivation(time),
            Step("A failure is the complement.", equation(Q(time), 1 - P(time))),
        ]
        return self._result(self._tails(time)[1], Q(time), "Probability of failure", steps, [time])

    def life(self, probability: Value = "gamma") -> Formula:
        """t_γ, when P(t) first falls to `probability`: 0 if it starts below, ∞ if it never gets there."""
        level, name = parse(probability), sp.Symbol("t_gamma")
        required = proper_probability(level)
        demand = equation(P(name), level)
        steps = [
            *self._derivation(sp.Symbol("t")),
            Step(
                "The life ends when the reliability first falls to the required level. It is 0 if the "
                "reliability starts below that level, and infinite if it never falls so far.",
                demand,
            ),
            *self._life_derivation(level),
        ]
        return self._result(self._life(level), name, "Gamma-percent life", steps, [], [required], demand)

    def residual_life(self, probability: Value = "gamma", age: Value = "age") -> Formula:
        """The further time that a unit still fit at `age` lasts with this `probability`."""
        level, now, name = parse(probability), finite(age, "age"), sp.Symbol("t_res")
        conditions = [proper_probability(level), not_negative(now, "age"), *self.conditions]
        alive = self._lasting(now)[0]
        conditions.append(reached(alive))
        demand = equation(P(now + name) / P(now), level)
        steps = [
            *self._derivation(sp.Symbol("t")),
            Step("Count only the units that are still fit at the given age.", demand),
        ]
        remaining = self._lasts_until(level * alive) - now
        return self._result(remaining, name, "Residual life", steps, [], conditions, demand)

    def _names(self) -> set[str]:
        raise NotImplementedError

    def _tails(self, t: sp.Expr) -> Tails:
        raise NotImplementedError

    def _derivation(self, t: sp.Expr) -> list[Step]:
        raise NotImplementedError

    def _lasting(self, t: sp.Expr) -> Tails:
        """The probability of no failure up to t, which unlike `_tails` never rises."""
        return self._tails(t)

    def _life(self, level: sp.Expr) -> sp.Expr:
        return self._lasts_until(level)

    def _lasts_until(self, level: sp.Expr) -> sp.Expr:
        t = sp.Dummy("t")
        return first_fall(self._lasting(t), self._lasting(sp.S.Zero), t, level)

    def _life_derivation(self, level: sp.Expr) -> list[Step]:
        return []

    def _premises(self) -> Iterable[Condition]:
        return self.conditions

    def _result(
        self,
        expr: sp.Expr,
        name: sp.Expr,
        title: str,
        steps: Iterable[Step],
        times: Iterable[sp.Expr],
        conditions: Iterable[Condition] = (),
        demand: sp.Eq | None = None,
    ) -> Formula:
        return Formula(
            expr,
            name,
            title=title,
            steps=steps,
            conditions=[*self._premises(), *(not_negative(time, "time") for time in times), *conditions],
            accepts=self.parameters,
            defined_by=[demand] if demand is not None and expr.has(Call) else [],
        )


class AgeingLaw(Ageing, Law):
    """Equipment that also stands as the law of its time to failure."""

    def _decay(self) -> sp.Expr:
        """n such that the survival ends as 1/tⁿ: 0 if some units never fail, ∞ if no such tail is known."""
        raise NotImplementedError

    def _survival(self, t: sp.Expr) -> sp.Expr:
        return self._lasting(t)[0]

    def _failure(self, t: sp.Expr) -> sp.Expr:
        return self._lasting(t)[1]

    def _limited_mean(self, t: sp.Expr) -> sp.Expr:
        u = sp.Dummy("u")
        endless = self._decay() <= 1 if t == sp.oo else sp.false
        return sp.Piecewise((sp.oo, endless), (area(self._survival(u), u, t), True))

    def _mean(self) -> sp.Expr:
        return self._limited_mean(sp.oo)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self._at_level(1 - p)

    def _age(self, resource: sp.Expr) -> sp.Expr:
        return self._at_level(apply(sp.exp, -resource))

    def _at_level(self, level: sp.Expr) -> sp.Expr:
        if level in (0, 1):
            return sp.S.Zero if level == 1 else sp.oo
        return self._lasts_until(level)

    def _final_hazard(self) -> sp.Expr | None:
        return sp.S.Zero if self._decay().is_finite else None


def in_series(tails: Sequence[Tails]) -> Tails:
    """All must be fit. The chance of a failure is summed by halves, so that nothing is subtracted."""
    if len(tails) == 1:
        return tails[0]
    (fit, failed), (rest_fit, rest_failed) = (
        in_series(half) for half in (tails[: len(tails) // 2], tails[len(tails) // 2 :])
    )
    return fit * rest_fit, failed + fit * rest_failed


def first_fall(tails: Tails, at_start: Tails, t: sp.Symbol, level: sp.Expr) -> sp.Expr:
    """The first time at which a probability falls to `level`."""

    def excess(fit: sp.Expr, failed: sp.Expr) -> sp.Expr:
        # Equal to fit − level, but it keeps its digits whether the level is near 0 or near 1.
        return fit * (1 - level) - failed * level

    found = scoped(root(excess(*tails), t, name="t_gamma", otherwise=sp.oo))
    return found if at_start[1] == 0 else sp.Piecewise((0, excess(*at_start) < 0), (found, True))


def proper_probability(level: sp.Expr, what: str = "required probability") -> Condition:
    return Condition(sp.And(level > 0, level < 1), f"the {what} must lie between 0 and 1, such as 0.95")


def reached(alive: sp.Expr) -> Condition:
    return Condition(alive > 0, "some units must still be fit at the given age")


def read_life(value: object, what: str) -> Law:
    if not isinstance(value, Law):
        raise SymcoreError(f"The {what} must be a law or a drift model, such as Exponential(0.001), not {value!r}.")
    return value
