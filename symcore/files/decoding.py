"""From a path to its text, in whichever encoding an editor or a spreadsheet saved it."""

import codecs
import math
import re
import unicodedata
from pathlib import Path

from symcore.errors import SymcoreError, suggestion
from symcore.files.limits import MEGABYTE

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REMEDY = "Save the file as UTF-8, or name its encoding with --encoding (encoding= in Python)"
_FIRST_READ = 120_000
_SAMPLE_BYTES = 200_000
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_SIGNS = re.compile("[\xa0№°±µ–—«»“”„‘’·•…€£§©®™×²³]")
_CYRILLIC = re.compile("[А-яЁёІіЇїЄєҐґЎў]+")
_BY_FREQUENCY = "оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфъё"
_OLDER_PAGES = ("koi8-r", "cp866")
_CLEAR_LEAD = 4.0  # in the logarithm of the likelihood


def read_bytes(path: Path, most: int) -> bytes:
    """Return the content of a file that is neither empty nor larger than `most` bytes."""
    try:
        with path.open("rb") as file:
            content = file.read(min(most + 1, _FIRST_READ))  # asking for more would set that much memory aside
            content += file.read(most + 1 - len(content)) if len(content) == _FIRST_READ else b""
    except FileNotFoundError:
        raise SymcoreError(f"{path}: there is no such file.{_similar_file(path)}") from None
    except IsADirectoryError:
        raise SymcoreError(f"{path} is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise SymcoreError(f"{path} cannot be read: {reason}.") from None
    if len(content) > most:
        raise SymcoreError(f"{path} is larger than the limit of {most // MEGABYTE} MB. Split it.")
    if not content.strip():
        raise SymcoreError(f"{path} is empty. Save or export it again.")
    return content


def decode(content: bytes, path: Path, encoding: str | None = None) -> str:
    """Return the text in composed form with "\\n" line ends. A byte-order mark overrules `encoding`."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    chosen = marked or encoding or _detect(content, path)
    try:
        text = content.decode(chosen)
    except LookupError:
        raise SymcoreError(
            f"{chosen!r} is not a known encoding. Usual ones are utf-8, utf-16, cp1251 and cp1252."
        ) from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise SymcoreError(f"{path}, line {line}: the text is not valid {chosen}. {_REMEDY}.") from None
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _similar_file(path: Path) -> str:
    try:
        return suggestion(path.name, (entry.name for entry in path.parent.iterdir()))
    except OSError:
        return ""


def _detect(content: bytes, path: Path) -> str:
    sample = content[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 20 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError as error:
        first_bad = error.start
    else:
        return "utf-8"
    line_start = content.rfind(b"\n", 0, first_bad) + 1
    sample = content[line_start : line_start + _SAMPLE_BYTES]
    if b"\0" in sample:
        raise SymcoreError(f"{path} is not a text file. Save it as CSV, TSV or XLSX.")
    page = _code_page(sample) if content[:first_bad].isascii() else None
    if page is None:
        line = content.count(b"\n", 0, first_bad) + 1
        raise SymcoreError(
            f"{path}, line {line}: the encoding is not plainly UTF-8 or a Russian or Western code page. "
            f"{_REMEDY}, such as --encoding {_likely_encoding(sample)}."
        )
    return page


def _code_page(sample: bytes) -> str | None:
    """Tell Windows-1251 from -1252 by their words: Russian ones hold no Latin letter, Western ones do.

    General detectors need more text than the few names in a typical table.
    """
    words = {word for word in _WORD.findall(sample) if not word.isascii()}
    if any(len(word) > 3 and _is_utf8(word) for word in words):
        return None
    russian = sum(len(word) for word in words if _reads_as_russian(word.decode("cp1251", "replace")))
    western = sum(len(word) for word in words if _reads_as_western(word.decode("cp1252", "replace")))
    enough = 0.7 * sum(map(len, words))
    if western >= enough and western > russian:
        return "cp1252"
    # KOI8-R in lower case is all capitals in Windows-1251, so only the letters' frequencies tell them apart.
    older = max(_OLDER_PAGES, key=lambda page: _likeness(words, page))
    reads = sum(len(word) for word in words if _reads_as_russian(word.decode(older))) >= enough
    if reads and _likeness(words, older) > max(_likeness(words, "cp1251") + _CLEAR_LEAD, 0):
        return older
    return "cp1251" if russian >= enough else None


def _likeness(words: set[bytes], page: str) -> float:
    """Return the logarithm of how much likelier the words are as Russian than as random letters."""
    total = 0.0
    for word in (word.decode(page, "replace") for word in words):
        ranks = [_BY_FREQUENCY.find(letter.lower()) for letter in _SIGNS.sub("", word) if not letter.isascii()]
        total += sum(math.log(3.2) - rank / 10 if rank >= 0 else -4 for rank in ranks)
        total -= 0 if word[1:].islower() or len(word) < 2 else 0.5 if word.isupper() else 2
    return total


def _is_utf8(word: bytes) -> bool:
    return "\ufffd" not in word.decode("utf-8", "replace")


def _reads_as_russian(text: str) -> bool:
    return all(word.isascii() or (_CYRILLIC.fullmatch(word) and _has_usual_case(word)) for word in _SIGNS.split(text))


def _has_usual_case(word: str) -> bool:
    # Short words are let through for abbreviations and units such as МлО and кОм.
    return len(word) < 4 or word.isupper() or word[1:].islower()


def _reads_as_western(text: str) -> bool:
    return all(
        word.isascii() or (word.isalpha() and 0 < len(word.encode("ascii", "ignore")) >= len(word) / 3)
        for word in _SIGNS.split(text)
    )


def _likely_encoding(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # A general detector takes a few Russian words for Arabic or Thai.
    words = {word for word in _WORD.findall(sample) if not word.isascii()}
    russian = [page for page in _OLDER_PAGES if all(_reads_as_russian(word.decode(page)) for word in words)]
    if russian:
        return max(russian, key=lambda page: _likeness(words, page))
    best = from_bytes(sample).best()
    return best.encoding if best else "cp1251"
