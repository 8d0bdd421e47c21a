"""Delivers the stored mail, and keeps trying until every recipient has it."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from email.utils import parseaddr

from filelock import FileLock, Timeout

from qcservice.clock import utc_now
from qcservice.lab.alerts import notifications
from qcservice.lab.alerts.mail_text import mail_text
from qcservice.lab.config.email_config import EmailTable
from qcservice.lab.model import Lab, LabError
from qcservice.language import speaking
from qcservice.messages import Message, join
from qcservice.store import benches, mails
from qcservice.store.database import StoreError
from qcservice.store.mails import Mail, Notification
from qcservice.store.store import Store

from . import smtp
from .compose import compose, write

log = logging.getLogger(__name__)

POLL = 0.5  # seconds; `measure` queues mail from another process
LONGEST_REST = 10.0  # seconds
HELD_UP = 3.0  # seconds between two tries of the database
FIRST_WAIT = timedelta(seconds=2)  # doubled after each failure
LONGEST_WAIT = timedelta(minutes=5)
FLOOD = 5  # so many mails at once are a backlog, even if none has failed


class Outbox:
    def __init__(self, lab: Lab, email: EmailTable, store: Store, address: str) -> None:
        self._lab, self._email, self._store, self._address = lab, email, store, address
        self._lock = FileLock(lab.work_file("mail.lock"))
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep_delivering, name="outbox", daemon=True)
        # Accepted by the server but not yet recorded; a full disk must not repeat a mail.
        self._unrecorded: dict[int, list[str]] = defaultdict(list)
        self._yielding = timedelta(0)
        self._is_flooded = False

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join(5)  # a mail that hangs is still in the outbox at the next start

    def deliver(self, at_once: bool = False, at_start: bool = False) -> bool:
        """Try all mail that waits, if any is due. Return False if another process is doing so.

        With `at_once` all mail is due. Only `at_start` cuts the wait after a refused login short.
        """
        if not self._due(at_once, at_start):
            return True
        try:
            with self._lock.acquire(blocking=False), benches.sending_mail(self._store) as is_ours:
                if is_ours and (waiting := self._due(at_once, at_start)):
                    self._attempt(waiting)
        except Timeout:
            return False
        return is_ours

    def _due(self, at_once: bool, at_start: bool) -> list[Mail]:
        with self._store.read() as db:
            waiting = mails.unsent(db)
        refused = (mail.next_attempt_at - utc_now() for mail in waiting if mail.login_refused)
        if not at_start and any(timedelta(0) < wait <= smtp.LOGIN_AGAIN for wait in refused):
            return []  # new mail waits too, since it would need the same login
        # A wait beyond the longest means that the clock was put back.
        waits = [mail.next_attempt_at + self._yielding - utc_now() for mail in waiting]
        longest = LONGEST_WAIT + self._yielding
        return waiting if any(at_once or not timedelta(0) < w <= longest for w in waits) else []

    def _keep_delivering(self) -> None:
        at_start = True  # whoever restarts the daemon may just have mended its mail settings
        pause = 0.0
        while not self._stop.wait(pause):
            try:
                began = time.thread_time()
                at_start = not self.deliver(at_start, at_start) and at_start
                # Drawing charts for a flood of alerts must not hold up the measuring.
                pause = min(max(POLL, 10 * (time.thread_time() - began)), LONGEST_REST)
                if self._is_flooded:  # then what comes next is a summary too
                    pause, self._is_flooded = LONGEST_REST, False
            except Exception as error:  # whatever it is, mail must go on
                if pause != HELD_UP:
                    unforeseen = not isinstance(error, StoreError | OSError)
                    log.error("the outbox is held up: %s", error, exc_info=unforeseen)
                pause = HELD_UP

    def _attempt(self, waiting: Sequence[Mail]) -> None:
        errors: dict[int, str] = {}
        is_refused = False
        try:
            for batch, to in self._batches(waiting):
                if self._stop.is_set():
                    break
                if error := self._send(batch, to):
                    errors |= {mail.id: error for mail in batch}
        except smtp.LoginRefused as refusal:
            is_refused = True
            errors |= {mail.id: str(refusal) for mail in waiting if self._outstanding(mail)}
        self._is_flooded = not errors and sum(not mail.attempts for mail in waiting) >= FLOOD
        if len(self._lab.benches) > 1:  # another bench may be able to reach the server
            self._yielding = FIRST_WAIT if errors else timedelta(0)
        with self._store.write() as db:
            for mail in waiting:
                delivered, error = self._unrecorded[mail.id], errors.get(mail.id)
                if not (error or delivered or mail.delivered_to or self._outstanding(mail)):
                    error = Message("the lab file no longer names anybody to get it.")
                if error is None and not self._outstanding(mail):
                    mails.mark_sent(db, mail, delivered, utc_now())
                    log.info("mail sent: %s", mail.subject)
                elif error or delivered:
                    wait = min(FIRST_WAIT * 2 ** min(mail.attempts, 20), LONGEST_WAIT)
                    wait = smtp.LOGIN_AGAIN if is_refused else wait
                    cause = error or Message("interrupted")
                    mails.postpone(db, mail, delivered, utc_now() + wait, cause, is_refused)
                    if error != mail.error:
                        log.warning("mail not sent, and kept to try again: %s", error)
        self._unrecorded.clear()

    def _outstanding(self, mail: Mail) -> list[str]:
        # The present recipients, so that mending an address in lab.toml frees the mail.
        done = mail.delivered_to + self._unrecorded[mail.id]
        everyone = self._email.recipients_of(mail.severity, mail.checks, mail.escalated)
        return [name for name in everyone if parseaddr(name)[1] not in done]

    def _batches(self, waiting: Sequence[Mail]) -> list[tuple[list[Mail], list[str]]]:
        """Return the mails of each email, and who gets it. A recipient's backlog is one email."""
        inboxes: dict[str, list[Mail]] = defaultdict(list)
        for mail in waiting:
            for name in self._outstanding(mail):
                inboxes[name].append(mail)
        batches: dict[tuple[int, ...], tuple[list[Mail], list[str]]] = {}
        for name, inbox in inboxes.items():
            is_backlog = len(inbox) >= FLOOD or any(mail.attempts for mail in inbox)
            for batch in [inbox] if is_backlog else [[mail] for mail in inbox]:
                batches.setdefault(tuple(mail.id for mail in batch), (batch, []))[1].append(name)
        return [batches[ids] for ids in sorted(batches)]

    def _send(self, batch: list[Mail], to: list[str]) -> str | None:
        """Note who got the message, and return what went wrong for the rest."""
        addresses = [parseaddr(name)[1] for name in to]
        try:
            message = compose(self._lab, self._email, self._store, batch, to, self._address)
            refused = smtp.send(self._lab, self._email, message, addresses)
        except smtp.LoginRefused:
            raise
        except smtp.MailError as error:
            return str(error)
        except Exception as error:  # one bad mail must not block those of other people
            log.exception("mail %d could not be made", batch[0].id)
            return repr(error)
        for mail in batch:
            self._unrecorded[mail.id] += [name for name in addresses if name not in refused]
        return _refusals(refused) or None


