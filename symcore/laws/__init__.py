"""Probability laws of lives, durations and measured quantities."""

from symcore.laws.base import Law
from symcore.laws.durations import as_law
from symcore.laws.standard import Deterministic, Exponential, Gamma, Lognormal, Normal, Uniform, Weibull

__all__ = [
    "Deterministic",
    "Exponential",
    "Gamma",
    "Law",
    "Lognormal",
    "Normal",
    "Uniform",
    "Weibull",
    "as_law",
]
