"""A stored message can still be translated, and a person's words never are."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest

from qcservice.language import speaking, translate
from qcservice.messages import Message, OldMessage, join, term
from qcservice.store import audit, format_0001
from qcservice.store.audit import Change
from qcservice.store.store import Store
from tests.support.labs import typed_check

NOW = datetime(2026, 3, 2, tzinfo=UTC)
WORDS = "lot was mislabelled", "out of control", "{n} \\1 %s <b>", "滴定管有气泡; a new lot of it"


def chinese(text):
    with speaking("zh"):
        return translate(text)


def round_trip(store, reason, after=None):
    with store.write() as db:
        audit.add(db, Change(NOW, "li", reason), "measured", "c", None, after)
    with store.read() as db:
        return audit.recent(db, 1)[0]


def test_messages_and_peoples_words_come_back_as_what_they_were(open_lab, database):
    store, ours = open_lab(typed_check(), database)[1], term("out of control")
    for words in WORDS:
        entry = round_trip(store, join("; ", [words, ours]), {"note": words, "state": [1, ours]})
        assert entry.reason == f"{words}; out of control"
        assert chinese(entry.reason) == f"{words}；失控"
        assert (chinese(entry.after["note"]), chinese(entry.after["state"][1])) == (words, "失控")
        assert chinese(round_trip(store, words).reason) == words


@pytest.mark.parametrize(
    "companion",
    [
        '[[[], {"template": "in control"}]]',
        '[[[], {"template": "{missing}"}]]',
        '[[["no", "such", "place"], {"template": "out of control"}]]',
        "[[[], 7]]",
        "[7]",
        "7",
    ],
)
def test_a_damaged_template_leaves_the_english(tmp_path, companion):
    with Store(tmp_path / "q.db") as store:
        round_trip(store, Message("out of control"))
        with closing(sqlite3.connect(tmp_path / "q.db", isolation_level=None)) as raw:
            raw.execute("UPDATE audit SET reason_i18n = ?", [companion])
        with store.read() as db:
            assert chinese(audit.recent(db, 1)[0].reason) == "out of control"


def old_reason(text, person="li"):
    return format_0001.with_messages("audit", "reason", {"reason": text, "person": person})


@pytest.mark.parametrize("words", WORDS)
def test_a_persons_reason_of_format_0001_is_not_translated(words):
    assert chinese(old_reason(words)) == words
    longer = old_reason(f"{words}; σ of the lot before")
    assert longer == f"{words}; σ of the lot before"
    assert chinese(longer).startswith(f"{words}；")
    assert "lot before" not in chinese(longer)


def test_the_products_own_reason_of_format_0001_is_translated():
    assert isinstance(old_reason("anything at all", "qcservice"), OldMessage)
    assert "command" not in chinese(old_reason("from the command line"))
