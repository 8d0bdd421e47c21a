"""Limits that a person has asked for: worked out, shown, and only then set."""

import hashlib
import re
from dataclasses import dataclass, replace
from datetime import datetime

from qcservice.control import Limits
from qcservice.control.limits import Scatter
from qcservice.files.numbers import narrow
from qcservice.lab.model import Check, LabError
from qcservice.messages import Message, join
from qcservice.store import alerts, periods, results
from qcservice.store.audit import Change
from qcservice.store.database import Connection
from qcservice.store.periods import StoredLimits
from qcservice.store.results import Result

from . import limits, timeline
from .judging import false_alarm_rate
from .limits import Proposal


class NoSuchResults(LabError):
    def __init__(self, check: Check) -> None:
        super().__init__(Message("give two results of {check}, such as 12-40.", check=check.name))


@dataclass(frozen=True)
class Choice:
    """How to get new limits. If no way is chosen, the baseline of the limits in force is used."""

    given: tuple[float, float] | None = None  # the centre, and σ of a single value
    ends: tuple[int, int] | None = None  # the ids of the first and the last result
    last: int | None = None
    start: datetime | None = None
    end: datetime | None = None
    scatter: Scatter | None = None


@dataclass(frozen=True)
class Draft:
    check: Check
    new: Limits | Proposal
    objections: list[str]  # setting the limits in spite of these takes a person's word
    in_force: StoredLimits | None
    mark: str  # changes with anything that a preview of it depends on

    @property
    def proposal(self) -> Proposal | None:
        return self.new if isinstance(self.new, Proposal) else None

    @property
    def limits(self) -> Limits:
        return self.new.baseline.limits if isinstance(self.new, Proposal) else self.new

    @property
    def warnings(self) -> list[str]:
        doubts = self.proposal.doubts if self.proposal else ()
        return list(dict.fromkeys((*self.objections, *doubts)))

    @property
    def false_alarms(self) -> str:
        budget = self.proposal.results[-1].budget if self.proposal else None
        return false_alarm_rate(self.check, self.limits, budget)


def draft(db: Connection, check: Check, choice: Choice) -> Draft:
    period = timeline.current_period(db, check)
    in_force = periods.limits_in(db, period) if period else None
    if choice.given:
        found = Draft(check, timeline.given(check, *choice.given), [], in_force, "")
    else:
        proposal = limits.propose(db, check, _baseline(db, check, choice), choice.scatter)
        found = Draft(check, proposal, limits.objections(db, check, proposal), in_force, "")
    baseline = [result.id for result in found.proposal.results] if found.proposal else []
    # New limits end these, so one that came after the preview must be seen first.
    ongoing = [
        (a.id, a.severity, a.mailed_result_id) for a in alerts.ongoing(db, check.name, "chart")
    ]
    facts = found.limits, baseline, period and period.id, in_force and in_force.id, ongoing
    return replace(found, mark=hashlib.sha256(repr(facts).encode()).hexdigest())


def read_ends(check: Check, text: str) -> tuple[int, int]:
    if match := re.fullmatch(r" *([0-9]{1,18}) *- *([0-9]{1,18}) *", narrow(text)):
        return int(match[1]), int(match[2])
    raise NoSuchResults(check)


def ends_of(db: Connection, proposal: Proposal) -> tuple[int, int] | None:
    """Return the ids of the baseline's first and last result, or None if it has gaps.

    The two name the same baseline even after more results have come.
    """
    first, last = proposal.results[0], proposal.results[-1]
    is_whole = [r.id for r in limits.between(db, first, last)] == [r.id for r in proposal.results]
    return (first.id, last.id) if is_whole else None


def adopt(
    db: Connection, check: Check, choice: Choice, change: Change, seen: str, keep: bool
) -> None:
    """Set the chosen limits, but only if they are still those whose preview had the mark `seen`."""
    found = draft(db, check, choice)
    if not change.reason:
        raise LabError(Message("give the reason for the new limits."))
    if found.mark != seen:
        if _is_set(found, change):
            return  # sent twice
        raise LabError(
            Message(
                "results, alerts or limits have changed since the preview. Nothing was set. "
                "Look at the new preview."
            )
        )
    if found.objections and not keep:
        raise LabError(
            Message("deal with the objections first, or confirm that you have weighed them.")
        )
    limits.set_limits(db, check, found.new, change)


def _is_set(found: Draft, change: Change) -> bool:
    old = found.in_force
    reason = join("; ", [change.reason, found.proposal and found.proposal.source])
    if old is None or (old.set_by, old.reason) != (change.person, reason):
        return False
    return limits.is_same(old, found.limits)


def _baseline(db: Connection, check: Check, choice: Choice) -> list[Result]:
    if choice.last:
        return results.controls(db, check.name, choice.last)
    if choice.start or choice.end:
        return results.in_time(db, check.name, limits.MAX_BASELINE + 1, choice.start, choice.end)
    if choice.ends is None:
        return limits.same_baseline(db, check)
    ends = results.by_id(db, choice.ends)
    if [result.check_name for result in ends] != [check.name] * 2:
        raise NoSuchResults(check)
    return limits.between(db, *ends)
