"""Runs that reach the store long after they were measured."""

from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest

from qcservice.clock import utc_now
from qcservice.instruments import Reading
from qcservice.lab.alerts import lifecycle
from qcservice.lab.charting import limits, timeline
from qcservice.lab.daemon import daemon
from qcservice.lab.daemon.watchdog import Watchdog
from qcservice.lab.ingest import events
from qcservice.lab.ingest.events import Input, Ran
from qcservice.lab.ingest.queue import Recorder, SpoolingRecorder
from qcservice.lab.maintenance.verify import verify
from qcservice.store import alerts, notes, periods
from qcservice.store.audit import Change
from qcservice.store.spool import Spool, Spooled
from tests.support.labs import enter
from tests.support.mail import MailServer
from tests.support.monitoring import ongoing, status, stored, subjects, values
from tests.support.waiting import wait_for

EMAIL = MailServer().table()
LAB = """
    [instruments.balance]
    [checks.c]
    method = "methods/plain.toml"
    material = "titrant"
    inputs.x.instrument = "balance"
    chart = { center = 10, sigma = 1 }
"""
PRODUCT = """
    name = "Product"
    unit = "g*g"
    model = "x * titre"
    inputs = { x = { unit = "g", sources = [{ standard = 0.05 }] }, titre = { unit = "g" } }
"""
USER = """
    [checks.d]
    method = "product.toml"
    inputs = { x.instrument = "balance", titre.check = "c" }
"""


def ago(hours):
    return utc_now() - timedelta(hours=hours)


def ran(lab, value, hours_ago, check="c"):
    time = ago(hours_ago)
    used = Input(1, "x", "balance", Reading("weight", str(value), "g", b"", time))
    return Ran(check, lab.check(check).plan, "schedule", time, time, (used,), "finished", False)


def record(lab, store, *points, check="c"):
    """Each is a value, and how many hours ago it was measured."""
    for point in points:
        Recorder(lab, store).put(ran(lab, *point, check))


def spool(lab, *texts):
    with closing(Spool(lab.spool_file)) as file:
        file.add([Spooled("earlier", n, 0, text) for n, text in enumerate(texts, 1)])


def new_lot(lab, store, hours_ago):
    with store.write() as db:
        limits.new_lot(db, lab.check("c"), "B", Change(ago(hours_ago), "supervisor", "used up"))


@pytest.fixture
def titrating(open_lab, tmp_path, database):
    (tmp_path / "product.toml").write_text(PRODUCT)
    return open_lab(LAB + USER, database)


def test_runs_that_waited_while_the_clock_was_behind_stay_in_their_turn(open_lab):
    """Their times lie before the chart began, but nothing has overtaken them."""
    lab, store = open_lab(LAB)
    record(lab, store, (9, 1), (10, 30), (11, 29), (12, 0))
    assert values(store) == [9, 10, 11, 12]


def test_old_results_of_a_replaced_computer_do_not_end_a_newer_alert(open_lab, tmp_path):
    lab, store = open_lab(LAB)
    record(lab, store, (10, 9))
    record(replace(lab, file=tmp_path / "spare" / "lab.toml"), store, (20, 1))
    good = [(10 + (-1) ** n / 10, 8 - n / 2) for n in range(9)]
    record(lab, store, *good)
    assert values(store) == [10, *(value for value, _ in good), 20]
    assert (status(lab, store).state, len(ongoing(store, "chart"))) == ("out of control", 1)


def test_a_result_from_a_moment_before_a_new_lot_stays_with_the_old_one(open_lab, database):
    lab, store = open_lab(LAB, database)
    record(lab, store, (10, 1))
    waiting = ran(lab, 11, 0.2 / 3600)
    new_lot(lab, store, 0.1 / 3600)
    Recorder(lab, store).put(waiting)
    record(lab, store, (12, 0))
    assert [(r.budget.value, r.period.lot) for r in stored(store)] == [
        (10, ""),
        (11, ""),
        (12, "B"),
    ]
    assert verify(store).ok


def test_a_run_takes_the_titre_and_the_lot_of_its_time(titrating):
    lab, store = titrating
    record(lab, store, (10, 5))
    new_lot(lab, store, 2)
    record(lab, store, (2, 4), check="d")  # the new lot has no titre yet
    record(lab, store, (12, 1))
    record(lab, store, (3, 3), (4, 0.5), check="d")
    assert (values(store, "d"), ongoing(store)) == ([20, 30, 48], [])
    assert verify(store).ok


@pytest.mark.parametrize("is_typed", [False, True])
def test_results_that_lacked_a_late_titre_are_named(titrating, is_typed):
    lab, store = titrating
    record(lab, store, (10, 5))
    record(lab, store, (1, 4), (1, 2), (1, 1), check="d")
    for value, hours in ((11, 3), (11, 2.5)):
        if is_typed:
            enter(lab, store, value, measured_at=ago(hours))
        else:
            record(lab, store, (value, hours))
    ids = [result.id for result in stored(store, "d")]
    with store.read() as db:
        assert [len(notes.of_result(db, result_id)) for result_id in ids] == [0, 1, 1]
    (alert,) = ongoing(store)
    assert (alert.kind, alert.subject, alert.severity) == ("late input", "d", "action")


