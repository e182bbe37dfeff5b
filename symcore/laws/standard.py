"""The named laws, each with the integrals and transforms that it has in closed form."""

from collections.abc import Callable

import sympy as sp

from symcore.algebra.compact import compact
from symcore.algebra.functions import Phi, PhiInverse
from symcore.algebra.parsing import Value
from symcore.formula import Condition
from symcore.laws.base import Law, Recipe, finite, not_negative, positive
from symcore.laws.powers import power

# Up to this whole shape a gamma law is written out as a sum of exponential stages.
_MOST_STAGES = 12


class Weibull(Law):
    """P(t) = exp(−(t/scale)^shape). The hazard rises for shape > 1 and falls for shape < 1."""

    def __init__(self, shape: Value, scale: Value) -> None:
        self.shape, self.scale = finite(shape, "shape"), finite(scale, "scale")
        self.conditions = (positive(self.shape, "shape"), positive(self.scale, "scale"))

    def _arguments(self) -> dict[str, object]:
        return {"shape": self.shape, "scale": self.scale}

    def _resource(self, t: sp.Expr) -> sp.Expr:
        return sp.S.Zero if t == 0 else power(t / self.scale, self.shape)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self.shape / self.scale * power(t / self.scale, self.shape - 1)

    def _survival(self, t: sp.Expr) -> sp.Expr:
        return sp.exp(-self._resource(t))

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._hazard(t) * self._survival(t)

    def _mean(self) -> sp.Expr:
        return self.scale * sp.gamma(1 + 1 / self.shape)

    def _limited_mean(self, t: sp.Expr) -> sp.Expr:
        if t == sp.oo:
            return self._mean()
        return self.scale / self.shape * sp.lowergamma(1 / self.shape, self._resource(t))

    def _age(self, resource: sp.Expr) -> sp.Expr:
        return self.scale * power(resource, 1 / self.shape)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self._age(_resource_at(p))

    def _may_be_exponential_polynomial(self) -> bool:
        return bool(self.shape == 1)

    def _scaling(self) -> tuple[sp.Expr, Law]:
        return self.scale, Weibull(self.shape, 1)

    def _final_hazard(self) -> sp.Expr:
        return sp.Piecewise((0, self.shape < 1), (sp.oo, self.shape > 1), (1 / self.scale, True))

    def _recipe(self) -> Recipe:
        return ["weibull"], [self.shape, self.scale]


class Gamma(Law):
    """Density rate·(rate·t)^(shape−1)·exp(−rate·t)/Γ(shape); a whole shape gives Erlang's law."""

    def __init__(self, shape: Value, rate: Value) -> None:
        self.shape, self.rate = finite(shape, "shape"), finite(rate, "rate")
        self.conditions = (positive(self.shape, "shape"), positive(self.rate, "rate"))

    def _arguments(self) -> dict[str, object]:
        return {"shape": self.shape, "rate": self.rate}

    def _survival(self, t: sp.Expr) -> sp.Expr:
        x = self.rate * t
        if self.shape.is_Integer and self.shape <= _MOST_STAGES:
            return sp.exp(-x) * sp.Add(*(x**n / sp.factorial(n) for n in range(self.shape)))
        return _incomplete(sp.uppergamma, self.shape, x)

    def _failure(self, t: sp.Expr) -> sp.Expr:
        return 1 - self._survival(t) if self.shape == 1 else _incomplete(sp.lowergamma, self.shape, self.rate * t)

    def _density(self, t: sp.Expr) -> sp.Expr:
        x = self.rate * t
        if (self.shape - 30).is_positive and t != 0:  # the power and Γ would each overflow
            return self.rate * sp.exp(
                (self.shape - 1) * sp.log(x) - x - sp.loggamma(self.shape, evaluate=False), evaluate=False
            )
        return self.rate * power(x, self.shape - 1) * sp.exp(-x) / sp.gamma(self.shape)

    def _mean(self) -> sp.Expr:
        return self.shape / self.rate

    def _limited_mean(self, t: sp.Expr) -> sp.Expr:
        if t == sp.oo:
            return self._mean()
        return t * self._survival(t) + self._mean() * _incomplete(sp.lowergamma, self.shape + 1, self.rate * t)

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return (self.rate / (self.rate + s)) ** self.shape

    def _converges(self, s: sp.Expr) -> list[Condition]:
        return [Condition(s > -self.rate, "the transform converges only to the right of its pole")]

    def _scaling(self) -> tuple[sp.Expr, Law]:
        return 1 / self.rate, Exponential(1) if self.shape == 1 else Gamma(self.shape, 1)

    def _final_hazard(self) -> sp.Expr:
        return self.rate

    def _recipe(self) -> Recipe:
        return ["gamma"], [self.shape, self.rate]


