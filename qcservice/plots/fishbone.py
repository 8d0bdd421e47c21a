"""The cause-and-effect diagram. Every label has a place of its own, so that none can overlap."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from qcservice.language import translate
from qcservice.messages import Message

from .control_chart import INK
from .fishbone_layout import Cause, bones, heaviest, stump
from .output import render
from .sheet import LINE_HEIGHT, PALE, WIDTH, Sheet, wrap

MAX_HEIGHT = 640.0  # with its heading and caption, one A4 page
MAX_LABELS = 200  # more than that height can hold
COLUMNS = 3  # bones on one side of a spine; further bones get a further spine
HEAD = 84.0  # the width of the effect's box
NECK = 26.0
SLANT = 26.0  # the most by which a bone leans
INDENT = 9.0
GAP = 1.5  # between ribs
FOOT = 9.0  # between a spine and the nearest rib

STYLES: dict[str, dict[str, Any]] = {
    "quantity": {"weight": "bold"},
    "source": {},
    "negligible": {"color": PALE, "style": "italic"},
    "remark": {"color": PALE},
}


@dataclass(frozen=True)
class Rib:
    depth: int
    kind: str
    lines: list[str]

    @property
    def height(self) -> float:
        return len(self.lines) * LINE_HEIGHT + GAP


@dataclass(frozen=True)
class Bone:
    name: list[str]
    description: list[str]
    ribs: list[Rib]

    @property
    def title_height(self) -> float:
        return (len(self.name) + len(self.description)) * LINE_HEIGHT + 3

    @property
    def length(self) -> float:
        return sum(rib.height for rib in self.ribs) + FOOT + 4


class Layout:
    def __init__(self, causes: Sequence[Cause], described: bool, remark: str) -> None:
        self.remark = remark
        columns = max(1, min(COLUMNS, math.ceil(len(causes) / 2)))
        self.column = min(190.0, (WIDTH - HEAD - NECK - SLANT) / columns)
        self.neck = SLANT + columns * self.column + NECK / 2
        # Bones of like length side by side waste the least room.
        ordered = sorted((self._bone(c, described) for c in causes), key=lambda b: -b.length)
        self.sides = [ordered[at : at + columns] for at in range(0, len(ordered), columns)]
        self.height = sum(map(_height, self.sides))

    def _bone(self, cause: Cause, described: bool) -> Bone:
        width = self.column - 10
        ribs = [
            Rib(depth, c.kind, wrap(c.label, width - depth * INDENT, 2, c.kind == "quantity"))
            for depth, c in cause.ribs()
        ]
        below = wrap(cause.description, width, 2) if described else []
        within = (
            wrap(Message("part of {quantity}", quantity=cause.within), width, 1)
            if cause.within
            else []
        )
        return Bone(wrap(cause.label, width, 2, bold=True), below + within, ribs)


@dataclass(frozen=True)
class Fishbone:
    effect: str
    causes: Sequence[Cause]

    def render(self, format: str) -> bytes:
        return render(self._draw, format)

    def _layouts(self) -> Iterator[Layout]:
        """Yield the possible layouts, from the fullest to the barest."""
        largest = Message("To fit the page, only the largest sources of each quantity are named.")
        for sources, described, remark in (
            (None, True, ""),
            (None, False, ""),
            (4, False, largest),
            (2, False, largest),
            (0, False, Message("To fit the page, the sources are left out.")),
        ):
            shown = bones(self.causes, sources)
            if sum(1 + bone.size for bone in shown) <= MAX_LABELS:
                yield Layout(shown, described, remark)

    def _layout(self) -> Layout:
        for layout in self._layouts():
            if layout.height <= MAX_HEIGHT:
                return layout
        shown = [stump(bone, 4) for bone in heaviest(bones(self.causes, None), 4 * COLUMNS)]
        return Layout(shown, False, Message("To fit the page, only the largest causes are named."))

    def _draw(self) -> Figure:
        layout = self._layout()
        name = wrap(self.effect, HEAD - 8, 7, bold=True)
        half = len(name) * LINE_HEIGHT / 2 + 6
        tops = [sum(map(_height, layout.sides[:at])) for at in range(len(layout.sides) + 1)]
        spines = tops[1::2] or [0.0]
        margin = max(0.0, half - spines[0]) + 2
        middle = margin + (spines[0] + spines[-1]) / 2
        bottom = max(margin + layout.height, middle + half) + 2
        left = layout.neck + NECK / 2
        sheet = Sheet(left + HEAD + 1, bottom + (LINE_HEIGHT + 4 if layout.remark else 0))
        for at, side in enumerate(layout.sides):
            _draw_side(sheet, layout, side, margin + spines[at // 2], above=at % 2 == 0)
        for y, upper in zip(spines, layout.sides[::2] or [[]], strict=True):
            tail = layout.neck - NECK / 2 - len(upper) * layout.column
            ends = (tail, margin + y), (layout.neck, margin + y), (layout.neck, middle)
            sheet.line(*ends, (left - 6, middle), width=1.6)
        sheet.axes.fill((left - 8, left - 1, left - 8), (middle - 3.5, middle, middle + 3.5), INK)
        sheet.box(left, middle - half, HEAD, 2 * half, facecolor="#eef2f5")
        sheet.text(left + HEAD / 2, middle - half + 6, name, ha="center", weight="bold")
        if layout.remark:
            sheet.text(1, bottom + 2, [translate(layout.remark)], color=PALE)
        return sheet.figure


def _height(side: list[Bone]) -> float:
    return max(bone.length for bone in side) + max(bone.title_height for bone in side) + 6


def _draw_side(sheet: Sheet, layout: Layout, side: list[Bone], spine: float, above: bool) -> None:
    # The bones of a side are parallel and equally long, so that each keeps its column's width.
    length = max(bone.length for bone in side)
    slope, tip = min(0.45, SLANT / length), spine - length if above else spine + length
    for place, bone in enumerate(reversed(side)):
        foot = layout.neck - NECK / 2 - place * layout.column
        end = foot - slope * length
        sheet.line((end, tip), (foot, spine), width=1.1)
        top = tip - bone.title_height if above else tip + 3
        sheet.text(end + 4, top, bone.name, ha="right", weight="bold")
        top += len(bone.name) * LINE_HEIGHT
        sheet.text(end + 4, top, bone.description, ha="right", color=PALE)
        first = tip + 4 if above else tip - bone.length + FOOT
        _draw_ribs(sheet, bone.ribs, first, (foot, spine), slope)


def _draw_ribs(
    sheet: Sheet, ribs: list[Rib], top: float, foot: tuple[float, float], slope: float
) -> None:
    def on_bone(y: float, depth: int) -> tuple[float, float]:
        return foot[0] - slope * abs(y - foot[1]) - depth * INDENT, y

    starts: dict[int, float] = {}  # where the branch of each depth has got to
    for rib in ribs:
        x, y = on_bone(top + LINE_HEIGHT / 2, rib.depth)
        edge = min(x, on_bone(top + rib.height - LINE_HEIGHT / 2, rib.depth)[0])
        branch = [on_bone(starts[rib.depth], rib.depth)] if rib.depth else []
        sheet.line(*branch, (x, y), (edge - 5, y), width=0.6, colour=PALE)
        sheet.text(edge - 7, top, rib.lines, ha="right", **STYLES[rib.kind])
        top += rib.height
        starts |= {rib.depth: y, rib.depth + 1: top - GAP}
