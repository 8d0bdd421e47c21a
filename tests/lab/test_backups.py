from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from qcservice.files import FileError
from qcservice.lab.maintenance.backup import back_up
from qcservice.lab.maintenance.backup_schedule import Backups
from qcservice.lab.setup.loading import load_lab
from qcservice.language import speaking, translate
from qcservice.store import alerts, mails
from qcservice.store.backup import archive, copies
from qcservice.store.database import StoreError
from qcservice.store.store import Store
from tests.support.backups import execute, members
from tests.support.labs import enter, typed_check, write_lab
from tests.support.postgres import on_postgresql
from tests.support.processes import Process
from tests.support.waiting import wait_for

NOON = datetime(2026, 3, 2, 12, tzinfo=ZoneInfo("Asia/Shanghai"))
HOUR, DAY = timedelta(hours=1), timedelta(days=1)
EMAIL = '[email]\nhost = "127.0.0.1"\nsender = "qc@example.org"\nrecipients = ["a@example.org"]\n'


def times(lab):
    return sorted(archive.read_manifest(f).time for f in lab.backup_folder.glob("*-scheduled-*"))


def ongoing(store):
    with store.read() as db:
        return alerts.ongoing(db, "main", "backup")


def test_one_backup_for_each_turn_across_restarts_and_downtime(open_lab):
    lab, store = open_lab("[backup]")
    backups = Backups(lab, store)
    for hours in (0, 1, 13.9, 14, 14.1):
        backups.look(NOON + hours * HOUR)
    for start in (NOON + DAY, NOON + 9 * DAY, NOON + 9 * DAY + HOUR):
        Backups(lab, store).look(start)
    assert times(lab) == [NOON, NOON + 14 * HOUR, NOON + 9 * DAY]


def test_a_clock_that_was_years_ahead_neither_stops_backups_nor_costs_the_newest(open_lab):
    lab, store = open_lab("[backup]\nkeep = 2\n" + typed_check())
    backups = Backups(lab, store)
    for days in (0, 3000, 0, 1, 2):
        enter(lab, store, 10)
        backups.look(NOON + days * DAY)
    assert times(lab) == [NOON + DAY, NOON + 2 * DAY]


@pytest.mark.parametrize("night", [datetime(2026, 3, 28, 22), datetime(2026, 10, 24, 22)])  # noqa: DTZ001
def test_one_backup_in_the_night_of_a_change_of_clocks(tmp_path, night):
    (tmp_path / "lab.toml").write_text('[lab]\ntimezone = "Europe/Berlin"\n[backup]\nat = "2:30"')
    lab = load_lab(tmp_path / "lab.toml")
    with Store(lab.database) as store:
        for quarter in range(28):
            Backups(lab, store).look(night.replace(tzinfo=UTC) + quarter * HOUR / 4)
    assert len(times(lab)) == 2  # the first start, and the night


def test_only_this_labs_scheduled_backups_are_removed(open_lab, tmp_path, stack):
    lab, store = open_lab("[backup]\nkeep = 1\n" + typed_check())
    twin = load_lab(
        write_lab(tmp_path / "twin", '[backup]\nfolder = "../backups"\n' + typed_check())
    )
    twins = stack.enter_context(Store(twin.database))
    enter(lab, store, 10)
    enter(twin, twins, 10)
    Backups(twin, twins).look(NOON)
    back_up(lab, store, "manual", NOON)
    (lab.backup_folder / "lab-20200101T000000Z-scheduled-000000.zip").write_text("not ours")
    others = set(lab.backup_folder.iterdir())
    for days in range(3):
        Backups(lab, store).look(NOON + days * DAY)
    (own,) = set(lab.backup_folder.iterdir()) - others
    assert archive.read_manifest(own).time == NOON + 2 * DAY
    assert all(file.exists() for file in others)


def test_backups_of_a_database_that_was_lost_are_not_pushed_out(open_lab):
    lab, store = open_lab("[backup]\nkeep = 1\n" + typed_check())
    enter(lab, store, 10)
    Backups(lab, store).look(NOON)
    store.close()
    lab.database.unlink()
    with Store(lab.database) as empty:
        for days in (1, 2):
            Backups(lab, empty).look(NOON + days * DAY)
    assert times(lab) == [NOON, NOON + 2 * DAY]


