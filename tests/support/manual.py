"""The manual's pages, their examples, and the commands that they name."""

import re
import shlex
import textwrap

from typer.main import get_command

from qcservice.cli import app
from qcservice.cli.study.cases import Cases

from .labs import ROOT

DOCS = ROOT / "docs"
PAGES = {
    file.name: file.read_text(encoding="utf-8")
    for file in (ROOT / "README.md", *sorted(DOCS.glob("*.md")))
}
CLI = get_command(app)


def blocks(name):
    """The language and the text of each block of code, fenced or indented."""
    found = re.finditer(r"(?m)^ *```(\w*)\n((?s:.*?))^ *```|(?<=\n\n)((?:    .*\n)+)", PAGES[name])
    return [(m[1] or "", m[2] or textwrap.dedent(m[3])) for m in found]


def calls(text):
    """The arguments of each qcservice command in a block, without its [optional] ones."""
    lines = re.findall(r"(?m)(?:^|uv run |\$\()qcservice (.*?)\)?$", text.replace("\\\n", " "))
    return [shlex.split(re.sub(r"\[--.*?]", "", line), comments=True) for line in lines]


def unknown(words):
    """The subcommand or the options that the command line does not have."""
    command, words = CLI, list(words)
    while hasattr(command, "commands") and words:
        if words[0] in command.commands:
            command = command.commands[words.pop(0)]
        elif isinstance(command, Cases):
            command = next(iter(command.commands.values()))
        elif words[0].startswith("--"):
            break
        else:
            return words[:1]
    offered = {"--help", *(o for p in command.params for o in (*p.opts, *p.secondary_opts))}
    return [option for option in re.findall(r"--[\w-]+", " ".join(words)) if option not in offered]
