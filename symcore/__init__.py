"""Symbolic derivations for reliability engineers and metrologists."""

from importlib import import_module
from typing import TYPE_CHECKING

from symcore import paper_finder as paper_finder
from symcore.errors import SymcoreError as SymcoreError
from symcore.errors import SymcoreWarning as SymcoreWarning

if TYPE_CHECKING:
    from symcore.algebra.parsing import parse as parse
    from symcore.calibration.intervals import intervals as intervals
    from symcore.files.model_file import load as load
    from symcore.files.model_file import load_values as load_values
    from symcore.formula import Condition as Condition
    from symcore.formula import Formula as Formula
    from symcore.formula import Step as Step
    from symcore.laws import Deterministic as Deterministic
    from symcore.laws import Exponential as Exponential
    from symcore.laws import Gamma as Gamma
    from symcore.laws import Law as Law
    from symcore.laws import Lognormal as Lognormal
    from symcore.laws import Normal as Normal
    from symcore.laws import Uniform as Uniform
    from symcore.laws import Weibull as Weibull
    from symcore.markov.chain import MarkovChain as MarkovChain
    from symcore.markov.network import ActivityNetwork as ActivityNetwork
    from symcore.metrology.canonical import CanonicalDecomposition as CanonicalDecomposition
    from symcore.metrology.characteristics import ExponentialDrift as ExponentialDrift
    from symcore.metrology.characteristics import LinearDrift as LinearDrift
    from symcore.metrology.characteristics import PowerDrift as PowerDrift
    from symcore.metrology.economics import ServiceEconomics as ServiceEconomics
    from symcore.metrology.equipment import Instrument as Instrument
    from symcore.metrology.equipment import Workstation as Workstation
    from symcore.metrology.group import group_policies as group_policies
    from symcore.metrology.limit_state import MetrologicalComplex as MetrologicalComplex
    from symcore.metrology.schedule import VerificationSchedule as VerificationSchedule
    from symcore.metrology.tolerance import ToleranceTest as ToleranceTest
    from symcore.metrology.tolerance import required_reliability as required_reliability
    from symcore.metrology.verdict import Verdict as Verdict
    from symcore.process.events import Event as Event
    from symcore.process.model import Process as Process
    from symcore.renewal.loads import LoadProfile as LoadProfile
    from symcore.renewal.models import Attestation as Attestation
    from symcore.renewal.models import Renewal as Renewal
    from symcore.renewal.sedyakin import equivalent_age as equivalent_age
    from symcore.report.document import Report as Report
    from symcore.structure.block_diagram import BlockDiagram as BlockDiagram
    from symcore.structure.components import Component as Component
    from symcore.structure.fault_tree import FaultTree as FaultTree
    from symcore.structure.system import System as System

__version__ = "0.1.0"

# Names load on first use, so that `import symcore` does not wait for SymPy.
_HOMES = {
    "parse": "algebra.parsing",
    "Condition": "formula",
    "Formula": "formula",
    "Step": "formula",
    "load": "files.model_file",
    "load_values": "files.model_file",
    "Component": "structure.components",
    "BlockDiagram": "structure.block_diagram",
    "FaultTree": "structure.fault_tree",
    "System": "structure.system",
    "MarkovChain": "markov.chain",
    "ActivityNetwork": "markov.network",
    "Report": "report.document",
    "CanonicalDecomposition": "metrology.canonical",
    "ExponentialDrift": "metrology.characteristics",
    "LinearDrift": "metrology.characteristics",
    "PowerDrift": "metrology.characteristics",
    "ServiceEconomics": "metrology.economics",
    "Instrument": "metrology.equipment",
    "Workstation": "metrology.equipment",
    "MetrologicalComplex": "metrology.limit_state",
    "VerificationSchedule": "metrology.schedule",
    "ToleranceTest": "metrology.tolerance",
    "required_reliability": "metrology.tolerance",
    "Verdict": "metrology.verdict",
    "group_policies": "metrology.group",
    "intervals": "calibration.intervals",
    "Deterministic": "laws",
    "Exponential": "laws",
    "Gamma": "laws",
    "Law": "laws",
    "Lognormal": "laws",
    "Normal": "laws",
    "Uniform": "laws",
    "Weibull": "laws",
    "Event": "process.events",
    "Process": "process.model",
    "Attestation": "renewal.models",
    "Renewal": "renewal.models",
    "LoadProfile": "renewal.loads",
    "equivalent_age": "renewal.sedyakin",
}

__all__ = ["SymcoreError", "SymcoreWarning", *_HOMES]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'symcore' has no attribute {name!r}")
        return getattr(import_module(f"symcore.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted(__all__)
