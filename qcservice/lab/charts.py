"""A check's stored results as a control chart."""

from collections.abc import Sequence
from itertools import takewhile

from qcservice.control import Signal
from qcservice.plots.control_chart import ControlChart, Point
from qcservice.store.results import Result

from .lab import Lab

DEFAULT_POINTS = 60


def control_chart(
    lab: Lab, title: str, results: Sequence[Result], linked: bool = False
) -> ControlChart:
    """The chart of these control results, back to the last change of unit or chart type."""

    def axes(result: Result) -> tuple[str, str]:
        assert result.verdict.period is not None, "only control results are charted"
        return result.budget.unit, result.verdict.period.setting.chart_type

    last = results[-1]
    shown = list(takewhile(lambda result: axes(result) == axes(last), reversed(results)))[::-1]
    seconds = (last.time - shown[len(shown) * 3 // 4].time).total_seconds()
    label = "%m-%d\n%H:%M:%S" if seconds < 60 * len(shown) / 4 else "%Y-%m-%d\n%H:%M"
    points = [
        Point(
            label=result.time.astimezone(lab.timezone).strftime(label),
            value=result.budget.value,
            spread=result.verdict.spread,
            limits=result.verdict.limits,
            period=result.verdict.period.id if result.verdict.period else 0,
            id=f"result-{result.id}",
            url=f"/results/{result.id}" if linked else None,
        )
        for result in shown
    ]
    signals = [
        Signal(signal.chart, place, signal.rule, signal.severity)
        for place, result in enumerate(shown, 1)
        for signal in result.verdict.signals
    ]
    assert last.verdict.period is not None
    return ControlChart(
        title=title,
        unit=last.budget.unit,
        type=last.verdict.period.setting.chart_type,
        points=points,
        signals=signals,
        axis_label=f"Results in order, with their time ({lab.timezone})",
        simulated=any(result.simulated for result in shown),
    )
