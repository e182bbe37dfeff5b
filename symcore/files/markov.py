"""The keys of a Markov model in a TOML file."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from symcore.errors import SymcoreError
from symcore.files.document import Entry
from symcore.files.rates import Blame, Converted, in_one_unit, read_rates
from symcore.files.transitions import Diagram, check_transitions, from_rows, make_chain
from symcore.markov.chain import MarkovChain


def build_chain(
    transitions: Entry | None = None,
    generator: Entry | None = None,
    states: list[str] | None = None,
    unit: str = "",
    **options: Any,
) -> MarkovChain:
    """`unit` is that of each rate that has none of its own; `options` are up, start and time."""
    if transitions and not generator and states is None:
        return make_chain(_listed(transitions, unit, options.get("time")), **options)
    if generator and not transitions:
        return make_chain(_squared(generator, states, unit, options.get("time")), **options)
    raise SymcoreError("give either transitions, or a generator with its states, above any [section].")


def _listed(entry: Entry, unit: str, time: str | None) -> Diagram:
    """Read { from = "a", to = "b", rate = 1, unit = "1/h" } or, for short, ["a", "b", 1]."""
    items = entry.items()
    if not items:
        raise entry.error("the list is empty. Add items like [from, to, rate].")
    records = [_fields(item) for item in items]

    def blame(index: int, problem: str) -> SymcoreError:
        return items[index].error(problem)

    units = [record["unit"].text() if "unit" in record else unit for record in records]
    rates, time_unit, remarks = _converted([record["rate"] for record in records], units, time, blame)
    transitions = [(each["from"].text(), each["to"].text(), rate) for each, rate in zip(records, rates, strict=True)]
    check_transitions(transitions, blame)
    return Diagram(transitions, time_unit, remarks)


def _converted(cells: list[Entry], units: list[str], time: str | None, blame: Blame) -> Converted:
    """Only a file that has a `unit` key may have units in its rates, as a table does."""
    if not any(units):
        return Converted([cell.value() for cell in cells])
    source = cells[0].source
    texts = [source.style.expression(cell.raw) if isinstance(cell.raw, str) else str(cell.value()) for cell in cells]
    values = Entry(source.root, (), source).get("values")
    return in_one_unit(*read_rates(texts, units, blame, values.named() if values else ()), time, blame)


def _fields(item: Entry) -> dict[str, Entry]:
    keys = ("from", "to", "rate", "unit")
    if isinstance(item.raw, dict):
        return item.fields(keys[:3], keys[3:])
    parts = item.items()
    if len(parts) != 3 and not (len(parts) == 4 and isinstance(parts[3].raw, str)):
        raise item.error("expected the 3 items [from, to, rate]. Write decimals with a point.")
    return dict(zip(keys, parts, strict=False))


def _squared(entry: Entry, states: list[str] | None, unit: str, time: str | None) -> Diagram:
    rows, size = [row.items() for row in entry.items()], len(entry.items())
    if any(len(row) != size for row in rows):
        raise entry.error(f"there are {size} rows, so each must be a list of {size} rates.")
    cells = [cell for row in rows for cell in row]
    cells = [replace(cell, raw=0) if cell.raw in ("", "-") else cell for cell in cells]
    rates, *units = _converted(cells, [unit] * len(cells), time, lambda index, problem: cells[index].error(problem))
    names = list(map(str, range(size))) if states is None else states
    with entry.blamed():
        return from_rows([rates[i * size : (i + 1) * size] for i in range(size)], names, *units)


def _up(entry: Entry) -> Any:
    """Names, flags in the order of the states, or { state = flag }."""
    if isinstance(entry.raw, dict):
        return {state: item.flag() for state, item in entry.named().items()}
    are_flags = any(isinstance(item.raw, bool) for item in entry.items())
    return [item.flag() if are_flags else item.text() for item in entry.items()]


def _start(entry: Entry) -> Any:
    """A name, probabilities in the order of the states, or { state = probability }."""
    if isinstance(entry.raw, dict):
        return {state: item.value() for state, item in entry.named().items()}
    return [item.value() for item in entry.items()] if isinstance(entry.raw, list) else entry.text()


KEYS: dict[str, Callable[[Entry], Any]] = {
    "transitions": lambda entry: entry,
    "generator": lambda entry: entry,
    "states": lambda entry: [item.text() for item in entry.items()],
    "unit": Entry.text,
    "up": _up,
    "start": _start,
    "time": Entry.text,
}
