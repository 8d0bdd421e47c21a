"""Control limits: given, or estimated from a baseline (JJF 1507 annex F)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .factors import c4, d2, d3

ChartType = Literal["individuals", "xbar-r", "xbar-s"]
Scatter = Literal["annex-f", "results"]
Points = Sequence[float] | Sequence[Sequence[float]]  # single values, or subgroups of one size
Floats = NDArray[np.float64]

MAX_SIZE = 1000
LARGEST = 1e50  # of any value or σ, and 1/LARGEST the least σ: squared ratios must not overflow


class ChartError(ValueError):
    """The data allow no chart, or no limits."""


@dataclass(frozen=True)
class Limits:
    type: ChartType
    size: int  # the values in each point
    center: float
    sigma_location: float  # of a plotted value or mean: the width of a zone
    sigma_spread: float  # of the values that a range or s is taken from

    @property
    def location(self) -> tuple[float, float, float]:
        """The lower limit, centre line and upper limit."""
        width = 3 * self.sigma_location
        return self.center - width, self.center, self.center + width

    @property
    def spread(self) -> tuple[float, float, float]:
        """The same for the spread chart: D₁σ, d₂σ, D₂σ, or B₅σ, c₄σ, B₆σ (table F.1)."""
        mean, deviation = _spread_moments(self.type, self.size)
        sigma = self.sigma_spread
        return max(0, mean - 3 * deviation) * sigma, mean * sigma, (mean + 3 * deviation) * sigma


def given_limits(
    center: float, sigma: float, type: ChartType = "individuals", size: int = 1
) -> Limits:
    """Limits from a known centre and the σ of a single value."""
    _check_size(type, size)
    check_sigma("sigma", sigma)
    if not abs(center) < LARGEST:
        raise ChartError(f"center must be a finite number below {LARGEST:g}.")
    of_mean = sigma / math.sqrt(size)
    return Limits(type, size, center, of_mean, of_mean if type == "individuals" else sigma)


def baseline_limits(
    points: Points, type: ChartType = "individuals", scatter: Scatter = "annex-f"
) -> Limits:
    """Limits estimated from the points.

    Annex F takes the location limits from the mean spread. With `scatter="results"` they come
    from the standard deviation of the plotted points, which includes variation between runs.
    """
    groups = subgroups(points, type)
    count, size = groups.shape
    if count < 2:
        raise ChartError("limits need a baseline of at least 2 points; 20 to 25 are usual.")
    location, spread = statistics(groups, type)
    sigma = float(np.nanmean(spread)) / _spread_moments(type, size)[0]
    if scatter == "results":
        sigma_location = float(np.std(location, ddof=1))
    else:
        sigma_location = sigma if type == "individuals" else sigma / math.sqrt(size)
    # Equal values may differ in their last bits after arithmetic.
    if min(sigma, sigma_location) <= max(1e-13 * np.abs(groups).max(), 1 / LARGEST):
        raise ChartError(
            f"the {count} points of the baseline show no scatter, so σ is 0 and gives no limits. "
            "Read more digits, or give a center and sigma."
        )
    return Limits(type, size, math.fsum(location) / count, sigma_location, sigma)


def subgroups(points: Points, type: ChartType) -> Floats:
    """The points as a matrix with one row for each."""
    try:
        groups = np.asarray(points, dtype=float)
    except ValueError:
        raise ChartError("every point must hold the same number of values.") from None
    if not groups.size:
        raise ChartError("there are no points to chart.")
    if not (np.abs(groups) < LARGEST).all():
        raise ChartError(f"every value must be a finite number below {LARGEST:g}.")
    groups = groups.reshape(len(groups), -1)
    _check_size(type, groups.shape[1])
    return groups


def statistics(groups: Floats, type: ChartType) -> tuple[Floats, Floats]:
    """What the location and spread charts plot. The first moving range is NaN."""
    location = groups.mean(axis=1)
    if type == "xbar-r":
        return location, np.ptp(groups, axis=1)
    if type == "xbar-s":
        return location, groups.std(axis=1, ddof=1)
    return location, np.abs(np.diff(location, prepend=np.nan))


def check_sigma(name: str, sigma: float) -> None:
    if not 1 / LARGEST <= sigma <= LARGEST:
        raise ChartError(f"{name} must be above 0, from {1 / LARGEST:g} to {LARGEST:g}.")


def _spread_moments(type: ChartType, size: int) -> tuple[float, float]:
    if type == "xbar-s":
        return c4(size), math.sqrt(1 - c4(size) ** 2)
    n = 2 if type == "individuals" else size  # a moving range spans two points (F.3)
    return d2(n), d3(n)


def _check_size(type: ChartType, size: int) -> None:
    if type not in ("individuals", "xbar-r", "xbar-s"):
        raise ChartError(f'there is no chart type "{type}". Use individuals, xbar-r or xbar-s.')
    least = 1 if type == "individuals" else 2
    if not least <= size <= MAX_SIZE:
        raise ChartError(
            f"an {type} chart needs {least} to {MAX_SIZE} values in each point, not {size}."
        )
