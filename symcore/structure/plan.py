"""The modules of a structure, with the decision diagram of each that needs one."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from symcore.structure.diagrams import Diagram, diagram_of
from symcore.structure.logic import ALWAYS, NOT, XOR, Module

MOST_INPUTS_TO_PIVOT = 10
_MOST_PARTS_TO_PRINT = 40
_MOST_PARTS_IN_A_ROW = 200


class Plan:
    """`modules` are by their tops, each after those that it uses. `leaves` are the other nodes that they use."""

    def __init__(self, top: int, modules: Iterable[Module], diagrams: dict[int, Diagram] | None = None) -> None:
        self.top, self.modules = top, {module.top: module for module in modules}
        used = [top, *(node for module in self.modules.values() for node in module.inputs)]
        self.leaves = sorted(node for node in used if node >= 0 and node not in self.modules)
        self._diagrams = {} if diagrams is None else diagrams

    def diagram(self, module: Module) -> Diagram:
        if module.top not in self._diagrams:
            self._diagrams[module.top] = diagram_of(module)
        return self._diagrams[module.top]

    @cached_property
    def is_small(self) -> bool:
        """Whether a formula for it is worth writing out."""
        if any(len(each.inputs) > MOST_INPUTS_TO_PIVOT and not each.plain for each in self.modules.values()):
            return False
        in_a_row = len(self.modules) == 1 and self.modules[self.top].plain
        return len(self.leaves) <= (_MOST_PARTS_IN_A_ROW if in_a_row else _MOST_PARTS_TO_PRINT)

    @property
    def is_coherent(self) -> bool:
        return self.top not in self.modules or self.modules[self.top].is_coherent

    def under(self, top: int, ends: Collection[int] = ()) -> "Plan":
        """The plan of one of its modules or leaves, in which the modules in `ends` are leaves."""
        kept = {top}
        for node, module in reversed(self.modules.items()):
            if node in kept and node not in ends:
                kept.update(module.inputs)
        inside = [module for node, module in self.modules.items() if node in kept and node not in ends]
        return Plan(top, inside, self._diagrams)

    @cached_property
    def in_series(self) -> Sequence[int]:
        """The independent modules and leaves of which the first to fail brings the structure down."""
        found, waiting = [], [self.top]
        while waiting:
            gate = self.modules[node].plain if (node := waiting.pop()) in self.modules else None
            if gate and gate.is_or:
                waiting += gate.inputs[::-1]
            elif node >= 0:
                found.append(node)
        return found

    @cached_property
    def helping(self) -> set[int]:
        """The leaves whose failure may bring the structure up again, since they stand under NOT or XOR."""
        if self.is_coherent:
            return set()
        signs = {self.top: {True}}
        for module in reversed(self.modules.values()):
            for node, gate in reversed(list(module.gates.items())):
                own = signs[node]
                passed = {True, False} if gate.need == XOR else {not x for x in own} if gate.need == NOT else own
                for each in gate.inputs:
                    signs.setdefault(each, set()).update(passed)
        return {leaf for leaf in self.leaves if False in signs[leaf]}

    def is_down(self, failed: Mapping[int, Any]) -> Any:
        """The state of the structure, from that of each leaf; or arrays of such."""
        values = {self.top: self.top == ALWAYS, **failed}
        for module in self.modules.values():
            for node, (need, inputs) in module.gates.items():
                count = sum(values[each] for each in inputs)
                values[node] = count == 0 if need == NOT else count == 1 if need == XOR else count >= need
        return values[self.top]
