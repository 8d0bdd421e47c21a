"""The control chart: location above, spread below, and under them what the marks mean."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import groupby

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from qcservice.control import ChartType, Signal
from qcservice.control.series import ACCUMULATING
from qcservice.control.wording import rule_in_brief
from qcservice.language import translate
from qcservice.messages import Message, join

from .control_axis import after_gaps, label_axis, label_times, places_in_time, share, spread_out
from .control_links import Links
from .control_pane import (
    GREY,
    INK,
    OFFSET,
    OWN_RULES,
    RED,
    STYLES,
    draw_pane,
    label_lines,
    label_margin,
    mark_excluded,
    mark_members,
    mark_notes,
)
from .control_points import Point, panes, rule_members
from .output import CHINESE, DPI, render

__all__ = ["GREY", "INK", "RED", "ControlChart", "Point"]  # not shown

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
    times: Sequence[datetime] = ()  # of the points, for an axis of time

    def render(self, format: str) -> bytes:
        return render(self._draw, format)

    @cached_property
    def _places(self) -> Sequence[float]:
        return places_in_time(self.times) if self.times else self.places

    @cached_property
    def _members(self) -> list[int]:
        return [] if self.places else rule_members(self.points, self.signals)

    def _draw(self) -> Figure:
        shown, notes = panes(self.points, self.type, self.unit), self._notes()
        heights = [pane.height for pane in shown]
        foot = LEGEND + LINE * len(notes) + 0.05
        height = sum(heights) + FRAME + foot
        layout = ConstrainedLayoutEngine(rect=(0, foot / height, 1, 1 - foot / height))
        figure = Figure(figsize=(10, height), dpi=DPI, layout=layout)
        grid = figure.subplots(len(shown), sharex=True, squeeze=False, height_ratios=heights)
        stack: list[Axes] = list(grid[:, 0])
        if self._places:
            spread_out(stack[0], self._places)

        periods: list[object] = [point.period for point in self.points]
        if self.times:
            periods = list(zip(periods, after_gaps(self.times, self.places), strict=True))
        excluded = {x for x, point in enumerate(self.points, 1) if point.excluded is not None}
        for axes, pane in zip(stack, shown, strict=True):
            signals = [signal for signal in self.signals if self._pane_of(signal) == pane.name]
            draw_pane(axes, pane, periods, excluded, signals)
            if axes is stack[0]:
                self._draw_specification(axes)
                mark_members(axes, pane, self._members)
            if pane.name == "spread":
                axes.set_ylim(bottom=0)
            mark_excluded(axes, pane, excluded)
            label_lines(axes, pane)
            if any(point.url for point in self.points):
                axes.add_artist(Links(self.points, pane, axes is stack[0]))
        headed = self._draw_periods(stack)
        mark_notes(stack[0], [x for x, point in enumerate(self.points, 1) if point.note])
        if self.times:
            label_times(stack[-1], self.times)
        else:
            label_axis(stack[-1], [point.label for point in self.points], self.places)
        stack[-1].set_xlabel(translate(self.axis_label))

        title = textwrap.shorten(translate(self.title), 85)
        if self.simulated:
            title = translate(Message("{title} (simulated data)", title=title))
        stack[0].set_title(title, loc="left", fontsize=12, pad=20 if headed else 10)
        handles = [
            Line2D([], [], label=translate(text), **STYLES[style]) for style, text in self._key()
        ]
        figure.legend(
            handles=handles,
            loc="upper center",  # not shown
            bbox_to_anchor=(0.5, foot / height),
            ncols=len(handles),
            frameon=False,
            columnspacing=1.4 if len(handles) < 8 else 0.6,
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
        for is_lower, limit in zip((True, False), self.specification, strict=True):
            # A distant specification would flatten a control chart: the notes give it.
            near = limit is not None and least - reach <= limit <= most + reach
            if limit is not None and (near or self.type is None):
                span = 0.5, len(self.points) + 0.5
                axes.plot(span, (limit, limit), **STYLES["specification"])
                text = translate(self._limit_label(f"{limit:.10g}", is_lower))
                if self.type is None:  # the margin is free
                    label_margin(axes, text, limit, "black")
                    continue
                place = axes.get_yaxis_transform()
                side, lift = ("top", -3) if is_lower else ("bottom", 2)
                axes.annotate(text, (0.005, limit), (0, lift), place, OFFSET, va=side, size=8)

    def _limit_label(self, value: str, is_lower: bool) -> Message:
        """Return the label of a specification limit. A plain trend has no other kind of limit."""
        if self.type is None:
            if is_lower:
                return Message("Lower limit {value}", value=value)
            return Message("Upper limit {value}", value=value)
        if is_lower:
            return Message("Lower specification {value}", value=value)
        return Message("Upper specification {value}", value=value)

    def _draw_periods(self, stack: list[Axes]) -> bool:
        """Divide and name the stretches with different limits. Return whether any has a name."""
        spans, start = [], 0.5
        for (limits, period), run in groupby(self.points, lambda p: (p.limits, p.period)):
            span = start, start + len(list(run))
            start = span[1]
            collecting = limits is None and self.type is not None
            spans.append((span, self.period_names.get(period, ""), collecting))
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
            text = translate(join(", ", [name, Message("baseline") if is_baseline else ""]))
            room = int(125 * share(first, last, len(self.points), self._places))  # in characters
            room = room * 2 // 3 if CHINESE.search(text) else room
            if text and (room >= 4 or len(spans) <= 2):
                headed, room = True, max(room, 8 if len(spans) <= 2 else 0)
                text = text if len(text) <= room else text[: room - 1] + "…"
                stack[0].text((first + last) / 2, 1.02, text, transform=place, ha="center")
                stack[0].plot((first, last), (1, 1), c=GREY, lw=2, transform=place, scaley=False)
        return headed

    def _key(self) -> list[tuple[str, Message]]:
        """Return the style and the name of each entry of the legend."""
        key = [("values", Message("Result"))]
        if self.type == "cusum":
            key = [("values", Message("Result; upper sum")), ("second", Message("Lower sum"))]
        if self.type in ACCUMULATING:
            key.append(("limit", Message("Control limits")))
        elif self.type:
            key += [("limit", Message("Control limits (3σ)")), ("zone", Message("Zones (1σ, 2σ)"))]
        if any(point.plotted.ewma is not None for point in self.points):
            key.append(("ewma", Message("EWMA")))
        if self.specification != (None, None):
            key.append(("specification", Message("Specification")))
        key += [("action", Message("Action")), ("warning", Message("Warning"))]
        if self._members:
            key.append(("member", Message("Part of a rule")))
        if any(point.excluded is not None for point in self.points):
            key.append(("excluded", Message("Excluded")))
        if any(point.note for point in self.points):
            key.append(("note", Message("Note")))
        return key

    def _notes(self) -> list[str]:
        """Return the lines of text under the legend, in the current language."""
        rules = sorted({signal.rule for signal in self.signals} - {*OWN_RULES})
        notes = [
            join("; ", (join(": ", [rule, rule_in_brief(rule)]) for rule in rules)),
            self._exclusions(),
            *self._written_notes(),
            self._specification_note() if self.type else "",
        ]
        paragraphs = [*map(translate, notes), *translate(self.caption).splitlines()]
        return [line for paragraph in paragraphs for line in _wrapped(paragraph)]

    def _exclusions(self) -> str:
        reasons = [
            f"{point.label} ({textwrap.shorten(translate(point.excluded), 60)})"
            if point.excluded
            else point.label
            for point in self.points
            if point.excluded is not None
        ]
        if (earlier := len(reasons) - MAX_REASONS) > 0:
            reasons[:earlier] = [Message("{count} earlier points", count=earlier)]
        return Message("Excluded: {points}", points=join("; ", reasons)) if reasons else ""

    def _written_notes(self) -> Iterator[str]:
        noted = [point for point in self.points if point.note]
        if len(noted) > MAX_REASONS:
            yield Message("Earlier results with notes: {count}", count=len(noted) - MAX_REASONS)
        for point in noted[-MAX_REASONS:]:
            text = translate(point.note or "")
            yield Message(
                "Note of {time}: {text}",
                time=" ".join(point.label.split()),
                text=text if len(text) <= 60 else text[:59] + "…",
            )

    def _specification_note(self) -> str:
        def with_unit(limit: float) -> str:
            return f"{limit:.10g} {self.unit}".rstrip()

        lower, upper = self.specification
        if lower is not None and upper is not None:
            return Message(
                "Specification: at least {lower} and at most {upper}",
                lower=f"{lower:.10g}",
                upper=with_unit(upper),
            )
        if lower is not None:
            return Message("Specification: at least {lower}", lower=with_unit(lower))
        if upper is not None:
            return Message("Specification: at most {upper}", upper=with_unit(upper))
        return ""


def _wrapped(note: str) -> list[str]:
    # A Chinese character is about twice as wide.
    return textwrap.wrap(note, NOTE_WIDTH // 2 + 5 if CHINESE.search(note) else NOTE_WIDTH)
