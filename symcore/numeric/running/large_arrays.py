"""The quick route over large arrays: one pass that computes the values and the inputs' ranges."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from symcore.numeric.compiling.operations import OPERATIONS
from symcore.numeric.compiling.program import Program

Box = list[tuple[float, float]]

# The inputs and the temporaries of one block stay in the processor's cache; a long program has more of them.
_LEAST_BLOCK, _MOST_BLOCK, _BLOCK_TIMES_STEPS = 4096, 32768, 2**22
_INFIX = {"add": "{} + {}", "sub": "{} - {}", "mul": "{} * {}", "div": "{} / {}", "neg": "-{}"}


class Blocked:
    """Runs one program on flat inputs, each a scalar or a contiguous array."""

    def __init__(self, program: Program, constants: dict[int, tuple[float, float]]) -> None:
        self.steps, (self.output,) = program.instructions, program.outputs
        self.constants = {position: float(value) for position, (value, _) in constants.items()}
        self.input_slots = [position for position, each in enumerate(self.steps) if each.operation == "input"]
        self._compiled: dict[tuple[bool, ...], Callable[..., Any]] = {}

    def with_numpy(self, inputs: Sequence[Any], count: int) -> tuple[Any, Box]:
        result = np.empty(count)
        arrays = [(slot, x) for slot, x in zip(self.input_slots, inputs, strict=True) if x.ndim]
        size = min(count, _MOST_BLOCK, max(_BLOCK_TIMES_STEPS // len(self.steps), _LEAST_BLOCK))
        # The last block overlaps the one before it, so that all have one size.
        starts = [*range(0, count - size, size), count - size]
        extremes = np.empty((len(arrays), 2, len(starts)))
        with np.errstate(all="ignore"):
            slots, plan = self._plan(inputs, size)
            for block, start in enumerate(starts):
                slots[self.output] = result[start : start + size]
                for row, (slot, x) in zip(extremes, arrays, strict=True):
                    slots[slot] = part = x[start : start + size]
                    row[0, block], row[1, block] = part[part.argmin()], part[part.argmax()]  # quicker than min and max
                for function, left, right, target in plan:
                    if right is None:
                        function(slots[left], slots[target])
                    else:
                        function(slots[left], slots[right], slots[target])
        found = iter((row[0].min(), row[1].max()) for row in extremes)
        return result, [next(found) if x.ndim else (x, x) for x in inputs]

    def _plan(self, inputs: Sequence[Any], size: int) -> tuple[list[Any], list[tuple[Any, int, int | None, int]]]:
        """Compute what is scalar at once, and give each other step a buffer that is no longer read."""
        slots: list[Any] = [self.constants.get(position) for position in range(len(self.steps))]
        for slot, x in zip(self.input_slots, inputs, strict=True):
            slots[slot] = x
        last_read = {operand: position for position, each in enumerate(self.steps) for operand in each.operands}
        plan, free = [], []
        for position, (operation, operands, _) in enumerate(self.steps):
            if not operands:
                continue
            function = OPERATIONS[operation].floats
            if not any(np.ndim(slots[i]) for i in operands):
                slots[position] = function(*(slots[i] for i in operands))
                continue
            spent = {i for i in operands if last_read[i] == position and self.steps[i].operands}
            free += [slots[i] for i in spent if np.ndim(slots[i])]
            slots[position] = free.pop() if free else _aligned(size)
            plan.append((function, operands[0], operands[1] if len(operands) > 1 else None, position))
        return slots, plan

    def with_numba(self, inputs: Sequence[Any], count: int) -> tuple[Any, Box]:
        pattern = tuple(bool(x.ndim) for x in inputs)
        if pattern not in self._compiled:
            self._compiled[pattern] = self._compile(pattern)
        result, arguments = np.empty(count), [x.view() if x.ndim else x for x in inputs]
        for x in arguments:
            if x.ndim:
                x.flags.writeable = False  # one signature, so one compilation
        extremes = np.array(self._compiled[pattern](result, *arguments), dtype=np.uint64).view(float)
        found = iter(extremes.reshape(-1, 2))
        box = [tuple(next(found)) if x.ndim else (x, x) for x in inputs]
        # Bit patterns are ordered like the floats only while these are not negative.
        return result, [
            (x.min(), x.max()) if np.signbit(high) else (low, high) for x, (low, high) in zip(inputs, box, strict=True)
        ]

    def _compile(self, pattern: tuple[bool, ...]) -> Callable[..., Any]:
        """The source holds only slot numbers, operation names and floats: no text of the user's."""
        import numba

        arrays = [slot for slot, is_array in zip(self.input_slots, pattern, strict=True) if is_array]
        lines = [f"def kernel(result, {', '.join(f'x{slot}' for slot in self.input_slots)}):"]
        for slot in arrays:
            lines += [f" bits{slot} = x{slot}.view(np.uint64)", f" low{slot} = high{slot} = bits{slot}[0]"]
        lines.append(" for i in range(len(result)):")
        for slot in arrays:
            lines += [
                f"  {end}{slot} = {pick}({end}{slot}, bits{slot}[i])" for end, pick in (("low", "min"), ("high", "max"))
            ]
        for slot, (operation, operands, _) in enumerate(self.steps):
            if operands:
                value = _INFIX.get(operation, f"np.{operation}({{}})").format(*(f"v{i}" for i in operands))
            else:
                value = repr(self.constants[slot]) if slot in self.constants else f"x{slot}" + "[i]" * (slot in arrays)
            lines.append(f"  v{slot} = {value}")
        lines += [
            f"  result[i] = v{self.output}",
            f" return {''.join(f'low{slot}, high{slot}, ' for slot in arrays)}",
        ]
        namespace: dict[str, Any] = {"np": np, "inf": np.inf, "nan": np.nan}
        exec("\n".join(lines), namespace)
        return numba.njit(namespace["kernel"], error_model="numpy", nogil=True)


def _aligned(size: int) -> Any:
    """An empty array that starts on a cache line, which wide vector stores need for full speed."""
    spare = np.empty(size + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + size]
