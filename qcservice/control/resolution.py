"""Limits for readings whose last digit is large against their scatter."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from .limits import Limits, Tuning, given_limits
from .series import ChartType, Floats, series_of, usual_size

COARSE = 0.7  # an s of fewer steps says more of the rounding than of the scatter
OFF_GRID = 0.2  # steps by which a correction may move a value


def find_step(values: Sequence[float], candidates: Iterable[float]) -> float | None:
    """Return the largest candidate in whose multiples the values differ, or None.

    The values must bear a step out, or a volume that was typed as "25" would widen the limits.

    >>> find_step([100.0003, 100.0004, 100.0003], [0.0001, 1])
    0.0001
    """
    apart = np.asarray(values) - np.median(values)
    apart -= apart[np.abs(apart).argmin()]
    for step in sorted((step for step in candidates if step > 0), reverse=True):
        steps = apart / step
        if steps.round().any() and (np.abs(steps - steps.round()) <= OFF_GRID).all():
            return step
    return None


def matters(values: Floats | Sequence[float], step: float) -> bool:
    """Return whether the step is so large against the scatter that ties would look like runs."""
    return bool(step > np.std(values, ddof=1) / 2)


def is_coarse(values: Floats, step: float) -> bool:
    """Return whether single values only flicker between neighbouring digits.

    A value three steps away is a blunder, which the limits must not make room for.
    """
    farthest = np.abs(values - np.median(values)).max()
    return bool(np.std(values, ddof=1) < COARSE * step and farthest < 2.75 * step)


def coarse_limits(runs: Sequence[Floats], type: ChartType, tuning: Tuning, step: float) -> Limits:
    """Return limits that take one step for the σ of a single value.

    Good readings flicker between neighbouring digits, and any smaller σ would count that as runs
    beyond 1σ. Only `sigma_results`, which a budget may take up, stays the scatter that was seen.
    """
    series = series_of([run.tolist() for run in runs], type)
    size, count = usual_size(series.size, type), len(runs)
    limits = given_limits(math.fsum(series.location) / count, step, type, size, tuning)
    seen = float(series.mean.std(ddof=1))
    return replace(
        limits,
        sigma_location=max(limits.sigma_location, float(series.location.std(ddof=1))),
        sigma_results=max(seen, step / math.sqrt(12)),  # that of the rounding (GL016 A.9)
        count=count,
        resolution=step,
    )
