"""What `symcore derive` adds for a process: its events, and a simulation beside each value."""

import math
from collections import UserString
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from symcore.errors import SymcoreError, listing
from symcore.process.model import Process
from symcore.process.picture import law_in_words
from symcore.report.checks import Check
from symcore.report.document import Report
from symcore.report.measures import Solution

_MOST_MOVES = 60
_EVENTS = 400_000
_FEWEST_PATHS = 80
_ERRORS = 5  # standard errors, so that a right value hardly ever fails
_WIDEST = 0.3  # a looser check would say nothing


def add_process(report: Report, process: Process, description: str) -> None:
    report.text(description.replace("`", "'"))
    rows = [
        [UserString(event.name), law_in_words(event.duration), UserString(source), UserString(target), chance]
        for event in process.events
        for source, targets in event.moves.items()
        for target, chance in targets.items()
    ]
    if len(rows) <= _MOST_MOVES:
        report.graph(process, "The state graph")
        report.table(["Event", "Duration", "From", "To", "Probability"], rows, "The events")


def against_simulation(solution: Solution) -> Iterator[Check]:
    process, values, unchecked = solution.file.model, solution.values, []
    if not values.keys() >= set(process.parameters):
        return
    simulation, time = process.simulate(values, seed=0, events=_EVENTS), values.get(solution.arguments["t"])
    for key, measure in solution.measures.items():
        if measure.value is None or not 0 < abs(measure.value) < math.inf:
            continue
        unchecked.append(key)
        with suppress(SymcoreError):
            estimate = _estimator(simulation, key, time, solution.file.extras.get(key))()
            if estimate.paths >= _FEWEST_PATHS and 0 < _ERRORS * estimate.error < _WIDEST * abs(estimate.value):
                leeway, source = _ERRORS * estimate.error / abs(estimate.value), "a simulation, to five standard errors"
                yield Check(unchecked.pop(), measure.value, estimate.value, source, "ours", leeway, "second route")
    if unchecked:
        solution.notes.append(f"Too rare or too regular for a short simulation to check: {listing(unchecked, 20)}.")


def _estimator(simulation: Any, key: str, time: float | None, extra: Any) -> Callable[[], Any]:
    at_time = {"t": time} if key.startswith("point_") or key.endswith("reliability") else {}
    name, _, state = key.removeprefix("point_").partition("probability_")
    if state:
        return lambda: simulation.probability(state, **at_time)
    if name == "reward_rate":
        return lambda: simulation.reward_rate(**extra.keywords)
    return lambda: getattr(simulation, name)(**at_time)
