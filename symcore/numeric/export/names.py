"""Legal and distinct identifiers for any names."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import count

_CYRILLIC = dict(
    zip(
        "абвгґдеєёжзиіїйклмнопрстуфхцчшщъыьэюя",
        "a,b,v,g,g,d,e,ye,e,zh,z,i,i,yi,y,k,l,m,n,o,p,r,s,t,u,f,kh,ts,ch,sh,shch,,y,,e,yu,ya".split(","),  # noqa: SIM905
        strict=True,
    )
)
_LONGEST = 56  # MATLAB keeps 63 characters


def in_ascii(name: str) -> str:
    """λ as lambda, Т_ср as T_sr."""
    letters = []
    for letter in name:
        description = unicodedata.name(letter, "")
        if letter.lower() in _CYRILLIC:
            spelt = _CYRILLIC[letter.lower()]
        elif description.startswith("GREEK") and " LETTER " in description:
            spelt = description.partition(" WITH ")[0].split()[-1].lower().replace("lamda", "lambda")
        else:
            spelt = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
        letters.append(spelt.capitalize() if letter.isupper() else spelt)
    text = re.sub(r"\W+", "_", "".join(letters)).strip("_")[:_LONGEST]
    return text if text[:1].isalpha() else f"p_{text}".rstrip("_")


class Names:
    """Hands out identifiers, each once, and none of the reserved ones."""

    def __init__(self, reserved: Iterable[str], *, unicode: bool = False) -> None:
        self.taken, self._unicode, self._numbers = set(reserved), unicode, count(1)

    def _is_legal(self, name: str) -> bool:
        if self._unicode and name == unicodedata.normalize("NFKC", name):
            return name.isidentifier() and not name.startswith("_")
        return name == in_ascii(name)

    def claim(self, names: Iterable[str]) -> list[str]:
        """Identifiers in the same order. A name that is legal as it stands keeps itself."""
        names = list(names)
        kept = {name for name in names if self._is_legal(name) and name not in self.taken}
        self.taken |= kept
        return [name if name in kept else self._variant(in_ascii(name)) for name in names]

    def _variant(self, stem: str) -> str:
        tries = (stem + ("", "_")[n] if n < 2 else f"{stem}_{n}" for n in count())
        name = next(each for each in tries if each not in self.taken)
        self.taken.add(name)
        return name

    def temporary(self, stem: str = "x") -> str:
        return next(name for n in self._numbers if (name := f"{stem}{n}") not in self.taken)
