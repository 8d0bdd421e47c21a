"""The axis along which the results stand, in order or by their time."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, num2date
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator

from qcservice.control.series import Floats

GAP = 5  # times the usual interval, beyond which no line joins two results


def spread_out(axes: Axes, places: Sequence[float]) -> None:
    """Put points 1, 2, … at these places: among all results, or in time."""
    far = 10**9  # beyond the ends, a step stays a step
    numbers = [1 - far, *range(1, len(places) + 1), len(places) + far]
    true = [places[0] - far, *places, places[-1] + far]
    there_and_back = lambda x: np.interp(x, numbers, true), lambda x: np.interp(x, true, numbers)
    axes.set_xscale("function", functions=there_and_back)


def share(first: float, last: float, count: int, places: Sequence[float]) -> float:
    """Return the share of the axis that lies between the points `first` and `last`."""
    if not places:
        return (last - first) / count
    start, end = np.interp((first, last), range(1, count + 1), places)
    return float(end - start) / places[-1]


def label_axis(axes: Axes, labels: Sequence[str], places: Sequence[float]) -> None:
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


def places_in_time(times: Sequence[datetime]) -> list[float]:
    """Return places from 1 to the number of times, which lie apart as the times do."""
    seconds = _in_order(times)
    return list(1 + (seconds - seconds[0]) / (seconds[-1] - seconds[0]) * (len(times) - 1))


def after_gaps(times: Sequence[datetime], numbers: Sequence[int]) -> list[int]:
    """Return how many gaps lie before each point. `numbers` count them, if they are thinned."""
    intervals = np.diff(_in_order(times)) / (np.diff(numbers) if numbers else 1)
    return [0, *np.cumsum(intervals > GAP * np.median(intervals)).tolist()]


def label_times(axes: Axes, times: Sequence[datetime]) -> None:
    """Put the ticks at round times, in the zone of `times`."""
    seconds, zone = _in_order(times), times[0].tzinfo
    first, last = (datetime.fromtimestamp(end, zone) for end in seconds[[0, -1]])
    locator = AutoDateLocator(zone, minticks=3, maxticks=9)
    ticks = [t for t in num2date(locator.tick_values(first, last), zone) if first <= t <= last]
    xs = np.interp([tick.timestamp() for tick in ticks], seconds, range(1, len(times) + 1))
    clock = "\n%H:%M:%S" if any(t.second for t in ticks) else "\n%H:%M"
    form = "%Y-%m-%d" + (clock if any(t.hour or t.minute or t.second for t in ticks) else "")
    axes.set_xlim(0.5, len(times) + 0.5)
    axes.set_xticks(xs, [tick.strftime(form) for tick in ticks])


def _in_order(times: Sequence[datetime]) -> Floats:
    """Return the times as rising seconds. One that a wrong clock has put ahead is drawn back."""
    ticks = np.arange(len(times)) * 1e-3
    seconds = np.array([time.timestamp() for time in times]) - ticks
    rising: Floats = np.minimum.accumulate(seconds[::-1])[::-1] + ticks
    return rising
