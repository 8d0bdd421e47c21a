"""Any instrument that sends lines of text, as lab.toml describes them."""

import codecs
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, Self

import regex  # unlike re, it can give up a match that takes too long
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    StrictBool,
    StrictStr,
    field_validator,
    model_validator,
)

from qcservice.instruments import Driver, InstrumentError, Message, Reading, Settings

from ._lines import ask

MAX_LINE = 500  # characters
MAX_MATCH = 1.0  # seconds for one pattern on one line

_UNITS = {"GN": "grain"}  # not giganewton


def _is_a_pattern(pattern: str) -> str:
    if "\b" in pattern:  # what TOML makes of \b between double quotes
        raise ValueError(Message("holds a backspace. Put the pattern in single quotes."))
    try:
        regex.compile(pattern)
    except (regex.error, RecursionError) as error:
        raise ValueError(Message("is not a regular expression: {error}.", error=error)) from None
    return pattern


Pattern = Annotated[StrictStr, AfterValidator(_is_a_pattern)]


class Channel(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    unit: StrictStr | None = None
    unit_group: StrictStr | None = None
    sign_group: StrictStr | None = None  # for a sign that something else parts from the digits

    @model_validator(mode="after")
    def _has_one_unit(self) -> Self:
        if (self.unit is None) == (self.unit_group is None):
            raise ValueError(Message('needs either unit ("" for none) or unit_group.'))
        return self


class TextSettings(Settings):
    request: StrictStr  # "" for an instrument that only sends
    terminator: Literal["\r\n", "\r", "\n", ""] = "\r\n"  # type: ignore[assignment]
    pattern: Pattern
    channels: dict[str, Channel]
    skip: tuple[Pattern, ...] = ()
    errors: tuple[Pattern, ...] = ()
    units: dict[str, StrictStr] = {}  # noqa: RUF012 (pydantic copies defaults)
    decimal_comma: StrictBool = False
    encoding: StrictStr = "ascii"

    @field_validator("encoding")
    @classmethod
    def _extends_ascii(cls, encoding: str) -> str:
        try:
            if b"0\r\n\\u0030+-".decode(encoding) == "0\r\n\\u0030+-":
                b"\xff".decode(encoding, "replace")
                return codecs.lookup(encoding).name
        except (LookupError, ValueError):
            pass
        raise ValueError(Message('must extend ASCII, as "latin-1", "cp437" and "utf-8" do.'))

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        groups = set(regex.compile(self.pattern).groupindex)
        used = {
            group
            for name, channel in self.channels.items()
            for group in (name, channel.unit_group, channel.sign_group)
            if group is not None
        }
        if not used:
            raise ValueError(Message("channels must name at least one group of the pattern."))
        if absent := sorted(used - groups):
            raise ValueError(
                Message(
                    "the pattern has no group (?P<{group}>...), as channels needs.", group=absent[0]
                )
            )
        if unused := sorted(groups - used):  # a forgotten sign would go unnoticed
            raise ValueError(
                Message('channels does not use the pattern\'s group "{group}".', group=unused[0])
            )
        try:
            self.request.encode(self.encoding)
        except UnicodeError:
            raise ValueError(
                Message("the request cannot be written in {encoding}.", encoding=self.encoding)
            ) from None
        return self


class Text(Driver[TextSettings]):
    settings_type = TextSettings
    listens_passively = True

    @property
    def channels(self) -> Mapping[str, str | None]:
        return {name: channel.unit for name, channel in self.settings.channels.items()}

    def fetch(self, channels: Sequence[str]) -> list[Reading]:
        settings = self.settings
        request = settings.request and settings.request + settings.terminator
        ask(self.link, request.encode(settings.encoding))
        while True:
            line = self.link.line(settings.encoding)
            if readings := self.parse(line, self.link.received, channels):
                return readings

    def hear(self, channels: Sequence[str]) -> list[Reading]:
        while heard := self.link.unasked(self.settings.encoding):
            if readings := self.parse(*heard, channels):
                return readings
        return []

    def parse(self, line: str, raw: bytes, channels: Sequence[str]) -> list[Reading]:
        """Return the readings in a line, or none if the line is to be skipped."""
        if len(line) > MAX_LINE:
            raise InstrumentError(
                Message("the instrument sent a line of over {limit} characters.", limit=MAX_LINE)
            )
        if "\ufffd" in line:
            raise InstrumentError(
                Message(
                    "the line {line} is not {encoding}. Check the encoding, baud rate and parity.",
                    line=repr(line[:60]),
                    encoding=self.settings.encoding,
                )
            )
        if any(_match(pattern, line) for pattern in self.settings.errors):
            raise InstrumentError(
                Message("the instrument reports {line} in place of a value.", line=repr(line[:60]))
            )
        echo = line == self.settings.request.strip()
        if echo or any(_match(pattern, line) for pattern in self.settings.skip):
            return []
        if not (match := _match(self.settings.pattern, line)):
            raise InstrumentError(
                Message("the pattern does not match the whole line {line}.", line=repr(line[:60]))
            )
        return [self._reading(name, match, raw) for name in channels or self.settings.channels]

    def _reading(self, name: str, match: regex.Match[str], raw: bytes) -> Reading:
        if not (channel := self.settings.channels.get(name)):
            raise InstrumentError(
                Message('there is no channel "{name}" in the settings.', name=name)
            )
        sign = _group(match, channel.sign_group)
        if sign not in ("", "+", "-"):
            raise InstrumentError(
                Message(
                    "the sign of {name} is {sign}, neither + nor -.",
                    name=name,
                    sign=repr(sign[:20]),
                )
            )
        digits = regex.sub(r"^([-+]) +", r"\1", sign + _group(match, name))
        if self.settings.decimal_comma:
            if "." in digits:  # it may part thousands
                raise InstrumentError(
                    Message(
                        "{name} is {digits}, but decimal_comma is set.",
                        name=name,
                        digits=repr(digits[:60]),
                    )
                )
            digits = digits.replace(",", ".")
        unit = channel.unit
        if unit is None:
            if not (sent := _group(match, channel.unit_group)):
                raise InstrumentError(
                    Message("{name} came without a unit, so it may be unstable.", name=name)
                )
            unit = (_UNITS | self.settings.units).get(sent, sent)
        return Reading(name, digits, unit, raw)


def _group(match: regex.Match[str], name: str | None) -> str:
    return (match[name] or "").strip() if name else ""


def _match(pattern: str, line: str) -> regex.Match[str] | None:
    try:
        return regex.fullmatch(pattern, line, timeout=MAX_MATCH)
    except TimeoutError:
        raise InstrumentError(
            Message(
                "the pattern {pattern} takes too long on {line}. "
                "Avoid a repetition within a repetition.",
                pattern=repr(pattern[:60]),
                line=repr(line[:60]),
            )
        ) from None
