"""The lab's instruments in one process: one user of a port at a time, and every reading stored."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import partial
from typing import Any, Literal, TypeVar, overload

from qcservice.clock import Clock, utc_now
from qcservice.instruments import Driver, InstrumentError, NoNewResult, Reading
from qcservice.lab.ingest.events import Captured, Faulted, Read
from qcservice.lab.ingest.queue import Recorder
from qcservice.lab.model import Lab
from qcservice.messages import Message, join
from qcservice.store.database import StoreError
from qcservice.store.readings import StoredReading
from qcservice.store.store import Store

from . import reservations

log = logging.getLogger(__name__)

FREE_TRIES = 3  # faults in a row before the daemon backs off
LONGEST_REST = 30.0  # seconds

T = TypeVar("T")
Trace = Callable[[str, bytes], None]


@dataclass
class _Port:
    lock: threading.Lock = field(default_factory=threading.Lock)
    holder: Driver[Any] | None = None
    waiting: list[None] = field(default_factory=list)  # one for each who waits for the lock


class Bench:
    """The instruments of this computer. `read` and `poll` get readings; `record` stores them."""

    def __init__(
        self, lab: Lab, store: Store, clock: Clock = utc_now, recorder: Recorder | None = None
    ) -> None:
        self._lab, self.clock = lab, clock
        self.recorder = recorder or Recorder(lab, store)
        self.skipped_occurrences: Counter[str] = Counter()  # of each scheduled check
        self._drivers = {name: i.driver(i.settings) for name, i in lab.own_instruments.items()}
        self._last: dict[str, tuple[Reading, ...]] = {}
        self._ports: dict[str, _Port] = {}
        shared: dict[str, _Port] = {}
        for name, instrument in lab.own_instruments.items():
            self._ports[name] = shared.setdefault(instrument.line, _Port())
            self._drivers[name].keep = partial(self._keep, name)
        self._faults: dict[str, tuple[int, float]] = {}  # how many in a row, and the last's time
        self._heard_at: dict[str, float] = {}
        self._answered: set[str] = set()
        self._stopping = threading.Event()

    @property
    def stopping(self) -> bool:
        return self._stopping.is_set()

    def read(
        self,
        instrument: str,
        channels: Sequence[str] = (),
        start: bool = False,
        wanted: Callable[[], bool] = lambda: True,
        trace: Trace | None = None,
    ) -> list[Reading]:
        """Ask the instrument, and return its readings without storing them.

        Once it is no longer `wanted`, a result that is still to come is left for the next reader.
        """

        def take(driver: Driver[Any]) -> list[Reading]:
            driver.link.trace = trace
            try:
                return driver.read(channels, start)
            finally:
                driver.link.trace = None

        return self._use(instrument, take, wanted)

    def last_taken(self, instrument: str) -> dict[str, str]:
        """Return the digits of each channel in the instrument's last determination."""
        return {reading.channel: reading.digits for reading in self._last.get(instrument, ())}

    def poll(self, instrument: str, channels: Sequence[str], matters: bool = True) -> list[Reading]:
        """Return what the instrument gives by itself within a moment, without storing it.

        Unless it `matters`, a dead port is no fault on record.
        """
        self._lab.require_here([instrument])
        while self._ports[instrument].waiting and not self._stopping.wait(0.01):
            pass  # a lock is not fair, and a listener asks for it again at once

        def attend(driver: Driver[Any]) -> list[Reading] | None:
            return None if driver.link.settling() else driver.listen(channels)

        self._answered.discard(instrument)
        # A port that stays dead is tried often, and must not fill the store.
        is_news = self._faults.get(instrument, (0, 0.0))[0] < FREE_TRIES
        heard = self._use(instrument, attend, matters=matters and is_news)
        if heard is not None:
            self._answered.add(instrument)
            self._heard_at[instrument] = time.monotonic()
        return heard or []

    @overload
    def record(
        self, instrument: str, taken: list[Reading], *, unasked: bool = False
    ) -> list[StoredReading]: ...

    @overload
    def record(
        self, instrument: str, taken: list[Reading], *, unasked: bool = False, wait: Literal[False]
    ) -> Sequence[Reading]: ...

    def record(
        self, instrument: str, taken: list[Reading], *, unasked: bool = False, wait: bool = True
    ) -> Sequence[Reading]:
        """Store the readings of one determination, and return them with its time.

        Without `wait` they are only queued, so that a database that is away delays nothing.
        """
        if not taken:
            return []
        now = self.clock()
        for last in () if wait else self._last.get(instrument, ())[:1]:
            if timedelta(0) <= last.time - now < timedelta(milliseconds=1):  # a coarse clock
                now = last.time + timedelta(microseconds=1)
        self._last[instrument] = timed = tuple(replace(reading, time=now) for reading in taken)
        event = Read(instrument, timed, unasked)
        if wait:
            return list(self.recorder.record(event))
        self.recorder.put(event)
        return timed

    def probe(self, instrument: str) -> str:
        """Return a text that shows that the instrument answers. No result is taken from it."""
        self._lab.require_here([instrument])
        if not self._lab.instruments[instrument].gives_results:
            taken = self.record(instrument, self.read(instrument))
            return ", ".join(f"{r.channel} {r.digits} {r.unit}".rstrip() for r in taken)
        port = self._ports[instrument]
        if not port.lock.acquire(timeout=2):
            return Message("it is busy with a reading")
        port.lock.release()
        if time.monotonic() - self._heard_at.get(instrument, -math.inf) > 2:
            # The first poll only looks at how things stand.
            self.record(instrument, self.poll(instrument, ()), unasked=True)
            self.forget(instrument)
        return Message("it answers")

    def add_fault(self, instrument: str, error: InstrumentError) -> None:
        self.recorder.put(Faulted(instrument, self.clock(), str(error), error.raw))

    def rest(self, instruments: Iterable[str], longest: float = LONGEST_REST) -> None:
        """Wait for instruments that keep failing, twice as long after each fault."""
        for name in instruments:
            # In steps, because an operator's reading may end the trouble meanwhile.
            while (faults := self._faults.get(name)) and faults[0] >= FREE_TRIES:
                pause = min(0.5 * 2 ** min(faults[0] - FREE_TRIES, 10), longest)
                if time.monotonic() >= faults[1] + pause or self._stopping.wait(0.1):
                    break

    @contextmanager
    def reserved(self, instruments: Sequence[str], by: str) -> Iterator[None]:
        """Reserve instruments for an operator's run, which alone gets what they give meanwhile."""
        with reservations.reserve(self._lab, instruments, by):
            try:
                yield
            finally:
                for name in instruments:
                    self.forget(name)

    def is_under_way(self, instrument: str) -> bool | None:
        """Return whether a determination was under way, or None if the last poll told nothing."""
        return self._drivers[instrument].under_way if instrument in self._answered else None

    def is_failing(self, instrument: str) -> bool:
        return instrument in self._faults

    def is_reserved(self, instrument: str) -> bool:
        return reservations.is_reserved(self._lab, instrument)

    def forget(self, instrument: str) -> None:
        """Store what an instrument has sent so far, and let no run take any of it as new."""
        driver = self._drivers[instrument]
        try:
            for _ in range(100 if driver.listens_passively else 0):
                heard = self.poll(instrument, (), matters=False)
                if not self.record(instrument, heard, unasked=True, wait=False):
                    return
        except InstrumentError:
            pass
        if driver.can_listen():
            with self._ports[instrument].lock:
                driver.close()

    def cancel(self) -> None:
        """End the readings in progress."""
        self._stopping.set()
        for driver in self._drivers.values():
            driver.link.cancel()

    def close(self) -> None:
        self.cancel()
        self.release()

    def release(self) -> None:
        """Close the ports; the next reading opens its own again."""
        for name, driver in self._drivers.items():
            with self._ports[name].lock:
                driver.close()

    def _use(
        self,
        instrument: str,
        act: Callable[[Driver[Any]], T],
        wanted: Callable[[], bool] = lambda: True,
        matters: bool = True,
    ) -> T:
        self._lab.require_here([instrument])
        try:
            with self._port_lock(instrument) as driver:
                driver.link.wanted = wanted
                driver.link.check_wanted()
                outcome = act(driver)
        except InstrumentError as error:
            if not (self.stopping or isinstance(error, NoNewResult)):
                count = self._faults.get(instrument, (0, 0.0))[0]
                self._faults[instrument] = count + 1, time.monotonic()
                if matters or error.raw:
                    self.add_fault(instrument, error)
            raise type(error)(join(": ", [instrument, str(error)]), error.raw) from None
        if outcome is not None:
            self._faults.pop(instrument, None)
        return outcome

    @contextmanager
    def _port_lock(self, instrument: str) -> Iterator[Driver[Any]]:
        driver, port = self._drivers[instrument], self._ports[instrument]
        port.waiting.append(None)
        with port.lock:
            port.waiting.pop()
            if port.holder is not None and port.holder is not driver:
                driver.link.take_over(port.holder.link)
            port.holder = driver
            try:
                yield driver
            except InstrumentError:
                raise
            except Exception as error:  # a plugin's own fault must show like any other
                log.debug("the driver of %s failed", instrument, exc_info=True)
                driver.close()
                raise InstrumentError(
                    Message("its driver failed: {error}", error=repr(error))
                ) from error

    def _keep(self, instrument: str, raw: bytes) -> bool:
        try:
            return self.recorder.capture(Captured(instrument, self.clock(), raw))
        except StoreError as error:
            raise InstrumentError(
                Message("its result is only in the log, because {error}", error=error)
            ) from None


@dataclass(frozen=True)
class BenchReader:
    """Reads for an operator's run or a command, which go on only once a reading is stored."""

    bench: Bench

    def read(
        self,
        instrument: str,
        channels: Sequence[str] = (),
        start: bool = False,
        wanted: Callable[[], bool] = lambda: True,
        trace: Trace | None = None,
    ) -> list[StoredReading]:
        """Ask the instrument, and return its stored readings."""
        taken = self.bench.read(instrument, channels, start, wanted, trace)
        return self.bench.record(instrument, taken)

    def listen(
        self, instrument: str, channels: Sequence[str] = (), matters: bool = True
    ) -> list[StoredReading]:
        """Return the stored readings that the instrument gives by itself within a moment."""
        heard = self.bench.poll(instrument, channels, matters)
        return self.bench.record(instrument, heard, unasked=True)
