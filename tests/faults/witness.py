"""Looks into the database and the spools from outside, with none of the product's code."""

import json
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

# Of each table, the columns that must never change.
LASTING = {
    "readings": "*",
    "results": "*",
    "run_inputs": "*",
    "signals": "*",
    "faults": "id, instrument, time, message",
    "alerts": "id, kind, subject, opened_at",
    "mails": "id, alert_id, result_id, created_at, message_id, subject, body",
}


class Witness:
    def __init__(self, database, spools):
        self._database, self._spools = database, spools
        self.rows = {table: {} for table in LASTING}  # by id, as they were first seen
        self.newest = {}  # each instrument's last stored digits
        self.entries = {bench: {} for bench in spools}
        self.newest_spooled = {}

    def look(self):
        """Each time with a new connection, or SQLite would never have to recover its log."""
        with suppress(sqlite3.OperationalError):
            for table, rows in self.read({t: max(r, default=0) for t, r in self.rows.items()}):
                self.rows[table] |= rows
                if table == "readings":
                    self.newest |= {r["instrument"]: r["digits"] for r in rows.values()}
        for bench, file in self._spools.items():
            with suppress(sqlite3.OperationalError), closing(_read_only(file)) as db:
                # Only the new ones, since the daemon cannot write while this reads.
                query, seen = "SELECT id, entry FROM entries WHERE id > ?", self.entries[bench]
                for number, text in db.execute(query, [max(seen, default=0)]).fetchall():
                    seen[number] = entry = json.loads(text)
                    for reading in entry.get("readings", ()):
                        self.newest_spooled[entry["instrument"]] = reading["digits"]

    def read(self, after=None):
        """Each table with its rows by id, all as of one moment."""
        with closing(self._connect()) as db:
            for table, columns in LASTING.items():
                last = after[table] if after else 0
                found = db.execute(f"SELECT {columns} FROM {table} WHERE id > {last} ORDER BY id")
                names = [column[0] for column in found.description]
                yield table, {row[0]: dict(zip(names, row, strict=True)) for row in found}

    def outbox(self):
        """The number of the last mail, and how many are unsent."""
        with closing(self._connect()) as db:
            query = "SELECT coalesce(max(id), 0), count(*) - count(sent_at) FROM mails"
            return db.execute(query).fetchone()

    def _connect(self):
        if isinstance(self._database, Path):
            db = _read_only(self._database)
            db.execute("BEGIN")
            return db
        import psycopg

        db = psycopg.connect(self._database)
        db.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        return db


def _read_only(file):
    return sqlite3.connect(f"{file.as_uri()}?mode=ro", uri=True, timeout=1, isolation_level=None)
