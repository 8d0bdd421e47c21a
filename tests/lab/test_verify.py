"""What was done behind the product's back is named."""

import sqlite3
from contextlib import closing

import pytest

from qcservice.lab.maintenance import verify_report
from qcservice.lab.maintenance.verify import Seal, verify
from qcservice.store import hash_chain, readings, tables
from tests.support.bench import BenchRun
from tests.support.labs import enter, typed_check
from tests.support.monitoring import START, at, exclude
from tests.support.tampering import behind_its_back, edit_json, rewrite_chain

SECOND = "Result 2 (check c, 2026-03-02 02:00:00, 10.2 g)"


def fill(lab, store):
    for hour, value in enumerate(("10.1", "10.2", "9.9"), 1):
        enter(lab, store, value, operator="Li", **at(hours=hour))
    return lab, store


@pytest.fixture
def site(open_lab, database):
    return fill(*open_lab(typed_check(), database))


@pytest.fixture
def store(site):
    return site[1]


@pytest.fixture
def sqlite(open_lab):
    return fill(*open_lab(typed_check()))


def found(store, *noted):
    report = verify(store, noted)
    assert report.ok == (not report.findings)
    return {(one.kind, one.table, one.id) for one in report.findings}


def texts(store):
    return [str(finding) for finding in verify(store).findings]


def test_an_untouched_store_passes(store):
    report = verify(store)
    with store.read() as db:
        rows = sum(
            len(db.execute(tables.metadata.tables[t].select()).all()) for t in hash_chain.SEALED
        )
        assert report.last_seal == hash_chain.last(db)
    assert (report.findings, report.ok, report.recomputed, report.rows) == ([], True, 3, rows)


def test_a_changed_result_is_named_as_it_was_and_as_it_is(store):
    behind_its_back(store, "UPDATE results SET value = 10.0 WHERE id = 2")
    assert texts(store)[0] == (
        f"{SECOND} was changed after seal 6. It now reads: check c, 2026-03-02 02:00:00, 10 g."
    )
    assert found(store) == {("changed", "results", 2), ("inconsistent", "results", 2)}


def test_a_removed_result_is_named_though_nothing_is_left_of_it(store):
    behind_its_back(
        store,
        *(f"DELETE FROM {table} WHERE id = 2" for table in ("results", "verdicts", "runs")),
        *(f"DELETE FROM {table} WHERE id = 2" for table in ("run_inputs", "readings")),
    )
    assert f"{SECOND} was removed after seal 6." in texts(store)
    gone = ("results", "verdicts", "runs", "run_inputs", "readings")
    assert found(store) == {("removed", table, 2) for table in gone}


CASES = {
    "UPDATE audit SET person = 'Wang' WHERE id = 2": [("changed", "audit", 2)],
    "DELETE FROM audit WHERE id = 2": [("removed", "audit", 2)],
    "INSERT INTO notes (id, result_id, time, person, text)"
    " VALUES (7, 1, '2026-03-02 00:00:00', 'Li', 'x')": [("unsealed", "notes", 7)],
    "UPDATE limits SET center = 10.1": [("changed", "limits", 1)],
    "UPDATE verdicts SET state = 'excluded' WHERE id = 2": [("changed", "verdicts", 2)],
    "UPDATE verdicts SET superseded = true WHERE id = 2": [("inconsistent", "results", 2)],
    "UPDATE runs SET state = 'failed' WHERE id = 2": [("inconsistent", "results", 2)],
    "DELETE FROM results WHERE id = 2": [("removed", "results", 2), ("inconsistent", "runs", 2)],
    "DELETE FROM verdicts WHERE id = 2": [
        ("removed", "verdicts", 2),
        ("inconsistent", "results", 2),
    ],
    "UPDATE readings SET digits = '10.3' WHERE id = 2": [
        ("changed", "readings", 2),
        ("miscalculated", "results", 2),
    ],
    "DELETE FROM readings WHERE id = 2": [
        ("removed", "readings", 2),
        ("miscalculated", "results", 2),
    ],
    "UPDATE run_inputs SET set_aside = 1 WHERE id = 2": [
        ("inconsistent", "runs", 2),
        ("miscalculated", "results", 2),
    ],
    "UPDATE methods SET text = text || '# a remark'": [
        ("changed", "methods", 1),
        ("inconsistent", "methods", 1),
    ],
    "UPDATE seals SET sha256 = 'abc' WHERE id = 4": [("broken", "seals", 4)],
    "UPDATE seals SET content = content || ' ' WHERE id = 4": [("broken", "seals", 4)],
    "UPDATE seals SET content = '[1' WHERE id = 4": [
        ("broken", "seals", 4),
        ("unsealed", "readings", 2),
    ],
    """UPDATE seals SET content = '{"keys":[[1,""]]}' WHERE id = 4""": [
        ("broken", "seals", 4),
        ("unsealed", "readings", 2),
    ],
    "DELETE FROM seals WHERE id = 1": [("removed", "seals", 1), ("unsealed", "readings", 1)],
    "DELETE FROM seals WHERE id = 4": [("removed", "seals", 4), ("unsealed", "readings", 2)],
    "INSERT INTO seals VALUES (-1, '{}', '')": [("broken", "seals", -1)],
    "UPDATE readings SET time = 'infinity' WHERE id = 2": [("unreadable", "readings", 2)],
}


