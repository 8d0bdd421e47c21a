import json
import os
import shutil
import subprocess
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from qcservice.lab.daemon_lock import claim
from qcservice.lab.maintenance.verify import verify
from qcservice.lab.setup.loading import load_lab
from qcservice.store import audit, benches
from qcservice.store.backup import archive, copies
from qcservice.store.database import StoreError
from qcservice.store.store import Store
from tests.support.backups import execute, members, repack, rows, values
from tests.support.labs import enter, typed_check
from tests.support.postgres import on_postgresql
from tests.support.processes import ENVIRONMENT, INSTALLED

on_sqlite = pytest.mark.parametrize("database", ["sqlite"], indirect=True)


@pytest.fixture
def saved(open_lab, database, command):
    """A lab with three results, and a backup of the first two."""
    lab, store = open_lab(typed_check(), database)
    enter(lab, store, 10, 11)
    file = Path(command("backup", "--config", lab.file, "--json").json["file"])
    enter(lab, store, 12)
    store.close()
    return lab, file


def url_of(database):
    return database.split('"')[1]


def everything(folder):
    files = (
        file for file in folder.rglob("*") if file.is_file() and ".qcservice" not in file.parts
    )
    return {file: file.read_bytes() for file in files}


def test_a_new_lab_is_saved_with_no_further_argument(tmp_path, command):
    command("init", tmp_path)
    assert load_lab(tmp_path / "lab.toml").backup.cron == "0 2 * * *"
    done = command("backup", "--config", tmp_path / "lab.toml")
    (file,) = (tmp_path / "backups").iterdir()
    assert (done.status, str(file) in done.out) == (0, True)
    found = members(file)
    assert set(found) == {"manifest.json", "qcservice.db", "lab.toml", "methods/check-weight.toml"}
    assert found["lab.toml"] == (tmp_path / "lab.toml").read_bytes()
    assert os.name == "nt" or file.stat().st_mode & 0o077 == 0


@pytest.mark.slow
def test_backups_among_writes_are_each_of_one_moment(open_lab, database, command, tmp_path):
    lab, store = open_lab(typed_check(), database)
    stop, written = threading.Event(), threading.Semaphore(0)

    def keep_writing():
        while not stop.is_set():
            enter(lab, store, 10)
            written.release()

    made = []
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(keep_writing)
        try:
            for _ in range(3):
                assert written.acquire(timeout=60)
                made.append(command("backup", "--config", lab.file, "--json").json)
        finally:
            stop.set()
        writing.result()
    assert made[0]["results"] < made[-1]["results"]
    for number, manifest in enumerate(made):
        (copy := tmp_path / f"{number}.db").write_bytes(members(manifest["file"])["qcservice.db"])
        with Store(copy) as restored:
            assert verify(restored).ok
        found = rows(copy)
        assert len(found["results"]) == len(found["verdicts"]) == manifest["results"]
        assert found["seals"][-1].sha256 == manifest["seal_sha256"]


@on_sqlite
def test_output_replaces_only_a_backup(saved, command, tmp_path):
    lab, file = saved
    before = everything(tmp_path)
    for wrong in (lab.file, lab.database, tmp_path / "no" / "such.zip"):
        assert command("backup", "--config", lab.file, "--output", wrong).status == 2
    assert everything(tmp_path) == before
    assert command("backup", "--config", lab.file, "--output", file).status == 0
    assert archive.read_manifest(file).results == 3
    assert command("backup", "--config", lab.file, "--output", f"{tmp_path}/stick/").status == 0
    assert len(list(tmp_path.glob("stick/lab-*-manual-*.zip"))) == 1


