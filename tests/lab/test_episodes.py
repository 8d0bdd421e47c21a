"""Which further failures are mailed, and what happens when nobody responds."""

import pytest

from qcservice.files import FileError
from qcservice.lab.alerts import lifecycle
from qcservice.lab.daemon.watchdog import Watchdog
from qcservice.lab.mail.outbox import Outbox
from tests.support.labs import enter, typed_check
from tests.support.mail import MailServer
from tests.support.monitoring import START, after, at, exclude, ongoing, respond, subjects, unsent

EMAIL = MailServer().table()
FAILED = "Out of control: Plain (c)"
GOOD = [10.01, 9.99, 10.01]


@pytest.fixture
def failed(open_lab):
    """A check that has failed at 3.5σ, and has been back in control since."""
    lab, store = open_lab(EMAIL + typed_check())
    enter(lab, store, 10.35, *GOOD, **at())
    return lab, store


def look(lab, store, **time):
    Watchdog(lab, store, START).look(after(**time))
    return subjects(store)


def test_a_typo_that_was_explained_does_not_hide_the_next_failure(open_lab, database):
    lab, store = open_lab(EMAIL + typed_check("chart = { center = 40, sigma = 0.01 }"), database)
    enter(lab, store, "41.000")
    respond(lab, store, 1)
    exclude(lab, store, 1)
    enter(lab, store, "40.001", "39.999", "40.002", "39.950")
    assert subjects(store) == [FAILED] * 2
    assert "has failed again" in unsent(store)[1].body
    assert "(39.95 ± " in unsent(store)[1].body
    assert [alert.acknowledged for alert in ongoing(store)] == [False]


@pytest.mark.parametrize("since", ["response", "exclusion", "hour", "twice as far"])
def test_a_further_failure_is_mailed_at_once(failed, since):
    lab, store = failed
    if since == "response":
        respond(lab, store, 1, time=after(minutes=1))
    if since == "exclusion":
        exclude(lab, store, 2, time=after(minutes=1))
    value = 9.29 if since == "twice as far" else 9.31
    enter(lab, store, value, value, **at(minutes=60 if since == "hour" else 2))
    assert look(lab, store, hours=5) == [FAILED] * 2


def test_otherwise_it_waits_for_the_hour_even_if_its_episode_ends(failed):
    lab, store = failed
    enter(lab, store, 10.4, *GOOD, 10.38, *GOOD * 3, **at(minutes=10))
    assert (look(lab, store, minutes=59), ongoing(store)) == ([FAILED], [])
    assert look(lab, store, minutes=60) == look(lab, store, hours=5) == [FAILED] * 2
    assert "(10.38 ± " in unsent(store)[1].body


def test_a_waiting_failure_is_not_mailed_once_it_is_excluded(failed):
    lab, store = failed
    (typo,) = enter(lab, store, 10.4, **at(minutes=10))
    exclude(lab, store, typo.id, time=after(minutes=11))
    assert look(lab, store, hours=2) == [FAILED]


def test_a_command_that_closes_the_alert_does_not_bury_a_waiting_failure(failed, command):
    lab, store = failed
    enter(lab, store, 10.4, **at(minutes=10))
    command("alerts", "close", 1, "--cause", "typo", "--action", "none", "--config", lab.file)
    assert subjects(store) == [FAILED] * 2


def test_a_late_failure_is_not_hidden_by_an_alert_that_was_answered(failed):
    lab, store = failed
    enter(lab, store, 10, **at(hours=2))
    respond(lab, store, 1)
    enter(lab, store, 9.6, measured_at=after(hours=1), **at(hours=3))
    assert subjects(store) == [FAILED] * 2


def test_a_lasting_shift_is_one_mail_though_some_of_it_is_inside_the_limits(open_lab):
    lab, store = open_lab(EMAIL + typed_check())
    for day, value in enumerate([10.33, 10.25, 10.32, 10.27, *[10.15, 10.18, 10.32] * 5]):
        enter(lab, store, value, **at(days=day))
    assert subjects(store) == [FAILED]


@pytest.mark.parametrize(
    ("values", "mails"), [([10.35, 15, 15, 15], 2), ([10.35, 10.8, 12, 15, 25], 1)]
)
def test_a_gross_failure_straight_after_a_small_one_is_mailed_but_not_a_drift(
    open_lab, values, mails
):
    lab, store = open_lab(EMAIL + typed_check())
    enter(lab, store, *values)
    assert subjects(store) == [FAILED] * mails


