"""What `approximate` needs of a process: its measures without opaque solvers, and its paths to failure."""

from collections.abc import Callable, Collection, Iterable
from contextlib import suppress

import sympy as sp
from sympy.core.function import AppliedUndef

from symcore.errors import SymcoreError
from symcore.formula.origin import Order, Origin
from symcore.markov.definition import State
from symcore.markov.graph import Graph
from symcore.process.integrals import TooDeep
from symcore.process.regenerations import Regenerations
from symcore.process.terms import mean_of


def origin_of(regenerations: Regenerations, down: Collection[State], equal: Callable[[], sp.Expr | None]) -> Origin:
    def attempt() -> sp.Expr | None:
        with suppress(SymcoreError, TooDeep):
            found = equal()
            return None if found is None else _by_means(found, regenerations)
        return None

    def paths(order: Order) -> Iterable[tuple[sp.Expr, str]]:
        from symcore.markov.perturbation import failure_paths

        return failure_paths(_with_mean_rates(regenerations), down, order)

    return Origin(attempt, paths if down else None)


def _by_means(expr: sp.Expr, regenerations: Regenerations) -> sp.Expr:
    """Of an unspecified law's transform, only 1 − mean·s is known."""
    from symcore.numeric.small import Remainder

    clockwork, s = regenerations.clockwork, sp.Dummy("s")
    for n, law in enumerate(clockwork.laws):
        if clockwork.is_abstract(n) and isinstance(image := law.laplace(s), AppliedUndef):
            expr = expr.replace(image.func, sp.Lambda(s, 1 - mean_of(law) * s + Remainder(s, 2)))
    return expr


def _with_mean_rates(regenerations: Regenerations) -> Graph:
    """Each event at the rate 1/mean, which is of the right order for telling likely paths from unlikely ones."""
    clockwork, rates = regenerations.clockwork, dict[tuple[State, State], sp.Expr]()
    for state, own in clockwork.active.items():
        for n in own:
            rate = clockwork.rates[n] if n in clockwork.rates else 1 / (mean_of(clockwork.laws[n]) or sp.S.One)
            for target, chance in clockwork.events[n].moves[state].items():
                if target != state:
                    rates[state, target] = rates.get((state, target), 0) + chance * rate
    return Graph.reached(clockwork.states, rates, regenerations.start)
