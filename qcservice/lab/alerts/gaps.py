"""The alert about a time in which the daemon did not run."""

from datetime import datetime

from qcservice.control.rules import Severity
from qcservice.lab.due import GRACE, next_turn
from qcservice.lab.model import Lab
from qcservice.messages import Message, Series, join
from qcservice.store import alerts, results, runs
from qcservice.store.database import Connection

from .lifecycle import RELAPSE, raise_alert

NAMED = 10  # checks
LONGEST = 5000  # characters to which a daemon that keeps crashing may draw a message out


def report_gap(
    db: Connection, lab: Lab, started: datetime, stopped: datetime | None, was_clean: bool
) -> None:
    """Raise an alert if the daemon before had crashed, or if scheduled checks were missed since.

    `stopped` is when that daemon was last alive, if that is known.
    """
    is_brief = stopped is not None and abs(started - stopped) <= GRACE
    is_first = stopped is None and not _has_run_by_itself(db, lab)
    missed = [] if is_brief or is_first else _missed(db, lab, started)
    if was_clean and not missed:
        return
    times = {"start": lab.local(started), "stop": stopped and lab.local(stopped)}
    if stopped is None:
        gap = Message("qcservice was not running until {start}.", **times)
    elif was_clean:
        gap = Message("qcservice was stopped from {stop} to {start}.", **times)
    else:
        gap = Message(
            "qcservice was not running from {stop} to {start}. It was not stopped properly, as in "
            "a power cut or a crash.",
            **times,
        )
    others = len(missed) > NAMED and Message("So did {count} more.", count=len(missed) - NAMED)
    message, bench = join(" ", [gap, *missed[:NAMED], others]), lab.require_bench()
    severity: Severity = "warning" if was_clean else "action"
    last = next(iter(alerts.ongoing(db, bench, "gap")), None)
    if last and severity in (last.severity, "warning") and abs(started - last.opened_at) < RELAPSE:
        if len(known := last.message or "") < LONGEST:  # restart after restart is one mail an hour
            alerts.change(db, last, message=join(" ", [*_parts(known), gap]))
    else:
        raise_alert(db, lab, "gap", bench, severity, started, message)


def _has_run_by_itself(db: Connection, lab: Lab) -> bool:
    """Return whether a daemon ran before, though it left no note, as before an upgrade."""
    last_runs = (runs.last_ended(db, check.name) for check in lab.own_checks)
    return any(run and run.trigger == "schedule" for run in last_runs)


def _missed(db: Connection, lab: Lab, started: datetime) -> list[str]:
    """Return a sentence for each scheduled check that has missed a turn."""
    found: list[str] = []
    for check in (check for check in lab.own_checks if check.config.schedule):
        last = results.last_measured(db, check.name)
        if last and (turn := next_turn(lab, check, last.time)) and turn + GRACE < started:
            text = Message(
                "{title} missed its turns after {time}.",
                title=check.title,
                time=lab.local(last.time),
            )
            found.append(text)
    return found


def _parts(message: str) -> list[str]:
    """Return the sentences of a joined message, so that adding to it does not nest it deeper."""
    return list(message.values.values()) if isinstance(message, Series) else [message]