def test_samples_after_a_bad_control_that_was_still_in_the_spool(open_lab, command):
    lab, store = open_lab(LAB)
    record(lab, store, (10, 5))
    enter(lab, store, 1, sample="before", clock=lambda: ago(4))
    spool(lab, events.to_json(ran(lab, 20, 3)))
    done = command("measure", "c", "--config", lab.file, "--sample", "after", typed="1\n")
    assert "still wait in the spool" in done.err
    assert "1 entries wait" in command("doctor", "--config", lab.file).out
    with daemon.running(lab, store, "") as bench:
        assert bench.recorder.flush(60)
    samples = {r.sample: r.verdict.state for r in stored(store) if r.sample}
    assert samples == {"before": "in control", "after": "out of control"}
    assert verify(store).ok


def test_a_signal_under_earlier_limits_does_not_swallow_the_first_under_new_ones(open_lab):
    lab, store = open_lab(EMAIL + LAB)
    record(lab, store, (10, 5))
    with store.write() as db:
        check, change = lab.check("c"), Change(ago(2), "supervisor", "serviced")
        new = timeline.given(check, 20, 1)
        timeline.record_limits(db, check, periods.last(db, "c"), new, change.time, change)
    record(lab, store, (20, 3), (30, 0))
    assert subjects(store) == [
        "Earlier result: Out of control: Plain (c)",
        "Out of control: Plain (c)",
    ]


def test_the_bad_results_of_one_backlog_are_one_alert(open_lab):
    lab, store = open_lab(EMAIL + LAB)
    record(lab, store, (10, 9))
    new_lot(lab, store, 1)
    record(lab, store, *((20, 8 - n / 2) for n in range(10)))
    with store.read() as db:
        (alert,) = alerts.unsettled(db)
        assert (alerts.gathered(db, alert).results, len(subjects(store))) == (10, 1)


def test_an_old_signal_is_not_reminded_of_at_once(open_lab):
    lab, store = open_lab(EMAIL + LAB)
    record(lab, store, (20, 50))
    for hours, count in ((1, 1), (25, 2)):
        Watchdog(lab, store, utc_now()).look(ago(-hours))
        assert len(subjects(store)) == count


@pytest.mark.parametrize(
    "edit",
    [
        ("sigma = 1", "sigma = 9"),
        ("chart =", "specification = { upper = 99 }\nchart ="),
        (".c]", ".e]"),
    ],
)
def test_a_run_whose_check_was_edited_meanwhile_raises_an_alert(open_lab, edit):
    entry = ran(open_lab(LAB)[0], 20, 1)
    lab, store = open_lab(LAB.replace(*edit))
    Recorder(lab, store).put(entry)
    (alert,) = ongoing(store)
    assert (values(store), "was changed while the run waited" in alert.message) == ([], True)


def test_a_damaged_entry_holds_up_no_other_and_is_told_of(open_lab, caplog):
    lab, store = open_lab(LAB)
    with store.write() as db:  # as after a power cut
        lifecycle.raise_alert(
            db, lab, "bench", "main", "action", ago(1), "Silent.", "silent always"
        )
    first, second, third = (events.to_json(ran(lab, 12 - n, n)) for n in (3, 2, 1))
    spool(lab, first, second.replace(b'"digits"', b'"digit\0"'), third)
    with daemon.running(lab, store, "") as bench:
        assert bench.recorder.flush(60)
    assert values(store) == [9, 11]
    assert "An entry of the spool is damaged" in ongoing(store)[0].message
    assert '"10"' in caplog.text


def test_a_bench_that_gets_a_name_keeps_its_spool_and_loses_its_alerts(open_lab, monkeypatch):
    lab, store = open_lab(LAB)
    spool(lab, events.to_json(ran(lab, 10, 1)))
    with store.write() as db:
        lifecycle.raise_alert(db, lab, "backup", "main", "warning", ago(1), "No room.")
    monkeypatch.setenv("QCSERVICE_BENCH", "wet")
    with daemon.running(*open_lab("[benches.wet]" + LAB), ""):
        wait_for(lambda: values(store) == [10] and not ongoing(store))


def test_nothing_counts_as_missed_while_an_earlier_daemons_entries_wait(open_lab):
    lab, store = open_lab(LAB + 'due = "2 h"')
    record(lab, store, (10, 9))
    spool(lab, events.to_json(ran(lab, 10, 1)))
    with closing(SpoolingRecorder(lab, store)) as recorder:
        recorder.put(events.Started(utc_now()))
        watch = Watchdog(lab, store, utc_now(), recorder.is_current)
        watch.look(utc_now())
        assert ongoing(store) == []
        recorder.start()
        wait_for(recorder.is_current)
        watch.look(ago(-2))
    assert [alert.kind for alert in ongoing(store)] == ["missed check"]
