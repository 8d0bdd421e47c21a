"""The χ² check of precision (JJF 1507 8.2.1)."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from .limits import ChartError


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
    if not all(math.isfinite(value) for group in groups for value in group):
        raise ChartError("every value must be a finite number.")
    if not (0 < sigma0 < math.inf and 0 < alpha < 1):
        raise ChartError("sigma0 must be above 0, and alpha between 0 and 1.")
    dof = sum(len(group) - 1 for group in groups)
    s = math.sqrt(sum(statistics.variance(group) * (len(group) - 1) for group in groups) / dof)
    ratio = (s / sigma0) ** 2  # (11)
    critical = float(chdtri(dof, alpha)) / dof  # (12)
    return ChiSquare(s, sigma0, dof, ratio, critical, ratio <= critical)
