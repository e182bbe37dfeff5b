"""The measures of a model file: chosen, derived, and evaluated where their values are known."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symcore.algebra.parsing import in_order, parameters_of
from symcore.errors import SymcoreError, listing, suggestion, warn
from symcore.files.model_file import ModelFile
from symcore.files.named_states import split_names
from symcore.files.values import resolve
from symcore.formula import Formula
from symcore.markov.chain import MarkovChain
from symcore.progress import progress
from symcore.report.catalogue import ARGUMENTS, Offer, argument_names, offers_of, process_offers, state_offers

_MOST_STATES_LISTED = 64
_FIRST_STATES = 10


@dataclass
class Measure:
    """Without a `value`, either parameters are `missing` or `problem` says why there is none."""

    formula: Formula
    value: float | None = None
    missing: tuple[str, ...] = ()
    problem: str = ""
    approximation: Formula | None = None
    comparison: Any = None  # of the approximation's value with `value`


@dataclass
class Solution:
    """`arguments` maps t, gamma and the like to their names here; `notes` tell what was left out, and why."""

    file: ModelFile
    values: dict[str, float]
    arguments: dict[str, str]
    measures: dict[str, Measure] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    trial_note: str = ""  # the values at which formulas without values were checked

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names on which any measure depends."""
        return in_order({name for measure in self.measures.values() for name in measure.formula.parameters})

    @property
    def is_structure(self) -> bool:
        return hasattr(self.file.model, "cut_sets")

    @property
    def meanings(self) -> dict[str, str]:
        """What each name stands for, as far as that is known."""
        return {name: ARGUMENTS[key] for key, name in self.arguments.items()} | dict(self.file.symbols)


def solve_model(file: ModelFile, settings: Mapping[str, sp.Expr], wanted: Sequence[str] | None = None) -> Solution:
    """Derive the measures; `settings` replace the file's values, and `wanted` its choice of measures."""
    model, is_formula = file.model, isinstance(file.model, Formula)
    taken = set() if is_formula else {*model.parameters, *file.extra_parameters}
    if getattr(model, "has_mission_time", False):
        taken.discard("t")
    arguments = argument_names(taken)
    if isinstance(model, MarkovChain) and model.time:
        arguments["t"] = model.time
    offers, usual = _offers(file, arguments)
    values = {name: float(value) for name, value in resolve({**file.values, **settings}).items()}
    solution = Solution(file, values, arguments)
    wanted = split_names(wanted or file.measures or (), offers)
    wanted = [each for key in wanted for each in _spelt_out(key, offers)]
    keys = [_known(key, offers) for key in wanted] if wanted else _by_default(solution, offers, usual)
    if _has_states(model) and not (model.up or wanted or file.extras):
        _warn_of_no_up_states(model)
    required = [*(keys if wanted else ()), *(_known(key, offers) for key in file.references)]
    _derive(solution, {key: offers[key] for key in (*keys, *required)}, required)
    helpers = parameters_of(*file.values.values(), *settings.values())
    _check_names(values, {*taken, *solution.parameters, *arguments.values(), *helpers}, taken)
    _evaluate(solution)
    in_use = {*solution.parameters, *(name for offer in offers.values() for name in offer.awaits)}
    for key, name in arguments.items():
        if key in taken and name in in_use:
            caveat = f"The model has a constant parameter {key}, so the {ARGUMENTS[key]} is called {name}."
            warn(caveat)
    if solution.is_structure and not wanted:
        from symcore.report.structures import findings

        solution.notes[:0] = findings(model, values, arguments["t"])
    return solution


def _offers(file: ModelFile, arguments: Mapping[str, str]) -> tuple[dict[str, Offer], list[str]]:
    """Return all that can be asked for, and the keys of what comes unasked."""
    model = file.model
    extras = {key: Offer(derive) for key, derive in file.extras.items()}
    if hasattr(model, "cut_sets"):
        from symcore.report.structures import structure_offers

        return structure_offers(model, arguments["t"])
    if not _has_states(model):
        offers = offers_of(model, arguments)
        return offers, list(offers)
    by_state = (state_offers if isinstance(model, MarkovChain) else process_offers)(model, arguments["t"])
    # Where rates vary, the long run may not exist.
    in_time = [f"point_{key}" for key in extras if getattr(model, "time", None) and f"point_{key}" in by_state]
    if model.up:
        offers = offers_of(model, arguments) | extras
        if file.system:
            from symcore.report.structures import of_independent_parts

            offers |= of_independent_parts(file.system, offers, arguments["t"])
        return offers | by_state, [*offers, *in_time]
    return by_state | extras, [*extras, *in_time] or [
        f"{prefix}probability_{state}" for prefix in ("", "point_") for state in _listed_states(model)
    ]


