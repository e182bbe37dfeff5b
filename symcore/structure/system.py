"""`System`: components and subsystems, split into the groups that are independent."""

import copy
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from itertools import count
from typing import Any

from symcore.errors import SymcoreError, warn
from symcore.formula import Notation
from symcore.laws import Law
from symcore.markov.chain import MarkovChain
from symcore.markov.exploration import MAX_STATES
from symcore.structure.base import Structure
from symcore.structure.components import Assembly, Component
from symcore.structure.layout import Layout
from symcore.structure.logic import NEVER, Logic, modules
from symcore.structure.measures import MOST_STATES_FOR_A_MEAN
from symcore.structure.parts import Life, Part, Solved
from symcore.structure.plan import Plan
from symcore.structure.states import chain_of, model_of

_MOST_UNITS = 10_000
_MOST_LEVELS = 20
_LARGEST_VOTE = 250_000


class System(Assembly, Structure):
    """Components and subsystems, up while at least `needed` of them are (by default all: a series).

    - `standby`: "hot" runs every sound member. "warm" and "cold" run only the first `needed` sound ones,
      with instant switching; the others fail at their `standby_failure` rate, or not at all.
    - `crews`: how many units can be under repair at once, the first listed taking priority even over a
      repair already begun. Without it a subsystem shares its parent's crews, and a whole system has no limit.
    - `common_cause`: the rate of shocks that fail every unit of this system at once.

    Members tied by any of these are solved together, as a chain. The rest are independent, so a series has K = ∏ K_i.

    >>> sc.System([sc.Component("a", "lambda_a", "mu_a"), sc.Component("b", "lambda_b", "mu_b")]).availability()
    K_G = mu_a*mu_b/((lambda_a + mu_a)*(lambda_b + mu_b))
    """

    def chain(
        self, *, stop_when_down: bool = False, max_states: int = MAX_STATES, time: str | None = None
    ) -> MarkovChain:
        """The whole system as one chain, which starts in "ok". Other states name what has failed: "2 pump + valve".

        With `stop_when_down`, nothing more fails while the whole system is down. `time` names the parameter that is
        the time, if rates vary with it.

        >>> sc.System(sc.Component("pump", "lambda", "mu", count=2), needed=1).chain().states
        ('ok', 'pump', '2 pump')
        """
        return chain_of(self, stop_when_down, max_states, time)

    def draw(self, *, notation: Notation = "en", ax: Any = None) -> Any:
        """The fault tree of its units, as a Matplotlib figure. Standby, crews and common causes do not show in it.

        >>> figure = sc.System(sc.Component("pump", "lambda", "mu", count=3), needed=2).draw()
        """
        from symcore.display.graphs.drawing import picture

        return picture(self._scene(), ax)

    def tikz(self, *, notation: Notation = "en") -> str:
        """The same drawing as a tikzpicture.

        >>> sc.System(sc.Component("pump", "lambda", "mu", count=3), needed=2).tikz()
        '\\\\begin{tikzpicture}...'
        """
        from symcore.display.graphs.drawing import tikz_of

        return tikz_of(self._scene())

    def _scene(self) -> Any:
        from symcore.display.graphs.structures import tree_scene

        plan, names = self._units()
        groups = (name for number in count(1) if (name := f"group {number}") not in names.values())
        names |= {top: "system down" if top == plan.top else next(groups) for top in plan.modules}
        gates: dict[str, tuple[str | int, list[str]]] = {}
        for top, module in plan.modules.items():
            gate = module.gates[top]
            gates[names[top]] = (
                "or" if gate.is_or else "and" if gate.is_and else gate.need,
                [names[x] for x in gate.inputs],
            )
        return tree_scene(names[plan.top], gates)

    @cached_property
    def layout(self) -> Layout:  # type: ignore[override]
        _warn_of_sharing(self)
        return _Split(self).layout()

    @cached_property
    def _lasting(self) -> Layout:
        _warn_of_sharing(self)
        return _Split(self, until_failure=True).layout()

    def _whole_chain(self) -> MarkovChain:
        return chain_of(self, True, MOST_STATES_FOR_A_MEAN).lumped()

    def _units(self) -> tuple[Plan, dict[int, str]]:
        split = _Split(self, into_units=True)
        return split.plan, dict(enumerate(split.names))