def send_test(lab: Lab, email: EmailTable) -> list[str]:
    """Send a test mail at once, past the outbox, and return the addresses that got it."""
    subject = Message("Test mail: {lab}", lab=lab.name)
    notification = Notification(subject=subject, body=mail_text("test.txt", lab), path="/")
    try:
        return _send_now(lab, email, notification, email.everybody, lab.web.address())
    except smtp.MailError as error:
        raise LabError(Message("the test mail was not sent: {error}", error=error)) from None


def send_at_once(lab: Lab, email: EmailTable, notification: Notification, address: str) -> None:
    """Send a notification without the outbox. A refused recipient is not tried again."""
    if lab.simulated:
        notification = notifications.simulated(notification)
    try:
        _send_now(
            lab,
            email,
            notification,
            email.recipients_of(notification.severity, notification.checks),
            address,
        )
    except LabError as error:
        log.warning("%s", error)


def _send_now(
    lab: Lab, email: EmailTable, notification: Notification, to: list[str], link: str
) -> list[str]:
    now = utc_now().astimezone(lab.timezone)
    with speaking(lab.language):
        message = write(email, notification, to, now, email.message_id(), link)
    addresses = [parseaddr(name)[1] for name in to]
    if refused := smtp.send(lab, email, message, addresses):
        raise LabError(_refusals(refused))
    return addresses


def _refusals(refused: dict[str, str]) -> str:
    texts = (
        Message("{name} was refused: {why}", name=name, why=why) for name, why in refused.items()
    )
    return join("; ", texts)
