"""A run that a schedule or an instrument starts. It needs no database while it takes its
readings: the recorder makes the result of them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Self

from qcservice.instruments import InstrumentError, NoNewResult, Reading
from qcservice.lab.bench.bench import Bench
from qcservice.lab.ingest.events import Input, Ran
from qcservice.lab.model import Check, Lab, Step, pick
from qcservice.lab.runs import references
from qcservice.lab.runs.finish import converted, wrong_unit
from qcservice.messages import Message
from qcservice.store import readings
from qcservice.store.database import StoreError
from qcservice.store.runs import RunState, Trigger
from qcservice.store.store import Store
from qcservice.uncertainty.units import UnitError


class AutomaticRun:
    """One run of a check without an operator.

    Use it in a `with`: a run that is left without a result is marked with the reason.
    """

    def __init__(
        self, lab: Lab, store: Store, bench: Bench, check: Check, trigger: Trigger
    ) -> None:
        self._lab, self._store, self._bench = lab, store, bench
        self._check, self._trigger, self._started = check, trigger, bench.clock()
        self._inputs: list[Input] = []
        self._fault: InstrumentError | None = None  # the last that the instrument itself had
        self._begun = self._ended = False

    @property
    def has_readings(self) -> bool:
        return bool(self._inputs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.end(error)

    def steps(self) -> Iterator[tuple[int, Step]]:
        """Yield each step with the number of its replicate, from 1."""
        self._require_supply()
        for replicate in range(1, self._check.config.replicates + 1):
            for step in self._check.steps:
                if self.has_readings:
                    self._put("open")
                yield replicate, step

    def read(self, replicate: int, step: Step) -> None:
        name, bench = step.instrument or "", self._bench
        before = bench.last_taken(name)
        try:
            read = bench.read(name, list(step.channels.values()), step.start)
        except InstrumentError as error:
            self._fault = error
            raise
        taken = bench.record(name, read, wait=False)
        repeats = self._lab.instruments[name].driver.repeats_result and not step.start
        if repeats and self._is_old(name, [pick(taken, c) for c in step.channels.values()], before):
            raise NoNewResult(
                Message("{name}: it still holds the result that was read last.", name=name)
            )
        self.take(replicate, step, taken)

    def take(self, replicate: int, step: Step, taken: Sequence[Reading]) -> None:
        used = {name: pick(taken, channel) for name, channel in step.channels.items()}
        try:
            converted(self._check.method, used)
        except UnitError as error:
            raise wrong_unit(step.instrument, error) from None
        self._inputs += [Input(replicate, n, step.instrument or "", r) for n, r in used.items()]

    def finish(self) -> None:
        self._put("finished")

    def end(self, error: BaseException | None) -> None:
        """Store why the run ended, if it has no result."""
        if self._ended or (isinstance(error, NoNewResult) and not self.has_readings):
            return
        if isinstance(error, Exception):
            self._put("failed", error)
        elif self.has_readings:
            self._put("interrupted")

    def _put(self, state: RunState, error: Exception | None = None) -> None:
        check, inputs, goes_on = self._check, tuple(self._inputs), self._begun
        self._begun, self._ended, now = True, state != "open", self._bench.clock()
        self._bench.recorder.put(
            Ran(
                *(check.name, check.plan, self._trigger, self._started, now, inputs),
                *(state, goes_on, str(error) if error else None, error not in (None, self._fault)),
            )
        )

    def _require_supply(self) -> None:
        """Raise NoResult if a titre or a line is lacking, before a sample is spent."""
        check, config = self._check, self._check.config
        needs_more = config.lines or any(binding.check for binding in config.inputs.values())
        if needs_more and self._bench.recorder.flush():
            with suppress(StoreError), self._store.read() as db:
                references.gather(db, self._lab, check, config.replicates, self._started, None)

    def _is_old(self, instrument: str, used: list[Reading], before: Mapping[str, str]) -> bool:
        if self._bench.recorder.flush():
            with suppress(StoreError), self._store.read() as db:
                return readings.are_last_used(db, instrument, used)
        # Without the store, only a change that this daemon has seen itself is a new result.
        return all(
            before.get(reading.channel, reading.digits) == reading.digits for reading in used
        )
