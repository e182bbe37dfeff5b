"""Which rows belong together: the instrument and the parameter of each."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symcore.calibration.reading import vocabulary
from symcore.calibration.reading.columns import Column, codes_of
from symcore.calibration.reading.labsheet import LabSheet, option
from symcore.calibration.reading.splits import Split, clusters, hidden_parts, joined
from symcore.errors import listing
from symcore.files.units import parse_unit, split_quantity
from symcore.metrology.quantities import Array

UNNAMED = "instrument"

# These name the instrument only where nothing else does: they may as well hold a row's number or "mm".
_DOUBTFUL_NAMES = ("unit", "id", "name", "наименование")
_UNKNOWN = (None, "unnamed", "number", "surroundings")
_LOOKALIKES = str.maketrans("авекмнорстух", "abekmhopctyx")


@dataclass
class Series:
    """Each row's instrument and parameter, and a code for the pair."""

    instruments: list[str]
    parameters: list[str]
    codes: np.ndarray


def find_series(sheet: LabSheet, days: Array) -> Series:
    """Part the rows by the columns of names, and then by any other that the readings show to be one."""
    value = sheet.one("value")
    finder = _Finder(sheet, days, value.numbers if value else np.full(len(sheet), np.nan))
    finder.take_instruments()
    finder.take_parameters()
    for column in sorted(sheet.spare(*_UNKNOWN, "aside", "serial", "type"), key=lambda column: column.is_numeric):
        finder.judge(column)
    finder.check_rest()
    instruments = _joined_labels(finder.names, shortest=not sheet.is_named("instrument")) or [UNNAMED] * len(sheet)
    parameters = _joined_labels(finder.points, shortest=False) or [""] * len(sheet)
    _check_spelling(sheet, instruments)
    return Series(instruments, parameters, finder.codes)


