"""What the limits commands print."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from qcservice.clock import utc_now
from qcservice.control import Limits, Review
from qcservice.control.wording import describe_limits
from qcservice.lab.charting.limits import Proposal
from qcservice.lab.charting.proposed_limits import Draft
from qcservice.lab.model import Check, Lab
from qcservice.lab.review.status import check_status, doubts
from qcservice.store import periods
from qcservice.store.database import Connection
from qcservice.store.periods import SETTLED, StoredLimits

from .common import print_json, quoted


def print_history(db: Connection, lab: Lab, check: Check, as_json: bool) -> None:
    status = check_status(db, lab, check, utc_now())
    history = {period: periods.limits_of(db, period) for period in periods.of_check(db, check.name)}
    warnings = doubts(db, status.limits) if status.limits else []
    if as_json:
        listed = [
            {
                "material": period.setting.material,
                "lot": period.lot,
                "started_at": period.start.time.isoformat(),
                "started_by": period.start.person,
                "reason": period.start.reason,
                "limits": [_document(version) for version in versions],
            }
            for period, versions in history.items()
        ]
        in_force = status.limits and _document(status.limits)
        rate = status.false_alarms or None
        print_json(
            {
                "limits": in_force,
                "doubts": warnings,
                "false_alarms": rate,
                "periods": listed,
                "advice": status.advice and status.advice.text,
            }
        )
        return
    print(check.title)
    if status.limits:
        print(f"{describe_limits(status.limits, check.method.unit)}.\n{status.false_alarms}")
    else:
        print(status.why_no_limits or "It has only specification limits.")
    for warning in warnings:
        print(f"Warning: {warning}")
    if status.advice:
        print(status.advice.text)
        if count := status.advice.baseline:
            print(f"To see them: qcservice limits set {check.name} --last {count}")
    elif status.limits and status.limits.is_provisional:
        print(f"These limits are provisional. New ones are proposed at {SETTLED} results.")
    for period, versions in history.items():
        start = period.start
        print(f"\nPeriod from {lab.local(start.time)}, by {start.person}: {start.reason}")
        if period.material:
            print(f"  {period.material}")
        for version in versions:
            print(f"  {describe_limits(version, period.setting.unit)}")
            print(f"    set {lab.local(version.set_at)} by {version.set_by}: {version.reason}")


def print_limits(draft: Draft, stored: StoredLimits | None, as_json: bool) -> None:
    limits, warnings, rate = draft.limits, draft.warnings, draft.false_alarms
    if as_json:
        facts = {"doubts": warnings, "false_alarms": rate, "set": stored is not None}
        print_json({"limits": _document(stored or limits), **facts})
        return
    print(f"{describe_limits(limits, draft.check.method.unit)}.")
    if draft.proposal:
        print(f"From a {draft.proposal.source}.")
    print(rate)
    for warning in warnings:
        print(f"Warning: {warning}")
    print("They hold from the next result on." if stored else "To set them, add --reason TEXT.")


def print_review(
    check: Check, review: Review, proposal: Proposal, config: Path, as_json: bool
) -> None:
    numbers = f"{proposal.results[0].id}-{proposal.results[-1].id}"
    if as_json:
        tests = [asdict(test) for test in review.tests]
        proposed = {"proposed": _document(proposal.baseline.limits), "doubts": proposal.doubts}
        verdict = {"changed": review.changed, "verdict": review.verdict}
        print_json({"results": numbers, "tests": tests, **verdict, **proposed})
        return
    print(f"{check.title}: {len(proposal.results)} results (no. {numbers}) against the limits")
    for test in review.tests:
        print(f"  {test.text}")
    print(f"{review.verdict}\n")
    print(f"Proposed: {describe_limits(proposal.baseline.limits, check.method.unit)}.")
    for warning in proposal.doubts:
        print(f"Warning: {warning}")
    print("To accept them:")
    accept = f"limits set {check.name} --results {numbers} --reason TEXT --config {quoted(config)}"
    print(f"  qcservice {accept}")


def _document(limits: Limits) -> dict[str, Any]:
    own = {field.name for field in fields(Limits)}
    found = {key: value for key, value in asdict(limits).items() if key in own}
    found["lower"], _, found["upper"] = limits.location
    if isinstance(limits, StoredLimits):
        found |= {"set_at": limits.set_at.isoformat(), "set_by": limits.set_by}
        found |= {"reason": limits.reason, "baseline": limits.baseline}
        found["provisional"] = limits.is_provisional
    return found
