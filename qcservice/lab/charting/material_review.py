"""Compares a check's control results with the certificate of their lot. Clauses: JJF 1507."""

import math
import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import ClassVar

from qcservice.lab.config.material_config import TruenessTable
from qcservice.lab.lots import Lot
from qcservice.lab.model import Check, Lab
from qcservice.store import lots, periods, results
from qcservice.store.database import Connection
from qcservice.studies.materials import (
    Stability,
    Suitability,
    Trueness,
    stability,
    suitability,
    trueness,
)
from qcservice.studies.summary import Summary, combine
from qcservice.uncertainty import Budget
from qcservice.uncertainty.coverage import coverage_factor, effective_dof
from qcservice.uncertainty.rounding import clean

LEAST = 6  # results; 7.4.4
MOST = 5000
BUDGETS = 20  # the latest, which give the part that does not average out
LEAST_DAYS = 3  # for a scatter between days
ALERT_COVERAGE = 0.999  # of the scatter, since the test is made again with every result
# Sources of these kinds are a precision or a last digit, whatever their `random` says.
_SCATTER = ("chart", "s0", "repeatability_limit", "resolution", "rounding")

Part = tuple[float, float | None]  # a standard uncertainty, and its dof


@dataclass(frozen=True)
class Bias:
    test: Trueness
    u_scatter: float
    u_systematic: float
    days: int
    alert_limit: float  # takes the place of k·u(d) in (9)
    beyond_doubt: bool


@dataclass(frozen=True)
class Review:
    least: ClassVar[int] = LEAST

    count: int  # of the lot's results
    suitability: Suitability | None
    bias: Bias | None
    stability: Stability | None


def review(db: Connection, lab: Lab, check: Check) -> Review | None:
    """Return the review of the check's present lot, or None if that is not in the register."""
    if check.control is None:
        return None
    lot, unit = check.control.lot, check.method.unit
    own = lot.label, unit, lab.simulated
    same = [
        period.id
        for period in periods.of_check(db, check.name)
        if (period.material, period.setting.unit, period.setting.simulated) == own
    ]
    rows = lots.values(db, check.name, same, MOST)
    u, expanded, permitted = lot.u(unit), lot.expanded(unit), permitted_error(check, lot)
    fit = suitability(permitted, expanded) if permitted and expanded else None
    if len(rows) < LEAST or u is None or expanded is None:
        return Review(len(rows), fit, None, None)

    last = results.by_id(db, [row[0] for row in rows[-BUDGETS:]])
    latest = [one.budget for one in last if isinstance(one.budget, Budget)]
    values, value, stated = [row[2] for row in rows], lot.value(unit), (u, lot.table.dof)
    bias = None
    if lot.table.certified:  # 4.5.4
        days = [row[1].astimezone(lab.timezone).date() for row in rows]
        allowed = check.config.trueness or TruenessTable()
        bias = judge_bias(values, days, _systematic(latest), value, stated, allowed)
    change = _stability(values[-LEAST:], _systematic(latest[-LEAST:]), value, stated, expanded)
    return Review(len(rows), fit, bias, change)


def permitted_error(check: Check, lot: Lot) -> float | None:
    """Return the check's permitted error, if it has one.

    Otherwise return the distance from the lot's value to the nearer specification limit.
    """
    config = check.config
    if config.permitted_error or config.specification is None:
        return config.permitted_error
    value, limits = lot.value(check.method.unit), config.specification
    ends = (end for end in (limits.lower, limits.upper) if end is not None)
    nearest = float(min(abs(clean(end) - clean(value)) for end in ends))
    return nearest if nearest and limits.holds(value) else None


def judge_bias(
    values: Sequence[float],
    days: Sequence[date],
    systematic: Part,
    certified: float,
    stated: Part,
    allowed: TruenessTable,
) -> Bias:
    """Return the test of the results' bias against the certified value, by (9) and (10).

    The u of their mean has two parts: their scatter, and what all the runs have in common.
    """
    series = Summary(statistics.fmean(values), statistics.stdev(values), len(values))
    scatter = _scatter(series, values, days)
    below, above = allowed.allowed_below, allowed.allowed_above
    test = trueness(
        series,
        certified,
        stated[0],
        u_mean=math.hypot(scatter[0], systematic[0]),
        k=_k(scatter, systematic, stated),
        allowed_below=below,
        allowed_above=above,
    )
    wide = coverage_factor(ALERT_COVERAGE, scatter[1]) * scatter[0]
    fixed = _k(systematic, stated) * math.hypot(systematic[0], stated[0])
    limit = math.hypot(wide, fixed)
    beyond_doubt = not (test.passed or -below - limit <= test.bias <= above + limit)
    return Bias(test, scatter[0], systematic[0], len(set(days)), limit, beyond_doubt)


def _stability(
    values: Sequence[float], systematic: Part, assigned: float, stated: Part, expanded: float
) -> Stability:
    """Return the test of stability (10.3.4): (17), or (18) if the budget has only scatter."""
    if not systematic[0]:
        return stability(values, assigned, stated[0], k=expanded / stated[0])
    scatter = statistics.stdev(values) / math.sqrt(len(values)), len(values) - 1
    u_mean, k = math.hypot(scatter[0], systematic[0]), _k(scatter, systematic, stated)
    return stability(values, assigned, stated[0], u_mean=u_mean, k=k)


def _k(*parts: Part) -> float:
    """Return the coverage factor (7.4.5): 2, or Student's t if the degrees of freedom are few."""
    return max(2, coverage_factor(0.95, combine(*parts)[1]))


def _scatter(series: Summary, values: Sequence[float], days: Sequence[date]) -> Part:
    """Return the u of the mean that comes from the scatter of the results, by (7).

    Where (8) with the days as groups gives more, return that: one day's runs are not independent.
    """
    sums: dict[date, float] = defaultdict(float)
    for value, day in zip(values, days, strict=True):
        sums[day] += value - series.mean
    if (m := len(sums)) >= LEAST_DAYS:
        # For days with equal numbers of runs, this is s of the daily means over √m.
        by_days = math.sqrt(m / (m - 1)) * math.hypot(*sums.values()) / series.n
        if by_days > series.u_mean:
            return by_days, m - 1
    return series.u_mean, series.n - 1


def _systematic(budgets: Sequence[Budget]) -> Part:
    """Return the u of the errors that come back in every run, and so never average out."""
    sizes, dof = [], None
    for budget in budgets:
        kept = [c for c in budget.components if not (c.random or c.kind in _SCATTER)]
        kept = [c for c in kept if c.type == "B" or c.kind == "result"]
        sizes.append(budget.u * math.sqrt(max(0, sum(c.share for c in kept))))
        dof = effective_dof([(c.estimate or c.shared, c.dof, c.share) for c in kept])
    return statistics.fmean(sizes), dof
