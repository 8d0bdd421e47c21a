"""The lab's database as the rest of qcservice uses it: up to date, with every write sealed."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from . import hash_chain
from .backup.upgrade import bring_up_to_date
from .database import Connection, Database, is_current


class Store(Database):
    """A SQLite file or a PostgreSQL URL, migrated to the present tables."""

    def __init__(
        self, database: Path | str, lazily: bool = False, backups: Path | None = None
    ) -> None:
        """Open the database now, or `lazily` at its first use. An upgrade backs up to `backups`."""
        super().__init__(database)
        self.backups = backups
        self.may_be_new = True  # whether an empty database is given its tables
        self._is_open = False
        try:
            if not lazily:
                self.open()
        except BaseException:
            self.close()
            raise

    def open(self) -> None:
        """Create or upgrade the tables, unless that has been done."""
        if not self._is_open:
            bring_up_to_date(self, self.backups, self.may_be_new)
            self._is_open = True

    def read(self) -> AbstractContextManager[Connection]:
        """Return a consistent view of the database, which holds up no writer."""
        self.open()
        return self.transaction(writes=False)

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """Begin a transaction under the write lock: what it reads stays true until it commits."""
        self.open()
        with self.transaction(writes=True) as db:
            # Another bench may have been upgraded meanwhile.
            if db.dialect.name != "sqlite" and not is_current(db):
                raise self.newer()
            with hash_chain.sealing(db):
                yield db
