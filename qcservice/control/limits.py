"""Control limits: given, or estimated from a baseline (JJF 1507 annex F)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from qcservice.messages import Message

from .factors import c4, d2, d3, median_variance
from .series import (
    LARGEST,
    MAX_SIZE,
    NEED_REPLICATES,
    ChartError,
    ChartType,
    Floats,
    Points,
    Sizes,
    Spread,
    check_type,
    series_of,
    spread_kind,
    usual_size,
)

__all__ = [
    "LARGEST",
    "MAX_SIZE",
    "USUAL_TUNING",
    "ChartError",
    "ChartType",
    "Floats",
    "Limits",
    "Points",
    "Scatter",
    "Tuning",
    "baseline_limits",
    "by_size",
    "check_sigma",
    "given_limits",
    "spread_factors",
]  # not shown

Scatter = Literal["annex-f", "results"]


@dataclass(frozen=True)
class Tuning:
    """The design of an EWMA or a CUSUM chart. The other types of chart ignore it."""

    weight: float = 0.2  # EWMA: λ, the weight of the newest point
    width: float = 3.0  # EWMA: L, the limits in σ of the average
    k: float = 0.5  # CUSUM: the allowance, in σ
    h: float = 5.0  # CUSUM: the decision interval, in σ

    def __post_init__(self) -> None:
        if not 0.001 <= self.weight <= 1:
            raise ChartError(
                Message("the weight λ must be from 0.001 to 1; 0.05 to 0.25 is usual.")
            )
        if not 0.1 <= self.width <= 10:
            raise ChartError(Message("the width must be from 0.1 to 10; 2.5 to 3 is usual."))
        if not 0 <= self.k <= 10:
            raise ChartError(Message("k must be from 0 to 10; 0.5 is usual."))
        if not 0.1 <= self.h <= 100:
            raise ChartError(Message("h must be from 0.1 to 100; 4 or 5 is usual."))


USUAL_TUNING = Tuning()


@dataclass(frozen=True)
class Limits:
    """The centre and the σs of a chart, from which all its lines follow."""

    type: ChartType
    size: int  # the values that a point usually has
    center: float
    sigma_location: float  # of one point's mean or median: the width of a zone
    sigma_spread: float  # of the values that a range or s is taken from
    sigma_results: float  # of the points' means, with the variation between runs
    count: int | None = None  # the points of the baseline; None for given limits
    tuning: Tuning = USUAL_TUNING
    resolution: float | None = None  # the step of a single value, if the rules must allow for it

    @property
    def spread_kind(self) -> Spread:
        return spread_kind(self.type, self.size)

    @property
    def location(self) -> tuple[float, float, float]:
        """Return the lower limit, centre line and upper limit of the location chart.

        Those of an EWMA are the ones it settles at. Those of a CUSUM are in units of σ.
        """
        tuning = self.tuning
        if self.type == "cusum":
            return -tuning.h, 0.0, tuning.h
        width = 3 * self.sigma_location
        if self.type == "ewma":
            share = math.sqrt(tuning.weight / (2 - tuning.weight))
            width = tuning.width * self.sigma_location * share
        return self.center - width, self.center, self.center + width

    @property
    def spread(self) -> tuple[float, float, float]:
        """Return the lower limit, centre line and upper limit of the spread chart.

        They are D₁σ, d₂σ and D₂σ, or B₅σ, c₄σ and B₆σ (table F.1).
        """
        lower, center, upper = spread_factors(self.spread_kind, self.size)
        lower = 0 if self.resolution else lower  # rounded replicates may well be equal
        return lower * self.sigma_spread, center * self.sigma_spread, upper * self.sigma_spread

    def for_size(self, n: int) -> Self:
        """Return the limits for a point of n values. Only the variance within runs depends on n."""
        if n == self.size:
            return self
        if not 1 <= n <= MAX_SIZE:
            raise ChartError(
                Message("a point needs 1 to {most} values, not {count}.", most=MAX_SIZE, count=n)
            )
        if self.spread_kind == "moving-range":
            # A baseline of means does not tell how its variance divides: take the wider case.
            scale = math.sqrt(self.size / n) if self.count is None or n < self.size else 1
            location, results = self.sigma_location * scale, self.sigma_results * scale
            spread = self.sigma_spread * scale
        else:
            spread = self.sigma_spread
            shares = _share(self.type, self.size), _share(self.type, n)
            location = _resized(self.sigma_location, spread, *shares)
            results = _resized(self.sigma_results, spread, 1 / self.size, 1 / n)
        if spread_kind(self.type, n) != self.spread_kind:
            spread = location if n == 1 else spread * math.sqrt(n)
        return replace(
            self, size=n, sigma_location=location, sigma_spread=spread, sigma_results=results
        )


def given_limits(
    center: float,
    sigma: float,
    type: ChartType = "individuals",
    size: int = 1,
    tuning: Tuning = USUAL_TUNING,
) -> Limits:
    """Return the limits for a known centre and the σ of a single value.

    `size` is the number of values in a point. A mean of four has half the σ of one value:

    >>> given_limits(center=10.0, sigma=0.5).location
    (8.5, 10.0, 11.5)
    >>> given_limits(center=10.0, sigma=0.5, type="xbar-r", size=4).location
    (9.25, 10.0, 10.75)
    """
    _check_size(type, size)
    check_sigma("sigma", sigma)
    if not abs(center) < LARGEST:
        raise ChartError(
            Message("center must be a finite number below {largest}.", largest=f"{LARGEST:g}")
        )
    of_mean = sigma / math.sqrt(size)
    location = sigma * math.sqrt(median_variance(size)) if type == "median-r" else of_mean
    spread = of_mean if spread_kind(type, size) == "moving-range" else sigma
    return Limits(type, size, center, location, spread, of_mean, None, tuning)


def baseline_limits(
    points: Points,
    type: ChartType = "individuals",
    scatter: Scatter = "annex-f",
    tuning: Tuning = USUAL_TUNING,
) -> Limits:
    """Return the limits that are estimated from a baseline of points.

    Annex F takes the location limits from the mean spread. With `scatter="results"` they come
    from the standard deviation of the plotted points, which includes variation between runs.

    These points have a mean moving range of 1.75, so their limits are 12 ± 2.66 × 1.75 (F.3):

    >>> [round(line, 1) for line in baseline_limits([10, 12, 11, 14, 13]).location]
    [7.3, 12.0, 16.7]
    """
    if scatter not in ("annex-f", "results"):
        raise ChartError(
            Message('there is no scatter "{name}". Use annex-f or results.', name=scatter)
        )
    series = series_of(points, type)
    sizes, count = series.size, len(series.size)
    size = usual_size(sizes, type)
    _check_size(type, size)
    if count < 2:
        raise ChartError(
            Message("limits need a baseline of at least 2 points; 20 to 25 are usual.")
        )
    center = math.fsum(series.location) / count
    of_points, of_means = float(series.location.std(ddof=1)), float(series.mean.std(ddof=1))
    kind = spread_kind(type, size)
    if kind == "moving-range":
        sigma = annex_f = float(np.abs(np.diff(series.location)).mean()) / d2(2)
    else:
        several = sizes > 1
        expected = by_size(sizes[several], lambda n: spread_factors(kind, n)[1])
        sigma = float(np.mean(series.within[several] / expected))
        annex_f = sigma * math.sqrt(_share(type, size))
        if (sizes != size).any():
            shares = by_size(sizes, lambda n: _share(type, n))
            of_points = _resized(of_points, sigma, float(shares.mean()), _share(type, size))
            of_means = _resized(of_means, sigma, float(np.mean(1 / sizes)), 1 / size)
            if scatter == "annex-f":  # without variation between runs, every value counts alike
                center = math.fsum(series.location * sizes) / int(sizes.sum())
    location = of_points if scatter == "results" else annex_f
    # Equal values may differ in their last bits after arithmetic.
    largest = max(-series.least.min(), series.most.max())
    if min(sigma, location) <= max(1e-13 * largest, 1 / LARGEST):
        raise ChartError(
            Message(
                "the {count} points of the baseline show no scatter, so σ is 0 and gives no "
                "limits. Read more digits, or give a center and sigma.",
                count=count,
            )
        )
    return Limits(type, size, center, location, sigma, of_means, count, tuning)


def spread_factors(kind: Spread, size: int) -> tuple[float, float, float]:
    """Return the spread chart's lower limit, centre line and upper limit, in units of σ."""
    n = 2 if kind == "moving-range" else max(size, 2)  # a moving range spans two points (F.3)
    mean, deviation = (c4(n), math.sqrt(1 - c4(n) ** 2)) if kind == "s" else (d2(n), d3(n))
    return max(0, mean - 3 * deviation), mean, mean + 3 * deviation


