"""`Report`: prose, formulas, tables and figures gathered into one document."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import sympy as sp

from symcore.algebra.parsing import Value, parse, parse_relation
from symcore.audit import audit
from symcore.display.result import by_name
from symcore.display.result import number as one_number
from symcore.display.typesetting.names import Notation, shown_names
from symcore.errors import SymcoreError, listing, suggestion
from symcore.files.output import write_all
from symcore.formula import Formula, Step
from symcore.report.checks import KINDS, Check, comparable, steps_check
from symcore.report.composer import Composer
from symcore.report.elements import Page
from symcore.report.html import html_body, html_page
from symcore.report.letters import Letters
from symcore.report.pdf import with_pdfs
from symcore.report.tex import figure_files, tex_document
from symcore.report.worked import work_out

_PROVENANCES = {
    "printed": "stands in the source",
    "restored": "is rebuilt from the source's prose and fragments",
    "ours": "is an input or an extension that the source does not have",
}


class Report:
    """A document written as LaTeX, as one HTML page and as a Python module. Each method returns the report.

    In all prose, a span in backticks is mathematics and the rest is plain text. `source` cites what the
    report follows; `russian` adds {name: shown name} to the symbols of `notation="ru"`.

    >>> K = sc.Formula("mu/(lambda + mu)", "K_G")
    >>> report = sc.Report("Feed pump").section("Result").formula(K, {"lambda": 1, "mu": 9}, export="availability")
    >>> [path.name for path in report.write("out", "pump")]
    ['pump.tex', 'pump.html', 'pump.py']
    """

    def __init__(self, title: str, *, source: str | None = None, russian: Mapping[str, str] | None = None) -> None:
        self.title, self.source = str(title), source
        self.checks: list[Check] = []
        self._russian = dict(shown_names(russian or {}))
        self._parts: list[Callable[[Composer], None]] = []
        self._exports: dict[str, Formula] = {}
        self._parameters: set[str] = set()
        self._provenances: set[str] = set()
        self._has_own_numbers = False
        self._letters = Letters()

    def section(self, title: str) -> Self:
        """A numbered heading.

        >>> "<h2>Model</h2>" in sc.Report("Pump").section("Model").html()
        True
        """
        return self._add(lambda page: page.section(str(title)))

    def text(self, prose: str) -> Self:
        """Paragraphs, with an empty line between them.

        >>> report = sc.Report("Pump").text("A repair takes `1/mu` on average.")
        """
        paragraphs = [part.strip() for part in re.split(r"\n\s*\n", str(prose)) if part.strip()]
        return self._add(lambda page: page.text(paragraphs))

    def symbols(self, meanings: Mapping[Any, str]) -> Self:
        """A table of symbols, from {name: meaning}.

        >>> report = sc.Report("Pump").symbols({"lambda": "failure rate, 1/h", "mu": "repair rate, 1/h"})
        """
        if not isinstance(meanings, Mapping):
            raise SymcoreError("Give the symbols as a dict, such as {'mu': 'repair rate'}.")
        copied = {name: str(meaning) for name, meaning in meanings.items()}
        self._letters.taken.update(map(str, copied))
        return self._add(lambda page: page.symbols(copied))

    def equation(self, *equations: Any, number: str | int | None = None, provenance: str | None = None) -> Self:
        """A `Step` with its reason, or SymPy objects, or text such as "K = mu/(lambda + mu)".

        >>> report = sc.Report("Pump").equation("K = mu/(lambda + mu)", number="7a")
        """
        steps = [item for item in equations if isinstance(item, Step)]
        if loose := [_displayable(item) for item in equations if not isinstance(item, Step)]:
            steps.append(Step("", *loose))
        own, origin = self._number(number), self._provenance(provenance)
        self._letters.note(steps)

        def compose(page: Composer) -> None:
            for place, step in enumerate(steps, start=1):
                page.step(step, own if place == len(steps) else None, origin)

        return self._add(compose)

    def formula(
        self,
        formula: Formula,
        values: Mapping[Any, Any] | None = None,
        *,
        steps: bool = True,
        number: str | int | None = None,
        provenance: str | None = None,
        export: str | None = None,
    ) -> Self:
        """A formula with its steps and conditions; with `values`, also the substitution and the value.

        Steps that the report has shown already are cited by number. `number` is the source's own number
        for the formula, and `export` names its function in the report's Python module.

        >>> "= 0.9" in sc.Report("Pump").formula(sc.Formula("mu/(1 + mu)", "K"), {"mu": 9}).latex()
        True
        """
        if not isinstance(formula, Formula):
            raise SymcoreError(f"Expected a Formula, not {type(formula).__name__}. Wrap it in sc.Formula(...).")
        if export in self._exports:
            raise SymcoreError(f"Two formulas are exported as {export!r}. Give each its own name.")
        shown = self._letters.distinct(formula, steps)
        worked = None if values is None else work_out(shown, values)
        own, origin = self._number(number), self._provenance(provenance)
        self._parameters.update(formula.parameters)
        if export:
            self._exports[export] = formula
        return self._add(lambda page: page.formula(shown, worked, steps, own, origin))

    def table(self, header: Iterable[Any], rows: Iterable[Iterable[Any]], caption: str = "") -> Self:
        """A table whose cells are prose, numbers, SymPy expressions, formulas or None.

        >>> report = sc.Report("Pump").table(["`mu`", "`K_G`"], [[9, 0.9], [99, 0.99]], "Two repair rates")
        """
        titles, cells = list(header), [list(row) for row in rows]
        if not titles:
            raise SymcoreError("A table needs a header with at least one column.")
        for place, row in enumerate(cells, start=1):
            if len(row) != len(titles):
                raise SymcoreError(f"Row {place} has {len(row)} cells, but the header has {len(titles)}.")
        return self._add(lambda page: page.table(titles, cells, caption))

    def figure(self, figure: Any, caption: str = "") -> Self:
        """A Matplotlib figure or axes, or a function that takes the notation and returns one.

        >>> report = sc.Report("Pump").figure(sc.Formula("mu/(1 + mu)").plot("mu", (1, 99)), "Availability")
        """
        from symcore.display.plots.style import figure_of

        picture = figure if callable(figure) else figure_of(figure, release=False)
        return self._add(lambda page: page.figure(picture, caption))

    def graph(self, model: Any, caption: str = "") -> Self:
        """A model's state graph. For one too large to draw, the report says so.

        >>> report = sc.Report("Pump").graph(sc.MarkovChain({(1, 0): "lambda", (0, 1): "mu"}, up=[1]), "States")
        """
        if not (hasattr(model, "draw") and hasattr(model, "tikz")):
            raise SymcoreError(f"A {type(model).__name__} has no state graph. Give a MarkovChain.")
        return self._add(lambda page: page.graph(model, caption))

    def check(
        self,
        label: str,
        value: Any,
        reference: Any,
        *,
        source: str = "",
        provenance: str | None = None,
        tolerance: float = 1e-9,
        kind: str | None = None,
    ) -> Self:
        """Compare a value with a reference, to a relative tolerance; `source` says where that came from.

        The outcome goes into `checks` and into the table that closes the report. A failure raises nothing.
        Checks are counted by `kind`: "paper" for what the source prints, "published" for a value from elsewhere,
        and "second route" for a computation that shares no code with the value.

        >>> sc.Report("Pump").check("`K_G`", 0.9, 9 / 10, source="up time over cycle time").checks[0].passed
        True
        """
        if (allowed := one_number(tolerance, "the tolerance")) < 0:
            raise SymcoreError(f"The tolerance of the check {label!r} is negative. Give 0 or more.")
        if kind not in (None, *KINDS):
            raise SymcoreError(f"Unknown kind of check {kind!r}. Use {listing(KINDS)}, or leave it out.")
        sides = comparable(value, label), comparable(reference, label)
        self.checks.append(Check(str(label), *sides, str(source), self._provenance(provenance), allowed, kind))
        return self

    def check_steps(
        self,
        label: str,
        formula: Formula,
        values: Mapping[Any, Any] | None = None,
        *,
        letters: Mapping[str, Value] | None = None,
        provenance: str | None = None,
    ) -> Self:
        """Put a formula's value back into the equations of its steps, and check that they hold and fix it.

        They are evaluated by code that knows nothing of how the formula is computed. `letters` gives what the
        steps leave open, such as {"a(t)": law.density(), "t": 100}.

        >>> chain = sc.MarkovChain({("up", "down"): "lambda", ("down", "up"): "mu"}, up=["up"], start="up")
        >>> page = sc.Report("A unit").check_steps("K(t)", chain.availability("t"), {"lambda": 1, "mu": 9, "t": 0.2})
        >>> page.checks[0].passed
        True
        """
        if not isinstance(formula, Formula):
            raise SymcoreError(f"Expected a Formula, not {type(formula).__name__}: write check_steps(label, formula).")
        if not isinstance(letters, Mapping | None) or not all(isinstance(name, str) for name in letters or ()):
            raise SymcoreError("Give the letters as a dict by name, such as {'a(t)': law.density()}.")
        given = by_name(values or {}, formula.accepts)
        point = {name: one_number(value, name, finite=False) for name, value in given.items()}
        self.checks.append(steps_check(str(label), audit(formula, point, letters), self._provenance(provenance)))
        return self

    def latex(self, notation: Notation = "en", *, fragment: bool = False, name: str = "report") -> str:
        """A LaTeX document, or a `fragment` of one. Its figures are those of `files(name)`.

        >>> "documentclass" in sc.Report("Pump").text("Text").latex(fragment=True)
        False
        """
        return tex_document(self._page(notation), name, fragment)

    def html(self, notation: Notation = "en") -> str:
        """One page that needs no network, no script and no other file.

        >>> sc.Report("Pump").html()[:15]
        '<!DOCTYPE html>'
        """
        return html_page(self._page(notation))

    def files(
        self, name: str, notation: Notation = "en", *, fragment: bool = False, pdf: bool = False
    ) -> dict[str, bytes]:
        """name.tex with its figures, name.html, name.py if any formula is exported, and with `pdf` name.pdf.

        >>> list(sc.Report("Pump").files("pump"))
        ['pump.tex', 'pump.html']
        """
        if pdf and fragment:
            raise SymcoreError("A fragment is no whole document, so it has no PDF. Ask for one of the two.")
        page = self._page(notation)
        texts = {f"{name}.tex": tex_document(page, name, fragment), f"{name}.html": html_page(page)}
        if self._exports:
            from symcore.numeric.export import python_module

            texts[f"{name}.py"] = python_module(self._exports, self.title)
        files = {file: text.encode() for file, text in texts.items()} | figure_files(page, name)
        return with_pdfs(files) if pdf else files

    def write(
        self,
        directory: str | os.PathLike[str],
        name: str = "report",
        notation: Notation = "en",
        *,
        fragment: bool = False,
        pdf: bool = False,
    ) -> list[Path]:
        """Write `files(name)` into a folder, all or none, and return their paths.

        >>> [path.name for path in sc.Report("Pump").write("out", "pump")]
        ['pump.tex', 'pump.html']
        """
        return write_all(directory, self.files(name, notation, fragment=fragment, pdf=pdf))

    def _repr_html_(self) -> str:
        return html_body(self._page("en"))

    def __repr__(self) -> str:
        return f"Report({self.title!r})"

    def _add(self, part: Callable[[Composer], None]) -> Self:
        self._parts.append(part)
        return self

    def _number(self, number: str | int | None) -> str | None:
        if number is None:
            return None
        self._has_own_numbers = True
        return str(number)

    def _provenance(self, provenance: str | None) -> str | None:
        if provenance is None:
            return None
        if provenance not in _PROVENANCES:
            raise SymcoreError(
                f"Unknown provenance {provenance!r}.{suggestion(provenance, _PROVENANCES)} "
                "Use 'printed', 'restored' or 'ours', or leave it out."
            )
        self._provenances.add(provenance)
        return provenance

    def _page(self, notation: Notation) -> Page:
        names = shown_names(notation, self._parameters)
        page = Composer({**names, **self._russian} if notation == "ru" else names, self._has_own_numbers)
        # "Ours" says something only beside what is not ours.
        if self.source or self._provenances - {"ours"}:
            meanings = [f"“{mark}” {text}" for mark, text in _PROVENANCES.items() if mark in self._provenances]
            page.text([f"Results are marked by origin: {'; '.join(meanings)}."] if meanings else [])
        for part in self._parts:
            part(page)
        if self.checks:
            page.checks(self.checks)
        return Page(page.line(self.title), page.line(self.source or ""), page.elements)


def _displayable(item: Any) -> Any:
    if isinstance(item, sp.Basic | sp.MatrixBase):
        return item
    if isinstance(item, Formula):
        return sp.Eq(item.name, item.expr, evaluate=False)
    if isinstance(item, str) and (sides := re.fullmatch(r"([^<>!=]+)==?([^<>=]+)", item)):
        return sp.Eq(parse(sides[1]), parse(sides[2]), evaluate=False)
    if isinstance(item, str) and re.search("[<>=≤≥]", item):
        return parse_relation(item)
    if isinstance(item, Sequence) and not isinstance(item, str):
        raise SymcoreError("Give the equations one by one, or unpack the list: equation(*equations).")
    return parse(item)
