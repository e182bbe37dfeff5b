"""Long chains of arithmetic, kept outside SymPy: what a stepwise formula is made of."""

import hashlib
import operator
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from symcore.algebra.implicit import Call, Routine

ADD, MUL, DIV, SUB, SHARE = range(5)
ARITHMETIC = (operator.add, operator.mul, operator.truediv, operator.sub, lambda a, b: a / (a + b))

_BYTES_IN_FLIGHT = 100_000_000
_HAS_WIDE_FLOATS = np.finfo(np.longdouble).eps < 1e-18


class Recorder:
    """Writes a tape. Slots 0 to `inputs` - 1 are the inputs, and each step adds one."""

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        self.codes, self.left, self.right = array("b"), array("i"), array("i")

    def step(self, code: int, left: int, right: int) -> int:
        self.codes.append(code)
        self.left.append(left)
        self.right.append(right)
        return self.inputs + len(self.codes) - 1

    def finish(self, outputs: Sequence[int]) -> "Tape":
        """The tape of the steps that the outputs need."""
        needed = bytearray(self.inputs + len(self.codes))
        for slot in (*outputs, *range(self.inputs)):
            needed[slot] = 1
        for step in range(len(self.codes) - 1, -1, -1):
            if needed[self.inputs + step]:
                needed[self.left[step]] = needed[self.right[step]] = 1
        kept = np.frombuffer(needed, dtype=bool)
        moved, steps = np.cumsum(kept, dtype=np.int32) - 1, kept[self.inputs :]
        left, right = (moved[np.array(side, dtype=np.int32)[steps]] for side in (self.left, self.right))
        codes = np.array(self.codes, dtype=np.int8)[steps]
        return Tape(self.inputs, codes, left, right, tuple(int(moved[slot]) for slot in outputs))


