"""One daemon for each lab. It holds a lock, which the system frees when a process dies."""

import hashlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from .lab import Lab, LabError


@contextmanager
def claim(lab: Lab) -> Iterator[None]:
    database = hashlib.sha256(lab.database_id.encode(errors="replace")).hexdigest()[:16]
    with (
        _held(_lock(lab), f"a daemon is running {lab.file} already. Stop it first."),
        # Two lab files in one folder have the same default, and would send each other's mail.
        _held(
            FileLock(lab.work_file(f"database-{database}.lock")),
            f"the daemon of another lab file uses {lab.database}. "
            f"Give {lab.file.name} a database of its own, under [lab].",
        ),
    ):
        address_file(lab).unlink(missing_ok=True)  # left by a daemon that was killed
        yield


def daemon_is_running(lab: Lab) -> bool:
    try:
        with _lock(lab).acquire(blocking=False):
            return False
    except Timeout:
        return True


def address_file(lab: Lab) -> Path:
    """Where the daemon says how commands can reach it."""
    return lab.work_file(f"{lab.file.stem}.relay")


def _lock(lab: Lab) -> FileLock:
    return FileLock(lab.work_file(f"{lab.file.stem}.lock"))


def _held(lock: FileLock, refusal: str) -> AbstractContextManager[object]:
    try:
        return lock.acquire(timeout=1)  # `daemon_is_running` takes it for an instant
    except Timeout:
        raise LabError(refusal) from None
