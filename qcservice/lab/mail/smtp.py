"""Handing one email to the mail server."""

import contextlib
import os
import re
import smtplib
import socket
import ssl
from collections.abc import Iterator
from datetime import timedelta
from email.message import EmailMessage
from email.utils import parseaddr
from importlib.util import find_spec
from typing import Any

from qcservice.files import FileError
from qcservice.lab.config.email_config import EmailTable
from qcservice.lab.model import Lab
from qcservice.messages import Message, join, without_stop

from .oauth2 import TokenRefused, access_token

TIMEOUT = 30  # seconds for an answer of the server
ACCEPTANCE = 600  # seconds for the answer to the mail itself (RFC 5321 4.5.3.2.6)
LOGIN_AGAIN = timedelta(minutes=30)  # after a refused login
PORTS = {"starttls": 587, "tls": 465, "none": 25}


class MailError(Exception):
    """The mail server could not be reached, or did not take the mail."""


class LoginRefused(MailError):
    """The login was refused. Trying it again and again can get the account locked."""


def check_setup(lab: Lab, email: EmailTable) -> None:
    """Refuse at the start what would otherwise fail only with the first alert."""
    oauth2 = email.oauth2
    if (name := oauth2.secret_env if oauth2 else email.password_env) and not os.environ.get(name):
        raise FileError(
            lab.file,
            Message(
                "the environment variable {name} is not set. Put the password in it.", name=name
            ),
            "email.oauth2.secret_env" if oauth2 else "email.password_env",
        )
    if oauth2 and find_spec("msal") is None:
        problem = Message("needs the package msal. Install qcservice[microsoft].")
        raise FileError(lab.file, problem, "email.oauth2")
    if email.ca_file:
        try:
            _context(lab, email)
        except OSError as error:
            raise FileError(
                lab.file,
                Message("cannot be used ({error}). Name a PEM certificate.", error=error),
                "email.ca_file",
            ) from None


def send(lab: Lab, email: EmailTable, message: EmailMessage, to: list[str]) -> dict[str, str]:
    """Send to these addresses. Returns those that were refused, each with the server's reason."""
    with _session(lab, email) as server:
        try:
            refused = server.send_message(message, parseaddr(email.sender)[1], to)
        except smtplib.SMTPRecipientsRefused as error:
            # After a 421 the list is cut short, and the mail has gone to nobody.
            refused = {name: error.recipients.get(name, (421, b"not tried")) for name in to}
    return {name: _reply(*reply) for name, reply in refused.items()}


def greet(lab: Lab, email: EmailTable) -> str:
    """Connect and log in, and send nothing."""
    with _session(lab, email) as server:
        server.ehlo_or_helo_if_needed()
    return Message("{host} answers; to try the addresses too: qcservice test-mail", host=email.host)


@contextlib.contextmanager
def _session(lab: Lab, email: EmailTable) -> Iterator[smtplib.SMTP]:
    port = email.port or PORTS[email.security]
    try:
        check_setup(lab, email)
        token = _token(lab, email)
        with contextlib.closing(_connect(lab, email, port)) as server:
            server.local_hostname = _own_name(server)
            if email.security == "starttls":
                server.starttls(context=_context(lab, email))
            _log_in(server, email, token)
            yield server
            with contextlib.suppress(OSError):  # a mail is accepted, whatever happens now
                _wait_at_most(server, TIMEOUT)
                server.quit()
    except (OSError, ValueError) as error:
        is_refusal = isinstance(error, smtplib.SMTPAuthenticationError) and error.smtp_code >= 500
        kind = LoginRefused if is_refusal else MailError
        raise kind(join(": ", [f"{email.host}:{port}", _cause(error, email)])) from None


class _Plain(smtplib.SMTP):
    def data(self, msg: Any) -> tuple[int, bytes]:
        _wait_at_most(self, ACCEPTANCE)
        return super().data(msg)


class _Encrypted(_Plain, smtplib.SMTP_SSL):
    pass


def _wait_at_most(server: smtplib.SMTP, seconds: float) -> None:
    if server.sock:
        server.sock.settimeout(seconds)


