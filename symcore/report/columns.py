"""How a table's columns share the width of a printed page."""

from dataclasses import dataclass

from symcore.display.typesetting.widths import text_width, width
from symcore.report.elements import Line, Table

# The page's width in ems of each size of type.
_PAGE = {"small": 45.5, "footnotesize": 49.0}
_GUTTER = 1.4
_WIDEST_WORD = 11.0
_WIDE_CHARACTER = 0.6


@dataclass
class ColumnPlan:
    """For each column shown: its share of the line, and the longest word that it surely holds."""

    size: str
    shares: dict[int, float]
    characters: dict[int, int]
    wraps: bool


def column_plans(table: Table) -> list[ColumnPlan]:
    """One plan, or several if the columns must be split; the first column then stands in each."""
    least, most = {}, {}
    for i, cells in enumerate(zip(table.header, *table.rows, strict=True)):
        sizes = [_sizes(cell) for cell in cells]
        least[i] = min(_WIDEST_WORD, max(word for word, _ in sizes)) + _GUTTER
        most[i] = max(least[i], max(whole for _, whole in sizes) + _GUTTER)
    size = "small" if sum(least.values()) <= _PAGE["small"] else "footnotesize"
    page = _PAGE[size]
    groups = [[0]]
    for i in range(1, len(least)):
        if sum(least[j] for j in groups[-1]) + least[i] > page:
            groups.append([0])
        groups[-1].append(i)
    has_two_lines = any(span.source == "\n" for row in table.rows[:1] for cell in row for span in cell)
    plans = []
    for group in groups:
        spare = page - sum(least[i] for i in group)
        widths = {}
        # The columns that want least are served first, so that short cells do not wrap for long ones.
        for served, i in enumerate(sorted(group, key=lambda i: most[i] - least[i])):
            extra = min(most[i] - least[i], spare / (len(group) - served))
            widths[i], spare = least[i] + extra, spare - extra
        shares = {i: 0.995 * widths[i] / page for i in group}
        characters = {i: _characters(table, i, widths[i] - _GUTTER) for i in group}
        wraps = any(widths[i] < most[i] - 0.01 for i in group) or has_two_lines
        plans.append(ColumnPlan(size, shares, characters, wraps))
    return plans


def _characters(table: Table, column: int, room: float) -> int:
    """Words longer than this are made breakable; none is, if all of the column's words fit."""
    words = [word for row in (table.header, *table.rows) for word in _words(row[column])]
    too_wide = [len(word) for word in words if text_width(word) > room + 0.01]
    longest = max(map(len, words), default=0)
    return min(too_wide) - 1 if too_wide else max(longest, int(room / _WIDE_CHARACTER))


def _words(cell: Line) -> list[str]:
    return [word for span in cell if not span.is_math for word in span.source.split()]


def _sizes(cell: Line) -> tuple[float, float]:
    """The widths of a cell's widest unbreakable piece and of its widest line."""
    pieces = [text_width(word) for word in _words(cell)]
    lines = [0.0]
    for source, is_math in cell:
        if source == "\n":
            lines.append(0.0)
            continue
        lines[-1] += width(source) if is_math else text_width(source)
        pieces += [width(source) + 0.3] if is_math else []
    return max(pieces, default=0.0), max(lines)
