"""Turns a report's contents into page elements in one notation, and numbers them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import count
from numbers import Integral, Real
from typing import Any

import numpy as np
import sympy as sp

from symcore.display.numbers import number_latex, rounded
from symcore.display.typesetting.derivation import (
    Passage,
    closing_reason,
    condition_lines,
    inline_spans,
    result_passages,
    sentence,
    step_passages,
)
from symcore.display.typesetting.equations import Equation
from symcore.display.typesetting.latex import latex
from symcore.display.typesetting.prose import Span, spans
from symcore.display.typesetting.text import printable
from symcore.errors import SymcoreError
from symcore.formula import Formula, Step
from symcore.report.checks import Check, tally
from symcore.report.elements import Bullets, Display, Element, Heading, Line, Paragraph, Picture, Table
from symcore.report.worked import Worked

_MOST_INLINE_CONDITIONS = 2
_SHORT_CONDITIONS = 60


class Composer:
    """`own_numbers` says that the author numbers some equations, so the others become E1, E2, ..."""

    def __init__(self, names: Mapping[str, str], own_numbers: bool) -> None:
        self.elements: list[Element] = []
        self._names = names
        self._numbers = (f"E{n}" if own_numbers else str(n) for n in count(1))
        self._figures, self._tables = count(1), count(1)
        self._step_numbers: dict[tuple[Any, ...], str] = {}
        self._equation_numbers: dict[Any, str] = {}
        self._result_numbers: dict[sp.Eq, str] = {}
        self._condition_numbers: list[tuple[list[Line], str]] = []

    def line(self, prose: str) -> Line:
        return spans(prose, self._names)

    def section(self, title: str) -> None:
        self.elements.append(Heading(self.line(title)))

    def text(self, paragraphs: Sequence[str]) -> None:
        self.elements += [Paragraph(self.line(paragraph)) for paragraph in paragraphs]

    def symbols(self, meanings: Mapping[Any, str]) -> None:
        rows = [[self._symbol(name), self.line(meaning)] for name, meaning in meanings.items()]
        self.elements.append(Table([[Span("Symbol")], [Span("Meaning")]], rows, [], [False, False]))

    def _symbol(self, name: Any) -> Line:
        if not isinstance(name, str):
            return [Span(latex(name, self._names), True)]
        line = self.line(name if "`" in name else f"`{name}`")
        if "`" in name or "," not in name or line[0].is_math:
            return line
        return self.line(", ".join(f"`{part.strip()}`" for part in name.split(",")))

    def step(self, step: Step, number: str | None, provenance: str | None) -> None:
        self._step(step, [], [], number, provenance)

    def _step(
        self, step: Step, lead: Line, opening: Line, number: str | None = None, provenance: str | None = None
    ) -> None:
        number = self._add(step_passages(step, self._names), lead, opening, number, provenance)
        self._step_numbers[_identity(step)] = number
        self._equation_numbers |= dict.fromkeys(_identity(step)[1:], number)

    def formula(
        self, formula: Formula, worked: Worked | None, steps: bool, number: str | None, provenance: str | None
    ) -> None:
        lead = self.line(sentence(formula.title))
        earlier = [(step, self._shown_as(step)) for step in (formula.steps if steps else ())]
        new: list[Any] = [step for step, place in earlier if place is None]
        opening = [Span(f"From {cited}. ")] if (cited := _cited(place for _, place in earlier)) else []
        is_equation = not result_passages(formula, self._names, most=0)[0].words
        closing = self.line(closing_reason(new, formula)) if is_equation else []
        for step in new:
            self._step(step, lead, opening)
            lead, opening = [], []
        places = [self._equation_numbers.get(_hashable(each)) for each in formula.defined_by]
        passages = result_passages(formula, self._names, defined_in=_cited(places) if all(places) else "")
        number = self._add(passages, lead, opening + closing, number, provenance)
        if is_equation and formula.kind == "closed":
            self._result_numbers[sp.Eq(formula.name, formula.expr, evaluate=False)] = number
        self._conditions(condition_lines(formula.conditions, self._names), number)
        if worked:
            given = [f"{latex(name, self._names)} = {_number(value)}" for name, value in worked.inputs.items()]
            inputs = [span for source in given for span in (Span(source, True), Span(", "))]
            self.elements.append(Paragraph([Span("With "), *inputs] if inputs else [Span("In numbers,")]))
            self.elements.append(Display(worked.equations(self._names)))
            if found := worked.comparison:
                exact, error = Span(_number(found.exact), True), Span(_number(float(f"{found.error:.2g}")), True)
                self.elements.append(
                    Paragraph(
                        [Span("The exact value is "), exact, Span(", so the relative error is "), error, Span(".")]
                    )
                )

    def _shown_as(self, step: Step) -> str | None:
        """The number of a step that the page has already, as a step or as an earlier result."""
        restated = self._result_numbers.get(_hashable(step.equations[0])) if len(step) == 1 else None
        return self._step_numbers.get(_identity(step), restated)

    def _add(
        self, passages: list[Passage], lead: Line, opening: Line, number: str | None, provenance: str | None
    ) -> str:
        """Add the passages; the first carries the lead, the number and the provenance. Return the number."""
        (words, equations), *rest = passages
        if equations:
            number = number or next(self._numbers)
        elif marks := [mark for mark in (number, provenance) if mark]:
            words = [*words, Span(f" ({', '.join(marks)})")]
        self._passage(opening + words, equations, lead, number or "", provenance or "")
        for words, equations in rest:
            self._passage(words, equations, [], "", "")
        return number or ""

    def _passage(self, words: Line, equations: list[Equation], lead: Line, number: str, provenance: str) -> None:
        if words or lead:
            self.elements.append(Paragraph(words, lead))
        if equations:
            self.elements.append(Display(equations, number, provenance))

    def _conditions(self, lines: list[Line], number: str) -> None:
        known = [(earlier, n) for earlier, n in self._condition_numbers if n and all(x in lines for x in earlier)]
        shared, place = max(known, key=lambda pair: _length(pair[0]), default=([], ""))
        self._condition_numbers.append((lines, number))
        opening = "Conditions:"
        if _length(shared) > _SHORT_CONDITIONS:
            lines = [line for line in lines if line not in shared]
            opening = f"The conditions are those of ({place})" + (", and:" if lines else ".")
            if not lines:
                self.elements.append(Paragraph([Span(opening)]))
        if len(lines) > _MOST_INLINE_CONDITIONS:
            self.elements += [Paragraph([Span(opening)]), Bullets(lines)]
        elif lines:
            joined = [span for line in lines for span in (Span("; "), *line)][1:]
            stop = "" if joined[-1].source.endswith(".") else "."
            self.elements.append(Paragraph([Span(f"{opening} "), *joined, Span(stop)]))

    def table(self, header: Sequence[Any], rows: Sequence[Sequence[Any]], caption: str, digits: int = 6) -> None:
        numeric = [
            bool(rows) and all(_is_number(row[i]) or row[i] in (None, "") for row in rows) for i in range(len(header))
        ]
        cells = [[self._cell(cell, digits) for cell in row] for row in rows]
        label = [Span(f"Table {next(self._tables)}. "), *self.line(sentence(caption))] if caption else []
        self.elements.append(Table([self._cell(cell, digits) for cell in header], cells, label, numeric))

    def _cell(self, cell: Any, digits: int) -> Line:
        if cell is None or (isinstance(cell, float) and np.isnan(cell)):
            return [Span("—")]
        if isinstance(cell, bool | np.bool_):
            return [Span("yes" if cell else "no")]
        if isinstance(cell, Formula):
            return self.line(cell.summary) if cell.summary else self._cell(cell.expr, digits)
        if isinstance(cell, sp.Basic):
            return inline_spans(latex(cell, self._names, inline=True))
        if isinstance(cell, Real):
            return [Span(str(cell) if isinstance(cell, Integral) else _number(float(cell), digits), True)]
        return self.line(cell) if isinstance(cell, str) else [Span(printable(str(cell)))]

    def figure(self, picture: Any, caption: str) -> None:
        from symcore.display.plots.style import figure_of

        figure = figure_of(picture(self._names or "en")) if callable(picture) else picture
        self.elements.append(Picture(*self._caption(caption), figure=figure))

    def graph(self, model: Any, caption: str) -> None:
        try:
            tikz = model.tikz(notation=self._names)
        except SymcoreError as too_dense:
            self.elements.append(Paragraph([Span(printable(str(too_dense)))]))
            return
        draw = partial(model.draw, notation=self._names)
        self.elements.append(Picture(*self._caption(caption), tikz=tikz, draw=draw))

    def _caption(self, caption: str) -> tuple[int, Line]:
        number = next(self._figures)
        return number, [Span(f"Figure {number}. "), *self.line(sentence(caption))]

    def checks(self, checks: Sequence[Check]) -> None:
        failed = sum(not check.passed for check in checks)
        verdict = f"{failed} of {len(checks)} FAILED." if failed else "All agree." if checks[1:] else "It agrees."
        self.section("Checks")
        self.text([f"Each derived value stands above its reference. {verdict} {tally(checks)}".strip()])
        columns: dict[str, list[Line]] = {
            "Quantity": [self.line(check.label) for check in checks],
            "Value, reference": [
                [*self._cell(c.value, c.digits), Span("\n"), *self._cell(c.reference, c.digits)] for c in checks
            ],
            "Reference from": [self.line(check.source) for check in checks],
            "Origin": [self.line(check.provenance or "") for check in checks],
            "Agrees": [[Span("yes" if check.passed else "NO")] for check in checks],
        }
        columns = {title: cells for title, cells in columns.items() if any(cells)}
        rows = [list(row) for row in zip(*columns.values(), strict=True)]
        self.elements.append(Table([[Span(title)] for title in columns], rows, [], [False] * len(columns)))


def _identity(step: Step) -> tuple[Any, ...]:
    return step.reason, *map(_hashable, step.equations)


def _hashable(equation: Any) -> Any:
    return sp.ImmutableMatrix(equation) if isinstance(equation, sp.MatrixBase) else equation


def _length(lines: list[Line]) -> int:
    return sum(len(span.source) for line in lines for span in line)


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Real) and not isinstance(cell, bool)


def _number(value: float, digits: int = 6) -> str:
    return number_latex(rounded(value, digits))


def _cited(numbers: Iterable[str | None]) -> str:
    """Equation numbers as "(1)–(3) and (7)"."""
    runs: list[list[str]] = []
    for number in dict.fromkeys(filter(None, numbers)):
        before = re.sub(r"[0-9]+$", lambda digits: str(int(digits[0]) - 1), number)
        if not runs or runs[-1][-1] != before:
            runs.append([])
        runs[-1].append(number)
    items = [f"({item})" for run in runs for item in ([f"{run[0]})–({run[-1]}"] if run[2:] else run)]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
