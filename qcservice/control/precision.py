"""The χ² check of precision (JJF 1507 8.2.1)."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .chart import Chart
from .limits import LARGEST, ChartError, check_sigma
from .rules import Signal


@dataclass(frozen=True)
class ChiSquare:
    s: float
    sigma0: float
    dof: int
    ratio: float
    critical: float
    passed: bool


def chi_square(*groups: Sequence[float], sigma0: float, alpha: float = 0.05) -> ChiSquare:
    """Whether values scatter no more than σ₀ allows. Several groups are pooled."""
    from scipy.special import chdtri

    if not groups or min(map(len, groups)) < 2:
        raise ChartError("the precision check needs at least 2 values in each group.")
    if not all(abs(value) < LARGEST for group in groups for value in group):
        raise ChartError(f"every value must be a finite number below {LARGEST:g}.")
    check_sigma("sigma0", sigma0)
    if not 0 < alpha < 1:
        raise ChartError("alpha must be between 0 and 1.")
    dof = sum(len(group) - 1 for group in groups)
    s = math.sqrt(sum(statistics.variance(group) * (len(group) - 1) for group in groups) / dof)
    ratio = (s / sigma0) ** 2  # (11)
    critical = float(chdtri(dof, alpha)) / dof  # (12)
    return ChiSquare(s, sigma0, dof, ratio, critical, ratio <= critical)


def check_block(points: Sequence[Sequence[float]], sigma0: float, alpha: float = 0.05) -> ChiSquare:
    """σ₀ is that of a single value: single values are one group, and replicates are pooled."""
    groups = [[point[0] for point in points]] if len(points[0]) == 1 else points
    return chi_square(*groups, sigma0=sigma0, alpha=alpha)


def with_precision(
    chart: Chart, points: Sequence[Sequence[float]], sigma0: float | None, block: int | None
) -> tuple[Chart, dict[int, ChiSquare]]:
    """The chart with a warning for each failed check, and every check by its last point."""
    if sigma0 is None:
        return chart, {}
    size = block or 1
    ends = range(size, len(points) + 1, size)
    tests = {end: check_block(points[end - size : end], sigma0) for end in ends}
    failed = [Signal("precision", n, "chi-square", "warning") for n in ends if not tests[n].passed]
    signals = sorted([*chart.signals, *failed], key=lambda signal: signal.point)
    return replace(chart, signals=tuple(signals)), tests
