"""Comparing the latest points with the limits in force, and with a claimed uncertainty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from qcservice.messages import Message, uncapitalized

from .baseline import Baseline, as_runs, judge_baseline, spread_dof
from .factors import median_variance
from .limits import Limits, Scatter, by_size
from .precision import check_risk, figures, pooled
from .series import LARGEST, ChartError, Floats, Points, series_of

ALPHA = 0.05

# Shown through `term`.
SCATTER, WITHIN_RUNS, MEAN, EXCESS = "scatter", "within-run scatter", "mean", "excess scatter"

# What each test of a review can find: no change, a fall, or a rise.
_FINDINGS = {
    SCATTER: (
        Message("The scatter of the results has not changed significantly"),
        Message("The scatter of the results has shrunk"),
        Message("The scatter of the results has grown"),
    ),
    WITHIN_RUNS: (
        Message("The scatter within runs has not changed significantly"),
        Message("The scatter within runs has shrunk"),
        Message("The scatter within runs has grown"),
    ),
    MEAN: (
        Message("The mean has not moved significantly"),
        Message("The mean has moved"),
        Message("The mean has moved"),
    ),
}


@dataclass(frozen=True)
class Test:
    """One significance test, with its outcome in a sentence."""

    __test__ = False  # pytest would collect it by its name

    name: str  # "scatter", "within-run scatter", "mean" or "excess scatter"
    statistic: float | None  # a ratio of variances, or t; None for a ratio to 0
    lower: float | None  # the critical values; a one-sided test has only the upper
    upper: float
    p: float
    significant: bool
    text: str


@dataclass(frozen=True)
class Review:
    """The tests of later points against a chart's limits, and the limits that they would give."""

    tests: tuple[Test, ...]
    changed: bool
    proposed: Baseline
    verdict: str


def review(points: Points, limits: Limits, scatter: Scatter = "results") -> Review:
    """Return the tests, each at 5 %, of whether points after the baseline still fit its limits.

    `scatter` says how the proposed limits are estimated, and has no part in the tests.

    These points have the given σ, but their mean gives t = 3/(1/√3) = 5.2, which is above 4.3:

    >>> from qcservice.control import given_limits
    >>> found = review([12, 13, 14], given_limits(center=10, sigma=1))
    >>> [(test.name, round(test.statistic, 1), test.significant) for test in found.tests]
    [('scatter', 1.0, False), ('mean', 5.2, True)]
    >>> found.verdict
    'The mean has moved: find the cause before you accept new limits.'
    """
    if len(points) < 2:
        raise ChartError(Message("a review needs at least 2 points; 20 or more are usual."))
    proposed = judge_baseline(points, limits.type, scatter, limits.tuning, limits.resolution)
    series, count = series_of(points, limits.type), len(points)
    # What the limits lead one to expect of runs of these sizes.
    expected = by_size(series.size, lambda n: limits.for_size(n).sigma_results ** 2).mean() ** 0.5
    dof = None if limits.count is None else limits.count - 1
    tests = [_scatter(SCATTER, float(series.mean.std(ddof=1)), count - 1, float(expected), dof)]
    replicated = [run.tolist() for run in as_runs(points) if len(run) > 1]
    # The σ of a spread chart that allows for rounding is no estimate to test against.
    if replicated and limits.spread_kind != "moving-range" and not limits.resolution:
        dof_within = None if limits.count is None else spread_dof(limits, limits.count)
        s, dof_s = pooled(replicated)
        tests.append(_scatter(WITHIN_RUNS, s, dof_s, limits.sigma_spread, dof_within))
    tests.append(_mean(series.location, limits))
    changed = any(test.significant for test in tests)
    return Review(tuple(tests), changed, proposed, _verdict(tests, count))


def excess_scatter(
    values: Sequence[float], u: float, dof: float | None = None, alpha: float = 0.001
) -> Test:
    """Return the test of whether results scatter more than their standard uncertainty allows.

    It is one-sided (GL006 7.12.3). `dof` is that of `u`; None is infinite.

    Here s is 1, so (s/u)² is 16. The critical value is χ²/ν = 13.82/2:

    >>> test = excess_scatter([9, 10, 11], u=0.25)
    >>> test.statistic, round(test.upper, 2), test.significant
    (16.0, 6.91, True)
    """
    if len(values) < 2:
        raise ChartError(Message("the scatter needs at least 2 results."))
    if not 0 <= u < LARGEST:
        raise ChartError(
            Message("u must be a finite number from 0 to {largest}.", largest=f"{LARGEST:g}")
        )
    if dof is not None and not dof > 0:
        raise ChartError(Message("the degrees of freedom must be above 0."))
    check_risk("alpha", alpha)
    s, dof_s = pooled([values])
    if s <= 1e-14 * max(map(abs, values)):  # equal values may differ in their last bits
        s = 0.0
    upper = _ratio_above(alpha, dof_s, dof)
    if not upper < LARGEST**4:
        raise ChartError(
            Message("{dof} degrees of freedom are too few to test a scatter against.", dof=dof)
        )
    ratio: float | None
    if u >= 1 / LARGEST:
        ratio = float(s / u) ** 2
        p, significant = _tails(ratio, dof_s, dof)[1], ratio > upper
    else:
        ratio, p, significant = (None, 0.0, True) if s else (0.0, 1.0, False)
    numbers = {"count": len(values), "s": figures(s), "u": figures(u), "p": _p(p)}
    if significant:
        text = Message(
            "The {count} results have a standard deviation of {s}, significantly more than their "
            "stated standard uncertainty of {u} ({p}). The stated uncertainty is too small.",
            **numbers,
        )
    else:
        text = Message(
            "The {count} results have a standard deviation of {s}, not significantly more than "
            "their stated standard uncertainty of {u} ({p}).",
            **numbers,
        )
    return Test(EXCESS, ratio, None, upper, p, significant, text)


