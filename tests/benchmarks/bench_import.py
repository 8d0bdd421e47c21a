"""Importing a file, against one with a tenth of its rows."""

import random
import shutil
import tempfile
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from qcservice.clock import utc_now
from qcservice.files.tables.history import Choices
from qcservice.lab.charting import import_plan, importing
from qcservice.lab.setup.loading import load_lab
from qcservice.store import history
from qcservice.store.audit import Change
from qcservice.store.store import Store
from tests.support.labs import typed_check, write_lab

from . import Figure, against, best_times


def run(rows=10_000, rounds=3):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lab = load_lab(write_lab(folder, typed_check()))
        Store(folder / "empty.db").close()  # so that making the tables is not timed
        sides = [partial(_import, lab, _write(folder, n), n) for n in (10 * rows, rows)]
        times = best_times(*sides, rounds=rounds)
    what = f"Importing {10 * rows} rows against {rows}"
    yield Figure(what, times[0] / times[1], 12, against(*times))


def _write(folder, count):
    noise, start, file = random.Random(1), datetime(2015, 1, 1, tzinfo=UTC), folder / f"{count}.csv"
    lines = (f"{start + timedelta(minutes=n)},{noise.gauss(10, 0.1):.4f}\n" for n in range(count))
    file.write_text("time,value\n" + "".join(lines), encoding="utf-8")
    return file


def _import(lab, file, count):
    """Into a new database, from reading the file to the commit."""
    check = lab.check("c")
    shutil.copyfile(file.with_name("empty.db"), lab.database)
    with Store(lab.database) as store:
        read = importing.read(lab, check, file, Choices())
        with store.write() as db:
            plan = import_plan.plan(db, lab, check, read)
            importing.carry_out(db, lab, check, plan, Change(utc_now(), "supervisor", ""))
        with store.read() as db:
            assert [one.count for one in history.stretches(db, "c", None, None)] == [count]
