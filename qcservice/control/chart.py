"""Judging points against one set of limits: a whole series at once, or one point at a time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from qcservice.messages import Message

from .judge import Columns, judge
from .limits import Limits
from .memory import Memory
from .rules import LONGEST_WINDOW, Rules, Severity, Signal, rules_for
from .series import (
    ACCUMULATING,
    ChartError,
    ChartType,
    Flags,
    Floats,
    Points,
    Series,
    Sizes,
    series_of,
    spread_kind,
)


@dataclass(frozen=True)
class Plotted:
    """What is drawn for one point. Its limits are None where those of the chart hold."""

    location: float  # the value, mean, median or EWMA; or the CUSUM sum that is further from 0
    spread: float | None = None
    size: int = 1
    mean: float | None = None  # of the point's own values
    lower: float | None = None
    upper: float | None = None
    spread_lower: float | None = None
    spread_center: float | None = None
    spread_upper: float | None = None
    cusum_high: float | None = None  # in σ, 0 or more
    cusum_low: float | None = None  # in σ, 0 or less
    ewma: float | None = None  # one that is drawn over a Shewhart chart, with its limits
    ewma_lower: float | None = None
    ewma_upper: float | None = None

    @property
    def result(self) -> float:
        """Return the mean of the point's own values, whatever the chart plots for it."""
        return self.location if self.mean is None else self.mean


@dataclass(frozen=True)
class Panel:
    """The location or the spread half of a chart: its three lines, and a value for each point."""

    lower: float
    center: float
    upper: float
    points: tuple[float | None, ...]  # None for the first moving range, or an excluded point's sum


@dataclass(frozen=True, eq=False)
class Chart:
    """A series of points as `scan` has judged them: the limits, the signals, and what is drawn.

    The points stay in arrays until they are asked for, since tuples cost as much as all the rules.
    """

    limits: Limits
    signals: tuple[Signal, ...]
    columns: Columns = field(repr=False)
    kept: Flags = field(repr=False)  # the points that are not excluded

    def __eq__(self, other: object) -> bool:
        shown = attrgetter("limits", "signals", "location", "spread")
        return isinstance(other, Chart) and shown(self) == shown(other)

    def __hash__(self) -> int:
        return hash((self.limits, self.signals))

    @cached_property
    def location(self) -> Panel:
        points = self.columns["location"]
        if self.limits.type in ACCUMULATING:
            points = np.where(self.kept, points, np.nan)
        return Panel(*self.limits.location, listed(points))

    @cached_property
    def spread(self) -> Panel:
        return Panel(*self.limits.spread, listed(self.columns["spread"]))

    @cached_property
    def plotted(self) -> tuple[Plotted, ...]:
        return _rows(self.columns)

    def at(self, point: int) -> Plotted:
        """Return what is drawn for one point, counted from 1, without building all of `plotted`."""
        return _rows({name: column[[point - 1]] for name, column in self.columns.items()})[0]


@dataclass(frozen=True)
class Step:
    """One point as `advance` has judged it, and the memory to judge the next point with."""

    plotted: Plotted
    signals: tuple[Signal, ...]  # their `point` is 1
    memory: Memory


def scan(
    points: Points,
    limits: Limits,
    rules: Rules | str = "western-electric",
    excluded: Iterable[int] = (),
) -> Chart:
    """Return the chart of these points, with every rule's signals in the order of the points.

    The `excluded` points, numbered from 1, stay visible but leave all windows and sums.

    >>> from qcservice.control import given_limits
    >>> scan([10.0, 10.1, 10.4], given_limits(center=10, sigma=0.1)).signals  # 0σ, 1σ and 4σ
    (Signal(chart='location', point=3, rule='we1', severity='action'),)
    """
    in_force = rules_for(rules, limits.type).in_force(limits.type, limits.size)
    series = series_of(points, limits.type)
    kept = _kept(len(series.size), excluded)
    columns = _unjudged(series, limits.type)
    signals: tuple[Signal, ...] = ()
    if kept.all():
        judged = judge(series, limits, in_force, Memory())
        columns |= judged.columns
        signals = _signals(judged.fired, in_force, np.arange(1, len(kept) + 1))
    elif kept.any():
        judged = judge(series[kept], limits, in_force, Memory())
        for name, values in judged.columns.items():
            columns[name] = columns[name].copy() if name in columns else np.full(len(kept), np.nan)
            columns[name][kept] = values
        signals = _signals(judged.fired, in_force, np.flatnonzero(kept) + 1)
    return Chart(limits, signals, columns, kept)


