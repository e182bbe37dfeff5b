"""A formula and its derivation as lines of prose and equations; and those as LaTeX or Jupyter's Markdown."""

import textwrap
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symcore.algebra.implicit import Call
from symcore.algebra.parsing import parse
from symcore.algebra.textbook import by_order
from symcore.display.result import ConditionLike, Result, StepLike
from symcore.display.typesetting.breaking import broken
from symcore.display.typesetting.equations import ROOM, Equation, aligned_groups, equations_of, laid_out, side_by_side
from symcore.display.typesetting.latex import between, latex, too_large
from symcore.display.typesetting.names import Notation, shown_names
from symcore.display.typesetting.ordering import ordered_factors
from symcore.display.typesetting.prose import Span, markdown, spans
from symcore.display.typesetting.text import text_in_math
from symcore.display.typesetting.widths import width

_MOST_IN_DOCUMENT = 600
_MOST_IN_JUPYTER = 30
_MOST_CONDITIONS = 40
_MOST_SMALL, _DOTS = 6, r"\ldots"


class Passage(NamedTuple):
    """A line of prose, and the equations that it introduces."""

    words: list[Span]
    equations: list[Equation]


def listed(
    words: list[Span],
    objects: Sequence[Any],
    names: Mapping[str, str],
    taken: Collection[str] = (),
    most: int = _MOST_IN_DOCUMENT,
) -> list[Passage]:
    """The objects as equations under the words, and a line that says so if some are left out."""
    equations: list[Equation] = []
    for shown, obj in enumerate(objects):
        if len(equations) >= most:
            return [Passage(words, equations), Passage([Span(f"… and {len(objects) - shown} more.")], [])]
        equations += equations_of(obj, names, taken)
    return [Passage(words, equations)]


def step_passages(step: StepLike, names: Mapping[str, str], most: int = _MOST_IN_DOCUMENT) -> list[Passage]:
    reason = sentence(step.reason, ":" if step.equations else ".")
    return listed(spans(reason, names), step.equations, names, most=most)


def sentence(text: str, ending: str = ".") -> str:
    """The text with the ending, unless it has some ending already."""
    text = text.strip()
    return text if not text or text[-1] in ".:?!,;" else text + ending


def result_passages(
    formula: Result, names: Mapping[str, str], most: int = _MOST_IN_DOCUMENT, defined_in: str = ""
) -> list[Passage]:
    """The formula, then its named parts, then the equations that define it if it is implicit.

    `defined_in` cites those equations, where the reader has seen them already.
    """
    name = Span(latex(formula.name, names), True)
    summary, taken = formula.summary, set(formula.parameters)
    subject = [Span("This is not a closed form: it")]
    is_general = summary is None and formula.kind == "implicit" and formula.body.has(AppliedUndef)
    if summary is None and too_large(formula.body):
        summary = f"A {formula.kind} formula too large to print; it can still be evaluated and exported."
    if summary is not None:
        passages = [Passage([name, Span(": "), *spans(sentence(summary), names)], [])]
    elif formula.kind == "implicit" and formula.defined_by and isinstance(formula.body, Call):
        passages, subject = [], [name, Span(" is not given in closed form: it")]
    else:
        taken |= {symbol.name for symbol, _ in formula.definitions}
        main, *parts = equations_of(sp.Eq(formula.name, formula.body, evaluate=False), names, taken)
        if formula.small and formula.body.is_Add and not parts:
            terms = " + ".join(latex(term, names) for term in by_order(formula.body, formula.small))
            main = laid_out(f"{name.source} = {terms.replace('+ -', '- ')}")
        main = approximate(main, formula.small, names)
        definitions = [sp.Eq(symbol, part, evaluate=False) for symbol, part in formula.definitions]
        where, *rest = listed([Span("where")], definitions, names, taken, most)
        passages = [Passage([], [main])]
        if parts or definitions:
            passages += [Passage(where.words, side_by_side(parts + where.equations)), *rest]
    if formula.kind == "implicit" and (formula.defined_by or not is_general):
        ending = f" from {defined_in}." if defined_in else " from" if formula.defined_by else "."
        # Unspecified functions leave nothing to compute.
        words = [name, Span(" follows" + ending)] if is_general else [*subject, Span(" is solved numerically" + ending)]
        passages += listed(words, () if defined_in else formula.defined_by, names, taken, most)
    return passages


