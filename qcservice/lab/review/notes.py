"""Writing a note on a result."""

from qcservice.store import notes
from qcservice.store.audit import Change
from qcservice.store.database import Connection
from qcservice.store.results import Result


def write_note(db: Connection, result: Result, text: str, change: Change) -> None:
    """Add a note to a result, unless it repeats the last, as from a form that is sent twice."""
    last = [(note.person, note.text) for note in notes.of_result(db, result.id)][-1:]
    if last != [(change.person, text)]:
        notes.add(db, result.check_name, result.id, text, change)
