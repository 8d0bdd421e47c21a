"""The changes of a run on the bench page. Each names its version, and is refused in any other."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from qcservice.clock import utc_now
from qcservice.instruments import Reading
from qcservice.lab.alerts import lifecycle
from qcservice.lab.model import Check, Lab, LabError, NoResult, pick
from qcservice.lab.runs.finish import evaluate_run, finish_run, wrong_unit
from qcservice.lab.runs.references import RunReferences
from qcservice.lab.runs.run import typed_reading
from qcservice.messages import Message
from qcservice.store import audit, bench_runs, readings, runs
from qcservice.store.audit import Change
from qcservice.store.bench_runs import BenchRun
from qcservice.store.database import Connection
from qcservice.store.readings import StoredReading
from qcservice.store.store import Store
from qcservice.uncertainty.units import UnitError, convert

from .progress import Place, Progress, progress_of


class StaleForm(LabError):
    """The run has moved on since the form was shown."""

    def __init__(self) -> None:
        super().__init__(Message("the run has moved on since that form was shown."))


class WrongEntry(ValueError):
    """Something that the operator typed is refused: the "reason", or the "value" at a place."""

    def __init__(self, why: str, name: str, place: int = 0) -> None:
        super().__init__(why)
        self.name, self.place = name, place


class RunActions:
    def __init__(
        self, lab: Lab, store: Store, check: Check, run_id: int, references: RunReferences
    ) -> None:
        self.lab, self.store, self.check, self.run_id = lab, store, check, run_id
        self._references = references

    def progress(self, db: Connection, version: int | None = None) -> Progress:
        state = bench_runs.get(db, self.run_id)
        if not (state and state.is_open and version in (None, state.version)):
            raise StaleForm
        return progress_of(db, self.check, state)

    def ask(self, version: int, start: bool) -> None:
        """Note that a reading is wanted. The run's worker takes it, however long that lasts."""
        with self._at_step(version) as (db, state, place):
            if state.is_busy or place.step.typed_unit is not None:
                raise StaleForm
            phase: bench_runs.Phase = "starting" if start and place.step.start else "reading"
            bench_runs.advance(db, state, utc_now(), phase)

    def stop_asking(self, version: int, problem: str | None = None) -> None:
        with self._at_step(version) as (db, state, _):
            bench_runs.advance(db, state, utc_now(), "ready", problem)

    def take(self, version: int, taken: Sequence[StoredReading]) -> None:
        with self._at_step(version) as (db, state, place):
            instrument = self.lab.instruments[place.step.instrument or ""]
            used = {name: pick(taken, channel) for name, channel in place.step.channels.items()}
            try:
                self._require_units(used)
            except UnitError as error:
                raise wrong_unit(instrument.name, error) from None
            same = instrument.driver.repeats_result and all(
                any(old.value == new.value for old in bench_runs.held_before(db, new))
                for new in used.values()
            )
            self._use(db, place, used)
            bench_runs.advance(db, state, utc_now(), "doubted" if same else "ready")

    def enter(self, version: int, texts: Sequence[str], units: Sequence[str], by: Change) -> None:
        """Take typed values: a text and its usual unit for each channel of the step.

        After a WrongEntry, ask again.
        """
        with self._at_step(version) as (db, state, place):
            step, typed = place.step, {}
            if state.is_busy or not len(step.channels) == len(texts) == len(units):
                raise StaleForm
            for index, (name, channel) in enumerate(step.channels.items()):
                try:
                    _require_value(texts[index], state.run.sample)
                    typed[name] = typed_reading(channel, texts[index], units[index], by.time)
                    self._require_units({name: typed[name]})
                except ValueError as error:
                    raise WrongEntry(str(error), "value", index) from None
            used = {n: readings.add(db, r, step.instrument, typed=True) for n, r in typed.items()}
            self._use(db, place, used)
            audit.add(db, by, "value typed", self.check.name, None, self._facts(place, used))
            bench_runs.advance(db, state, by.time, "ready")

    def confirm(self, version: int, by: Change) -> None:
        """Accept a reading with the same digits as last time as a new determination."""
        with self.store.write() as db:
            progress = self.progress(db, version)
            if (place := progress.doubted) is None:
                raise StaleForm
            facts = self._facts(place, place.taken)
            audit.add(db, by, "reading confirmed as new", self.check.name, None, facts)
            bench_runs.advance(db, progress.state, by.time, "ready")

    def repeat(self, version: int, number: int, by: Change) -> None:
        with self.store.write() as db:
            progress = self.progress(db, version)
            place = next((p for p in progress.places if p.number == number and p.taken), None)
            if place is None or progress.state.is_busy or progress.doubted not in (None, place):
                raise StaleForm
            if not by.reason:
                raise WrongEntry(Message("a reading is repeated only with a reason."), "reason")
            runs.set_aside(db, self.run_id, place.replicate, list(place.taken), by)
            audit.add(db, by, "reading repeated", self.check.name, self._facts(place, place.taken))
            bench_runs.advance(db, progress.state, by.time, "ready")

    def finish(self, version: int) -> None:
        """Store the run's result.

        If the method gives none, the run stays open, so that a reading can be repeated.
        """
        with self.store.read() as db:
            progress, inputs = self.progress(db, version), runs.inputs(db, self.run_id)
        if progress.current or progress.doubted:
            raise StaleForm
        stored = progress.state.run
        try:
            evaluated = evaluate_run(
                self.lab, self.check, inputs, self._references, sample=stored.sample
            )
            with self.store.write() as db:
                self.progress(db, version)
                finish_run(db, self.lab, stored.id, evaluated, utc_now(), operator=stored.operator)
        except NoResult as error:
            with self.store.write() as db:
                state = self.progress(db, version).state
                bench_runs.advance(db, state, utc_now(), "failed", str(error))

    @contextmanager
    def _at_step(self, version: int) -> Iterator[tuple[Connection, BenchRun, Place]]:
        with self.store.write() as db:
            progress = self.progress(db, version)
            if (place := progress.current) is None:
                raise StaleForm
            yield db, progress.state, place

    def _require_units(self, used: Mapping[str, Reading]) -> None:
        for name, reading in used.items():
            convert(reading.value, reading.unit, self.check.method.inputs[name].unit)

    def _use(self, db: Connection, place: Place, used: Mapping[str, StoredReading]) -> None:
        for name, reading in used.items():
            runs.add_input(db, self.run_id, place.replicate, name, reading.id)

    def _facts(self, place: Place, used: Mapping[str, Reading]) -> audit.Facts:
        values = (f"{name} = {r.digits} {r.unit}".rstrip() for name, r in used.items())
        return {"run": self.run_id, "replicate": place.replicate, "reading": "; ".join(values)}


def _require_value(text: str, sample: str | None) -> None:
    if not text.strip():
        raise ValueError(Message("a value is missing."))
    if text.strip() == sample:  # scanned twice
        raise ValueError(
            Message("that is the sample's id. If it is also the value, put a + in front.")
        )


def end(db: Connection, lab: Lab, state: BenchRun, person: str | None, reason: str) -> None:
    """End a run without a result, and keep its readings. With no person, qcservice ends it."""
    run, now = state.run, utc_now()
    check = lab.checks.get(run.check_name)
    if check and state.phase == "failed" and state.problem:
        runs.end(db, run.id, "failed", now, state.problem)
        lifecycle.run_failed(db, lab, check, state.problem, now)
    else:
        runs.end(db, run.id, "interrupted", now)
    bench_runs.note_end(db, state, person, reason)
    before = {"run": run.id, "operator": run.operator, "sample": run.sample}
    audit.add(
        db, Change(now, person or audit.ITSELF, reason), "run given up", run.check_name, before
    )
