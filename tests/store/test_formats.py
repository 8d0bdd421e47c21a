"""What each version has written, every later one must read. make_format.py adds a folder."""

import html
import json
import shutil
import signal
import sqlite3
from collections import Counter
from contextlib import closing
from datetime import date, timedelta

import pytest
from pytest import approx

from qcservice.lab import accounts
from qcservice.lab.maintenance.verify import verify
from qcservice.lab.setup.loading import load_lab
from qcservice.language import speaking, translate
from qcservice.store import accounts as stored
from qcservice.store import audit, tables
from qcservice.store.database import REVISION
from qcservice.store.store import Store
from tests.store.make_format import FORMATS, PASSWORD, unpack, with_mail_to
from tests.support.backups import rows
from tests.support.devices import needs_posix
from tests.support.labs import enter, rules
from tests.support.mail import MailServer
from tests.support.processes import Process, fetch
from tests.support.waiting import wait_for

each_format = pytest.mark.parametrize("folder", sorted(FORMATS.iterdir()), ids=lambda f: f.name)
each_spool = pytest.mark.parametrize(
    "folder", sorted(file.parent for file in FORMATS.glob("*/spool.gz")), ids=lambda f: f.name
)
# The columns that a running daemon may update in old rows.
UPDATED = {
    "alerts": {
        *("message", "reminded", "ended_at", "end_reason", "settled", "quiet_points"),
        *("raised_at", "acknowledged"),  # when it fails again after a response
        *("mailed_at", "mailed_result_id", "held_back", "reminded_at", "escalated"),
    },
    "bench_runs": {"turn", "touched_at", "phase", "problem", "ended_by", "end_reason"},
    "mails": {"delivered_to", "attempts", "next_attempt_at", "error", "sent_at", "login_refused"},
    "recorded": {"count"},
    "runs": {"state", "ended_at", "error"},
}


def expected_of(folder):
    return json.loads((folder / "expected.json").read_text(encoding="utf-8"))


def as_before(found, old):
    """Without the keys that later versions have added."""
    if isinstance(found, dict) and isinstance(old, dict):
        return {key: as_before(found[key], old[key]) for key in old if key in found}
    if isinstance(found, list) and isinstance(old, list) and len(found) == len(old):
        return list(map(as_before, found, old))
    return found


def raw_rows(file):
    """Each table of a SQLite file, as SQLite itself reads it."""
    with closing(sqlite3.connect(file)) as db:
        db.row_factory = sqlite3.Row
        names = {
            name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type='table'")
        }
        return {
            name: {row["id"]: dict(row) for row in db.execute(f'SELECT * FROM "{name}"')}
            for name in names - {"alembic_version", "sqlite_sequence"}
        }


def assert_old_rows_stand(folder, file, but=None):
    """A later version may add tables, columns and rows."""
    old = raw_rows(unpack(folder, file.parent / "untouched").with_name("qcservice.db"))
    found = raw_rows(file)
    for table, listed in old.items():
        for number, row in listed.items():
            changing = (but or {}).get(table, set())
            kept = {key: row[key] for key in row if key.removesuffix("_i18n") not in changing}
            assert as_before(found[table].get(number), kept) == kept, f"{table}, row {number}"


def check_lab(config, folder, command, added=()):
    lab, expected = load_lab(config), expected_of(folder)
    for check, old in expected["exports"].items():
        assert as_before(command("export", check, "--config", config, "--json").json, old) == old
    found = rows(lab.database)
    assert {name: len(found[name]) - (name in added) for name in expected["rows"]} == expected[
        "rows"
    ]
    with Store(lab.database) as store:
        assert verify(store).ok
        with store.read() as db:
            assert accounts.matches(stored.named(db, "supervisor"), "correct horse")
        (new,) = enter(lab, store, 9.6)
        assert (new.id, "we1" in rules(new)) == (expected["rows"]["results"] + 1, True)
        enter(lab, store, [5.2, 5.1], check="pairs")
        enter(lab, store, 4, check="line")
        assert verify(store).ok


def test_todays_format_is_kept_with_rows_in_every_table():
    counts = expected_of(FORMATS / REVISION)["rows"]
    assert {name for name, count in counts.items() if count} == set(tables.metadata.tables)


@each_format
def test_its_database_opens_and_goes_on(folder, tmp_path, command):
    config = unpack(folder, tmp_path)
    assert command("verify", "--config", config).status == 0
    assert_old_rows_stand(folder, tmp_path / "qcservice.db")
    check_lab(config, folder, command)


@each_format
def test_its_backup_restores_into_either_kind(folder, tmp_path, command, database):
    config = tmp_path / "lab.toml"
    if database:
        text = (folder / "lab.toml").read_text(encoding="utf-8")
        config.write_text(text.replace("[lab]", f"[lab]\n{database}"), encoding="utf-8")
    assert command("restore", folder / "backup.zip", "--config", config).status == 0
    check_lab(config, folder, command, added=("audit", "seals"))
    # Every table, and so every type of column, makes the way back too.
    file = command("backup", "--config", config, "--json").json["file"]
    (other := tmp_path / "other.toml").write_text('[lab]\ndatabase = "other.db"')
    assert command("restore", file, "--config", other).status == 0
    back = rows(tmp_path / "other.db")
    del back["audit"][-1], back["seals"][-1]
    assert back == rows(load_lab(config).database)
    assert_old_rows_stand(folder, tmp_path / "other.db", but={"alerts": UPDATED["alerts"]})


