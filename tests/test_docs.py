"""The manual lists what the code offers. test_docs_examples.py runs its examples."""

import importlib
import re
from itertools import product

import pytest

from qcservice.files.methods import library
from qcservice.lab.config import config, email_config
from qcservice.uncertainty import Method
from qcservice.uncertainty.method import Correlation, Report
from qcservice.uncertainty.quantity import Bounds, Input, Intermediate, Standards
from qcservice.uncertainty.source import Source
from tests.support.labs import ROOT
from tests.support.manual import DOCS, PAGES, unknown


def page(name):
    return PAGES[name]


@pytest.mark.parametrize(
    "section", page("python.md").split("\n## ")[1:], ids=lambda s: s.split()[0]
)
def test_the_documented_names_are_those_offered(section):
    first_cells = "".join(re.findall(r"(?m)^\| (`.*?) \|", section))
    offered = importlib.import_module(section.split()[0]).__all__
    assert sorted(re.findall(r"`(\w+)[(`]", first_cells)) == sorted(offered)


def test_every_key_of_the_lab_file_is_documented():
    names = vars(config) | vars(email_config)
    tables = [table for name, table in names.items() if re.fullmatch(r"\w+Table|Calibration", name)]
    keys = {field.alias or key for table in tables for key, field in table.model_fields.items()}
    assert {key for key in keys if not re.search(rf"`(\{{ )?{key}\b", page("lab.md"))} == set()


@pytest.mark.parametrize("file", [ROOT / "README.md", *DOCS.glob("*.md")], ids=lambda f: f.name)
def test_links_lead_somewhere(file):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", file.read_text(encoding="utf-8")):
        target = file.parent / path if path else file
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_the_librarys_figures(command):
    rows = re.findall(
        r"(?m)^\| (\[.*?|the same, .*?) \|.*\| (\S+) \| (\S+) \|$", page("library.md")
    )
    assert len(rows) > 30
    for first, *figures in rows:
        if link := re.search(r"\((.*)\)", first):
            file = DOCS / link[1]
        options = "".join(re.findall("`(.*)`", first)).split()
        budget = command("budget", file, *options, "--json").json
        for key, shown in zip(("value", "u"), figures, strict=True):
            assert f"{budget[key]:.{len(shown.partition('.')[2])}f}" == shown, first
    assert [name for name in library() if name not in page("library.md")] == []


def test_every_key_of_a_method_is_documented():
    tables = (Method, Input, Intermediate, Standards, Source, Report, Correlation, Bounds)
    keys = {field.alias or key for table in tables for key, field in table.model_fields.items()}
    text = page("methods.md") + page("sources.md")
    assert {key for key in keys if not re.search(rf"`{key}`|\b{key} = |\[{key}[].]", text)} == set()


@pytest.mark.parametrize("name", PAGES)
def test_the_commands_in_the_text_exist(name):
    named = re.findall(r"`qcservice ([a-z][^`]*)`", page(name))
    if name == "commands.md":
        jobs = page(name).partition("| Command | Job |")[2].partition("\n\n")[0]
        named += re.findall("`(.*?)`", "".join(re.findall(r"(?m)^\| (`.*?) \| ", jobs)))
    for call in named:
        # As in `limits show|set|review CHECK`. A capital word stands for any command.
        for words in product(*(re.split(r"\\?\|", word) for word in call.split())):
            assert [word for word in unknown(words) if not word.isupper()] == [], call