@dataclass(frozen=True, eq=False, repr=False)
class Tape:
    inputs: int
    codes: Any
    left: Any
    right: Any
    outputs: tuple[int, ...]

    @cached_property
    def digest(self) -> str:
        parts = (self.codes, self.left, self.right, np.array([self.inputs, *self.outputs]))
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:24]

    def __repr__(self) -> str:
        return f"Tape({self.digest})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tape) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def complements(self) -> int:
        """How many of the first steps are 1 − x for an input that is a probability, and so do not cancel."""
        return 0

    def steps(self) -> "zip[tuple[int, int, int]]":
        return zip(self.codes.tolist(), self.left.tolist(), self.right.tolist(), strict=True)

    @cached_property
    def lifetimes(self) -> tuple[Any, int]:
        """The step at which each slot is last read, and the most slots alive at once."""
        last, steps = np.zeros(self.inputs + len(self), dtype=np.int64), np.arange(len(self))
        np.maximum.at(last, self.left, steps)
        np.maximum.at(last, self.right, steps)
        last[list(self.outputs)] = len(self)
        alive = self.inputs + np.cumsum(1 - np.bincount(last, minlength=len(self) + 1))
        return last, int(alive.max()) + self.inputs

    def run(self, inputs: Sequence[Any]) -> list[Any]:
        """The outputs, in whatever arithmetic the inputs have."""
        slots, last = list(inputs), self.lifetimes[0].tolist()
        for step, (code, left, right) in enumerate(self.steps()):
            slots.append(ARITHMETIC[code](slots[left], slots[right]))
            if last[left] == step:
                slots[left] = None
            if last[right] == step:
                slots[right] = None
        return [slots[slot] for slot in self.outputs]

    def floats(self, inputs: Sequence[Any]) -> list[tuple[Any, Any]]:
        """Each output with an estimate of its relative rounding error, infinite where it cannot be trusted."""
        shape = np.broadcast_shapes(*map(np.shape, inputs))
        count, block = int(np.prod(shape)), max(16, _BYTES_IN_FLIGHT // (16 * self.lifetimes[1]))
        if count <= block:
            return self._block([np.asarray(value, dtype=float)[()] for value in inputs])
        flat = [np.broadcast_to(value, shape).ravel() for value in inputs]
        found = np.empty((len(self.outputs), 2, count))
        for start in range(0, count, block):
            for row, pair in zip(found, self._block([value[start : start + block] for value in flat]), strict=True):
                row[0, start : start + block], row[1, start : start + block] = pair
        return [(value.reshape(shape), error.reshape(shape)) for value, error in found]

    def _block(self, inputs: list[Any]) -> list[tuple[Any, Any]]:
        # Without subtraction every step keeps its relative accuracy, unless it leaves the range of floats.
        cancels = (self.codes == SUB).any() or any(np.any(value < 0) for value in inputs)
        plain = self._in_range(inputs)
        if plain is not None and not cancels:
            return [(value, 0.0) for value in plain]
        wide = self._in_range([value.astype(np.longdouble) for value in inputs]) if _HAS_WIDE_FLOATS else None
        if wide is None or (cancels and plain is None):
            return [(np.nan, np.inf)] * len(self.outputs)
        if plain is None:
            return [(value.astype(float), 0.0) for value in wide]
        # The wide run errs about 2000 times less than the plain one, whose error it reveals.
        return [(w.astype(float), np.abs((p - w) / w).astype(float) / 64) for p, w in zip(plain, wide, strict=True)]

    def _in_range(self, inputs: list[Any]) -> list[Any] | None:
        try:
            with np.errstate(over="raise", under="raise", divide="ignore", invalid="ignore"):
                return self.run(inputs)
        except FloatingPointError:
            return None

    def differentiated(self, output: int, moves: Sequence[Sequence[int]]) -> "Tape":
        """One reverse pass. Output k is the sum, over the inputs i in moves[k], of ∂output/∂input_i times a weight.

        The new tape's inputs are the old ones, then the number 1, then the weights in order.
        """
        added = 1 + sum(map(len, moves))
        recorder = Recorder(self.inputs + added)
        step, one = recorder.step, self.inputs

        def moved(slot: int) -> int:
            return slot if slot < self.inputs else slot + added

        steps = [(code, moved(left), moved(right)) for code, left, right in self.steps()]
        for each in steps:
            step(*each)
        zero = step(SUB, one, one)
        adjoints = {moved(self.outputs[output]): one}

        def credit(slot: int, amount: int, code: int = ADD) -> None:
            known = adjoints.get(slot, zero)
            adjoints[slot] = amount if known == zero and code == ADD else step(code, known, amount)

        for slot in range(recorder.inputs + len(steps) - 1, recorder.inputs - 1, -1):
            if (adjoint := adjoints.pop(slot, None)) is None:
                continue
            code, left, right = steps[slot - recorder.inputs]
            if code in (ADD, SUB):
                credit(left, adjoint)
                credit(right, adjoint, code)
            elif code == MUL:
                credit(left, step(MUL, adjoint, right))
                credit(right, step(MUL, adjoint, left))
            else:
                scaled = step(DIV, adjoint, right if code == DIV else step(ADD, left, right))
                credit(left, scaled if code == DIV else step(MUL, scaled, step(SHARE, right, left)))
                credit(right, step(MUL, scaled, slot), SUB)
        outputs, weights = [], iter(range(one + 1, recorder.inputs))
        for k, inputs in enumerate(moves):
            for i in inputs:
                credit(-1 - k, step(MUL, adjoints.get(i, zero), next(weights)))
            outputs.append(adjoints.get(-1 - k, zero))
        return recorder.finish(outputs)


@dataclass(frozen=True)
class Stepwise(Routine):
    """One output of a tape, whose inputs are the operands of the call."""

    name: str
    tape: Tape
    output: int = 0
    kind: ClassVar[str] = "stepwise"

    def is_determinate(self, operands: Sequence[sp.Basic]) -> bool:
        if not any(each == 0 for each in operands):
            return True
        probe = [np.longdouble(0 if each == 0 else 1 + 1 / (k + 2)) for k, each in enumerate(operands)]
        with np.errstate(all="ignore"):
            return bool(np.isfinite(self.tape.run(probe)[self.output]))

    def derivative(self, call: Call, symbol: sp.Symbol) -> sp.Expr:
        return self.gradient(call, [symbol])[0]

    def gradient(self, call: Call, symbols: Sequence[sp.Symbol]) -> list[sp.Expr]:
        """All the derivatives as outputs of one tape, so that they are computed together."""
        holders = [operand.free_symbols for operand in call.operands]
        moves = [[i for i, free in enumerate(holders) if symbol in free] for symbol in symbols]
        weights = [call.operands[i].diff(symbol) for symbol, inputs in zip(symbols, moves, strict=True) for i in inputs]
        tape = self.tape.differentiated(self.output, moves)
        return [
            Call(Stepwise(f"{self.name}'", tape, k), *call.operands, sp.S.One, *weights) for k in range(len(symbols))
        ]
