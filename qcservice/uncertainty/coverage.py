"""Degrees of freedom and coverage factors."""

import math
import statistics
from collections import defaultdict
from collections.abc import Sequence


def effective_dof(terms: Sequence[tuple[str | None, float | None, float]]) -> float | None:
    """Return the effective degrees of freedom by Welch–Satterthwaite (GUM G.4.1); None is infinite.

    Each term is its group, its dof and its share of the variance. The terms of a group rest on one
    standard deviation, and so count as one.
    """
    whole = sum(share for _, _, share in terms)
    groups: dict[tuple[str | int, float], float] = defaultdict(float)
    for place, (group, dof, share) in enumerate(terms):
        if dof is not None and share:
            groups[group or place, dof] += share
    total = sum(share**2 / dof for (_, dof), share in groups.items())
    if total < 1e-300:
        return None
    # The formula never gives less than this for independent terms; correlated ones could.
    return max(whole**2 / total, min(dof for (_, dof), share in groups.items() if share))


def coverage_factor(coverage: float, dof: float | None) -> float:
    """Return k: Student's t at the truncated dof (GL006 8.3.4), or the normal quantile for None."""
    p = (1 + coverage) / 2
    if dof is None:
        return statistics.NormalDist().inv_cdf(p)
    from scipy.special import stdtrit

    return float(stdtrit(_whole(dof), p))


def coverage_of(k: float, dof: float | None) -> float:
    """Return the coverage probability that k gives, if the result follows Student's t."""
    if dof is None:
        return math.erf(k / math.sqrt(2))
    from scipy.special import stdtr

    return float(2 * stdtr(_whole(dof), k) - 1)


def _whole(dof: float) -> float:
    return float(max(1, math.floor(dof + 1e-9)))  # 3.9999999999999996 is 4
