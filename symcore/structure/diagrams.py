"""Decision diagrams of modules. OxiDD builds them, and they are kept as arrays."""

import operator
import os
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial, reduce
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from symcore.errors import SymcoreError
from symcore.structure.logic import NOT, XOR, Gate, Module
from symcore.structure.ordering import Orders
from symcore.structure.truth import truth_table

MOST_NODES = 2**24

_MOST_WALKED = 150
_MOST_IN_A_TABLE = 12
_MOST_AT_FIRST = 24_000
# (nodes allowed, orders tried): the orders that came furthest get more room.
_ROUNDS = ((2**18, 6), (2**20, 2), (MOST_NODES, 1))


@dataclass(frozen=True)
class Diagram:
    """Node 0 is false and node 1 true. Any other tests an input, and leads to its `high` node if that has failed.

    `levels` holds (input, first node, end), from the bottom up. In a family of sets, `high` leads to the rest of
    the sets that hold the input.
    """

    levels: tuple[tuple[int, int, int], ...]
    high: Any
    low: Any
    roots: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.high) - 2

    @property
    def order(self) -> list[int]:
        """The inputs that matter, from the top down."""
        return [level[0] for level in reversed(self.levels)]

    def folded(self, false: Any, true: Any, join: Callable[[int, Any, Any], Any]) -> list[Any]:
        """A value for each node: join(its input, the value of its high node, that of its low node)."""
        values = [false, true]
        for node, start, end in self.levels:
            pairs = zip(self.high[start:end].tolist(), self.low[start:end].tolist(), strict=True)
            values += [join(node, values[high], values[low]) for high, low in pairs]
        return values


