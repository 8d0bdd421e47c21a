"""Finds the messages in the source, and brings the catalogues up to date with them.

    uv run python -m tests.language.catalogs [FOLDER ...]

A folder of the source, such as qcservice/lab/alerts, has a catalogue, such as zh/lab.alerts.po.
A new message gets an entry, with the translation that another catalogue has or an empty one.
The entry of a message that has gone becomes obsolete (#~), since a database may hold it.
"""

import ast
import re
import sys
from collections import defaultdict
from pathlib import Path

from babel.messages import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

from qcservice.language.catalog import OF_HTML

ROOT = Path(__file__).parents[2]
CATALOGS = ROOT / "qcservice" / "language" / "zh"
PACKAGES = ROOT / "qcservice", ROOT / "drivers" / "qcservice_drivers"
HEADER = "# Translated by a model. docs/architecture.md says how to add to it."
TERMS = re.compile(r"#.*Shown through `term`")


def source_files(*suffixes):
    files = (file for package in PACKAGES for file in sorted(package.rglob("*")))
    return [file for file in files if file.suffix in suffixes]


def catalog_of(folder, suffix=".py"):
    """Only HTML has catalogues of its own. The templates of mails share that of their code."""
    parts = folder.relative_to(ROOT).parts
    parts = parts[:1] if parts[0] == "drivers" else parts[1:] or parts
    if "templates" in parts:
        parts = parts[: parts.index("templates") + (suffix == ".html")]
    return CATALOGS / f"{'.'.join(parts)}.po"


def messages_in(file):
    if file.suffix == ".py":
        source = file.read_text(encoding="utf-8")
        yield from (*terms_in(source), *templates_in(source))
        return
    options = {"trimmed": "true", "silent": "false"}
    for _, message, *_ in extract_from_file("jinja2.ext:babel_extract", file, options=options):
        yield from filter(None, message if isinstance(message, tuple) else [message])


def templates_in(source):
    """Babel's own extractor for Python warns of each f-string among a message's values."""
    found = []
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Call(ast.Name("Message"), [ast.Constant(str(template))]):
                found.append((node.lineno, node.col_offset, template))
    return [template for *_, template in sorted(found)]


def marked_as_terms(source):
    """The values of the constants that have the comment "Shown through `term`" above them."""
    lines = source.splitlines()
    for node in ast.walk(ast.parse(source)) if TERMS.search(source) else ():
        if isinstance(node, ast.Assign | ast.AnnAssign) and TERMS.search(lines[node.lineno - 2]):
            yield node.value or node.annotation


def terms_in(source):
    nodes = (node for value in marked_as_terms(source) for node in ast.walk(value))
    return [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]


def extract(only=None):
    """For each catalogue, the messages that it must have, in the order of the source."""
    found = defaultdict(dict)
    for file in source_files(".py", ".html", ".txt"):
        if only is None or catalog_of(file.parent, file.suffix) in only:
            found[catalog_of(file.parent, file.suffix)] |= dict.fromkeys(messages_in(file))
    return {file: list(messages) for file, messages in found.items() if messages or file.exists()}


def read(file):
    with file.open("rb") as stream:
        return read_po(stream, abort_invalid=True)


def entries(file):
    """With the obsolete ones."""
    catalog = read(file)
    return [entry for entry in (*catalog.obsolete.values(), *catalog) if entry.id]


def update(file, messages):
    """Returns the messages that have no translation."""
    is_html = file.name.endswith(OF_HTML)
    others = [other for other in CATALOGS.glob("*.po") if other.name.endswith(OF_HTML) == is_html]
    own = {entry.id: entry.string for entry in entries(file)} if file.exists() else {}
    known = {e.id: e.string for other in others for e in entries(other) if e.string}
    catalog = Catalog(fuzzy=False)
    for message in messages:
        catalog.add(message, own.get(message) or known.get(message, "")).flags.clear()
    for message in own:
        if own[message] and message not in messages and not is_html:
            catalog.obsolete[message] = Catalog().add(message, own[message])
            catalog.obsolete[message].flags.clear()
    with file.open("wb") as stream:
        stream.write(f'{HEADER}\nmsgid ""\nmsgstr ""\n"Language: zh_Hans\\n"\n'.encode())
        stream.write(b'"Content-Type: text/plain; charset=UTF-8\\n"\n\n')
        write_po(stream, catalog, width=None, omit_header=True)
    return [entry.id for entry in catalog if entry.id and not entry.string]


if __name__ == "__main__":
    folders = [Path(name).resolve() for name in sys.argv[1:]]
    chosen = {catalog_of(folder, kind) for folder in folders for kind in (".py", ".html")}
    for file, messages in extract(chosen or None).items():
        if lacking := update(file, messages):
            print(f"{file.relative_to(ROOT)}: {len(lacking)} to translate")
