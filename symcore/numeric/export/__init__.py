"""Formulas as source text in other languages."""

from collections.abc import Callable, Mapping

from symcore.errors import SymcoreError, listing, suggestion
from symcore.numeric.export import c, excel, octave, python
from symcore.numeric.export.source import Exportable, Source

_LANGUAGES: dict[str, Callable[[Source, str], str]] = {
    "python": lambda source, name: python.module({name: source}),
    "c": c.function,
    "octave": octave.function,
    "matlab": octave.function,
    "excel": excel.formula,
    "excel-sheet": excel.sheet,
}


def export(source: Source, language: str, name: str, values: Mapping[str, object] | None = None) -> str:
    if str(language).lower() not in _LANGUAGES:
        raise SymcoreError(
            f"There is no export to {language!r}.{suggestion(language, _LANGUAGES)} "
            f"The targets are {listing(_LANGUAGES)}."
        )
    return _LANGUAGES[language.lower()](source, str(name))


def python_module(formulas: Mapping[str, Exportable], title: str) -> str:
    """One module with a function for each formula."""
    return python.module({name: formula._source for name, formula in formulas.items()}, title)
