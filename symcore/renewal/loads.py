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
        """P(t) = exp(−R(t)), the probability of no failure up to the time t."""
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
    """

    def __init__(self, stages: Iterable[tuple[Law, Value | None]]) -> None:
        self.curves = LoadProfileCurves(stages)

    @staticmethod
    def continuous(law: Law, time: str = "t") -> LoadedLife:
        """Return the life under a load that varies continuously: the law's parameters are formulas in `time`."""
        return LoadedLife(VaryingLoadCurves(law, time))
