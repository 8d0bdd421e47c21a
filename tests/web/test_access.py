"""Accounts, roles, and what is refused."""

import re
import ssl
from datetime import timedelta

import httpx
import pytest
import trustme
from fastapi.routing import APIRoute

from qcservice.clock import utc_now
from qcservice.files import FileError
from qcservice.store import accounts, audit, tables
from qcservice.web import app, context, middleware
from qcservice.web.pages import sign_in
from qcservice.web.server import serve
from tests.support.labs import enter, typed_check
from tests.support.web import PASSWORD, add_account

NETWORK = '[web]\nlisten = "0.0.0.0:0"\n'  # the test's own server is on loopback all the same
OPEN = {"/sign-in", "/sign-out", "/language/{language}", "/health"}
ROUTES = [route for router in app.ROUTERS for route in router.routes if isinstance(route, APIRoute)]
CHANGES = [route for route in ROUTES if route.methods != {"GET"} and route.path not in OPEN]
# Stated here and not read from the routes, so that a slip in one of them shows.
FOR_TECHNICIANS = re.compile(
    r"/bench.*|/api/v1/.*|/alerts/[^/]+/(acknowledge|close|samples.*)|.*/notes"
)


def filled(route):
    values = {"name": "c", "format": "csv", "language": "en"}
    return re.sub(r"\{(\w+)[^}]*\}", lambda match: values.get(match[1], "1"), route.path)


def everything(store):
    with store.read() as db:
        return {
            name: db.execute(table.select()).all() for name, table in tables.metadata.tables.items()
        }


def test_each_change_is_refused_without_the_right_role(served, open_lab):
    site = served(*open_lab(typed_check()))
    enter(site.lab, site.store, 10, 11)
    clients = {role: site.client(role) for role in (None, *accounts.ROLES)}
    tokens = {role: {"Authorization": f"Bearer {site.token(role)}"} for role in accounts.ROLES}
    before = everything(site.store)
    assert len(CHANGES) >= 10
    for route in CHANGES:
        needed = "technician" if FOR_TECHNICIANS.fullmatch(route.path) else "supervisor"
        (method,), path, is_api = route.methods, filled(route), route.path.startswith("/api/")
        for role in (None, *accounts.ROLES[: accounts.ROLES.index(needed)]):
            client = clients[role]
            how = (
                {"headers": tokens.get(role, {}), "json": {}}
                if is_api
                else {"data": {"csrf": client.csrf}}
            )
            response = client.request(method, path, **how)
            assert response.status_code == (403 if role else 401 if is_api else 303), (path, role)
            assert role or is_api or response.headers["location"].startswith("/sign-in")
        # The right role, but no page of ours has sent it.
        forged = clients[needed].request(method, path, data={"csrf": clients["viewer"].csrf})
        assert forged.status_code == (401 if is_api else 403), path
    assert everything(site.store) == before
    for route in (route for route in ROUTES if route.methods == {"GET"}):
        clients["supervisor"].get(filled(route))
    assert everything(site.store) == before


@pytest.mark.parametrize(
    ("web", "needed"),
    [
        ("", False),
        (NETWORK, True),
        (NETWORK + "sign_in_to_look = false", False),
        ("[web]\nsign_in_to_look = true", True),
        ('[web]\nurl = "https://qc.example.org"', True),
    ],
)
def test_looking_needs_a_sign_in_beyond_loopback(served, open_lab, web, needed):
    site = served(*open_lab(f"{web}\n{typed_check()}"))
    enter(site.lab, site.store, 10, 11)
    stranger = site.client()
    assert stranger.get("/").status_code == (303 if needed else 200)
    for route in ROUTES if needed else ():
        if route.methods == {"GET"} and route.path not in OPEN:
            assert stranger.get(filled(route)).status_code in (303, 401), route.path


def test_a_sign_in_ends_with_time_sign_out_and_any_change_of_the_account(
    served, open_lab, command, monkeypatch, database
):
    site = served(*open_lab(NETWORK + 'sign_in_lasts = "2 h"', database))

    def ends(act):
        client = site.client("viewer")
        cookies = dict(client.cookies)
        assert client.get("/").status_code == 200
        act(client)
        client.cookies = cookies
        return client.get("/").status_code == 303

    def change(*call, typed=""):
        return lambda _: command("account", *call, "--config", site.lab.file, typed=typed)

    assert not ends(lambda client: None)
    assert ends(lambda client: client.send_form("/sign-out"))
    assert ends(change("password", "viewer", typed=f"{PASSWORD}\n"))
    assert ends(change("role", "viewer", "technician"))
    assert ends(
        lambda _: monkeypatch.setattr(context, "utc_now", lambda: utc_now() + timedelta(hours=2))
    )
    monkeypatch.undo()
    assert ends(change("disable", "viewer"))
    assert site.client().sign_in("viewer").status_code == 401


