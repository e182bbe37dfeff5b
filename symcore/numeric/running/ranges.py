"""Proving, from the inputs' ranges alone, that plain floating point is accurate at every point."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from symcore.numeric.compiling.program import Program
from symcore.numeric.running.float_arithmetic import ROUNDING, TOLERANCE, UNDERFLOW

ANALYSED = {"input", "constant", "add", "sub", "mul", "div", "neg", "sqrt", "exp", "expm1", "lt", "le"}


class Range(NamedTuple):
    """Bounds on a value and on its absolute and relative errors."""

    low: float
    high: float
    absolute: float = 0.0
    relative: float = 0.0

    @property
    def largest(self) -> float:
        return max(-self.low, self.high)

    @property
    def smallest(self) -> float:
        return max(self.low, -self.high, 0.0)


def _rounded(low: float, high: float, absolute: float, relative: float, *, may_underflow: bool = True) -> Range:
    """Add one rounding, and let each error bound tighten the other."""
    largest, smallest = max(-low, high), max(low, -high, 0.0)
    if not largest < 1e300:
        raise ArithmeticError
    if may_underflow and smallest < 1e-290:
        absolute, relative = min(absolute, relative * largest or 0.0) + UNDERFLOW, math.inf
    if smallest:
        relative = min(relative, absolute / smallest)
    absolute = min(absolute, relative * largest) if relative < math.inf else absolute
    return Range(low, high, absolute + ROUNDING * largest, relative + ROUNDING)


def _negative(a: Range) -> Range:
    return Range(-a.high, -a.low, a.absolute, a.relative)


def _step(operation: str, a: Range, b: Range) -> Range:
    if operation in ("lt", "le"):
        return Range(float(a.high < b.low or (operation == "le" and a.high == b.low)), 1.0)
    if operation == "neg":
        return _negative(a)
    if operation in ("add", "sub"):
        b = b if operation == "add" else _negative(b)
        one_sign = min(a.low, b.low) >= 0 or max(a.high, b.high) <= 0
        relative = max(a.relative, b.relative) if one_sign else math.inf
        return _rounded(a.low + b.low, a.high + b.high, a.absolute + b.absolute, relative, may_underflow=False)
    if operation == "mul":
        corners = [x * y for x in a[:2] for y in b[:2]]
        absolute = a.absolute * (b.largest + b.absolute) + b.absolute * a.largest
        return _rounded(min(corners), max(corners), absolute, a.relative + b.relative)
    if operation == "div":
        if not (b.smallest and b.relative < 1e-6):
            raise ArithmeticError
        corners = [x / y for x in a[:2] for y in b[:2]]
        absolute = (a.absolute + a.largest * b.relative) / b.smallest
        return _rounded(min(corners), max(corners), absolute, a.relative + b.relative)
    low, high = (getattr(math, operation)(x) for x in a[:2])
    relative = {"sqrt": a.relative, "exp": a.absolute, "expm1": a.relative * (1 + max(a.high, 0))}[operation]
    return _rounded(low, high, math.inf, relative + 2 * ROUNDING)


def output_range(
    program: Program, constants: dict[int, tuple[float, float]], inputs: Sequence[tuple[float, float]]
) -> Range | None:
    """The range of the first output over a box of inputs; None where nothing can be said."""
    slots: list[Range] = []
    given = iter(inputs)
    try:
        for position, (operation, operands, _) in enumerate(program.instructions):
            if operation not in ANALYSED:
                return None
            if operands:
                slots.append(_step(operation, slots[operands[0]], slots[operands[-1]]))
                continue
            low, high = map(float, next(given) if operation == "input" else [constants[position][0]] * 2)
            if not low <= high:
                return None
            slots.append(_rounded(low, high, 0.0, 0.0, may_underflow=False))
    except (ArithmeticError, ValueError):
        return None
    return slots[program.outputs[0]]


def is_accurate(bounds: Range | None) -> bool:
    return bounds is not None and bounds.relative < TOLERANCE


def is_true(bounds: Range | None) -> bool:
    return bounds is not None and bounds.low == 1
