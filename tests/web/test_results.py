"""A result's page, its notes, and the search for samples."""

import html
import re

from qcservice.store import audit, run_references
from qcservice.web.pages import samples
from tests.support.labs import enter, typed_check
from tests.support.monitoring import START, at

USES = """
name = "Uses"
unit = "g"
model = "t + x"
inputs.t = { unit = "g", value = 1 }
inputs.A = { value = 0.2 }
intermediates.x = { unit = "g", line = "cd", signal = "A" }
lines.cd = { x = [1, 2, 3], y = [0.1, 0.21, 0.3] }
"""


def test_a_note_is_written_once_audited_and_marked(served, open_lab, database):
    site = served(*open_lab(typed_check(), database))
    enter(site.lab, site.store, 10)
    client, text = site.client("technician"), "<script>x</script> $a^$"
    assert 'id="notes"' not in client.get("/checks/c/chart.svg").text
    sent = [(1, " "), (2, text), (1, text), (1, text)]
    codes = [client.send_form(f"/results/{n}/notes", text=words).status_code for n, words in sent]
    assert codes == [400, 404, 303, 303]
    assert client.get("/results/1").text.count(html.escape(text)) == 1
    for path in ("/checks/c", "/checks/c/chart.svg"):
        page = client.get(path).text
        assert ('id="notes"' in page, html.escape(text) in page, text in page) == (
            True,
            True,
            False,
        )
    with site.store.read() as db:
        (entry,) = audit.recent(db, 1)
    assert (entry.person, entry.after) == ("technician", {"result": 1, "note": text})
    assert "New note" not in site.client("viewer").get("/results/1").text


def test_a_result_leads_back_to_its_calibration(served, open_lab):
    lab, store = open_lab("""
        [[instruments.b.calibrations]]
        date = 2020-01-02
        certificate = "K<17>"
        unit = "g"
        corrections = [[0, 0.25]]
        sources = [{ name = "calibration", standard = 0.01, shared = true }]
        [checks.c]
        method = "methods/plain.toml"
        inputs.x = { instrument = "b" }
    """)
    enter(lab, store, 10)
    get = served(lab, store).client().get
    page = get("/results/1").text
    wanted = ("K&lt;17&gt; · 2020-01-02", "<td>0.25</td>", "standard = 0.01", ">Typed<")
    assert [text for text in wanted if text not in page] == []
    assert "K&lt;17&gt;" in get("/instruments").text


def test_a_sample_shows_that_its_check_was_not_well(served, open_lab):
    lab, store = open_lab(typed_check('due = "24 h"\nchart = { center = 10, sigma = 0.1 }'))
    runs = [(0, 10, None), (1, 5, "good"), (25, 5, "late"), (26, 10, None)]
    for hours, value, sample in [*runs, (27, 5, "before"), (28, 11, None), (29, 5, "after")]:
        enter(lab, store, value, sample=sample, **at(hours=hours))
    get = served(lab, store).client().get
    said = [
        re.findall(r"(check|result) was (o\w+)", get(f"/results/{n}").text) for n in (2, 3, 5, 7)
    ]
    assert said == [[], [("check", "overdue")], [("result", "out")], [("check", "out")]]
    assert get("/samples").text.count("The next control result was out of control.") == 1


def test_samples_are_found_by_part_check_and_day(served, open_lab, database, monkeypatch):
    lab, store = open_lab(typed_check() + typed_check(name="d"), database)
    for day, sample in enumerate(["Ab-1", "aB_1", "5%", "Öl.7\\", "样品1"]):
        enter(lab, store, 5, sample=sample, **at(days=day))
    enter(lab, store, 5, sample="ab-2", check="d", **at(days=4))
    enter(lab, store, 10)
    get = served(lab, store).client().get

    def found(**query):
        return [int(n) for n in re.findall(r'id="row-(\d)', get("/samples", params=query).text)]

    parts = ("AB", "_", "%", "öL.7\\", "ö.", "样品", "\uff41b-", "\\")
    assert [found(q=part) for part in parts] == [[6, 2, 1], [2], [3], [4], [], [5], [6, 1], [4]]
    assert found(q="ab", check="c") == [2, 1]
    assert found(**{"from": "2026-03-03", "to": "2026-03-04"}) == [3, 2]
    monkeypatch.setattr(samples, "ON_A_PAGE", 1)
    assert "q=ab&amp;before=6" in get("/samples?q=ab").text
    assert [found(before=6), found(before=5), found(before=6, q="ab")] == [[5], [4], [2]]


def test_a_result_leads_back_to_an_earlier_result_and_a_stored_line(served, open_lab, tmp_path):
    (tmp_path / "uses.toml").write_text(USES, encoding="utf-8")
    uses = (
        'method = "uses.toml"\ninputs.t = { check = "c" }\ninputs.A = {}\nlines.cd.stored = "aas"'
    )
    lab, store = open_lab(f"{typed_check()}[checks.d]\n{uses}")
    line = run_references.LineData(
        "g", "", "ols", False, {"x": [1, 2, 3], "y": [0.11, 0.195, 0.31]}
    )
    with store.write() as db:
        run_references.add_line(db, "aas", line, START, None)
    enter(lab, store, 10)
    enter(lab, store, 0.2, check="d")
    page = served(lab, store).client().get("/results/2").text
    wanted = (
        'href="/results/1">(10.00 ± 0.10) g',
        "Stored line aas, no. 1",
        "<td>2</td><td>0.195<",
    )
    assert [text for text in wanted if text not in page] == []