@each_spool
def test_its_checks_keep_their_digests(folder):
    """With another digest, a run that is open or in the spool would fail after an upgrade."""
    checks = load_lab(folder / "lab.toml").checks
    assert {name: check.plan for name, check in checks.items()} == expected_of(folder)["plans"]


def assert_spool_is_stored_once(found, expected):
    readings = [[r.instrument, r.digits] for r in found["readings"] if not r.typed]
    assert readings == expected["readings"]
    values = {result.run_id: result.value for result in found["results"]}
    runs = [run for run in found["runs"] if run.trigger != "operator"]
    assert [[run.check_name, run.state] for run in runs] == [run[:2] for run in expected["runs"]]
    assert [values.get(run.id) for run in runs] == approx([run[2] for run in expected["runs"]])
    assert Counter(capture.raw.hex() for capture in found["captures"])[expected["capture"]] == 1
    (fault,) = (fault for fault in found["faults"] if fault.message == expected["fault"])
    assert fault.cleared_at
    assert Counter(alert.message for alert in found["alerts"])[expected["alarm"]] == 1
    assert {row.daemon: row.count for row in found["recorded"]}["d-2"] == expected["entries"]


@pytest.mark.slow
@needs_posix
@each_spool
def test_the_daemon_stores_its_spool_once_and_sends_its_mail(folder, tmp_path, command):
    config, file, spool = (
        unpack(folder, tmp_path),
        tmp_path / "qcservice.db",
        tmp_path / "lab.spool",
    )
    shutil.copy(spool, tmp_path / "full")
    unsent = [mail for mail in raw_rows(file)["mails"].values() if not mail["sent_at"]]
    assert unsent

    def is_done(address):
        is_sent = all(raw_rows(file)["mails"][mail["id"]]["sent_at"] for mail in unsent)
        return is_sent and "\nqcservice_spool_entries 0.0\n" in fetch(f"{address}/metrics")

    with MailServer() as server:
        config.write_text(with_mail_to(server, config.read_text("utf-8")), encoding="utf-8")
        for _ in range(2):  # the second time as after a crash that left the spool full
            shutil.copy(tmp_path / "full", spool)
            with Process("run", "--config", config) as daemon:
                wait_for(lambda: is_done(daemon.address))
                assert daemon.stop(signal.SIGTERM) == 0
            assert_spool_is_stored_once(rows(file), expected_of(folder)["spool"])
    sent = "\n".join(
        f"{m['Subject']}\n{m.get_body(['plain']).get_content()}" for m in server.messages
    )
    assert [mail["subject"] for mail in unsent if mail["subject"] not in sent] == []
    assert_old_rows_stand(folder, file, but=UPDATED)
    assert command("verify", "--config", config).status == 0


@pytest.mark.slow
@each_spool
@pytest.mark.parametrize(
    ("language", "words"),
    [
        ("en", ["Out of control", "Bias against the certificate", "had expired", "Limits set"]),
        ("zh", ["失控"]),
    ],
    ids=["en", "zh"],
)
def test_its_pages_open(folder, tmp_path, stack, served, language, words):
    lab = load_lab(unpack(folder, tmp_path))
    old = raw_rows(lab.database)
    client = served(lab, stack.enter_context(Store(lab.database))).client()
    assert client.sign_in("supervisor", PASSWORD).status_code == 303
    # The first and the last result of each kind that a check has.
    results = list(old["results"].values())
    chosen = {
        number
        for ordered in (results, results[::-1])
        for number in {(r["check_name"], r["kind"]): r["id"] for r in ordered}.values()
    }
    warned = {r["check_name"]: r["id"] for r in results if json.loads(r["budget"]).get("notes")}
    day = date.fromisoformat(results[-1]["time"][:10])
    paths = [
        *("/", "/bench", "/samples", "/alerts", "/instruments", "/audit"),
        *(f"/alerts/{number}" for number in old["alerts"]),
        *(f"/checks/{name}{page}" for name in lab.checks for page in ("", "/limits")),
        *(f"/results/{number}" for number in chosen),
        *(f"/results/{number}/report" for number in warned.values()),
        f"/checks/titre/report?from={day - timedelta(days=1)}&to={day + timedelta(days=1)}",
    ]
    shown = ""
    for path in paths:
        page = client.get(path, headers={"Accept-Language": language})
        assert page.status_code == 200, path
        assert f'<html lang="{language}' in page.text, path
        shown += html.unescape(page.text)
    # People's own words stay as they wrote them, in either language.
    reasons = ["lot was mislabelled", "滴定管有气泡", "It works again. <b>50% of {n}</b>"]
    assert [text for text in (*words, *reasons) if text not in shown] == []


@each_format
def test_each_fact_of_its_audit_trail_has_a_chinese_label(folder, tmp_path):
    with Store(load_lab(unpack(folder, tmp_path)).database) as store, store.read() as db:
        entries = audit.recent(db, 1000)
    keys = {key for entry in entries for key in {**(entry.before or {}), **(entry.after or {})}}
    with speaking("zh"):
        labels = {translate(audit.describe_fact(key)) for key in keys}
    assert len(labels) > 20
    assert {label for label in labels if label.isascii()} <= {"SHA-256"}
