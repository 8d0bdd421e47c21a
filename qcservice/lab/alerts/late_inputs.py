"""A control result that comes late may be the titre that other results should have used."""

from datetime import datetime

from qcservice.lab.model import Lab
from qcservice.messages import Message
from qcservice.store import alerts, notes, run_references
from qcservice.store.audit import ITSELF, Change
from qcservice.store.database import Connection
from qcservice.store.results import Result

from .lifecycle import raise_alert


def flag_users(db: Connection, lab: Lab, late: Result, now: datetime) -> None:
    """Flag the results that should have used this late one.

    Results are never changed, so each gets a note, and its check an alert.
    """
    source = late.check_name
    text = Message(
        "It took an input from an older result of {check}. Result {id} had been measured by "
        "then, but was stored later.",
        check=source,
        id=late.id,
    )
    for check in lab.users.get(source, ()):
        users = run_references.users_of_older(db, check.name, source, late.time)
        noted = notes.of_results(db, users)
        new = [n for n in users if not any(note.person == ITSELF for note in noted.get(n, ()))]
        for result_id in new:
            notes.add(db, check.name, result_id, text, Change(now, ITSELF, ""))
        if new and not alerts.ongoing(db, check.name, "late input"):
            message = Message(
                "Result {id} took an input from an older result of {check}, because the right "
                "one was stored later. Each such result has a note.",
                id=new[0],
                check=source,
            )
            raise_alert(db, lab, "late input", check.name, "action", now, message)
