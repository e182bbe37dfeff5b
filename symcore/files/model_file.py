"""A user's model file, TOML or a table of transitions, as a model with its title and values."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import sympy as sp

from symcore.algebra.parsing import canonical_name
from symcore.errors import SymcoreError, listing, suggestion
from symcore.files.document import Entry, read_document
from symcore.files.schema import MODELS, weighted_edges
from symcore.files.transitions import make_chain, read_transitions
from symcore.files.values import resolve
from symcore.formula import Formula

_COMMON_KEYS = ("format", "model", "title", "description", "values", "symbols", "measures")
_STATE_KEYS = ("probabilities", "state_rewards", "transition_rewards")


@dataclass(frozen=True)
class ModelFile:
    """`measures` names those wanted (None for all); `extras` are further ones that the file defines."""

    model: Any
    title: str
    description: str = ""
    values: Mapping[str, sp.Expr] = field(default_factory=dict)
    symbols: Mapping[str, str] = field(default_factory=dict)
    measures: tuple[str, ...] | None = None
    extras: Mapping[str, Callable[[], Formula]] = field(default_factory=dict)


def load(
    path: str | os.PathLike[str],
    *,
    up: Iterable[object] | None = None,
    start: object = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Any:
    """Return the model in a TOML file, or the `MarkovChain` in a CSV, TSV or XLSX table of from, to, rate.

    `up` and `start` replace the file's own; a table starts in its first state. `encoding`, `sheet` and
    `decimal` ("point" or "comma") are needed only where an error asks for them.
    """
    return read_model(path, up=up, start=start, encoding=encoding, sheet=sheet, decimal=decimal).model


def load_values(
    path: str | os.PathLike[str], *, encoding: str | None = None, decimal: str | None = None
) -> dict[str, float]:
    """Return the `[values]` of a TOML file, ready to be passed to a formula."""
    document = read_document(_as_path(path), encoding, decimal)
    values = _values(document)
    with document.blamed():
        return {name: float(value) for name, value in resolve(values).items()}


def read_model(
    path: str | os.PathLike[str],
    *,
    up: Iterable[object] | None = None,
    start: object = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> ModelFile:
    """Read all that a model file says; the arguments are those of `load`."""
    path = _as_path(path)
    if ".toml" in (suffix.casefold() for suffix in path.suffixes[-2:]):
        overrides = {key: value for key, value in (("up", up), ("start", start)) if value is not None}
        return _from_toml(read_document(path, encoding, decimal), overrides, path.stem)
    transitions = read_transitions(path, encoding=encoding, sheet=sheet, decimal=decimal)
    try:
        return ModelFile(make_chain(transitions, up, start), path.stem)
    except SymcoreError as error:
        raise SymcoreError(f"{path}: {error}") from None


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise SymcoreError(f"Expected the path of a file, not {type(path).__name__}.")
    return Path(path).expanduser()


def _from_toml(document: Entry, overrides: Mapping[str, object], stem: str) -> ModelFile:
    _check_format(document)
    named = document.get("model")
    kind = named.choice(MODELS) if named else "markov"
    if not named and not document.get("transitions"):
        model_keys = [key for other in MODELS.values() for key in (*other.required, *other.optional)]
        document.fields((), dict.fromkeys([*_COMMON_KEYS, *model_keys, *_STATE_KEYS]))
        raise document.error(
            "give the transitions of a Markov model above any [section], or name another kind with "
            f'model = "...": {listing(MODELS, 30)}.'
        )
    if overrides and kind != "markov":
        raise document.error(f"only a Markov model takes up and start states, and this is a {kind} model.")
    is_chain = kind in ("markov", "system")
    values = _values(document)
    model = MODELS[kind].read(document, *_COMMON_KEYS, *(_STATE_KEYS if is_chain else ()), **overrides)
    title, description, symbols, measures = map(document.get, ("title", "description", "symbols", "measures"))
    return ModelFile(
        model,
        title=(title and title.text()) or stem,
        description=description.text() if description else "",
        values=values,
        symbols={canonical_name(name): entry.text() for name, entry in symbols.named().items()}
        if symbols
        else {},
        measures=tuple(entry.text() for entry in measures.items()) if measures else None,
        extras=_state_measures(document, model) if is_chain else {},
    )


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
            raise entry.error(
                "a value must be one number. If this key belongs to the model, move it above [values]."
            )
        values[canonical_name(name)] = entry.value()
    return values


def _state_measures(document: Entry, chain: Any) -> dict[str, Callable[[], Formula]]:
    probabilities, state_rewards, transition_rewards = entries = list(map(document.get, _STATE_KEYS))
    if any(entries) and (lump := document.get("lump")) and lump.flag():
        raise lump.error(
            "lumping would merge the states that probabilities and rewards name. Delete this key."
        )
    extras: dict[str, Callable[[], Formula]] = {}
    for entry in probabilities.items() if probabilities else ():
        extras[f"probability_{entry.text()}"] = partial(chain.probability, _state(entry, entry.text(), chain))
    if state_rewards or transition_rewards:
        states = state_rewards.named() if state_rewards else {}
        edges = weighted_edges("reward")(transition_rewards) if transition_rewards else {}
        for source, target in edges:
            if transition_rewards and (source, target) not in chain.transitions:
                raise transition_rewards.error(f"there is no transition from {source!r} to {target!r}.")
        rewards = {_state(entry, name, chain): entry.value() for name, entry in states.items()}
        extras["reward_rate"] = partial(chain.reward_rate, states=rewards, transitions=edges)
    return extras


def _state(entry: Entry, name: str, chain: Any) -> str:
    if name not in chain.states:
        raise entry.error(
            f"there is no state {name!r}.{suggestion(name, chain.states)} The states are {listing(chain.states)}."
        )
    return name
