"""The one error and the one warning that users meet."""

from collections.abc import Iterable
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
