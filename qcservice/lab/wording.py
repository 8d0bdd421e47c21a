"""Results and alerts in a technician's words."""

from datetime import timedelta

from qcservice.control.precision import describe_precision
from qcservice.control.wording import explain
from qcservice.store.alerts import Alert, Kind, Response
from qcservice.store.results import Result
from qcservice.store.verdicts import StoredSignal

from .config.config import ByInstrument, TriggerTable
from .model import Lab

QUIET_POINTS = 8  # control results without a signal that end an episode

ADVICE = {
    "out of control": (
        "Do not release sample results from this check. Look for the cause (instrument, reagents, "
        "control material, procedure), put it right, and run the control again. Review the samples "
        "measured since the last good control result."
    ),
    "warning": (
        "You may go on measuring. Watch the next control results, and look for a cause such as an "
        "ageing reagent or a drifting instrument."
    ),
    "overdue": "Run the control before you release this result.",
}
# The headline and the advice for each kind of alert but a chart's.
_KINDS: dict[Kind, tuple[str, str]] = {
    "baseline": (
        "Doubtful limits",
        "These limits are in force, and may be too wide. See: qcservice limits show CHECK.",
    ),
    "uncertainty": (
        "Uncertainty too small",
        "Review the results of that time. Look for a source that the method lacks, unless it now "
        "takes its precision from the chart. If the control material itself is not stable, the "
        "budget may be right.",
    ),
    "failed run": ("Run failed", "Put the cause right. The next result ends this alert."),
    "missed check": (
        "Check missed",
        "Run the control. Until then, the check's sample results are marked as overdue.",
    ),
    "instrument": (
        "Instrument fault",
        "Check its power, cable and display. You will get a mail when it works again.",
    ),
    "calibration": (
        "Calibration due",
        "Have it calibrated, add the new certificate to the lab file, and restart the daemon.",
    ),
    "expiry": (
        "Material expires",
        "Get a new lot, name it in the lab file, and restart the daemon. Results that are made "
        "with an expired lot are flagged.",
    ),
    "trueness": (
        "Bias against the certificate",
        "Check the calibration, the procedure and the state of the material. Until the cause is "
        "found, sample results may have the same bias.",
    ),
    "late input": (
        "Input was out of date",
        "Work out by how much these results are off, and repeat or correct them if that matters.",
    ),
    "bench": (
        "Bench needs attention",
        "Check its computer, its network and its daemon. All benches need the same lab file.",
    ),
    "backup": (
        "Backup failed",
        "Check that the folder for backups can be reached and has room. The next good backup ends "
        "this alert.",
    ),
}


def headline(lab: Lab, alert: Alert) -> str:
    check = lab.checks.get(alert.subject) if alert.is_of_a_check else None
    return f"{alert_name(alert)}: {f'{check.title} ({check.name})' if check else alert.subject}"


def alert_name(alert: Alert) -> str:
    if (alert.kind, alert.severity) == ("calibration", "action"):
        return "Calibration overdue"
    if (alert.kind, alert.severity) == ("expiry", "action"):
        return "Material expired"
    return _chart_state(alert).capitalize() if alert.kind == "chart" else _KINDS[alert.kind][0]


def advice(alert: Alert) -> str:
    if alert.kind == "chart":
        return ADVICE[_chart_state(alert)]
    return _KINDS[alert.kind][1].replace("CHECK", alert.subject)


def alert_status(alert: Alert) -> str:
    if alert.settled:
        return "settled"
    stage = "ended, to be closed" if alert.ended_at else "going on"
    return f"{stage}, acknowledged" if alert.acknowledged else stage


def describe_signal(result: Result, signal: StoredSignal) -> str:
    verdict, unit = result.verdict, result.budget.unit
    assert verdict.criteria is not None, "only control results have signals"
    assert verdict.plotted is not None
    if signal.rule == "specification":
        upper = verdict.criteria.upper
        is_above = upper is not None and result.budget.value > upper
        side, limit = ("above", upper) if is_above else ("below", verdict.criteria.lower)
        return f"The result is {side} its limit of {limit:.12g} {unit}".rstrip() + "."
    if signal.rule == "chi-square" and verdict.precision:
        return describe_precision(verdict.precision, unit)
    return explain(signal.rule, verdict.limits, verdict.plotted)


def describe_response(lab: Lab, response: Response) -> str:
    parts = [
        f"{response.kind.capitalize()} {lab.local(response.time)} by {response.person}.",
        response.cause and f"Cause: {response.cause.rstrip('.')}.",
        response.action and f"Action: {response.action.rstrip('.')}.",
    ]
    return " ".join(filter(None, parts))


def describe_sample(lab: Lab, result: Result) -> str:
    return f"{result.sample}: {result.budget.text} (result {result.id}, {lab.local(result.time)})"


def describe_trigger(trigger: TriggerTable | None) -> str:
    if trigger is None:
        return "run by an operator"
    if isinstance(trigger, ByInstrument):
        return "started at the instrument"
    if trigger.every is None:
        return f"on the schedule {trigger.cron}"
    return f"every {describe_duration(trigger.every)}"


def describe_duration(duration: timedelta) -> str:
    seconds = duration.total_seconds()
    for unit, size in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds % size == 0:
            return f"{seconds / size:g} {unit}"
    return f"{seconds:g} s"


def _chart_state(alert: Alert) -> str:
    return "out of control" if alert.severity == "action" else "warning"
