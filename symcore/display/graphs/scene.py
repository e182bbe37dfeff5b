"""A state graph worked out down to coordinates, so that its picture and its TikZ are the same drawing."""

import textwrap
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np
import sympy as sp

from symcore.display.graphs.placement import places
from symcore.display.graphs.routing import arrows, label_boxes, points
from symcore.display.typesetting.latex import latex
from symcore.display.typesetting.names import Notation, shown_names
from symcore.display.typesetting.prose import Span, spans
from symcore.display.typesetting.text import printable, shortened, with_glyphs
from symcore.display.typesetting.widths import text_width, width
from symcore.errors import SymcoreError

MOST_STATES, MOST_TRANSITIONS = 32, 120
_PAGE_WIDTH = 450.0
_LINE = 1.25


@dataclass
class Node:
    box: np.ndarray  # centre and half sizes, in points
    radius: float
    lines: list[str]
    role: str  # "up", "down", "plain", "event" or "dot"
    is_start: bool


@dataclass
class Arrow:
    curve: np.ndarray
    label: str
    label_box: np.ndarray


@dataclass
class Scene:
    nodes: list[Node]
    arrows: list[Arrow]
    notes: list[tuple[float, float, list[Span]]]  # centre and words
    bounds: tuple[float, float, float, float]  # left, bottom, right, top
    font_size: float
    wires: list[np.ndarray] = field(default_factory=list)  # plain lines, as rows (x, y)


