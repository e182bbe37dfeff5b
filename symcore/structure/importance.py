"""How much each part matters. One reverse pass over the structure serves all the parts."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp

from symcore.algebra.parsing import in_order
from symcore.errors import SymcoreError, listing, suggestion
from symcore.formula import Formula, Step, equation
from symcore.markov.equations import indexed
from symcore.numeric.arguments import collect, require
from symcore.numeric.forms import Forms
from symcore.numeric.function import NumericFunction
from symcore.numeric.layers import ONE
from symcore.numeric.tape import ADD, MUL, SUB
from symcore.steps import Conditions
from symcore.structure import textbook
from symcore.structure.circuit import Circuit, PartsCircuit
from symcore.structure.cut_sets import minimal_sets
from symcore.structure.derivation import Derivation, merged
from symcore.structure.diagrams import MOST_NODES, Space, room_for, within_limit
from symcore.structure.layout import Layout, conditions_of, neatest, slope
from symcore.structure.logic import Module
from symcore.structure.measures import named, quotient, result, taken_by
from symcore.structure.parts import DOWN, UP, Chances

# The letters, the title, and the definition in words.
KINDS = {
    "birnbaum": ("IB", "Birnbaum importance", "The unavailability with {} down, less that with it up"),
    "criticality": ("CR", "Criticality", "The Birnbaum importance of {}, times its unavailability over the whole's"),
    "fussell_vesely": (
        "FV",
        "Fussell–Vesely importance",
        "The probability that a minimal cut set with {} in it has failed, over the unavailability",
    ),
    "raw": ("RAW", "Risk achievement worth", "The unavailability with {} down, over the unavailability as it is"),
    "rrw": ("RRW", "Risk reduction worth", "The unavailability as it is, over that with {} never down"),
}
_SYNONYMS = {"fv": "fussell_vesely"} | {
    f"{name}{ending}": kind
    for name, kind in (("risk_achievement", "raw"), ("risk_reduction", "rrw"))
    for ending in ("", "_worth")
}
_USE_CRITICALITY = "Use kind='criticality', which is (U − U with the part up)/U, as many programs define it."


class Importances(dict[str, Formula]):
    """{name: Formula}. Called with values, it gives {name: number} from one pass, the most important first."""

    def __init__(self, formulas: Mapping[str, Formula], title: str) -> None:
        super().__init__(formulas)
        self.title = title

    @cached_property
    def _function(self) -> NumericFunction:
        first = next(iter(self.values())).plain
        guards = [(each.relation, each.reason) for each in first.conditions if each.relation is not None]
        exprs = [each.forms.computed for each in self.values()]
        needed = {name for each in self.values() for name in each.parameters}
        return NumericFunction(self.title, exprs, in_order(needed), first.accepts, guards)

    def __call__(self, values: Mapping[Any, Any] | None = None, /, **named: Any) -> dict[str, Any]:
        if not self:
            return {}
        function = self._function
        given = collect([values], named, function.parameters, next(iter(self.values())).accepts)
        require(given, function.parameters)
        found = dict(zip(self, function.evaluate(given), strict=True))
        return dict(sorted(found.items(), key=lambda item: -float(f"{np.mean(item[1]):.12g}")))

    def plot(self, values: Mapping[Any, Any] | None = None, /, *, ax: Any = None, **named: Any) -> Any:
        """Draw the parts as bars, ranked at these values."""
        from symcore.display.plots.ranking import plot_ranking

        return plot_ranking(self(values, **named), self.title, ax)

    def __repr__(self) -> str:
        return f"<{self.title} of {listing(self) or 'no part'}>"


def read_kind(kind: object) -> str:
    word = "_".join(str(kind).casefold().replace("–", " ").replace("-", " ").split())
    if (word := _SYNONYMS.get(word, word)) not in KINDS:
        raise SymcoreError(f"There is no importance {kind!r}.{suggestion(kind, KINDS)} Choose from {listing(KINDS)}.")
    return word


def importances(layout: Layout, kind: str, time: sp.Expr) -> Importances:
    plan, (letters, title, words) = layout.plan, KINDS[kind]
    chances = layout.leaf_chances(time)
    circuit, leaves = PartsCircuit(plan, chances), plan.leaves
    whole = circuit.tail(plan.top, DOWN)
    tails = {leaf: (each.expr(UP), each.expr(DOWN)) for leaf, each in chances.items()} if plan.is_small else {}
    texts = _texts(layout, kind, tails)
    shown = [texts.get(node) for node in (*leaves, None)]
    *found, total = circuit.forms(letters, [*_slots(circuit, kind, whole), whole], shown)
    if kind != "birnbaum" and total.computed == 0:
        raise SymcoreError("The structure is never down here, so no part has a share in that. Ask at a later time.")
    forms = dict(zip(leaves, found, strict=True))
    if kind == "rrw":
        vital = _in_every_cut_set(layout)
        forms = {x: Forms(sp.oo) if x in vital or own.shown == 0 else quotient(total, own) for x, own in forms.items()}
    elif kind != "birnbaum":
        forms = {leaf: quotient(own, total) for leaf, own in forms.items()}
    conditions, formulas = Conditions.of(conditions_of(chances)), {}
    for node in layout.parts:
        name = layout.names[node]
        symbol = named(indexed([letters, "I"], name, layout.parameters if layout.plan.is_small else ()), time)
        steps = partial(_steps, layout, chances, kind, time, node, symbol, f"{words.format(name)}.")
        own = forms.get(node) or Forms(sp.Integer(kind in ("raw", "rrw")))
        formulas[name] = result(layout, own, symbol, f"{title} of {name}", steps, conditions, time)
    return Importances(formulas, title)


def _slots(circuit: Circuit, kind: str, whole: int) -> list[int]:
    """For each leaf, what its importance sets against the whole's unavailability."""
    step = circuit.layers.step
    found = circuit.through_modules(partial(_in_a_cut_set, circuit) if kind == "fussell_vesely" else circuit.birnbaum)
    if kind == "birnbaum":
        return list(found.values())
    shares = [step(MUL, slot, circuit.tail(leaf, UP if kind == "raw" else DOWN)) for leaf, slot in found.items()]
    return [step(ADD if kind == "raw" else SUB, whole, x) for x in shares] if kind in ("raw", "rrw") else shares


