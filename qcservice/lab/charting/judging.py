"""The verdict on one control result. A result is judged by this code, live or anew."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from qcservice.control import ChiSquare, Limits, advance, false_alarms, unjudged
from qcservice.control.excursions import Excursion, follow
from qcservice.control.precision import check_block, sigma_from_limit
from qcservice.control.rules import Severity
from qcservice.control.wording import describe_false_alarms
from qcservice.lab.model import Check
from qcservice.store import results
from qcservice.store.database import Connection
from qcservice.store.imported import Imported
from qcservice.store.periods import StoredLimits
from qcservice.store.results import Result
from qcservice.store.verdicts import Criteria, Previous, Progress, State, StoredSignal, Verdict
from qcservice.uncertainty import Budget
from qcservice.uncertainty.rounding import clean


def criteria_of(check: Check, budget: Budget | Imported | None) -> Criteria:
    """Return the criteria that the lab file now sets for the check.

    Without a budget, a method's own r gives no σ₀.
    """
    chart, precision, limits = (
        check.config.chart,
        check.config.precision,
        check.config.specification,
    )
    sigma0 = None
    if precision:
        r = precision.r or (_repeatability_limit(budget) if isinstance(budget, Budget) else None)
        sigma0 = precision.sigma0 or (sigma_from_limit(r) if r else None)
    return Criteria(
        rule_set=chart.rules,
        severity=chart.severity,
        sigma0=sigma0,
        block=precision.block if precision else None,
        alpha=precision.alpha if precision else 0.05,
        lower=limits.lower if limits else None,
        upper=limits.upper if limits else None,
        delay=limits.delay.total_seconds() if limits and limits.delay else None,
    )


def judge(
    db: Connection,
    result: Result,
    limits: StoredLimits | None,
    criteria: Criteria,
    previous: Previous,
) -> Verdict:
    """Return the verdict on a control result.

    `previous` describes the period's last result before this one that is not excluded.
    """
    assert result.period is not None, "only control results are judged"
    values, chart_type = result.budget.replicates, result.period.setting.chart_type
    progress, memory, rules = previous.progress, previous.memory(limits), criteria.rules
    signals = []
    if chart_type is None:
        plotted = unjudged(values, "individuals")
    else:
        step = advance(memory, values, chart_type, limits, rules)
        plotted, memory = step.plotted, step.memory
        signals = [StoredSignal(s.chart, s.rule, s.severity) for s in step.signals]
    outside, excursion = against_specification(
        result.budget.value, result.time, criteria, progress.excursion
    )
    signals += outside

    precision, in_block = None, progress.in_block + 1 if criteria.sigma0 else 0
    if criteria.sigma0 and in_block >= (criteria.block or 1):
        before = results.in_period(db, result.period, (criteria.block or 1) - 1, result.position)
        block = [earlier.budget.replicates for earlier in (*before, result)]
        precision, in_block = _check_precision(block, criteria.sigma0, criteria.alpha), 0
    failed = precision and not precision.passed
    if failed and (severity := rules.severity_of("chi-square", chart_type or "individuals")):
        signals.append(StoredSignal("precision", "chi-square", severity))

    state = state_of(signals, is_judged=bool(limits) or chart_type is None)
    progress = Progress(memory, in_block, progress.number + 1, excursion)
    return Verdict(state, limits, criteria, plotted, precision, tuple(signals), progress)


def excluded(result: Result) -> Verdict:
    assert result.period is not None, "only control results are excluded"
    plotted = unjudged(result.budget.replicates, result.period.setting.chart_type or "individuals")
    return replace(result.verdict, state="excluded", plotted=plotted, precision=None, signals=())


def state_of(signals: Sequence[StoredSignal], is_judged: bool) -> State:
    if signals:
        return "out of control" if any(s.severity == "action" for s in signals) else "warning"
    return "in control" if is_judged else "not judged"


def against_specification(
    value: float, time: datetime, criteria: Criteria, before: Excursion | None
) -> tuple[list[StoredSignal], Excursion | None]:
    """Return a result's signal if it is outside the specification, and the excursion after it.

    Until an excursion has outlasted the delay, its signals are warnings.
    """
    is_outside = _is_outside(value, criteria)
    excursion = (
        follow(before, time.timestamp(), is_outside, criteria.delay) if criteria.delay else None
    )
    severity: Severity = "warning" if excursion and not excursion.is_alarm else "action"
    return [StoredSignal("specification", "specification", severity)] * is_outside, excursion


def _is_outside(value: float, criteria: Criteria) -> bool:
    lower, upper = criteria.lower, criteria.upper
    return (lower is not None and clean(value) < clean(lower)) or (
        upper is not None and clean(value) > clean(upper)
    )


def _check_precision(
    block: Sequence[Sequence[float]], sigma0: float, alpha: float
) -> ChiSquare | None:
    # A run that was cut down to one value has no scatter of its own.
    return check_block(block, sigma0, alpha) if sum(map(len, block)) > 1 else None


def _repeatability_limit(budget: Budget) -> float | None:
    """Return the method's repeatability limit, in the result's unit and at its level."""
    limits = (
        c.contribution * c.divisor for c in budget.components if c.kind == "repeatability_limit"
    )
    return next(limits, None)


def false_alarm_rate(check: Check, in_force: Limits, budget: Budget | Imported | None) -> str:
    """Say how often the rules, the spread chart and the χ² check together raise a false alarm."""
    criteria = criteria_of(check, budget)
    precision = criteria.sigma0, criteria.block, criteria.alpha
    return describe_false_alarms(false_alarms(in_force, criteria.rules, *precision))
