"""The runs that instruments start. A reading goes to the one run that waits for it, or to none."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime

from qcservice.clock import utc_now
from qcservice.instruments import InstrumentError, Reading
from qcservice.lab.bench.bench import Bench
from qcservice.lab.model import Check, Lab, LabError, Step
from qcservice.lab.wording import describe_duration
from qcservice.messages import Message
from qcservice.store import runs
from qcservice.store.database import Connection
from qcservice.store.store import Store

from .automatic_run import AutomaticRun


def awaited(db: Connection, lab: Lab) -> list[tuple[Check, int, Step]]:
    """Return each check that instruments start, with the replicate and step that come next."""
    found = []
    for check in lab.checks.values():
        if check.config.by_instrument:
            run = runs.half_done(db, check.name)
            used = {(i.replicate, i.input) for i in runs.inputs(db, run.id)} if run else set()
            found += [
                (check, replicate, step)
                for replicate in range(1, check.config.replicates + 1)
                for step in check.steps
                if (replicate, next(iter(step.channels))) not in used
            ][:1]
    return found


@dataclass
class _Waiting:
    check: Check
    step: Step | None  # None while it is busy
    replicate: int = 1
    run: AutomaticRun | None = None  # until its first reading
    steps: Iterator[tuple[int, Step]] = field(default_factory=lambda: iter(()))
    since: datetime | None = None


class Triggered:
    def __init__(self, lab: Lab, store: Store, bench: Bench) -> None:
        self._lab, self._store, self._bench = lab, store, bench
        checks = [check for check in lab.own_checks if check.config.by_instrument]
        self._waiting = [_Waiting(check, check.steps[0]) for check in checks]
        self._lock = threading.Lock()

    def channels(self, instrument: str) -> list[str]:
        """Return the instrument's channels that any check waits for."""
        steps = (step for waiting in self._waiting for step in waiting.check.steps)
        own = (step for step in steps if step.waits and step.instrument == instrument)
        return list(dict.fromkeys(channel for step in own for channel in step.channels.values()))

    def offer(self, instrument: str, heard: Sequence[Reading]) -> None:
        with self._lock:
            takers = [
                waiting
                for waiting in self._waiting
                if waiting.step
                and waiting.step.instrument == instrument
                and waiting.check.is_meant(waiting.step, heard)
            ]
            # A run that has begun comes before those that have not.
            takers = [waiting for waiting in takers if waiting.run] or takers
            if len(takers) != 1:
                return
            (waiting,) = takers
            step, waiting.step = waiting.step, None
        assert step is not None
        self._advance(waiting, step, heard)

    def expire(self, now: datetime) -> None:
        """End the runs that have waited too long, so that none takes a reading days later."""
        for waiting in self._waiting:
            patience = waiting.check.config.patience
            with self._lock:
                step, run = waiting.step, waiting.run
                if not (step and run and waiting.since and now - waiting.since > patience):
                    continue
                self._reset(waiting)
            cause = Message(
                "no reading came from {instrument} within {duration}.",
                instrument=step.instrument,
                duration=describe_duration(patience),
            )
            run.end(LabError(cause))

    def _advance(self, waiting: _Waiting, step: Step, heard: Sequence[Reading]) -> None:
        check = waiting.check
        run = waiting.run or AutomaticRun(self._lab, self._store, self._bench, check, "instrument")
        try:
            with ExitStack() as ending:
                ending.enter_context(run)
                if waiting.run is None:
                    waiting.steps = run.steps()
                    next(waiting.steps)
                run.take(waiting.replicate, step, heard)
                for replicate, following in waiting.steps:
                    if following.waits:
                        ending.pop_all()
                        with self._lock:
                            waiting.run, waiting.replicate = run, replicate
                            waiting.step, waiting.since = following, utc_now()
                        return
                    run.read(replicate, following)
                run.finish()
        except (InstrumentError, LabError):
            pass  # the run has noted it
        finally:
            with self._lock:
                if waiting.step is None:
                    self._reset(waiting)

    @staticmethod
    def _reset(waiting: _Waiting) -> None:
        waiting.run, waiting.replicate, waiting.step = None, 1, waiting.check.steps[0]
