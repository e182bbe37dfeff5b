"""Exact lumping: merging the states that no measure of a chain can tell apart.

A partition is (ordinarily) lumpable if, for any two blocks B and C, every state of B has the same total
rate into C. The blocks then form a Markov chain of their own, from any start and for all parameter values.
The coarsest such partition is found by splitting, in O(m log n) for m transitions and n states
(Valmari and Franceschinis, "Simple O(m log n) time Markov chain lumping", 2010).
"""

import random
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cache
from math import prod

import sympy as sp

Transitions = Mapping[tuple[Hashable, Hashable], sp.Expr]

# Rates are compared by their residues at one random point. Two different rational functions of degree d
# agree there with probability about d / 2^255 (Schwartz and Zippel), and nothing need be expanded.
_PRIME = 2**255 - 19


def partition(
    states: Sequence[Hashable], transitions: Transitions, apart: Iterable[Iterable[Hashable]]
) -> list[tuple[Hashable, ...]]:
    """Return the coarsest lumpable blocks, none of which crosses the border of a set in `apart`.

    Blocks, and the states in each, keep the order of `states`.
    """
    index = {state: position for position, state in enumerate(states)}
    residue = _residues()
    # Columns of the generator. With its diagonal, moves within a block need no case of their own.
    columns: list[dict[int, int]] = [defaultdict(int) for _ in states]
    for (source, target), rate in transitions.items():
        columns[index[target]][index[source]] += residue(rate)
        columns[index[source]][index[source]] -= residue(rate)

    blocks = _Blocks(len(states))
    for group in apart:
        blocks.split({index[state]: 1 for state in group})
    while blocks.splitters:
        into: dict[int, int] = defaultdict(int)
        for member in blocks.members[blocks.splitters.pop()]:
            for origin, weight in columns[member].items():
                into[origin] += weight
        blocks.split({origin: total % _PRIME for origin, total in into.items()})
    return [tuple(states[position] for position in block) for block in sorted(map(sorted, blocks.members))]


def quotient(
    transitions: Transitions, blocks: Iterable[Sequence[Hashable]]
) -> dict[tuple[Hashable, Hashable], sp.Expr]:
    """Return the transitions between lumpable blocks, each named after its first state."""
    name = {state: block[0] for block in blocks for state in block}
    terms = defaultdict(list)
    for (source, target), rate in transitions.items():
        if name[source] == source != name[target]:
            terms[source, name[target]].append(rate)
    return {edge: sp.Add(*rates) for edge, rates in terms.items()}


class _Blocks:
    """A partition of 0..size-1, and those of its blocks that may yet split others."""

    def __init__(self, size: int) -> None:
        self.members = [set(range(size))]
        self.splitters: set[int] = set()
        self._block_of = [0] * size

    def split(self, weights: Mapping[int, int]) -> None:
        """Part the states of each block by weight; a state not listed weighs 0."""
        touched: dict[int, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
        for state, weight in weights.items():
            if weight:
                touched[self._block_of[state]][weight].add(state)
        for block, by_weight in touched.items():
            pieces = [block]
            for piece in by_weight.values():
                if len(piece) < len(self.members[block]):
                    pieces.append(self._detach(piece, block))
            if block not in self.splitters:
                # Rates into one piece follow from those into the whole and the rest: skip the largest.
                pieces.remove(max(pieces, key=lambda piece: len(self.members[piece])))
            self.splitters.update(pieces)

    def _detach(self, piece: set[int], block: int) -> int:
        self.members[block] -= piece
        for state in piece:
            self._block_of[state] = len(self.members)
        self.members.append(piece)
        return len(self.members) - 1


def _residues() -> Callable[[sp.Expr], int]:
    """Return a map from rates to residues. Whatever is not rational, such as exp(x), counts as a variable."""
    draw = random.Random(0)

    @cache
    def residue(rate: sp.Expr) -> int:
        if rate.is_Rational and rate.p % _PRIME and rate.q % _PRIME:
            return rate.p * pow(rate.q, -1, _PRIME) % _PRIME
        if rate.is_Add:
            return sum(map(residue, rate.args)) % _PRIME
        if rate.is_Mul:
            return prod(map(residue, rate.args)) % _PRIME
        if rate.is_Pow and rate.exp.is_Integer and residue(rate.base):
            return pow(residue(rate.base), int(rate.exp), _PRIME)
        return 0 if rate is sp.S.Zero else draw.randrange(1, _PRIME)

    return residue
