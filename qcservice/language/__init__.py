"""Shows messages, pages, mail, reports and charts in English or Chinese."""

from .catalog import LANGUAGES, Language, current, speaking
from .rendering import translate
from .templates import gettext, install
from .transition import say, say_ending, say_name

__all__ = [
    "LANGUAGES",
    "Language",
    "current",
    "gettext",
    "install",
    "say",
    "say_ending",
    "say_name",
    "speaking",
    "translate",
]
