"""A message cannot be added or changed without its translation."""

import re
from collections import Counter, defaultdict

import pytest

from qcservice.language.catalog import OF_HTML
from tests.language import catalogs, prose
from tests.language.catalogs import CATALOGS, ROOT, catalog_of

MEND = "Run: uv run python -m tests.language.catalogs"
FILES = sorted(CATALOGS.glob("*.po"))
FOLDERS = sorted(
    {catalog_of(f.parent, f.suffix) for f in catalogs.source_files(".py", ".html", ".txt")}
    | set(FILES)
)


def name(file):
    return file.stem


@pytest.mark.parametrize("file", FOLDERS, ids=name)
def test_a_folders_messages_and_its_entries_are_the_same(file):
    entries = {entry.id for entry in catalogs.read(file) if entry.id} if file.exists() else set()
    assert set(catalogs.extract({file}).get(file, ())) == entries, MEND


@pytest.mark.parametrize("file", FILES, ids=name)
def test_every_entry_is_translated(file):
    assert [entry.id for entry in catalogs.entries(file) if entry.fuzzy or not entry.string] == []


@pytest.mark.parametrize("file", FILES, ids=name)
def test_translations_keep_placeholders_tags_and_numbers(file):
    def kept(text):
        marks = r"\{\{|\}\}|\{\w*\}|[{}]|%\(\w+\)[sd]|%%|</?\w+[^>]*>|\d+(?:\.\d+)*"
        return Counter(re.findall(marks, text))

    assert [e.id for e in catalogs.entries(file) if kept(e.id) != kept(e.string)] == []


@pytest.mark.parametrize("file", FOLDERS, ids=name)
def test_all_english_of_a_folder_is_in_messages(file):
    found = [
        f"{module.relative_to(ROOT)}:{line}: {text}"
        for module in prose.translated_modules()
        if catalog_of(module.parent) == file
        for line, text in prose.plain_english(module.read_text(encoding="utf-8"))
    ]
    assert not found, "\n".join(["Make each a Message, or mark it `# not shown`:", *found])


def test_each_message_has_a_literal_template_and_its_values():
    found = [
        f"{module.relative_to(ROOT)}:{line}"
        for module in catalogs.source_files(".py")
        if module.name != "messages.py"
        for line in prose.unfit_calls(module.read_text(encoding="utf-8"))
    ]
    assert found == []


def test_a_message_has_one_translation_in_all_folders():
    found = defaultdict(dict)
    for file in FILES:
        for entry in catalogs.entries(file):
            found[file.name.endswith(OF_HTML), entry.id][entry.string] = file.name
    assert {key[1]: texts for key, texts in found.items() if len(texts) > 1} == {}


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ('raise LabError(f"{a} is down by {c:g}. Look again.")', ["{} is down by {}. Look again."]),
        ('Message("{a} is {b}.", a=a, b="far up" if up else "Down")', ["far up", "Down"]),
        ('Message("{a} is down.", a=a)', []),
        ('FONT = "DejaVu Sans"  # not shown', []),
        ('# Shown through `term`.\nState = Literal["in doubt"]', []),
        ('State = Literal["in doubt"]', ["in doubt"]),
        ('verdict = Verdict("in control")', []),
    ],
)
def test_english_outside_a_message_is_noticed(source, expected):
    assert [text for _, text in prose.plain_english(source)] == expected


@pytest.mark.parametrize(
    "call", ["Message(text)", 'Message(f"{a} is")', 'Message("{a}", b=1)', 'Message("{a:g}", a=1)']
)
def test_a_message_that_cannot_be_translated_is_noticed(call):
    assert list(prose.unfit_calls(call)) == [1]
