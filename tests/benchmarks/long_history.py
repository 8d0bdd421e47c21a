"""A lab with years of history: some hours are really recorded, and their rows copied in SQL."""

import random
import sqlite3
from contextlib import closing
from datetime import timedelta

from qcservice.clock import utc_now
from qcservice.instruments import Reading
from qcservice.lab.review import responses
from qcservice.lab.runs import references
from qcservice.lab.runs.finish import evaluate_run, finish_run
from qcservice.lab.setup.loading import load_lab
from qcservice.store import alerts, mails, readings, runs, tables
from qcservice.store.store import Store
from tests.support.labs import write_lab
from tests.support.materials import register

CHECKS = {  # only `product` has samples
    "scheduled": 'trigger = { every = "10 min" }\nchart = { center = 10, sigma = 0.1 }',
    "product": 'material = "rm"\nlot = "A"\nchart = { baseline = 20 }',
    "nelson": 'chart = { center = 10, sigma = 0.1, rules = "nelson" }',
    "typed": 'chart = { type = "ewma", center = 10, sigma = 0.1 }',
}
EMAIL = """
[email]
host = "127.0.0.1"
sender = "qc@example.org"
recipients = ["lab@example.org"]
"""
STEP = 150  # seconds between two results
SPIKE = 101  # every so many results, one is out of control
ONCE = ("methods", "periods", "limits")
COPIED = (
    *("readings", "runs", "run_inputs", "run_lots", "results", "verdicts"),
    *("alerts", "signals", "responses", "mails", "audit"),
)


def lab_in(folder, checks=CHECKS):
    """Each check has a balance, which is never opened. That of `typed` has no port."""
    folder.mkdir()
    text = EMAIL + register()
    for port, (name, more) in enumerate(checks.items(), 1):
        link = (
            ""
            if name == "typed"
            else f'driver = "mt-sics"\nport = "{folder.as_posix()}/no-port-{port}"'
        )
        text += f"[instruments.{name}]\n{link}\n"
        text += f'[checks.{name}]\nmethod = "methods/plain.toml"\n{more}\n'
        text += f'inputs.x = {{ instrument = "{name}" }}\n'
    return load_lab(write_lab(folder, text))


def measure(db, lab, name, value, time, sample=None):
    """One run, from its reading to its result."""
    check, digits = lab.checks[name], f"{value:.4f}"
    trigger, operator = ("schedule", None) if check.config.schedule else ("operator", "technician")
    (step,) = check.steps
    raw = digits if step.typed_unit else f"S S {digits} g"
    reading = Reading(step.channels["x"], digits, "g", raw.encode(), time)
    stored = readings.add(db, reading, step.instrument, typed=bool(step.typed_unit))
    method_id = runs.keep_method(db, check.method.name, check.method_text)
    run_id = runs.begin(db, name, method_id, trigger, operator, sample, time)
    runs.add_input(db, run_id, 1, "x", stored.id)
    found = references.gather(db, lab, check, 1, time, None)
    evaluated = evaluate_run(lab, check, [runs.RunInput(1, "x", stored)], found, sample=sample)
    return finish_run(db, lab, run_id, evaluated, time, operator=operator)


def record(lab, count):
    """So many results, up to now. All mail is sent, and every alert is closed."""
    noise, names, now = random.Random(1), list(lab.checks), utc_now()
    with Store(lab.database) as store, store.write() as db:
        for number in range(count):
            turn, place = divmod(number, len(names))
            sample = f"S-{number}" if names[place] == "product" and turn % 3 == 2 else None
            value = noise.gauss(10, 0.1) + (number % SPIKE == SPIKE - 1)
            time = now - timedelta(seconds=STEP * (count - 1 - number))
            measure(db, lab, names[place], value, time, sample)
            for alert in alerts.unsettled(db):
                if alert.ended_at or number == count - 1:
                    closed = alerts.Response("closed", time, "supervisor", "a draught", "shut out")
                    responses.respond(db, lab, alert, closed)
        for mail in mails.unsent(db):
            mails.mark_sent(db, mail, ["lab@example.org"], mail.created_at)


def multiply(short, long, copies):
    """Gives the lab `long` the history of `short` so many times over, ending where that ends."""
    Store(long.database).close()
    with closing(sqlite3.connect(long.database, isolation_level=None)) as db:
        db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        db.execute("PRAGMA cache_size = -200000")
        db.execute("ATTACH ? AS short", [str(short.database)])
        sizes = {
            name: db.execute(f"SELECT coalesce(max(id), 0) FROM short.{name}").fetchone()[0]
            for name in COPIED
        }
        statements = {name: _copying(tables.metadata.tables[name], sizes) for name in ONCE + COPIED}
        db.execute("BEGIN")
        for copy in range(copies):
            back = f"-{(copies - 1 - copy) * sizes['results'] * STEP} seconds"
            for name in COPIED if copy else statements:
                db.execute(statements[name], {"copy": copy, "back": back})
        db.execute("COMMIT")
        assert not db.execute("PRAGMA main.foreign_key_check(signals)").fetchall()
        return db.execute("SELECT count(*) FROM main.results").fetchone()[0]


def _copying(table, sizes):
    def moved(column):
        name = f'"{column.name}"'
        owners = [key.column.table.name for key in column.foreign_keys]
        for owner in [table.name] if column.primary_key else owners:
            if owner in sizes:
                return f"{name} + :copy * {sizes[owner]}"
        if isinstance(column.type, tables.UtcTime):  # SQLite would drop the microseconds
            return f"datetime(substr({name}, 1, 19), :back) || substr({name}, 20)"
        return name

    names = ", ".join(f'"{column.name}"' for column in table.c)
    values = ", ".join(map(moved, table.c))
    return f"INSERT INTO main.{table.name} ({names}) SELECT {values} FROM short.{table.name}"
