"""A metrological characteristic that drifts towards its tolerance limits."""

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from symcore.algebra.calculus import differentiate
from symcore.algebra.functions import Phi, PhiInverse
from symcore.algebra.parsing import Value, parameters_of, parse
from symcore.formula import Condition, Formula, Step, equation
from symcore.laws import Deterministic, Law, Normal
from symcore.laws.base import Recipe, not_negative
from symcore.metrology.ageing import AgeingLaw, P, Tails, first_fall, in_series
from symcore.metrology.crossing import by_cases, crossing_steps, normal_crossing
from symcore.metrology.limits import Limits, indicator, read_quantity

_ANY = Limits(-sp.oo, sp.oo)
_x, _m, _D = (sp.Function(name) for name in ("x", "m_x", "D_x"))


class Drift(AgeingLaw):
    """x(t) = x_0 + a·g(t), where the trend g rises from 0, and `start` x_0 and `rate` a are independent.

    `reliability(t)` is the probability of being within the limits at t. It can rise, as units that began
    outside drift in, so the law's `survival(t)` is min(P(0), P(t)) for a normal drift whose mean starts
    within the limits, and `stays_within(t)` otherwise. Source: Efremov et al. (2025), (4)–(10).
    """

    def __init__(
        self, start: Law | Value, rate: Law | Value, lower: Value | None = None, upper: Value | None = None
    ) -> None:
        self.start, self.rate = read_quantity(start, "start"), read_quantity(rate, "rate")
        self._limits = Limits.read(lower, upper)
        self._normal = all(isinstance(law, Normal | Deterministic) for law in (self.start, self.rate))
        self._fixed = [law._atom() is not None for law in (self.start, self.rate)]
        spreads = [not_negative(_sd(law), "standard deviation") for law in (self.start, self.rate)]
        laws = spreads if self._normal else [*self.start.conditions, *self.rate.conditions]
        self.conditions = self._inputs = (*self._trend_conditions(), *laws, *self._limits.ordered())
        if self._is_unimodal:
            reason = "as a law of life, a normal drift must have its mean start within the limits"
            self.conditions += (Condition(self._limits.hold(self.start._mean()), reason),)

    def stays_within(self, t: Value = "t") -> Formula:
        """The probability that x keeps within the limits all the way from 0 to t."""
        time, x = parse(t), sp.Symbol("x")
        name = sp.Function("P_path")(time)
        given_start = sp.Function("f_0")(x) * P(time, x)
        step = Step(
            "Each path is monotone, so it keeps within the limits if it starts and ends there. "
            "Here `P(t, x)` is the reliability for the start `x`, whose density is `f_0`.",
            self._model(time),
            equation(name, sp.Integral(given_start, (x, self._limits.lower, self._limits.upper))),
        )
        fit = self._throughout(self._trend(time), sp.S.One)[0]
        return self._result(fit, name, "Probability of no excursion", [step], [time])

    # The trend

    def _trend(self, t: sp.Expr) -> sp.Expr:
        return t

    def _ratio(self, t: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The trend as a numerator and a denominator, neither of which overflows in floating point."""
        return self._trend(t), sp.S.One

    def _time_of(self, trend: sp.Expr) -> sp.Expr:
        return trend

    def _order(self) -> sp.Expr:
        """n such that the trend finally grows as tⁿ."""
        return sp.S.One

    def _shape(self) -> dict[str, sp.Expr]:
        return {}

    def _trend_conditions(self) -> list[Condition]:
        return []

    # The probability of being within the limits

    def _arguments(self) -> dict[str, object]:
        return {"start": self.start, "rate": self.rate, **self._shape(), **self._limits.arguments}

    def _names(self) -> set[str]:
        own = parameters_of(*self._shape().values(), *self._limits.sides.values())
        return {*self.start.parameters, *self.rate.parameters, *own}

    def _premises(self) -> tuple[Condition, ...]:
        return self._inputs

    def _tails(self, t: sp.Expr) -> Tails:
        return self._within(self._trend(t), sp.S.One)

    def _both(self, limits: Limits, law: Law) -> Tails:
        falling = self._normal and bool(self.rate._mean().is_negative)
        return limits.inside(law, law_is_below=falling), limits.outside(law)

    def _within(self, top: sp.Expr, bottom: sp.Expr) -> Tails:
        """The probabilities of being within the limits and not, where the trend is top/bottom."""
        limits, start, rate = self._limits, self.start, self.rate
        if top == 0:
            return self._both(limits, start)
        if self._normal and not any(self._fixed):
            spread = sp.sqrt((_sd(start) * bottom) ** 2 + (_sd(rate) * top) ** 2)
            scores = limits.mapped(lambda end: ((end - start._mean()) * bottom - rate._mean() * top) / spread)
            return self._both(scores, Normal(0, 1))
        if self._fixed[0] and not self._fixed[1]:
            return self._from_fixed_start(top, bottom)
        return self._over_rates(_ANY, lambda a: self._both(limits.mapped(lambda end: end - a * top / bottom), start))

    def _from_fixed_start(self, top: sp.Expr, bottom: sp.Expr) -> Tails:
        rates = self._limits.mapped(lambda end: (end - self.start._mean()) * bottom / top)
        later, first = self._both(rates, self.rate), self._both(self._limits, self.start)
        if self._normal and all(margin.is_positive for margin in self._margins.values()):
            return later
        fit, failed = (sp.Piecewise((a, top > 0), (b, True)) for a, b in zip(later, first, strict=True))
        return fit, failed

    def _over_rates(self, rates: Limits, given: Callable[[sp.Expr], Tails]) -> Tails:
        return rates.average(self.rate, lambda a: given(a)[0]), rates.average(self.rate, lambda a: given(a)[1])

    def _throughout(self, top: sp.Expr, bottom: sp.Expr) -> Tails:
        """The same for being within the limits both at the start and then."""
        first, sides = self._both(self._limits, self.start), self._limits.sides
        if top == 0:
            return first
        if self._fixed[0] and not self._fixed[1]:
            return in_series([first, self._from_fixed_start(top, bottom)])

        def given(rises: sp.Expr, falls: sp.Expr) -> Tails:
            moves = {1: rises * top / bottom, -1: falls * top / bottom}
            fit, failed = self._both(self._limits.narrowed(moves), self.start)
            return (fit, failed) if len(sides) == 1 else (sp.Max(fit, 0), sp.Min(failed, 1))

        if self._fixed[1]:
            return given(sp.Max(self.rate._mean(), 0), sp.Max(-self.rate._mean(), 0))
        up = self._over_rates(Limits(sp.S.Zero, sp.oo), lambda a: given(a, sp.S.Zero))
        down = self._over_rates(Limits(-sp.oo, sp.S.Zero), lambda a: given(sp.S.Zero, -a))
        return up[0] + down[0], up[1] + down[1]

    @cached_property
    def _margins(self) -> dict[int, sp.Expr]:
        return {sign: sign * (end - self.start._mean()) for sign, end in self._limits.sides.items()}

    def _model(self, t: sp.Expr) -> sp.Eq:
        return equation(_x(t), sp.Symbol("x_0") + sp.Symbol("a") * self._trend(t))

    def _derivation(self, t: sp.Expr) -> list[Step]:
        trend, x = self._trend(t), sp.Symbol("x")
        area = sp.Integral(sp.Function("f")(x, t), (x, self._limits.lower, self._limits.upper))
        steps = [
            Step("The characteristic drifts from a random start at an independent rate.", self._model(t)),
            Step("It is fit while within its limits; `f` is its density.", equation(P(t), area)),
        ]
        if self._normal and not all(self._fixed):
            scores = self._limits.mapped(lambda end: (end - _m(t)) / sp.sqrt(_D(t)))
            steps.append(
                Step(
                    "A sum of independent normal terms is normal: their means and variances add.",
                    equation(_m(t), self.start._mean() + self.rate._mean() * trend),
                    equation(_D(t), _sd(self.start) ** 2 + (_sd(self.rate) * trend) ** 2),
                    equation(P(t), Phi(scores.upper) - Phi(scores.lower)),
                )
            )
        return steps

    # The life

    def _life(self, level: sp.Expr) -> sp.Expr:
        if all(self._fixed):
            return sp.Min(*(self._reaching(sign, level) for sign in self._limits.sides))
        if len(self._limits.sides) == 1 and any(self._fixed):
            return self._reaching(next(iter(self._limits.sides)), level)
        if len(self._limits.sides) == 1 and self._normal:
            return normal_crossing(self._normal_terms(level), self._time_of)
        t = sp.Dummy("t")
        return first_fall(self._within(*self._ratio(t)), self._tails(sp.S.Zero), t, level)

    def _reaching(self, sign: int, level: sp.Expr) -> sp.Expr:
        """With one random term at most, the life is that of the unit at its quantile."""
        start, rate = (_outward_quantile(law, sign, level) for law in (self.start, self.rate))
        margin = sign * self._limits.sides[sign] - start
        return by_cases(margin < 0, rate <= 0, lambda: self._time_of(margin / rate))

    def _normal_terms(self, level: sp.Expr) -> list[sp.Expr]:
        ((sign, margin),) = self._margins.items()
        return [margin, sign * self.rate._mean(), _sd(self.start), _sd(self.rate), PhiInverse(level)]

    def _life_derivation(self, level: sp.Expr) -> list[Step]:
        if len(self._limits.sides) == 2:
            return []
        if any(self._fixed):
            return [Step("At most one term is random, so follow the unit that has its quantile.")]
        trend = self._trend(sp.Symbol("t_gamma"))
        return crossing_steps(self._normal_terms(level), trend) if self._normal else []

    # The law of the time to failure

    @cached_property
    def _is_unimodal(self) -> bool:
        """Whether P(t) at most rises and then falls, as for a normal drift from within the limits."""
        return self._normal and not self._fixed[0] and self._limits.hold(self.start._mean()) is not sp.false

    @cached_property
    def _may_rise(self) -> bool:
        """Whether the mean may at first move away from the nearer limit."""
        margins = self._margins
        outward = margins[-1] - margins[1] if len(margins) == 2 else next(iter(margins))
        return not (outward * self.rate._mean()).is_nonnegative

    def _lasting(self, t: sp.Expr) -> Tails:
        if (life := self._atom()) is not None:
            return indicator(t < life), indicator(t >= life)
        if not self._is_unimodal:
            return self._throughout(*self._ratio(t))
        now, first = self._within(*self._ratio(t)), self._tails(sp.S.Zero)
        if not self._may_rise or now == first:
            return now
        return sp.Min(first[0], now[0], evaluate=False), sp.Max(first[1], now[1], evaluate=False)

    def _lasts_until(self, level: sp.Expr) -> sp.Expr:
        one_way = self._fixed[1] and len(self._limits.sides) == 1
        if self._is_unimodal or one_way or self._fixed[0]:
            return self._life(level)
        return super()._lasts_until(level)

    def _density(self, t: sp.Expr) -> sp.Expr:
        u = sp.Dummy("u")
        if not self._is_unimodal:
            slope = differentiate(self._failure(u), u)
            return (sp.Piecewise((slope, u > 0), (0, True)) if self._fixed[0] else slope).subs(u, t)
        failed = self._within(*self._ratio(u))[1]
        slope = differentiate(failed, u)
        if self._may_rise:
            slope = sp.Max(slope, 0) * sp.Heaviside(failed - self._tails(sp.S.Zero)[1], 1)
        return slope.subs(u, t)

    def _atom(self) -> sp.Expr | None:
        return self._life(sp.S.Half) if all(self._fixed) else None

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return super()._laplace(s) if self._atom() is None else self._expect(lambda t: sp.exp(-s * t))

    def _expect(self, function: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        life = self._atom()
        return _ANY.average(self, function) if life != sp.oo else sp.S.Zero

    def _recipe(self) -> Recipe:
        life = self._atom()
        return super()._recipe() if life is None else (["fixed"], [life])

    def _limited_mean(self, t: sp.Expr) -> sp.Expr:
        life = self._atom()
        return super()._limited_mean(t) if life is None else sp.Min(t, life)

    def _some_stay(self, trend: sp.Expr) -> sp.Basic:
        """Whether the best placed units are still within the limits when the trend has this value."""
        starts, (least, most) = self._limits.overlap(Limits(*self.start.support)), self.rate.support
        best = {1: (starts.lower, least), -1: (starts.upper, most)}
        return sp.And(
            *(
                sign * (best[sign][0] + best[sign][1] * trend - end) < 0
                for sign, end in self._limits.sides.items()
                if not any(term.is_infinite for term in best[sign])
            )
        )

    def _decay(self) -> sp.Expr:
        if self._tails(sp.S.Zero)[0] == 0:
            return sp.oo
        if self._fixed[1]:
            moving = [sign * self.rate._mean() > 0 for sign in self._limits.sides]
            return sp.Piecewise((sp.oo, sp.Or(*moving)), (0, True))
        low, high = self.rate.support
        receding = (low < 0 if 1 in self._limits.sides else high > 0) if len(self._limits.sides) == 1 else sp.false
        # Units whose rate is within 1/g of zero are still fit when the trend reaches g.
        slow = sp.true if self._normal else self.rate._anywhere("density", sp.S.Zero) > 0
        return sp.Piecewise((0, receding), (self._order(), slow), (sp.oo, True))


def _sd(law: Law) -> sp.Expr:
    return law.sd if isinstance(law, Normal) else sp.S.Zero


def _outward_quantile(law: Law, sign: int, level: sp.Expr) -> sp.Expr:
    """What sign·X does not exceed with probability `level`."""
    if isinstance(law, Normal):
        return sign * law.centre + law.sd * PhiInverse(level)
    return sign * law._quantile(level if sign > 0 else 1 - level)
