"""Reading the names and the `parts` that a block diagram or a fault tree is given."""

from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import sympy as sp

from symcore.algebra.parsing import canonical_name, parse
from symcore.errors import SymcoreError, listing, suggestion, warn
from symcore.formula import Formula
from symcore.laws import Law
from symcore.structure.base import Structure
from symcore.structure.components import Component
from symcore.structure.layout import blamed
from symcore.structure.parts import DOWN, UP, Chance, Life, OwnParameter, Part, Renewed, Solved
from symcore.structure.system import System

_OWN_PARAMETER = object()
_TITLES = {
    UP: ("Availability", "Reliability", "Survival function"),
    DOWN: ("Unavailability", "Unreliability", "Distribution function", "Probability of failure"),
}


class Drawn(Structure):
    """A structure whose parts have names. `parts` holds what was given for them."""

    parts: Mapping[str, Any]
    names: tuple[str, ...]

    def _read_parts(self, names: Sequence[str], given: Any, side: int) -> dict[int, Part]:
        """A part for each name; a value is the probability of `side`."""
        if not isinstance(given, Mapping | None):
            raise SymcoreError("Give the parts by name, as in parts={'pump': sc.Exponential(1e-4)}.")
        self.names, self.parts = tuple(names), {read_name(name): part for name, part in (given or {}).items()}
        for name in sorted(self.parts.keys() - set(names)):
            raise SymcoreError(
                f"{name!r} is among the parts, but nothing in the structure fails by that name."
                f"{suggestion(name, names)} Its parts are {listing(names)}."
            )
        read: dict[int, Part] = {}
        parts: dict[int, Part] = {}
        for node, name in enumerate(names):
            if name not in self.parts:
                parts[node] = OwnParameter(canonical_name(name), side)
                continue
            part = self.parts[name]
            try:
                parts[node] = read[id(part)] = read.get(id(part)) or _part(part, side)
            except SymcoreError as error:
                raise blamed(name, error) from None
        self._warn_of_slips(parts, side)
        if any(isinstance(part, Drawn) for part in self.parts.values()):
            self._warn_of_namesakes()
        return parts

    def _warn_of_slips(self, parts: Mapping[int, Part], side: int) -> None:
        if len(set(map(str.casefold, self.names))) < len(self.names):
            folded = Counter(map(str.casefold, self.names))
            twins = [name for name in self.names if folded[name.casefold()] > 1]
            warn(f"The names {listing(map(repr, twins), 4)} differ only in case, and are taken as different parts.")
        if not self.parts:
            return
        rates = {name for part in set(parts.values()) if not part.is_value for name in part.parameters}
        if both := sorted(rates.intersection(self.names) - self.parts.keys()):
            warn(
                f"{both[0]!r} is both a part's probability and a parameter of another part. Rename one if they differ."
            )
        wanted = "working" if side == UP else "having failed"
        for name, part in self.parts.items():
            if isinstance(part, Formula) and part.title.removesuffix(" in time") in _TITLES[1 - side]:
                warn(
                    f"Part {name!r} is given its {part.title.lower()}, but a value here is the probability of "
                    f"{wanted}. Give the model itself, or the opposite measure."
                )

    def _warn_of_namesakes(self) -> None:
        """A name inside a nested structure is its own, though it may look like one part shared between levels."""
        owners: dict[str, list[tuple[Any, Any]]] = {}
        for owner in {id(each): each for each in _levels(self)}.values():
            for name in owner.names:
                owners.setdefault(name, []).append((owner, owner.parts.get(name, _OWN_PARAMETER)))
        twice = [name for name, own in owners.items() if len({id(part) for _, part in own}) < len(own)]
        if twice:
            warn(
                f"More than one of the nested structures has {listing(map(repr, twice), 4)}, which is taken as "
                "a separate, independent part in each. If it is one shared part, write those levels as one "
                "structure. If not, give it different names."
            )


def _levels(structure: Drawn) -> list[Drawn]:
    inner = {id(part): part for part in structure.parts.values() if isinstance(part, Drawn)}
    return [structure, *(level for part in inner.values() for level in _levels(part))]


def read_name(name: object) -> str:
    if type(name) is str and name.strip():
        return name
    if isinstance(name, str | Integral | sp.Symbol) and not isinstance(name, bool) and str(name).strip():
        return str(name)
    raise SymcoreError(f"A name must be a text, such as 'pump', not {name!r}.")


def _part(given: Any, side: int) -> Part:
    if isinstance(given, Component):
        if given.count > 1:
            raise SymcoreError(
                f"it counts {given.count} units. Say how many of them must work: sc.System(component, needed=1)."
            )
        given = System(given)
        return given.layout.parts[0] if given.layout.parts else given.layout
    if isinstance(given, Structure):
        return given.layout
    if isinstance(given, type):
        raise SymcoreError(f"{given.__name__} is a class. Call it with its parameters.")
    if isinstance(given, Law) or (hasattr(given, "unreliability") and not hasattr(given, "availability")):
        return Life(given)
    if hasattr(given, "availability"):
        return Renewed(given) if hasattr(given, "regime") else Solved(given)
    if isinstance(given, bool):
        given = int(given)
    if not isinstance(given, Formula | str | sp.Basic) and not hasattr(given, "__float__"):
        raise SymcoreError(
            f"a {type(given).__name__} cannot be a part. Give a probability, a law of life, a Component, "
            "or a model that has an availability."
        )
    return Chance(parse(given), side)
