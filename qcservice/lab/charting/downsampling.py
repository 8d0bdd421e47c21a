"""Choosing which results of a long history to draw, so that nothing that matters is hidden."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass

from qcservice.store.history import Outline

MAX_POINTS = 500  # up to so many are all drawn
SLICES = 200  # each is narrower than a mark
MAX_MARKS = 500  # of one kind; of more, the first in each slice is drawn

Places = dict[int, int]  # for the id of a result, its place among all, from 1


@dataclass(frozen=True)
class Thinned:
    places: Places
    has_every_mark: bool


def thin(periods: Sequence[Iterable[Outline]], total: int, noted: Container[int]) -> Thinned:
    """Return which results to draw, with the place of each among all.

    It keeps both sides of each change of period or limits, the marks, and each slice's extremes.
    """
    kept: Places = {}
    marks: dict[object, Places] = {}
    firsts: dict[object, tuple[int, int]] = {}
    extremes: dict[object, tuple[float, int, int]] = {}
    place = 0
    for period in periods:
        before = None
        for point in period:
            place += 1
            part = (place - 1) * SLICES // total
            if total <= MAX_POINTS or before is None or before.limits_id != point.limits_id:
                kept[point.id] = place
                if before:
                    kept[before.id] = place - 1
            before = point
            for kind in _marks(point, noted):
                firsts.setdefault((kind, part), (point.id, place))
                if len(same := marks.setdefault(kind, {})) <= MAX_MARKS:
                    same[point.id] = place
            if point.state != "excluded":  # a blunder must not stand in for a true extreme
                sizes = point.value, -point.value, point.location, -point.location, point.spread
                for side, size in enumerate(sizes):
                    most = extremes.get((part, side))
                    if size is not None and (most is None or size > most[0]):
                        extremes[part, side] = size, point.id, place
        if before:
            kept[before.id] = place
    kept.update(firsts.values())
    kept.update(most[1:] for most in extremes.values())
    few = [same for same in marks.values() if len(same) <= MAX_MARKS]
    for same in few:
        kept.update(same)
    return Thinned(kept, len(few) == len(marks))


def _marks(point: Outline, noted: Container[int]) -> tuple[object, ...]:
    kinds: tuple[object, ...] = point.signals
    if point.state == "excluded":
        kinds += ("excluded",)
    return (*kinds, "note") if point.id in noted else kinds
