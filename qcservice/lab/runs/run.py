"""A run of a check, from its first reading to its result. Every trigger ends in this code."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Protocol, Self

from qcservice.clock import Clock, utc_now
from qcservice.control import ChartError
from qcservice.files.numbers import AmbiguousNumber, narrow, parse_number
from qcservice.instruments import InstrumentError, NoNewResult, Reading
from qcservice.lab.alerts import lifecycle
from qcservice.lab.charting import monitor
from qcservice.lab.model import Check, Lab, LabError, NoResult, Step, pick
from qcservice.store import audit, lots, readings, runs
from qcservice.store.audit import Change
from qcservice.store.database import Connection
from qcservice.store.readings import StoredReading
from qcservice.store.results import Result
from qcservice.store.runs import RunInput, RunState, Trigger
from qcservice.store.store import Store
from qcservice.uncertainty import Method, MethodError, evaluate, units
from qcservice.uncertainty.units import UnitError, convert

from . import references
from .material_runs import used_lots


class Reader(Protocol):
    def read(
        self, instrument: str, channels: Sequence[str] = (), start: bool = False
    ) -> list[StoredReading]: ...

    def listen(self, instrument: str, channels: Sequence[str] = ()) -> list[StoredReading]: ...


class Run:
    """Use it in a `with`: a run that is left without a result is marked with the reason."""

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
        """`measured_at` is for values that are typed in afterwards."""
        self.check = check
        self._lab, self._store, self._clock = lab, store, clock
        self._trigger, self._sample, self._operator = trigger, sample, operator
        self._started, self._measured_at = clock(), measured_at
        self.replicates = replicates or check.config.replicates
        self._id: int | None = None  # stored only when there is something to keep
        self._ended = False
        self._values: list[dict[str, float]] = [{} for _ in range(self.replicates)]
        self._resolutions: dict[str, float] = {}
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
        """Of a run without a result, note why."""
        if isinstance(error, NoNewResult) and not self.has_readings:
            return  # nothing was measured, so there was no run
        if isinstance(error, Exception):
            self._end("failed", error)
        elif self.has_readings:
            self._end("interrupted", None)

    def steps(self) -> Iterator[tuple[int, Step]]:
        """Each step with the number of its replicate, from 1."""
        _ = self._gathered  # so that no sample is spent on a run that can have no result
        for replicate in range(1, len(self._values) + 1):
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
                f"{step.instrument} gave the same digits as last time. Nobody confirmed that they "
                "are a new result, and not the old one again."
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
            raise InstrumentError(f"{step.instrument}: {error} Check its unit setting.") from None
        self.repeated = False
        return used

    def confirm_new(self) -> None:
        """The operator says that the repeated reading is a new determination."""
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

    def resume(
        self, run_id: int, inputs: Sequence[RunInput], gathered: references.RunReferences
    ) -> None:
        """Go on with a run whose readings are in the store."""
        self._id, self._gathered = run_id, gathered
        for used in inputs:
            self._count(used.replicate, converted(self.check.method, {used.input: used.reading}))

    def finish(self, guard: Callable[[Connection], object] = lambda db: None) -> Result:
        """Store the result, its signals and its mail, all or none. `guard` may raise to stop it."""
        lab, check = self._lab, self.check
        # Otherwise the method's own value would silently stand in for a missing reading.
        wanted = {name for step in check.steps for name in step.channels}
        if any(values.keys() != wanted for values in self._values):
            raise LabError(f"{check.name}: the run lacks a reading.")
        gathered = self._gathered
        try:
            budget = evaluate(
                check.method, *self._values, resolutions=self._resolutions, supply=gathered.supply
            )
        except MethodError as error:
            raise NoResult(f"{check.config.method}: {error} The readings are kept.") from None
        day = gathered.time.astimezone(lab.timezone).date()
        materials = used_lots(check, budget, day, self._sample is None)
        flags = (used.flags for used in materials if used.flags)
        notes = dict.fromkeys((*flags, *budget.notes, *gathered.notes, *self._doubts))
        budget = replace(budget, notes=tuple(notes))
        with self._store.write() as db:
            guard(db)
            now, run_id = self._clock(), self._stored(db)
            try:
                result = monitor.record(
                    db, lab, check, run_id, self._sample, budget, now, self._measured_at
                )
            except ChartError as error:
                raise NoResult(f"{check.name}: {error} The readings are kept.") from None
            gathered.record(db, run_id)
            for used in materials:
                lots.add(db, run_id, used)
            if self._operator:
                after = {"result": result.id, "sample": self._sample, "value": budget.text}
                audit.add(db, Change(now, self._operator, ""), "measured", check.name, None, after)
            runs.end(db, run_id, "finished", now)
            lifecycle.run_finished(db, check, now)
        self._ended = True
        return result

    @cached_property
    def _gathered(self) -> references.RunReferences:
        with self._store.read() as db:
            return references.gather(
                db, self._lab, self.check, self.replicates, self._started, self._measured_at
            )

    def _use(self, replicate: int, used: Mapping[str, StoredReading]) -> None:
        values = converted(self.check.method, used)
        with self._store.write() as db:
            run_id = self._stored(db)
            for name, reading in used.items():
                runs.add_input(db, run_id, replicate, name, reading.id)
        self._id = run_id
        self._count(replicate, values)

    def _count(self, replicate: int, values: Mapping[str, tuple[float, float]]) -> None:
        for name, (value, size) in values.items():
            self._values[replicate - 1][name] = value
            self._resolutions[name] = min(size, self._resolutions.get(name, size))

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


def converted(method: Method, used: Mapping[str, Reading]) -> dict[str, tuple[float, float]]:
    """Each input's value and the step of its last digit, in the method's unit."""
    found = {}
    for name, reading in used.items():
        unit = method.inputs[name].unit
        value = float(convert(reading.value, reading.unit, unit))
        last_digit = Decimal(1).scaleb(int(reading.value.as_tuple().exponent))
        found[name] = value, float(last_digit) * units.step(reading.unit, unit)
    return found


def typed_reading(channel: str, text: str, usual_unit: str, now: datetime) -> Reading:
    """Raises ValueError unless the text is one number beyond doubt, with its unit or without."""
    number, unit = _split_unit(text)
    try:
        digits = parse_number(number)
    except AmbiguousNumber as error:
        raise ValueError(f"{error} Type it with a decimal point and no comma.") from None
    if not Reading.is_number(digits):
        raise ValueError(f'"{number[:40]}" has too many digits.')
    return Reading(channel, digits, unit or usual_unit, text.encode(errors="replace"), now)


def _split_unit(text: str) -> tuple[str, str]:
    """The number and the unit in a text such as 12.5 mL."""
    match = re.fullmatch(
        r"([-+]?[0-9.,]+(?:[eE][-+]?[0-9]+)?) *((?:[^\W\d]|[%°℃])\S{0,30})", narrow(text).strip()
    )
    if match is None or re.fullmatch(r"[eE][-+]?[0-9]*", match[2]):
        return text.strip(), ""
    return match[1], match[2]
