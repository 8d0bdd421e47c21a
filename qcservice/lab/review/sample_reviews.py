"""Deciding what becomes of the sample results that an alert affects."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from qcservice.lab.alerts.lifecycle import affected_samples
from qcservice.lab.model import LabError
from qcservice.messages import Message, term
from qcservice.store import audit, results, reviews
from qcservice.store.alerts import Alert
from qcservice.store.audit import Change
from qcservice.store.database import Connection
from qcservice.store.results import Result
from qcservice.store.reviews import Decision, SampleReview


@dataclass(frozen=True)
class Affected:
    result: Result
    reviews: list[SampleReview]  # the oldest first

    @property
    def review(self) -> SampleReview | None:
        """The last review under this alert. Another alert may have a graver one."""
        return self.reviews[-1] if self.reviews else None


def affected(db: Connection, alert: Alert) -> list[Affected]:
    """Return the sample results that an alert affects, with their reviews.

    One that was reviewed stays, even if a late control result has cleared it since.
    """
    decided = defaultdict(list)
    for one in reviews.of_alert(db, alert.id):
        decided[one.result_id].append(one)
    found = affected_samples(db, alert)
    if cleared := decided.keys() - {result.id for result in found}:
        found = sorted([*found, *results.by_id(db, list(cleared))], key=lambda r: r.position)
    return [Affected(result, decided[result.id]) for result in found]


def unreviewed(db: Connection, alert: Alert) -> int:
    return sum(not sample.reviews for sample in affected(db, alert))


def review(
    db: Connection, alert: Alert, ids: Collection[int], decision: Decision, change: Change
) -> None:
    """Store a decision on sample results, with the change's reason as its comment.

    The same review twice counts once.
    """
    if not ids:
        raise LabError(Message("tick the sample results that the decision is about."))
    if not change.reason:
        raise LabError(Message("write a comment that gives the grounds for the decision."))
    listed = {sample.result.id: sample for sample in affected(db, alert)}
    for result_id in sorted(set(ids)):
        if result_id not in listed:
            raise LabError(
                Message(
                    "alert {id} does not affect result {result_id}.",
                    id=alert.id,
                    result_id=result_id,
                )
            )
        old, said = listed[result_id].review, (decision, change.person, change.reason)
        if old and (old.decision, old.person, old.comment) == said:
            continue
        reviews.add(db, SampleReview(alert.id, result_id, decision, change.time, *said[1:]))
        which = {"alert": alert.id, "result": result_id, "sample": listed[result_id].result.sample}
        before = {**which, "decision": term(old.decision)} if old else None
        after = {**which, "decision": term(decision)}
        audit.add(db, change, "sample reviewed", alert.subject, before, after)
