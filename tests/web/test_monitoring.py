"""/health and /metrics."""

import re
import shutil
import sqlite3
import subprocess
import threading
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import timedelta
from importlib.metadata import version

import pytest
import sqlalchemy as sa
from prometheus_client.parser import text_string_to_metric_families
from pytest import approx

from qcservice.clock import utc_now
from qcservice.instruments import InstrumentError
from qcservice.lab.ingest.events import Faulted
from qcservice.lab.ingest.queue import SpoolingRecorder
from qcservice.store import tables
from qcservice.store.database import StoreError
from qcservice.web.api import health, metrics
from qcservice_simulators import MtSics, Quantity
from tests.conftest import missing
from tests.support.labs import enter, typed_check
from tests.support.mail import MailServer
from tests.support.manual import PAGES
from tests.support.waiting import wait_for

SIGN_IN = "[web]\nsign_in_to_look = true\n"
WELL = {"status": "ok", "database": "ok", "spool": "ok"}


def scrape(client, **options):
    """By the name without our prefix, and the labels' values."""
    response = client.get("/metrics", **options)
    assert response.status_code == 200
    assert response.headers["content-type"] == "text/plain; version=0.0.4; charset=utf-8"
    return {
        (sample.name.removeprefix("qcservice_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(response.text)
        for sample in family.samples
    }


def state(client):
    response = client.get("/health")
    assert response.status_code == (200 if response.json() == WELL else 503)
    return response.json()


def failing(**how):
    return WELL | {"status": "failing", **how}


def bearer(token):
    return {"headers": {"Authorization": f"Bearer {token}"}}


@contextmanager
def unreadable(store):
    """A folder stands in the place of the SQLite file."""
    store.engine.dispose()
    aside = store.database.rename(store.database.with_name("aside"))
    store.database.mkdir()
    yield
    store.database.rmdir()
    aside.rename(store.database)


@pytest.fixture
def busy(served, open_lab, plug, tmp_path, database):
    """A lab in which every metric has something to say."""
    text = f"""
        {MailServer().table()}
        [instruments]
        balance = {{ driver = "mt-sics", port = "{plug(MtSics(Quantity(100)))}" }}
        unplugged = {{ driver = "mt-sics", port = '{tmp_path / "no-such-port"}' }}
        [checks.timed]
        method = "methods/check-weight.toml"
        trigger = {{ every = "1 h" }}
        inputs.m = {{ instrument = "balance" }}
    """
    due = 'chart = { center = 10, sigma = 0.1 }\ndue = "1 d"'
    site = served(*open_lab(text + typed_check() + typed_check(due, "天平"), database))
    (site.result,) = enter(site.lab, site.store, 11)
    enter(site.lab, site.store, 10, check="天平", clock=lambda: utc_now() - timedelta(days=3))
    (site.reading,) = site.bench.record("balance", site.bench.read("balance"))
    with pytest.raises(InstrumentError):
        site.bench.read("unplugged")
    wait_for(lambda: not site.bench.recorder.waiting)
    return site


def test_the_metrics_tell_how_the_lab_stands(busy):
    with busy.store.write() as db:
        db.execute(tables.mails.update().values(created_at=utc_now() - timedelta(hours=10)))
    busy.bench.skipped_occurrences["timed"] += 2
    found = scrape(busy.client())
    states = {key[1:] for key, value in found.items() if key[0] == "check_state" and value}
    assert states == {("c", "out_of_control"), ("天平", "in_control"), ("timed", "not_judged")}
    expected = {
        ("check_state", "c", "in_control"): 0,
        ("check_overdue", "c"): 0,
        ("check_overdue", "天平"): 1,
        ("check_last_result_timestamp_seconds", "c"): busy.result.time.timestamp(),
        ("check_last_result_timestamp_seconds", "timed"): None,
        ("check_skipped_turns_total", "timed"): 2,
        ("instrument_faulty", "balance"): 0,
        ("instrument_faulty", "unplugged"): 1,
        ("instrument_last_reading_timestamp_seconds", "balance"): busy.reading.time.timestamp(),
        ("instrument_last_reading_timestamp_seconds", "unplugged"): None,
        ("open_alerts", "action"): 1,
        ("open_alerts", "warning"): 0,
        ("unsent_mails",): 1,
        ("oldest_unsent_mail_age_seconds",): approx(36_000, abs=180),
        ("spool_entries",): 0,
        ("spool_delay_seconds",): 0,
        ("database_up",): 1,
        ("database_writable",): 1,
        ("build_info", version("qcservice")): 1,
    }
    assert {key: found.get(key) for key in expected} == expected
    assert state(busy.client()) == WELL
    documented = set(re.findall(r"(?m)^\| `qcservice_(\w+)`", PAGES["operations.md"]))
    assert {key[0] for key in found if not key[0].startswith("process_")} == documented


def test_promtool_finds_nothing_wrong(busy):
    promtool = shutil.which("promtool") or missing("promtool")
    text = busy.client().get("/metrics").content
    assert b"\nprocess_resident_memory_bytes " in text
    done = subprocess.run([promtool, "check", "metrics"], input=text, capture_output=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, b"")


def test_a_name_is_escaped(served, open_lab):
    lab, store = open_lab(typed_check())
    name = 'a"} 1\nup{b="\\'  # more than a lab file allows
    lab = replace(lab, checks={name: replace(lab.checks["c"], name=name)})
    assert scrape(served(lab, store).client())["check_state", name, "not_judged"] == 1


def test_a_scrape_does_no_more_work_with_a_longer_history(served, open_lab):
    site, steps = served(*open_lab(MailServer().table() + typed_check())), []

    @sa.event.listens_for(site.store.engine, "checkout")
    def count(connection, *_):
        connection.set_progress_handler(lambda: steps.append(None), 1)

    def work(results):
        enter(site.lab, site.store, *[10] * results)
        steps.clear()
        scrape(site.client())
        return len(steps)

    work(3)  # SQLite reads its schema once
    short = work(3)
    assert 0 < work(100) <= short


def test_metrics_need_a_token_where_the_api_does_and_health_needs_none(served, open_lab):
    site = served(*open_lab(SIGN_IN + typed_check()))
    client, token = site.client(), site.token("viewer")
    assert state(client) == WELL
    assert client.head("/health").status_code == 200
    for refused in (client.get("/metrics"), client.get("/metrics", **bearer("wrong"))):
        assert (refused.status_code, refused.headers["www-authenticate"]) == (401, "Bearer")
    assert scrape(client, **bearer(token))["database_up",] == 1
    assert scrape(site.client("viewer"))["database_up",] == 1
    with unreadable(site.store):
        assert state(client) == failing(database="unreadable")
        assert client.get("/metrics").status_code == 401
        assert client.get("/metrics", **bearer(token)).status_code == 503


def test_without_the_database_it_tells_what_it_knows_itself(served, open_lab):
    site = served(*open_lab(typed_check()))
    client, token = site.client(), site.token("viewer")
    assert client.get("/metrics", **bearer("wrong")).status_code == 401
    with unreadable(site.store):
        assert state(client) == failing(database="unreadable")
        for found in (scrape(client), scrape(client, **bearer(token))):
            assert (found["database_up",], found["spool_entries",]) == (0, 0)
            assert ("unsent_mails",) not in found  # a 0 would look right
    assert (state(client), scrape(client)["database_up",]) == (WELL, 1)


def test_a_database_that_hangs_holds_up_no_answer_and_gathers_no_threads(
    served, open_lab, monkeypatch
):
    site, thawed, waiting = served(*open_lab("")), threading.Event(), []
    client = site.client()

    @sa.event.listens_for(site.store.engine, "checkout")
    def hang(*_):
        waiting.append(None)
        thawed.wait(170)

    try:
        with monkeypatch.context() as patch:
            for route in (health, metrics):
                patch.setattr(route, "PATIENCE", 0.05)
            for _ in range(3):
                assert state(client) == failing(database="unreadable")
                assert scrape(client)["database_up",] == 0
        assert wait_for(lambda: len(waiting) >= 2 and len(waiting)) == 2
    finally:
        thawed.set()
    assert (state(client), scrape(client)["database_up",]) == (WELL, 1)


def test_a_database_that_takes_no_writes_is_ill_until_one_succeeds(served, open_lab):
    site = served(*open_lab(typed_check()))
    client = site.client()

    def read_only(connection, *_):
        connection.execute("PRAGMA query_only = ON")

    sa.event.listen(site.store.engine, "checkout", read_only)
    with pytest.raises(StoreError, match="readonly"):
        enter(site.lab, site.store, 10)
    assert state(client) == failing(database="unwritable")
    assert [scrape(client)[f"database_{how}",] for how in ("up", "writable")] == [1, 0]
    sa.event.remove(site.store.engine, "checkout", read_only)
    site.store.engine.dispose()
    enter(site.lab, site.store, 10)
    assert state(client) == WELL


def test_a_database_that_was_upgraded_meanwhile_is_ill(served, open_lab):
    site = served(*open_lab(""))
    with closing(sqlite3.connect(site.store.database)) as other, other:
        other.execute("UPDATE alembic_version SET version_num = '9999'")
    assert state(site.client()) == failing(database="unwritable")


def test_entries_that_wait_too_long_are_ill_health(served, open_lab, stack, monkeypatch):
    lab, store = open_lab("")
    site, recorder = served(lab, store), SpoolingRecorder(lab, store)
    recorder.start()
    site.bench.recorder, client = stack.enter_context(closing(recorder)), site.client()
    with closing(sqlite3.connect(lab.database, timeout=60)) as other:
        other.execute("BEGIN IMMEDIATE")  # the daemon's write waits, and has not failed yet
        for _ in range(3):
            recorder.put(Faulted("balance", utc_now(), "no answer", b""))
        wait_for(lambda: scrape(client)["spool_delay_seconds",] > 0.1)
        wait_for(lambda: scrape(client)["spool_entries",] == 3)
        assert state(client) == WELL
        monkeypatch.setattr(health, "LONGEST_DELAY", 0.1)
        assert state(client) == failing(spool="late")
    wait_for(lambda: state(client) == WELL)
    assert scrape(client)["spool_entries",] == 0
