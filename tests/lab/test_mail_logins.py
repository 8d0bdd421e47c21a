"""Logins as today's providers take and refuse them, against servers of our own."""

import asyncio
import json
import shutil
import socket
import ssl
import subprocess
from base64 import b64decode
from contextlib import closing
from datetime import timedelta
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qs

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from qcservice.clock import utc_now
from qcservice.files import FileError
from qcservice.lab.mail import outbox, smtp
from qcservice.lab.mail.outbox import Outbox
from tests.conftest import missing
from tests.support.labs import enter, typed_check
from tests.support.mail import MailServer
from tests.support.monitoring import unsent
from tests.support.servers import http_server
from tests.support.waiting import wait_for

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data")
LOGIN = 'username = "qc"\npassword_env = "QC_TEST_SECRET"\nca_file = "ca.pem"'


@pytest.fixture
def tls(tmp_path, monkeypatch):
    monkeypatch.setenv("QC_TEST_SECRET", "secret")
    for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return context


@pytest.fixture
def failing(open_lab):
    """Returns the outbox of a lab with a mail in it, the lab and its store."""

    def failing(email):
        lab, store = open_lab(email + typed_check() + typed_check(name="d"))
        enter(lab, store, 11)
        return Outbox(lab, lab.email, store, ""), lab, store

    return failing


@pytest.mark.parametrize(
    ("reply", "advice"),
    [
        ("550 5.7.30 Basic authentication is not supported", "Set up [email.oauth2]"),
        ("534 5.7.9 Application-specific password required", "Make an app password"),
        ("535 Login fail. Please enter your authorization code", "an authorisation code"),
    ],
)
def test_a_refused_login_shows_the_servers_words_and_is_not_hammered(
    failing, tls, monkeypatch, reply, advice
):
    attempts = []

    def refuse(*_):
        attempts.append(1)
        return AuthResult(success=False, handled=False, message=reply)

    with MailServer(tls_context=tls, authenticator=refuse) as server:
        box, lab, store = failing(server.table("starttls", more=LOGIN))
        box.deliver()
        assert [words in unsent(store)[0].error for words in (reply, advice)] == [True, True]
        enter(lab, store, 11, check="d")
        for minutes, expected in ((0, 1), (29, 1), (31, 2), (32, 2)):
            later = utc_now() + timedelta(minutes=minutes)
            monkeypatch.setattr(outbox, "utc_now", lambda time=later: time)
            Outbox(lab, lab.email, store, "").deliver(at_once=True)  # as a command would
            assert len(attempts) == expected
        box.start()  # whoever restarts the daemon may have mended the password
        with closing(box):
            wait_for(lambda: len(attempts) == 3)


class Microsoft(MailServer):
    """Takes only XOAUTH2, with the token that `SignIn` gives."""

    async def auth_XOAUTH2(self, server, arguments):
        expected = b"user=qc@example.org\x01auth=Bearer t0ken\x01\x01"
        return AuthResult(success=b64decode(arguments[1]) == expected, handled=False)


class SignIn(BaseHTTPRequestHandler):
    """The two requests of OAuth2's client credentials flow (RFC 6749 4.4), as MSAL makes them."""

    def do_GET(self):
        root = f"https://127.0.0.1:{self.server.server_port}/lab.example"
        assert self.path == "/lab.example/v2.0/.well-known/openid-configuration"
        self.answer(200, authorization_endpoint=f"{root}/authorize", token_endpoint=f"{root}/token")

    def do_POST(self):
        sent = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        self.server.seen.append(sent)
        if sent["client_secret"] == ["secret"]:
            self.answer(200, access_token="t0ken", token_type="Bearer", expires_in=3600)
        else:
            self.answer(401, error="invalid_client", error_description="AADSTS7000222: expired.")

    def answer(self, status, **document):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(document).encode())


def oauth2(server, port):
    settings = 'tenant = "lab.example", client_id = "app", secret_env = "QC_TEST_SECRET"'
    more = f'ca_file = "ca.pem"\noauth2 = {{ {settings}, authority = "https://127.0.0.1:{port}" }}'
    return server.table("starttls", more=more)


