"""The integral of a term in closed form, where it has one.

Sums of terms c·xⁿ·exp(−a·x) integrate over any zone. One other law may stand beside them, if its transform or its
limited mean then gives the integral.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache, reduce
from math import perm

import sympy as sp
from sympy.core.relational import Relational

from symcore.algebra.building import size
from symcore.algebra.calculus import line
from symcore.algebra.compact import compact
from symcore.algebra.implicit import kind_of
from symcore.laws import Curves
from symcore.laws.tables import exponential_terms
from symcore.markov import measures
from symcore.markov.definition import Transitions
from symcore.markov.graph import Graph
from symcore.process.terms import Density, Factor, Length, Mass, Passage, Subchain, Term, ages_between, mean_of, span
from symcore.process.zones import ZERO, Time, Zone, ranges

# {(n, a): c} is the sum of c·xⁿ·exp(−a·x).
_Curve = dict[tuple[int, sp.Expr], sp.Expr]
# Such a sum in several variables: the key has (n, a) for each, after (0, a) for a constant factor exp(−a).
_Sum = dict[tuple[tuple[int, sp.Expr], ...], sp.Expr]

_AGE = sp.Dummy("x")
_FLAT = (0, sp.S.Zero)
_MOST_TERMS = 120
_STATES_OF_ANY_SHAPE, _MOST_STATES = 4, 10


class _NotClosed(Exception):
    pass


def closed_form(term: Term) -> list[tuple[Zone, sp.Expr]] | None:
    """The values that add up to the term, each with the zone of the parameters in which it counts."""
    if term.rounds:
        return None
    try:
        return list(_Integration(term.variables).start(term))
    except _NotClosed:
        return None


@lru_cache(maxsize=1024)
def curve(law: Curves, name: str) -> sp.Lambda:
    """A curve of the law within its span, where the cases for other ages do not count."""
    expr, (low, high) = getattr(law, name)(_AGE), law.support
    inside = {}
    for relation in expr.atoms(Relational):
        slope, start = line(relation.gts - relation.lts, _AGE) or (sp.S.Zero, sp.S.Zero)
        if slope.is_nonzero and -start / slope in (low, high):
            inside[relation] = sp.true if (slope > 0) == (-start / slope == low) else sp.false
    return sp.Lambda(_AGE, expr.xreplace(inside))


def may_invert(graph: Graph) -> bool:
    """Whether the search for a closed form of a chain's probabilities in time is likely to pay."""
    is_simple = len(graph.states) <= _MOST_STATES and all(len(states) <= 2 for states, _ in graph.classes)
    return is_simple or len(graph.states) <= _STATES_OF_ANY_SHAPE


@lru_cache(maxsize=1024)
def passage_curve(chain: Subchain) -> sp.Lambda | None:
    if not may_invert(Graph(range(len(chain.states)), {(source, target): x for source, target, x in chain.rates})):
        return None
    forms = measures.at_time(_leaking(chain), dict(enumerate(chain.weights)), _AGE, "P", None)
    return sp.Lambda(_AGE, forms.shown) if forms.kind == "closed" else None


def passage_call(chain: Subchain, age: sp.Expr) -> sp.Expr:
    """The same curve as a call of the solver of Markov chains."""
    return measures.at_time(_leaking(chain), dict(enumerate(chain.weights)), age, "P", "implicit").shown


def _leaking(chain: Subchain) -> Graph:
    count, rates = len(chain.states), Transitions({(source, target): rate for source, target, rate in chain.rates})
    leaks: Transitions = {(state, count): leak for state, leak in enumerate(chain.leaks) if leak != 0}
    return Graph(range(count + bool(leaks)), rates | leaks)


def written(factor: Factor) -> sp.Expr | None:
    """The factor's value; None for a chain that has no closed form."""
    first, *last = (time.expr for time in factor.times)
    if isinstance(factor, Length):
        return first
    if isinstance(factor, Passage):
        return None if (known := passage_curve(factor.chain)) is None else known(first)
    law, start = factor.law, span(factor.law)
    if isinstance(factor, Density):
        return curve(law, "density")(first)
    if last and factor.times[0] == start.low:
        return curve(law, "failure")(*last) - start.at_once
    return curve(law, "survival")(first) - (curve(law, "survival")(*last) if last else 0)


