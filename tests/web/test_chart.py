"""The chart's range, its thinning, and pointing at it."""

import csv
import re

import pytest
from playwright.sync_api import expect

from qcservice.lab.charting import downsampling
from qcservice.lab.charting.charts import chart_between
from qcservice.store.history import Outline
from tests.support.labs import enter, typed_check
from tests.support.monitoring import after, at, exclude


def drawn(response):
    return [int(number) for number in re.findall(r'id="result-(\d+)"', response.text)]


def test_the_chart_and_its_downloads_follow_the_days_of_the_lab(served, open_lab, database):
    lab, store = open_lab(typed_check(), database)
    # 16:00 UTC on 2 March is midnight before 3 March in Shanghai.
    for seconds in (-1, 0, 86_399, 86_400):
        enter(lab, store, 10, **at(hours=16, seconds=seconds))
    get, day = served(lab, store).client().get, "from=2026-03-03&to=2026-03-03"
    page = get(f"/checks/c?{day}")
    assert drawn(page) == drawn(get(f"/checks/c/chart.svg?{day}")) == [2, 3]
    assert re.findall(r'id="row-(\d)', page.text) == ["3", "2"]
    assert all(f"{file}?{day}" in page.text.replace("&amp;", "&") for file in (".png", ".csv"))
    rows = csv.reader(get(f"/checks/c/results.csv?{day}").text.splitlines()[1:])
    assert [row[0] for row in rows] == ["2", "3"]
    assert drawn(get("/checks/c?from=&to=2026-03-02")) == [1]
    assert "none in these days" in get("/checks/c?from=2026-04-01").text
    assert get("/checks/c/results.json?from=2026-04-01").json() == []


@pytest.mark.parametrize("days", ["from=x", "to=9999-12-31", "from=2026-03-02&to=2026-03-01"])
def test_wrong_days_show_no_results(served, open_lab, days):
    site = served(*open_lab(typed_check()))
    enter(site.lab, site.store, 10)
    for path in ("/checks/c", "/checks/c/chart.svg", "/checks/c/results.csv", "/samples"):
        response = site.client().get(f"{path}?{days}")
        assert (response.status_code, "/results/1" in response.text) == (400, False)


def test_a_range_says_what_another_chart_type_leaves_out(open_lab):
    enter(*open_lab(typed_check('replicates = 2\nchart = { type = "xbar-r" }')), [1, 2], **at())
    lab, store = open_lab(typed_check())
    enter(lab, store, 10, **at(days=1))
    with store.read() as db:
        both = chart_between(db, lab, lab.check("c"), None, None)
        first = chart_between(db, lab, lab.check("c"), None, after(days=1))
    assert (len(both.points), "has changed: 1." in both.caption) == (1, True)
    assert first.type == "xbar-r"


def flat(count, special):
    plain = Outline(0, 0.0, 0.0, 0.0, "in control", 1, ())
    return [plain._replace(id=n, **special.get(n, {})) for n in range(1, count + 1)]


def test_thinning_keeps_marks_extremes_and_changes():
    special = {
        1111: {"signals": (("location", "warning"),)},
        1112: {"signals": (("location", "warning"),)},
        2222: {"state": "excluded", "location": 99.0},
        2223: {"location": 2.0},
        2224: {"location": -2.0},
        2225: {"spread": 1.0},
    } | {n: {"limits_id": 2} for n in range(7777, 10_001)}
    points = flat(10_000, special)
    kept = downsampling.thin([points[:5555], points[5555:]], 10_000, {3333})
    # In a flat slice of 50, the first point is its extreme.
    others = {1111, 1112, 2222, 2223, 2224, 2225, 3333, 5555, 5556, 7776, 7777, 10_000}
    assert kept.places == {n: n for n in {*range(1, 10_000, 50), *others}}
    assert kept.has_every_mark


def test_a_flood_of_signals_hides_no_lone_one():
    flood = {n: {"signals": (("location", "action"),)} for n in (*range(2, 3000), 9876)}
    kept = downsampling.thin(
        [flat(10_000, flood | {77: {"signals": (("spread", "action"),)}})], 10_000, ()
    )
    assert {(n - 1) // 50 for n in kept.places if n in flood} == {*range(60), 197}
    assert (77 in kept.places, len(kept.places) < 300, kept.has_every_mark) == (True, True, False)


def test_a_thinned_chart_says_so(served, open_lab, monkeypatch, database):
    monkeypatch.setattr(downsampling, "MAX_POINTS", 5)
    monkeypatch.setattr(downsampling, "SLICES", 1)
    site = served(*open_lab(typed_check(), database))
    enter(site.lab, site.store, 10, 10, 10, 12, 10, 10, 10.31, 10, 10, 9.9, 10, 10)
    exclude(site.lab, site.store, 4)
    client = site.client("technician")
    client.send_form("/results/2/notes", text="new cap")
    page = client.get("/checks/c?from=2020-01-01")
    assert drawn(page) == [1, 2, 4, 7, 10, 12]
    for text in (page.text, client.get("/checks/c/chart.svg?from=2020-01-01").text):
        assert "Thinned: 6 of 12 results are drawn." in text


@pytest.mark.slow
def test_a_point_shows_its_value_and_opens_by_mouse_keyboard_and_touch(served, open_lab, page):
    site = served(*open_lab(typed_check()))
    enter(site.lab, site.store, 10, 10.5, 9.9)
    chart, tip = f"{site.address}/checks/c", page.locator("#tip")
    page.goto(chart)
    page.locator("#spread-result-3 use").hover()
    expect(tip).to_contain_text(re.compile(r"9\.90 ± 0\.10.*Moving range \(g\): 0\.60"))
    page.locator("#result-2 use").hover()
    expect(tip).to_contain_text(re.compile(r"10\.50 ± 0\.10.*Out of control", re.DOTALL))
    page.locator("#result-2 use").click()
    page.wait_for_url("**/results/2")

    page.goto(chart)
    for key in ("End", "ArrowLeft", "ArrowLeft", "Enter"):
        page.locator("#chart").press(key)
    page.wait_for_url("**/results/1")

    tablet = page.context.browser.new_page(has_touch=True)
    tablet.goto(chart)
    tablet.locator("#result-3 use").tap()
    expect(tablet.locator("#tip")).to_contain_text("9.90 ± 0.10")
    tablet.get_by_role("link", name="Open the result").tap()
    tablet.wait_for_url("**/results/3")