def advance(
    memory: Memory | None,
    values: Sequence[float],
    type: ChartType,
    limits: Limits | None,
    rules: Rules | str = "western-electric",
) -> Step:
    """Judge one new point as `scan` would. Return its signals, and the memory for the next point.

    Begin with no memory whenever the limits change. Without limits, no rule fires.

    The second of two results at 2.5σ breaks the rule "two of three beyond 2σ":

    >>> from qcservice.control import given_limits
    >>> limits = given_limits(center=10, sigma=0.1)
    >>> first = advance(None, [10.25], "individuals", limits)
    >>> second = advance(first.memory, [10.25], "individuals", limits)
    >>> first.signals, [signal.rule for signal in second.signals]
    ((), ['we2'])
    """
    return advance_through(memory, [values], type, limits, rules)[0]


def advance_through(
    memory: Memory | None,
    points: Sequence[Sequence[float]],
    type: ChartType,
    limits: Limits | None,
    rules: Rules | str,
) -> list[Step]:
    """Return the step that `advance` gives for each point in order, but work them out at once."""
    memory = memory or Memory()
    series = series_of(points, type)
    columns = _unjudged(series, type)
    signals: dict[int, list[Signal]] = {}
    sums: Columns = {}
    if limits is None:
        moves = np.abs(np.diff(series.location, prepend=(np.nan, *memory.locations)[-1]))
        is_moving = [spread_kind(type, len(values)) == "moving-range" for values in points]
        columns["spread"] = np.where(is_moving, moves, columns["spread"])
    elif limits.type != type:
        raise ChartError(
            Message(
                "the limits are those of the {theirs} chart, not the {wanted} chart.",
                theirs=limits.type,
                wanted=type,
            )
        )
    else:
        in_force = rules_for(rules, type).in_force(type, limits.size)
        judged = judge(series, limits, in_force, memory)
        columns, sums = columns | judged.columns, judged.sums
        for signal in _signals(judged.fired, in_force, np.arange(len(points))):
            signals.setdefault(signal.point, []).append(replace(signal, point=1))
    steps = []
    for at, plotted in enumerate(_rows(columns)):
        memory = Memory(
            (*memory.locations, float(series.location[at]))[1 - LONGEST_WINDOW :],
            (*memory.sizes, plotted.size)[1 - LONGEST_WINDOW :],
            **{name: float(column[at]) for name, column in sums.items()},
        )
        steps.append(Step(plotted, tuple(signals.get(at, ())), memory))
    return steps


def unjudged(values: Sequence[float], type: ChartType) -> Plotted:
    """Return what is drawn for a point that no rule judges, such as an excluded one.

    >>> point = unjudged([9, 11], "xbar-r")
    >>> point.location, point.spread, point.size
    (10.0, 2.0, 2)
    """
    return _rows(_unjudged(series_of([values], type), type))[0]


def listed(values: Floats) -> tuple[float | None, ...]:
    """Return the values as a tuple, with None for each NaN."""
    items: list[float | None] = values.tolist()
    for index in np.flatnonzero(np.isnan(values)).tolist():
        items[index] = None
    return tuple(items)


def _unjudged(series: Series, type: ChartType) -> Columns:
    return {
        "location": series.location,
        "spread": np.full(len(series.size), np.nan) if type == "individuals" else series.within,
        "size": series.size.astype(float),
        "mean": series.mean,
    }


def _kept(count: int, excluded: Iterable[int]) -> Flags:
    kept = np.ones(count, dtype=bool)
    for point in excluded:
        if not 1 <= point <= count:
            raise ChartError(
                Message(
                    "there is no point {point} to exclude: the points are 1 to {count}.",
                    point=point,
                    count=count,
                )
            )
        kept[point - 1] = False
    return kept


def _signals(
    fired: dict[str, Flags], in_force: dict[str, Severity], numbers: Sizes
) -> tuple[Signal, ...]:
    signals = [
        Signal("spread" if rule == "spread" else "location", point, rule, in_force[rule])
        for rule, flags in fired.items()
        for point in numbers[flags].tolist()
    ]
    return tuple(sorted(signals, key=attrgetter("point")))


def _rows(columns: Columns) -> tuple[Plotted, ...]:
    lists = {name: column.tolist() for name, column in columns.items()}
    lists["size"] = columns["size"].astype(int).tolist()
    return tuple(
        Plotted(**{name: x for name, x in zip(lists, row, strict=True) if not math.isnan(x)})
        for row in zip(*lists.values(), strict=True)
    )
