"""The periods of a check, and the place of what is new among them."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import datetime

from qcservice.control import (
    ChartType,
    Limits,
    given_limits,
)
from qcservice.lab.model import Check, LabError
from qcservice.messages import Message
from qcservice.store import alerts, audit, periods
from qcservice.store.audit import LAB_FILE, Change
from qcservice.store.database import Connection
from qcservice.store.periods import Period, StoredLimits

from .positions import next_position


def current_period(db: Connection, check: Check) -> Period | None:
    """Return the check's last period, or None if none has begun with its present setting."""
    period = periods.last(db, check.name)
    return period if period and period.setting == check.setting else None


def next_place(
    db: Connection, check: Check, now: datetime
) -> tuple[Period, StoredLimits | None, datetime]:
    """Return the period, limits and position of a control result that is measured now."""
    head = periods.head(db, check.name)
    if head is None or head.period.setting != check.setting:
        ensure_period(db, check, now)
        head = periods.head(db, check.name)
        assert head is not None, "it has a period now"
    return head.period, head.limits, next_position(db, check.name, now, head)


def ensure_period(db: Connection, check: Check, now: datetime) -> Period:
    if period := current_period(db, check):
        return period
    setting, earlier = check.setting, periods.of_check(db, check.name)
    same_material = [p for p in earlier if p.setting.material == setting.material]
    lot = setting.lot or (same_material[-1].lot if same_material else "")
    if earlier:
        reason = Message("its material or settings were changed")
    else:
        reason = Message("the check's first result")
    period = begin_period(db, check, lot, Change(now, LAB_FILE, reason))
    center, sigma = setting.given_center, setting.given_sigma
    if take_up_limits(db, check, period) or center is None or sigma is None:
        return period
    reason = Message("given center and sigma")
    # Of a material whose name has changed, only a named lot is known to be another.
    before = same_material or [p for p in earlier if p.lot]
    if check.config.chart.certified_center:
        reason = Message("the certified value, and given sigma")
    elif lot and before and before[-1].setting.given_center == center:
        # The file's centre is from before this lot came, and so is that of another.
        last = before[-1]
        if last.material != period.material or (own := periods.limits_in(db, last)) is None:
            return period
        center, reason = own.center, Message("given sigma, and the lot's centre")
    change = Change(now, LAB_FILE, reason)
    record_limits(db, check, period, given(check, center, sigma), period.start.time, change)
    return period


def record_limits(
    db: Connection,
    check: Check,
    period: Period,
    new: Limits,
    start: datetime,
    change: Change,
    baseline: Sequence[int] = (),
    doubts: Sequence[str] = (),
) -> StoredLimits:
    old = periods.limits_in(db, period)
    audit.add(db, change, "limits set", check.name, _figures(old) if old else None, _figures(new))
    return periods.set_limits(db, period, new, start, change, baseline, doubts)


def _figures(limits: Limits) -> dict[str, float]:
    return {"centre": limits.center, "σ": limits.sigma_location, "σ of spread": limits.sigma_spread}


def take_up_limits(db: Connection, check: Check, period: Period) -> StoredLimits | None:
    """Give a period the limits of an earlier one with the same lot and setting, and return them.

    So a change of the lab file that is taken back does not cost the limits.
    """
    for same in reversed(periods.of_check(db, check.name)):
        setting = replace(same.setting, lot=period.setting.lot)  # whoever named the lot
        if (setting, same.lot) == (period.setting, period.lot) and (
            old := periods.limits_in(db, same)
        ):
            change, start = Change(period.start.time, old.set_by, old.reason), period.start.time
            return record_limits(db, check, period, old, start, change, old.baseline, old.doubts)
    return None


def period_at(db: Connection, check: Check, position: datetime, now: datetime) -> Period:
    """Return the period of a result measured earlier. The first period reaches back for ever."""
    known = periods.of_check(db, check.name) or [ensure_period(db, check, now)]
    period = next((p for p in reversed(known) if p.start.time <= position), known[0])
    if period.setting != check.setting:
        raise LabError(
            Message(
                "at that time {check} had another material or other settings.", check=check.name
            )
        )
    return period


def begin_period(db: Connection, check: Check, lot: str, change: Change) -> Period:
    # An episode left open would swallow the first signal on the new chart.
    for alert in alerts.ongoing(db, check.name, "chart", "baseline"):
        alerts.end(db, alert, change.time, Message("a new period began"))
    start = replace(change, time=next_position(db, check.name, change.time))
    last, new = (
        periods.last(db, check.name),
        periods.begin(db, check.name, check.setting, lot, start),
    )
    was, now = ({**asdict(p.setting), "lot": p.lot} if p else {} for p in (last, new))
    changed = [key for key in now if was.get(key) != now[key]] if was else ["material", "lot"]
    before, after = ({key: one[key] for key in changed} if one else None for one in (was, now))
    audit.add(db, change, "period begun", check.name, before, after)
    return new


def given(check: Check, center: float, sigma: float) -> Limits:
    setting = check.setting
    return given_limits(center, sigma, require_chart(check), setting.replicates, setting.tuning)


def require_chart(check: Check) -> ChartType:
    if check.setting.chart_type is None:
        raise LabError(
            Message(
                "{check} has only specification limits. Give it a chart first.", check=check.name
            )
        )
    return check.setting.chart_type
