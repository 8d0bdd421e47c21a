"""Starts the scheduled checks, each in a thread of its own."""

import logging
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo

from apscheduler.events import EVENT_JOB_MAX_INSTANCES
from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from qcservice.clock import utc_now
from qcservice.instruments import InstrumentError, NoNewResult
from qcservice.lab.bench import reservations
from qcservice.lab.bench.bench import Bench
from qcservice.lab.due import next_occurrence
from qcservice.lab.model import Check, Lab, LabError
from qcservice.messages import Message
from qcservice.store import runs
from qcservice.store.database import StoreError
from qcservice.store.store import Store

from .automatic_run import AutomaticRun

log = logging.getLogger(__name__)

STEP = timedelta(seconds=1)  # a clock that jumps by more has been set
CORRECTION = timedelta(hours=3)  # as in cron: put back by less, a fixed time does not come again


class Every(BaseTrigger):
    """Fires at a fixed interval.

    APScheduler's own trigger goes through every occurrence that a jump of the clock passed over.
    """

    def __init__(self, every: timedelta) -> None:
        self._every = every

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime:
        if previous is None:
            return now
        return previous + self._every * (max((now - previous) // self._every, 0) + 1)

    def after_step_back(self, planned: datetime, step: timedelta, now: datetime) -> datetime:
        return max(planned - step, now)


class Cron(BaseTrigger):
    """Cron as cron means it. APScheduler's own counts weekdays from Monday, requires both day
    and weekday, and fires twice when the clocks go back."""

    def __init__(self, expression: str, zone: tzinfo) -> None:
        self._expression, self._zone = expression, zone

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime | None:
        return next_occurrence(self._expression, self._zone, max(previous or now, now))

    def after_step_back(self, planned: datetime, step: timedelta, now: datetime) -> datetime | None:
        minute, hour = self._expression.split()[-5:-3]
        is_fixed = not (minute.startswith("*") or hour.startswith("*"))
        return planned if is_fixed and step < CORRECTION else self.get_next_fire_time(None, now)


class Scheduler:
    def __init__(self, lab: Lab, store: Store, bench: Bench) -> None:
        self._lab, self._store, self._bench = lab, store, bench
        self._checks = [check for check in lab.own_checks if check.config.schedule]
        self._attended = {name for check in lab.own_checks for name in lab.hands_on(check)}
        self._stop = threading.Event()
        # It would warn of every occurrence that a slow instrument skips.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": ThreadPoolExecutor(len(self._checks) or 1)},
            # By default a job that is a second late is dropped.
            job_defaults={"misfire_grace_time": None, "coalesce": True, "max_instances": 1},
        )
        self._scheduler.add_listener(
            lambda event: bench.skipped_occurrences.update([event.job_id]), EVENT_JOB_MAX_INSTANCES
        )

    def start(self) -> None:
        last, now = self._last_turns(), utc_now()
        for check in self._checks:
            schedule = check.config.schedule
            assert schedule is not None
            if prompt := next((step.prompt for step in check.steps if step.prompt), None):
                log.warning(
                    '%s: a schedule reads at once, and does not wait for "%s". '
                    'If a person must do that, use trigger = "operator".',
                    check.name,
                    prompt,
                )
            trigger: Every | Cron
            if schedule.every:
                trigger = Every(schedule.every)
                first: datetime | None = first_occurrence(last.get(check.name), schedule.every, now)
            else:
                trigger = Cron(str(schedule.cron), self._lab.timezone)
                ahead = max(last.get(check.name, now), now)  # if the clock was put back since
                planned = trigger.get_next_fire_time(None, ahead)
                first = planned and trigger.after_step_back(planned, ahead - now, now)
            self._scheduler.add_job(self._run, trigger, [check], id=check.name, next_run_time=first)
        self._scheduler.start()
        threading.Thread(target=self._follow_the_clock, name="clock", daemon=True).start()

    def close(self) -> None:
        self._stop.set()
        self._bench.cancel()
        self._scheduler.shutdown()

    def _last_turns(self) -> dict[str, datetime]:
        """Return when each check last gave a control result. With no database, all are due."""
        found = {}
        self._bench.recorder.flush()
        with suppress(StoreError), self._store.read() as db:
            for check in self._checks:
                run = runs.last_ended(db, check.name)
                if run and run.state == "finished" and run.sample is None:
                    found[check.name] = run.started_at
        return found

    def _follow_the_clock(self) -> None:
        """Plan anew when the clock jumps, which APScheduler would sleep through."""
        before = _clock_offset()
        while not self._stop.wait(0.5):
            offset = _clock_offset()
            step, before = timedelta(seconds=offset - before), offset
            if abs(step) <= STEP:
                continue
            log.warning("the clock has jumped by %+.0f s", step.total_seconds())
            for job in self._scheduler.get_jobs() if step < timedelta(0) else ():
                if planned := job.next_run_time:
                    with suppress(LookupError):  # the daemon is stopping
                        occurrence = job.trigger.after_step_back(planned, -step, utc_now())
                        job.modify(next_run_time=occurrence)
            self._scheduler.wakeup()

    def _run(self, check: Check) -> None:
        bench = self._bench
        bench.rest(check.instruments)
        if any(map(bench.is_reserved, self._attended.intersection(check.instruments))):
            bench.skipped_occurrences[check.name] += 1  # what it has now is the operator's
        elif not bench.stopping:
            try:
                self._run_once(check)
            except (InstrumentError, LabError):
                pass  # the run has noted it
            except StoreError as error:
                log.error("%s: no result: %s", check.name, error)

    def _run_once(self, check: Check) -> None:
        shared = self._attended.intersection(check.instruments)
        before = {name: reservations.last_reserved(self._lab, name) for name in shared}
        with AutomaticRun(self._lab, self._store, self._bench, check, "schedule") as run:
            try:
                for replicate, step in run.steps():
                    run.read(replicate, step)
                    if any(reservations.last_reserved(self._lab, n) != before[n] for n in shared):
                        return  # an operator has stepped up, and the reading may be a sample's
            except NoNewResult as error:
                if not run.has_readings:
                    raise
                raise LabError(
                    Message(
                        "{error} A schedule does not wait for it: give the input start = true, or "
                        'the check trigger = "operator".',
                        error=error,
                    )
                ) from None
            except InstrumentError:
                if not self._bench.stopping:
                    raise
                return
            run.finish()


def first_occurrence(last: datetime | None, every: timedelta, now: datetime) -> datetime:
    """Return when a check first runs after a start: in its rhythm, or once at once if overdue."""
    return now if last is None else min(max(last + every, now), now + every)


def _clock_offset() -> float:
    """Return the wall clock less the monotonic one, read without a hold-up between the two."""
    while True:
        began, wall = time.monotonic(), time.time()
        if time.monotonic() - began < 0.1:
            return wall - began
