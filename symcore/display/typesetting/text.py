"""Users' text as LaTeX that shows it and never runs it."""

import re
import unicodedata

_GREEK_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma "
    "tau upsilon varphi chi psi omega"
)
_CAPITAL_NAMES = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"

GREEK = {
    **{chr(0x3B1 + i): "o" if name == "o" else "\\" + name for i, name in enumerate(_GREEK_NAMES.split())},
    **{letter: "\\" + name for letter, name in zip("ΓΔΘΛΞΠΣΥΦΨΩ", _CAPITAL_NAMES.split(), strict=True)},
    **{letter: rf"\mathrm{{{twin}}}" for letter, twin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)},
    "\N{MICRO SIGN}": r"\mu",
    "ϕ": r"\phi",
    "ϵ": r"\epsilon",
    "ϑ": r"\vartheta",
}

# Characters that pdfLaTeX has in its mathematics fonts only.
MATH_CHARACTERS = {
    **GREEK,
    **{chr(0x2080 + digit): f"{{}}_{{{digit}}}" for digit in range(10)},
    **{raised: f"{{}}^{{{plain}}}" for raised, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)},
    **{"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "∞": r"\infty", "−": "-", "∗": "*"},
    **{"→": r"\to", "←": r"\leftarrow", "↔": r"\leftrightarrow", "⇒": r"\Rightarrow", "∈": r"\in"},
    **{"∂": r"\partial", "∑": r"\Sigma", "∫": r"\int", "√": r"\surd", "∅": r"\emptyset", "′": r"{}^{\prime}"},
    **{"·": r"\cdot", "×": r"\times", "±": r"\pm", "≪": r"\ll", "≫": r"\gg"},
}

# Inside \text, pdfLaTeX, MathJax and Matplotlib disagree about these; outside it they agree.
_SPECIAL_IN_MATH = {
    **{character: "\\" + character for character in "_%&#${}"},
    **{"\\": r"\backslash", "^": r"\wedge", "~": r"\sim", "<": "<", ">": ">", "|": r"\vert"},
    **{"`": r"\grave{\ }", '"': r"{}^{\prime\prime}"},
    **MATH_CHARACTERS,
}

_SPECIAL_IN_TEXT = {
    **{character: "\\" + character for character in "_%&#${}"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}"},
    **{'"': r"\textquotedbl{}", "[": "{[}", "]": "{]}", "‒": r"\textendash{}", "―": r"\textemdash{}"},
    **{character: rf"\ensuremath{{{source}}}" for character, source in MATH_CHARACTERS.items()},
}

_CYRILLIC = "Ѐ-џҐ-ғҖ-ҝҠ-ҥҪҫҮ-ұҲҳҶ-һӘәӨө"
_LATIN = "¡-ĥĨ-ķĹ-ľŁ-ňŊ-ťŨ-žȘ-ț‐-―‘’‚“”„†‡•…‰‹›€№™℃"
_NO_GLYPH = re.compile(f"[^\\x00-\\x7f{_LATIN}{_CYRILLIC}]")


def printable(text: str) -> str:
    """The text on one line, with each control character spelt as its code point."""
    text = re.sub(r"\s+", " ", unicodedata.normalize("NFC", text))
    return "".join(c if c.isprintable() else code_point(c) for c in text)


def code_point(character: str) -> str:
    return f"(U+{ord(character):04X})"


def shortened(text: str, length: int) -> str:
    """The text, with its middle left out if it is longer than `length`."""
    return text if len(text) <= length else f"{text[: length // 2]}…{text[-(length // 2 - 1) :]}"


def escape(text: str) -> str:
    """The text for a LaTeX paragraph."""
    # -- and << would fuse into other signs, and in LuaTeX an empty group does not part them.
    parts = re.split(r"(?<=([-,'<>]))(?=\1)", printable(text))[::2]
    return r"\/".join("".join(_SPECIAL_IN_TEXT.get(c, c) for c in part) for part in parts)


def text_in_math(text: str) -> str:
    """The text, upright, for use inside a formula."""
    parts = re.split(f"([{re.escape(''.join(_SPECIAL_IN_MATH))}])", printable(text))
    return "".join(
        f"{{{_SPECIAL_IN_MATH[part]}}}" if part in _SPECIAL_IN_MATH else rf"\text{{{part}}}" for part in parts if part
    )


def with_glyphs(text: str) -> str:
    """The text with a code point for each character that the fonts of a document lack."""
    return _NO_GLYPH.sub(lambda match: match[0] if match[0] in MATH_CHARACTERS else code_point(match[0]), text)


def for_pdflatex(source: str) -> str:
    """LaTeX with its Cyrillic wrapped in \\Cyr."""
    return re.sub(f"[{_CYRILLIC}]+", r"\\Cyr{\g<0>}", with_glyphs(source))
