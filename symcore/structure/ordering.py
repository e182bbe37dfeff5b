"""Orders of a module's inputs. The size of its decision diagram turns on the order, and no one rule is best."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from symcore.structure.logic import Gate, Module, below

_LARGEST_TABLE = 5_000_000


class Orders:
    """`rules` holds a function for each order, the likeliest to suit first."""

    def __init__(self, module: Module) -> None:
        self._module, self._gates = module, module.gates
        self._uses = Counter(each for gate in module.gates.values() for each in gate.inputs)
        self.rules: list[Callable[[], list[int]]] = [partial(list, module.preferred)] if module.preferred else []
        self.rules.append(self._most_used_first)
        if len(module.gates) * len(module.inputs) <= _LARGEST_TABLE:
            self.rules += [partial(self._nearest_to_done, by_weight) for by_weight in (False, True)]
        self.rules += [self._weightiest_first, self._largest_first]

    def _depth_first(self, key: Callable[[int], Any]) -> list[int]:
        gates = {node: Gate(need, tuple(sorted(inputs, key=key))) for node, (need, inputs) in self._gates.items()}
        return below(gates, self._module.top)[1]

    @cached_property
    def _weights(self) -> dict[int, float]:
        """The top weighs 1, and each gate shares its weight out among its inputs."""
        weights = {self._module.top: 1.0}
        for node, gate in reversed(list(self._gates.items())):
            for each in gate.inputs:
                weights[each] = weights.get(each, 0.0) + weights[node] / len(gate.inputs)
        return weights

    def _most_used_first(self) -> list[int]:
        rank = {node: -uses if node in self._gates else 1 / uses for node, uses in self._uses.items()}
        return self._depth_first(rank.__getitem__)

    def _weightiest_first(self) -> list[int]:
        return self._depth_first(lambda node: -self._weights[node])

    def _largest_first(self) -> list[int]:
        paths, uses = dict.fromkeys(self._module.inputs, 1), self._uses
        for node, gate in self._gates.items():
            paths[node] = sum(map(paths.__getitem__, gate.inputs))
        return self._depth_first(lambda node: (node in self._gates or uses[node] > 1, -paths[node], -uses[node]))

    def _nearest_to_done(self, by_weight: bool) -> list[int]:
        """Again and again, finish the gate that has the fewest inputs left for its worth."""
        inputs = self._module.inputs
        row = {node: place for place, node in enumerate([*inputs, *self._gates])}
        reach = np.eye(len(row), len(inputs), dtype=bool)
        for node, gate in self._gates.items():
            reach[row[node]] = reach[[row[each] for each in gate.inputs]].any(axis=0)
        reach = reach[len(inputs) :]
        left, waiting, order = reach.sum(axis=1), np.ones(len(inputs), dtype=bool), []
        worth = left * [self._uses[node] or 1 for node in self._gates]
        worth = np.sqrt([self._weights[node] + 1e-300 for node in self._gates] if by_weight else worth)
        while waiting.any():
            new = np.flatnonzero(reach[np.where(left, left / worth, np.inf).argmin()] & waiting)
            waiting[new] = False
            left = left - reach[:, new].sum(axis=1)
            order += [inputs[place] for place in new]
        return order
