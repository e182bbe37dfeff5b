"""Four ways to verify a group of unlike instruments, compared on cost and reliability."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from symcore.metrology.quantities import Array

_MOST_VISITS = 12  # within the shortest interval
_MOST_BASES = 2000
_SLACK = 1 + 1e-12


@dataclass(frozen=True)
class Policy:
    """Each instrument's interval under one policy, with what that costs and what it achieves.

    `reliabilities` holds the probability of being in tolerance at the end of the interval, and `late` the
    instruments verified after their own interval. `base` is the time between visits, or None where each
    verification has a visit to itself. `cost_rate` is Σ cost/interval + visit cost × visits per unit time.
    """

    name: str
    description: str
    base: float | None
    cost_rate: float
    intervals: dict[str, float]
    reliabilities: dict[str, float]
    late: tuple[str, ...]

    @property
    def lowest_reliability(self) -> float:
        return min(self.reliabilities.values())

    @property
    def mean_reliability(self) -> float:
        return sum(self.reliabilities.values()) / len(self.reliabilities)


def compare_policies(
    names: Sequence[str],
    own: Array,
    costs: Array,
    visit_cost: float,
    reliability_at: Callable[[Array], Array],
    *,
    whole: bool = False,
) -> dict[str, Policy]:
    """Return the policies for instruments whose `own` intervals are positive; in `whole` days if asked."""

    def policy(name: str, description: str, intervals: Array, base: float | None) -> Policy:
        visits = np.sum(1 / intervals) if base is None else 1 / base
        return Policy(
            name,
            description,
            base,
            cost_rate=float(np.sum(costs / intervals) + visit_cost * visits),
            intervals=dict(zip(names, intervals.tolist(), strict=True)),
            reliabilities=dict(zip(names, reliability_at(intervals).tolist(), strict=True)),
            late=tuple(name for name, late in zip(names, intervals > own * _SLACK, strict=True) if late),
        )

    shortest = float(own.min())
    mean = float(np.floor(own.mean()) if whole else own.mean())
    base = _best_base(own, costs, visit_cost, whole)
    policies = (
        policy("worst", "all at the shortest interval", np.full_like(own, shortest), shortest),
        policy("average", "all at the mean interval", np.full_like(own, mean), mean),
        policy("individual", "each at its own interval, with a visit of its own", own, None),
        policy("multiples", "each at a multiple of one base interval", _multiples(own, base), base),
    )
    return {one.name: one for one in policies}


def _multiples(own: Array, base: float) -> Array:
    return np.minimum(own, base * np.floor(own / base * _SLACK))


def _best_base(own: Array, costs: Array, visit_cost: float, whole: bool) -> float:
    """The cost falls as the base grows, until some multiple drops by one: so the best base is an own/k.

    Free visits would favour an ever shorter base; then the weakest instrument is verified at every visit.
    Where there are too many candidates, those of the shortest intervals, which matter most, are tried.
    """
    shortest = own.min()
    least = shortest / (_MOST_VISITS if visit_cost else 2)
    candidates: list[float] = []
    for interval in np.unique(own):
        first = np.ceil(interval / shortest)
        count = min(np.ceil(interval / least / _SLACK) - first, _MOST_BASES - len(candidates))
        candidates.extend(interval / (first + np.arange(count)))
        if len(candidates) >= _MOST_BASES:
            break
    bases = np.unique(np.maximum(np.floor(candidates), 1) if whole else candidates)[::-1]
    rates = np.array([visit_cost / base + np.sum(costs / _multiples(own, base)) for base in bases])
    return float(bases[np.argmax(rates <= rates.min() * _SLACK)])
