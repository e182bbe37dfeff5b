"""A sheet while it is being understood: its table, the roles given so far, and the doubts on the way."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from symcore.calibration.reading.columns import Column
from symcore.calibration.reading.headers import Names
from symcore.calibration.reading.layouts import Layout

OPTION, HEADER, CONTENTS = "option", "header", "contents"
LIMITS = ("lower", "upper", "tolerance")


@dataclass(frozen=True)
class Request:
    """What the user said about the history. The limits replace the table's; `cost` fills gaps."""

    names: Names
    lower: float | None = None
    upper: float | None = None
    cost: float = 1.0
    by_results: bool = False  # the method works on pass and fail
    by_day: bool = False  # the method takes one reading a day, so repeats are averaged


class LabSheet:
    """`roles` has the keys of each role's columns, and `basis` says what gave each column its role."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.table = layout, layout.table
        self.roles: dict[str, list[str]] = defaultdict(list)
        self.basis: dict[str, str] = {}
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.written_once: list[str] = []
        self.guessed: set[str] = set()
        self._doubted: set[str] = set()
        self._columns: dict[str, Column] = {}

    def __len__(self) -> int:
        return len(self.table)

    def column(self, key: str) -> Column:
        if key not in self._columns:
            self._columns[key] = Column(self.table, key, self.layout.hints.get(key))
        return self._columns[key]

    def all(self, role: str) -> list[Column]:
        return [self.column(key) for key in self.roles[role]]

    def one(self, role: str) -> Column | None:
        return self.column(self.roles[role][0]) if self.roles[role] else None

    def is_named(self, role: str) -> bool:
        """Whether the user chose this role's column."""
        return any(self.basis[key] == OPTION for key in self.roles[role])

    def spare(self, *meanings: str | None) -> list[Column]:
        """Return the columns that have no role yet, or those of them that have one of these meanings."""
        columns = [self.column(key) for key in self.table.cells if key not in self.basis and key != "sheet"]
        return [column for column in columns if not meanings or column.meaning in meanings]

    def take(self, role: str, column: Column, basis: str = HEADER) -> None:
        self.roles[role].append(column.key)
        if role in ("lower", "upper") and column.hint != role:
            self.layout.hints[column.key] = role
            self._columns.pop(column.key, None)
        self.basis.setdefault(column.key, basis)

    def release(self, role: str) -> None:
        for key in self.roles.pop(role, ()):
            if not any(key in keys for keys in self.roles.values()):
                del self.basis[key]

    def set_aside(self, role: str) -> None:
        """Release the role's columns, and let them be taken for nothing else."""
        for key in self.roles[role]:
            self.layout.hints[key] = "aside"
            self._columns.pop(key, None)
        self.release(role)

    def guess(self, role: str, column: Column, reason: str) -> None:
        """Give a role on the strength of the contents alone, and say so."""
        self.take(role, column, CONTENTS)
        self.guessed.add(column.key)
        self.warn(
            f"column {column.header!r} was read as the {role}, since {reason}. "
            f"Confirm it with {option(role, *self.all(role))}, or undo it with {option('ignore', column)}."
        )

    def doubt(self, column: Column, reason: str, remedy: str) -> None:
        """Say, once for a column, why it may have been wrong to ignore it."""
        if column.key not in self._doubted:
            self._doubted.add(column.key)
            self.warn(
                f"column {column.header!r} is ignored, but {reason}. {remedy}; "
                f"{option('ignore', column)} silences this."
            )

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.table.source}: {message}")

    def keep_rows(self, rows: Sequence[int]) -> None:
        self.table = self.table.select(rows)
        self._columns.clear()

    def rewrite(self, column: Column, cells: Sequence[object]) -> None:
        self.table = replace(self.table, cells={**self.table.cells, column.key: cells})
        self._columns.pop(column.key, None)


def option(role: str, *columns: Column) -> str:
    """Spell the option that gives these columns a role, as a shell takes it."""
    text = f"{role}={'+'.join(column.header for column in columns)}"
    return (
        f"--column {text}"
        if text.replace("=", "").replace("+", "").replace("_", "").isalnum()
        else f'--column "{text}"'
    )
