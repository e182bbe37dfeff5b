"""How wide a piece of LaTeX mathematics will be, estimated without running TeX."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

SIGNS = {"+", "-"}
OPENING, CLOSING = {"(", "[", r"\{"}, {")", "]", r"\}"}
RELATIONS = {"=", "<", ">", r"\le", r"\ge", r"\ne", r"\approx", r"\to"}

_TOKEN = re.compile(
    r"\\(?:text|mathrm|operatorname)\{[^{}]*\}|\\begin\{array\}\{\w*\}|\\(?:begin|end)\{\w+\}"
    r"|\\\\(?:\[\w+\])?|\\[a-zA-Z]+|\\.|\s+|[0-9.]+|.",
    re.DOTALL,
)
_SCRIPT_SCALE = 0.76
# In ems, from the metrics of Computer Modern, with the space that TeX puts round each sign.
_WIDTHS = {
    **dict.fromkeys(SIGNS, 1.23),
    **dict.fromkeys(RELATIONS, 1.34),
    **dict.fromkeys("()", 0.39),
    **dict.fromkeys("[]|", 0.28),
    **dict.fromkeys("mwMW", 0.98),
    **{r"\cdot": 0.73, r"\times": 1.23, r"\,": 0.17, "\\ ": 0.33, ",": 0.45, r"\quad": 1.0, r"\qquad": 2.0},
    **{r"\infty": 1.0, r"\grave": 0.0},
    **{r"\int": 1.0, r"\sum": 1.6, r"\prod": 1.45, r"\ldots": 1.35, r"\limits": 0.0, r"\displaystyle": 0.0},
    **dict.fromkeys((r"\exp", r"\ln", r"\min", r"\max", r"\lim", r"\sin", r"\cos", r"\tan"), 1.8),
    **dict.fromkeys((r"\sinh", r"\cosh", r"\tanh", r"\arctan"), 2.6),
}


@dataclass
class Atom:
    """A symbol, or a construction with its `parts`, together with its sub- and superscripts."""

    head: str
    source: str
    width: float
    parts: list[list["Atom"]] = field(default_factory=list)
    scripts: str = ""
    closing: str = ""

    @property
    def nesting(self) -> int:
        """1 for a plain bracket that opens, -1 for one that closes."""
        return (self.head in OPENING) - (self.head in CLOSING)


@lru_cache(maxsize=4096)
def width(source: str) -> float:
    """The width in ems."""
    return total_width(atoms(source))


def text_width(text: str) -> float:
    """The width of upright text in ems."""
    return sum(_character_width(character) for character in text)


def _character_width(character: str) -> float:
    if character in "MWЖМФШЩЫЮ@%—…" or character >= "\u2e80":
        return 1.05
    if character.isupper() or character in "mwжмфшщыю&#<>+=":
        return 0.8
    return 0.33 if character in " .,:;'ijlf" else 0.39 if character in "rst()-" else 0.55


def total_width(row: list[Atom]) -> float:
    return sum(atom.width for atom in row)


def atoms(source: str) -> list[Atom]:
    return _row(_TOKEN.findall(source)[::-1])


def _row(tokens: list[str]) -> list[Atom]:
    """Take atoms from the end of `tokens` until the enclosing construction closes."""
    row: list[Atom] = []
    script_width = 0.0
    while tokens and tokens[-1] not in ("}", r"\right") and not tokens[-1].startswith(r"\end{"):
        if tokens[-1] in "_^" and row and len(tokens) > 1:
            mark, script, base = tokens.pop(), _atom(tokens), row[-1]
            tight = script.width - 0.45 * sum(a.head in SIGNS for part in script.parts for a in part)
            base.width += max(0.0, _SCRIPT_SCALE * tight + 0.05 - script_width)
            script_width = _SCRIPT_SCALE * tight + 0.05
            base.scripts += mark + script.source
            base.source += mark + script.source
        else:
            row.append(_atom(tokens))
            script_width = 0.0
    return row


def _atom(tokens: list[str]) -> Atom:
    head = tokens.pop()
    if head in (r"\frac", r"\dfrac", r"\sqrt"):
        groups = [_atom(tokens) for _ in range(1 if head == r"\sqrt" else 2)]
        size = max(group.width for group in groups) + (1.0 if head == r"\sqrt" else 0.25)
        parts = [group.parts[0] if group.head == "{" else [group] for group in groups]
        return Atom(head, head + "".join(group.source for group in groups), size, parts)
    if head not in ("{", r"\left") and not head.startswith(r"\begin{"):
        return Atom(head, head, _token_width(head))
    if head == r"\left":
        head += tokens.pop()
    inside = _row(tokens)
    closing = tokens.pop() if tokens else ""
    if closing == r"\right":
        closing += tokens.pop()
    size = _table_width(inside) if head.startswith(r"\begin") else total_width(inside) + 1.7 * (head != "{")
    return Atom(head, head + "".join(atom.source for atom in inside) + closing, size, [inside], "", closing)


def _table_width(inside: list[Atom]) -> float:
    columns: dict[int, float] = {}
    column, cell = 0, 0.0
    for atom in inside:
        if atom.head == "&" or atom.head.startswith("\\\\"):
            column, cell = column + 1 if atom.head == "&" else 0, 0.0
        else:
            cell += atom.width
            columns[column] = max(columns.get(column, 0.0), cell)
    return sum(columns.values()) + len(columns)


def _token_width(token: str) -> float:
    if token in _WIDTHS:
        return _WIDTHS[token]
    if token.isspace():
        return 0.0
    if token.endswith("}") and "{" in token:
        return text_width(token[token.index("{") + 1 : -1])
    if token[0] in "0123456789.":
        return 0.5 * len(token) - 0.22 * token.count(".")
    return 0.78 if token.lstrip("\\")[:1].isupper() else 0.56
