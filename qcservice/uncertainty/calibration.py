"""An instrument's dated calibration: its corrections, its sources and its due date."""

import datetime
from bisect import bisect_left
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from qcservice.messages import Message

from .errors import MethodError
from .fields import Digits, Line, Table
from .method import check_source
from .source import OWN_VALUE, Source, Sources


def _date(value: object) -> object:
    if type(value) is not datetime.date:
        raise ValueError(Message("must be a date without quotes, such as 2026-03-01."))
    return value


Date = Annotated[datetime.date, BeforeValidator(_date)]


class Calibration(Table):
    """What an instrument's certificate says: its dates, corrections and sources of uncertainty."""

    date: Date
    due: Date | None = None
    certificate: Line = ""
    channel: Line | None = None
    unit: Line
    # Each is an indication, and what must be added to it.
    corrections: Annotated[tuple[tuple[Digits, Digits], ...], Field(max_length=1000)] = ()
    sources: Sources = ()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.due is not None and self.due <= self.date:
            raise MethodError(Message("must be after the date of the calibration."), "due")
        if any(a[0] >= b[0] for a, b in pairwise(self.corrections)):
            raise MethodError(Message("list the indications rising, and each once."), "corrections")
        labels = set()
        for place, source in enumerate(self.sources, 1):
            key = f"sources[{place}]"
            check_source(source, self.unit, key)
            if set(source.stated.size.names) - {OWN_VALUE}:
                raise MethodError(
                    Message('may use only "{name}", which is the reading.', name=OWN_VALUE),
                    f"{key}.{source.kind}",
                )
            if source.overall or source.stand_in is not None:
                raise MethodError(Message("overall and stand_in belong in a method."), key)
            if source.chart:
                raise MethodError(Message("belongs in a method. Remove it."), f"{key}.chart")
            if source.label.casefold() in labels:
                raise MethodError(Message("give each source a name of its own."), key)
            labels.add(source.label.casefold())
            # Either guess would make some budgets too small: a sum, or a difference.
            evident = source.random or source.is_digit
            if source.shared is None and not evident:
                raise MethodError(
                    Message(
                        "is missing. Write true if the error is the same in every reading (an "
                        "offset "
                        "or the sensitivity), or false if each reading has its own (linearity)."
                    ),
                    f"{key}.shared",
                )
        return self

    def replaces(self, source: Source) -> bool:
        """Return whether this calibration takes the place of a method's source.

        It never replaces an overall source, since no instrument knows the whole procedure.
        """
        if source.stand_in is False or source.overall:
            return False
        return any(
            (own.name and own.name.casefold() == (source.name or "").casefold())
            or own.kind == source.kind == "resolution"
            or (source.stand_in and not own.is_digit and bool(own.random) == bool(source.random))
            for own in self.sources
        )

    def correction(self, indication: Decimal) -> Decimal:
        """Return the correction, interpolated linearly. Beyond the ends, the nearest one holds."""
        points = self.corrections
        if not points:
            return Decimal(0)
        after = bisect_left(points, indication, key=lambda point: point[0])
        if after in (0, len(points)):
            return points[min(after, len(points) - 1)][1]
        (x0, c0), (x1, c1) = points[after - 1 : after + 1]
        return c0 + (c1 - c0) * (indication - x0) / (x1 - x0)

    def covers(self, indication: Decimal) -> bool:
        points = self.corrections
        return len(points) < 2 or points[0][0] <= indication <= points[-1][0]
