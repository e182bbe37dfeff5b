"""When a structure is down, as gates over its parts; and those gates split into independent modules.

Nodes are numbers: first the parts, then the gates, each after its inputs. A node is true when it has failed.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import chain
from typing import NamedTuple

ALWAYS, NEVER = -1, -2  # the constant nodes
NOT, XOR = -1, -2  # in place of a gate's `need`


class Gate(NamedTuple):
    """True when at least `need` of the inputs are."""

    need: int
    inputs: tuple[int, ...]

    @property
    def is_or(self) -> bool:
        return self.need == 1

    @property
    def is_and(self) -> bool:
        return self.need == len(self.inputs)


class Logic:
    """Collects gates. Constants are folded away, and equal gates are one node.

    `sequence` may list the parts so that those which act on each other stand near each other.
    """

    def __init__(self, parts: int, sequence: Iterable[int] = ()) -> None:
        self.parts, self.sequence = parts, tuple(sequence)
        self.gates: dict[int, Gate] = {}
        self._nodes: dict[tuple[int, ...], int] = {}

    def any_of(self, inputs: Iterable[int]) -> int:
        return self.at_least(1, inputs)

    def all_of(self, inputs: Iterable[int]) -> int:
        distinct = dict.fromkeys(inputs)
        return self.at_least(len(distinct), distinct)

    def at_least(self, need: int, inputs: Iterable[int]) -> int:
        given = tuple(inputs)
        if given and min(given) < 0:
            need, given = need - given.count(ALWAYS), tuple(node for node in given if node >= 0)
        if not 0 < need <= len(given):
            return ALWAYS if need <= 0 else NEVER
        if need in (1, len(given)):
            given = tuple(dict.fromkeys(given))
            need = min(need, len(given))
        return given[0] if len(given) == 1 else self._node(need, given)

    def opposite(self, node: int) -> int:
        if node < 0:
            return NEVER if node == ALWAYS else ALWAYS
        gate = self.gates.get(node)
        return gate.inputs[0] if gate and gate.need == NOT else self._node(NOT, (node,))

    def either(self, one: int, other: int) -> int:
        one, other = sorted((one, other))
        if one < 0:
            return other if one == NEVER else self.opposite(other)
        return NEVER if one == other else self._node(XOR, (one, other))

    def _node(self, need: int, inputs: tuple[int, ...]) -> int:
        node = self._nodes.setdefault((need, *sorted(inputs)), self.parts + len(self.gates))
        self.gates.setdefault(node, Gate(need, inputs))
        return node


class Module(NamedTuple):
    """Gates that share nothing with the rest, so that their `top` is an independent part of it.

    `inputs` are parts and the tops of other modules. Only the last module of a structure may hold NOT or XOR.
    """

    top: int
    gates: Mapping[int, Gate]  # each after its inputs
    inputs: tuple[int, ...]
    preferred: tuple[int, ...] = ()  # an order of the inputs that should keep a decision diagram small

    @property
    def plain(self) -> Gate | None:
        """Its gate, if it is a series, a parallel or a vote of different inputs and no more."""
        gate = self.gates[self.top]
        return gate if len(self.gates) == 1 and gate.need > 0 and len(gate.inputs) == len(self.inputs) else None

    @property
    def is_coherent(self) -> bool:
        return all(gate.need > 0 for gate in self.gates.values())


def below(gates: Mapping[int, Gate], top: int, borders: Iterable[int] = ()) -> tuple[dict[int, Gate], list[int]]:
    """The gates that `top` uses, each after its inputs, and the parts or `borders` at which they end."""
    borders = borders if isinstance(borders, set) else set(borders)
    if top not in gates:
        return {}, [top] if top >= 0 else []
    found, ends, seen = {}, [], set()
    path = [(top, iter(gates[top].inputs))]
    while path:
        for node in path[-1][1]:
            if node not in seen:
                seen.add(node)
                if node in gates and node not in borders:
                    path.append((node, iter(gates[node].inputs)))
                    break
                ends.append(node)
        else:
            node = path.pop()[0]
            found[node] = gates[node]
    return found, ends


def modules(logic: Logic, top: int, levels: Collection[int] | None = None) -> list[Module]:
    """The modules under `top`, each after those that it uses. `levels` are the gates that the user made, or all."""
    if top not in logic.gates:
        return []
    gates, tops = _independent(logic.gates, top)
    gates = _merged(gates, top, tops if levels is None else tops & set(levels))
    _group(gates, tops, logic.parts + len(logic.gates))
    found, place = [], {part: place for place, part in enumerate(dict.fromkeys(logic.sequence))}
    for node, gate in below(gates, top)[0].items():
        if node in tops:
            is_plain = all(each in tops or each not in gates for each in gate.inputs)
            inside, inputs = ({node: gate}, list(dict.fromkeys(gate.inputs))) if is_plain else below(gates, node, tops)
            preferred = sorted(inputs, key=place.__getitem__) if place else []
            if preferred:
                place[node] = place[preferred[0]]
            found.append(Module(node, inside, tuple(inputs), tuple(preferred)))
    return found


def _independent(gates: Mapping[int, Gate], top: int) -> tuple[dict[int, Gate], set[int]]:
    """The gates under `top`, and the tops of modules among them.

    Those are the coherent gates whose descendants are all met between entering and leaving them (Dutuit and Rauzy).
    """
    first, last, left = {top: 0}, {}, {}
    clock, path = 0, [(top, iter(gates[top].inputs))]
    while path:
        for node in path[-1][1]:
            last[node] = clock = clock + 1
            if first.setdefault(node, clock) == clock and node in gates:
                path.append((node, iter(gates[node].inputs)))
                break
        else:
            left[path.pop()[0]] = clock
    tops = {top}
    for node in left:
        need, inputs = gates[node]
        earliest = min(map(first.__getitem__, inputs)) if need > 0 else -1
        latest = max(map(last.__getitem__, inputs))
        if earliest > first[node] and latest <= left[node]:
            tops.add(node)
        first[node], last[node] = min(first[node], earliest), max(last.get(node, 0), latest)
    return {node: gates[node] for node in left}, tops


def _users(gates: Mapping[int, Gate]) -> dict[int, list[int]]:
    users = defaultdict(list)
    for node, gate in gates.items():
        for each in gate.inputs:
            users[each].append(node)
    return users


def _merged(gates: Mapping[int, Gate], top: int, kept: set[int]) -> dict[int, Gate]:
    """Each AND or OR takes in the gates of its kind that it alone uses. Those in `kept` stay."""
    uses = Counter(chain.from_iterable(gate.inputs for gate in gates.values()))
    private = {node for node in gates if uses[node] == 1 and node not in kept}
    merged, waiting = {}, [top]
    while waiting:
        node = waiting.pop()
        if node in merged or node not in gates:
            continue
        gate = gates[node]
        if not private.isdisjoint(gate.inputs) and ((is_or := gate.is_or) or gate.is_and):
            inputs, rest = dict[int, None](), list(gate.inputs[::-1])
            while rest:
                inner = gates.get(each := rest.pop())
                if inner and each in private and (inner.is_or if is_or else inner.is_and):
                    rest += inner.inputs[::-1]
                else:
                    inputs[each] = None
            gate = Gate(1 if is_or else len(inputs), tuple(inputs))
        merged[node] = gate
        waiting += gate.inputs
    return merged


def _group(gates: dict[int, Gate], tops: set[int], fresh: int) -> None:
    """Make a module of the independent inputs that always stand together, under ORs alone or under ANDs alone."""
    together = defaultdict(list)
    for node, own in _users(gates).items():
        if node in tops or node not in gates:
            together[tuple(own)].append(node)
    for users, members in together.items():
        if len(members) == 1 or (len(users) == 1 and len(gates[users[0]].inputs) == len(members)):
            continue
        is_or = all(gates[user].is_or for user in users)
        if is_or or all(gates[user].is_and for user in users):
            grouped = set(members)
            for user in users:
                inputs = tuple(dict.fromkeys(fresh if each in grouped else each for each in gates[user].inputs))
                gates[user] = Gate(1 if is_or else len(inputs), inputs)
            gates[fresh] = Gate(1 if is_or else len(members), tuple(members))
            tops.add(fresh)
            fresh += 1
