"""A second try in floating point, for when cancellation would send a whole array to ball arithmetic."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symcore.algebra.building import HiddenCases, size
from symcore.algebra.implicit import Call
from symcore.numeric.compiling.bounds import Bounding
from symcore.numeric.compiling.careful import careful
from symcore.numeric.compiling.program import lower
from symcore.numeric.running.float_arithmetic import TOLERANCE, constant, run_plain

_FEWEST_POINTS, _LONGEST_AT_ONCE, _MANY_POINTS = 10, 120, 3000  # rearranging a long expression may take seconds
_JUMPS = (sp.Piecewise, sp.Heaviside, sp.sign, sp.floor, sp.ceiling)  # only balls can tell which side was typed


def rearranged(expr: sp.Basic, points: int) -> "Rearranged | None":
    """None where that cannot be done, or would not pay for so few points."""
    return None if points < _FEWEST_POINTS else _rearranged(expr, points >= _MANY_POINTS)


@lru_cache(maxsize=64)
def _rearranged(expr: sp.Basic, at_any_length: bool) -> "Rearranged | None":
    is_smooth = isinstance(expr, sp.Expr) and not expr.has(Call, sp.Integral, HiddenCases, *_JUMPS)
    return Rearranged(expr) if is_smooth and (at_any_length or size(expr) <= _LONGEST_AT_ONCE) else None


class Rearranged:
    """An expression in the forms that exports use, with the same bound on its error."""

    def __init__(self, expr: sp.Expr) -> None:
        lowered = lower([careful(expr, sorted(expr.free_symbols, key=str))])  # chosen for positive values
        bounding, (output,) = Bounding(lowered, (), {}, typed=True), lowered.outputs
        self._program = bounding.program([bounding.value(output), bounding.error(output)])
        steps = enumerate(self._program.instructions)
        self._constants = {place: constant(each.payload) for place, each in steps if each.operation == "constant"}

    def __call__(self, values: Mapping[sp.Expr, Any]) -> tuple[Any, Any]:
        """The values, and whether each is certainly right."""
        with np.errstate(all="ignore"):
            value, error = run_plain(self._program, self._constants, [values[x] for x in self._program.inputs])
            return value, error < TOLERANCE * np.abs(value)
