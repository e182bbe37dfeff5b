"""A chain's measures as implicit expressions, which the sparse and the transient kernels solve."""

from dataclasses import dataclass, replace
from typing import Any

import mpmath
import sympy as sp
from flint import arb, arb_mat, ctx

from symcore.algebra.implicit import Call, Kernel
from symcore.markov.cycle import Cycle
from symcore.numeric.kernels.chains import TOP, Entries
from symcore.numeric.precise import to_mpf

_MOST_OPERANDS = 200
_LARGEST_PRECISE = 150


@dataclass(frozen=True)
class ChainKernel(Kernel):
    """Its derivatives come from a complex step, which loses no digits to a difference."""

    def derivative(self, call: Call, symbol: sp.Symbol) -> sp.Expr:
        options = dict(self.options)
        if options.get("slope"):
            return super().derivative(call, symbol)
        values, time = (call.operands[:-1], call.operands[-1:]) if self.sweep else (call.operands, ())
        directions = [value.diff(symbol) for value in values]
        total = Call(self._with(slope=True), *values, *directions, *time) if any(directions) else sp.S.Zero
        for t in time:
            total += t.diff(symbol) * Call(self._with(order=options.get("order", 0) + 1), *call.operands)
        return total

    def _with(self, **options: Any) -> "ChainKernel":
        merged = tuple((dict(self.options) | options).items())
        return replace(self, name=f"{self.name}'", options=merged, precise=None)


def in_the_long_run(cycle: Cycle, name: str) -> sp.Expr:
    from symcore.numeric.kernels.long_run import long_run_ratio

    values, options = _layout(cycle)
    return Call(ChainKernel(name, long_run_ratio, options=options, shows_progress=cycle.size > 100), *values)


def at_time(cycle: Cycle, name: str, t: sp.Expr) -> sp.Expr:
    """The mean of the reward `cycle.top` at time t from state 0; this chain need not be irreducible."""
    from symcore.numeric.kernels.transient import reward_at

    values, options = _layout(cycle)
    kernel = ChainKernel(
        name, reward_at, sweep=True, options=options, precise=_precise_reward, shows_progress=cycle.size > 100
    )
    return Call(kernel, *values, t)


def _layout(cycle: Cycle) -> tuple[list[sp.Expr], tuple[tuple[str, Any], ...]]:
    # Where a table has thousands of different numbers, they are factors and not operands.
    many = len(cycle.values) > _MOST_OPERANDS
    split = {value: value.as_coeff_Mul() if many else (1, value) for value in cycle.values}
    values = {rest: place for place, rest in enumerate(dict.fromkeys(rest for _, rest in split.values()))}
    picks = {value: (values[rest], float(factor)) for value, (factor, rest) in split.items()}
    rows = cycle.rows(complement=cycle.is_share)
    entries = tuple((state, key, *picks[value]) for state, row in enumerate(rows) for key, value in row.items())
    return list(values), (("entries", entries), ("size", cycle.size), ("share", cycle.is_share))


def _precise_reward(*operands: Any, entries: Entries, size: int, share: bool) -> Any:
    """`reward_at` in ball arithmetic, to mpmath's working precision; None where that is out of reach."""
    if size > _LARGEST_PRECISE or any(entry[3] != 1 for entry in entries) or mpmath.isinf(operands[-1]):
        return None
    for extra in (200, 1500):
        with ctx.workprec(mpmath.mp.prec + extra):
            *values, t = map(arb, operands)
            generator, reward = arb_mat(size, size), arb_mat(size, 1)
            for state, key, pick, _ in entries:
                if key >= 0:
                    generator[state, key] = values[pick] * t
                    generator[state, state] -= values[pick] * t
                elif key == TOP:
                    reward[state, 0] = values[pick]
            value = (generator.exp() * reward)[0, 0]
            if value.rel_accuracy_bits() >= mpmath.mp.prec:
                return to_mpf(value)
    return None
