"""Delivers the stored mail, and keeps trying until every recipient has it."""

import logging
import threading
from datetime import timedelta
from email.utils import parseaddr

from filelock import FileLock, Timeout

from qcservice.store import mails
from qcservice.store.database import Store, StoreError
from qcservice.store.mails import Mail

from . import smtp
from .clock import utc_now
from .config import EmailTable
from .lab import Lab
from .message import compose

log = logging.getLogger(__name__)

POLL = 0.5  # seconds; `measure` queues mail from another process
FIRST_WAIT = timedelta(seconds=2)  # doubled after each failure
LONGEST_WAIT = timedelta(minutes=5)


class Outbox:
    def __init__(self, lab: Lab, email: EmailTable, store: Store, address: str) -> None:
        self._lab, self._email, self._store, self._address = lab, email, store, address
        self._lock = FileLock(lab.work_file("mail.lock"))
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep_delivering, name="outbox", daemon=True)
        # Accepted by the server but not yet recorded; a full disk must not repeat a mail.
        self._unrecorded: dict[int, list[str]] = {}

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join(5)  # a mail that hangs is still in the outbox at the next start

    def deliver(self, at_once: bool = False) -> bool:
        """Try what is due, or everything. False if another process is doing so."""
        try:
            with self._lock.acquire(blocking=False):
                with self._store.read() as db:
                    waiting = mails.unsent(db)
                for mail in waiting:
                    wait = mail.next_attempt_at - utc_now()
                    # A wait beyond the longest means that the clock was put back.
                    due = at_once or not timedelta(0) < wait <= LONGEST_WAIT
                    if due and not self._stop.is_set():
                        self._attempt(mail)
        except Timeout:
            return False
        return True

    def _keep_delivering(self) -> None:
        at_once = True  # whoever restarts the daemon may just have mended its mail settings
        pause = 0.0
        while not self._stop.wait(pause):
            try:
                at_once = not self.deliver(at_once) and at_once
                pause = POLL
            except (StoreError, OSError) as error:
                log.error("the outbox is held up: %s", error)
                pause = 10

    def _attempt(self, mail: Mail) -> None:
        delivered = self._unrecorded.setdefault(mail.id, [])
        # The present recipients, so that mending an address in lab.toml frees the mail.
        everyone = dict.fromkeys(parseaddr(name)[1] for name in self._email.recipients)
        to = [name for name in everyone if name not in mail.delivered_to + delivered]
        error = self._send(mail, to, delivered) if to else None
        with self._store.write() as db:
            if error is None:
                mails.mark_sent(db, mail, delivered, utc_now())
            else:
                wait = min(FIRST_WAIT * 2 ** min(mail.attempts, 20), LONGEST_WAIT)
                mails.postpone(db, mail, delivered, utc_now() + wait, error)
        del self._unrecorded[mail.id]
        if error is None:
            log.info("mail sent: %s", mail.subject)
        elif error != mail.error:
            log.warning("mail not sent, and kept to try again: %s", error)

    def _send(self, mail: Mail, to: list[str], delivered: list[str]) -> str | None:
        """Add those who got the mail to `delivered`, and return what went wrong for the rest."""
        try:
            message = compose(self._lab, self._email, self._store, mail, self._address)
            refused = smtp.send(self._lab, self._email, message, to)
        except smtp.MailError as error:
            return str(error)
        except Exception as error:  # one bad mail must not block those behind it
            log.exception("mail %d could not be made", mail.id)
            return repr(error)
        delivered += [name for name in to if name not in refused]
        return "; ".join(f"{name} was refused: {why}" for name, why in refused.items()) or None
