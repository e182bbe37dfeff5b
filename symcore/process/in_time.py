"""A process's reward at a time: by inverting its transform, from its first cycle alone, or numerically."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from symcore.algebra.building import size, substitute
from symcore.algebra.compact import compact
from symcore.algebra.implicit import Call, kind_of
from symcore.algebra.laplace import invert
from symcore.algebra.parsing import Value, parse
from symcore.errors import SymcoreError
from symcore.laws import Curves
from symcore.markov import measures
from symcore.markov.graph import Graph
from symcore.numeric.forms import Forms
from symcore.numeric.kernels.markov_renewal import reward_in_time
from symcore.process.clockwork import Node, Reward, total
from symcore.process.closed import is_exponential_sum
from symcore.process.embedded import Embedded
from symcore.process.integrals import DEEPEST, Integrals, NoDerivation, TooDeep, relation
from symcore.process.regenerations import Regenerations
from symcore.process.tables import Operands, Table
from symcore.process.terms import Nested, Term, nested, shortened
from symcore.process.zones import CLOCK_TIME, Bound, Time, Zone, before, is_possible
from symcore.steps import Condition

TOLERANCE = 1e-9
_MOST_NODES_TO_TRANSFORM = 12
_LONGEST_INVERSE = 700
_MOST_LINKS = 400
TRANSFORMED = sp.Dummy("s")


def read_tolerance(tolerance: Value) -> float:
    value = parse(tolerance)
    if not (value.is_Number and 0 < value < 1):
        raise SymcoreError(f"The tolerance is a relative error between 0 and 1, such as 1e-9, not {value}.")
    return float(value)


class InTime:
    """`measure` is "probability", "rate", or "count" for the rate's integral from 0."""

    def __init__(
        self, regenerations: Regenerations, integrals: Integrals, reward: Reward, name: str, measure: str
    ) -> None:
        self.regenerations, self.clockwork, self.integrals = regenerations, regenerations.clockwork, integrals
        self.reward, self.name, self.measure = reward, name, measure

    def solve(self, time: sp.Expr, kind: str | None, tolerance: float) -> Forms:
        if kind == "stepwise":
            raise SymcoreError("A measure in time cannot be stepwise. Leave kind out, or use 'implicit'.")
        if self.measure != "count" and (chain := self._as_chain()) is not None:
            rewards: dict = {n: self.clockwork.earned(self.reward, n.state) for n in self.regenerations.nodes}
            return measures.at_time(chain, rewards, time, self.name, kind)
        image = None if kind == "implicit" else self.rational()
        inverse = None if image is None else invert(image, TRANSFORMED, time)
        if inverse is not None and (kind == "closed" or size(inverse) <= _LONGEST_INVERSE):
            return Forms(inverse)
        if kind != "implicit" and (first := self._first_cycle()) is not None:
            return Forms(substitute(first, {CLOCK_TIME: time}))
        if kind == "closed":
            raise SymcoreError(
                f"{self.name}({time}) has no closed form for these laws. Leave kind= out to solve it numerically."
            )
        return Forms(self.numerically(time, tolerance))

    def _as_chain(self) -> Graph | None:
        nodes = self.regenerations.nodes
        if any(node not in self.regenerations.simple or self.clockwork.clocks[node.state] for node in nodes):
            return None
        rates: dict[tuple[Any, Any], list[sp.Expr]] = {}
        for node in nodes:
            for _, target, rate in self.regenerations.exits(node.state, ()) or ():
                rates.setdefault((node, target), []).append(rate)
        return Graph(
            nodes, {(source, target): total(own) for (source, target), own in rates.items() if source != target}
        )

    def image(self) -> sp.Expr | None:
        """The transform, if it is a short formula."""
        if len(self.regenerations.nodes) > _MOST_NODES_TO_TRANSFORM:
            return None
        try:
            forms = Embedded(self.regenerations, self.integrals, self.name, None).transform(self.reward, TRANSFORMED)
        except TooDeep:
            return None
        if forms.summary or forms.shown.has(Call):
            return None
        return forms.shown / TRANSFORMED if self.measure == "count" else forms.shown

    def rational(self) -> sp.Expr | None:
        """The transform, if it is a rational function."""
        clocks = {clock for own in self.clockwork.clocks.values() for clock in own}
        laws: list[Curves] = [self.clockwork.laws[clock] for clock in clocks if self.clockwork.fixed.get(clock, True)]
        if not all(map(is_exponential_sum, laws)) or (image := self.image()) is None:
            return None
        return compact(image) if kind_of(image) == "closed" and image.is_rational_function(TRANSFORMED) else None

    def _first_cycle(self) -> sp.Expr | None:
        """The closed form, where the first regeneration leads only to states that are never left."""
        root, *others = self.regenerations.nodes
        if root in self.regenerations.links[root] or any(self.regenerations.links[node] for node in others):
            return None
        paths = self.regenerations.paths(root)
        rates = paths.earning(self.reward)
        if self.measure == "count":
            terms = _until_now(rates)
        else:
            terms = [part for term in rates if not term.is_impulse for part in term.observed()]
        for node, own in paths.ends.items():
            if (worth := self.clockwork.earned(self.reward, node.state)) != 0:
                if self.measure == "count":
                    return None
                terms += [term.times(worth) for term in _until_now(own)]
        value = self.integrals.value(terms)
        return value if kind_of(value) == "closed" and not value.has(sp.Sum) else None

    def numerically(self, time: sp.Expr, tolerance: float, start: sp.Expr = sp.S.Zero) -> sp.Expr:
        """From the time `start` on."""
        regenerations, operands = self.regenerations, Operands()
        if (count := sum(map(len, regenerations.links.values()))) > _MOST_LINKS:
            raise NoDerivation(
                f"in time, the regenerations are tied by {count:,} integrals, and {_MOST_LINKS} can be solved together"
            )
        place: dict[Node, int] = {node: n for n, node in enumerate(regenerations.nodes)}
        links, gauges = [], list[tuple[int, Any, Any]]()
        for node, n in place.items():
            paths = regenerations.paths(node)
            links += [(n, place[target], _cumulative(terms, operands)) for target, terms in paths.ends.items()]
            stays, firings = (paths.earning(self.reward, by_firing) for by_firing in (False, True))
            if self.measure == "count":
                gauges += [(n, _cumulative([*stays, *firings], operands), None)] if stays or firings else []
                continue
            gauges += [(n, (_densities(stays, operands), (), ()), None)] if stays else []
            gauges += [(n, _cumulative(firings, operands), _densities(firings, operands))] if firings else []
        return operands.call(
            reward_in_time,
            f"{self.name}_num",
            start,
            time,
            sweep=True,
            links=tuple(links),
            gauges=tuple(gauges),
            size=len(place),
            measure=self.measure,
            tolerance=tolerance,
        )

    def has_impulses(self) -> bool:
        """Whether some of the reward may be earned at a fixed moment after a regeneration."""
        nodes = self.regenerations.nodes if self.reward.hops and self.clockwork.fixed else []
        return any(term.is_impulse for node in nodes for term in self.regenerations.paths(node).earning(self.reward))

    def settles(self) -> list[Condition]:
        """Where the reward has a limit. A process whose regenerations all come at fixed moments may swing for ever."""
        found, reason = [], "the process would start anew only at fixed moments, so this measure need not have a limit"
        for ending in self.regenerations.graph.endings:
            paths = [self.regenerations.paths(node) for node in ending]
            states = {state for own in paths for each in own.stretches for state in self.clockwork.reach(each.entry)}
            is_flat = self.reward.hops is None and len({self.reward.states.get(state, 0) for state in states}) == 1
            for node in ending if paths[0].arrivals and not is_flat else ():
                if not (zones := self._ways_to_chance(node)):
                    raise SymcoreError(f"{reason.capitalize()}. Leave the time out to get its average in the long run.")
                strict = (relation(frozenset(Bound(bound.form, True) for bound in zone)) for zone in zones)
                found.append(Condition(sp.Or(*strict), f"or else {reason}"))
        return found

    def _ways_to_chance(self, start: Node) -> set[Zone]:
        """The zones of the parameters in which the node leads to a regeneration at a random moment."""
        found, ways = set[Zone](), [(start, Zone())]
        for node, zone in ways:
            for target, term in self.regenerations.paths(node).arrivals:
                for each in nested(term):
                    both = zone.union(bound for bound in each.term.zone if bound.form.is_constant)
                    if not term.is_impulse:
                        found.add(both)
                    elif (target, both) not in ways and is_possible(both):
                        ways.append((target, both))
            if Zone() in found:
                break
        return found


