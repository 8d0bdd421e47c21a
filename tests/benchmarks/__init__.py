"""Benchmarks, run on demand: `python -m tests.benchmarks [NAME...]`.

To add one, write `bench_NAME.py` here, with a function `run()` that yields a `Figure` for each of
its targets. Give its sizes as keywords with defaults, so that a test can run it small.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    what: str
    value: float  # as a rule, a ratio of two times from the same run
    target: float
    detail: str = ""  # what the value was worked out from
    at_least: bool = False  # the target is a floor, and not a ceiling

    @property
    def met(self) -> bool:
        return self.value >= self.target if self.at_least else self.value <= self.target

    def __str__(self) -> str:
        target = f"{'at least' if self.at_least else 'at most'} {self.target:g}"
        line = f"{self.what}: {self.value:.2f}, target {target}: {'met' if self.met else 'MISSED'}"
        return f"{line} ({self.detail})" if self.detail else line


def best_times(
    *sides: Callable[[], object],
    rounds: int,
    calls: int = 1,
    clock: Callable[[], float] = time.process_time,
) -> list[float]:
    """Each side's least seconds for one call. They take turns, so that a busy spell hits all.

    The default clock is this process's CPU time. Work that waits, on a disk or on another
    process, needs `time.perf_counter`.
    """
    best = [math.inf] * len(sides)
    for _ in range(rounds):
        for place, side in enumerate(sides):
            start = clock()
            for _ in range(calls):
                side()
            best[place] = min(best[place], (clock() - start) / calls)
    return best


def against(first: float, second: float) -> str:
    """Two times in seconds, for a figure's detail."""
    return f"{1000 * first:.4g} ms against {1000 * second:.4g} ms"
