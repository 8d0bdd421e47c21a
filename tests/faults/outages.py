"""A mail server and a SQLite database that can be taken away."""

import sqlite3
import threading
import time
from contextlib import closing, suppress

from tests.support.mail import MailServer


class FailingMailServer(MailServer):
    """While it is gone it hangs up on each new caller. So it keeps its port."""

    def __init__(self):
        super().__init__()
        self.is_gone, self.hang_ups, self.times = False, 0, []

    async def handle_EHLO(self, server, session, envelope, hostname, responses):
        session.host_name = hostname
        if self.is_gone:
            self.hang_ups += 1
            server.transport.abort()
        return responses

    async def handle_DATA(self, server, session, envelope):
        self.times.append(time.monotonic())
        return await super().handle_DATA(server, session, envelope)


class WriteLock:
    """Is to SQLite what a Cable is to PostgreSQL: unplugged, another program holds the lock."""

    def __init__(self, file):
        self._file, self.is_plugged = file, True
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep_holding, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closed.set()
        self._thread.join()

    def _keep_holding(self):
        while not self._closed.wait(0.02):
            if not self.is_plugged:
                with suppress(sqlite3.OperationalError):  # the disk may be full
                    self._hold()

    def _hold(self):
        with closing(sqlite3.connect(self._file, timeout=0.05, isolation_level=None)) as db:
            db.execute("BEGIN IMMEDIATE")
            while not (self.is_plugged or self._closed.wait(0.02)):
                pass
