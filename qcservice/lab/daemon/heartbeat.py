"""A daemon's place among the benches of a PostgreSQL database: it has its bench alone, shows
that it is alive, and says by mail when it cannot store anything."""

import hashlib
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta

from qcservice.clock import utc_now
from qcservice.lab.alerts import notifications
from qcservice.lab.ingest.queue import SpoolingRecorder
from qcservice.lab.mail import outbox, smtp
from qcservice.lab.model import Check, Lab, LabError
from qcservice.messages import Message
from qcservice.store import benches
from qcservice.store.benches import Description, Seat
from qcservice.store.database import OtherVersion, StoreError
from qcservice.store.store import Store

from .peer_alerts import Neighbours

log = logging.getLogger(__name__)

BEAT = 2.0  # seconds
DEAD = timedelta(
    seconds=2.5 * BEAT
)  # without a beat, for a daemon of this very computer and folder
RELAPSE = 600.0  # seconds within which new trouble is the same outage
DISK_FULL = 5.0  # seconds
MAIL_AGAIN = 60.0  # seconds after a mail that could not be sent


class Heartbeat:
    def __init__(self, lab: Lab, store: Store, recorder: SpoolingRecorder, address: str) -> None:
        self._lab, self._store, self._recorder, self._address = lab, store, recorder, address
        self._me = describe(lab, recorder.daemon, address)
        self._is_shared = isinstance(lab.database, str)
        self._seat: Seat | None = None
        self._neighbours = Neighbours(lab, store, self._me)
        self._lost: tuple[float, str] | None = None  # since when it has no database, and why
        self._next_mail = self._troubled = 0.0
        self._refusal: LabError | None = None
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None

    def arrive(self) -> None:
        """Open the database, and claim this bench in it.

        A bench that has reached its database before starts without it too, as after a power cut.
        """
        known = self._lab.work_file(f"{self._lab.file.stem}.database")
        name = self._lab.database_id.encode(errors="replace")
        was_reached = self._is_shared and known.exists() and known.read_bytes() == name
        self._store.may_be_new = not was_reached  # or a restore would remove the spool's results
        try:
            self._store.open()
            if self._is_shared:
                self._sit_down()
        except StoreError as error:
            if isinstance(error, OtherVersion) or not was_reached:
                raise
            self._lost = time.monotonic(), str(error)
        if self._is_shared and not was_reached:
            known.write_bytes(name)

    def stay(self, give_up: Callable[[], None]) -> None:
        self._thread = threading.Thread(
            target=self._keep_beating, args=[give_up], name="presence", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        if self._thread:
            self._thread.join(2)
        if not (self._thread and self._thread.is_alive()):
            self._get_up()
        if self._refusal:
            raise self._refusal

    def _keep_beating(self, give_up: Callable[[], None]) -> None:
        while not self._stop.wait(BEAT):
            try:
                if self._is_shared:
                    self._beat()
                self._call_for_help()
            except LabError as error:
                log.error("%s", error)
                self._refusal = error
                give_up()
                return
            except Exception:  # whatever it is, the others must not take this bench for dead
                log.exception("the bench could not look after itself")

    def _beat(self) -> None:
        try:
            (self._seat or self._sit_down()).beat()
            self._lost = None
        except StoreError as error:
            self._get_up()
            self._neighbours.forget()
            self._lost = self._lost[0] if self._lost else time.monotonic(), str(error)
            return
        with suppress(StoreError):
            self._neighbours.look()

    def _sit_down(self) -> Seat:
        self._store.open()
        seat = Seat(self._store, self._me.name)
        try:
            self._take(seat)
            with self._store.write() as db:
                for other in benches.running(db):
                    _require_apart(self._me, other)
                benches.describe(db, self._me)
        except BaseException:
            seat.close()
            raise
        self._seat = seat
        return seat

    def _take(self, seat: Seat) -> None:
        me, began = self._me, time.monotonic()
        while not seat.take():
            with self._store.read() as db:
                holder, now = benches.get(db, me.name), benches.now(db)
            is_ours = holder is not None and holder.place == me.place
            if holder and is_ours and (holder.daemon == me.daemon or now - holder.seen_at > DEAD):
                seat.oust()
            # The server takes a moment to notice that a process has died.
            if time.monotonic() - began > (DEAD.total_seconds() + 2 if is_ours else 1):
                where = holder.place if holder else Message("another computer")
                raise LabError(
                    Message(
                        "a daemon is running the bench {bench} already: {where}. Stop it first, "
                        "or give each computer a bench of its own in the lab file.",
                        bench=me.name,
                        where=where,
                    )
                )
            time.sleep(0.1)

    def _get_up(self) -> None:
        seat, self._seat = self._seat, None
        if seat:
            seat.close()

    def _call_for_help(self) -> None:
        """Mail once in each outage, and not through the outbox, which is in the database."""
        lab, recorder, now = self._lab, self._recorder, time.monotonic()
        seconds = max(recorder.delay, now - self._lost[0] if self._lost else 0)
        patience = lab.benches[self._me.name].silence.total_seconds()
        if recorder.trouble and (recorder.is_only_in_memory or self._store.is_disk_error):
            patience = min(patience, DISK_FULL)  # that does not pass by itself
        if seconds <= patience:
            if now - self._troubled > RELAPSE:
                self._next_mail = 0
            return
        self._troubled = now
        if lab.email and now >= self._next_mail:
            cause = recorder.trouble or (self._lost[1] if self._lost else None)
            notification = notifications.of_outage(
                lab, utc_now() - timedelta(seconds=seconds), cause, recorder.is_only_in_memory
            )
            try:
                outbox.send_at_once(lab, lab.email, notification, self._address)
                self._next_mail = float("inf")
            except smtp.MailError as error:
                log.warning("mail not sent, and kept to try again: %s", error)
                self._next_mail = now + (
                    smtp.LOGIN_AGAIN.total_seconds()
                    if isinstance(error, smtp.LoginRefused)
                    else MAIL_AGAIN
                )


def describe(lab: Lab, daemon: str, address: str) -> Description:
    return Description(
        name=lab.require_bench(),
        place=lab.place,
        daemon=daemon,
        address=address,
        checks={name: [check.bench, _digest(check)] for name, check in lab.checks.items()},
        instruments=list(lab.own_instruments),
    )


def _digest(check: Check) -> str:
    written = check.config.model_dump(exclude_unset=True)
    return hashlib.sha256(f"{check.plan}{sorted(written.items())}".encode()).hexdigest()[:16]


def _require_apart(me: Description, other: Description) -> None:
    both = [name for name in me.own_checks if name in other.own_checks]
    both += [name for name in me.instruments if name in other.instruments]
    if both and other.name != me.name:
        raise LabError(
            Message(
                "{name} belongs to the bench {bench}, by the lab file that runs there. "
                "Give both benches the same lab file, and restart that one first.",
                name=both[0],
                bench=other.name,
            )
        )
