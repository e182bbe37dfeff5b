"""The states of a system of components, and the moves between them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING

import sympy as sp

from symcore.errors import SymcoreError, listing
from symcore.laws import Law
from symcore.markov.chain import MarkovChain
from symcore.markov.exploration import MAX_STATES, explore
from symcore.structure.components import MODES, Assembly, Component, Move

if TYPE_CHECKING:
    from symcore.process.model import Process

_HOT, _WARM, _COLD = range(3)
_MAX_COMPONENTS = 200
_MAX_DEPTH = 20

_State = tuple[int, ...]  # how many of each component have failed


def model_of(system: Assembly, stop_when_down: bool = False) -> "MarkovChain | Process":
    """The model that solves components which depend on each other, or one unit alone.

    With laws, `stop_when_down` stops repairs too, so that only the first failure is modelled.
    """
    builder = _Builder(system, stop_when_down=False)
    if not builder.with_laws:
        return chain_of(system, stop_when_down)
    from symcore.structure.clocks import process_of

    def moves(state: _State) -> Iterable[Move]:
        return builder.moves(state) if builder.is_up(builder.root, state) or not stop_when_down else ()

    return process_of((0,) * len(builder.components), moves, builder.name, partial(builder.is_up, builder.root))


def chain_of(
    system: Assembly, stop_when_down: bool = False, max_states: int = MAX_STATES, time: str | None = None
) -> MarkovChain:
    builder = _Builder(system, stop_when_down)
    if builder.with_laws:
        raise SymcoreError(
            f"A Markov chain has constant rates, but {listing(map(repr, builder.with_laws))} has a law. "
            "Ask the system itself for its measures, as in availability()."
        )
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

    @property
    def with_laws(self) -> list[str]:
        return [each.name for each in self.components if isinstance(each.failure, Law) or isinstance(each.repair, Law)]

    def successors(self, state: _State) -> Iterator[tuple[_State, sp.Expr]]:
        return ((move.target, self._times(move.units, move.pace)) for move in self.moves(state))

    def moves(self, state: _State) -> Iterator[Move]:
        if not self._stop_when_down or self.is_up(self.root, state):
            yield from self._failures(self.root, state, _HOT)
            for n, node in enumerate(self._shocks):
                struck = tuple(self.components[place].count for place in node.places)
                target = state[: node.places.start] + struck + state[node.places.stop :]
                lives = tuple(f"failure of {self._labels[place]}" for place in node.places)
                yield Move(target, f"common cause {n + 1}", 1, node.system.common_cause, lives)
        for crews, places in self._pools:
            free = sum(state) if crews is None else crews
            for place in places:
                if state[place] and free and (repair := self.components[place].repair) != 0:
                    busy = min(state[place], free)
                    free -= busy
                    yield Move(_changed(state, place, -1), f"repair of {self._labels[place]}", busy, repair)

    def _sound(self, member: int | _Node, state: _State) -> int:
        if isinstance(member, _Node):
            return self.is_up(member, state)
        return self.components[member].count - state[member]

    def _failures(self, node: _Node, state: _State, mode: int) -> Iterator[Move]:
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
            for count, pace, word in (
                (in_mode[_HOT], component.failure, "failure"),
                (in_mode[_WARM], component.standby_failure, "standby failure"),
            ):
                if count:
                    yield Move(_changed(state, member, 1), f"{word} of {self._labels[member]}", count, pace)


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
