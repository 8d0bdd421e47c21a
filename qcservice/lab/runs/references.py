"""Gathers what a run needs besides its readings, as it stands when the run starts."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal

from qcservice.clock import utc_now
from qcservice.lab.charting.positions import position_at
from qcservice.lab.charting.timeline import current_period
from qcservice.lab.config.config import InputTable, LineTable
from qcservice.lab.model import Check, Lab, NoResult, WrittenCalibration
from qcservice.lab.wording import describe_duration
from qcservice.messages import Message, join
from qcservice.store import periods, results, run_references
from qcservice.store.database import Connection
from qcservice.store.run_references import LineData, Used
from qcservice.uncertainty import (
    Budget,
    Calibrated,
    CalibrationLine,
    Earlier,
    Fitted,
    Method,
    MethodError,
    Precision,
    Supply,
    fit_line,
)
from qcservice.uncertainty.units import UnitError, convert, step


@dataclass
class RunReferences:
    """The calibrations, earlier results, lines and precision that a run uses."""

    time: datetime
    before: datetime | None  # for a run that is typed in afterwards, only what there was then
    calibrations: dict[str, WrittenCalibration] = field(default_factory=dict)
    results: dict[str, Earlier] = field(default_factory=dict)
    lines: dict[str, Fitted] = field(default_factory=dict)
    precision: Precision | None = None
    used: list[Used] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    times: list[datetime] = field(default_factory=list)  # of what it took from the store

    @property
    def supply(self) -> Supply:
        calibrated = {n: Calibrated(c.instrument, c.table) for n, c in self.calibrations.items()}
        return Supply(calibrated, self.results, self.lines, self.precision)

    def record(self, db: Connection, run_id: int) -> None:
        for name, calibration in self.calibrations.items():
            kept = run_references.keep_calibration(db, calibration.instrument, calibration.written)
            run_references.add_used(db, run_id, Used(name, calibration_id=kept))
        for used in self.used:
            run_references.add_used(db, run_id, used)


def gather(
    db: Connection,
    lab: Lab,
    check: Check,
    replicates: int,
    started: datetime,
    measured_at: datetime | None,
) -> RunReferences:
    found = RunReferences(measured_at or started, measured_at)
    today = found.time.astimezone(lab.timezone).date()
    for name, calibrations in check.calibrations.items():
        instrument = calibrations[0].instrument
        if begun := [
            calibration for calibration in calibrations if calibration.table.date <= today
        ]:
            found.calibrations[name] = begun[-1]
            if (due := begun[-1].table.due) and due < today:
                found.notes.append(
                    Message(
                        "The calibration of {instrument} was due on {due}.",
                        instrument=instrument,
                        due=due,
                    )
                )
        else:
            date = calibrations[0].table.date
            found.notes.append(
                Message(
                    "The calibration of {instrument} is dated {date}, so it is not in this budget.",
                    instrument=instrument,
                    date=date,
                )
            )
    for name, binding in check.config.inputs.items():
        if binding.check:
            _take_result(db, lab, found, name, binding)
    found.results |= {use.input: use.earlier for use in check.lots if use.input}
    for name, wanted in check.config.lines.items():
        _take_line(db, check, found, name, wanted)
    if source := check.method.chart_source:
        _take_precision(db, lab, check, found, source.label, replicates)
    return found


def _take_precision(
    db: Connection, lab: Lab, check: Check, found: RunReferences, name: str, replicates: int
) -> None:
    """Take the precision of the limits in force (GL006 7.7.2).

    While a new lot has no limits, take that of the last ones.
    """
    known = periods.of_check(db, check.name)
    before = found.before and position_at(db, check.name, found.before, utc_now())
    begun = [p for p in known if before is None or p.start.time <= before] or known[:1]
    for period in reversed(begun):
        setting = period.setting
        if (setting.unit, setting.simulated) != (check.method.unit, lab.simulated):
            continue
        if (limits := periods.limits_in(db, period, before)) is None:
            continue
        s, dof = limits.for_size(replicates).sigma_results, limits.count and limits.count - 1
        title = Message("limits {id} of {time}", id=limits.id, time=lab.local(limits.set_at))
        found.precision = Precision(title, s, limits.center, dof)
        found.used.append(Used(name, limits_id=limits.id))
        found.times.append(limits.set_at)
        return


def _take_result(
    db: Connection, lab: Lab, found: RunReferences, name: str, binding: InputTable
) -> None:
    other = lab.check(binding.check or "")
    before = found.before and position_at(db, other.name, found.before, utc_now())
    result = results.last_measured(db, other.name, before)
    # After a new bottle of titrant, the old one's titre would be a wrong number that looks right.
    period = current_period(db, other)
    if before and period and before < period.start.time:
        begun = [p for p in periods.of_check(db, other.name) if p.start.time <= before]
        period = begun[-1] if begun else period
    material = period.material if period else other.material
    if not (result and result.period) or (result.period.material, result.simulated) != (
        material,
        lab.simulated,
    ):
        raise NoResult(
            Message(
                "{name} comes from the check {check}, which has no control result with its "
                "present material. Measure {check} first.",
                name=name,
                check=other.name,
            )
        )
    assert isinstance(result.budget, Budget), "it was measured"
    title = Message("{check}, result {id}", check=other.name, id=result.id)
    _require_fresh(
        title,
        result.time,
        binding.max_age,
        found.time,
        Message("Measure {check} again.", check=other.name),
    )
    if result.verdict.state == "out of control":
        found.notes.append(
            Message("{name} comes from {title}, which was out of control.", name=name, title=title)
        )
    if result.budget.notes:
        found.notes.append(
            Message("{name} comes from {title}, whose budget has notes.", name=name, title=title)
        )
    found.results[name] = Earlier(title, result.budget)
    found.used.append(Used(name, result_id=result.id))
    found.times.append(result.time)


def _take_line(
    db: Connection, check: Check, found: RunReferences, name: str, wanted: LineTable
) -> None:
    mend = Message(
        "Store one with: qcservice calibrate FILE --store {name} --unit UNIT", name=wanted.stored
    )
    stored = run_references.last_line(db, wanted.stored, found.before)
    if stored is None:
        raise NoResult(
            Message('there is no stored line "{name}". {advice}', name=wanted.stored, advice=mend)
        )
    # Budgets know a shared line by this, so an edit of the time zone must not change it.
    title = Message(
        "stored line {name}, no. {id} of {time} UTC",
        name=stored.name,
        id=stored.id,
        time=f"{stored.time:%Y-%m-%d %H:%M:%S}",
    )
    _require_fresh(title, stored.time, wanted.max_age, found.time, mend)
    try:
        line = fit_stored(stored, check.method, name)
    except (UnitError, MethodError) as error:
        raise NoResult(
            Message(
                "{title} does not suit the method: {error} {advice}",
                title=title,
                error=error,
                advice=mend,
            )
        ) from None
    found.lines[name] = Fitted(title, line)
    found.used.append(Used(name, line_id=stored.id))
    found.times.append(stored.time)


def fit_stored(stored: LineData, method: Method, name: str) -> CalibrationLine:
    """Return a stored line, fitted in the units of the method's line of this name."""
    method.lines[name].require_fit(stored.fit)
    unit, signal_unit = method.line_units(name)
    points = {}
    for axis, units in (("x", (stored.unit, unit)), ("y", (stored.signal_unit, signal_unit))):
        if axis == "y" and stored.fit == "standard-addition":  # no signal is read from it
            units = ("", "")
        points[axis] = [float(convert(Decimal(str(v)), *units)) for v in stored.points[axis]]
        if sizes := stored.points.get(f"u_{axis}"):
            points[f"u_{axis}"] = [size * step(*units) for size in sizes]
    return fit_line(**points, fit=stored.fit, scale=stored.scale)


def _require_fresh(
    title: str, time: datetime, max_age: timedelta | None, now: datetime, mend: str
) -> None:
    if max_age and time - now > max_age:
        problem = Message("{title} was dated by a wrong clock, so its age is unknown.", title=title)
        raise NoResult(join(" ", [problem, mend]))
    if max_age and now - time > max_age:
        raise NoResult(
            Message(
                "{title} is older than its max_age of {duration}. {advice}",
                title=title,
                duration=describe_duration(max_age),
                advice=mend,
            )
        )
