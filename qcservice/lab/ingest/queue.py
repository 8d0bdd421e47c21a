"""Takes what happens at a bench to the store: at once for a command, queued for the daemon."""

import glob
import logging
import secrets
import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import closing, suppress
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, NamedTuple

from qcservice.clock import utc_now
from qcservice.instruments import InstrumentError
from qcservice.lab.config.bench_config import ONLY_BENCH
from qcservice.lab.model import Lab
from qcservice.messages import Message
from qcservice.store import benches
from qcservice.store.database import BUSY_SECONDS, Refused, StoreError
from qcservice.store.results import Result
from qcservice.store.spool import Spool, Spooled
from qcservice.store.store import Store

from .events import Alarm, Captured, Event, Ran, from_json, to_json
from .writer import Recording

log = logging.getLogger(__name__)

BATCH = 200  # events in one transaction
PAUSE = 0.02  # seconds between two of them, for other writers
RETRY = 1.0  # seconds
PATIENCE = 0.25  # seconds that an event is only in memory, before it goes to the spool
LAG = 5.0  # seconds
MOST_IN_MEMORY = 100_000  # while the spool takes nothing either


class Recorder:
    """Stores each event before it returns. Commands use it."""

    trouble: str | None = None  # why the database does not take events

    def __init__(self, lab: Lab, store: Store) -> None:
        self._lab, self._store = lab, store
        self._told: dict[str, str] = {}

    @property
    def waiting(self) -> int:
        return 0

    @property
    def delay(self) -> float:
        """The seconds that the oldest event has waited."""
        return 0

    def put(self, event: Event) -> None:
        """Have an event stored, after all that were put before it."""
        self.record(event)

    def record(self, event: Event) -> Any:
        """Store an event, and return what `Recording.add` makes of it."""
        try:
            with self._store.write() as db:
                outcome = Recording(db, self._lab).add(event)
        except StoreError:
            log.error("not stored: %r", event)  # an instrument may not give it twice
            raise
        self._tell(event, outcome)
        return outcome

    def capture(self, event: Captured) -> bool:
        """Store the raw bytes of a result, and return whether they are new."""
        return bool(self.record(event))

    def flush(self, seconds: float = 2) -> bool:
        """Wait until all events so far are stored, and return whether they are."""
        return True

    def _tell(self, event: Event, outcome: object) -> None:
        """Log the outcome of a run. Of a schedule, which may run each second, log only changes."""
        if not (isinstance(event, Ran) and outcome):
            return
        state: str
        if isinstance(outcome, Result):
            level = logging.WARNING if outcome.verdict.signals else logging.INFO
            state, detail = outcome.verdict.state, f", {outcome.budget.text}"
        else:
            level, state, detail = logging.ERROR, f"no result: {outcome}", ""  # not shown
        if event.trigger != "schedule" or self._told.get(event.check) != state:
            log.log(level, "%s: %s%s", event.check, state, detail)
        self._told[event.check] = state


class _Item(NamedTuple):
    daemon: str
    number: int
    since: float
    event: Event


