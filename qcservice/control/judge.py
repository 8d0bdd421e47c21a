"""Applies the rules to points. A scan, a live step and a simulation all go through it."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from .limits import Limits, Tuning, by_size, spread_factors
from .memory import Memory, decaying_sum, floored_sum
from .patterns import Track, slack
from .rules import OVERLAY, PATTERNS
from .series import Flags, Floats, Series, Sizes

Columns = dict[str, Floats]  # named as the fields of Plotted, with NaN for None


@dataclass(frozen=True)
class Judged:
    columns: Columns
    fired: dict[str, Flags]
    sums: Columns  # named as the fields of Memory


def judge(series: Series, limits: Limits, rules: Collection[str], memory: Memory) -> Judged:
    """Return which rules fire on each point of a series that follows the remembered points."""
    past = len(memory.locations)
    locations, sizes = series.location, series.size
    if past:
        locations = np.concatenate([memory.locations, locations])
        sizes = np.concatenate([memory.sizes, sizes])
    track = track_of(locations, sizes, limits)
    new = Track(track.deviation[past:], track.sigma[past:], track.slack)
    if limits.type == "ewma":
        location = _ewma(new, limits.center, limits.tuning, memory)
    elif limits.type == "cusum":
        location = _cusum(new, limits, memory)
    elif "ewma" in rules:
        location = _shewhart_with_ewma(series, new, limits, memory)
    else:
        location = _shewhart(series, new, limits)
    spread = _spread(series, locations, sizes, limits)

    own = location.fired | spread.fired
    fired = {}
    for rule in rules:
        if rule in PATTERNS:
            fired[rule] = PATTERNS[rule].fires(track)[past:]
        elif rule == "R-4s":
            fired[rule] = _straddles(series, limits)
        elif rule in own:
            fired[rule] = own[rule]
    return Judged(location.columns | spread.columns, fired, location.sums)


def track_of(locations: Floats, sizes: Sizes, limits: Limits) -> Track:
    """Return the means or medians of points of these sizes, as the rules look at them."""
    step = (limits.resolution or 0.0) / (1 if limits.type == "median-r" else limits.size)
    return Track(
        locations - limits.center,
        by_size(sizes, lambda n: limits.for_size(n).sigma_location),
        slack(limits.center, limits.sigma_location),
        step / 2,
    )


def _shewhart(series: Series, new: Track, limits: Limits) -> Judged:
    columns = {"location": series.location}
    if (unusual := series.size != limits.size).any():
        width = np.where(unusual, 3 * new.sigma, np.nan)
        columns |= {"lower": limits.center - width, "upper": limits.center + width}
    return Judged(columns, {}, {})


def _shewhart_with_ewma(series: Series, new: Track, limits: Limits, memory: Memory) -> Judged:
    ewma = _ewma(new, limits.center, OVERLAY, memory)
    names = {"location": "ewma", "lower": "ewma_lower", "upper": "ewma_upper"}
    columns = {names[name]: column for name, column in ewma.columns.items()}
    return Judged(_shewhart(series, new, limits).columns | columns, ewma.fired, ewma.sums)


def _ewma(new: Track, center: float, tuning: Tuning, memory: Memory) -> Judged:
    weight = tuning.weight
    average = decaying_sum(weight * new.deviation, 1 - weight, memory.ewma)
    variance = decaying_sum((weight * new.sigma) ** 2, (1 - weight) ** 2, memory.ewma_variance)
    width = tuning.width * np.sqrt(variance)
    return Judged(
        {"location": center + average, "lower": center - width, "upper": center + width},
        {"ewma": np.abs(average) > width + new.slack},
        {"ewma": average, "ewma_variance": variance},
    )


def _cusum(new: Track, limits: Limits, memory: Memory) -> Judged:
    k, h = limits.tuning.k, limits.tuning.h
    z = new.deviation / new.sigma
    high, low = floored_sum(z - k, memory.cusum_high), floored_sum(-z - k, -memory.cusum_low)
    sums = {"cusum_high": high, "cusum_low": 0 - low}
    margin = 10 * new.slack / limits.sigma_location  # each term brings its own rounding error
    return Judged(
        {"location": np.where(high >= low, high, -low), **sums},
        {"cusum": np.maximum(high, low) > h + margin},
        sums,
    )


def _spread(series: Series, locations: Floats, sizes: Sizes, limits: Limits) -> Judged:
    """Judge the spread chart. `locations` and `sizes` begin with the remembered points."""
    kind, count = limits.spread_kind, len(series.size)
    if kind == "moving-range":
        spread = np.full_like(locations, np.nan)
        np.subtract(locations[1:], locations[:-1], out=spread[1:])
        spread = np.abs(spread[-count:])
    else:
        spread = series.within
    columns = {"spread": spread}
    lines: list[Floats] = [np.array(line) for line in limits.spread]
    if (sizes != limits.size).any():
        if kind == "moving-range":  # of two points, each with its own variance
            ratio = by_size(sizes, lambda n: limits.for_size(n).sigma_location)
            ratio = (ratio / limits.sigma_location) ** 2
            scale = np.sqrt((ratio + np.concatenate([ratio[:1], ratio[:-1]])) / 2)[-count:]
            lines, unusual = [line * scale for line in lines], scale != 1
        else:
            lines = [_line(series.size, limits, place) for place in range(3)]
            unusual = series.size != limits.size
        for name, line in zip(("lower", "center", "upper"), lines, strict=True):
            columns[f"spread_{name}"] = np.where(unusual & ~np.isnan(spread), line, np.nan)
    margin = slack(limits.center, limits.sigma_spread)
    outside = spread > lines[2] + margin
    if not limits.resolution:  # rounded replicates may well be equal
        outside |= spread < lines[0] - margin
    return Judged(columns, {"spread": outside}, {})


def _line(sizes: Sizes, limits: Limits, place: int) -> Floats:
    factors = by_size(sizes, lambda n: spread_factors(limits.spread_kind, n)[place])
    return factors * limits.sigma_spread


def _straddles(series: Series, limits: Limits) -> Flags:
    """Return for each run whether one value is over 2σ above the centre, and one as far below."""
    sigma = limits.for_size(1).sigma_location
    edge = 2 * sigma + slack(limits.center, sigma)
    return (series.most - limits.center > edge) & (series.least - limits.center < -edge)