@lru_cache(maxsize=1024)
def _exponentials(source: Curves | Subchain, name: str = "") -> _Curve | None:
    if isinstance(source, Curves) and not source.may_be_exponential_polynomial():
        return None
    known = curve(source, name) if isinstance(source, Curves) else passage_curve(source)
    terms = None if known is None else exponential_terms(known(_AGE), _AGE)
    return None if terms is None else _collected(((n, sp.expand(a)), c) for (n, a), c in terms.items())


def is_exponential_sum(law: Curves) -> bool:
    """Whether the law's transform is rational."""
    return law.support == (0, sp.oo) and _exponentials(law, "survival") is not None


def _collected(pairs: Iterable[tuple[tuple, sp.Expr]]) -> dict:
    groups: dict[tuple, list[sp.Expr]] = {}
    for key, value in pairs:
        groups.setdefault(key, []).append(value)
    if len(groups) > _MOST_TERMS:
        raise _NotClosed
    return {key: value for key, values in groups.items() if (value := sp.Add(*values)) != 0}


def _product(left: _Sum, right: _Sum) -> _Sum:
    return _collected(
        (tuple((n + m, a + b) for (n, a), (m, b) in zip(one, other, strict=True)), c * d)
        for one, c in left.items()
        for other, d in right.items()
    )


def _difference(left: _Sum, right: _Sum) -> _Sum:
    return _collected([*left.items(), *((key, -value) for key, value in right.items())])


class _Integration:
    def __init__(self, variables: tuple[sp.Symbol, ...]) -> None:
        self.variables = variables
        self.flat = (_FLAT,) * (len(variables) + 1)

    def start(self, term: Term) -> Iterator[tuple[Zone, sp.Expr]]:
        """Multiply out the factors that are sums of exponentials, and keep the others apart."""
        body, others = {self.flat: term.weight}, []
        for factor in term.factors:
            if not any(time.has(self.variables) for time in factor.times):
                if (value := written(factor)) is None or kind_of(value) != "closed":
                    raise _NotClosed
                body = _product(body, {self.flat: value})
            elif (expanded := self._expanded(factor)) is None:
                others.append(factor)
            else:
                body = _product(body, expanded)
        return self._rest(body, Term(sp.S.One, tuple(others), term.zone, term.variables))

    def _expanded(self, factor: Factor) -> _Sum | None:
        if isinstance(factor, Length):
            return self._at({(1, sp.S.Zero): sp.S.One}, factor.times[0])
        source = factor.chain if isinstance(factor, Passage) else factor.law
        if (terms := _exponentials(source, "density" if isinstance(factor, Density) else "survival")) is None:
            return None
        return reduce(_difference, (self._at(terms, time) for time in factor.times))

    def _at(self, terms: _Curve, time: Time) -> _Sum:
        """The curve at a time that is linear in the variables."""
        slopes = [time.without(self.variables).expr, *(sp.Integer(int(time[x])) for x in self.variables)]
        linear = {
            (*self.flat[:place], (min(place, 1), sp.S.Zero), *self.flat[place + 1 :]): slope
            for place, slope in enumerate(slopes)
            if slope != 0
        }
        parts = (
            reduce(_product, [linear] * n, {tuple((0, sp.expand(a * slope)) for slope in slopes): c})
            for (n, a), c in terms.items()
        )
        return _collected(pair for part in parts for pair in part.items())

    def _by_curve(self, body: _Sum, x: sp.Symbol) -> Iterator[tuple[_Sum, _Curve]]:
        """The body as a sum of products, of a part without x and a curve in x."""
        place, curves = self.variables.index(x) + 1, dict[tuple, _Curve]()
        for key, value in body.items():
            curves.setdefault((*key[:place], _FLAT, *key[place + 1 :]), {})[key[place]] = value
        return (({key: sp.S.One}, terms) for key, terms in curves.items())

    def _rest(self, body: _Sum, term: Term) -> Iterator[tuple[Zone, sp.Expr]]:
        if not term.variables:
            parts = (_multiplied_out(value) * sp.exp(-sp.factor_terms(key[0][1])) for key, value in body.items())
            yield term.zone, sp.Add(*parts)
            return
        x = min(term.variables[::-1], key=lambda each: len(term.holding(each)[0]))
        own, others = term.holding(x)
        if len(own) > 1:
            raise _NotClosed
        for low, high, zone in ranges(term.zone, x, term.variables):
            inner = self._beside(body, x, low, high, own[0]) if own else self._plainly(body, x, low, high)
            yield from self._rest(inner, term.without(x, zone, others))

    def _plainly(self, body: _Sum, x: sp.Symbol, low: Time, high: Time | None) -> _Sum:
        found: list[tuple[tuple, sp.Expr]] = []
        for rest, terms in self._by_curve(body, x):
            primitive = _collected(pair for (n, a), c in terms.items() for pair in _primitive(n, a, c))
            if high is None and any(a == 0 and compact(c) != 0 for (_, a), c in terms.items()):
                raise _NotClosed
            upper = {} if high is None else self._at(primitive, high)
            found += _product(rest, _difference(upper, self._at(primitive, low))).items()
        return _collected(found)

    def _beside(self, body: _Sum, x: sp.Symbol, low: Time, high: Time | None, factor: Factor) -> _Sum:
        """The integral over x of the body times a law's curve, taken over the law's age."""
        if not isinstance(factor, Density | Mass):
            raise _NotClosed
        age, law = factor.times[-1], factor.law
        if len(factor.times) == 2:
            if factor.times[0] != span(law).low:
                raise _NotClosed
            whole = _product(self._plainly(body, x, low, high), {self.flat: 1 - span(law).at_once})
            return _difference(whole, self._beside(body, x, low, high, Mass(law, (age,))))
        first, last = ages_between(age, x, low, high)
        if first.has(self.variables) or (last and last.has(self.variables)):
            raise _NotClosed
        in_age = (Time.of(x) - age.without([x])) * age[x]
        moved = [pair for rest, c in self._by_curve(body, x) for pair in _product(rest, self._at(c, in_age)).items()]
        is_density = isinstance(factor, Density)
        return _collected(
            (key, sp.Add(*(c * _moment(law, is_density, n, a, first, last) for (n, a), c in terms.items())))
            for rest, terms in self._by_curve(_collected(moved), x)
            for key in rest
        )


