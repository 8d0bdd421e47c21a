import shutil
import socket

import httpx
import pytest
import sqlalchemy as sa

from qcservice.lab.bench.bench import Bench
from qcservice.web.app import create_app
from qcservice.web.server import answering
from tests.support.labs import METHODS, enter

NAOH = METHODS / "naoh-khp.toml"
METHOD = """
name = "Corrected mass"
unit = "g"
model = "x * f * one"
specification = { upper = 10.05 }
inputs.x = { unit = "g", sources = [{ name = "calibration", standard = 0.05 }] }
inputs.f = { value = 1, origin = "buoyancy table", sources = [{ standard = 1e-6 }] }
inputs.one = { value = 1 }
"""


def test_the_command_writes_a_report_beside_its_json(command, tmp_path):
    file = tmp_path / "r.html"
    checks = "--kragten", "--monte-carlo", 2000, "--set", "V=18.7", "--replicates", 2
    done = command("budget", NAOH, "--report", file, "--json", *checks)
    assert (done.status, done.err) == (0, f"Wrote {file}.\n")
    document = file.read_text(encoding="utf-8")
    texts = done.json["text"], "naoh-khp.toml", "V = 18.7", "Planned", "Kragten", "Monte Carlo"
    assert [text for text in texts if text not in document] == []


@pytest.mark.parametrize(
    ("name", "message"),
    [("r.pdf", "save it as PDF"), ("no/r.html", "no folder"), ("m.html", "is the method file")],
)
def test_a_wrong_name_is_refused(command, tmp_path, name, message):
    method = shutil.copy(NAOH, tmp_path / "m.html")
    done = command("budget", method, "--report", tmp_path / name)
    assert (done.status, done.out, message in done.err) == (2, "", True)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [NAOH.read_bytes()]


@pytest.fixture
def site(open_lab, stack, tmp_path):
    """One sample result, whose method and check have since left the lab."""
    (tmp_path / "m.toml").write_text(METHOD, encoding="utf-8")
    lab, store = open_lab('[checks.c]\nmethod = "m.toml"\ninputs.x = {}\nreplicates = 2')
    enter(lab, store, [10, 10.02], sample="A<1>", operator="Li")
    (tmp_path / "m.toml").unlink()
    lab, store = open_lab("", 'name = "Fuel testing"')
    listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    address = f"http://127.0.0.1:{listener.getsockname()[1]}"
    stack.enter_context(answering(create_app(lab, store, Bench(lab, store)), listener))
    client = stack.enter_context(httpx.Client(base_url=address, trust_env=False, timeout=60))
    return client.get, store


def test_a_stored_result_has_a_report(site):
    get, _ = site
    document = get("/results/1/report").text
    texts = "Fuel testing", "A&lt;1&gt;", "<dd>Li<", "x typed", "x * f * one", "(10.01 ± 0.11) g"
    assert [text for text in texts if text not in document] == []
    assert "Simulated" not in document
    assert get("/results/2/report").status_code == 404


def test_the_result_page_links_to_it_and_says_the_same(site):
    page = site[0]("/results/1").text
    texts = 'href="/results/1/report"', "Undecided", ">negligible<", ">buoyancy table<"
    assert [page.count(text) for text in (*texts, ">from the method<")] == [1] * 5


def test_a_stored_method_that_cannot_be_read_gets_a_page_that_says_so(site):
    get, store = site
    with store.write() as db:
        db.execute(sa.text("UPDATE methods SET text = 'name = 1'"))
    response = get("/results/1/report")
    assert (response.status_code, "can no longer be read" in response.text) == (503, True)
