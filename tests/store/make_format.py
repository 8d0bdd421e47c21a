"""Writes tests/store/formats/REVISION/: a lab as this version leaves it, with rows in every table.

    uv run python -m tests.store.make_format [FOLDER]

Run it after adding a migration. Once a revision is released, its folder must never be made again.
"""

import gzip
import json
import shutil
import signal
import sys
import tempfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from typing import get_args

from qcservice.clock import utc_now
from qcservice.instruments import Reading
from qcservice.lab import accounts
from qcservice.lab.ingest import events
from qcservice.lab.ingest.queue import Recorder
from qcservice.lab.review import notes, responses, sample_reviews, sign_offs
from qcservice.lab.runs import posting
from qcservice.lab.runs.run import Run
from qcservice.lab.setup.loading import load_lab
from qcservice.store import alerts, bench_runs, benches, readings, runs
from qcservice.store.audit import Change
from qcservice.store.database import REVISION
from qcservice.store.spool import Spool, Spooled
from qcservice.store.store import Store
from tests.support.backups import rows
from tests.support.bench import BenchRun
from tests.support.labs import PLAIN, enter
from tests.support.mail import MailServer
from tests.support.processes import Process, run_installed
from tests.support.waiting import wait_for
from tests.support.web import Client

FORMATS = Path(__file__).with_name("formats")
PASSWORD = "correct horse"
LINE = """
name = "From a line"
unit = "mg/L"
model = "c0"
inputs.A = {}
intermediates.c0 = { unit = "mg/L", line = "L", signal = "A" }
lines.L = {}
"""
NET = """
name = "Net weight"
unit = "g"
model = "gross - tare"
inputs.gross = { unit = "g", sources = [{ name = "calibration", standard = 0.05 }] }
inputs.tare = { unit = "g", sources = [{ name = "calibration", standard = 0.05 }] }
"""
# Its first-order budget has warnings: x is squared near zero, and has few observations.
CURVED = """
name = "Curved"
unit = "g^2"
model = "x^2 + titre * pure / 1000"
inputs.x = { unit = "g", sources = [{ name = "天平", s = 0.5, n = 2 }] }
inputs.titre = { unit = "g" }
inputs.pure = { unit = "g" }
"""
METHODS = {"plain": PLAIN, "line": LINE, "net": NET, "curved": CURVED}
SERVER = 'host = "mail.example.org"'
LAB = """\
[lab]
name = "燃料 laboratory"
timezone = "Asia/Shanghai"

[email]
host = "mail.example.org"
sender = "qc@example.org"
recipients = ["lab@example.org"]
remind = "1 s"
escalate_to = ["head@example.org"]
escalate_after = "1 s"
digest = "00:00"
routes = [{ recipients = ["manager@example.org"], checks = ["c"], severity = "action" }]

[web]
listen = "127.0.0.1:0"

[backup]
at = "02:00"
keep = 14

[[instruments.balance.calibrations]]
date = 2020-03-02
certificate = "C-1"
unit = "g"
corrections = [[0, 0], [100, 0.01]]
sources = [{ name = "linearity", standard = 0.003, shared = false }]

[instruments.scale]
driver = "mt-sics"
port = "no-such-port"

[[instruments.scale.calibrations]]
date = 2020-03-02
due = 2021-03-01
unit = "g"
sources = [{ name = "linearity", rectangular = 0.002, shared = false }]

[instruments.comparator]
driver = "sbi"
port = "no-such-port-either"

[materials.old]
title = "过期砝码"
lots.B = { value = 10.00, unit = "g", certified = true, standard = 0.02, expires = 2021-06-30 }

[materials.pure]
lots.P = { value = 1.0, unit = "g", certified = true, rectangular = 0.002, minimum_sample = "5 g" }

[materials.stock]
lots.S = { value = 1000, unit = "mg/L", certified = true, standard = 2 }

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

[checks.biased]
method = "methods/plain.toml"
material = "old"
lot = "B"
inputs.x = {}
trueness = { alert = true }
chart = { certified_center = true, sigma = 1, rules = "westgard" }

[checks.scattered]
method = "methods/plain.toml"
inputs.x = {}
chart = { baseline = 20 }

[checks.titre]
method = "methods/plain.toml"
material = "0.1 mol/L NaOH"
inputs.x = {}
chart = { type = "cusum", center = 10, sigma = 0.1, k = 0.5, h = 4 }

[checks.curved]
method = "methods/curved.toml"
inputs.x = {}
inputs.titre = { check = "titre", max_age = "366 d" }
inputs.pure = { material = "pure", lot = "P", sample_size = "x" }
calibrants = [{ material = "stock", lot = "S" }]
specification = { upper = 1 }

[checks.fridge]
method = "methods/plain.toml"
inputs.x = {}
specification = { lower = 2, upper = 8, delay = "30 min" }

[checks.coarse]
method = "methods/plain.toml"
inputs.x = {}
chart = { baseline = 8, rules = "shewhart-ewma" }

[checks.missed]
method = "methods/plain.toml"
inputs.x = {}
due = "1 d"

[checks.net]
method = "methods/net.toml"
material = "rm"
lot = "A"
trigger = "instrument"
inputs.gross = { instrument = "scale", within = { lower = 20, upper = 40.5 } }
inputs.tare = { instrument = "scale", channel = "weight", prompt = "倒空后称量", ask = true }
calibrants = [{ material = "stock", lot = "S" }]
chart = { center = 10, sigma = 0.1, severity = { we4 = "off" } }
precision = { r = 2.8, block = 5, alpha = 0.01 }
specification = { lower = 9, upper = 11.0 }

[checks.leap]
method = "methods/plain.toml"
trigger = { cron = "0 3 29 2 *" }
replicates = 2
inputs.x = { instrument = "comparator" }
chart = { type = "ewma", center = 10, sigma = 0.1, lambda = 0.3, width = 2.8 }
"""


