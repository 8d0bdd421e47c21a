"""The reference value of a comparison, from the laboratories' own results."""

import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

from qcservice.messages import Message

from .errors import StudyError
from .summary import check_number, check_size, slack

MAX_LABS = 500
# No value of 4 lies beyond 1.5·s, so Algorithm A ends at the plain mean and passes every result.
MIN_ROBUST = 5
MAX_STEPS = 100_000
K = 2  # Gas (1) and (6)


@dataclass(frozen=True)
class RobustMean:
    """A mean and an s that a few wild results hardly move, with the u of that mean."""

    value: float
    s: float
    u: float
    n: int


@dataclass(frozen=True)
class WeightedMean:
    """A mean weighted by 1/u², and whether the results are compatible with each other."""

    value: float
    u: float
    weights: tuple[float, ...]
    chi_square: float
    critical: float  # at 95 %
    p: float
    conflicts: tuple[tuple[int, int], ...]  # the pairs that fail Gas (1), counted from 0
    compatible: bool  # Gas 5.1 accepts either test


def robust_mean(values: Iterable[float]) -> RobustMean:
    """Return the robust mean and s by Algorithm A of ISO 13528 (GB/T 28043).

    It is iterated until nothing changes. Here no value is wild, so s is 1.134·√2.5:

    >>> found = robust_mean([8, 9, 10, 11, 12])
    >>> round(found.value, 3), round(found.s, 3)
    (10.0, 1.793)
    """
    import numpy as np

    given = _checked(values, 1)
    if len(given) < MIN_ROBUST:
        raise StudyError(
            Message(
                "robust figures need {least} results: with fewer, even a wild one would pass. "
                "State the reference value and σ.",
                least=MIN_ROBUST,
            )
        )
    median = statistics.median(given)
    x = np.array(given) - median
    centre, s = 0.0, 1.483 * float(np.median(np.abs(x)))
    if not s:
        raise StudyError(
            Message(
                "more than half of the results are equal, so there is no robust s. "
                "State the reference value and σ."
            )
        )
    for _ in range(MAX_STEPS):
        pulled = np.clip(x, centre - 1.5 * s, centre + 1.5 * s)
        before = centre, s
        centre, s = float(pulled.mean()), 1.134 * float(pulled.std(ddof=1))
        if math.dist(before, (centre, s)) <= 1e-13 * s:
            return RobustMean(median + centre, s, 1.25 * s / math.sqrt(len(x)), len(x))
    raise StudyError(Message("the robust mean does not settle. State the reference value and σ."))


def weighted_mean(values: Iterable[float], u: Iterable[float]) -> WeightedMean:
    """Return the weighted mean of independent results with standard uncertainties u (Gas 5.1).

    >>> found = weighted_mean([10, 12], u=[1, 2])
    >>> found.weights, round(found.value, 9), found.compatible
    ((0.8, 0.2), 10.4, True)
    """
    from scipy.special import chdtrc, chdtri

    x, sizes = _checked(values, 2), list(map(float, u))
    if len(sizes) != len(x):
        raise StudyError(Message("give one uncertainty for each result."))
    for size in sizes:
        check_size(Message("an uncertainty"), size, zero=False)
    total = math.fsum(size**-2 for size in sizes)
    weights = tuple(size**-2 / total for size in sizes)  # (3)
    value = statistics.fmean(x, weights)  # (2)
    chi_square = math.fsum(((a - value) / size) ** 2 for a, size in zip(x, sizes, strict=True))
    critical, p = float(chdtri(len(x) - 1, 0.05)), float(chdtrc(len(x) - 1, chi_square))
    conflicts = tuple(
        (i, j)
        for i, j in combinations(range(len(x)), 2)
        if abs(x[i] - x[j]) > K * math.hypot(sizes[i], sizes[j]) + slack(x[i], x[j])  # (1)
    )
    u_value = total**-0.5  # (4) is √Σwᵢ²uᵢ²; the guide prints it without the square on w
    compatible = chi_square <= critical or not conflicts
    return WeightedMean(value, u_value, weights, chi_square, critical, p, conflicts, compatible)


def _checked(values: Iterable[float], least: int) -> list[float]:
    numbers = list(map(float, values))
    if not least <= len(numbers) <= MAX_LABS:
        raise StudyError(
            Message("this mean needs from {least} to {most} results.", least=least, most=MAX_LABS)
        )
    for number in numbers:
        check_number(Message("a result"), number)
    return numbers
