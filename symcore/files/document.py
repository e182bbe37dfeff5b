"""A TOML file as a tree of entries, each of which can say where it stands and what is wrong with it."""

import re
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import sympy as sp

from symcore.algebra.parsing import parse
from symcore.errors import SymcoreError, listing, suggestion
from symcore.files import limits
from symcore.files.decoding import decode, read_bytes
from symcore.files.numbers import NumberStyle, observed_style, stated_style

_Place = tuple[str | int, ...]

_STRING = r'''"""(?:[^\\]|\\.)*?(?:"{3,5}|\Z)|\'\'\'.*?(?:'{3,5}|\Z)|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?'''
# A string, a comment or a bare word; `follows` is set if it is a key or part of one.
_TOKEN = re.compile(rf"(?P<word>{_STRING}|#[^\n]*|[\w-]++)(?=[ \t]*+(?P<follows>[=.])|)", re.DOTALL)
_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)


@dataclass(frozen=True)
class _Source:
    path: Path
    text: str
    root: dict[str, object]
    style: NumberStyle

    def line_of(self, place: _Place) -> int | None:
        """Find the line of a key by counting its occurrences, since tomllib keeps no positions."""
        if not place or isinstance(place[-1], int):
            return None
        namesakes = [other for other, _ in _walk(self.root) if other[-1] == place[-1]]
        starts = [
            token.start()
            for token in _TOKEN.finditer(self.text)
            if token["follows"] == "=" and token["word"].strip("\"'") == place[-1]
        ]
        if len(starts) != len(namesakes):
            return None
        return self.text.count("\n", 0, starts[namesakes.index(place)]) + 1


