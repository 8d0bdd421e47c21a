"""Shows that the daemon is alive: to its own next start in a file, and to an outside monitor."""

import http.client
import logging
import os
import threading
import time
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Self
from urllib.parse import urlsplit

from qcservice.clock import utc_now
from qcservice.lab.ingest.events import Started
from qcservice.lab.model import Lab
from qcservice.store import mails
from qcservice.store.database import StoreError
from qcservice.store.store import Store

log = logging.getLogger(__name__)

TOUCH = 5.0  # seconds, and so how exactly the time of a crash is known
CALL = 60.0  # seconds between two requests to the monitor
TIMEOUT = 10.0  # seconds
STUCK = timedelta(minutes=15)  # for a mail that has reached nobody


class SignOfLife:
    """A file that is named NAME.running while the daemon runs, and NAME.stopped after a clean stop.

    It is empty, and only renamed and touched, all of which works on a full disk.
    """

    def __init__(self, lab: Lab, store: Store) -> None:
        self._url, self._store = lab.heartbeat_url, store
        self._has_started = False
        self._running, self._stopped = (
            lab.work_file(f"{lab.file.stem}.{state}") for state in ("running", "stopped")
        )
        self._stop = threading.Event()

    def start(self, is_storing: Callable[[], bool]) -> Started:
        """Begin, and return the event of this start, which says how the daemon before has ended."""
        self._has_started = True
        was_clean, stopped = not self._running.exists(), None
        with suppress(OSError):
            last = self._stopped if was_clean else self._running
            stopped = datetime.fromtimestamp(last.stat().st_mtime, UTC)
            last.replace(self._running)
        with suppress(OSError):
            self._running.touch()
        self._touch()
        threading.Thread(target=self._keep_touching, name="alive", daemon=True).start()
        if self._url:
            threading.Thread(
                target=self._keep_calling, args=[is_storing], name="monitor", daemon=True
            ).start()
        return Started(utc_now(), stopped, was_clean)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        """Note the stop, which is clean unless an error caused it or came with it."""
        self._stop.set()
        if self._has_started and not isinstance(error, Exception):
            self._touch()
            with suppress(OSError):
                self._running.replace(self._stopped)

    def _touch(self) -> None:
        with suppress(OSError):
            os.utime(self._running, (time.time(),) * 2)

    def _keep_touching(self) -> None:
        while not self._stop.wait(TOUCH):
            self._touch()

    def _keep_calling(self, is_storing: Callable[[], bool]) -> None:
        url, pause, is_failing = self._url or "", 0.0, False
        while not self._stop.wait(pause):
            pause = 1.0
            if not (is_storing() and self._can_mail()):
                continue
            pause = CALL
            try:
                urllib.request.urlopen(url, timeout=TIMEOUT).close()
                is_failing = False
            except (OSError, ValueError, http.client.HTTPException) as error:
                if not is_failing:  # the rest of the address is the monitor's secret
                    log.warning("no heartbeat reaches %s: %s", urlsplit(url).hostname, error)
                is_failing = True

    def _can_mail(self) -> bool:
        """Return whether a failure would be mailed. If not, the monitor must speak."""
        with suppress(StoreError), self._store.read() as db:
            stuck = (mail for mail in mails.unsent(db) if mail.error and not mail.delivered_to)
            return all(utc_now() - m.created_at < STUCK for m in stuck)
        return False
