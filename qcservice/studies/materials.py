"""Results against a reference material, and its fitness for the job. Clauses: JJF 1507."""

import math
from dataclasses import dataclass

from qcservice.messages import Message
from qcservice.uncertainty.coverage import coverage_factor

from .summary import Values, apart, check_number, check_size, combine, slack, summarise

SUITABLE_RATIO = 3  # 9.1.1


@dataclass(frozen=True)
class Trueness:
    """The bias of a mean against a certified value, and whether it is acceptable."""

    mean: float
    s: float
    n: int
    u_mean: float
    certified: float
    u_certified: float
    bias: float
    u_bias: float
    dof: float | None  # of u_bias; None if infinite
    k: float
    lower: float  # the limits of an acceptable bias
    upper: float
    significant: bool  # by (10), which makes no allowance
    passed: bool  # by (9)
    text: str


@dataclass(frozen=True)
class Stability:
    """The change of a material since its value was assigned, and whether it is significant."""

    mean: float
    s: float
    n: int
    assigned: float
    u_assigned: float
    change: float
    limit: float
    formula: int  # 17 or 18
    t: float | None  # of (18)
    passed: bool
    text: str


@dataclass(frozen=True)
class Suitability:
    """Whether a material's uncertainty is small enough for the error that is permitted."""

    permitted_error: float
    U_certified: float
    ratio: float
    passed: bool
    text: str


def trueness(
    values: Values,
    certified: float,
    u_certified: float,
    *,
    u_mean: float | None = None,
    dof_mean: float | None = None,
    k: float | None = 2,
    allowed_below: float = 0,
    allowed_above: float = 0,
) -> Trueness:
    """Return the bias against a certified value, judged by JJF 1507 formulas (9) and (10).

    Every u is a standard uncertainty. `u_mean`, with `dof_mean`, takes the place of s/√n, and then
    one value is enough. A `k` of None is Student's t for 95 %. The allowances are α₂ and α₁, in the
    unit of the values.

    Here s/√n is 3, so the limit is 2·√(3² + 4²) = 10:

    >>> trueness([103, 109], certified=100, u_certified=4).text
    'No significant bias: 6.0 is within the limit of 10.0.'
    """
    series = summarise(values, 2 if u_mean is None else 1)
    if u_mean is None:
        u_mean, dof_mean = series.u_mean, series.n - 1
    check_number(Message("the certified value"), certified)
    for size in (u_certified, u_mean):
        check_size(Message("an uncertainty"), size)
    for size in (allowed_below, allowed_above):
        check_size(Message("the allowed bias"), size)
    if dof_mean is not None:
        check_size("dof", dof_mean, zero=False)
    bias = series.mean - certified  # (5)
    u_bias, dof = combine((u_mean, dof_mean), (u_certified, None))  # (6)
    k = coverage_factor(0.95, dof) if k is None else k
    check_size("k", k, zero=False)
    lower, upper = -allowed_below - k * u_bias, allowed_above + k * u_bias  # (9)
    noise = slack(series.mean, certified, bias)
    significant = abs(bias) > k * u_bias + noise  # (10)
    passed = lower - noise <= bias <= upper + noise
    shown, limit = apart(bias, -lower if bias < 0 else upper, passed)
    limit = f"-{limit}" if bias < 0 else limit
    if not passed:
        text = Message(
            "The bias is not acceptable: {bias} is beyond the limit of {limit}.",
            bias=shown,
            limit=limit,
        )
    elif significant:
        text = Message(
            "The bias is significant but acceptable: {bias} is within the limit of {limit}.",
            bias=shown,
            limit=limit,
        )
    else:
        text = Message(
            "No significant bias: {bias} is within the limit of {limit}.", bias=shown, limit=limit
        )
    return Trueness(
        mean=series.mean,
        s=series.s,
        n=series.n,
        u_mean=u_mean,
        certified=certified,
        u_certified=u_certified,
        bias=bias,
        u_bias=u_bias,
        dof=dof,
        k=k,
        lower=lower,
        upper=upper,
        significant=significant,
        passed=passed,
        text=text,
    )


def stability(
    values: Values,
    assigned: float,
    u_assigned: float,
    *,
    u_mean: float | None = None,
    k: float = 2,
) -> Stability:
    """Return whether a material has changed since its value was assigned (JJF 1507 10.3.4).

    With `u_mean`, the standard uncertainty of the mean, formula (17) judges. Without it, formula
    (18) does, in which the material's U is k·`u_assigned`.

    Here the limit is 2·√(3² + 4²) = 10:

    >>> found = stability([88], assigned=100, u_assigned=4, u_mean=3)
    >>> found.formula, found.change, found.limit, found.passed
    (17, -12.0, 10.0, False)
    """
    series = summarise(values, 2 if u_mean is None else 1)
    check_number(Message("the assigned value"), assigned)
    for size in (u_assigned, u_mean or 0):
        check_size(Message("an uncertainty"), size)
    check_size("k", k, zero=False)
    if u_mean is None:
        t = coverage_factor(0.95, series.n - 1)
        formula, measured = 18, t * series.u_mean
    else:
        t, formula, measured = None, 17, k * u_mean
    limit, _ = combine((measured, None), (k * u_assigned, None))
    change = series.mean - assigned
    passed = abs(change) <= limit + slack(series.mean, assigned, change)
    shown, most = apart(change, limit, passed)
    text = (
        Message(
            "No significant change: {change} is within the limit of ±{limit}.",
            change=shown,
            limit=most,
        )
        if passed
        else Message(
            "The value has changed: {change} is beyond the limit of ±{limit}.",
            change=shown,
            limit=most,
        )
    )
    return Stability(
        series.mean,
        series.s,
        series.n,
        assigned,
        u_assigned,
        change,
        limit,
        formula,
        t,
        passed,
        text,
    )


def suitability(permitted_error: float, U_certified: float) -> Suitability:
    """Return whether the permitted error is at least 3 times a material's U (JJF 1507 9.1.1).

    `U_certified` is the material's *expanded* uncertainty.

    >>> found = suitability(permitted_error=0.5, U_certified=0.2)
    >>> found.ratio, found.passed
    (2.5, False)
    """
    check_size(Message("the permitted error"), permitted_error, zero=False)
    check_size(Message("an uncertainty"), U_certified, zero=False)
    ratio = permitted_error / U_certified
    passed = ratio >= SUITABLE_RATIO - slack(ratio)
    # Rounded down, so that 2.999 does not read as 3.
    shown = f"{math.floor(100 * max(ratio, SUITABLE_RATIO * passed) + 1e-13) / 100:g}"
    text = (
        Message(
            "Suitable: the permitted error is {ratio} times the material's U, at least 3.",
            ratio=shown,
        )
        if passed
        else Message(
            "Not suitable: the permitted error is {ratio} times the material's U, below 3.",
            ratio=shown,
        )
    )
    return Suitability(permitted_error, U_certified, ratio, passed, text)
