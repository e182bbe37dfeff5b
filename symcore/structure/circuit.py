"""The arithmetic of a structure, on a tape. Its probabilities are sums of products, with nothing subtracted."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
import sympy as sp

from symcore.algebra.building import size
from symcore.algebra.implicit import Call
from symcore.errors import SymcoreError
from symcore.numeric.forms import Forms
from symcore.numeric.layers import ONE, Layers
from symcore.numeric.tape import ADD, MUL, SUB, Stepwise
from symcore.structure.diagrams import Diagram
from symcore.structure.logic import ALWAYS, NEVER, Module
from symcore.structure.parts import DOWN, UP, Chances
from symcore.structure.plan import Plan

Local = Callable[[Module], Mapping[int, int]]  # a slot for each input of a module that matters

_MOST_STEPS_INLINED = 1000
_LONGEST_COMPUTED = 1000
_LONGEST_SHOWN = 800
_LONGEST_UNTIDY = 60
_BITS_TO_PRINT = 400


class Circuit:
    """Writes a structure's probabilities on `layers`, given the slots of each leaf's."""

    def __init__(self, plan: Plan, layers: Layers, leaves: Mapping[int, tuple[int, int]]) -> None:
        self.plan, self.layers = plan, layers
        self._tails = {ALWAYS: (layers.zero, ONE), NEVER: (ONE, layers.zero), **leaves}
        for node, module in plan.modules.items():
            if node != plan.top:
                self._tails[node] = self._both(module)

    def tail(self, node: int, side: int) -> int:
        """The probability that a leaf or a module is up or down."""
        return self._tails[node][side] if node in self._tails else self._module(self.plan.modules[node], side)

    def _module(self, module: Module, side: int) -> int:
        if (needed := _needed_of_all(module)) is None:
            return self.probabilities(self.plan.diagram(module), side)[0]
        inputs = [self._tails[node] for node in module.inputs]
        if side == needed:
            return self._product([pair[needed] for pair in inputs])
        return self._not_all([(pair[needed], pair[side]) for pair in inputs], False)[1]

    def _both(self, module: Module) -> tuple[int, int]:
        if (needed := _needed_of_all(module)) is None:
            return self._module(module, UP), self._module(module, DOWN)
        if needed == UP:
            return self._not_all([self._tails[node] for node in module.inputs], True)
        return self._not_all([self._tails[node][::-1] for node in module.inputs], True)[::-1]

    def _product(self, slots: Sequence[int]) -> int:
        found = ONE
        for slot in slots:
            found = self.layers.step(MUL, found, slot)
        return found

    def _not_all(self, pairs: Sequence[tuple[int, int]], with_product: bool) -> tuple[int, int]:
        """From pairs (x, 1 − x), the product of the x and its complement, which is summed by halves."""
        if len(pairs) == 1:
            return pairs[0]
        step, middle = self.layers.step, len(pairs) // 2
        (a, not_a), (b, not_b) = self._not_all(pairs[:middle], True), self._not_all(pairs[middle:], with_product)
        return step(MUL, a, b) if with_product else ONE, step(ADD, not_a, step(MUL, a, not_b))

    def probabilities(
        self, diagram: Diagram, side: int = DOWN, tails: Mapping[int, Sequence[int]] | None = None
    ) -> list[int]:
        """The probability of each of a diagram's roots, by Shannon's rule."""
        tails = tails or self._tails
        slots = np.empty(len(diagram.high), dtype=np.intp)
        slots[:2] = self._tails[NEVER][side], self._tails[ALWAYS][side]
        for node, start, end in diagram.levels:
            up, down = tails[node]
            slots[start:end] = self.layers.mixed(
                down, slots[diagram.high[start:end]], up, slots[diagram.low[start:end]]
            )
        return slots[list(diagram.roots)].tolist()

    def birnbaum(self, module: Module) -> dict[int, int]:
        """How much likelier the module is down with each of its inputs down than with it up."""
        if (needed := _needed_of_all(module)) is not None:
            return self.of_the_others(module, needed)
        diagram = self.plan.diagram(module)
        if not (order := diagram.order):
            return {}
        own = self.layers.copies([slot for node in order for slot in self._tails[node]])
        since, pairs = len(self.layers.layers), {node: own[2 * i : 2 * i + 2] for i, node in enumerate(order)}
        slopes = self.layers.slopes(self.probabilities(diagram, DOWN, pairs)[0], own[0], len(own), since - 1)
        return dict(zip(order, self.layers.steps(SUB, slopes[DOWN::2], slopes[UP::2]).tolist(), strict=True))

    def of_the_others(self, module: Module, side: int) -> dict[int, int]:
        """For each input, the probability that all the others are up, or that all are down."""
        found, after = dict.fromkeys(module.inputs, ONE), ONE
        for before, node in zip(module.inputs, module.inputs[1:], strict=False):
            found[node] = self.layers.step(MUL, found[before], self._tails[before][side])
        for node, following in zip(module.inputs[-2::-1], module.inputs[::-1], strict=False):
            after = self.layers.step(MUL, after, self._tails[following][side])
            found[node] = self.layers.step(MUL, found[node], after)
        return found

    def through_modules(self, local: Local) -> dict[int, int]:
        """For each leaf, the product of the local factors on the way down to it."""
        found = {self.plan.top: ONE}
        for top, module in reversed(self.plan.modules.items()):
            if top in found:
                found |= {node: self.layers.step(MUL, found[top], slot) for node, slot in local(module).items()}
        return {leaf: found.get(leaf, self.layers.zero) for leaf in self.plan.leaves}


class PartsCircuit(Circuit):
    """The circuit of one measure, over the results of the parts. `others` are further values, for `slot`."""

    def __init__(self, plan: Plan, chances: Mapping[int, Chances], others: Iterable[Forms] = ()) -> None:
        given = [side for each in chances.values() for side in each.sides if side is not None]
        self._operands = [Forms(sp.S.One), *dict.fromkeys([*given, *others])]
        self.slot = {forms: slot for slot, forms in enumerate(self._operands)}
        alone = {each: self.slot[each.value] for each in chances.values() if each.value is not None}
        layers, leaves = Layers(len(self._operands), list(alone.values())), {}
        for node, each in chances.items():
            up, down = (layers.complements[alone[each]] if side is None else self.slot[side] for side in each.sides)
            leaves[node] = up, down
        super().__init__(plan, layers, leaves)

    def forms(
        self, name: str, outputs: Sequence[int], shown: Sequence[sp.Expr | None], kind: str | None = None
    ) -> list[Forms]:
        """Each output: closed if it has a short form in `shown` or is short as it stands, and otherwise stepwise."""
        tape = self.layers.finish(outputs)
        is_short = kind != "stepwise" and self.plan.is_small and len(tape) <= _MOST_STEPS_INLINED
        is_shown = [text is not None and (kind == "closed" or _fits(text, _LONGEST_SHOWN)) for text in shown]

        def of(operands: list[sp.Expr]) -> Iterator[sp.Expr]:
            inlined = tape.run(operands) if is_short else None
            for place, hidden in enumerate(is_shown):
                if inlined and _fits(inlined[place], _LONGEST_COMPUTED if hidden or kind else _LONGEST_UNTIDY):
                    yield inlined[place]
                else:
                    yield Call(Stepwise(name, tape, place), *operands)

        computed = list(of([each.computed for each in self._operands]))
        exported: list[sp.Expr | None] = [None] * len(outputs)
        if any(each.exported is not each.computed for each in self._operands):
            exported = list(of([each.exported for each in self._operands]))
        found = [
            Forms(text, None if own == text else own, other) if has_text else Forms(own, None, other)
            for text, has_text, own, other in zip(shown, is_shown, computed, exported, strict=True)
        ]
        if kind == "closed" and any(each.kind != "closed" for each in found):
            raise SymcoreError(
                "This measure has no useful closed form: the structure is too tangled, or a part has none. "
                "Leave kind out; the result is as exact."
            )
        return found


def _needed_of_all(module: Module) -> int | None:
    """UP for a series, which is up if all its inputs are, and DOWN for a parallel."""
    gate = module.plain
    return None if gate is None else UP if gate.is_or else DOWN if gate.is_and else None


def _fits(expr: sp.Expr, most: int) -> bool:
    return size(expr) <= most and all(x.q.bit_length() <= _BITS_TO_PRINT for x in expr.atoms(sp.Rational))
