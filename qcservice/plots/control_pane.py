"""One pane of a control chart. Shapes and line styles, not only colours, carry the meaning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Final

import numpy as np
from matplotlib.axes import Axes

from qcservice.control import Signal
from qcservice.control.wording import fixed
from qcservice.language import translate
from qcservice.messages import Message

INK, GREY, RED, BLUE = "#1d3b53", "#6b7785", "#b3261e", "#17598c"
ZONES = ("#eaf4ec", "#f6f8e6", "#fdf0dc")  # within 1σ, 2σ and 3σ
STYLES: dict[str, dict[str, Any]] = {
    "values": {"color": INK, "lw": 0.9, "marker": "o", "ms": 3.5},
    "second": {"color": INK, "lw": 0.9, "marker": "o", "ms": 3.5, "mfc": "white"},
    "ewma": {"color": BLUE, "lw": 1.8},
    "ewma-limit": {"color": BLUE, "lw": 1, "ls": (0, (5, 2))},
    "member": {"ls": "", "marker": "o", "ms": 8, "mfc": "none", "mec": "#6b4700", "mew": 1},
    "center": {"color": GREY, "lw": 1},
    "limit": {"color": RED, "lw": 1.2, "ls": "--"},
    "zone": {"color": GREY, "lw": 0.6, "ls": ":"},
    "specification": {"color": "black", "lw": 1.3, "ls": "-."},
    "warning": {"ls": "", "marker": "^", "ms": 8, "mfc": "#ffd266", "mec": "#6b4700", "mew": 0.8},
    "action": {"ls": "", "marker": "X", "ms": 10, "mfc": RED, "mec": "white", "mew": 0.6},
    "excluded": {"ls": "", "marker": "s", "ms": 7, "mfc": "white", "mec": "black", "mew": 1},
    "note": {"ls": "", "marker": "D", "ms": 6, "mfc": BLUE, "mec": "white", "mew": 0.6},
}
LABEL_BOX = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8}
OFFSET: Final = "offset points"  # not shown
CROWDED = 100  # points, beyond which dots and marks are drawn smaller
MAX_MARKERS = 300  # more dots would merge into a band
MAX_RULE_LABELS = 8
MAX_NOTE_LINES = 30
OWN_RULES = ("spread", "ewma", "cusum", "specification")  # the line that is crossed says it all

Lines = tuple[float | None, float | None, float | None]  # lower, centre, upper
NO_LINES: Lines = (None, None, None)


@dataclass(frozen=True)
class Pane:
    name: str  # begins the SVG ids of its marks
    label: str  # already translated
    height: float  # in inches
    values: Sequence[float | None]  # where signals are marked
    lines: Sequence[Lines]
    sigma: float | None  # decides the digits of the lines' labels
    zones: bool = False
    curves: Mapping[str, Sequence[float | None]] = field(default_factory=dict)  # by style
    overlays: Sequence[tuple[str, Sequence[float | None]]] = ()  # further lines, with their style


def draw_pane(
    axes: Axes, pane: Pane, periods: Sequence[object], excluded: set[int], signals: list[Signal]
) -> None:
    """Draw a pane's lines, values and signals. `excluded` and the signals count points from 1."""
    axes.set_ylabel(pane.label)
    axes.spines[["top", "right"]].set_visible(False)
    _draw_lines(axes, pane, periods)
    thin: dict[str, Any] = {"ms": 2, "mew": 0.6, "lw": 0.6} if len(periods) > CROWDED else {}
    if len(periods) > MAX_MARKERS:
        thin["marker"] = ""
    by_period = groupby(range(1, len(periods) + 1), lambda x: periods[x - 1])
    runs = [[x for x in run if x not in excluded] for _, run in by_period]
    for style, values in (pane.curves or {"values": pane.values}).items():
        look = STYLES[style] | thin
        for run in runs:
            xs = [x for x in run if values[x - 1] is not None]
            axes.plot(xs, np.array([values[x - 1] for x in xs]), **look)
    for style, values in pane.overlays:
        for xs in runs:  # a point without a value breaks these lines
            axes.plot(xs, np.array([values[x - 1] for x in xs], dtype=float), **STYLES[style])
    _mark_signals(axes, pane, signals)
    axes.margins(y=0.13)


def mark_excluded(axes: Axes, pane: Pane, excluded: set[int]) -> None:
    """Mark the excluded points. One off the scale is drawn at its edge, so as not to squeeze it."""
    least, most = axes.get_ylim()
    shown = {x: y for x in sorted(excluded) if (y := pane.values[x - 1]) is not None}
    ys = np.clip(list(shown.values()), least, most)
    (marks,) = axes.plot(list(shown), ys, **STYLES["excluded"], clip_on=False, scaley=False)
    marks.set(gid=f"{pane.name}-excluded", in_layout=False, zorder=4)
    off_scale = [(x, y) for x, y in zip(shown, ys, strict=True) if y != shown[x]]
    for x, y in off_scale[:MAX_RULE_LABELS]:
        text = f"{'↑' if y == most else '↓'} {shown[x]:.7g}"
        _annotate(axes, text, (x, y), x < len(pane.values) / 2, -10 if y == most else 3)