def test_noise_at_a_single_limit_is_not_many_times_as_far_out(open_lab):
    lab, store = open_lab(EMAIL + typed_check("specification = { upper = 8 }"))
    enter(lab, store, 8.001, 8.05, 7.9, 8.2)
    assert subjects(store) == [FAILED]
    enter(lab, store, 7.9, 12)
    assert subjects(store) == [FAILED] * 2


def test_warnings_do_not_keep_an_action_alert_going(open_lab):
    lab, store = open_lab(EMAIL + typed_check())
    enter(lab, store, 10.35, *[10.15] * 12)
    assert ([alert.severity for alert in ongoing(store)], subjects(store)) == (
        ["warning"],
        [FAILED],
    )
    enter(lab, store, 10.35)
    assert subjects(store) == [FAILED] * 2


def test_a_run_that_fails_again_after_a_response_is_mailed(open_lab):
    lab, store = open_lab(EMAIL + typed_check())
    for minute in (0, 1, 2):
        with store.write() as db:
            lifecycle.run_failed(db, lab, lab.check("c"), "no titre", after(minutes=minute))
        enter(lab, store, 10, **at(minutes=minute))
        assert len(subjects(store)) == (2 if minute == 2 else 1)
        if minute == 1:
            respond(lab, store, 1)


def test_an_unanswered_action_reaches_the_second_address_though_it_keeps_failing(open_lab):
    with MailServer() as server:
        more = 'escalate_to = ["head@example.org"]\nescalate_after = "150 min"'
        lab, store = open_lab(server.table(more=more) + typed_check())
        for hour in (0, 1, 2, 3, 28):
            enter(lab, store, *([10.35, *GOOD] if hour < 3 else []), **at(hours=hour))
            look(lab, store, hours=hour)
            Outbox(lab, lab.email, store, "").deliver(at_once=True)
    got = [(m["Subject"].split(":")[0], m["To"]) for m in server.messages]
    both = "lab@example.org, head@example.org"
    assert got == [("Out of control", "lab@example.org")] * 3 + [("Reminder", both)] * 2


def test_a_warning_has_one_reminder_and_stays_with_the_lab(open_lab):
    lab, store = open_lab(
        MailServer().table(more='escalate_to = ["h@example.org"]') + typed_check()
    )
    enter(lab, store, *[10.15] * 4, **at())
    assert [len(look(lab, store, hours=hours)) for hours in (5, 24, 100)] == [1, 2, 2]
    assert not any(mail.escalated for mail in unsent(store))


@pytest.mark.parametrize("time", ['digest = "08:00"', ""])
def test_warnings_can_wait_for_the_digest(open_lab, time, database):
    email = MailServer().table(more=f'warnings = "digest"\n{time}')
    lab, store = open_lab(email + typed_check(), database)
    before = len(look(lab, store, minutes=1))  # START is 08:00 in the lab
    enter(lab, store, *[10.15] * 4, *[9.99, 10.01] * 5, **at(hours=1))
    assert (len(look(lab, store, hours=23)), ongoing(store)) == (before, [])
    assert len(look(lab, store, hours=24)) == before + 1
    assert "Four of the last five results" in unsent(store)[-1].body
    assert len(look(lab, store, hours=48)) == (3 if time else 1)
    assert sum("Warnings since" in mail.body for mail in unsent(store)) == 1
    enter(lab, store, *[10.15] * 4, 10.4, **at(hours=49))
    assert subjects(store)[-1] == FAILED


def test_whoever_was_to_get_warnings_gets_the_digest_that_has_them(open_lab):
    routes = """routes = [
        { recipients = ["bench@example.org"], checks = ["c"] },
        { recipients = ["head@example.org"], severity = "action" },
    ]"""
    lab, _ = open_lab(MailServer().table(more=f'warnings = "digest"\n{routes}') + typed_check())
    assert lab.email.recipients_of(None, []) == ["lab@example.org", "bench@example.org"]


def test_a_time_to_escalate_needs_an_address(open_lab):
    with pytest.raises(FileError, match="escalate_after goes only with escalate_to"):
        open_lab(MailServer().table(more='escalate_after = "1 h"'))
