"""What `symcore derive` adds for a process: its events, and a simulation beside each value."""

import math
from collections import UserString
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, cast

import sympy as sp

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
    simulation = process.simulate({name: values[name] for name in process.parameters}, seed=0, events=_EVENTS)
    for key, measure in solution.measures.items():
        if measure.value is None or not 0 < abs(measure.value) < math.inf:
            continue
        unchecked.append(key)
        with suppress(SymcoreError):
            estimate = _estimate(simulation, key, solution)
            if estimate.paths >= _FEWEST_PATHS and 0 < _ERRORS * estimate.error < _WIDEST * abs(estimate.value):
                leeway, source = _ERRORS * estimate.error / abs(estimate.value), "a simulation, to five standard errors"
                yield Check(unchecked.pop(), measure.value, estimate.value, source, "ours", leeway, "second route")
    if unchecked:
        solution.notes.append(f"Not checked by the short simulation: {listing(unchecked, 20)}.")


def _estimate(simulation: Any, key: str, solution: Solution) -> Any:
    is_timed = key.startswith("point_") or key.endswith("reliability")
    at_time = {"t": solution.values[solution.arguments["t"]]} if is_timed else {}
    name, _, state = key.removeprefix("point_").partition("probability_")
    if state:
        return simulation.probability(state, **at_time)
    if name == "reward_rate":
        numbers = {sp.Symbol(name): value for name, value in solution.values.items()}
        rewards = cast(partial, solution.file.extras[key]).keywords.items()
        return simulation.reward_rate(**{kind: {k: v.subs(numbers) for k, v in own.items()} for kind, own in rewards})
    if name == "failure_frequency" and is_timed:
        raise SymcoreError("A simulation gives no rate at a time.")
    return getattr(simulation, name)(**at_time)
