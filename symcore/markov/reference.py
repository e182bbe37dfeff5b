"""A second route to a chain's measures: dense linear algebra on numbers, sharing nothing with the engine.

For the generator Q and start vector p, the long-run distribution is the limit of s·p(sI − Q)⁻¹ as s → 0.
A tiny s in very high precision gives it for every graph, reducible or not. The same solve over the up states
alone sums to the mean time to failure, and p·exp(Qt) gives the measures in time.
"""

from collections.abc import Hashable, Mapping, Sequence

import sympy as sp
from flint import arb, arb_mat, ctx

from symcore.markov.chain import MarkovChain

MAX_STATES = 100

# s lies so far below the range of floats that its effect rounds to 0, and 1/s to infinity.
_TINY_BITS = 1400
_PRECISION = 2 * _TINY_BITS + 400
_EXPONENTIAL_PRECISION = 400

_Rates = Mapping[tuple[Hashable, Hashable], arb]


def reference_measures(chain: MarkovChain, values: Mapping[str, float], t: float | None) -> dict[str, float]:
    """Return measures by name; none for a large chain, or where a rate is not a finite number."""
    if len(chain.states) > MAX_STATES or chain.start is None:
        return {}
    point = {
        sp.Symbol(name): sp.Float(repr(value), 50) for name, value in values.items() if abs(value) < 1e308
    }
    numbers = {rate: rate.xreplace(point).evalf(50) for rate in set(chain.transitions.values())}
    if not all(number.is_Number and number.is_finite and number >= 0 for number in numbers.values()):
        return {}
    up = list(chain.up)
    down = [state for state in chain.states if state not in up]
    with ctx.workprec(_PRECISION):
        rates = {edge: arb(str(numbers[rate])).mid() for edge, rate in chain.transitions.items()}
        tiny = arb(2) ** -_TINY_BITS
        share = {
            state: tiny * time for state, time in _sojourns(chain.states, rates, chain.start, tiny).items()
        }
        frequency = sum(share[a] * rate for (a, b), rate in rates.items() if a in up and b not in up)
        found = {
            **{f"probability_{state}": share[state] for state in chain.states},
            "availability": sum(share[state] for state in up),
            "unavailability": sum(share[state] for state in down),
            "failure_frequency": frequency,
            "mttf": sum(_sojourns(up, rates, chain.start, tiny).values()),
        }
        if float(frequency) > 0:
            found["mean_up_time"] = found["availability"] / frequency
            found["mean_down_time"] = found["unavailability"] / frequency
    if t is not None and 0 <= t < 1e100:
        with ctx.workprec(_EXPONENTIAL_PRECISION):
            for key, states in (("reliability", up), ("point_availability", chain.states)):
                probability = _probability_at(states, rates, chain.start, t, up)
                if probability.rel_accuracy_bits() > 50:
                    found[key] = probability
    return {key: float(value) for key, value in found.items()}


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


def _sojourns(states: Sequence[Hashable], rates: _Rates, start: Hashable, s: arb) -> dict[Hashable, arb]:
    """Return p(sI − Q)⁻¹: the discounted time spent in each of `states` before first leaving them."""
    if start not in states:
        return {}
    system = -_generator(states, rates).transpose()
    for position in range(len(states)):
        system[position, position] += s
    initial = arb_mat([[int(state == start)] for state in states])
    return dict(zip(states, system.solve(initial, algorithm="approx").entries(), strict=True))


def _probability_at(
    states: Sequence[Hashable], rates: _Rates, start: Hashable, t: float, among: Sequence[Hashable]
) -> arb:
    if start not in states:
        return arb(0)
    exponential = (_generator(states, rates) * arb(t)).exp()
    return sum((exponential[states.index(start), states.index(state)] for state in among), arb(0))
