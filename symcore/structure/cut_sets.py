"""Minimal cut sets. They are kept as a diagram, so that billions can be counted, and are listed on demand."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

from symcore.errors import SymcoreError, listing
from symcore.structure.diagrams import Diagram, Space, room_for, within_limit
from symcore.structure.logic import ALWAYS, Module
from symcore.structure.plan import Plan

_NONE, _EMPTY = 0, 1  # the family of no set, and that of the empty set
_MOST_SORTED = 10_000
_MOST_SHOWN = 10


def minimal_sets(plan: Plan, module: Module) -> Diagram:
    """The least sets of a module's inputs whose failure brings it down while all the others are up (Rauzy, 1993)."""
    diagram = plan.diagram(module)
    with within_limit("The diagram of the cut sets", "Ask for those of a gate lower down, with top=."):
        if not module.is_coherent:  # the same least sets belong to the least coherent function above it
            space = Space(diagram.order, room_for(diagram))
            above = diagram.folded(*space.ends, lambda node, high, low: space.variables[node].ite(high | low, low))
            diagram = space.kept([above[diagram.roots[0]]])
        sets = Space(diagram.order, room_for(diagram), of_sets=True)

        def join(node: int, high: Any, low: Any) -> Any:
            return sets.variables[node].make_node(high - low, low)

        return sets.kept([diagram.folded(*sets.ends, join)[diagram.roots[0]]])


class CutSets(Collection[frozenset[str]]):
    """The minimal cut sets, as frozensets of names, smallest first. Iterate, index or slice it.

    `count` is their number, however large, and `by_order` gives the number of each size.
    """

    def __init__(
        self, plan: Plan, names: Mapping[int, str], max_order: int | None, weights: Mapping[int, int] | None = None
    ) -> None:
        """With `weights`, the size of a set is the sum of those of its leaves; a leaf without one is in no set."""
        weights = dict.fromkeys(plan.leaves, 1) if weights is None else weights
        self._names, self._most = names, sum(weights.values()) if max_order is None else max_order
        # A family is (first, high, low): each set of `first` joined to each of `high`, and then the sets of `low`.
        self._families: list[tuple[int, int, int]] = [(0, 0, 0)] * 2
        self._sizes: list[dict[int, int]] = [{}, {0: 1}]
        self._leaves: dict[int, int] = {}
        family = {}
        for leaf in plan.leaves:
            family[leaf] = len(self._families)
            self._leaves[family[leaf]] = leaf
            self._families.append((0, 0, 0))
            self._sizes.append({weights[leaf]: 1} if weights.get(leaf, self._most + 1) <= self._most else {})
        for top, module in plan.modules.items():
            family[top] = self._of_module(plan, module, family)
        self._root = family.get(plan.top, _EMPTY if plan.top == ALWAYS else _NONE)
        self.by_order = dict(sorted(self._sizes[self._root].items()))
        self.count = sum(self.by_order.values())

    def _of_module(self, plan: Plan, module: Module, family: Mapping[int, int]) -> int:
        gate = module.plain
        if gate and (gate.is_or or gate.is_and):
            found = _NONE if gate.is_or else _EMPTY
            for node in reversed(gate.inputs):
                found = self._add(family[node], _EMPTY, found) if gate.is_or else self._add(family[node], found, _NONE)
            return found
        sets = minimal_sets(plan, module)
        return sets.folded(_NONE, _EMPTY, lambda node, high, low: self._add(family[node], high, low))[sets.roots[0]]

    def _add(self, first: int, high: int, low: int) -> int:
        sizes, most = self._sizes[low].copy(), self._most
        for one, these in self._sizes[first].items():
            for other, those in self._sizes[high].items():
                if one + other <= most:
                    sizes[one + other] = sizes.get(one + other, 0) + these * those
        if sizes == self._sizes[low]:
            return low
        self._families.append((first, high, low))
        self._sizes.append(sizes)
        return len(self._sizes) - 1

    def _of_size(self, size: int, skipped: int = 0) -> Iterator[tuple[int, ...]]:
        def before(family: int, size: int, rest: Any) -> tuple[int, int, int, Any]:
            return family, size, self._sizes[family][size] * (rest[2] if rest else 1), rest

        # A task is the leaves chosen so far, and a linked list of what is still to choose, with the number of ways.
        tasks: list[tuple[tuple[int, ...], Any]] = [((), before(self._root, size, None))]
        while tasks:
            chosen, waiting = tasks.pop()
            if waiting is None:
                yield tuple(sorted(chosen))
                continue
            family, size, ways, rest = waiting
            if ways <= skipped:
                skipped -= ways
            elif family == _EMPTY or family in self._leaves:
                tasks.append((chosen if family == _EMPTY else (*chosen, self._leaves[family]), rest))
            else:
                first, high, low = self._families[family]
                if size in self._sizes[low]:
                    tasks.append((chosen, before(low, size, rest)))
                fitting = (own for own in self._sizes[first] if size - own in self._sizes[high])
                tasks += [(chosen, before(first, own, before(high, size - own, rest))) for own in fitting]

    def as_lists(self, start: int = 0) -> Iterator[Sequence[str]]:
        """The sets from the place `start` on, with the names in each in the order of the structure."""
        for size, count in self.by_order.items():
            if start < count:
                found = sorted(self._of_size(size))[start:] if count <= _MOST_SORTED else self._of_size(size, start)
                yield from ([self._names[leaf] for leaf in leaves] for leaves in found)
            start = max(0, start - count)

    def __iter__(self) -> Iterator[frozenset[str]]:
        return map(frozenset, self.as_lists())

    def __len__(self) -> int:
        if self.count >= 2**63:
            raise SymcoreError(f"There are {self.count:,} cut sets, too many for len(). Use .count, or give max_order.")
        return self.count

    def __bool__(self) -> bool:
        return self.count > 0

    def __contains__(self, names: object) -> bool:
        if not isinstance(names, Collection) or isinstance(names, str) or len(set(names)) not in self.by_order:
            return False
        # For each family, the most names of these that one of its sets has, among the sets that have no others.
        given, best = set(names), [-1, 0]
        for family, (first, high, low) in enumerate(self._families[2:], start=2):
            if family in self._leaves:
                best.append(1 if self._names[self._leaves[family]] in given else -1)
            else:
                best.append(max(best[low], best[first] + best[high] if min(best[first], best[high]) >= 0 else -1))
        return best[self._root] == len(given)

    def __getitem__(self, index: int | slice) -> Any:
        places = range(self.count)[index]
        if isinstance(places, int):
            return frozenset(next(self.as_lists(places)))
        if abs(places.step) > _MOST_SORTED or not places:
            return [self[place] for place in places]
        rising = places if places.step > 0 else places[::-1]
        found = islice(self.as_lists(rising.start), 0, rising.stop - rising.start, rising.step)
        return list(map(frozenset, found))[:: 1 if places.step > 0 else -1]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, CutSets | list | tuple):
            return NotImplemented
        return self.count == len(other) and all(own == each for own, each in zip(self, other, strict=True))

    @cached_property
    def _first(self) -> list[str]:
        return ["{" + ", ".join(names) + "}" for names in islice(self.as_lists(), _MOST_SHOWN)]

    def __repr__(self) -> str:
        more = f" and {self.count - _MOST_SHOWN:,} more" * (self.count > _MOST_SHOWN)
        return (
            f"<{self.count:,} minimal cut set{'s' * (self.count != 1)}{': ' * bool(self)}{listing(self._first)}{more}>"
        )