class _Finder:
    def __init__(self, sheet: LabSheet, days: Array, values: Array) -> None:
        self.sheet, self.days, self.values = sheet, days, values
        self.codes = np.zeros(len(sheet), dtype=np.int64)
        self.names: list[Sequence[str]] = []
        self.points: list[Sequence[str]] = []
        self.is_doubted = False

    def split(self, labels: Sequence[str]) -> Split:
        return Split(self.codes, codes_of(labels), self.days, self.values)

    def add(self, role: str, labels: Sequence[str]) -> None:
        (self.names if role == "instrument" else self.points).append(labels)
        self.codes = joined(self.codes, codes_of(labels))

    def take_instruments(self) -> None:
        sheet = self.sheet
        for column in sheet.all("instrument"):
            # With a second column of names, a gap in the first need not leave a row nameless.
            several = len(sheet.roles["instrument"]) > 1 or bool(sheet.spare("serial"))
            self.add("instrument", sheet.table.texts(column.key, optional=several))
        if sheet.is_named("instrument"):
            return
        for column in sheet.all("group"):
            if self.names and self.split(column.texts).is_real and self.split(column.texts).overlaps:
                self.add("instrument", column.texts)
        doubtful = [c for name in _DOUBTFUL_NAMES for c in sheet.spare() if vocabulary.words(c.header) == name]
        doubtful = [c for c in doubtful if "" not in c.cells and 1 < len(c.distinct) < len(sheet) and not self.names]
        candidates = [*doubtful[:1], *sheet.spare("serial"), *sheet.spare("type")]
        for column in sorted(dict.fromkeys(candidates), key=lambda column: column.key in sheet.layout.stated):
            labels = self._completed(column)
            split = self.split(labels)
            is_serial = column.meaning == "serial"
            if not self.names:
                is_counter = (
                    len(sheet) > 1 and len(column.distinct) == len(sheet) and (column.is_numeric or not is_serial)
                )
                fits = not is_counter and column.cells.count("") < len(sheet) / 2
                if split.is_real and re.fullmatch(
                    r"(cal\w* |test )?type|тип( поверки)?", vocabulary.words(column.header)
                ):
                    fits = fits and (
                        split.resolves or split.differs or split.restarts
                    )  # or it is that of a calibration
            elif is_serial and not self._has_serial():
                fits = split.is_real and split.recurs
            else:  # a second number, or a description, may have been changed or retyped
                fits = (
                    split.is_real
                    and split.recurs
                    and split.overlaps
                    and (is_serial or split.resolves or split.differs or split.restarts)
                )
            if fits:
                sheet.take("instrument", column)
                self.add("instrument", labels if self.names or len(candidates) > 1 else sheet.table.texts(column.key))
        if self.names and (nameless := [i for i, parts in enumerate(zip(*self.names, strict=True)) if not any(parts)]):
            raise sheet.all("instrument")[0].error(nameless[0], "the cell is empty. Fill it in or delete the row.")

    def take_parameters(self) -> None:
        sheet = self.sheet
        for column in sheet.all("parameter"):
            self.add("parameter", column.texts)
        nominals = sorted([*sheet.all("nominal"), *sheet.spare("nominal")], key=lambda column: len(column.distinct))
        for column in [*sheet.spare("parameter"), *nominals, *sheet.all("range")]:
            is_nominal = column in nominals or column.is_numeric and not column.is_steady
            labels = self._points(column) if is_nominal else self._completed(column)
            split = self.split(labels)
            needs_overlap = column in sheet.all("range") or bool(self.points) or sheet.is_named("parameter")
            # The reference used may change from one calibration to the next, and the test point stay.
            if vocabulary.says_reference(column.header) and not (split.is_real and (split.resolves or split.differs)):
                continue
            if split.is_real and split.recurs and (split.overlaps or not needs_overlap):
                if sheet.is_named("parameter") and column not in nominals:
                    self._doubt(column, "parameter", "it parts the readings further")
                    continue
                sheet.take("parameter", column)
                self.add("parameter", labels)

    def judge(self, column: Column) -> None:
        """Take a column whose header says nothing if the evidence is plain, and question it if there is some."""
        if not 1 < len(column.distinct) + ("" in column.cells) <= 0.75 * len(self.sheet) or column.holds_dates:
            return
        split = self.split(labels := self._completed(column))
        if not (split.is_real and split.recurs):
            return
        looks = _Looks.of(column)
        # One name for all rows may be only that of a type.
        has_names = bool(self.names) and (self._has_serial() or self.codes.max() > 0)
        is_point = looks.points or looks.fractions or (split.resolves and column.is_numeric and "0" in labels)
        is_point = is_point or (split.resolves and bool(self.names) and (has_names or not looks.codes))
        role = "parameter" if is_point else "instrument"
        is_name = column.meaning == "serial" or (not has_names and (looks.codes or column.meaning == "number"))
        is_name = is_name and column.meaning not in ("aside", "surroundings")

        if not split.overlaps:
            if is_name and (column.meaning == "serial" or not self.names):
                self._doubt(column, "instrument", "it looks like a name, and changes within one history")
        elif column.meaning == "aside":
            if split.resolves and split.differs:
                self._doubt(column, role, "it tells apart one day's readings, which differ")
        elif (reason := self._plain_evidence(column, split, looks, has_names)) and not self.sheet.is_named(role):
            self.sheet.guess(role, column, reason)
            self.add(role, labels)
        elif split.differs:
            self._doubt(column, role, "the readings differ with it")
        elif split.resolves or split.restarts:
            self._doubt(column, role, "it parts the rows into histories of their own")
        elif is_name:
            self._doubt(column, role, "it looks like a name")

    def _plain_evidence(self, column: Column, split: Split, looks: "_Looks", has_names: bool) -> str:
        may_name = not (has_names or looks.fractions)
        if split.differs and (split.resolves or (may_name and column.meaning != "surroundings")):
            return "the readings differ with it"
        if split.resolves and not split.clashes[1] and (looks.points or not (self.names or column.is_numeric)):
            return "it tells apart the rows of one day"
        return "the times start again where it changes" if split.restarts and may_name else ""

    def check_rest(self) -> None:
        """Look for several things in one series where no column tells them apart."""
        sheet, days = self.sheet, self.days
        if self.is_doubted:
            return
        if not self.names and not self.points and np.any(np.diff(days) < 0) and len(set(days)) <= len(days) / 2:
            sheet.warn(
                "the times repeat, yet all rows are read as one instrument. "
                "If there are several, name their column with --column instrument=HEADER."
            )
        elif not sheet.one("condition") and (sign := hidden_parts(self.codes, days, self.values)):
            sheet.warn(
                f"{sign}, with readings that differ more than repeats would, yet they are read as one history. "
                "If they are different things, add a column that tells them apart, and name it with "
                "--column parameter=HEADER or --column instrument=HEADER."
            )

    def _has_serial(self) -> bool:
        return any(column.meaning == "serial" for column in self.sheet.all("instrument"))

    def _doubt(self, column: Column, role: str, reason: str) -> None:
        self.is_doubted = True
        own = [taken for taken in self.sheet.all(role) if taken.key in self.sheet.layout.parts]
        what = "instruments" if role == "instrument" else "test points"
        self.sheet.doubt(column, reason, f"If it tells {what} apart, give {option(role, *own, column)}")

    def _completed(self, column: Column) -> Sequence[str]:
        """Return the labels, with a gap filled where the rest of its series agrees on one."""
        labels = column.texts
        if "" not in labels:
            return labels
        known = defaultdict(set)
        for code, label in zip(self.codes.tolist(), labels, strict=True):
            known[code].add(label)
        sole = {code: max(found) for code, found in known.items() if len(found - {""}) == 1}
        completed = [label or sole.get(code, "") for code, label in zip(self.codes.tolist(), labels, strict=True)]
        # Where the gaps share their days with the label, they are a series of their own.
        return labels if self.split(labels).resolves else completed

    def _points(self, column: Column) -> Sequence[str]:
        """Label the nominals. Those that differ only in unit, or as a reference's readings do, share a label."""
        if column.holds_dates or not column.is_numeric or column.fault:
            return self._completed(column)
        unit_column = self.sheet.one("unit")
        written = column.quantities.or_in(np.array(unit_column.texts, dtype=object) if unit_column else "")
        sizes, groups = written.numbers.copy(), self.codes
        if len(units := set(written.units)) > 1:
            parsed = {text: parse_unit(text) for text in units}
            sizes *= [float(unit.size) if (unit := parsed[text]) else 1 for text in written.units]
            groups = joined(groups, codes_of(unit and unit.dimension for unit in map(parsed.get, written.units)))
        points = clusters(groups, sizes)
        first = np.unique(points, return_index=True)[1].tolist()
        labels = [f"{written.numbers[row]:.10g} {written.units[row]}".strip().removeprefix("nan") for row in first]
        return [labels[code] for code in points.tolist()]


