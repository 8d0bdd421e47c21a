"""Alerts that come with the passing of time."""

from contextlib import closing, suppress

import pytest

from qcservice.instruments import InstrumentError
from qcservice.lab.bench.bench import Bench, BenchReader
from qcservice.lab.daemon.watchdog import Watchdog
from qcservice.lab.runs.run import Run
from qcservice.lab.triggers.automatic_run import AutomaticRun
from qcservice_simulators import Device
from tests.support.labs import enter, typed_check
from tests.support.mail import MailServer
from tests.support.monitoring import START, after, at, ongoing, subjects, unsent

EMAIL = MailServer().table()


class Balance(Device):
    reply = b"S S 10.00 g\r\n"

    def respond(self, received):
        whole = received.endswith(b"\n")
        if whole:
            received.clear()
        return self.reply if whole else b""


@pytest.fixture
def bench(open_lab, plug, stack):
    def bench(trigger, lab=""):
        balance = Balance()
        loaded, store = open_lab(
            f"""{EMAIL}
            [instruments.balance]
            driver = "mt-sics"
            port = "{plug(balance)}"
            [checks.c]
            method = "methods/plain.toml"
            trigger = {trigger}
            inputs.x.instrument = "balance"
            """,
            lab,
        )
        watch = Watchdog(loaded, store, START)

        def turn(seconds, reply=Balance.reply):
            balance.reply, clock = reply, at(seconds=seconds)["clock"]
            check = loaded.check("c")
            with suppress(InstrumentError), closing(Bench(loaded, store, clock)) as reader:
                if "operator" in trigger:
                    with Run(loaded, store, check, "operator", clock=clock) as run:
                        run.read(1, check.steps[0], BenchReader(reader))
                        run.finish()
                else:
                    with AutomaticRun(loaded, store, reader, check, "schedule") as run:
                        run.read(1, check.steps[0])
                        run.finish()
            watch.look(clock())

        return turn, watch, store

    return bench


OVERLOAD = b"S +\r\n"


@pytest.mark.slow
def test_a_faulty_instrument_is_one_mail_and_another_when_it_is_back(bench, database):
    turn, _, store = bench('{ every = "1 s" }', database)
    for second, reply in enumerate([OVERLOAD, OVERLOAD, Balance.reply] * 2):
        turn(second, reply)
    assert subjects(store) == []
    for second, reply in enumerate([OVERLOAD] * 3 + [Balance.reply, OVERLOAD] * 3, 6):
        turn(second, reply)
    turn(500, OVERLOAD)
    assert subjects(store) == ["Instrument fault: balance"]
    assert "overload" in unsent(store)[0].body.lower()
    for second in range(501, 509):
        turn(second)
    assert (subjects(store)[1:], ongoing(store)) == (["Instrument is back: balance"], [])


def test_one_fault_of_a_slow_schedule_is_mailed_after_a_minute(bench):
    turn, watch, store = bench('{ every = "1 h" }')
    turn(0, OVERLOAD)
    assert subjects(store) == []
    watch.look(after(seconds=60))
    turn(3600)
    assert subjects(store) == ["Instrument fault: balance"]
    watch.look(after(seconds=3660))
    assert subjects(store)[1:] == ["Instrument is back: balance"]


def test_an_operators_own_slips_send_no_mail(bench):
    turn, watch, store = bench('"operator"')
    for second in range(3):
        turn(second, OVERLOAD)
    turn(3)
    turn(4, OVERLOAD)
    watch.look(after(hours=1))
    assert subjects(store) == []


def test_a_scheduled_run_that_fails_for_another_cause(bench):
    turn, watch, store = bench('{ every = "1 s" }')
    for second, reply in enumerate([b"S S 10.00 mL\r\n", Balance.reply] * 3 + [b"S S 1 mL\r\n"]):
        turn(second, reply)
    watch.look(after(hours=2))
    assert (subjects(store), len(ongoing(store))) == (["Run failed: Plain (c)"], 1)


def test_a_turn_of_cron_that_was_missed_in_downtime(bench):
    turn, watch, store = bench('{ cron = "0 8 * * mon-fri" }')
    turn(4 * 86_400 + 1)  # Friday, 08:00:01 in Shanghai
    watch.look(after(days=7, seconds=59))
    assert subjects(store) == []
    watch.look(after(days=7, minutes=2))
    assert subjects(store) == ["Check missed: Plain (c)"]


