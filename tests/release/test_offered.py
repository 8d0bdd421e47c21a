"""A program that was written against the release keeps working."""

from dataclasses import make_dataclass
from pathlib import Path
from typing import Annotated, Literal

import pytest
import typer
from fastapi import FastAPI, Form
from pydantic import create_model

from tests.release import answered, declared
from tests.release.collect import collect
from tests.release.listing import breaks

RELEASED = Path(__file__).with_name("offered.txt").read_text(encoding="utf-8").splitlines()


def test_all_that_the_release_offered_is_still_there(tmp_path):
    found = breaks(RELEASED, collect(tmp_path))
    assert not found, "\n".join(["This breaks programs that use the release:", *found])


def test_the_list_is_sorted_and_has_every_part():
    assert sorted(set(RELEASED)) == RELEASED
    parts = {"api", "command", "driver", "export", "file", "json", "metric", "python", "route"}
    assert {line.split()[0] for line in RELEASED} == parts


def test_a_line_that_goes_is_named():
    line = "command qcservice backup: --output takes 1"
    assert breaks(RELEASED, set(RELEASED) - {line}) == [f"gone: {line}"]


def test_only_something_new_may_make_a_new_demand():
    new = ["command qcservice new: exists", "command qcservice new: requires --to"]
    demand = "command qcservice backup: requires --output"
    assert breaks(RELEASED, [*RELEASED, *new, demand]) == [f"new demand: {demand}"]


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        (lambda a, b=1, c=2, *, d=3: 0, []),
        (lambda a=0, b=1: 0, []),
        (lambda a: 0, ["gone: f: argument 2 is b", "gone: f: keyword b"]),
        (lambda a, c=2, b=1: 0, ["gone: f: argument 2 is b"]),
        (lambda a, *, b=1: 0, ["gone: f: argument 2 is b"]),
        (lambda a, b: 0, ["new demand: f: requires b"]),
        (lambda a, b=1, *, c: 0, ["new demand: f: requires c"]),
    ],
)
def test_changes_to_a_function(later, expected):
    assert breaks(declared.offered("f", lambda a, b=1: 0), declared.offered("f", later)) == expected


def test_a_renamed_field_and_a_lost_method():
    old = make_dataclass("C", ["u"], namespace={"to_dict": lambda self: {}})
    found = breaks(declared.offered("C", old), declared.offered("C", make_dataclass("C", ["s"])))
    assert {"gone: C: attribute u", "gone: C.to_dict(): exists"} <= set(found)


def test_a_lost_short_flag_and_an_option_that_becomes_required():
    def listed(default, *flags):
        def command(output: Annotated[str, typer.Option(*flags)] = default): ...

        (app := typer.Typer(add_completion=False)).command()(command)
        return declared.commands(typer.main.get_command(app), "c")

    assert breaks(listed("", "--output", "-o"), listed(..., "--output")) == [
        "gone: command c: -o takes 1",
        "new demand: command c: requires --output",
    ]


def test_a_lost_value_of_a_nested_key():
    def listed(values):
        chart = create_model("Chart", type=(values, "a"))
        return list(declared.keys("lab", create_model("Lab", charts=(dict[str, chart], {}))))

    old, new = listed(Literal["a", "b"]), listed(Literal["a", "c"])
    assert breaks(old, new) == ["gone: lab.charts: key type may be 'b'"]


def test_a_lost_form_field_and_query():
    old, new = FastAPI(), FastAPI()

    @old.post("/notes/{id}", include_in_schema=False)
    def before(id: int, text: Annotated[str, Form()] = "", page: int = 1): ...

    @new.post("/notes/{number}", include_in_schema=False)
    def after(number: int, note: Annotated[str, Form()] = ""): ...

    assert breaks(answered.routes(old), answered.routes(new)) == [
        "gone: route POST /notes/{}: form field text takes string",
        "gone: route POST /notes/{}: query page takes integer",
    ]


def test_a_key_of_json_that_goes_or_changes_its_type():
    old = answered.shape("j", [{"notes": ["a"], "dof": None}])
    new = answered.shape("j", [{"notes": [{"text": "a"}]}])
    assert breaks(old, new) == ["gone: j: [].dof", "gone: j: [].notes[] is string"]
