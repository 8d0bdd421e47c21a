"""Results and alerts in a technician's words."""

from datetime import timedelta

from qcservice.control.precision import describe_precision
from qcservice.control.wording import explain
from qcservice.messages import Message, join, term, without_stop
from qcservice.store.alerts import Alert, Kind, Response
from qcservice.store.results import Result
from qcservice.store.verdicts import StoredSignal

from .config.config import ByInstrument, TriggerTable
from .model import Lab

QUIET_POINTS = 8  # control results without a signal of its severity that end an episode

ADVICE = {
    "out of control": Message(
        "Do not release sample results from this check. Look for the cause (instrument, reagents, "
        "control material, procedure), put it right, and run the control again. Review the samples "
        "measured since the last good control result."
    ),
    "warning": Message(
        "You may go on measuring. Watch the next control results, and look for a cause such as an "
        "ageing reagent or a drifting instrument."
    ),
    "overdue": Message("Run the control before you release this result."),
}
# The headline and the advice for each kind of alert, except those of a chart or a baseline.
_KINDS: dict[Kind, tuple[str, str]] = {
    "uncertainty": (
        Message("Uncertainty too small"),
        Message(
            "Review the results of that time. Look for a source that the method lacks, unless it "
            "now takes its precision from the chart. If the control material itself is not stable, "
            "the budget may be right."
        ),
    ),
    "failed run": (
        Message("Run failed"),
        Message("Put the cause right. The next result ends this alert."),
    ),
    "missed check": (
        Message("Check missed"),
        Message("Run the control. Until then, the check's sample results are marked as overdue."),
    ),
    "instrument": (
        Message("Instrument fault"),
        Message("Check its power, cable and display. You will get a mail when it works again."),
    ),
    "calibration": (
        Message("Calibration due"),
        Message(
            "Have it calibrated, add the new certificate to the lab file, and restart the daemon."
        ),
    ),
    "expiry": (
        Message("Material expires"),
        Message(
            "Get a new lot, name it in the lab file, and restart the daemon. Results that are made "
            "with an expired lot are flagged."
        ),
    ),
    "trueness": (
        Message("Bias against the certificate"),
        Message(
            "Check the calibration, the procedure and the state of the material. Until the cause "
            "is found, sample results may have the same bias."
        ),
    ),
    "late input": (
        Message("Input was out of date"),
        Message(
            "Work out by how much these results are off, and repeat or correct them if that "
            "matters."
        ),
    ),
    "bench": (
        Message("Bench needs attention"),
        Message(
            "Check its computer, its network and its daemon. All benches need the same lab file."
        ),
    ),
    "backup": (
        Message("Backup failed"),
        Message(
            "Check that the folder for backups can be reached and has room. The next good backup "
            "ends this alert."
        ),
    ),
    "gap": (
        Message("Gap in the records"),
        Message(
            "Nothing was measured or watched in that time. Check what may have been affected, such "
            "as the contents of a fridge. Acknowledging ends this alert."
        ),
    ),
    "excursion": (
        Message("Outside its specification"),
        Message("Measure it again now. The next control result ends this alert."),
    ),
}


def headline(lab: Lab, alert: Alert) -> str:
    check = lab.checks.get(alert.subject) if alert.is_of_a_check else None
    subject = f"{check.title} ({check.name})" if check else alert.subject
    return join(": ", [alert_name(alert), subject])


def alert_name(alert: Alert) -> str:
    if (alert.kind, alert.severity) == ("calibration", "action"):
        return Message("Calibration overdue")
    if (alert.kind, alert.severity) == ("expiry", "action"):
        return Message("Material expired")
    if alert.kind == "chart":
        return Message("Out of control") if alert.severity == "action" else Message("Warning")
    return Message("Doubtful limits") if alert.kind == "baseline" else _KINDS[alert.kind][0]


def advice(alert: Alert) -> str:
    if alert.kind == "chart":
        return ADVICE["out of control" if alert.severity == "action" else "warning"]
    if alert.kind == "baseline":
        return Message(
            "These limits are in force, and may be too wide. Review them on the check's page of "
            "limits."
        )
    return _KINDS[alert.kind][1]


def alert_status(alert: Alert) -> str:
    if alert.settled:
        return Message("settled")
    stage = Message("ended, to be closed") if alert.ended_at else Message("going on")
    return join(", ", [stage, alert.acknowledged and term("acknowledged")])


def describe_signal(result: Result, signal: StoredSignal) -> str:
    verdict, unit = result.verdict, result.budget.unit
    assert verdict.criteria is not None, "only control results have signals"
    assert verdict.plotted is not None
    if signal.rule == "specification":
        upper = verdict.criteria.upper
        is_above = upper is not None and result.budget.value > upper
        limit = f"{upper if is_above else verdict.criteria.lower:.12g} {unit}".rstrip()
        finding = (
            Message("The result is above its limit of {limit}.", limit=limit)
            if is_above
            else Message("The result is below its limit of {limit}.", limit=limit)
        )
        if verdict.criteria.delay is None:
            return finding
        delay = describe_duration(timedelta(seconds=verdict.criteria.delay))
        if signal.is_within_delay:
            return join(
                " ", [finding, Message("It calls for action if it lasts {delay}.", delay=delay)]
            )
        return join(" ", [finding, Message("This has lasted {delay} or more.", delay=delay)])
    if signal.rule == "chi-square" and verdict.precision:
        return describe_precision(verdict.precision, unit)
    return explain(signal.rule, verdict.limits, verdict.plotted)


def describe_response(lab: Lab, response: Response) -> str:
    time, person = lab.local(response.time), response.person
    parts = [
        Message("Closed {time} by {person}.", time=time, person=person)
        if response.kind == "closed"
        else Message("Acknowledged {time} by {person}.", time=time, person=person),
        response.cause and Message("Cause: {cause}.", cause=without_stop(response.cause)),
        response.action and Message("Action: {action}.", action=without_stop(response.action)),
    ]
    return join(" ", parts)


def describe_sample(lab: Lab, result: Result) -> str:
    return Message(
        "{sample}: {text} (result {id}, {time})",
        sample=result.sample,
        text=result.budget.text,
        id=result.id,
        time=lab.local(result.time),
    )


def describe_trigger(trigger: TriggerTable | None) -> str:
    if trigger is None:
        return Message("run by an operator")
    if isinstance(trigger, ByInstrument):
        return Message("started at the instrument")
    if trigger.every is None:
        return Message("on the schedule {cron}", cron=trigger.cron)
    return Message("every {duration}", duration=describe_duration(trigger.every))


def describe_duration(duration: timedelta) -> str:
    seconds = duration.total_seconds()
    for unit, size in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds % size == 0:
            return f"{seconds / size:g} {unit}"
    return f"{seconds:g} s"


def describe_length(length: timedelta) -> str:
    """Return a length of time in its two largest units, such as "2 h 5 min"."""
    minutes, seconds = divmod(round(length.total_seconds()), 60)
    hours, minutes = divmod(minutes, 60)
    parts = [(hours // 24, "d"), (hours % 24, "h"), (minutes, "min"), (seconds, "s")]
    first = next((place for place, (count, _) in enumerate(parts) if count), 3)
    return " ".join(f"{n} {unit}" for n, unit in parts[first : first + 2] if n) or "0 s"