def _multiplied_out(value: sp.Expr) -> sp.Expr:
    """A polynomial in one parameter comes out of the integration in pieces."""
    return sp.expand(value) if len(value.free_symbols) == 1 and value.is_polynomial() else value


def _primitive(n: int, a: sp.Expr, c: sp.Expr) -> list[tuple[tuple[int, sp.Expr], sp.Expr]]:
    if a == 0:
        return [((n + 1, a), c / (n + 1))]
    return [((n - k, a), -c * perm(n, k) / a ** (k + 1)) for k in range(n + 1)]


def _moment(law: Curves, is_density: bool, n: int, a: sp.Expr, first: Time, last: Time | None) -> sp.Expr:
    """The integral of xⁿ·exp(−a·x) times the law's density or its survival, between two ages."""
    start, end, at_once = span(law)

    def across(function: sp.Lambda, at_end: sp.Expr) -> sp.Expr:
        upper = at_end if last is None or last == end else function(last.expr)
        return upper - (function(first.expr) if first else function.expr.subs(_AGE, 0))

    if a == 0 and n == 0 and is_density:
        value = -across(curve(law, "survival"), sp.S.Zero)
    elif a == 0 and n == int(is_density):
        upper = mean_of(law) if last is None or last == end else law.limited_mean(last.expr)
        value = upper - (first.expr if first == start else law.limited_mean(first.expr))
        value -= across(sp.Lambda(_AGE, _AGE * curve(law, "survival")(_AGE)), sp.S.Zero) if is_density else 0
    elif a != 0 and (first, last) == (ZERO, end) and at_once == 0:
        s = sp.Dummy("s")
        image = law.laplace(s) if is_density else (1 - law.laplace(s)) / s
        if kind_of(image) != "closed":
            raise _NotClosed
        value = (-1) ** n * image.diff(s, n).subs(s, a)
    else:
        raise _NotClosed
    if (kind_of(value) != "closed" and not law.is_abstract) or size(value) > 200:
        raise _NotClosed
    return value