@dataclass(frozen=True)
class Entry:
    """One value of the file."""

    raw: object
    place: _Place
    source: _Source

    def error(self, problem: str) -> SymcoreError:
        """Return an error that puts the file, the line and the key before `problem`."""
        line = self.source.line_of(self.place)
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in self.place)
        where = [str(self.source.path), f"line {line}" if line else "", key[1:200]]
        return SymcoreError(f"{', '.join(filter(None, where))}: {problem}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this entry's place to an error raised by code that knows nothing of files."""
        try:
            yield
        except SymcoreError as error:
            if str(error).startswith(str(self.source.path)):  # an entry within has given its own place
                raise
            raise self.error(str(error)) from None

    def fields(self, required: Collection[str] = (), optional: Collection[str] = ()) -> dict[str, "Entry"]:
        """Return a table's entries by lower-case key. An unknown or a missing key is an error."""
        known = [*required, *optional]
        fields = {}
        for key, entry in self.named().items():
            folded = fold(key)
            if folded not in known:
                raise entry.error(f"unknown key.{suggestion(key, known)} The keys here are {listing(known, 30)}.")
            if folded in fields:
                raise entry.error("this key is given twice. Delete one.")
            fields[folded] = entry
        for key in required:
            if key not in fields:
                raise self.error(f"the key {key!r} is missing. Add it above any [section] that follows.")
        return fields

    def get(self, key: str) -> "Entry | None":
        """Return one entry of a table, whatever the case of its key."""
        return next((entry for name, entry in self.named().items() if fold(name) == key), None)

    def named(self) -> dict[str, "Entry"]:
        """Return the entries of a table whose keys are the user's own names."""
        if not isinstance(self.raw, dict):
            raise self.error("expected a table, like { key = value }.")
        return {key: self._child(key, raw) for key, raw in self.raw.items()}

    def items(self) -> list["Entry"]:
        """Return the entries of a list. A single value counts as a list of one."""
        if not isinstance(self.raw, list):
            return [self]
        return [self._child(index, raw) for index, raw in enumerate(self.raw)]

    def text(self) -> str:
        """Return a text; a whole number, such as the name of a state, becomes one."""
        if isinstance(self.raw, bool) or not isinstance(self.raw, str | int):
            raise self.error('expected a text in quotation marks, like "name".')
        return str(self.raw).strip()

    def choice(self, known: Collection[str]) -> str:
        """Return which of `known` the text names, whatever its case."""
        word = self.text()
        for name in known:
            if fold(word).replace("_", "") == name.replace("_", ""):
                return name
        raise self.error(f"{word[:60]!r} is unknown.{suggestion(word, known)} Choose from {listing(known, 30)}.")

    def whole(self) -> int:
        """Return a whole number."""
        number = self.value()
        if not number.is_Integer:
            raise self.error(f"expected a whole number, not {number}.")
        return int(number)

    def number(self) -> float:
        """Return a number, which may be written as an expression without names."""
        number = self.value()
        if not number.is_number:
            raise self.error(f"expected a number, not {number}.")
        return float(number)

    def flag(self) -> bool:
        """Return true or false."""
        if not isinstance(self.raw, bool):
            raise self.error("expected true or false, without quotation marks.")
        return self.raw

    def value(self) -> sp.Expr:
        """Return a number or a parsed expression."""
        if isinstance(self.raw, bool) or not isinstance(self.raw, str | int | float):
            raise self.error('expected a number or an expression in quotation marks, like "2*lambda".')
        with self.blamed():
            return parse(self.source.style.expression(self.raw) if isinstance(self.raw, str) else self.raw)

    def _child(self, key: str | int, raw: object) -> "Entry":
        return replace(self, raw=raw, place=(*self.place, key))


def read_document(path: Path, encoding: str | None, decimal: str | None) -> Entry:
    """Read a TOML file, forgiving what copying and typing do to it: code fences, unquoted Greek keys."""
    text = decode(read_bytes(path, limits.TOML_BYTES), path, encoding)
    text = _quote_foreign_keys(_FENCE.sub("", text).replace("\xa0", " "), path)
    try:
        root = tomllib.loads(text)
        texts = [raw for place, raw in _walk(root) if isinstance(raw, str) and not _is_prose(place)]
    except tomllib.TOMLDecodeError as error:
        raise SymcoreError(_syntax_message(str(error), text, path)) from None
    except (RecursionError, ValueError):
        raise SymcoreError(f"{path} holds too deep a nesting or too long a number. Simplify it.") from None
    style = stated_style(decimal) if decimal else observed_style(texts) or NumberStyle()
    return Entry(root, (), _Source(path, text, root, style))


def fold(key: str) -> str:
    """Return a key in the spelling that the format uses."""
    return re.sub("[ -]", "_", key.strip().casefold())


def _is_prose(place: _Place) -> bool:
    return fold(str(place[0])) in ("title", "description", "symbols") or place[-1] == "source"


def _walk(raw: object, place: _Place = ()) -> Iterator[tuple[_Place, object]]:
    if len(place) > limits.TOML_DEPTH:
        raise RecursionError
    children = raw.items() if isinstance(raw, dict) else enumerate(raw) if isinstance(raw, list) else ()
    for key, child in children:
        yield (*place, key), child
        yield from _walk(child, (*place, key))


def _quote_foreign_keys(text: str, path: Path) -> str:
    """TOML wants λ and Т_ср quoted as keys, which nobody expects."""
    dots = 0

    def quoted(token: re.Match[str]) -> str:
        nonlocal dots
        word = token["word"]
        dots = dots + 1 if token["follows"] == "." else 0
        if dots > limits.TOML_DEPTH:  # tomllib needs quadratic memory for a dotted key
            raise SymcoreError(f"{path} holds too deep a nesting of keys. Simplify it.")
        return f'"{word}"' if token["follows"] and word[0] not in "\"'#" and not word.isascii() else word

    return _TOKEN.sub(quoted, text)


def _syntax_message(problem: str, text: str, path: Path) -> str:
    located = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", problem, re.DOTALL)
    if not located:
        return f"{path} is not valid TOML: {problem}. Close every bracket and quotation mark."
    line = text.split("\n")[int(located[2]) - 1].strip()
    if re.search("[“”„«»‘’]", line):
        remedy = 'Use plain quotation marks (").'
    elif re.search(r"=\s*-?\d+,\d", line):
        remedy = "Write the number with a decimal point, or put it in quotation marks."
    elif "overwrite" in problem or "twice" in problem:
        remedy = "Give each key once."
    else:
        remedy = 'Write key = value, with names and expressions in quotation marks: rate = "1/T".'
    return f"{path}, line {located[2]}: {line[:80]!r} is not valid TOML ({located[1]}). {remedy}"
