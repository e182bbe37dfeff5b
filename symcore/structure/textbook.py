"""Small structures as the books write them: a product, 1 − ∏, a vote's polynomial, and the rest by pivots."""

from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from itertools import combinations
from math import comb
from typing import Any

import sympy as sp

from symcore.algebra.building import size
from symcore.structure.logic import ALWAYS, NEVER, Module
from symcore.structure.plan import MOST_INPUTS_TO_PIVOT, Plan
from symcore.structure.truth import tables_of, truth_table

Tails = tuple[sp.Expr, sp.Expr]  # the probabilities of being up and of being down

_MOST_PIVOTS = 6
_MOST_IN_A_POLYNOMIAL = 4
_MOST_BINOMIALS = 12


def written(plan: Plan, leaves: Mapping[int, Tails]) -> Tails | None:
    """The structure's probabilities from those of its leaves, or None if they would be too long."""
    tails = {ALWAYS: (sp.S.Zero, sp.S.One), NEVER: (sp.S.One, sp.S.Zero), **leaves}
    for node, module in plan.modules.items():
        if (own := module_written(module, tails)) is None:
            return None
        tails[node] = own
    return tails[plan.top]


def module_written(module: Module, tails: Mapping[int, Tails]) -> Tails | None:
    """A module's probabilities from those of its inputs."""
    if gate := module.plain:
        inputs = [tails[node] for node in gate.inputs]
        if found := _series(inputs) if gate.is_or else _parallel(inputs) if gate.is_and else _vote(gate.need, inputs):
            return found
    if len(module.inputs) > MOST_INPUTS_TO_PIVOT:
        return None
    shape = _shape(len(module.inputs), truth_table(module))
    return None if shape is None else _filled(shape, [tails[node] for node in module.inputs])


def _series(inputs: Sequence[Tails]) -> Tails:
    up = sp.Mul(*(up for up, _ in inputs))
    if len(decays := [factor for factor in sp.Mul.make_args(up) if _is_plain_decay(factor)]) > 1:
        up = up / sp.Mul(*decays) * sp.exp(sp.factor_terms(sp.Add(*(factor.args[0] for factor in decays))))
    return up, 1 - up


def _is_plain_decay(factor: sp.Expr) -> bool:
    return isinstance(factor, sp.exp) and all(power.exp.is_Integer for power in factor.atoms(sp.Pow))


def _parallel(inputs: Sequence[Tails]) -> Tails:
    return _series([pair[::-1] for pair in inputs])[::-1]


def _vote(need: int, inputs: Sequence[Tails]) -> Tails | None:
    count, (ups, downs) = len(inputs), zip(*inputs, strict=True)
    if count <= _MOST_IN_A_POLYNOMIAL:
        return _shorter(_at_least(count - need + 1, ups), _at_least(need, downs))
    if len(set(inputs)) > 1 or min(need, count - need + 1) > _MOST_BINOMIALS:
        return None

    def total(failures: range) -> sp.Expr:
        return sp.Add(*(comb(count, j) * downs[0] ** j * ups[0] ** (count - j) for j in failures))

    if 2 * need <= count + 1:
        return (up := total(range(need))), 1 - up
    return 1 - (down := total(range(need, count + 1))), down


def _shorter(up: sp.Expr, down: sp.Expr) -> Tails:
    return min(up, 1 - down, key=size), min(down, 1 - up, key=size)


def _at_least(need: int, chances: Sequence[sp.Expr]) -> sp.Expr:
    """Waring's formula: 3p² − 2p³ for two of three."""
    return sp.Add(
        *(
            sp.Mul((-1) ** (many - need) * comb(many - 1, need - 1), *chosen)
            for many in range(need, len(chances) + 1)
            for chosen in combinations(chances, many)
        )
    )


def _filled(shape: tuple[Any, ...], inputs: Sequence[Tails]) -> Tails:
    word, *rest = shape
    if word == "constant":
        return sp.Integer(not rest[0]), sp.Integer(rest[0])
    if word == "input":
        return inputs[rest[0]] if rest[1] else inputs[rest[0]][::-1]
    if word == "pivot":
        (up, down), sound, failed = inputs[rest[0]], _filled(rest[1], inputs), _filled(rest[2], inputs)
        return up * sound[0] + down * failed[0], up * sound[1] + down * failed[1]
    return (_series if word == "series" else _parallel)([_filled(each, inputs) for each in rest])


@lru_cache(maxsize=256)
def _shape(count: int, whole: int) -> tuple[Any, ...] | None:
    """The function as series, parallels and pivots, or None if it takes too many pivots."""
    tables, pivots = tables_of(count), 0

    @cache
    def split(table: int) -> tuple[str, list[int]]:
        if table in (0, tables.all):
            return "constant", []
        if len(tables.support(table)) == 1:
            return "input", []
        if len(found := tables.factors(table)) > 1:
            return "parallel", found
        found = [tables.all ^ each for each in tables.factors(tables.all ^ table)]
        return ("series", found) if len(found) > 1 else ("pivot", [])

    def length(table: int) -> int:
        word, inner = split(table)
        return sum(map(length, inner)) if inner else len(tables.support(table)) ** 2

    def depth(table: int) -> int:
        return 1 + max(map(depth, split(table)[1]), default=0)

    def shape(table: int) -> tuple[Any, ...]:
        nonlocal pivots
        word, inner = split(table)
        if word == "constant" or pivots > _MOST_PIVOTS:
            return "constant", bool(table)
        if word == "input":
            (place,) = tables.support(table)
            return word, place, table == tables.failed[place]
        if inner:
            return word, *map(shape, inner)

        def cost(place: int) -> tuple[int, int]:
            # Of equally short ones, the pivot that leaves the fewest brackets: a bridge's middle.
            halves = tables.given(table, place)
            tangled = sum(length(half) - len(tables.support(half)) for half in halves)
            return tangled, max(map(depth, halves))

        pivots += 1
        place = min(tables.support(table), key=cost)
        return word, place, *map(shape, tables.given(table, place))

    found = shape(whole)
    return found if pivots <= _MOST_PIVOTS else None
