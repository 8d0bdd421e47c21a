"""Handing one email to the mail server."""

import contextlib
import os
import smtplib
import socket
import ssl
from collections.abc import Iterator
from email.message import EmailMessage
from email.utils import parseaddr

from qcservice.files import FileError
from qcservice.lab.config.email_config import EmailTable
from qcservice.lab.model import Lab
from qcservice.messages import Message, join, without_stop

TIMEOUT = 30  # seconds for each answer of the server
PORTS = {"starttls": 587, "tls": 465, "none": 25}


class MailError(Exception):
    """The mail server could not be reached, or did not take the mail."""


def check_setup(lab: Lab, email: EmailTable) -> None:
    """Refuse at the start what would otherwise fail only with the first alert."""
    if email.password_env and not os.environ.get(email.password_env):
        raise FileError(
            lab.file,
            Message(
                "the environment variable {name} is not set. Put the password in it.",
                name=email.password_env,
            ),
            "email.password_env",
        )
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
        with contextlib.closing(_connect(lab, email, port)) as server:
            if email.security == "starttls":
                server.starttls(context=_context(lab, email))
            if email.username and email.password_env:
                server.login(email.username, os.environ[email.password_env])
            yield server
            with contextlib.suppress(OSError):  # a mail is accepted, whatever happens now
                server.quit()
    except (OSError, ValueError) as error:
        raise MailError(join(": ", [f"{email.host}:{port}", _cause(error)])) from None


def _connect(lab: Lab, email: EmailTable, port: int) -> smtplib.SMTP:
    name = socket.gethostname()  # the default asks DNS, which is slow on a closed network
    if email.security == "tls":
        context = _context(lab, email)
        return smtplib.SMTP_SSL(email.host, port, name, timeout=TIMEOUT, context=context)
    return smtplib.SMTP(email.host, port, name, timeout=TIMEOUT)


def _context(lab: Lab, email: EmailTable) -> ssl.SSLContext:
    return ssl.create_default_context(cafile=email.ca_file and lab.file.parent / email.ca_file)


def _cause(error: Exception) -> str:
    match error:
        case smtplib.SMTPAuthenticationError():
            return Message(
                "the login was refused ({code}). Check username and password.", code=error.smtp_code
            )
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


def _reply(code: int, text: bytes | str) -> str:
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    return f"{code} {' '.join(words.split())[:200]}"
