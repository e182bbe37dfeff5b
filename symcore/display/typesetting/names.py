"""Parameter names as typeset symbols, in the notation the user chose."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache

from symcore.display.typesetting.text import GREEK, text_in_math
from symcore.errors import SymcoreError

Notation = str | Mapping[str, str]

_RUSSIAN = {
    "K_G": "К_Г",
    "K": "К",
    "T_f": "Т_ср",
    "T_c": "Т_к",
    "T_s": "Т_п",
    "T_r": "Т_в",
    "T_d": "Т^*_в",
}
# These yield to a parameter that is shown the same way.
_RUSSIAN_MEASURES = {"MTTF": "Т_ср", "T_up": "Т_о", "T_down": "Т_в"}

_SPELT_GREEK = {source[1:]: source for source in GREEK.values() if source[1:].isalpha()}
_SPELT_GREEK |= {"epsilon": r"\varepsilon", "phi": r"\varphi", "lamda": r"\lambda", "ell": r"\ell"}

_WORD = r"[^\W_]+"
_RAISED = rf"\^(?:{_WORD}|[*+-])"
_NAME = re.compile(
    rf"(?P<base>{_WORD})(?P<primes>'*)(?P<before>{_RAISED})?"
    rf"(?:_\{{(?P<literal>.*)\}}|(?P<indices>(?:_{_WORD})+))?(?P<after>{_RAISED})?",
    re.DOTALL,
)


def shown_names(notation: Notation, present: Collection[str] = ()) -> Mapping[str, str]:
    """The renaming that a notation stands for, among the names that are `present`."""
    if isinstance(notation, Mapping) and all(isinstance(x, str) for pair in notation.items() for x in pair):
        return notation
    if notation == "en":
        return {}
    if notation != "ru":
        raise SymcoreError(f"Unknown notation {notation!r}. Use 'en', 'ru' or a dict such as {{'mu': 'mu_в'}}.")
    names = dict(_RUSSIAN)
    # A bare P means many things; only beside these times is it the success of metrological support.
    if "T_f" in present and "T_c" in present:
        names["P"] = "Р_МлО"
    used = {*present, *(names[name] for name in present if name in names)}
    names |= {name: shown for name, shown in _RUSSIAN_MEASURES.items() if shown not in used}
    return {name: shown for name, shown in names.items() if shown not in present}


def _without_backslashes(name: str) -> str:
    r"""SymPy users name symbols in TeX, as \lambda_1. Only a Greek letter is taken so; other commands stay text."""
    return re.sub(r"\\([A-Za-z]+)", lambda found: found[1] if found[1] in _SPELT_GREEK else found[0], name)


def is_name(text: str) -> bool:
    return not text[:1].isdigit() and _NAME.fullmatch(text) is not None


def is_word(name: str) -> bool:
    """Whether the name's main part has several letters, so that it would run into a neighbour."""
    match = _NAME.fullmatch(name := _without_backslashes(name))
    stem = match["base"].rstrip("0123456789") if match else name
    return len(stem) > 1 and stem not in _SPELT_GREEK


def is_greek(name: str) -> bool:
    stem = re.split(r"[_^\d]", _without_backslashes(name))[0]
    return stem in _SPELT_GREEK or stem in GREEK


@lru_cache(maxsize=4096)
def symbol_latex(name: str) -> str:
    """`m21`, `mu_repair`, `Т^*_в` or `P_{any text}` as a symbol with its scripts."""
    match = _NAME.fullmatch(name := _without_backslashes(name))
    if match is None or (match["before"] and match["after"]):
        return f"{{{text_in_math(name)}}}"
    base, indices = match["base"], (match["indices"] or "").split("_")[1:]
    stem = base.rstrip("0123456789")
    if stem and stem != base:
        base, indices = stem, [base[len(stem) :], *indices]
    lowered = [_word(index) for index in indices]
    if (literal := match["literal"]) is not None:
        lowered.append(literal if re.fullmatch(r"[0-9]+", literal) else text_in_math(literal))
    raised = (match["before"] or match["after"] or "")[1:]
    raised = r"\prime" * len(match["primes"]) + (raised if raised in "*+-" else f"{{{_word(raised)}}}")
    return _word(base) + (f"_{{{','.join(lowered)}}}" if lowered else "") + (f"^{{{raised}}}" if raised else "")


def _word(word: str) -> str:
    if word in _SPELT_GREEK or word in GREEK:
        return _SPELT_GREEK.get(word) or GREEK[word]
    if re.fullmatch(r"[A-Za-z]?[0-9]*|[ijk]{2}", word):
        return word
    if word.isascii():
        return rf"\mathrm{{{word}}}"
    if word[0] in GREEK:
        return f"{{{GREEK[word[0]]} {_word(word[1:])}}}"
    return text_in_math(word)
