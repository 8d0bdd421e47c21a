"""A study's values in their order, or its groups; beside them, a normal plot or the groups' s."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from qcservice.language import translate
from qcservice.messages import Message

from .control_pane import GREY, INK, RED
from .output import LEGEND_BELOW, render

BAND = "#dde5ec"
AMBER = "#9a6700"
MARKS = {
    "straggler": ("^", AMBER, Message("Straggler (5 %)")),
    "outlier": ("s", RED, Message("Outlier (1 %)")),
}
MAX_NAMES = 20
CROWDED = 300  # points, beyond which dots are small
HUGE = 3000  # beyond which an SVG holds them as one image


@dataclass(frozen=True)
class ValuesPlot:
    name: str
    unit: str
    labels: Sequence[str]
    means: Sequence[float]  # or the values of one series
    center: float
    s: float
    band: str  # what center ± 2s is called
    group: str | None = None
    spreads: Sequence[float | None] = ()  # each group's s
    pooled: float | None = None
    values: Sequence[Sequence[float]] = ()  # of each group, if they are known
    flags: Mapping[int, str] = field(default_factory=dict)  # by the item's number, from 1
    spread_flags: Mapping[int, str] = field(default_factory=dict)

    def render(self, format: str) -> bytes:
        return render(self._draw, format)

    def _draw(self) -> Figure:
        figure = Figure(figsize=(8, 4.8 if self.group else 3.8), layout="constrained")
        if self.group:
            main, other = figure.subplots(2, sharex=True, height_ratios=(2, 1))
            self._draw_spreads(other)
        else:
            main, other = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
            self._draw_normal(other)
        self._draw_values(main)
        self._name_items(other if self.group else main)
        name = translate(self.name)
        name = name if len(name) < 40 else f"{name[:38]}…"
        main.set_ylabel(f"{name} ({self.unit})" if self.unit else name)
        entries: dict[str, Artist] = {}
        for axes in (main, other):
            axes.spines[["top", "right"]].set_visible(False)
            handles, names = axes.get_legend_handles_labels()
            entries.update(zip(names, handles, strict=True))
        figure.legend(entries.values(), entries, loc=LEGEND_BELOW, ncols=4, frameon=False)
        return figure

    def _draw_values(self, axes: Axes) -> None:
        places = range(1, len(self.means) + 1)
        if self.values:
            xs = [place for place, group in enumerate(self.values, 1) for _ in group]
            values = [value for group in self.values for value in group]
            _dots(axes, xs, values, Message("Value"), GREY, 3)
        _dots(axes, places, self.means, Message("Group mean") if self.group else Message("Value"))
        axes.axhline(self.center, color=INK, linewidth=0.9, label=translate(Message("Mean")))
        ends = self.center - 2 * self.s, self.center + 2 * self.s
        axes.axhspan(*ends, color=BAND, zorder=0, label=translate(self.band))
        _mark(axes, self.flags, self.means)

    def _draw_spreads(self, axes: Axes) -> None:
        spreads = [np.nan if s is None else s for s in self.spreads]
        _dots(axes, range(1, len(spreads) + 1), spreads, None)
        if self.pooled is not None:
            label = translate(Message("Pooled s"))
            axes.axhline(self.pooled, color=INK, lw=0.9, linestyle="--", label=label)
        _mark(axes, self.spread_flags, spreads)
        axes.set_ylim(0, 1.2 * max((s or 0) for s in self.spreads) or 1)
        axes.set_ylabel("s")

    def _draw_normal(self, axes: Axes) -> None:
        n = len(self.means)
        scores = ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))  # Blom's
        _dots(axes, scores.tolist(), sorted(self.means), None)
        ends = scores[[0, -1]]
        label = translate(Message("Normal distribution"))
        axes.plot(ends, self.center + self.s * ends, "--", color=GREY, lw=0.9, label=label)
        axes.set_xlabel(translate(Message("Normal score")))

    def _name_items(self, axes: Axes) -> None:
        count = len(self.labels)
        ticks = MaxNLocator(8, integer=True).tick_values(1, count)
        places = [int(t) for t in ticks if 1 <= t <= count]
        places = list(range(1, count + 1)) if count <= MAX_NAMES else places
        names = [textwrap.fill(translate(self.labels[place - 1])[:32], 16) for place in places]
        if max(map(len, names)) * len(names) > (70 if self.group else 45):
            axes.set_xticks(places, names, rotation=40, ha="right", rotation_mode="anchor")
        else:
            axes.set_xticks(places, names)
        margin = max(0.5, 0.02 * count)
        axes.set_xlim(1 - margin, count + margin)
        axes.set_xlabel(translate(self.group or Message("Number")))


def _dots(
    axes: Axes,
    xs: Sequence[float],
    ys: Sequence[float],
    label: str | None,
    colour: str = INK,
    size: float = 5,
) -> None:
    size = size if len(xs) <= CROWDED else 2
    label = label and translate(label)
    axes.plot(xs, ys, "o", color=colour, ms=size, mew=0, label=label, rasterized=len(xs) > HUGE)


def _mark(axes: Axes, flags: Mapping[int, str], heights: Sequence[float]) -> None:
    for finding, (shape, colour, label) in MARKS.items():
        if items := [item for item in flags if flags[item] == finding]:
            ys = [heights[item - 1] for item in items]
            axes.plot(
                items, ys, shape, ms=11, mfc="none", mec=colour, mew=1.4, label=translate(label)
            )
