import re
import socket
import ssl
from contextlib import closing

import httpx
from jinja2 import BytecodeCache

from qcservice.clock import utc_now
from qcservice.lab import accounts
from qcservice.lab.bench.bench import Bench
from qcservice.store import accounts as stored
from qcservice.store.audit import Change
from qcservice.web.app import create_app
from qcservice.web.server import answering

PASSWORD = "correct horse"
_TRUST_NOBODY = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # httpx would load all CAs for each client


class _CompiledTemplates(BytecodeCache):
    """Lets all sites of this process compile a template once."""

    def __init__(self):
        self._code = {}

    def load_bytecode(self, bucket):
        bucket.code = self._code.get((bucket.key, bucket.checksum))

    def dump_bytecode(self, bucket):
        self._code[bucket.key, bucket.checksum] = bucket.code


_COMPILED = _CompiledTemplates()


def add_account(store, role, name=None):
    """Named by its role, unless it gets a name."""
    with store.write() as db:
        name = name or role
        return stored.named(db, name) or accounts.add(
            db, name, role, accounts.hashed(PASSWORD), Change(utc_now(), "test", "")
        )


class Client(httpx.Client):
    """It does not follow redirects, unless it is asked to."""

    csrf = ""

    def sign_in(self, name, password=PASSWORD):
        self.csrf = _csrf(self.get("/sign-in"))
        response = self.send_form("/sign-in", name=name, password=password)
        self.csrf = _csrf(self.get("/sign-in"))
        return response

    def send_form(self, path, /, **fields):
        return self.post(path, data={"csrf": self.csrf, **fields})


class Served:
    """The pages of a lab on a real port, without the rest of the daemon."""

    def __init__(self, stack, lab, store):
        self.lab, self.store, self._stack = lab, store, stack
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        self.bench = stack.enter_context(closing(Bench(lab, store)))
        self.app = create_app(lab, store, self.bench)
        self.app.state.site._templates.bytecode_cache = _COMPILED
        stack.enter_context(answering(self.app, listener))

    def client(self, role=None, name=None):
        """Signed in, if it gets a role."""
        client = self._stack.enter_context(
            Client(base_url=self.address, trust_env=False, verify=_TRUST_NOBODY, timeout=60)
        )
        if role:
            assert client.sign_in(add_account(self.store, role, name).name).status_code == 303
        return client

    def token(self, role):
        account = add_account(self.store, role)
        with self.store.write() as db:
            return accounts.add_token(db, account, "test", Change(utc_now(), "test", ""))[1]


def _csrf(response):
    return re.search(r'name="csrf" value="(\w+)"', response.text)[1]
