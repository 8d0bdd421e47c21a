"""The sentence matcher, for the callers that do not yet pass a `Message`."""

import re
from collections.abc import Callable

from qcservice.messages import Message, OldMessage

from .rendering import translate

_ADDED = re.compile(
    r"(?<=; )(baseline of \d+ results .*|σ of the lot before)$|(^|(?<=, ))lot .+"
    r"|^from the command line$"
)


def say(text: str) -> str:
    return translate(text if isinstance(text, Message) else OldMessage(text))


def say_name(name: str) -> str:
    return say(name) if " " in name else translate(name)


def say_ending(text: str) -> str:
    return _ADDED.sub(lambda added: say(added[0]), translate(text))


filters: dict[str, Callable[[object, object], str]] = {
    "say": lambda _, text: say(str(text)),
    "say_name": lambda _, text: say_name(str(text)),
    "say_ending": lambda _, text: say_ending(str(text)),
}
