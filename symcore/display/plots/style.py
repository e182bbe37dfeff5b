"""The house style of pictures."""

import io
import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any, Literal

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from symcore.display.typesetting.latex import latex
from symcore.display.typesetting.names import Notation
from symcore.display.typesetting.prose import spans
from symcore.display.typesetting.text import shortened
from symcore.errors import SymcoreError

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, RED, GREEN = "#0072B2", "#D55E00", "#009E73"
_COLOURS = (BLUE, RED, GREEN, "#CC79A7", "#E69F00", "#56B4E9", "#444444")


def outline_fonts() -> AbstractContextManager[None]:
    """Within it, PDF and PostScript files get TrueType fonts. Journals refuse Matplotlib's usual Type 3."""
    return rc_context({"pdf.fonttype": 42, "ps.fonttype": 42})


class ShowingFigure(Figure):
    """A figure that Jupyter shows once, whether or not pyplot knows of it."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with outline_fonts():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()

    def _repr_html_(self) -> None:
        """Shown as a cell's result, it must not be shown again when the cell ends."""
        figure_of(self)


def styled_axes(figure: Figure, rows: int = 1, columns: int = 1) -> list[Axes]:
    for ax in figure.subplots(rows, columns, squeeze=False).flat:
        ax.set_prop_cycle(color=_COLOURS)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#e4e4e4", linewidth=0.7)
        ax.set_axisbelow(True)
        ax.tick_params(labelsize=9)
    return figure.axes


def default_figure(width: float, height: float, layout: Literal["constrained"] | None = None) -> Figure:
    """A new figure; pyplot's where it is in use, so that `plt.show()` or the end of a cell shows it."""
    if "matplotlib.pyplot" in sys.modules or "ipykernel" in sys.modules:
        from matplotlib import pyplot

        return pyplot.figure(figsize=(width, height), layout=layout, FigureClass=ShowingFigure)
    return ShowingFigure(figsize=(width, height), layout=layout)


def default_axes(height: float = 3.6) -> Axes:
    return styled_axes(default_figure(6.2, height, "constrained"))[0]


def figure_of(picture: Any, release: bool = True) -> Figure:
    """The figure behind a figure or axes; `release` takes it from pyplot, which would show and keep it."""
    figure = picture.figure.figure if isinstance(picture, Axes) else picture
    if not isinstance(figure, Figure):
        raise SymcoreError(f"Expected a Matplotlib figure or axes, not {type(picture).__name__}.")
    if release and figure.canvas.manager is not None:
        from matplotlib import pyplot

        pyplot.close(figure)
    return figure


def math_label(obj: Any, notation: Notation, fallback: str | None = None) -> str:
    """A name or an expression for Matplotlib; as plain text if its own small TeX cannot set it."""
    return _label(latex(obj, notation, inline=True)) or plain_label(fallback or shortened(str(obj), 40))


def prose_label(prose: str, notation: Notation) -> str:
    """Prose with mathematics in backticks, for Matplotlib."""
    return line_label(spans(prose, notation))


def line_label(line: Iterable[tuple[str, bool]]) -> str:
    """Pieces (source, is it mathematics) as one label."""
    return "".join((is_math and _label(source)) or plain_label(source) for source, is_math in line)


def plain_label(text: str) -> str:
    return text.replace("$", r"\$")


def _label(source: str) -> str:
    source = source.replace(r"\le ", r"\leq ").replace(r"\ge ", r"\geq ").replace(r"\ne ", r"\neq ")
    label = "$" + source.replace(r"{\&}", r"\text{&}") + "$"
    return label if _can_set(label) else ""


@lru_cache(maxsize=2048)
def _can_set(label: str) -> bool:
    try:
        MathTextParser("path").parse(label)
    except (ValueError, RecursionError):
        return False
    return True
