"""A fridge between 2 and 8 °C, with a delay of 30 minutes."""

from datetime import date, timedelta

import pytest
from pytest import approx

from qcservice.lab.daemon.watchdog import Watchdog
from qcservice.lab.review import excursions
from tests.support.labs import enter, typed_check
from tests.support.mail import MailServer
from tests.support.monitoring import (
    START,
    after,
    at,
    exclude,
    ongoing,
    respond,
    stored,
    subjects,
    unsent,
)

FRIDGE = MailServer().table() + typed_check(
    'specification = { lower = 2, upper = 8, delay = "30 min" }'
)
FAILED = "Out of control: Plain (c)"


@pytest.fixture
def fridge(open_lab):
    """Takes readings ten minutes apart, and returns their states."""
    lab, store = open_lab(FRIDGE)

    def read(*readings):
        done = len(stored(store))
        return [
            enter(lab, store, value, **at(minutes=10 * turn))[0].verdict.state
            for turn, value in enumerate(readings, done)
        ]

    return read, lab, store


def record(lab, store):
    with store.read() as db:
        return excursions.record_of(db, lab, lab.check("c"), None, None)


def listed(lab, store):
    return [
        (one.length / timedelta(minutes=1), one.extreme.value, one.is_alarm, one.is_over)
        for one in record(lab, store).excursions
    ]


def test_isolated_readings_are_listed_and_raise_no_alert(fridge):
    read, lab, store = fridge
    assert read(*[5, 8.4] * 3, 5) == [*["in control", "warning"] * 3, "in control"]
    assert (subjects(store), ongoing(store)) == ([], [])
    assert listed(lab, store) == [(10, 8.4, False, True)] * 3


def test_the_alert_comes_when_the_delay_is_over(fridge):
    read, lab, store = fridge
    assert read(5, 1.5, 0.5, 1, 1.9)[1:] == ["warning"] * 3 + ["out of control"]
    assert "below its limit of 2 g. This has lasted 30 min or more." in unsent(store)[0].body
    assert listed(lab, store) == [(30, 0.5, True, False)]


def test_a_dip_does_not_start_the_delay_anew(fridge):
    read, _, store = fridge
    read(9, 9, 9, 7.9, 9, 9)
    assert subjects(store) == [FAILED]


def test_flapping_at_the_limit_is_one_mail_and_the_next_excursion_another(fridge):
    read, lab, store = fridge
    read(*[8.2] * 4)
    respond(lab, store, 1)
    read(*[7.9, 8.1] * 8, 7.9, 7.9, 8.3, 5, 5, 5, 5)
    assert (subjects(store), len(ongoing(store))) == ([FAILED], 1)
    assert read(9, 9, 9, 9) == ["warning"] * 3 + ["out of control"]
    assert subjects(store) == [FAILED] * 2
    assert listed(lab, store) == [(230, 8.3, True, True), (30, 9, True, False)]


def test_an_alert_lasts_as_long_as_its_excursion_however_often_it_is_read(open_lab):
    lab, store = open_lab(FRIDGE)
    for minute, value in [(0, 9), (30, 9), *((m, 7.9) for m in range(31, 45)), (45, 8.1)]:
        enter(lab, store, value, **at(minutes=minute))
    assert subjects(store) == [FAILED]


def test_a_late_or_an_excluded_reading_counts_as_it_would_have(fridge):
    read, lab, store = fridge
    read(9, 9, 5, 9, 5)
    exclude(lab, store, 3)
    assert [result.verdict.state for result in stored(store)][3] == "out of control"
    assert subjects(store) == [f"Earlier result: {FAILED}"]


def test_a_typed_reading_that_nobody_follows_up_is_not_forgotten(fridge):
    read, lab, store = fridge
    read(25)
    for minutes, expected in ((30, []), (32, ["Outside its specification: Plain (c)"])):
        Watchdog(lab, store, START).look(after(minutes=minutes))
        assert subjects(store) == expected
    enter(lab, store, 5, **at(minutes=40))
    assert ongoing(store) == []


def test_the_days_are_the_labs_own(open_lab, database):
    lab, store = open_lab(FRIDGE, database)
    for hour, value in ((15, 3), (15.9, 4), (16, 9), (17, 5), (18, 4), (19, 99)):
        enter(lab, store, value, **at(hours=hour))  # 16 h after START is midnight in Shanghai
    exclude(lab, store, 6)
    days = {day: (d.least, d.mean, d.most, d.outside) for day, d in record(lab, store).days.items()}
    assert days == {date(2026, 3, 2): (3, 3.5, 4, 0), date(2026, 3, 3): (4, approx(6), 9, 1)}


def test_a_page_goes_through_fewer_days_if_they_are_very_full(fridge, monkeypatch):
    read, lab, store = fridge
    read(*[5] * 14)
    for most, days in ((14, 7), (6, 3), (1, 1)):
        monkeypatch.setattr(excursions, "MOST_RESULTS", most)
        with store.read() as db:
            assert excursions.recent_days(db, lab, lab.check("c"), date(2026, 3, 2)) == days


def test_an_imported_log_is_judged_with_the_delay(open_lab, command, tmp_path):
    lab, store = open_lab(FRIDGE)
    rows = (f"2025-01-01 08:{n}0,{value}" for n, value in enumerate([9, 5, 9, 9, 9, 9]))
    (file := tmp_path / "log.csv").write_text("time,value\n" + "\n".join(rows))
    assert command("import", "c", file, "--config", lab.file).status == 0
    assert listed(lab, store) == [(10, 9, False, True), (30, 9, True, False)]
