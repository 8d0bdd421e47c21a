"""The lab's instruments in one process: one user of a port at a time, and every reading stored."""

import logging
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from qcservice.instruments import Driver, InstrumentError, NoNewResult, Reading
from qcservice.store import readings
from qcservice.store.database import Store, StoreError
from qcservice.store.readings import StoredReading

from .clock import Clock, utc_now
from .lab import Lab

log = logging.getLogger(__name__)


class Reader(Protocol):
    def read(
        self, instrument: str, channels: Sequence[str] = (), start: bool = False
    ) -> list[StoredReading]: ...


@dataclass
class _Port:
    lock: threading.Lock = field(default_factory=threading.Lock)
    holder: Driver[Any] | None = None


class Bench:
    def __init__(self, lab: Lab, store: Store, clock: Clock = utc_now) -> None:
        self._store = store
        self._clock = clock
        self._drivers = {name: i.driver(i.settings) for name, i in lab.instruments.items()}
        self._ports: dict[str, _Port] = {}
        shared: dict[str, _Port] = {}
        for name, instrument in lab.instruments.items():
            # Devices on one serial line take turns. Modbus TCP gives each its own connection.
            port = instrument.settings.port
            own = port.lower().startswith("tcp://")
            self._ports[name] = _Port() if own else shared.setdefault(port, _Port())
        self.stopping = False

    def read(
        self,
        instrument: str,
        channels: Sequence[str] = (),
        start: bool = False,
        wanted: Callable[[], bool] = lambda: True,
    ) -> list[StoredReading]:
        """Once it is no longer `wanted`, a result that is still to come is left for the next."""
        try:
            taken = self._take(instrument, channels, start, wanted)
        except InstrumentError as error:
            if not (self.stopping or isinstance(error, NoNewResult)):
                with self._store.write() as db:
                    readings.add_fault(db, instrument, self._clock(), str(error), error.raw)
            raise type(error)(f"{instrument}: {error}", error.raw) from None
        if self._clock is not utc_now:
            taken = [replace(reading, time=self._clock()) for reading in taken]
        try:
            with self._store.write() as db:
                return [readings.add(db, reading, instrument) for reading in taken]
        except StoreError:
            log.error("%s: not stored: %r", instrument, taken)  # it may not be given twice
            raise

    def cancel(self) -> None:
        """End the readings in progress."""
        self.stopping = True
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

    def _take(
        self, instrument: str, channels: Sequence[str], start: bool, wanted: Callable[[], bool]
    ) -> list[Reading]:
        driver, port = self._drivers[instrument], self._ports[instrument]
        with port.lock:
            if port.holder is not None and port.holder is not driver:
                driver.link.take_over(port.holder.link)
            port.holder, driver.link.wanted = driver, wanted
            try:
                driver.link.check_wanted()
                return driver.read(channels, start)
            except InstrumentError:
                raise
            except Exception as error:  # a plugin's own fault must show like any other
                log.debug("the driver of %s failed", instrument, exc_info=True)
                driver.close()
                raise InstrumentError(f"its driver failed: {error!r}") from error
