"""Shows messages, pages, mail, reports and charts in English or Chinese."""

from .catalog import LANGUAGES, Language, current, speaking
from .rendering import translate
from .templates import gettext, install

__all__ = [
    "LANGUAGES",
    "Language",
    "current",
    "gettext",
    "install",
    "speaking",
    "translate",
]
