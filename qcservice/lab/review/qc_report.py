"""Gathering what the QC report of a check says."""

import json
import math
from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from qcservice.control import false_alarms
from qcservice.control import wording as chart_wording
from qcservice.lab import wording
from qcservice.lab.charting.charts import chart_between
from qcservice.lab.model import Check, Lab
from qcservice.messages import Message
from qcservice.reports.qc import Statistics, qc_report
from qcservice.store import alerts, notes, periods, results, runs, summaries
from qcservice.store import sign_offs as stored
from qcservice.store.database import Connection
from qcservice.store.periods import Period, StoredLimits
from qcservice.store.results import Result
from qcservice.store.summaries import Stretch, Which
from qcservice.store.verdicts import Criteria

from . import sample_reviews, sign_offs
from .excursions import record_of
from .status import doubts

MAX_ROWS = 500  # of each list; the counts and statistics cover all
MAX_ALERTS = 100


@dataclass(frozen=True)
class Listed:
    """The latest rows of a list, the oldest first."""

    rows: list[Any]
    total: int


def of_period(db: Connection, check: Check, period: Period, now: datetime) -> Stretch:
    """Return the time from a period's start to the next one's, widened to its late results."""
    later = [p.start.time for p in periods.of_check(db, check.name) if p.id > period.id]
    first, last = summaries.span_of(db, period.id)
    start, end = period.start.time, later[0] if later else now
    if first and last:
        start, end = min(start, first), max(end, last + results.TICK)
    return Stretch(check.name, start, end, period.id)


def write(
    db: Connection, lab: Lab, check: Check, stretch: Stretch, now: datetime, person: str = ""
) -> str:
    """Return the QC report of a check for a stretch of time, as HTML."""
    known = {period.id: period for period in periods.of_check(db, check.name)}
    limits = {one.id: one for period in known.values() for one in periods.limits_of(db, period)}
    states, statistics = _statistics(db, stretch, limits)
    instruments = summaries.instruments(db, stretch)
    names = [*check.instruments, *(use.what[0] for use in instruments if use.what[0])]
    alert_ids = summaries.alert_ids(db, stretch, names)
    used = [limits[key] for rows in statistics.values() for key in rows if key in limits]
    written = notes.between(db, check.name, stretch.start, stretch.end)
    facts: dict[str, str] = {
        Message("Lab"): lab.name,
        Message("Check"): check.name,
        Message("From"): f"{lab.local(stretch.start)} ({lab.timezone})",
        Message("To"): lab.local(stretch.end - results.TICK),
        Message("Written"): ", ".join(filter(None, (lab.local(now), person))),
    }
    record = record_of(db, lab, check, stretch.start, stretch.end)
    outside = record.excursions if record else []
    return qc_report(
        check.title,
        facts,
        chart_between(db, lab, check, stretch.start, stretch.end) if states else None,
        local=lab.local,
        words=wording,
        chart_words=chart_wording,
        simulated=summaries.has_simulated(db, stretch) if states else lab.simulated,
        states=states,
        record=record,
        excursions=Listed(outside[-MAX_ROWS:], len(outside)),
        samples=summaries.count_samples(db, stretch),
        periods=known,
        statistics=statistics,
        limits=[(one, doubts(db, one)) for one in used],
        methods=[(runs.method(db, use.what[0]), use) for use in summaries.methods(db, stretch)],
        instruments=instruments,
        calibrations=[(json.loads(u.what[1]), u) for u in summaries.calibrations(db, stretch)],
        lots=[(json.loads(use.what[-1]), use) for use in summaries.lots(db, stretch)],
        criteria=[_criteria(db, stretch, use, known) for use in summaries.criteria(db, stretch)],
        precision=_listed(db, stretch, "with χ²"),  # not shown
        failed=summaries.count(db, stretch, "failed χ²"),
        signals=_listed(db, stretch, "with signals"),
        excluded=_listed(db, stretch, "excluded"),
        notes=Listed(written[-MAX_ROWS:], len(written)),
        alerts=Listed([_alert(db, number) for number in alert_ids[-MAX_ALERTS:]], len(alert_ids)),
        open_alerts=summaries.alert_ids(db, stretch, names, only_open=True),
        sign_offs=[sign_offs.with_changes(db, s) for s in stored.touching(db, stretch)],
        results=_listed(db, stretch, "all"),
    )


def _statistics(
    db: Connection, stretch: Stretch, limits: dict[int, StoredLimits]
) -> tuple[Counter[str], dict[int, dict[int | str | None, Statistics | None]]]:
    """Return the count of each state, and the statistics by period and limits.

    The statistics are None where every result is excluded.
    """
    states: Counter[str] = Counter()
    groups: dict[int, dict[int | None, tuple[array[float], array[float]]]] = defaultdict(
        lambda: defaultdict(lambda: (array("d"), array("d")))
    )
    for period_id, limits_id, state, value, u in summaries.values(db, stretch):
        states[state] += 1
        values, us = groups[period_id][limits_id]
        if state != "excluded":
            values.append(value)
            us.append(math.nan if u is None else u)  # an imported result has none
    found: dict[int, dict[int | str | None, Statistics | None]] = {}
    for period_id, own in groups.items():
        found[period_id] = {
            key: Statistics.of(values, us, limits.get(key or 0)) if values else None
            for key, (values, us) in own.items()
        }
        if sum(map(bool, found[period_id].values())) > 1:
            values, us = (sum(column, array("d")) for column in zip(*own.values(), strict=True))
            found[period_id]["all"] = Statistics.of(values, us, None)
    return states, found


def _criteria(
    db: Connection, stretch: Stretch, use: summaries.Use, known: dict[int, Period]
) -> dict[str, object]:
    """Return the criteria that results were judged by, which the lab file may no longer have."""
    period, criteria = known[use.what[0]], Criteria(**json.loads(use.what[1]))
    own = replace(stretch, start=use.last, end=use.last + results.TICK, period_id=period.id)
    limits = _listed(db, own, "all").rows[-1].verdict.limits
    rules, rate = {}, ""
    if limits:
        rules = criteria.rules.in_force(limits.type, limits.size)
        precision = criteria.sigma0, criteria.block, criteria.alpha
        rate = chart_wording.describe_false_alarms(false_alarms(limits, criteria.rules, *precision))
    rules.pop("chi-square", None)  # the report states the precision check by itself
    delay = wording.describe_length(timedelta(seconds=criteria.delay or 0))
    return {
        "use": use,
        "period": period,
        "criteria": criteria,
        "rules": rules,
        "rate": rate,
        "delay": delay,
    }


def _listed(db: Connection, stretch: Stretch, which: Which) -> Listed:
    rows: list[Result] = results.by_id(db, summaries.last_ids(db, stretch, which, MAX_ROWS))
    return Listed(rows, len(rows) if len(rows) < MAX_ROWS else summaries.count(db, stretch, which))


def _alert(db: Connection, number: int) -> dict[str, object]:
    alert = alerts.get(db, number)
    assert alert is not None, "nothing is deleted"
    samples = sample_reviews.affected(db, alert)
    return {
        "alert": alert,
        "gathered": alerts.gathered(db, alert) if alert.kind == "chart" else None,
        "responses": alerts.responses(db, alert),
        "samples": Listed(samples[-MAX_ROWS:], len(samples)),
    }