@pytest.mark.slow
def test_a_disk_that_takes_no_more_leaves_no_half_backup(saved):
    resource, (lab, file) = pytest.importorskip("resource"), saved
    before = file.read_bytes()
    done = subprocess.run(
        [INSTALLED, "backup", "--config", lab.file, "--output", file],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
        env=ENVIRONMENT | {"PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "no backup could be written" in done.stderr) == (1, True)
    assert (list(file.parent.iterdir()), file.read_bytes()) == ([file], before)


def test_a_restore_keeps_what_was_there_and_the_lab_goes_on(saved, command):
    lab, file = saved
    done = command("restore", file, "--config", lab.file, "--by", "QA", "--json").json
    assert values(lab.database) == [10, 11]
    with Store(lab.database) as store:
        assert enter(lab, store, 13)[0].id == 3
        assert verify(store).ok
        with store.read() as db:
            entry = next(e for e in audit.recent(db, 9) if e.action == "backup restored")
    assert (entry.person, entry.after["file"]) == ("QA", file.name)
    assert entry.before["number of results"] == 3
    again = command("restore", done["kept"], "--config", lab.file)
    assert "perhaps for a second time" in again.out
    assert values(lab.database) == [10, 11, 12]


def test_a_restore_that_fails_half_way_changes_nothing(saved, command, monkeypatch):
    lab, file = saved
    before = rows(lab.database)

    def fail(*_):
        raise StoreError("the disk is full")

    monkeypatch.setattr(audit, "add", fail)  # the last step
    assert command("restore", file, "--config", lab.file).status == 1
    assert rows(lab.database) == before
    with Store(lab.database) as store:
        assert enter(lab, store, 13)[0].id == 4


@on_sqlite
def test_no_restore_without_a_backup_of_what_is_there(saved, command, tmp_path):
    lab, file = saved
    file = file.rename(tmp_path / "b.zip")
    lab.backup_folder.rmdir()
    lab.backup_folder.write_text("in the way")
    assert command("restore", file, "--config", lab.file).status == 1
    assert values(lab.database) == [10, 11, 12]


def test_no_restore_while_the_daemon_runs(saved, command):
    lab, file = saved
    with claim(lab):
        done = command("restore", file, "--config", lab.file)
    assert (done.status, "Stop it first" in done.err) == (1, True)
    assert values(lab.database) == [10, 11, 12]


@on_postgresql
def test_no_restore_while_another_bench_runs(saved, command):
    lab, file = saved
    with Store(lab.database) as store, closing(benches.Seat(store, "other")) as seat:
        assert seat.take()
        done = command("restore", file, "--config", lab.file)
    assert (done.status, "every bench" in done.err) == (1, True)
    assert values(lab.database) == [10, 11, 12]


@on_sqlite
@pytest.mark.parametrize("start", [0, 40_960])
def test_a_damaged_file_is_set_aside_with_its_log(saved, command, start):
    lab, file = saved
    with lab.database.open("r+b") as stream:
        stream.seek(start)
        stream.write(b"\xff" * 8192)
    assert command("backup", "--config", lab.file).status == 1
    damaged = lab.database.read_bytes()
    Path(f"{lab.database}-wal").write_bytes(b"its log")
    aside = command("restore", file, "--config", lab.file, "--json").json["set_aside"]
    assert (Path(aside).read_bytes(), Path(f"{aside}-wal").read_bytes()) == (damaged, b"its log")
    assert values(lab.database) == [10, 11]


@on_sqlite
def test_a_database_that_was_tampered_with_comes_back_as_it_was(saved, command):
    lab, _ = saved
    execute(lab.database, "DELETE FROM results WHERE id = 2")
    file = command("backup", "--config", lab.file, "--json").json["file"]
    assert command("restore", file, "--config", lab.file).status == 0
    with Store(lab.database) as store:
        assert not verify(store).ok


@on_sqlite
def test_a_new_computer_needs_only_the_backup(saved, command, tmp_path):
    (old, file), config = saved, tmp_path / "new" / "pc" / "our-lab.toml"
    assert command("restore", file, "--config", config).status == 0
    assert config.read_bytes() == old.file.read_bytes()
    lab = load_lab(config)
    with Store(lab.database) as store:
        enter(lab, store, 9)
    assert (values(lab.database), values(old.database)) == ([10, 11, 9], [10, 11, 12])


def test_a_trial_elsewhere_leaves_the_database_in_use_alone(open_lab, database, command, tmp_path):
    lab, store = open_lab(typed_check(), database or f"database = '{tmp_path / 'far.db'}'")
    enter(lab, store, 10)
    file = command("backup", "--config", lab.file, "--json").json["file"]
    enter(lab, store, 11)
    config = tmp_path / "trial" / "lab.toml"
    done = command("restore", file, "--config", config)
    assert (done.status, "may be in use" in done.err) == (1, True)
    config.write_text(config.read_text().replace("database =", "# "))
    assert command("restore", file, "--config", config).status == 0
    assert (values(load_lab(config).database), values(lab.database)) == ([10], [10, 11])


@on_postgresql
def test_a_new_computer_and_an_empty_server(saved, command, tmp_path):
    lab, file = saved
    execute(lab.database, "DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    assert command("restore", file, "--config", tmp_path / "new" / "lab.toml").status == 0
    assert values(lab.database) == [10, 11]


@on_sqlite
def test_files_that_differ_stay_and_missing_ones_come_back(saved, command, tmp_path):
    lab, file = saved
    method = tmp_path / "methods" / "plain.toml"
    old = {path: path.read_text() for path in (lab.file, method)}
    lab.file.write_text(old[lab.file] + "# edited\n")
    method.unlink()
    done = command("restore", file, "--config", lab.file, "--json").json
    assert (done["written"], method.read_text()) == ([str(method)], old[method])
    assert lab.file.read_text().endswith("# edited\n")
    assert Path(done["differing"][str(lab.file)]).read_text() == old[lab.file]
    method.write_text("changed")
    assert f"{method} is not as in the backup" in command("restore", file, "--config", lab.file).out
    assert method.read_text() == "changed"


def test_a_method_from_outside_the_folder_is_saved_but_not_written_there(open_lab, command):
    folder = open_lab("")[0].file.parent
    (config := folder / "lab" / "lab.toml").parent.mkdir()
    config.write_text("[lab]\n" + typed_check().replace("methods/", "../methods/"))
    text = (folder / "methods" / "plain.toml").read_text()
    file = command("backup", "--config", config, "--json").json["file"]
    shutil.rmtree(folder / "methods")
    (copy,) = command("restore", file, "--config", config, "--json").json["differing"].values()
    assert (Path(copy).read_text(), (folder / "methods").exists()) == (text, False)


def flip(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 1
    file.write_bytes(data)


def named(name):
    return lambda file: repack(file, {name: b"x"}, paths={name: name})


DAMAGE = {
    "cut short": lambda file: file.write_bytes(file.read_bytes()[:-200]),
    "one bit": flip,
    "another zip": lambda file: zipfile.ZipFile(file, "w").close(),
    "a changed lab file": lambda file: repack(file, {"lab.toml": b"[lab]"}, sign=False),
    "no database": lambda file: repack(file, {"qcservice.db": None}),
    "text for a database": lambda file: repack(file, {"qcservice.db": b"text " * 999}),
    "an empty database": lambda file: repack(file, {"qcservice.db": b""}),
    "another revision": lambda file: repack(file, {}, revision="0000"),
    "a broken manifest": lambda file: repack(file, {}, time="never"),
    "bzip2": lambda file: repack(file, {}, compression=zipfile.ZIP_BZIP2),
    "a huge method": lambda file: repack(file, {"methods/plain.toml": bytes(50_000_001)}),
    **{name: named(name) for name in ("../up.toml", "/top.toml", "C:x.toml", "a\\..\\..\\b.toml")},
}


@on_sqlite
def test_a_bad_backup_is_refused_before_anything_is_touched(saved, command, tmp_path):
    lab, file = saved
    good = file.read_bytes()
    for name, damage in DAMAGE.items():
        file.write_bytes(good)
        damage(file)
        before = everything(tmp_path)
        done = command("restore", file, "--config", lab.file)
        assert (done.status, "is damaged, or is no backup" in done.err) == (2, True), name
        assert everything(tmp_path) == before, name


@on_sqlite
@pytest.mark.parametrize("key", [{"revision": "9999"}, {"format": 2, "time": "of a new kind"}])
def test_a_newer_backup_is_refused(saved, command, key):
    lab, file = saved
    repack(file, {}, **key)
    done = command("restore", file, "--config", lab.file)
    assert (done.status, "from a newer qcservice" in done.err) == (1, True)
    assert values(lab.database) == [10, 11, 12]


@on_sqlite
def test_a_backup_puts_only_toml_files_into_the_labs_folder(saved, command, tmp_path):
    lab, file = saved
    paths = {".profile": ".profile", "run.py": "run.py", "a.toml": "../a.toml"}
    repack(file, dict.fromkeys(paths, b"x"), paths=paths)
    done = command("restore", file, "--config", lab.file, "--json").json
    assert done["written"] == []
    assert [path for path in paths.values() if (tmp_path / path).exists()] == []


@on_postgresql
def test_a_lab_moves_to_postgresql_and_goes_on(open_lab, database, command, monkeypatch):
    monkeypatch.setattr(copies, "BATCH", 2)
    lab, store = open_lab(typed_check())
    enter(lab, store, 10, 11, 1e-300, 10.123456789012345)
    store.close()
    before, url = lab.database.read_bytes(), url_of(database)
    Store(url).close()  # as `doctor` would
    with claim(lab):
        assert command("move", "--config", lab.file, "--to", url).status == 1
    done = command("move", "--config", lab.file, "--to", url)
    assert (done.status, database in done.out) == (0, True)
    assert (lab.database.read_bytes(), rows(url)) == (before, rows(lab.database))
    moved, store = open_lab(typed_check(), database)
    assert enter(moved, store, 12)[0].id == 5
    assert verify(store).ok
    assert "nothing to move" in command("move", "--config", lab.file, "--to", url).err
    open_lab(typed_check())
    assert "holds a lab already" in command("move", "--config", lab.file, "--to", url).err
    assert len(values(url)) == 5


@on_postgresql
def test_a_nul_character_stops_a_move_with_nothing_left_behind(open_lab, database, command):
    lab, store = open_lab(typed_check())
    enter(lab, store, 10)
    enter(lab, store, 10, sample="a\0b")
    done = command("move", "--config", lab.file, "--to", url_of(database))
    assert (done.status, "runs.sample has a NUL character in row 2" in done.err) == (1, True)
    assert execute(url_of(database), "SELECT * FROM pg_tables WHERE schemaname = 'public'") == []


@on_postgresql
def test_a_copy_that_differs_is_noticed(open_lab, database, command):
    lab, store = open_lab(typed_check())
    enter(lab, store, 10.123456789)
    Store(url := url_of(database)).close()
    execute(url, "ALTER TABLE results ALTER value TYPE real")
    done = command("move", "--config", lab.file, "--to", url)
    assert (done.status, "the table results differs" in done.err) == (1, True)
    assert rows(url)["readings"] == []


@on_postgresql
def test_a_negative_zero_keeps_its_seal_from_postgresql_to_sqlite(open_lab, database, command):
    lab, store = open_lab(typed_check("chart = { center = -0.0, sigma = 1 }"), database)
    enter(lab, store, "-0.000")
    file = command("backup", "--config", lab.file, "--json").json["file"]
    assert command("restore", file, "--config", lab.file).status == 0
    assert verify(store).ok


@pytest.mark.parametrize("url", ["q.db", "postgresql://qc:secret@127.0.0.1/qc"])
def test_a_wrong_url_is_refused(open_lab, command, url):
    done = command("move", "--config", open_lab("")[0].file, "--to", url)
    assert (done.status, "--to" in done.err, "secret" in done.err) == (2, True, False)


@on_sqlite
def test_the_manifest_is_plain_json(saved):
    manifest = json.loads(members(saved[1])["manifest.json"])
    assert (manifest["format"], manifest["kind"], manifest["results"]) == (1, "manual", 2)
