"""A lab as the daemon uses it: lab.toml with its drivers and methods found and fitted together."""

import hashlib
import json
import os
import socket
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from qcservice.files import FileError
from qcservice.instruments import Driver, InstrumentError, Reading, Settings
from qcservice.language import Language
from qcservice.messages import Message
from qcservice.store.periods import ChartSetup
from qcservice.uncertainty import Calibration, Method
from qcservice.uncertainty.errors import suggest
from qcservice.uncertainty.units import UnitError, convert

from .config.backup_config import FOLDER, BackupTable
from .config.bench_config import ONLY_BENCH, VARIABLE, BenchTable
from .config.config import CheckTable, WebTable
from .config.email_config import EmailTable
from .lots import Lot, MaterialUse

R = TypeVar("R", bound=Reading)


class LabError(Exception):
    """The lab cannot do its job now, though its files are right."""


class NoResult(LabError):
    """A run's method cannot give a result. Someone must hear of that."""


@dataclass(frozen=True)
class WrittenCalibration:
    instrument: str
    channel: str | None  # None: whatever is typed in from this instrument
    table: Calibration
    written: Mapping[str, Any]  # as it stands in lab.toml


@dataclass(frozen=True)
class Instrument:
    """An instrument with a port: its driver, its settings, and the bench that it stands at.

    `Lab.instrument` returns one, and `Lab` has an example.
    """

    name: str
    driver_name: str
    driver: type[Driver[Any]]
    settings: Settings
    bench: str = ONLY_BENCH

    @property
    def line(self) -> str:
        """A key that instruments share if they must take turns, however their port is written."""
        port = self.settings.port
        if port.lower().startswith("tcp://"):  # Modbus TCP gives each its own connection
            return f"{port} {self.name}"
        is_path = "://" not in port and os.sep in port and not port.startswith("\\\\.")
        return (
            os.path.normcase(os.path.realpath(port))
            if is_path
            else port.lower().removeprefix("\\\\.\\")
        )

    @property
    def gives_results(self) -> bool:
        """Whether it makes determinations, which belong to whoever made them."""
        driver = self.driver
        return driver.can_start() or (driver.can_listen() and not driver.listens_passively)

    @property
    def channels(self) -> Mapping[str, str | None] | None:
        """The unit of each channel, as far as they are known before a reading."""
        return self.driver(self.settings).channels

    def channel(self, wanted: str | None) -> tuple[str, str | None]:
        """Return the name and unit of this channel or of the default one, or raise LookupError."""
        known = self.channels
        wanted = wanted or self.driver.default_channel
        if wanted is None and known and len(known) == 1:
            (wanted,) = known
        if wanted is None:
            raise LookupError(
                Message(
                    "is missing. Name one of the instrument's channels: {names}.",
                    names=", ".join(known),
                )
                if known
                else Message("is missing. Name one of the instrument's channels.")
            )
        if known is not None and wanted not in known:
            raise LookupError(
                Message(
                    '{instrument} has no channel "{channel}". {hint}',
                    instrument=self.name,
                    channel=wanted,
                    hint=suggest(wanted, known),
                )
            )
        return wanted, known[wanted] if known else None


@dataclass(frozen=True)
class Step:
    """One act in each replicate: one look at an instrument, or one typed value."""

    instrument: str | None
    channels: Mapping[str, str]  # the channel for each input that this step supplies
    prompt: str | None
    start: bool = False
    typed_unit: str | None = None  # set if the value is typed
    waits: bool = False  # for the instrument to give it by itself


