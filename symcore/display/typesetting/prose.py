"""Prose in which a span in backticks is mathematics."""

import re
from typing import NamedTuple

import sympy as sp

from symcore.algebra.parsing import parse
from symcore.display.typesetting.latex import latex
from symcore.display.typesetting.names import Notation, is_name
from symcore.display.typesetting.text import printable
from symcore.errors import SymcoreError

_RELATIONS = {"==": "=", "<=": r"\le", "≤": r"\le", ">=": r"\ge", "≥": r"\ge", "!=": r"\ne", "≠": r"\ne"}
_RELATIONS |= {"=": "=", "<": "<", ">": ">", "≈": r"\approx", "->": r"\to", "→": r"\to"}
_RELATION = re.compile(f"({'|'.join(sorted(_RELATIONS, key=len, reverse=True))})")
_CALL = re.compile(r"\b([^\W\d]\w*(?:_\{[^{}]*\})?(?:\^\*|'+)?)\(([^()]*)\)")
_MOST_NESTED_CALLS = 3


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
    return " ".join(_RELATIONS[part] if i % 2 else _side(part.strip(), notation) for i, part in enumerate(parts))


def _side(text: str, notation: Notation) -> str:
    if text in ("oo", "inf", "∞"):
        return r"\infty"
    if is_name(text) and not re.search(r"\^\d", text):
        return latex(text, notation)
    calls: dict[sp.Symbol, sp.Expr] = {}

    def set_aside(call: re.Match[str]) -> str:
        """The parser knows no P(t), so a fresh name stands in for each call."""
        try:
            value = parse(call[0])
        except SymcoreError:
            value = sp.Function(call[1])(*(parse(argument) for argument in call[2].split(",")))
        calls[symbol := sp.Symbol(f"_call{len(calls)}")] = value.xreplace(calls)
        return symbol.name

    for _ in range(_MOST_NESTED_CALLS):
        text = _CALL.sub(set_aside, text)
    return latex(parse(text).xreplace(calls), notation, inline=True)


def markdown(line: list[Span]) -> str:
    return "".join(f"${span.source}$" if span.is_math else _escaped(span.source) for span in line)


def _escaped(text: str) -> str:
    text = re.sub(r"[`*_{}\[\]<>&#|~!]", lambda match: f"&#{ord(match[0])};", text)
    # MathJax looks for its delimiters after entities are resolved, but not across elements.
    return re.sub(r"[$\\]", lambda match: f"<span>&#{ord(match[0])};</span>", text)
