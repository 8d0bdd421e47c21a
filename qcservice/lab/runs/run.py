"""An operator's run in one process, which stores each reading before it takes the next."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import cached_property
from typing import Protocol, Self

from qcservice.clock import Clock, utc_now
from qcservice.files.numbers import AmbiguousNumber, narrow, parse_number
from qcservice.instruments import NoNewResult, Reading
from qcservice.lab.alerts import lifecycle
from qcservice.lab.model import Check, Lab, NoResult, Step, pick
from qcservice.messages import Message
from qcservice.store import readings, runs
from qcservice.store.database import Connection
from qcservice.store.readings import StoredReading
from qcservice.store.results import Result
from qcservice.store.runs import RunInput, RunState, Trigger
from qcservice.store.store import Store
from qcservice.uncertainty.units import UnitError

from . import references
from .finish import converted, evaluate_run, finish_run, wrong_unit


class Reader(Protocol):
    def read(
        self, instrument: str, channels: Sequence[str] = (), start: bool = False
    ) -> list[StoredReading]: ...

    def listen(self, instrument: str, channels: Sequence[str] = ()) -> list[StoredReading]: ...


class Run:
    """One run of a check, from its first reading to its result.

    Use it in a `with`: a run that is left without a result is marked with the reason.
    """

    def __init__(
        self,
        lab: Lab,
        store: Store,
        check: Check,
        trigger: Trigger,
        *,
        sample: str | None = None,
        operator: str | None = None,
        replicates: int | None = None,
        measured_at: datetime | None = None,
        clock: Clock = utc_now,
    ) -> None:
        """Prepare a run. Give `measured_at` for values that are typed in afterwards."""
        self.check = check
        self._lab, self._store, self._clock = lab, store, clock
        self._trigger, self._sample, self._operator = trigger, sample, operator
        self._started, self._measured_at = clock(), measured_at
        self.replicates = replicates or check.config.replicates
        self._id: int | None = None  # stored only when there is something to keep
        self._ended = False
        self._inputs: list[RunInput] = []
        self.repeated = False  # the last reading may be an earlier determination's
        self._doubts: list[str] = []

    @property
    def has_readings(self) -> bool:
        return self._id is not None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.end(error)

    def end(self, error: BaseException | None) -> None:
        """Store why the run ended, if it has no result."""
        if isinstance(error, NoNewResult) and not self.has_readings:
            return  # nothing was measured, so there was no run
        if isinstance(error, Exception):
            self._end("failed", error)
        elif self.has_readings:
            self._end("interrupted", None)

    def steps(self) -> Iterator[tuple[int, Step]]:
        """Yield each step with the number of its replicate, from 1."""
        _ = self._references  # so that no sample is spent on a run that can have no result
        for replicate in range(1, self.replicates + 1):
            for step in self.check.steps:
                yield replicate, step

    def read(self, replicate: int, step: Step, reader: Reader) -> dict[str, StoredReading]:
        """Take the step's readings. After an InstrumentError it can be tried again."""
        assert step.instrument is not None, "a typed step has no instrument to read"
        taken = reader.read(step.instrument, list(step.channels.values()), step.start)
        used = {name: pick(taken, channel) for name, channel in step.channels.items()}
        repeated = self._is_repeated(step, used)
        self.take(replicate, step, taken)
        self.repeated = repeated
        if self.repeated:
            self._doubts.append(
                Message(
                    "{instrument} gave the same digits as last time. Nobody confirmed that they "
                    "are a new result, and not the old one again.",
                    instrument=step.instrument,
                )
            )
        return used

    def take(
        self, replicate: int, step: Step, taken: Sequence[StoredReading]
    ) -> dict[str, StoredReading]:
        """Use the readings of one determination, such as one that the instrument gave by itself."""
        used = {name: pick(taken, channel) for name, channel in step.channels.items()}
        try:
            self._use(replicate, used)
        except UnitError as error:
            raise wrong_unit(step.instrument, error) from None
        self.repeated = False
        return used

    def confirm_new(self) -> None:
        """Accept the operator's word that the repeated reading is a new determination."""
        self._doubts.pop()

    def enter(self, replicate: int, step: Step, text: str) -> dict[str, StoredReading]:
        """Take a typed value, with its unit or without. After a ValueError, ask again."""
        assert step.typed_unit is not None, "this step is read, not typed"
        ((name, channel),) = step.channels.items()
        typed = typed_reading(channel, text, step.typed_unit, self._clock())
        with self._store.write() as db:
            used = {name: readings.add(db, typed, step.instrument, typed=True)}
        self._use(replicate, used)
        self.repeated = False
        return used

    def finish(self) -> Result:
        """Store the result with its signals and its mail, all or none, and return it."""
        evaluated = evaluate_run(
            self._lab,
            self.check,
            self._inputs,
            self._references,
            sample=self._sample,
            replicates=self.replicates,
            doubts=self._doubts,
        )
        with self._store.write() as db:
            result = finish_run(
                db,
                self._lab,
                self._stored(db),
                evaluated,
                self._clock(),
                operator=self._operator,
                measured_at=self._measured_at,
            )
        self._ended = True
        return result

    @cached_property
    def _references(self) -> references.RunReferences:
        with self._store.read() as db:
            return references.gather(
                db, self._lab, self.check, self.replicates, self._started, self._measured_at
            )

    def _use(self, replicate: int, used: Mapping[str, StoredReading]) -> None:
        converted(self.check.method, used)  # refuses a unit that does not fit
        with self._store.write() as db:
            run_id = self._stored(db)
            for name, reading in used.items():
                runs.add_input(db, run_id, replicate, name, reading.id)
        self._id = run_id
        self._inputs += [RunInput(replicate, name, reading) for name, reading in used.items()]

    def _is_repeated(self, step: Step, used: Mapping[str, StoredReading]) -> bool:
        name = step.instrument or ""
        if step.start or not self._lab.instruments[name].driver.repeats_result:
            return False
        with self._store.read() as db:
            return readings.are_last_used(db, name, list(used.values()))

    def _stored(self, db: Connection) -> int:
        if self._id is not None:
            return self._id
        check = self.check
        method_id = runs.keep_method(db, check.method.name, check.method_text)
        return runs.begin(
            db, check.name, method_id, self._trigger, self._operator, self._sample, self._started
        )

    def _end(self, state: RunState, error: Exception | None) -> None:
        if not self._ended:
            self._ended = True
            with self._store.write() as db:
                now, cause = self._clock(), str(error) if error else None
                runs.end(db, self._stored(db), state, now, cause)
                if isinstance(error, NoResult):  # an operator sees to other failures
                    lifecycle.run_failed(db, self._lab, self.check, str(error), now)


def typed_reading(channel: str, text: str, usual_unit: str, now: datetime) -> Reading:
    """Return the reading that a typed text gives, with its unit or else the usual one.

    Raises ValueError unless the text is one number beyond doubt.
    """
    number, unit = _split_unit(text)
    try:
        digits = parse_number(number)
    except AmbiguousNumber as error:
        raise ValueError(
            Message("{error} Type it with a decimal point and no comma.", error=error)
        ) from None
    if not Reading.is_number(digits):
        raise ValueError(Message('"{text}" has too many digits.', text=number[:40]))
    return Reading(channel, digits, unit or usual_unit, text.encode(errors="replace"), now)


def _split_unit(text: str) -> tuple[str, str]:
    """Return the number and the unit in a text such as 12.5 mL."""
    match = re.fullmatch(
        r"([-+]?[0-9.,]+(?:[eE][-+]?[0-9]+)?) *((?:[^\W\d]|[%°℃])\S{0,30})", narrow(text).strip()
    )
    if match is None or re.fullmatch(r"[eE][-+]?[0-9]*", match[2]):
        return text.strip(), ""
    return match[1], match[2]
