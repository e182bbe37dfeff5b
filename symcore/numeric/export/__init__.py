"""Formulas as source text in other languages, and as workbooks."""

from collections.abc import Callable, Mapping

from symcore.errors import SymcoreError, listing, suggestion
from symcore.numeric.export import c, excel, octave, python, workbook
from symcore.numeric.export.source import Exportable, Source

_WORKBOOKS = ("xlsx", "workbook")
_LANGUAGES: dict[str, Callable[[Source, str], str]] = {
    "python": lambda source, name: python.module({name: source}),
    "c": c.function,
    "octave": octave.function,
    "matlab": octave.function,
    "excel": excel.formula,
    "excel-sheet": excel.sheet,
}


def export(source: Source, language: str, name: str, values: Mapping[str, object]) -> str | bytes:
    target, targets = str(language).lower(), [*_LANGUAGES, *_WORKBOOKS]
    if target not in targets:
        raise SymcoreError(
            f"There is no export to {language!r}.{suggestion(language, targets)} The targets are {listing(targets)}."
        )
    if target in _WORKBOOKS:
        return workbook.workbook(source, str(name), values)
    if values:
        raise SymcoreError("Only a workbook holds values. To build them into source code, call subs() first.")
    return _LANGUAGES[target](source, str(name))


def python_module(formulas: Mapping[str, Exportable], title: str) -> str:
    """One module with a function for each formula."""
    return python.module({name: formula._source for name, formula in formulas.items()}, title)
