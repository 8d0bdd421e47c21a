"""What each version has written, every later one must read. make_format.py adds a folder."""

import gzip
import json
import shutil
from pathlib import Path

import pytest

from qcservice.lab import accounts
from qcservice.lab.maintenance.verify import verify
from qcservice.lab.setup.loading import load_lab
from qcservice.store import accounts as stored
from qcservice.store import tables
from qcservice.store.database import REVISION
from qcservice.store.store import Store
from tests.support.backups import rows
from tests.support.labs import enter, rules

FORMATS = Path(__file__).with_name("formats")
each_format = pytest.mark.parametrize("folder", sorted(FORMATS.iterdir()), ids=lambda f: f.name)


def expected_of(folder):
    return json.loads((folder / "expected.json").read_text(encoding="utf-8"))


def as_before(found, old):
    """Without the keys that later versions have added."""
    if isinstance(found, dict) and isinstance(old, dict):
        return {key: as_before(found[key], old[key]) for key in old if key in found}
    if isinstance(found, list) and isinstance(old, list) and len(found) == len(old):
        return list(map(as_before, found, old))
    return found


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
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    (tmp_path / "qcservice.db").write_bytes(gzip.decompress((folder / "database.gz").read_bytes()))
    check_lab(tmp_path / "lab.toml", folder, command)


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
