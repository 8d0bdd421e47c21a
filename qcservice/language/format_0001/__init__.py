"""Translates what format 0001 stored: finished English, with no template and values beside it.

This package is frozen. It serves only `OldMessage`, and no new text belongs in it.
"""

from functools import cache
from pathlib import Path

from qcservice.language.catalog import read_catalogs

from .matcher import Translator


def to_chinese(text: str) -> str:
    """Return the text with each sentence that is known in Chinese, and the others as they are."""
    return _translator().say(text)


@cache
def _translator() -> Translator:
    return Translator(read_catalogs(Path(__file__).parent.glob("*.po")))