def call(*arguments):
    done = run_installed(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def with_mail_to(server, text):
    """The lab file's text, for a daemon that is to run."""
    assert SERVER in text
    return text.replace(SERVER, f'host = "127.0.0.1"\nport = {server.port}\nsecurity = "none"')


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


def go_wrong(lab, store):
    """The alerts that results raise."""
    enter(lab, store, 10.51, 10.49, 10.5, 10.52, 10.48, 10.5, 10.51, check="biased")
    enter(lab, store, *[9.7, 10.1, 10.3, 9.9] * 4, 9.8, 10.2, 10.0, 13, check="scattered")
    enter(lab, store, 10, check="missed", measured_at=utc_now() - timedelta(days=3))
    enter(lab, store, 9, check="fridge", clock=lambda: utc_now() - timedelta(hours=1))
    enter(lab, store, "10.001", *["10.000"] * 8, check="coarse")
    enter(lab, store, 10.02, check="titre")
    earlier = utc_now()
    enter(lab, store, 0.01, 1.2, check="curved")
    enter(lab, store, 10.04, check="titre", measured_at=earlier)


def supervise(lab, store):
    """Each change with a person's reason."""

    def do(*arguments, reason):
        return call(*arguments, "--reason", reason, "--by", "supervisor", "--config", lab.file)

    wrong, doubted, _ = enter(lab, store, 10.9, 10.1, 10.0, check="titre")
    do("exclude", wrong.id, reason="lot was mislabelled")
    do("exclude", doubted.id, reason="滴定管有气泡")
    do("exclude", doubted.id, "--undo", reason="It works again. <b>50% of {n}</b>")
    do("lot", "titre", "2604", "--center", "10.05", reason="the bottle is empty")
    do("limits", "set", "titre", "--center", "10", "--sigma", "0.2", reason="yearly review")
    enter(lab, store, 10.1, check="titre")
    do("account", "add", "lims", "--role", "viewer", "--no-password", reason="for the LIMS")
    do("account", "role", "lims", "technician", reason="it posts results")
    do("token", "add", "lims", "--label", "old server", reason="first trial")
    (token,) = json.loads(call("token", "list", "--config", lab.file, "--json"))
    do("token", "revoke", token["id"], reason="the server was replaced")
    with store.write() as db:
        (alert,) = alerts.ongoing(db, "curved", "chart")
        closed = alerts.Response("closed", utc_now(), "supervisor", "wrong range", "重新称量")
        responses.respond(db, lab, alert, closed)


def run_the_daemon(lab):
    """Its own alerts, its mail, and the bench page. The mail server is away for the last mails."""
    server, folder = MailServer(), lab.file.parent
    lab.file.write_text(with_mail_to(server, LAB), encoding="utf-8")
    lab.spool_file.write_text("This is no spool. " * 100)
    (folder / "backups").write_text("This is no folder.")
    lab.work_file("lab.running").touch()  # as a crash leaves it

    def has_every_alert():
        found = rows(lab.database)["alerts"]
        return set(get_args(alerts.Kind)) - {alert.kind for alert in found} <= {"failed run"}

    def unsent():
        return [mail for mail in rows(lab.database)["mails"] if not mail.sent_at]

    with Process("run", "--config", lab.file) as daemon:
        with server:
            address = daemon.address
            wait_for(has_every_alert)
            wait_for(lambda: not unsent())
        with Client(base_url=address, trust_env=False, timeout=60) as client:
            client.sign_in("supervisor", PASSWORD)
            run = BenchRun.begin(client, check="titre")
            run.type("100")
            run.send("repeat", step=1, reason="输错了")
            run.type("12")
            run.finish()
            BenchRun.begin(client, "S-2", check="titre").send("give-up", reason="sample spilt")
        wait_for(lambda: any(mail.error for mail in unsent()))
        assert daemon.stop(signal.SIGTERM) == 0
    (folder / "backups").unlink()
    lab.file.write_text(LAB, encoding="utf-8")


def fill_the_spool(lab, store):
    """With every kind of entry. Returns what the database must have of them, once each."""
    listed, expected = [], {"readings": [], "runs": []}

    def read(instrument, digits):
        reading = Reading("weight", digits, "g", f"S S {digits} g\r\n".encode())
        listed.append(events.Read(instrument, (reading,), instrument == "scale"))
        expected["readings"].append([instrument, digits])
        return reading

    def ran(check, weights, state, error=None, plan=None, outcome=None, value=None):
        is_net, started, inputs = check == "net", utc_now(), ()
        instrument, trigger = ("scale", "instrument") if is_net else ("comparator", "schedule")
        places = [(1, "gross"), (1, "tare")] if is_net else [(1, "x"), (2, "x")]
        begun = check, plan or lab.check(check).plan, trigger, started
        for place, digits in zip(places, weights, strict=False):
            inputs += (events.Input(*place, instrument, read(instrument, digits)),)
            if len(inputs) == 1:
                listed.append(events.Ran(*begun, utc_now(), inputs, "open", False))
        if state != "open":
            listed.append(events.Ran(*begun, utc_now(), inputs, state, True, error, bool(error)))
        expected["runs"].append([check, outcome or state, value])

    listed.append(events.Started(utc_now()))
    ran("net", ["30.0300", "20.0100"], "finished", value=10.02)
    ran("net", ["30.0310"], "failed", "no reading came from scale within 1 h.")
    stored = len(listed)  # these reached the database, but the answer to the commit was lost
    ran("net", ["30.0500", "20.0600"], "finished", value=9.99)
    ran("net", ["30.7000", "20.1000"], "finished", value=10.6)
    ran("net", ["30.0700", "20.0700"], "finished", plan="of another lab file", outcome="failed")
    ran("leap", ["10.0100", "10.0300"], "finished", value=10.02)
    ran("leap", ["10.0400"], "interrupted")
    read("scale", "55.5550")
    raw, fault, alarm = b"\x00\xffreport", "comparator: no reply.", "comparator: it streams."
    listed.append(events.Captured("comparator", utc_now(), raw))
    listed.append(events.Faulted("comparator", utc_now(), fault, b""))
    listed.append(events.Alarm("instrument", "comparator", utc_now(), alarm))
    listed.append(events.Cleared("comparator", utc_now()))
    ran("net", ["30.0900"], "open", outcome="failed")  # the next start ends it
    assert {type(entry) for entry in listed} == set(get_args(events.Event))

    for entry in listed[:stored]:
        Recorder(lab, store).put(entry)
    with store.write() as db:
        benches.count_up(db, "d-2", stored)
    with closing(Spool(lab.spool_file)) as spool:
        spool.note_capture("comparator", raw)
        spool.add([Spooled("d-2", n, n, events.to_json(e)) for n, e in enumerate(listed, 1)])
    return expected | {"entries": len(listed), "capture": raw.hex(), "fault": fault, "alarm": alarm}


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
        for name, text in METHODS.items():
            (methods / f"{name}.toml").write_text(text, encoding="utf-8")
        (config := Path(work) / "lab.toml").write_text(LAB, encoding="utf-8")
        lab = load_lab(config)
        by_commands(lab)
        # A command sends the mail that it causes, so it needs a server of this run's own.
        with MailServer() as server, Store(lab.database) as store:
            config.write_text(with_mail_to(server, LAB), encoding="utf-8")
            measure(lab, store)
            go_wrong(lab, store)
            supervise(lab, store)
        run_the_daemon(lab)
        with Store(lab.database) as store:
            spooled = fill_the_spool(lab, store)
            as_a_daemon(lab, store)
        found = rows(lab.database)
        assert all(found.values()), f"give rows to {[name for name in found if not found[name]]}"
        assert {alert.kind for alert in found["alerts"]} == set(get_args(alerts.Kind))
        expected = {
            "plans": {name: check.plan for name, check in lab.checks.items()},
            "spool": spooled,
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
        (folder / "spool.gz").write_bytes(gzip.compress(lab.spool_file.read_bytes(), mtime=0))
        text = json.dumps(expected, indent=1, ensure_ascii=False)
        (folder / "expected.json").write_text(f"{text}\n", encoding="utf-8")


def unpack(folder, into):
    """Puts a stored lab back as it was left, and returns its lab file."""
    shutil.copytree(folder, into, dirs_exist_ok=True)
    for packed, name in (("database.gz", "qcservice.db"), ("spool.gz", "lab.spool")):
        if (folder / packed).exists():
            (into / name).write_bytes(gzip.decompress((folder / packed).read_bytes()))
    return into / "lab.toml"


if __name__ == "__main__":
    make(FORMATS / (sys.argv[1] if sys.argv[1:] else REVISION))
