import ssl
from contextlib import closing
from datetime import timedelta

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from qcservice.clock import utc_now
from qcservice.files import FileError
from qcservice.lab.mail.outbox import Outbox
from qcservice.store import mails
from tests.support.labs import enter, typed_check
from tests.support.mail import MailServer
from tests.support.monitoring import unsent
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
    assert 'href="http://bench:8750/checks/c?until=2"' in page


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


@pytest.mark.slow
def test_it_keeps_trying_until_the_server_is_back(alarm, database):
    server = MailServer()
    outbox, unsent, _ = alarm(server.table(), lab=database)
    outbox.start()
    with closing(outbox):
        wait_for(lambda: unsent()[0].error)
        with server:
            wait_for(lambda: not unsent())
    assert len(server.messages) == 1


def test_a_mail_goes_without_a_chart_that_cannot_be_read(alarm, database, caplog):
    with MailServer() as server:
        outbox, unsent, store = alarm(server.table(), lab=database)
        with store.transaction(writes=True) as db:
            db.exec_driver_sql("ALTER TABLE results RENAME COLUMN value TO unreadable")
        outbox.deliver()
    (message,) = server.messages
    assert (message["Subject"], unsent()) == ("Out of control: Plain (c)", [])
    assert "image/png" not in [part.get_content_type() for part in message.walk()]
    assert "goes without the chart of c, because the database" in caplog.text
    assert "Traceback" not in caplog.text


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


ROUTES = """
[[email.routes]]
recipients = ["manager@example.org"]
severity = "action"
[[email.routes]]
recipients = ["bench@example.org"]
checks = ["d"]
"""


def outbox_of(lab, store):
    return Outbox(lab, lab.email, store, "http://bench:8750")


def test_recipients_by_check_and_severity(open_lab):
    with MailServer() as server:
        lab, store = open_lab(server.table() + ROUTES + typed_check() + typed_check(name="d"))
        for check in "cd":
            enter(lab, store, *[10.15] * 4, 10.4, check=check)
        outbox_of(lab, store).deliver()
    assert [sorted(name.split("@")[0] for name in e.rcpt_tos) for e in server.envelopes] == [
        ["lab"],
        ["lab", "manager"],
        ["bench", "lab"],
        ["bench", "lab", "manager"],
    ]


def test_a_backlog_goes_out_as_one_summary(open_lab, command, database):
    server, names = MailServer(), "cde"
    lab, store = open_lab(server.table() + "".join(typed_check(name=n) for n in names), database)
    outbox = outbox_of(lab, store)
    for check, values in zip(names, ([10.15] * 4, [11], [10.15] * 4), strict=True):
        enter(lab, store, *values, check=check)
        outbox.deliver()
    assert command("alerts", "list", "--config", lab.file).out.count("Not yet sent") == 3
    with server:
        outbox.deliver(at_once=True)
        outbox.deliver(at_once=True)
    (message,) = server.messages
    assert message["Subject"] == "Out of control: Plain (d), and 2 more"
    text = message.get_body(["plain"]).get_content()
    assert (text.count("What to do:"), unsent(store)) == (3, [])


@pytest.mark.parametrize(("names", "messages"), [("cdef", 4), ("cdefg", 1)])
def test_five_alerts_at_once_are_one_summary(open_lab, names, messages):
    with MailServer() as server:
        lab, store = open_lab(server.table() + "".join(typed_check(name=n) for n in names))
        for check in names:
            enter(lab, store, 11, check=check)
        outbox_of(lab, store).deliver()
    texts = [message.get_body(["plain"]).get_content() for message in server.messages]
    assert (len(texts), unsent(store)) == (messages, [])
    assert "".join(texts).count("What to do:") == len(names)


@pytest.mark.slow
def test_mail_goes_on_after_a_flood(open_lab):
    with MailServer() as server:
        lab, store = open_lab(server.table() + "".join(typed_check(name=n) for n in "cdefgh"))
        for check in "cdefg":
            enter(lab, store, 11, check=check)
        with closing(outbox_of(lab, store)) as outbox:
            outbox.start()
            wait_for(lambda: not unsent(store))
            enter(lab, store, 11, check="h")
            wait_for(lambda: not unsent(store))
    assert [message["Subject"] for message in server.messages] == [
        "Out of control: Plain (g), and 4 more",
        "Out of control: Plain (h)",
    ]


def test_one_dead_address_does_not_turn_the_others_mail_into_summaries(open_lab):
    with MailServer() as server:
        server.refused = {"b@example.org"}
        email = server.table(recipients=["a@example.org", "b@example.org"])
        lab, store = open_lab(email + typed_check() + typed_check(name="d"))
        for check in "cd":
            enter(lab, store, 11, check=check)
            outbox_of(lab, store).deliver()
    assert [m["Subject"] for m in server.messages] == [f"Out of control: Plain ({n})" for n in "cd"]
    assert len(unsent(store)) == 2


def test_the_test_mail_goes_to_everybody_or_says_why_not(open_lab, command):
    with MailServer() as server:
        lab, _ = open_lab(server.table() + ROUTES + typed_check(name="d"))
        assert command("test-mail", "--config", lab.file).status == 0
        server.refused = {"bench@example.org"}
        refused = command("test-mail", "--config", lab.file)
    assert len(server.envelopes[0].rcpt_tos) == 3
    assert (refused.status, "bench@example.org was refused" in refused.err) == (1, True)
    down = command("test-mail", "--config", lab.file)
    assert (down.status, "Check host, port" in down.err) == (1, True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('["d"]', '["e"]', 'email.routes[2].checks: there is no check "e"'),
        ('severity = "action"', 'checks = ["d"]', "No action may go unheard"),
        ("sender", 'digest = "8 am"\nsender', "email.digest: must be a time of day"),
        ("sender", 'digest = "8:00"\nsender', "digest and digest_recipients go together"),
    ],
)
def test_wrong_routes(open_lab, old, new, message):
    email = MailServer().table().replace("recipients =", "#")
    with pytest.raises(FileError) as error:
        open_lab((email + ROUTES + typed_check(name="d")).replace(old, new))
    assert message in str(error.value)
