"""A bench that cannot reach its database. Each balance counts up, so a gap or a double shows."""

import hashlib
import json
import sqlite3
import threading
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from pytest import approx

from qcservice.instruments import Reading
from qcservice.lab.charting import timeline
from qcservice.lab.daemon import daemon, heartbeat
from qcservice.lab.ingest import events
from qcservice.lab.ingest.queue import SpoolingRecorder, waiting_in
from qcservice.lab.maintenance.verify import verify
from qcservice.lab.operator.sessions import RunSessions
from qcservice.lab.setup.loading import load_lab
from qcservice.store import readings, runs
from qcservice.store.audit import Change
from qcservice.store.database import StoreError
from qcservice.store.spool import Spool
from qcservice.store.store import Store
from qcservice_simulators import MtSics, Quantity, TitrinoPlus
from tests.support.cable import Cable
from tests.support.labs import PLAIN, enter, typed_check, write_lab
from tests.support.mail import MailServer
from tests.support.monitoring import ongoing, stored, values
from tests.support.postgres import on_postgresql
from tests.support.waiting import wait_for


def counting(port, trigger='{ every = "0.05 s" }', more="specification = { upper = 1e6 }"):
    return f"""
        [instruments.balance]
        driver = "mt-sics"
        port = "{port}"
        [checks.c]
        method = "methods/plain.toml"
        trigger = {trigger}
        inputs.x.instrument = "balance"
        {more}
    """


@pytest.fixture
def weight():
    return Quantity(0, drift=1)


@pytest.fixture
def wired(database, stack, tmp_path):
    """The daemon reaches the database through a cable, and the test directly."""
    cable = stack.enter_context(Cable(database))
    store = stack.enter_context(Store(database.split('"')[1]))

    @contextmanager
    def running(text):
        lab = load_lab(write_lab(tmp_path, text, cable.text))
        with Store(lab.database, lazily=True) as own, daemon.running(lab, own, "") as bench:
            yield lab, bench

    return SimpleNamespace(cable=cable, store=store, running=running)


def assert_whole(store, weight, stops=1):
    """A stop may cut off the reading that is on its way."""
    found = values(store)
    assert found == sorted(set(found))
    assert weight.count - stops <= len(found) <= weight.count
    assert verify(store).ok


def go_on(weight, count=10):
    goal = weight.count + count
    wait_for(lambda: weight.count >= goal)


@on_postgresql
def test_it_measures_on_and_catches_up_in_order(wired, plug, weight):
    with wired.running(counting(plug(MtSics(weight, capacity=1e6)))) as (lab, bench):
        wait_for(lambda: values(wired.store))
        wired.cable.is_plugged = False
        wait_for(lambda: bench.recorder.trouble)
        before = len(values(wired.store))
        go_on(weight, 120)  # more than one transaction takes
        with closing(Spool(lab.spool_file)) as spool:
            assert spool.count > 200
        assert len(values(wired.store)) == before
        plugged_at, wired.cable.is_plugged = datetime.now(UTC), True
        wait_for(lambda: len(values(wired.store)) > before + 130)
        assert bench.recorder.flush(60)  # a stop waits for only a few seconds
    assert_whole(wired.store, weight)
    assert stored(wired.store)[before + 100].time < plugged_at  # when it was measured
    with closing(Spool(lab.spool_file)) as spool:
        assert spool.count == 0


@on_postgresql
def test_a_commit_whose_answer_is_lost_is_not_repeated(wired, plug, weight):
    wired.cable.answers_to_lose = 3
    with wired.running(counting(plug(MtSics(weight, capacity=1e6)))) as (_, bench):
        wait_for(lambda: wired.cable.answers_to_lose == 0 and not bench.recorder.trouble)
        go_on(weight)
    assert_whole(wired.store, weight)
    with wired.store.read() as db:
        digits = [reading.digits for reading in readings.recent(db, "balance", 10_000)]
    assert len(digits) == len(set(digits))


@on_postgresql
def test_it_restarts_without_a_database_that_it_knows(wired, plug, weight):
    text = counting(plug(MtSics(weight, capacity=1e6)))
    wired.cable.is_plugged = False
    with pytest.raises(StoreError, match="failed"), wired.running(text):
        pass  # a wrong address must not pass for an outage
    for wired.cable.is_plugged in (True, False, False, True):
        with wired.running(text):
            go_on(weight)
    assert_whole(wired.store, weight, stops=4)


