"""Makes the text of a mail from its template in lab/mail/templates.

In a template, `_` is `Message`. So the outbox holds English, which is translated when it is sent.
Filters, macros and `~` give plain text, which stays English: use `join` and `sentences` instead.
"""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from qcservice.control.wording import describe_limits
from qcservice.lab import wording
from qcservice.lab.model import Lab
from qcservice.messages import Message, join, term

if TYPE_CHECKING:
    from jinja2 import Environment

TEMPLATES = Path(__file__).parents[1] / "mail" / "templates"


def mail_text(template: str, lab: Lab, **values: object) -> str:
    """Return the template of this name filled in, as a message without a line break at its end."""
    *parts, last = _templates().get_template(template).generate(lab=lab, **values)
    return join("", [*parts, last.removesuffix("\n")])


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined  # commands start without it

    templates = Environment(
        loader=FileSystemLoader(TEMPLATES),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
    )
    templates.globals.update(
        _=Message,
        term=term,
        join=join,
        sentences=lambda *parts: join(" ", parts),
        wording=wording,
        describe_limits=describe_limits,
    )
    return templates
