"""A clock that was once wrong, and has been put right."""

import pytest

from qcservice.lab.alerts.lifecycle import affected_samples
from qcservice.lab.daemon.watchdog import Watchdog
from qcservice.lab.model import NoResult
from qcservice.store import alerts
from tests.support.labs import enter, typed_check
from tests.support.mail import MailServer
from tests.support.monitoring import START, after, at, status, stored, subjects, values

TITRE = (
    typed_check("")
    .replace('"c"', '"user"')
    .replace("inputs.x = {}", 'inputs.x = {}\ninputs.t = { check = "c", max_age = "7 d" }')
    .replace("methods/plain", "user")
)
USER = 'name = "User"\nunit = "g"\nmodel = "x + t"\ninputs.x.unit = "g"\ninputs.t.unit = "g"\n'


def typed_at(hours):
    """Options for a result that is typed in on the second day."""
    return {"measured_at": after(hours=hours), **at(hours=30)}


@pytest.mark.parametrize("error", [365, -365, 0])
@pytest.mark.parametrize("are_late", [False, True])
def test_a_late_sample_between_two_failures_is_on_their_alert(open_lab, database, error, are_late):
    lab, store = open_lab(typed_check(), database)
    enter(lab, store, 10.01, **at())
    enter(lab, store, 9.99, **at(days=error, hours=1))
    for hour, value in ((2, 10.02), (4, 11), (6, 11), (8, 10), (10, 10)):
        enter(lab, store, value, **(typed_at(hour) if are_late else at(hours=hour)))
        assert (status(lab, store).state == "out of control") == (value == 11)
    states = {
        hour: enter(lab, store, 5, sample=str(hour), **typed_at(hour))[0].verdict.state
        for hour in (5, 11, 4.5, 5.5)
    }
    assert states == {11: "in control", **dict.fromkeys((4.5, 5, 5.5), "out of control")}
    with store.read() as db:
        listed = affected_samples(db, alerts.get(db, 1))
    assert [sample.sample for sample in listed] == ["4.5", "5", "5.5"]


def test_a_late_control_takes_its_place_and_its_limits(open_lab, command):
    lab, store = open_lab(typed_check())
    enter(lab, store, 10, **at(days=3650))
    enter(lab, store, 10.01, **at(hours=1))
    enter(lab, store, 10.25, **at(hours=3))
    command(
        "limits", "set", "c", "--center", 20, "--sigma", 1, "--reason", "r", "--config", lab.file
    )
    (late,) = enter(lab, store, 10.26, measured_at=after(hours=2))
    assert (values(store), late.verdict.limits.center) == ([10, 10.01, 10.26, 10.25], 10)
    assert stored(store)[-1].verdict.state == "out of control"  # two beyond 2σ


def test_real_time_catches_up_and_the_order_holds(open_lab):
    lab, store = open_lab(typed_check())
    enter(lab, store, 10, **at(days=2))
    for hour in (1, 24, 47, 50):
        enter(lab, store, 10 + hour / 1000, **at(hours=hour))
    enter(lab, store, 10.048, measured_at=after(hours=48.2), **at(hours=51))
    assert values(store) == [10, 10.001, 10.024, 10.047, 10.048, 10.05]
    assert stored(store)[-1].position == after(hours=50)


def test_a_control_from_next_year_does_not_keep_the_check_in_date(open_lab):
    lab, store = open_lab(typed_check('chart = { center = 10, sigma = 1 }\ndue = "1 d"'))
    enter(lab, store, 10, **at(days=365))
    assert enter(lab, store, 5, sample="S", **at(days=2))[0].verdict.state == "overdue"
    enter(lab, store, 10, **at(days=2))
    assert enter(lab, store, 5, sample="S", **at(days=2.5))[0].verdict.state == "in control"


def test_a_late_run_takes_the_titre_of_its_time(open_lab, tmp_path):
    (tmp_path / "user.toml").write_text(USER)
    lab, store = open_lab(typed_check("") + TITRE)
    enter(lab, store, 1, **at())
    enter(lab, store, 2, **at(days=365))
    with pytest.raises(NoResult, match="wrong clock"):
        enter(lab, store, 0, check="user", **at(hours=1))
    enter(lab, store, 3, **at(hours=2))
    enter(lab, store, 4, **at(hours=4))
    assert enter(lab, store, 0, check="user", **typed_at(3))[0].budget.value == 3


def test_an_alert_from_next_year_is_still_followed_up(open_lab):
    lab, store = open_lab(MailServer().table() + typed_check())
    enter(lab, store, 10.35, **at(days=365))
    enter(lab, store, 10, 10, 10.35, **at(hours=2))
    Watchdog(lab, store, START).look(after(days=2))
    assert [s.split(":")[0] for s in subjects(store)] == [*["Out of control"] * 2, "Reminder"]
