"""What a numeric method says of its own accuracy. Unlike `warnings.catch_warnings`, collecting it is thread-safe."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_COLLECTED: ContextVar[list[str] | None] = ContextVar("caveats", default=None)


def caveat(message: str) -> None:
    """Tell whoever collects caveats; in an exported module, nobody does and it is a RuntimeWarning."""
    if (found := _COLLECTED.get()) is None:
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    else:
        found.append(message)


@contextmanager
def collected_caveats() -> Iterator[list[str]]:
    found: list[str] = []
    token = _COLLECTED.set(found)
    try:
        yield found
    finally:
        _COLLECTED.reset(token)
