"""From the values of each point to the statistics that charts are made of."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray

from qcservice.messages import Message

ChartType = Literal["individuals", "xbar-r", "xbar-s", "median-r", "ewma", "cusum"]
Spread = Literal["moving-range", "range", "s"]
Points = Sequence[float] | Sequence[Sequence[float]]  # single values, or subgroups
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Sizes = NDArray[np.int_]

CHART_TYPES: tuple[ChartType, ...] = get_args(ChartType)
NEED_REPLICATES = ("xbar-r", "xbar-s", "median-r")
ACCUMULATING = ("ewma", "cusum")
MAX_SIZE = 1000
LARGEST = 1e50  # of any value or σ, and 1/LARGEST the least σ: squared ratios must not overflow


class ChartError(ValueError):
    """The data allow no chart, or no limits."""


@dataclass(frozen=True)
class Series:
    """The statistics of each point. Time is the first axis; a simulation's trials are a second."""

    size: Sizes
    mean: Floats
    location: Floats  # the mean, or the median
    within: Floats  # the range or s of the point's values; NaN for a single value
    least: Floats
    most: Floats

    def __getitem__(self, chosen: Flags) -> Self:
        return type(self)(*(column[chosen] for column in vars(self).values()))


def series_of(points: Points, type: ChartType) -> Series:
    """Return the statistics of the points, which may differ in size, or raise a ChartError."""
    check_type(type)
    if not len(points):
        raise ChartError(Message("there are no points to chart."))
    try:
        matrix = np.asarray(points, dtype=float)
    except ValueError:
        return _uneven(points, type)
    return summarise(_checked(matrix.reshape(len(matrix), -1).T), type)


def summarise(values: Floats, type: ChartType) -> Series:
    """Return the statistics of points of one size, whose replicates run along the first axis."""
    n = len(values)
    # Summed in order, so that a point has the same last bit alone as in a long series.
    mean = reduce(np.add, values) / n
    least, most = (mean, mean) if n == 1 else (values.min(axis=0), values.max(axis=0))
    if n == 1:
        within = np.full_like(mean, np.nan)
    elif type == "xbar-s":
        within = np.sqrt(reduce(np.add, (values - mean) ** 2) / (n - 1))
    else:
        within = most - least
    location = np.median(values, axis=0) if type == "median-r" else mean
    size = np.full((len(mean),) + (1,) * (mean.ndim - 1), n)
    return Series(size, mean, location, within, least, most)


def spread_kind(type: ChartType, size: int) -> Spread:
    """Return what the spread chart shows, where points usually have this size."""
    if type == "individuals" or (type in ACCUMULATING and size == 1):
        return "moving-range"
    return "s" if type == "xbar-s" else "range"


def usual_size(sizes: Sequence[int] | Sizes, type: ChartType) -> int:
    """Return the commonest size that the type of chart can use. In a tie, the largest."""
    counts = np.bincount(sizes)
    if type in NEED_REPLICATES and len(counts) > 2:
        counts[1] = 0
    return int(np.flatnonzero(counts == counts.max())[-1])


def check_type(type: str) -> None:
    if type not in CHART_TYPES:
        raise ChartError(
            Message(
                'there is no chart type "{name}". Use {types}.',
                name=type,
                types=", ".join(CHART_TYPES),
            )
        )


def _uneven(points: Points, type: ChartType) -> Series:
    try:
        groups = [np.asarray(point, dtype=float).ravel() for point in points]
    except ValueError:
        raise ChartError(Message("every point must be a number, or a list of numbers.")) from None
    sizes = np.array([len(group) for group in groups])
    places = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
    parts = [summarise(_checked(np.array([groups[i] for i in at]).T), type) for at in places]
    order = np.argsort(np.concatenate(places))
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return Series(*(np.concatenate(column)[order] for column in columns))


def _checked(values: Floats) -> Floats:
    if not 1 <= len(values) <= MAX_SIZE:
        raise ChartError(
            Message(
                "a point needs 1 to {most} values, not {count}.", most=MAX_SIZE, count=len(values)
            )
        )
    if not (np.abs(values) < LARGEST).all():
        raise ChartError(
            Message("every value must be a finite number below {largest}.", largest=f"{LARGEST:g}")
        )
    return values
