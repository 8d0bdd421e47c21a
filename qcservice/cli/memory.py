"""Keeps the daemon's memory flat."""

import ctypes
import gc
import platform

_M_ARENA_MAX = -8  # glibc's malloc.h


def share_one_heap() -> None:
    """Before any thread starts. With a heap each, glibc would keep a chart's worth in every one."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def tune_the_collector() -> None:
    """A drawn chart is garbage that only a full collection frees: make those cheap and frequent."""
    gc.collect()
    gc.freeze()  # all that is loaded by now stays
    gc.set_threshold(10_000, 2, 2)  # one transaction of the recorder holds thousands of objects
