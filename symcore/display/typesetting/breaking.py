"""Long mathematics broken into lines, at the outermost signs that allow it."""

from collections.abc import Iterator
from dataclasses import dataclass

from symcore.display.typesetting.widths import OPENING, RELATIONS, SIGNS, Atom, atoms, total_width, width

_INDENT = 1.0
_LINE_COST = 4.0
_DEPTH_COST = 2.5
_NO_BREAK_AFTER = {
    *SIGNS,
    *RELATIONS,
    *OPENING,
    *"/,",
    r"\cdot",
    r"\int",
    r"\sum",
    r"\prod",
    r"\lim",
    r"\partial",
}


@dataclass
class _Piece:
    source: str
    width: float
    break_cost: float | None = None
    opens_line_as: str | None = None


def broken(source: str, room: float) -> list[str]:
    """Lines of at most `room` ems, as far as the source can be broken at all."""
    row = atoms(source)
    if total_width(row) <= room:
        return [source]
    pieces = list(_pieces(row, 0, room - 4 * _INDENT))
    starts = _cheapest_starts(pieces, room)
    lines = []
    for start, end in zip(starts, [*starts[1:], len(pieces)], strict=True):
        first = pieces[start]
        opening = rf"\quad {first.opens_line_as or first.source}" if start else first.source
        lines.append((opening + "".join(piece.source for piece in pieces[start + 1 : end])).strip())
    return lines


def _pieces(row: list[Atom], depth: int, room: float) -> Iterator[_Piece]:
    previous = "("
    for place, atom in enumerate(row):
        following = next((a.head for a in row[place + 1 : place + 3] if not a.head.isspace()), "+")
        cost, head = _DEPTH_COST * depth, atom.head
        if atom.width > room and atom.parts and not head.startswith(r"\begin"):
            yield from _opened(atom, depth, room, alone=following in SIGNS | RELATIONS and not atom.scripts)
        elif previous in _NO_BREAK_AFTER:
            yield _Piece(atom.source, atom.width)
        elif head in SIGNS | RELATIONS:
            yield _Piece(atom.source, atom.width, cost - 2 * (head in RELATIONS), "{}" + atom.source)
        elif _multiplies(head, following):
            yield _Piece(atom.source, atom.width, cost + 3.5, r"{}\times ")
        elif head in (",", "\\ ", "/"):
            yield _Piece(atom.source, atom.width, cost + 1)
        else:
            yield _Piece(atom.source, atom.width)
        depth += atom.nesting
        previous = previous if head.isspace() else head


def _multiplies(head: str, following: str) -> bool:
    """The printer puts a dot, a space or a thin space between factors, and a thin space before dx."""
    if head.isspace():
        return following not in {*SIGNS, *RELATIONS, r"\cdot"}
    return head == r"\cdot" or (head == r"\," and following != "d")


def _opened(atom: Atom, depth: int, room: float, alone: bool) -> Iterator[_Piece]:
    """A construction wider than a line, rewritten with brackets that may close on a later line."""

    def enclosed(row: list[Atom], opening: str = "[", closing: str = "]") -> Iterator[_Piece]:
        yield _Piece(rf"\Bigl{opening} ", 0.6)
        yield from _pieces(row, depth + 1, room)
        yield _Piece(rf"\Bigr{closing}", 0.6)

    if atom.head == "{":
        yield from _pieces(atom.parts[0], depth, room)
    elif atom.head == r"\sqrt":
        yield from enclosed(atom.parts[0])
        yield _Piece("^{1/2}", 1.2)
    elif atom.head.startswith(r"\left"):
        if any(part.head.startswith(r"\begin") for part in atom.parts[0]):
            yield _Piece(atom.source, atom.width)
            return
        yield from enclosed(atom.parts[0], atom.head[len(r"\left") :], atom.closing[len(r"\right") :])
    elif fraction := _two_line_fraction(atom, room):
        yield _Piece(fraction, width(fraction))
    else:
        yield _Piece("" if alone else r"\Bigl(", 0.6)
        yield from enclosed(atom.parts[0])
        yield _Piece(r"\Big/", 0.8, _DEPTH_COST * depth)
        yield from enclosed(atom.parts[1])
        yield _Piece("" if alone else r"\Bigr)", 0.6)
    yield _Piece(atom.scripts, total_width(atoms("{}" + atom.scripts)))


def _two_line_fraction(fraction: Atom, room: float) -> str | None:
    """The fraction with its wide halves on two lines each, if that is enough."""
    halves = []
    for half in fraction.parts:
        lines = broken("".join(atom.source for atom in half), room - 2)
        if len(lines) > 2 or max(map(width, lines)) > room - 1:
            return None
        stack = r" \\ ".join(lines)
        halves.append(rf"\begin{{array}}{{c}} {{}}{stack} \end{{array}}" if lines[1:] else stack)
    return rf"\frac{{{halves[0]}}}{{{halves[1]}}}"


def _cheapest_starts(pieces: list[_Piece], room: float) -> list[int]:
    """Where lines start, by dynamic programming: few, full lines, broken outside brackets."""
    offsets = [0.0]
    for piece in pieces:
        offsets.append(offsets[-1] + piece.width)
    places = [0, *(i for i, piece in enumerate(pieces) if i and piece.break_cost is not None), len(pieces)]
    best = [(0.0, 0)]
    for j, end in enumerate(places[1:], start=1):
        options: list[tuple[float, int]] = []
        for i in range(j - 1, -1, -1):
            used = offsets[end] - offsets[places[i]] + 2 * _INDENT * bool(i)
            if used > room and options:
                break
            cost = _LINE_COST + (pieces[places[i]].break_cost or 0.0) + (1 - min(1, used / room)) ** 2
            options.append((best[i][0] + cost, i))
        best.append(min(options))
    starts, j = [], len(places) - 1
    while j:
        j = best[j][1]
        starts.append(places[j])
    return starts[::-1]
