"""The calibration record of one parameter of one instrument."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symcore.metrology.quantities import Array


class Steps(NamedTuple):
    """What happened between one calibration and the next: as found, less the previous as left.

    `linked[i]` says that step i starts from the very reading that ended step i - 1, so that the two
    share its error. Its last entry is for the step that is still to come.
    """

    durations: Array
    changes: Array
    linked: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Record:
    """Readings in order of time. `found` is NaN where there is only an as-left reading.

    A missing limit is infinite. `notes` say what was done to the rows when they were read.
    `passed` is 1, 0 or NaN at each time, where the history has results. `worst` holds the worst readings as
    found and as left, where the last day has several. `unreadable` is a cell that the record needs and lacks.
    """

    instrument: str
    parameter: str
    times: Array
    found: Array
    left: Array
    lower: float = -math.inf
    upper: float = math.inf
    cost: float = 1.0
    notes: tuple[str, ...] = ()
    unit: str = ""
    group: str = ""
    passed: Array | None = None
    worst: tuple[float, float] | None = None
    unreadable: str = ""

    @property
    def label(self) -> str:
        return f"{self.instrument}, {self.parameter}" if self.parameter else self.instrument

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.times[0])

    @property
    def last_found(self) -> float:
        return self.worst[0] if self.worst else float(self.found[-1])

    @property
    def last_left(self) -> float:
        return self.worst[1] if self.worst else float(self.left[-1])

    @property
    def has_limits(self) -> bool:
        return math.isfinite(self.lower) or math.isfinite(self.upper)

    @cached_property
    def adjusted(self) -> NDArray[np.bool_]:
        return self.left != self.found

    @cached_property
    def steps(self) -> Steps:
        changes = self.found[1:] - self.left[:-1]
        known = ~np.isnan(changes)
        linked = ~self.adjusted
        linked[0] = False
        durations = self.times[1:] - self.times[:-1]
        return Steps(durations[known], changes[known], np.append(linked[:-1][known], linked[-1]))

    @property
    def ages(self) -> Array:
        """The time from the first reading to the end of each step."""
        return (self.times[1:] - self.times[0])[~np.isnan(self.found[1:] - self.left[:-1])]

    def tolerates(self, value: float) -> bool:
        return self.lower <= value <= self.upper
