"""Tables with a column to each date, instrument or test point, turned into a row to each reading."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from symcore.calibration.reading import vocabulary
from symcore.calibration.reading.columns import Column, is_date, is_number
from symcore.calibration.reading.headers import standard_match
from symcore.calibration.reading.layouts import Layout
from symcore.errors import listing
from symcore.files.grids import check_size
from symcore.files.units import parse_unit, split_quantity

# The columns under each heading, by the rest of their header: {"VM-1": {"as found": ..., "as left": ...}}.
Groups = dict[str, dict[str, Column]]

HEADING = "column heading"

_DATE = re.compile(r"\d{1,4}[./-]\d\d?[./-]\d{1,4}|\d\d?[./]\d{4}|(?<![\d.,-])(?:19|20)\d\d(?![\d.,-])")
_OF_A_GROUP = ("value", "as_left", "result", "lower", "upper", "tolerance", "nominal", "date")
_OF_A_ROW = ("lower", "upper", "tolerance", "nominal", "range", "unit")
_STROKE = re.compile(
    r"\b(up|down|c?cw|rising|falling|[по]х|повышени\w|понижени\w|\w+creasing|\w+scending|forward|reverse|"
    r"прям\w+|обратн\w+)\b",
    re.I,
)


def fold_columns(layout: Layout, named: dict[str, list[str]]) -> Layout:
    """Return the layout with a row to each reading. `named` has the keys of the columns that the user named."""
    taken = {key for keys in named.values() for key in keys}
    every = [Column(layout.table, key, layout.hints.get(key)) for key in layout.parts]
    columns = [column for column in every if column.key not in taken]
    if len(named.get("value", ())) > 1:
        chosen = {column.header: {"": column} for column in every if column.key in named["value"]}
        return _folded(layout, chosen, _role_of(chosen, every, named), is_named=True)
    sides = [column for column in columns if column.is_numeric and re.search(r"\b(left|right)\b", column.header, re.I)]
    if "value" not in named and len(sides) == 2 and any("right" in column.header.lower() for column in sides):
        return _folded(layout, {column.header: {"": column} for column in sides}, "parameter")
    match = standard_match([column.header for column in every])
    if "value" in named or not (match.missing or match.repeated):
        return layout
    is_timed = bool(named.keys() & {"date", "time", "year"}) or any(_is_time(column) for column in columns)
    by_date = _by_time(layout, columns, dates_only=is_timed)
    if len(by_date) > 1:
        return _folded(layout, by_date, "date" if all(map(_is_day, by_date)) else "time")
    if not is_timed:
        return layout
    groups = _by_subject(layout, columns) or _by_header(columns)
    return _folded(layout, groups, _role_of(groups, every, named)) if groups else layout


def _is_time(column: Column) -> bool:
    return column.meaning in ("date", "time") or vocabulary.words(column.header) in ("year", "год")


def _is_day(heading: str) -> bool:
    return is_date(heading) or bool(re.fullmatch(r"\d\d?\.\d{4}", heading))


def _holds_readings(column: Column) -> bool:
    return column.is_numeric or column.meaning == "result" or not column.sample


def _by_time(layout: Layout, columns: Sequence[Column], *, dates_only: bool) -> Groups:
    groups: Groups = defaultdict(dict)
    for column in columns:
        parts = layout.parts[column.key]
        whole = next((part for part in parts if _is_day(part) or (not dates_only and _is_age(part))), None)
        inner = _DATE.search(column.header)
        heading = whole or (inner[0] if inner else "")
        rest = re.sub(r"^г\b\.?", "", column.header.replace(heading, "").strip(" _,:")).removesuffix("()").strip()
        if heading and (_holds_readings(column) or column.holds_dates) and (_is_day(heading) or rest or not dates_only):
            groups[heading][_unique(rest, groups[heading])] = column
    return groups


def _is_age(text: str) -> bool:
    number, written = split_quantity(text)
    unit = parse_unit(written) if written else None
    return is_number(number) and (not written or bool(unit and unit.is_time))


def _by_subject(layout: Layout, columns: Sequence[Column]) -> Groups:
    """Find columns such as "VM-1 as found" and "VM-2 as found", or "Error at 0 V" and "Error at 10 V"."""
    groups: Groups = defaultdict(dict)
    for column in columns:
        parts = layout.parts[column.key]
        above = parts[0] if len(parts) > 1 and vocabulary.hint(parts[0]) not in _OF_A_GROUP else ""
        heading = above or vocabulary.subject(column.header)
        rest = " ".join(column.header.replace(heading, "", 1).replace("()", "").split())
        meaning = Column(column.table, column.key, vocabulary.hint(rest) or "unnamed").meaning
        is_subject = above or re.search(r"\d", heading) or _STROKE.search(heading) or (len(parts) > 1 and heading)
        if is_subject and (meaning in _OF_A_GROUP or vocabulary.hint(rest) == "as_left"):
            groups[heading][_unique(rest, groups[heading])] = column
    with_readings = [
        group for group in groups.values() if any(vocabulary.hint(r) in ("value", "result") for r in group)
    ]
    return groups if len(with_readings) > 1 else {}


def _by_header(columns: Sequence[Column]) -> Groups:
    """Find columns of readings that are headed by nothing but a name."""
    numbered = [column for column in columns if re.search(r"\d", column.title)]
    if any(column.meaning == "value" for column in columns if column not in numbered):
        return {}
    groups: Groups = {}
    for column in columns:
        is_name = column in numbered and column.hint not in (
            "aside",
            "as_left",
            "lower",
            "upper",
            "tolerance",
            "cost",
            "time",
        )
        varies = column.hint in (None, "type", "parameter") and not column.is_steady and not column.counts_rows
        if (
            column.sample
            and _holds_readings(column)
            and (is_name or varies or (column.meaning == "result" and not column.hint))
        ):
            groups[_unique(column.title, groups)] = {"": column}
    return groups if len(groups) > 1 else {}


def _unique(name: str, known: dict) -> str:
    return _unique(f"{name}′", known) if name in known else name


def _role_of(groups: Groups, columns: Sequence[Column], named: dict[str, list[str]]) -> str:
    members = [column for group in groups.values() for column in group.values()]
    if list(groups) == [str(number + 1) for number in range(len(groups))] and all("" not in g for g in groups.values()):
        return "aside"  # "Reading 1", "Reading 2": repeats, or one calibration after another
    has_names = "instrument" in named or any(c.meaning in ("serial", "type") for c in columns if c not in members)
    are_points = all(
        split_quantity(heading)[1][:1].strip()
        and parse_unit(split_quantity(heading)[1])
        or vocabulary.hint(heading) == "parameter"
        or _STROKE.search(heading)
        for heading in groups
    )
    return "parameter" if has_names or are_points else "serial"


def _unify(groups: Groups) -> None:
    """Take a remark in one header, as in "19.03.2024 (recheck)", for the readings that the other groups have."""
    rests = Counter(rest for group in groups.values() for rest in group if vocabulary.hint(rest) in (None, "value"))
    usual = max(rests, key=rests.__getitem__, default="")
    for group in groups.values():
        odd = [rest for rest in group if vocabulary.hint(rest) in (None, "value", "aside") and group[rest].is_numeric]
        if usual not in group and odd:
            group[usual] = group.pop(odd[0])


def _folded(layout: Layout, groups: Groups, role: str, *, is_named: bool = False) -> Layout:
    table = layout.table
    _unify(groups)
    members = [column for group in groups.values() for column in group.values()]
    fixed = [key for key in table.cells if key not in {column.key for column in members}]
    check_size(len(table) * len(groups), len(table) * len(groups) * len(fixed), table.source)
    # Rows such as "Tolerance, 0.01, 0.02" give each column a value of its own.
    first = table.cells[fixed[0]] if fixed and role not in ("date", "time") else []
    labels = {
        i: c for i, c in enumerate(first) if isinstance(c, str) and c[:1].isalpha() and vocabulary.hint(c) in _OF_A_ROW
    }
    rows = [index for index in range(len(table)) if index not in labels]

    cells: dict[str, list[object]] = {key: [table.cells[key][row] for row in rows] * len(groups) for key in fixed}
    headers = {key: table.headers[key] for key in fixed} | {HEADING: HEADING}
    cells[HEADING] = [heading for heading in groups for _ in rows]
    hints = layout.hints | {HEADING: role}
    if role == "time":
        years = all(re.fullmatch(r"(19|20)\d\d", heading) for heading in groups)
        headers[HEADING] = "year" if years else "time"
    origins: dict[str, list[str]] = {}
    for rest in dict.fromkeys(rest for group in groups.values() for rest in group):
        key = f"under {rest}"
        columns = [group.get(rest) for group in groups.values()]
        headers[key] = rest or ("result" if all(c and c.meaning == "result" for c in columns) else "value")
        hints[key] = vocabulary.hint(headers[key]) or "value"
        cells[key] = [cell for column in columns for cell in _with_unit(column, rows)]
        origins[key] = [column.header if column else rest for column in columns for _ in rows]
    for index, label in labels.items():
        headers[f"row {index}"] = label
        cells[f"row {index}"] = [next(iter(group.values())).cells[index] for group in groups.values() for _ in rows]

    kind = {"serial": "instrument", "aside": "repeat", "parameter": "test point"}.get(role, role)
    sure = is_named or all(re.search(r"\d", heading) or _STROKE.search(heading) for heading in groups)
    numbers = [table.row_numbers[row] for row in rows] * len(groups)
    return replace(
        layout,
        table=replace(table, headers=headers, cells=cells, row_numbers=numbers, origins=origins),
        parts={key: (header,) for key, header in headers.items() if key not in layout.stated},
        hints=hints,
        folded=f"a column to each {kind}: {listing(groups, 6)}",
        doubt=""
        if sure
        else f"each of the columns {listing(map(repr, groups), 6)} was read as "
        f"{'an' if role == 'serial' else 'a'} {kind}. "
        "Confirm it with --column value=HEADER+HEADER, or name each column's role, such as value and as_left.",
    )


def _with_unit(column: Column | None, rows: Sequence[int]) -> list[object]:
    """Return the cells, with the unit of their header written into each number."""
    if column is None:
        return [""] * len(rows)
    cells = [column.cells[row] for row in rows]
    if not column.unit:
        return cells
    return [f"{cell} {column.unit}" if type(cell) in (str, int, float) and is_number(cell) else cell for cell in cells]
