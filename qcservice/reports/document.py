"""What all reports share: the templates, and figures set into the text."""

import re
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

from jinja2 import FileSystemLoader
from markupsafe import Markup

from qcservice import language
from qcservice.uncertainty.wording import typeset

_templates = language.html_templates(FileSystemLoader(Path(__file__).parent / "templates"))


def _number(value: float | None, digits: int = 3) -> str:
    return "–" if value is None else typeset(f"{value:z.{digits}g}")


def _typeset(text: str) -> str:
    return typeset(language.translate(text))


_templates.filters.update(number=_number, typeset=_typeset)


def document(template: str, title: str, facts: Mapping[str, str], **context: object) -> str:
    """Return a report as HTML, from a template that extends base.html.

    `facts` are the lines under the title, each a name and a text.
    """
    return _templates.get_template(template).render(
        context, title=title, facts=facts, version=version("qcservice"), language=language.current()
    )


def inline(svg: bytes) -> Markup:
    """Return an SVG for a page: without its prologue, and ids that the next figure would repeat."""
    text = svg.decode()
    text = re.sub(r"<metadata>.*?</metadata>", "", text[text.index("<svg") :], flags=re.DOTALL)
    return Markup(re.sub(r'<g id="\w+_\d+"', "<g", text))  # matplotlib has escaped the text
