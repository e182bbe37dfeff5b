"""Format 1 of the TOML files: the keys of each model and law, and the constructor that receives them.

Files are promised to stay readable, so keys may be added here but never renamed or removed.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import symcore
from symcore.files.document import Entry, fold
from symcore.files.markov import KEYS as MARKOV_KEYS
from symcore.files.markov import build_chain
from symcore.files.processes import build_process, build_semi_markov, read_events
from symcore.files.structures import chain_or_system, read_block, read_gate
from symcore.laws import Deterministic, Law, as_law

Reader = Callable[[Entry], Any]


@dataclass(frozen=True)
class Kind:
    """A constructor, and how to read each of its keyword arguments."""

    build: Callable[..., Any]
    required: Mapping[str, Reader]
    optional: Mapping[str, Reader] = field(default_factory=dict)

    def read(self, entry: Entry, *others: str, **overrides: object) -> Any:
        """Build from a table, which may also hold the keys `others`."""
        readers = {**self.required, **self.optional}
        fields = entry.fields(self.required, [*self.optional, *others])
        arguments = {key: readers[key](fields[key]) for key in readers if key in fields}
        with entry.blamed():
            return self.build(**arguments | overrides)


def _public(name: str) -> Callable[..., Any]:
    """Look a constructor up only when it is needed: a Markov model should not wait for SciPy."""
    return lambda *arguments, **keywords: attrgetter(name)(symcore)(*arguments, **keywords)


def _values(*keys: str) -> dict[str, Reader]:
    return dict.fromkeys(keys, Entry.value)


def _laws(*keys: str) -> dict[str, Reader]:
    return dict.fromkeys(keys, _law)


def _law(entry: Entry) -> Any:
    """Read a law, a bare value, or a list of phases that follow one another."""
    if isinstance(entry.raw, list):
        phases = [_law(item) for item in entry.items()]
        with entry.blamed():
            return as_law(phases)
    if not isinstance(entry.raw, dict):
        return entry.value()
    name = entry.get("law")
    if name is None:
        raise entry.error('name the law, as in { law = "weibull", shape = 2, scale = 100 }.')
    return LAWS[name.choice(LAWS)].read(entry, "law")


def _rate_or_law(entry: Entry) -> Any:
    return _law(entry) if isinstance(entry.raw, dict) else entry.value()


def _named(read: Reader) -> Reader:
    return lambda entry: {name: read(item) for name, item in entry.named().items()}


def _several(read: Reader) -> Reader:
    """Read a list, or a table that gives each item a name."""

    def several(entry: Entry) -> object:
        is_named = isinstance(entry.raw, dict) and all(isinstance(raw, dict) for raw in entry.raw.values())
        return _named(read)(entry) if is_named else [read(item) for item in entry.items()]

    return several


def _record(entry: Entry, *keys: str) -> list[Entry]:
    """Read { from = "a", to = "b", rate = 1 } or, for short, ["a", "b", 1]."""
    if isinstance(entry.raw, dict):
        fields = entry.fields(keys)
        return [fields[key] for key in keys]
    if len(entry.items()) != len(keys):
        raise entry.error(f"expected the {len(keys)} items [{', '.join(keys)}]. Write decimals with a point.")
    return entry.items()


def _edges(entry: Entry, weight: str) -> list[tuple[str, str, Any]]:
    records = [_record(item, "from", "to", weight) for item in entry.items()]
    if not records:
        raise entry.error(f"the list is empty. Add items like [from, to, {weight}].")
    return [(source.text(), target.text(), value.value()) for source, target, value in records]


def weighted_edges(weight: str) -> Reader:
    """Return a reader of {(from, to): weight}, in which repeated edges add up."""

    def read(entry: Entry) -> dict[tuple[str, str], Any]:
        totals: dict[tuple[str, str], Any] = {}
        for source, target, value in _edges(entry, weight):
            totals[source, target] = totals.get((source, target), 0) + value
        return totals

    return read


def _member(entry: Entry) -> Any:
    return (_SUBSYSTEM if entry.get("members") else _COMPONENT).read(entry)


def _stages(entry: Entry) -> list[tuple[Any, Any]]:
    records = [_record(item, "life", "duration") for item in entry.items()]
    return [(_law(life), duration.value()) for life, duration in records]


def _accept(entry: Entry) -> object:
    if not isinstance(entry.raw, list):
        return entry.value()
    return tuple(limit.value() for limit in _record(entry, "lower", "upper"))


def _chain(entry: Entry) -> Any:
    if lump := entry.get("lump"):
        raise lump.error("lumping would merge states whose costs differ. Delete this key.")
    return MODELS["system" if entry.get("members") else "markov"].read(entry)


def _lumping(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda lump=False, **arguments: build(**arguments).lumped() if lump else build(**arguments)


def _system_chain(stop_when_down: bool = False, lump: bool = False, time: str | None = None, **system: Any) -> Any:
    return chain_or_system(symcore.System(**system), stop_when_down, lump, time)


def read_system(entry: Entry) -> Any:
    """The `System` itself, from a table whose keys have been checked."""
    return _SUBSYSTEM.read(entry, *(key for key in map(fold, entry.named()) if key not in _SUBSYSTEM.optional))


def _part(entry: Entry) -> Any:
    """Read a probability, a law, a component, a system, or any model under its own `model` key."""
    if isinstance(entry.raw, bool):
        return entry.raw
    if not isinstance(entry.raw, dict) or entry.get("law"):
        return _law(entry)
    named = entry.get("model")
    if (kind := named.choice(MODELS) if named else "system" if entry.get("members") else None) is None:
        unnamed = Kind(_COMPONENT.build, {"failure": _COMPONENT.required["failure"]}, _COMPONENT.optional)
        return unnamed.read(entry, name=str(entry.place[-1]))
    is_split = kind == "system" and not any(map(entry.get, ("stop_when_down", "lump", "time")))
    return (_SUBSYSTEM if is_split else MODELS[kind]).read(entry, "model")


def _only_law(life: Any) -> Law:
    return life if isinstance(life, Law) else Deterministic(life)


def _economics(chain: Any = None, **arguments: Any) -> Any:
    if chain is not None:
        return symcore.ServiceEconomics.from_chain(chain, **arguments)
    for key in ("state_costs", "transition_costs", "duration"):
        if key in arguments:
            raise symcore.SymcoreError(f"{key} belongs to a model of operation. Add a [chain] section.")
    return symcore.ServiceEconomics(**arguments)


_DRIFT, _LIMITS = _laws("start", "rate"), _values("lower", "upper")
_ENDS = {key: MARKOV_KEYS[key] for key in ("up", "start")}
_OWN_LAW = {"time": Entry.text, "end": Entry.value}
_COMPONENT = Kind(
    _public("Component"),
    {"name": Entry.text, "failure": _rate_or_law},
    {"count": Entry.whole, "repair": _rate_or_law, "standby_failure": Entry.value},
)
_SUBSYSTEM = Kind(
    _public("System"),
    {"members": lambda entry: [_member(item) for item in entry.items()]},
    {
        "needed": Entry.whole,
        "standby": lambda entry: fold(entry.text()),
        "crews": Entry.whole,
        "common_cause": Entry.value,
    },
)
_WORKSTATION = Kind(_public("Workstation"), {"instruments": _several(_law)}, _values("effect"))

# These describe a life, so they stand both as a law and as a whole model.
_EQUIPMENT = {
    "linear_drift": Kind(_public("LinearDrift"), _DRIFT, _LIMITS),
    "power_drift": Kind(_public("PowerDrift"), _DRIFT | _values("exponent"), _LIMITS),
    "exponential_drift": Kind(_public("ExponentialDrift"), _DRIFT | _values("growth"), _LIMITS),
    "instrument": Kind(_public("Instrument"), {"characteristics": _several(_law)}),
    "workstation": _WORKSTATION,
}

LAWS: dict[str, Kind] = {
    "exponential": Kind(_public("Exponential"), _values("rate")),
    "weibull": Kind(_public("Weibull"), _values("shape", "scale")),
    "gamma": Kind(_public("Gamma"), _values("shape", "rate")),
    "uniform": Kind(_public("Uniform"), _values("low", "high")),
    "normal": Kind(_public("Normal"), _values("mean", "sd")),
    "lognormal": Kind(_public("Lognormal"), _values("mu", "sigma")),
    "deterministic": Kind(_public("Deterministic"), _values("value")),
    "hazard": Kind(Law.from_hazard, _values("hazard"), _OWN_LAW),
    "survival": Kind(Law.from_survival, _values("survival"), _OWN_LAW),
    **_EQUIPMENT,
}

MODELS: dict[str, Kind] = {
    "markov": Kind(_lumping(build_chain), {}, {**MARKOV_KEYS, "lump": Entry.flag}),
    "system": Kind(
        _system_chain,
        _SUBSYSTEM.required,
        {**_SUBSYSTEM.optional, "stop_when_down": Entry.flag, "lump": Entry.flag, "time": Entry.text},
    ),
    "process": Kind(build_process, {"events": read_events(_law)}, _ENDS),
    "semi_markov": Kind(
        build_semi_markov, {"transitions": weighted_edges("probability"), "durations": _named(_law)}, _ENDS
    ),
    "block_diagram": Kind(
        _public("BlockDiagram"),
        {"blocks": _named(read_block)},
        {"source": Entry.text, "target": Entry.text, "parts": _named(_part)},
    ),
    "fault_tree": Kind(_public("FaultTree"), {"gates": _named(read_gate)}, {"top": Entry.text, "parts": _named(_part)}),
    "activity_network": Kind(
        _public("ActivityNetwork"),
        {"transitions": weighted_edges("probability"), "start": Entry.text, "end": Entry.text},
        {"success": _named(Entry.value)},
    ),
    "law": Kind(_only_law, _laws("life")),
    "renewal": Kind(_public("Renewal"), _laws("life"), _laws("repair", "spare")),
    "attestation": Kind(_public("Attestation"), _laws("life"), _laws("period", "attestation", "repair", "spare")),
    "equivalent_age": Kind(lambda life, spare: symcore.equivalent_age(life, spare, "t"), _laws("life", "spare")),
    "load_profile": Kind(lambda stages: symcore.LoadProfile(stages), {"stages": _stages}),
    "varying_load": Kind(lambda life: symcore.LoadProfile.continuous(life), _laws("life")),
    **_EQUIPMENT,
    "metrological_complex": Kind(
        _public("MetrologicalComplex"),
        {"workstations": _named(_WORKSTATION.read)},
        _laws("transport", "support") | _values("loss_limit"),
    ),
    "verification_schedule": Kind(_public("VerificationSchedule"), _laws("life") | _values("reliability")),
    "tolerance_test": Kind(_public("ToleranceTest"), _laws("process", "error"), _LIMITS | {"accept": _accept}),
    "service_economics": Kind(
        _economics,
        {},
        _values("serviceable", "instrument_factor", "instrument_reliability", "service_reliability")
        | _values("restoration", "staff_factor", "environment_factor")
        | _values("benefit", "damage", "operating_cost", "service_cost", "duration")
        | {"chain": _chain, "state_costs": _named(Entry.value), "transition_costs": weighted_edges("cost")},
    ),
}
