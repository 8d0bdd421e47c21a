"""Limits, lots, exclusions, sign-offs and the audit trail, through the pages."""

import html
import re

import pytest

from qcservice.store import audit, periods, sign_offs
from qcservice.web.pages import audit as audit_page
from tests.support.forms import form, text
from tests.support.labs import enter, typed_check
from tests.support.monitoring import after, at, exclude, ongoing, status, stored

LIMITS = "/checks/c/limits"
MARCH_2 = "/checks/c/sign-off?from=2026-03-02&to=2026-03-02"


@pytest.fixture
def site(served, open_lab):
    return served(*open_lab(typed_check()))


@pytest.fixture
def client(site):
    return site.client("supervisor")


def actions(store):
    with store.read() as db:
        return [entry.action for entry in audit.recent(db, 100, "c")]


def test_what_is_set_is_what_was_previewed_and_is_set_once(site, client):
    enter(site.lab, site.store, 9.9, 10.0, 10.1, 10.2, 10.0)
    preview = client.get(f"{LIMITS}/preview?by=last&count=4")
    # Mean 10.075; s = √(0.0275/3) = 0.09574.
    shown = text(preview, "figures")
    assert "Centre line (g) 10.0000 10.0750 Lower control limit (g) 9.7000 9.7878" in shown
    assert "only 4 points" in text(preview, "objections")
    assert "once in 58 points" in text(preview, "false-alarms")
    send = form(client, preview, "set")
    enter(site.lab, site.store, 9.95)
    assert send(reason=" ").status_code == 409
    assert [send(reason="new electrode").status_code for _ in range(2)] == [303, 303]
    limits = status(site.lab, site.store).limits
    assert (limits.center, limits.baseline) == (pytest.approx(10.075), (2, 3, 4, 5))
    assert actions(site.store).count("limits set") == 2  # with those of the lab file
    assert "by supervisor: new electrode" in text(client.get(LIMITS), "history")


@pytest.mark.slow
@pytest.mark.parametrize("meanwhile", ["exclusion", "late result", "limits", "lot", "signal"])
def test_a_preview_that_is_out_of_date_sets_nothing(site, client, meanwhile):
    for hour, value in enumerate((9.9, 10.0, 10.1, 10.05)):
        enter(site.lab, site.store, value, **at(hours=hour))
    send = form(client, client.get(f"{LIMITS}/preview?by=last&count=4"), "set")
    given = client.get(f"{LIMITS}/preview?by=given&center=\uff11\uff10,5&sigma=0.2")
    {
        "exclusion": lambda: exclude(site.lab, site.store, 2),
        "late result": lambda: enter(site.lab, site.store, 10, measured_at=after(minutes=30)),
        "limits": lambda: form(client, given, "set")(reason="certificate"),
        "lot": lambda: client.send_form("/checks/c/lot", lot="2", reason="used up"),
        "signal": lambda: enter(site.lab, site.store, 11),
    }[meanwhile]()
    before, response = actions(site.store), send(reason="my reason")
    assert (response.status_code, actions(site.store)) == (409, before)
    assert "changed since the preview" in response.text
    assert 'value="my reason"' in response.text


def test_objections_name_their_results_and_must_be_confirmed(site, client):
    enter(site.lab, site.store, *[9.99, 10.01] * 10, 10.29)
    preview = client.get(f"{LIMITS}/preview?by=results&results=1-21")
    assert re.search(
        r"spread chart's limits: Result 21.*3σ: Result 21", text(preview, "objections")
    )
    send = form(client, preview, "set")
    assert (send(reason="r").status_code, send(reason="r", keep="yes").status_code) == (409, 303)


@pytest.mark.parametrize(
    ("query", "field"),
    [
        ("by=last&count=x", "count"),
        ("by=last&count=5", None),
        ("by=results&results=1-99", None),
        ("by=days&from=2026-03-02&to=9999-12-31", "to"),
        ("by=given&center=1,234&sigma=1", "center"),
        ("by=given&center=1e999&sigma=1", "center"),
        ("by=given&center=1&sigma=0", None),
        ("by=chance", "by"),
    ],
)
def test_a_wrong_choice_shows_the_form_again(client, query, field):
    response = client.get(f"{LIMITS}/preview?{query}")
    assert response.status_code == 409
    if field:
        assert text(response, f"{field}-error") in text(response, "choice")
    else:
        assert "This cannot be done" in text(response, "choice")


def test_wrong_days_come_back_in_their_own_form_only(client):
    for path in (f"{LIMITS}/preview?by=days&", "/checks/c/sign-off?"):
        page = client.get(f"{path}from=2026-03-09&to=2026-03-01").text
        (own,) = (one for one in page.split("<form") if 'name="from" value="2026-03-09"' in one)
        assert "The first day is after the last." in own
        assert page.count("The first day is after the last.") == 1


