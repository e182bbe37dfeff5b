"""What the curves of a life under stages of load and under a continuous load share."""

import sympy as sp

from symcore.formula import Step
from symcore.laws import Curves


class LoadedCurves(Curves):
    """The curves of a life under a changing load, all four of which a subclass gives by `curve`."""

    def steps(self) -> list[Step]:
        raise NotImplementedError

    def defining(self) -> tuple[sp.Eq, ...]:
        return self.steps()[0].equations

    def curve(self, name: str, t: sp.Expr) -> sp.Expr:
        """The "resource", "hazard", "survival" or "density"."""
        raise NotImplementedError

    def resource(self, t: sp.Expr) -> sp.Expr:
        return self.curve("resource", t)

    def hazard(self, t: sp.Expr) -> sp.Expr:
        return self.curve("hazard", t)

    def survival(self, t: sp.Expr) -> sp.Expr:
        return self.curve("survival", t)

    def density(self, t: sp.Expr) -> sp.Expr:
        return self.curve("density", t)