@dataclass(frozen=True)
class _Looks:
    """What a column's labels look like: "VM-12", "10 V" or 22.5."""

    codes: bool
    points: bool
    fractions: bool

    @classmethod
    def of(cls, column: Column) -> "_Looks":
        codes = not column.is_numeric and column.share(lambda text: re.search(r"\d", text) and len(text) < 25) > 0.8
        points = column.has_units_in_cells and column.share(lambda text: parse_unit(split_quantity(text)[1])) > 0.8
        return cls(codes, points, column.is_numeric and column.share(lambda text: text.lstrip("-").isdecimal()) < 1)


def _joined_labels(columns: Sequence[Sequence[str]], *, shortest: bool) -> list[str]:
    """Join the labels of several columns; if `shortest`, one that tells all apart by itself will do."""
    if len(columns) < 2:
        return list(columns[0]) if columns else []
    rows = list(zip(*columns, strict=True))
    count = len(set(rows))
    for labels in columns if shortest else ():
        if len(set(labels)) == count and "" not in labels:
            return list(labels)
    names = {parts: " ".join(filter(None, parts)) for parts in set(rows)}
    return [names[parts] for parts in rows]


def _check_spelling(sheet: LabSheet, names: Sequence[str]) -> None:
    spellings = defaultdict(list)
    for name in dict.fromkeys(names):
        spellings[re.sub(r"(?<=\D)[-_]| ", "", name.casefold().translate(_LOOKALIKES))].append(name)
    if alike := [" and ".join(group) for group in spellings.values() if len(group) > 1]:
        sheet.warn(f"{listing(alike, 4)} are read as different instruments. If not, spell them alike.")
