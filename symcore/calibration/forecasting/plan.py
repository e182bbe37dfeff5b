"""From the outlooks of single parameters to instruments' due times and one plan for the group."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from symcore.calibration.forecasting.outlook import NO_LIMITS, Outlook
from symcore.metrology.policies import Policy, compare_policies
from symcore.metrology.quantities import Array


@dataclass(frozen=True, eq=False)
class InstrumentOutlook:
    """An instrument is due when its first parameter is. `last` is the time of its latest calibration."""

    name: str
    parameters: Sequence[Outlook]
    deciding: Outlook
    last: float
    interval: float | None
    cost: float

    @property
    def probability_out(self) -> float | None:
        """That of any parameter, if they are independent; None unless each that has limits has its own."""
        chances = [one.probability_out for one in self.parameters if one.status != NO_LIMITS]
        known = [chance for chance in chances if chance is not None]
        if not known or len(known) < len(chances):
            return None
        return 1.0 if max(known) >= 1 else -math.expm1(sum(math.log1p(-chance) for chance in known)) + 0.0


@dataclass(frozen=True)
class GroupPlan:
    """The policies, the cheapest that is never late, and each instrument's next verification under it."""

    policies: dict[str, Policy]
    chosen: Policy
    next_times: dict[str, float]
    visit_cost: float


def by_instrument(outlooks: Sequence[Outlook], *, dated: bool) -> list[InstrumentOutlook]:
    """Join the parameters of each instrument. Times that are `dated` count as their calendar day."""
    groups = defaultdict(list)
    for outlook in outlooks:
        groups[outlook.record.instrument].append(outlook)
    day = math.floor if dated else float
    instruments = []
    for name, parameters in groups.items():
        deciding = min(parameters, key=lambda outlook: outlook.urgency)
        last = day(max(outlook.record.times[-1] for outlook in parameters))
        interval = deciding.interval
        if interval is not None:
            interval = max(interval - (last - day(deciding.record.times[-1])), day(0))
        cost = max(outlook.record.cost for outlook in parameters)
        instruments.append(InstrumentOutlook(name, parameters, deciding, last, interval, cost))
    return instruments


def plan_group(instruments: Sequence[InstrumentOutlook], visit_cost: float, *, dated: bool) -> GroupPlan | None:
    """Plan for the instruments that have an interval ahead of them; None if there are fewer than two."""
    members = [instrument for instrument in instruments if instrument.interval]
    if len(members) < 2:
        return None
    names = [member.name for member in members]
    own, costs, last = np.array([(member.interval, member.cost, member.last) for member in members], float).T
    policies = compare_policies(names, own, costs, visit_cost, _reliability(members, dated), whole=dated)
    chosen = min((policy for policy in policies.values() if not policy.late), key=lambda p: p.cost_rate)
    times = last + np.array(list(chosen.intervals.values()))
    if chosen.base is not None:
        # Last calibrations fell on different days, so each moves to the latest common visit that is in time.
        first = times.min()
        times = np.minimum(times, first + chosen.base * np.floor((times - first) / chosen.base + 1e-9))
    return GroupPlan(policies, chosen, dict(zip(names, times.tolist(), strict=True)), visit_cost)


def _reliability(members: Sequence[InstrumentOutlook], dated: bool) -> Callable[[Array], Array]:
    """Return a function of the intervals: the chance that all parameters, if independent, are in limits."""
    batches = defaultdict(list)
    for index, member in enumerate(members):
        for outlook in member.parameters:
            if outlook.forecast is not None:
                record = outlook.record
                head_start = member.last - (math.floor(record.times[-1]) if dated else record.times[-1])
                batches[outlook.forecast].append((index, outlook.row, head_start, record.lower, record.upper))

    def reliability_at(intervals: Array) -> Array:
        product = np.ones(len(members))
        for forecast, entries in batches.items():
            indices, rows, head_starts, lower, upper = map(np.array, zip(*entries, strict=True))
            inside = 1 - forecast.rows(rows).out_of_tolerance(intervals[indices] + head_starts, lower, upper)
            np.multiply.at(product, indices, inside)
        return product

    return reliability_at
