"""The catalogues of translations, and the language that this thread speaks."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Literal

Language = Literal["en", "zh"]
LANGUAGES: dict[Language, str] = {"en": "English", "zh": "简体中文"}
OF_HTML = ".templates.po"  # HTML has entries of its own, with tags and %(name)s in them

_language: ContextVar[Language] = ContextVar("language", default="en")


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    """Make this the current language of the thread, until the end of the `with`."""
    token = _language.set(language)
    try:
        yield
    finally:
        _language.reset(token)


def current() -> Language:
    """Return the language that this thread speaks: English, except within `speaking`."""
    return _language.get()


@cache
def translations(language: Language, of_html: bool = False) -> dict[str, str]:
    """Return the translation of each template of a message, or else of each text in HTML."""
    files = (Path(__file__).parent / language).glob("*.po")
    return read_catalogs(file for file in files if file.name.endswith(OF_HTML) == of_html)


def read_catalogs(files: Iterable[Path]) -> dict[str, str]:
    """Return the finished entries of these files.

    Obsolete entries count too: the code no longer has their messages, but a database may.
    """
    from babel.messages.pofile import read_po  # a lab that speaks English never needs it

    found: dict[str, str] = {}
    for file in sorted(files):
        with file.open("rb") as stream:
            catalog = read_po(stream)
        entries = (*catalog.obsolete.values(), *catalog)
        found |= {str(e.id): str(e.string) for e in entries if e.id and e.string and not e.fuzzy}
    return found