def mark_members(axes: Axes, pane: Pane, xs: Sequence[int]) -> None:
    """Ring the points that help to make up a later point's rule."""
    small: dict[str, Any] = {"ms": 5, "mew": 0.6} if len(pane.values) > CROWDED else {}
    look = STYLES["member"] | small
    (marks,) = axes.plot(xs, [pane.values[x - 1] or 0.0 for x in xs], **look, scaley=False)
    marks.set(gid=f"{pane.name}-members", in_layout=False, zorder=3.5)


def mark_notes(axes: Axes, xs: Sequence[int]) -> None:
    """Mark the points that have a note, each with a line down through the point.

    The marks are on the top edge, where they cover no signal.
    """
    if not xs:
        return
    place, aside = axes.get_xaxis_transform(), {"scaley": False, "in_layout": False}
    marks = {"clip_on": False, "zorder": 5, "gid": "notes", **STYLES["note"], **aside}
    axes.plot(xs, [0.975] * len(xs), transform=place, **marks)
    for x in xs if len(xs) <= MAX_NOTE_LINES else ():
        axes.plot((x, x), (0, 0.975), transform=place, c=BLUE, lw=0.6, alpha=0.5, scaley=False)


def label_lines(axes: Axes, pane: Pane) -> None:
    """Write the lines' latest values in the margin, apart even if an outlier squeezes them."""
    lower, center, upper = pane.lines[-1]
    if center is None or pane.sigma is None:
        return
    least, most = axes.get_ylim()
    gap = 0.19 / pane.height * (most - least)
    label_margin(axes, Message("CL {value}", value=fixed(center, pane.sigma)), center, GREY)
    if upper is not None:
        label = Message("UCL {value}", value=fixed(upper, pane.sigma))
        label_margin(axes, label, max(upper, center + gap), RED)
    if lower is not None:
        label = Message("LCL {value}", value=fixed(lower, pane.sigma))
        label_margin(axes, label, min(lower, center - gap), RED)


def label_margin(axes: Axes, text: str, y: float, colour: str) -> None:
    place = axes.get_yaxis_transform()
    axes.text(1.006, y, translate(text), transform=place, va="center", color=colour)


def _draw_lines(axes: Axes, pane: Pane, periods: Sequence[object]) -> None:
    """Draw the centre line, limits and zones as steps, since each point may have its own."""
    xs: list[float] = []
    rows: list[Lines] = []
    start = 0.5
    for _, period in groupby(zip(periods, pane.lines, strict=True), lambda pair: pair[0]):
        for lines, run in groupby(pair[1] for pair in period):
            xs += [start, start + len(list(run))]
            start = xs[-1]
            rows += [lines, lines]
        xs.append(start)
        rows.append(NO_LINES)
    lower, center, upper = np.array(rows, dtype=float).T
    for zone in (3, 2, 1) if pane.zones else ():
        width = (upper - center) * zone / 3
        axes.fill_between(xs, center - width, center + width, color=ZONES[zone - 1], lw=0)
        if zone < 3:
            axes.plot(xs, center - width, xs, center + width, **STYLES["zone"])
    axes.plot(xs, center, **STYLES["center"])
    axes.plot(xs, lower, xs, upper, **STYLES["limit"], zorder=4.5)  # also over a crowd of marks


def _mark_signals(axes: Axes, pane: Pane, signals: list[Signal]) -> None:
    count = len(pane.values)
    fired: dict[int, list[Signal]] = {}
    for signal in signals:
        fired.setdefault(signal.point, []).append(signal)
    worst = {x: min(signal.severity for signal in signals) for x, signals in fired.items()}
    for severity in ("warning", "action"):
        xs = [x for x in fired if worst[x] == severity]
        # A few marks must stand out, and many must not bury the line.
        crowd = len(xs if severity == "action" else fired)
        scale = 1 if count <= CROWDED or crowd <= 20 else 0.75 if crowd <= 60 else 0.5
        look = STYLES[severity] | {key: STYLES[severity][key] * scale for key in ("ms", "mew")}
        if scale < 0.75 and severity == "action":
            look["mew"] = 0  # white edges would wipe out their neighbours
        (marks,) = axes.plot(xs, [pane.values[x - 1] or 0.0 for x in xs], **look, clip_on=False)
        marks.set(gid=f"{pane.name}-{severity}", in_layout=False, zorder=4)
    # Name the rule where a series of signals begins, and only where there is room.
    labelled: list[int] = []
    for x in sorted(fired, key=lambda x: (worst[x], x)):
        names = [s.rule for s in fired[x] if s.severity == worst[x] and s.rule not in OWN_RULES]
        free = all(abs(x - other) >= count / MAX_RULE_LABELS for other in labelled)
        if names and free and worst.get(x - 1) != worst[x]:
            labelled.append(x)
            y, center = pane.values[x - 1] or 0.0, pane.lines[x - 1][1]
            lift = -12 if center is not None and y < center else 5
            _annotate(axes, names[0], (x, y), x < count / MAX_RULE_LABELS + 1, lift)


def _annotate(axes: Axes, text: str, at: tuple[float, float], right: bool, lift: int) -> None:
    axes.annotate(
        text,
        at,
        xytext=(7 if right else -7, lift),
        textcoords=OFFSET,
        ha="left" if right else "right",
        fontsize=8,
        bbox=LABEL_BOX,
        zorder=3,
        annotation_clip=False,
    ).set_in_layout(False)
