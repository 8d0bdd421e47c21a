"""A prepared statement must do what SQLAlchemy does with it."""

from datetime import datetime, timedelta, timezone

import pytest
import sqlalchemy as sa

from qcservice.store import prepared, tables
from qcservice.store.database import Refused, StoreError, insert
from tests.support.labs import enter, typed_check

TIME = datetime(2026, 3, 1, 7, tzinfo=timezone(timedelta(hours=8)))
READING = {
    **{"instrument": "天平 '?", "channel": "m", "digits": "1.0", "unit": "g", "time": TIME},
    **{"raw": b"\x00\xff", "typed": False, "unasked": True},
}


def test_every_table_reads_the_same(open_lab, database):
    lab, store = open_lab(typed_check(), database)
    enter(lab, store, 10, 11)
    enter(lab, store, 5, sample="S")
    with store.read() as db:
        for table in tables.metadata.tables.values():
            query = table.select().order_by(*table.primary_key)
            found = [row._asdict() for row in prepared.rows(db, query)]
            assert repr(found) == repr(
                [{str(k): v for k, v in row.items()} for row in db.execute(query).mappings()]
            )
        assert len(prepared.rows(db, tables.verdicts.select())) == 3


def test_a_row_is_stored_the_same(open_lab):
    _, store = open_lab("")
    with store.write() as db:
        db.execute(tables.readings.insert(), READING)
        assert insert(db, tables.readings, **READING) == 2
        plain, ours = (row[1:] for row in db.exec_driver_sql("SELECT * FROM readings"))
    assert ours == plain
    assert "2026-02-28 23:00:00.000000" in ours


@pytest.mark.parametrize(
    "wrong", [{"time": TIME.replace(tzinfo=None)}, {"unit": None}, {"unit": "\ud800"}]
)
def test_a_value_that_cannot_be_stored_is_refused(open_lab, wrong):
    _, store = open_lab("")
    with pytest.raises(Refused), store.write() as db:
        insert(db, tables.readings, **READING | wrong)


def test_a_full_database_is_no_refusal(open_lab):
    _, store = open_lab("")
    with pytest.raises(StoreError, match="full") as raised, store.write() as db:  # noqa: PT012
        db.exec_driver_sql("PRAGMA max_page_count = 1")
        insert(db, tables.readings, **READING | {"raw": bytes(1_000_000)})
    assert not isinstance(raised.value, Refused)


def test_a_parameter_that_is_unknown_or_missing_is_an_error(open_lab):
    _, store = open_lab("")
    query = tables.readings.select().where(tables.readings.c.unit == sa.bindparam("wanted"))
    with pytest.raises(TypeError, match="other"), store.read() as db:
        prepared.rows(db, query, wanted="g", other=1)
    with pytest.raises(Refused, match="wanted"), store.read() as db:
        prepared.rows(db, query)