@on_postgresql
def test_a_signal_from_the_spool_is_mailed_and_so_is_the_outage(wired, plug, weight, monkeypatch):
    monkeypatch.setattr(heartbeat, "BEAT", 0.1)
    monkeypatch.setenv("QCSERVICE_BENCH", "wet")
    text = counting(plug(MtSics(weight, capacity=1e6)), more="specification = { upper = 5000 }")
    with (
        MailServer() as server,
        wired.running(f'{server.table()}\n[benches.wet]\nsilence = "2 s"\n{text}'),
    ):
        wait_for(lambda: values(wired.store))
        wired.cable.is_plugged = False
        wait_for(lambda: server.messages)
        weight.shift = 5000
        go_on(weight)
        weight.shift = 0
        go_on(weight)
        wired.cable.is_plugged = True
        wait_for(lambda: len(server.messages) > 1)
    assert [message["Subject"] for message in server.messages] == [
        "Results are not being stored: wet",
        "Out of control: Plain (c)",
    ]


@on_postgresql
def test_spooled_results_stay_with_their_lot(wired, plug, weight):
    text = counting(plug(MtSics(weight, capacity=1e6)), more="chart = { center = 0, sigma = 1e6 }")
    with wired.running(text) as (lab, bench):
        wait_for(lambda: values(wired.store))
        wired.cable.is_plugged = False
        wait_for(lambda: bench.recorder.delay > 2.5)
        with wired.store.write() as db:  # at another bench
            change = Change(datetime.now(UTC), "supervisor", "used up")
            timeline.begin_period(db, lab.check("c"), "B", change)
        count = weight.count
        go_on(weight)
        wired.cable.is_plugged = True
        wait_for(lambda: len(values(wired.store)) > count + 10)
    found = stored(wired.store)
    assert [r.period.lot for r in found] == ["B" if r.time > change.time else "" for r in found]
    assert_whole(wired.store, weight)


@on_postgresql
def test_a_check_that_was_changed_meanwhile_gets_no_result(wired, plug, weight, tmp_path):
    text = counting(plug(MtSics(weight, capacity=1e6)), more='material = "weight A"')
    with wired.running(text) as (_, bench):
        wait_for(lambda: values(wired.store))
        wired.cable.is_plugged = False
        wait_for(lambda: bench.recorder.trouble)
        go_on(weight)
    before, wired.cable.is_plugged = values(wired.store), True
    changed = text.replace("weight A", "weight B").replace('{ every = "0.05 s" }', '"operator"')
    with wired.running(changed) as (_, bench):
        assert bench.recorder.flush(60)
    assert values(wired.store) == before
    (alert,) = ongoing(wired.store)
    assert "its check was changed while the run waited" in alert.message
    with wired.store.read() as db:
        assert float(readings.last(db, "balance").digits) >= weight.count - 1


@on_postgresql
def test_gl006_a2_from_print_keys_during_an_outage(wired, plug):
    balance = MtSics(Quantity(60.5450, 60.1562))
    text = f"""
        [instruments]
        balance = {{ driver = "mt-sics", port = "{plug(balance)}" }}
        titrator.driver = "titrino-plus"
        titrator.port = "{plug(TitrinoPlus(Quantity(18.64), attended=False))}"
        [checks.c]
        method = "methods/naoh-khp.toml"
        trigger = "instrument"
        inputs.m_gross.instrument = "balance"
        inputs.m_tare.instrument = "balance"
        inputs.V = {{ instrument = "titrator", start = true }}
    """
    with wired.running(text) as (_, bench):
        wait_for(lambda: "balance" in bench._heard_at)
        balance.press_print()

        def half_done():
            with wired.store.read() as db:
                return runs.half_done(db, "c")

        run = wait_for(half_done)
        wired.cable.is_plugged = False
        balance.press_print()
        wait_for(lambda: bench.recorder.trouble and bench.last_taken("titrator"))
        wired.cable.is_plugged = True
        (result,) = wait_for(lambda: stored(wired.store))
    assert (result.run_id, result.budget.value) == (run.id, approx(0.10213616, abs=5e-9))


