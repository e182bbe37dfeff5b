"""A progress bar for work that turns out to be long."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

_Item = TypeVar("_Item")

_PATIENCE = 1.0  # seconds


def progress(
    iterable: Iterable[_Item], description: str, total: int | None = None, *, at_once: bool = False
) -> Iterator[_Item]:
    """The same items, with a bar that appears after a second, or `at_once`, where someone can watch it."""
    if not _is_watched():
        yield from iterable
        return
    if total is None and isinstance(iterable, Sized):
        total = len(iterable)
    items, done, due = iter(iterable), 0, time.monotonic() + _PATIENCE
    if not at_once:
        # Short work should not pay even for setting the bar up.
        for item in items:
            yield item
            done += 1
            if time.monotonic() > due and done != total:
                break
        else:
            return
    from tqdm import tqdm

    yield from tqdm(items, description, total, leave=False, initial=done, mininterval=0.2, file=sys.stderr)


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook's cell. A log would keep every redrawing of a bar."""
    try:
        return type(sys.stderr).__module__.startswith("ipykernel") or sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False
