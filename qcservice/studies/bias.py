"""Recovery, two methods, and what a bias adds to a budget."""

import math
from dataclasses import dataclass

from qcservice.messages import Message
from qcservice.uncertainty.coverage import coverage_factor

from .errors import StudyError
from .groups import Group
from .sample import exact, sample
from .summary import Summary, Values, apart, check_number, check_size, combine, summarise

ALPHA = 0.05


@dataclass(frozen=True)
class Recovery:
    """The recovery of a spike, and the t test of its distance from 100 %."""

    mean: float
    s: float
    n: int
    added: float
    u_added: float
    recovery: float  # 1 is complete
    u_recovery: float
    dof: float | None  # None if infinite
    t: float
    critical: float
    passed: bool
    text: str


@dataclass(frozen=True)
class TwoMethods:
    """The bias of a method against a reference method, and its t test."""

    method: Summary
    reference: Summary
    test: str  # "pooled", "welch" or "paired"
    p_variances: float | None  # of the two-sided F test; None if paired
    s: float | None  # pooled, or of the pairs' differences
    bias: float
    u_difference: float
    dof_difference: float | None
    t: float
    critical: float
    u_reference: float
    u_bias: float  # with u_reference
    dof: float | None
    passed: bool
    text: str


@dataclass(frozen=True)
class BiasBudget:
    """The standard uncertainty that a bias adds to a corrected and to an uncorrected result.

    The totals include the precision, and are None if none was given.
    """

    corrected: float
    dof_corrected: float | None
    uncorrected: float
    dof_uncorrected: float | None
    precision: float | None
    total_corrected: float | None
    total_uncorrected: float | None


def recovery(values: Values, added: float, u_added: float = 0) -> Recovery:
    """Return the recovery of a spike, and whether it differs from 100 % (GL006 A4).

    `values` are what was found of the spike, less what the sample held before. In the guide's
    example, 42 recoveries have a mean of 90 % and an s of 28 %:

    >>> found = recovery(Group(n=42, mean=90, s=28), added=100)
    >>> found.recovery, round(found.u_recovery, 4), round(found.t, 2), found.passed
    (0.9, 0.0432, 2.31, False)
    """
    found = summarise(values)
    check_size(Message("the amount added"), added, zero=False)
    check_size(Message("an uncertainty"), u_added)
    if found.mean <= 0:
        raise StudyError(Message("the mean amount found must be above zero."))
    ratio = found.mean / added
    u, dof = combine((found.u_mean / added, found.n - 1), (ratio * u_added / added, None))
    t, critical, passed = t_test(ratio - 1, u, dof)
    shown, most = apart(t, critical, False)
    percent = f"{100 * ratio:.{max(0, 1 - math.floor(math.log10(100 * u)))}f}"
    text = (
        Message(
            "The recovery of {percent} % does not differ significantly from 100 %: t is {t}, "
            "below {critical}.",
            percent=percent,
            t=shown,
            critical=most,
        )
        if passed
        else Message(
            "The recovery of {percent} % differs significantly from 100 %: t is {t}, "
            "above {critical}.",
            percent=percent,
            t=shown,
            critical=most,
        )
    )
    return Recovery(
        found.mean, found.s, found.n, added, u_added, ratio, u, dof, t, critical, passed, text
    )


