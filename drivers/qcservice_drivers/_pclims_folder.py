"""Which files in a folder have arrived lately. It only ever lists and reads.

A file's own time says little: a copy may keep an old one, and a share has its own clock. So it
counts only for files whose arrival was not seen.
"""

import os
import time
from dataclasses import dataclass
from pathlib import Path

from qcservice.instruments import InstrumentError, Message
from qcservice.messages import term

SLACK = 60.0  # seconds that a good clock may be ahead of ours
# Shown through `term`. The system's other errors are shown as they come.
_FILE_ERRORS = ("No such file or directory", "Permission denied", "Not a directory")


@dataclass(frozen=True)
class Arrival:
    path: Path
    order: tuple[int, int, str]  # the look that found it, the file's own time, its name
    time: float | None  # None if only its content can tell


class Folder:
    def __init__(self, path: Path, max_age: float) -> None:
        self._path = path
        self._max_age = max_age
        self._known: dict[str, tuple[int, int]] = {}  # size and time of what was looked at
        self._identity: tuple[int, int] | None = None
        self._looks = 0
        self._looked = 0.0

    def arrivals(self) -> list[Arrival]:
        """Return the files that are new or changed since the last look, and not known as old."""
        identity, files = self._list()
        now = time.time()
        first = identity != self._identity  # also of a share that has just been mounted
        watched = not first and 0 <= now - self._looked <= self._max_age
        changed = {name: mark for name, mark in files.items() if self._known.get(name) != mark}
        # One file from the future shows that the others are older than they seem.
        ahead = any(written / 1e9 > now + SLACK for _, written in changed.values())
        self._looks += 1
        arrivals = []
        for name, (_, written) in changed.items():
            arrived = None
            if name not in self._known and watched:
                arrived = now
            elif name not in self._known and not ahead and now - written / 1e9 <= self._max_age:
                arrived = min(now, written / 1e9)
            elif first:
                continue
            arrivals.append(Arrival(self._path / name, (self._looks, written, name), arrived))
        # A share that is gone can look empty, and its files are not new when it is back.
        self._known = files or self._known
        self._identity, self._looked = identity, now
        return sorted(arrivals, key=lambda arrival: arrival.order)

    def _list(self) -> tuple[tuple[int, int], dict[str, tuple[int, int]]]:
        files = {}
        try:
            folder = self._path.stat()
            with os.scandir(self._path) as entries:
                for entry in entries:
                    try:
                        if entry.name.lower().endswith(".txt") and entry.is_file():
                            status = entry.stat()
                            files[entry.name] = status.st_size, status.st_mtime_ns
                    except FileNotFoundError:  # moved away since it was listed
                        continue
        except OSError as error:
            raise InstrumentError(
                Message(
                    "cannot read the folder {folder}: {cause}. "
                    "Check its name and permissions, and that the share is connected.",
                    folder=self._path,
                    cause=cause_of(error),
                )
            ) from None
        return (folder.st_dev, folder.st_ino), files


def cause_of(error: OSError) -> str:
    """Return the system's words for an error, as a message if they are among the usual ones."""
    cause = error.strerror or str(error)
    return term(cause) if cause in _FILE_ERRORS else cause
