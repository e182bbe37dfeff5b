"""The complement of a chain's probability, solved for by itself and not subtracted from 1."""

from dataclasses import replace

import sympy as sp

from symcore.algebra.implicit import Call, Kernel
from symcore.numeric.kernels.chains import BOTTOM, TOP
from symcore.numeric.tape import SHARE, Stepwise

_SOLVERS = ("reward_at", "long_run_ratio")
_SWAPPED = {TOP: BOTTOM, BOTTOM: TOP}


def other_share(node: sp.Basic) -> Call | None:
    """b/(a + b), if the node is a/(a + b) on a tape or from a chain's solver."""
    if not isinstance(node, Call):
        return None
    routine = node.routine
    if isinstance(routine, Stepwise):
        tape = routine.tape
        if len(tape.outputs) > 1 or not len(tape) or tape.codes[-1] != SHARE:
            return None
        left, right = tape.left.copy(), tape.right.copy()
        left[-1], right[-1] = right[-1], left[-1]
        return Call(replace(routine, tape=replace(tape, left=left, right=right)), *node.operands)
    if not isinstance(routine, Kernel) or routine.function.__name__ not in _SOLVERS:
        return None
    options = dict(routine.options)
    if {key for key, value in options.items() if value} - {"spread"} != {"entries", "size", "share"}:
        return None
    options["entries"] = tuple((state, _SWAPPED.get(key, key), *rest) for state, key, *rest in options["entries"])
    return Call(replace(routine, options=tuple(options.items())), *node.operands)
