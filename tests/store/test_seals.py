"""The writing side of the hash chain. Its stored form must never change."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta, timezone

import pytest

from qcservice.instruments import Reading
from qcservice.lab.maintenance.verify import verify
from qcservice.store import audit, hash_chain, messages, readings, tables
from qcservice.store.audit import Change
from qcservice.store.database import insert
from qcservice.store.store import Store
from tests.support.labs import typed_check

TIME = datetime(2026, 3, 2, 16, 30, 0, 250, timezone(timedelta(hours=8)))

# Each text was written out from the form that the manual gives, and hashed by sha256sum.
# A digest is the first 32 characters of the SHA-256 of the row's text.
#   {"channel":"m","digits":"10.50","id":1,"raw":"00532053","time":"2026-03-02T08:30:00.000250
#     +00:00","typed":false,"unasked":false,"unit":"g"}
#   {"action":"measured","after":{"a":"\u03c3","z":[1.0,null,1e-07]},"id":1,"person":"\u674e",
#     "reason":"","subject":"c","time":"2026-03-02T08:30:00+00:00"}
#   {"budget":{"unit":"g","value":10.0},"check_name":"c","id":1,"kind":"sample","position":"20
#     26-03-02T08:30:00.000250+00:00","sample":"S1","simulated":false,"time":"2026-03-02T08:30:0
#     0.000250+00:00","value":10.0}
#   {"id":1,"instrument":"b","message":"m","raw":"","time":"2026-03-02T08:30:00.000250+00:00"}
FIRST = (
    '{"audit":[[1,"e74813be7fb31573c6b10b8a5f412bda"]],'
    '"readings":[[1,"d4d77dc526faeed7d35b6dace782ca2e"]]}'
)
FIRST_SHA256 = "d164ec2c1ed9f09f697647871fe4af25429e91a560ecf3a2ed32351c8cc284a9"
SECOND = (
    '{"faults":[[1,"91a2b7cbadd1c9da033d2a6108075d58"]],'
    '"results":[[1,"c963e3f1ccfe90ddc14babb6211f6c26",'
    '"c","S1","2026-03-02T08:30:00.000250+00:00",10.0,"g"]]}'
)
SECOND_SHA256 = "03938c53b1be38290fbb8e28fa8129d750e00e77d22a77cdfdc708c8f183530a"
# Since format 0002 the same rows also have "after_i18n":[], "reason_i18n":[], "budget_i18n":[] and
# "message_i18n":[]. These were hashed in the same way.
WITH_MESSAGES = {
    "e74813be7fb31573c6b10b8a5f412bda": "68fee1385d421e5a87be721089b1877c",
    "c963e3f1ccfe90ddc14babb6211f6c26": "47128f305850a40eb29c2eaaa92500ad",
    "91a2b7cbadd1c9da033d2a6108075d58": "d0a8f1305b1ffbb5a3a256ad9b5232bb",
    FIRST_SHA256: "abbb854145a0dde2f218d5d1efc2c1890b433c1db74ddf4eec491bffd92f985a",
    SECOND_SHA256: "624ae00fdada8d0667d078b42f36ee13e3206216c14442bee19d8bb166bc967a",
}
DAY = "d0f7f224a402c13ecd3112c6d027c3ae"  # of {"day":"2026-03-02"}


@pytest.fixture
def store(open_lab, database):
    return open_lab(typed_check(), database)[1]


def chain(store):
    with store.read() as db:
        return [tuple(row) for row in db.execute(tables.seals.select().order_by("id"))]


def sealed(store):
    """The ids in each seal."""
    contents = (json.loads(content) for _, content, _ in chain(store))
    return [{table: [row[0] for row in rows] for table, rows in one.items()} for one in contents]


def read(db, digits="1"):
    return readings.add(db, Reading("m", digits, "g", b"\x00S S", TIME), None).id


@pytest.mark.parametrize("format", ["0001", "0002"])
def test_the_stored_form(store, monkeypatch, format):
    expected = json.dumps([(1, FIRST, FIRST_SHA256), (2, SECOND, SECOND_SHA256)])
    if format == "0001":
        monkeypatch.setattr(messages, "for_writing", lambda _, values: values)
    else:
        for old, new in WITH_MESSAGES.items():
            expected = expected.replace(old, new)
    with store.write() as db:
        read(db, "10.50")
        after = {"z": [1.0, None, 1e-7], "a": "σ"}
        audit.add(db, Change(TIME.replace(microsecond=0), "李", ""), "measured", "c", None, after)
    with store.write() as db:
        insert(
            *(db, tables.results),
            **{"check_name": "c", "kind": "sample", "sample": "S1", "time": TIME, "position": TIME},
            **{"value": 10, "budget": {"value": 10.0, "unit": "g"}, "simulated": False},
        )
        insert(db, tables.faults, instrument="b", time=TIME, message="m", raw=b"", cleared_at=TIME)
    assert chain(store) == list(map(tuple, json.loads(expected)))
    assert hash_chain.digest({"day": date(2026, 3, 2), "new": None}) == DAY


def test_a_new_table_needs_a_decision():
    """Seal it, or name it here and among the limits in docs/verify.md."""
    assert tables.metadata.tables.keys() - hash_chain.SEALED.keys() == {
        *("accounts", "keys", "postings", "mails", "bench_runs", "benches", "recorded", "seals")
    }
    for name, changing in hash_chain.SEALED.items():
        assert set(changing) <= set(tables.metadata.tables[name].c.keys())


def test_only_new_rows_make_a_seal(store):
    with store.write() as db:
        readings.add_fault(db, "b", TIME, "silent", b"")
    with store.write() as db:
        readings.clear_silence(db, "b", TIME)
    with store.write() as db:
        insert(db, tables.accounts, name="li", role="viewer", disabled=False)
    assert sealed(store) == [{"faults": [1]}]
    assert verify(store).ok


def test_a_failed_transaction_leaves_no_seal_and_no_gap(store):
    with pytest.raises(ZeroDivisionError), store.write() as db:
        read(db, str(read(db) / 0))
    with store.write() as db:
        kept = read(db)
    assert (sealed(store), chain(store)[0][0]) == ([{"readings": [kept]}], 1)


@pytest.mark.parametrize("steps", ["u", "uk", "ku", "kuk", "uuku"])
def test_rows_that_a_savepoint_undid_get_no_seal(store, steps):
    kept = []
    with store.write() as db:
        for step in steps:
            with db.begin_nested() as part:
                row = read(db, "1" if step == "k" else "2")
                kept.append(row) if step == "k" else part.rollback()
    assert sealed(store) == ([{"readings": kept}] if kept else [])
    assert verify(store).findings == []


@pytest.mark.slow
@pytest.mark.parametrize("count", [1000, 2001])
def test_an_import_is_spread_over_seals(open_lab, database, command, tmp_path, count):
    lab, store = open_lab(typed_check(), database)
    days = (datetime(2015, 1, 1, tzinfo=UTC) + timedelta(n) for n in range(count))
    file = tmp_path / "old.csv"
    file.write_text("time,value\n" + "".join(f"{day.isoformat()},10.1\n" for day in days))
    assert command("import", "c", file, "--config", lab.file).status == 0
    found = sealed(store)
    for table in ("results", "verdicts"):
        assert [row for one in found for row in one.get(table, ())] == list(range(1, count + 1))
    assert max(len(ids) for one in found for ids in one.values()) == 1000
    report = verify(store)
    assert (report.findings, report.imported, report.recomputed) == ([], count, 0)


def test_writers_of_several_connections_make_one_chain(store):
    def write(_):
        with Store(store.database) as own:
            for _ in range(10):
                with own.write() as db:
                    read(db)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(write, range(3)))
    assert sealed(store) == [{"readings": [row]} for row in range(1, 31)]
    assert verify(store).ok


def test_a_foreign_row_is_not_sealed_along_with_our_own(store):
    """PostgreSQL numbers our next row below it."""
    with store.transaction(writes=True) as db:
        row = {"channel": "m", "digits": "9", "unit": "g", "time": TIME, "raw": b""}
        db.execute(tables.readings.insert().values(id=500, typed=True, unasked=False, **row))
    with store.write() as db:
        own = read(db)
    assert sealed(store) == [{"readings": [own]}]