def by_size(sizes: Sizes, function: Callable[[int], float]) -> Floats:
    """Return the function's value for each size. It is called once for each size that occurs."""
    if sizes.size and (usual := int(sizes.min())) == sizes.max():
        return np.full(sizes.shape, function(usual), dtype=float)
    table = np.bincount(sizes.ravel()).astype(float)
    for n in np.flatnonzero(table).tolist():
        table[n] = function(n)
    return table[sizes]


def check_sigma(name: str, sigma: float) -> None:
    if not 1 / LARGEST <= sigma <= LARGEST:
        raise ChartError(
            Message(
                "{name} must be above 0, from {least} to {most}.",
                name=name,
                least=f"{1 / LARGEST:g}",
                most=f"{LARGEST:g}",
            )
        )


def _share(type: ChartType, n: int) -> float:
    """Return how much of the variance within a run is left in the run's mean or median."""
    return median_variance(n) if type == "median-r" else 1 / n


def _resized(sigma: float, within: float, share: float, new_share: float) -> float:
    """Return the σ of points that keep `new_share` of the variance within runs, not `share`."""
    # By chance, points may scatter less than their replicates imply: then all of it is within.
    part = min(within**2 * share, sigma**2)
    return math.sqrt(sigma**2 - part + part * new_share / share)


def _check_size(type: ChartType, size: int) -> None:
    check_type(type)
    least = 2 if type in NEED_REPLICATES else 1
    if not least <= size <= MAX_SIZE:
        raise ChartError(
            Message(
                "the {type} chart needs {least} to {most} values in each point, not {count}.",
                type=type,
                least=least,
                most=MAX_SIZE,
                count=size,
            )
        )
