"""Verifying a store: its hash chain, what must hold between its rows, and each result.

It verifies the store as of one moment, but holds no transaction open for long. SQLite cannot
recycle its write-ahead log while a reader stays, and a busy daemon would fill the disk. Sealed
rows are only ever added, so the last id of each table at that moment fixes the view just as well.
"""

from collections.abc import Callable, Iterable, Iterator

from qcservice.store import hash_chain, inspection
from qcservice.store.inspection import Row
from qcservice.store.store import Store

from . import verify_rows
from .recompute import Records, differences
from .verify_chain import Chain
from .verify_report import Finding, Label, Report, Seal

__all__ = ["Finding", "Report", "Seal", "verify"]

RESULTS_AT_ONCE = 200
MOST_FIGURES = 3  # named in one finding

Progress = Callable[[str, int, int], object]  # the table, how far it has come, and its last id


def verify(
    store: Store, noted: Iterable[Seal] = (), progress: Progress = lambda *_: None
) -> Report:
    """Verify the store, and return the findings. It writes nothing, and others may go on writing.

    `noted` are seals that were written down earlier.
    """
    with store.read() as db:
        ends = {table: inspection.last_id(db, table) for table in (*hash_chain.SEALED, "seals")}
        last = inspection.by_id(db, "seals", [ends["seals"]], ["sha256"]).get(ends["seals"])
    report = Report(Seal(last["id"], str(last.get("sha256"))) if last else None)

    def done(table: str) -> Callable[[int], object]:
        progress(table, 0, ends[table])
        return lambda row_id: progress(table, row_id, ends[table])

    chain = Chain(store, ends, report)
    for seal in noted:
        chain.check_noted(seal)
    chain.check_seals(done("seals"))
    for table in hash_chain.SEALED:
        chain.check_unsealed(table)
    verify_rows.check_hashes(store, ends, report)
    verify_rows.check_runs(store, ends["runs"], report, done("runs"))
    _check_results(store, ends["results"], report, done("results"))
    return report


def _check_results(store: Store, last: int, report: Report, done: Callable[[int], object]) -> None:
    for ids in inspection.batches(store, "results", last, RESULTS_AT_ONCE):
        with store.read() as db:
            results = list(inspection.by_id(db, "results", ids).values())
            verdicts = inspection.by_link(db, "verdicts", "result_id", ids, ["superseded"])
            records = Records(db, results)
        for result in results:
            run, where = records.runs.get(result.get("run_id", 0)), ("results", result["id"])
            for problem in verify_rows.of_result(result, run, verdicts[result["id"]]):
                report.add(Finding("inconsistent", *where, problem, Label.of_row(result)))
            if result.get("run_id") is None:
                report.imported += 1
                continue
            report.recomputed += 1
            for problem in _recomputed(records, result):
                report.add(Finding("miscalculated", *where, problem, Label.of_row(result)))
        done(ids[-1])


def _recomputed(records: Records, result: Row) -> Iterator[str]:
    try:
        found = list(differences(result["budget"], records.recompute(result)))
    except Exception as error:  # whatever damage leads to, the other results must be verified
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        yield f"cannot be recomputed: {cause[:300]}"
        return
    if found:
        named = [f"its {name} is {old}, but comes out as {new}" for name, old, new in found]
        more = ["and more"] if len(named) > MOST_FIGURES else []
        yield f"does not follow from its readings: {'; '.join(named[:MOST_FIGURES] + more)}"
