"""A message is its English to a program, and keeps what is needed to translate it."""

import copy
import json
import pickle

import pytest

from qcservice.language import speaking, translate
from qcservice.language.catalog import read_catalogs
from qcservice.messages import (
    Message,
    OldMessage,
    capitalized,
    english,
    from_source,
    join,
    term,
    to_source,
    uncapitalized,
    without_stop,
)

OUT, MISSING = term("out of control"), Message("the table {table} is missing", table="{runs}")
EXAMPLES = [
    (OUT, "out of control", "失控"),
    (MISSING, "the table {runs} is missing", "缺少表 {runs}"),
    (Message("the table {table} is missing", table=OUT), None, "缺少表 失控"),
    (
        Message("the table {table} is missing", table="out of control"),
        None,
        "缺少表 out of control",
    ),
    (
        Message("No entry has {this}.", this=OUT),
        "No entry has out of control.",
        "No entry has 失控.",
    ),
    (capitalized(OUT), "Out of control", "失控"),
    (uncapitalized(capitalized(OUT)), "out of control", "失控"),
    (capitalized(join(": ", ["pH", OUT])), "PH: out of control", "pH：失控"),
    (without_stop(join(" ", [OUT, "Li."])), "out of control Li", "失控 Li"),
    (join(", ", [OUT, None, "", "a, b"]), "out of control, a, b", "失控，a, b"),
    (join("\n", [OUT, OUT]), "out of control\nout of control", "失控\n失控"),
    (OldMessage("out of control"), "out of control", "失控"),
]


def through_json(text):
    return from_source(json.loads(json.dumps(to_source(text))))


@pytest.mark.parametrize(("text", "in_english", "in_chinese"), EXAMPLES)
@pytest.mark.parametrize(
    "way",
    [
        lambda text: text,
        lambda text: str(ValueError(text)),
        lambda text: pickle.loads(pickle.dumps(text)),
        copy.copy,
        copy.deepcopy,
        through_json,
    ],
    ids=["itself", "error", "pickle", "copy", "deepcopy", "stored"],
)
def test_a_message_survives_the_ways_that_it_travels(text, in_english, in_chinese, way):
    found = way(text)
    assert found == translate(found) == json.loads(json.dumps(found)) == (in_english or text)
    with speaking("zh"):
        assert translate(found) == in_chinese


def test_plain_text_is_never_translated():
    with speaking("zh"):
        for text in ("out of control", english(OUT), join(", ", ["out of control", "warning"])):
            assert translate(text) == text


def test_english_leaves_no_message_in_nested_data():
    found = english({OUT: [(OUT, 1.5), None]})
    assert found == {"out of control": [("out of control", 1.5), None]}
    assert {type(text) for text in (*found, found[OUT][0][0])} == {str}


def test_the_stored_form_of_a_message():
    text = join("; ", ["spilt", capitalized(MISSING), OUT, OldMessage("old")])
    missing = {"template": "the table {table} is missing", "values": {"table": "{runs}"}}
    edited = {"edit": "capitalized", "text": missing}
    parts = ["spilt", edited, {"template": "out of control"}, {"english": "old"}]
    assert to_source(text) == {"separator": "; ", "parts": parts}


def test_an_obsolete_entry_still_translates_and_a_fuzzy_one_does_not(tmp_path):
    finished, fuzzy = 'msgid "a"\nmsgstr "甲"\n', '#, fuzzy\nmsgid "b"\nmsgstr "乙"\n'
    obsolete = '#~ msgid "c"\n#~ msgstr "丙"\n'
    (file := tmp_path / "a.po").write_text(f"{finished}\n{fuzzy}\n{obsolete}", encoding="utf-8")
    assert read_catalogs([file]) == {"a": "甲", "c": "丙"}
