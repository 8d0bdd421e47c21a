"""The way back from a result to all that its run used besides its readings."""

from dataclasses import dataclass, field

from qcservice.store import lots, results, run_references
from qcservice.store.database import Connection
from qcservice.store.lots import UsedLot
from qcservice.store.results import Result
from qcservice.store.run_references import StoredCalibration, StoredLine


@dataclass(frozen=True)
class Origins:
    """What a run used, each with the name of the input, line or source that it served."""

    calibrations: dict[StoredCalibration, list[str]] = field(default_factory=dict)
    results: list[tuple[str, Result]] = field(default_factory=list)
    lines: list[tuple[str, StoredLine]] = field(default_factory=list)
    limits: list[tuple[str, int]] = field(default_factory=list)
    lots: list[UsedLot] = field(default_factory=list)


def origins(db: Connection, result: Result) -> Origins:
    if result.run_id is None:
        return Origins()
    found = Origins(lots=lots.used_by(db, result.run_id) if result.run_id else [])
    for used in run_references.used_by(db, result.run_id):
        if used.calibration_id:
            calibration = run_references.calibration(db, used.calibration_id)
            found.calibrations.setdefault(calibration, []).append(used.name)
        elif used.result_id and (earlier := results.get(db, used.result_id)):
            found.results.append((used.name, earlier))
        elif used.line_id:
            found.lines.append((used.name, run_references.line(db, used.line_id)))
        elif used.limits_id:
            found.limits.append((used.name, used.limits_id))
    return found


def failed_control_after(db: Connection, result: Result) -> Result | None:
    """Return the control result that followed a sample's, if it was out of control.

    The sample's own state cannot know that.
    """
    if result.sample is None:
        return None
    following = results.next_control(db, result.check_name, result.position)
    return following if following and following.verdict.is_action else None
