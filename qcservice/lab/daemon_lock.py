"""One daemon for each lab and bench. It holds a lock, which the system frees when it dies."""

import hashlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from .model import Lab, LabError


@contextmanager
def claim(lab: Lab) -> Iterator[None]:
    lab.require_bench()
    with (
        _held(_lock(lab), f"a daemon is running {lab.file} already. Stop it first."),
        # Two lab files in one folder have the same default, and would send each other's mail.
        _held(
            _database_lock(lab),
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
    """Return the file in which the daemon says how commands can reach it."""
    return lab.work_file(f"{lab.file.stem}.relay")


def _lock(lab: Lab) -> FileLock:
    return FileLock(lab.work_file(f"{lab.file.stem}.lock"))


def _database_lock(lab: Lab) -> FileLock:
    """Return the database's lock. That of a SQLite file is beside it, for all lab files to see."""
    if isinstance(lab.database, Path) and (file := lab.database.resolve()).parent.is_dir():
        return FileLock(file.parent / ".qcservice" / f"{file.name}.owner")
    database = hashlib.sha256(lab.database_id.encode(errors="replace")).hexdigest()[:16]
    return FileLock(lab.work_file(f"database-{database}.lock"))


def _held(lock: FileLock, refusal: str) -> AbstractContextManager[object]:
    try:
        return lock.acquire(timeout=1)  # `daemon_is_running` takes it for an instant
    except Timeout:
        raise LabError(refusal) from None
