"""The English of the product, from its source: templates by Babel, and Python by its syntax."""

import ast
import re
from collections import defaultdict
from itertools import product

from babel.messages.extract import extract_from_file

from qcservice.language.sentences import SENTENCE_END
from tests.support.labs import ROOT

# Every module here is translated, and so is any new one, except those that are named below.
AREAS = {
    "control": ["qcservice/control", "qcservice/plots"],
    "uncertainty": ["qcservice/uncertainty", "qcservice/reports"],
    "instruments": ["qcservice/instruments", "drivers/qcservice_drivers"],
    "lab": ["qcservice/lab", "qcservice/store", "qcservice/files/numbers.py", "qcservice/web"],
}
# These speak to whoever writes a TOML file, types a command or calls the API.
ENGLISH = re.compile(
    r"""lab/(daemon/daemon|daemon/doctor|daemon_lock|review/export)\.py|lab/bench/relay
    |lab/(config|setup)/(binding|calibrations|config|email_config|fields|loading|material_)
    |store/(tables|migrations)|web/(api|server)|/__init__
    |uncertainty/(errors|fields|glassware|method|molar_mass|units)\.py
    |instruments/(discovery|settings|transcript)\.py""",
    re.VERBOSE,
)
NOT_SHOWN = re.compile(
    r"(log|re|regex|warnings|logging)\.\w+|.*\.(exec_driver_sql|strftime|startswith|endswith)"
    r"|(Type|Assertion|Runtime|NotImplemented)Error|Field|Query|.*Thread"
)
HOLE = "{}"


def template_strings():
    """Each with the files that have it."""
    found = defaultdict(list)
    for file in sorted((ROOT / "qcservice").rglob("templates/**/*.html")):
        if ENGLISH.search(file.as_posix().replace("/templates", "")):
            continue
        options = {"trimmed": "true", "silent": "false"}
        for _, message, *_ in extract_from_file("jinja2.ext:babel_extract", file, options=options):
            for text in message if isinstance(message, tuple) else [message]:
                if text:
                    found[text].append(file.relative_to(ROOT).as_posix())
    return found


def modules(area):
    for place in AREAS[area]:
        for file in sorted((ROOT / place).rglob("*.py")) or [ROOT / place]:
            if not ENGLISH.search(file.as_posix()):
                yield file


def sentences(source):
    """With {} for whatever is filled in."""
    for text in _texts(ast.parse(source)):
        for line in text.splitlines():
            # What is filled in before a capital is a sentence of its own.
            for sentence in SENTENCE_END.split(re.sub(r"\{\} (?=[A-Z][a-z]* )", "{}. ", line)):
                yield sentence.strip().removesuffix(".")


def shape(text):
    """What a sentence of the source has in common with its entry."""
    return re.sub(r"\{\w*\}( ?\{\w*\})*", HOLE, text)


def is_prose(sentence):
    """A single small word may as well be a key, so those are tested by their types."""
    if re.search(r"[<>\\]\w|\w=|^[/.%]|^[\w{}]+-[A-Z]", sentence):
        return False
    words = re.findall(r"(?<![\w./-])(?:[A-Za-z][a-z]+)(?![\w/])", sentence)
    return bool(words) and (" " in sentence or bool(re.match(r"[A-Z][a-z]+\b", sentence)))


def _texts(node):
    match node:
        case ast.Expr(ast.Constant()) | ast.Assert() | ast.Compare():
            return
        case ast.FunctionDef(decorator_list=marks) if "validator" in "".join(map(ast.dump, marks)):
            return
        case ast.Call(func) if NOT_SHOWN.fullmatch(ast.unparse(func)):
            return
        case ast.AugAssign(value=value):
            yield from (HOLE + text for text in _forms(value))
            yield from _inner(value)
        case ast.Constant(str()) | ast.JoinedStr() | ast.BinOp(op=ast.Add()):
            yield from _forms(node)
            yield from _inner(node)
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _texts(child)


def _parts(node):
    match node:
        case ast.JoinedStr(values):
            return values
        case ast.FormattedValue(value):
            return [value]
        case ast.BinOp(left, ast.Add(), right):
            return [left, right]
    return None


def _forms(node):
    """One for each way that the conditions in it can go."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return [node.value]
    if isinstance(node, ast.IfExp):
        return _forms(node.body) + _forms(node.orelse)
    parts = _parts(node)
    return [HOLE] if parts is None else ["".join(p) for p in product(*map(_forms, parts))]


def _inner(node):
    """The texts in what is filled in."""
    parts = [node.body, node.orelse] if isinstance(node, ast.IfExp) else _parts(node)
    if parts is not None:
        for part in parts:
            yield from _inner(part)
    elif not isinstance(node, ast.Constant):
        yield from _texts(node)
