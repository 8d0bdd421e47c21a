"""Judging a baseline before its limits are frozen (JJF 1507 annex F)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from qcservice.messages import Message, join

from .chart import scan
from .factors import c4, d2, d3
from .limits import USUAL_TUNING, Limits, Scatter, Tuning, baseline_limits, by_size, check_sigma
from .patterns import slack
from .precision import figures, sigma_interval
from .resolution import coarse_limits, is_coarse, matters
from .series import ChartType, Floats, Points, series_of

# Shown through `term`.
DoubtKind = Literal["few", "not normal", "autocorrelated", "coarse", "between runs"]

ENOUGH = 20  # annex F asks for 20 to 25
LEAST_TESTED = 8  # fewer points show neither a shape nor a correlation
ALPHA = 0.01
# A long series makes any departure significant, so each must also be large enough to matter.
LEAST_DISTANCE = 0.005  # A²/n: about a skewness of 0.6
LEAST_CORRELATION = 0.2  # limits from moving ranges are then a tenth too tight
LEAST_VARIANCE_RATIO = 1.2  # likewise for limits from the replicates


@dataclass(frozen=True)
class Doubt:
    """One reason to distrust a baseline's limits. Its text says what to do about it."""

    kind: DoubtKind
    text: str


@dataclass(frozen=True)
class Baseline:
    """The limits of a baseline, its points that lie beyond them, and the doubts about it."""

    limits: Limits
    beyond_spread: tuple[int, ...]  # points, from 1; annex F deals with these first
    beyond_location: tuple[int, ...]
    doubts: tuple[Doubt, ...]


def judge_baseline(
    points: Points,
    type: ChartType = "individuals",
    scatter: Scatter = "annex-f",
    tuning: Tuning = USUAL_TUNING,
    resolution: float | None = None,
) -> Baseline:
    """Return the limits that these points give, and what speaks against them. None is excluded.

    `resolution` is the step of a single value, which the limits then allow for. Without it, a step
    that is seen in the data is only a doubt.

    >>> baseline = judge_baseline([10, 12, 11, 14, 13])
    >>> baseline.limits.center, baseline.beyond_location, [doubt.kind for doubt in baseline.doubts]
    (12.0, (), ['few'])
    """
    limits = _limits(points, type, scatter, tuning, resolution)
    runs = as_runs(points)
    series = series_of(points, type)
    sigmas = by_size(series.size, lambda n: limits.for_size(n).sigma_location)
    deviations = series.location - limits.center
    beyond = np.abs(deviations) > 3 * sigmas + slack(limits.center, limits.sigma_location)
    spread = [signal.point for signal in scan(points, limits).signals if signal.chart == "spread"]

    step, different = _step(np.concatenate(runs))
    if resolution is None and different <= series.size.sum() / 2:
        resolution = step  # with fewer repeats, the smallest difference is mere chance
    coarse = None if resolution is None else _coarse(runs, limits, resolution)
    doubts = [_few(limits, scatter, len(runs)), coarse]
    if len(runs) >= LEAST_TESTED:
        if not coarse:  # a few steps have no shape to test
            smooth = series.location
            if different < series.size.sum():
                smooth = series_of(_unrounded(runs, step), type).location
            doubts.append(_not_normal((smooth - limits.center) / sigmas))
        if np.ptp(deviations) > slack(limits.center, limits.sigma_location):
            doubts.append(_autocorrelated(deviations / sigmas))
    if scatter == "annex-f" and limits.spread_kind != "moving-range":
        doubts.append(_between_runs(runs))
    return Baseline(
        limits,
        tuple(spread),
        tuple((np.flatnonzero(beyond) + 1).tolist()),
        tuple(doubt for doubt in doubts if doubt),
    )


