"""Makes the scheduled backups. The folder itself says which have been made."""

import hashlib
import logging
import socket
import threading
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from qcservice.clock import utc_now
from qcservice.lab.alerts import lifecycle
from qcservice.lab.config.backup_config import BackupTable
from qcservice.lab.due import next_occurrence
from qcservice.lab.model import Lab
from qcservice.messages import Message
from qcservice.store import alerts
from qcservice.store.backup import archive, copies
from qcservice.store.backup.archive import Manifest
from qcservice.store.database import StoreError
from qcservice.store.store import Store

from .backup import back_up

log = logging.getLogger(__name__)

KIND = "scheduled"
LOOK_SECONDS = 1  # the clock may jump, so there is no sleeping until the next occurrence
WAIT_SECONDS = 10  # for a database that does not answer
RETRY_SECONDS = 300


class Backups:
    """A thread that makes each scheduled backup, and opens an alert when one fails."""

    def __init__(self, lab: Lab, store: Store) -> None:
        self._lab, self._store, self._bench = lab, store, lab.require_bench()
        self._settled_until: datetime | None = None  # the occurrence before this one has its backup
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep_looking, name="backups", daemon=True)
        is_ours = lab.backup and lab.backup.bench in (None, lab.bench)
        self._plan = lab.backup if is_ours else None

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        """Stop the thread. A backup that is under way is given up, and made at the next start."""
        self._stop.set()
        self._thread.join(5)

    def look(self, now: datetime) -> bool:
        """Make the backup if one is due, and return False if it failed.

        Raise `StoreError` if the database must be waited for.
        """
        if self._plan is None:
            self._end_alert(now, Message("it is no longer in the lab file"))
            return True
        occurrence = next_occurrence(self._plan.cron, self._lab.timezone, now)
        if occurrence == self._settled_until:
            return True
        made = self._made()
        if not any(
            next_occurrence(self._plan.cron, self._lab.timezone, m.time) == occurrence
            for _, m in made
        ):
            try:
                file, _ = back_up(self._lab, self._store, KIND, now, writer=self._writer())
            except StoreError as error:
                if copies.is_cut_off(error):
                    raise
                log.error("%s", error)
                self._raise_alert(now, str(error), f"before {occurrence}")  # not shown
                return False
            log.info("the backup %s is made", file)
            _prune(made, self._plan)
        self._end_alert(now, Message("a backup was made again"))
        self._settled_until = occurrence
        return True

    def _keep_looking(self) -> None:
        pause, is_waiting = 0, False
        while not self._stop.wait(pause):
            try:
                pause, is_waiting = LOOK_SECONDS if self.look(utc_now()) else RETRY_SECONDS, False
                if self._plan is None:
                    return
            except StoreError as error:
                if not is_waiting:
                    log.warning("the backup waits: %s", error)
                pause, is_waiting = WAIT_SECONDS, True
            except Exception as error:  # whatever it is, somebody must hear of it
                log.exception("the backup failed")
                with suppress(StoreError):
                    self._raise_alert(utc_now(), repr(error), f"{utc_now().date()}")
                pause = RETRY_SECONDS

    def _made(self) -> list[tuple[Path, Manifest]]:
        """Return this bench's backups of which the database still holds all, the oldest first."""
        lab, found = self._lab, []
        with suppress(OSError):  # the backup itself will say what is wrong with the folder
            for file in lab.backup_folder.glob(f"*-{KIND}-??????.zip"):
                with suppress(OSError, StoreError):
                    manifest = archive.read_manifest(file)
                    if (manifest.kind, manifest.lab, manifest.bench) == (KIND, lab.name, lab.bench):
                        found.append((file, manifest))
        with self._store.read() as db:
            own = [(file, m) for file, m in found if copies.has_seal(db, m.seal, m.seal_sha256)]
        return sorted(own, key=lambda made: (made[1].seal, made[1].time))  # clocks can be wrong

    def _writer(self) -> str:
        place = socket.gethostname(), self._lab.file.resolve(), self._bench
        return hashlib.sha256(ascii(place).encode()).hexdigest()[:12]

    def _raise_alert(self, now: datetime, message: str, occasion: str) -> None:
        """Open or update the alert. Once closed, it returns at the next occurrence, not sooner."""
        with self._store.write() as db:
            if ongoing := alerts.ongoing(db, self._bench, "backup"):
                alerts.change(db, ongoing[0], message=message)
            elif alerts.last(db, "backup", self._bench, occasion) is None:
                lifecycle.raise_alert(
                    db, self._lab, "backup", self._bench, "warning", now, message, occasion
                )

    def _end_alert(self, now: datetime, reason: str) -> None:
        with self._store.read() as db:
            if not alerts.ongoing(db, self._bench, "backup"):
                return
        with self._store.write() as db:
            for alert in alerts.ongoing(db, self._bench, "backup"):
                alerts.end(db, alert, now, reason)


def _prune(earlier: list[tuple[Path, Manifest]], plan: BackupTable) -> None:
    for file, _ in earlier[::-1][plan.keep - 1 :]:
        try:
            file.unlink(missing_ok=True)
        except OSError as error:
            log.warning("the old backup %s cannot be removed: %s", file, error.strerror)
