"""What a system is made of: components, k-out-of-n, standby, repair crews and common-cause failure."""

from collections.abc import Iterable
from numbers import Integral
from typing import NamedTuple

import sympy as sp

from symcore.algebra.parsing import Value, parse
from symcore.errors import SymcoreError, suggestion
from symcore.formula import Model
from symcore.laws import Exponential, Law

MODES = ("hot", "warm", "cold")


class Move(NamedTuple):
    """`units` units may each make this move, at a rate or after a law. It `ends` the clocks of these other moves."""

    target: tuple[int, ...]
    name: str
    units: int
    pace: sp.Expr | Law
    ends: tuple[str, ...] = ()


class Component(Model):
    """`count` identical units, each failing at the rate `failure` and repaired at the rate `repair`.

    Without `repair` a failure is final. `standby_failure` is the failure rate in warm standby. In place of a rate,
    `failure` may be the law of life and `repair` the law of the repair time. Alone, K_G = T₀/(T₀ + τ) for their means.

    >>> pumps = sc.Component("pump", "lambda", sc.Deterministic("d"), count=2)
    >>> sc.System(pumps, needed=1, standby="cold", crews=1).availability().expr
    1/(d*lambda + exp(-d*lambda))
    """

    def __init__(
        self,
        name: str,
        failure: Law | Value,
        repair: Law | Value | None = None,
        *,
        count: int = 1,
        standby_failure: Value | None = None,
    ) -> None:
        if not isinstance(name, str) or not name.strip():
            raise SymcoreError(f"A component's first argument is its name, such as 'pump', not {name!r}.")
        self.name = name
        self.count = _whole(count, f"The count of {name!r}", 1)
        self.failure = _pace(failure, f"The failure rate of {name!r}")
        self.repair = _pace(0 if repair is None else repair, f"The repair rate of {name!r}")
        self.standby_failure = (
            None if standby_failure is None else _rate(standby_failure, f"The standby rate of {name!r}")
        )

    def __repr__(self) -> str:
        return f"<Component {self.name!r}, count {self.count}>"


class Assembly(Model):
    """The description of a `System`, without its measures."""

    def __init__(
        self,
        members: "Component | Assembly | Iterable[Component | Assembly]",
        *,
        needed: int | None = None,
        standby: str = "hot",
        crews: int | None = None,
        common_cause: Value | None = None,
    ) -> None:
        self.members = tuple(members) if isinstance(members, Iterable) else (members,)
        if not self.members or not all(isinstance(member, Component | Assembly) for member in self.members):
            raise SymcoreError("A system's members must be one or more of sc.Component and sc.System.")
        size = sum(member.count if isinstance(member, Component) else 1 for member in self.members)
        self.needed = size if needed is None else _whole(needed, "needed", 1)
        if self.needed > size:
            raise SymcoreError(f"needed is {needed}, but the system has only {size}. Lower it or add members.")
        if standby not in MODES:
            raise SymcoreError(f"standby must be 'hot', 'warm' or 'cold', not {standby!r}.{suggestion(standby, MODES)}")
        if standby != "hot" and needed is None:
            raise SymcoreError(f"With {standby} standby, say how many members must run: needed=1, for one.")
        self.standby = standby
        self.crews = None if crews is None else _whole(crews, "crews", 0)
        self.common_cause = _rate(0 if common_cause is None else common_cause, "The common-cause rate")

    def __repr__(self) -> str:
        return f"<System needing {self.needed} of {list(self.members)}, {self.standby} standby>"


def _whole(number: object, what: str, least: int) -> int:
    if isinstance(number, bool) or not isinstance(number, Integral) or int(number) < least:
        raise SymcoreError(f"{what} must be a whole number, {least} or more, not {number!r}.")
    return int(number)


def _pace(given: Law | Value, what: str) -> Law | sp.Expr:
    return given.rate if isinstance(given, Exponential) else given if isinstance(given, Law) else _rate(given, what)


def _rate(value: Value, what: str) -> sp.Expr:
    if isinstance(value, Law) and not isinstance(value, Exponential):
        raise SymcoreError(f"{what} must be a constant rate, not the law {value!r}.")
    value = value.rate if isinstance(value, Exponential) else value
    try:
        rate = parse(value)
    except SymcoreError as error:
        raise SymcoreError(f"{what}: {error}") from None
    if rate.is_number and not (rate.is_nonnegative and rate.is_finite):
        raise SymcoreError(f"{what} is {value}, but a rate must be finite and not negative.")
    return rate
