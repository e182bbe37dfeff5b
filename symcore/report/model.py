"""The document that `symcore derive --out` writes about a user's own model."""

import re
from collections import UserString
from collections.abc import Collection, Sequence
from itertools import count

import sympy as sp

from symcore.markov.chain import MarkovChain
from symcore.markov.network import ActivityNetwork
from symcore.report.checks import Check
from symcore.report.document import Report
from symcore.report.measures import Solution, values_for
from symcore.report.summary import describe

_MOST_TRANSITIONS = 60


def model_report(solution: Solution, checks: Sequence[Check]) -> Report:
    """The model, a table of the results, the derivation of each, and the checks."""
    file = solution.file
    report = Report(file.title).section("Model").text(file.description)
    if isinstance(file.model, MarkovChain):
        _add_chain(report, file.model)
    elif hasattr(file.model, "events"):
        from symcore.report.processes import add_process

        add_process(report, file.model, describe(file.model, "“{}”".format))
    elif isinstance(file.model, ActivityNetwork):
        report.graph(file.model, "The network of activities")
    elif hasattr(file.model, "cut_sets") and hasattr(file.model, "draw"):
        report.graph(file.model, "The fault tree" if hasattr(file.model, "gates") else "The block diagram")
    if file.inputs:
        report.table(["Input", "Given as"], file.inputs.items(), "The model")
    _add_symbols(report, solution)
    _add_results(report, solution)
    if solution.is_structure:
        from symcore.report.structures import add_findings

        add_findings(report, file.model, solution.values, solution.arguments["t"])
    report.section("Derivation")
    exported: set[str] = set()
    for key, measure in solution.measures.items():
        formula, name = measure.formula, _function_name(key, exported)
        exported.add(name)
        is_worked = measure.value is not None and not (formula.body.is_Integer and formula.kind == "closed")
        report.formula(formula, values_for(formula, solution.values) if is_worked else None, export=name)
        if (short := measure.approximation) is not None:
            values = values_for(formula, solution.values) | values_for(short, solution.values)
            exported.add(name := _function_name(f"{key}_approx", exported))
            report.formula(short, values if measure.comparison else None, export=name)
    if solution.trial_note:
        report.text(solution.trial_note)
    for check in checks:
        report.check(
            check.label.replace("`", "'").replace("_", " "),
            check.value,
            check.reference,
            source=check.source,
            provenance=check.provenance,
            tolerance=check.tolerance,
        )
    return report


def _add_chain(report: Report, chain: MarkovChain) -> None:
    report.text(describe(chain, "“{}”".format))
    if len(chain.transitions) <= _MOST_TRANSITIONS:
        report.graph(chain, "The state graph")
        # A cell that is not a str shows as plain text, whatever it holds.
        rows = [[UserString(a), UserString(b), rate] for (a, b), rate in chain.transitions.items()]
        report.table(["From", "To", "Rate"], rows, "The transitions")


def _add_symbols(report: Report, solution: Solution) -> None:
    names = dict.fromkeys([*solution.parameters, *solution.values])
    meanings = solution.meanings
    columns = {
        "Symbol": [sp.Symbol(name) for name in names],
        "Meaning": [meanings.get(name, "") for name in names],
        "Value": [solution.values.get(name) for name in names],
    }
    _add_table(report, columns, "The parameters")


def _add_results(report: Report, solution: Solution) -> None:
    measures = solution.measures
    if len(measures) > 1 and any(measure.value is not None for measure in measures.values()):
        columns = {
            "Measure": [measure.formula.title or UserString(key) for key, measure in measures.items()],
            "Symbol": [measure.formula.name for measure in measures.values()],
            "Value": [measure.value for measure in measures.values()],
        }
        _add_table(report.section("Results"), columns, "The measures at these values")
    report.text("\n\n".join(measure.problem for measure in measures.values()))


def _add_table(report: Report, columns: dict[str, list], caption: str) -> None:
    filled = {title: cells for title, cells in columns.items() if any(c not in (None, "") for c in cells)}
    if len(filled) > 1:
        report.table(filled, zip(*filled.values(), strict=True), caption)


def _function_name(key: str, taken: Collection[str]) -> str:
    plain = re.sub(r"\W+", "_", key).strip("_")
    return next(name for n in count(1) if (name := plain if n == 1 else f"{plain}_{n}") not in taken)
