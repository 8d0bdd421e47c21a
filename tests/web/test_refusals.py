"""What a person sees, and keeps, when a form or an address is refused."""

import pytest
from playwright.sync_api import expect

from qcservice.clock import utc_now
from qcservice.lab import accounts
from qcservice.store import accounts as stored
from qcservice_simulators import MtSics, Quantity
from tests.support.bench import BenchRun, instrument
from tests.support.forms import text
from tests.support.labs import enter, typed_check
from tests.support.web import PASSWORD, add_account

CHINESE = {"Accept-Language": "zh-CN"}


@pytest.fixture
def site(served, open_lab):
    site = served(*open_lab(typed_check()))
    enter(site.lab, site.store, 10, 11)
    return site


def test_a_form_gets_its_words_back_after_the_sign_in_has_ended(site, page):
    def sign_in(name):
        page.fill("[name=name]", add_account(site.store, "technician", name).name)
        page.fill("[name=password]", PASSWORD)
        with page.expect_navigation():
            page.keyboard.press("Enter")

    def send_too_late(cause):
        page.fill("[name=cause]", cause)
        (cookie,) = page.context.cookies()
        with site.store.write() as db:
            key, _ = accounts.identify(db, "sign-in", cookie["value"], utc_now())
            stored.end_key(db, key, utc_now())
        with page.expect_navigation():
            page.click("#acknowledge")
        expect(page.locator("#unsent")).to_contain_text("Nothing was saved")

    page.goto(f"{site.address}/sign-in?next=/alerts/1")
    expect(page.locator("#unsent")).to_have_count(0)
    sign_in("Li")
    with page.expect_navigation():
        page.click("#close")  # refused, so the page now stands at /alerts/1/close
    send_too_late("A <draught>\nat the door")
    sign_in("Li")
    expect(page.locator("[name=cause]")).to_have_value("A <draught>\nat the door")
    send_too_late("Only Li's words")
    sign_in("Wu")
    expect(page.locator("[name=cause]")).to_have_value("")


def test_a_line_break_counts_as_one_character(site):
    client = site.client("technician")
    lines = "\r\n".join(["宽" * 99] * 20)
    assert client.send_form("/results/1/notes", text=lines).status_code == 303
    refused = client.send_form("/results/1/notes", text="宽" * 2001)
    assert "more than 2000 characters" in text(refused, "text-error")
    assert f'value="{"宽" * 2001}"' in refused.text


def test_an_error_page_knows_the_person_and_the_language(site):
    client = site.client("viewer")
    assert text(client.get("/nowhere"), "account") == "viewer"
    assert "不允许使用此值" in text(client.get("/results/x", headers=CHINESE), "error")
    assert "2000 个字符" in client.get("/sign-in?next=" + "x" * 2001, headers=CHINESE).text


def test_the_commands_own_reason_is_translated(site, command):
    command(
        "account", "add", "lims", "--role", "viewer", "--no-password", "--config", site.lab.file
    )
    assert "通过命令行" in site.client("supervisor").get("/audit", headers=CHINESE).text


def test_a_colleague_is_told_in_chinese_who_has_the_instrument(served, open_lab, plug):
    check = typed_check().replace("{}", '{ instrument = "B1", prompt = "Weigh" }')
    site = served(*open_lab(instrument("B1", "mt-sics", plug(MtSics(Quantity(10)))) + check))
    BenchRun.begin(site.client("technician", "Li"))
    colleague = site.client("technician", "Wu")
    colleague.headers.update(CHINESE)
    assert (
        "B1 正被占用，使用者：Li（" in colleague.send_form("/bench", check="c", kind="control").text
    )
