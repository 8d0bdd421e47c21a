"""The χ² check of precision (JJF 1507 8.2)."""

import math
import statistics
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from qcservice.messages import Message, join

from .chart import Chart
from .limits import check_sigma
from .rules import Severity, Signal
from .series import LARGEST, ChartError


@dataclass(frozen=True)
class ChiSquare:
    """The outcome of a precision check. It has passed unless (s/σ₀)² is above `critical`."""

    s: float
    sigma0: float
    dof: int
    ratio: float
    critical: float
    passed: bool
    alpha: float = 0.0
    sigma_lower: float = 0.0  # the 95 % interval for σ
    sigma_upper: float = 0.0
    detectable: float = 0.0  # the σ/σ₀ that fails the check 95 times in 100

    def __post_init__(self) -> None:
        if self.alpha:
            return
        # Older stored checks lack the last four fields, which follow from the others.
        from scipy.special import chdtrc

        alpha = float(f"{chdtrc(self.dof, self.critical * self.dof):.10g}")
        self.__dict__.update(vars(chi_square_of(self.s, self.sigma0, self.dof, alpha)))


def chi_square(*groups: Sequence[float], sigma0: float, alpha: float = 0.05) -> ChiSquare:
    """Return the check of whether values scatter no more than σ₀ allows. Groups are pooled.

    Here s is 1, so (s/σ₀)² is 4. The critical value is χ²/ν = 5.99/2 (table 8.1):

    >>> check = chi_square([9, 10, 11], sigma0=0.5)
    >>> check.ratio, round(check.critical, 2), check.passed
    (4.0, 3.0, False)
    """
    s, dof = pooled(groups)
    check_sigma("sigma0", sigma0)
    return chi_square_of(s, sigma0, dof, alpha)


def detectable(dof: float, alpha: float = 0.05, beta: float = 0.05) -> float:
    """Return the σ/σ₀ that passes the precision check only with the probability β.

    Table 8.2 gives 2.26 for 9 degrees of freedom:

    >>> round(detectable(9, alpha=0.05, beta=0.05), 2)
    2.26
    """
    from scipy.special import chdtri, gammaincinv

    check_risk("alpha", alpha)
    check_risk("beta", beta)
    if not 1 <= dof < LARGEST:
        raise ChartError(Message("the degrees of freedom must be a finite number of at least 1."))
    return math.sqrt(chdtri(dof, alpha) / (2 * gammaincinv(dof / 2, beta)))


def sigma_interval(dof: float) -> tuple[float, float]:
    """Return the 95 % interval for σ/s (7.3.4)."""
    from scipy.special import chdtri

    return math.sqrt(dof / chdtri(dof, 0.025)), math.sqrt(dof / chdtri(dof, 0.975))


def sigma_from_limit(r: float) -> float:
    """Return the σ behind a method's repeatability limit, r = 2·√2·σ."""
    check_sigma("r", r)
    return r / 2.83


def check_block(points: Sequence[Sequence[float]], sigma0: float, alpha: float = 0.05) -> ChiSquare:
    """Return the precision check of a block of points, against the σ₀ of a single value.

    Single values form one group, and replicates are pooled. Where most points have replicates,
    a single value says nothing about their scatter, and is left out.
    """
    groups = [point for point in points if len(point) != 1]
    if len(groups) < len(points) / 2:
        groups.append([point[0] for point in points if len(point) == 1])
    return chi_square(*groups, sigma0=sigma0, alpha=alpha)


def with_precision(
    chart: Chart,
    points: Sequence[Sequence[float]],
    sigma0: float | None,
    block: int | None,
    alpha: float = 0.05,
    severity: Severity | None = "warning",
    excluded: Collection[int] = (),
) -> tuple[Chart, dict[int, ChiSquare]]:
    """Return the chart with a signal for each failed check, and every check by its last point.

    Points count from 1. Blocks do not overlap, and pass over the points that are excluded.
    """
    if sigma0 is None:
        return chart, {}
    check_sigma("sigma0", sigma0)
    check_risk("alpha", alpha)
    size = 1 if block is None else block
    if size < 1:
        raise ChartError(Message("block must be at least 1."))
    kept = sorted(set(range(1, len(points) + 1)).difference(excluded))
    if size == 1 and any(len(point) > 1 for point in points):
        kept = [n for n in kept if len(points[n - 1]) > 1]  # a lone value has no s
    tests = {
        kept[end - 1]: check_block([points[n - 1] for n in kept[end - size : end]], sigma0, alpha)
        for end in range(size, len(kept) + 1, size)
    }
    if severity is None:
        return chart, tests
    failed = [Signal("precision", n, "chi-square", severity) for n in tests if not tests[n].passed]
    signals = sorted([*chart.signals, *failed], key=lambda signal: signal.point)
    return replace(chart, signals=tuple(signals)), tests


