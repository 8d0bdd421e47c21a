"""Values with their error bars, side by side against a reference. No colour is needed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qcservice.language import translate
from qcservice.messages import Message

from .calibration import BAND
from .control_pane import GREY, INK, RED
from .output import LEGEND_BELOW, render

MAX_NAMES = 60
MAX_POINTS = 300


@dataclass(frozen=True)
class Interval:
    name: str
    value: float
    half_width: float | None
    passed: bool | None = True  # None: not judged
    points: Sequence[float] = ()  # the single results
    own: bool = False  # the name is the user's, and is not translated


@dataclass(frozen=True)
class IntervalPlot:
    title: str
    axis: tuple[str, str]  # its name and unit
    intervals: Sequence[Interval]
    meaning: str  # of a dot and its bar
    line: tuple[str, float]
    band: tuple[str, float] | None = None  # its half-width about the line
    limits: Sequence[tuple[str, float]] = ()  # ± about the line: dashed, then solid

    def render(self, format: str) -> bytes:
        return render(self._draw, format)

    def _draw(self) -> Figure:
        figure = Figure(figsize=(8, 4.2), layout="constrained")
        axes = figure.subplots()
        axes.set_title(translate(self.title), loc="left", fontsize=12, pad=10)
        axes.set_ylabel(", ".join(filter(None, map(translate, self.axis))))
        name, level = self.line
        axes.axhline(level, color=INK, linewidth=0.9, label=translate(name))
        if self.band and (half := self.band[1]):
            axes.axhspan(
                level - half, level + half, color=BAND, label=translate(self.band[0]), zorder=0
            )
        for (name, half), style in zip(self.limits, ("--", "-"), strict=False):
            axes.axhline(
                level - half, color=RED, linestyle=style, linewidth=0.9, label=translate(name)
            )
            axes.axhline(level + half, color=RED, linestyle=style, linewidth=0.9)
        self._draw_points(axes)
        self._draw_intervals(axes)
        self._name(axes)
        axes.use_sticky_edges = False
        axes.margins(y=0.08)
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(loc=LEGEND_BELOW, ncols=3, frameon=False)
        return figure

    def _draw_points(self, axes: Axes) -> None:
        label = translate(Message("Single results"))
        for place, interval in enumerate(self.intervals):
            if count := len(interval.points):
                xs = place + np.linspace(-0.36, -0.08, count)
                many = count > MAX_POINTS
                style = {"color": GREY, "ms": 1 if many else 4, "mfc": "none", "rasterized": many}
                axes.plot(xs, interval.points, "o", label=label, **style)  # type: ignore[arg-type]
                label = ""

    def _draw_intervals(self, axes: Axes) -> None:
        size = 5 if len(self.intervals) <= MAX_NAMES else 2
        for passed, mark, colour, label in (
            (True, "o", INK, self.meaning),
            (False, "s", RED, Message("Does not agree")),
            (None, "x", GREY, Message("Not scored")),
        ):
            chosen = [(x, i) for x, i in enumerate(self.intervals) if i.passed == passed]
            if not chosen:
                continue
            if passed is False and len(chosen) == len(self.intervals):
                label = self.meaning
            bars = [i.half_width or np.nan for _, i in chosen]
            axes.errorbar(
                [x for x, _ in chosen],
                [i.value for _, i in chosen],
                None if np.isnan(bars).all() else bars,
                fmt=mark,
                color=colour,
                ms=size,
                lw=size / 5,
                capsize=size - 1,
                label=translate(label),
            )

    def _name(self, axes: Axes) -> None:
        count = len(self.intervals)
        axes.set_xlim(-0.6, count - 0.4)
        if count > MAX_NAMES:
            axes.set_xticks([])
            axes.set_xlabel(translate(Message("In the order of the table")))
            return
        names = [translate(i.name) for i in self.intervals]
        names = [name if len(name) <= 26 else f"{name[:18]}…{name[-6:]}" for name in names]
        upright = count * max(len(name.encode("gb18030", "replace")) + 1 for name in names) > 90
        axes.set_xticks(range(count), names, rotation=90 if upright else 0)
