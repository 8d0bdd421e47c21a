"""From the readings of a complete run to its stored result. Every kind of run ends here."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal

from qcservice.control import ChartError
from qcservice.instruments import InstrumentError, Reading
from qcservice.lab.alerts import lifecycle
from qcservice.lab.charting import monitor
from qcservice.lab.model import Check, Lab, LabError, NoResult
from qcservice.messages import Message
from qcservice.store import audit, lots, runs
from qcservice.store.audit import Change
from qcservice.store.database import Connection
from qcservice.store.lots import UsedLot
from qcservice.store.results import Result
from qcservice.store.runs import RunInput
from qcservice.uncertainty import Budget, Method, MethodError, evaluate, units
from qcservice.uncertainty.units import convert

from .material_runs import used_lots
from .references import RunReferences


@dataclass(frozen=True)
class EvaluatedRun:
    """A run's budget with all that it rests on, ready to be stored."""

    check: Check
    sample: str | None  # None: a control
    budget: Budget
    references: RunReferences
    lots: Sequence[UsedLot]


def evaluate_run(
    lab: Lab,
    check: Check,
    inputs: Iterable[RunInput],
    references: RunReferences,
    *,
    sample: str | None = None,
    replicates: int | None = None,
    doubts: Sequence[str] = (),
) -> EvaluatedRun:
    """Work out a run's budget. It needs no database, and so need not hold up other writers.

    `doubts` become notes of the budget. Raises NoResult if the method gives no result.
    """
    values: list[dict[str, float]] = [{} for _ in range(replicates or check.config.replicates)]
    resolutions: dict[str, float] = {}
    for used in inputs:
        value, size = converted(check.method, {used.input: used.reading})[used.input]
        values[used.replicate - 1][used.input] = value
        resolutions[used.input] = min(size, resolutions.get(used.input, size))
    # Otherwise the method's own value would silently stand in for a missing reading.
    wanted = {name for step in check.steps for name in step.channels}
    if any(replicate.keys() != wanted for replicate in values):
        raise LabError(Message("{check}: the run lacks a reading.", check=check.name))
    try:
        budget = evaluate(check.method, *values, resolutions=resolutions, supply=references.supply)
    except MethodError as error:
        raise _no_result(check.config.method, error) from None
    day = references.time.astimezone(lab.timezone).date()
    materials = used_lots(check, budget, day, sample is None)
    flags = (used.flags for used in materials if used.flags)
    notes = dict.fromkeys((*flags, *budget.notes, *references.notes, *doubts))
    return EvaluatedRun(check, sample, replace(budget, notes=tuple(notes)), references, materials)


def finish_run(
    db: Connection,
    lab: Lab,
    run_id: int,
    run: EvaluatedRun,
    now: datetime,
    *,
    operator: str | None = None,
    measured_at: datetime | None = None,
) -> Result:
    """Store a run's result with its verdict, alerts and mail, end the run, and return the result.

    `measured_at` is for a result that is stored later than it was measured. After a NoResult, the
    caller must undo the transaction.
    """
    check, budget = run.check, run.budget
    try:
        result = monitor.record(db, lab, check, run_id, run.sample, budget, now, measured_at)
    except ChartError as error:
        raise _no_result(check.name, error) from None
    run.references.record(db, run_id)
    for used in run.lots:
        lots.add(db, run_id, used)
    if operator:
        after = {"result": result.id, "sample": run.sample, "value": budget.text}
        audit.add(db, Change(now, operator, ""), "measured", check.name, None, after)
    runs.end(db, run_id, "finished", now)
    lifecycle.run_finished(db, check, now)
    return result


def converted(method: Method, used: Mapping[str, Reading]) -> dict[str, tuple[float, float]]:
    """Return each input's value and the step of its last digit, in the method's unit."""
    found = {}
    for name, reading in used.items():
        unit = method.inputs[name].unit
        value = float(convert(reading.value, reading.unit, unit))
        last_digit = Decimal(1).scaleb(int(reading.value.as_tuple().exponent))
        found[name] = value, float(last_digit) * units.step(reading.unit, unit)
    return found


def wrong_unit(instrument: str | None, error: units.UnitError) -> InstrumentError:
    """Return the error of an instrument whose reading has a unit that the method cannot take."""
    problem = Message(
        "{instrument}: {error} Check its unit setting.", instrument=instrument, error=error
    )
    return InstrumentError(problem)


def _no_result(name: str, error: Exception) -> NoResult:
    return NoResult(Message("{name}: {error} The readings are kept.", name=name, error=error))
