"""Precision by one-way analysis of variance (JJF 1507 7.3, Gas I), and its χ² check (8.2)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

from qcservice.control import ChartError, ChiSquare
from qcservice.control.limits import check_sigma
from qcservice.control.precision import chi_square_of, sigma_interval
from qcservice.messages import Message

from .errors import StudyError
from .groups import Group, Sums, sums
from .sample import exact

LIMIT_FACTOR = 2.83  # 2·√2: two results differ by less, 95 times in 100


@dataclass(frozen=True)
class Anova:
    """The table of a one-way analysis of variance."""

    squares_between: float
    squares_within: float
    mean_square_between: float
    mean_square_within: float
    dof_between: int
    dof_within: int
    size: float  # the effective size of a group
    f: float | None  # None without scatter within the groups
    p: float | None


@dataclass(frozen=True)
class PrecisionStudy:
    """The standard deviations within and between groups, with their intervals and limits.

    For one series, `s_within` is its s, and the figures that need groups are None.
    """

    n: int
    mean: float
    u_mean: float
    dof_mean: int
    s_within: float
    dof_within: int
    interval_within: tuple[float, float]  # for σ, at 95 %
    limit_within: float  # r
    groups: tuple[Group, ...]
    chi_square: ChiSquare | None  # of s_within
    autocorrelation: float | None = None  # of neighbours, in one series
    s_between: float | None = None
    s_combined: float | None = None
    dof_combined: float | None = None
    interval_combined: tuple[float, float] | None = None
    limit_combined: float | None = None  # R
    u_mean_weighted: float | None = None  # larger than u_mean, if the groups differ in size
    anova: Anova | None = None


def study_precision(
    *groups: Iterable[float] | Group, sigma0: float | None = None, alpha: float = 0.05
) -> PrecisionStudy:
    """Return the precision of one series of values, or of several groups of any sizes.

    With `sigma0`, the s within groups is checked against it by χ², at the risk `alpha`.
    Here the mean squares are 2 within and 16 between, so s² between groups is (16 − 2)/2 = 7:

    >>> found = study_precision([9, 11], [13, 15])
    >>> round(found.s_within**2, 9), round(found.s_between**2, 9), found.s_combined
    (2.0, 7.0, 3.0)
    """
    given = [group if isinstance(group, Group) else list(group) for group in groups]
    parts = [sums(group) for group in given]
    n = sum(part.n for part in parts)
    dof = n - len(parts)
    if n < 2:
        raise StudyError(Message("a standard deviation needs at least 2 values."))
    if not dof:
        raise StudyError(Message("no group has more than one value. Take them as one series."))
    mean = sum((part.n * part.mean for part in parts), Fraction()) / n  # (I2)
    within = sum((part.squares for part in parts), Fraction()) / dof  # (1), (I3)
    s = math.sqrt(within)
    lower, upper = sigma_interval(dof)
    series = PrecisionStudy(
        n=n,
        mean=float(mean),
        u_mean=math.sqrt(within / n),  # (7)
        dof_mean=dof,
        s_within=s,
        dof_within=dof,
        interval_within=(lower * s, upper * s),
        limit_within=LIMIT_FACTOR * s,
        groups=tuple(part.rounded() for part in parts),
        chi_square=None if sigma0 is None else _chi_square(s, sigma0, dof, alpha),
    )
    if len(parts) > 1:
        return _with_groups(series, parts, mean, within)
    if isinstance(given[0], Group) or not within:
        return series
    scores = [float(exact(value) - mean) / s for value in given[0]]
    return replace(series, autocorrelation=math.fsum(a * b for a, b in pairwise(scores)) / dof)


def _with_groups(
    series: PrecisionStudy, parts: Sequence[Sums], mean: Fraction, within: Fraction
) -> PrecisionStudy:
    """Return the study with the analysis of variance added, and what follows from it."""
    from scipy.special import fdtrc

    m, n, dof = len(parts), series.n, series.dof_within
    among = sum((part.n * (part.mean - mean) ** 2 for part in parts), Fraction()) / (m - 1)  # (I8)
    weights = Fraction(sum(part.n**2 for part in parts), n * n)  # 1/m for equal sizes
    size = n * (1 - weights) / (m - 1)  # (I9)
    # JJF 1507 prints s₁² both for this and for the mean square between the groups.
    between = max(among - within, Fraction()) / size  # (2), (I6)
    combined = math.sqrt(between + within)  # (4)
    # The combined variance, as a sum of the two mean squares.
    terms = [(float(between + within / size), m - 1), (float(within - within / size), dof)]
    # Setting the variance between groups to 0 must not lift the interval's lower end.
    lower, _ = _graybill_wang([(float(among / size), m - 1), terms[1]])
    f = float(among / within) if within else None
    return replace(
        series,
        u_mean=math.sqrt(between / m + within / n),  # (8), (I10)
        dof_mean=m - 1,  # the nm − 1 under (8) is a misprint
        u_mean_weighted=math.sqrt(between * weights + within / n),
        s_between=math.sqrt(between),
        s_combined=combined,
        dof_combined=_satterthwaite(terms),
        interval_combined=(lower, _graybill_wang(terms)[1]),
        limit_combined=LIMIT_FACTOR * combined,
        anova=Anova(
            squares_between=float(among * (m - 1)),
            squares_within=float(within * dof),
            mean_square_between=float(among),
            mean_square_within=float(within),
            dof_between=m - 1,
            dof_within=dof,
            size=float(size),
            f=f,
            p=None if f is None else float(fdtrc(m - 1, dof, f)),
        ),
    )


def _satterthwaite(terms: list[tuple[float, int]]) -> float | None:
    """Return the degrees of freedom of a sum of variances, each with its own."""
    total = sum(variance for variance, _ in terms)
    return 1 / sum((variance / total) ** 2 / dof for variance, dof in terms) if total else None


def _graybill_wang(terms: list[tuple[float, int]]) -> tuple[float, float]:
    """Return the 95 % interval for the σ of a sum of variances.

    With few groups, χ² at Satterthwaite's ν would give one that is too short.
    """
    total = sum(variance for variance, _ in terms)
    below, above = (
        math.hypot(*(variance * (sigma_interval(dof)[end] ** 2 - 1) for variance, dof in terms))
        for end in (0, 1)
    )
    return math.sqrt(total - below), math.sqrt(total + above)


def _chi_square(s: float, sigma0: float, dof: int, alpha: float) -> ChiSquare:
    try:
        check_sigma("sigma0", sigma0)
        return chi_square_of(s, sigma0, dof, alpha)
    except ChartError as error:
        raise StudyError(str(error)) from None
