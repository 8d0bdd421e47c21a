"""What must hold between rows. This covers columns that change, and so can have no seal."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress

from qcservice.store import inspection
from qcservice.store.inspection import Row, Unreadable
from qcservice.store.store import Store

from .verify_report import Finding, Report

AT_ONCE = 500

# What the column sha256 of each of these tables is the SHA-256 of.
_HASHED: Mapping[str, Callable[[Row], bytes]] = {
    "methods": lambda row: row["text"].encode(),
    "captures": lambda row: row["raw"],
    "calibrations": lambda row: json.dumps(
        [row["instrument"], row["content"]], sort_keys=True
    ).encode(),
}


def check_hashes(store: Store, ends: Mapping[str, int], report: Report) -> None:
    for table, hashed in _HASHED.items():
        for ids in inspection.batches(store, table, ends[table], AT_ONCE):
            with store.read() as db:
                rows = inspection.by_id(db, table, ids)
            for row in rows.values():
                with suppress(Unreadable, TypeError, AttributeError):
                    if hashlib.sha256(hashed(row)).hexdigest() == row["sha256"]:
                        continue
                report.add(Finding("inconsistent", table, row["id"], "does not match its SHA-256"))


def check_runs(store: Store, last: int, report: Report, done: Callable[[int], object]) -> None:
    for ids in inspection.batches(store, "runs", last, AT_ONCE):
        with store.read() as db:  # a run may be ending just now, so all of it is read at once
            runs = inspection.by_id(db, "runs", ids, ["state"])
            results = inspection.by_link(db, "results", "run_id", ids, ["id"])
            repeats = inspection.by_link(db, "repeats", "run_id", ids, ["number"])
            inputs = inspection.by_link(db, "run_inputs", "run_id", ids)
        for run_id, run in runs.items():
            problems = []
            if run.get("state") == "finished" and not results[run_id]:
                problems.append("is marked as finished, but has no result")
            if not _agree(inputs[run_id], repeats[run_id]):
                problems.append("has other readings set aside than its repeats say")
            for problem in problems:
                report.add(Finding("inconsistent", "runs", run_id, problem))
        done(ids[-1])


def of_result(result: Row, run: Row | None, verdicts: Sequence[Row]) -> Iterator[str]:
    """Yield what is inconsistent about a result. A column that cannot be read counts as wrong."""
    current = [verdict for verdict in verdicts if not verdict.get("superseded")]
    if not verdicts:
        yield "has no verdict, which hides it"
    elif current != [verdicts[-1]]:
        yield "does not have its last verdict, and only that, in force"
    budget = result.get("budget")
    if not isinstance(budget, dict) or budget.get("value") != result.get("value"):
        yield "has another value than its budget"
    if (result.get("run_id") is None) == (result.get("import_id") is None):
        yield "must have either a run or an import"
    if run is not None:
        if run.get("state") != "finished" or not run.get("ended_at") or run.get("error"):
            yield f"comes from run {run['id']}, which is not marked as finished"
        if any(run.get(name) != result.get(name) for name in ("check_name", "sample")):
            yield f"has another check or sample than run {run['id']}"


def _agree(inputs: Sequence[Row], repeats: Sequence[Row]) -> bool:
    """Return whether each repeat set a reading aside, and none gave way to an earlier reading."""
    numbers = {repeat.get("number") for repeat in repeats}
    if {used.get("set_aside") for used in inputs} - {0} != numbers:
        return False
    places = defaultdict(list)
    for used in inputs:
        places[used.get("replicate"), used.get("input")].append(used.get("set_aside"))
    order = [*(repeat.get("number") for repeat in repeats), 0]
    return all(marks == sorted(marks, key=order.index) for marks in places.values())
