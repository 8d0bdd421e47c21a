import email
import email.policy

from aiosmtpd.controller import Controller

from .devices import free_port


class MailServer:
    """aiosmtpd on loopback. Its port is known before it starts."""

    def __init__(self, **options):
        self.port = free_port()
        self.options = options
        self.envelopes = []
        self.refused = set()
        self._controller = None

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refused:
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.envelopes.append(envelope)
        return "250 OK"

    def __dir__(self):
        """aiosmtpd looks at every attribute for each connection, which would parse all mail."""
        return [name for name in super().__dir__() if name != "messages"]

    @property
    def messages(self):
        policy = email.policy.default
        return [email.message_from_bytes(e.content, policy=policy) for e in self.envelopes]

    def table(self, security="none", recipients=("lab@example.org",), more=""):
        return f"""
            [email]
            host = "127.0.0.1"
            port = {self.port}
            security = "{security}"
            sender = "qc@example.org"
            recipients = {list(recipients)}
            {more}
        """

    def __enter__(self):
        self._controller = Controller(
            self, "127.0.0.1", self.port, server_hostname="localhost", **self.options
        )
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()