class Exponential(Gamma):
    """P(t) = exp(−rate·t): a constant hazard, so the unit does not age."""

    def __init__(self, rate: Value) -> None:
        self.shape, self.rate = sp.S.One, finite(rate, "rate")
        self.conditions = (positive(self.rate, "rate"),)

    def _arguments(self) -> dict[str, object]:
        return {"rate": self.rate}

    def _resource(self, t: sp.Expr) -> sp.Expr:
        return self.rate * t

    def _limited_mean(self, t: sp.Expr) -> sp.Expr:
        return self._mean() if t == sp.oo else self._failure(t) / self.rate

    def _age(self, resource: sp.Expr) -> sp.Expr:
        return resource / self.rate

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self._age(_resource_at(p))

    def _recipe(self) -> Recipe:
        return ["weibull"], [sp.S.One, 1 / self.rate]


class Uniform(Law):
    """Every value between `low` and `high` is equally likely."""

    def __init__(self, low: Value, high: Value) -> None:
        self.low, self.high = finite(low, "lower end"), finite(high, "upper end")
        ordered = sp.Gt(self.high, self.low)
        self.conditions = (Condition(ordered, "the upper end of a uniform law must exceed the lower"),)

    def _arguments(self) -> dict[str, object]:
        return {"low": self.low, "high": self.high}

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.low, self.high

    def _by_range(self, t: sp.Expr, before: sp.Expr, within: sp.Expr, after: sp.Expr) -> sp.Expr:
        if t == self.low:
            return sp.S(within)
        early = [] if self.low == 0 else [(before, t < self.low)]
        return sp.Piecewise(*early, (within, t < self.high), (after, True))

    def _survival(self, t: sp.Expr) -> sp.Expr:
        return self._by_range(t, 1, (self.high - t) / (self.high - self.low), 0)

    def _failure(self, t: sp.Expr) -> sp.Expr:
        return self._by_range(t, 0, (t - self.low) / (self.high - self.low), 1)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return self._by_range(t, 0, 1 / (self.high - self.low), 0)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self._by_range(t, 0, 1 / (self.high - t), sp.oo)

    def _resource(self, t: sp.Expr) -> sp.Expr:
        return self._by_range(t, 0, sp.log((self.high - self.low) / (self.high - t)), sp.oo)

    def _mean(self) -> sp.Expr:
        return (self.low + self.high) / 2

    def _excess(self, x: sp.Expr) -> sp.Expr:
        within = (self.high - x) ** 2 / (2 * (self.high - self.low))
        return sp.Piecewise((self._mean() - x, x < self.low), (within, x < self.high), (0, True))

    def _limited_mean(self, t: sp.Expr) -> sp.Expr:
        def mean_of_minimum(x: sp.Expr) -> sp.Expr:
            within = x - (x - self.low) ** 2 / (2 * (self.high - self.low))
            return self._mean() if x == sp.oo else self._by_range(x, x, within, self._mean())

        return mean_of_minimum(t) - (mean_of_minimum(sp.S.Zero) if self.low.is_negative else 0)

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        if s == 0:
            return sp.S.One
        return (sp.exp(-s * self.low) - sp.exp(-s * self.high)) / (s * (self.high - self.low))

    def _converges(self, s: sp.Expr) -> list[Condition]:
        return []

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.low + p * (self.high - self.low)

    def _age(self, resource: sp.Expr) -> sp.Expr:
        age = self.low + (self.high - self.low) * (1 - sp.exp(-resource))
        return age if self.low == 0 else sp.Piecewise((0, resource <= 0), (sp.Max(age, 0), True))

    def _scaling(self) -> tuple[sp.Expr, Law]:
        return self.high, Uniform(compact(self.low / self.high), 1)

    def _recipe(self) -> Recipe:
        return ["uniform"], [self.low, self.high]


