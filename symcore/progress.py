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
    """The same items, with a bar on standard error that appears after a second, or `at_once`."""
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

    # A log file would keep every redrawing of the bar, so there it is redrawn seldom.
    interval = 0.2 if "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty()) else 1.0
    yield from tqdm(items, description, total, leave=False, initial=done, mininterval=interval, file=sys.stderr)
