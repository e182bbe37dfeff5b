"""Instruments and workstations: parts in series, and what their hidden failures cost."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from symcore.algebra.naming import fresh_symbols
from symcore.algebra.parsing import Value, parameters_of, parse
from symcore.errors import SymcoreError
from symcore.formula import Formula, Step, equation
from symcore.laws import Law, finite, not_negative
from symcore.metrology.ageing import AgeingLaw, read_life
from symcore.metrology.fitness import P, Q
from symcore.metrology.series import InstrumentCurves, WorkstationCurves

Parts = Mapping[str, Law] | Sequence[Law] | Law

_U, _TAU = sp.Function("U"), sp.Function("tau")


def named_parts(parts: Any, what: str) -> dict[str, Law]:
    """Read a dict, a list or one part alone; those without names are numbered."""
    if isinstance(parts, Law):
        parts = [parts]
    if isinstance(parts, list | tuple):
        parts = dict(enumerate(parts, start=1))
    if not isinstance(parts, Mapping) or not parts:
        raise SymcoreError(f"Give at least one {what}, in a list or in a dict by name.")
    return {str(name): read_life(part, f"{what} {name}") for name, part in parts.items()}


class Instrument(AgeingLaw):
    """An instrument that is fit while all its independent `characteristics` are: P = Π P_k.

    They are drift models or laws, in a list or in a dict by name. Source: Efremov et al. (2025), (3).

    >>> sc.Instrument({"gain": sc.Exponential("a"), "zero": sc.Exponential("b")}).reliability()
    P(t) = exp(-a*t)*exp(-b*t)
    """

    curves: InstrumentCurves

    def __init__(self, characteristics: Parts) -> None:
        self.curves = InstrumentCurves(named_parts(characteristics, "characteristic"))

    @property
    def characteristics(self) -> dict[str, Law]:
        return dict(self.curves.parts)


class Workstation(AgeingLaw):
    """Instruments in series that yield `effect` per unit time while all are fit.

    A failure stays hidden until the next verification. Each measure is for an interval of length t from
    new or, with `age`, from a verification passed at that age. Source: Efremov et al. (2025), (11)–(14).

    >>> sc.Workstation(sc.Exponential("lambda"), effect="w").useful_effect()
    W(t) = w*(1 - exp(-lambda*t))/lambda
    """

    curves: WorkstationCurves

    def __init__(self, instruments: Parts, effect: Value = 1) -> None:
        parts = named_parts(instruments, "instrument")
        self.effect = finite(effect, "effect")
        self.curves = WorkstationCurves(parts, self.effect)

    @property
    def instruments(self) -> dict[str, Law]:
        return dict(self.curves.parts)

    def up_time(self, t: Value = "t", age: Value | None = None) -> Formula:
        """τ(t) = ∫₀ᵗ P, the mean time spent fit.

        >>> station = sc.Workstation(sc.Exponential(0.1), effect=100)
        >>> round(station.up_time(2)(), 4)
        1.8127
        """
        return self._over(t, age, "tau", "Mean time spent fit")

    def useful_effect(self, t: Value = "t", age: Value | None = None) -> Formula:
        """W(t) = w·τ(t).

        >>> station = sc.Workstation(sc.Exponential(0.1), effect=100)
        >>> round(station.useful_effect(2)(), 4)
        181.2692
        """
        return self._over(t, age, "W", "Useful effect")

    def expected_loss(self, t: Value = "t", age: Value | None = None) -> Formula:
        """U(t) = w·(t − τ(t)), the mean effect lost to a hidden failure.

        >>> station = sc.Workstation(sc.Exponential(0.1), effect=100)
        >>> round(station.expected_loss(2)(), 4)
        18.7308
        """
        return self._over(t, age, "U", "Expected loss")

    def risk(self, t: Value = "t", age: Value | None = None) -> Formula:
        """R(t) = U(t)·Q(t), the paper's risk. U is a mean already, so R weighs by the probability twice.

        >>> station = sc.Workstation(sc.Exponential(0.1), effect=100)
        >>> round(station.risk(2)(), 4)
        3.3953
        """
        return self._over(t, age, "R", "Risk")

    def _over(self, t: Value, age: Value | None, letter: str, title: str) -> Formula:
        time, now = parse(t), None if age is None else finite(age, "age")
        conditions = [not_negative(finite(time, "length of the interval"), "time"), *self.curves.aged(now)]
        u, w = next(fresh_symbols("uv", {*self.parameters, *parameters_of(time, now or time)})), self.effect
        fit = P(u) if now is None else P(now + u) / P(now)
        up = Step("The mean time spent fit.", equation(_TAU(time), sp.Integral(fit, (u, 0, time))))
        lost = Step("The rest of the interval yields nothing.", equation(_U(time), w * (time - _TAU(time))))
        name = sp.Function(letter)(time)
        further = {
            "tau": [],
            "W": [Step("The effect is proportional to it.", equation(name, w * _TAU(time)))],
            "U": [lost],
            "R": [
                lost,
                Step(
                    "Weigh the loss by the probability of failure.",
                    equation(name, _U(time) * Q(time)),
                    equation(Q(time), 1 - fit.subs(u, time)),
                ),
            ],
        }
        steps = [*self.curves.derivation(sp.Symbol("t")), up, *further[letter]]
        return self._result(self.curves.measures(time, now)[letter], name, title, steps, [], conditions)
