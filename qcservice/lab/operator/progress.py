"""How far a run on the bench page has come. It follows from the readings in the store."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from qcservice.lab.model import Check, Lab, Step
from qcservice.store import readings, runs
from qcservice.store.bench_runs import BenchRun
from qcservice.store.database import Connection
from qcservice.store.readings import StoredReading
from qcservice.uncertainty import units


@dataclass(frozen=True)
class Place:
    """One step in one replicate."""

    number: int  # in the whole run, from 1
    replicate: int
    step: Step
    taken: Mapping[str, StoredReading]  # by input; empty while it is still to do


@dataclass(frozen=True)
class Progress:
    state: BenchRun
    check: Check
    places: list[Place]

    @property
    def current(self) -> Place | None:
        """The step to do next, or None if all are done or a reading awaits its confirmation."""
        waiting = (place for place in self.places if not place.taken)
        return None if self.doubted else next(waiting, None)

    @property
    def doubted(self) -> Place | None:
        if self.state.phase != "doubted":
            return None
        return max(self.places, key=lambda p: max((r.id for r in p.taken.values()), default=0))

    @property
    def deadline(self) -> datetime:
        return self.state.touched_at + self.check.config.patience


def progress_of(db: Connection, check: Check, state: BenchRun) -> Progress:
    used = {(i.replicate, i.input): i.reading for i in runs.inputs(db, state.run.id)}
    places: list[Place] = []
    for replicate in range(1, check.config.replicates + 1):
        for step in check.steps:
            taken = {n: used[replicate, n] for n in step.channels if (replicate, n) in used}
            places.append(Place(len(places) + 1, replicate, step, taken))
    return Progress(state, check, places)


def is_heard(lab: Lab, check: Check, step: Step) -> bool:
    """Return whether the step takes what its instrument sends by itself."""
    name = step.instrument
    return name in lab.hands_on(check) and (
        step.waits or lab.instruments[name].driver.listens_passively
    )


def typing_units(db: Connection, lab: Lab, check: Check, step: Step) -> dict[str, str]:
    """Return for each input the unit that the operator is likely to see on the display."""
    if step.typed_unit is not None:
        return dict.fromkeys(step.channels, step.typed_unit)
    instrument, found = lab.instruments[step.instrument or ""], {}
    for name, channel in step.channels.items():
        found[name] = check.method.inputs[name].unit
        last = readings.last_used(db, instrument.name, channel)
        if shown := instrument.channel(channel)[1] or (last and last.unit):
            with suppress(units.UnitError):
                units.step(shown, found[name])
                found[name] = shown
    return found
