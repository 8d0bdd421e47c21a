"""What a driver is, and what it returns."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal
from typing import ClassVar, Generic, TypeVar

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
                f"{self.channel} is {self.digits[:60]!r}, not a number.", self.raw
            )

    @property
    def value(self) -> Decimal:
        return Decimal(self.digits)

    @staticmethod
    def is_number(text: str) -> bool:
        return bool(_NUMBER.fullmatch(text)) and math.isfinite(float(text))


class Driver(ABC, Generic[S]):
    """One protocol. Making a driver opens nothing; one thread uses it at a time."""

    settings_type: ClassVar[type[Settings]] = Settings
    default_channel: ClassVar[str | None] = None  # needed only where there are several
    repeats_result: ClassVar[bool] = False  # it hands out its last result again and again

    def __init__(self, settings: S) -> None:
        self.settings = settings
        self.link = Link(settings)

    @property
    def channels(self) -> Mapping[str, str | None] | None:
        """Each channel with its unit, or None for what only a reply can tell."""
        return None

    @abstractmethod
    def fetch(self, channels: Sequence[str]) -> list[Reading]:
        """Ask for these channels, or for all if none is named. Raise InstrumentError on doubt."""

    def start(self) -> None:
        """Start a determination, for `fetch` to wait for. Only some instruments have one."""
        raise InstrumentError("this instrument has no determination to start.")

    @classmethod
    def can_start(cls) -> bool:
        return cls.start is not Driver.start

    def read(self, channels: Sequence[str] = (), start: bool = False) -> list[Reading]:
        with self.link.reading():
            if start:
                self.start()
            return self.fetch(channels)

    def close(self) -> None:
        self.link.close()