def _limits(
    points: Points, type: ChartType, scatter: Scatter, tuning: Tuning, step: float | None
) -> Limits:
    """Return the limits of a baseline, with an allowance for a step that matters."""
    if step is not None:
        check_sigma("resolution", step)
    if step is None or len(points) < LEAST_TESTED:
        return baseline_limits(points, type, scatter, tuning)
    series_of(points, type)  # refuses what is no series
    values = np.concatenate(runs := as_runs(points))
    if is_coarse(values, step):
        return coarse_limits(runs, type, tuning, step)
    limits = baseline_limits(points, type, scatter, tuning)
    return replace(limits, resolution=step) if matters(values, step) else limits


def lag_correlation(values: Sequence[float] | Floats) -> float:
    """Return the correlation of each value with the next, by von Neumann's ratio; 0 if none vary.

    >>> lag_correlation([1, 2, 3, 4, 5])  # 1 − 4/(2 × 10)
    0.8
    """
    x = np.asarray(values) - np.mean(values)
    return float(1 - np.sum(np.diff(x) ** 2) / (2 * x @ x)) if np.ptp(x) else 0.0


def as_runs(points: Points) -> list[Floats]:
    """Return the values of each point as an array, also where a point is a single number."""
    return [np.atleast_1d(np.asarray(point, dtype=float)) for point in points]


def spread_dof(limits: Limits, count: int) -> float:
    """Return the degrees of freedom of σ, where it comes from the mean spread of `count` points."""
    n = limits.size
    if limits.spread_kind == "moving-range":
        # Neighbouring moving ranges share a point, and are correlated by 0.224.
        relative = (d3(2) / d2(2)) ** 2 * (1 + 0.448 * (count - 2) / (count - 1)) / (count - 1)
    elif limits.spread_kind == "s":
        relative = (1 / c4(n) ** 2 - 1) / count
    else:
        relative = (d3(n) / d2(n)) ** 2 / count
    return 1 / (2 * relative) + 0.25  # s has the relative variance 1/(2ν) − 1/(8ν²)


def _few(limits: Limits, scatter: Scatter, count: int) -> Doubt | None:
    if count >= ENOUGH:
        return None
    lower, upper = sigma_interval(count - 1 if scatter == "results" else spread_dof(limits, count))
    return Doubt(
        "few",
        Message(
            "The baseline has only {count} points, so the true σ may be {lower} to {upper} times "
            "the one that the limits use (95 % confidence). Treat the limits as provisional, and "
            "set them again when there are at least {enough} points.",
            count=count,
            lower=f"{lower:.2f}",
            upper=f"{upper:.2f}",
            enough=ENOUGH,
        ),
    )


def _step(values: Floats) -> tuple[float, int]:
    """Return the smallest difference between values, and how many different values there are."""
    gaps = np.diff(np.sort(values))
    low, high = np.quantile(values, [0.1, 0.9])
    # Equal values, such as two means of replicates, may differ in their last bits.
    steps = gaps[gaps > max(1e-4 * (high - low), 1e-14 * np.abs(values).max())]
    return (float(steps.min()) if steps.size else 0.0), steps.size + 1


def _coarse(runs: list[Floats], limits: Limits, resolution: float) -> Doubt | None:
    if limits.resolution and is_coarse(np.concatenate(runs), resolution):
        text = Message(
            "The values come in steps of {step}, which hide their real scatter. So the limits take "
            "one step for σ, and false alarms are rarer than stated. For tighter limits, read one "
            "more digit.",
            step=f"{resolution:.3g}",
        )
        return Doubt("coarse", text)
    sigma = limits.sigma_spread
    if limits.spread_kind == "moving-range" and limits.size > 1:
        sigma = float(np.concatenate(runs).std(ddof=1))  # of a single value, as the step is
    if resolution <= sigma:
        return None
    return Doubt(
        "coarse",
        Message(
            "The values come in steps of {step}, more than their σ of {sigma}. Rounding hides the "
            "real scatter, and a step or two can raise a false alarm. Read one more digit, or give "
            "a center and a sigma of at least one step.",
            step=f"{resolution:.3g}",
            sigma=figures(sigma),
        ),
    )


