"""A figure that is laid out by hand, in points from its top left, and text that fits into it."""

import re
import unicodedata
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font

from qcservice.language import translate

from .control_chart import INK

WIDTH = 500.0  # that of the text on an A4 page
FONT_SIZE = 7.5
LINE_HEIGHT = 10.5
PALE = "#5c6977"

# Few sans-serif fonts are wider, so what fits in this one fits in the reader's too.
_FONT = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
_BOLD = 1.15


class Sheet:
    def __init__(self, width: float, height: float) -> None:
        self.figure = Figure(figsize=(width / 72, height / 72))
        self.axes = self.figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
        self.axes.set_axis_off()

    def text(self, x: float, top: float, lines: list[str], **style: Any) -> None:
        # Line by line: matplotlib would place the lines of one text by its own font's widths.
        for place, line in enumerate(lines):
            baseline = top + (place + 0.75) * LINE_HEIGHT
            self.axes.text(x, baseline, line, **{"size": FONT_SIZE, "color": INK, **style})

    def line(self, *points: tuple[float, float], width: float, colour: str = INK) -> None:
        xs, ys = zip(*points, strict=True)
        self.axes.plot(xs, ys, linewidth=width, color=colour, clip_on=False)

    def box(self, x: float, top: float, width: float, height: float, **style: Any) -> None:
        xs, ys = (x, x + width, x + width, x), (top, top, top + height, top + height)
        self.axes.fill(xs, ys, **{"edgecolor": INK, "linewidth": 0.7, "clip_on": False, **style})


def wrap(text: str, width: float, most: int, bold: bool = False) -> list[str]:
    """Return the text, translated, in at most `most` lines of that width.

    What is cut off becomes an ellipsis.
    """
    room = width / FONT_SIZE / (_BOLD if bold else 1)
    rest, lines = " ".join(translate(text).split()), list[str]()
    while rest and len(lines) < most:
        end = _fitting(rest, room)
        if end < len(rest) and len(lines) == most - 1:
            tail = "" if " " in rest else rest[-3:]  # long names often differ only at the end
            cut = _fitting(rest, room - sum(map(_advance, "…" + tail)))
            return [*lines, f"{rest[:cut].rstrip()}…{tail}"]
        word = re.match(r".*[ _]", rest[: end + rest.startswith(" ", end)])
        if end < len(rest) and word and not _is_wide(rest[end]):  # Chinese breaks anywhere
            end = word.end()
        lines.append(rest[:end].rstrip())
        rest = rest[end:].lstrip()
    return lines


def _fitting(text: str, room: float) -> int:
    for place, character in enumerate(text):
        if (room := room - _advance(character)) < 0:
            return max(place, 1)
    return len(text)


def _is_wide(character: str) -> bool:
    return unicodedata.east_asian_width(character) in ("W", "F")


@cache
def _advance(character: str) -> float:
    """Return the width of a character, in em."""
    if _is_wide(character):
        return 1.0
    font = FT2Font(str(_FONT))  # one of its own, since fonts cannot be shared between threads
    if not font.get_char_index(ord(character)):
        return 1.2
    font.set_size(100, 72)
    return font.load_char(ord(character)).linearHoriAdvance / 65536 / 100