def approximate(
    equation: Equation, small: Sequence[str], names: Mapping[str, str], *, says_why: bool = True
) -> Equation:
    """The equation with ≈ for its first =, and the small quantities after it; as it is, if there are none."""
    if not small:
        return equation
    rows = list(equation.rows)
    first = next(place for place, row in enumerate(rows) if "=" in row)
    rows[first] = rows[first].replace("=", r"\approx", 1)
    listed = [latex(parse(each), names, inline=True) for each in small]
    why = rf"({', '.join(listed if len(listed) <= _MOST_SMALL else [*listed[:_MOST_SMALL], _DOTS])} \to 0)"
    if says_why and width(equation.left) + width(rf"{rows[-1]} \qquad {why}") <= ROOM:
        rows[-1] += rf" \qquad {why}"
    elif says_why:
        rows.append(rf"\quad {why}")
    return Equation(equation.left, tuple(rows))


def closing_reason(steps: list[StepLike], formula: Result) -> str:
    """The words that introduce the result. A last step that shows nothing more gives them, and is removed."""
    if not steps:
        return ""
    equations = list(steps[-1].equations)
    if not equations or (
        len(equations) == 1
        and isinstance(equations[0], sp.Eq)
        and equations[0].lhs == formula.name
        and equations[0].rhs in (formula.body, formula.expr)
    ):
        return sentence(steps.pop().reason, ":")
    return "The result is"


def condition_lines(conditions: Iterable[ConditionLike], names: Mapping[str, str]) -> list[list[Span]]:
    """A line for each reason, with the relations that share it."""
    relations: dict[str, list[sp.Basic]] = {}
    conditions = list(conditions)
    stated = {condition.relation for condition in conditions}
    for condition in conditions:
        if isinstance(condition.relation, sp.Ge) and sp.Gt(*condition.relation.args, evaluate=False) in stated:
            continue
        shared = relations.setdefault(condition.reason, [])
        shared += [] if condition.relation is None else [condition.relation]
    lines = []
    for reason, shared in relations.items():
        line = [span for source in _merged(shared, names) for span in (Span(", "), *inline_spans(source))][1:]
        if len(shared) > _MOST_CONDITIONS:
            line.append(Span(f" and {len(shared) - _MOST_CONDITIONS:,} more"))
        words = spans(reason, names)
        lines.append([*line, Span(" ("), *words, Span(")")] if line and words else line or words)
    return lines


def _paired(relations: list[sp.Basic]) -> list[sp.Basic]:
    """With p ≥ 0 and p ≤ 1 as one relation."""
    both = {each.lhs for each in relations if isinstance(each, sp.Le) and each.rhs == 1 and each.lhs.is_Symbol}
    pairs = {p: (p >= 0, p <= 1) for p in both if (p >= 0) in relations}
    joined = {half: sp.And(*pair) for pair in pairs.values() for half in pair}
    return list(dict.fromkeys(joined.get(each, each) for each in relations))


def _merged(relations: list[sp.Basic], names: Mapping[str, str]) -> list[str]:
    """The relations as LaTeX, with λ ≥ 0 and μ ≥ 0 written λ, μ ≥ 0."""
    bounded: dict[tuple[str, str], list[sp.Symbol]] = {}
    others = []
    for relation in _paired(relations[:_MOST_CONDITIONS]):
        source = latex(relation, names, inline=True)
        if isinstance(relation, sp.Rel) and relation.lhs.is_Symbol and relation.rhs == 0:
            bounded.setdefault(("", source.removeprefix(latex(relation.lhs, names))), []).append(relation.lhs)
        elif counted := [k for k in relation.free_symbols if {k >= 1, sp.floor(k) >= k} <= set(relation.args)]:
            others.append(rf"{latex(counted[0], names)} = 1, 2, \ldots")
        elif (ends := between(relation)) and ends[0].lhs.is_Symbol:
            before, _, after = source.partition(f" {latex(ends[0].lhs, names)} ")
            bounded.setdefault((f"{before} ", f" {after}"), []).append(ends[0].lhs)
        else:
            others.append(source)
    merged = [
        before + ", ".join(latex(each, names) for each in ordered_factors(symbols)) + after
        for (before, after), symbols in bounded.items()
    ]
    return list(dict.fromkeys(merged + others))


def inline_spans(source: str) -> list[Span]:
    """Mathematics within a paragraph, in pieces short enough to wrap."""
    lines = [line.removeprefix(r"\quad ") for line in broken(source, ROOM * 0.7)]
    return [span for line in lines for span in (Span(" "), Span(line, True))][1:]