@on_postgresql
def test_a_titrators_old_result_is_not_taken_again_without_the_database(wired, plug):
    titrator = TitrinoPlus(Quantity(1, 2), attended=False)
    titrator.titrate()
    text = counting(plug(titrator)).replace("mt-sics", "titrino-plus")
    text = text.replace("[checks.c]", 'channels.EP1.unit = "g"\n[checks.c]')
    with wired.running(text) as (_, bench):
        wait_for(lambda: values(wired.store))
        wired.cable.is_plugged = False
        wait_for(lambda: bench.recorder.waiting > 5)
        titrator.titrate()
        wait_for(lambda: bench.last_taken("balance") == {"EP1": "2.0000"})
        count = bench.recorder.waiting
        wait_for(lambda: bench.recorder.waiting > count + 5)
        wired.cable.is_plugged = True
        wait_for(lambda: bench.recorder.flush())
    assert values(wired.store) == [1, 2]


def test_a_locked_sqlite_file_costs_no_reading(open_lab, plug, weight):
    lab, store = open_lab(counting(plug(MtSics(weight, capacity=1e6))))
    with daemon.running(lab, store, "") as bench:
        with closing(sqlite3.connect(lab.database, timeout=60)) as other:
            other.execute("BEGIN IMMEDIATE")
            go_on(weight, 20)
            assert bench.recorder.waiting >= 30
        assert bench.recorder.flush(60)
    assert_whole(store, weight)


def test_what_is_spooled_while_it_is_being_stored_leaves_the_spool(open_lab, monkeypatch):
    monkeypatch.setattr("qcservice.lab.ingest.queue.PAUSE", 60)  # it stops after one batch
    lab, store = open_lab("")
    first, second = (Reading("x", digits, "g", b"") for digits in "12")
    writing, write = threading.Event(), store.write
    monkeypatch.setattr(store, "write", lambda: writing.set() or write())
    with closing(SpoolingRecorder(lab, store)) as recorder:
        with closing(sqlite3.connect(lab.database, timeout=60)) as other:
            other.execute("BEGIN IMMEDIATE")
            recorder.put(events.Read("balance", (first,), False))
            recorder.start()
            assert writing.wait(60)
            recorder.put(events.Read("balance", (second,), False))
            wait_for(lambda: waiting_in(lab.spool_file) == 2)
        wait_for(lambda: recorder._stored)
    with store.read() as db:
        assert [reading.digits for reading in readings.recent(db, "balance", 9)] == ["1"]
    with closing(Spool(lab.spool_file)) as spool:
        assert [events.from_json(one.entry).readings for one in spool.first(9)] == [(second,)]


@on_postgresql
def test_an_entry_that_can_never_be_stored_holds_up_no_other(open_lab, database):
    lab, store = open_lab("", database)
    good, bad = (Reading("x", "1", unit, b"") for unit in ("g", "\0"))
    with closing(SpoolingRecorder(lab, store)) as recorder:
        for reading in (good, bad, good):
            recorder.put(events.Read("balance", (reading,), False))
        recorder.start()
        assert recorder.flush(60)
    with store.read() as db:
        assert len(readings.recent(db, "balance", 9)) == 2
        assert events.from_json(readings.last_fault(db, "balance").raw).readings == (bad,)


def test_a_damaged_spool_is_kept_and_raises_an_alert(open_lab, tmp_path):
    lab, store = open_lab("")
    lab.spool_file.write_text("not a spool " * 100)
    with daemon.running(lab, store, ""):
        (alert,) = wait_for(lambda: ongoing(store, "bench"))
    (kept,) = tmp_path.glob("lab.spool.damaged-*")
    assert (str(kept) in alert.message, kept.read_text()) == (True, "not a spool " * 100)


def test_a_capture_is_known_without_the_database(tmp_path):
    for expected in ([True, False, True], [False] * 3):
        with closing(Spool(tmp_path / "spool")) as spool:
            assert [spool.note_capture(name, b"report") for name in "aab"] == expected


