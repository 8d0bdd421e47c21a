"""Tests whether the scatter on the chart bears out the budget."""

import math
import statistics
from datetime import datetime

from qcservice.control import excess_scatter
from qcservice.lab.alerts import lifecycle
from qcservice.lab.model import Check, Lab
from qcservice.messages import Message
from qcservice.store import alerts, results
from qcservice.store.database import Connection
from qcservice.store.results import Result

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
    values = [one.value for one in block]
    u = math.hypot(*(one.u for one in block)) / math.sqrt(BLOCK)
    s = statistics.stdev(values)
    ongoing = alerts.ongoing(db, check.name, "uncertainty")
    if excess_scatter(values, u, block[-1].dof).significant and not ongoing:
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
