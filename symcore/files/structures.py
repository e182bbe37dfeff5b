"""The gates and the blocks of a TOML file, and its systems of components."""

import math
from collections.abc import Iterator
from typing import Any

from symcore.files.document import Entry, fold


def read_gate(entry: Entry) -> tuple[str | int, list[str]]:
    """Read ["or", ["a", "b"]], or { kind = 2, inputs = ["a", "b", "c"] }."""
    if isinstance(entry.raw, dict):
        fields = entry.fields(("kind", "inputs"))
        kind, inputs = fields["kind"], fields["inputs"]
    elif isinstance(entry.raw, list) and len(entry.raw) == 2:
        kind, inputs = entry.items()
    else:
        raise entry.error('expected a kind and its inputs, like ["or", ["pump", "power"]] or [2, ["a", "b", "c"]].')
    word = fold(kind.text())
    listed = [item.text() for item in inputs.items()]
    return int(word) if word.isdecimal() and len(word) < 10 else word, listed


def read_block(entry: Entry) -> list[tuple[str, ...]]:
    """Read ["in", "x"] or { from = "in", to = "x" }, or a list of such for a block in several places."""
    if isinstance(entry.raw, dict):
        fields = entry.fields(("from", "to"))
        return [(fields["from"].text(), fields["to"].text())]
    items = entry.items()
    if items and all(isinstance(item.raw, list | dict) for item in items):
        return [pair for item in items for pair in read_block(item)]
    if len(items) != 2:
        raise entry.error('expected the two nodes that the block joins, like ["in", "x"].')
    return [tuple(item.text() for item in items)]


def chain_or_system(system: Any, stop_when_down: bool, lump: bool, time: str | None) -> Any:
    """A system's chain, as `load` has always given it; or the system itself, if it can have no chain."""
    from symcore.laws import Law
    from symcore.markov.exploration import MAX_STATES

    components = list(_components(system))
    has_laws = any(isinstance(x, Law) for each in components for x in (each.failure, each.repair))
    is_large = math.prod(each.count + 1 for each in components) > MAX_STATES
    if not (stop_when_down or time) and (has_laws or (is_large and len(system.layout.plan.leaves) > 1)):
        return system
    chain = system.chain(stop_when_down=stop_when_down, time=time)
    return chain.lumped() if lump else chain


def _components(member: Any) -> Iterator[Any]:
    for inner in member.members:
        yield from _components(inner) if hasattr(inner, "members") else [inner]
