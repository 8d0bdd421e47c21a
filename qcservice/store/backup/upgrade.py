"""Brings the tables of an older qcservice up to date, after a backup."""

import logging
from datetime import UTC, datetime
from pathlib import Path

from qcservice.messages import Message
from qcservice.store import database
from qcservice.store.database import Database, StoreError

from . import archive, formats

log = logging.getLogger(__name__)


def bring_up_to_date(store: Database, backups: Path | None, may_be_new: bool) -> None:
    """Create or migrate the tables. Before a migration, a backup goes into `backups`."""
    if formats.present(store) == database.REVISION:
        return
    with formats.rebuilding(store) as db:
        # Only now does it stay true: another process may have been first.
        found = formats.known(store, db)
        if found == database.REVISION:
            return
        if found is None and not may_be_new:
            raise StoreError(
                Message(
                    "the database {database} is empty now. Stop the daemon and restore a "
                    "backup, or run doctor to begin anew.",
                    database=store.database,
                )
            )
        if found is None:
            formats.migrate(db)
            return
        kept = _back_up(store, backups)
        try:
            broken = formats.broken_links(db)
            formats.migrate(db)
            if formats.broken_links(db) > broken:
                raise StoreError(
                    Message(
                        "the upgrade would damage {database}. Nothing was changed.",
                        database=store.database,
                    )
                )
        except Exception:
            kept.unlink()  # nothing changes, and a service that starts again would fill the disk
            raise
    log.warning("%s is upgraded. The backup from before is %s", store.database, kept)


def _back_up(store: Database, backups: Path | None) -> Path:
    if isinstance(store.database, Path):
        folder = backups or store.database.parent / "backups"
    else:
        folder = backups or Path.home() / "qcservice-backups"
    label = archive.Label(kind="before-upgrade", time=datetime.now(UTC))
    file = folder / archive.new_name("database", label)
    try:
        archive.write(store, file, label, [])
    except StoreError as error:
        raise StoreError(
            Message("{error} The database is not upgraded without a backup.", error=error)
        ) from error
    return file
