"""A page as a LaTeX document."""

import io
import re
from itertools import pairwise

from symcore.display.typesetting.derivation import alignment_lines, stacked
from symcore.display.typesetting.equations import ROOM, Equation, aligned_groups
from symcore.display.typesetting.text import escape, for_pdflatex
from symcore.display.typesetting.widths import width
from symcore.report.columns import column_plans
from symcore.report.elements import Bullets, Display, Element, Heading, Line, Page, Paragraph, Picture, Table
from symcore.report.fonts import document_fonts, fragment_fonts

_LONGEST_WORD = 24
_PACKAGES = "amsmath,amssymb,array,booktabs,longtable,graphicx"

_PREAMBLE = r"""\documentclass[11pt,a4paper]{article}
%s\usepackage[textwidth=16cm,textheight=24cm]{geometry}
\usepackage{%s}
\allowdisplaybreaks
\raggedbottom
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.6ex plus 0.2ex}
\setlength{\emergencystretch}{12em}
\AtBeginDocument{\setlength{\abovedisplayshortskip}{5pt plus 3pt}}
"""

_MACROS = {
    r"\FitMath": r"""% Shrinks mathematics that is wider than the line, less its left side #1.
\providecommand{\FitMath}[2][]{\begingroup\sbox0{$\displaystyle{}#2$}\sbox2{$\displaystyle#1$}%
  \dimen0=\dimexpr\linewidth-\wd2-1em\relax
  \ifdim\wd0>\dimen0 \resizebox{\dimen0}{!}{\usebox0}\else\usebox0\fi\endgroup}""",
    r"\FitBox": r"""% Shrinks a picture or a word that is wider than the line.
\providecommand{\FitBox}[1]{\begingroup\sbox0{#1}%
  \ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi\endgroup}""",
    r"\Room": r"""% Starts a new page unless there is room for #1 lines.
\providecommand{\Room}[1]{\par\vspace{0pt plus#1\baselineskip}\penalty-100\vspace{0pt plus-#1\baselineskip}%
  \vspace{#1\baselineskip}\penalty9999\vspace{-#1\baselineskip}}""",
    r"\Origin": r"\providecommand{\Origin}[1]{{\footnotesize\textsf{#1}}}",
}


def tex_document(page: Page, name: str, fragment: bool) -> str:
    """A fragment has no title and no preamble; its first lines name the packages that it needs."""
    parts = [_element(element, following, name) for element, following in pairwise([*page.elements, None])]
    body = for_pdflatex("".join([] if fragment else [_title(page)]) + "".join(parts))
    packages = _PACKAGES + (",tikz" if r"\begin{tikzpicture}" in body else "")
    macros = "".join(f"{definition}\n" for macro, definition in _MACROS.items() if macro in body)
    if fragment:
        needs = f"% Needs \\usepackage{{{packages}}}\n% and in pdfLaTeX \\usepackage[T1]{{fontenc}}\n"
        return (
            f"{needs}{fragment_fonts(body)}{macros}\\begingroup\\allowdisplaybreaks\n\n{body.rstrip()}\n\n\\endgroup\n"
        )
    preamble = _PREAMBLE % (document_fonts(body), packages)
    return f"{preamble}{macros}\n\\begin{{document}}\n\n{body.rstrip()}\n\n\\end{{document}}\n"


def figure_files(page: Page, name: str) -> dict[str, bytes]:
    files = {}
    for element in page.elements:
        if isinstance(element, Picture) and not element.tikz:
            from symcore.display.plots.style import outline_fonts

            stream = io.BytesIO()
            with outline_fonts():
                element.figure.savefig(stream, format="pdf", metadata={"CreationDate": None})
            files[_figure_file(name, element)] = stream.getvalue()
    return files


def _figure_file(name: str, picture: Picture) -> str:
    # TeX reads % # \ and the like in a file's name as commands.
    stem = re.sub(r"[^A-Za-z0-9_-]", lambda match: "_" if match[0] in " ." else f"{ord(match[0]):x}", name)
    return f"{stem}-figure-{picture.number}.pdf"


def _title(page: Page) -> str:
    source = rf"\medskip {{\small {_line(page.source)}\par}}" + "\n" if page.source else ""
    return f"\\begin{{center}}\n{{\\LARGE {_line(page.title, 16)}\\par}}\n{source}\\end{{center}}\n\n"


