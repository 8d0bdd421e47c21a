"""The JSON API, as a LIMS uses it."""

import json
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from pytest import approx

from qcservice.clock import utc_now
from qcservice.lab import accounts
from qcservice.lab.charting import monitor
from qcservice.lab.review.status import instrument_status
from qcservice.store import audit, readings, results, runs, tables
from qcservice.store.audit import Change
from tests.conftest import missing
from tests.support.labs import ROOT, enter, typed_check
from tests.support.web import add_account

ONE = '{"replicates": [{"x": 10.10}]}'


class Lims:
    def __init__(self, site, token=None):
        self.site, self.lab, self.store, self.client = site, site.lab, site.store, site.client()
        self.client.headers["Authorization"] = f"Bearer {token or site.token('technician')}"

    def get(self, path, **query):
        return self.client.get(f"/api/v1/{path}", params=query)

    def ids(self, path, **query):
        return [item["id"] for item in self.get(path, **query).json()["items"]]

    def post(self, body=ONE, key="k", check="c"):
        text = body if isinstance(body, str | bytes) else json.dumps(body)
        headers = {} if key is None else {"Idempotency-Key": key}
        return self.client.post(f"/api/v1/checks/{check}/results", content=text, headers=headers)

    def counts(self):
        with self.store.read() as db:
            return {n: len(db.execute(t.select()).all()) for n, t in tables.metadata.tables.items()}

    def exclude(self, result_id):
        with self.store.write() as db:
            change = Change(utc_now(), "supervisor", "spilt")
            monitor.exclude(db, self.lab, results.get(db, result_id), change)


@pytest.fixture
def connect_lims(served, open_lab):
    return lambda text=None, lab="": Lims(served(*open_lab(text or typed_check(), lab)))


def test_a_posted_result_takes_the_path_of_typed_values(connect_lims):
    lims = connect_lims(
        """
        [instruments.balance]
        driver = "mt-sics"
        port = "no-such-port"
        [[instruments.balance.calibrations]]
        date = 2020-01-01
        unit = "g"
        corrections = [[0, 0.2], [100, 0.2]]
        sources = [{ name = "drift", expanded = 0.24, k = 2, shared = true }]
        [checks.c]
        method = "methods/plain.toml"
        replicates = 2
        inputs.x = { instrument = "balance" }
        chart = { center = 10, sigma = 0.1 }
        """
    )
    with lims.store.write() as db:
        readings.add_fault(db, "balance", utc_now(), "no answer", b"")
    answer = lims.post('{"replicates": [{"x": 10.10}, {"x": {"value": "10100.0", "unit": "mg"}}]}')
    result = answer.json()
    assert (answer.status_code, answer.headers["location"]) == (201, "/api/v1/results/1")
    # 10.1 + 0.2 is 4.2 σ of a mean of two from the centre, and 0.05² + 0.12² = 0.13².
    assert (result["value"], result["u"]) == (approx(10.3), approx(0.13, rel=1e-4))
    assert (result["state"], result["signals"]) == ("out of control", ["we1"])
    assert (lims.get("results/1").json(), lims.ids("alerts")) == (result, [1])
    with lims.store.read() as db:
        used = [i.reading for i in runs.inputs(db, results.get(db, 1).run_id)]
        assert [(r.digits, r.unit, r.typed) for r in used] == [
            ("10.10", "g", True),
            ("10100.0", "mg", True),
        ]
        assert [(e.action, e.person) for e in audit.recent(db, 1)] == [("measured", "technician")]
        assert instrument_status(db, lims.lab, "balance").state == "faulty"


