"""Times as linear forms, and the regions that inequalities between them cut out.

A form's atoms are never negative. They are the number 1, fixed durations and the ends of laws, and dummies:
the times of events, the time of observation, and the counts of a series times such durations.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp
from flint import fmpq

CLOCK_TIME = sp.Dummy("t")


class Time:
    """A sum of atoms with rational coefficients."""

    __slots__ = ("parts", "_hash")

    def __init__(self, parts: Mapping[sp.Expr, Any]) -> None:
        self.parts = {atom: number for atom, number in parts.items() if number}
        self._hash = hash(frozenset((atom, int(n.p), int(n.q)) for atom, n in self.parts.items()))

    @staticmethod
    def of(value: sp.Expr) -> "Time":
        """A value that is not negative. A sum stays in one piece, since its parts may be."""
        number, atom = value.as_content_primitive() if value.is_Add else value.as_coeff_Mul(rational=True)
        return Time({atom if number > 0 else -atom: fmpq(abs(number.p), number.q)})

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Time) and self.parts == other.parts

    def __bool__(self) -> bool:
        return bool(self.parts)

    def __repr__(self) -> str:
        return str(self.expr)

    def __getitem__(self, atom: sp.Expr) -> Any:
        return self.parts.get(atom, 0)

    def __add__(self, other: "Time") -> "Time":
        return Time(self.parts | {atom: self[atom] + number for atom, number in other.parts.items()})

    def __sub__(self, other: "Time") -> "Time":
        return Time(self.parts | {atom: self[atom] - number for atom, number in other.parts.items()})

    def __mul__(self, factor: Any) -> "Time":
        return Time({atom: number * factor for atom, number in self.parts.items()})

    def repeated(self, count: sp.Symbol) -> "Time":
        return Time({atom * count: number for atom, number in self.parts.items()})

    def without(self, atoms: Collection[sp.Expr]) -> "Time":
        return Time({atom: number for atom, number in self.parts.items() if atom not in atoms})

    def at(self, values: Mapping[sp.Expr, "Time"]) -> "Time":
        """With other forms for some atoms, all at once."""
        present = [atom for atom in self.parts if atom in values]
        return sum((values[atom] * self[atom] for atom in present), self.without(present)) if present else self

    def has(self, atoms: Collection[sp.Expr]) -> bool:
        return any(atom in atoms for atom in self.parts)

    def is_multiple_of(self, other: "Time") -> bool:
        atom = next(iter(other.parts))
        return self == other * (self[atom] / other[atom])

    @property
    def is_constant(self) -> bool:
        """Whether the parameters alone settle it."""
        return not any(map(_is_running, self.parts))

    @property
    def expr(self) -> sp.Expr:
        return sp.Add(*(sp.Rational(int(number.p), int(number.q)) * atom for atom, number in self.parts.items()))


ZERO = Time({})


@lru_cache(maxsize=4096)
def _is_running(atom: sp.Expr) -> bool:
    return any(symbol.is_Dummy for symbol in atom.free_symbols)


@lru_cache(maxsize=4096)
def _rank(atom: sp.Expr) -> tuple[Any, ...]:
    return atom != CLOCK_TIME, not atom.is_Dummy, atom.is_number, str(atom)


class Bound(NamedTuple):
    """form > 0, or form ≥ 0 unless it is `strict`."""

    form: Time
    strict: bool

    def __invert__(self) -> "Bound":
        return Bound(self.form * -1, not self.strict)

    @property
    def relation(self) -> sp.Basic:
        above = Time({atom: number for atom, number in self.form.parts.items() if number > 0})
        sides = (above - self.form).expr, above.expr
        return (sp.Lt if self.strict else sp.Le)(*sides)


Zone = frozenset[Bound]


def before(early: Time, late: Time) -> Bound:
    """early < late where no tie between events is at stake.

    Equality goes to one of this and its opposite, so that a curve in time is continuous from the right.
    """
    form = late - early
    return Bound(form, not form or form[min(form.parts, key=_rank)] < 0)


def _decided(bound: Bound) -> bool | None:
    signs = {number > 0 for number in bound.form.parts.values()}
    if len(signs) == 2:
        return bool(bound.relation) if all(atom.is_number for atom in bound.form.parts) else None
    if not signs:
        return not bound.strict
    positive = signs.pop()
    return positive if positive != bound.strict or not all(map(_is_running, bound.form.parts)) else None


@lru_cache(maxsize=1 << 14)
def is_possible(zone: Zone, variables: tuple[sp.Symbol, ...] = ()) -> bool:
    """Whether some values of all the atoms lie in the zone, with room for the `variables` to move."""
    bounds = {Bound(bound.form, bound.strict or bound.form.has(variables)) for bound in zone}
    while True:
        verdicts = {bound: _decided(bound) for bound in bounds}
        if False in verdicts.values():
            return False
        bounds = {bound for bound, verdict in verdicts.items() if verdict is None}
        if not bounds:
            return True
        atom = min({atom for bound in bounds for atom in bound.form.parts}, key=_rank)
        bounds.add(Bound(Time({atom: fmpq(1)}), atom in variables or not _is_running(atom)))
        rising, falling = ([bound for bound in bounds if sign * bound.form[atom] > 0] for sign in (1, -1))
        bounds = {bound for bound in bounds if not bound.form[atom]} | {
            Bound(low.form * (1 / low.form[atom]) - high.form * (1 / high.form[atom]), low.strict or high.strict)
            for low in rising
            for high in falling
        }


def narrowed(zone: Zone, bounds: Iterable[Bound], variables: tuple[sp.Symbol, ...] = ()) -> Zone | None:
    """The zone within more bounds, with none that the others imply; None if nothing is left."""
    whole = zone.union(bound for bound in bounds if not _decided(bound))
    if whole == zone:
        return zone
    if not is_possible(whole, variables):
        return None
    for bound in sorted(whole, key=_order):
        if not is_possible(whole - {bound} | {~bound}, variables):
            whole -= {bound}
    return whole


def _order(bound: Bound) -> list[tuple[Any, ...]]:
    return sorted((_rank(atom), number, bound.strict) for atom, number in bound.form.parts.items())


def ranges(zone: Zone, x: sp.Symbol, variables: tuple[sp.Symbol, ...]) -> Iterator[tuple[Time, Time | None, Zone]]:
    """Split the zone by which bounds hold x in: its two limits, None for ∞, and the zone of the other variables."""
    limits: dict[bool, dict[Time, None]] = {True: {}, False: {}}
    for bound in sorted(zone, key=_order):
        if slope := bound.form[x]:
            limits[slope > 0][bound.form.without([x]) * (-1 / slope)] = None
    lows, highs = list(dict.fromkeys([*limits[True], ZERO])), list(limits[False])
    rest, others = frozenset(b for b in zone if not b.form[x]), tuple(each for each in variables if each != x)
    for low in lows:
        for high in list[Time | None](highs) or [None]:
            bounds = [before(other, low) for other in lows if other != low]
            if high is not None:
                bounds += [before(low, high), *(before(high, other) for other in highs if other != high)]
            if (part := narrowed(rest, bounds, others)) is not None:
                yield low, high, part
