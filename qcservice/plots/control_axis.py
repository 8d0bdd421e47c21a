"""The axis along which the results stand in order."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator


def spread_out(axes: Axes, places: Sequence[int]) -> None:
    """Put points 1, 2, … of a thinned chart where they would stand among all results."""
    far = 10**9  # beyond the ends, a step stays a step
    numbers = [1 - far, *range(1, len(places) + 1), len(places) + far]
    true = [places[0] - far, *places, places[-1] + far]
    there_and_back = lambda x: np.interp(x, numbers, true), lambda x: np.interp(x, true, numbers)
    axes.set_xscale("function", functions=there_and_back)


def share(first: float, last: float, count: int, places: Sequence[int]) -> float:
    """Return the share of the axis that lies between the points `first` and `last`."""
    if not places:
        return (last - first) / count
    start, end = np.interp((first, last), range(1, count + 1), places)
    return float(end - start) / places[-1]


def label_axis(axes: Axes, labels: Sequence[str], places: Sequence[int]) -> None:
    def label(x: float, _: int) -> str:
        return labels[round(x) - 1][:24] if x == round(x) and 1 <= x <= len(labels) else ""

    most = min(10, 130 // (min(24, max(map(len, labels))) + 2))
    axes.set_xlim(0.5, len(labels) + 0.5)
    if places:
        even = np.searchsorted(places, np.linspace(places[0], places[-1], most + 1)) + 1
        axes.xaxis.set_major_locator(FixedLocator(even.tolist()))
    else:
        steps = (1, 2, 2.5, 5, 10)
        axes.xaxis.set_major_locator(MaxNLocator(most, steps=steps, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter(FuncFormatter(label))
