"""The thread of one open run on the bench page. It holds the instruments and waits for them."""

import logging
import threading
import time
from contextlib import ExitStack, suppress

from qcservice.clock import utc_now
from qcservice.instruments import InstrumentError
from qcservice.lab.bench.bench import Bench, BenchReader
from qcservice.lab.model import Step
from qcservice.lab.wording import describe_duration
from qcservice.messages import Message
from qcservice.store.database import StoreError
from qcservice.store.readings import StoredReading

from .actions import RunActions, StaleForm, end
from .progress import Progress, is_heard

log = logging.getLogger(__name__)

PAUSE = 0.5  # seconds between two looks at a run that needs nothing
QUIET = 1.0  # seconds of silence after a print key, before its reading counts
BURST = 3  # so many lines without that silence come from no print key


class RunWorker:
    def __init__(
        self, actions: RunActions, bench: Bench, reservation: ExitStack, asked: int = 0
    ) -> None:
        """Prepare the thread. It does not take again the reading of the version `asked`."""
        self.actions, self._bench, self._reservation = actions, bench, reservation
        self._reader, self._asked = BenchReader(bench), asked
        self._armed = 0  # the version before which all that was sent has been put aside
        self._shown = 0  # the version that its operator has seen since then
        self._deaf = 0  # the version in which the instrument sent a stream
        self._trouble: tuple[int, InstrumentError] | None = None
        self._changed = threading.Condition()
        self._wake = threading.Event()
        self.thread = threading.Thread(target=self._work, name=f"run {actions.run_id}", daemon=True)

    def wake(self) -> None:
        self._wake.set()

    def show(self, version: int, patience: float = 0) -> bool:
        """Note that the operator sees this version; return whether its instrument is heard."""
        with self._changed:
            self._changed.wait_for(
                lambda: self._armed >= version or self.trouble(version), patience
            )
            if self._armed == version:
                self._shown = version
        return self._shown == version != self._deaf

    def trouble(self, version: int) -> str | None:
        trouble = self._trouble
        return str(trouble[1]) if trouble and trouble[0] == version else None

    def _work(self) -> None:
        actions, deadline = self.actions, utc_now() + self.actions.check.config.patience
        with suppress(StoreError), self._reservation:
            while not self._bench.stopping:
                self._wake.clear()
                try:
                    with actions.store.read() as db:
                        try:
                            progress = actions.progress(db)
                        except StaleForm:
                            return  # it has ended
                    deadline = progress.deadline
                    self._serve(progress)
                except StaleForm:
                    pass
                except Exception as error:  # whatever it is, the run must still time out
                    unforeseen = not isinstance(error, StoreError)
                    log.error("run %s: %s", actions.run_id, error, exc_info=unforeseen)
                    if utc_now() > deadline:  # the schedules must not wait for the database too
                        self._reservation.close()
                    self._wake.wait(2)

    def _serve(self, progress: Progress) -> None:
        actions, state, place = self.actions, progress.state, progress.current
        if place and state.is_busy:
            self._read(state.version, place.step, state.phase == "starting")
        elif utc_now() > progress.deadline:
            reason = Message(
                "Nothing was done for {duration}.",
                duration=describe_duration(actions.check.config.patience),
            )
            with actions.store.write() as db:
                end(db, actions.lab, actions.progress(db, state.version).state, None, reason)
        elif (
            place
            and is_heard(actions.lab, actions.check, place.step)
            and self._deaf != state.version
        ):
            try:
                self._listen(state.version, place.step)
            except InstrumentError as error:
                with self._changed:
                    self._trouble = state.version, error
                    self._changed.notify_all()
                self._wake.wait(0 if error.raw else 2 * PAUSE)
        else:
            self._wake.wait(PAUSE)

    def _read(self, version: int, step: Step, start: bool) -> None:
        name, channels = step.instrument or "", list(step.channels.values())
        if self._asked == version:  # once more could start a second titration
            problem = Message(
                "{name}: the wait was interrupted. Look at the instrument, and read it.", name=name
            )
            self.actions.stop_asking(version, problem)
            return
        self._asked = version
        try:
            taken = self._reader.read(name, channels, start, lambda: self._is_still(version))
            self.actions.take(version, taken)
        except InstrumentError as error:
            if not self._bench.stopping:
                self.actions.stop_asking(version, str(error))

    def _is_still(self, version: int) -> bool:
        with suppress(StaleForm), self.actions.store.read() as db:
            self.actions.progress(db, version)
            return True
        return False

    def _listen(self, version: int, step: Step) -> None:
        if self._armed != version:
            self._bench.forget(step.instrument or "")
            self._hear(step)  # the first call only looks at how things stand
            with self._changed:
                self._armed = version
                self._changed.notify_all()
        heard = self._hear(step)
        was_shown = self._shown == version
        is_dead = self._bench.is_failing(step.instrument or "")
        if self._trouble and not (self._trouble[1].raw or is_dead):
            self._trouble = None  # the port works again
        if heard and self._is_stream(step):
            self._deaf = version
            raise InstrumentError(
                Message(
                    "{instrument}: it sends readings all the time, so none was taken. Switch off "
                    "its continuous output.",
                    instrument=step.instrument,
                )
            )
        if heard and was_shown:
            try:
                self.actions.take(version, heard)
            except InstrumentError as error:
                self.actions.stop_asking(version, str(error))

    def _is_stream(self, step: Step) -> bool:
        """Return whether the instrument goes on sending readings.

        This also swallows a second press of the key, which the next step must not get.
        """
        if not self.actions.lab.instruments[step.instrument or ""].driver.listens_passively:
            return False
        count, last = 1, time.monotonic()
        with suppress(InstrumentError):
            while count < BURST and time.monotonic() - last < QUIET:
                if self._hear(step):
                    count, last = count + 1, time.monotonic()
        return count == BURST

    def _hear(self, step: Step) -> list[StoredReading]:
        name, channels = step.instrument or "", list(step.channels.values())
        return self._reader.listen(name, channels, matters=False)