def test_a_missed_check_marks_samples_until_the_control_is_run(open_lab):
    lab, store = open_lab(EMAIL + typed_check('chart = { center = 10, sigma = 1 }\ndue = "8 h"'))
    watch = Watchdog(lab, store, START)

    def sample(hours):
        watch.look(after(hours=hours))
        return enter(lab, store, 5, sample="S", **at(hours=hours))[0].verdict.state

    assert sample(0) == "overdue"
    enter(lab, store, 10, **at(hours=1))
    assert [sample(9), sample(9.1), sample(20)] == ["in control", "overdue", "overdue"]
    assert subjects(store) == ["Check missed: Plain (c)"]
    assert "by 2026-03-02 17:00:00" in unsent(store)[0].body
    enter(lab, store, 10, **at(hours=21))
    assert (sample(22), ongoing(store)) == ("in control", [])
    enter(lab, store, 20, **at(hours=23))
    assert sample(40) == "out of control"


CALIBRATED = """
[[instruments.balance.calibrations]]
date = 2025-05-01
due = 2026-05-01
unit = "g"
"""


def test_a_calibration_warns_ahead_worsens_on_the_labs_day_and_ends_with_a_new_one(open_lab):
    email = MailServer().table(more='remind = "300 d"')
    lab, store = open_lab(email + CALIBRATED)
    seen = []
    for days, hours in ((29, 15), (29, 16), (60, 15), (60, 16), (90, 0)):
        Watchdog(lab, store, START).look(after(days=days, hours=hours))
        seen.append(len(subjects(store)))
    assert seen == [0, 1, 1, 2, 2]
    assert subjects(store) == ["Calibration due: balance", "Calibration overdue: balance"]
    renewed = CALIBRATED.replace("2026-", "2027-").replace("2025-05", "2026-05")
    Watchdog(*open_lab(email + CALIBRATED + renewed), START).look(after(days=91))
    assert (ongoing(store), len(subjects(store))) == ([], 2)


def test_a_closed_alert_does_not_come_again_while_its_occasion_lasts(open_lab, command):
    lab, store = open_lab(EMAIL + CALIBRATED)
    watch = Watchdog(lab, store, START)
    watch.look(after(days=40))
    command("alerts", "close", 1, "--cause", "due", "--action", "booked", "--config", lab.file)
    watch.look(after(days=41))
    assert len(subjects(store)) == 1
    watch.look(after(days=70))
    assert subjects(store)[1:] == ["Calibration overdue: balance"]


@pytest.mark.parametrize("acknowledged", [False, True])
def test_a_reminder_each_day_if_nobody_responds(open_lab, command, acknowledged):
    lab, store = open_lab(MailServer().table(more='remind = "4 h"') + typed_check())
    enter(lab, store, 11, **at())
    enter(lab, store, 5, sample="S-7", **at(hours=1))
    if acknowledged:
        assert command("alerts", "ack", 1, "--config", lab.file).status == 0
    seen = []
    for hours in (3.9, 4, 27.9, 28, 52):
        Watchdog(lab, store, START).look(after(hours=hours))
        seen.append(len(subjects(store)))
    assert seen == ([1] * 5 if acknowledged else [1, 2, 2, 3, 4])
    assert ("S-7" in unsent(store)[-1].body) != acknowledged


def test_a_digest_each_day_at_the_labs_time(open_lab):
    lab, store = open_lab(MailServer().table(more='digest = "07:30"') + typed_check())
    enter(lab, store, 11, **at(hours=-1))
    for minutes in (-31, -30, -29, 600, 22 * 60):
        Watchdog(lab, store, START).look(after(minutes=minutes))
    (digest,) = unsent(store)[1:]
    assert digest.subject == "Laboratory, 2026-03-02: 1 open alert"
    assert "Plain (c): out of control. Last: (11.00 ± 0.10) g" in digest.body
    Watchdog(lab, store, START).look(after(hours=23, minutes=30))
    assert subjects(store)[-1].startswith("Laboratory, 2026-03-03")


def test_a_clock_that_is_put_back_neither_hides_a_fault_nor_invents_one(bench):
    turn, _, store = bench('{ every = "1 s" }')
    turn(30_000)
    for second in range(3):
        turn(second, OVERLOAD)
    assert subjects(store) == ["Instrument fault: balance"]
    turn(-500)
    turn(-400)
    assert subjects(store)[1:] == ["Instrument is back: balance"]


def test_a_check_that_was_never_run_is_missed_though_the_daemon_runs_only_by_day(open_lab):
    lab, store = open_lab(EMAIL + typed_check('due = "7 d"'))
    Watchdog(lab, store, START).look(after(hours=9))
    assert subjects(store) == ["Check missed: Plain (c)"]