def describe_precision(test: ChiSquare, unit: str = "") -> str:
    """Return the outcome of a precision check, with all its figures, in a technician's words."""
    suffix = f" {unit}" if unit else ""
    # A narrow failure must not read "1.88, above 1.88".
    places = next(
        (n for n in range(2, 7) if test.passed or round(test.ratio, n) > round(test.critical, n)), 6
    )
    numbers = {
        "s": figures(test.s) + suffix,
        "sigma0": figures(test.sigma0) + suffix,
        "ratio": f"{test.ratio:.{places}f}",
        "critical": f"{test.critical:.{places}f}",
        "dof": test.dof,
        "alpha": f"{test.alpha:g}",
    }
    if test.passed:
        verdict = Message(
            "Passed: no evidence that the results scatter more than required. s is {s} against the "
            "required σ₀ of {sigma0}. The ratio (s/σ₀)² is {ratio}, within the critical value "
            "{critical} (ν = {dof}, α = {alpha}).",
            **numbers,
        )
    else:
        verdict = Message(
            "Failed: the results scatter more than required. s is {s} against the required σ₀ of "
            "{sigma0}. The ratio (s/σ₀)² is {ratio}, above the critical value {critical} (ν = "
            "{dof}, α = {alpha}).",
            **numbers,
        )
    if test.s:
        interval = Message(
            "With 95 % confidence, σ is between {lower} and {upper}.",
            lower=figures(test.sigma_lower),
            upper=figures(test.sigma_upper) + suffix,
        )
    else:
        interval = Message("The values are all alike, so σ is hidden by the resolution.")
    power = Message(
        "A check of this size detects a σ of {factor} times σ₀ in 95 % of cases; a smaller excess "
        "can go unnoticed.",
        factor=figures(test.detectable),
    )
    return join(" ", [verdict, interval, power])


def figures(value: float) -> str:
    """Return the value to three significant digits, with an exponent only if it is extreme."""
    if not 1e-9 < abs(value) < 1e9:
        return f"{value:z.3g}"
    exponent = int(f"{value:.2e}".partition("e")[2])
    return f"{value:.{max(0, 2 - exponent)}f}"


def pooled(groups: Sequence[Sequence[float]]) -> tuple[float, int]:
    """Return the standard deviation within the groups, and its degrees of freedom."""
    if not groups or min(map(len, groups)) < 2:
        raise ChartError(Message("the precision check needs at least 2 values in each group."))
    if not all(abs(value) < LARGEST for group in groups for value in group):
        raise ChartError(
            Message("every value must be a finite number below {largest}.", largest=f"{LARGEST:g}")
        )
    dof = sum(len(group) - 1 for group in groups)
    squares = sum(statistics.variance(map(float, group)) * (len(group) - 1) for group in groups)
    return math.sqrt(squares / dof), dof


def check_risk(name: str, risk: float) -> None:
    if not 1 / LARGEST < risk < 1:
        raise ChartError(Message("{name} must be between 0 and 1.", name=name))


def chi_square_of(s: float, sigma0: float, dof: int, alpha: float) -> ChiSquare:
    """Return the precision check of a standard deviation that is already worked out."""
    from scipy.special import chdtri

    check_risk("alpha", alpha)
    ratio = float(s / sigma0) ** 2  # (11)
    critical = float(chdtri(dof, alpha)) / dof  # (12)
    lower, upper = (s * factor for factor in sigma_interval(dof))
    passed = ratio <= critical
    return ChiSquare(
        s, sigma0, dof, ratio, critical, passed, alpha, lower, upper, detectable(dof, alpha)
    )