def test_a_key_gives_one_result_also_at_once_and_after_a_restart(connect_lims, database):
    lims = connect_lims(lab=database)
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: lims.post(), range(8)))
    assert sorted(answer.status_code for answer in answers) == [200] * 7 + [201]
    assert len({answer.text for answer in answers}) == 1
    assert [lims.counts()[name] for name in ("results", "runs", "readings")] == [1, 1, 1]

    # The same account with a new token, and a check that would no longer take this body.
    lims = connect_lims(typed_check("replicates = 2") + typed_check(name="d"), database)
    again = lims.post('{ "sample": null, "replicates": [{"x": {"value": "10.10"}}] }')
    assert (again.status_code, again.json()) == (200, answers[0].json())
    assert lims.post(ONE.replace("10.10", "10.1")).status_code == 409
    assert lims.post(check="d").status_code == 409
    other = add_account(lims.store, "technician", "other")
    with lims.store.write() as db:
        token = accounts.add_token(db, other, "", Change(utc_now(), "test", ""))[1]
    assert Lims(lims.site, token).post(check="d").status_code == 201
    assert lims.ids("results", check="d", kind="control") == [2]


DYING = """
import os, sys
from pathlib import Path
from qcservice.lab.setup import loading
from qcservice.lab.runs import posting
from qcservice.store import accounts, idempotency_keys
from qcservice.store.store import Store
idempotency_keys.add = lambda *_: os._exit(9)  # the result is written, and its key is not
lab = loading.load_lab(Path(sys.argv[1]))
store = Store(lab.database)
with store.read() as db:
    account = accounts.named(db, "technician")
posted = posting.Posted("c", [{"x": posting.Value("10.10", None)}], None, None)
posting.post(lab, store, account, "k", posted)
"""


def test_a_crash_in_the_middle_leaves_nothing(connect_lims):
    lims = connect_lims()
    before = lims.counts()
    assert subprocess.run([sys.executable, "-c", DYING, lims.lab.file]).returncode == 9
    assert lims.counts() == before
    assert [lims.post().status_code for _ in range(2)] == [201, 200]


def test_what_is_refused_says_why_and_leaves_nothing(connect_lims, tmp_path):
    (tmp_path / "inverse.toml").write_text(
        'name = "Inverse"\nunit = ""\nmodel = "1 / x"\n'
        'inputs.x.sources = [{ name = "a", standard = 0.1 }]'
    )
    lims = connect_lims(typed_check() + '[checks.d]\nmethod = "inverse.toml"\ninputs.x = {}')
    before, soon = lims.counts(), (utc_now() + timedelta(minutes=1)).isoformat()
    values = {
        **dict.fromkeys(("NaN", "-Infinity", "true", "null", "[1]", r'"\ud800"'), "a number"),
        **dict.fromkeys(('"NaN"', '"1,5"', '""', '"1 g"', "1e999", "9" * 5000), "usable number"),
        **dict.fromkeys(("1e31", "1e-400", '{"value": 1e30, "unit": "kg"}'), "its size"),
        "0e999": "exponent",
        '{"value": 1, "unit": "mL"}': '"mL" cannot be converted to "g"',
        '{"value": 1, "unit": ""}': "a plain number cannot be converted",
        r'{"value": 1, "unit": "g\u0000"}': "unit",
        '{"value": 1, "units": "mg"}': "x.units",
        '1, "y": 2': "no such input",
        '1, "x": 2': "doubled",
    }
    keys = {
        f'"time": "{soon}"': "future",
        '"time": "1970-01-01T00:00:00Z"': "before the year",
        **{f'"time": {t}': "zone" for t in ('"2024-03-02T14:30:00"', '"2024-03-02"', 1709360000)},
        '"time": "0001-01-01T00:00:00+08:00"': "at time",
        **{f'"sample": {s}': "at sample" for s in ('""', '" "', r'"a\nb"', r'"\ud800"', 42)},
        '"sample_id": "S"': "at sample_id",
    }
    bodies = {
        **{ONE.replace("10.10", value): why for value, why in values.items()},
        **{f"{ONE[:-1]}, {key}}}": why for key, why in keys.items()},
        **dict.fromkeys(("", "{", "[]", b"\xff", "[" * 100_000), "JSON"),
        "{}": "at replicates",
        '{"replicates": []}': "takes 1, not 0",
        '{"replicates": [{}]}': "lacks x",
    }
    for body, why in bodies.items():
        answer = lims.post(body)
        assert (answer.status_code, why in answer.json()["detail"]) == (400, True), answer.text
    assert [lims.post(key=key).status_code for key in (None, "", "k" * 201)] == [400] * 3
    assert lims.post(check="e").status_code == 404
    failed = lims.post(ONE.replace("10.10", "0"), check="d")
    assert (failed.status_code, "kept" in failed.text) == (422, False)
    assert lims.counts() == before
    assert lims.post().status_code == 201