def scene(
    states: Sequence[Hashable],
    transitions: Mapping[tuple[Hashable, Hashable], sp.Expr],
    up: Collection[Hashable],
    start: Hashable | Mapping[Hashable, object] | None,
    notation: Notation,
    legend: Sequence[str] = (),
) -> Scene:
    """`legend` is prose to set beneath the graph."""
    refusal = SymcoreError(
        f"A graph of {len(states)} states and {len(transitions)} transitions is too dense to draw legibly "
        f"(at most {MOST_STATES} states and {MOST_TRANSITIONS} transitions are drawn, if their labels find "
        "room). Lump equivalent states first, or read the table of transitions."
    )
    if len(states) > MOST_STATES or len(transitions) > MOST_TRANSITIONS:
        raise refusal
    font = 10.0 if len(states) <= 10 else 9.0
    index = {state: place for place, state in enumerate(states)}
    edges = [(index[a], index[b]) for a, b in transitions]
    links = tuple(sorted({(min(edge), max(edge)) for edge in edges if edge[0] != edge[1]}))
    present = {symbol.name for rate in transitions.values() for symbol in rate.free_symbols}
    names = shown_names(notation, present)

    texts, state_notes = _state_texts(states)
    halves = np.array([(max(map(text_width, lines)) / 2 + 0.6, _LINE * len(lines) / 2 + 0.55) for lines in texts])
    halves = font * np.column_stack([halves.max(axis=1), halves[:, 1]])
    roles = ["plain" if not up else "up" if state in up else "down" for state in states]
    starts = [
        state in start if isinstance(start, Mapping) else start is not None and state == start for state in states
    ]
    radii = np.array([1.0 if role == "down" else 1.15 * font for role in roles])

    for widest in (8.0 if len(states) <= 10 else 5.0, 3.0):
        labels, rate_notes = _rate_labels(list(transitions.values()), names, present, widest)
        sizes = font * np.array([_label_size(label) for label in labels]).reshape(-1, 2)
        clear = np.maximum(sizes.max(axis=0, initial=0) + (22, 34), (50, 50))
        pitch = 2 * halves.max(axis=0) + clear
        columns = int(np.clip(1 + (_PAGE_WIDTH - 2 * halves[:, 0].max()) // pitch[0], 3, 6))
        columns = max(columns, round(0.9 * len(states) ** 0.5))
        unit = places(len(states), links, starts.index(any(starts)), columns) * (1, -1)
        if len(links) > 1.7 * len(states):  # many crossings: spread over the page
            room = (_PAGE_WIDTH - 2 * halves[:, 0].max() - 30) / np.maximum(1.0, np.ptp(unit, axis=0))
            pitch = np.clip(room, pitch, pitch * (2.2, 1.7))
        roomy = min(1.25, _PAGE_WIDTH / (np.ptp(unit[:, 0]) * pitch[0] + 2 * halves[:, 0].max() + 30))
        for stretch in (max(1.0, roomy), 1.3, 1.6):
            boxes = np.column_stack([unit * pitch * stretch, halves])
            curves = arrows(edges, boxes, radii)
            if (spots := label_boxes(curves, sizes, boxes)) is None:
                continue
            nodes = [Node(*parts) for parts in zip(boxes, radii, texts, roles, starts, strict=True)]
            drawn = [Arrow(*parts) for parts in zip(curves, labels, spots, strict=True)]
            return _with_notes(
                nodes, drawn, [*state_notes, *rate_notes, *(spans(with_glyphs(line), names) for line in legend)], font
            )
    raise refusal


def _state_texts(states: Sequence[Hashable]) -> tuple[list[list[str]], list[list[Span]]]:
    """The lines within each state, and notes for the names too long to stand there."""
    length, most_lines = (16, 3) if len(states) <= 10 else (10, 2)
    names = [with_glyphs(printable(_state_name(state))) for state in states]
    texts, notes = [], []
    for number, name in enumerate(names, start=1):
        lines = textwrap.wrap(name, length, break_on_hyphens=False) or [""]
        if len(lines) > most_lines:
            lines = [f"[{number}]"]
            notes.append([Span(f"[{number}] {shortened(name, 80)}")])
        texts.append(lines)
    return texts, notes


def _state_name(state: Hashable) -> str:
    if isinstance(state, frozenset):
        return "{" + ", ".join(sorted(map(str, state))) + "}"
    return str(state)


def _rate_labels(
    rates: list[sp.Expr], names: Mapping[str, str], present: set[str], widest: float
) -> tuple[list[str], list[list[Span]]]:
    """A label for each rate; a rate wider than `widest` ems gets a letter, and a note that spells it out."""
    letters = (f"r_{{{n}}}" for n in count(1) if not {f"r{n}", f"r_{n}"} & present)
    labels, notes = {}, []
    for rate in dict.fromkeys(rates):
        inline, stacked = latex(rate, names, inline=True), latex(rate, names).replace(r"\frac", r"\dfrac")
        if width(inline) <= min(widest, 4.5):
            labels[rate] = inline
        elif width(stacked) <= widest and r"\begin" not in stacked:
            labels[rate] = stacked
        else:
            labels[rate] = letter = next(letters)
            fits = width(inline) < 44 and r"\begin" not in inline
            spelt = [Span(f"{letter} = {inline}", True)]
            notes.append(spelt if fits else [Span(letter, True), Span(": too long to show here")])
    return [labels[rate] for rate in rates], notes


def _label_size(label: str) -> tuple[float, float]:
    return 1.04 * width(label) + 0.2, 2.6 if r"\dfrac" in label else 1.4 if "^" in label else 1.2


def _with_notes(nodes: list[Node], drawn: list[Arrow], notes: list[list[Span]], font: float) -> Scene:
    """The scene with its key and its notes flowing beneath it."""
    boxes = np.array([node.box for node in nodes] + [arrow.label_box for arrow in drawn])
    dots = np.vstack([boxes[:, :2] - boxes[:, 2:], boxes[:, :2] + boxes[:, 2:], *(points(a.curve) for a in drawn)])
    (left, bottom), (right, top) = dots.min(axis=0), dots.max(axis=0)
    key = ["rounded states are up", "square ones down"] if nodes[0].role != "plain" else []
    key += ["the start is in bold"] if any(node.is_start for node in nodes) else []
    entries = [*notes, *([[Span(", ".join(key).capitalize() + ".")]] if key else [])]
    sizes = [font * sum(width(s.source) if s.is_math else text_width(s.source) for s in words) for words in entries]
    room = max(right - left, *sizes, _PAGE_WIDTH * 0.8 if notes else 0)
    rows: list[list[int]] = []
    for i in range(len(entries)):
        if not rows or i == len(notes) or sum(sizes[j] + 2 * font for j in rows[-1]) + sizes[i] > room:
            rows.append([])
        rows[-1].append(i)
    middle, placed = (left + right) / 2, []
    bottom -= 0.8 * font * bool(rows)
    for row in rows:
        x = middle - (sum(sizes[i] + 2 * font for i in row) - 2 * font) / 2
        left, right = min(left, x), max(right, 2 * middle - x)
        for i in row:
            placed.append((x + sizes[i] / 2, bottom - 0.8 * font, entries[i]))
            x += sizes[i] + 2 * font
        bottom -= 1.6 * font
    return Scene(nodes, drawn, placed, (left - 3, bottom - 3, right + 3, top + 3), font)
