"""What a page is made of, with its mathematics typeset but its format not yet chosen."""

from dataclasses import dataclass, field
from typing import Any

from symcore.display.typesetting.equations import Equation
from symcore.display.typesetting.prose import Span

Line = list[Span]


@dataclass
class Heading:
    words: Line


@dataclass
class Paragraph:
    words: Line
    lead: Line = field(default_factory=list)  # in bold, before the words


@dataclass
class Display:
    equations: list[Equation]
    number: str = ""
    provenance: str = ""


@dataclass
class Bullets:
    lines: list[Line]


@dataclass
class Table:
    header: list[Line]
    rows: list[list[Line]]
    caption: Line
    is_numeric: list[bool]


@dataclass
class Picture:
    """A Matplotlib figure, or a model's graph, which is drawn only for the format that needs it."""

    number: int
    caption: Line
    figure: Any = None
    tikz: str = ""
    draw: Any = None


Element = Heading | Paragraph | Display | Bullets | Table | Picture


@dataclass
class Page:
    title: Line
    source: Line
    elements: list[Element]
