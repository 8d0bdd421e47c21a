"""Bringing a check's history in from a file. It touches no alert, limits or earlier verdict."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from qcservice.clock import utc_now
from qcservice.control.chart import advance_through
from qcservice.files.tables.history import Choices, History, Row, Target, read_history
from qcservice.files.tables.options import option
from qcservice.files.text import Upload
from qcservice.lab.daemon_lock import daemon_is_running
from qcservice.lab.model import Check, Lab, LabError
from qcservice.messages import Message
from qcservice.store import audit, imports, periods, results
from qcservice.store.audit import Change
from qcservice.store.database import BUSY_SECONDS, Connection
from qcservice.store.imported import Imported
from qcservice.store.periods import Period
from qcservice.store.verdicts import Criteria, Progress, StoredSignal, Verdict

from . import judging, timeline
from .import_plan import Plan

BATCH = 2000
MAX_SECONDS = BUSY_SECONDS - 8  # other writers wait no longer
STORING = 0.6  # its share of that time; sealing the rows at the end takes the rest


def read(lab: Lab, check: Check, file: Path | Upload, choices: Choices) -> History:
    setting = check.setting
    target = Target(setting.unit, setting.replicates, setting.simulated, lab.timezone, utc_now())
    return read_history(file, choices, target)


def carry_out(
    db: Connection,
    lab: Lab,
    check: Check,
    plan: Plan,
    change: Change,
    stored: Callable[[int], object] = lambda count: None,
) -> int:
    """Store the plan's new results, and return how many of them have a signal.

    Call it in the transaction that made the plan.
    """
    if not plan.new:
        return 0
    history, signals, deadline = plan.history, 0, time.monotonic() + STORING * MAX_SECONDS
    import_id = imports.begin(db, check.name, history.path.name, history.sha256, change)
    # The χ² check is of the lab's precision today.
    criteria = replace(judging.criteria_of(check, None), sigma0=None, block=None)
    for block in plan.blocks:
        period = block.period or timeline.ensure_period(db, check, change.time)
        for start in range(0, len(block.rows), BATCH):
            if time.monotonic() > deadline and daemon_is_running(lab):
                raise LabError(
                    Message(
                        "this import would hold up the daemon too long, so nothing was stored. "
                        "Import it in parts, with {option}.",
                        option=option("--rows"),
                    )
                )
            part = slice(start, start + BATCH)
            rows, positions = block.rows[part], block.positions[part]
            verdicts = _judge(db, period, criteria, rows, positions[0])
            new = [
                imports.New(row.time, position, _imported(row, period, import_id), verdict)
                for row, position, verdict in zip(rows, positions, verdicts, strict=True)
            ]
            imports.add_results(db, check.name, period, new, change.time)
            signals += sum(bool(one.verdict.signals) for one in new)
            stored(len(new))
    facts = {"file": history.path.name, "SHA-256": history.sha256}
    counts = {"rows read": len(history.rows), "results added": len(plan.new)}
    audit.add(db, change, "results imported", check.name, None, {**facts, **counts})
    return signals


def _imported(row: Row, period: Period, import_id: int) -> Imported:
    unit = period.setting.unit
    return Imported(row.value, row.digits, unit, row.replicates, row.written, row.number, import_id)


def _judge(
    db: Connection, period: Period, criteria: Criteria, rows: Sequence[Row], position: datetime
) -> Iterator[Verdict]:
    """Yield the verdict that `judging.judge` would give each row, by the limits of its time."""
    limits, chart_type = periods.limits_in(db, period, position), period.setting.chart_type
    previous = results.previous(db, period, position)
    memory = previous.memory(limits)
    number = previous.progress.number  # it counts towards the test of scatter
    excursion = previous.progress.excursion
    points = [row.replicates for row in rows]
    steps = advance_through(memory, points, chart_type or "individuals", limits, criteria.rules)
    for row, step in zip(rows, steps, strict=True):
        signals = [StoredSignal(s.chart, s.rule, s.severity) for s in step.signals]
        outside, excursion = judging.against_specification(row.value, row.time, criteria, excursion)
        signals += outside
        state = judging.state_of(signals, is_judged=bool(limits) or chart_type is None)
        plotted = step.plotted if chart_type else replace(step.plotted, spread=None)
        progress = Progress(step.memory if chart_type else None, 0, number, excursion)
        yield Verdict(state, limits, criteria, plotted, None, tuple(signals), progress)
