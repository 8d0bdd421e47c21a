"""Tests whether the scatter on the chart bears out the budget."""

import math
import statistics
from collections.abc import Sequence
from datetime import datetime

from qcservice.control import ChartError, excess_scatter
from qcservice.lab.alerts import lifecycle
from qcservice.lab.model import Check, Lab
from qcservice.messages import Message
from qcservice.store import alerts, results
from qcservice.store.database import Connection
from qcservice.store.periods import Period
from qcservice.store.results import Claim, Result

from .baselines import require_independence

BLOCK = 20


def compare_with_budget(
    db: Connection, lab: Lab, check: Check, result: Result, now: datetime
) -> None:
    """Raise an alert if the control results scatter more than their budget allows.

    The test (GL006 7.12.3) is made after each block of results, and may also end the alert.
    """
    if result.period is None or result.period.setting.chart_type is None:
        return  # without a chart, what is measured need not be stable
    if result.verdict.progress.number % BLOCK:
        return
    block = results.claims(db, result.period, BLOCK)
    # A shift or a blunder is the chart's to report, and says nothing of the budget.
    if len(block) < BLOCK or any(one.state == "out of control" for one in block):
        return
    if result.verdict.limits is None:
        try:
            require_independence(db, result.period, BLOCK)
        except ChartError:
            return  # what is measured may be moving
    s, u, is_significant = _test(block)
    ongoing = alerts.ongoing(db, check.name, "uncertainty")
    if is_significant and not ongoing:
        unit = f" {result.budget.unit}".rstrip()
        message = Message(
            "The control results no. {first} to {last} scatter with s = {s}, and their budgets "
            "claim only u = {u}. The stated uncertainty is too small.",
            first=block[0].id,
            last=block[-1].id,
            s=f"{s:.2g}{unit}",
            u=f"{u:.2g}{unit}",
        )
        lifecycle.raise_alert(db, lab, "uncertainty", check.name, "warning", now, message)
    for alert in ongoing if s <= u else ():
        alerts.end(db, alert, now, Message("the budget covers the scatter again"))


def look_again(db: Connection, check: str, period: Period, now: datetime) -> None:
    """End the alert if the last results pass the test, as when a blunder has been excluded."""
    for alert in alerts.ongoing(db, check, "uncertainty"):
        block = results.claims(db, period, BLOCK)
        if len(block) >= BLOCK // 2 and not _test(block)[2]:
            alerts.end(db, alert, now, Message("the budget covers the scatter again"))


def _test(block: Sequence[Claim]) -> tuple[float, float, bool]:
    """Return the results' s, the u that they claim, and whether s is significantly larger."""
    values = [one.value for one in block]
    u = math.hypot(*(one.u for one in block)) / math.sqrt(len(block))
    return statistics.stdev(values), u, excess_scatter(values, u, block[-1].dof).significant
