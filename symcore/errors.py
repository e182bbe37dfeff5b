"""The one error and the one warning that users meet."""

import sys
import warnings
from collections.abc import Collection, Iterable
from difflib import get_close_matches


class SymcoreError(ValueError):
    """A problem with the input; the message names the cause and the remedy."""


class SymcoreWarning(UserWarning):
    """A result was given, but with a caveat that the message states."""


def suggestion(word: object, known: Iterable[object]) -> str:
    """Return " Did you mean 'x'?" for the known name nearest to `word`, or "" if none is near."""
    by_folded = {str(name).casefold(): name for name in known}
    nearest = get_close_matches(str(word).casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message, cutting a long list short."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def warn_of_constant_time(parameters: Collection[str], remedy: str) -> None:
    """For a model's constructor to call: a parameter named t looks like the time, but is not taken as that."""
    for name in ("t", "time"):
        if name in parameters:
            caveat = f"{name} is taken as a constant parameter, not as the running time. {remedy}"
            warn(f"{caveat} If a constant is meant, give it another name.")


def warn(message: str) -> None:
    """Give a `SymcoreWarning` that points at the caller's own line, however deep in symcore it arose."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("symcore", "functools"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SymcoreWarning, stacklevel=level)
