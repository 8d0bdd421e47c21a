import ssl
from contextlib import closing
from datetime import timedelta

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from qcservice.lab.clock import utc_now
from qcservice.lab.outbox import Outbox
from qcservice.store import mails
from tests.support.labs import enter, typed_check
from tests.support.mail import MailServer
from tests.support.waiting import wait_for

LOGIN = 'username = "qc"\npassword_env = "QC_TEST_PASSWORD"\n'


@pytest.fixture
def alarm(open_lab):
    """Raises an alert, and returns the outbox and a function that lists what is unsent."""

    def alarm(email, more="", lab=""):
        loaded, store = open_lab(
            email + typed_check(f"chart = {{ center = 10, sigma = 0.1 }}\n{more}"), lab
        )
        enter(loaded, store, 10, 9.65)

        def unsent():
            with store.read() as db:
                return mails.unsent(db)

        return Outbox(loaded, loaded.email, store, "http://bench:8750"), unsent, store

    return alarm


@pytest.fixture
def certificate(tmp_path, monkeypatch):
    monkeypatch.setenv("QC_TEST_PASSWORD", "secret")
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return context


def secure_server(security, context):
    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=login == (b"qc", b"secret"), handled=False)

    if security == "tls":  # aiosmtpd knows of encryption only through STARTTLS
        options = {"ssl_context": context, "auth_require_tls": False}
    else:
        options = {"tls_context": context, "require_starttls": True}
    return MailServer(authenticator=check, auth_required=True, **options)


def test_the_mail_says_what_happened_shows_the_chart_and_links_to_it(alarm):
    with MailServer() as server:
        outbox, unsent, _ = alarm(server.table(), 'title = "天平 <b>1</b>"')
        outbox.deliver()
        outbox.deliver(at_once=True)
    (message,) = server.messages
    assert unsent() == []
    assert message["Subject"] == "Out of control: 天平 <b>1</b> (c)"
    assert message["Date"].endswith("+0800")
    assert server.envelopes[0].content.isascii()
    text = message.get_body(["plain"]).get_content()
    for words in (
        "The result is below the lower control limit.",
        "(9.65 ± 0.10) g, k = 2",
        "9.70 to 10.30 g",
        "What to do:",
        "http://bench:8750/checks/c",
    ):
        assert words in text
    (picture,) = [part for part in message.walk() if part.get_content_type() == "image/png"]
    assert picture.get_content().startswith(b"\x89PNG")
    page = message.get_body(["html"]).get_content()
    assert f'src="cid:{picture["Content-ID"].strip("<>")}"' in page
    assert "&lt;b&gt;1" in page
    assert 'href="http://bench:8750/checks/c"' in page


@pytest.mark.filterwarnings("ignore:Requiring AUTH", "ignore:Session.login_data")
@pytest.mark.parametrize("security", ["starttls", "tls"])
@pytest.mark.parametrize(
    ("password", "trusted", "error"),
    [
        ("secret", True, None),
        ("wrong", True, "login was refused"),
        ("secret", False, "not trusted"),
    ],
)
def test_encryption_and_login(alarm, certificate, monkeypatch, security, password, trusted, error):
    monkeypatch.setenv("QC_TEST_PASSWORD", password)
    with secure_server(security, certificate) as server:
        more = LOGIN + ('ca_file = "ca.pem"' if trusted else "")
        outbox, unsent, _ = alarm(server.table(security, more=more))
        outbox.deliver()
    assert len(server.messages) == (0 if error else 1)
    assert [error in mail.error for mail in unsent()] == ([True] if error else [])


def test_a_server_without_starttls_gets_nothing_in_the_clear(alarm):
    with MailServer() as server:
        outbox, unsent, _ = alarm(server.table("starttls"))
        outbox.deliver()
    assert server.messages == []
    assert "STARTTLS" in unsent()[0].error


def test_it_keeps_trying_until_the_server_is_back(alarm, database):
    server = MailServer()
    outbox, unsent, _ = alarm(server.table(), lab=database)
    outbox.start()
    with closing(outbox):
        wait_for(lambda: unsent()[0].error)
        with server:
            wait_for(lambda: not unsent())
    assert len(server.messages) == 1


def test_a_mail_waits_for_its_turn_except_after_a_start(alarm):
    with MailServer() as server:
        outbox, unsent, store = alarm(server.table())
        (mail,) = unsent()
        with store.write() as db:
            mails.postpone(db, mail, [], utc_now() + timedelta(minutes=4), "down")
        outbox.deliver()
        assert server.messages == []
        outbox.start()
        with closing(outbox):
            wait_for(lambda: server.messages)


def test_a_refused_recipient_is_tried_again_and_the_others_get_it_once(alarm):
    with MailServer() as server:
        server.refused = {"b@example.org"}
        outbox, unsent, _ = alarm(server.table(recipients=["A <a@example.org>", "b@example.org"]))
        outbox.deliver()
        outbox.deliver(at_once=True)
        assert "b@example.org was refused: 550 no such user" in unsent()[0].error
        server.refused = set()
        outbox.deliver(at_once=True)
    assert [e.rcpt_tos for e in server.envelopes] == [["a@example.org"], ["b@example.org"]]
    assert unsent() == []
