"""The demo's operator, who takes the history and then the runs that no schedule can."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from datetime import timedelta
from functools import partial

from qcservice.clock import Clock, utc_now
from qcservice.instruments import InstrumentError
from qcservice.lab.bench.bench import Bench, BenchReader
from qcservice.lab.model import Check, Lab, LabError
from qcservice.lab.operator.progress import progress_of
from qcservice.lab.runs.run import Run
from qcservice.store import bench_runs
from qcservice.store.database import StoreError
from qcservice.store.store import Store

from .. import Device, MtSics, Quantity
from .instruments import DAYS
from .words import worded

log = logging.getLogger(__name__)

NAME = "the simulated operator"
SECONDS_BETWEEN_ROUNDS = 30


def measure_history(lab: Lab) -> None:
    """Take a real run of each check for each past day, with the clock put back."""
    lab = replace(lab, email=None)  # nobody wants mail about the past
    today = then = utc_now()
    with Store(lab.database) as store, closing(Bench(lab, store, lambda: then)) as bench:
        for days_ago in range(DAYS, 0, -1):
            then = today - timedelta(days=days_ago)
            for check in lab.checks.values():
                _take_run(lab, store, bench, check, lambda: then)  # noqa: B023 (used at once)


@contextmanager
def at_work(lab: Lab, store: Store, bench: Bench, devices: Mapping[str, Device]) -> Iterator[None]:
    """Take the runs of the checks that have no trigger, in a thread, until the `with` ends."""
    stop, pans = threading.Event(), {}
    for placeholder, device in devices.items():
        if isinstance(device, MtSics):
            name = placeholder.replace("_", "-")
            device.weight = pans[name] = _Pan(device.weight, partial(_asked_for, lab, store, name))

    def take_turn(check: Check) -> None:
        with ExitStack() as stack:
            try:
                stack.enter_context(bench.reserved(lab.hands_on(check), worded(NAME, lab.language)))
            except LabError:
                return  # a visitor is at it
            for name in pans.keys() & check.instruments:
                pans[name].tidy()
            _take_run(lab, store, bench, check, utc_now)

    def work() -> None:
        while True:
            for check in lab.checks.values():
                try:
                    if check.config.trigger is None:
                        take_turn(check)
                except (InstrumentError, LabError, StoreError) as error:
                    log.error("%s: no result: %s", check.name, error)
            if stop.wait(SECONDS_BETWEEN_ROUNDS):
                return

    thread = threading.Thread(target=work, name="operator")
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


class _Pan(Quantity):
    """A balance's pan, which holds whatever a visitor's step asks for.

    That stays true after a weighing was repeated or typed.
    """

    def __init__(self, loads: Quantity, asked_for: Callable[[], int | None]) -> None:
        super().__init__(*loads.values)
        self._loads, self._asked_for = loads, asked_for

    def take(self) -> float:
        if (place := self._asked_for()) is None:
            return self._loads.take()
        self.tidy()
        self._loads.count += place
        weight = self._loads.take()
        self.tidy()
        return weight

    def tidy(self) -> None:
        """Go back to the first load: a run that was given up may stop between gross and tare."""
        self._loads.count += -self._loads.count % len(self.values)


def _asked_for(lab: Lab, store: Store, balance: str) -> int | None:
    """Return which weighing on this balance, from 0, an open run on the bench page is at."""
    with store.read() as db:
        for state in bench_runs.still_open(db):
            check = lab.checks[state.run.check_name]
            place = progress_of(db, check, state).current
            if place and place.step.instrument == balance:
                return [s for s in check.steps if s.instrument == balance].index(place.step)
    return None


def _take_run(lab: Lab, store: Store, bench: Bench, check: Check, clock: Clock) -> None:
    name = worded(NAME, lab.language)
    with Run(lab, store, check, "operator", operator=name, clock=clock) as run:
        for replicate, step in run.steps():
            run.read(replicate, step, BenchReader(bench))
        run.finish()
