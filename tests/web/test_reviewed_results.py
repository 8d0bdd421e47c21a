"""The decision that holds on a sample result shows wherever the result does."""

import csv
import io

import openpyxl
import pytest
import sqlalchemy as sa

from qcservice.lab.review import export
from qcservice.store import results
from tests.support.bench import BenchRun
from tests.support.forms import form, text
from tests.support.labs import PLAIN, enter, typed_check
from tests.support.monitoring import at

VALUE = "(5.00 ± 0.10) g, k = 2"
WORDS = {
    "stands": "Result stands",
    "repeat": "Repeat the measurement",
    "withdrawn": "Result withdrawn",
}


@pytest.fixture
def start(served, open_lab, tmp_path):
    def start(*database):
        method = "specification = { lower = 2, upper = 8 }"
        (tmp_path / "own.toml").write_text(f"{PLAIN}\n{method}", encoding="utf-8")
        check = typed_check().replace("methods/plain.toml", (tmp_path / "own.toml").as_posix())
        return served(*open_lab(check, *database))

    return start


def measure(client, value, sample="S-1"):
    run = BenchRun.begin(client, sample)
    run.type(value)
    run.finish()
    return run


def two_alerts(site):
    """Both affect result 2, whose run on the bench is returned, and result 3."""
    client = site.client("technician")
    enter(site.lab, site.store, 10)
    run = measure(client, "5")
    enter(site.lab, site.store, 6, sample="S-2")
    enter(site.lab, site.store, 10.35)
    close = form(client, client.get("/alerts/1"), "respond")
    assert close(to="/alerts/1/close", cause="a", action="b", unreviewed=2).status_code == 303
    enter(site.lab, site.store, 10.4)
    return client, run


def decide(client, alert, decision, result=2):
    fields = {"result": result, "decision": decision, "comment": f"<b>why {alert}</b>"}
    assert client.send_form(f"/alerts/{alert}/samples", **fields).status_code == 303


def exported(client, column):
    """From CSV, xlsx and JSON."""
    rows = csv.DictReader(client.get("/checks/c/results.csv").text.splitlines())
    book = openpyxl.load_workbook(io.BytesIO(client.get("/checks/c/results.xlsx").content))
    head, *cells = book.active.values
    return (
        [row[column] or None for row in rows],
        [row[head.index(column)] for row in cells],
        [result[column] for result in client.get("/checks/c/results.json").json()],
    )


def test_the_gravest_of_each_alerts_last_decision_shows_everywhere(start):
    client, run = two_alerts(start())
    for alert, decision, holds, under in (
        (1, "withdrawn", "withdrawn", 1),
        (2, "stands", "withdrawn", 1),
        (2, "repeat", "withdrawn", 1),
        (1, "stands", "repeat", 2),
        (2, "stands", "stands", 2),
    ):
        decide(client, alert, decision)
        for path in ("/samples", "/checks/c"):
            page = client.get(path)
            assert f"{WORDS[holds]} Alert {under}" in text(page, "row-2"), path
            assert not any(word in text(page, "row-3") for word in WORDS.values())
            assert (f"<s>{VALUE}</s>" in page.text) == (holds == "withdrawn")
        for path in (run.path, "/results/2"):
            page = client.get(path)
            assert f"{WORDS[holds]} <b>why {under}</b> · technician" in text(page, "review-1"), path
            assert (f"<s>{VALUE}</s>" in page.text) == (holds == "withdrawn")
            assert ("reviewed good" in page.text) == (holds == "stands")
        assert ('class="notice good">Conforms' in run.text) == (holds == "stands")
        expected = [None, holds, None, None, None]
        assert exported(client, "review") == (expected,) * 3
        assert [r["review"] for r in client.get("/api/v1/results").json()["items"]] == expected
        assert client.get("/api/v1/results/2").json()["review"] == holds
        assert client.get("/api/v1/alerts/2").json()["samples"][0]["review"] == holds