@dataclass(frozen=True)
class Check:
    """Something that the lab measures and charts: its method, and the steps that supply the inputs.

    `Lab.check` returns one, and `Lab` has an example.
    """

    name: str
    config: CheckTable
    method: Method
    method_text: str
    steps: tuple[Step, ...]
    calibrations: Mapping[str, tuple[WrittenCalibration, ...]]  # of each input, the oldest first
    simulated: bool
    lots: tuple[MaterialUse, ...] = ()
    bench: str = ONLY_BENCH  # its owner: that of its instruments, or else the lab's first

    @property
    def control(self) -> MaterialUse | None:
        """The check's use of its control material, if that is in the register."""
        return next((use for use in self.lots if use.role == "control"), None)

    @property
    def material(self) -> str:
        """The name of the control material, with its lot if the lab file names that."""
        return self.control.lot.label if self.control else self.config.material

    @property
    def title(self) -> str:
        return self.config.title or self.method.name

    @property
    def instruments(self) -> list[str]:
        return list(dict.fromkeys(step.instrument for step in self.steps if step.instrument))

    @property
    def is_monitored(self) -> bool:
        """Whether it is watched over time against a specification, as a room or a fridge is."""
        limits = self.config.specification
        return limits is not None and (self.config.chart_type is None or limits.delay is not None)

    @cached_property
    def plan(self) -> str:
        """A digest of how a run is made and judged. No upgrade may change it.

        A run can go on after a restart only if this is the same.
        """
        keys = {"material", "lot", "replicates", "inputs", "lines", "calibrants"}
        keys |= {"chart", "precision", "specification"}
        written = self.config.model_dump(include=keys, exclude_unset=True)
        text = json.dumps([self.method_text, self.simulated, written], sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()

    def is_meant(self, step: Step, heard: Sequence[Reading]) -> bool:
        """Return whether these readings lie in the ranges that the step's inputs ask for."""
        for name, channel in step.channels.items():
            if within := self.config.inputs[name].within:
                try:
                    reading = pick(heard, channel)
                    value = convert(reading.value, reading.unit, self.method.inputs[name].unit)
                except (InstrumentError, UnitError):
                    return False
                if not within.holds(float(value)):
                    return False
        return True

    @property
    def setting(self) -> ChartSetup:
        chart, config = self.config.chart, self.config
        return ChartSetup(
            config.material,
            self.method.unit,
            config.chart_type,
            chart.tuning,
            config.replicates,
            chart.center,
            chart.sigma,
            self.simulated,
            config.lot or "",
        )


@dataclass(frozen=True)
class Lab:
    """A lab file, with its methods read and its drivers found. `load_lab` returns one.

    >>> from qcservice.lab.setup.loading import load_lab
    >>> _ = Path("mass.toml").write_text('''
    ... name = "Check weight"
    ... unit = "g"
    ... model = "m"
    ... inputs.m = { unit = "g", sources = [{ name = "calibration", standard = 0.0001 }] }
    ... ''')
    >>> _ = Path("lab.toml").write_text('''
    ... lab = { name = "Oil lab", timezone = "UTC" }
    ... instruments.balance = { driver = "mt-sics", port = "COM3" }
    ... checks.weight = { method = "mass.toml", inputs.m = { instrument = "balance" } }
    ... ''')
    >>> lab = load_lab(Path("lab.toml"))
    >>> lab.check("weight").title, lab.check("weight").instruments
    ('Check weight', ['balance'])
    >>> lab.instrument("balance").settings.port, lab.checks_on("balance")
    ('COM3', ['weight'])
    """

    file: Path
    name: str
    timezone: tzinfo
    language: Language
    database: Path | str
    simulated: bool
    web: WebTable
    email: EmailTable | None
    instruments: Mapping[str, Instrument]  # only those with a port
    calibrations: Mapping[str, Sequence[WrittenCalibration]]  # by instrument, the oldest first
    calibration_notice: timedelta
    checks: Mapping[str, Check]
    materials: Mapping[str, Mapping[str, Lot]]
    benches: Mapping[str, BenchTable]  # at least one
    bench: str | None  # which of them this computer is
    backup: BackupTable | None = None
    heartbeat_url: str | None = None

    @property
    def backup_folder(self) -> Path:
        return self.file.parent.absolute() / (self.backup.folder if self.backup else FOLDER)

    @property
    def own_instruments(self) -> dict[str, Instrument]:
        return {name: i for name, i in self.instruments.items() if i.bench == self.bench}

    @property
    def own_checks(self) -> list[Check]:
        return [check for check in self.checks.values() if check.bench == self.bench]

    def require_bench(self) -> str:
        """Return the name of this computer's bench, or raise FileError if it is none."""
        if self.bench is None:
            raise FileError(
                self.file,
                Message(
                    "must have exactly one for this computer, {computer}. Give that name as a "
                    "bench's computer, or the bench's name in {variable}.",
                    computer=socket.gethostname(),
                    variable=VARIABLE,
                ),
                "benches",
            )
        return self.bench

    def require_here(self, instruments: Iterable[str]) -> None:
        """Raise LabError if one of these instruments is connected to another bench."""
        for name in instruments:
            if name in self.instruments and (bench := self.instruments[name].bench) != self.bench:
                raise LabError(
                    Message(
                        "{name} is connected to the bench {bench}. Use it there.",
                        name=name,
                        bench=bench,
                    )
                )

    @property
    def database_id(self) -> str:
        """The database's address, which is the same however the lab file's path was written."""
        return str(self.database if isinstance(self.database, str) else self.database.resolve())

    @cached_property
    def users(self) -> Mapping[str, Sequence[Check]]:
        """For each check whose results are an input of others, those others."""
        found: dict[str, list[Check]] = {}
        for check in self.checks.values():
            for source in {given.check for given in check.config.inputs.values() if given.check}:
                found.setdefault(source, []).append(check)
        return found

    @cached_property
    def place(self) -> str:
        """The computer and the lab file, which tell two daemons of the same bench apart."""
        return f"{socket.gethostname()}, {self.file.resolve()}"

    @property
    def spool_file(self) -> Path:
        bench = "" if self.bench == ONLY_BENCH else f".{self.bench}"
        return self.file.with_name(f"{self.file.stem}{bench}.spool")

    def check(self, name: str) -> Check:
        """Return the check of this name, or raise FileError."""
        if name not in self.checks:
            raise FileError(
                self.file,
                Message(
                    'has no check "{name}". {hint}', name=name, hint=suggest(name, self.checks)
                ),
            )
        return self.checks[name]

    def hands_on(self, check: Check) -> list[str]:
        """Return the instruments that the check's operator stands at, and nobody else can use."""
        steps = [step for step in check.steps if step.instrument in self.instruments]
        awaited = {s.instrument for other in self.checks.values() for s in other.steps if s.waits}
        names = [(step, self.instruments[step.instrument or ""]) for step in steps]
        return list(
            {
                i.name: None
                for step, i in names
                if step.prompt or i.name in awaited or i.gives_results
            }
        )

    def checks_on(self, instrument: str) -> list[str]:
        """Return the names of the checks that use this instrument."""
        return [name for name, check in self.checks.items() if instrument in check.instruments]

    def instrument(self, name: str) -> Instrument:
        """Return the instrument of this name, or raise FileError unless it has a port."""
        if name not in self.instruments:
            hint = suggest(name, self.instruments)
            raise FileError(
                self.file,
                Message('has no instrument "{name}" with a port. {hint}', name=name, hint=hint),
            )
        return self.instruments[name]

    def local(self, time: datetime) -> str:
        """Return a time as the lab's clock shows it."""
        return f"{time.astimezone(self.timezone):%Y-%m-%d %H:%M:%S}"

    def work_file(self, name: str) -> Path:
        """Return the path for a lock or the like, in a folder that needs no backup."""
        folder = self.file.parent / ".qcservice"
        if self.bench not in (None, ONLY_BENCH):  # benches may share the lab file's folder
            folder /= str(self.bench)
        folder.mkdir(parents=True, exist_ok=True)
        return folder / name


def pick(taken: Sequence[R], channel: str) -> R:
    """Return the one reading of this channel, or raise InstrumentError."""
    found = [reading for reading in taken if reading.channel == channel] or [
        reading for reading in taken if reading.channel.casefold() == channel.casefold()
    ]
    if len(found) != 1:
        sent = ", ".join(reading.channel for reading in taken) or Message("none")
        raise InstrumentError(
            Message(
                'the instrument did not send exactly one "{channel}". Its channels: {sent}.',
                channel=channel,
                sent=sent,
            )
        )
    return found[0]
