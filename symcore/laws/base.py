"""What every law offers, with defaults that need only its survival function."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symcore.algebra.calculus import differentiate
from symcore.algebra.implicit import kind_of, root, solved
from symcore.algebra.parsing import Value, parameters_of, parse
from symcore.errors import SymcoreError
from symcore.formula import Condition, Formula, Step, equation
from symcore.laws.tables import corners, transform

# A law as the numeric kernels read it: words in prefix order, and the operands that they consume.
Recipe = tuple[list[str], list[sp.Basic]]

_LETTERS = {"age": "x", "resource": "R", "hazard": "lambda", "density": "a", "failure": "Q"}

_ANY_TIME = sp.Dummy("t")


class Law:
    """The law of a random quantity X, with survival P(t) = Pr(X > t).

    The public measures return Formulas. Models build on the underscore methods, which take and return
    expressions. Where the support starts at exactly 0 these hold for t ≥ 0, and `_anywhere` extends them
    to the left; otherwise they hold on the whole line. A subclass need only give `_survival`.

    As a life or a duration, a law that reaches below 0 stands for max(X, 0).
    """

    conditions: tuple[Condition, ...] = ()

    @staticmethod
    def from_hazard(hazard: Value, *, time: str = "t", end: Value | None = None) -> "Law":
        """Return the law with this hazard, a formula in `time`; no unit lives beyond `end`, if given."""
        from symcore.laws.custom import HazardLaw

        return HazardLaw(hazard, time, end)

    @staticmethod
    def from_survival(survival: Value, *, time: str = "t", end: Value | None = None) -> "Law":
        """Return the law with this survival function, a formula in `time` that holds up to `end`."""
        from symcore.laws.custom import SurvivalLaw

        return SurvivalLaw(survival, time, end)

    @staticmethod
    def abstract(density: str, *, survival: str = "", failure: str = "", mean: str = "") -> "Law":
        """Return a law known only by the names of its functions and its mean, for general derivations."""
        from symcore.laws.durations import AbstractLaw

        return AbstractLaw(density, survival, failure, mean)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names of the law's parameters."""
        return parameters_of(*sorted(self._survival(_ANY_TIME).free_symbols - {_ANY_TIME}, key=str))

    @cached_property
    def _is_abstract(self) -> bool:
        return bool(self._survival(_ANY_TIME).has(AppliedUndef))

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        """The least and the greatest value that the quantity can take."""
        return sp.S.Zero, sp.oo

    def survival(self, t: Value = "t") -> Formula:
        """P(t), the probability of exceeding t."""
        return self._at(t, self._survival, "P", "Survival function")

    def failure(self, t: Value = "t") -> Formula:
        """Q(t) = 1 − P(t), the distribution function."""
        return self._at(t, self._failure, "Q", "Distribution function")

    def density(self, t: Value = "t") -> Formula:
        """a(t) = −P′(t)."""
        self._require_density()
        return self._at(t, self._density, "a", "Probability density")

    def hazard(self, t: Value = "t") -> Formula:
        """λ(t) = a(t)/P(t), the failure rate of the units that have reached the age t."""
        self._require_density()
        return self._at(t, self._hazard, "lambda", "Hazard", self._reached(parse(t)))

    def resource(self, t: Value = "t") -> Formula:
        """R(t) = −ln P(t), the integral of the hazard: Sedyakin's spent resource."""
        return self._at(t, self._resource, "R", "Spent resource")

    def mean(self) -> Formula:
        """The expected value."""
        mean = self._mean()
        return self._formula(mean, "T_0", "Mean", form=self._tabulated(mean, sp.oo))

    def laplace(self, s: Value = "s") -> Formula:
        """a*(s) = E exp(−sX), the Laplace transform of the density."""
        point = parse(s)
        name = sp.Function("a^*")(point)
        return self._formula(self._laplace(point), name, "Laplace transform", self._converges(point))

    def quantile(self, p: Value = "p") -> Formula:
        """The value that is not exceeded with probability p."""
        level = parse(p)
        inside = Condition(sp.And(level >= 0, level <= 1), "a probability lies between 0 and 1")
        return self._formula(self._quantile(level), "t_p", "Quantile", [inside])

    def __add__(self, other: "Law | Value") -> "Law":
        """The law of the sum of two independent quantities; a plain value is a fixed one."""
        from symcore.laws.sums import add

        return add(self, other)

    __radd__ = __add__

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Law) or type(self) is not type(other):
            return NotImplemented
        return self is other or (bool(self._arguments()) and self._arguments() == other._arguments())

    def __hash__(self) -> int:
        return hash((type(self), *self._arguments().values()))

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({listed})"

    def _arguments(self) -> dict[str, object]:
        """What the law was built from; two laws of one class with the same arguments are equal."""
        return {}

    def _survival(self, t: sp.Expr) -> sp.Expr:
        raise SymcoreError("Law itself is only a base class. Use Weibull(...), Law.from_hazard(...) or the like.")

    def _failure(self, t: sp.Expr) -> sp.Expr:
        return 1 - self._survival(t)

    def _density(self, t: sp.Expr) -> sp.Expr:
        """The density of the continuous part."""
        u = sp.Dummy("u")
        return -differentiate(self._survival(u), u).subs(u, t)

    def _hazard(self, t: sp.Expr) -> sp.Expr:
        return self._density(t) / self._survival(t)

    def _resource(self, t: sp.Expr) -> sp.Expr:
        return -sp.log(self._survival(t))

    def _limited_mean(self, t: sp.Expr) -> sp.Expr:
        """The integral of the survival from 0 to t."""
        u = sp.Dummy("u")
        return sp.Integral(self._survival(u), (u, 0, t))

    def _mean(self) -> sp.Expr:
        u = sp.Dummy("u")
        closed = transform(self._survival(u), u, sp.S.Zero)
        if closed is None or (closed.has(sp.zoo) and closed != sp.zoo):
            return self._limited_mean(self.support[1])
        return sp.oo if closed == sp.zoo else closed

    def _tabulated(self, integral: sp.Expr, t: sp.Expr) -> sp.Expr | None:
        """A routine for this integral of the survival up to t, where plain quadrature diverges or is slow."""
        from symcore.numeric.kernels.law_integrals import limited_mean

        if not integral.has(sp.Integral) or integral.has(AppliedUndef) or self.support[0] == -sp.oo:
            return None
        is_endless = isinstance(integral, sp.Integral) and integral.limits[0][2] == sp.oo
        is_needed = is_endless or (self._is_numeric and (t != sp.oo or isinstance(integral, sp.Integral)))
        return over_laws(limited_mean, "I_num", [self], t, sweep=True) if is_needed else None

    def _mean_duration(self) -> sp.Expr:
        """The mean of max(X, 0)."""
        return self._limited_mean(sp.oo) if self.support[0] == -sp.oo else self._mean()

    def _may_be_exponential_polynomial(self) -> bool:
        """False if the density is known to be no sum of terms tⁿ·exp(c·t), which spares the search for closed forms."""
        return True

    def _laplace(self, s: sp.Expr) -> sp.Expr:
        u = sp.Dummy("u")
        closed = transform(self._density(u), u, s)
        if closed is None and self._is_numeric:
            return self._failure(sp.S.Zero) + first_ending([self], s)
        return self._expect(lambda x: sp.exp(-s * x)) if closed is None else closed

    def _expect(self, function: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """The mean of a function of max(X, 0)."""
        u = sp.Dummy("z")  # u is the usual letter for the density of a period
        low, high = self.support
        spread = sp.Integral(function(u) * self._density(u), (u, sp.Max(low, 0), high))
        at_zero = self._failure(sp.S.Zero)
        return spread if at_zero == 0 else at_zero * function(sp.S.Zero) + spread

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        (low, high), u = self.support, sp.Dummy("t")
        if p in (0, 1):
            return high if p == 1 else low
        if low.is_nonnegative:
            inside = self._age(-sp.log(1 - p))
        else:
            inside = root(self._failure(u) - p, u, low, high, name="t_p", otherwise=high)
        return sp.Piecewise((low, p <= 0), (high, p >= 1), (inside, True))

    def _age(self, resource: sp.Expr) -> sp.Expr:
        """The age at which this much resource has been spent."""
        u = sp.Dummy("x")
        if (spent := self._resource(u)).has(AppliedUndef):
            return root(spent - resource, u, name="x_num")
        return self._numeric_curve("age", resource)

    def _numeric_curve(self, name: str, x: sp.Expr) -> sp.Expr:
        """A curve of the law as the numeric kernels compute it from `_recipe`."""
        from symcore.numeric.kernels.lifetimes import lifetime_curve

        if name == "survival":  # through the resource, so that 1 − P keeps its digits
            return sp.exp(-self._numeric_curve("resource", x))
        return over_laws(lifetime_curve, f"{_LETTERS[name]}_num", [self], x, sweep=True, curve=name)

    @property
    def _is_numeric(self) -> bool:
        """Whether each value of the survival needs a numeric method, so that no integral should hold it."""
        survival = self._survival(sp.Dummy())
        return kind_of(survival) == "implicit" and not survival.has(AppliedUndef) and self.support[0] != -sp.oo

    def _excess(self, x: sp.Expr) -> sp.Expr | None:
        """The mean of max(X − x, 0) for any real x, if it has a closed form."""
        return None

    def _final_hazard(self) -> sp.Expr | None:
        """The limit of the hazard at great ages, if it is known."""
        return sp.oo if self.support[1] != sp.oo else None

    def _scaling(self) -> "tuple[sp.Expr, Law] | None":
        """A scale, and the law of the quantity divided by it, if the family has such a parameter."""
        return None

    def _is_mortal(self) -> bool:
        """Whether every unit is known to fail in the end."""
        hazard = self._final_hazard()
        mean = self._mean()
        return bool(hazard is not None and hazard.is_extended_positive) or not mean.has(sp.oo)

    def _holds_until(self, t: sp.Expr) -> list[Condition]:
        """The conditions under which the law is defined at all ages up to t, beyond `conditions`."""
        return []

    def _atom(self) -> sp.Expr | None:
        """The value, if the quantity is not random at all."""
        return None

    def _anywhere(self, measure: str, x: sp.Expr) -> sp.Expr:
        """Return "survival", "failure" or "density" at an x that may be negative."""
        inside = getattr(self, f"_{measure}")
        if self.support[0] != 0 or x.is_nonnegative:
            return inside(x)
        before = sp.S.One if measure == "survival" else sp.S.Zero
        return before if x.is_negative else sp.Piecewise((before, x < 0), (inside(x), True))

    def _recipe(self) -> Recipe:
        """Describe the law to symcore.numeric.kernels.lifetimes."""
        return self._recipe_from("survival", self._failure, self._survival, self._density)

    def _recipe_from(self, word: str, *measures: Callable[[sp.Expr], sp.Expr]) -> Recipe:
        t = sp.Dummy("t")
        bodies = [measure(t) for measure in measures]
        breaks = corners(bodies[0], t)
        costly = any(kind_of(body) == "implicit" for body in bodies)
        words = ["table"] * costly + [word, str(len(breaks))]
        return words, [*(sp.Lambda(t, body) for body in bodies), *breaks]

    def _converges(self, s: sp.Expr) -> list[Condition]:
        return [Condition(s >= 0, "the transform is taken at a real `s >= 0`")]

    def _reached(self, t: sp.Expr) -> list[Condition]:
        """The condition that some units live to the age t."""
        end = self.support[1]
        return [] if end == sp.oo else [Condition(t < end, "no unit outlives the range of its law")]

    def _require_density(self) -> None:
        if self._atom() is not None:
            raise SymcoreError(
                f"{self!r} is a fixed value and has no density or hazard. Use survival(), or a law with a spread."
            )

    def _at(
        self,
        t: Value,
        measure: Callable[[sp.Expr], sp.Expr],
        letter: str,
        title: str,
        conditions: Iterable[Condition] = (),
    ) -> Formula:
        time = parse(t)
        if self.support[0] == 0:
            conditions = [not_negative(time, "time"), *conditions]
        conditions = [*conditions, *self._holds_until(time)]
        return self._formula(measure(time), sp.Function(letter)(time), title, conditions)

    def _formula(
        self,
        expr: sp.Expr,
        name: sp.Expr | str,
        title: str,
        conditions: Iterable[Condition] = (),
        form: sp.Expr | None = None,
    ) -> Formula:
        return Formula(
            expr,
            name,
            title=title,
            steps=[Step(f"{title} of the law.", equation(name, expr))],
            conditions=[*self.conditions, *conditions],
            accepts=self.parameters,
            form=form,
        )


def over_laws(kernel: Callable[..., Any], name: str, laws: Iterable[Law], *last: sp.Expr, **options: Any) -> sp.Expr:
    """Call a kernel that reads laws by `read_lifetimes`, with further operands after theirs."""
    recipes = [law._recipe() for law in laws]
    words = " ".join(word for own, _ in recipes for word in own)
    operands = [operand for _, own in recipes for operand in own]
    return solved(kernel, name, *operands, *last, recipe=words, **options)


def first_ending(laws: list[Law], s: sp.Expr, by_first_law: bool = True) -> sp.Expr:
    """∫ exp(−st)·a₁(t)·P₂(t)… dt over t > 0 as a numeric routine; with P₁ for a₁ unless `by_first_law`."""
    from symcore.numeric.kernels.law_integrals import race_transform

    return over_laws(race_transform, "L_num", laws, s, by_first_law=by_first_law)


def positive(value: sp.Expr, what: str) -> Condition:
    """The condition that a parameter is above zero."""
    return Condition(sp.Gt(value, 0, evaluate=bool(value.is_number)), f"the {what} must be positive")


def not_negative(value: sp.Expr, what: str) -> Condition:
    """The condition that a parameter is zero or above."""
    return Condition(sp.Ge(value, 0, evaluate=bool(value.is_number)), f"the {what} must not be negative")


def finite(value: Value, what: str) -> sp.Expr:
    """Read a parameter of a law."""
    if isinstance(value, Law):
        raise SymcoreError(f"The {what} must be a number or a formula, not the law {value!r}.")
    expr = parse(value)
    if expr.is_infinite:
        raise SymcoreError(f"The {what} must be finite, not {expr}.")
    return expr
