"""Begins and resumes the runs of the bench page, and keeps a worker for each open one."""

import hashlib
import threading
import time
from contextlib import ExitStack, suppress

from qcservice.lab.bench.bench import Bench
from qcservice.lab.model import Check, Lab, LabError
from qcservice.lab.runs import references
from qcservice.messages import Message
from qcservice.store import audit, bench_runs, runs
from qcservice.store.audit import Change
from qcservice.store.bench_runs import BenchRun
from qcservice.store.database import Connection, StoreError
from qcservice.store.store import Store

from .actions import RunActions, StaleForm, WrongEntry, end
from .worker import RunWorker

LETTING_GO = 5.0  # seconds to wait for the instruments of a run that is just ending


class RunSessions:
    def __init__(self, lab: Lab, store: Store, bench: Bench) -> None:
        self._lab, self._store, self._bench = lab, store, bench
        self._workers: dict[int, RunWorker] = {}
        self._lock = threading.Lock()  # a run is not in the store without its worker
        try:
            self._resume_all()
        except StoreError:  # the daemon has started without its database
            threading.Thread(target=self._resume_later, name="sessions", daemon=True).start()

    def begin(self, check: Check, sample: str | None, form: str, by: Change) -> int:
        """Begin a run, and return its id. The same form or work again gives the same run."""
        self._lab.require_here(check.instruments)
        key = hashlib.sha256(repr((form, by.person, check.name, sample)).encode()).hexdigest()
        needed, deadline = set(self._lab.hands_on(check)), time.monotonic() + LETTING_GO
        while True:
            with self._lock:
                with self._store.read() as db:
                    if known := bench_runs.begun_by(db, key):
                        return known.run.id
                    others = [state.run for state in self._own_open_runs(db)]
                for run in others:
                    if (run.operator, run.check_name, run.sample) == (
                        by.person,
                        check.name,
                        sample,
                    ):
                        return run.id
                for run in others:
                    for name in self._lab.hands_on(self._lab.checks[run.check_name]):
                        if name in needed:
                            holder = _holder(run.operator, run.check_name)
                            raise LabError(
                                Message(
                                    "{instrument} is in use by {holder}. Wait for that run.",
                                    instrument=name,
                                    holder=holder,
                                )
                            )
                try:
                    reservation = self._reserve(check, by.person)
                except LabError:
                    if time.monotonic() > deadline:
                        raise
                else:
                    with reservation:
                        return self._begin(check, sample, key, by, reservation)
            time.sleep(0.1)

    def worker(self, run_id: int) -> RunWorker:
        if (found := self._workers.get(run_id)) is None:
            with self._lock:  # it may be just beginning
                found = self._workers.get(run_id)
        if found is None:
            raise StaleForm
        return found

    def give_up(self, run_id: int, version: int, by: Change) -> None:
        worker = self.worker(run_id)
        with self._store.write() as db:
            state = worker.actions.progress(db, version).state
            if not by.reason:
                raise WrongEntry(Message("a run is given up only with a reason."), "reason")
            end(db, self._lab, state, by.person, by.reason)
        worker.wake()

    def _begin(
        self, check: Check, sample: str | None, key: str, by: Change, reservation: ExitStack
    ) -> int:
        with self._store.write() as db:
            # First, so that no sample is spent on a run that can have no result.
            gathered = references.gather(
                db, self._lab, check, check.config.replicates, by.time, None
            )
            method_id = runs.keep_method(db, check.method.name, check.method_text)
            run_id = runs.begin(db, check.name, method_id, "operator", by.person, sample, by.time)
            bench_runs.add(db, run_id, self._lab.bench or "", key, check.plan, by.time)
            audit.add(db, by, "run begun", check.name, None, {"run": run_id, "sample": sample})
        self._start_worker(
            RunActions(self._lab, self._store, check, run_id, gathered), reservation.pop_all()
        )
        return run_id

    def is_here(self, state: BenchRun) -> bool:
        """Return whether this bench sees to the run.

        The first bench also sees to the runs of one that the lab no longer has.
        """
        lab = self._lab
        return lab.bench == (state.bench if state.bench in lab.benches else next(iter(lab.benches)))

    def _own_open_runs(self, db: Connection) -> list[BenchRun]:
        return [state for state in bench_runs.still_open(db) if self.is_here(state)]

    def _resume_later(self) -> None:
        while not self._bench.stopping:
            time.sleep(2)
            with suppress(StoreError), self._lock:
                self._resume_all()
                return

    def _resume_all(self) -> None:
        with self._store.read() as db:
            left = self._own_open_runs(db)
        for state in (state for state in left if state.run.id not in self._workers):
            try:
                self._resume(state)
            except LabError as error:
                with self._store.write() as db:
                    end(
                        db,
                        self._lab,
                        state,
                        None,
                        Message("It could not go on after a restart: {error}", error=error),
                    )

    def _resume(self, state: BenchRun) -> None:
        run, check = state.run, self._lab.checks.get(state.run.check_name)
        if check is None or check.plan != state.plan:
            raise LabError(Message("its check or its method has changed."))
        self._lab.require_here(check.instruments)
        with self._store.read() as db:
            began = run.started_at  # a titre or a line that is newer is not this run's
            gathered = references.gather(
                db, self._lab, check, check.config.replicates, began, began
            )
        actions = RunActions(self._lab, self._store, check, run.id, gathered)
        self._start_worker(actions, self._reserve(check, run.operator), state.version)

    def _reserve(self, check: Check, person: str | None) -> ExitStack:
        reservation = ExitStack()
        reservation.enter_context(
            self._bench.reserved(self._lab.hands_on(check), _holder(person, check.name))
        )
        return reservation

    def _start_worker(self, actions: RunActions, reservation: ExitStack, asked: int = 0) -> None:
        worker = RunWorker(actions, self._bench, reservation, asked)
        alive = {run_id: a for run_id, a in self._workers.items() if a.thread.is_alive()}
        self._workers = alive | {actions.run_id: worker}
        worker.thread.start()


def _holder(person: str | None, check: str) -> str:
    return Message("{person}, for a run of {check} on the bench page", person=person, check=check)
