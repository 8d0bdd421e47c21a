"""The points of a control chart, and the panes that each type of chart shows them in."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, takewhile

import numpy as np

from qcservice.control import ChartType, Limits, Plotted, Signal
from qcservice.control.judge import track_of
from qcservice.control.patterns import members
from qcservice.control.rules import PATTERNS
from qcservice.control.series import ACCUMULATING, spread_kind
from qcservice.control.wording import SPREAD_NAMES
from qcservice.language import translate
from qcservice.messages import Message

from .control_pane import NO_LINES, Lines, Pane


@dataclass(frozen=True)
class Point:
    label: str
    plotted: Plotted
    limits: Limits | None  # None in a baseline that is still being collected
    period: int = 0  # the line breaks between periods
    id: str | None = None  # of its link in an SVG
    url: str | None = None
    excluded: str | None = None  # the reason
    note: str | None = None


def panes(points: Sequence[Point], type: ChartType | None, unit: str) -> list[Pane]:
    """Return the panes from the top, in the current language. The first shows every result."""
    unit = f" ({unit})" if unit else ""
    values = [point.plotted.location for point in points]
    if type is None:
        label = translate(Message("Result")) + unit
        return [Pane("location", label, 3.8, values, [NO_LINES] * len(points), None)]
    last = next((point.limits for point in reversed(points) if point.limits), None)
    sigma = last.sigma_location if last else None
    kind = last.spread_kind if last else spread_kind(type, points[-1].plotted.size)
    spreads = [point.plotted.spread for point in points]
    spread = Pane(
        "spread",
        translate(SPREAD_NAMES[kind]) + unit.replace(" ", "\n", 1),  # the pane is low
        1.3,
        spreads,
        [_spread_lines(point) for point in points],
        last.sigma_spread if last else None,
    )
    average = Message("Median") if type == "median-r" else Message("Mean")
    name = translate(Message("Result") if kind == "moving-range" else average)
    lines = [_location_lines(point) for point in points]
    if type not in ACCUMULATING:
        over = _overlays(points)
        return [
            Pane("location", name + unit, 3.3, values, lines, sigma, True, overlays=over),
            spread,
        ]

    centers = [(None, point.limits.center if point.limits else None, None) for point in points]
    results = Pane("results", name + unit, 1.3, [p.plotted.result for p in points], centers, sigma)
    sums = [p.plotted.location if p.limits and p.excluded is None else None for p in points]
    if type == "ewma":
        label = translate(Message("Weighted average")) + unit
        return [results, Pane("location", label, 2.4, sums, lines, sigma), spread]
    curves = {
        "second": [point.plotted.cusum_low for point in points],
        "values": [point.plotted.cusum_high for point in points],
    }
    label = translate(Message("Sums (σ)"))
    return [results, Pane("location", label, 2.4, sums, lines, 1, curves=curves), spread]


def rule_members(points: Sequence[Point], signals: Sequence[Signal]) -> list[int]:
    """Return the points, from 1, that have no signal but are part of a later point's rule."""
    found: set[int] = set()
    for signal in signals:
        pattern, limits = PATTERNS.get(signal.rule), points[signal.point - 1].limits
        if pattern is None or pattern.window == 1 or limits is None:
            continue
        xs = _window(points, signal.point, pattern.window)
        drawn = [points[x - 1].plotted for x in xs]
        locations, sizes = np.array([p.location for p in drawn]), np.array([p.size for p in drawn])
        found.update(xs[place] for place in members(pattern, track_of(locations, sizes, limits)))
    return sorted(found - {signal.point for signal in signals if signal.chart == "location"})


def _window(points: Sequence[Point], last: int, length: int) -> list[int]:
    """Return the points that a rule looks at: those with the same limits, and not excluded."""
    limits = points[last - 1].limits
    earlier = takewhile(lambda x: points[x - 1].limits == limits, range(last, 0, -1))
    return sorted(islice((x for x in earlier if points[x - 1].excluded is None), length))


def _overlays(points: Sequence[Point]) -> list[tuple[str, list[float | None]]]:
    """Return the EWMA that is drawn over a Shewhart chart, and its limits, each with its style."""
    drawn = [point.plotted for point in points]
    if all(one.ewma is None for one in drawn):
        return []
    return [
        ("ewma", [one.ewma for one in drawn]),
        ("ewma-limit", [one.ewma_lower for one in drawn]),
        ("ewma-limit", [one.ewma_upper for one in drawn]),
    ]


def _location_lines(point: Point) -> Lines:
    if point.limits is None:
        return NO_LINES
    lower, center, upper = point.limits.location
    if point.plotted.upper is None:
        return lower, center, upper
    return point.plotted.lower, center, point.plotted.upper


def _spread_lines(point: Point) -> Lines:
    own = point.plotted
    if point.limits is None or (own.size == 1 and point.limits.spread_kind != "moving-range"):
        return NO_LINES
    lines: Lines = point.limits.spread
    if own.spread_upper is not None:
        lines = own.spread_lower, own.spread_center, own.spread_upper
    return lines[0] or None, lines[1], lines[2]  # a lower limit of 0 is no limit
