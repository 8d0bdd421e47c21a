import re
import sys

import pytest

from qcservice.lab.mail.digest import digest
from tests.support.labs import enter, typed_check, write_lab
from tests.support.monitoring import START, at
from tests.support.tampering import behind_its_back


def test_the_last_seal_of_the_digest_can_be_checked_later(open_lab, command, database):
    lab, store = open_lab(typed_check(), database)
    with store.read() as db:
        assert "seal" not in digest(db, lab, START).body
    enter(lab, store, 10.1)
    with store.read() as db:
        noted = re.search(r"(?m)^Last seal: (3:[0-9a-f]{64})$", digest(db, lab, START).body)[1]
    done = command("verify", "--config", lab.file)
    assert (done.status, done.err, f"Last seal: {noted}\n" in done.out) == (0, "", True)
    enter(lab, store, 10.2)
    done = command("verify", "--config", lab.file, "--seal", noted, "--seal", noted[:18].upper())
    assert (done.status, "Seal 3 is the one that was noted" in done.out) == (0, True)
    done = command("verify", "--config", lab.file, "--seal", f"4{noted[1:]}")
    assert (done.status, "Seal 4 is not the one that was noted" in done.out) == (1, True)


def test_a_finding_in_text_and_in_json(open_lab, command):
    lab, store = open_lab(typed_check())
    enter(lab, store, 10.1, sample="S-17", **at(hours=1))
    behind_its_back(store, "UPDATE results SET sample = 'S-18' || char(27), value = 1e999")
    done = command("verify", "--config", lab.file)
    text = (
        "Result 1 (check c, sample S-17, 2026-03-02 09:00:00, 10.1 g) was changed after seal 3. "
        "It now reads: check c, sample S-18?, 2026-03-02 09:00:00."
    )
    assert (done.status, done.out.splitlines()[0]) == (1, text)
    assert done.out.endswith("The verification FAILED. Findings: 3.\n")
    done = command("verify", "--config", lab.file, "--json")
    was = {"check": "c", "sample": "S-17", "time": "2026-03-02T01:00:00+00:00", "value": 10.1}
    assert (done.status, done.json["ok"], done.json["last_seal"]["number"]) == (1, False, 3)
    assert done.json["findings"][0] == {
        **{"kind": "changed", "table": "results", "id": 1, "text": text},
        "result": {**was, "unit": "g"},
        "now": {**was, "unit": "g", "sample": "S-18\x1b", "value": None},
    }


def test_a_long_list_is_cut_and_counted(open_lab, command):
    lab, store = open_lab(typed_check())
    enter(lab, store, *[10] * 12)
    behind_its_back(store, "UPDATE readings SET typed = false")
    out = command("verify", "--config", lab.file).out
    assert (out.count("was changed"), "Table readings: 12 changed" in out) == (10, True)
    document = command("verify", "--config", lab.file, "--json").json
    assert len(document["findings"]) == 12
    assert document["counts"] == [{"table": "readings", "kind": "changed", "count": 12}]


def test_progress_is_shown_on_a_terminal(open_lab, command, monkeypatch):
    lab, store = open_lab(typed_check())
    enter(lab, store, 10)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    done = command("verify", "--config", lab.file, "--json")
    assert (done.json["ok"], "Checking results" in done.err) == (True, True)


def test_a_missing_database_does_not_pass_and_is_not_made(tmp_path, command):
    done = command("verify", "--config", write_lab(tmp_path, typed_check()))
    assert (done.status, "does not exist" in done.err) == (1, True)
    assert not (tmp_path / "qcservice.db").exists()


@pytest.mark.parametrize("seal", ["3", "3:abc", f"0:{'a' * 64}", f"3:{'g' * 64}"])
def test_a_wrong_seal_is_a_wrong_call(tmp_path, command, seal):
    done = command("verify", "--config", write_lab(tmp_path, typed_check()), "--seal", seal)
    assert (done.status, "give its number, a colon" in done.err) == (2, True)