def two_methods(
    values: Values, reference: Values, u_reference: float = 0, *, paired: bool = False
) -> TwoMethods:
    """Return the bias of a method against a reference method, with its t test (GL006 7.7.5).

    `u_reference`, the reference method's own uncertainty, enters `u_bias` but not the test.
    Here both series have an s of 1, so t is 2/√(1/3 + 1/3):

    >>> found = two_methods([11, 12, 13], reference=[9, 10, 11])
    >>> found.test, found.bias, round(found.t, 3), found.passed
    ('pooled', 2.0, 2.449, True)
    """
    values, reference = (
        v if isinstance(v, Group | Summary) else list(v) for v in (values, reference)
    )
    one, other = summarise(values), summarise(reference)
    check_size(Message("an uncertainty"), u_reference)
    bias, p = one.mean - other.mean, None
    s: float | None
    if paired:
        test, (s, n) = "paired", _differences(values, reference)
        parts = [(s / math.sqrt(n), n - 1)]
    elif (p := _p_variances(one, other)) < ALPHA:  # pooling would then misstate u
        test, s, parts = "welch", None, [(one.u_mean, one.n - 1), (other.u_mean, other.n - 1)]
    else:
        n = one.n + other.n
        test, s = "pooled", math.sqrt(sum((g.n - 1) * g.s**2 for g in (one, other)) / (n - 2))
        parts = [(s * math.sqrt(1 / one.n + 1 / other.n), n - 2)]
    if not any(size for size, _ in parts):
        raise StudyError(
            Message("the values do not scatter, so there is no t test. Use more digits.")
        )
    u, dof = combine(*parts)
    t, critical, passed = t_test(bias, u, dof)
    shown, most = apart(t, critical, False)
    text = (
        Message(
            "The two methods do not differ significantly: t is {t}, below {critical}.",
            t=shown,
            critical=most,
        )
        if passed
        else Message(
            "The two methods differ significantly: t is {t}, above {critical}.",
            t=shown,
            critical=most,
        )
    )
    whole = combine((u, dof), (u_reference, None))
    return TwoMethods(
        one, other, test, p, s, bias, u, dof, t, critical, u_reference, *whole, passed, text
    )


def bias_budget(
    bias: float, u_bias: float, dof: float | None = None, precision: float | None = None
) -> BiasBudget:
    """Return what a bias adds to the uncertainty of a result, corrected or not (JJF 1507 7.4.6).

    With `precision`, the s of a single result, the totals are the top-down u of GL006 7.7.

    >>> budget = bias_budget(bias=4, u_bias=3, precision=12)
    >>> budget.corrected, budget.uncorrected, budget.total_uncorrected
    (3, 5.0, 13.0)
    """
    check_number(Message("the bias"), bias)
    check_size(Message("an uncertainty"), u_bias, zero=False)
    # The root of the mean square error that stays in an uncorrected result.
    uncorrected, dof_uncorrected = combine((u_bias, dof), (abs(bias), None))
    if precision is None:
        return BiasBudget(u_bias, dof, uncorrected, dof_uncorrected, None, None, None)
    check_size("s", precision)
    totals = (math.hypot(precision, size) for size in (u_bias, uncorrected))
    return BiasBudget(u_bias, dof, uncorrected, dof_uncorrected, precision, *totals)


def t_test(difference: float, u: float, dof: float | None) -> tuple[float, float, bool]:
    """Return t, its two-sided critical value at 5 %, and whether t stays below that."""
    t, critical = abs(difference) / u, coverage_factor(1 - ALPHA, dof)
    return t, critical, t < critical


def _differences(one: Values, other: Values) -> tuple[float, int]:
    """Return the s of the differences within pairs, and the number of pairs."""
    if not (isinstance(one, list) and isinstance(other, list)):
        raise StudyError(Message("pairs need the values themselves, and not their summary."))
    if len(one) != len(other):
        raise StudyError(
            Message(
                "pairs need as many values of each method, not {one} and {other}.",
                one=len(one),
                other=len(other),
            )
        )
    return sample(exact(a) - exact(b) for a, b in zip(one, other, strict=True)).s or 0.0, len(one)


def _p_variances(one: Summary, other: Summary) -> float:
    """Return the p of the two-sided F test that both series have one variance."""
    from scipy.special import fdtr, fdtrc

    if not (one.s and other.s):
        return 0.0
    arguments = one.n - 1, other.n - 1, (one.s / other.s) ** 2
    return 2 * float(min(fdtr(*arguments), fdtrc(*arguments)))
