"""The control chart: location above, spread below, and under them what the marks mean."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from qcservice.control import ChartType, Signal
from qcservice.control.series import ACCUMULATING
from qcservice.control.wording import rule_in_brief
from qcservice.language import say, say_ending, say_name

from .control_axis import label_axis, share, spread_out
from .control_links import Links
from .control_pane import (
    GREY,
    INK,
    OWN_RULES,
    RED,
    STYLES,
    draw_pane,
    label_lines,
    label_margin,
    mark_excluded,
    mark_notes,
)
from .control_points import Point, panes
from .output import CHINESE, DPI, render

__all__ = ["GREY", "INK", "RED", "ControlChart", "Point"]

MAX_REASONS = 6
NOTE_WIDTH = 160  # characters
LINE, LEGEND, FRAME = 0.155, 0.35, 0.9  # heights in inches: a note, the legend, title and axis


@dataclass(frozen=True)
class ControlChart:
    title: str
    unit: str
    type: ChartType | None  # None for a plain trend
    points: Sequence[Point]
    signals: Sequence[Signal]
    axis_label: str
    simulated: bool = False
    specification: tuple[float | None, float | None] = (None, None)
    period_names: Mapping[int, str] = field(default_factory=dict)
    caption: str = ""
    baseline: tuple[int, int] | None = None  # the first and last of judged points that set limits
    places: Sequence[int] = ()  # of the points among all results, if they are thinned

    def render(self, format: str) -> bytes:
        return render(self._draw, format)

    def _draw(self) -> Figure:
        shown, notes = panes(self.points, self.type, self.unit), self._notes()
        heights = [pane.height for pane in shown]
        foot = LEGEND + LINE * len(notes) + 0.05
        height = sum(heights) + FRAME + foot
        layout = ConstrainedLayoutEngine(rect=(0, foot / height, 1, 1 - foot / height))
        figure = Figure(figsize=(10, height), dpi=DPI, layout=layout)
        grid = figure.subplots(len(shown), sharex=True, squeeze=False, height_ratios=heights)
        stack: list[Axes] = list(grid[:, 0])
        if self.places:
            spread_out(stack[0], self.places)

        periods = [point.period for point in self.points]
        excluded = {x for x, point in enumerate(self.points, 1) if point.excluded is not None}
        for axes, pane in zip(stack, shown, strict=True):
            signals = [signal for signal in self.signals if self._pane_of(signal) == pane.name]
            draw_pane(axes, pane, periods, excluded, signals)
            if axes is stack[0]:
                self._draw_specification(axes)
            if pane.name == "spread":
                axes.set_ylim(bottom=0)
            mark_excluded(axes, pane, excluded)
            label_lines(axes, pane)
            if any(point.url for point in self.points):
                axes.add_artist(Links(self.points, pane, axes is stack[0]))
        headed = self._draw_periods(stack)
        mark_notes(stack[0], [x for x, point in enumerate(self.points, 1) if point.note])
        label_axis(stack[-1], [point.label for point in self.points], self.places)
        stack[-1].set_xlabel(say_name(self.axis_label))

        title = textwrap.shorten(self.title, 85)
        title += f" ({say('simulated data')})" if self.simulated else ""
        stack[0].set_title(title, loc="left", fontsize=12, pad=20 if headed else 10)
        handles = [Line2D([], [], label=say(text), **STYLES[style]) for style, text in self._key()]
        figure.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, foot / height),
            ncols=len(handles),
            frameon=False,
            columnspacing=1.4,
        )
        figure.text(0.012, 0.07 / height, "\n".join(notes), va="bottom", size=8, linespacing=1.35)
        # Saving a figure that still has its layout engine would draw all of it twice.
        layout.execute(figure)
        figure.set_layout_engine(None)
        return figure

    def _pane_of(self, signal: Signal) -> str:
        # The precision check is about scatter, so it is marked on the spread chart.
        if self.type and signal.chart in ("spread", "precision"):
            return "spread"
        return "results" if self.type in ACCUMULATING and signal.rule != self.type else "location"

    def _draw_specification(self, axes: Axes) -> None:
        least, most = axes.get_ylim()
        reach = (most - least) / 5
        for name, limit in zip(("Lower", "Upper"), self.specification, strict=True):
            # A distant specification would flatten a control chart: the notes give it.
            near = limit is not None and least - reach <= limit <= most + reach
            if limit is not None and (near or self.type is None):
                span = 0.5, len(self.points) + 0.5
                axes.plot(span, (limit, limit), **STYLES["specification"])
                if self.type is None:  # the margin is free
                    label_margin(axes, say(f"{name} limit {limit:.10g}"), limit, "black")
                    continue
                text = say(f"{name} specification {limit:.10g}")
                place, side = axes.get_yaxis_transform(), "top" if name == "Lower" else "bottom"
                lift = -3 if name == "Lower" else 2
                axes.annotate(
                    text, (0.005, limit), (0, lift), place, "offset points", va=side, size=8
                )

    def _draw_periods(self, stack: list[Axes]) -> bool:
        """Divides and names the stretches with different limits. True if any has a name."""
        spans, start = [], 0.5
        for (limits, period), run in groupby(self.points, lambda p: (p.limits, p.period)):
            span = start, start + len(list(run))
            start = span[1]
            collecting = limits is None and self.type is not None
            spans.append((span, say_ending(self.period_names.get(period, "")), collecting))
            for axes in stack:
                if span[0] > 1:
                    axes.axvline(span[0], color="black", linewidth=0.7)
                if collecting:
                    axes.axvspan(*span, color="#f1f3f5", linewidth=0, zorder=0)
        if self.baseline:
            span = self.baseline[0] - 0.5, self.baseline[1] + 0.5
            spans.append((span, "", True))
            for axes in stack:
                for edge in (edge for edge in span if 1 < edge < len(self.points)):
                    axes.axvline(edge, color=GREY, linewidth=0.8, linestyle=(0, (6, 3)))
        place, headed = stack[0].get_xaxis_transform(), False
        for (first, last), name, is_baseline in spans:
            text = ", ".join(filter(None, (name, say("baseline") if is_baseline else "")))
            room = int(125 * share(first, last, len(self.points), self.places))  # in characters
            room = room * 2 // 3 if CHINESE.search(text) else room
            if text and (room >= 4 or len(spans) <= 2):
                headed, room = True, max(room, 8 if len(spans) <= 2 else 0)
                text = text if len(text) <= room else text[: room - 1] + "…"
                stack[0].text((first + last) / 2, 1.02, text, transform=place, ha="center")
                stack[0].plot((first, last), (1, 1), c=GREY, lw=2, transform=place, scaley=False)
        return headed

    def _key(self) -> list[tuple[str, str]]:
        key = [("values", "Result")]
        if self.type == "cusum":
            key = [("values", "Result; upper sum"), ("second", "Lower sum")]
        if self.type in ACCUMULATING:
            key.append(("limit", "Control limits"))
        elif self.type:
            key += [("limit", "Control limits (3σ)"), ("zone", "Zones (1σ, 2σ)")]
        if self.specification != (None, None):
            key.append(("specification", "Specification"))
        key += [("action", "Action"), ("warning", "Warning")]
        if any(point.excluded is not None for point in self.points):
            key.append(("excluded", "Excluded"))
        if any(point.note for point in self.points):
            key.append(("note", "Note"))
        return key

    def _notes(self) -> list[str]:
        rules = sorted({signal.rule for signal in self.signals} - {*OWN_RULES})
        notes = ["; ".join(f"{rule}: {say(rule_in_brief(rule))}" for rule in rules)]
        reasons = [
            point.label + (f" ({textwrap.shorten(point.excluded, 60)})" if point.excluded else "")
            for point in self.points
            if point.excluded is not None
        ]
        if len(reasons) > MAX_REASONS:
            reasons[:-MAX_REASONS] = [say(f"{len(reasons) - MAX_REASONS} earlier points")]
        if reasons:
            notes.append(f"{say('Excluded')}: {'; '.join(reasons)}")
        noted = [point for point in self.points if point.note]
        if len(noted) > MAX_REASONS:
            notes.append(say(f"Earlier results with notes: {len(noted) - MAX_REASONS}"))
        for point in noted[-MAX_REASONS:]:
            text = point.note or ""
            heading = say(f"Note of {' '.join(point.label.split())}")
            notes.append(f"{heading}: {text if len(text) <= 60 else text[:59] + '…'}")
        sides = zip(("at least", "at most"), self.specification, strict=True)
        bounds = [f"{side} {limit:.10g}" for side, limit in sides if limit is not None]
        if bounds and self.type:
            notes.append(say(f"Specification: {' and '.join(bounds)} {self.unit}".rstrip()))
        notes += say(self.caption).splitlines()
        return [line for note in notes for line in _wrapped(note)]


def _wrapped(note: str) -> list[str]:
    # A Chinese character is about twice as wide.
    return textwrap.wrap(note, NOTE_WIDTH // 2 + 5 if CHINESE.search(note) else NOTE_WIDTH)