@pytest.mark.slow
@pytest.mark.parametrize("statement", CASES)
def test_just_what_was_touched_is_named(store, statement):
    behind_its_back(store, statement)
    assert found(store) == set(CASES[statement])


@pytest.mark.slow
@pytest.mark.parametrize("junk", ["'{'", "x'ff00'", "CAST(x'ff00' AS TEXT)", "1e999", "'[7]'"])
def test_junk_in_any_column_is_named_and_no_crash(sqlite, junk):
    """SQLite lets any column hold anything."""
    store = sqlite[1]
    with closing(sqlite3.connect(store.database, isolation_level=None)) as raw:
        for table in ("results", "readings", "runs", "run_inputs", "methods", "verdicts", "seals"):
            for column in tables.metadata.tables[table].c.keys()[1:]:
                (old,) = raw.execute(f"SELECT {column} FROM {table} WHERE id = 1").fetchone()
                raw.execute(f"UPDATE {table} SET {column} = {junk} WHERE id = 1")
                named = {(one.table, one.id) for one in verify(store).findings if str(one)}
                raw.execute(f"UPDATE {table} SET {column} = ? WHERE id = 1", [old])
                # A truth value that stays true has not changed.
                if column not in (*hash_chain.SEALED.get(table, ()), "typed"):
                    assert (table, 1) in named, column
    assert verify(store).ok


def test_an_unreadable_result_is_named_by_its_seal(sqlite):
    behind_its_back(sqlite[1], "UPDATE results SET budget = '{', time = 'noon' WHERE id = 2")
    first = f"{SECOND} was changed after seal 6, and its time, budget cannot be read."
    assert texts(sqlite[1])[0] == first


def test_a_removed_row_stays_named_when_its_id_is_given_out_again(sqlite):
    lab, store = sqlite
    with store.write() as db:
        readings.add_fault(db, "balance", START, "overload", b"")
    behind_its_back(store, "DELETE FROM faults")
    with store.write() as db:
        readings.add_fault(db, "balance", START, "silent", b"")
    enter(lab, store, 10)
    assert "Fault 1 was removed, and seal 11 has another row in its place." in texts(store)


def test_an_old_verdict_cannot_be_put_back_in_force(site):
    lab, store = site
    exclude(lab, store, 3)
    assert found(store) == set()
    behind_its_back(store, "UPDATE verdicts SET superseded = NOT superseded WHERE result_id = 3")
    assert found(store) == {("inconsistent", "results", 3)}


