"""Finding the header of a table, and the rows below it that are not data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from symcore.errors import listing, suggestion

Columns = Mapping[str, Sequence[str]]
Required = Sequence[str | tuple[str, ...]]

_UNIT_SUFFIX = re.compile(r"\s*[(\[,].*")
_UNIT = re.compile(
    r"-*|[—–]|\[.*\]|fit|(1/|/|per )?(h|hrs?|hours?|s|min|d|days?|years?|ч|час|сут|год|мин)|"
    r"[mkµμn]?(m|g|v|a|ω|ohm|pa|hz)|[мк]{0,2}(м|г|в|а|ом|па|гц)|%|ppm|°[cс]",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"((grand )?totals?|sum|average|mean|итого?|всего|сумма|среднее):?", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """A row read as column names: where each known column is, and which required ones are not there."""

    cells: Sequence[str]
    positions: Mapping[str, int]
    missing: Sequence[tuple[str, ...]]
    repeated: Sequence[str]

    def lack(self, columns: Columns, names: Mapping[str, str]) -> str:
        """Say which column is missing and how to supply it."""
        wanted = [names.get(column, column) for column in self.missing[0]]
        unused = [cell for place, cell in enumerate(self.cells) if place not in self.positions.values()]
        aliases = [alias for column in self.missing[0] if column not in names for alias in columns[column]]
        return (
            f"there is no column {' or '.join(map(repr, wanted))}.{suggestion(wanted[0], unused)} "
            f"The header has: {listing(cell[:40] for cell in self.cells if cell)}. Add or rename a column"
            + (f" (also understood: {listing(aliases, 8)})." if aliases else ".")
        )


def match_header(cells: Sequence[str], columns: Columns, required: Required, names: Mapping[str, str]) -> Header:
    """Match names whatever their case, spacing and unit. `names` go first, then earlier aliases."""
    exact = [fold(cell) for cell in cells]
    without_unit = [fold(_UNIT_SUFFIX.sub("", cell)) for cell in cells]
    positions: dict[str, int] = {}
    repeated = []
    for column in sorted(columns, key=lambda column: column not in names):
        spellings = [names[column]] if column in names else [column, *columns[column]]
        for spelling, folded in ((fold(s), folded) for s in spellings for folded in (exact, without_unit)):
            places = [i for i, cell in enumerate(folded) if cell == spelling and i not in positions.values()]
            if places:
                positions[column] = places[0]
                repeated += [cells[place] for place in places[1:]]
                break
    choices = [(need,) if isinstance(need, str) else need for need in (*names, *required)]
    missing = [choice for choice in choices if not any(column in positions for column in choice)]
    return Header(cells, positions, missing, repeated)


def is_decoration(cells: Sequence[str]) -> bool:
    """Whether a row is empty, a comment, a code fence or a rule."""
    filled = [cell for cell in cells if cell]
    if len(filled) == 1 and filled[0].startswith(("#", "```")):
        return True
    return all(re.fullmatch(r":?[-=]{3,}:?", cell) for cell in filled)


def is_units_row(cells: Sequence[str]) -> bool:
    """Whether the row under the header gives units. With every cell filled, "a, m, h" could be data."""
    bracketed = all(re.fullmatch(r"\[.*\]|\(\D*\)|\(1/\D*\)|", cell) for cell in cells)
    has_gap = any(cell in ("", "-", "—", "–") for cell in cells[:2])
    return bracketed or (has_gap and all(_UNIT.fullmatch(cell) for cell in cells))


def bare_unit(cell: str) -> str:
    """Take the brackets off a cell of a row of units. A dash is no unit."""
    return (cell[1:-1] if cell[:1] + cell[-1:] in ("()", "[]") else cell).strip(" -—–")


def is_total_label(cell: str) -> bool:
    """Whether a cell is the caption of a spreadsheet's closing sum."""
    return bool(_TOTAL.fullmatch(cell))


def fold(name: str) -> str:
    """Drop what two spellings of one header may differ in."""
    return re.sub(r"[\s_.:*-]+", "", name.casefold().replace("ё", "е"))
