"""A whole day in Chromium, against the installed daemon, simulators and a mail server."""

import re

import pytest
from playwright.sync_api import expect

from qcservice_simulators import MtSics, Quantity, TitrinoPlus
from tests.support.bench import A2, NAOH, instrument
from tests.support.devices import needs_posix
from tests.support.labs import write_lab
from tests.support.mail import MailServer
from tests.support.processes import Process, run_installed
from tests.support.waiting import wait_for
from tests.support.web import PASSWORD

pytestmark = [needs_posix, pytest.mark.slow, pytest.mark.timeout(600)]


def sign_in(page, role):
    page.click("#sign-in")
    page.fill("[name=name]", role)
    page.fill("[name=password]", PASSWORD)
    page.keyboard.press("Enter")
    expect(page.locator("#account")).to_have_text(role)


def go(page, name):
    page.locator("header nav").get_by_role("link", name=name).click()


def measure(page, titrator, sample=None):
    go(page, "Bench")
    page.check("[name=check][value=c]")
    if sample:
        page.fill("#sample", sample)
    page.click("#measure-sample" if sample else "#run-control")
    for step in (1, 2):
        page.wait_for_selector(f"#step[data-step='{step}']")
        page.click("#read")
    page.wait_for_selector("#step[data-step='3']")
    titrator.titrate()
    page.click("#read")
    page.click("#finish")
    return page.locator("#statement"), page.locator("#verdict")


def test_from_the_first_check_to_new_limits(tmp_path, plug, page):
    balance = MtSics(Quantity(60.5450, 60.1562))
    titrator = TitrinoPlus(Quantity(18.64, 18.70, 18.50, 18.51), attended=False)
    server = MailServer()
    lab_file = write_lab(
        tmp_path,
        f'[web]\nlisten = "127.0.0.1:0"\n{server.table()}\n'
        + instrument("balance", "mt-sics", plug(balance))
        + instrument("titrator", "titrino-plus", plug(titrator))
        + NAOH
        + "chart = { center = 0.10214, sigma = 0.0001 }",
    )
    for role in ("technician", "supervisor"):
        add = "account", "add", role, "--role", role, "--config", lab_file
        assert run_installed(*add, typed=PASSWORD).returncode == 0
    errors = []
    page.on("pageerror", lambda error: errors.append(error))

    with server, Process("run", "--config", lab_file) as daemon:
        page.goto(daemon.address)
        sign_in(page, "technician")
        statement, verdict = measure(page, titrator)
        expect(statement).to_have_text(A2)
        expect(verdict).to_contain_text("In control")

        # The titre goes with 1/V: 0.102136 · 18.64 / 18.70, and then / 18.50.
        statement, _ = measure(page, titrator, "S-17")
        expect(statement).to_contain_text("0.10181")
        statement, verdict = measure(page, titrator)
        expect(statement).to_contain_text("0.10291")
        expect(verdict).to_contain_text("Out of control")
        (mail,) = wait_for(lambda: server.messages)
        assert "S-17" in mail.get_body(["plain"]).get_content()

        go(page, "Today")
        page.get_by_role("link", name="Open the alert").click()
        page.click("#acknowledge")
        expect(page.locator("#responses")).to_contain_text("technician")
        page.get_by_label("S-17").check()
        page.check("[name=decision][value=repeat]")
        page.fill("[name=comment]", "The titre may have changed before it")
        page.click("#record-review")
        expect(page.locator("main")).to_contain_text("reviewed: 1 of 1")
        page.fill("[name=cause]", "A fresh <batch> of NaOH")
        page.fill("[name=action]", "New limits")
        page.click("#close")
        expect(page.locator("#closed")).to_have_text("This alert is closed.")
        expect(page.locator("#responses")).to_contain_text("A fresh <batch> of NaOH")

        page.goto(f"{daemon.address}/checks/c/limits")
        expect(page.locator("#choice")).to_have_count(0)
        page.get_by_role("button", name="Sign out").click()
        sign_in(page, "supervisor")
        page.goto(f"{daemon.address}/checks/c")
        page.get_by_role("link", name="Limits", exact=True).click()
        page.check("[name=by][value=given]")
        page.fill("[name=center]", "0,1029")
        page.fill("[name=sigma]", "0.0001")
        page.get_by_role("button", name="Preview").click()
        expect(page.locator("#figures")).to_contain_text(re.compile(r"0\.10244\d*\s*0\.10320"))
        page.fill("#set [name=reason]", "The new batch's titre")
        page.get_by_role("button", name="Set these limits").click()
        expect(page.locator("#in-force")).to_contain_text("The new batch's titre")

        statement, verdict = measure(page, titrator)
        expect(statement).to_contain_text("0.10285")
        expect(verdict).to_contain_text("In control")
        page.goto(f"{daemon.address}/audit")
        for reason in ("A fresh <batch> of NaOH", "The new batch's titre", "S-17"):
            expect(page.locator("main")).to_contain_text(reason)
        assert "Traceback" not in daemon.output
    assert (errors, len(server.messages)) == ([], 1)
