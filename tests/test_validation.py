"""What docs/validation.md names exists, and its commands print what it says."""

import re
import shlex
import shutil

import pytest

from tests.support.labs import METHODS, ROOT
from tests.support.manual import DOCS, PAGES, unknown

PAGE = PAGES["validation.md"]
ROWS = [
    [cell.strip() for cell in line.split("|")[1:-1]]
    for table in re.findall(r"(?m)^\| Clause .*\n.*\n((?:\|.*\n)+)", PAGE)
    for line in table.splitlines()
]


def quoted(cell):
    return re.findall("`(.*?)`", cell)


def needs_no_input(cell):
    return not re.search(r"\b(METHOD|FILE|CHECK|materials)\b", cell)


def test_each_guide_has_a_table_and_says_what_is_not_covered():
    sections = dict(re.findall(r"(?ms)^## (.*?)\n(.*?)(?=^## |\Z)", PAGE))
    for guide in ("GL006", "GL016", "JJF 1135", "JJF 1507", "Gas"):
        assert "| Clause | Printed | Command | Gives | Test |" in sections[guide]
        assert "Not covered:" in sections[guide]


def test_every_named_test_exists():
    named = re.findall(r"pytest (\S+)::test_(\w+)", PAGE)
    named = [(name, ROOT / path) for path, name in named]
    for clause, *_, cell in ROWS:
        links = re.findall(r"\[(.*?)]\((.*?)\)", cell)
        assert links, clause
        named += [(name, DOCS / path) for name, path in links]
    assert [n for n, file in named if f"\ndef test_{n}(" not in file.read_text("utf-8")] == []


def test_every_named_command_and_option_exists():
    for clause, _, cell, gives, _ in ROWS:
        assert quoted(cell), clause
        assert [word for call in quoted(cell) for word in unknown(call.split())] == [], clause
        assert needs_no_input(cell) or not gives, f"nothing checks what {clause} gives"


@pytest.mark.parametrize(
    ("call", "wrong"),
    [
        ("budgets m.toml", "budgets"),
        ("budget m.toml --kragen", "--kragen"),
        ("limits freeze CHECK", "freeze"),
        ("study bias FILE --added 1", "--added"),
    ],
)
def test_a_wrong_command_or_option_would_be_found(call, wrong):
    assert unknown(call.split()) == [wrong]


@pytest.mark.parametrize(
    ("cell", "gives"),
    [pytest.param(row[2], row[3], id=row[0]) for row in ROWS if needs_no_input(row[2])],
)
def test_a_command_prints_what_the_page_says(command, tmp_path, monkeypatch, cell, gives):
    monkeypatch.chdir(shutil.copytree(METHODS, tmp_path / "methods"))
    done = command(*shlex.split(*quoted(cell)))
    assert done.status == 0, done.err
    for figure in quoted(gives):
        assert re.search(rf"(?<![\w.-]){re.escape(figure)}(?!\w)", done.out), done.out
