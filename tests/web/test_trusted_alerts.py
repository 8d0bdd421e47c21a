"""What the pages show of further failures, proposed limits and excursions."""

import re

import pytest
from playwright.sync_api import expect
from pytest import approx

from qcservice.clock import utc_now
from tests.support.forms import form, text
from tests.support.labs import enter, typed_check
from tests.support.monitoring import at, exclude, ongoing, status
from tests.support.simulated import noise
from tests.support.web import PASSWORD, add_account

CLOSE = {"to": "/alerts/1/close", "cause": "typo", "action": "typed again"}


@pytest.fixture
def site(served, open_lab):
    return served(*open_lab(typed_check()))


def marks(svg, name):
    """The x of each mark in a group."""
    group = re.search(rf'<g id="{name}"(/>|>.*?</g>)', svg, re.DOTALL)[1]
    return [float(x) for x in re.findall(r'<use [^>]*? x="([\d.]+)"', group)]


@pytest.mark.parametrize("since", [[10.01, 9.99, 9.65], [11]], ids=["new", "lasting"])
def test_nobody_closes_an_alert_past_a_failure_that_the_page_did_not_show(site, since):
    client = site.client("technician")
    enter(site.lab, site.store, 11)
    send = form(client, client.get("/alerts/1"), "respond")
    (*_, unseen) = enter(site.lab, site.store, *since)
    refused = send(**CLOSE)
    assert (refused.status_code, len(ongoing(site.store))) == (409, 1)
    assert f'href="/results/{unseen.id}"' in refused.text
    assert unseen.budget.text in text(refused, "failures")
    assert form(client, refused, "respond")(**CLOSE).status_code == 303


def test_a_failure_that_goes_on_can_be_acknowledged_also_twice(site):
    client = site.client("technician")
    enter(site.lab, site.store, 11)
    send = form(client, client.get("/alerts/1"), "respond")
    enter(site.lab, site.store, 11)
    assert [send(cause="drift").status_code for _ in "12"] == [303, 303]


def test_a_cause_that_was_typed_outlasts_the_decision_on_a_sample(site, page):
    enter(site.lab, site.store, 5, sample="S")
    enter(site.lab, site.store, 11)
    page.goto(f"{site.address}/sign-in?next=/alerts/1")
    page.fill("[name=name]", add_account(site.store, "technician").name)
    page.fill("[name=password]", PASSWORD)
    with page.expect_navigation():
        page.keyboard.press("Enter")
    page.fill("[name=cause]", "a draught\nat the door")
    page.check("[name=result]")
    page.check("[value=repeat]")
    page.fill("[name=comment]", "weigh again")
    page.click("#record-review")
    expect(page.locator("#sample-1")).to_contain_text("weigh again")
    expect(page.locator("[name=cause]")).to_have_value("a draught\nat the door")


def test_the_chart_rings_the_points_that_make_up_a_rule(site):
    enter(site.lab, site.store, 10.25, 9.99, 10.01, 10.25, 10.26, 10, 10.24, *[10] * 3)
    exclude(site.lab, site.store, 5)
    svg = site.client().get("/checks/c/chart.svg?until=7").text
    assert marks(svg, "location-members") == approx(marks(svg, "result-4"))
    assert marks(svg, "location-action") == approx(marks(svg, "result-7"))


def test_today_leads_a_supervisor_to_the_proposed_limits(served, open_lab):
    site = served(*open_lab(typed_check("")))
    enter(site.lab, site.store, *noise(60, seed=1))
    client = site.client("supervisor")
    assert "Provisional" in text(client.get("/checks/c/limits"), "in-force")
    link = re.search(r'id="advice-c".*?href="(/checks/c/limits[^"]*)', client.get("/").text, re.S)[
        1
    ]
    preview = client.get(link.replace("&amp;", "&"))
    assert form(client, preview, "set")(reason="60 results", keep="yes").status_code == 303
    assert status(site.lab, site.store).limits.count == 60
    assert 'id="advice"' not in client.get("/").text


def test_a_fridge_has_a_true_time_axis_and_its_record(served, open_lab):
    site = served(*open_lab(typed_check('specification = { upper = 8, delay = "30 min" }')))
    for minute, value in ((0, 5), (10, 9), (50, 11), (100, 7)):
        enter(site.lab, site.store, value, **at(minutes=minute))
    client, days = site.client("viewer"), "?from=2026-03-02&to=2026-03-02"
    svg = client.get(f"/checks/c/chart.svg{days}").text
    xs = [marks(svg, f"result-{n}")[0] for n in (1, 2, 3, 4)]
    assert [100 * (x - xs[0]) / (xs[3] - xs[0]) for x in xs] == approx([0, 10, 50, 100], abs=0.1)
    for path in ("/checks/c", "/checks/c/report"):
        page = client.get(path + days)
        assert "2026-03-02 08:10:00 1 h 30 min 11" in text(page, "excursions")
        assert "2026-03-02 5 8.00 11 4 2" in text(page, "days")
    assert client.get("/api/v1/checks/c").json()["specification"]["delay"] == 1800
    enter(site.lab, site.store, 4, clock=utc_now)
    assert "No result was outside" in text(client.get("/checks/c"), "excursions")
