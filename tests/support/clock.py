"""A wall clock for one daemon, by libfaketime. The computer's own is never touched."""

import sys
import time
from pathlib import Path

LAUNCH = [sys.executable, "-P", str(Path(__file__).with_name("stepped.py"))]


def find_libfaketime():
    folders = ("lib/*/faketime", "lib*/faketime", "local/lib/faketime")
    found = (file for f in folders for file in Path("/usr").glob(f"{f}/libfaketimeMT.so.1"))
    return next(found, None)


class Clock:
    """Of the processes that `LAUNCH` starts with `environment`. Their monotonic clock stays."""

    def __init__(self, library, file):
        self._file, self.offset = file, 0
        self.environment = {
            "LD_PRELOAD": str(library),
            "FAKETIME_TIMESTAMP_FILE": str(file),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",  # with it, threads spin while they await the GIL
            "NO_FAKE_STAT": "1",  # or all cached bytecode would look stale
        }
        self.step(0)

    def step(self, seconds):
        self.offset += round(seconds)
        draft = self._file.with_suffix(".new")
        draft.write_text(f"{self.offset:+d}\n", encoding="ascii")
        draft.replace(self._file)

    def set(self, moment):
        self.step(moment.timestamp() - self.time())

    def time(self):
        return time.time() + self.offset
