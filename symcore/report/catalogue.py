"""Which measures `symcore derive` gives for each kind of model, under the keys that its JSON promises."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from symcore.errors import SymcoreError
from symcore.formula import Formula

# What a measure may depend on besides the model's parameters.
ARGUMENTS = {
    "t": "time",
    "gamma": "required probability",
    "age": "age already reached",
    "k": "number of the verification",
    "s": "variable of the Laplace transform",
    "target": "allowed probability of a false accept",
}

# A measure is (method, *arguments); an argument that is not in ARGUMENTS is passed as it stands.
_Calls = dict[str, tuple[Any, ...]]


def _plain(*methods: str) -> _Calls:
    return {method: (method,) for method in methods}


def _in_time(*methods: str) -> _Calls:
    return {method: (method, "t") for method in methods}


_LONG_RUN = _plain("availability", "failure_frequency")
_RENEWAL = {
    **_in_time("expected_failures"),
    "point_availability": ("availability", "t"),
    "point_failure_frequency": ("failure_frequency", "t"),
}
_LIFE = {
    **_in_time("reliability", "unreliability"),
    "life": ("life", "gamma"),
    "residual_life": ("residual_life", "gamma", "age"),
}
_WORKSTATION = _LIFE | _in_time("useful_effect", "expected_loss", "risk")

# By class name, so that deriving one kind of model does not import all the others.
_MEASURES: dict[str, _Calls] = {
    "MarkovChain": {
        **_plain(
            "availability", "unavailability", "failure_frequency", "mean_up_time", "mean_down_time", "mttf"
        ),
        **_in_time("reliability"),
        "point_availability": ("availability", "t"),
    },
    "ActivityNetwork": _plain("success_probability"),
    "Law": {
        **_in_time("survival", "density", "hazard", "resource"),
        **_plain("mean"),
        "laplace": ("laplace", "s"),
    },
    "Renewal": _LONG_RUN | _RENEWAL,
    "Attestation": _LONG_RUN | _plain("optimal_period") | _RENEWAL,
    "LoadProfile": _in_time("reliability"),
    **dict.fromkeys(("LinearDrift", "PowerDrift", "ExponentialDrift", "Instrument"), _LIFE),
    "Workstation": _WORKSTATION | _in_time("up_time"),
    "MetrologicalComplex": _WORKSTATION | _in_time("efficiency_retention", "measuring_reliability"),
    "VerificationSchedule": {"time": ("time", "k"), "interval": ("interval", "k")},
    "ToleranceTest": {
        **_plain("false_accept", "false_reject", "in_tolerance", "acceptance"),
        "guard_band": ("guard_band", "target"),
    },
    "ServiceEconomics": _plain(
        "serviceable_after", "service_efficiency", "economic_efficiency", "gain", "break_even_cost"
    ),
}


def measures_of(model: Any, names: Mapping[str, str]) -> dict[str, tuple[Callable[[], Formula], list[str]]]:
    """Return {key: (how to derive it, the arguments that it needs)}; `names` renames the ARGUMENTS."""
    if isinstance(model, Formula):
        return {"formula": (lambda: model, [])}
    calls = next(
        (_MEASURES[kind.__name__] for kind in type(model).__mro__ if kind.__name__ in _MEASURES), None
    )
    if calls is None:
        raise SymcoreError(f"A {type(model).__name__} is not a model. Give one, or the path of a model file.")
    return {
        key: (partial(getattr(model, method), *(names[a] for a in arguments)), [names[a] for a in arguments])
        for key, (method, *arguments) in calls.items()
    }
