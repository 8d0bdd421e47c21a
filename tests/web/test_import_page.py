import re

from qcservice.store import results
from qcservice.web import middleware
from qcservice.web.pages import imports
from tests.support.forms import text
from tests.support.labs import enter, typed_check

PATH = "/checks/c/import"
DOUBTFUL = "日期,甲,乙\n03/04/2025,10.10,1\n04/04/2025,10.5,2\n".encode("gb18030")


def upload(client, data):
    return client.post(PATH, data={"csrf": client.csrf}, files={"file": ("历史.csv", data)})


def field(response, name):
    return re.search(rf'name="{name}" value="([^"]+)"', response.text)[1]


def values(site):
    with site.store.read() as db:
        return [result.budget.value for result in results.every(db, "c")]


def test_a_file_is_previewed_and_stored_only_as_it_was_seen(served, open_lab):
    site = served(*open_lab(typed_check()))
    client = site.client("supervisor")
    assert PATH in client.get("/checks/c").text
    sent = {"key": field(upload(client, DOUBTFUL), "key"), "value": "甲"}
    asked = text(client.send_form(PATH, **sent), "dates-error")
    assert ('the field "Dates"' in asked, "--" in asked) == (True, False)
    preview = client.send_form(PATH, **sent, dates="dmy")
    assert "2025-04-03" in preview.text
    sent["confirm"] = field(preview, "confirm")
    assert "Look again" in client.send_form(PATH, **sent, dates="mdy").text
    other = site.client("supervisor", "other")
    assert "no longer held" in other.send_form(PATH, **sent, dates="dmy").text
    assert values(site) == []
    for count in (2, 0):
        assert f"历史.csv: {count}." in client.send_form(PATH, **sent, dates="dmy").text
    assert values(site) == [10.1, 10.5]


def test_an_imported_result_is_marked_wherever_it_shows(served, open_lab, command, tmp_path):
    site = served(*open_lab(typed_check()))
    (file := tmp_path / "old.csv").write_text("date,value\n2025-04-03,10.5\n2025-04-04,10.10\n")
    command("import", "c", file, "--config", site.lab.file)
    client, mark = site.client("supervisor"), "10.10 g (imported)"
    for path in ("/", "/results/2", "/checks/c/report?from=2025-04-01&to=2025-04-30"):
        assert mark in client.get(path).text, path
    assert f"<strong>{mark}</strong>" in client.get("/checks/c").text  # on hovering
    assert "10.10 g（导入）" in client.get("/checks/c", headers={"Accept-Language": "zh"}).text
    assert "old.csv" in client.get("/audit").text
    assert client.get("/results/2/report").status_code == 404
    answer = client.get("/api/v1/results/2").json()
    assert (answer["imported"], answer["u"], answer["U"]) == (True, None, None)
    enter(site.lab, site.store, 10)
    assert client.get("/checks/c/limits").status_code == 200
    assert client.get("/api/v1/results/3").json()["imported"] is False


def test_an_upload_has_its_own_limit(served, open_lab, monkeypatch):
    client = served(*open_lab(typed_check())).client("supervisor")
    monkeypatch.setattr(middleware, "MAX_BODY", 1000)
    for module in (middleware, imports):
        monkeypatch.setattr(module, "MAX_UPLOAD", 5000)
    rows = [b"date,value\n" + b"2025-04-03,10\n" * count for count in (300, 370, 600)]
    assert [upload(client, data).status_code for data in rows] == [200, 413, 413]
    assert upload(client, b"").status_code == client.send_form(PATH).status_code == 400
