"""What needs attention, and how a page keeps itself up to date."""

import re

import pytest
from playwright.sync_api import expect

from qcservice.lab.review.responses import respond
from qcservice.lab.review.today import today
from qcservice.store import alerts
from tests.support.labs import enter, typed_check
from tests.support.monitoring import after, at
from tests.support.web import PASSWORD, add_account

DAILY = 'due = "24 h"\nchart = { center = 10, sigma = 0.1 }'


def test_a_check_is_due_on_the_labs_day_and_then_overdue(open_lab):
    lab, store = open_lab(typed_check(DAILY))
    enter(lab, store, 10, **at())  # 08:00 in Shanghai
    with store.read() as db:
        due = [today(db, lab, after(hours=hours)).due for hours in (15.9, 16, 24.1)]
    assert [[status.is_overdue for status in found] for found in due] == [[], [False], [True]]


def test_what_needs_attention_comes_first(served, open_lab):
    calibration = '{ date = 2020-01-01, due = 2021-01-01, unit = "g" }'
    text = typed_check(name="good") + typed_check(DAILY, "late") + typed_check()
    text = text.replace("{}", '{ instrument = "b" }', 1)
    lab, store = open_lab(f"[instruments.b]\ncalibrations = [{calibration}]\n{text}")
    enter(lab, store, 10, 11)
    get = served(lab, store).client().get

    def tasks():
        return re.findall(r'<li (?:id|class)="([\w-]+)"', get("/").text)

    assert tasks() == ["alert-1", "due-late", "calibration"]
    assert re.findall(r'id="check-(\w+)', get("/").text) == ["c", "late", "good"]
    assert 'href="/bench?check=late"' in get("/").text
    assert get("/").text.count('<path class="action"') == 1
    with store.write() as db:
        respond(db, lab, alerts.get(db, 1), alerts.Response("closed", after(), "QM", "a", "b"))
    assert tasks()[0] == "stopped-c"  # closing its alert does not put it back in control
    enter(lab, store, 10)
    assert "stopped-c" not in tasks()


@pytest.mark.slow
def test_a_refresh_keeps_focus_and_shows_a_loss_or_an_ended_sign_in(served, open_lab, page):
    site = served(*open_lab("[web]\nsign_in_to_look = true\n" + typed_check()))
    enter(site.lab, site.store, 10)
    add_account(site.store, "viewer")
    page.goto(f"{site.address}/checks/c")
    page.get_by_label("Name").fill("viewer")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()

    def refreshed(selector):
        def wake():
            page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")

        page.wait_for_load_state()
        wake()
        expect(page.locator(selector)).to_be_visible(timeout=60_000)

    page.locator("#history summary").click()
    day = page.locator("input[name=from]")
    day.fill("2026-03-01")
    enter(site.lab, site.store, 11)
    refreshed("#result-2")
    expect(page.locator("#facts")).to_contain_text("Out of control")
    expect(day).to_be_focused()
    expect(day).to_have_value("2026-03-01")
    expect(page.locator("#history table")).to_be_visible()

    page.context.set_offline(True)
    refreshed("#lost")
    page.context.set_offline(False)
    page.context.clear_cookies()
    refreshed("#signed-out")
    expect(page.locator("#lost")).to_be_hidden()
    expect(page.locator("body")).to_have_class("stale")
