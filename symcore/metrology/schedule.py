"""The verifications of an instrument that is left as it is each time it passes."""

import sympy as sp

from symcore.algebra.building import comparable, substitute
from symcore.algebra.compact import tidy
from symcore.algebra.derivatives import for_sympy
from symcore.algebra.functions import PhiInverse
from symcore.algebra.implicit import Call, kind_of
from symcore.algebra.parsing import Value, in_order, parameters_of, parse
from symcore.errors import SymcoreError
from symcore.formula import Condition, Formula, Model, Step, equation
from symcore.laws import Law
from symcore.metrology.ageing import P, proper_probability, read_life

_T = sp.Function("t")


class VerificationSchedule(Model):
    """Verifications at t_1, t_2, ... such that P(t_k)/P(t_(k−1)) = `reliability`, for any law of `life`.

    An instrument that has passed one verification is then still fit at the next with that probability.
    Source: Franchuk and Samoilov (2019), (5)–(10).

    >>> sc.VerificationSchedule(sc.Exponential("lambda")).interval()
    theta(k) = -log(P_MD)/lambda
    """

    def __init__(self, life: Law, reliability: Value = "P_MD") -> None:
        self.life, self.reliability = read_life(life, "life"), parse(reliability)
        if life.curves.atom() is not None:
            raise SymcoreError(
                f"With the life {life!r} all units fail at one moment, so there is no schedule. "
                "Give a law with a spread."
            )
        inherited = reliability.conditions if isinstance(reliability, Formula) else ()
        self._conditions = (*life.conditions, *inherited, proper_probability(self.reliability, "reliability"))
        self.parameters = in_order({*life.parameters, *parameters_of(self.reliability)})

    def time(self, k: Value = "k") -> Formula:
        """t_k, the age at the k-th verification: P(t_k) = reliability^k; ∞ if P never falls so far.

        >>> sc.VerificationSchedule(sc.Weibull(2, 1000), 0.9).time()(k=[1, 2, 3]).round(1)
        array([324.6, 459. , 562.2])
        """
        number = parse(k)
        whole = _whole(number)
        return self._formula(self._time(number), _T(number), "Time of a verification", [], whole)

    def interval(self, k: Value = "k") -> Formula:
        """θ_k = t_k − t_(k−1), the interval that ends with the k-th verification.

        >>> sc.VerificationSchedule(sc.Weibull(2, 1000), 0.9).interval()(k=[1, 2, 3]).round(1)
        array([324.6, 134.5, 103.2])
        """
        number = parse(k)
        whole, name = _whole(number), sp.Function("theta")(number)
        later, earlier = self._time(number), self._time(number - 1)
        starts_at_zero = self.life.support[0] == 0 and not earlier.has(sp.Piecewise, Call, PhiInverse)
        if number.free_symbols and not starts_at_zero:
            earlier = sp.Piecewise((earlier, number > 1), (0, True))
        if later == sp.oo:
            length = later
        elif later.has(sp.Piecewise, Call):
            length = _unless_endless(later, earlier)
        else:
            length = tidy(later - earlier)
        step = Step(
            "An interval is the time between two; the first starts at 0.", equation(name, _T(number) - _T(number - 1))
        )
        return self._formula(length, name, "Verification interval", [step], whole)

    def __repr__(self) -> str:
        return f"VerificationSchedule(life={self.life!r}, reliability={self.reliability})"

    def _time(self, k: sp.Expr) -> sp.Expr:
        if k == 0:
            return sp.S.Zero
        # Substituted afterwards, so that SymPy does not raise a fraction to a vast power exactly.
        count = sp.Dummy("k")
        return substitute(for_sympy(self.life.curves.age(-count * sp.log(self.reliability))), {count: k})

    def _formula(self, expr: sp.Expr, name: sp.Expr, title: str, steps: list[Step], whole: Condition) -> Formula:
        k, t, level = sp.Symbol("k"), sp.Symbol("t"), self.reliability
        demand = equation(P(_T(k)), sp.Pow(level, k, evaluate=False))
        recurrence = [
            Step("The instrument's reliability.", equation(P(t), self.life.curves.survival(t))),
            Step(
                "One that passed a verification must be fit at the next with the required probability.",
                equation(P(_T(1)), level),
                equation(P(_T(k)) / P(_T(k - 1)), level),
            ),
            Step("Multiply the first `k` of these equations, and invert the law.", demand),
        ]
        return Formula(
            expr,
            name,
            title=title,
            steps=[*recurrence, *steps],
            conditions=[*self._conditions, whole],
            accepts=self.parameters,
            defined_by=[demand] if kind_of(expr) == "implicit" else [],
        )


def _unless_endless(later: sp.Expr, earlier: sp.Expr) -> sp.Expr:
    """later − earlier, which is ∞ and not undefined where both are."""
    if isinstance(later, sp.Piecewise) and later.has(Call):  # SymPy cannot compare such cases as a whole
        return sp.Piecewise(*((_unless_endless(value, earlier), case) for value, case in later.args))
    return sp.Piecewise((later - earlier, comparable(later < sp.oo)), (sp.oo, True))


def _whole(k: sp.Expr) -> Condition:
    return Condition(sp.And(k >= 1, k < sp.oo, sp.floor(k) >= k), "verifications are numbered 1, 2, 3 and so on")
