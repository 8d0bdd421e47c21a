"""The least-squares arithmetic of a calibration line. All sums are taken about the centre."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

from qcservice.messages import Message
from qcservice.uncertainty.errors import MethodError

SMALLEST, LARGEST = 1e-30, 1e30  # within these, no weighted square leaves the range of a float
NOISE = 1e-14  # a part of a number that rounding alone can explain
STEPS_PER_DECADE = 20  # in the search for a slope


class PointError(MethodError):
    """One value is wrong. `point` counts from 1."""

    def __init__(self, problem: str, key: str, point: int) -> None:
        super().__init__(problem, key)
        self.point = point


@dataclass(frozen=True)
class Standard:
    """The rows that have one x. They share its error, so they enter the fit as their mean."""

    x: float
    y: float
    u_x: float
    weight: float  # of y: Σ 1/u_y², or else the number of rows
    rows: tuple[int, ...]


@dataclass(frozen=True)
class Solution:
    standards: list[Standard]
    weights: list[float]  # one for each standard
    both_variables: bool
    slope: float
    center: float
    level: float
    weight: float  # Σ w
    s_xx: float  # Σ w·(x − center)²

    def residual(self, x: float, y: float) -> float:
        return y - self.level - self.slope * (x - self.center)


def checked(values: Iterable[float], key: str) -> tuple[float, ...]:
    numbers = tuple(values)
    for place, number in enumerate(numbers, 1):
        if not abs(number) <= LARGEST:
            problem = Message(
                "value {point} must be a number within ±{largest}.",
                point=place,
                largest=f"{LARGEST:g}",
            )
            raise PointError(problem, key, place)
    return tuple(map(float, numbers))


def group(
    x: Sequence[float], y: Sequence[float], u_x: Sequence[float] | None, u_y: Sequence[float] | None
) -> list[Standard]:
    places: dict[float, list[int]] = {}
    for row, value in enumerate(x):
        places.setdefault(value, []).append(row)
    standards = []
    for value, rows in places.items():
        weights = [u_y[row] ** -2 if u_y else 1.0 for row in rows]  # JJF 1507 (C.10)
        mean = _mean([y[row] for row in rows], weights)
        u_value = fmean([u_x[row] for row in rows], weights) if u_x else 0.0
        standards.append(Standard(value, mean, u_value, math.fsum(weights), tuple(rows)))
    return standards


def solve(standards: list[Standard], both_variables: bool) -> Solution:
    x, y = [s.x for s in standards], [s.y for s in standards]
    weights = [s.weight for s in standards]
    span = max(x) - min(x)
    if span <= max(SMALLEST, NOISE * max(map(abs, x))):
        raise MethodError(
            Message("is the same at every point. A line needs different standards."), "x"
        )
    least_slope = max(SMALLEST, NOISE * max(map(abs, y))) / span
    slope = co_moment(x, y, weights) / co_moment(x, x, weights)  # JJF 1507 (C.3), (C.11)
    if both_variables and any(s.u_x for s in standards) and max(y) - min(y) > least_slope * span:
        slope = _search_slope(standards, (max(y) - min(y)) / span)
        weights = [1 / (1 / s.weight + (slope * s.u_x) ** 2) for s in standards]
    if abs(slope) <= least_slope:
        raise MethodError(
            Message("does not change with x: the slope is zero. Check the columns."), "y"
        )
    # With both variables, s_xx from the stated x gives the u of JJF 1507 table D.3.
    center, level, s_xx = _mean(x, weights), _mean(y, weights), co_moment(x, x, weights)
    return Solution(
        standards, weights, both_variables, slope, center, level, math.fsum(weights), s_xx
    )


def co_moment(p: Sequence[float], q: Sequence[float], weights: Sequence[float]) -> float:
    """Return the weighted sum of products about the means, Σ w·(p − p̄)·(q − q̄)."""
    p_mean, q_mean = _mean(p, weights), _mean(q, weights)
    return math.fsum(w * (a - p_mean) * (b - q_mean) for a, b, w in zip(p, q, weights, strict=True))


def _mean(values: Sequence[float], weights: Sequence[float]) -> float:
    """Return the weighted mean, refined once so that a heavy weight does not magnify rounding."""
    rough = fmean(values, weights)
    return rough + fmean([value - rough for value in values], weights)


def _search_slope(standards: list[Standard], typical: float) -> float:
    """Return the slope that minimises Gas (G5), the fit with uncertainty in both variables.

    The sum may have several minima, and iterating from the ordinary line can end in the wrong one.
    Its shape changes only where a weight does, near |b| = u_y/u_x, so a logarithmic grid over those
    slopes brackets them.
    """
    import numpy as np

    x, y, var_x, var_y = np.array([(s.x, s.y, s.u_x**2, 1 / s.weight) for s in standards]).T
    x, y = x - x.mean(), y - y.mean()

    def profile(slope: float) -> tuple[float, float]:
        """Return the sum of squares at this slope, and half of its derivative."""
        w = 1 / (var_y + slope**2 * var_x)
        dx, dy = x - w @ x / w.sum(), y - w @ y / w.sum()
        pull = w * (dy - slope * dx)
        return float(pull @ (dy - slope * dx)), -float(pull @ (dx + slope * var_x * pull))

    turns = [s.weight**-0.5 / s.u_x for s in standards if s.u_x]
    low, high = min(typical, *turns) / 100, typical * 1e6
    sizes = np.geomspace(low, high, round(STEPS_PER_DECADE * math.log10(high / low))).tolist()
    grid = [*(-size for size in reversed(sizes)), 0.0, *sizes]
    minima = [
        _bisect(lambda slope: profile(slope)[1], left, right)
        for (left, before), (right, after) in pairwise((b, profile(b)[1]) for b in grid)
        if before < 0 <= after
    ]
    best = min([*minima, -high, high], key=lambda slope: profile(slope)[0])
    if abs(best) == high:
        raise MethodError(
            Message("finds no line: the standards differ too little for their u_x. Check u_x."),
            "fit",
        )
    return best


def _bisect(rising: Callable[[float], float], left: float, right: float) -> float:
    for _ in range(64):  # more than a float has bits
        middle = (left + right) / 2
        left, right = (middle, right) if rising(middle) < 0 else (left, middle)
    return right
