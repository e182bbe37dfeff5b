"""Fault trees and block diagrams as scenes. Lengths are in points."""

import random
import re
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from symcore.display.graphs.scene import Node, Scene
from symcore.display.typesetting.prose import Span
from symcore.display.typesetting.text import printable, shortened, with_glyphs
from symcore.display.typesetting.widths import text_width
from symcore.errors import SymcoreError

Gates = Mapping[str, tuple[str | int, Sequence[str]]]

MOST_BOXES = 60
_PAGE = np.array([460.0, 620.0])
_FONT = 9.0
_GAP = 9.0
_TRIES = 200


def tree_scene(top: str, gates: Gates, houses: Mapping[str, bool] | None = None) -> Scene:
    """The top event above its inputs. A shared gate is drawn out once; basic events are rounded."""
    if 1 + sum(len(inputs) for _, inputs in gates.values()) <= MOST_BOXES:
        for is_stacked, letters in ((False, 14), (True, 14), (True, 9)):
            tree = _Tree(gates, houses or {}, is_stacked, letters)
            tree.place(top, 0.0, 0.0)
            if found := _fitted(tree.nodes, tree.wires):
                return found
    raise _too_large(f"tree of {len(gates):,} gates", "Draw a branch of it, with top=")


class _Tree:
    """With `is_stacked`, the basic events of a gate stand in one column."""

    def __init__(self, gates: Gates, houses: Mapping[str, bool], is_stacked: bool, letters: int) -> None:
        self._gates, self._is_stacked, self._letters = gates, is_stacked, letters
        self._houses = houses
        self._drawn: set[str] = set()
        self.nodes: list[Node] = []
        self.wires: list[np.ndarray] = []

    def _box(self, name: str, left: float, top: float) -> Node:
        is_gate = name in self._gates
        lines = _lines(name, self._letters) + ["(as drawn)"] * (name in self._drawn)
        lines += [f"= {str(self._houses[name]).lower()}"] if name in self._houses else []
        node = _node(lines, "plain" if is_gate or name in self._houses else "event")
        node.box[:2] = left + node.box[2], top - node.box[3]
        self.nodes.append(node)
        return node

    def place(self, name: str, left: float, top: float) -> tuple[float, float]:
        """Put a branch to the right of `left` and below `top`; return where its stem is, and its right edge."""
        box = self._box(name, left, top)
        if name not in self._gates or name in self._drawn:
            return box.box[0], left + 2 * box.box[2]
        self._drawn.add(name)
        kind, inputs = self._gates[name]
        sign = _node([kind.upper() if isinstance(kind, str) else f"≥{kind} of {len(inputs)}"], "down")
        sign.box[1] = top - 2 * box.box[3] - 5 - sign.box[3]
        self.nodes.append(sign)
        bar, right = sign.box[1] - sign.box[3] - _GAP, left - _GAP
        first_node, first_wire, stems = len(self.nodes), len(self.wires), []
        stacked = [each for each in inputs if each not in self._gates] if self._is_stacked else []
        if len(stacked) > 1:
            level, right = bar - _GAP, left
            for each in stacked:
                x, y, dx, dy = self._box(each, left + _GAP, level).box
                self.wires.append(np.array([(left, bar), (left, y), (x, y)]))
                level, right = y - dy - 4, max(right, x + dx)
            stems.append(left)
        for each in inputs:
            if len(stacked) < 2 or each not in stacked:
                stem, right = self.place(each, right + _GAP, bar - _GAP)
                self.wires.append(np.array([(stem, bar), (stem, bar - _GAP)]))
                stems.append(stem)
        self.wires.append(np.array([(stems[0], bar), (stems[-1], bar)]))
        half = max(box.box[2], sign.box[2])
        shift = max(0.0, left + half - (stems[0] + stems[-1]) / 2)  # a wide name moves its inputs along
        for node in self.nodes[first_node:]:
            node.box[0] += shift
        for wire in self.wires[first_wire:]:
            wire[:, 0] += shift
        middle = box.box[0] = sign.box[0] = (stems[0] + stems[-1]) / 2 + shift
        self.wires.append(np.array([(middle, box.box[1]), (middle, bar)]))
        return middle, max(right + shift, middle + half)


def network_scene(links: Sequence[tuple[str, Hashable, Hashable]], source: Hashable, target: Hashable) -> Scene:
    """Each node is an upright line, and each block lies on a level wire between two. Dots mark the joints."""
    if len(links) <= MOST_BOXES:
        column = _columns([link[1:] for link in links], source, target)
        ends = [(a, b) if column[a] < column[b] else (b, a) for _, a, b in links]
        draw = random.Random(0)
        orders = [list(range(len(ends))), *(draw.sample(range(len(ends)), len(ends)) for _ in range(_TRIES))]
        rows = min((_rows(ends, column, order) for order in orders), key=lambda rows: _flaws(ends, column, rows))
        for letters in (14, 8):
            nodes, wires = _network([_lines(link[0], letters) for link in links], ends, column, rows)
            names = (Span(_lines(str(node), 8)[0]) for node in (source, target))
            if found := _fitted(
                nodes, wires, [(x, y + _FONT, [name]) for (_, (x, y)), name in zip(wires[-2:], names, strict=True)]
            ):
                return found
    raise _too_large(f"diagram of {len(links):,} blocks", "Make its subsystems diagrams of their own")


