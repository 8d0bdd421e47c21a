"""The daemon's log file: of limited size, and never a reason to stop."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, tzinfo
from pathlib import Path

from filelock import FileLock

from qcservice.files import FileError
from qcservice.lab.config.bench_config import ONLY_BENCH
from qcservice.lab.model import Lab, LabError
from qcservice.store.database import StoreError

MAX_BYTES = 10_000_000
OLD_FILES = 5
COMPLAINT_SECONDS = 3600  # between two complaints that the file cannot be written

log = logging.getLogger(__name__)
# For what the terminal is told in other words.
file_only = logging.getLogger(f"{__name__}.only")
file_only.propagate = False
file_only.setLevel(logging.INFO)


@contextmanager
def logging_for(lab: Lab) -> Iterator[None]:
    """Copy the log to the lab's log file, with any error that ends a thread or this block."""
    hook, threading.excepthook = threading.excepthook, _log_death
    try:
        with _attached(LogFile(_path(lab.file, lab.bench), lab.timezone)):
            try:
                yield
            except Exception as error:
                _log_end(error)
                raise
    finally:
        threading.excepthook = hook


def log_unread(lab_file: Path, error: Exception) -> None:
    """Log why the lab file was refused, though its bench and its time zone are not known."""
    with suppress(OSError):
        if lab_file.is_file():  # a mistyped path leaves no folder behind
            with _attached(LogFile(_path(lab_file, None), None)):
                _log_end(error)


def _path(lab_file: Path, bench: str | None) -> Path:
    folder = lab_file.absolute().parent / "logs"
    if bench not in (None, ONLY_BENCH):  # benches may share the lab file's folder
        folder /= str(bench)
    return folder / f"{lab_file.stem}.log"


@contextmanager
def _attached(handler: logging.Handler) -> Iterator[None]:
    loggers = logging.getLogger(), file_only
    with closing(handler):
        for logger in loggers:
            logger.addHandler(handler)
        try:
            yield
        finally:
            for logger in loggers:
                logger.removeHandler(handler)


def _log_end(error: Exception) -> None:
    if isinstance(error, FileError | LabError | StoreError | OSError):
        file_only.error("cannot run: %s", error)
    else:
        file_only.critical("cannot run: a fault in qcservice itself", exc_info=error)


def _log_death(death: threading.ExceptHookArgs) -> None:
    if death.exc_type is not SystemExit:
        name = death.thread.name if death.thread else "?"
        log.critical("the thread %s has died", name, exc_info=death.exc_value)


class LogFile(logging.Handler):
    """A log handler that appends to a file, and rotates it when it is full.

    RotatingFileHandler would let any process rotate, and would drop an old file at each try while
    Windows refuses to rename the present one.
    """

    def __init__(self, path: Path, zone: tzinfo | None) -> None:
        super().__init__()
        self._path, self._zone = path, zone
        # The first to write owns the file. A daemon that comes second only adds to it.
        self._ownership = FileLock(path.with_name(f".{path.name}.lock"), thread_local=False)
        self._lost = 0
        self._quiet_until = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            moment = datetime.fromtimestamp(record.created, UTC).astimezone(self._zone)
            stamp = moment.isoformat(" ", "milliseconds")
            text = f"{stamp} {record.levelname} {self.format(record)}\n"
            if self._lost:  # the last line may have been cut off
                text = f"\n{stamp} WARNING entries missing from this log: {self._lost}\n{text}"
            self._append(text)
            self._lost = 0
        except OSError as error:
            self._lost += 1
            self._complain(error)
        except Exception:  # a wrong call of the logger
            self.handleError(record)

    def close(self) -> None:
        with suppress(OSError):
            self._ownership.release(force=True)
        super().close()

    def _append(self, text: str) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with suppress(OSError):  # the lock is another's, or a viewer on Windows holds the file
            if not self._ownership.is_locked:
                self._ownership.acquire(blocking=False)
            if self._path.stat().st_size >= MAX_BYTES:
                self._rotate()
        # Opened each time, so that it carries on after the file or its folder was taken away.
        with self._path.open("a", encoding="utf-8", errors="backslashreplace") as file:
            if file.tell() >= 2 * MAX_BYTES:
                raise OSError("it is full, and cannot be rotated")
            file.write(text)

    def _rotate(self) -> None:
        names = [Path(f"{self._path}.{number}") for number in range(OLD_FILES + 1)]
        if not names[0].exists():  # or else the last rotation was left half done
            self._path.replace(names[0])  # first, because it is the likeliest to fail
        free = next((n for n in range(1, OLD_FILES) if not names[n].exists()), OLD_FILES)
        for number in range(free, 0, -1):
            names[number - 1].replace(names[number])

    def _complain(self, error: OSError) -> None:
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + COMPLAINT_SECONDS
            cause = error.strerror or error
            with suppress(OSError):  # standard error may be on the same disk
                print(f"qcservice: cannot write the log {self._path}: {cause}.", file=sys.stderr)
