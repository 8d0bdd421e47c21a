"""Signing off a check's results between two days, and what has changed in them since."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta

from qcservice.lab.days import midnight
from qcservice.lab.model import Check, Lab, LabError
from qcservice.messages import Message
from qcservice.store import audit, sign_offs, summaries
from qcservice.store.audit import Change
from qcservice.store.database import Connection
from qcservice.store.sign_offs import Covered, SignOff
from qcservice.store.summaries import Stretch


@dataclass(frozen=True)
class Signed:
    sign_off: SignOff
    changes: dict[str, list[int]]  # the ids of results, by what has happened to them since


def days(lab: Lab, check: Check, first: date, last: date) -> Stretch:
    """Return the stretch of these whole days of the lab, the last one included."""
    if last < first:
        raise LabError(Message("the last day is before the first."))
    start, end = (midnight(day, lab.timezone) for day in (first, last + timedelta(1)))
    return Stretch(check.name, start, end)


def covered(db: Connection, check: Check, stretch: Stretch) -> Covered:
    return Covered(
        summaries.count(db, stretch),
        summaries.count(db, stretch, "excluded"),
        summaries.count_samples(db, stretch),
        summaries.alert_ids(db, stretch, check.instruments, only_open=True),
        summaries.newest_verdict(db, stretch),
    )


def mark(held: Covered) -> str:
    """Return a text that stands for the results and alerts that a page has shown."""
    return "-".join(map(str, (held.verdict_id, *held.open_alerts)))


def sign_off(
    db: Connection, lab: Lab, check: Check, first: date, last: date, change: Change, seen: str
) -> None:
    """Sign off these days, with the change's reason as the comment.

    It is refused if they have changed since their mark was `seen`.
    """
    stretch = days(lab, check, first, last)
    if last > change.time.astimezone(lab.timezone).date():
        raise LabError(Message("a day that has not begun cannot be signed off."))
    if not change.reason:
        raise LabError(Message("write a comment on what you have reviewed."))
    for old in sign_offs.recent(db, check.name, 1):
        same = (old.first_day, old.last_day, old.person, old.comment, mark(old))
        if same == (first, last, change.person, change.reason, seen):
            return  # sent twice
    held = covered(db, check, stretch)
    if mark(held) != seen:
        raise LabError(
            Message("the results or alerts of these days have changed meanwhile. Look again.")
        )
    new = SignOff(
        **vars(held),
        check_name=check.name,
        first_day=first,
        last_day=last,
        starts_at=stretch.start,
        ends_at=stretch.end,
        time=change.time,
        person=change.person,
        comment=change.reason,
    )
    sign_offs.add(db, new)
    after = {
        "first day": first.isoformat(),
        "last day": last.isoformat(),
        "control results": held.controls,
        "sample results": held.samples,
        "open alerts": held.open_alerts,
    }
    audit.add(db, change, "signed off", check.name, None, after)


def with_changes(db: Connection, old: SignOff) -> Signed:
    changes: dict[str, list[int]] = defaultdict(list)
    for result_id, state, was in summaries.changed_since(db, old.stretch, old.verdict_id):
        if was is None:
            changes[Message("Added since")].append(result_id)
        elif (state == "excluded") != (was == "excluded"):
            what = (
                Message("Excluded since")
                if state == "excluded"
                else Message("Included again since")
            )
            changes[what].append(result_id)
        else:
            changes[Message("Judged anew since")].append(result_id)
    return Signed(old, dict(changes))