def _columns(pairs: Sequence[Sequence[Hashable]], source: Hashable, target: Hashable) -> dict[Hashable, int]:
    """Nodes go from left to right as their voltage would, if the blocks were resistors."""
    nodes = list(dict.fromkeys([source, target, *(node for pair in pairs for node in pair)]))
    incidence = np.array([[(node == a) - (node == b) for node in nodes] for a, b in pairs], dtype=float)
    laplacian = incidence.T @ incidence
    inner = np.linalg.lstsq(laplacian[2:, 2:], -laplacian[2:, 1])[0].round(9)
    column: dict[Hashable, int] = {}
    for node in [source, *(nodes[2 + place] for place in np.argsort(inner, kind="stable")), target]:
        before = [column[other] for pair in pairs if node in pair for other in pair if other in column]
        column[node] = 1 + max(column.values() if node == target else before, default=-1)
    return column


def _rows(ends: Sequence[tuple[Hashable, Hashable]], column: Mapping[Hashable, int], order: list[int]) -> list[int]:
    """Follow the paths depth first, and lay each block beneath all that have been laid in its columns."""
    rows, free = [-1] * len(ends), [0] * max(column.values())

    def lay(block: int) -> None:
        start, end = (column[node] for node in ends[block])
        rows[block] = max(free[start:end])
        free[start:end] = [rows[block] + 1] * (end - start)
        for following in order:
            if ends[following][0] == ends[block][1] and rows[following] < 0:
                lay(following)

    for block in sorted(order, key=lambda block: column[ends[block][0]]):
        if rows[block] < 0:
            lay(block)
    return rows


def _spans(ends: Sequence[tuple[Hashable, Hashable]], rows: Sequence[int]) -> dict[Hashable, tuple[int, int]]:
    spans: dict[Hashable, tuple[int, int]] = {}
    for pair, row in zip(ends, rows, strict=True):
        for node in pair:
            first, last = spans.get(node, (row, row))
            spans[node] = min(first, row), max(last, row)
    return spans


def _flaws(
    ends: Sequence[tuple[Hashable, Hashable]], column: Mapping[Hashable, int], rows: list[int]
) -> tuple[int, int]:
    """How often a node's line meets a wire that is not its own, and the height."""
    met = sum(
        first <= row <= last and column[a] <= column[node] <= column[b] and node not in (a, b)
        for node, (first, last) in _spans(ends, rows).items()
        for (a, b), row in zip(ends, rows, strict=True)
    )
    return met, max(rows)


def _network(
    texts: list[list[str]], ends: Sequence[tuple[Hashable, Hashable]], column: Mapping[Hashable, int], rows: list[int]
) -> tuple[list[Node], list[np.ndarray]]:
    blocks, spans = [_node(lines, "plain") for lines in texts], _spans(ends, rows)
    half = np.max([node.box[2:] for node in blocks], axis=0)
    # Nodes of one column that would touch stand side by side.
    lane: dict[Hashable, int] = {}
    for node, (first, last) in spans.items():
        near = [x for x in lane if column[x] == column[node] and spans[x][0] <= last and first <= spans[x][1]]
        lane[node] = 1 + max((lane[other] for other in near), default=-1)
    lanes = 5.0 * max(lane.values())
    width, height = 2 * half + (2 * _GAP + lanes, _GAP)
    x = {node: column[node] * width + 5.0 * lane[node] for node in spans}
    wires = [np.array([(x[node], -first * height), (x[node], -last * height)]) for node, (first, last) in spans.items()]
    joints = set()
    for block, (a, b), row in zip(blocks, ends, rows, strict=True):
        block.box[:] = ((column[a] + column[b] - 1) // 2 + 0.5) * width + lanes / 2, -row * height, *half
        wires.append(np.array([(x[a], -row * height), (x[b], -row * height)]))
        joints |= {(x[node], -row * height) for node in (a, b) if spans[node][0] < spans[node][1]}
    for node, outwards in ((min(column, key=column.__getitem__), -1), (max(column, key=column.__getitem__), 1)):
        y = -sum(spans[node]) / 2 * height
        wires.append(np.array([(x[node], y), (x[node] + 2 * _GAP * outwards, y)]))
        joints.add((x[node] + 2 * _GAP * outwards, y))
    return [*blocks, *(Node(np.array([*at, 1.3, 1.3]), 1.3, [], "dot", False) for at in sorted(joints))], wires


def _lines(name: str, letters: int) -> list[str]:
    """The name in lines, broken at its spaces, underscores and hyphens where it can be."""
    lines = [""]
    for word in re.findall(r"[^ _-]*[ _-]*", shortened(with_glyphs(printable(name)), 4 * letters)):
        for piece in (word[start : start + letters + 1] for start in range(0, len(word), letters + 1)):
            if lines[-1] and len((lines[-1] + piece).rstrip()) > letters:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]


def _node(lines: list[str], role: str) -> Node:
    half = _FONT * np.array([max(1.2, max(map(text_width, lines)) / 2 + 0.6), 0.625 * len(lines) + 0.3])
    return Node(np.array([0.0, 0.0, *half]), 0.9 * _FONT if role == "event" else 1.0, lines, role, False)


def _fitted(
    nodes: list[Node], wires: list[np.ndarray], notes: Sequence[tuple[float, float, list[Span]]] = ()
) -> Scene | None:
    labels = ((x, y, _FONT * text_width(words[0].source) / 2, _FONT / 2) for x, y, words in notes)
    boxes = np.array([*(node.box for node in nodes), *labels])
    corners = np.vstack([boxes[:, :2] - boxes[:, 2:], boxes[:, :2] + boxes[:, 2:], *wires])
    low, high = corners.min(axis=0) - 3, corners.max(axis=0) + 3
    return Scene(nodes, [], list(notes), (*low, *high), _FONT, wires) if (high - low <= _PAGE).all() else None


def _too_large(what: str, remedy: str) -> SymcoreError:
    return SymcoreError(f"A {what} is too large to draw legibly (at most {MOST_BOXES} boxes, on one page). {remedy}.")