def _texts(layout: Layout, kind: str, tails: Mapping[int, textbook.Tails]) -> dict[int | None, sp.Expr]:
    """The same as `_slots` as the books write it, and under None the whole's unavailability."""
    own = {leaf: (sp.Dummy(), sp.Dummy()) for leaf in tails}
    if not tails or (both := textbook.written(layout.plan, own)) is None:
        return {}
    whole = both[DOWN]
    values = {letter: x for leaf in tails for letter, x in zip(own[leaf], tails[leaf], strict=True)}
    found: dict[int | None, sp.Expr] = {None: whole.xreplace(values)}
    for leaf, (up, down) in own.items():
        if kind in ("raw", "rrw"):
            found[leaf] = whole.xreplace(values | {up: sp.Integer(kind == "rrw"), down: sp.Integer(kind == "raw")})
        elif kind != "fussell_vesely":
            found[leaf] = neatest((slope(whole, up, down) * (down if kind == "criticality" else 1)).xreplace(values))
    return found


def _steps(
    layout: Layout, chances: Mapping[int, Chances], kind: str, time: sp.Expr, node: int, name: sp.Expr, reason: str
) -> list[Step]:
    derivation = Derivation(layout, chances, time, taken_by(layout, time))
    texts = _texts(layout, kind, {leaf: derivation.tails[leaf] for leaf in chances} if layout.plan.is_small else {})
    whole = named("U", time)
    steps = derivation.of_top({DOWN: whole})
    if node not in texts or (kind == "rrw" and texts[node] == 0):
        return [*steps, Step(reason)]
    value = texts[node] if kind == "birnbaum" else whole / texts[node] if kind == "rrw" else texts[node] / whole
    *parts, last = derivation.leading_to(Step(reason, equation(name, value)))
    return merged(parts, steps if kind != "birnbaum" else [], [last])


def _in_every_cut_set(layout: Layout) -> set[int]:
    if layout.plan.helping:
        return set()
    leaves = layout.plan.leaves
    is_down = layout.plan.is_down(dict(zip(leaves, 1 - np.eye(len(leaves), dtype=np.int32), strict=True)))
    return {leaf for leaf, down in zip(leaves, np.broadcast_to(is_down, len(leaves)), strict=True) if not down}


def _in_a_cut_set(circuit: Circuit, module: Module) -> dict[int, int]:
    """For each input, the probability that the rest of one of its minimal cut sets has failed."""
    if (gate := module.plain) and (gate.is_or or gate.is_and):
        return dict.fromkeys(module.inputs, ONE) if gate.is_or else circuit.of_the_others(module, DOWN)
    if circuit.plan.helping:
        raise SymcoreError(f"Under NOT or XOR a failed cut set need not bring the tree down. {_USE_CRITICALITY}")
    sets = minimal_sets(circuit.plan, module)
    if len(sets) * len(sets.levels) > MOST_NODES // 4:
        raise SymcoreError(f"This structure has too many cut sets for an exact Fussell–Vesely. {_USE_CRITICALITY}")
    with within_limit("An exact Fussell–Vesely importance", _USE_CRITICALITY):
        space = Space(sets.order, max(room_for(sets), room_for(circuit.plan.diagram(module))))
        never = space.ends[0]

        def join(node: int, high: Any, low: Any) -> Any:
            return low if high == never else space.variables[node].ite(high | low, low)

        failed, roots = sets.folded(*space.ends, join), []
        for level, (_, start, end) in enumerate(sets.levels):
            rest = [never] * start + [failed[high] for high in sets.high[start:end].tolist()]
            for node, first, last in sets.levels[level + 1 :]:
                pairs = zip(sets.high[first:last].tolist(), sets.low[first:last].tolist(), strict=True)
                rest += [join(node, rest[high], rest[low]) for high, low in pairs]
            roots.append(rest[sets.roots[0]])
        return dict(zip(sets.order[::-1], circuit.probabilities(space.kept(roots)), strict=True)) if roots else {}
