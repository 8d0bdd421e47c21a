"""Finds English in the source that is no `Message`, and so could never be translated."""

import ast
import re
from functools import cache

from tests.language.catalogs import ROOT, marked_as_terms, source_files, terms_in

# These speak only to whoever types a command or calls the API. Any new module is translated.
ENGLISH = re.compile(
    r"""qcservice/cli/|lab/(daemon/doctor|daemon_lock|review/export)\.py
    |lab/maintenance/(move|recompute|restore|verify)
    |store/(tables|migrations|inspection)|web/(api|server)|language/|messages\.py|/__init__
    |instruments/transcript\.py""",
    re.VERBOSE,
)
NOT_SHOWN = re.compile(
    r"(log|re|regex|warnings|logging)\.\w+|.*\.(exec_driver_sql|strftime|startswith|endswith)"
    r"|(Type|Assertion|Runtime|NotImplemented)Error|Field|Query|TypeVar|.*Thread"
)
SQL = re.compile(r"\s*(SELECT|FROM|INSERT|DELETE|PRAGMA|SAVEPOINT|RELEASE) ")
NOT_SHOWN_MARK = "# not shown"  # on any line of a statement with keys, protocols or fonts


def translated_modules():
    files = source_files(".py")
    return [file for file in files if not ENGLISH.search(file.relative_to(ROOT).as_posix())]


@cache
def stored_words():
    """The code may use these as plain text, since they are shown through `term`."""
    return {word for file in source_files(".py") for word in terms_in(file.read_text("utf-8"))}


def plain_english(source):
    """Each such text with its line, and with {} for whatever is filled in."""
    tree, lines = ast.parse(source), source.splitlines()
    hints = [
        getattr(node, key, None) for node in ast.walk(tree) for key in ("annotation", "returns")
    ]
    quoted = [hint for hint in hints if isinstance(hint, ast.Constant)]
    exempt = {(value.lineno, value.col_offset) for value in (*marked_as_terms(source), *quoted)}

    def texts(node):
        match node:
            case ast.Expr(ast.Constant()) | ast.Assert() | ast.Compare() | ast.MatchValue():
                return
            case ast.expr() if (node.lineno, node.col_offset) in exempt:
                return
            case ast.stmt() if not hasattr(node, "body") and any(
                NOT_SHOWN_MARK in line for line in lines[node.lineno - 1 : node.end_lineno]
            ):
                return
            case ast.Call(func) if NOT_SHOWN.fullmatch(ast.unparse(func)):
                return
            case ast.Call(ast.Name("Message" | "term")):
                children = node.keywords
            case ast.Constant(str(text)):
                yield node.lineno, text
                return
            case ast.JoinedStr(parts):
                fixed = (p.value if isinstance(p, ast.Constant) else "{}" for p in parts)
                yield node.lineno, "".join(fixed)
                children = [p.value for p in parts if isinstance(p, ast.FormattedValue)]
            case _:
                children = ast.iter_child_nodes(node)
        for child in children:
            yield from texts(child)

    return [
        (line, text) for line, text in texts(tree) if is_prose(text) and text not in stored_words()
    ]


def is_prose(text):
    """A single small word may as well be a key. Those that are shown go through `term`."""
    if SQL.match(text):
        return False
    if re.search(r"[<>\\]\w|\w=|^[/.%]|^[\w{}]+-[A-Z]", text) and not re.search(
        r"\w\. |\w\.$", text
    ):
        return False
    words = re.findall(r"(?<![\w./-])(?:[A-Za-z][a-z]+)(?![\w/])", text)
    return bool(words) and (" " in text or bool(re.match(r"[A-Z][a-z]+\b", text)))


def unfit_calls(source):
    """The lines of each `Message` whose template Babel cannot find, or whose values do not fit."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Call(ast.Name("Message"), [ast.Constant(str(template))], keywords):
                wanted = set(re.findall(r"\{([^{}]*)\}", re.sub(r"\{\{|\}\}", "", template)))
                given = {keyword.arg for keyword in keywords}
                if not all(map(str.isidentifier, wanted)) or (
                    None not in given and wanted != given
                ):
                    yield node.lineno
            case ast.Call(ast.Name("Message")):
                yield node.lineno
