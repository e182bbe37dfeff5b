"""Instruments and workstations: parts in series, and what their hidden failures cost."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from symcore.algebra.calculus import line
from symcore.algebra.parsing import Value, parameters_of, parse
from symcore.errors import SymcoreError
from symcore.formula import Condition, Formula, Step, equation
from symcore.laws import Law
from symcore.laws.base import Recipe, finite, not_negative
from symcore.metrology.ageing import AgeingLaw, P, Q, Tails, in_series, reached, read_life
from symcore.metrology.integrals import area, scoped

Parts = Mapping[str, Law] | Sequence[Law] | Law

_U, _TAU = sp.Function("U"), sp.Function("tau")


def tails_of(law: Law, t: sp.Expr) -> Tails:
    return scoped(law._survival(t)), scoped(law._failure(t))


def named_parts(parts: Any, what: str) -> dict[str, Law]:
    """Read a dict, a list or one part alone; those without names are numbered."""
    if isinstance(parts, Law):
        parts = [parts]
    if isinstance(parts, list | tuple):
        parts = dict(enumerate(parts, start=1))
    if not isinstance(parts, Mapping) or not parts:
        raise SymcoreError(f"Give at least one {what}, in a list or in a dict by name.")
    return {str(name): read_life(part, f"{what} {name}") for name, part in parts.items()}


def indexed(letter: str, name: str) -> Any:
    return sp.Function(f"{letter}_{{{name}}}")


class _Series(AgeingLaw):
    """Independent parts, of which the first to fail fails the whole."""

    _part: str

    def __init__(self, parts: Parts) -> None:
        self._parts = named_parts(parts, self._part)
        self.conditions = tuple(each for part in self._parts.values() for each in part.conditions)

    def __hash__(self) -> int:
        return hash((type(self), frozenset(self._parts.items())))

    def _arguments(self) -> dict[str, object]:
        return {f"{self._part}s": self._parts}

    def _names(self) -> set[str]:
        return {name for part in self._parts.values() for name in part.parameters}

    def _tails(self, t: sp.Expr) -> Tails:
        return in_series([tails_of(part, t) for part in self._parts.values()])

    def _derivation(self, t: sp.Expr) -> list[Step]:
        factors = {indexed("P", name)(t): part._survival(t) for name, part in self._parts.items()}
        reason = f"Every {self._part} must be fit, and they fail independently."
        return [Step(reason, equation(P(t), sp.Mul(*factors)), *map(equation, factors, factors.values()))]

    def _density(self, t: sp.Expr) -> sp.Expr:
        self._require_density()
        parts = list(self._parts.values())
        alive = [part._survival(t) for part in parts]
        return sp.Add(*(sp.Mul(part._density(t), *alive[:i], *alive[i + 1 :]) for i, part in enumerate(parts)))

    def _require_density(self) -> None:
        for part in self._parts.values():
            part._require_density()

    def _recipe(self) -> Recipe:
        return self._only._recipe() if self._only else super()._recipe()

    @property
    def _only(self) -> Law | None:
        return next(iter(self._parts.values())) if len(self._parts) == 1 else None

    @cached_property
    def _constant_hazard(self) -> sp.Expr | None:
        """The sum of the hazards, if all the parts are exponential."""
        t = sp.Dummy("t")
        factors = sp.Mul.make_args(self._survival(t))
        if not all(isinstance(factor, sp.exp) for factor in factors):
            return None
        exponent = line(sp.Add(*(factor.args[0] for factor in factors)), t)
        return -exponent[0] if exponent and exponent[1] == 0 else None

    def _lasts_until(self, level: sp.Expr) -> sp.Expr:
        if self._only:
            return self._only._age(-sp.log(level))
        hazard = self._constant_hazard
        return super()._lasts_until(level) if hazard is None else -sp.log(level) / hazard

    def _limited_mean(self, t: sp.Expr) -> sp.Expr:
        if self._only:
            return self._only._limited_mean(t)
        hazard = self._constant_hazard
        if hazard is None:
            return super()._limited_mean(t)
        return 1 / hazard if t == sp.oo else (1 - sp.exp(-hazard * t)) / hazard

    def _decay(self) -> sp.Expr:
        return sp.Add(*(p._decay() if isinstance(p, AgeingLaw) else sp.oo for p in self._parts.values()))


class Instrument(_Series):
    """An instrument that is fit while all its independent `characteristics` are: P = Π P_k.

    They are drift models or laws, in a list or in a dict by name. Source: Efremov et al. (2025), (3).
    """

    _part = "characteristic"

    def __init__(self, characteristics: Parts) -> None:
        super().__init__(characteristics)

    @property
    def characteristics(self) -> dict[str, Law]:
        return dict(self._parts)


class Workstation(_Series):
    """Instruments in series that yield `effect` per unit time while all are fit.

    A failure stays hidden until the next verification. Each measure is for an interval of length t from
    new or, with `age`, from a verification passed at that age. Source: Efremov et al. (2025), (11)–(14).
    """

    _part = "instrument"

    def __init__(self, instruments: Parts, effect: Value = 1) -> None:
        super().__init__(instruments)
        self.effect = finite(effect, "effect")
        self.conditions += (not_negative(self.effect, "effect"),)

    @property
    def instruments(self) -> dict[str, Law]:
        return dict(self._parts)

    def up_time(self, t: Value = "t", age: Value | None = None) -> Formula:
        """τ(t) = ∫₀ᵗ P, the mean time spent fit."""
        return self._over(t, age, "tau", "Mean time spent fit")

    def useful_effect(self, t: Value = "t", age: Value | None = None) -> Formula:
        """W(t) = w·τ(t)."""
        return self._over(t, age, "W", "Useful effect")

    def expected_loss(self, t: Value = "t", age: Value | None = None) -> Formula:
        """U(t) = w·(t − τ(t)), the mean effect lost to a hidden failure."""
        return self._over(t, age, "U", "Expected loss")

    def risk(self, t: Value = "t", age: Value | None = None) -> Formula:
        """R(t) = U(t)·Q(t), the paper's risk. U is a mean already, so R weighs by the probability twice."""
        return self._over(t, age, "R", "Risk")

    def _arguments(self) -> dict[str, object]:
        return {**super()._arguments(), "effect": self.effect}

    def _names(self) -> set[str]:
        return {*super()._names(), *parameters_of(self.effect)}

    def _since(self, age: sp.Expr | None, t: sp.Expr) -> Tails:
        if age is None:
            return self._tails(t)
        (fit, failed), (fit_before, failed_before) = self._tails(age + t), self._tails(age)
        return fit / fit_before, (fit_before * failed - failed_before * fit) / fit_before

    def _aged(self, age: sp.Expr | None) -> list[Condition]:
        return [] if age is None else [not_negative(age, "age"), reached(self._survival(age))]

    def _measures(self, t: sp.Expr, age: sp.Expr | None) -> dict[str, sp.Expr]:
        """τ, W, U and R by their letters."""
        u = sp.Dummy("u")
        if (hazard := self._constant_hazard) is None:
            up, down = (area(tail, u, t) for tail in self._since(age, u))
            failed = self._since(age, t)[1]
        else:
            failed = 1 - sp.exp(-hazard * t)
            up, down = failed / hazard, t - failed / hazard
        return {"tau": up, "W": self.effect * up, "U": self.effect * down, "R": self.effect * down * failed}

    def _over(self, t: Value, age: Value | None, letter: str, title: str) -> Formula:
        time, now = parse(t), None if age is None else finite(age, "age")
        conditions = [not_negative(finite(time, "length of the interval"), "time"), *self._aged(now)]
        u, w = sp.Symbol("u"), self.effect
        fit = P(u) if now is None else P(now + u) / P(now)
        failed = Q(time) if now is None else 1 - fit.subs(u, time)
        up = Step("The mean time spent fit.", equation(_TAU(time), sp.Integral(fit, (u, 0, time))))
        lost = Step("The rest of the interval yields nothing.", equation(_U(time), w * (time - _TAU(time))))
        name = sp.Function(letter)(time)
        further = {
            "tau": [],
            "W": [Step("The effect is proportional to it.", equation(name, w * _TAU(time)))],
            "U": [lost],
            "R": [
                lost,
                Step("Weigh the loss by the probability of failure.", equation(name, _U(time) * failed)),
            ],
        }
        steps = [*self._derivation(sp.Symbol("t")), up, *further[letter]]
        return self._result(self._measures(time, now)[letter], name, title, steps, [], conditions)