def test_a_spool_of_the_first_release_gives_its_result(open_lab):
    """The file, the entries and the check's digest are written out, because they are stored."""
    lab, store = open_lab(counting("socket://127.0.0.1:9", '"operator"'))
    plan = json.dumps(
        [
            PLAIN,
            False,
            {"inputs": {"x": {"instrument": "balance"}}, "specification": {"upper": 1e6}},
        ],
        sort_keys=True,
    )
    time = "2026-03-02T08:00:00Z"
    reading = {"channel": "weight", "digits": "1.50", "unit": "g", "raw": "ff00", "time": time}
    written = [
        {"entry": "started", "time": time},
        {"entry": "faulted", "instrument": "balance", "time": time, "message": "m", "raw": ""},
        {"entry": "cleared", "instrument": "balance", "time": time},
        {"entry": "captured", "instrument": "balance", "time": time, "raw": "00"},
        {"entry": "alarm", "kind": "bench", "subject": "main", "time": time, "message": "m"},
        {"entry": "read", "instrument": "balance", "readings": [reading], "unasked": False},
        {
            **{"entry": "ran", "check": "c", "plan": hashlib.sha256(plan.encode()).hexdigest()},
            **{"trigger": "schedule", "started": time, "time": time, "state": "finished"},
            "inputs": [{"replicate": 1, "name": "x", "instrument": "balance", "reading": reading}],
            **{"goes_on": False, "error": None, "is_news": False},
        },
    ]
    with closing(sqlite3.connect(lab.spool_file)) as file, file:
        file.execute(
            "CREATE TABLE entries (id INTEGER PRIMARY KEY AUTOINCREMENT, daemon TEXT, "
            "number INTEGER, since REAL, entry BLOB)"
        )
        rows = [(n, json.dumps(entry).encode()) for n, entry in enumerate(written, 1)]
        file.executemany("INSERT INTO entries VALUES (NULL, 'old', ?, 0, ?)", rows)
    with daemon.running(lab, store, ""):
        (result,) = wait_for(lambda: stored(store))
    assert (result.budget.value, result.time) == (1.5, datetime(2026, 3, 2, 8, tzinfo=UTC))
    with store.read() as db:
        assert [reading.raw for reading in readings.recent(db, "balance", 9)] == [b"\xff\x00"]


@on_postgresql
def test_an_operators_run_stays_finished_when_the_answer_to_its_commit_is_lost(wired, open_lab):
    lab, store = open_lab(typed_check(), wired.cable.text)
    wired.cable.answers_to_lose = 1
    with pytest.raises(StoreError):
        enter(lab, store, 10)
    with wired.store.read() as db:
        assert (values(wired.store), runs.last_ended(db, "c").state) == ([10], "finished")


@on_postgresql
def test_the_spool_waits_for_the_restore_into_an_empty_database(wired, plug, weight, command):
    text = counting(plug(MtSics(weight, capacity=1e6)))
    with wired.running(text) as (lab, _):
        go_on(weight)
    backup = command("backup", "--config", lab.file, "--json").json["file"]
    with wired.store.transaction(writes=True) as db:
        db.exec_driver_sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    with wired.running(text) as (_, bench):
        go_on(weight)
        assert "is empty now" in wait_for(lambda: bench.recorder.trouble)
    assert command("restore", backup, "--config", lab.file).status == 0
    with wired.running(text) as (_, bench):
        assert bench.recorder.flush(60)
    assert_whole(wired.store, weight, stops=3)


@on_postgresql
def test_an_operators_run_lets_go_of_its_instrument_without_the_database(wired, plug, weight):
    by_hand = """
        specification = { upper = 1e6 }
        [checks.by-hand]
        method = "methods/plain.toml"
        inputs.x = { instrument = "balance", prompt = "Put it on" }
        patience = "2 s"
    """
    text = counting(plug(MtSics(weight, capacity=1e6)), more=by_hand)
    with wired.running(text) as (lab, bench), Store(lab.database) as store:
        change = Change(datetime.now(UTC), "technician", "")
        RunSessions(lab, store, bench).begin(lab.check("by-hand"), None, "form", change)
        wired.cable.is_plugged = False
        go_on(weight)
        assert bench.skipped_occurrences["c"]
