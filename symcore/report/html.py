"""A page as self-contained HTML: MathML for the formulas, inline pictures, no script."""

import base64
import io
import re
from html import escape

from symcore.display.typesetting.equations import aligned_groups
from symcore.display.typesetting.mathml import mathml
from symcore.report.elements import Bullets, Display, Element, Heading, Line, Page, Paragraph, Picture, Table

_STYLE = """
.symcore { max-width: 46em; margin: 0 auto; padding: 1.5em 1em; color: #1a1a1a; background: #fff;
  font: 17px/1.45 "Latin Modern Roman", Cambria, "STIX Two Text", Georgia, serif;
  overflow-wrap: anywhere; counter-reset: section; }
.symcore math { font-family: "Latin Modern Math", "Cambria Math", "STIX Two Math", "DejaVu Math TeX Gyre",
  "Noto Sans Math", math; }
.symcore mtext { font-family: "Latin Modern Roman", Cambria, "STIX Two Text", "Times New Roman", serif; }
.symcore h1 { font-size: 1.7em; font-weight: normal; line-height: 1.25; text-align: center; }
.symcore h2 { font-size: 1.25em; margin: 1.6em 0 0.5em; }
.symcore h2::before { counter-increment: section; content: counter(section); margin-right: 0.9em; }
.symcore p, .symcore ul { margin: 0.5em 0; }
.symcore p.lead { margin-top: 1.2em; }
.symcore .source, .symcore figcaption, .symcore .caption { font-size: 0.9em; text-align: center; }
.symcore .display { display: flex; align-items: last baseline; gap: 0.8em; margin: 0.5em 0; }
.symcore .groups { flex: 1; min-width: 0; overflow: auto hidden; }
.symcore .lines { display: grid; grid-template-columns: auto auto; justify-content: safe center;
  align-items: baseline; row-gap: 0.55em; padding: 0.3em 0; }
.symcore .lines > :nth-child(odd) { justify-self: end; }
.symcore .lines > * { white-space: nowrap; }
.symcore .tag { white-space: nowrap; }
.symcore .origin { font: 0.7em sans-serif; color: #555; margin-right: 0.6em; }
.symcore .cases > mtr > mtd { text-align: left; text-align: -webkit-left; padding: 0.25em 0.8em 0.25em 0; }
.symcore .wide { overflow: auto hidden; margin: 0.8em 0 1.2em; }
.symcore table { margin: 0 auto; border-collapse: collapse; font-size: 0.9em; overflow-wrap: break-word;
  border-top: 2px solid; border-bottom: 2px solid; }
.symcore th { border-bottom: 1px solid; font-weight: normal; }
.symcore th, .symcore td { padding: 0.25em 0.6em; text-align: left; vertical-align: baseline; }
.symcore .number { text-align: right; }
.symcore .word { white-space: nowrap; }
.symcore figure { margin: 1.2em 0; text-align: center; break-inside: avoid; }
.symcore img { max-width: 100%; }
"""


def html_page(page: Page) -> str:
    title = escape("".join(span.source for span in page.title))
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n{_article(page)}</body>\n</html>\n"
    )


def html_body(page: Page) -> str:
    """The page as part of another, such as a notebook."""
    return f"<style>{_STYLE}</style>\n{_article(page)}"


def _article(page: Page) -> str:
    parts = [f"<h1>{_line(page.title)}</h1>"]
    parts += [f'<p class="source">{_line(page.source)}</p>'] if page.source else []
    parts += map(_element, page.elements)
    # The further classes keep a notebook's MathJax away from dollar signs in the text.
    return '<article class="symcore tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</article>\n"


def _element(element: Element) -> str:
    match element:
        case Heading(words):
            return f"<h2>{_line(words)}</h2>"
        case Paragraph(words, lead):
            opening = f'<p class="lead"><b>{_line(lead)}</b> ' if lead else "<p>"
            return f"{opening}{_line(words)}</p>"
        case Display():
            return _display(element)
        case Bullets(lines):
            return f"<ul>{''.join(f'<li>{_line(line)}</li>' for line in lines)}</ul>"
        case Table():
            return _table(element)
        case Picture():
            return _picture(element)


def _line(line: Line) -> str:
    return "".join(mathml(source) if is_math else escape(source).replace("\n", "<br>") for source, is_math in line)


def _display(display: Display) -> str:
    groups = ""
    for group in aligned_groups(display.equations):
        cells = [
            # The empty group gives a leading sign its spacing as an operator.
            f"<span>{mathml(source, True) if source else ''}</span>"
            for equation in group
            for place, row in enumerate(equation.rows)
            for source in ("" if place else equation.left, "{}" + row if row[:1] in "=<>\\" else row)
        ]
        groups += f'<div class="lines">{"".join(cells)}</div>'
    origin = f'<span class="origin">{display.provenance}</span>' if display.provenance else ""
    tag = f'<div class="tag">{origin}({escape(display.number)})</div>' if display.number else ""
    return f'<div class="display"><div class="groups">{groups}</div>{tag}</div>'


def _table(table: Table) -> str:
    classes = [' class="number"' if numeric else "" for numeric in table.is_numeric]

    def row(tag: str, cells: list[Line]) -> str:
        written = (f"<{tag}{kind}>{_cell(cell)}</{tag}>" for kind, cell in zip(classes, cells, strict=True))
        return f"<tr>{''.join(written)}</tr>\n"

    caption = f'<p class="caption">{_line(table.caption)}</p>' if table.caption else ""
    body = "".join(row("td", cells) for cells in table.rows)
    table_markup = f"<table><thead>{row('th', table.header)}</thead><tbody>\n{body}</tbody></table>"
    return f'<div class="wide">{caption}{table_markup}</div>'


def _cell(cell: Line) -> str:
    """A browser would break a date at its hyphens."""
    is_word = len(cell) == 1 and not cell[0].is_math and re.fullmatch(r"\S{1,10}-\S{1,10}", cell[0].source)
    return f'<span class="word">{_line(cell)}</span>' if is_word else _line(cell)


def _picture(picture: Picture) -> str:
    from matplotlib import rc_context

    from symcore.display.plots.style import figure_of

    stream = io.BytesIO()
    figure = picture.figure or figure_of(picture.draw())
    with rc_context({"svg.hashsalt": "symcore", "svg.fonttype": "path"}):
        figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    # As an image, the picture keeps its own identifiers apart from those of the next one.
    address = "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
    size = f"width:{figure.get_figwidth() * 6.6:.1f}em"
    image = f'<img alt="Figure {picture.number}" style="{size}" src="{address}">'
    return f"<figure>{image}<figcaption>{_line(picture.caption)}</figcaption></figure>"
