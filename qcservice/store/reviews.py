"""What people decided about the sample results that an alert affects.

Under one alert, the last decision holds. Among alerts, the gravest does: that one fault did a
result no harm says nothing of another fault.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Literal, get_args

import sqlalchemy as sa

from . import tables
from .database import Connection, insert

# Shown through `term`.
Decision = Literal["stands", "repeat", "withdrawn"]  # the gravest last

_reviews = tables.sample_reviews.c


@dataclass(frozen=True)
class SampleReview:
    alert_id: int
    result_id: int
    decision: Decision
    time: datetime
    person: str
    comment: str


def add(db: Connection, review: SampleReview) -> None:
    insert(db, tables.sample_reviews, **asdict(review))


def of_alert(db: Connection, alert_id: int) -> list[SampleReview]:
    """Return the decisions that were made under an alert, the oldest first."""
    return _found(db, _reviews.alert_id == alert_id)


def in_force(db: Connection, ids: Sequence[int]) -> dict[int, tuple[SampleReview, ...]]:
    """Return each alert's last decision on each reviewed result, the gravest first."""
    last: dict[int, dict[int, SampleReview]] = defaultdict(dict)
    for review in _found(db, _reviews.result_id.in_(ids)) if ids else ():
        last[review.result_id][review.alert_id] = review
    return {id: tuple(sorted(own.values(), key=_weight, reverse=True)) for id, own in last.items()}


def _weight(review: SampleReview) -> tuple[int, datetime]:
    return get_args(Decision).index(review.decision), review.time


def _found(db: Connection, condition: sa.ColumnElement[bool]) -> list[SampleReview]:
    query = tables.sample_reviews.select().where(condition).order_by(_reviews.id)
    return [SampleReview(*row[1:]) for row in db.execute(query)]
