"""Puts events into the store, with all that follows from them."""

import hashlib
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

from qcservice.clock import utc_now
from qcservice.lab.alerts import lifecycle
from qcservice.lab.alerts.gaps import report_gap
from qcservice.lab.alerts.late_inputs import flag_users
from qcservice.lab.model import Check, Lab, LabError, NoResult
from qcservice.lab.runs import references
from qcservice.lab.runs.finish import evaluate_run, finish_run
from qcservice.messages import Message, join
from qcservice.store import alerts, periods, readings, results, runs
from qcservice.store.database import Connection, undoing_on_error
from qcservice.store.readings import StoredReading
from qcservice.store.results import Result
from qcservice.store.runs import RunInput

from .events import Alarm, Captured, Cleared, Event, Faulted, Input, Ran, Read, Started, to_json

AT_ONCE = timedelta(seconds=2)  # within this, the order of two results does not matter

_CUT_OFF = Message(
    "qcservice was stopped before the run had all its readings. Begin again with the first."
)
_CHANGED = Message(
    "its check was changed while the run waited for the database. The readings are kept."
)


class Recording:
    """Stores events within one write transaction."""

    def __init__(self, db: Connection, lab: Lab) -> None:
        self._db, self._lab = db, lab
        self._readings: dict[tuple[str, str, datetime], StoredReading] = {}
        self._origin = hashlib.sha256(lab.place.encode(errors="replace")).hexdigest()[:8]
        self._methods: dict[str, int] = {}

    def add(self, event: Event) -> object:
        """Store an event, and return its readings, whether it is new, or its result or error."""
        db = self._db
        match event:
            case Read(instrument, taken, unasked):
                stored = [readings.add(db, one, instrument, unasked=unasked) for one in taken]
                self._readings |= {(instrument, one.channel, one.time): one for one in stored}
                return stored
            case Ran():
                return self._ran(event)
            case Captured(instrument, time, raw):
                return readings.capture(db, instrument, time, raw)
            case Faulted(instrument, time, message, raw):
                readings.add_fault(db, instrument, time, message, raw)
            case Cleared(instrument, time):
                readings.clear_silence(db, instrument, time)
            case Alarm(kind, subject, time, message):
                # A bench that was silent has an alert already, of another matter.
                if all(kind == "bench" and a.occasion for a in alerts.ongoing(db, subject, kind)):
                    lifecycle.raise_alert(db, self._lab, kind, subject, "action", time, message)
            case Started(time, stopped, was_clean):
                self._end_open_runs(time)
                report_gap(db, self._lab, time, stopped, was_clean)
        return None

    def set_aside(self, event: Event, error: Exception) -> None:
        """Keep an event that can never be stored as a fault, so that it holds up no other."""
        now, message = (
            utc_now(),
            Message("it could not be stored: {cause}", cause=ascii(str(error)[:500])),
        )
        subject = getattr(event, "instrument", None) or getattr(event, "check", "")
        readings.add_fault(self._db, subject, now, message, to_json(event))
        if check := isinstance(event, Ran) and self._lab.checks.get(event.check):
            lifecycle.run_failed(self._db, self._lab, check, message, now)

    def _end_open_runs(self, now: datetime) -> None:
        """End the automatic runs that a stop left open. A reading may have been missed since."""
        own = {check.name: check for check in self._lab.own_checks}
        for run in runs.still_open(self._db):
            if run.check_name in own and run.trigger == "schedule":
                runs.end(self._db, run.id, "interrupted", now)
            elif run.check_name in own and run.trigger == "instrument":
                runs.end(self._db, run.id, "failed", now, _CUT_OFF)
                lifecycle.run_failed(self._db, self._lab, own[run.check_name], _CUT_OFF, now)

    def _ran(self, ran: Ran) -> Result | str | None:
        db, check = self._db, self._lab.checks.get(ran.check)
        if check is None:
            message = join(": ", [ran.check, _CHANGED])
            self.add(Alarm("bench", self._lab.require_bench(), utc_now(), message))
            return _CHANGED
        run_id, inputs = self._begun(check, ran)
        state, error, is_news = ran.state, ran.error, ran.is_news
        if state == "finished":
            try:
                with undoing_on_error(db):
                    return self._finish(check, ran, run_id, inputs)
            except LabError as failure:
                state, error, is_news = "failed", str(failure), True
        if state != "open":
            runs.end(db, run_id, state, ran.time, error)
        if error and is_news:
            lifecycle.run_failed(db, self._lab, check, error, ran.time)
        return error

    def _begun(self, check: Check, ran: Ran) -> tuple[int, list[RunInput]]:
        db, text = self._db, check.method_text
        key = ran.check, ran.trigger, ran.started
        left = runs.still_open(db) if ran.goes_on else []
        if run := next((r for r in left if (r.check_name, r.trigger, r.started_at) == key), None):
            run_id, inputs = run.id, runs.inputs(db, run.id)
        else:
            if text not in self._methods:
                self._methods[text] = runs.keep_method(db, check.method.name, text)
            method_id, inputs = self._methods[text], []
            run_id = runs.begin(
                db, check.name, method_id, ran.trigger, None, None, ran.started, self._origin
            )
        for new in ran.inputs[len(inputs) :]:
            inputs.append(RunInput(new.replicate, new.name, self._stored(new)))
            runs.add_input(db, run_id, new.replicate, new.name, inputs[-1].reading.id)
        return run_id, inputs

    def _stored(self, used: Input) -> StoredReading:
        db, instrument, reading = self._db, used.instrument, used.reading
        return (
            self._readings.get((instrument, reading.channel, reading.time))
            or readings.find(db, instrument, reading)
            or readings.add(db, reading, instrument)  # a backup was restored meanwhile
        )

    def _finish(self, check: Check, ran: Ran, run_id: int, inputs: list[RunInput]) -> Result:
        if ran.plan != check.plan:
            raise LabError(_CHANGED)
        db, lab, now = self._db, self._lab, utc_now()
        used, has_waited = self._references(check, ran.started, now), now - ran.time > AT_ONCE
        is_late = self._was_overtaken(check, ran.time, now, has_waited)
        evaluated = evaluate_run(lab, check, inputs, used)
        if is_late:
            result = finish_run(db, lab, run_id, evaluated, now, measured_at=ran.time)
        else:
            result = finish_run(db, lab, run_id, evaluated, ran.time)
        if has_waited and not is_late:
            self._see_to_lateness(result, now)
        return result

    def _references(
        self, check: Check, started: datetime, now: datetime
    ) -> references.RunReferences:
        """Return the references in force now, or at the run's start if one has changed since."""
        gather = partial(
            references.gather, self._db, self._lab, check, check.config.replicates, started
        )
        with suppress(NoResult):
            found = gather(None)
            if not any(started < time <= now for time in found.times):
                return found
        return gather(started)

    def _was_overtaken(self, check: Check, time: datetime, now: datetime, has_waited: bool) -> bool:
        """Return whether the lot, limits or latest result changed while this run waited."""
        head = periods.head(self._db, check.name)
        marks = [start for start in head.starts if time < start <= now] if head else []
        if (marks or has_waited) and (last := runs.last_result(self._db, check.name)):
            position, measured, origin = last
            # Its own results stay in their order, even if the clock was put back between them.
            if origin == self._origin:
                marks = [mark for mark in marks if mark > position + results.TICK]
            else:
                marks.append(measured)
        return any(time < mark <= now for mark in marks)

    def _see_to_lateness(self, result: Result, now: datetime) -> None:
        """Flag the results that should have used one that waited, and date its alert from now."""
        flag_users(self._db, self._lab, result, now)
        for alert in (
            alerts.unsettled(self._db, result.check_name) if result.verdict.signals else ()
        ):
            if alert.raised_at == result.time:  # or its reminder could come with it
                alerts.change(self._db, alert, raised_at=now)
