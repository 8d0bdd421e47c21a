import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from qcservice.lab.maintenance.verify import verify
from qcservice.store.backup import archive, formats
from qcservice.store.database import OtherVersion, StoreError
from qcservice.store.store import Store
from tests.support.backups import NEXT, TODAY, become_newer, execute, rows, values
from tests.support.labs import enter, typed_check


@pytest.fixture
def older(open_lab, database):
    lab, store = open_lab(typed_check(), database)
    enter(lab, store, 10, 11)
    store.close()
    return lab


def revision(lab):
    return execute(lab.database, "SELECT version_num FROM alembic_version")[0][0]


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if "-shm" not in file.name}


def test_an_empty_database_needs_no_backup(tmp_path):
    Store(tmp_path / "q.db").close()
    assert [file.name for file in tmp_path.iterdir()] == ["q.db"]


def test_an_upgrade_comes_after_a_backup_that_the_older_version_restores(
    older, tmp_path, monkeypatch, command
):
    before = rows(older.database)
    with monkeypatch.context() as patch:
        become_newer(patch, tmp_path)
        with Store(older.database, backups=older.backup_folder) as store:
            assert (revision(older), rows(older.database)) == (NEXT, before)
            enter(older, store, 12)
            assert verify(store).ok
            with pytest.raises(StoreError), store.write() as db:  # foreign keys hold again
                db.exec_driver_sql("DELETE FROM methods")
        assert execute(older.database, "SELECT remark FROM results") == [(None,)] * 3
    (file,) = older.backup_folder.iterdir()
    assert archive.read_manifest(file).revision == TODAY
    (tmp_path / "old.toml").write_text('[lab]\ndatabase = "old.db"')
    assert command("restore", file, "--config", tmp_path / "old.toml").status == 0
    assert values(tmp_path / "old.db") == [10, 11]


def test_the_backup_has_a_place_if_none_is_given(older, tmp_path, monkeypatch):
    become_newer(monkeypatch, tmp_path)
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    Store(older.database).close()
    folder = "backups" if isinstance(older.database, Path) else "qcservice-backups"
    assert len(list(tmp_path.glob(f"{folder}/*-before-upgrade-*.zip"))) == 1


def test_without_a_backup_nothing_is_upgraded(older, tmp_path, monkeypatch):
    become_newer(monkeypatch, tmp_path)
    older.backup_folder.write_text("in the way")
    with pytest.raises(StoreError, match="not upgraded without a backup"):
        Store(older.database, backups=older.backup_folder)
    assert revision(older) == TODAY


@pytest.mark.parametrize("step", ["DROP TABLE nothing_of_the_kind", "DELETE FROM methods"])
def test_an_upgrade_that_fails_changes_nothing(older, tmp_path, monkeypatch, step):
    before = rows(older.database)
    become_newer(monkeypatch, tmp_path, f'op.execute("{step}")')
    with pytest.raises(StoreError):
        Store(older.database, backups=older.backup_folder)
    assert (revision(older), rows(older.database)) == (TODAY, before)
    with pytest.raises(StoreError, match="later"):
        execute(older.database, "SELECT * FROM later")
    assert list(older.backup_folder.iterdir()) == []


NEWER_PROCESS = """
import sys
from pathlib import Path
from qcservice.store import database
from qcservice.store.backup import formats
from qcservice.store.store import Store
formats.SCRIPTS, database.REVISION, place, folder = sys.argv[1:]
store = Store(place if "://" in place else Path(place), True, Path(folder))
print(formats.present(store), flush=True)
input()
store.open()
"""


def test_two_processes_at_once_upgrade_once(older, tmp_path, monkeypatch, stack):
    given = become_newer(monkeypatch, tmp_path), NEXT, older.database, older.backup_folder
    call, pipes = [sys.executable, "-c", NEWER_PROCESS, *given], {"stdin": -1, "stdout": -1}
    both = [stack.enter_context(subprocess.Popen(call, **pipes, text=True)) for _ in range(2)]
    assert [process.stdout.readline().strip() for process in both] == [TODAY] * 2
    for process in both:
        print(file=process.stdin, flush=True)
    assert [process.wait() for process in both] == [0, 0]
    assert (revision(older), values(older.database)) == (NEXT, [10, 11])
    assert len(list(older.backup_folder.iterdir())) == 1


def test_an_older_backup_is_upgraded_as_it_is_restored(older, tmp_path, monkeypatch, command):
    become_newer(monkeypatch, tmp_path)
    made = command("backup", "--config", older.file, "--json").json
    assert (made["revision"], revision(older)) == (TODAY, TODAY)
    assert command("restore", made["file"], "--config", older.file).status == 0
    assert (revision(older), values(older.database)) == (NEXT, [10, 11])


@pytest.mark.parametrize("state", ["closed", "without a log", "killed"])
def test_a_newer_file_is_refused_with_no_byte_changed(tmp_path, state):
    Store(tmp_path / "q.db").close()
    (folder := tmp_path / "lab").mkdir()
    with closing(sqlite3.connect(tmp_path / "q.db", isolation_level=None)) as db:
        if state == "without a log":
            db.execute("PRAGMA journal_mode = DELETE")
        db.execute("UPDATE alembic_version SET version_num = '9999'")
        if state == "killed":  # only its log knows the revision
            for name in ("q.db", "q.db-wal"):
                shutil.copy(tmp_path / name, folder)
    if state != "killed":
        shutil.copy(tmp_path / "q.db", folder)
    before = contents(folder)
    with pytest.raises(OtherVersion, match="newer qcservice"):
        Store(folder / "q.db")
    assert contents(folder) == before


def test_a_newer_database_is_neither_saved_nor_replaced(older, command):
    file = command("backup", "--config", older.file, "--json").json["file"]
    execute(older.database, "UPDATE alembic_version SET version_num = '9999'")
    before = rows(older.database)
    for call in (["backup"], ["restore", file]):
        done = command(*call, "--config", older.file)
        assert (done.status, "is from a newer qcservice" in done.err) == (1, True)
    assert (revision(older), rows(older.database)) == ("9999", before)


@pytest.mark.parametrize("version", [None, "0001", "3f2a9c"])
def test_the_file_of_another_program_gets_no_tables(tmp_path, version):
    with closing(sqlite3.connect(tmp_path / "q.db", isolation_level=None)) as db:
        db.execute("CREATE TABLE recipes (name)")
        if version:
            db.execute(f"CREATE TABLE alembic_version AS SELECT '{version}' AS version_num")
    before = contents(tmp_path)
    with pytest.raises(OtherVersion, match="belongs to another program"):
        Store(tmp_path / "q.db")
    assert contents(tmp_path) == before


def test_a_file_with_an_odd_name_is_recognised(tmp_path):
    with Store(tmp_path / "实验 ?#%20.db") as store:
        assert formats.present(store) == TODAY