def _connect(lab: Lab, email: EmailTable, port: int) -> smtplib.SMTP:
    name = "localhost"  # for now: the default asks DNS, which is slow on a closed network
    if email.security == "tls":
        return _Encrypted(email.host, port, name, timeout=TIMEOUT, context=_context(lab, email))
    return _Plain(email.host, port, name, timeout=TIMEOUT)


def _own_name(server: smtplib.SMTP) -> str:
    """Return this computer's name for EHLO: a full name, or else an address (RFC 5321 4.1.4)."""
    name = socket.gethostname()
    if server.sock is None or re.fullmatch(r"([A-Za-z0-9-]+\.)+[A-Za-z][A-Za-z0-9-]*", name):
        return name
    address = server.sock.getsockname()[0].partition("%")[0]
    return f"[IPv6:{address}]" if ":" in address else f"[{address}]"


def _context(lab: Lab, email: EmailTable) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=email.ca_file and lab.file.parent / email.ca_file)
    if email.ca_file:  # from 3.13 on, Python would refuse what a plain `openssl req -x509` makes
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def _token(lab: Lab, email: EmailTable) -> str | None:
    if (settings := email.oauth2) is None:
        return None
    ca_file = email.ca_file and str(lab.file.parent / email.ca_file)
    try:
        return access_token(settings, os.environ[settings.secret_env], ca_file)
    except TokenRefused as error:
        problem = Message(
            "{authority} gave no token: {words}. Check tenant, client_id and the secret under "
            "[email.oauth2]. A secret expires.",
            authority=settings.authority,
            words=without_stop(_one_line(str(error))),
        )
        raise LoginRefused(problem) from None
    except OSError as error:
        raise MailError(join(": ", [settings.authority, _one_line(str(error))])) from None


def _log_in(server: smtplib.SMTP, email: EmailTable, token: str | None) -> None:
    if token:
        server.ehlo_or_helo_if_needed()
        user = email.username or parseaddr(email.sender)[1]
        first = f"user={user}\x01auth=Bearer {token}\x01\x01"  # not shown

        def answer(challenge: bytes | None = None) -> str:
            return "" if challenge else first  # a challenge is an error, and wants an empty line

        server.auth("XOAUTH2", answer)
    elif email.username and email.password_env:
        server.ehlo_or_helo_if_needed()
        # smtplib would go on from PLAIN to LOGIN, and so have a wrong password counted twice.
        if "PLAIN" in (offered := server.esmtp_features.get("auth", "").split()):
            server.esmtp_features["auth"] = " ".join(way for way in offered if way != "LOGIN")
        server.login(email.username, os.environ[email.password_env])


def _cause(error: Exception, email: EmailTable) -> str:
    match error:
        case smtplib.SMTPAuthenticationError():
            reply = without_stop(_reply(error.smtp_code, error.smtp_error))
            refusal = Message('the login was refused: "{reply}".', reply=reply)
            return join(" ", [refusal, _login_advice(error.smtp_code, reply, email)])
        case smtplib.SMTPResponseException():
            return Message(
                "the server answered {reply}", reply=_reply(error.smtp_code, error.smtp_error)
            )
        case ssl.SSLCertVerificationError():
            return Message(
                "its certificate is not trusted ({cause}). See email.ca_file.",
                cause=error.verify_message,
            )
        case UnicodeError():  # whose text would show part of the password
            return Message("host, username and password must be plain ASCII.")
    return Message(
        "{error}. Check host, port and security under [email].", error=without_stop(error)
    )


def _login_advice(code: int, reply: str, email: EmailTable) -> str:
    """Return what to do about a refused login, going by the reply's codes (RFC 4954 and 3463)."""
    if code < 500:
        return Message("The server says that this will pass.")
    if email.oauth2:
        return Message(
            "Ask your Microsoft 365 administrator to let the application send from this mailbox."
        )
    if re.search(r"\b5\.7\.(30|139)\b", reply):
        return Message("Microsoft 365 takes no password here. Set up [email.oauth2].")
    if code == 534:
        return Message("Make an app password in the mail account, and use that as the password.")
    return Message(
        "Check username and password. Gmail needs an app password, and QQ and 163 need an "
        "authorisation code."
    )


def _reply(code: int, text: bytes | str) -> str:
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    return f"{code} {_one_line(words)}"


def _one_line(words: str) -> str:
    return " ".join(words.split())[:400]
