"""A progress bar for work that turns out to be long."""

import sys
from collections.abc import Iterable
from typing import TypeVar

_Item = TypeVar("_Item")


def progress(
    iterable: Iterable[_Item], description: str, total: int | None = None, *, at_once: bool = False
) -> Iterable[_Item]:
    """The same items, with a bar on standard error that appears after a second, or `at_once`."""
    from tqdm import tqdm

    # A log file would keep every redrawing of the bar, so there it is redrawn seldom.
    interval = 0.2 if "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty()) else 1.0
    delay = 0.0 if at_once else 1.0
    return tqdm(iterable, description, total, leave=False, delay=delay, mininterval=interval, file=sys.stderr)
