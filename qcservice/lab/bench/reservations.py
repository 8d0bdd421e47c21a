"""Reserves instruments for an operator. A reservation is a lock file, so it lasts through a
restart of the daemon, and ends with the process that made it."""

import json
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from qcservice.lab.model import Lab, LabError
from qcservice.messages import Message, from_source, to_source

_looking = threading.Lock()  # two who look at once would take each other for a holder


@contextmanager
def reserve(lab: Lab, instruments: Sequence[str], by: str) -> Iterator[None]:
    """Reserve instruments until the end of the `with`, or raise a `LabError` that names who has
    them.
    """
    with ExitStack() as stack:
        for name in instruments:
            note = _note(lab, name)
            try:
                # It waits a moment, since `is_reserved` takes the lock too.
                stack.enter_context(_lock(lab, name).acquire(timeout=0.3))
            except Timeout:
                holder = str(Message("another run"))
                with suppress(OSError, ValueError):
                    holder = from_source(json.loads(note.read_bytes())) or holder
                raise LabError(
                    Message(
                        "{instrument} is in use by {holder}. Wait for that run.",
                        instrument=name,
                        holder=holder,
                    )
                ) from None
            note.write_text(json.dumps(to_source(by)), encoding="ascii")
        yield


def is_reserved(lab: Lab, instrument: str) -> bool:
    try:
        with _looking, _lock(lab, instrument).acquire(blocking=False):
            return False
    except Timeout:
        return True


def last_reserved(lab: Lab, instrument: str) -> int | None:
    """Return a number that changes with each reservation, however short."""
    try:
        return _note(lab, instrument).stat().st_mtime_ns
    except FileNotFoundError:
        return None


def _note(lab: Lab, instrument: str) -> Path:
    return lab.work_file(f"{lab.file.stem}.{instrument}.holder")


def _lock(lab: Lab, instrument: str) -> FileLock:
    # A run on the bench page ends in another thread than it began in.
    return FileLock(lab.work_file(f"{lab.file.stem}.{instrument}.hold"), thread_local=False)
