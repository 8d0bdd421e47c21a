"""The places of a small trend's points and lines. A page draws them, without matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass

WIDTH, HEIGHT, MARGIN = 300, 64, 7


@dataclass(frozen=True)
class Trend:
    points: list[tuple[float, float, str]]  # x, y and state
    lower: float | None
    center: float | None
    upper: float | None
    start: float  # where the lines begin
    width: int = WIDTH
    height: int = HEIGHT


def trend(
    values: Sequence[float],
    states: Sequence[str],
    lines: tuple[float | None, float | None, float | None],
    since: int = 0,
) -> Trend:
    """Return where to draw the values and the lines. The lines begin after `since` values."""
    every = [*values, *(line for line in lines if line is not None)]
    least, most = min(every), max(every)
    step = (WIDTH - 2 * MARGIN) / max(len(values) - 1, 9)

    def x(place: float) -> float:
        return round(WIDTH - MARGIN - (len(values) - 1 - place) * step, 1)

    def y(value: float) -> float:
        share = (most - value) / (most - least) if most > least else 0.5
        return round(MARGIN + share * (HEIGHT - 2 * MARGIN), 1)

    points = [(x(place), y(value), states[place]) for place, value in enumerate(values)]
    lower, center, upper = (None if line is None else y(line) for line in lines)
    return Trend(points, lower, center, upper, x(since - 0.5) if since else 0)
