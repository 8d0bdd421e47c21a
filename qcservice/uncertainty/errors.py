"""The error of a wrong method, and the hint that goes with an unknown name."""

from collections.abc import Iterable
from difflib import get_close_matches

from qcservice.messages import Message, join


class MethodError(ValueError):
    """A method is wrong, or cannot be evaluated. `key` is the place in the method file."""

    def __init__(self, problem: str, key: str = "") -> None:
        super().__init__(join(": ", [key, problem]))
        self.problem = problem
        self.key = key


def nearest(word: str, known: Iterable[str]) -> str | None:
    """Return the known name of which the word is likely a misspelling, or None."""
    names = list(known)
    same = [name for name in names if name.casefold() == word.casefold()]
    return next(iter(same or get_close_matches(word, names, n=1)), None)


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a hint for an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    if (name := nearest(word, names)) is not None:
        return Message('Did you mean "{name}"?', name=name)
    if names:
        return Message("Choose from: {names}.", names=", ".join(names))
    return Message("There are none.")
