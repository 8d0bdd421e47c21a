"""Copies a lab's SQLite database into an empty one on PostgreSQL."""

from dataclasses import dataclass
from pathlib import Path

from qcservice.files import FileError
from qcservice.lab.daemon_lock import claim
from qcservice.lab.model import Lab, LabError
from qcservice.store import database, hash_chain
from qcservice.store.backup import copies, formats
from qcservice.store.store import Store


@dataclass(frozen=True)
class Moved:
    rows: dict[str, int]  # of each table
    seal: int
    seal_sha256: str


def move(lab: Lab, url: str) -> Moved:
    """Copy the lab's database to the PostgreSQL URL, and return what was copied."""
    if not isinstance(lab.database, Path):
        raise FileError(
            lab.file, "is not a SQLite file, so there is nothing to move.", "lab.database"
        )
    with claim(lab), Store(lab.database, lazily=True) as source, Store(url, lazily=True) as target:
        if (revision := formats.present(source)) is None:
            raise LabError(f"{lab.database} holds nothing to move. Just name the new database.")
        if revision != database.REVISION:
            source.open()
        with formats.rebuilding(target) as db:
            if not copies.is_empty(target, db):
                raise LabError(f"{url} holds a lab already. Create an empty database.")
            with formats.untouched(source) as rows, target.explaining():
                counts = copies.replace(source, rows, db)
            # A command such as `measure` needs no daemon.
            with formats.untouched(source) as rows:
                last = hash_chain.last(rows)
            if last != hash_chain.last(db):
                raise LabError(f"{lab.database} was written to meanwhile. Run this command again.")
    return Moved(counts, *last)
