"""Raises the alerts that no result can: of silence, of time running out, and of no response."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime, timedelta
from functools import partial

from qcservice.clock import utc_now
from qcservice.control.rules import Severity
from qcservice.lab.alerts import episodes, lifecycle, notifications, reminders
from qcservice.lab.charting.material_alerts import expiring_lots
from qcservice.lab.due import GRACE, due_at, expiring, is_overdue
from qcservice.lab.mail import digest
from qcservice.lab.model import Check, Lab
from qcservice.messages import Message, join
from qcservice.store import alerts, benches, imports, readings, results, verdicts
from qcservice.store.alerts import Alert, Kind
from qcservice.store.database import Connection, StoreError
from qcservice.store.imported import Imported
from qcservice.store.store import Store

log = logging.getLogger(__name__)

FAULTS_IN_A_ROW = 3
READINGS_IN_A_ROW = 8
PATIENCE = timedelta(minutes=1)  # a fault, or a recovery, that lasts this long counts too
FIRST_RESULT = timedelta(hours=1)  # for a check that is due, and has never been run
STEP = 5.0  # seconds by which the clock jumps, if it was set

Deed = Callable[[], object]


class Watchdog:
    def __init__(
        self,
        lab: Lab,
        store: Store,
        started: datetime,
        is_current: Callable[[], bool] = lambda: True,
    ) -> None:
        """Prepare the thread. `is_current` says whether the store has caught up with the bench."""
        self._lab, self._store, self._started, self._is_current = lab, store, started, is_current
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep_looking, name="watch", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join(5)

    def look(self, now: datetime) -> None:
        # Nearly always there is nothing to do, and then no writer is held up.
        is_current = self._is_current()
        with self._store.read() as db:
            if next(_Look(db, self._lab, now, self._started).deeds(is_current), None) is None:
                return
        with self._store.write() as db:
            for deed in _Look(db, self._lab, now, self._started).deeds(is_current):
                deed()

    def _keep_looking(self) -> None:
        pause, is_held_up, offset = 0.0, False, time.time() - time.monotonic()
        while not self._stop.wait(pause):
            began = time.monotonic()
            before, offset = offset, time.time() - began
            if abs(offset - before) > STEP:  # the clock was set; the schedules need a moment
                self._started, pause = utc_now(), STEP
                continue
            try:
                self.look(utc_now())
                pause = min(max(1, 30 * (time.monotonic() - began)), 30)  # a large lab takes longer
                is_held_up = False
            except Exception as error:  # whatever it is, the watch must go on
                if not is_held_up:
                    unforeseen = not isinstance(error, StoreError)
                    log.error("the watch is held up: %s", error, exc_info=unforeseen)
                pause, is_held_up = 10, True


class _Look:
    def __init__(self, db: Connection, lab: Lab, now: datetime, started: datetime) -> None:
        self._db, self._lab, self._now, self._started = db, lab, now, started

    def deeds(self, is_current: bool) -> Iterator[Deed]:
        """Yield what is to be done about the checks and instruments that this bench owns.

        Unless the store `is_current`, nothing counts as missed, since it may wait in the spool.
        """
        ongoing = {(alert.kind, alert.subject): alert for alert in alerts.ongoing(self._db)}
        if is_current:
            yield from self._silences(ongoing)
        yield from self._calibrations()
        yield from self._lots()
        for alert in ongoing.values():
            is_dated = alert.kind in ("calibration", "expiry")
            if not (is_dated or self._is_known(alert)) and self._owns(alert):
                yield self._end(alert, Message("it is no longer in the lab file"))
        yield from self._mail()

    def _is_known(self, alert: Alert) -> bool:
        lab = self._lab
        if alert.kind in alerts.OF_BENCHES:
            return alert.subject in lab.benches
        return alert.subject in (lab.checks if alert.is_of_a_check else lab.instruments)

    def _owns(self, alert: Alert) -> bool:
        lab, name = self._lab, alert.subject
        if known := (lab.checks if alert.is_of_a_check else lab.instruments).get(name):
            return known.bench == lab.bench
        # Another bench may have a newer lab file than this one.
        others = (bench for bench in benches.running(self._db) if bench.name != lab.bench)
        is_theirs = any(name in (b.name, *b.own_checks, *b.instruments) for b in others)
        return not is_theirs and lab.bench == next(iter(lab.benches))

    def _silences(self, ongoing: Mapping[tuple[Kind, str], Alert]) -> Iterator[Deed]:
        db, lab, faulty = self._db, self._lab, set()
        for name in lab.own_instruments:
            last = readings.last(db, name)
            if faults := readings.standing_faults(db, name, last, FAULTS_IN_A_ROW):
                faulty.add(name)
                if ("instrument", name) not in ongoing:
                    yield from self._faulty(name, faults, last.id if last else 0)
            elif alert := ongoing.get(("instrument", name)):
                yield from self._recovered(alert)
        for check in lab.own_checks:
            # One cause, one alert.
            explained = ("failed run", check.name) in ongoing or faulty & set(check.instruments)
            is_silent = bool(explained and check.config.schedule)
            yield from self._missed(check, ongoing.get(("missed check", check.name)), is_silent)
            yield from self._unconfirmed(check)

    def _faulty(self, name: str, faults: list[readings.Fault], reading_id: int) -> Iterator[Deed]:
        repeated, lasting = (
            len(faults) >= FAULTS_IN_A_ROW,
            abs(self._now - faults[-1].time) >= PATIENCE,
        )
        lab = self._lab
        # An operator sees a fault at once, and mostly puts it right.
        unattended = any(lab.checks[check].config.trigger for check in lab.checks_on(name))
        if (repeated or lasting) if unattended else (repeated and lasting):
            message = Message(
                "{name} gives no reading: {cause}", name=name, cause=faults[0].message
            )
            cleared = readings.last_cleared(self._db, name)
            occasion = f"after {reading_id}, {cleared.id if cleared else 0}"  # not shown
            yield from self._once("instrument", name, "action", message, occasion)

    def _recovered(self, alert: Alert) -> Iterator[Deed]:
        db = self._db
        fault = readings.last_fault(db, alert.subject)
        assert fault is not None, "it is what the alert is about"
        recent = readings.recent(db, alert.subject, READINGS_IN_A_ROW)
        good = [reading.time for reading in recent if reading.id > (fault.after_reading_id or 0)]
        since = fault.cleared_at or good[-1]
        if len(good) == READINGS_IN_A_ROW or abs(self._now - since) >= PATIENCE:
            yield self._end(alert, Message("it works again"))
            yield partial(
                lifecycle.post, db, self._lab, notifications.recovery(self._lab, alert), self._now
            )

    def _missed(self, check: Check, alert: Alert | None, is_silent: bool) -> Iterator[Deed]:
        lab, config = self._lab, check.config
        if not (config.due or config.schedule or alert):
            return
        last = results.last_control(self._db, check.name)
        if last and isinstance(last.budget, Imported):
            # History that was stale when it came neither raises this alert nor ends it.
            came = imports.get(self._db, last.budget.import_id).time
            if is_overdue(lab, check, last, came):
                if alert:
                    return
                last = results.last_measured(self._db, check.name)
        # A result from the future says only that the clock was wrong.
        since = last.time if last and last.time <= self._now + PATIENCE else self._started
        if last is None and config.due:  # the daemon may never run that long at a stretch
            since -= max(config.due - FIRST_RESULT, timedelta(0))
        if config.schedule and config.schedule.every:  # it catches up as the daemon starts
            since = max(since, self._started) if alert is None else since
        due = due_at(lab, check, since)
        occasion = f"after {last.id if last else 0}"  # not shown
        if alert and (due is None or (alert.occasion != occasion and self._now <= due)):
            yield self._end(
                alert, Message("the control was run") if due else Message("it is no longer due")
            )
        elif due and self._now > due and not (alert or is_silent):
            if config.schedule and due < self._started and self._has_gap():
                return  # one cause, one alert
            history = (
                Message("The last is of {time}.", time=lab.local(last.time))
                if last
                else Message("It has none yet.")
            )
            missed = Message(
                "{title} needed a control result by {time}.", title=check.title, time=lab.local(due)
            )
            message = join(" ", [missed, history])
            yield from self._once("missed check", check.name, "warning", message, occasion)

    def _has_gap(self) -> bool:
        gap = alerts.last(self._db, "gap", self._lab.require_bench())
        return gap is not None and abs(self._started - gap.opened_at) < PATIENCE

    def _calibrations(self) -> Iterator[Deed]:
        db, lab = self._db, self._lab
        ongoing = {(a.subject, a.occasion): a for a in alerts.ongoing(db, None, "calibration")}
        for calibration, days in expiring(lab, self._now):
            name, due = calibration.instrument, calibration.table.due
            owner = lab.instruments[name].bench if name in lab.instruments else None
            if lab.bench != (owner or next(iter(lab.benches))):
                continue
            whose = " ".join(filter(None, (name, calibration.channel)))
            message = (
                Message(
                    "The calibration of {instrument} was due on {due}.", instrument=whose, due=due
                )
                if days < 0
                else Message(
                    "The calibration of {instrument} is due on {due}.", instrument=whose, due=due
                )
            )
            occasion = f"{whose} {due}"
            alert = ongoing.pop((name, occasion), None)
            if alert is None:
                severity: Severity = "action" if days < 0 else "warning"
                yield from self._once("calibration", name, severity, message, occasion)
            elif days < 0 and alert.severity == "warning":
                yield partial(lifecycle.worsen, db, lab, alert, self._now, message)
        for alert in filter(self._owns, ongoing.values()):
            yield self._end(alert, Message("the lab file no longer has this due date"))

    def _lots(self) -> Iterator[Deed]:
        db, lab, today = self._db, self._lab, self._now.astimezone(self._lab.timezone).date()
        ongoing = {(a.subject, a.occasion): a for a in alerts.ongoing(db, None, "expiry")}
        for check in lab.own_checks:
            for occasion, severity, message in expiring_lots(check, today):
                if (alert := ongoing.pop((check.name, occasion), None)) is None:
                    yield from self._once("expiry", check.name, severity, message, occasion)
                elif (alert.severity, severity) == ("warning", "action"):
                    yield partial(lifecycle.worsen, db, lab, alert, self._now, message)
        for alert in filter(self._owns, ongoing.values()):
            yield self._end(alert, Message("the check no longer uses a lot with this date"))

    def _mail(self) -> Iterator[Deed]:
        """Yield the mail whose time has come: failures that had to wait, reminders, the digest."""
        db, lab, now = self._db, self._lab, self._now
        for alert in alerts.unsettled(db):
            # Another bench may know a check that this one's lab file lacks.
            is_ours = alert.held_back and (alert.subject in lab.checks or self._owns(alert))
            if is_ours and episodes.may_mail(alert, now):
                yield partial(episodes.mail_held_back, db, lab, alert, now)
            elif lab.email and reminders.is_due(lab.email, alert, now):
                yield partial(reminders.remind, db, lab, lab.email, alert, now)
        if digest.is_due(db, lab, now):
            yield partial(digest.post_digest, db, lab, now)

    def _unconfirmed(self, check: Check) -> Iterator[Deed]:
        """Yield an alert if a result was outside, and no other has come within the delay.

        A schedule that gives no result has an alert of its own.
        """
        limits, lab = check.config.specification, self._lab
        if limits is None or limits.delay is None or check.config.schedule:
            return
        last = results.last_control(self._db, check.name)
        if not last or last.imported or not any(s.is_within_delay for s in last.verdict.signals):
            return
        if abs(self._now - verdicts.first_judged(self._db, last.id)) > limits.delay + GRACE:
            message = Message(
                "{title} was outside its specification at {time}, with {text}. No later result "
                "shows that it is back.",
                title=check.title,
                time=lab.local(last.time),
                text=last.budget.text,
            )
            occasion = f"result {last.id}"  # not shown
            yield from self._once("excursion", check.name, "action", message, occasion)

    def _once(
        self, kind: Kind, subject: str, severity: Severity, message: str, occasion: str
    ) -> Iterator[Deed]:
        """Yield the raising of an alert, unless the occasion has had one that is as grave."""
        db = self._db
        earlier = alerts.last(db, kind, subject, occasion)
        if earlier is None or (earlier.severity, severity) == ("warning", "action"):
            what = kind, subject, severity, self._now, message, occasion
            yield partial(lifecycle.raise_alert, db, self._lab, *what)

    def _end(self, alert: Alert, reason: str) -> Deed:
        return partial(alerts.end, self._db, alert, self._now, reason)
