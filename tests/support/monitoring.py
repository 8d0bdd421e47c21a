from datetime import UTC, datetime, timedelta

from qcservice.clock import utc_now
from qcservice.lab.charting import monitor
from qcservice.lab.review import responses
from qcservice.lab.review.status import check_status
from qcservice.store import alerts, mails, results
from qcservice.store.audit import Change

START = datetime(2026, 3, 2, tzinfo=UTC)


def after(**time):
    return START + timedelta(**time)


def at(**time):
    """Options for a run that takes place so long after START."""
    return {"clock": lambda: after(**time)}


def status(lab, store, check="c"):
    with store.read() as db:
        return check_status(db, lab, lab.check(check), utc_now())


def stored(store, check="c"):
    with store.read() as db:
        return list(results.every(db, check))


def unsent(store):
    with store.read() as db:
        return mails.unsent(db)


def subjects(store):
    return [mail.subject for mail in unsent(store)]


def ongoing(store, *kinds):
    with store.read() as db:
        return alerts.ongoing(db, None, *kinds)


def respond(lab, store, alert_id, kind="acknowledged", time=None):
    with store.write() as db:
        response = alerts.Response(kind, time or utc_now(), "Li", "a typo", "typed again")
        responses.respond(db, lab, alerts.get(db, alert_id), response)


def exclude(lab, store, result_id, undo=False, time=None):
    with store.write() as db:
        change = Change(time or utc_now(), "supervisor", "a spill")
        return monitor.exclude(db, lab, results.get(db, result_id), change, undo)


def values(store, check="c"):
    return [result.budget.value for result in stored(store, check)]
