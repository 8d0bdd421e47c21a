"""One daemon for each lab. It holds a lock, which the system frees when a process dies."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from .lab import Lab, LabError


@contextmanager
def claim(lab: Lab) -> Iterator[None]:
    try:
        held = _lock(lab).acquire(timeout=1)  # `daemon_is_running` takes it for an instant
    except Timeout:
        raise LabError(f"a daemon is running {lab.file} already. Stop it first.") from None
    with held:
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