def _has_states(model: object) -> bool:
    return isinstance(model, MarkovChain) or hasattr(model, "events")


def _listed_states(chain: Any) -> Sequence[object]:
    return chain.states if len(chain.states) <= _MOST_STATES_LISTED else chain.states[:_FIRST_STATES]


def _warn_of_no_up_states(chain: Any) -> None:
    caveat = "No state is named as up. For availability and the mean times, add --up a,b."
    if len(chain.states) > _MOST_STATES_LISTED:
        caveat += (
            f" Only the first {_FIRST_STATES} states are listed; ask for others as in "
            f"--measures 'probability_{chain.states[-1]}'."
        )
    warn(caveat)


def _spelt_out(key: str, offers: Mapping[str, Offer]) -> list[str]:
    """The key probabilities stands for that of every state, and birnbaum for that of every part; and so on."""
    if key in ("birnbaum", "criticality", "fussell_vesely", "raw", "rrw"):
        return [each for each in offers if each.startswith(f"{key}_")] or [key]
    prefix = key.removesuffix("ies") + "y_"
    return [each for each in offers if key.endswith("probabilities") and each.startswith(prefix)] or [key]


def _known(key: str, offers: Mapping[str, Offer]) -> str:
    for spelling in (key, key.casefold().replace(" ", "_").replace("-", "_")):
        if spelling in offers:
            return spelling
    advice = "" if any("probability_" not in other for other in offers) else " Name the up states for more."
    raise SymcoreError(
        f"There is no measure {key[:60]!r}.{suggestion(key, offers)} The measures are {listing(offers)}.{advice}"
    )


def _by_default(solution: Solution, offers: Mapping[str, Offer], usual: Sequence[str]) -> list[str]:
    waiting: dict[tuple[str, ...], list[str]] = {}
    for key in usual:
        waiting.setdefault(tuple(a for a in offers[key].awaits if a not in solution.values), []).append(key)
    ready = waiting.pop((), [])
    for names, keys in waiting.items():
        options = " ".join(f"--set {name}=VALUE" for name in names)
        solution.notes.append(f"For {listing(keys, 3)}, add {options}.")
    return ready


def _derive(solution: Solution, offers: Mapping[str, Offer], required: Collection[str]) -> None:
    """A measure that this model lacks, such as the mean down time without repair, leaves a note."""
    failures: dict[str, list[str]] = {}
    for key in progress(list(offers), "Deriving"):
        try:
            solution.measures[key] = Measure(offers[key].derive())
        except SymcoreError as error:
            if key in required:
                raise SymcoreError(f"{key}: {error}") from None
            failures.setdefault(str(error), []).append(key)
    if not solution.measures:
        raise SymcoreError(next(iter(failures)))
    for problem, keys in failures.items():
        warn(f"Left out {listing(keys)}: {problem}")


def _check_names(values: Collection[str], known: Collection[str], parameters: set[str]) -> None:
    for name in values:
        if name not in known:
            advice = f"Its parameters are {listing(in_order(parameters), 30)}." if parameters else "It has none."
            raise SymcoreError(
                f"The model has no parameter {name[:60]!r}.{suggestion(name, [*parameters, 't'])} {advice}"
            )


def values_for(formula: Formula, values: Mapping[str, float]) -> dict[str, float]:
    """Return the values that the formula or its conditions use."""
    relations = [each.relation for each in formula.conditions if each.relation is not None]
    return {name: values[name] for name in (*formula.parameters, *parameters_of(*relations)) if name in values}


def _evaluate(solution: Solution) -> None:
    users: dict[str, list[Measure]] = {}
    for measure in progress(list(solution.measures.values()), "Evaluating"):
        formula = measure.formula
        given = values_for(formula, solution.values)
        measure.missing = tuple(name for name in formula.parameters if name not in given)
        try:
            if measure.missing:
                Formula(0, formula.name, conditions=formula.conditions)(given)  # refuses a negative rate
            else:
                measure.value = float(formula(given))
        except SymcoreError as error:
            measure.problem = str(error)
        for name in given:
            users.setdefault(name, []).append(measure)
    # One measure may have no value where others do; a value that none can use is a mistake.
    for measures in (*users.values(), list(solution.measures.values())):
        if all(measure.problem for measure in measures):
            raise SymcoreError(measures[0].problem)
    if failed := {key: measure.problem for key, measure in solution.measures.items() if measure.problem}:
        problem = next(iter(failed.values()))
        warn(f"There is no value for {listing(failed)}. {problem}")
    if missing := [name for name in solution.parameters if name not in solution.values]:
        note = f"No value is given for {listing(missing, 30)}. For numbers, add --set {missing[0]}=VALUE."
        if solution.values.keys() - solution.arguments.values():
            warn(note)  # some were given, so one was forgotten
        else:
            solution.notes.append(note)