class Space:
    """One of OxiDD's managers, with a variable for each input in `order`. It holds functions, or families of sets."""

    def __init__(self, order: Sequence[int], nodes: int, of_sets: bool = False) -> None:
        from oxidd.bdd import BDDManager
        from oxidd.zbdd import ZBDDManager

        self.order = order
        kind: Any = ZBDDManager if of_sets else BDDManager
        # With a small cache, an operation repeats its work without end and makes no node to show for it.
        self.manager = kind(nodes, min(nodes // 2, 2**22), 1)
        self.manager.add_vars(len(order))
        make = self.manager.singleton if of_sets else self.manager.var
        manager = self.manager
        self.ends = (manager.empty(), manager.base()) if of_sets else (manager.false(), manager.true())
        self.variables: dict[int, Any] = {node: make(place) for place, node in enumerate(order)}

    def kept(self, roots: Sequence[Any]) -> Diagram:
        """The diagram of these roots."""
        is_tiny = (
            self.manager.num_inner_nodes() < 8 * _MOST_WALKED and sum(x.node_count() for x in roots) < _MOST_WALKED
        )
        return self._walked(roots) if is_tiny else self._read(roots)

    def _walked(self, roots: Sequence[Any]) -> Diagram:
        number = {end: place for place, end in enumerate(self.ends)}
        inner, waiting = {}, list(roots)
        while waiting:
            if (node := waiting.pop()) not in inner and node not in number:
                inner[node] = node.cofactors()
                waiting += inner[node]
        levels = []
        for level, nodes in groupby(sorted(inner, key=lambda x: -x.node_level()), lambda x: x.node_level()):
            start = len(number)
            number |= {node: place for place, node in enumerate(nodes, start)}
            levels.append((self.order[level], start, len(number)))
        high, low = np.array([(0, 0), (1, 1), *([number[x] for x in inner[node]] for node in list(number)[2:])]).T
        return Diagram(tuple(levels), high, low, tuple(number[root] for root in roots))

    def _read(self, roots: Sequence[Any]) -> Diagram:
        """OxiDD hands over many nodes at once only in a file, level by level."""
        head, _, body = self._exported(roots).partition(b".nodes")
        fields = {words[0]: words[1:] for words in map(bytes.split, head.splitlines()) if words}
        *ends, body = body.lstrip().split(b"\n", len(re.findall(rb"\n[12] [A-Z]", body[:40])))
        rows = np.fromstring(body.rpartition(b".end")[0], dtype=np.int32, sep=" ").reshape(-1, 4)
        # The file counts from 1, and lists only the terminals that are reached, in either order.
        number = np.array([0, *(end.split()[1] in (b"T", b"B") for end in ends)], dtype=np.int32)
        number = np.append(number, np.arange(2, len(rows) + 2, dtype=np.int32))
        starts = np.flatnonzero(np.diff(rows[:, 1], prepend=-1)).tolist()
        inputs = [self.order[int(fields[b".ids"][place])] for place in rows[starts, 1].tolist()]
        bounds = [start + 2 for start in (*starts, len(rows))]
        high, low = (np.append((0, 1), number[rows[:, column]]) for column in (2, 3))
        levels = tuple(zip(inputs, bounds, bounds[1:], strict=False))
        return Diagram(levels, high, low, tuple(int(number[int(root)]) for root in fields[b".rootids"]))

    def _exported(self, roots: Sequence[Any]) -> bytes:
        with (
            suppress(AttributeError, OSError),
            os.fdopen(os.memfd_create("symcore"), "rb") as file,
        ):  # Linux spares the disk
            self.manager.export_dddmp(f"/proc/self/fd/{file.fileno()}", roots, ascii=True)
            return file.read()
        try:
            handle, name = tempfile.mkstemp(prefix="symcore")
            os.close(handle)
            try:
                self.manager.export_dddmp(name, roots, ascii=True)
                return Path(name).read_bytes()
            finally:
                Path(name).unlink()
        except OSError as error:
            raise SymcoreError(
                f"A decision diagram needs a temporary file: {error}. Set TMPDIR to a folder with room."
            ) from None


@contextmanager
def within_limit(what: str, remedy: str) -> Iterator[None]:
    from oxidd.util import DDMemoryError

    try:
        yield
    except DDMemoryError:
        raise SymcoreError(f"{what} would outgrow the limit of {MOST_NODES:,} nodes. {remedy}") from None


def room_for(diagram: Diagram) -> int:
    """Enough nodes for whatever is made from a diagram, if it is not large itself."""
    return min(MOST_NODES, max(2**16, 4 * len(diagram) * len(diagram.levels)))


def diagram_of(module: Module) -> Diagram:
    """The diagram of a module. Its size turns on the order of the inputs, so several orders race."""
    if len(module.inputs) <= _MOST_IN_A_TABLE:
        return _from_table(module)
    orders = Orders(module).rules
    progress = dict.fromkeys(range(len(orders)), len(module.gates))
    least = gate.need * (len(gate.inputs) - gate.need + 1) if (gate := module.plain) else 0  # a vote's size is known
    first = min(_MOST_AT_FIRST, 2**8 + 8 * len(module.gates) * len(module.inputs))
    for nodes, tries in (each for each in ((first, 1), *_ROUNDS) if each[0] > least):
        for choice in sorted(progress, key=lambda choice: -progress[choice])[:tries]:
            # A manager that is nearly full collects garbage in another thread, and crawls meanwhile.
            space = Space(orders[choice](), min(4 * nodes, MOST_NODES))
            progress[choice], top = _built(module, space, nodes)
            if top is not None:
                return space.kept([top])
            del space
    raise SymcoreError(
        f"The decision diagram would outgrow the limit of {MOST_NODES:,} nodes: {len(module.gates):,} gates share "
        f"{len(module.inputs):,} inputs, and cannot be split. Solve a gate lower down, with top=, or share fewer "
        "parts between branches. No approximation is given in place of the exact value."
    )


def _from_table(module: Module) -> Diagram:
    """The two halves of a table are where its last input is down and where it is up."""
    whole = truth_table(module)
    halved = [{whole: (0, 0)}]
    for place in reversed(range(len(module.inputs))):
        halved[-1] = {table: divmod(table, 1 << 2**place) for table in halved[-1]}
        halved.append({half: (0, 0) for halves in halved[-1].values() for half in halves})
    number, pairs, levels = {0: 0, 1: 1}, [(0, 0), (1, 1)], []
    for node, tables in zip(module.inputs, reversed(halved[:-1]), strict=True):
        lower, number, start = number, {}, len(pairs)
        for table, (high, low) in tables.items():
            number[table] = lower[low] if high == low else len(pairs)
            pairs += [(lower[high], lower[low])] * (high != low)
        levels += [(node, start, len(pairs))] * (len(pairs) > start)
    highs, lows = np.array(pairs).T
    return Diagram(tuple(levels), highs, lows, (number[whole],))


class _Outgrown(Exception):
    pass


def _built(module: Module, space: Space, nodes: int) -> tuple[int, Any]:
    """How many gates were built before the count of `nodes` was passed, and the top's function if all were."""
    from oxidd.util import DDMemoryError

    def checked(operation: Callable[..., Any], *operands: Any) -> Any:
        if space.manager.approx_num_inner_nodes() > nodes or space.manager.gc_count():
            raise _Outgrown
        return operation(*operands)

    functions = dict(space.variables)
    for done, (node, gate) in enumerate(module.gates.items()):
        try:
            functions[node] = _gate(gate, [functions[each] for each in gate.inputs], space.manager, checked)
        except (DDMemoryError, _Outgrown):
            return done, None
    return len(module.gates), functions[module.top]


def _gate(gate: Gate, inputs: list[Any], manager: Any, checked: Callable[..., Any]) -> Any:
    if gate.need in (NOT, XOR):
        return checked(operator.invert if gate.need == NOT else operator.xor, *inputs)
    # From the bottom up, each step only adds nodes above those that there are.
    inputs.sort(key=lambda function: -(function.node_level() or 0))
    if gate.is_or or gate.is_and:
        return reduce(partial(checked, operator.or_ if gate.is_or else operator.and_), inputs)
    at_least = [manager.true()] + [manager.false()] * gate.need
    for seen, function in enumerate(inputs, start=1):
        for count in range(min(seen, gate.need), max(0, gate.need - len(inputs) + seen - 1), -1):
            at_least[count] = checked(function.ite, at_least[count - 1], at_least[count])
    return at_least[-1]
