from contextlib import closing
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from qcservice.clock import utc_now
from qcservice.lab.bench.bench import Bench
from qcservice.lab.daemon import daemon
from qcservice.lab.triggers.scheduler import Cron, Scheduler, first_occurrence
from qcservice.store import readings, results, runs
from qcservice_simulators import MtSics, Quantity, TitrinoPlus
from tests.support.devices import Silent
from tests.support.waiting import wait_for

BERLIN = ZoneInfo("Europe/Berlin")


def turns(expression, after, count):
    trigger, now, found = Cron(expression, BERLIN), after.astimezone(UTC), []
    for _ in range(count):
        now = trigger.get_next_fire_time(found[-1] if found else None, now)
        found.append(now)
    return [f"{time.astimezone(BERLIN):%a %d %H:%M}" for time in found]


@pytest.mark.parametrize("days", ["1-5", "mon-fri"])
def test_cron_counts_weekdays_from_sunday_in_the_labs_zone(days):
    thursday = datetime(2026, 1, 1, 12, tzinfo=BERLIN)
    assert turns(f"0 8 * * {days}", thursday, 2) == ["Fri 02 08:00", "Mon 05 08:00"]


def test_cron_takes_day_or_weekday():
    thursday = datetime(2026, 1, 1, 12, tzinfo=BERLIN)
    assert turns("0 8 2 * sun", thursday, 2) == ["Fri 02 08:00", "Sun 04 08:00"]


def test_a_daily_cron_fires_once_when_the_clocks_change():
    autumn, spring = (
        datetime(2026, 10, 24, 12, tzinfo=BERLIN),
        datetime(2026, 3, 28, 12, tzinfo=BERLIN),
    )
    assert turns("30 2 * * *", autumn, 2) == ["Sun 25 02:30", "Mon 26 02:30"]
    assert turns("30 2 * * *", spring, 2) == ["Sun 29 03:00", "Mon 30 02:30"]


@pytest.mark.parametrize(("ago", "wait"), [(None, 0), (4, 6), (35, 0), (-500, 10)])
def test_the_first_turn_after_a_start(ago, wait):
    now, minute = utc_now(), timedelta(minutes=1)
    assert first_occurrence(ago and now - ago * minute, 10 * minute, now) == now + wait * minute


def scheduled(name, port, trigger='{ every = "0.05 s" }'):
    return f"""
        [instruments.{name}]
        driver = "mt-sics"
        port = "{port}"
        timeout = 3600
        [checks.{name}]
        method = "methods/plain.toml"
        trigger = {trigger}
        inputs.x = {{ instrument = "{name}" }}
    """


def started(lab, store, stack):
    scheduler = Scheduler(lab, store, stack.enter_context(closing(Bench(lab, store))))
    scheduler.start()
    return closing(scheduler)


def count(store, check):
    with store.read() as db:
        return len(results.recent(db, check, 100))


def test_silent_instruments_hold_up_no_other_and_do_not_delay_the_stop(open_lab, plug, stack):
    dead = [Silent() for _ in range(12)]  # more than APScheduler's usual ten threads
    text = "".join(scheduled(f"dead{n}", plug(device)) for n, device in enumerate(dead))
    lab, store = open_lab(text + scheduled("live", plug(MtSics(Quantity(1)))))
    with started(lab, store, stack):
        wait_for(lambda: all(device.asked for device in dead))
        before = count(store, "live")
        wait_for(lambda: count(store, "live") >= before + 5)
    with store.read() as db:  # a stop is no fault of the instrument
        assert readings.last_fault(db, "dead0") is None
        assert runs.last_ended(db, "dead0") is None


def test_a_restart_does_not_repeat_a_check_that_is_not_due(open_lab, plug, stack):
    ports = [plug(MtSics(Quantity(1))) for _ in range(2)]
    daily = scheduled("daily", ports[0], '{ every = "1 d" }')
    lab, store = open_lab(daily)
    with started(lab, store, stack):
        wait_for(lambda: count(store, "daily"))
    lab, store = open_lab(daily + scheduled("cron", ports[1], '{ cron = "* * * * * *" }'))
    with started(lab, store, stack):
        wait_for(lambda: count(store, "cron") >= 2)
    assert count(store, "daily") == 1


def test_a_run_that_a_crash_left_open_is_marked(open_lab, plug, stack):
    lab, store = open_lab(scheduled("c", plug(Silent())))
    with store.write() as db:
        method = runs.keep_method(db, "m", "")
        ids = [
            runs.begin(db, "c", method, by, None, None, utc_now())
            for by in ("schedule", "operator")
        ]
    with daemon.running(lab, store, "") as bench:
        assert bench.recorder.flush(60)
    with store.read() as db:
        assert [runs.get(db, run_id).state for run_id in ids] == ["interrupted", "open"]


def test_a_schedule_says_that_it_does_not_wait_for_a_person(open_lab, plug, stack, caplog):
    lab, store = open_lab(f"""
        [instruments.t]
        driver = "titrino-plus"
        port = "{plug(TitrinoPlus(Quantity(10)))}"
        channels.EP1.unit = "g"
        [checks.c]
        method = "methods/plain.toml"
        trigger = {{ every = "1 h" }}
        replicates = 2
        inputs.x = {{ instrument = "t", prompt = "Titrate" }}
    """)
    with started(lab, store, stack):
        wait_for(lambda: "give the input start = true" in caplog.text)
    assert 'does not wait for "Titrate"' in caplog.text
    assert count(store, "c") == 0
