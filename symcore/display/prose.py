"""Prose in which a span in backticks is mathematics."""

import re
from typing import NamedTuple

import sympy as sp

from symcore.algebra.parsing import parse
from symcore.display.latex import bracketed, latex
from symcore.display.names import Notation, is_name
from symcore.display.text import printable
from symcore.errors import SymcoreError

_RELATIONS = {"==": "=", "<=": r"\le", "≤": r"\le", ">=": r"\ge", "≥": r"\ge", "!=": r"\ne", "≠": r"\ne"}
_RELATIONS |= {"=": "=", "<": "<", ">": ">", "≈": r"\approx", "->": r"\to", "→": r"\to"}
_RELATION = re.compile(f"({'|'.join(sorted(_RELATIONS, key=len, reverse=True))})")
_CALL = re.compile(r"([^()]+)\(([^()]*)\)")


class Span(NamedTuple):
    """Plain text, or LaTeX mathematics."""

    source: str
    is_math: bool = False


def spans(prose: str, notation: Notation = "en") -> list[Span]:
    result = []
    for place, part in enumerate(re.split(r"`([^`]+)`", prose)):
        if place % 2 == 0:
            result.append(Span(printable(part)))
            continue
        try:
            result.append(Span(inline_math(part, notation), True))
        except SymcoreError:
            result.append(Span(printable(part)))
    return [span for span in result if span.source]


def inline_math(text: str, notation: Notation = "en") -> str:
    """A name, a call such as K(t), an expression, or a chain of relations between those, as LaTeX."""
    if is_name(text) and text.count("{") < 2:
        return _side(text, notation)
    parts = _RELATION.split(text)
    return " ".join(
        _RELATIONS[part] if i % 2 else _side(part.strip(), notation) for i, part in enumerate(parts)
    )


def _side(text: str, notation: Notation) -> str:
    if text in ("oo", "inf", "∞"):
        return r"\infty"
    if is_name(text) and not re.search(r"\^\d", text):
        return latex(text, notation)
    try:
        return latex(parse(text), notation, inline=True)
    except SymcoreError:
        call = _CALL.fullmatch(text)
        if call is None or not is_name(call[1]):
            raise
    arguments = [_side(argument.strip(), notation) for argument in call[2].split(",")]
    return latex(sp.Symbol(call[1]), notation) + bracketed(", ".join(arguments), "()")


def markdown(line: list[Span]) -> str:
    return "".join(f"${span.source}$" if span.is_math else _escaped(span.source) for span in line)


def _escaped(text: str) -> str:
    text = re.sub(r"[`*_{}\[\]<>&#|~!]", lambda match: f"&#{ord(match[0])};", text)
    # MathJax looks for its delimiters after entities are resolved, but not across elements.
    return re.sub(r"[$\\]", lambda match: f"<span>&#{ord(match[0])};</span>", text)
