"""Long tapes and chains as tables of numbers, for the loops that exported code runs over them."""

import textwrap
from collections.abc import Iterable
from typing import NamedTuple

import sympy as sp

from symcore.algebra.implicit import Call
from symcore.numeric.kernels.chains import Entries
from symcore.numeric.kernels.transient import reward_at
from symcore.numeric.tape import Tape

_LARGEST_CHAIN = 120


class Registers(NamedTuple):
    """Steps (code, left, right, target) over `size` registers, of which the first hold the inputs."""

    steps: list[tuple[int, int, int, int]]
    size: int
    outputs: list[int]


class Chain(NamedTuple):
    """As `kernels.chains` lays it out. The last operand is the time."""

    size: int
    entries: Entries
    operands: tuple[sp.Expr, ...]


def in_registers(tape: Tape) -> Registers:
    """Each result goes where a value lies that is no longer read."""
    home, free, last_read = list(range(tape.inputs)), list[int](), tape.lifetimes[0].tolist()
    steps, count = [], tape.inputs
    for step, (code, left, right) in enumerate(tape.steps()):
        free += sorted({home[slot] for slot in (left, right) if last_read[slot] == step})
        home.append(free.pop() if free else count)
        count = max(count, home[-1] + 1)
        steps.append((code, home[left], home[right], home[-1]))
    return Registers(steps, count, [home[slot] for slot in tape.outputs])


def small_chain_in_time(node: sp.Expr) -> Chain | None:
    """The chain, if the node is a measure in time that a dense matrix exponential can give."""
    if not isinstance(node, Call):
        return None
    node = node.routine.alone(node) if hasattr(node.routine, "alone") else node
    if getattr(node.routine, "function", None) is not reward_at:
        return None
    options = {key: value for key, value in node.routine.options if value}
    if options.keys() - {"entries", "size", "share", "spread"} or options["size"] > _LARGEST_CHAIN:
        return None
    return Chain(options["size"], options["entries"], node.operands)


def wrapped(items: Iterable[object], indent: str) -> list[str]:
    """The items with commas, in lines of the usual width."""
    texts = [str(item) for item in items]
    width = max(1, 100 // (max(map(len, texts), default=0) + 2))
    rows = (", ".join(texts[i : i + width]) + "," for i in range(0, len(texts), width))
    return textwrap.indent("\n".join(rows), indent).splitlines()
