"""A user's model file, TOML or a table of transitions, as a model with its title and values."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sympy as sp

from symcore.algebra.parsing import canonical_name, parameters_of, parse
from symcore.errors import SymcoreError, listing, suggestion
from symcore.files.document import Entry, fold, read_document
from symcore.files.schema import MODELS, read_system, weighted_edges
from symcore.files.transitions import make_chain, read_diagram
from symcore.files.values import resolve
from symcore.formula import Formula

if TYPE_CHECKING:
    from symcore.files.open_psa import OpenPsa

_COMMON_KEYS = ("format", "model", "title", "description", "values", "symbols", "measures", "references")
_STATE_KEYS = ("probabilities", "state_rewards", "transition_rewards")
_PROCESS_KEYS = ("probabilities", "state_rewards", "event_rewards")
_LEAST_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Reference:
    """What a measure should come to, by the word of `source`."""

    value: float
    tolerance: float
    source: str
    provenance: str | None


@dataclass(frozen=True)
class ModelFile:
    """`measures` names those wanted (None for the usual ones); `extras` are others that the file defines."""

    model: Any
    title: str
    description: str = ""
    inputs: Mapping[str, str] = field(default_factory=dict)  # the model's keys, each told as prose
    values: Mapping[str, sp.Expr] = field(default_factory=dict)
    symbols: Mapping[str, str] = field(default_factory=dict)
    measures: tuple[str, ...] | None = None
    extras: Mapping[str, Callable[[], Formula]] = field(default_factory=dict)
    extra_parameters: tuple[str, ...] = ()
    references: Mapping[str, Reference] = field(default_factory=dict)
    system: Any = None  # the `System` whose chain the model is, if its independent parts give the same measures


def load(
    path: Any,
    *,
    up: Iterable[object] | None = None,
    start: object = None,
    time: str | None = None,
    top: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Any:
    """Return the model in a TOML file, the `FaultTree` in an Open-PSA file, or the `MarkovChain` in a table.

    A table holds from, to and rate, or a matrix. It is a text file, a workbook or a DataFrame, and starts in its
    first state. `up`, `start`, `time` and a tree's `top` replace the file's own. `encoding`, `sheet` and `decimal`
    ("point" or "comma") are needed only where an error asks for them.

    >>> sc.load("duplex.csv", up=["both", "one"]).mttf()
    MTTF = (3*lambda + mu)/(2*lambda**2)
    """
    if hasattr(path, "columns") or isinstance(path, Mapping | list):
        return make_chain(read_diagram(path, time, encoding=None, sheet=None, decimal=decimal), up, start, time)
    if (up, start, time) == (None, None, None) and (exchanged := _open_psa(_as_path(path), encoding)):
        return exchanged.tree(top)
    return read_model(
        path, up=up, start=start, time=time, top=top, encoding=encoding, sheet=sheet, decimal=decimal
    ).model


def load_values(
    path: str | os.PathLike[str], *, encoding: str | None = None, decimal: str | None = None
) -> dict[str, float]:
    """Return the `[values]` of a TOML file, or the numbers of an Open-PSA file, ready to be passed to a formula.

    >>> sorted(sc.load_values("duplex.toml"))
    ['T_s', 'c', 'lambda', 'mu', 't']
    """
    if exchanged := _open_psa(_as_path(path), encoding):
        return dict(exchanged.values)
    document = read_document(_as_path(path), encoding, decimal)
    values = _values(document)
    with document.blamed():
        return {name: float(value) for name, value in resolve(values).items()}


def read_model(
    path: str | os.PathLike[str],
    *,
    up: Iterable[object] | None = None,
    start: object = None,
    time: str | None = None,
    top: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> ModelFile:
    """Read all that a model file says; the arguments are those of `load`."""
    path = _as_path(path)
    given = {"up": up, "start": start, "time": time, "top": top}
    overrides = {key: value for key, value in given.items() if value is not None}
    if ".toml" in (suffix.casefold() for suffix in path.suffixes[-2:]):
        return _from_toml(read_document(path, encoding, decimal), overrides, path.stem)
    if exchanged := _open_psa(path, encoding):
        if overrides.keys() - {"top"}:
            raise SymcoreError(f"{path}: only a Markov model takes up and start states and a time, and this is a tree.")
        tree, values = exchanged.tree(top), {name: parse(number) for name, number in exchanged.values.items()}
        return ModelFile(tree, exchanged.title, values=values, symbols=exchanged.labels)
    if top is not None:
        raise SymcoreError(f"{path}: only a fault tree has a top, and this is a table of transitions.")
    diagram = read_diagram(path, time, encoding=encoding, sheet=sheet, decimal=decimal)
    try:
        return ModelFile(make_chain(diagram, up, start, time), path.stem)
    except SymcoreError as error:
        raise SymcoreError(f"{path}: {error}") from None


def _open_psa(path: Path, encoding: str | None) -> "OpenPsa | None":
    if not {".xml", ".opsa", ".mef"} & {suffix.casefold() for suffix in path.suffixes[-2:]}:
        return None
    from symcore.files.open_psa import read_open_psa

    return read_open_psa(path, encoding)


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise SymcoreError(f"Expected the path of a file, not {type(path).__name__}.")
    return Path(path).expanduser()


def _from_toml(document: Entry, overrides: Mapping[str, object], stem: str) -> ModelFile:
    _check_format(document)
    named = document.get("model")
    kind = named.choice(MODELS) if named else "markov"
    if not (named or document.get("transitions") or document.get("generator")):
        model_keys = [key for other in MODELS.values() for key in (*other.required, *other.optional)]
        document.fields((), dict.fromkeys([*_COMMON_KEYS, *model_keys, *_STATE_KEYS]))
        raise document.error(
            "give the transitions of a Markov model above any [section], or name another kind with "
            f'model = "...": {listing(MODELS, 30)}.'
        )
    is_process = kind in ("process", "semi_markov")
    if "top" in overrides and kind != "fault_tree":
        raise document.error(f"only a fault tree has a top, and this is a {kind} model.")
    if overrides.keys() - MODELS[kind].optional.keys() or (
        kind != "markov" and not is_process and overrides.keys() - {"time", "top"}
    ):
        subject = "takes a time" if is_process else "takes up and start states and a time"
        raise document.error(f"only a Markov model {subject}, and this is a {kind} model.")
    is_chain = kind in ("markov", "system") or is_process
    values = _values(document)
    state_keys = _PROCESS_KEYS if is_process else _STATE_KEYS if is_chain else ()
    model = MODELS[kind].read(document, *_COMMON_KEYS, *state_keys, **overrides)
    title, description, symbols, measures = map(document.get, ("title", "description", "symbols", "measures"))
    references = document.get("references")
    has_states = is_chain and hasattr(model, "states")
    if is_chain and not has_states and (entry := next(filter(None, map(document.get, _STATE_KEYS)), None)):
        raise entry.error("this system is solved part by part, and has no one chain of states. Delete this key.")
    extras, rewards = _state_measures(document, model) if has_states else ({}, [])
    stops = document.get("stop_when_down")
    is_split = kind == "system" and has_states and not (model.time or (stops and stops.flag()))
    return ModelFile(
        model,
        title=(title and title.text()) or stem,
        description=description.text() if description else "",
        inputs={
            _words(key): _prose(entry)
            for key, entry in document.named().items()
            if not is_chain and fold(key) not in (*_COMMON_KEYS, "gates", "blocks", "parts", "source", "target", "top")
        },
        values=values,
        symbols={canonical_name(name): entry.text() for name, entry in symbols.named().items()} if symbols else {},
        measures=tuple(entry.text() for entry in measures.items()) if measures else None,
        extras=extras,
        extra_parameters=tuple(name for name in parameters_of(*rewards) if is_process or name != model.time),
        references=dict(map(_reference, references.named().values())) if references else {},
        system=read_system(document) if is_split else None,
    )


def _words(key: str) -> str:
    return fold(key).replace("_", " ")


def _prose(entry: Entry) -> str:
    """Tell a part of a valid model as it was typed, with its values as mathematics."""
    if isinstance(entry.raw, list):
        return f"[{listing(map(_prose, entry.items()))}]"
    if not isinstance(entry.raw, dict):
        return f"`{entry.raw}`"
    law = entry.get("law")
    parts = listing(f"{key} {_prose(part)}" for key, part in entry.named().items() if fold(key) != "law")
    return f"{_words(law.text()).capitalize()} law ({parts})" if law and not isinstance(law.raw, dict) else f"({parts})"


def _check_format(document: Entry) -> None:
    version = document.get("format")
    if version is None:
        raise document.error("the key 'format' is missing. Begin the file with the line: format = 1")
    if version.raw is True or version.raw not in (1, "1"):
        raise version.error(f"this version of symcore reads format 1, not {version.raw!r}. Upgrade symcore.")


def _values(document: Entry) -> dict[str, sp.Expr]:
    section = document.get("values")
    values = {}
    for name, entry in section.named().items() if section else ():
        if isinstance(entry.raw, list | dict):
            raise entry.error("a value must be one number. If this key belongs to the model, move it above [values].")
        values[canonical_name(name)] = entry.value()
    return values


def _reference(entry: Entry) -> tuple[str, Reference]:
    """Read availability = 0.998, or availability = { value = 0.998, source = "..." }."""
    is_table = isinstance(entry.raw, dict)
    fields = entry.fields(["value"], ["tolerance", "source", "provenance"]) if is_table else {"value": entry}
    value, key = fields["value"].number(), str(entry.place[-1])
    tolerance = fields["tolerance"].number() if "tolerance" in fields else _half_of_last_digit(value)
    if not 0 <= tolerance < math.inf:
        raise entry.error("the tolerance must be finite and not negative.")
    source = fields["source"].text() if "source" in fields else entry.source.path.name
    provenance = fields["provenance"].choice(("printed", "restored", "ours")) if "provenance" in fields else None
    return key if "probability_" in key else fold(key), Reference(value, tolerance, source, provenance)


def _half_of_last_digit(value: float) -> float:
    """The relative tolerance of a rounded figure. A whole number, or 0.5, is taken to hold three digits."""
    if not 0 < abs(value) < math.inf:
        return _LEAST_TOLERANCE
    typed = Decimal(repr(value).removesuffix(".0"))
    last = min(int(typed.as_tuple().exponent), typed.adjusted() - 2)
    return max(_LEAST_TOLERANCE, float(Decimal(5).scaleb(last - 1) / abs(typed)))


def _state_measures(document: Entry, chain: Any) -> tuple[dict[str, Callable[[], Formula]], list[sp.Expr]]:
    """Return the probabilities and the reward rate that the file asks for, and the rewards in it."""
    probabilities, state_rewards, transition_rewards = entries = list(map(document.get, _STATE_KEYS))
    if any(entries) and (lump := document.get("lump")) and lump.flag():
        raise lump.error("lumping would merge the states that probabilities and rewards name. Delete this key.")
    extras: dict[str, Callable[[], Formula]] = {}
    if probabilities and isinstance(probabilities.raw, bool):
        every = cache(chain.probabilities)
        extras = {f"probability_{s}": partial(lambda s: every()[s], s) for s in chain.states if probabilities.raw}
        probabilities = None
    for entry in probabilities.items() if probabilities else ():
        extras[f"probability_{entry.text()}"] = partial(chain.probability, _state(entry, entry.text(), chain))
    states, by_event = state_rewards.named() if state_rewards else {}, document.get("event_rewards")
    rewards = {_state(entry, name, chain): entry.value() for name, entry in states.items()}
    edges = weighted_edges("reward")(transition_rewards) if transition_rewards else {}
    for source, target in edges:
        if transition_rewards and (source, target) not in chain.transitions:
            raise transition_rewards.error(f"there is no transition from {source!r} to {target!r}.")
    firings = (
        {_event(entry, name, chain): entry.value() for name, entry in by_event.named().items()} if by_event else {}
    )
    if rewards or edges or firings:
        lumps = {"events": firings} if hasattr(chain, "events") else {"transitions": edges}
        extras["reward_rate"] = partial(chain.reward_rate, states=rewards, **lumps)
    return extras, [*rewards.values(), *edges.values(), *firings.values()]


def _event(entry: Entry, name: str, process: Any) -> str:
    if name not in (names := [event.name for event in process.events]):
        raise entry.error(f"there is no event {name!r}.{suggestion(name, names)} The events are {listing(names)}.")
    return name


def _state(entry: Entry, name: str, chain: Any) -> str:
    if name not in chain.states:
        raise entry.error(
            f"there is no state {name!r}.{suggestion(name, chain.states)} The states are {listing(chain.states)}."
        )
    return name