def _scatter(name: str, s: float, dof_s: int, sigma: float, dof: float | None) -> Test:
    """Return the two-sided F test of s against σ, or the χ² test where σ was given."""
    # Run means can be all alike in a baseline whose limits came from its replicates.
    ratio = (s / max(sigma, 1 / LARGEST)) ** 2
    lower, upper = (_ratio_above(tail, dof_s, dof) for tail in (1 - ALPHA / 2, ALPHA / 2))
    p = min(1.0, 2 * min(_tails(ratio, dof_s, dof)))
    significant = not lower <= ratio <= upper
    finding = _finding(name, significant, ratio > upper)
    parts = {"finding": finding, "s": figures(s), "sigma": figures(sigma), "p": _p(p)}
    if dof is None:
        text = Message("{finding}: s is {s}, against {sigma} as given (χ² test, {p}).", **parts)
    else:
        text = Message(
            "{finding}: s is {s}, against {sigma} in the baseline (F test, {p}).", **parts
        )
    return Test(name, ratio, lower, upper, p, significant, text)


def _mean(values: Floats, limits: Limits) -> Test:
    """Return Welch's t test of the mean against the centre. A given centre has no uncertainty."""
    from scipy.special import stdtr, stdtrit

    n = len(values)
    variance, dof = max(float(values.var(ddof=1)) / n, LARGEST**-2), n - 1.0
    if limits.count is not None:
        of_point = limits.sigma_results**2
        if limits.type == "median-r":  # a median scatters more than the mean of its run
            of_point += limits.sigma_spread**2 * (median_variance(limits.size) - 1 / limits.size)
        of_center = of_point / limits.count
        share = variance / (variance + of_center)
        dof = 1 / (share**2 / (n - 1) + (1 - share) ** 2 / (limits.count - 1))
        variance += of_center
    shift = float(values.mean()) - limits.center
    t = shift / math.sqrt(variance)
    critical = float(stdtrit(dof, 1 - ALPHA / 2))
    p = 2 * float(stdtr(dof, -abs(t)))
    significant = abs(t) > critical
    parts = {
        "finding": _finding(MEAN, significant, t > critical),
        "shift": figures(abs(shift)),
        "z": f"{abs(shift) / limits.sigma_location:.2f}",
        "p": _p(p),
    }
    if shift < 0:
        text = Message(
            "{finding}: it is {shift} ({z}σ) below the centre line (t test, {p}).", **parts
        )
    else:
        text = Message(
            "{finding}: it is {shift} ({z}σ) above the centre line (t test, {p}).", **parts
        )
    return Test(MEAN, t, -critical, critical, p, significant, text)


def _finding(name: str, significant: bool, has_risen: bool) -> str:
    unchanged, fallen, risen = _FINDINGS[name]
    return risen if has_risen else fallen if significant else unchanged


def _verdict(tests: list[Test], count: int) -> str:
    changes = [
        _finding(test.name, True, (test.statistic or 0) > test.upper)
        for test in tests
        if test.significant
    ]
    if not changes:
        return Message(
            "Keep the limits: these {count} points show no significant change.", count=count
        )
    return Message(
        "{changes}: find the cause before you accept new limits.", changes=reduce(_both, changes)
    )


def _both(change: str, further: str) -> str:
    return Message("{change} and {further}", change=change, further=uncapitalized(further))


def _ratio_above(tail: float, dof_s: float, dof: float | None) -> float:
    """Return the (s/σ)² that chance exceeds with the probability `tail`."""
    from scipy.special import chdtri, fdtri

    if dof is None or dof > 1e9:
        return float(chdtri(dof_s, tail)) / dof_s
    inverse = float(fdtri(dof, dof_s, tail))  # 1 − tail would lose a small tail's digits
    return 1 / inverse if inverse else math.inf


def _tails(ratio: float, dof_s: float, dof: float | None) -> tuple[float, float]:
    """Return the probabilities of a smaller and of a larger (s/σ)²."""
    from scipy.special import chdtr, chdtrc, fdtr, fdtrc

    if dof is None or dof > 1e9:
        return float(chdtr(dof_s, ratio * dof_s)), float(chdtrc(dof_s, ratio * dof_s))
    return float(fdtr(dof_s, dof, ratio)), float(fdtrc(dof_s, dof, ratio))


def _p(p: float) -> str:
    return "p < 0.0001" if p < 0.0001 else f"p = {p:.2g}"
