"""What a driver is, and what it returns."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal
from typing import ClassVar, Generic, TypeVar

from qcservice.messages import Message

from .errors import InstrumentError
from .link import Link
from .settings import Settings

_NUMBER = re.compile(r"[-+]?([0-9]{1,40}(\.[0-9]{0,60})?|\.[0-9]{1,60})([eE][-+]?[0-9]{1,3})?")

S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class Reading:
    """One value from one channel. Digits that are not a plain number are refused."""

    channel: str
    digits: str  # as sent, with trailing zeros
    unit: str
    raw: bytes
    time: datetime = field(default_factory=lambda: datetime.now(UTC))

    def __post_init__(self) -> None:
        if not self.is_number(self.digits):
            raise InstrumentError(
                Message(
                    "{channel} is {digits}, not a number.",
                    channel=self.channel,
                    digits=repr(self.digits[:60]),
                ),
                self.raw,
            )

    @property
    def value(self) -> Decimal:
        return Decimal(self.digits)

    @staticmethod
    def is_number(text: str) -> bool:
        return bool(_NUMBER.fullmatch(text)) and math.isfinite(float(text))


class Driver(ABC, Generic[S]):
    """The base class of a driver, which speaks one protocol.

    Making a driver opens nothing. One thread uses it at a time.
    """

    settings_type: ClassVar[type[Settings]] = Settings
    default_channel: ClassVar[str | None] = None  # needed only where there are several
    repeats_result: ClassVar[bool] = False  # it hands out its last result again and again
    listens_passively: ClassVar[bool] = False  # `hear` sends nothing and takes nothing away
    shares_line: ClassVar[bool] = False  # several addressed devices can be on one port

    def __init__(self, settings: S) -> None:
        self.settings = settings
        self.link = Link(settings)
        # Call it with a result that is handed out only once, before parsing. It stores the bytes,
        # and returns False if it has stored the same before.
        self.keep: Callable[[bytes], bool] = lambda raw: True
        self.under_way = False  # `hear` last saw a determination that has not ended
        self._just_identified = False

    @classmethod
    def check_settings(cls, settings: Settings) -> None:
        """Raise ValueError for valid settings that this driver cannot honour."""
        if settings.serial is not None and not cls.can_identify():
            raise ValueError(
                Message("this driver cannot ask for a serial number. Leave out serial.")
            )

    @property
    def channels(self) -> Mapping[str, str | None] | None:
        """Each channel with its unit. None stands for what only a reply can tell."""
        return None

    @abstractmethod
    def fetch(self, channels: Sequence[str]) -> list[Reading]:
        """Ask for these channels, or for all if none is named. Raise InstrumentError on doubt."""

    def start(self) -> None:
        """Start a determination, for `fetch` to wait for. Only some instruments have one."""
        raise InstrumentError(Message("this instrument has no determination to start."))

    @classmethod
    def can_start(cls) -> bool:
        return cls.start is not Driver.start

    def hear(self, channels: Sequence[str]) -> list[Reading]:
        """Return a determination that is new since the last call, or []. Do not wait for one."""
        raise InstrumentError(Message("this instrument sends nothing by itself."))

    @classmethod
    def can_listen(cls) -> bool:
        return cls.hear is not Driver.hear

    def serial_number(self) -> str:
        """Ask the instrument for its serial number, and return it.

        Pass over lines that are not the answer: `listen` gets them later.
        """
        raise InstrumentError(
            Message("this driver cannot ask for a serial number. Leave out serial.")
        )

    @classmethod
    def can_identify(cls) -> bool:
        return cls.serial_number is not Driver.serial_number

    def read(self, channels: Sequence[str] = (), start: bool = False) -> list[Reading]:
        """Return the readings of these channels, after checking the serial number.

        With `start`, first start a determination.
        """
        with self.link.reading():
            self.check_serial()
            if start:
                self.start()
            readings = self.fetch(channels)
            if not self.link.identified:  # the port has been opened anew on the way
                self.check_serial()
            return readings

    def listen(self, channels: Sequence[str] = ()) -> list[Reading]:
        """Return a determination that the instrument has made by itself, or [] after a moment.

        Listening begins with the first call, and ends with `close`.
        """
        if self.link.settling():
            return []
        with self.link.reading():
            if not self.link.identified:
                self._check_serial_while_listening()
            self._just_identified = False
            readings = self.hear(channels)
            if readings and not (self._just_identified and self.link.identified):
                try:
                    self._check_serial_while_listening()
                except InstrumentError as error:
                    if readings[0].raw not in error.raw:
                        error.raw = readings[0].raw + error.raw
                    raise
            if not (readings or self.listens_passively):
                self.link.rest()
            return readings

    def check_serial(self) -> None:
        """Raise `InstrumentError` if the serial number is not the one in the settings.

        `read` and `listen` call this. So must a `hear`, before it takes a one-time result.
        """
        if (expected := self.settings.serial) is None:
            return
        if (found := self.serial_number().strip()) != expected:
            raise InstrumentError(
                Message(
                    "the instrument on {port} has the serial number {found}, not {expected}. "
                    "Check whether cables were swapped.",
                    port=self.settings.port,
                    found=repr(found[:60]),
                    expected=repr(expected),
                ),
                self.link.received,
            )
        self.link.identified = self._just_identified = True

    def _check_serial_while_listening(self) -> None:
        if self.settings.serial is not None:
            with self.link.keeping_unasked() if self.listens_passively else nullcontext():
                self.check_serial()

    def close(self) -> None:
        self.link.close()
