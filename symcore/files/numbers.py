"""Numbers as people type them: decimal commas and thousands marks, alone or inside an expression."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from symcore.errors import SymcoreError

MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}

_OTHER = {".": ",", ",": "."}
_DASHES = str.maketrans("−–", "--")
_NUMBER = re.compile(r"([+-]?)([\d.,]*\d[.,]?)([eE][+-]?\d+)?")
_SPACED_THOUSANDS = re.compile(r"(?<![\w.,])\d{1,3}(?:[ \xa0\u202f\u2009'’]\d{3})+(?!\d)")
_DECIMAL = re.compile(r"\d*([.,])\d*")
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_DIGITS = re.compile(r"(?<![\w.])\d+(?:[.,]\d+)*")
_TOKEN = re.compile(rf"\b(?:min|max|lowergamma|uppergamma)\s*\(|[();,]|{_DIGITS.pattern}", re.IGNORECASE)
_SETTLE = "--decimal comma or --decimal point (decimal= in Python)"


@dataclass(frozen=True)
class NumberStyle:
    """What is known about a file's numbers. It decides only those, like 1,234, that read two ways."""

    decimal: str | None = None
    groups_thousands: bool = False
    mixed: bool = False

    def digits(self, typed: str) -> str | None:
        """Rewrite unsigned digits with a decimal point and no thousands marks; None if they are no number."""
        either = _EITHER.fullmatch(typed)
        if either:
            mark = either[1]
            if mark == self.decimal or (mark == "." and self.decimal is None and not self.mixed):
                return typed.replace(",", ".")
            if self.groups_thousands and self.decimal:
                return typed.replace(mark, "")
            raise SymcoreError(
                f"{typed} is ambiguous: it may be {typed.replace(mark, '.')} or {typed.replace(mark, '')}. "
                f"Name the decimal mark with {_SETTLE}."
            )
        if typed.isdecimal() or _DECIMAL.fullmatch(typed):
            return typed.replace(",", ".")
        grouped = _GROUPED.fullmatch(typed)
        return typed.replace(grouped[1], "").replace(",", ".") if grouped else None

    def number(self, text: str) -> str | None:
        """Rewrite a lone number as Python spells it; None if the text is something else."""
        match = _NUMBER.fullmatch(_tidy(text))
        if not match:
            return None
        sign, typed, exponent = match.groups("")
        digits = typed.replace(",", ".") if exponent and _DECIMAL.fullmatch(typed) else self.digits(typed)
        return digits and sign + digits + exponent

    def expression(self, text: str) -> str:
        """Rewrite the numbers in an expression. As in spreadsheets, ";" may separate arguments."""
        text = _tidy(text).removeprefix("=")
        lone = self.number(text)
        if lone:
            return lone
        edits: list[tuple[re.Match[str], str]] = []
        # One list of tokens for each open bracket; None where the bracket holds a single argument.
        brackets: list[list[re.Match[str]] | None] = [None]
        for token in _TOKEN.finditer(text):
            if token[0].endswith("("):
                brackets.append(None if token[0] == "(" else [])
            elif token[0] == ")":
                edits += self._arguments(brackets.pop() or []) if len(brackets) > 1 else []
            elif brackets[-1] is not None:
                brackets[-1].append(token)
            else:
                edits.append((token, self.digits(token[0]) or token[0]))
        for token, new in sorted(edits, key=lambda edit: -edit[0].start()):
            if new != token[0]:
                text = text[: token.start()] + new + text[token.end() :]
        return text

    def _arguments(self, tokens: list[re.Match[str]]) -> list[tuple[re.Match[str], str]]:
        """Tell decimal commas from those that separate the arguments of one call."""
        if any(token[0] == ";" for token in tokens):
            return [(token, "," if token[0] == ";" else self.digits(token[0]) or token[0]) for token in tokens]
        commas = sum(token[0].count(",") for token in tokens)
        unclear = [token[0] for token in tokens if "," in token[0][1:] and "." not in token[0]]
        if unclear and commas > 1 and self.decimal != ".":
            raise SymcoreError(
                f"{unclear[0]} is ambiguous: its comma may be a decimal comma or may separate arguments. "
                "Separate the arguments with semicolons, as in max(0,5; x)."
            )
        return []


def stated_style(decimal: str) -> NumberStyle:
    """Return the style that the user names."""
    if decimal not in MARKS:
        raise SymcoreError(f"The decimal mark must be 'point' or 'comma', not {decimal!r}.")
    return NumberStyle(MARKS[decimal], groups_thousands=True)


def observed_style(texts: Iterable[str]) -> NumberStyle | None:
    """Infer the style from the numbers that read only one way; None if there are none."""
    marks, grouped = set(), False
    for text in texts:
        if "," not in text and ("." not in text or "." in marks):
            continue
        has_arguments = any(token[0][0].isalpha() for token in _TOKEN.finditer(text))
        for typed in () if has_arguments else _DIGITS.findall(_tidy(text)):
            if _EITHER.fullmatch(typed):
                continue
            if decimal := _DECIMAL.fullmatch(typed):
                marks.add(decimal[1])
            elif thousands := _GROUPED.fullmatch(typed):
                marks.add(_OTHER[thousands[1]])
                grouped = True
    if len(marks) > 1:
        return NumberStyle(mixed=True)
    return NumberStyle(marks.pop(), grouped) if marks else None


def _tidy(text: str) -> str:
    if not text.isascii():
        text = re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text.translate(_DASHES))
    return _SPACED_THOUSANDS.sub(lambda spaced: re.sub(r"\D", "", spaced[0]), text).strip()
