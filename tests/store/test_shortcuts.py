"""What is read in bulk, or parsed only once, must be what the plain way gives."""

from contextlib import suppress

from qcservice.clock import utc_now
from qcservice.lab.charting import limits, timeline
from qcservice.lab.review.status import check_status, every_check
from qcservice.lab.review.today import every_instrument
from qcservice.store import periods, results
from qcservice.store.audit import Change
from tests.support.labs import enter, typed_check
from tests.support.monitoring import exclude


def test_every_check_at_once_is_each_check_by_itself(open_lab, database):
    same = "".join(typed_check(name=name) for name in ("c", "new", "excluded", "lot"))
    same += typed_check("chart = { baseline = 20 }", "collecting")
    lab, store = open_lab(same + typed_check(name="edited"), database)
    for name in ("c", "excluded", "lot", "collecting", "edited"):
        last = enter(lab, store, 10.1, 11, check=name)[-1]
        enter(lab, store, 5, check=name, sample="S")
        if name == "excluded":
            exclude(lab, store, last.id)
    with store.write() as db:
        for center in (20, 21):
            change = Change(utc_now(), "supervisor", "a test")
            limits.new_lot(db, lab.check("lot"), str(center), change, center)
        limits.set_limits(db, lab.check("c"), timeline.given(lab.check("c"), 12, 1), change)
    edited = typed_check("chart = { center = 9, sigma = 1 }", "edited")
    lab, store = open_lab(same + edited, database)
    with store.read() as db:
        now = utc_now()
        found = every_check(db, lab, now, {one.name: one for one in every_instrument(db, lab)})
        assert found == [check_status(db, lab, check, now) for check in lab.checks.values()]
    assert [one.limits and one.limits.center for one in found] == [12, None, 10, 21, None, None]
    assert [one.last and one.last.budget.value for one in found] == [11, None, 10.1, 11, 11, 11]


def test_limits_that_were_rolled_back_are_not_taken_for_the_next_with_their_id(open_lab):
    lab, store = open_lab(typed_check())
    check, change = lab.check("c"), Change(utc_now(), "supervisor", "a test")
    with suppress(InterruptedError), store.write() as db:
        lost = limits.set_limits(db, check, timeline.given(check, 20, 1), change)
        assert periods.head(db, "c").limits == lost
        raise InterruptedError
    with store.write() as db:
        limits.set_limits(db, check, timeline.given(check, 30, 1), change)
    (result,) = enter(lab, store, 30)
    assert (result.verdict.limits.id, result.verdict.limits.center) == (lost.id, 30)
    with store.read() as db:
        assert results.get(db, result.id) == result
