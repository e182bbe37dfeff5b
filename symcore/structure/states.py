"""The states of a system of components, and the moves between them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import sympy as sp

from symcore.errors import SymcoreError
from symcore.markov.chain import MarkovChain
from symcore.markov.exploration import MAX_STATES, explore
from symcore.structure.components import MODES, Assembly, Component

_HOT, _WARM, _COLD = range(3)
_MAX_COMPONENTS = 200
_MAX_DEPTH = 20

_State = tuple[int, ...]  # how many of each component have failed
_Move = tuple[_State, sp.Expr]


def model_of(system: Assembly, stop_when_down: bool = False) -> MarkovChain:
    """The model that solves components which depend on each other, or one unit alone."""
    return chain_of(system, stop_when_down)


def chain_of(
    system: Assembly, stop_when_down: bool = False, max_states: int = MAX_STATES, time: str | None = None
) -> MarkovChain:
    builder = _Builder(system, stop_when_down)
    start = (0,) * len(builder.components)
    transitions = explore(builder.successors, start, max_states=max_states)
    names = {state: builder.name(state) for state in dict.fromkeys(s for e in transitions for s in e)}
    if len(set(names.values())) < len(names):
        raise SymcoreError("Two states would get one name. Use component names without '+', '#' or 'ok'.")
    return MarkovChain(
        {(names[source], names[target]): rate for (source, target), rate in transitions.items()},
        up=[name for state, name in names.items() if builder.is_up(builder.root, state)],
        start=names[start],
        time=time,
    )


@dataclass(frozen=True)
class _Node:
    """One occurrence of a system. A component among its members is given by its place in the state."""

    system: Assembly
    members: tuple["int | _Node", ...]
    places: range


class _Builder:
    """The successor function of a system."""

    def __init__(self, system: Assembly, stop_when_down: bool) -> None:
        self.components: list[Component] = []
        self._stop_when_down = stop_when_down
        self._pools: list[tuple[int | None, list[int]]] = [(None, [])]  # crews, and the places they serve
        self._shocks: list[_Node] = []
        self._times = cache(lambda count, rate: count * rate)
        self.root = self._place(system, self._pools[0][1], warm=False, depth=0)
        self._labels = _distinct([component.name for component in self.components])

    def _place(self, system: Assembly, pool: list[int], warm: bool, depth: int) -> _Node:
        if system.crews is not None:
            pool = []
            self._pools.append((system.crews, pool))
        warm = warm or system.standby == "warm"
        first = len(self.components)
        members: list[int | _Node] = []
        for member in system.members:
            if depth == _MAX_DEPTH or len(self.components) == _MAX_COMPONENTS:
                raise SymcoreError(
                    f"A system may hold {_MAX_COMPONENTS} components, nested {_MAX_DEPTH} deep. "
                    "Give identical ones as one component with a count."
                )
            if isinstance(member, Assembly):
                members.append(self._place(member, pool, warm, depth + 1))
                continue
            _check_standby_rate(member, warm)
            members.append(len(self.components))
            pool.append(len(self.components))
            self.components.append(member)
        node = _Node(system, tuple(members), range(first, len(self.components)))
        if system.common_cause != 0:
            self._shocks.append(node)
        return node

    def name(self, state: _State) -> str:
        failed = [(count, label) for count, label in zip(state, self._labels, strict=True) if count]
        return " + ".join(label if count == 1 else f"{count} {label}" for count, label in failed) or "ok"

    def is_up(self, node: _Node, state: _State) -> bool:
        return sum(self._sound(member, state) for member in node.members) >= node.system.needed

    def successors(self, state: _State) -> Iterator[_Move]:
        if not self._stop_when_down or self.is_up(self.root, state):
            yield from self._failures(self.root, state, _HOT)
            for node in self._shocks:
                struck = tuple(self.components[place].count for place in node.places)
                yield (
                    state[: node.places.start] + struck + state[node.places.stop :],
                    node.system.common_cause,
                )
        for crews, places in self._pools:
            free = sum(state) if crews is None else crews
            for place in places:
                if state[place] and free and self.components[place].repair != 0:
                    busy = min(state[place], free)
                    free -= busy
                    yield _changed(state, place, -1), self._times(busy, self.components[place].repair)

    def _sound(self, member: int | _Node, state: _State) -> int:
        if isinstance(member, _Node):
            return self.is_up(member, state)
        return self.components[member].count - state[member]

    def _failures(self, node: _Node, state: _State, mode: int) -> Iterator[_Move]:
        """Yield the failures inside a system that is itself in `mode`. Of two modes the colder holds."""
        waiting_mode = max(mode, MODES.index(node.system.standby))
        vacancies = node.system.needed
        for member in node.members:
            sound = self._sound(member, state)
            running = min(sound, vacancies)
            vacancies -= running
            if isinstance(member, _Node):
                yield from self._failures(member, state, mode if running else waiting_mode)
                continue
            in_mode = [0, 0, 0]
            in_mode[mode] += running
            in_mode[waiting_mode] += sound - running
            component = self.components[member]
            for count, rate in (
                (in_mode[_HOT], component.failure),
                (in_mode[_WARM], component.standby_failure),
            ):
                if count:
                    yield _changed(state, member, 1), self._times(count, rate)


def _changed(state: _State, place: int, change: int) -> _State:
    return (*state[:place], state[place] + change, *state[place + 1 :])


def _distinct(names: list[str]) -> list[str]:
    """Number the names that occur more than once: pump#1, pump#2."""
    total = Counter(names)
    return [f"{name}#{names[: place + 1].count(name)}" if total[name] > 1 else name for place, name in enumerate(names)]


def _check_standby_rate(component: Component, warm: bool) -> None:
    if warm and component.standby_failure is None:
        raise SymcoreError(f"{component.name!r} is in warm standby, so give its standby_failure rate.")
    if not warm and component.standby_failure is not None:
        raise SymcoreError(
            f"{component.name!r} has a standby_failure rate that would go unused. "
            "Set standby to 'warm' in its system, or leave the rate out."
        )
