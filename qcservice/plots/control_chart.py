"""The control chart: location above, spread below. Shapes, not only colours, mark the signals."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from qcservice.control import Limits, Signal
from qcservice.control.limits import ChartType
from qcservice.control.wording import SPREAD_NAMES, fixed

from .output import render

INK, GREY, RED, AMBER = "#1d3b53", "#6b7785", "#b3261e", "#e39b00"
ZONES = ("#eaf4ec", "#f6f8e6", "#fdf0dc")  # within 1σ, 2σ and 3σ
MARKS = {"action": ("X", RED, 10), "warning": ("^", AMBER, 9)}
MAX_MARKERS = 400  # more dots would merge into a band
MAX_RULE_LABELS = 8


@dataclass(frozen=True)
class Point:
    label: str
    value: float
    spread: float | None
    limits: Limits | None  # None in a baseline that is still being collected
    period: int = 0  # the line breaks between periods
    id: str | None = None  # of its link in an SVG
    url: str | None = None


@dataclass(frozen=True)
class ControlChart:
    title: str
    unit: str
    type: ChartType
    points: Sequence[Point]
    signals: Sequence[Signal]
    axis_label: str
    simulated: bool = False

    def render(self, format: str) -> bytes:
        return render(self._draw, format)

    def _draw(self) -> Figure:
        figure = Figure(figsize=(10, 5.8), layout="constrained")
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(5, 2))
        title = self.title + (" (simulated data)" if self.simulated else "")
        top.set_title(textwrap.shorten(title, 100), loc="left", fontsize=12, pad=10)
        unit = f" ({self.unit})" if self.unit else ""
        top.set_ylabel(("Result" if self.type == "individuals" else "Mean") + unit)
        bottom.set_ylabel(SPREAD_NAMES[self.type] + unit)
        self._draw_limits(top, bottom)
        self._draw_points(top, "location", [point.value for point in self.points])
        self._draw_points(bottom, "spread", [point.spread for point in self.points])
        self._draw_links(top)
        self._draw_axis(bottom)
        bottom.set_ylim(bottom=0)
        if last := self.points[-1].limits:
            _label_lines(top, last.location, last.sigma_location, room=0.055)
            lower, center, upper = last.spread  # a lower limit of 0 is no limit
            _label_lines(bottom, (lower or None, center, upper), last.sigma_spread, room=0.13)
        for axes in (top, bottom):
            axes.spines[["top", "right"]].set_visible(False)
        figure.legend(handles=_legend(), loc="outside lower center", ncols=5, frameon=False)
        return figure

    def _draw_limits(self, top: Axes, bottom: Axes) -> None:
        start = 0.5
        for (limits, _), run in groupby(self.points, lambda point: (point.limits, point.period)):
            span = start, start + len(list(run))
            if start > 1:
                for axes in (top, bottom):
                    axes.axvline(start, color=GREY, linewidth=0.8, linestyle=":")
            start = span[1]
            if limits is None:
                self._shade_baseline(top, bottom, span)
                continue
            for zone in (3, 2, 1):
                width = zone * limits.sigma_location
                edges = limits.center - width, limits.center + width
                top.fill_between(span, *edges, color=ZONES[zone - 1], linewidth=0)
                if zone < 3:
                    top.hlines(edges, *span, color=GREY, linewidth=0.5, linestyle=":")
            for axes, (lower, center, upper) in ((top, limits.location), (bottom, limits.spread)):
                axes.hlines(center, *span, color=GREY, linewidth=1)
                drawn = (lower, upper) if lower or axes is top else (upper,)
                axes.hlines(drawn, *span, color=RED, linewidth=1.1, linestyle="--")

    def _shade_baseline(self, top: Axes, bottom: Axes, span: tuple[float, float]) -> None:
        for axes in (top, bottom):
            axes.axvspan(*span, color="#f1f3f5", linewidth=0, zorder=0)
        if span[1] - span[0] > len(self.points) / 10:
            place = top.get_xaxis_transform()
            top.text(sum(span) / 2, 0.98, "baseline", transform=place, ha="center", va="top")

    def _draw_points(self, axes: Axes, chart: str, values: Sequence[float | None]) -> None:
        marker = "o" if len(values) <= MAX_MARKERS else ""
        for _, run in groupby(range(len(values)), lambda index: self.points[index].period):
            shown = [(index + 1, y) for index in run if (y := values[index]) is not None]
            if shown:
                xs, ys = zip(*shown, strict=True)
                axes.plot(xs, ys, color=INK, linewidth=0.9, marker=marker, markersize=3.5)

        # The precision check is about scatter, so it is marked on the spread chart.
        fired: dict[int, list[Signal]] = {}
        for signal in self.signals:
            if (signal.chart == "location") == (chart == "location"):
                fired.setdefault(signal.point, []).append(signal)
        worst = {x: min(signal.severity for signal in signals) for x, signals in fired.items()}
        for severity, (shape, colour, size) in MARKS.items():
            xs = tuple(x for x in fired if worst[x] == severity)
            ys = tuple(values[x - 1] or 0.0 for x in xs)
            (marks,) = axes.plot(xs, ys, shape, color=colour, markersize=size, clip_on=False)
            marks.set(markeredgecolor="white", markeredgewidth=0.6, in_layout=False, zorder=4)
            marks.set_gid(f"{chart}-{severity}")
        # Name the rules where a series of signals begins, and only where there is room.
        free_from = 0.0
        for x in sorted(fired):
            names = " ".join(signal.rule for signal in fired[x] if signal.rule != "spread")
            if names and x >= free_from and worst.get(x - 1) != worst[x]:
                free_from = x + len(values) / MAX_RULE_LABELS
                at_left_edge = x < len(values) / MAX_RULE_LABELS + 1
                axes.annotate(
                    names,
                    (x, values[x - 1] or 0.0),
                    xytext=(6 if at_left_edge else -6, 5),
                    textcoords="offset points",
                    ha="left" if at_left_edge else "right",
                    fontsize=8,
                    bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.8},
                )
        axes.margins(y=0.1)

    def _draw_links(self, axes: Axes) -> None:
        for x, point in enumerate(self.points, 1):
            if point.url:
                (target,) = axes.plot(x, point.value, "o", markersize=9, alpha=0, zorder=5)
                target.set(url=point.url, gid=point.id, in_layout=False)

    def _draw_axis(self, axes: Axes) -> None:
        def label(x: float, _: int) -> str:
            is_point = x == round(x) and 1 <= x <= len(self.points)
            return self.points[round(x) - 1].label[:24] if is_point else ""

        axes.set_xlim(0.5, len(self.points) + 0.5)
        axes.xaxis.set_major_locator(MaxNLocator(9, integer=True, min_n_ticks=1))
        axes.xaxis.set_major_formatter(FuncFormatter(label))
        axes.set_xlabel(self.axis_label)


def _label_lines(
    axes: Axes, lines: tuple[float | None, float, float], sigma: float, room: float
) -> None:
    """Values in the margin. `room`, a part of the height, parts them if an outlier squeezes."""
    lower, center, upper = lines
    least, most = axes.get_ylim()
    gap = room * (most - least)
    labels = [("CL", center, center, GREY), ("UCL", upper, max(upper, center + gap), RED)]
    if lower is not None:
        labels.append(("LCL", lower, min(lower, center - gap), RED))
    place = axes.get_yaxis_transform()
    for name, value, y, colour in labels:
        text = f"{name} {fixed(value, sigma)}"
        axes.text(1.006, y, text, transform=place, va="center", color=colour)


def _legend() -> list[Line2D]:
    return [
        Line2D([], [], color=INK, linewidth=0.9, marker="o", markersize=3.5, label="Result"),
        Line2D([], [], color=RED, linestyle="--", label="Control limits (3σ)"),
        Line2D([], [], color=GREY, linewidth=0.8, linestyle=":", label="Zones (1σ, 2σ)"),
        *(
            Line2D([], [], ls="", marker=shape, color=colour, ms=size - 1, label=severity.title())
            for severity, (shape, colour, size) in MARKS.items()
        ),
    ]
