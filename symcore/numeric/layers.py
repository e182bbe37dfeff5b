"""Tapes of polynomials in probabilities. Their steps come in layers, each of which NumPy runs at once."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symcore.numeric.tape import ADD, MUL, SUB, Tape

ONE = 0  # the first input is the number 1

# (code, left, right, first slot, number of steps). A side is one slot, a slice of slots or an array of them.
Layer = tuple[int, Any, Any, int, int]

_FUNCTIONS = {ADD: operator.add, MUL: operator.mul, SUB: operator.sub}
_MIX = -1
_FEWEST_IN_A_LAYER = 3
_BYTES_IN_FLIGHT = 2**27
_BYTES_REUSED = 2**23
_BYTES_IN_CACHE = 2**18
_POINTS_IN_A_ROW = 125
_ROUNDING = 2.0**-53
_NEAR_ONE = 0.9
_MAGNIFICATION = 1024
_SMALLEST = 1e-290


class Layers:
    """Writes a `LayeredTape`. Its first layer is 1 − x for the inputs in `complemented`."""

    def __init__(self, inputs: int, complemented: Sequence[int] = ()) -> None:
        self.inputs = self.size = inputs
        self.layers: list[Layer] = []
        self.zero = self._layer(SUB, ONE, np.array([ONE, *complemented]), len(complemented) + 1)
        self.complements = dict(zip(complemented, range(self.zero + 1, self.size), strict=True))

    def _layer(self, code: int, left: Any, right: Any, count: int) -> int:
        self.layers.append((code, left, right, self.size, count))
        self.size += count
        return self.size - count

    def step(self, code: int, left: int, right: int) -> int:
        """One step, unless a 0 or a 1 makes it idle."""
        if code == MUL:
            if left == ONE or right == self.zero:
                return right
            if right == ONE or left == self.zero:
                return left
        elif right == self.zero:
            return left
        elif left == self.zero and code == ADD:
            return right
        return self._layer(code, left, right, 1)

    def steps(self, code: int, left: Any, right: Any) -> Any:
        """A step for each pair from two arrays of slots."""
        if len(left) < _FEWEST_IN_A_LAYER:
            return np.array([self.step(code, *pair) for pair in zip(left.tolist(), right.tolist(), strict=True)], int)
        return np.arange(self._layer(code, left, right, len(left)), self.size)

    def copies(self, slots: Sequence[int]) -> list[int]:
        """The same values in slots of their own, by which one can differentiate apart."""
        return list(range(self._layer(MUL, ONE, np.array(slots), len(slots)), self.size))

    def mixed(self, a: int, these: Any, b: int, those: Any) -> Any:
        """a·these + b·those, for two arrays of slots."""
        step, count = self.step, len(these)
        if count < _FEWEST_IN_A_LAYER:
            pairs = zip(these.tolist(), those.tolist(), strict=True)
            return [step(ADD, step(MUL, a, x), step(MUL, b, y)) for x, y in pairs]
        first, second = self._layer(MUL, a, these, count), self._layer(MUL, b, those, count)
        return np.arange(self._layer(ADD, slice(first, second), slice(second, self.size), count), self.size)

    def totals(self, groups: Any, slots: Any, count: int) -> Any:
        """The sum of the slots in each of the groups 0 to `count` − 1. `groups` is sorted."""
        kept = slots != self.zero
        groups, slots = groups[kept], slots[kept]
        while len(pairs := np.flatnonzero(groups[1:] == groups[:-1])):
            pairs = pairs[(pairs - np.searchsorted(groups, groups[pairs])) % 2 == 0]
            slots[pairs] = self.steps(ADD, slots[pairs], slots[pairs + 1])
            groups, slots = np.delete(groups, pairs + 1), np.delete(slots, pairs + 1)
        found = np.full(count, self.zero)
        found[groups] = slots
        return found

    def slopes(self, output: int, first: int, count: int, since: int = 0) -> Any:
        """∂output/∂x for `count` slots from `first` on, by one reverse pass over the layers from `since` on."""
        layers = self.layers[since:]
        _, left, right = _unrolled(layers)
        read = np.concatenate([left, right, [output]])
        order = np.argsort(read, kind="stable")
        read, credits = read[order], np.append(np.full(2 * len(left), self.zero), ONE)

        def gathered(start: int, width: int) -> Any:
            readings = slice(*np.searchsorted(read, (start, start + width)))
            return self.totals(read[readings] - start, credits[order[readings]], width)

        for code, _, _, start, width in reversed(layers):
            slopes = gathered(start, width)
            live = np.flatnonzero(slopes != self.zero)
            slopes, places = slopes[live], live + (start - layers[0][3])
            credits[places] = self.steps(MUL, slopes, right[places]) if code == MUL else slopes
            if code == SUB:
                slopes = self.steps(SUB, np.full(len(live), self.zero), slopes)
            credits[places + len(left)] = self.steps(MUL, slopes, left[places]) if code == MUL else slopes
        return gathered(first, count)

    def finish(self, outputs: Sequence[int]) -> "LayeredTape":
        return LayeredTape(self.inputs, *_unrolled(self.layers), tuple(map(int, outputs)), tuple(self.layers))


def table_of(inputs: Sequence[Any]) -> Any:
    """One array, with a row of a common shape for each input."""
    shapes = {getattr(value, "shape", ()) for value in inputs}
    if shapes == {()}:
        return np.array(inputs, dtype=float)
    table = np.empty((len(inputs), *np.broadcast_shapes(*shapes)))
    for row, value in enumerate(inputs):
        table[row] = value
    return table


def _unrolled(layers: Sequence[Layer]) -> tuple[Any, Any, Any]:
    """The code, the left slot and the right slot of each step."""
    counts, sides = np.array([layer[4] for layer in layers], dtype=int), []
    wide = [layer for layer in layers if type(layer[2]) is not int]
    for side in (1, 2):
        slots = np.repeat(np.array([x[side] if type(x[side]) is int else 0 for x in layers], np.int32), counts)
        for layer in wide:
            if type(read := layer[side]) is not int:
                start = layer[3] - layers[0][3]
                slots[start : start + layer[4]] = np.arange(read.start, read.stop) if type(read) is slice else read
        sides.append(slots)
    return np.repeat(np.array([layer[0] for layer in layers], np.int8), counts), sides[0], sides[1]


@dataclass(frozen=True, eq=False, repr=False)
class LayeredTape(Tape):
    layers: tuple[Layer, ...]

    @property
    def complements(self) -> int:
        return self.layers[0][4]

    @cached_property
    def _subtracts(self) -> bool:
        return any(layer[0] == SUB for layer in self.layers[1:])

    def floats(self, inputs: Sequence[Any]) -> list[tuple[Any, Any]]:
        table = inputs if isinstance(inputs, np.ndarray) else table_of(inputs)
        shape, table = table.shape[1:], table.reshape(len(inputs), -1)
        with np.errstate(all="ignore"):
            values = self._swept(table, _FUNCTIONS)
            cancels = self._subtracts or (table < 0).any()
            # With every sign made a plus, an output is the size of the terms that it was left from.
            plus = _FUNCTIONS | {SUB: operator.add}
            sizes = self._swept(abs(table), plus) if cancels else values
            errors = 8 * _ROUNDING * sizes
            if (table[self.layers[0][2][1:]] > _NEAR_ONE).any():  # 1 − x has lost digits: see how much that matters
                errors += abs(self._swept(abs(table), plus, _MAGNIFICATION * _ROUNDING) - sizes) / _MAGNIFICATION
            errors = np.where(errors == 0, 0.0, np.where(sizes < _SMALLEST, np.inf, errors / abs(values)))
        return [(value.reshape(shape), error.reshape(shape)) for value, error in zip(values, errors, strict=True)]

    def _swept(self, table: Any, functions: dict[int, Any], nudge: float = 0.0) -> Any:
        """The outputs for each column of inputs, with `nudge` added to the complements."""
        size, points = self.inputs + len(self), table.shape[1]
        found, slots = np.empty((len(self.outputs), points)), np.empty((size, 0))
        # Rows must be long enough for NumPy to gather them quickly; beyond that, fresh memory only costs time.
        block = max(1, min(_BYTES_IN_FLIGHT // (8 * size), max(_POINTS_IN_A_ROW, _BYTES_REUSED // (8 * size))))
        for first in range(0, points, block):
            part = table[:, first : first + block]
            if part.shape[1] != slots.shape[1]:
                slots = np.empty((size, part.shape[1]))
            slots[: self.inputs] = part
            complements = slots[self.inputs : self.inputs + self.complements]
            np.subtract(1.0, part[self.layers[0][2]], complements)
            complements[1:] += nudge
            rows = slots[:, 0] if part.shape[1] == 1 else slots
            for code, left, right, start, count in self._fused:
                if code == _MIX:
                    _mix(rows, left, right, start, count)
                elif type(right) is int and rows is not slots:
                    rows[start] = functions[code](rows[left], rows[right])
                else:
                    rows[start : start + count] = functions[code](rows[left], rows[right])
            found[:, first : first + block] = slots[list(self.outputs)]
        return found

    @cached_property
    def _fused(self) -> list[Layer]:
        """The three layers of each `mixed` as one. Nothing else reads its products, so they need not be stored."""
        fused: list[Layer] = []
        for layer in self.layers[1:]:
            if type(layer[1]) is slice:
                second, first = fused.pop(), fused.pop()
                layer = _MIX, first[1:3], second[1:3], *layer[3:]
            fused.append(layer)
        return fused

    def differentiated(self, output: int, moves: Sequence[Sequence[int]]) -> "LayeredTape":
        moving = np.array([i for inputs in moves for i in inputs], dtype=int)
        added = 1 + len(moving)

        def moved(read: Any) -> Any:
            if type(read) is slice:
                return slice(read.start + added, read.stop + added)
            return read + added * (read >= self.inputs)

        new = Layers(self.inputs + added, self.layers[0][2][1:].tolist())
        new.layers += [(code, moved(a), moved(b), start + added, count) for code, a, b, start, count in self.layers[1:]]
        new.size = new.inputs + len(self)
        slopes = new.slopes(moved(self.outputs[output]), 0, self.inputs)
        terms = new.steps(MUL, slopes[moving], np.arange(self.inputs + 1, new.inputs))
        return new.finish(new.totals(np.repeat(np.arange(len(moves)), list(map(len, moves))), terms, len(moves)))


def _mix(rows: Any, first: tuple[int, Any], second: tuple[int, Any], start: int, count: int) -> None:
    (a, these), (b, those) = first, second
    piece = max(1, _BYTES_IN_CACHE // rows[0].nbytes)
    for done in range(0, count, piece):
        one, other = rows.take(these[done : done + piece], 0), rows.take(those[done : done + piece], 0)
        one *= rows[a]
        other *= rows[b]
        np.add(one, other, rows[start + done : start + done + len(one)])
