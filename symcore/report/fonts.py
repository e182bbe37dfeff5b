"""The lines of a LaTeX document that choose its fonts: outlines, under pdfLaTeX, XeLaTeX and LuaLaTeX alike."""

import re

_LATIN = r"""\usepackage{iftex}
\tracinglostchars=3 %% a letter that the font lacks is an error
\iftutex
  \usepackage{fontspec}
%s\else
  \usepackage[%s]{fontenc}
  \usepackage[utf8]{inputenc}
  \usepackage{lmodern}
%s\fi
"""

# Latin Modern has no Cyrillic. These serve instead, the first that is installed.
_UNICODE_CYRILLIC = r"""  \IfFontExistsTF{cmunrm.otf}{\newfontfamily\CyrFont{cmunrm.otf}[BoldFont=cmunbx.otf]}{%
  \IfFontExistsTF{CMU Serif}{\newfontfamily\CyrFont{CMU Serif}}{%
  \IfFontExistsTF{Times New Roman}{\newfontfamily\CyrFont{Times New Roman}}{%
  \newfontfamily\CyrFont{DejaVu Serif}[Scale=MatchUppercase]}}}
"""
_CM_SUPER = r"\newcommand{\CyrFont}{\fontencoding{T2A}\fontfamily{cmr}\selectfont}"
# Without cm-super, T2A's letters are bitmaps. The AMS's outlines are in every TeX, but lack the rarer letters.
_AMS = r"\newcommand{\CyrFont}{\fontencoding{OT2}\fontfamily{wncyr}\selectfont\pdfnoligatures\font}"
_AMS_LETTERS = re.compile("[А-яЁёЂђЄєЅѕІіЈјЉљЊњЋћЏџ]*")

_OWN_DOCUMENT = r"\newcommand{\Cyr}[1]{{\CyrFont#1}}" + "\n"
_ANY_DOCUMENT = r"""% Cyrillic needs \usepackage[T2A,T1]{fontenc} in pdfLaTeX, and elsewhere a text font that has it.
\providecommand{\Cyr}[1]{{\ifdefined\Umathchar\tracinglostchars=3 \else\fontencoding{T2A}\selectfont\fi#1}}
"""


def document_fonts(body: str) -> str:
    """For the preamble of a document with this body."""
    if not (letters := "".join(re.findall(r"\\Cyr\{(.*?)\}", body))):
        return _LATIN % ("", "T1", "")
    if not _AMS_LETTERS.fullmatch(letters):
        return _LATIN % (_UNICODE_CYRILLIC, "T2A,T1", f"  {_CM_SUPER}\n") + _OWN_DOCUMENT
    choice = f"  \\IfFileExists{{type1ec.sty}}% of cm-super\n    {{{_CM_SUPER}}}\n    {{{_AMS}}}\n"
    return _LATIN % (_UNICODE_CYRILLIC, "OT2,T2A,T1", choice) + _OWN_DOCUMENT


def fragment_fonts(body: str) -> str:
    """For a fragment, which takes its fonts from the document around it."""
    return _ANY_DOCUMENT if r"\Cyr{" in body else ""