def test_a_review_leads_to_the_preview_of_its_proposal(site, client):
    enter(site.lab, site.store, 10.1, 10.2, 10.1, 10.2)
    review = client.get(f"{LIMITS}/review")
    # s² = 0.01/3, against σ² = 0.01; t = 0.15/(s/2), against 3.182 at ν = 3.
    assert re.search(r"χ²/ν = 0.333 .*t = 5.196 -3.182; 3.182 . Significant", text(review, "tests"))
    link = html.unescape(re.search(r'id="preview".*?href="(.*?)"', review.text)[1])
    assert "10.0000 10.1500" in text(client.get(link), "figures")


def test_a_lot_begins_once_and_not_by_half(site, client):
    enter(site.lab, site.store, 10)
    send = form(client, client.get(LIMITS), "lot")
    for wrong in ({"lot_sigma": "1"}, {"lot_center": "12", "lot_sigma": "-1"}):
        assert 'value="B&lt;2"' in send(lot="B<2", reason="used up", **wrong).text
    codes = [send(lot="B<2", reason="used up", lot_center=c).status_code for c in ("12,5",) * 2]
    assert (codes, send(lot="B<2", reason="used up", lot_center="13").status_code) == (
        [303] * 2,
        409,
    )
    with site.store.read() as db:
        assert [period.lot for period in periods.of_check(db, "c")] == ["", "B<2"]
    assert status(site.lab, site.store).limits.location == pytest.approx((12.2, 12.5, 12.8))


def test_an_exclusion_and_its_undoing_count_once(site, client):
    enter(site.lab, site.store, 10, 10.1)
    enter(site.lab, site.store, 5, sample="S")
    send = form(client, client.send_form("/results/2/exclude"), "exclude")
    assert [send(reason="a spill").status_code for _ in range(2)] == [303, 303]
    assert stored(site.store)[1].verdict.exclusion == "a spill"
    send = form(client, send(reason="another"), "exclude")
    assert [send(reason="no spill").status_code for _ in range(2)] == [303, 303]
    assert actions(site.store)[:3] == ["result included", "result excluded", "limits set"]
    codes = [client.send_form(f"/results/{n}/exclude", reason="r").status_code for n in (3, 4)]
    assert codes == [409, 404]


def test_a_sign_off_records_what_it_covered_and_shows_changes(served, open_lab, database):
    site = served(*open_lab(typed_check(), database))
    lab, store, client = site.lab, site.store, site.client("supervisor")
    # The lab's 2 March runs from 8 h before the start to 16 h after it.
    for hours, value in ((-8.001, 10), (-8, 10), (1, 10.4), (15.999, 10.1), (16, 10)):
        enter(lab, store, value, **at(hours=hours))
    stale = form(client, client.get(MARCH_2), "sign")
    enter(lab, store, 5, sample="S", measured_at=after(hours=2))
    assert stale(comment="fine").status_code == 409
    send = form(client, client.get(MARCH_2), "sign")
    assert [send(comment=c).status_code for c in ("", "fine", "fine")] == [409, 303, 303]
    assert send(MARCH_2.replace("to=2026", "to=2999"), comment="fine").status_code == 409
    with store.read() as db:
        (one,) = sign_offs.recent(db, "c", 9)
    assert (one.controls, one.samples, one.open_alerts) == (3, 1, [ongoing(store)[0].id])
    assert actions(store).count("signed off") == 1
    enter(lab, store, 10)
    assert text(client.get(LIMITS), "signed").endswith("Unchanged")
    exclude(lab, store, 3)
    enter(lab, store, 10.05, measured_at=after(hours=3))
    changes = "Changed Excluded since: No. 3 Added since: No. 8 Judged anew since: No. 4"
    assert text(client.get(LIMITS), "signed").endswith(changes)


def test_the_audit_trail_is_paged_and_keeps_accounts_for_supervisors(site, client, monkeypatch):
    enter(site.lab, site.store, 10)
    client.send_form("/results/1/exclude", reason="<b>spill</b>")
    site.token("viewer")
    for role in (None, "technician"):
        shown = text(site.client(role).get("/audit"), "audit")
        assert "result 1 state in control → excluded <b>spill</b>" in shown
        assert not re.search("Account|Token|Signed in", shown)
    assert "entry-" not in site.client().get("/audit?subject=supervisor").text
    assert "Signed in" in text(client.get("/audit?subject=supervisor"), "audit")
    monkeypatch.setattr(audit_page, "ENTRIES_ON_A_PAGE", 2)
    first = client.get("/audit?subject=c")
    second = client.get(html.unescape(re.search(r'id="earlier".*?href="(.*?)"', first.text)[1]))
    found = [re.findall("<strong>([A-Z].*?)<", page.text)[-2:] for page in (first, second)]
    assert (found[0], found[1][-1]) == (["Result excluded", "Limits set"], "Period begun")
