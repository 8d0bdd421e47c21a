"""The tests of Grubbs, Dixon and Cochran, each on the most suspect of the items left."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .critical import cochran_critical, dixon_critical, dixon_form, grubbs_critical

Floats = NDArray[np.float64]
Places = NDArray[np.intp]
TestName = Literal["grubbs", "dixon", "cochran"]
Finding = Literal["none", "rounding", "straggler", "outlier"]

LEVELS = (0.05, 0.01)  # JJF 1507 3.7 and 3.8
MAX_ROUNDS = 10


@dataclass(frozen=True)
class OutlierTest:
    """One round of Grubbs', Dixon's or Cochran's test, on the most suspect item."""

    test: TestName
    item: int  # the value or group, from 1
    n: int  # the items in this round
    statistic: float
    critical_5: float
    critical_1: float
    finding: Finding  # "rounding": significant, but the resolution could explain it

    @property
    def flags(self) -> bool:
        return self.finding in ("straggler", "outlier")


def repeated(test: Callable[[Places], OutlierTest | None], left: Places) -> list[OutlierTest]:
    """Return the rounds of a test that sets each flagged item aside, up to a fifth of them."""
    rounds: list[OutlierTest] = []
    for _ in range(min(math.ceil(len(left) / 5), MAX_ROUNDS)):
        if (outcome := test(left)) is None:
            break
        if outcome.finding == "outlier":  # then so are those that it had masked
            rounds = [replace(earlier, finding="outlier") for earlier in rounds]
        rounds.append(outcome)
        if not outcome.flags:
            break
        left = left[left != outcome.item - 1]
    return rounds


def grubbs(values: Floats, step: float, left: Places) -> OutlierTest | None:
    """Return Grubbs' test of the values at the places `left`, or None if they are all alike."""
    x, n = values[left], len(left)
    if not np.ptp(x):
        return None
    distances = np.abs(x - x.mean())
    at = int(distances.argmax())
    # The statistic again, as if the others scattered at least as rounding does (GL016 A.9).
    others = max(float(np.delete(x, at).var(ddof=1)), step**2 / 12)
    s_cautious = math.sqrt(((n - 2) * others + distances[at] ** 2 * n / (n - 1)) / (n - 1))
    critical = [grubbs_critical(n, alpha) for alpha in LEVELS]
    statistic, cautious = distances[at] / x.std(ddof=1), distances[at] / s_cautious
    return _judged("grubbs", left[at], n, statistic, cautious, critical)


def dixon(values: Floats, step: float, left: Places) -> OutlierTest | None:
    """Return Dixon's test of the values at the places `left`, or None if they are all alike."""
    order, n = left[np.argsort(values[left], kind="stable")], len(left)
    near, far = dixon_form(n)
    ends = []
    for places in (order, order[::-1]):
        x = values[places]
        gap, span = abs(x[0] - x[near]), abs(x[0] - x[-1 - far])
        if span:
            # Beside tied values, a whole step of the gap may be rounding.
            is_tied = gap == span or gap < 1.5 * step
            ends.append((gap / span, (gap - step * is_tied) / span, gap, places[0]))
    if not ends:
        return None
    statistic, cautious, _, place = max(ends)
    critical = [dixon_critical(n, alpha) for alpha in LEVELS]
    return _judged("dixon", place, n, statistic, cautious, critical)


def cochran(squares: Floats, dofs: Floats, step: float, left: Places) -> OutlierTest | None:
    """Return Cochran's test of the groups at the places `left`, or None if none scatters."""
    from scipy.special import betaincc

    q, dof = squares[left], dofs[left]
    if not q.any():
        return None
    shares = q / q.sum()
    # With unequal sizes, the most suspect is the least probable, which need not be the largest.
    chances = betaincc(dof / 2, (dof.sum() - dof) / 2, shares)
    at = int(np.lexsort((-shares, chances))[0])
    cautious = q[at] / np.maximum(q, dof * step**2 / 12).sum()
    critical = [cochran_critical(len(q), int(dof[at]), int(dof.sum()), alpha) for alpha in LEVELS]
    return _judged("cochran", left[at], len(q), shares[at], cautious, critical)


def _judged(
    test: TestName, place: int, n: int, statistic: float, cautious: float, critical: list[float]
) -> OutlierTest:
    """Return the finding. `cautious` is the statistic after allowing for the resolution."""
    at_5, at_1 = critical
    finding: Finding = "outlier" if statistic > at_1 else "straggler"
    if statistic <= at_5:
        finding = "none"
    elif cautious <= at_5:
        finding = "rounding"
    return OutlierTest(test, int(place) + 1, n, float(statistic), at_5, at_1, finding)