def test_oauth2_gets_one_token_and_sends_with_it(failing, tls):
    with (
        http_server(SignIn, tls) as sign_in,
        Microsoft(tls_context=tls, auth_required=True) as server,
    ):
        box, lab, store = failing(oauth2(server, sign_in.server_port))
        enter(lab, store, 11, check="d")
        box.deliver()
    assert (len(server.messages), unsent(store)) == (2, [])
    (asked,) = sign_in.seen
    assert (asked["grant_type"], asked["client_id"]) == (["client_credentials"], ["app"])
    assert asked["scope"] == ["https://outlook.office365.com/.default"]


def test_an_expired_secret_is_named_and_not_hammered(failing, tls, monkeypatch):
    monkeypatch.setenv("QC_TEST_SECRET", "old-secret")
    with http_server(SignIn, tls) as sign_in:
        box, _, store = failing(oauth2(MailServer(), sign_in.server_port))
        box.deliver()
    (mail,) = unsent(store)
    assert ("AADSTS7000222: expired" in mail.error, "old-secret" in mail.error) == (True, False)
    assert mail.next_attempt_at - utc_now() > timedelta(minutes=25)


def test_a_sign_in_service_that_is_away_is_tried_again_soon(failing, tls):
    box, _, store = failing(oauth2(server := MailServer(), server.port))
    box.deliver()
    assert unsent(store)[0].next_attempt_at - utc_now() < timedelta(minutes=1)


def test_a_token_never_goes_unencrypted(open_lab):
    with pytest.raises(FileError, match="needs encryption"):
        open_lab(oauth2(MailServer(), 1).replace("starttls", "none"))


def test_an_authority_from_plain_openssl_is_trusted_on_python_3_13_too(
    failing, tmp_path, monkeypatch
):
    openssl = shutil.which("openssl") or missing("OpenSSL")
    (tmp_path / "san").write_text("subjectAltName = IP:127.0.0.1")
    new = "req -newkey rsa:2048 -nodes"
    for line in (
        f"{new} -x509 -subj /CN=lab -keyout ca.key -out ca.pem",
        f"{new} -subj /CN=mail -keyout mail.key -out mail.csr",
        "x509 -req -in mail.csr -CA ca.pem -CAkey ca.key -set_serial 1 -extfile san -out mail.pem",
    ):
        subprocess.run([openssl, *line.split()], cwd=tmp_path, check=True, capture_output=True)
    served, usual = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), ssl.create_default_context
    served.load_cert_chain(tmp_path / "mail.pem", tmp_path / "mail.key")

    def as_from_3_13(*arguments, **options):
        context = usual(*arguments, **options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_from_3_13)
    with MailServer(tls_context=served) as server:
        box, _, store = failing(server.table("starttls", more='ca_file = "ca.pem"'))
        box.deliver()
    assert (len(server.messages), unsent(store)) == (1, [])


def test_a_server_that_is_slow_to_accept_gets_one_copy(failing, monkeypatch):
    class Slow(MailServer):
        async def handle_DATA(self, *arguments):
            answer = await super().handle_DATA(*arguments)
            await asyncio.sleep(smtp.TIMEOUT + 0.5)
            return answer

    monkeypatch.setattr(smtp, "TIMEOUT", 2)
    with Slow() as server:
        box, _, store = failing(server.table())
        box.deliver()
    assert (len(server.messages), unsent(store)) == (1, [])


@pytest.mark.parametrize(
    ("computer", "name"),
    [("BENCH-1", "[127.0.0.1]"), ("化验室.lan", "[127.0.0.1]"), ("b1.example.org",) * 2],
)
def test_ehlo_gives_a_full_name_or_an_address(failing, monkeypatch, computer, name):
    class Listening(MailServer):
        async def handle_DATA(self, server, session, envelope):
            self.greeting = session.host_name
            return "250 OK"

    with Listening() as server:
        box, _, _ = failing(server.table())
        monkeypatch.setattr(socket, "gethostname", lambda: computer)
        box.deliver()
    assert server.greeting == name
