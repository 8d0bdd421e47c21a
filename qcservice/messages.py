"""The text that qcservice writes: English that remembers how it was made, and so can be translated.

    >>> late = Message("Result {id} came late.", id=7)
    >>> late, late.template, late.values
    ('Result 7 came late.', 'Result {id} came late.', {'id': '7'})

A message is a `str`, so programs, logs and JSON get its English. But `+`, f-strings and the methods
of `str` give plain text, which stays English. Put messages together with `Message` and `join`.
`qcservice.language.translate` shows a message in another language. Plain text, such as a person's
own words, is never translated.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

# A message as JSON. This form is stored, so add to it but never change it.
Source = str | dict[str, Any]


class Message(str):
    """A template with its values. Write the template as a literal, so that it can be extracted.

    Each `{name}` takes a value, which is made text at once: format a number before you pass it.
    A value that is a message, or an error that was raised with one, is translated too.
    """

    __slots__ = ("template", "values")
    template: str
    values: Mapping[str, str]

    def __new__(cls, template: str, /, **values: object) -> Self:
        texts = {name: str(value) for name, value in values.items()}
        return cls._made(template.format_map(texts), template, texts)

    @classmethod
    def _made(cls, english: str, template: str, values: Mapping[str, str]) -> Self:
        made = str.__new__(cls, english)
        made.template, made.values = template, values
        return made

    def __str__(self) -> str:
        return self  # so that `str(error)` keeps the message that the error was raised with

    def __reduce__(self) -> tuple[Any, ...]:
        return self._made, (english(self), self.template, self.values)

    def __deepcopy__(self, _: object) -> Self:
        return self


class Series(Message):
    """Several texts in a row, which `join` makes. Its template is what stands between them."""

    __slots__ = ()


class Edited(Message):
    """A text with its capital or its full stop changed. Its template names the change."""

    __slots__ = ()


class OldMessage(Message):
    """Finished English that format 0001 stored, without its template and values."""

    __slots__ = ()

    def __new__(cls, text: str, /) -> Self:
        return cls._made(text, "", {})


def term(word: str) -> Message:
    """Return a stored word, such as a state, a kind or a role, as a message.

    The word must be one of a constant whose comment says "Shown through `term`".
    """
    return word if isinstance(word, Message) else Message._made(word, word, {})


def join(separator: str, parts: Iterable[object]) -> str:
    """Return the parts in a row, without the empty ones, and each still translatable.

    Each language has its own forms of the separators " ", ", ", "; " and ": ".

    >>> join(" ", [Message("Run the control."), "", None, Message("It is overdue.")])
    'Run the control. It is overdue.'
    """
    texts = [str(part) for part in parts if part]
    if len(texts) == 1:
        return texts[0]
    if not any(isinstance(text, Message) for text in texts):
        return separator.join(texts)
    return Series._made(separator.join(texts), separator, {str(n): t for n, t in enumerate(texts)})


def capitalized(text: object) -> str:
    """Return the text with a capital at its start, as for a message that begins a sentence."""
    return _edited("capitalized", str(text))


def uncapitalized(text: object) -> str:
    """Return the text with a small first letter, as for a message that goes on after a colon."""
    return _edited("uncapitalized", str(text))


def without_stop(text: object) -> str:
    """Return the text without the full stop at its end, as for a message within a sentence."""
    return _edited("without stop", str(text))


def english(data: Any) -> Any:
    """Return a text, or nested lists, tuples and dicts, with plain English for each message."""
    match data:
        case Message():
            return str.__str__(data)
        case dict():
            return {english(key): english(value) for key, value in data.items()}
        case list() | tuple():
            return type(data)(map(english, data))
    return data


def replaced(text: str, replace: Callable[[Message], str | None]) -> str:
    """Return the text with each message in it replaced, unless `replace` gives None for it."""
    if not isinstance(text, Message):
        return text
    if (other := replace(text)) is not None:
        return other
    return _rebuilt(text, {name: replaced(value, replace) for name, value in text.values.items()})


def to_source(text: str) -> Source:
    """Return what a text was made of, as JSON, for `from_source`."""
    if not isinstance(text, Message):
        return text
    values = {name: to_source(value) for name, value in text.values.items()}
    match text:
        case OldMessage():
            return {"english": english(text)}
        case Series():
            return {"separator": text.template, "parts": list(values.values())}
        case Edited():
            return {"edit": text.template, "text": values["text"]}
    return {"template": text.template, "values": values} if values else {"template": text.template}


def from_source(source: Source) -> str:
    """Return the text that `to_source` took apart.

    >>> from_source(to_source(Message("Lot {lot} has expired.", lot="B2"))).values
    {'lot': 'B2'}
    """
    match source:
        case str():
            return source
        case {"english": text}:
            return OldMessage(text)
        case {"separator": separator, "parts": parts}:
            return join(separator, map(from_source, parts))
        case {"edit": edit, "text": text}:
            return _edited(edit, from_source(text))
    values = {name: from_source(value) for name, value in source.get("values", {}).items()}
    return Message(source["template"], **values)


def _rebuilt(message: Message, values: Mapping[str, str]) -> str:
    match message:
        case OldMessage():
            return message
        case Series():
            return join(message.template, values.values())
        case Edited():
            return _edited(message.template, values["text"])
    return Message(message.template, **values)


def _edited(edit: str, text: str) -> str:
    match edit:
        case "capitalized":
            changed = text[:1].upper() + text[1:]
        case "uncapitalized":
            changed = text[:1].lower() + text[1:]
        case _:
            changed = text.rstrip(".")
    if not isinstance(text, Message):
        return changed
    return text if changed == text else Edited._made(changed, edit, {"text": text})
