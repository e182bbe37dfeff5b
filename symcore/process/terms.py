"""A path between two regenerations as an integral over the times of its events, and exact ways to shorten it.

Nothing here subtracts, so every term is positive and a tiny probability keeps its digits.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from itertools import combinations
from typing import NamedTuple

import sympy as sp

from symcore.laws import Curves
from symcore.laws.incomplete import MeanOnlyCurves
from symcore.laws.powers import power
from symcore.laws.standard import ExponentialCurves, GammaCurves, LognormalCurves, WeibullCurves
from symcore.laws.sums import SumCurves, add
from symcore.process.zones import CLOCK_TIME, ZERO, Bound, Time, Zone, before, narrowed, ranges

_DEEPEST_UNTABULATED = 2
_NEVER_ZERO = (GammaCurves, LognormalCurves, MeanOnlyCurves, WeibullCurves)


@cache
def moment(place: int) -> sp.Symbol:
    """The time of an event. Paths share these, so that their terms can be compared."""
    return sp.Dummy("uvw"[place] if place < 3 else f"u_{place}")


class Span(NamedTuple):
    """Where a law has a density, with None for ∞, and its chance of ending at once."""

    low: Time
    high: Time | None
    at_once: sp.Expr


@lru_cache(maxsize=1 << 14)
def span(law: Curves) -> Span:
    low, high = law.support
    starts_at_zero = low.is_number and low <= 0 and not isinstance(law, _NEVER_ZERO)
    low = sp.S.Zero if starts_at_zero else low
    end = None if high == sp.oo else Time.of(low) + Time.of(high - low)
    return Span(Time.of(low), end, law.failure(sp.S.Zero) if starts_at_zero else sp.S.Zero)


@lru_cache(maxsize=1 << 14)
def mean_of(law: Curves) -> sp.Expr:
    """One expression for each law, even where it is an integral over a dummy."""
    return law.mean_duration()


@dataclass(frozen=True)
class Subchain:
    """The exponential moves that leave all other clocks running, from its first state.

    Its curve is the mean of the `weights` while no move has taken one of the `leaks`.
    """

    states: tuple[Hashable, ...]
    rates: tuple[tuple[int, int, sp.Expr], ...]
    leaks: tuple[sp.Expr, ...]
    weights: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Loop:
    """Rounds of one length, through which the `laws` go on ageing; `chances` lead from one round to the next."""

    period: Time
    chances: tuple[tuple[sp.Expr, ...], ...]
    laws: tuple[Curves, ...]


@dataclass(frozen=True)
class Density:
    law: Curves
    times: tuple[Time]


@dataclass(frozen=True)
class Mass:
    """The chance that a clock ends between two ages, or after the only one."""

    law: Curves
    times: tuple[Time, ...]


@dataclass(frozen=True)
class Passage:
    chain: Subchain
    times: tuple[Time]


@dataclass(frozen=True)
class Length:
    times: tuple[Time]


Factor = Density | Mass | Passage | Length


class Rounds(NamedTuple):
    """A sum over the `count` of rounds, each weighted by the chance that they lead to `head`."""

    loop: Loop
    head: int
    count: sp.Symbol


@dataclass(frozen=True)
class Term:
    """The weight times the factors, integrated over the `variables` in the zone and summed over the rounds."""

    weight: sp.Expr = sp.S.One
    factors: tuple[Factor, ...] = ()
    zone: Zone = field(default_factory=frozenset)
    variables: tuple[sp.Symbol, ...] = ()
    rounds: tuple[Rounds, ...] = ()
    end: Time = ZERO

    def times(self, weight: sp.Expr, *factors: Factor) -> "Term":
        return replace(self, weight=self.weight * weight, factors=(*self.factors, *factors))

    def within(self, bounds: Iterable[Bound]) -> "list[Term]":
        """The part of the term within the bounds, if there is one."""
        zone = narrowed(self.zone, bounds, self.variables)
        return [] if zone is None else [replace(self, zone=zone)]

    def at(self, values: Mapping[sp.Expr, Time]) -> "Term":
        return replace(
            self,
            factors=tuple(replace(f, times=tuple(t.at(values) for t in f.times)) for f in self.factors),  # type: ignore[arg-type]
            zone=frozenset(Bound(bound.form.at(values), bound.strict) for bound in self.zone),
            end=self.end.at(values),
        )

    def holding(self, x: sp.Symbol) -> tuple[list[Factor], tuple[Factor, ...]]:
        """The factors that depend on x, and the others."""
        own = [factor for factor in self.factors if any(time[x] for time in factor.times)]
        return own, tuple(factor for factor in self.factors if factor not in own)

    def without(self, x: sp.Symbol, zone: Zone, factors: tuple[Factor, ...]) -> "Term":
        return replace(self, zone=zone, factors=factors, variables=tuple(v for v in self.variables if v != x))

    @property
    def laws(self) -> list[Curves]:
        own = [factor.law for factor in self.factors if isinstance(factor, Density | Mass)]
        return [*own, *(law for each in self.rounds for law in each.loop.laws)]

    @property
    def is_impulse(self) -> bool:
        """Whether the path ends at a fixed moment."""
        return not self.end.has(self.variables)

    def observed(self) -> "list[Term]":
        """The density of the path's end at `CLOCK_TIME`."""
        x = next(each for each in self.variables if self.end[each])
        time = Time.of(CLOCK_TIME) - self.end.without([x])
        term = self.at({x: time})
        return term.without(x, frozenset(), term.factors).within([*term.zone, before(ZERO, time)])

    def discounted(self, rate: sp.Expr) -> "Term":
        """Times exp(−rate·end), which makes the integral a Laplace transform."""
        return self.times(sp.S.One, Mass(ExponentialCurves(rate), (self.end,))) if rate != 0 and self.end else self


