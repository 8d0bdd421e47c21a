"""Shows messages, pages, mail, reports and charts in English or Chinese."""

from .catalog import LANGUAGES, Language, current, speaking
from .rendering import translate
from .templates import gettext, html_templates

__all__ = [
    "LANGUAGES",
    "Language",
    "current",
    "gettext",
    "html_templates",
    "speaking",
    "translate",
]
