"""A gas reference material against the lead laboratory's measurement of it (Gas 5.3, 9, J)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from qcservice.messages import Message

from .comparison import Participant, compare
from .errors import StudyError
from .precision import study_precision
from .summary import apart, check_size

Days = Iterable[Iterable[float]]


@dataclass(frozen=True)
class GasMeasurement:
    """The lead laboratory's reference value from several days, and the certificate's Eₙ."""

    days: tuple[tuple[float, ...], ...]
    reference: float  # the mean of all results
    s_within: float
    s_between: float
    u_precision: float
    u_model: float
    u_reference: float
    d: float  # the certified value less the reference value
    U_d: float
    En: float
    passed: bool


@dataclass(frozen=True)
class GasComparison:
    """Whether a gas's certified value is accurate and, if it was measured again, stable."""

    certified: float
    u_certified: float
    first: GasMeasurement  # accuracy is judged by this one (9.1)
    later: GasMeasurement | None
    stable: bool | None  # 9.2; None without a later measurement
    passed: bool
    text: str


def gas_comparison(
    days: Days,
    certified: float,
    u_certified: float,
    u_model: float,
    *,
    relative: bool = False,
    later: Days | None = None,
) -> GasComparison:
    """Return the Eₙ of a gas's certified value against the results of several days.

    `u_model` is the standard uncertainty of one result; if `relative`, as a fraction of it.
    `later` holds the days of a second measurement, which tests the stability.

    Here the mean is 100 with a u of 3, so U(d) is 2·√(3² + 4² + 12²) = 26:

    >>> found = gas_comparison([[96, 98], [102, 104]], certified=113, u_certified=12, u_model=4)
    >>> found.first.reference, found.first.U_d, found.first.En, found.passed
    (100.0, 26.0, 0.5, True)
    """
    check_size(Message("an uncertainty"), u_model, zero=False)
    claim = Participant("certificate", certified, u_certified)
    first = _measure(days, claim, u_model, relative)
    second = None if later is None else _measure(later, claim, u_model, relative)
    stable = None if second is None else first.passed and second.passed
    passed = first.passed and stable is not False
    return GasComparison(
        certified, u_certified, first, second, stable, passed, _verdict(first, second)
    )


def _verdict(first: GasMeasurement, later: GasMeasurement | None) -> str:
    en = _en(first)
    if later is None:
        if first.passed:
            return Message("The certified value is satisfactory: |Eₙ| is {en}, at most 1.", en=en)
        return Message("The certified value is unsatisfactory: |Eₙ| is {en}, above 1.", en=en)
    scores = {"first": en, "later": _en(later)}
    if not first.passed:
        return Message(
            "The certified value is unsatisfactory, and may well be unstable: |Eₙ| is {first} at "
            "first and {later} later.",
            **scores,
        )
    if not later.passed:
        return Message(
            "The certified value is satisfactory, but may well be unstable: |Eₙ| is {first} at "
            "first and {later} later.",
            **scores,
        )
    return Message(
        "The certified value is satisfactory, and as stable as claimed: |Eₙ| is {first} at "
        "first and {later} later.",
        **scores,
    )


def _en(measurement: GasMeasurement) -> str:
    return apart(abs(measurement.En), 1, measurement.passed)[0]


def _measure(days: Days, claim: Participant, u_model: float, relative: bool) -> GasMeasurement:
    results = tuple(tuple(map(float, day)) for day in days)
    if len(results) < 2:
        raise StudyError(Message("the reference value needs results from at least 2 days."))
    if all(len(day) == 1 for day in results):
        raise StudyError(Message("the reference value needs several results of each day."))
    precision = study_precision(*results)  # annex I
    u_model *= abs(precision.mean) if relative else 1
    u = math.hypot(u_model, precision.u_mean)
    (score,) = compare([claim], precision.mean, u).scores
    assert score.U_d is not None
    assert score.En is not None
    return GasMeasurement(
        days=results,
        reference=precision.mean,
        s_within=precision.s_within,
        s_between=precision.s_between or 0.0,
        u_precision=precision.u_mean,
        u_model=u_model,
        u_reference=u,
        d=score.d,
        U_d=score.U_d,
        En=score.En,
        passed=bool(score.equivalent),
    )
