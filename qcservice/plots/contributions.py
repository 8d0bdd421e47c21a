"""A budget's contributions as bars, the largest first. Negligible ones are hollow."""

import math
from collections import defaultdict
from dataclasses import dataclass

from matplotlib.figure import Figure

from qcservice.language import translate
from qcservice.messages import Message, join
from qcservice.uncertainty import Budget, Component
from qcservice.uncertainty.wording import percent, typeset

from .control_chart import INK
from .output import render
from .sheet import LINE_HEIGHT, PALE, WIDTH, Sheet, wrap

MAX_BARS = 15
LABELS = 190.0  # their width
LONGEST = 195.0
FILL = "#8fa6b8"


@dataclass(frozen=True)
class Bar:
    label: str
    size: float
    share: float
    fill: str


@dataclass(frozen=True)
class ContributionChart:
    budget: Budget

    def render(self, format: str) -> bytes:
        return render(self._draw, format)

    def bars(self) -> list[Bar]:
        # A shared error is one bar, or those that cancel would dwarf those that count.
        errors: dict[object, list[Component]] = defaultdict(list)
        for place, component in enumerate(self.budget.components):
            key = (component.shared, component.random) if component.shared else place
            errors[key].append(component)
        bars = sorted(map(_bar, errors.values()), key=lambda bar: -bar.size)
        if len(bars) > MAX_BARS:
            rest = bars[MAX_BARS - 1 :]
            size, share = math.hypot(*(b.size for b in rest)), sum(b.share for b in rest)
            label = Message("{count} others, as a root sum of squares", count=len(rest))
            bars[MAX_BARS - 1 :] = [Bar(label, size, share, FILL)]
        return [Bar(Message("Combined standard uncertainty"), self.budget.u, 1, INK), *bars]

    def _draw(self) -> Figure:
        bars = self.bars()
        labels = [wrap(bar.label, LABELS, 2) for bar in bars]
        top = LINE_HEIGHT + 6
        bottom = top + sum(len(lines) * LINE_HEIGHT + 4 for lines in labels)
        sheet, left = Sheet(WIDTH, bottom + 2), LABELS + 8
        unit = f" ({self.budget.unit})" if self.budget.unit else ""
        heading = translate(Message("Contribution")) + unit
        sheet.text(left, 1, wrap(heading, LONGEST, 1), color=PALE)
        sheet.text(WIDTH - 1, 1, [translate(Message("Share of variance"))], ha="right", color=PALE)
        sheet.line((left, top - 2), (left, bottom - 2), width=0.7)
        largest = max(bar.size for bar in bars) or 1.0
        for bar, lines in zip(bars, labels, strict=True):
            length = LONGEST * (bar.size / largest)
            middle = top + (len(lines) - 1) * LINE_HEIGHT / 2
            sheet.text(LABELS + 2, top, lines, ha="right")
            sheet.box(left, middle + 1, length, LINE_HEIGHT - 2, facecolor=bar.fill, linewidth=0.5)
            sheet.text(left + length + 4, middle, [typeset(f"{bar.size:.3g}")])
            sheet.text(WIDTH - 1, middle, [percent(bar.share)], ha="right")
            top += len(lines) * LINE_HEIGHT + 4
        return sheet.figure


def _bar(parts: list[Component]) -> Bar:
    first = parts[0]
    names = list(dict.fromkeys(part.input or Message("result") for part in parts))
    whose = (
        join(", ", names) if len(names) <= 3 else Message("{count} quantities", count=len(names))
    )
    label = Message("{quantities}: {source}", quantities=whose, source=first.source)
    return Bar(
        Message("{source} (shared)", source=label) if len(parts) > 1 else label,
        abs(math.fsum(part.effect for part in parts)),
        sum(part.share for part in parts),
        "white" if first.negligible else FILL,
    )
