from collections.abc import Iterable
from difflib import get_close_matches


class MethodError(ValueError):
    """A method is wrong, or cannot be evaluated. `key` is the place in the method file."""

    def __init__(self, problem: str, key: str = "") -> None:
        super().__init__(f"{key}: {problem}" if key else problem)
        self.problem = problem
        self.key = key


def suggest(word: str, known: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    if nearest := [name for name in names if name.casefold() == word.casefold()] or (
        get_close_matches(word, names, n=1)
    ):
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from: {', '.join(names)}." if names else "There are none."
