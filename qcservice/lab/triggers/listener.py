"""Listens to the instruments that give readings by themselves, each in a thread of its own."""

import logging
import threading
import time
from collections import deque

from qcservice.clock import utc_now
from qcservice.instruments import InstrumentError, Reading
from qcservice.lab.bench import reservations
from qcservice.lab.bench.bench import Bench
from qcservice.lab.ingest.events import Alarm, Cleared
from qcservice.lab.model import Lab
from qcservice.messages import Message, join
from qcservice.store.database import StoreError
from qcservice.store.store import Store

from .triggered import Triggered

log = logging.getLogger(__name__)

STREAM, STREAM_SECONDS = 10, 4.0  # so many in so short a time come from no print key
DEAF = 1.0  # seconds, at most, between two tries of a port: what is sent meanwhile is lost
SILENCE = 2.0  # seconds without a line or a fault, after which the trouble is over

_STREAMS = Message(
    "it sends readings all the time. Switch off its continuous output, and exclude the "
    "control results that came from it."
)


class Listeners:
    def __init__(self, lab: Lab, store: Store, bench: Bench) -> None:
        self._lab, self._bench = lab, bench
        self._runs = Triggered(lab, store, bench)
        self._stop = threading.Event()
        self._threads = [
            threading.Thread(target=self._keep_listening, args=[name], name=name, daemon=True)
            for name in lab.own_instruments
            if self._is_listened_to(name)
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        self._stop.set()
        self._bench.cancel()
        for thread in self._threads:
            thread.join(10)

    def _is_listened_to(self, name: str) -> bool:
        """Return whether a check waits for the instrument, or it has a print key and no trigger.

        A print key costs nothing to listen to. Asking for results would take them away.
        """
        checks = [self._lab.checks[check] for check in self._lab.checks_on(name)]
        is_polled = any(check.config.trigger for check in checks)
        passive = self._lab.instruments[name].driver.listens_passively
        return bool(self._runs.channels(name)) or (passive and not is_polled)

    def _keep_listening(self, name: str) -> None:
        listener, was_reserved = InstrumentListener(self._lab, name, self._bench, self._runs), False
        while not self._stop.is_set():
            try:
                self._runs.expire(utc_now())
                self._bench.rest([name], DEAF)
                if listener.sees_a_reservation():
                    listener.last_reservation = reservations.last_reserved(self._lab, name)
                    listener.is_unsure = was_reserved = True
                    self._stop.wait(0.05)
                elif was_reserved:
                    was_reserved = False
                    self._bench.forget(name)
                else:
                    listener.listen()
            except Exception as error:  # whatever it is, the next reading must be heard
                log.error("%s: %s", name, error, exc_info=not isinstance(error, StoreError))
                self._stop.wait(5)


class InstrumentListener:
    def __init__(self, lab: Lab, name: str, bench: Bench, runs: Triggered) -> None:
        self._lab, self._name, self._bench, self._runs = lab, name, bench, runs
        self._channels = runs.channels(name)
        self._times: deque[float] = deque(maxlen=STREAM)
        self._streams = False
        self._troubled: float | None = time.monotonic()  # a fault may stand from before the start
        # A determination that is under way as listening begins may be anybody's sample.
        self.is_unsure = True
        self.last_reservation = reservations.last_reserved(lab, name)

    def sees_a_reservation(self) -> bool:
        name = self._name
        return (
            self._bench.is_reserved(name)
            or reservations.last_reserved(self._lab, name) != self.last_reservation
        )

    def listen(self) -> None:
        name, bench = self._name, self._bench
        try:
            heard = bench.poll(name, self._channels, matters=bool(self._channels))
        except InstrumentError:
            self._troubled = time.monotonic()
            return
        if not heard:
            self.is_unsure = self.is_unsure and bench.is_under_way(name) is not False
            self._see_if_well()
        elif not self._is_stream(heard):
            stored = bench.record(name, heard, unasked=True, wait=False)
            is_anybodys = self.is_unsure and self._lab.instruments[name].gives_results
            self.is_unsure, began = False, time.monotonic()
            if not (is_anybodys or self.sees_a_reservation()):
                self._runs.offer(name, stored)
            if (
                time.monotonic() - began > SILENCE
            ):  # what came while the run was busy is out of turn
                bench.forget(name)
                self.is_unsure = True

    def _is_stream(self, heard: list[Reading]) -> bool:
        now = time.monotonic()
        self._times.append(now)
        if len(self._times) == STREAM and now - self._times[0] < STREAM_SECONDS:
            if not self._streams and self._channels:
                self._bench.add_fault(self._name, InstrumentError(_STREAMS, heard[0].raw))
                # At once, since the first ones were charted.
                message = join(": ", [self._name, _STREAMS])
                self._bench.recorder.put(Alarm("instrument", self._name, utc_now(), message))
            self._streams = True
        if self._streams:
            self._troubled = now
        return self._streams

    def _see_if_well(self) -> None:
        """Clear the fault once the port works again, since a reading may be a day away."""
        waited = self._troubled is not None and time.monotonic() - self._troubled >= SILENCE
        if not waited or self._bench.is_failing(self._name):
            return
        if self._channels:
            self._bench.recorder.put(Cleared(self._name, utc_now()))
        self._troubled, self._streams = None, False
        self._times.clear()