def test_reports_and_the_other_alert_tell_of_a_withdrawal(start, command):
    client, _ = two_alerts(site := start())
    assert "Conforms" in client.get("/results/2/report").text
    decide(client, 1, "withdrawn")
    decide(client, 2, "stands")
    report = client.get("/results/2/report")
    for place in ("review", "review-again"):
        assert text(report, place).startswith("Result withdrawn · <b>why 1</b> technician")
    assert "Conforms" not in report.text
    assert "撤回结果" in text(client.get(report.url, headers={"Accept-Language": "zh"}), "review")
    assert "another alert: ✕ Result withdrawn" in text(client.get("/alerts/2"), "sample-2")
    assert "another alert" not in text(client.get("/alerts/1"), "sample-2")
    assert client.get("/checks/c/report?period=1").text.count("alert: Result withdrawn") == 1
    assert "from alert 1: withdrawn" in command("alerts", "show", 2, "--config", site.lab.file).out


def test_a_lims_that_polls_learns_of_each_decision_once(start, database):
    client, _ = two_alerts(start(database))
    query = {"check": "c", "limit": 2}

    def poll():
        page = client.get("/api/v1/reviews", params=query).json()
        query["cursor"] = page["cursor"]
        return [(i["decision"], i["result"]["id"], i["result"]["review"]) for i in page["items"]]

    assert poll() == []
    decide(client, 1, "withdrawn")
    decide(client, 2, "stands", [2, 3])
    assert poll() == [("withdrawn", 2, "withdrawn"), ("stands", 2, "withdrawn")]
    assert poll() == [("stands", 3, "stands")]
    assert poll() == []
    decide(client, 1, "stands")
    assert poll() == [("stands", 2, "stands")]
    assert client.get("/api/v1/reviews?check=typo").status_code == 404


def test_a_list_asks_for_its_decisions_once(start):
    site = start()
    enter(site.lab, site.store, *[5] * 20, sample="S")
    asked = []
    with site.store.read() as db:
        sa.event.listen(db, "before_cursor_execute", lambda *call: asked.append(call[2]))
        export.write(site.lab, results.every(db, "c"), "csv", io.BytesIO())
    assert sum("sample_reviews" in query for query in asked) == 1


def test_the_flags_of_a_result_are_a_column(served, open_lab):
    calibration = """
[[instruments.balance.calibrations]]
date = 2026-01-01
due = 2026-03-03
unit = "g"
corrections = [[0, 0], [10, 0]]
"""
    check = typed_check().replace("{}", '{ instrument = "balance" }')
    site = served(*open_lab(calibration + check))
    for days in (0, 5):
        enter(site.lab, site.store, 5, sample="S", **at(days=days))
    flag = "The calibration of balance was due on 2026-03-03."
    assert exported(site.client(), "notes") == ([None, flag], [None, flag], [[], [flag]])


def test_the_bench_shows_the_four_cases_of_conformity(start):
    """GL006 9.6.2, with limits of 2 g and 8 g and U = 0.1 g."""
    client = start().client("technician")
    for value, look, words, case in (
        ("8.2", "bad", "Does not conform: the result is above the upper limit of 8 g", "i"),
        ("1.95", "warn", "Undecided: the result is below the lower limit of 2 g", "ii"),
        ("7.95", "warn", "Undecided: the result is within the upper limit of 8 g", "iii"),
        ("2.5", "good", "Conforms: the result is within the lower limit of 2 g", "iv"),
    ):
        path = measure(client, value, f"S-{case}").path
        page = client.get(path)
        assert f'class="notice {look}">{words}' in page.text
        assert text(page, "conformity").endswith(f"case {case}).")
        for where, part in (
            (path, "conformity"),
            ("/results/1", "conformity"),
            ("/samples", "samples"),
        ):
            chinese = text(client.get(where, headers={"Accept-Language": "zh"}), part)
            assert not any(word in chinese for word in ("limit", "onform", "Undecided")), where


def test_a_sample_of_a_check_that_is_out_of_control_conforms_in_green_only_once_it_stands(start):
    site = start()
    enter(site.lab, site.store, 10.35)
    run = measure(client := site.client("technician"), "5")
    assert 'class="notice plain">Conforms' in run.text
    decide(client, 1, "stands")
    assert 'class="notice good">Conforms' in run.text
