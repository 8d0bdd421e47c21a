"""Reserves instruments for an operator. A reservation is a lock file, so it lasts through a
restart of the daemon, and ends with the process that made it."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from qcservice.lab.model import Lab, LabError

_looking = threading.Lock()  # two who look at once would take each other for a holder


@contextmanager
def reserve(lab: Lab, instruments: Sequence[str], by: str) -> Iterator[None]:
    with ExitStack() as stack:
        for name in instruments:
            note = _note(lab, name)
            try:
                stack.enter_context(
                    _lock(lab, name).acquire(timeout=0.3)
                )  # `is_reserved` takes it too
            except Timeout:
                holder = "another run"
                with suppress(OSError):
                    holder = note.read_text(encoding="utf-8", errors="replace") or holder
                raise LabError(f"{name} is in use by {holder}. Wait for that run.") from None
            note.write_text(by, encoding="utf-8", errors="replace")
        yield


def is_reserved(lab: Lab, instrument: str) -> bool:
    try:
        with _looking, _lock(lab, instrument).acquire(blocking=False):
            return False
    except Timeout:
        return True


def last_reserved(lab: Lab, instrument: str) -> int | None:
    """Changes with each reservation, and so shows one that began and ended between two looks."""
    try:
        return _note(lab, instrument).stat().st_mtime_ns
    except FileNotFoundError:
        return None


def _note(lab: Lab, instrument: str) -> Path:
    return lab.work_file(f"{lab.file.stem}.{instrument}.holder")


def _lock(lab: Lab, instrument: str) -> FileLock:
    # A run on the bench page ends in another thread than it began in.
    return FileLock(lab.work_file(f"{lab.file.stem}.{instrument}.hold"), thread_local=False)
