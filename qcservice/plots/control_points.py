"""The points of a control chart, and the panes that each type of chart shows them in."""

from collections.abc import Sequence
from dataclasses import dataclass

from qcservice.control import ChartType, Limits, Plotted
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
        return [Pane("location", name + unit, 3.3, values, lines, sigma, zones=True), spread]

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
