"""The series of a measure in time where the rates that vary are small: a term for each number of slow transitions.

With Q(t) = F + S(t), where the fast part F is constant, P(t) = P(0)·exp(Ft) + ∫₀ᵗ P(u)·S(u)·exp(F(t − u)) du.
Each round of putting that into itself gains one power of S.
"""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from symcore.algebra.areas import area_between
from symcore.algebra.building import size, substitute
from symcore.algebra.implicit import Call
from symcore.algebra.series import Unsure
from symcore.laws.tables import integral_from_zero
from symcore.markov import measures
from symcore.markov.graph import Graph
from symcore.numeric.kernels.chains import START, TOP
from symcore.numeric.small import Small

_MOST_STATES = 12
_LONGEST = 3000

_Vector = dict[int, sp.Expr]


def expandable(call: Call, small: Small) -> sp.Expr:
    """The call of the kernel `varying_reward`, in closed form up to the order that is asked for."""
    options, time, t, u = dict(call.routine.options), call.operands[-1], sp.Dummy("t"), sp.Dummy("u")
    values = [each(t) if isinstance(each, sp.Lambda) else each for each in call.operands[: options["count"]]]
    table = {(i, key): values[pick] * sp.Rational(repr(factor)) for i, key, pick, factor in options["entries"]}
    rates = {edge: rate for edge, rate in table.items() if edge[1] >= 0}
    start, reward = ({i: value for (i, key), value in table.items() if key == own} for own in (START, TOP))
    orders = {edge: small.order(substitute(_area(rate, t, t), {t: time})) for edge, rate in rates.items()}
    fast = {edge: rate for edge, rate in rates.items() if orders[edge] <= 0}
    if options["size"] > _MOST_STATES or len(fast) == len(rates) or any(rate.has(t) for rate in fast.values()):
        raise Unsure
    settled = [_settled(fast, state, options["size"], t) for state in range(options["size"])]
    term = _sum((j, chance * p) for i, chance in (start or {0: sp.S.One}).items() for j, p in settled[i].items())
    total = dict(term)
    for _ in range(small.depth):
        flows = [(edge, term[edge[0]] * rate) for edge, rate in rates.items() if edge not in fast and edge[0] in term]
        change = _sum(pair for (i, j), flow in flows for pair in ((i, -flow), (j, flow)))
        parts = (
            (j, _area(substitute(flow, {t: u}) * p.xreplace({t: t - u}), u, t))
            for i, flow in change.items()
            for j, p in settled[i].items()
        )
        term = _sum(parts)
        total = _sum([*total.items(), *term.items()])
    found = substitute(sp.Add(*(value * total.get(i, 0) for i, value in reward.items())), {t: time})
    worth = min(small.order(substitute(value, {t: time})) for value in reward.values())
    return found + small.error(worth + (small.depth + 1) * min(order for order in orders.values() if order > 0))


def _settled(fast: dict[Any, sp.Expr], first: int, count: int, t: sp.Symbol) -> _Vector:
    """A row of exp(Ft)."""
    graph = Graph.reached(range(count), fast, first)
    forms = {state: measures.at_time(graph, {state: sp.S.One}, t, "P", None) for state in graph.states}
    if any(each.kind != "closed" for each in forms.values()):
        raise Unsure
    return {int(state): each.shown for state, each in forms.items()}  # type: ignore[call-overload]


def _sum(pairs: Iterable[tuple[int, sp.Expr]]) -> _Vector:
    found: _Vector = {}
    for state, value in pairs:
        found[state] = found.get(state, 0) + value
    if any(size(value) > _LONGEST for value in found.values()):
        raise Unsure
    return found


def _area(curve: sp.Expr, u: sp.Symbol, end: sp.Expr) -> sp.Expr:
    found = area_between(curve, u, sp.S.Zero, end)
    if found is None:
        found = integral_from_zero(sp.powsimp(sp.expand(curve, power_base=True, force=True), combine="exp"), u, end)
    if found is None:
        raise Unsure
    return found
