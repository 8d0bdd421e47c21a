"""The QC report, against figures worked out by hand."""

import re

import pytest

from qcservice.lab.review import qc_report
from qcservice.store import notes
from qcservice.store.audit import Change
from tests.support.forms import form, text
from tests.support.labs import enter, typed_check
from tests.support.monitoring import after, at, exclude

CHECK = typed_check(
    'material = "<b>RM</b>"\nchart = { center = 10, sigma = 0.1 }\n'
    "precision = { sigma0 = 0.1, block = 3 }"
)
MARCH_2 = "/checks/c/report?from=2026-03-02&to=2026-03-02"


def test_it_covers_the_days_and_states_what_was_done(served, open_lab, database, monkeypatch):
    site = served(*open_lab(CHECK, database))
    lab, store, client = site.lab, site.store, site.client("supervisor")
    for hours, value in ((0, 9.95), (1, 10.05), (2, 10.15)):
        enter(lab, store, value, **at(hours=hours))
    enter(lab, store, 5, sample="S-1", **at(hours=3))
    enter(lab, store, 11, **at(hours=4))
    enter(lab, store, 10.1, **at(hours=16))  # the lab's next day
    client.send_form("/alerts/1/samples", result=4, decision="withdrawn", comment="doubtful")
    form(client, client.get("/alerts/1"), "respond")("/alerts/1/close", cause="C1", action="A1")
    form(client, client.get(MARCH_2.replace("report", "sign-off")), "sign")(comment="seen")
    assert "5 2026-03-02 12:00:00 (11.00" in text(client.get(MARCH_2), "signals")
    exclude(lab, store, 5)
    with store.write() as db:
        notes.add(db, "c", 2, "<i>draught</i>", Change(after(hours=5), "technician", ""))
    monkeypatch.setattr(qc_report, "MAX_ROWS", 2)
    report = client.get(MARCH_2)
    expected = {
        "summary": "4 Control results 3 In control 0 Warning 0 Out of control 0 Not judged 1 Excl",
        # n, mean, s, centre, σ, shift/σ, s/σ, u, s/u
        "statistics": r"Limits 1 3 10.0500* 0.100 10.0000* 0.100 0.50 1.00 0.0500 2.00",
        "precision": r"Checks: 1, of which failed: 0.* 0.100 0.100 2 1.000 2.996 passed",
        "periods": "<b>RM</b>",
        "rules": r"we1 \(beyond 3σ\).*false alarm about once in",
        "exclusions": "a spill supervisor.*<i>draught</i> technician",
        "alerts": "Cause C1 Corrective action A1.*S-1.*Result withdrawn · doubtful",
        "sign-offs": "seen Control results: 4.*Excluded since: No. 5",
        "results": "last 2 of 4",
    }
    for id, pattern in expected.items():
        assert re.search(pattern, text(report, id)), text(report, id)
    assert not re.search(r'<script|<link rel="style|src=|id="simulated"', report.text)


def test_a_period_keeps_the_rules_and_the_simulation_of_its_time(served, open_lab):
    enter(*open_lab(typed_check(), "simulated = true"), 10, 10.1)
    lab, store = open_lab(typed_check('chart = { center = 20, sigma = 1, rules = "nordtest" }'))
    enter(lab, store, 20)
    get = served(lab, store).client().get
    old, new = (get(f"/checks/c/report?period={number}") for number in (1, 2))
    assert [text(report, "summary")[0] for report in (old, new)] == ["2", "1"]
    assert ['id="simulated"' in report.text for report in (old, new)] == [True, False]
    assert ["western" in text(report, "rules") for report in (old, new)] == [True, False]
    assert get("/checks/c/report?period=3").status_code == 404
    assert get("/checks/c/report?from=2026-03-02&to=2026-03-01").status_code == 409
    assert "no control results" in get(MARCH_2).text


@pytest.mark.parametrize(
    "chart",
    [
        "specification = { upper = 10.15 }",
        'chart = { type = "cusum", baseline = 3 }',
        'chart = { type = "ewma", baseline = 3 }',
        'chart = { type = "median-r", baseline = 3 }',
    ],
)
def test_each_kind_of_chart_has_its_pages(served, open_lab, chart):
    site = served(*open_lab(typed_check(f"replicates = 2\n{chart}")))
    enter(site.lab, site.store, (10, 10.1), (10.2, 10.3), (9.9, 10.1), (10, 10.2), (10.1, 10.2))
    get = site.client("supervisor").get
    # The means are 10.05, 10.25, 10, 10.1 and 10.15.
    assert " 5 10.1100 0.0962 " in text(get("/checks/c/report?period=1"), "statistics")
    codes = [get(f"/checks/c/limits{end}").status_code for end in ("", "/preview", "/review")]
    assert codes == ([200] * 3 if "chart" in chart else [200, 409, 409])
