"""What the monitor made of each result. A verdict that is superseded stays in the store."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from qcservice.control import ChiSquare, Memory, Plotted, Rules
from qcservice.control.excursions import Excursion
from qcservice.control.rules import RuleSet, Severity

from . import messages, tables
from .audit import Change
from .database import Connection, insert
from .periods import StoredLimits

# Shown through `term`.
State = Literal["not judged", "in control", "warning", "out of control", "excluded", "overdue"]

_verdicts = tables.verdicts.c


@dataclass(frozen=True)
class StoredSignal:
    chart: str
    rule: str
    severity: Severity

    @property
    def is_within_delay(self) -> bool:
        """Whether the result is outside its specification, but not yet for long enough to alert."""
        return (self.chart, self.severity) == ("specification", "warning")


@dataclass(frozen=True)
class Criteria:
    """What a control result was judged by, besides its limits. A later edit does not reach back."""

    rule_set: RuleSet
    severity: Mapping[str, Any]
    sigma0: float | None
    block: int | None
    alpha: float
    lower: float | None  # of the specification
    upper: float | None
    delay: float | None = None  # seconds

    @property
    def rules(self) -> Rules:
        return Rules(self.rule_set, self.severity)


@dataclass(frozen=True)
class Progress:
    """All that the next result needs to know of those before it."""

    memory: Memory | None = None
    in_block: int = 0  # results since the last precision check
    number: int = field(default=0, compare=False)  # in its period, as it was first counted
    excursion: Excursion | None = None


class Previous(NamedTuple):
    """What judging takes from the verdict before."""

    limits_id: int | None = None
    progress: Progress = Progress()

    def memory(self, limits: StoredLimits | None) -> Memory | None:
        """Return what the rules remember of earlier results, or None if the limits have changed."""
        return self.progress.memory if self.limits_id == (limits and limits.id) else None


@dataclass(frozen=True)
class Verdict:
    """What the monitor made of a result. That of a sample has only the state of its check."""

    state: State
    limits: StoredLimits | None = None
    criteria: Criteria | None = None
    plotted: Plotted | None = None
    precision: ChiSquare | None = None
    signals: tuple[StoredSignal, ...] = ()
    progress: Progress = field(default=Progress(), compare=False)
    change: Change | None = field(default=None, compare=False)  # what superseded the one before

    @property
    def exclusion(self) -> str | None:
        """Why the result is excluded, if it is."""
        return self.change.reason if self.change and self.state == "excluded" else None

    @property
    def is_action(self) -> bool:
        return self.state == "out of control"

    @property
    def in_excursion(self) -> bool:
        """Whether an excursion has outlasted its delay and is not over, wherever this result is."""
        return bool(self.progress.excursion and self.progress.excursion.is_alarm)


def add(db: Connection, result_id: int, verdict: Verdict, time: datetime) -> None:
    """Store a verdict. One that has a `change` supersedes the result's present verdict."""
    if verdict.change:
        db.execute(tables.verdicts.update().where(*_current(result_id)).values(superseded=True))
    insert(db, tables.verdicts, **as_row(result_id, verdict, time))


def as_row(result_id: int, verdict: Verdict, time: datetime) -> dict[str, Any]:
    change = verdict.change
    return {
        "result_id": result_id,
        "superseded": False,
        "time": time,
        "person": change and change.person,
        "reason": change and change.reason,
        "state": verdict.state,
        "limits_id": verdict.limits and verdict.limits.id,
        "signals": [vars(signal) for signal in verdict.signals],
        "criteria": verdict.criteria and vars(verdict.criteria),
        "plotted": verdict.plotted and _without_nulls(vars(verdict.plotted)),
        "precision_check": verdict.precision and asdict(verdict.precision),
        "progress": _progress(verdict.progress) if verdict.criteria else None,
    }


def set_progress(db: Connection, result_id: int, progress: Progress) -> None:
    """Replace what a verdict remembers of the results before it.

    That only saves reading them again, and so needs no history.
    """
    update = tables.verdicts.update().where(*_current(result_id))
    db.execute(update.values(progress=_progress(progress)))


def history(db: Connection, result_id: int) -> list[Verdict]:
    """Return all verdicts of a result, the oldest first, and without their limits."""
    query = tables.verdicts.select().where(_verdicts.result_id == result_id).order_by(_verdicts.id)
    return [from_row(row._mapping, None) for row in db.execute(query)]


def first_judged(db: Connection, result_id: int) -> datetime:
    """Return when a result was stored, which for a late one is not when it was measured."""
    query = sa.select(_verdicts.time).filter_by(result_id=result_id).order_by(_verdicts.id)
    time: datetime = db.execute(query.limit(1)).scalar_one()
    return time


def excluded_among(db: Connection, ids: Sequence[int]) -> list[int]:
    excluded = _verdicts.state == "excluded", ~_verdicts.superseded
    query = sa.select(_verdicts.result_id).where(_verdicts.result_id.in_(ids), *excluded)
    return sorted(db.scalars(query))


def from_row(row: Any, limits: StoredLimits | None) -> Verdict:
    reason = messages.restored(tables.verdicts, "reason", row)
    return Verdict(
        row["state"],
        limits,
        row["criteria"] and Criteria(**row["criteria"]),
        row["plotted"] and Plotted(**row["plotted"]),
        row["precision_check"] and ChiSquare(**row["precision_check"]),
        tuple(StoredSignal(**signal) for signal in row["signals"]),
        progress_from(row["progress"]),
        reason and Change(row[_verdicts.time], row["person"], reason),
    )


def progress_from(stored: Mapping[str, Any] | None) -> Progress:
    if not stored:
        return Progress()
    memory, excursion = stored["memory"], stored.get("excursion")
    parts = {
        "memory": memory and Memory.from_dict(memory),
        "excursion": excursion and Excursion(**excursion),
    }
    return Progress(**{**stored, **parts})


def _current(result_id: int) -> tuple[Any, ...]:
    return _verdicts.result_id == result_id, ~_verdicts.superseded


def _progress(progress: Progress) -> dict[str, Any]:
    stored = {**vars(progress), "memory": progress.memory and progress.memory.to_dict()}
    excursion = stored.pop("excursion")
    return {**stored, "excursion": vars(excursion)} if excursion else stored


def _without_nulls(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
