import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from qcservice.instruments import Reading
from qcservice.store import readings, results, runs, tables
from qcservice.store.database import REVISION, StoreError
from qcservice.store.store import Store
from tests.support.labs import enter, typed_check


def test_the_migrations_make_the_tables_of_today(open_lab, database):
    _, store = open_lab("", database)
    with store.read() as db:
        context = MigrationContext.configure(db)
        assert compare_metadata(context, tables.metadata) == []
        assert context.get_current_revision() == REVISION


def test_sqlite_is_set_up_to_lose_nothing(tmp_path):
    with Store(tmp_path / "a ?#%20.db") as store, store.read() as db:
        names = ("journal_mode", "synchronous", "foreign_keys")
        assert [db.scalar(sa.text(f"PRAGMA {name}")) for name in names] == ["wal", 2, 1]
    assert (tmp_path / "a ?#%20.db").exists()


def test_a_reading_comes_back_as_it_was(open_lab, database):
    _, store = open_lab("", database)
    morning = datetime(2026, 3, 1, 7, 30, 0, 123456, ZoneInfo("Asia/Shanghai"))
    with store.write() as db:
        readings.add(db, Reading("温度'; --", "1.500", "°C", bytes(range(256)), morning), "a")
    with store.read() as db:
        found = readings.last(db, "a")
    assert (found.channel, found.digits, found.raw) == ("温度'; --", "1.500", bytes(range(256)))
    assert found.time == datetime(2026, 2, 28, 23, 30, 0, 123456, UTC)


def test_a_result_comes_back_as_it_was(open_lab, database):
    check = typed_check(
        "chart = { center = 10, sigma = 0.1 }\nprecision = { sigma0 = 1, block = 2 }"
    )
    lab, store = open_lab(check, database)
    made = enter(lab, store, 10.1, 10.123456789012345e1)
    with store.read() as db:
        assert list(results.every(db, "c")) == made
    assert made[1].verdict.precision is not None


def test_every_result_is_read_across_batches(open_lab, monkeypatch):
    monkeypatch.setattr(results, "BATCH", 2)
    lab, store = open_lab(typed_check())
    enter(lab, store, 1, 2, 3, 4, 5)
    with store.read() as db:
        assert [result.budget.value for result in results.every(db, "c")] == [1, 2, 3, 4, 5]


def test_nan_is_never_stored(open_lab, database):
    lab, store = open_lab(typed_check(), database)
    (good,) = enter(lab, store, 10)
    with store.write() as db:
        run_id = runs.begin(db, "c", 1, "operator", None, None, good.time)
    bad = replace(good.budget, value=math.nan)
    with pytest.raises((StoreError, ValueError), match="Out of range float"), store.write() as db:
        results.add(db, replace(good, run_id=run_id, budget=bad), good.time)


def test_writers_at_the_same_time_make_one_chart_and_one_alert(open_lab, database):
    lab, store = open_lab(typed_check(), database)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: enter(lab, store, 11, 11), range(8)))
    with store.read() as db:
        count = {
            n: db.scalar(sa.select(sa.func.count(t.c.id)))
            for n, t in tables.metadata.tables.items()
        }
    assert [count[name] for name in ("results", "periods", "methods", "alerts")] == [16, 1, 1, 1]


def test_many_may_open_a_new_database_at_once(tmp_path):
    def tables_in(file):
        with Store(file) as store, store.read() as db:
            return len(sa.inspect(db).get_table_names())

    for attempt in range(5):
        with ThreadPoolExecutor(6) as pool:
            found = set(pool.map(tables_in, [tmp_path / f"{attempt}.db"] * 6))
        assert found == {len(tables.metadata.tables) + 1}


def test_a_newer_database_is_refused(tmp_path):
    with Store(tmp_path / "q.db") as store, store.write() as db:
        db.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(StoreError, match="newer qcservice"):
        Store(tmp_path / "q.db")


def test_another_file_is_refused_untouched(tmp_path):
    (tmp_path / "q.db").write_text("not a database " * 100)
    with pytest.raises(StoreError, match=r"q\.db failed: file is not a database"):
        Store(tmp_path / "q.db")
    assert (tmp_path / "q.db").read_text() == "not a database " * 100
