"""Life under a changing load, by Sedyakin's principle and by Smolitsky's differential form of it."""

from collections.abc import Iterable

import sympy as sp

from symcore.algebra.parsing import Value, parse
from symcore.formula import Formula, Step, equation
from symcore.laws import Law
from symcore.renewal.loaded import LoadedCurves
from symcore.renewal.smolitsky import VaryingLoadCurves
from symcore.renewal.stages import LoadProfileCurves


class LoadedLife(Law):
    """A life whose law is given by the resource spent."""

    curves: LoadedCurves

    def reliability(self, t: Value = "t") -> Formula:
        """P(t) = exp(−R(t)), the probability of no failure up to the time t.

        >>> round(sc.LoadProfile([(sc.Exponential(1), 1), (sc.Exponential(2), None)]).reliability(2)(), 6)
        0.049787
        """
        formula = self.survival(t)
        alive = sp.exp(-sp.Function("R")(parse(t)))
        last = Step("The reliability follows from the resource.", equation(formula.name, alive))
        return Formula(
            formula,
            formula.name,
            title="Reliability under a changing load",
            steps=lambda: [*self.curves.steps(), last],
            defined_by=self.curves.defining() if formula.kind == "implicit" else (),
        )


class LoadProfile(LoadedLife):
    """A unit that goes through stages of load, each a pair (law of life under that load, duration).

    It enters each stage at the age at which that stage's law would have spent the same resource. The last
    stage goes on after its duration, which may be None. A profile is itself a law of life.

    >>> round(sc.LoadProfile([(sc.Weibull(2, 1000), 500), (sc.Weibull(2, 500), None)]).reliability(750)(), 6)
    0.367879
    """

    def __init__(self, stages: Iterable[tuple[Law, Value | None]]) -> None:
        self.curves = LoadProfileCurves(stages)

    @staticmethod
    def continuous(law: Law, time: str = "t") -> LoadedLife:
        """The life under a load that varies continuously: the law's parameters are formulas in `time`.

        The resource obeys dR/dt = λ(x, t), where x is the age at which the law of the moment t has spent R.

        >>> round(sc.LoadProfile.continuous(sc.Weibull(2, "c/(1 + b*t)")).reliability(100)(c=1000, b=0.01), 6)
        0.977751
        """
        return LoadedLife(VaryingLoadCurves(law, time))
