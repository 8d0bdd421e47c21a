"""The thread of one open run on the bench page. It holds the instruments and waits for them."""

import logging
import threading
import time
from contextlib import ExitStack, suppress

from qcservice.clock import utc_now
from qcservice.instruments import InstrumentError
from qcservice.lab.bench.bench import Bench
from qcservice.lab.model import Step
from qcservice.lab.wording import describe_duration
from qcservice.store.database import StoreError
from qcservice.store.readings import StoredReading

from .actions import Stale, Turns, end
from .progress import Progress, is_heard

log = logging.getLogger(__name__)

PAUSE = 0.5  # seconds between two looks at a run that needs nothing
QUIET = 1.0  # seconds of silence after a print key, before its reading counts
BURST = 3  # so many lines without that silence come from no print key


class Attendant:
    def __init__(self, turns: Turns, bench: Bench, hold: ExitStack, asked: int = 0) -> None:
        """A reading that was `asked` for in this turn is not taken again."""
        self.turns, self._bench, self._hold = turns, bench, hold
        self._asked = asked
        self._armed = 0  # the turn before which all that was sent has been put aside
        self._shown = 0  # the turn that its operator has seen since then
        self._deaf = 0  # the turn in which the instrument sent a stream
        self._trouble: tuple[int, InstrumentError] | None = None
        self._changed = threading.Condition()
        self._wake = threading.Event()
        self.thread = threading.Thread(target=self._attend, name=f"run {turns.run_id}", daemon=True)

    def wake(self) -> None:
        self._wake.set()

    def show(self, turn: int, patience: float = 0) -> bool:
        """The operator is shown this turn. Whether the instrument is listened to from now on."""
        with self._changed:
            self._changed.wait_for(lambda: self._armed >= turn or self.trouble(turn), patience)
            if self._armed == turn:
                self._shown = turn
        return self._shown == turn != self._deaf

    def trouble(self, turn: int) -> str | None:
        trouble = self._trouble
        return str(trouble[1]) if trouble and trouble[0] == turn else None

    def _attend(self) -> None:
        turns, deadline = self.turns, utc_now() + self.turns.check.config.patience
        with suppress(StoreError), self._hold:
            while not self._bench.stopping:
                self._wake.clear()
                try:
                    with turns.store.read() as db:
                        try:
                            progress = turns.progress(db)
                        except Stale:
                            return  # it has ended
                    deadline = progress.deadline
                    self._serve(progress)
                except Stale:
                    pass
                except Exception as error:  # whatever it is, the run must still time out
                    unforeseen = not isinstance(error, StoreError)
                    log.error("run %s: %s", turns.run_id, error, exc_info=unforeseen)
                    if utc_now() > deadline:  # the schedules must not wait for the database too
                        self._hold.close()
                    self._wake.wait(2)

    def _serve(self, progress: Progress) -> None:
        turns, state, place = self.turns, progress.state, progress.current
        if place and state.is_busy:
            self._read(state.turn, place.step, state.phase == "starting")
        elif utc_now() > progress.deadline:
            reason = f"Nothing was done for {describe_duration(turns.check.config.patience)}."
            with turns.store.write() as db:
                end(db, turns.lab, turns.progress(db, state.turn).state, None, reason)
        elif place and is_heard(turns.lab, turns.check, place.step) and self._deaf != state.turn:
            try:
                self._listen(state.turn, place.step)
            except InstrumentError as error:
                with self._changed:
                    self._trouble = state.turn, error
                    self._changed.notify_all()
                self._wake.wait(0 if error.raw else 2 * PAUSE)
        else:
            self._wake.wait(PAUSE)

    def _read(self, turn: int, step: Step, start: bool) -> None:
        name, channels = step.instrument or "", list(step.channels.values())
        if self._asked == turn:  # once more could start a second titration
            problem = f"{name}: the wait was interrupted. Look at the instrument, and read it."
            self.turns.stop_asking(turn, problem)
            return
        self._asked = turn
        try:
            taken = self._bench.read(name, channels, start, lambda: self._is_still(turn))
            self.turns.take(turn, taken)
        except InstrumentError as error:
            if not self._bench.stopping:
                self.turns.stop_asking(turn, str(error))

    def _is_still(self, turn: int) -> bool:
        with suppress(Stale), self.turns.store.read() as db:
            self.turns.progress(db, turn)
            return True
        return False

    def _listen(self, turn: int, step: Step) -> None:
        if self._armed != turn:
            self._bench.forget(step.instrument or "")
            self._hear(step)  # the first call only looks at how things stand
            with self._changed:
                self._armed = turn
                self._changed.notify_all()
        heard = self._hear(step)
        was_shown = self._shown == turn
        is_dead = self._bench.is_failing(step.instrument or "")
        if self._trouble and not (self._trouble[1].raw or is_dead):
            self._trouble = None  # the port works again
        if heard and self._is_stream(step):
            self._deaf = turn
            raise InstrumentError(
                f"{step.instrument}: it sends readings all the time, so none was taken. "
                "Switch off its continuous output."
            )
        if heard and was_shown:
            try:
                self.turns.take(turn, heard)
            except InstrumentError as error:
                self.turns.stop_asking(turn, str(error))

    def _is_stream(self, step: Step) -> bool:
        """This also swallows a second press of the key, which the next step must not get."""
        if not self.turns.lab.instruments[step.instrument or ""].driver.listens_passively:
            return False
        count, last = 1, time.monotonic()
        with suppress(InstrumentError):
            while count < BURST and time.monotonic() - last < QUIET:
                if self._hear(step):
                    count, last = count + 1, time.monotonic()
        return count == BURST

    def _hear(self, step: Step) -> list[StoredReading]:
        name, channels = step.instrument or "", list(step.channels.values())
        return self._bench.store_heard(name, self._bench.hear(name, channels, matters=False))