class SpoolingRecorder(Recorder):
    """The daemon's queue of events, with which no reading waits for the database.

    One thread stores the events, in their order and many at a time. Another moves those that have
    to wait from memory to the spool.
    """

    def __init__(self, lab: Lab, store: Store) -> None:
        super().__init__(lab, store)
        self.daemon = secrets.token_hex(8)
        self._memory: deque[_Item] = deque()  # all of it is newer than all in the spool
        self._put = self._stored = 0  # how many of this daemon's events
        self._awaited: dict[int, Future[Any]] = {}
        self._oldest: float | None = None
        self.is_only_in_memory = False  # the spool takes nothing either
        self._started = time.monotonic()
        self._changed = threading.Condition()
        self._moving = threading.Lock()  # held while events leave memory or the spool
        self._stop = threading.Event()
        self._threads = [
            threading.Thread(target=self._keep_storing, name="recorder", daemon=True),
            threading.Thread(target=self._keep_spooling, name="spool", daemon=True),
        ]
        self._spool = self._open_spool()

    @property
    def waiting(self) -> int:
        return self._spool.count + len(self._memory)

    @property
    def delay(self) -> float:
        oldest = self._oldest
        return 0 if oldest is None else time.monotonic() - oldest

    def is_current(self) -> bool:
        """Return whether the store lacks nothing but the last few seconds."""
        return self._stored > 0 and self.delay < LAG

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        """Stop, and keep what waits in the spool. Raise a StoreError if that loses anything."""
        self._stop.set()
        with self._changed:
            self._changed.notify_all()
        for thread in filter(threading.Thread.is_alive, self._threads):
            thread.join(2)  # one that hangs in the database can do no harm
        try:
            self._move_to_spool()
        except StoreError as error:
            log.error("%s", error)
            for item in list(self._memory):
                log.error("not stored: %r", item.event)
            raise StoreError(
                Message(
                    "{count} readings and other entries are lost, because {error} They are listed "
                    "in the log.",
                    count=len(self._memory),
                    error=error,
                )
            ) from None
        finally:
            self._spool.close()

    def put(self, event: Event, outcome: Future[Any] | None = None) -> None:
        with self._changed:
            if len(self._memory) >= MOST_IN_MEMORY:
                raise StoreError(Message("neither the database nor the spool takes anything more."))
            self._put += 1
            if outcome:
                self._awaited[self._put] = outcome
            self._memory.append(_Item(self.daemon, self._put, time.monotonic(), event))
            if len(self._memory) == 1:
                self._changed.notify_all()

    def record(self, event: Event) -> Any:
        """Queue an event and wait for its outcome. After a `StoreError` it is still queued."""
        outcome: Future[Any] = Future()
        self.put(event, outcome)
        try:
            return outcome.result(BUSY_SECONDS)
        except TimeoutError:
            raise StoreError(
                Message("the database is still catching up with this bench.")
            ) from None

    def capture(self, event: Captured) -> bool:
        is_new = True  # as far as this bench knows by itself
        with suppress(StoreError):
            is_new = self._spool.note_capture(event.instrument, event.raw)
        outcome: Future[Any] = Future()
        self.put(event, outcome)
        with suppress(StoreError, TimeoutError):
            return bool(outcome.result(0 if self.trouble else 1))
        return is_new

    def flush(self, seconds: float = 2) -> bool:
        with self._changed:
            last = self._put
            self._changed.wait_for(lambda: self._stored >= last or self.trouble, seconds)
            return self._stored >= last

    def _open_spool(self) -> Spool:
        file = self._lab.spool_file
        try:
            _adopt_a_spool(self._lab)
            return Spool(file)
        except Refused as error:
            kept = file.replace(f"{file}.damaged-{utc_now():%Y%m%d-%H%M%S}")
            message = Message(
                "{error} Readings that waited in it are not stored. It is kept as {file}.",
                error=error,
                file=kept,
            )
            log.error("%s", message)
            self.put(Alarm("bench", self._lab.require_bench(), utc_now(), message))
            return Spool(file)

    def _keep_storing(self) -> None:
        while not self._stop.is_set():
            try:
                self._store_some()
                self._note_trouble(None)
                self._stop.wait(PAUSE)
            except Exception as error:  # whatever it is, the events are kept for the next try
                self._note_trouble(error)
                self._stop.wait(RETRY)

    def _store_some(self) -> None:
        with self._changed:
            if not self.waiting:
                self._oldest = None
            self._changed.wait_for(lambda: self.waiting or self._stop.is_set())
        self._oldest = self._oldest or time.monotonic()
        with self._moving:
            spooled = self._spool.first(BATCH) if self._spool.count else []
            with self._changed:
                items = [] if spooled else list(islice(self._memory, BATCH))
        items += [_Item(*one[:3], self._decoded(one.entry)) for one in spooled]
        if not items:
            return
        daemon = items[0].daemon
        items = list(takewhile(lambda item: item.daemon == daemon, items))
        self._oldest = items[0].since if daemon == self.daemon else self._started
        self._write(items)
        with self._moving:
            if self._spool.count:  # it begins with them, even if they went there only meanwhile
                with suppress(StoreError):
                    self._spool.drop(len(items))
            with self._changed:
                self._stored = items[-1].number if daemon == self.daemon else self._stored
                while self._memory and self._memory[0].number <= self._stored:
                    self._memory.popleft()
                self._changed.notify_all()

    def _decoded(self, text: bytes) -> Event:
        try:
            return from_json(text)
        except (ValueError, InstrumentError):
            log.error("not stored: %r", text)
            message = Message(
                "An entry of the spool is damaged, and is not stored. The log has it."
            )
            return Alarm("bench", self._lab.require_bench(), utc_now(), message)

    def _write(self, items: Sequence[_Item]) -> None:
        """Store events with their count, so that a commit's lost answer doubles none."""
        daemon, last = items[0].daemon, items[-1].number
        try:
            with self._store.write() as db:
                if not benches.is_of(db, self._lab.require_bench(), self.daemon):
                    raise StoreError(Message("this daemon has not taken its bench over again."))
                known, recording = benches.count_up(db, daemon, last), Recording(db, self._lab)
                done = [(i, recording.add(i.event)) for i in items if i.number > known]
        except Exception as error:
            if isinstance(error, StoreError | MemoryError | OSError) and type(error) is not Refused:
                raise
            if len(items) > 1:
                for item in items:
                    self._write([item])
                return
            log.exception("not stored: %r", items[0].event)
            with self._store.write() as db:
                benches.count_up(db, daemon, last)
                Recording(db, self._lab).set_aside(items[0].event, error)
            if daemon == self.daemon and (awaited := self._awaited.pop(last, None)):
                awaited.set_exception(StoreError(str(error)))
            return
        for item, outcome in done:
            self._tell(item.event, outcome)
            if daemon == self.daemon and (awaited := self._awaited.pop(item.number, None)):
                awaited.set_result(outcome)

    def _note_trouble(self, error: Exception | None) -> None:
        trouble = None if error is None else str(error) or repr(error)
        if trouble and not self.trouble:
            unforeseen = not isinstance(error, StoreError)
            log.error("measuring goes on into the spool, because %s", trouble, exc_info=unforeseen)
        elif self.trouble and not trouble:
            log.info("the database takes entries again; %d still wait", self.waiting)
        with self._changed:
            self.trouble = trouble
            while trouble and self._awaited:
                self._awaited.popitem()[1].set_exception(StoreError(trouble))
            if trouble:
                self._changed.notify_all()

    def _keep_spooling(self) -> None:
        while not self._stop.wait(RETRY if self.is_only_in_memory else PATIENCE):
            with self._changed:
                since = self._memory[0].since if self._memory else time.monotonic()
            try:
                if self.trouble or time.monotonic() - since >= PATIENCE:
                    self._move_to_spool()
                self.is_only_in_memory = False
            except StoreError as error:
                if not self.is_only_in_memory:
                    log.error("events wait in memory only, because %s", error)
                self.is_only_in_memory = True

    def _move_to_spool(self) -> None:
        while True:
            with self._moving:
                with self._changed:
                    items = list(islice(self._memory, 10 * BATCH))
                if items:
                    self._spool.add([Spooled(*item[:3], to_json(item.event)) for item in items])
                with self._changed:
                    for _ in items:
                        self._memory.popleft()
            if len(items) < 10 * BATCH:
                return


def waiting_in(spool: Path) -> int:
    """Return how many events wait in a spool, or 0 if it cannot be read."""
    with suppress(StoreError):
        if spool.exists():
            with closing(Spool(spool)) as opened:
                return opened.count
    return 0


def _adopt_a_spool(lab: Lab) -> None:
    """Take over a spool that this lab file left when its bench had another name."""
    file = lab.file
    for other in file.parent.glob(f"{glob.escape(file.stem)}.*spool"):
        name = other.name[len(file.stem) + 1 : -len(".spool")] or ONLY_BENCH
        is_another_labs = other.stem != file.stem and other.with_suffix(file.suffix).exists()
        is_left = name not in lab.benches and not is_another_labs and waiting_in(other)
        if is_left and not waiting_in(lab.spool_file):
            other.replace(lab.spool_file)
