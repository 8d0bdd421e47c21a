"""A folder into which a Metrohm titrator writes PC/LIMS reports."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Annotated

from pydantic import Field, StrictStr, field_validator

from qcservice.instruments import (
    Driver,
    InstrumentError,
    Message,
    NoNewResult,
    Reading,
    Seconds,
    Settings,
)
from qcservice.messages import join

from ._pclims_folder import SLACK, Arrival, Folder, cause_of
from ._pclims_report import CHANNELS, MAX_BYTES, Report, may_be_report, parse

POLL = 0.1  # seconds between two looks at a report that is being written


class PcLimsSettings(Settings):
    timeout: Seconds = 10  # for a report to be written to its end
    method: Annotated[StrictStr, Field(min_length=1)] | None = None
    max_age: Seconds = 600
    # Two hours let a titrator's clock miss the change to summer time.
    clock_tolerance: Annotated[float, Field(ge=0)] = 7200

    @field_validator("port", mode="before")
    @classmethod
    def _is_a_folder(cls, port: object) -> object:
        if isinstance(port, str) and not (
            PurePosixPath(port).is_absolute() or PureWindowsPath(port).is_absolute()
        ):
            raise ValueError(
                Message("must be the full path of a folder, such as /srv/reports or D:/LIMS.")
            )
        return port


@dataclass
class File:
    """A file that has arrived lately. It holds a report, or else has a problem."""

    arrival: Arrival
    arrived: float
    raw: bytes = b""
    report: Report | None = None
    problem: str = ""
    unfinished: bool = False
    misdated: bool = False
    handled: bool = False
    early: bool = False  # it was there before listening began, so only `fetch` gives it

    def error(self, problem: object = None) -> InstrumentError:
        return InstrumentError(
            join(": ", [self.arrival.path.name, problem or self.problem]), self.raw
        )


class PcLims(Driver[PcLimsSettings]):
    settings_type = PcLimsSettings
    default_channel = "EP1"

    def __init__(self, settings: PcLimsSettings) -> None:
        super().__init__(settings)
        self._folder = Folder(Path(settings.port), settings.max_age)
        self._files: list[File] = []  # in the order of arrival
        self._next_look = 0.0
        self._listening = False

    @property
    def channels(self) -> Mapping[str, str | None]:
        return CHANNELS

    def fetch(self, channels: Sequence[str]) -> list[Reading]:
        """Return the newest report's readings. An earlier report is another sample's.

        So a bad newest report is an error, and is never replaced by an earlier one.
        """
        self._look()
        while (newest := self._newest()) and newest.unfinished:
            if not self.link.pause(POLL):
                raise newest.error()
            self._look()
        for file in self._files:
            if file is not newest and not file.unfinished:
                self._claim(file)
        if newest and self._claim(newest):
            return self._readings(newest, channels)
        folder, seconds = self.settings.port, f"{self.settings.max_age:g}"
        if method := self.settings.method:
            raise NoNewResult(
                Message(
                    'no new report of the method "{method}" has come into {folder} in the last '
                    "{seconds} s (max_age).",
                    method=method,
                    folder=folder,
                    seconds=seconds,
                )
            )
        raise NoNewResult(
            Message(
                "no new report has come into {folder} in the last {seconds} s (max_age).",
                folder=folder,
                seconds=seconds,
            )
        )

    def hear(self, channels: Sequence[str]) -> list[Reading]:
        if not self._listening or time.monotonic() >= self._next_look:
            self._look()
        if not self._listening:
            self._listening = True
            for file in self._files:
                file.early = True
            return []
        for file in self._files:
            if not file.unfinished:
                if not file.early and self._claim(file):
                    return self._readings(file, channels)
            elif not file.handled and time.time() - file.arrived > self.settings.timeout:
                file.handled = True  # said once; it counts again if it is ever finished
                raise file.error()
        return []

    def close(self) -> None:
        self._listening = False

    def _claim(self, file: File) -> bool:
        """Mark a file as handled, and return whether it is handed out for the first time."""
        if file.handled:
            return False
        new = not file.raw or self.keep(file.raw)
        file.handled = True  # only now: it must not be lost if it could not be stored
        return new

    def _readings(self, file: File, channels: Sequence[str]) -> list[Reading]:
        if file.misdated:  # an archive that is copied in is one fault
            for other in self._files:
                other.handled |= other.misdated
        if file.report is None:
            raise file.error()
        try:
            return file.report.readings(channels)
        except InstrumentError as error:
            raise file.error(error) from None

    def _newest(self) -> File | None:
        """Return the newest file by the titrator's clock, since a copy can arrive late."""
        dated = [(f.report.time, f.arrival.order, f) for f in self._files if f.report]
        newest = max(dated)[2] if dated else None
        for file in self._files:
            if not file.report and (newest is None or file.arrival.order > newest.arrival.order):
                newest = file
        return newest

    def _look(self) -> None:
        began = time.monotonic()
        arrivals = self._folder.arrivals()
        # A large folder on a slow share must not be listed without rest.
        self._next_look = began + min(10 * (time.monotonic() - began), self.settings.max_age / 4)
        oldest = time.time() - self.settings.max_age
        recent = [file for file in self._files if file.arrived >= oldest]
        files = {f.arrival.path: File(f.arrival, f.arrived) for f in recent if f.unfinished}
        warned = {f.arrival.path for f in recent if f.unfinished and f.handled}
        for arrival in arrivals:
            files.setdefault(arrival.path, File(arrival, arrival.time or time.time()))
        loaded = [file for file in files.values() if self._load(file)]
        for file in loaded:
            file.handled = file.unfinished and file.arrival.path in warned
        # Of several that came together, only the titrator knows which was first.
        loaded.sort(key=lambda f: (f.report.time.timestamp() if f.report else 0, f.arrival.order))
        self._files = [file for file in recent if not file.unfinished] + loaded

    def _load(self, file: File) -> bool:
        """Read a file into `file`. Return False if it is no report for this instrument."""
        try:
            with file.arrival.path.open("rb") as stream:
                raw = stream.read(MAX_BYTES + 1)
            if not may_be_report(raw):
                return False
            file.raw = raw
            report = parse(raw)
        except FileNotFoundError:
            return False
        except OSError as error:  # Windows locks a file while it is written
            file.unfinished = True
            file.problem = Message("it cannot be read: {cause}.", cause=cause_of(error))
        except InstrumentError as error:
            file.problem = str(error)
        else:
            if report is not None:
                return self._admit(file, report)
            file.unfinished, file.problem = True, Message("it has not been written to its end.")
        return True

    def _admit(self, file: File, report: Report) -> bool:
        if self.settings.method not in (None, report.method):
            return False
        age = time.time() - report.time.timestamp()
        if file.arrival.time is None and not -SLACK <= age <= self.settings.max_age:
            return False
        if abs(age) > self.settings.max_age + self.settings.clock_tolerance:
            file.raw, file.misdated = b"", True
            file.problem = Message(
                "it is dated {time}, so it is not taken for a new result. "
                "If it is one, set the titrator's clock, or raise clock_tolerance.",
                time=f"{report.time:%Y-%m-%d %H:%M}",
            )
        else:
            file.report = report
        return True
