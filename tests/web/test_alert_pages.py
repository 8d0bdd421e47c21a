"""Dealing with an alert on its page."""

import pytest

from qcservice.lab.mail.compose import compose
from qcservice.store import alerts, audit
from tests.support.forms import form, text
from tests.support.labs import enter, typed_check
from tests.support.monitoring import after, at, ongoing, unsent

CLOSE = {"to": "/alerts/1/close", "cause": "old reagent", "action": "new batch"}


@pytest.fixture
def site(served, open_lab):
    return served(*open_lab(typed_check()))


def responses(store):
    with store.read() as db:
        return [response.kind for response in alerts.responses(db, alerts.get(db, 1))]


def go_wrong(site):
    """Results 2 and 3 are the samples that are affected."""
    enter(site.lab, site.store, 10, **at(hours=0))
    for hours, sample in ((2, "S-1"), (3, "<S-2>")):
        enter(site.lab, site.store, 5, sample=sample, **at(hours=hours))
    enter(site.lab, site.store, 10.35, **at(hours=4))


def test_an_acknowledgement_of_a_warning_does_not_count_for_a_later_action(site):
    client = site.client("technician")
    enter(site.lab, site.store, *[10.05] * 8, **at(hours=0))
    send = form(client, client.get("/alerts/1"), "respond")
    enter(site.lab, site.store, 10.35, **at(hours=0))
    refused = send(cause="drift")
    assert (refused.status_code, send(**CLOSE).status_code, responses(site.store)) == (409, 409, [])
    assert "become worse" in text(refused, "respond")
    assert "Cause drift" in text(refused, "respond")
    send = form(client, refused, "respond")
    assert [send().status_code for _ in range(2)] == [303, 303]
    assert (responses(site.store), ongoing(site.store)[0].acknowledged) == (["acknowledged"], True)


def test_closing_with_unreviewed_samples_needs_a_confirmation_of_each(site):
    go_wrong(site)
    client = site.client("technician")
    send = form(client, client.get("/alerts/1"), "respond")
    assert send(**CLOSE).status_code == 409
    assert send(to=CLOSE["to"], unreviewed=2).status_code == 409
    enter(site.lab, site.store, 5, sample="S-3")
    assert "not reviewed (3)" in text(send(**CLOSE, unreviewed=2), "respond")
    assert [send(**CLOSE, unreviewed=3).status_code for _ in range(2)] == [303, 303]
    assert "closed already" in send(**CLOSE | {"cause": "another"}).text
    assert responses(site.store) == ["closed"]
    with site.store.read() as db:
        assert audit.recent(db, 1)[0].after["sample results not reviewed"] == 3


def test_a_review_is_recorded_once_shown_and_audited(site, command):
    go_wrong(site)
    client = site.client("technician")

    def review(**fields):
        return client.send_form("/alerts/1/samples", **fields).status_code

    good = {"result": [2, 3], "decision": "stands", "comment": "far from the limit"}
    assert {review(**good | wrong) for wrong in ({"result": [2, 4]}, {"comment": ""})} == {409}
    assert "0 of 2" in text(client.get("/alerts"), "alerts")
    assert (review(**good), review(**good)) == (303, 303)
    assert review(result=3, decision="withdrawn", comment="<i>too close</i>") == 303
    # A late control result clears both, but what was decided stays in view.
    enter(site.lab, site.store, 10.1, measured_at=after(hours=3.5))
    shown = text(site.client().get("/alerts/1"), "sample-3")
    assert "Result withdrawn <i>too close</i> technician" in shown
    assert "Earlier: ✓ Result stands" in shown
    assert "Result withdrawn" in client.get("/results/3").text
    with site.store.read() as db:
        trail = [e for e in audit.recent(db, 99) if e.action == "sample reviewed"]
    assert [entry.before and entry.before["decision"] for entry in trail] == ["stands", None, None]
    call = "alerts", "show", 1, "--config", site.lab.file
    assert "withdrawn: <i>too close</i> (technician" in command(*call).out
    assert len(command(*call, "--json").json["samples"][1]["reviews"]) == 2


def test_a_mail_leads_to_the_alert_and_last_to_the_chart(open_lab):
    email = '[email]\nhost = "localhost"\nsender = "qc@example.org"\nrecipients = ["a@example.org"]'
    lab, store = open_lab(f"{email}\n{typed_check()}")
    enter(lab, store, 11)
    mail = compose(lab, lab.email, store, unsent(store), ["a@example.org"], "http://qc")
    words = mail.get_body(["plain"]).get_content().split()
    assert [word for word in words if "//" in word] == ["http://qc/alerts/1", words[-1]]
    assert words[-1] == "http://qc/checks/c?until=1"


def test_an_alert_is_handled_in_the_browser(site, page):
    go_wrong(site)
    cookies = site.client("technician").cookies
    page.context.add_cookies(
        [{"name": k, "value": v, "url": site.address} for k, v in cookies.items()]
    )
    page.goto(f"{site.address}/alerts/1")
    page.fill("[name=cause]", "old reagent")
    page.click("#acknowledge")
    page.wait_for_selector("#responses")
    page.check("#tick-all")
    page.check("[value=repeat]")
    page.fill("[name=comment]", "after the new batch")
    page.click("#record-review")
    page.get_by_text("2 of 2").wait_for()
    page.fill("[name=action]", "new batch")
    page.click("#close")
    assert page.inner_text("#closed") == "This alert is closed."