def _unrounded(runs: list[Floats], step: float) -> list[list[float]]:
    """Return each value moved at random within its step, since ties fail a test of normality."""
    random = np.random.default_rng(0)  # the same data always get the same verdict
    return [(run + step * random.uniform(-0.5, 0.5, len(run))).tolist() for run in runs]


def _not_normal(values: Floats) -> Doubt | None:
    """Test normality by Anderson-Darling, with Stephens's 1 % point for estimated mean and σ."""
    from scipy.special import log_ndtr

    n = len(values)
    if not np.ptp(values):
        return None
    z = np.sort(values - values.mean()) / values.std(ddof=1)
    a2 = -n - np.mean(np.arange(1, 2 * n, 2) * (log_ndtr(z) + log_ndtr(-z[::-1])))
    if a2 * (1 + 0.75 / n + 2.25 / n**2) <= 1.035 or a2 / n < LEAST_DISTANCE:
        return None
    return Doubt(
        "not normal",
        Message(
            "The results do not follow a normal distribution (Anderson-Darling test, 1 % level), "
            "so the rules will not raise false alarms at the stated rate. Look on the chart for "
            "stray results, a shift, or two groups such as two operators or lots. Exclude results "
            "whose cause you find, or choose another period. If the shape is natural, chart means "
            "of replicates."
        ),
    )


def _autocorrelated(values: Floats) -> Doubt | None:
    """Test by von Neumann's ratio, one-sided: only a positive correlation makes limits tight."""
    from scipy.special import betaincinv

    n = len(values)
    x = values - values.mean()
    r = lag_correlation(values)
    # By chance r is close to a beta distribution on −1 to 1, of variance (n − 2)/(n² − 1).
    shape = ((n**2 - 1) / (n - 2) - 1) / 2
    if r <= max(2 * betaincinv(shape, shape, 1 - ALPHA) - 1, LEAST_CORRELATION):
        return None
    # The correlation fades as rᵏ at best; a slow wave in the data makes it last longer.
    seen = next((k for k in range(1, n // 2) if x[k:] @ x[:-k] < 0.1 * (x @ x)), n // 2)
    apart = max(seen, math.ceil(math.log(0.1) / math.log(r)))
    if np.corrcoef(x, np.arange(n))[0, 1] ** 2 > 0.5 or apart > n / 2:
        advice = Message(
            "The results drift through the whole baseline. Find the cause, or choose a steady "
            "period. If the drift is the normal variation of a polled instrument, take readings at "
            "least {factor} times as far apart, over a longer time.",
            factor=min(apart, n),
        )
    else:
        advice = Message(
            "If an instrument is polled, take readings at least {factor} times as far apart. "
            "Otherwise look on the chart for a drift or a shift, and choose a steady period.",
            factor=apart,
        )
    finding = Message(
        "Each result resembles the one before it (correlation {r}), so the chart will raise too "
        "many false alarms.",
        r=f"{r:.2f}",
    )
    return Doubt("autocorrelated", join(" ", [finding, advice]))


def _between_runs(runs: list[Floats]) -> Doubt | None:
    """Test for variation between runs, by one-way analysis of variance (7.3.5)."""
    from scipy.special import fdtri

    values = np.concatenate(runs)
    mean = values.mean()
    dof_between, dof_within = len(runs) - 1, len(values) - len(runs)
    between = sum(len(run) * (run.mean() - mean) ** 2 for run in runs) / dof_between
    within = sum(len(run) * run.var() for run in runs) / dof_within
    critical = max(fdtri(dof_between, dof_within, 1 - ALPHA), LEAST_VARIANCE_RATIO)
    if between <= critical * within:
        return None
    return Doubt(
        "between runs",
        Message(
            "The runs scatter {factor} times as much as their replicates explain (F test, 1 % "
            "level). Annex F's limits know only the replicates, so good runs will fall outside "
            "them. If such variation between runs is normal for this method, take the limits from "
            'the results (scatter "results"). Otherwise find its cause.',
            factor=f"{math.sqrt(between / within):.1f}",
        ),
    )