def _element(element: Element | None, following: Element | None, name: str) -> str:
    match element:
        case Heading(words):
            # A long table may break before its first row, and leave its heading behind.
            return f"\\Room{{9}}\n\\section{{\\raggedright {_line(words, 16)}}}\n\n"
        case Paragraph(words, lead):
            # An empty line before a display would part it from the words that introduce it.
            opening = rf"\medskip\noindent\textbf{{\boldmath {_line(lead)}}} " if lead else ""
            return opening + _line(words) + ("\n" if isinstance(following, Display) else "\n\n")
        case Display():
            continues = isinstance(following, Paragraph) and not following.lead
            return _display(element) + ("\n" if continues else "\n\n")
        case Bullets(lines):
            items = "".join(f"\\item {_line(line)}\n" for line in lines)
            tight = r"\setlength{\itemsep}{0pt}\setlength{\parskip}{0pt}"
            return f"\\begin{{itemize}}{tight}\n{items}\\end{{itemize}}\n\n"
        case Table():
            return _table(element)
        case Picture():
            file = _figure_file(name, element)
            missing = rf"\fbox{{\small Missing: {escape(file)}}}"
            art = element.tikz or rf"\IfFileExists{{{file}}}{{\includegraphics{{{file}}}}}{{{missing}}}"
            caption = rf"\par\smallskip{{\small {_line(element.caption)}\par}}"
            # Not a float: a long run of figures would overflow LaTeX's queue, and drift from its text.
            return (
                "\\begin{center}\\begin{minipage}{\\linewidth}\\centering\n"
                f"\\FitBox{{{art.strip()}}}\n{caption}\n\\end{{minipage}}\\end{{center}}\n\n"
            )
    return ""


def _line(line: Line, longest: int = _LONGEST_WORD) -> str:
    """Prose; a word of over `longest` characters may break anywhere, and wide mathematics shrinks."""
    parts = []
    for source, is_math in line:
        if is_math:
            parts.append(rf"\FitBox{{${source}$}}" if _printed_width(source) > 0.6 * longest else f"${source}$")
        elif source == "\n":
            parts.append(r"\newline ")
        else:
            parts += [_word(word, longest) for word in re.split("( )", source)]
    return "".join(parts)


def _word(word: str, longest: int) -> str:
    if len(word) <= longest and (word.isascii() or "(U+" not in for_pdflatex(word)):
        return escape(word)
    return r"\allowbreak{}".join(escape(character) for character in word)


def _printed_width(source: str) -> float:
    return width(source) + (0.0 if source.isascii() else 4.5 * for_pdflatex(source).count("(U+"))


def _display(display: Display) -> str:
    origin = rf"\Origin{{{display.provenance}}}\enspace" if display.provenance else ""
    tag = rf" \tag*{{{origin}({escape(display.number)})}}" if display.number else ""
    groups = aligned_groups(display.equations)
    blocks = []
    for group in groups:
        ending = tag if group is groups[-1] else ""
        lines = _fitted_lines(group)
        if len(lines) == 1:
            blocks.append(f"\\begin{{equation*}}\n{_single(group[0])}{ending}\n\\end{{equation*}}")
        else:
            blocks.append(f"\\begin{{align*}}\n{_last_two_together(stacked(lines))}{ending}\n\\end{{align*}}")
    return "\n".join(blocks)


def _last_two_together(rows: str) -> str:
    """No page starts with the last line of a display."""
    return re.sub(r"\\\\(?=(\[\w+\])?\n.*\Z)", r"\\\\*", rows)


def _single(equation: Equation) -> str:
    source = f"{equation.left} {equation.rows[0]}".strip()
    return rf"\FitMath{{{source}}}" if _printed_width(source) > 0.75 * ROOM else source


def _fitted_lines(group: list[Equation]) -> list[str]:
    """The lines of an alignment. Widths here are estimates, so TeX measures those that come close."""
    widest = max((equation.left for equation in group), key=_printed_width)
    room = 0.75 * ROOM - _printed_width(widest)
    lines = []
    for equation in group:
        left, rows = equation.left, equation.rows
        if room < 0:
            left, rows = "", (f"{left} {rows[0]}", *rows[1:])
        fit = r"\FitMath" if room < 0 else rf"\FitMath[{{{widest}}}]"
        rows = tuple(f"{fit}{{{row}}}" if _printed_width(row) > room else row for row in rows)
        lines += alignment_lines(Equation(left, rows))
    return lines


def _table(table: Table) -> str:
    blocks: list[str] = []
    for plan in column_plans(table):
        layout = "".join(
            rf">{{\ragged{'left' if table.is_numeric[i] else 'right'}\arraybackslash\hspace{{0pt}}}}"
            rf"p{{\dimexpr{share:.3f}\linewidth-2\tabcolsep\relax}}"
            for i, share in plan.shares.items()
        )
        header, *rows = (
            " & ".join(_line(row[i], plan.characters[i]) for i in plan.shares) + " \\\\\n"
            for row in (table.header, *table.rows)
        )
        head = f"\\toprule\n{header}\\midrule\n"
        caption = ""
        if table.caption and not blocks:
            box = rf"\makebox[0pt]{{\parbox{{\linewidth}}{{\centering {_line(table.caption)}}}}}"
            caption = f"\\multicolumn{{{len(plan.shares)}}}{{c}}{{{box}}} \\\\*\\noalign{{\\smallskip}}\n"
        gap = "\\addlinespace[0.5ex]\n" if plan.wraps else ""
        body = gap.join(r"\relax" + row if row.startswith("*") else row for row in rows)
        blocks.append(
            f"{{\\{plan.size}\\setlength{{\\tabcolsep}}{{0.5em}}\n\\begin{{longtable}}{{{layout}}}\n"
            f"{caption}{head}\\endfirsthead\n{head}\\endhead\n\\bottomrule\n\\endlastfoot\n"
            f"{body}\\end{{longtable}}}}\n\n"
        )
    return "".join(blocks)