class _Split:
    """A system as gates over its units, and over the groups of units that depend on each other.

    `into_units` ties nothing. `until_failure` also ties the units of a redundancy that is repaired.
    """

    def __init__(self, system: Assembly, *, into_units: bool = False, until_failure: bool = False) -> None:
        self._into_units, self._until_failure = into_units, until_failure
        self._leaves: list[Component | Assembly] = []
        self._logic = Logic(_count(system, 0))
        top = self._gate(system)
        self.plan = Plan(top, modules(self._logic, top))
        names = [" + ".join(dict.fromkeys(each.name for each in _components(leaf))) for leaf in self._leaves]
        total, seen = Counter(names), Counter[str]()
        self.names = []
        for name in names:
            seen[name] += 1
            self.names.append(f"{name}#{seen[name]}" if total[name] > 1 else name)
        if len(set(self.names)) < len(names):
            raise SymcoreError("Two parts would get one name. Use component names without '#'.")

    def layout(self) -> Layout:
        parts: dict[object, Part] = {}
        keys = [(x.failure, x.repair, x.standby_failure) if isinstance(x, Component) else id(x) for x in self._leaves]
        for key, leaf in zip(keys, self._leaves, strict=True):
            if key not in parts:
                parts[key] = self._part(leaf)
        return Layout(self.plan, {node: parts[key] for node, key in enumerate(keys)}, dict(enumerate(self.names)))

    def _part(self, leaf: Component | Assembly) -> Part:
        if isinstance(leaf, Component):
            if isinstance(leaf.failure, Law) and leaf.repair == 0 and leaf.standby_failure is None:
                return Life(leaf.failure)
            unit = copy.copy(leaf)
            unit.count = 1
            leaf = Assembly(unit)
        model = model_of(leaf, stop_when_down=self._until_failure)
        if isinstance(model, MarkovChain):
            return Solved(model.lumped() if len(model.states) > 2 else model)
        return Solved(model, _is_repaired(leaf))

    def _leaf(self, member: Component | Assembly) -> int:
        if not self._into_units and _never_fails(member):
            return NEVER
        self._leaves.append(member)
        return len(self._leaves) - 1

    def _gate(self, system: Assembly) -> int:
        size, members = _size(system), list(system.members)
        is_series = system.needed == size
        if not self._into_units:
            is_short_of_crews = system.crews is not None and system.crews < sum(map(_pooled, members))
            if system.standby != "hot" or system.common_cause != 0:
                return self._leaf(system)
            if self._until_failure and not is_series and _is_repaired(system):
                return self._leaf(system)
            if len(members) == 1 and system.needed * (size - system.needed) > _LARGEST_VOTE:  # a chain only counts
                return self._leaf(system)
            if is_short_of_crews:
                if not is_series and system.needed > 1 or all(map(_pooled, members)):
                    return self._leaf(system)
                sharing = Assembly(filter(_pooled, members), needed=None if is_series else 1, crews=system.crews)
                members = [sharing, *(member for member in members if not _pooled(member))]
        inputs = []
        for member in members:
            if isinstance(member, Component):
                inputs += [self._leaf(member) for _ in range(member.count)]
            else:
                inputs.append(self._gate(member))
        return self._logic.at_least(1 if is_series else len(inputs) - system.needed + 1, inputs)


def _count(system: Assembly, depth: int) -> int:
    """The number of units. The limits are checked here, before anything walks the whole system."""
    total = 0
    for member in system.members:
        if depth == _MOST_LEVELS:
            raise SymcoreError(f"Systems may be nested {_MOST_LEVELS} deep.")
        total += member.count if isinstance(member, Component) else _count(member, depth + 1)
        if total > _MOST_UNITS:
            raise SymcoreError(f"A system is split into at most {_MOST_UNITS:,} units. Use its chain(), which counts.")
    return total


def _warn_of_sharing(system: Assembly) -> None:
    """One component in two different subsystems may be meant as a unit that serves both."""
    _count(system, 0)
    parents: dict[Component, set[Assembly]] = {}
    waiting = [system]
    for parent in waiting:
        for member in parent.members:
            if isinstance(member, Component):
                parents.setdefault(member, set()).add(parent)
            else:
                waiting.append(member)
    if shared := [each.name for each, own in parents.items() if len(own) > 1]:
        warn(
            f"The component {shared[0]!r} is in several subsystems, and is taken as a separate unit in each. If one "
            "unit serves them all, write a BlockDiagram or a FaultTree. If not, give each its own Component."
        )


def _size(system: Assembly) -> int:
    return sum(member.count if isinstance(member, Component) else 1 for member in system.members)


def _components(member: Component | Assembly) -> Iterator[Component]:
    if isinstance(member, Component):
        yield member
    else:
        yield from (each for inner in member.members for each in _components(inner))


def _is_repaired(member: Component | Assembly) -> bool:
    return any(each.repair != 0 for each in _components(member))


def _never_fails(member: Component | Assembly) -> bool:
    if isinstance(member, Component):
        return member.failure == 0 and not member.standby_failure
    return member.common_cause == 0 and all(map(_never_fails, member.members))


def _pooled(member: Component | Assembly) -> int:
    """How many of a member's units wait for its parent's crews."""
    if isinstance(member, Component):
        return member.count * (member.repair != 0)
    return 0 if member.crews is not None else sum(map(_pooled, member.members))
