"""The text of a Metrohm PC/LIMS report. What its columns mean is inferred from real files."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from qcservice.instruments import InstrumentError, Message, Reading

MAX_BYTES = 1_000_000
MAX_DEPTH = 16  # real reports have 5

CHANNELS: dict[str, str | None] = {f"EP{n}": "mL" for n in range(1, 10)} | {"sample_size": None}

_OPENING = b"$S PC/LIMS "
_VOLUMETRIC = re.compile(r"Mode \d+\t[^\t]*\t(DET|MET) ")  # others may not begin with a volume


@dataclass
class Section:
    name: str
    rows: list[list[str]] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)

    def find(self, *path: str) -> list[Section]:
        """Return the sections at this path of names.

        Names repeat, and end in versions that vary, so only the start of each is compared.
        """
        found = [self]
        for name in path:
            found = [s for outer in found for s in outer.sections if s.name.startswith(f"{name} ")]
        return found

    def row(self, *path: str, columns: int) -> list[str]:
        rows = [row for section in self.find(*path) for row in section.rows]
        if len(rows) != 1 or len(rows[0]) < columns:
            raise InstrumentError(
                Message(
                    "its section {section} is missing, or has an unknown layout.", section=path[-1]
                )
            )
        return rows[0]


@dataclass(frozen=True)
class Report:
    raw: bytes
    root: Section
    method: str
    time: datetime  # by the titrator's clock, which is taken to show this computer's zone
    version: str
    outcome: str

    def readings(self, channels: Sequence[str]) -> list[Reading]:
        """Return the readings of these channels, or all in the report if none is named."""
        if self.outcome != "Regular without errors":
            raise InstrumentError(
                Message("the determination ended as {outcome}.", outcome=repr(self.outcome[:60]))
            )
        if not self.version.startswith("original"):  # it would count a second time
            raise InstrumentError(
                Message("it is not the original, but {version}.", version=repr(self.version[:60]))
            )
        values = {}
        if list(channels) != ["sample_size"]:
            values = {f"EP{n}": (volume, "mL") for n, volume in enumerate(self._volumes(), 1)}
        _, _, size, unit, *_ = self.root.row("Sample data", columns=4)  # not shown
        if size:
            values["sample_size"] = size, unit
        for name in channels or ([] if values else ["EP1"]):
            if name not in values:
                raise InstrumentError(
                    Message("it has no {name}. Check that the titration found one.", name=name)
                )
        return [Reading(name, *values[name], self.raw) for name in channels or values]

    def _volumes(self) -> list[str]:
        modes = [mode for mode in self.root.find("DETERM", "Mode") if mode.find("EP")]  # not shown
        rows = [row for mode in modes for section in mode.find("EP") for row in section.rows]
        if rows and len(modes) > 1:
            raise InstrumentError(
                Message("it holds several titrations, so its endpoints are ambiguous.")
            )
        if rows and not (_VOLUMETRIC.match(modes[0].name) and all(len(r) >= 6 for r in rows)):
            raise InstrumentError(
                Message("its endpoints have an unknown layout. DET and MET are known.")
            )
        return [row[0] for row in rows]


def may_be_report(raw: bytes) -> bool:
    """Return whether the bytes may be a report, even one that has only begun.

    Its space may also be reserved but not yet filled.
    """
    return _OPENING.startswith(raw[: len(_OPENING)].rstrip(b"\0"))


def parse(raw: bytes) -> Report | None:
    """Return the report, or None as long as its outermost section has not closed."""
    if len(raw) > MAX_BYTES:
        raise InstrumentError(Message("it is larger than {limit} bytes.", limit=f"{MAX_BYTES:,}"))
    if not may_be_report(raw):
        raise InstrumentError(Message("it is not a PC/LIMS report."))
    if b"\0" in raw or (root := _sections(raw.decode("latin-1"))) is None:
        return None
    properties = root.row("DETERM", "Props", columns=7)  # not shown
    method, _, _, _, written, version, outcome, *_ = properties
    try:
        time = datetime.strptime(written, "%Y-%m-%d %H:%M:%S").astimezone()
    except (ValueError, OverflowError, OSError):
        raise InstrumentError(
            Message("its time is {written}, not a date.", written=repr(written[:60]))
        ) from None
    return Report(raw, root, method, time, version, outcome)


def _sections(text: str) -> Section | None:
    *lines, rest = re.split(r"\r?\n", text)  # splitlines() would also split at \x85
    opened: list[Section] = []
    for number, line in enumerate(lines, 1):
        if line.startswith("$S "):
            if len(opened) == MAX_DEPTH:
                raise InstrumentError(
                    Message("its sections nest more than {limit} deep.", limit=MAX_DEPTH)
                )
            opened.append(Section(line[3:]))
        elif not opened:
            raise InstrumentError(Message("it does not begin with a section."))
        elif line != "$E":
            opened[-1].rows.append(line.split("\t"))
        elif len(opened) > 1:
            closed = opened.pop()
            opened[-1].sections.append(closed)
        elif "".join([*lines[number:], rest]).strip():
            raise InstrumentError(Message("it goes on after its end."))
        else:
            return opened[0]
    return None
