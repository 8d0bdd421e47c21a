"""A chart of the same results twice: by the limits in force, and by the proposed ones."""

from collections.abc import Sequence
from dataclasses import replace

from qcservice.control import Signal, scan
from qcservice.lab.model import Lab
from qcservice.messages import Message
from qcservice.plots.control_chart import ControlChart, Point
from qcservice.store.results import Result

from . import judging
from .proposed_limits import Draft


def draft_chart(lab: Lab, draft: Draft, shown: Sequence[Result]) -> ControlChart:
    check = draft.check
    rules = judging.criteria_of(check, None).rules
    sides = {
        Message("By the limits in force"): draft.in_force,
        Message("By the proposed limits"): draft.limits,
    }
    points: list[Point] = []
    signals: list[Signal] = []
    for side, limits in enumerate(sides.values()):
        if limits is None:
            continue
        chart = scan([result.budget.replicates for result in shown], limits, rules)
        signals += [replace(signal, point=signal.point + len(points)) for signal in chart.signals]
        points += [
            Point(str(r.id), plotted, limits, side, f"point-{side}-{r.id}", f"/results/{r.id}")
            for r, plotted in zip(shown, chart.plotted, strict=True)
        ]
    return ControlChart(
        title=check.title,
        unit=check.method.unit,
        type=draft.limits.type,
        points=points,
        signals=signals,
        axis_label=Message("Number of the result"),
        simulated=lab.simulated,
        period_names=dict(enumerate(sides)),
    )
