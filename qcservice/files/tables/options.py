"""What a user can say about a table, to settle what the file leaves in doubt.

A message mentions an option through `option`, which reads as a flag of the command line.
A page calls `name_fields`, and the message then names the fields of its form instead.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Literal

from qcservice.files.numbers import DecimalMark
from qcservice.messages import Message, replaced

DateOrder = Literal["dmy", "mdy", "ymd", "excel"]  # the last is for serial numbers


@dataclass(frozen=True)
class TableOptions:
    """The options of every command that reads a table. None means that one is not given."""

    decimal: DecimalMark | None = None
    sheet: str | None = None
    encoding: str | None = None
    rows: str | None = None  # such as "3-40,45-"
    where: tuple[str, ...] = ()  # each is COLUMN=TEXT
    hidden: Literal["use", "skip"] | None = None
    skip_non_numbers: bool = False
    dates: DateOrder | None = None


def option(flag: str, value: str | None = None) -> Message:
    """Return the mention of an option, such as "--rows" or "--rows 2-40", to put in a message."""
    if value is None:
        return Message("{flag}", flag=flag)
    return Message("{flag} {flag_value}", flag=flag, flag_value=value)


def choice(flag: str, *words: str) -> Message:
    """Return a mention such as "--hidden use or skip". A form's list has words of its own."""
    return worded(option(flag, either(words)), on_form=option(flag))


def give(mention: Message) -> Message:
    """Return a request such as "give --unit". On a form it asks to use the field."""
    return worded(
        Message("give {option}", option=mention), on_form=Message("use {option}", option=mention)
    )


def either(words: Iterable[str]) -> str:
    """Return the words with "or" between them."""
    return reduce(lambda one, other: Message("{one} or {other}", one=one, other=other), words)


def worded(text: Message, on_form: Message) -> Message:
    """Return the text, with another wording that `name_fields` puts in its place."""
    wordings = {"with_flags": text, "on_form": on_form}  # the second is carried, but not shown
    return Message("{with_flags}", **wordings)


def name_fields(text: str, labels: Mapping[str, str]) -> str:
    """Return the text with the label of a form's field for each flag that is in `labels`.

    >>> text = Message("Choose one with {option}.", option=option("--where", "lot=A"))
    >>> text
    'Choose one with --where lot=A.'
    >>> name_fields(text, {"--where": "Only rows with"})
    'Choose one with lot=A in the field "Only rows with".'
    """

    def for_form(message: Message) -> str | None:
        match message.values:
            case {"with_flags": _, "on_form": wording}:
                return name_fields(wording, labels)
            case {"flag": flag, "flag_value": value} if flag in labels:
                return Message('{value} in the field "{label}"', value=value, label=labels[flag])
            case {"flag": flag} if flag in labels:
                return Message('the field "{label}"', label=labels[flag])
        return None

    return replaced(text, for_form)


def options_named(text: str) -> list[str]:
    """Return the flags of the options that a text mentions, in order. Ask before `name_fields`.

    >>> options_named(Message("Give {a} or {b}.", a=option("--dates"), b=option("--rows", "2-")))
    ['--dates', '--rows']
    """
    if not isinstance(text, Message):
        return []
    if "flag" in text.values:
        return [text.values["flag"]]
    return list(dict.fromkeys(f for value in text.values.values() for f in options_named(value)))