def _until_now(terms: Iterable[Term]) -> list[Term]:
    return [part for term in terms for part in term.within([before(term.end, Time.of(CLOCK_TIME))])]


def _nested(terms: Iterable[Term], deepest: int) -> list[Nested]:
    found = [integral for term in shortened(terms) for integral in nested(term)]
    for integral in found:
        if len(integral.limits) > deepest:
            raise TooDeep(integral.term)
    return found


def _densities(terms: list[Term], operands: Operands) -> tuple[Any, ...]:
    observed = (part for term in terms if not term.is_impulse for part in term.observed())
    return tuple(
        Table(integral, operands, CLOCK_TIME).data for integral in _nested(observed, DEEPEST - 1)
    )  # at many times


def _cumulative(terms: list[Term], operands: Operands) -> tuple[Any, ...]:
    """The terms that have ended by a time, as the kernel's curve."""
    impulses: dict[Time, list[Term]] = {}
    for term in terms:
        impulses.setdefault(term.end, []).extend([term] * term.is_impulse)
    tables = [
        (Table(each, operands, CLOCK_TIME), end) for end, own in impulses.items() for each in _nested(own, DEEPEST)
    ]
    jumps = tuple((table.data, table.form(end)) for table, end in tables)
    spread = [term for term in terms if not term.is_impulse]
    direct = shortened(_until_now(spread))
    if any(term.variables or term.rounds for term in direct):
        return (), _densities(spread, operands), jumps
    return tuple(Table(Nested(term, ()), operands, CLOCK_TIME).data for term in direct), (), jumps
