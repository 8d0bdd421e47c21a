"""Stragglers and outliers among values or groups (JJF 1507 7.2.2). Nothing is removed."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Literal

import numpy as np

from qcservice.messages import Message

from .critical import MAX_DIXON
from .errors import StudyError
from .groups import Group, last_digit, sums
from .sample import LARGEST, exact, sample
from .suspects import Floats, OutlierTest, TestName, cochran, dixon, grubbs, repeated

MAX_SHAPIRO = 5000


@dataclass(frozen=True)
class Flag:
    """A value, a group's mean or a group's variance that at least one test found suspect."""

    item: int  # the value or group, from 1
    of: Literal["value", "mean", "variance"]
    finding: Literal["straggler", "outlier"]  # the graver, if the tests differ
    tests: tuple[TestName, ...]


@dataclass(frozen=True)
class Normality:
    """The outcome of a test that the data come from a normal distribution."""

    test: Literal["shapiro-wilk", "dagostino-pearson"]
    n: int
    statistic: float
    p: float
    passed: bool  # at 5 %


@dataclass(frozen=True)
class Outliers:
    """Every round of the outlier tests, what they flagged, and the test of normality."""

    n: int  # of the values, or of the group means; and so are the next two
    mean: float
    s: float
    resolution: float
    groups: tuple[Group, ...]  # none for one series
    tests: tuple[OutlierTest, ...]
    flags: tuple[Flag, ...]
    normality: Normality | None
    normality_unflagged: Normality | None  # if any value or mean is flagged


def study_outliers(*groups: Iterable[float] | Group, resolution: float | None = None) -> Outliers:
    """Return the stragglers and outliers in one series of values, or among several groups.

    The resolution is by default the step of the values' last digit. Items count from 1.

    >>> (flag,) = study_outliers([10.1, 10.3, 9.9, 10.0, 10.2, 9.8, 15.0]).flags
    >>> flag.item, flag.finding, flag.tests
    (7, 'outlier', ('grubbs', 'dixon'))
    """
    given = [group if isinstance(group, Group) else list(group) for group in groups]
    values = [exact(value) for group in given if not isinstance(group, Group) for value in group]
    if resolution is None:
        resolution = last_digit(values) if values else 0.0
    if not 0 <= resolution < LARGEST:
        raise StudyError(Message("the resolution must be a finite number, and not negative."))
    parts = [sums(group) for group in given] if len(given) > 1 else []
    items = [part.mean for part in parts] or values
    dofs = np.array([part.n - 1.0 for part in parts])
    replicated = np.flatnonzero(dofs)
    if len(items) < 3 and len(replicated) < 2:
        raise StudyError(
            Message("outlier tests need at least 3 values, or 2 groups with replicates.")
        )

    tests: list[OutlierTest] = []
    if len(replicated) > 1:
        squares = np.array([float(part.squares) for part in parts])
        tests += repeated(partial(cochran, squares, dofs, resolution), replicated)
    x, everything = _centred(items), np.arange(len(items))
    step = resolution / math.sqrt(max((part.n for part in parts), default=1))  # of a mean
    if len(x) >= 3:
        tests += repeated(partial(grubbs, x, step), everything)
    if 3 <= len(x) <= MAX_DIXON:
        tests += repeated(partial(dixon, x, step), everything)

    flags = _flags(tests, "mean" if parts else "value")
    aside = [flag.item - 1 for flag in flags if flag.of != "variance"]
    whole = sample(items)
    return Outliers(
        n=whole.n,
        mean=float(whole.mean),
        s=math.sqrt(whole.variance),
        resolution=resolution,
        groups=tuple(part.rounded() for part in parts),
        tests=tuple(tests),
        flags=flags,
        normality=_normality(x),
        normality_unflagged=_normality(np.delete(x, aside)) if aside else None,
    )


def _centred(items: Sequence[Fraction]) -> Floats:
    """Return the items less their median, so that shared digits or a wild one cost no accuracy."""
    middle = exact(statistics.median_low(map(float, items)))
    return np.array([float(item - middle) for item in items])


def _flags(tests: list[OutlierTest], location: Literal["value", "mean"]) -> tuple[Flag, ...]:
    found: dict[tuple[int, bool], list[OutlierTest]] = {}
    for test in tests:
        if test.flags:
            found.setdefault((test.item, test.test == "cochran"), []).append(test)
    return tuple(
        Flag(
            item,
            "variance" if is_variance else location,
            "outlier" if any(test.finding == "outlier" for test in own) else "straggler",
            tuple(test.test for test in own),
        )
        for (item, is_variance), own in sorted(found.items())
    )


def _normality(x: Floats) -> Normality | None:
    from scipy import stats

    if len(x) < 3 or not np.ptp(x):
        return None
    scaled = x / np.ptp(x)
    if len(x) > MAX_SHAPIRO:  # its p is not known beyond
        statistic, p = map(float, stats.normaltest(scaled))
        return Normality("dagostino-pearson", len(x), statistic, p, p >= 0.05)
    statistic, p = map(float, stats.shapiro(scaled))
    return Normality("shapiro-wilk", len(x), statistic, p, p >= 0.05)