def test_wrong_attempts_are_throttled_also_with_the_right_password(served, open_lab, monkeypatch):
    site, now = served(*open_lab("")), [0.0]
    monkeypatch.setattr(sign_in, "time", type("Time", (), {"monotonic": lambda: now[0]}))
    for name in ("supervisor", "viewer"):
        add_account(site.store, name)
    client = site.client()
    codes = [client.sign_in("Supervisor", "guess").status_code for _ in range(6)]
    assert codes == [401] * 5 + [429]
    assert client.sign_in("supervisor").headers["retry-after"] == "15"
    assert client.sign_in("viewer").status_code == 303
    now[0] += 15
    assert client.sign_in("supervisor").status_code == 303


def test_accounts_and_tokens_from_the_command_line(open_lab, command):
    lab, store = open_lab("")

    def run(*call, typed=""):
        return command(*call, "--config", lab.file, typed=typed)

    assert run("account", "add", "夜班", "--role", "technician", typed="short\n").status == 1
    assert run("account", "add", "夜班", "--role", "technician", typed=f"{PASSWORD}\n").status == 0
    assert run("account", "add", "LIMS", "--role", "viewer", "--no-password").status == 0
    assert run("account", "add", "lims", "--role", "viewer", "--no-password").status == 1
    assert run("account", "role", "nobody", "viewer").status == 2
    token = run("token", "add", "lims").out.strip()
    assert run("token", "list", "--json").json == [{"id": 1, "account": "LIMS", "label": "API"}]
    assert (run("token", "revoke", 1).status, run("token", "revoke", 1).status) == (0, 2)
    assert [a["name"] for a in run("account", "list", "--json").json] == ["LIMS", "夜班"]
    dump = repr(everything(store))
    assert (PASSWORD in dump, token in dump, "$argon2id$" in dump) == (False, False, True)
    with store.read() as db:
        assert [entry.action for entry in audit.recent(db, 9)][::-1] == [
            *["account added"] * 2,
            *("token added", "token revoked"),
        ]


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:1", 200),
        ("127.0.0.1", 200),
        ("QC.example.org", 200),
        ("example.org", 400),
        ("", 400),
    ],
)
def test_an_unknown_host_is_refused(served, open_lab, host, status):
    client = served(*open_lab('[web]\nhosts = ["qc.example.org"]')).client()
    assert client.get("/", headers={"Host": host}).status_code == status


@pytest.mark.parametrize("origin", ["http://example.org", "null", "http://127.0.0.1:1"])
def test_a_form_from_another_site_is_refused(served, open_lab, origin):
    client = served(*open_lab("")).client("viewer")
    response = client.post("/sign-out", data={"csrf": client.csrf}, headers={"Origin": origin})
    assert response.status_code == 403


@pytest.mark.parametrize(
    "back", ["//example.org", "https://example.org", "/\\example.org", "/\t/x"]
)
def test_no_link_leads_on_to_another_site(served, open_lab, back):
    response = served(*open_lab("")).client().get("/language/zh", params={"next": back})
    assert response.headers["location"] == "/"


@pytest.mark.parametrize("chunked", [False, True])
def test_a_request_beyond_the_limit_is_refused(served, open_lab, monkeypatch, chunked):
    monkeypatch.setattr(middleware, "MAX_BODY", 1000)
    body, kind = b"name=" + b"x" * 1000, {"Content-Type": "application/x-www-form-urlencoded"}
    client = served(*open_lab("")).client()
    response = client.post("/sign-in", content=iter([body]) if chunked else body, headers=kind)
    assert response.status_code == 413


def test_tls(open_lab, tmp_path):
    web = '[web]\nlisten = "127.0.0.1:0"\ncertificate = "qc.pem"\n'
    with (
        pytest.raises(FileError, match=r"web\.certificate: cannot be used"),
        serve(open_lab(web)[0]),
    ):
        pass
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "qc.pem"
    )
    authority.configure_trust(trust)
    with serve(open_lab(web)[0]) as (address, _, _):
        response = httpx.get(f"{address}/sign-in", verify=trust, trust_env=False, timeout=60)
    assert (address[:6], "Secure" in response.headers["set-cookie"]) == ("https:", True)