def mass(law: Curves, low: Time, high: Time | None) -> tuple[sp.Expr, tuple[Factor, ...]]:
    """The chance of ending between two ages within the law's span, as a weight and factors."""
    start, end, at_once = span(law)
    if high is not None and high != end:
        return sp.S.One, (Mass(law, (low, high)),)
    return (1 - at_once, ()) if low == start else (sp.S.One, (Mass(law, (low,)),))


def shortened(terms: Iterable[Term]) -> list[Term]:
    """An equal sum with as few variables as the laws' own distribution functions allow."""
    found = [part for term in terms for part in _by_spans(_joined(replace(term, end=ZERO)))]
    # The last variable waits, since terms that end together often add up to a simpler one.
    for spared in (1, 0):
        found = _merged([part for term in found for part in _integrated(term, spared)])
    return found


def _joined(term: Term) -> Term:
    """A race of exponential laws, or of Weibull laws of one shape, is one such law. A gamma law changes its rate."""
    for pair in combinations(term.factors, 2):
        first, second = sorted(pair, key=lambda factor: isinstance(factor, Mass))
        if not (isinstance(first, Density | Mass) and isinstance(second, Mass)) or first.times != second.times:
            continue
        one, other = first.law, second.law
        law: Curves
        if isinstance(one, ExponentialCurves) and isinstance(other, ExponentialCurves):
            law, share = ExponentialCurves(one.rate + other.rate), one.rate / (one.rate + other.rate)
        elif isinstance(one, GammaCurves) and isinstance(other, ExponentialCurves) and isinstance(first, Density):
            law, share = (
                GammaCurves(one.shape, one.rate + other.rate),
                power(one.rate / (one.rate + other.rate), one.shape),
            )
        elif isinstance(one, WeibullCurves) and isinstance(other, WeibullCurves) and one.shape == other.shape:
            if not first.times[0].has(term.variables):
                continue
            share = 1 / (1 + power(one.scale / other.scale, one.shape))
            law = WeibullCurves(one.shape, one.scale * power(share, 1 / one.shape))
        else:
            continue
        rest = list(term.factors)
        rest.remove(first)
        rest.remove(second)
        joined = replace(term, factors=(*rest, replace(first, law=law)))
        return _joined(joined.times(share) if isinstance(first, Density) else joined)
    return term


def _by_spans(term: Term) -> list[Term]:
    """Split where a clock cannot have ended yet, so that each factor is smooth in its zone."""
    parts = [replace(term, factors=())]
    for factor in term.factors:
        if not isinstance(factor, Mass):
            parts = [part.times(sp.S.One, factor) for part in parts]
            continue
        weight, factors = mass(factor.law, factor.times[0], None)
        low = span(factor.law).low
        early = before(factor.times[0], low)
        late = [each.times(weight, *factors) for part in parts for each in part.within([~early] if low else [])]
        parts = late + [each for part in parts if low for each in part.within([early])]
    return parts


def _integrated(term: Term, spared: int) -> Iterator[Term]:
    for x in term.variables[: len(term.variables) - spared][::-1]:
        if (parts := _over(term, x, not spared)) is not None:
            for part in parts:
                yield from _integrated(part, spared)
            return
    yield term


