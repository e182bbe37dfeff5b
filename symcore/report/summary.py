"""What `symcore derive` prints: the measures as text or as JSON."""

import json
import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import sympy as sp

from symcore.algebra.parsing import parse
from symcore.display.latex import too_large
from symcore.display.numbers import rounded
from symcore.errors import listing
from symcore.formula import Formula
from symcore.markov.chain import MarkovChain
from symcore.report.checks import Check
from symcore.report.measures import Measure, Solution

DIGITS = 10
_WIDTH = 100
_MOST_CHARACTERS = 1200


def as_text(solution: Solution, checks: Sequence[Check]) -> str:
    """The model in a line, then each measure with its formula and value, the checks and the notes."""
    given = [f"{name} = {rounded(value, DIGITS)}" for name, value in solution.values.items()]
    head = [
        solution.file.title,
        describe(solution.file.model),
        f"With {listing(given, 40)}." if given else "",
    ]
    blocks = [[line for text in head for line in _wrapped(text.replace("`", ""))]]
    blocks += [list(_measure_lines(key, measure)) for key, measure in solution.measures.items()]
    if checks:
        tally = f"{sum(check.passed for check in checks)} of {len(checks)} checks passed:"
        blocks.append([tally, *(f"  {check}" for check in checks)])
    blocks.append([line for note in solution.notes for line in _wrapped(note)])
    return "\n\n".join("\n".join(block) for block in blocks if block)


def as_json(solution: Solution, checks: Sequence[Check], notation: str) -> str:
    """A key for each measure. JSON has no infinite number, so that value is the text "Infinity"."""
    entries = {}
    for key, measure in solution.measures.items():
        formula = measure.formula
        entries[key] = {
            "expr": _expression(formula),
            "latex": formula.latex(notation=notation),
            "value": _number(measure.value),
            "kind": formula.kind,
            "parameters": formula.parameters,
            "conditions": [str(condition).replace("`", "") for condition in formula.conditions],
            "checks": [
                {name: _number(item) for name, item in asdict(check).items()} | {"passed": check.passed}
                for check in checks
                if check.label in (key, f"{key} at trial values")
            ],
        }
    return json.dumps(entries, indent=2, allow_nan=False)


def describe(model: Any) -> str:
    """One sentence on the model; names of states are plain text in it."""
    if not isinstance(model, MarkovChain):
        return "" if isinstance(model, Formula) else repr(model)
    up = f" It is up in {listing(model.up, 8)}." if model.up else ""
    count = len(model.transitions)
    return (
        f"A Markov chain with {len(model.states):,} states and {count:,} transition{'s' * (count != 1)}, "
        f"starting in {model.start}.{up}"
    )


def _measure_lines(key: str, measure: Measure) -> Iterator[str]:
    formula = measure.formula
    yield key if measure.value is None else f"{key} = {rounded(measure.value, DIGITS)}"
    remarks = [each.reason.replace("`", "") for each in formula.conditions if each.relation is None]
    for text in (*_formula_lines(formula), *remarks):
        yield from _wrapped(text, "  ")


def _formula_lines(formula: Formula) -> list[str]:
    if formula.summary:
        return [f"{formula.name}: {formula.summary}".replace("`", "")]
    equations = [(formula.name, formula.body), *formula.definitions]
    if not any(too_large(side) for _, side in equations):
        lines = [f"{'where ' * bool(place)}{name} = {side}" for place, (name, side) in enumerate(equations)]
        if formula.kind == "implicit":
            lines.append("It has no closed form and is solved numerically; --out writes its equations.")
        if sum(map(len, lines)) <= _MOST_CHARACTERS:
            return [line.replace("**", "^") for line in lines]
    return [f"{formula.name}: the {formula.kind} formula is too long to print here; --out writes it."]


def _expression(formula: Formula) -> str:
    """What is too large to write out stands as a function of its parameters."""
    expr = parse(formula) if formula.summary else formula.expr
    if too_large(expr):
        expr = sp.Function(str(formula.name).partition("(")[0])(*map(sp.Symbol, formula.parameters))
    return str(expr)


def _number(value: object) -> object:
    return json.dumps(value) if isinstance(value, float) and not math.isfinite(value) else value


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(
        text,
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=indent * 3,
        break_long_words=False,
        break_on_hyphens=False,
    )
