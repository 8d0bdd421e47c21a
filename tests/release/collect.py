"""Prints all that the installed qcservice offers to other programs, one fact on each line.

    uv run python -m tests.release.collect

offered.txt is this list for commit 4d7c361. Its lines are never changed or removed.
"""

import tempfile
from contextlib import ExitStack
from pathlib import Path

from qcservice.lab.setup.loading import load_lab
from qcservice.store.store import Store
from tests.release import answered, declared
from tests.store.make_format import FORMATS, unpack, with_mail_to
from tests.support.mail import MailServer
from tests.support.web import Served


def collect(folder):
    found = {*declared.commands(), *declared.python(), *declared.drivers(), *declared.files()}
    config = unpack(FORMATS / "0001-4d7c361", folder)
    with MailServer() as server:  # commands send the mail that waits
        config.write_text(with_mail_to(server, config.read_text("utf-8")), encoding="utf-8")
        with ExitStack() as stack:
            lab = load_lab(config)
            site = Served(stack, lab, stack.enter_context(Store(lab.database)))
            client = site.client("supervisor")
            found.update(answered.routes(site.app))
            for part in (answered.limit_forms, answered.api, answered.metrics, answered.exports):
                found.update(part(client))
        found.update(answered.printed(folder))
    return sorted(found)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        print("\n".join(collect(Path(work))))
