"""Sets the demo lab up, and runs it."""

import secrets
import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from string import Template

from qcservice.clock import utc_now
from qcservice.files.methods import shipped_config
from qcservice.lab import accounts
from qcservice.lab.setup.loading import load_lab
from qcservice.language import Language
from qcservice.store.accounts import ROLES
from qcservice.store.audit import Change
from qcservice.store.store import Store
from qcservice.web.server import serve

from .. import TcpPort
from . import operator
from .instruments import devices
from .mailbox import Mailbox
from .words import worded, worded_lab_file

USUAL_PORT = 8750


@contextmanager
def demo_lab(
    folder: Path | None, port: int | None, language: Language = "en"
) -> Iterator[tuple[str, Path, dict[str, str]]]:
    """Run the demo lab, and yield the address of its pages, its lab file, and its passwords.

    Without a folder, nothing is left afterwards.
    """
    with ExitStack() as stack:
        if folder is None:
            temporary = tempfile.TemporaryDirectory(prefix="qcservice-", ignore_cleanup_errors=True)
            folder = Path(stack.enter_context(temporary))
        mailbox = stack.enter_context(closing(Mailbox()))
        simulated = devices()
        ports = {name: stack.enter_context(TcpPort(d)).address for name, d in simulated.items()}

        shutil.copytree(shipped_config() / "methods", folder / "methods")
        template = Template((Path(__file__).parent / "lab.toml").read_text(encoding="utf-8"))
        web_port = _usual_port_or_any() if port is None else port
        lab_file = folder / "lab.toml"
        text = template.substitute(
            ports, mail_port=mailbox.port, web_port=web_port, language=language
        )
        lab_file.write_text(worded_lab_file(text, language), encoding="utf-8")

        lab = load_lab(lab_file)
        operator.measure_history(lab)
        address, store, bench = stack.enter_context(serve(lab, mailbox.add_page))
        stack.enter_context(operator.at_work(lab, store, bench, simulated))
        yield address, lab_file, _add_accounts(store, language)


def _add_accounts(store: Store, language: Language) -> dict[str, str]:
    """Add an account for each role, named after it, and return their passwords."""
    reason = worded("for the demo", language)
    passwords: dict[str, str] = {role: secrets.token_hex(5) for role in ROLES}
    for role in ROLES:
        hashed = accounts.hashed(passwords[role])
        with store.write() as db:
            accounts.add(db, role, role, hashed, Change(utc_now(), "qcservice", reason))
    return passwords


def _usual_port_or_any() -> int:
    try:
        socket.create_server(("127.0.0.1", USUAL_PORT)).close()
    except OSError:
        return 0
    return USUAL_PORT