def test_a_repeated_reading_cannot_be_swapped_back(served, open_lab):
    site = served(*open_lab(typed_check()))
    run = BenchRun.begin(site.client("technician"))
    run.type("10.10")
    run.send("repeat", step=1, reason="a draught")
    run.type("10.1")  # the same result, so only the order tells
    assert found(site.store) == set()
    run.finish()
    assert found(site.store) == set()
    swap = ("= 2 WHERE id = 1", "= 1 WHERE id = 2", "= 0 WHERE id = 1")
    behind_its_back(site.store, *(f"UPDATE run_inputs SET set_aside {part}" for part in swap))
    assert found(site.store) == {("inconsistent", "runs", 1)}


def test_a_capture_must_match_its_hash(store):
    with store.write() as db:
        readings.capture(db, "meter", START, b"0.8176")
    assert found(store) == set()
    behind_its_back(store, tables.captures.update().values(raw=b"0.8177"))
    rewrite_chain(store)
    assert found(store) == {("inconsistent", "captures", 1)}


def test_recomputing_alone_catches_a_result_whose_seals_were_rewritten(store):
    forged = {"value": 10.0, "replicates": [10.0], "text": "(10.00 ± 0.10) g, k = 2"}
    edit_json(store, "results", "budget", 2, lambda budget: budget.update(forged))
    behind_its_back(store, "UPDATE results SET value = 10.0 WHERE id = 2")
    rewrite_chain(store)
    assert found(store) == {("miscalculated", "results", 2)}
    assert "its value is 10.0, but comes out as 10.2" in texts(store)[0]


def test_only_a_noted_seal_catches_a_rewritten_chain(store):
    noted = verify(store).last_seal
    assert found(store, noted, Seal(noted.number, noted.sha256[:16])) == set()
    behind_its_back(store, "UPDATE audit SET person = 'Wang' WHERE id = 2")
    rewrite_chain(store)
    assert (found(store), found(store, noted)) == (set(), {("changed", "seals", 9)})


def test_only_a_noted_seal_catches_a_cut_off_tail(site):
    lab, store = site
    noted = verify(store).last_seal
    behind_its_back(
        store,
        "DELETE FROM seals WHERE id > 6",
        "DELETE FROM audit WHERE id = (SELECT max(id) FROM audit)",
        *(f"DELETE FROM {table} WHERE id = 3" for table in ("results", "verdicts", "runs")),
        *(f"DELETE FROM {table} WHERE id = 3" for table in ("run_inputs", "readings")),
    )
    assert (found(store), found(store, noted)) == (set(), {("removed", "seals", 9)})
    enter(lab, store, 10)
    assert found(store, noted) == {("changed", "seals", 9)}


def test_what_is_written_meanwhile_is_left_for_next_time(site):
    lab, store = site
    before = verify(store)

    def write(*_):
        (result,) = enter(lab, store, 10)
        exclude(lab, store, 1, undo=result.id % 2 == 1)

    assert verify(store, progress=write) == before
    after = verify(store)
    assert (after.findings, after.recomputed > 5) == ([], True)


def test_new_rows_are_not_blamed_along_with_a_foreign_one(site):
    lab, store = site
    copy = "INSERT INTO readings SELECT 500, instrument, channel, digits, unit, time, raw, typed, "
    behind_its_back(store, f"{copy} unasked FROM readings WHERE id = 1")
    report = verify(store, progress=lambda *_: enter(lab, store, 10))
    assert [(one.kind, one.id) for one in report.findings] == [("unsealed", 500)]


def test_the_write_ahead_log_can_be_recycled_meanwhile(sqlite):
    lab, store = sqlite
    was_busy = []

    def write_and_recycle(*_):
        enter(lab, store, 10)
        with closing(sqlite3.connect(store.database, timeout=0)) as raw:
            was_busy.append(raw.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0])

    assert verify(store, progress=write_and_recycle).ok
    assert set(was_busy) == {0}


def test_findings_beyond_the_most_are_only_counted(sqlite, monkeypatch):
    monkeypatch.setattr(verify_report, "MOST_KEPT", 2)
    behind_its_back(sqlite[1], "DELETE FROM seals")
    report = verify(sqlite[1])
    assert [one.id for one in report.findings if one.table == "results"] == [1, 2]
    assert (report.counts["results", "unsealed"], report.last_seal) == (3, None)
