"""A control result that comes late may be the titre that other results should have used."""

from datetime import datetime

from qcservice.lab.model import Lab
from qcservice.store import alerts, notes, run_references
from qcservice.store.audit import Change
from qcservice.store.database import Connection
from qcservice.store.results import Result

from .lifecycle import ITSELF, raise_alert


def flag_users(db: Connection, lab: Lab, late: Result, now: datetime) -> None:
    """Results are never changed, so each gets a note, and its check an alert."""
    source = late.check_name
    text = (
        f"It took an input from an older result of {source}. Result {late.id} had been measured "
        "by then, but was stored later."
    )
    for check in lab.users.get(source, ()):
        users = run_references.users_of_older(db, check.name, source, late.time)
        noted = notes.of_results(db, users)
        new = [n for n in users if not any(note.person == ITSELF for note in noted.get(n, ()))]
        for result_id in new:
            notes.add(db, check.name, result_id, text, Change(now, ITSELF, ""))
        if new and not alerts.ongoing(db, check.name, "late input"):
            message = (
                f"Result {new[0]} took an input from an older result of {source}, because the "
                "right one was stored later. Each such result has a note."
            )
            raise_alert(db, lab, "late input", check.name, "action", now, message)
