"""Probability laws of lives, durations and measured quantities.

A `Law` is the user's front, and its `Curves` are what models build on.
"""

from symcore.laws.base import Deterministic, Exponential, Gamma, Law, Lognormal, Normal, Uniform, Weibull, finite
from symcore.laws.curves import Curves, Recipe, first_ending, not_negative, over_laws, positive
from symcore.laws.durations import MeanOnly, as_law, duration_conditions

__all__ = [
    "Curves",
    "Deterministic",
    "Exponential",
    "Gamma",
    "Law",
    "Lognormal",
    "MeanOnly",
    "Normal",
    "Recipe",
    "Uniform",
    "Weibull",
    "as_law",
    "duration_conditions",
    "finite",
    "first_ending",
    "not_negative",
    "over_laws",
    "positive",
]
