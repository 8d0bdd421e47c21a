"""Each function that is offered says what it returns, and has an example. All examples run."""

import doctest
import importlib
import inspect
import re

import pytest

from tests.support.labs import ROOT

FACES = [f"qcservice.{name}" for name in ("files", "uncertainty", "control", "studies")]
FACES += ["qcservice.instruments", "qcservice_simulators"]
OFFERED = {
    f"{face}.{name}": getattr(module, name)
    for face, module in zip(FACES, map(importlib.import_module, FACES), strict=True)
    for name in module.__all__
}
WITH_EXAMPLES = [
    ".".join(file.relative_to(top).with_suffix("").parts).removesuffix(".__init__")
    for top, package in [(ROOT, "qcservice"), *((ROOT / n, "") for n in ("drivers", "simulators"))]
    for file in sorted((top / package).rglob("*.py"))
    if ">>> " in file.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", [n for n, v in OFFERED.items() if inspect.isroutine(v)])
def test_an_offered_function_says_what_it_returns_and_has_an_example(name):
    text = inspect.getdoc(OFFERED[name]) or ""
    assert re.search(r"\b[Rr]eturns?\b", text)
    assert any(example.want for example in doctest.DocTestParser().get_examples(text))


@pytest.mark.parametrize("name", [n for n, v in OFFERED.items() if inspect.isclass(v)])
def test_an_offered_class_says_what_it_is(name):
    text = vars(OFFERED[name]).get("__doc__") or ""
    assert text
    assert not text.startswith(f"{OFFERED[name].__name__}(")  # what a dataclass writes itself


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(importlib.import_module(name))
    assert outcome.attempted
    assert not outcome.failed