class Deterministic(Law):
    """A quantity that always has the same value."""

    def __init__(self, value: Value) -> None:
        self.value = finite(value, "value")

    def _arguments(self) -> dict[str, object]:
        return {"value": self.value}

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.value, self.value

    def _atom(self) -> sp.Expr:
        return self.value

    def _survival(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise((1, t < self.value), (0, True))

    def _failure(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise((0, t < self.value), (1, True))

    def _density(self, t: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def _resource(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise((0, t < self.value), (sp.oo, True))

    def _mean(self) -> sp.Expr:
        return self.value

    def _limited_mean(self, t: sp.Expr) -> sp.Expr:
        return sp.Min(t, self.value)

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-s * self.value)

    def _converges(self, s: sp.Expr) -> list[Condition]:
        return []

    def _expect(self, function: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        return function(self.value)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.value

    def _recipe(self) -> Recipe:
        return ["fixed"], [self.value]


class Normal(Law):
    """The normal law with this mean and standard deviation; sd = 0 makes it a fixed value."""

    def __init__(self, mean: Value, sd: Value) -> None:
        self.centre, self.sd = finite(mean, "mean"), finite(sd, "standard deviation")
        self.conditions = ((not_negative if self.sd.is_number else positive)(self.sd, "standard deviation"),)
        self._fixed = Deterministic(self.centre) if self.sd == 0 else None

    def _arguments(self) -> dict[str, object]:
        return {"mean": self.centre, "sd": self.sd}

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._fixed.support if self._fixed else (-sp.oo, sp.oo)

    def _atom(self) -> sp.Expr | None:
        return self.centre if self._fixed else None

    def _survival(self, t: sp.Expr) -> sp.Expr:
        return self._fixed._survival(t) if self._fixed else Phi((self.centre - t) / self.sd)

    def _failure(self, t: sp.Expr) -> sp.Expr:
        return self._fixed._failure(t) if self._fixed else Phi((t - self.centre) / self.sd)

    def _density(self, t: sp.Expr) -> sp.Expr:
        return sp.S.Zero if self._fixed else _bell((t - self.centre) / self.sd) / self.sd

    def _resource(self, t: sp.Expr) -> sp.Expr:
        return self._fixed._resource(t) if self._fixed else super()._resource(t)

    def _mean(self) -> sp.Expr:
        return self.centre

    def _excess(self, x: sp.Expr) -> sp.Expr:
        z = (self.centre - x) / self.sd
        return sp.S.Zero if x == sp.oo else (self.centre - x) * Phi(z) + self.sd * _bell(z)

    def _limited_mean(self, t: sp.Expr) -> sp.Expr:
        return self._fixed._limited_mean(t) if self._fixed else self._excess(sp.S.Zero) - self._excess(t)

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-s * self.centre + (s * self.sd) ** 2 / 2)

    def _converges(self, s: sp.Expr) -> list[Condition]:
        return []

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return self.centre if self._fixed else self.centre + self.sd * PhiInverse(p)

    def _age(self, resource: sp.Expr) -> sp.Expr:
        return sp.Max(0, self.centre - self.sd * PhiInverse(sp.exp(-resource)))

    def _final_hazard(self) -> sp.Expr:
        return sp.oo

    def _recipe(self) -> Recipe:
        return self._fixed._recipe() if self._fixed else (["normal"], [self.centre, self.sd])


class Lognormal(Law):
    """The law whose natural logarithm is normal with mean `mu` and standard deviation `sigma`."""

    def __init__(self, mu: Value, sigma: Value) -> None:
        self.mu, self.sigma = finite(mu, "mean of the logarithm"), finite(sigma, "spread sigma")
        self.conditions = (positive(self.sigma, "spread sigma"),)

    def _arguments(self) -> dict[str, object]:
        return {"mu": self.mu, "sigma": self.sigma}

    def _score(self, t: sp.Expr) -> sp.Expr:
        return -sp.oo if t == 0 else t if t == sp.oo else (sp.log(t) - self.mu) / self.sigma

    def _survival(self, t: sp.Expr) -> sp.Expr:
        return Phi(-self._score(t))

    def _failure(self, t: sp.Expr) -> sp.Expr:
        return Phi(self._score(t))

    def _density(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise((_bell(self._score(t)) / (self.sigma * t), t > 0), (0, True))

    def _mean(self) -> sp.Expr:
        return sp.exp(self.mu + self.sigma**2 / 2)

    def _limited_mean(self, t: sp.Expr) -> sp.Expr:
        if t == sp.oo:
            return self._mean()
        return t * self._survival(t) + self._mean() * Phi(self._score(t) - self.sigma)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        return sp.exp(self.mu + self.sigma * PhiInverse(p))

    def _age(self, resource: sp.Expr) -> sp.Expr:
        return sp.exp(self.mu - self.sigma * PhiInverse(sp.exp(-resource)))

    def _scaling(self) -> tuple[sp.Expr, Law]:
        return sp.exp(self.mu), Lognormal(0, self.sigma)

    def _final_hazard(self) -> sp.Expr:
        return sp.S.Zero

    def _recipe(self) -> Recipe:
        return ["lognormal"], [self.mu, self.sigma]


def _bell(z: sp.Expr) -> sp.Expr:
    return sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)


def _resource_at(p: sp.Expr) -> sp.Expr:
    return sp.oo if p == 1 else -sp.log(1 - p)


def _incomplete(function: type, order: sp.Expr, x: sp.Expr) -> sp.Expr:
    """An incomplete gamma function over the complete one, which SymPy must not write out as a sum."""
    if x in (0, sp.oo):
        return sp.S(int((x == 0) == (function is sp.uppergamma)))
    return function(order, x, evaluate=False) / sp.gamma(order, evaluate=bool((order - _MOST_STAGES).is_negative))
