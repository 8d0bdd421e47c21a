"""Writes tests/store/formats/REVISION/: a lab as this version leaves it, with rows in every table.

    uv run python -m tests.store.make_format

Run it after adding a migration. Once a revision is released, its folder must never be made again.
"""

import gzip
import json
import shutil
import tempfile
from datetime import timedelta
from pathlib import Path

from qcservice.clock import utc_now
from qcservice.lab import accounts
from qcservice.lab.review import notes, responses, sample_reviews, sign_offs
from qcservice.lab.runs import posting
from qcservice.lab.runs.run import Run
from qcservice.lab.setup.loading import load_lab
from qcservice.store import alerts, bench_runs, benches, readings, runs
from qcservice.store.audit import Change
from qcservice.store.database import REVISION
from qcservice.store.store import Store
from tests.support.backups import rows
from tests.support.labs import PLAIN, enter
from tests.support.processes import run_installed

PASSWORD = "correct horse"
LINE = """
name = "From a line"
unit = "mg/L"
model = "c0"
inputs.A = {}
intermediates.c0 = { unit = "mg/L", line = "L", signal = "A" }
lines.L = {}
"""
LAB = """\
[lab]
name = "燃料 laboratory"
timezone = "Asia/Shanghai"

[email]
host = "mail.example.org"
sender = "qc@example.org"
recipients = ["lab@example.org"]

[backup]
at = "02:00"
keep = 14

[[instruments.balance.calibrations]]
date = 2020-03-02
certificate = "C-1"
unit = "g"
corrections = [[0, 0], [100, 0.01]]
sources = [{ name = "linearity", standard = 0.003, shared = false }]

[materials.rm]
lots.A = { value = 10.00, unit = "g", certified = true, expanded = 0.04, k = 2 }

[checks.c]
method = "methods/plain.toml"
material = "rm"
lot = "A"
inputs.x = { instrument = "balance" }
chart = { center = 10, sigma = 0.1 }
precision = { sigma0 = 1, block = 2 }

[checks.pairs]
method = "methods/plain.toml"
replicates = 2
inputs.x = {}
chart = { type = "ewma", baseline = 3 }

[checks.line]
method = "methods/line.toml"
inputs.A = {}
lines.L = { stored = "aas" }
"""


def call(*arguments):
    done = run_installed(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def by_commands(lab):
    table, config = lab.file.with_name("table.csv"), ("--config", lab.file)
    table.write_text("time,value\n2020-04-01 08:00,10.02\n2020-04-02 08:00,9.97\n")
    call("import", "c", table, *config)
    table.write_text("x,y\n1,2.1\n2,3.9\n3,6.2\n4,7.9\n")
    call("calibrate", table, "--store", "aas", "--unit", "mg/L", *config)


def measure(lab, store):
    enter(lab, store, 10.01)
    (sample,) = enter(lab, store, 12.5, sample="样品 1")
    bad, _ = enter(lab, store, 10.5, 9.99)
    enter(lab, store, [5.1, 5.2], [5.0, 5.1], [5.3, 5.2], [5.1, 5.1], check="pairs")
    enter(lab, store, 5, check="line")
    change, check = Change(utc_now(), "supervisor", "as found"), lab.check("c")
    with store.write() as db:
        (alert,) = alerts.ongoing(db, "c", "chart")
        notes.write_note(db, bad, "a draught", change)
        sample_reviews.review(db, alert, [sample.id], "stands", change)
        seen = alerts.Response("acknowledged", change.time, change.person, "a draught", "")
        responses.respond(db, lab, alert, seen)
        day = change.time.astimezone(lab.timezone).date()
        held = sign_offs.covered(db, check, sign_offs.days(lab, check, day, day))
        sign_offs.sign_off(db, lab, check, day, day, change, sign_offs.mark(held))
        account = accounts.add(db, "supervisor", "supervisor", accounts.hashed(PASSWORD), change)
        accounts.sign_in(db, account, change.time, timedelta(hours=12))
    posted = posting.Posted("c", [{"x": posting.Value("10.03", None)}], None, None)
    posting.post(lab, store, account, "key-1", posted)


def as_a_daemon(lab, store):
    """What otherwise needs instruments, a browser and a running daemon."""
    check, now = lab.check("pairs"), utc_now()
    with Run(lab, store, check, "operator") as run:
        run.enter(*next(run.steps()), "5.4")
        with store.write() as db:
            (started,) = runs.still_open(db)
            bench_runs.add(db, started.id, "main", "form-1", check.plan, now)
            place = next(run.steps())[0]
            runs.set_aside(db, started.id, place, ["x"], Change(now, "supervisor", "spilt"))
    with store.write() as db:
        readings.capture(db, "titrator", now, bytes(range(256)))
        readings.add_fault(db, "titrator", now, "no reply", b"\x00\xff")
        own = {name: ["main", "digest"] for name in lab.checks}
        address = "http://127.0.0.1:8750"
        benches.describe(db, benches.Description("main", "a computer", "d-1", address, own, []))
        benches.count_up(db, "d-1", 3)


def make(folder):
    with tempfile.TemporaryDirectory() as work:
        (methods := Path(work) / "methods").mkdir()
        (methods / "plain.toml").write_text(PLAIN, encoding="utf-8")
        (methods / "line.toml").write_text(LINE, encoding="utf-8")
        (config := Path(work) / "lab.toml").write_text(LAB, encoding="utf-8")
        lab = load_lab(config)
        by_commands(lab)
        with Store(lab.database) as store:
            measure(lab, store)
            as_a_daemon(lab, store)
        found = rows(lab.database)
        assert all(found.values()), f"give rows to {[name for name in found if not found[name]]}"
        expected = {
            "rows": {name: len(listed) for name, listed in found.items()},
            "exports": {
                name: json.loads(call("export", name, "--config", config, "--json"))
                for name in lab.checks
            },
        }
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(methods, folder / "methods")
        shutil.copy(config, folder)
        call("backup", "--config", config, "--output", folder / "backup.zip")
        (folder / "database.gz").write_bytes(gzip.compress(lab.database.read_bytes(), mtime=0))
        text = json.dumps(expected, indent=1, ensure_ascii=False)
        (folder / "expected.json").write_text(f"{text}\n", encoding="utf-8")


if __name__ == "__main__":
    make(Path(__file__).with_name("formats") / REVISION)