def _over(term: Term, x: sp.Symbol, is_last: bool) -> list[Term] | None:
    """The integral over x, if that is a factor again."""
    own, others = term.holding(x)
    if len(own) > 2 or any(isinstance(factor, Passage | Length) for factor in own):
        return None
    found = []
    for low, high, zone in ranges(term.zone, x, term.variables):
        result: tuple[sp.Expr, tuple[Factor, ...]] | None = None
        if not own and high is not None:
            result = sp.S.One, (Length((high - low,)),)
        elif len(own) == 1:
            result = _alone(own[0], x, low, high)
        elif len(own) == 2 and high is not None and is_last:
            result = _convolved(own, x, low, high, _depth(term) > _DEEPEST_UNTABULATED)
        if result is None:
            return None
        found.append(term.without(x, zone, others).times(result[0], *result[1]))
    return found


def _depth(term: Term) -> int:
    """A curve in time is needed at as many points as one more integral would take."""
    times = [*(bound.form for bound in term.zone), *(time for factor in term.factors for time in factor.times)]
    return len(term.variables) + any(time[CLOCK_TIME] for time in times)


def ages_between(age: Time, x: sp.Symbol, low: Time, high: Time | None) -> tuple[Time, Time | None]:
    """The least and the greatest value of an age as x runs between its limits."""
    first, last = age.at({x: low}), None if high is None else age.at({x: high})
    return (first, last) if age[x] > 0 or last is None else (last, first)


def _alone(factor: Factor, x: sp.Symbol, low: Time, high: Time | None) -> tuple[sp.Expr, tuple[Factor, ...]] | None:
    assert isinstance(factor, Density | Mass)
    ages = ages_between(factor.times[0], x, low, high)
    if isinstance(factor, Density):
        return mass(factor.law, *ages)
    if len(factor.times) == 1 and ages == span(factor.law)[:2]:
        return mean_of(factor.law) - ages[0].expr, ()
    return None


def _convolved(
    pair: list[Factor], x: sp.Symbol, low: Time, high: Time, is_needed: bool
) -> tuple[sp.Expr, tuple[Factor, ...]] | None:
    """Two clocks that run one after the other are their sum, which a kernel tabulates once for all points."""
    laws = []
    for factor in pair:
        if not isinstance(factor, Density | Mass) or span(factor.law) != (ZERO, None, 0):
            return None
        if isinstance(factor, Mass) and (len(factor.times) == 1 or factor.times[0]):
            return None
        if ages_between(factor.times[-1], x, low, high) != (ZERO, high - low):
            return None
        laws.append(factor.law)
    masses = sum(isinstance(factor, Mass) for factor in pair)
    total = add(*laws)
    if masses == 2 or pair[0].times[-1] == pair[1].times[-1] or (isinstance(total, SumCurves) and not is_needed):
        return None
    return sp.S.One, (Mass(total, (ZERO, high - low)) if masses else Density(total, (high - low,)),)


def _merged(terms: list[Term]) -> list[Term]:
    """Add up terms that differ only in their weights, or in neighbouring ranges of one clock."""
    groups: dict[tuple[object, ...], list[Term]] = {}
    for term in terms:
        names = tuple(map(moment, range(len(term.variables))))[::-1]
        term = replace(term.at(dict(zip(term.variables, map(Time.of, names), strict=True))), variables=names)
        group = groups.setdefault((term.zone, names, term.rounds), [])
        while pair := next(((other, both) for other in group if (both := _sum(term, other))), None):
            group.remove(pair[0])
            term = pair[1]
        group.append(term)
    return [term for group in groups.values() for term in group]


def _sum(first: Term, second: Term) -> Term | None:
    shared, own, other = [], [], list(second.factors)
    for factor in first.factors:
        if factor in other:
            other.remove(factor)
            shared.append(factor)
        else:
            own.append(factor)
    if not own and not other:
        return replace(first, weight=first.weight + second.weight)
    if len(own) == len(other) == 1 and first.weight == second.weight:
        for early, late in ((own[0], other[0]), (other[0], own[0])):
            is_pair = isinstance(early, Mass) and isinstance(late, Mass) and early.law == late.law
            if is_pair and isinstance(early, Mass) and early.times[1:] == late.times[:1]:
                weight, factors = mass(early.law, early.times[0], (*late.times, None)[1])
                return replace(first, factors=tuple(shared)).times(weight, *factors)
    return None


class Nested(NamedTuple):
    """A term as an iterated integral: the limits, outermost first. Its zone no longer holds a variable."""

    term: Term
    limits: tuple[tuple[sp.Symbol, Time, Time | None], ...]


def nested(term: Term) -> Iterator[Nested]:
    if not term.variables:
        yield Nested(term, ())
        return
    x = term.variables[-1]
    for low, high, zone in ranges(term.zone, x, term.variables):
        for outer in nested(term.without(x, zone, term.factors)):
            yield Nested(outer.term, (*outer.limits, (x, low, high)))