def test_polling_gives_each_result_once_and_each_change_of_a_verdict(connect_lims, database):
    lims = connect_lims(lab=database)
    cursors = {}

    def poll(path):
        items, more = [], True
        while more:
            page = lims.get(path, limit=2, check="c", **cursors.get(path, {})).json()
            items, more = items + page["items"], page["more"]
            cursors[path] = {"cursor": page["cursor"]}
        return items

    assert poll("results") == poll("revisions") == poll("signals") == []
    _, second, _ = enter(lims.lab, lims.store, 10, 10.1, 10.25)
    assert [(r["id"], r["signals"]) for r in poll("results")] == [(1, []), (2, []), (3, [])]
    # It belongs before the third, which is then the second of three beyond 2σ.
    lims.post({"replicates": [{"x": "10.25"}], "time": second.time.isoformat()})
    assert [r["id"] for r in poll("results")] == [4]
    assert [(r["result"]["id"], r["state"], r["reason"]) for r in poll("revisions")] == [
        (3, "out of control", "result 4 came late")
    ]
    assert [(s["result_id"], s["rule"], s["stands"]) for s in poll("signals")] == [(3, "we2", True)]
    lims.exclude(4)
    assert [(r["result"]["id"], r["result"]["state"]) for r in poll("revisions")] == [
        (4, "excluded"),
        (3, "in control"),
    ]
    assert poll("results") == poll("revisions") == poll("signals") == []
    assert lims.get("signals").json()["items"][0]["stands"] is False


def test_filters_and_wrong_queries(connect_lims):
    lims = connect_lims(typed_check() + typed_check(name="密度"))
    for day, check, sample in [(3, "c", None), (1, "c", "样品/1"), (2, "密度", "样品/1")]:
        body = {"replicates": [{"x": 11}], "sample": sample, "time": f"2024-01-0{day}T00:00:00Z"}
        assert lims.post(body, str(day), check).status_code == 201
    for query, ids in [
        ({"check": "c"}, [1, 2]),
        ({"kind": "sample"}, [2, 3]),
        ({"sample": "样品/1", "check": "密度"}, [3]),
        ({"since": "2024-01-02T08:00:00+08:00"}, [1, 3]),
        ({"before": "2024-01-02T08:00:00+08:00"}, [2]),
    ]:
        assert lims.ids("results", **query) == ids, query
    assert lims.ids("alerts", settled=False, subject="c") == [1]
    assert lims.ids("alerts", settled=True) == lims.ids("alerts", subject="密度") == []
    for query, status in [
        *(({"limit": limit}, 400) for limit in (0, 501)),
        *(({"cursor": c}, 400) for c in ("", "x", lims.get("alerts").json()["cursor"])),
        ({"cursor": "results-4"}, 410),
        ({"since": "2024-01-02T08:00:00"}, 400),
        ({"sample": "\0"}, 400),
        ({"chek": "c"}, 400),
        ({"check": "e"}, 404),
    ]:
        answer = lims.get("results", **query)
        assert (answer.status_code, list(answer.json())) == (status, ["detail"]), query
    assert {lims.get(p).status_code for p in ("results/9", "alerts/9", "checks/e", "e")} == {404}
    assert list(lims.client.get("/api/v1/checks", headers={"Host": "x"}).json()) == ["detail"]