def formula_latex(formula: Result, *, steps: bool = False, notation: Notation = "en") -> str:
    """Mathematics without dollar signs, for pdfLaTeX with amsmath or for MathJax."""
    names = shown_names(notation, formula.parameters)
    shown = list(formula.steps) if steps else []
    is_defined = bool(formula.defined_by) and all(
        any(each == other for step in shown for other in step.equations) for each in formula.defined_by
    )
    result = result_passages(formula, names, defined_in="the equations above" if is_defined else "")
    if not result[0].words:
        result[0] = Passage(spans(closing_reason(shown, formula), names), result[0].equations)
    passages = [passage for step in shown for passage in step_passages(step, names)] + result
    if steps and formula.conditions:
        passages.append(Passage([Span("Conditions:")], []))
        passages += [Passage(line, []) for line in condition_lines(formula.conditions, names)]
    if not steps and all(p.equations and p.words in ([], [Span("where")]) for p in passages):
        groups = aligned_groups(equation for passage in passages for equation in passage.equations)
        if len(groups) == 1:
            return _aligned(groups[0])
    lines = []
    for words, equations in passages:
        lines += _wrapped(words)
        lines += [r"\quad " + _aligned(group) for group in aligned_groups(equations)]
    return lines[0] if len(lines) == 1 else _environment(f"& {line}" for line in lines)


def step_latex(step: StepLike, notation: Notation = "en") -> str:
    """A step's equations without its reason."""
    names = shown_names(notation, {each.name for obj in step.equations for each in obj.atoms(sp.Symbol)})
    groups = aligned_groups(each for obj in step.equations for each in equations_of(obj, names))
    blocks = [_aligned(group) for group in groups]
    return "".join(blocks) if len(blocks) < 2 else _environment(f"& {block}" for block in blocks)


def formula_markdown(formula: Result) -> str:
    title = [f"**{markdown(spans(formula.title.strip()))}**"] if formula.title.strip() else []
    return "\n\n".join([*title, _markdown(result_passages(formula, {}, _MOST_IN_JUPYTER))])


def steps_markdown(steps: Sequence[StepLike]) -> str:
    parts = [_markdown(step_passages(step, {}, _MOST_IN_JUPYTER)) for step in steps]
    if len(parts) < 2:
        return parts[0] if parts else "No steps: the formula was given as it stands."
    return "\n\n".join(f"**{number}.** {part}" for number, part in enumerate(parts, start=1))


def conditions_markdown(conditions: Sequence[ConditionLike]) -> str:
    return "\n".join(f"- {markdown(line)}" for line in condition_lines(conditions, {})) or "No conditions."


def _markdown(passages: list[Passage]) -> str:
    parts = []
    for words, equations in passages:
        parts += [markdown(words), *(f"$${_aligned(group)}$$" for group in aligned_groups(equations))]
    return "\n\n".join(part for part in parts if part)


def _aligned(equations: list[Equation]) -> str:
    if len(equations) == 1 and len(equations[0].rows) == 1:
        return f"{equations[0].left} {equations[0].rows[0]}".strip()
    return _environment(line for equation in equations for line in alignment_lines(equation))


def alignment_lines(equation: Equation) -> list[str]:
    """The equation's lines, each with the & of an amsmath alignment."""
    left = "{}" + equation.left if equation.left.startswith("[") else equation.left
    return [f"{'' if place else left} &{row}".strip() for place, row in enumerate(equation.rows)]


def _environment(lines: Iterable[str]) -> str:
    return f"\\begin{{aligned}}\n{stacked(list(lines))}\n\\end{{aligned}}"


def stacked(lines: list[str]) -> str:
    """The lines of an alignment, with more space round those that hold fractions."""
    gaps = ["[1ex]" if r"\frac" in upper + lower else "" for upper, lower in pairwise(lines)]
    return "".join(f"{line} \\\\{gap}\n" for line, gap in zip(lines, gaps, strict=False)) + lines[-1]


def _wrapped(words: list[Span]) -> list[str]:
    """Prose as lines of mathematics, which does not wrap by itself."""
    lines: list[list[Span]] = []
    used = ROOM
    for span in words:
        pieces = [span.source] if span.is_math else textwrap.wrap(span.source, 24, drop_whitespace=False)
        for piece in pieces:
            size = width(piece if span.is_math else text_in_math(piece))
            if used + size > ROOM:
                lines.append([])
                used = 0.0
            used += size
            if not span.is_math and lines[-1] and not lines[-1][-1].is_math:
                piece = lines[-1].pop().source + piece
            lines[-1].append(Span(piece, span.is_math))
    return ["".join(f"{{{s.source}}}" if s.is_math else text_in_math(s.source) for s in line) for line in lines]
