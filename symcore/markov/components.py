"""Markov chains built from components: k-out-of-n, standby, repair crews and common-cause failure."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from numbers import Integral

import sympy as sp

from symcore.algebra.parsing import Value, parse
from symcore.errors import SymcoreError, suggestion
from symcore.markov.chain import MarkovChain
from symcore.markov.exploration import MAX_STATES, explore

_MODES = ("hot", "warm", "cold")
_HOT, _WARM, _COLD = range(3)
_MAX_COMPONENTS = 200
_MAX_DEPTH = 20

_State = tuple[int, ...]  # how many of each component have failed
_Move = tuple[_State, sp.Expr]


class Component:
    """`count` identical units, each failing at the rate `failure` and repaired at the rate `repair`.

    Without `repair` a failure is final. `standby_failure` is the failure rate in warm standby.
    """

    def __init__(
        self,
        name: str,
        failure: Value,
        repair: Value | None = None,
        *,
        count: int = 1,
        standby_failure: Value | None = None,
    ) -> None:
        if not isinstance(name, str) or not name.strip():
            raise SymcoreError(f"A component's first argument is its name, such as 'pump', not {name!r}.")
        self.name = name
        self.count = _whole(count, f"The count of {name!r}", 1)
        self.failure = _rate(failure, f"The failure rate of {name!r}")
        self.repair = _rate(0 if repair is None else repair, f"The repair rate of {name!r}")
        self.standby_failure = (
            None if standby_failure is None else _rate(standby_failure, f"The standby rate of {name!r}")
        )

    def __repr__(self) -> str:
        return f"<Component {self.name!r}, count {self.count}>"


class System:
    """Components and subsystems, up while at least `needed` of them are (by default all: a series).

    - `standby`: "hot" runs every sound member. "warm" and "cold" run only the first `needed` sound ones,
      with instant switching; the others fail at their `standby_failure` rate, or not at all.
    - `crews`: how many units can be under repair at once, the first listed taking priority even over a
      repair already begun. Without it a subsystem shares its parent's crews, and a whole system has no limit.
    - `common_cause`: the rate of shocks that fail every unit of this system at once.
    """

    def __init__(
        self,
        members: "Component | System | Iterable[Component | System]",
        *,
        needed: int | None = None,
        standby: str = "hot",
        crews: int | None = None,
        common_cause: Value | None = None,
    ) -> None:
        self.members = tuple(members) if isinstance(members, Iterable) else (members,)
        if not self.members or not all(isinstance(member, Component | System) for member in self.members):
            raise SymcoreError("A system's members must be one or more of sc.Component and sc.System.")
        size = sum(member.count if isinstance(member, Component) else 1 for member in self.members)
        self.needed = size if needed is None else _whole(needed, "needed", 1)
        if self.needed > size:
            raise SymcoreError(f"needed is {needed}, but the system has only {size}. Lower it or add members.")
        if standby not in _MODES:
            raise SymcoreError(
                f"standby must be 'hot', 'warm' or 'cold', not {standby!r}.{suggestion(standby, _MODES)}"
            )
        if standby != "hot" and needed is None:
            raise SymcoreError(f"With {standby} standby, say how many members must run: needed=1, for one.")
        self.standby = standby
        self.crews = None if crews is None else _whole(crews, "crews", 0)
        self.common_cause = _rate(0 if common_cause is None else common_cause, "The common-cause rate")

    def chain(self, *, stop_when_down: bool = False, max_states: int = MAX_STATES) -> MarkovChain:
        """Return the chain, which starts in "ok". Other states name what has failed: "2 pump + valve".

        With `stop_when_down`, nothing more fails while the whole system is down.
        """
        builder = _Builder(self, stop_when_down)
        start = (0,) * len(builder.components)
        transitions = explore(builder.successors, start, max_states=max_states)
        names = {state: builder.name(state) for state in dict.fromkeys(s for e in transitions for s in e)}
        if len(set(names.values())) < len(names):
            raise SymcoreError("Two states would get one name. Use component names without '+', '#' or 'ok'.")
        return MarkovChain(
            {(names[source], names[target]): rate for (source, target), rate in transitions.items()},
            up=[name for state, name in names.items() if builder.is_up(builder.root, state)],
            start=names[start],
        )

    def __repr__(self) -> str:
        return f"<System needing {self.needed} of {list(self.members)}, {self.standby} standby>"


@dataclass(frozen=True)
class _Node:
    """One occurrence of a system. A component among its members is given by its place in the state."""

    system: System
    members: tuple["int | _Node", ...]
    places: range


class _Builder:
    """The successor function of a system."""

    def __init__(self, system: System, stop_when_down: bool) -> None:
        self.components: list[Component] = []
        self._stop_when_down = stop_when_down
        self._pools: list[tuple[int | None, list[int]]] = [(None, [])]  # crews, and the places they serve
        self._shocks: list[_Node] = []
        self._times = cache(lambda count, rate: count * rate)
        self.root = self._place(system, self._pools[0][1], warm=False, depth=0)
        self._labels = _distinct([component.name for component in self.components])

    def _place(self, system: System, pool: list[int], warm: bool, depth: int) -> _Node:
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
            if isinstance(member, System):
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
        waiting_mode = max(mode, _MODES.index(node.system.standby))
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


def _whole(number: object, what: str, least: int) -> int:
    if isinstance(number, bool) or not isinstance(number, Integral) or int(number) < least:
        raise SymcoreError(f"{what} must be a whole number, {least} or more, not {number!r}.")
    return int(number)


def _rate(value: Value, what: str) -> sp.Expr:
    try:
        rate = parse(value)
    except SymcoreError as error:
        raise SymcoreError(f"{what}: {error}") from None
    if rate.is_number and not (rate.is_nonnegative and rate.is_finite):
        raise SymcoreError(f"{what} is {value}, but a rate must be finite and not negative.")
    return rate
