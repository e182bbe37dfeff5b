"""What `symcore derive` gives for a block diagram, a fault tree or a system, beyond a chain's measures."""

from collections import UserString
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symcore.display.numbers import rounded
from symcore.errors import SymcoreError, listing
from symcore.formula import Formula
from symcore.report.catalogue import Offer
from symcore.report.checks import Check
from symcore.structure.base import Structure
from symcore.structure.cut_sets import CutSets
from symcore.structure.fault_tree import FaultTree, MissionTree
from symcore.structure.importance import KINDS
from symcore.structure.parts import DOWN, UP
from symcore.structure.system import System

if TYPE_CHECKING:
    from symcore.report.document import Report

_LONG_RUN = ("availability", "unavailability", "failure_frequency", "mean_up_time", "mean_down_time")
_MOST_NODES_UNASKED = 100_000
_MOST_ROWS = 20
_MOST_ENUMERATED = 16
_TOLERANCE = 1e-9


def structure_offers(model: Structure, time: str) -> tuple[dict[str, Offer], list[str]]:
    """All that can be asked for, and the keys of what the parts make worth giving unasked."""
    layout, at = model.layout, _time_of(model, time)
    offers = {key: Offer(getattr(model, key)) for key in (*_LONG_RUN, "mttf")}
    for key in ("reliability", "unreliability"):
        offers[key] = Offer(
            partial(getattr(model, key), time), (time,) if layout.recovers or isinstance(model, System) else ()
        )
    for key in _LONG_RUN[:3]:
        offers[f"point_{key}"] = Offer(partial(getattr(model, key), time), (time,))
    ranked = cache(lambda kind: model.importance(kind, at))
    for kind in KINDS:
        for name in map(layout.names.__getitem__, layout.parts):
            offers[f"{kind}_{name}"] = Offer(partial(lambda kind, name: ranked(kind)[name], kind, name))
    if layout.is_constant or isinstance(model, MissionTree):
        return offers, ["availability", "unavailability"]
    if not layout.recovers:
        return offers, ["reliability", "unreliability", *["mttf"] * (not layout.is_value)]
    if at and not isinstance(model, System):  # a part that is never repaired makes the long run say nothing
        offers |= {key: Offer(offers[key].derive) for key in ("point_availability", "point_unavailability")}
        return offers, ["point_availability", "point_unavailability", "reliability", *["mttf"] * (not layout.is_value)]
    if layout.is_value:
        return offers, ["availability", "unavailability", "reliability", "point_availability"]
    return offers, [*_LONG_RUN, "mttf", "reliability", "point_availability"]


def of_independent_parts(system: Structure, chain_offers: Mapping[str, Offer], time: str) -> dict[str, Offer]:
    """The measures of a system's chain, from its independent parts if it has several."""
    with suppress(SymcoreError):  # a chain counts more units than a system can be split into
        if len(system.layout.plan.leaves) > 1:
            return {key: offer for key, offer in structure_offers(system, time)[0].items() if key in chain_offers}
    return {}


def _time_of(model: Structure, time: str) -> str | None:
    """The time at which a structure is judged: none if it has a long run of its own."""
    has_long_run = all(part.is_constant or part.recovers for part in model.layout.parts.values())
    return time if isinstance(model, MissionTree) or not has_long_run else None


def describe(model: Structure) -> str:
    if isinstance(model, FaultTree):
        return f"The top event is {model.top!r}, over {len(model.gates):,} gates and {len(model.names):,} basic events."
    return f"The independent parts are {listing(map(model.layout.names.__getitem__, model.layout.parts), 8)}."


def findings(model: Structure, values: Mapping[str, float], time: str) -> list[str]:
    """A line on the cut sets, and one on the parts that matter most."""
    lines = [describe(model)]
    if not _is_quick(model):
        return [*lines, "The cut sets and the importances of so large a structure are left to Python."]
    if (sets := _cut_sets(model)) is not None:
        lines.append(f"{repr(sets)[1:-1]}.")
    if ranked := _ranked(model, "criticality", values, time):
        when = f" at the time {time}" if _time_of(model, time) else ""
        lines.append(f"By criticality{when}: {listing((f'{name} {rounded(x, 3)}' for name, x in ranked.items()), 5)}.")
    return lines


def add_findings(report: "Report", model: Structure, values: Mapping[str, float], time: str) -> None:
    """The first cut sets, and the parts that matter most."""
    if not _is_quick(model):
        return
    if sets := _cut_sets(model):
        place = {name: node for node, name in model.layout.names.items()}
        rows = [
            [len(x), UserString(", ".join(sorted(x, key=lambda n: (place.get(n, 0), n))))] for x in sets[:_MOST_ROWS]
        ]
        first = f"The first {len(rows)} of the {sets.count:,}" if sets.count > len(rows) else "The"
        report.section("Cut sets").table(["Order", "Parts"], rows, f"{first} minimal cut sets")
    if order := _ranked(model, "criticality", values, time):
        columns = {KINDS[kind][1]: found for kind in KINDS if (found := _ranked(model, kind, values, time))}
        rows = [
            [UserString(name), *(float(f"{x[name]:.4g}") for x in columns.values())]
            for name in list(order)[:_MOST_ROWS]
        ]
        when = f", at the time `{time}`" if _time_of(model, time) else ""
        titles = [title.replace(" importance", "").replace(" worth", "") for title in columns]
        report.section("Importance").table(["Part", *titles], rows, f"The parts that matter most{when}")


def _is_quick(model: Structure) -> bool:
    plan = model.layout.plan
    return sum(len(plan.diagram(each)) for each in plan.modules.values() if not each.plain) <= _MOST_NODES_UNASKED


def _cut_sets(model: Structure) -> CutSets | None:
    with suppress(SymcoreError):
        return model.cut_sets()
    return None


def _ranked(model: Structure, kind: str, values: Mapping[str, float], time: str) -> dict[str, Any]:
    """Nothing where a value is missing, or the structure has no such importance."""
    at = _time_of(model, time)
    with suppress(SymcoreError):
        return model.importance(kind, at)(
            {x: values[x] for x in (*model.parameters, *([at] if at else [])) if x in values}
        )
    return {}


def against_enumeration(
    model: Structure, found: Mapping[str, float | None], values: Mapping[str, float], time: str
) -> Iterator[Check]:
    """The probabilities beside a sum over all the states of the parts, if those are few."""
    layout, plan, t = model.layout, model.layout.plan, sp.Symbol(time)
    if not 0 < len(plan.leaves) <= _MOST_ENUMERATED:
        return
    at = t if isinstance(model, MissionTree) else sp.oo
    sides = {"availability": (UP, at), "unavailability": (DOWN, at)}
    sides |= {"point_availability": (UP, t), "point_unavailability": (DOWN, t)}
    sides |= {} if layout.recovers else {"reliability": (UP, t), "unreliability": (DOWN, t)}
    states = dict(zip(plan.leaves, np.indices([2] * len(plan.leaves)).reshape(len(plan.leaves), -1), strict=True))
    for key, (side, when) in sides.items():
        if (value := found.get(key)) is not None:
            weights = (plan.is_down(states) == side).astype(float)
            for leaf, chances in layout.leaf_chances(when).items():
                tails = [Formula(chances.sides[each] or chances.expr(each)) for each in (UP, DOWN)]
                weights *= np.array([x({name: values[name] for name in x.parameters}) for x in tails])[states[leaf]]
            source = f"a sum over all {len(weights):,} states of the parts"
            yield Check(key, value, float(weights.sum()), source, "ours", _TOLERANCE)
