"""A second try in floating point, for when cancellation would send a whole array to ball arithmetic."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symcore.algebra.building import HiddenCases
from symcore.algebra.implicit import Call
from symcore.numeric.compiling.bounds import Bounding
from symcore.numeric.compiling.careful import careful
from symcore.numeric.compiling.program import lower
from symcore.numeric.running.float_arithmetic import TOLERANCE, constant, run_plain

FEWEST_POINTS = 3000  # rearranging takes as long as so many do in balls
_JUMPS = (sp.Piecewise, sp.Heaviside, sp.sign, sp.floor, sp.ceiling)  # only balls can tell which side was typed


@lru_cache(maxsize=64)
def rearranged(expr: sp.Basic) -> "Rearranged | None":
    is_smooth = isinstance(expr, sp.Expr) and not expr.has(Call, sp.Integral, HiddenCases, *_JUMPS)
    return Rearranged(expr) if is_smooth else None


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
