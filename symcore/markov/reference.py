"""A second route to a chain's measures: linear algebra on numbers, sharing nothing with the engine.

For the generator Q and start vector p, the long-run distribution is the limit of s·p(sI − Q)⁻¹ as s → 0.
A tiny s in very high precision gives it for every graph, reducible or not. The same solve over the up states
alone sums to the mean time to failure, and p·exp(Qt) gives the measures in time.

A larger chain is solved in floats by sparse LU, and only what an error bound proves accurate is kept.
Rates that vary in time go to `reference_in_time`.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, arb_mat, ctx

from symcore.algebra.parsing import parse
from symcore.markov.chain import MarkovChain

MOST_DENSE_STATES = 64
_MOST_SPARSE_STATES = 3000

# s lies so far below the range of floats that its effect rounds to 0, and 1/s to infinity.
_TINY_BITS = 1400
_PRECISION = 2 * _TINY_BITS + 400
_EXPONENTIAL_PRECISION = 256
_SLOWEST_RATE = 1e-100  # s must be far below every rate
_SPARSE_ACCURACY = 2e-10
_LATE = 1e150  # a time by which any rate that settles has done so

_Rates = Mapping[tuple[Hashable, Hashable], arb]
_Shares = Mapping[Hashable, arb]


def reference_measures(
    chain: MarkovChain, values: Mapping[str, float], t: float | None
) -> tuple[dict[str, float], str]:
    """Return measures by name, and the method. There are none where a rate is out of range."""
    point = {sp.Symbol(name): sp.Float(repr(x), 50) for name, x in values.items() if abs(x) < 1e308}
    if len(chain.states) > _MOST_SPARSE_STATES:
        return {}, ""
    spread = chain.start if isinstance(chain.start, dict) else {chain.start: sp.S.One}
    clock = sp.Symbol(chain.time) if chain.time else None
    point.pop(clock, None)
    given = {value: parse(value).xreplace(point) for value in {*chain.transitions.values(), *spread.values()}}
    start = {state: given[chance].evalf(50) for state, chance in spread.items()}
    if not all(chance.is_Number and chance >= 0 for chance in start.values()):
        return {}, ""
    if clock is None:
        return _with_constant_rates(chain, given, start, t)
    late = {value: number.xreplace({clock: sp.Float(_LATE, 50)}) for value, number in given.items() if _fades(number)}
    late = {value: x if abs(x) > _SLOWEST_RATE else sp.S.Zero for value, x in late.items() if x.is_Number}
    found = _with_constant_rates(chain, late, start, None)[0] if len(late) == len(given) else {}
    found.pop("mttf", None)
    if len(chain.states) <= MOST_DENSE_STATES:
        from symcore.markov.reference_in_time import by_lsoda

        found |= by_lsoda(chain, {edge: given[rate] for edge, rate in chain.transitions.items()}, start, t)
    return found, "SciPy's LSODA on the generator"


def _fades(rate: sp.Expr) -> bool:
    """Whether it is cheap to see how the rate ends: not a tower of exponentials, nor a wave."""
    return not rate.has(sp.sin, sp.cos) and not any(part.args[0].has(sp.exp) for part in rate.atoms(sp.exp))


def _with_constant_rates(
    chain: MarkovChain, given: Mapping[sp.Expr, sp.Expr], chances: Mapping[Hashable, sp.Expr], t: float | None
) -> tuple[dict[str, float], str]:
    numbers = {rate: given[rate].evalf(50) for rate in set(chain.transitions.values())}
    if not all(number.is_Number and (number.is_zero or _SLOWEST_RATE <= number < 1e300) for number in numbers.values()):
        return {}, ""
    with ctx.workprec(200):
        balls = {rate: arb(str(number)).mid() for rate, number in numbers.items()}
        start = {state: arb(str(chance)).mid() for state, chance in chances.items()}
    rates = {edge: balls[rate] for edge, rate in chain.transitions.items()}
    if len(chain.states) > MOST_DENSE_STATES:
        found = _sparse(chain, rates, start)
        kept = {key: x for key, x in found.items() if x.rad() < _SPARSE_ACCURACY * x.mid()}
        return {key: float(x) for key, x in kept.items()}, "sparse LU of the generator"
    found = _dense(chain, rates, start) | (_in_time(chain, rates, start, t) if t is not None and 0 <= t < 1e100 else {})
    return {key: float(x) for key, x in found.items()}, "the generator in high precision"


def _long_run(chain: MarkovChain, rates: _Rates, share: _Shares) -> dict[str, arb]:
    up = set(chain.up or ())
    found = {f"probability_{state}": share[state] for state in chain.states} | {
        "availability": sum((share[state] for state in chain.states if state in up), arb(0)),
        "unavailability": sum((share[state] for state in chain.states if state not in up), arb(0)),
        "failure_frequency": sum((share[a] * r for (a, b), r in rates.items() if a in up and b not in up), arb(0)),
    }
    if float(found["failure_frequency"]) > 0:
        found["mean_up_time"] = found["availability"] / found["failure_frequency"]
        found["mean_down_time"] = found["unavailability"] / found["failure_frequency"]
    return found


def _dense(chain: MarkovChain, rates: _Rates, start: _Shares) -> dict[str, arb]:
    with ctx.workprec(_PRECISION):
        tiny = arb(2) ** -_TINY_BITS
        times = _sojourns(chain.states, rates, start, tiny)
        mttf = sum(_sojourns(list(chain.up or ()), rates, start, tiny).values(), arb(0))
        return _long_run(chain, rates, {state: tiny * time for state, time in times.items()}) | {"mttf": mttf}


def _generator(states: Sequence[Hashable], rates: _Rates) -> arb_mat:
    """Return Q restricted to `states`; what flows to the others is lost."""
    index = {state: position for position, state in enumerate(states)}
    matrix = arb_mat(len(states), len(states))
    for (source, target), rate in rates.items():
        if source in index:
            matrix[index[source], index[source]] -= rate
            if target in index:
                matrix[index[source], index[target]] += rate
    return matrix


def _sojourns(states: Sequence[Hashable], rates: _Rates, start: _Shares, s: arb) -> _Shares:
    """Return p(sI − Q)⁻¹: the discounted time spent in each of `states` before first leaving them."""
    if not states:
        return {}
    system = -_generator(states, rates).transpose()
    for position in range(len(states)):
        system[position, position] += s
    initial = arb_mat([[start.get(state, 0)] for state in states])
    return dict(zip(states, system.solve(initial, algorithm="approx").entries(), strict=True))


def _in_time(chain: MarkovChain, rates: _Rates, start: _Shares, t: float) -> dict[str, arb]:
    def distribution(states: Sequence[Hashable]) -> _Shares:
        if not states:
            return {}
        initial = arb_mat([[start.get(state, 0) for state in states]])
        return dict(zip(states, (initial * (_generator(states, rates) * arb(t)).exp()).entries(), strict=True))

    up = list(chain.up or ())
    with ctx.workprec(_EXPONENTIAL_PRECISION):
        share = distribution(chain.states)
        found = {f"point_probability_{state}": probability for state, probability in share.items()} | {
            "point_availability": sum((share[state] for state in up), arb(0)),
            "reliability": sum(distribution(up).values(), arb(0)),
        }
    return {key: probability for key, probability in found.items() if probability.rel_accuracy_bits() > 50}


def _sparse(chain: MarkovChain, rates: _Rates, start: _Shares) -> dict[str, arb]:
    """Between two visits to one state, each state takes time in proportion to its long-run probability."""
    root = next(iter(start))
    others = [state for state in chain.states if state != root]
    inflow = {target: rate for (source, target), rate in rates.items() if source == root}
    found = {}
    if cycle := _bounded_sojourns(others, rates, inflow):
        times = {root: arb(1), **cycle}
        length = sum(times.values())
        found = _long_run(chain, rates, {state: time / length for state, time in times.items()})
    if until_failure := _bounded_sojourns(list(chain.up or ()), rates, start):
        found["mttf"] = sum(until_failure.values(), arb(0))
    return found


def _bounded_sojourns(states: Sequence[Hashable], rates: _Rates, inflow: _Shares) -> _Shares:
    """Solve x(−Q) = inflow over `states`, with an error bound; nothing if some never lead out.

    The inverse of −Q has no negative entry, so solving for the residual's size bounds the error.
    """
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    index = {state: position for position, state in enumerate(states)}
    entries = [(index[a], index[a], rate) for (a, _), rate in rates.items() if a in index]
    entries += [(index[b], index[a], -rate) for (a, b), rate in rates.items() if a in index and b in index]
    if not entries:
        return {}
    rows, columns, numbers = zip(*entries, strict=True)
    matrix = csc_array((list(map(float, numbers)), (rows, columns)), shape=(len(states), len(states)))
    try:
        solve = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
    except RuntimeError:
        return {}

    def residual(right: Sequence[arb], x: Sequence[arb]) -> list[arb]:
        left_over = list(right)
        for row, column, number in entries:
            left_over[row] -= number * x[column]
        return left_over

    def solved(right: Any) -> list[arb]:
        return [arb(x) for x in solve(np.array([float(item) for item in right])).tolist()]

    with ctx.workprec(200):
        right = [inflow.get(state, arb(0)) for state in states]
        x = solved(right)
        for _ in range(2):  # refinement, since a stiff chain loses digits in the factors
            x = [(old + change).mid() for old, change in zip(x, solved(residual(right, x)), strict=True)]
        sizes = [abs(item).upper() for item in residual(right, x)]
        bound = solved(sizes)
        # A matrix that is singular but for rounding betrays itself: it does not reproduce the bound.
        if not sum(map(abs, residual(sizes, bound))) <= sum(sizes) / 10:
            return {}
        return {state: arb(x[place], 2 * abs(bound[place])) for state, place in index.items()}
