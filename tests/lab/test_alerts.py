import pytest
import sqlalchemy as sa

from qcservice.store import alerts, mails, readings, results, runs
from qcservice.store.database import StoreError
from tests.support.labs import enter, typed_check
from tests.support.mail import MailServer

EMAIL = MailServer().table()
QUIET = [10.01, 9.99] * 4


def subjects(store):
    with store.read() as db:
        return [mail.subject for mail in mails.unsent(db)]


def ongoing(store):
    with store.read() as db:
        return alerts.ongoing(db)


def test_a_shift_of_twenty_points_is_one_mail_also_across_a_restart(open_lab, database):
    enter(*open_lab(EMAIL + typed_check(), database), 10, *[10.5] * 10)
    lab, store = open_lab(EMAIL + typed_check(), database)
    enter(lab, store, *[10.5] * 10)
    assert subjects(store) == ["Out of control: Plain (c)"]
    with store.read() as db:
        gathered = alerts.gathered(db, *alerts.ongoing(db))
    assert (gathered.results, gathered.cause_id, gathered.last_id) == (20, 2, 21)


def test_a_warning_that_worsens_is_mailed_again_but_only_once(open_lab):
    lab, store = open_lab(EMAIL + typed_check())
    enter(lab, store, *[10.15] * 6, 10.4, 10.15, 10.4)
    assert subjects(store) == ["Warning: Plain (c)", "Out of control: Plain (c)"]
    assert [alert.severity for alert in ongoing(store)] == ["action"]


def test_an_episode_ends_after_eight_points_without_a_signal(open_lab):
    lab, store = open_lab(EMAIL + typed_check())
    enter(lab, store, 10.31, *QUIET[:7], 10.31, *QUIET[:7])
    enter(lab, store, 10, 10, sample="samples do not count")
    assert (len(ongoing(store)), len(subjects(store))) == (1, 1)
    enter(lab, store, 9.99)
    assert ongoing(store) == []
    enter(lab, store, 10.31)
    assert len(subjects(store)) == 2


def test_an_open_episode_does_not_swallow_the_alert_of_a_new_lot(open_lab):
    enter(*open_lab(EMAIL + typed_check()), 11)
    lab, store = open_lab(EMAIL + typed_check("chart = { center = 11, sigma = 0.1 }"))
    enter(lab, store, 12)
    assert (len(ongoing(store)), len(subjects(store))) == (1, 2)


def test_each_check_has_its_own_episode(open_lab):
    lab, store = open_lab(EMAIL + typed_check() + typed_check(name="d"))
    enter(lab, store, 11)
    enter(lab, store, 11, check="d")
    assert subjects(store) == ["Out of control: Plain (c)", "Out of control: Plain (d)"]


def test_without_email_there_is_an_alert_and_no_mail(open_lab):
    lab, store = open_lab(typed_check())
    enter(lab, store, 11)
    assert (len(ongoing(store)), subjects(store)) == (1, [])


def test_result_signals_and_mail_commit_together_and_the_reading_before(open_lab):
    lab, store = open_lab(EMAIL + typed_check())
    with store.write() as db:
        refuse = "SELECT RAISE(ABORT, 'disk full')"
        db.execute(sa.text(f"CREATE TRIGGER t BEFORE INSERT ON mails BEGIN {refuse}; END"))
    with pytest.raises(StoreError, match="disk full"):
        enter(lab, store, 11)
    with store.read() as db:
        assert (list(results.every(db, "c")), alerts.ongoing(db)) == ([], [])
        assert runs.last_ended(db, "c").state == "failed"
        assert readings.get(db, [1])[0].digits == "11"