def test_a_check_tells_its_state_limits_inputs_and_when_it_is_due(connect_lims):
    lims = connect_lims(
        '[instruments.scale]\nunit = "mg"\n[checks.c]\nmethod = "methods/plain.toml"\ndue = "1 d"\n'
        'inputs.x.instrument = "scale"\nchart = { center = 10, sigma = 0.1 }'
    )
    (check,) = lims.get("checks").json()["items"]
    assert (check["state"], check["limits"], check["overdue"]) == ("not judged", None, True)
    assert check["inputs"] == [
        {"name": "x", "unit": "mg", "description": "", "instrument": "scale"}
    ]
    body = {"replicates": [{"x": 10100}], "time": "2024-01-01T00:00:00Z"}
    assert lims.post(body).json()["value"] == approx(10.1)
    check = lims.get("checks/c").json()
    assert (check["state"], check["due"]) == ("in control", "2024-01-02T08:00:00+08:00")
    assert [check["limits"][key] for key in ("lower", "center", "upper")] == approx([9.7, 10, 10.3])


def test_results_and_alerts_are_the_documents_of_the_commands(connect_lims, command):
    more = "chart = { center = 10, sigma = 0.1 }\nprecision = { sigma0 = 0.1, block = 2 }"
    lims = connect_lims(typed_check(more))
    enter(lims.lab, lims.store, 10, 10.1)
    enter(lims.lab, lims.store, 5, sample="S")
    enter(lims.lab, lims.store, 11)
    lims.exclude(4)
    config = "--config", lims.lab.file
    command("alerts", "ack", 1, *config)
    exported = json.loads(command("export", "c", "--format", "json", *config).out)
    listed = command("alerts", "list", "--json", *config).json
    assert all([exported[1]["chi_square"], listed[0]["samples"], listed[0]["responses"]])
    assert lims.get("results").json()["items"] == exported
    assert lims.get("alerts").json()["items"] == listed == [lims.get("alerts/1").json()]
    schemas = lims.client.get("/openapi.json").json()["components"]["schemas"]
    assert set(schemas["Result"]["required"]) == set(exported[0])
    assert set(schemas["Alert"]["required"]) == set(listed[0])


@pytest.mark.parametrize("closed", [False, True])
def test_the_description_holds_only_the_api_and_follows_the_rule_for_looking(connect_lims, closed):
    lims = connect_lims(f"[web]\nsign_in_to_look = {str(closed).lower()}")
    assert lims.site.client().get("/openapi.json").status_code == (401 if closed else 200)
    assert (
        lims.client.get("/openapi.json", headers={"Authorization": "Bearer x"}).status_code == 401
    )
    assert lims.client.get("/docs").status_code == 404
    answer = lims.client.get("/openapi.json")
    paths, parts = answer.json()["paths"], answer.json()["components"]
    manual = re.findall(r"\| `(GET|POST) (\S+)`", (ROOT / "docs/api.md").read_text("utf-8"))
    assert {(m.upper(), p) for p in paths for m in paths[p]} == {
        (method, f"/api/v1{path}") for method, path in manual
    }
    assert set(re.findall(r"#/components/schemas/([\w-]+)", answer.text)) == set(parts["schemas"])
    assert parts["securitySchemes"]["token"]["scheme"] == "bearer"
    for method, operation in (pair for path in paths.values() for pair in path.items()):
        assert ({} in operation["security"]) == (method == "get" and not closed)
        for response in operation["responses"].values():
            assert "$ref" in response["content"]["application/json"]["schema"]


def test_the_manuals_examples(served, open_lab):
    for program in ("sh", "curl", "jq"):
        shutil.which(program) or missing(program)
    manual = (ROOT / "docs/api.md").read_text("utf-8")
    (check,), scripts = (re.findall(f"(?s)```{kind}\n(.*?)```", manual) for kind in ("toml", "sh"))
    site = served(*open_lab(f"[web]\nsign_in_to_look = true\n{check}"))
    env = {**os.environ, "QC": site.address, "TOKEN": site.token("technician"), "no_proxy": "*"}
    check, result, page, revisions = (
        json.loads(subprocess.check_output(["sh", "-ec", script], env=env)) for script in scripts
    )
    assert [one["name"] for one in check["inputs"]] == ["m_gross", "m_tare", "V"]
    # 1000 × 0.3888 / (204.2212 × 18.64)
    assert (result["sample"], result["value"]) == ("S-0042", approx(0.102136, abs=1e-6))
    assert page["items"] == revisions["items"] == []
