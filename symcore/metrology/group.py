"""The group policies for instruments that are known by their laws of life, with no records."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from symcore.algebra.parsing import parse
from symcore.errors import SymcoreError, listing
from symcore.laws import Law
from symcore.metrology import quantities
from symcore.metrology.policies import Policy, compare_policies
from symcore.metrology.quantities import Array


def group_policies(
    instruments: Mapping[str, Law | Sequence[Law]],
    reliability: float,
    *,
    cost: float | Mapping[str, float] = 1,
    visit_cost: float = 0,
) -> dict[str, Policy]:
    """Compare the policies "worst", "average", "individual" and "multiples" for {name: law or drift model}.

    An instrument's own interval T solves P(T) = `reliability`, and a verification renews it. A list of laws
    stands for independent parameters: the earliest T counts, and their reliabilities multiply. `cost` is
    that of one verification, for all or by name; `visit_cost` is paid once for all verified together.
    The first three policies are those of Franchuk and Samoilov (2019); the fourth is ours.

    >>> policies = sc.group_policies({"gauge": sc.Weibull(2, 600), "probe": sc.Weibull(2, 1300)}, 0.9)
    >>> policies["average"].late
    ('gauge',)
    """
    if not isinstance(instruments, Mapping) or not instruments:
        raise SymcoreError("Give the instruments as a dict of laws, such as {'gauge': sc.Exponential(0.001)}.")
    required = quantities.probability(reliability)
    costs = cost if isinstance(cost, Mapping) else dict.fromkeys(instruments, cost)
    if unmatched := [name for name in (*instruments, *costs) if (name in costs) != (name in instruments)]:
        raise SymcoreError(f"The costs must name each instrument and no other; check {listing(unmatched)}.")
    laws = {name: _laws(name, given) for name, given in instruments.items()}
    own = np.array([_own_interval(name, parts, required) for name, parts in laws.items()])
    survivals = [[law.survival("t") for law in parts] for parts in laws.values()]

    def reliability_at(intervals: Array) -> Array:
        pairs = zip(survivals, intervals, strict=True)
        return np.array([math.prod(survival(t=time) for survival in parts) for parts, time in pairs])

    return compare_policies(
        list(instruments),
        own,
        np.array([quantities.amount(costs[name], f"cost of {name}") for name in instruments]),
        quantities.amount(visit_cost, "cost of a visit"),
        reliability_at,
    )


def _laws(name: str, given: Any) -> list[Law]:
    laws = list(given) if isinstance(given, list | tuple) else [given]
    if not laws or not all(isinstance(law, Law) for law in laws):
        raise SymcoreError(f"{name} needs a law, a drift model or a list of them, not {given!r}.")
    if unknown := [parameter for law in laws for parameter in law.parameters]:
        raise SymcoreError(f"Policies are compared in numbers. Give {name} a value for {listing(unknown)}.")
    return laws


def _own_interval(name: str, laws: list[Law], reliability: float) -> float:
    interval = min(law.quantile(1 - parse(reliability))() for law in laws)
    if interval <= 0:
        raise SymcoreError(
            f"{name} is below the reliability {reliability:g} from the start, so no interval suits it. "
            "Lower the reliability, or leave it out."
        )
    if math.isinf(interval):
        raise SymcoreError(f"{name} never falls to the reliability {reliability:g}, so leave it out of the plan.")
    return interval
