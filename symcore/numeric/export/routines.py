"""The helper routines that exported C and Octave code may need, kept as source files beside this module."""

import re
from collections.abc import Mapping
from importlib.resources import files


def routines(file: str, prefix: str) -> dict[str, str]:
    """Each routine's text by its name. The prefix lets several exported functions share a program."""
    text = files(__package__).joinpath(file).read_text(encoding="utf-8").replace("SELF_", prefix)
    found = {}
    for routine in text.strip().split("\n\n\n"):
        found[re.findall(rf"\b({re.escape(prefix)}\w+)\(", routine)[0]] = routine
    return found


def needed(library: Mapping[str, str], code: str) -> list[str]:
    """The routines that `code` calls, directly or not. A routine calls only earlier ones."""
    chosen: list[str] = []
    for name, text in reversed(list(library.items())):
        if any(f"{name}(" in caller for caller in (code, *chosen)):
            chosen.insert(0, text)
    return chosen
