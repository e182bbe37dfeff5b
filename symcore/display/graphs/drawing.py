"""Graphs, as a Matplotlib picture and as TikZ."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symcore.display.graphs.scene import Node, Scene, scene
from symcore.display.typesetting.names import Notation
from symcore.display.typesetting.text import escape

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Down states differ in shape too, for pages printed without colour.
_FILLS = {"up": (232, 244, 252), "down": (240, 190, 160), "plain": (255, 255, 255)}
_FILLS |= {"event": _FILLS["up"], "dot": (0, 0, 0)}


def draw(
    states: Sequence[Hashable],
    transitions: Mapping[tuple[Hashable, Hashable], sp.Expr],
    *,
    up: Collection[Hashable] = (),
    start: Hashable | None = None,
    notation: Notation = "en",
    ax: "Axes | None" = None,
) -> "Figure":
    """The graph with its rates typeset. One too dense to be legible is refused with a SymcoreError."""
    return picture(scene(states, transitions, up, start, notation), ax)


def picture(graph: Scene, ax: "Axes | None" = None) -> "Figure":
    from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
    from matplotlib.path import Path

    from symcore.display.plots.style import default_figure, figure_of, line_label

    left, bottom, right, top = graph.bounds
    if ax is None:
        ax = default_figure((right - left) / 72, (top - bottom) / 72).add_axes((0, 0, 1, 1))
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()
    scale = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi * 72 / (right - left)
    font: dict[str, Any] = {
        "size": graph.font_size * scale,
        "family": "STIXGeneral",
        "math_fontfamily": "stix",
        "va": "center",
    }

    for wire in graph.wires:
        ax.plot(*wire.T, lw=0.7 * scale, color="#333333", zorder=1)
    for arrow in graph.arrows:
        path = Path(arrow.curve, [Path.MOVETO, *[Path.CURVE4] * 3])
        head = "-|>,head_length=0.55,head_width=0.2"
        ax.add_patch(
            FancyArrowPatch(path=path, arrowstyle=head, mutation_scale=10 * scale, lw=0.7 * scale, color="#333333")
        )
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.6 * scale}
        x, y = arrow.label_box[:2]
        ax.text(x, y, line_label([(arrow.label, True)]), ha="center", bbox=backing, **font)
    for node in graph.nodes:
        x, y, dx, dy = node.box
        outline = FancyBboxPatch((x - dx, y - dy), 2 * dx, 2 * dy, f"round,pad=0,rounding_size={node.radius}")
        outline.set(facecolor=np.array(_FILLS[node.role]) / 255, linewidth=_outline(node) * scale, zorder=2)
        ax.add_patch(outline)
        name = ax.text(x, y, "\n".join(node.lines), ha="center", parse_math=False, **font)
        name.set_verticalalignment("center_baseline" if len(node.lines) == 1 else "center")
    for x, y, words in graph.notes:
        ax.text(x, y, line_label(words), ha="center", **font)
    return figure_of(ax, release=False)


def tikz(
    states: Sequence[Hashable],
    transitions: Mapping[tuple[Hashable, Hashable], sp.Expr],
    *,
    up: Collection[Hashable] = (),
    start: Hashable | None = None,
    notation: Notation = "en",
) -> str:
    """The same drawing as a tikzpicture. It needs the packages tikz, amsmath and amssymb."""
    return tikz_of(scene(states, transitions, up, start, notation))


def tikz_of(graph: Scene) -> str:
    size = r"\footnotesize" if graph.font_size < 10 else r"\small"
    lines = [rf"\begin{{tikzpicture}}[x=1pt, y=1pt, >=latex, font={size},"]
    for role in dict.fromkeys(node.role for node in graph.nodes):
        red, green, blue = _FILLS[role]
        radius = next(node.radius for node in graph.nodes if node.role == role)
        fill = f"{{rgb,255:red,{red};green,{green};blue,{blue}}}"
        shape = f"rounded corners={radius - 0.1:.1f}pt, align=center, inner sep=0pt"
        lines.append(f"  {role}/.style={{draw, fill={fill}, {shape}}},")
    lines.append("  rate/.style={fill=white, inner sep=0.6pt}]")
    lines += [rf"\draw {' -- '.join(map(_point, wire))};" for wire in graph.wires]
    for arrow in graph.arrows:
        lines.append(r"\draw[->] {} .. controls {} and {} .. {};".format(*map(_point, arrow.curve)))
    for node in graph.nodes:
        shape = f"minimum width={2 * node.box[2]:.1f}pt, minimum height={2 * node.box[3]:.1f}pt"
        text = r"\\".join(f"{{{escape(line)}}}" for line in node.lines)
        style = f"{node.role}, line width={_outline(node)}pt, {shape}"
        lines.append(rf"\node[{style}] at {_point(node.box)} {{{text}}};")
    lines += [rf"\node[rate] at {_point(arrow.label_box)} {{${arrow.label}$}};" for arrow in graph.arrows]
    for x, y, words in graph.notes:
        note = "".join(f"${source}$" if is_math else escape(source) for source, is_math in words)
        lines.append(rf"\node[inner sep=0pt] at {_point((x, y))} {{{note}}};")
    return "\n".join([*lines, "\\end{tikzpicture}\n"])


def _outline(node: Node) -> float:
    return 1.6 if node.is_start else 0.6


def _point(point: Any) -> str:
    return f"({point[0] + 0:.1f}, {point[1] + 0:.1f})"
