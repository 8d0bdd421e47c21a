"""A wrong entry comes back beside its field, and everything that was typed is still there."""

import pytest
from playwright.sync_api import expect

from tests.support.forms import text
from tests.support.labs import enter, typed_check
from tests.support.web import PASSWORD, add_account

CHINESE = {"Accept-Language": "zh-CN"}


@pytest.fixture
def site(served, open_lab):
    site = served(*open_lab(typed_check()))
    enter(site.lab, site.store, 10, 10.1)
    return site


def test_the_wrong_field_has_the_error_and_the_focus(site, page):
    page.goto(f"{site.address}/sign-in?next=/checks/c/limits")
    page.fill("[name=name]", add_account(site.store, "supervisor").name)
    page.fill("[name=password]", PASSWORD)
    with page.expect_navigation():
        page.keyboard.press("Enter")
    typed = {"lot": 'B "2" <b>', "lot_center": "ten", "lot_sigma": "0.1", "reason": "用完了"}
    for name, value in typed.items():
        page.fill(f"#lot [name={name}]", value)
    with page.expect_navigation():
        page.keyboard.press("Enter")

    for name, value in typed.items():
        expect(page.locator(f"#lot [name={name}]")).to_have_value(value)
    expect(page.locator("label:has([name=lot_center]) .field-error")).to_contain_text("ten")
    expect(page.locator("[aria-invalid=true]")).to_be_focused()
    expect(page.locator("[aria-invalid=true]")).to_have_attribute("name", "lot_center")


def test_all_wrong_fields_are_shown_at_once_and_in_chinese(site):
    client = site.client("supervisor")
    client.headers.update(CHINESE)
    page = client.send_form("/checks/c/lot", lot=" ", lot_center="1e999", reason="")
    assert text(page, "lot_center-error") == "1e999 过大。"
    assert "填写" in text(page, "lot-error")
    assert "填写" in text(page, "reason-error")


def test_the_labs_refusal_is_shown_in_chinese(site):
    client = site.client("supervisor")
    client.headers.update(CHINESE)
    assert client.send_form("/results/2/exclude", reason="spilt").status_code == 303
    again = client.send_form("/results/2/exclude", reason="lot was mislabelled")
    assert again.status_code == 409
    assert "无法执行：结果 2 已被剔除。" in again.text


def test_a_password_never_comes_back(site):
    page = site.client().sign_in("Li", "a wrong password")
    assert 'value="Li"' in page.text
    assert "a wrong password" not in page.text


@pytest.mark.parametrize("page", ["report", "sign-off", "results.csv", "limits/preview"])
def test_the_widest_range_of_days_is_no_failure(site, page):
    path = f"/checks/c/{page}?by=days&from=1900-01-01&to=9998-12-31"
    assert site.client("supervisor").get(path).status_code in (200, 409)
