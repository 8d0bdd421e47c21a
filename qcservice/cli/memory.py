"""Keeps the daemon's memory flat."""

import ctypes
import gc
import platform

_M_ARENA_MAX = -8  # glibc's malloc.h


def share_one_heap() -> None:
    """Make all threads use one heap. Call this before any thread starts.

    With a heap for each thread, glibc would keep a chart's worth of memory in every one.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def tune_the_collector() -> None:
    """Make full garbage collections cheap and frequent, since only they free a drawn chart."""
    gc.collect()
    gc.freeze()  # all that is loaded by now stays
    gc.set_threshold(10_000, 2, 2)  # one transaction of the ingest queue holds thousands of objects
