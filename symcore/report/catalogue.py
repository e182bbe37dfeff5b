"""Which measures `symcore derive` gives for each kind of model, under the keys that its JSON promises."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import count
from typing import Any

from symcore.formula import Formula
from symcore.markov.chain import MarkovChain

_MOST_SYMBOLIC_TRANSITIONS = 400

# What a measure may depend on besides the model's parameters.
ARGUMENTS = {
    "t": "time",
    "gamma": "required probability",
    "age": "age already reached",
    "k": "number of the verification",
    "s": "variable of the Laplace transform",
    "target": "allowed probability of a false accept",
}


@dataclass(frozen=True)
class Offer:
    """How to derive a measure. It is left out until the arguments in `awaits` have values."""

    derive: Callable[[], Formula]
    awaits: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Call:
    method: str
    arguments: tuple[str, ...] = ()
    always: bool = True


def _always(*methods: str, of: tuple[str, ...] = ()) -> dict[str, _Call]:
    return {method: _Call(method, of) for method in methods}


def _when_given(*arguments: str, **methods: str) -> dict[str, _Call]:
    return {key: _Call(method, arguments, always=False) for key, method in methods.items()}


_TIME = ("t",)
_LONG_RUN = _always("availability", "unavailability", "failure_frequency", "mean_up_time")
_OF_STATES = (
    _LONG_RUN
    | _always("mean_down_time", "mttf")
    | _when_given("t", reliability="reliability", point_availability="availability")
)
_RENEWAL = _when_given(
    "t",
    expected_failures="expected_failures",
    point_availability="availability",
    point_failure_frequency="failure_frequency",
)
_LIFE = (
    _always("reliability", "unreliability", of=_TIME)
    | _always("life", of=("gamma",))
    | _when_given("gamma", "age", residual_life="residual_life")
)
_WORKSTATION = _LIFE | _always("useful_effect", "expected_loss", "risk", of=_TIME)

# By class name, so that deriving one kind of model does not import all the others.
_MEASURES: dict[str, dict[str, _Call]] = {
    "MarkovChain": _OF_STATES,
    "Process": _OF_STATES | _when_given("t", point_failure_frequency="failure_frequency"),
    "ActivityNetwork": _always("success_probability"),
    "Law": _always("survival", "density", "hazard", "resource", of=_TIME)
    | _always("mean")
    | _when_given("s", laplace="laplace"),
    "Renewal": _LONG_RUN | _RENEWAL,
    "Attestation": _LONG_RUN | _always("attestation_frequency", "optimal_period") | _RENEWAL,
    "LoadedLife": _always("reliability", of=_TIME),
    **dict.fromkeys(("LinearDrift", "PowerDrift", "ExponentialDrift", "Instrument"), _LIFE),
    "Workstation": _WORKSTATION | _always("up_time", of=_TIME),
    "MetrologicalComplex": _WORKSTATION | _always("efficiency_retention", "measuring_reliability", of=_TIME),
    "VerificationSchedule": _always("time", "interval", of=("k",)),
    "ToleranceTest": _always("false_accept", "false_reject", "in_tolerance", "acceptance")
    | _when_given("target", guard_band="guard_band"),
    "ServiceEconomics": _always("serviceable_after", "service_efficiency", "economic_efficiency")
    | _always("gain", "break_even_cost"),
}


def argument_names(taken: Collection[str]) -> dict[str, str]:
    """Return the name of each of the ARGUMENTS: its own, or t_1 for t where the model has a t already."""
    return {
        argument: next(name for n in count() if (name := f"{argument}_{n}" if n else argument) not in taken)
        for argument in ARGUMENTS
    }


def offers_of(model: Any, names: Mapping[str, str]) -> dict[str, Offer]:
    """Return the model's measures by key; `names` comes from `argument_names`."""
    if isinstance(model, Formula):
        return {"equivalent_age": Offer(lambda: model)}  # the one model that is itself a formula
    calls = next(_MEASURES[kind.__name__] for kind in type(model).__mro__ if kind.__name__ in _MEASURES)
    offers = {}
    for key, call in calls.items():
        arguments = tuple(names[argument] for argument in call.arguments)
        derive = partial(getattr(model, call.method), *arguments, **_route(model))
        # Where rates vary, the measures in time are the main ones.
        offers[key] = Offer(derive, () if call.always or (isinstance(model, MarkovChain) and model.time) else arguments)
    return offers


def state_offers(chain: MarkovChain, time: str) -> dict[str, Offer]:
    """Return the probability of each state of a chain, in the long run and then at a time."""
    solved = cache(partial(chain.probabilities, **_route(chain)))

    def offer(state: object, *arguments: str) -> Offer:
        return Offer(lambda: solved(*arguments)[state], () if chain.time else arguments)

    return {f"probability_{state}": offer(state) for state in chain.states} | {
        f"point_probability_{state}": offer(state, time) for state in chain.states
    }


def process_offers(process: Any, time: str) -> dict[str, Offer]:
    """The same for a process, which solves for one state at a time."""
    return {
        f"{prefix}probability_{state}": Offer(partial(process.probability, state, t=t), (t,) if t else ())
        for prefix, t in (("", None), ("point_", time))
        for state in process.states
    }


def _route(model: Any) -> dict[str, Any]:
    """The formulas of a large chain could not be printed, and a sparse solve gives its numbers sooner."""
    is_large = isinstance(model, MarkovChain) and len(model.transitions) > _MOST_SYMBOLIC_TRANSITIONS
    return {"kind": "implicit"} if is_large else {}
