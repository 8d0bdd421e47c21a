"""From what is stored to the answers."""

from datetime import datetime

from qcservice.clock import utc_now
from qcservice.lab.model import Check, Lab
from qcservice.lab.review import export
from qcservice.lab.review.status import check_status
from qcservice.lab.runs.posting import input_units
from qcservice.store.alerts import Alert
from qcservice.store.database import Connection
from qcservice.store.periods import StoredLimits
from qcservice.store.polling import Fired, Reviewed, Revision
from qcservice.store.results import Result

from . import schemas


def result(lab: Lab, stored: Result) -> schemas.Result:
    return schemas.Result(**export.document(lab, stored))


def alert(db: Connection, lab: Lab, stored: Alert) -> schemas.Alert:
    return schemas.Alert(**export.alert_document(db, lab, stored))


def revision(lab: Lab, stored: Revision) -> schemas.Revision:
    return schemas.Revision(
        id=stored.id,
        time=_time(lab, stored.change.time),
        person=stored.change.person,
        reason=stored.change.reason,
        state=stored.state,
        result=result(lab, stored.result),
    )


def review(lab: Lab, stored: Reviewed) -> schemas.Review:
    return schemas.Review(
        id=stored.id,
        alert_id=stored.review.alert_id,
        time=_time(lab, stored.review.time),
        person=stored.review.person,
        comment=stored.review.comment,
        decision=stored.review.decision,
        result=result(lab, stored.result),
    )


def signal(lab: Lab, fired: Fired) -> schemas.Signal:
    return schemas.Signal(
        id=fired.id,
        check=fired.result.check_name,
        result_id=fired.result.id,
        alert_id=fired.alert_id,
        time=_time(lab, fired.result.time),
        chart=fired.signal.chart,
        rule=fired.signal.rule,
        severity=fired.signal.severity,
        stands=fired.signal in fired.result.verdict.signals,
    )


def check(db: Connection, lab: Lab, own: Check) -> schemas.Check:
    status, config = check_status(db, lab, own, utc_now()), own.config
    inputs = [
        schemas.Input(
            name=name,
            unit=unit,
            description=config.inputs[name].prompt or own.method.inputs[name].description,
            instrument=config.inputs[name].instrument,
        )
        for name, unit in input_units(own).items()
    ]
    bounds = config.specification
    return schemas.Check(
        name=own.name,
        title=own.title,
        unit=own.method.unit,
        trigger="instrument"
        if config.by_instrument
        else "schedule"
        if config.trigger
        else "operator",
        replicates=config.replicates,
        inputs=inputs,
        material=config.material or None,
        lot=status.period.lot or None if status.period else config.lot,
        state=status.state,
        limits=_limits(lab, status.limits) if status.limits else None,
        specification=schemas.Specification(
            lower=bounds.lower,
            upper=bounds.upper,
            delay=bounds.delay.total_seconds() if bounds.delay else None,
        )
        if bounds
        else None,
        last_result_id=status.last.id if status.last else None,
        due=_time(lab, status.due) if status.due else None,
        overdue=status.is_overdue,
        alert_ids=sorted(alert.id for alert in status.alerts),
        simulated=own.simulated,
    )


def _limits(lab: Lab, limits: StoredLimits) -> schemas.Limits:
    lower, center, upper = limits.location
    return schemas.Limits(
        id=limits.id,
        chart=limits.type,
        target=limits.center,
        sigma=limits.sigma_location,
        center=center,
        lower=lower,
        upper=upper,
        provisional=limits.is_provisional,
        set_at=_time(lab, limits.set_at),
        set_by=limits.set_by,
        reason=limits.reason,
    )


def _time(lab: Lab, time: datetime) -> str:
    return time.astimezone(lab.timezone).isoformat()
