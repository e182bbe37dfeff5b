"""Named numbers as ranked bars."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from symcore.display.numbers import rounded
from symcore.display.plots.style import BLUE, RED, default_axes, plain_label
from symcore.display.typesetting.text import printable, shortened
from symcore.errors import SymcoreError

_MOST_BARS = 20
_WIDEST_LINEAR = 100


def plot_ranking(numbers: Mapping[str, Any], title: str, ax: Axes | None = None) -> Axes:
    """The largest in size, from the top down. An infinite one is hatched, and runs to the edge."""
    if not numbers or any(np.ndim(number) for number in numbers.values()):
        raise SymcoreError("A ranking needs at least one part, and one number for each parameter.")
    ranked = sorted(numbers, key=lambda name: -abs(numbers[name]))[:_MOST_BARS]
    values = np.array([numbers[name] for name in ranked])
    finite = values[np.isfinite(values)]
    reach, least = abs(finite).max(initial=0.0) or 1.0, finite.min(initial=np.inf)
    is_log = 0 < least < reach / _WIDEST_LINEAR
    right = reach * (reach / least) ** 0.25 if is_log else max(0, finite.max(initial=reach)) + 0.25 * reach

    ax = ax or default_axes(1.2 + 0.3 * len(ranked))
    colours = [BLUE if x >= 0 else RED for x in values]
    bars = ax.barh(range(len(ranked)), np.minimum(values, right), 0.65, color=colours, log=is_log)
    ax.bar_label(bars, [rounded(x, 4) if np.isfinite(x) else "∞" for x in values], padding=3, fontsize=8)
    for place in np.flatnonzero(np.isinf(values)):
        bars[place].set(facecolor="white", edgecolor=BLUE, hatch="///")
    ax.set_yticks(range(len(ranked)), [plain_label(shortened(printable(name), 30)) for name in ranked])
    ax.set_ylim(len(ranked) - 0.4, -0.6)
    ax.set_xlim(least / 2 if is_log else least - 0.25 * reach if least < 0 else 0, right)
    ax.grid(axis="y", visible=False)
    if not is_log:
        ax.ticklabel_format(axis="x", scilimits=(-3, 4), useMathText=True)
    left_out = f" (the largest {len(ranked)} of {len(numbers):,})" if len(ranked) < len(numbers) else ""
    ax.set_xlabel(plain_label(title + left_out))
    return ax