def test_failures_raise_one_alert_which_a_good_backup_ends(open_lab, database, tmp_path):
    lab, store = open_lab(f'{EMAIL}[backup]\nfolder = "disk/qc"', database)
    backups = Backups(lab, store)
    assert [backups.look(NOON + hours * HOUR) for hours in (0, 1, 24)] == [False] * 3
    (alert,) = ongoing(store)
    with store.read() as db:
        (mail,) = mails.unsent(db)
    assert ("Backup failed" in mail.subject, str(lab.backup_folder) in mail.body) == (True, True)
    with speaking("zh"):
        assert "无法" in translate(alert.message)
    (tmp_path / "disk").mkdir()
    assert backups.look(NOON + 25 * HOUR)
    assert (ongoing(store), len(times(lab))) == ([], 1)


def test_a_failure_removes_nothing_and_a_closed_alert_returns_with_the_next_turn(
    open_lab, monkeypatch
):
    lab, store = open_lab("[backup]\nkeep = 1")
    backups = Backups(lab, store)
    backups.look(NOON)
    monkeypatch.setattr(copies, "flaw", lambda _: "a bad page")
    backups.look(NOON + DAY)
    assert (times(lab), len(list(lab.backup_folder.iterdir()))) == ([NOON], 1)
    (alert,) = ongoing(store)
    with store.write() as db:
        alerts.end(db, alert, NOON + DAY, "closed")
    backups.look(NOON + DAY + HOUR)
    assert ongoing(store) == []
    backups.look(NOON + 2 * DAY)
    assert len(ongoing(store)) == 1
    Backups(*open_lab("")).look(NOON + 2 * DAY)  # the schedule is given up
    assert ongoing(store) == []


@on_postgresql
def test_a_connection_that_breaks_is_no_alert(open_lab, database, monkeypatch):
    lab, store = open_lab("[backup]", database)
    backups, copy = Backups(lab, store), copies.copy

    def cut_off(*arguments):
        others = "datname = current_database() AND pid <> pg_backend_pid()"
        ending = f"SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity WHERE {others}"
        execute(lab.database, ending)
        return copy(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(copies, "copy", cut_off)
        with pytest.raises(StoreError):
            backups.look(NOON)
    assert ongoing(store) == []
    assert (backups.look(NOON), times(lab)) == (True, [NOON])


@on_postgresql
@pytest.mark.parametrize(("key", "makers"), [("", ["a", "b"]), ('bench = "b"', ["b"])])
def test_each_bench_makes_its_own_unless_one_is_named(open_lab, database, monkeypatch, key, makers):
    for bench in "ab":
        monkeypatch.setenv("QCSERVICE_BENCH", bench)
        lab, store = open_lab(f"[benches.a]\n[benches.b]\n[backup]\nkeep = 1\n{key}", database)
        Backups(lab, store).look(NOON)
    assert sorted(archive.read_manifest(f).bench for f in lab.backup_folder.iterdir()) == makers


def test_a_lab_file_that_is_being_edited_does_not_stop_the_backup(open_lab, tmp_path):
    lab, store = open_lab("[backup]\n" + typed_check())
    newer = typed_check().replace("plain", "naoh-khp") + typed_check(name="d").replace("pl", "x")
    for text, method in (("[lab", "plain"), (newer, "naoh-khp")):
        lab.file.write_text(text)
        found = members(back_up(lab, store, "scheduled", NOON)[0])
        assert (found["lab.toml"].decode(), f"methods/{method}.toml" in found) == (text, True)


def test_what_a_killed_backup_left_is_cleared_away(open_lab, monkeypatch):
    lab, store = open_lab("[backup]")
    with monkeypatch.context() as patch:
        patch.setattr(archive.shutil, "rmtree", lambda *_, **__: None)
        patch.setattr(copies, "flaw", lambda _: "stopped here")
        Backups(lab, store).look(NOON)
    (left,) = lab.backup_folder.iterdir()
    assert Backups(lab, store).look(NOON)
    assert not left.exists()


@pytest.mark.parametrize("key", ['at = "25:00"', 'at = "daily"', "keep = 0", 'bench = "nowhere"'])
def test_a_wrong_key_is_named(open_lab, key):
    with pytest.raises(FileError, match=f"backup.{key.split()[0]}: "):
        open_lab(f"[backup]\n{key}")


@pytest.mark.slow
def test_the_daemon_makes_up_a_backup_at_its_start(tmp_path, command):
    config = write_lab(tmp_path, '[web]\nlisten = "127.0.0.1:0"\n[backup]\n' + typed_check())
    with Process("run", "--config", config) as daemon:
        assert daemon.address
        (file,) = wait_for(lambda: list(tmp_path.glob("backups/*.zip")))
        assert command("backup", "--config", config).status == 0
        assert "Stop it first" in command("restore", file, "--config", config).err
