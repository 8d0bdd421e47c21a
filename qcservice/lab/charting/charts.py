"""A check's stored results as a control chart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import takewhile

from qcservice.control import ChartType, Signal
from qcservice.lab.model import Check, Lab
from qcservice.messages import Message, join
from qcservice.plots.control_chart import ControlChart, Point
from qcservice.store import history, notes, periods, results
from qcservice.store.database import Connection
from qcservice.store.notes import Note
from qcservice.store.periods import Period
from qcservice.store.results import Result

from .downsampling import Places, thin
from .judging import false_alarm_rate

DEFAULT_POINTS = 60
SHORTEST_AXIS = timedelta(seconds=5)  # of time; less has no round times to label


@dataclass(frozen=True)
class Selection:
    """The control results to draw, and what the reader must be told of the others."""

    results: Sequence[Result]
    notes: Mapping[int, Sequence[Note]]
    places: Places = field(default_factory=dict)  # if they are thinned
    remarks: Sequence[str] = ()

    def chart(self, lab: Lab, check: Check, linked: bool = False) -> ControlChart:
        last = self.results[-1]
        limits = last.verdict.limits
        rate = [false_alarm_rate(check, limits, last.budget)] if limits else []
        caption = join("\n", [*self.remarks, *rate])
        return control_chart(
            lab, check.title, self.results, linked, caption, self.notes, self.places
        )


def chart_between(
    db: Connection,
    lab: Lab,
    check: Check,
    start: datetime | None,
    end: datetime | None,
    linked: bool = False,
) -> ControlChart | None:
    """Return the chart of the control results from `start` until before `end`, thinned if long."""
    selection = select_between(db, check, start, end)
    return selection.chart(lab, check, linked) if selection else None


def select_latest(db: Connection, check: Check, count: int, until: int | None) -> Selection | None:
    if not (found := results.recent(db, check.name, count, "control", until)):
        return None
    shown = _on_one_chart(found)
    written = notes.of_results(db, [result.id for result in shown])
    return Selection(shown, written, remarks=_left_out(len(found) - len(shown)))


def select_between(
    db: Connection, check: Check, start: datetime | None, end: datetime | None
) -> Selection | None:
    if not (found := history.stretches(db, check.name, start, end)):
        return None
    known = periods.by_id(db, (stretch.period_id for stretch in found))
    axes = _axes(known[found[-1].period_id])
    shown = list(takewhile(lambda s: _axes(known[s.period_id]) == axes, reversed(found)))[::-1]
    total = sum(stretch.count for stretch in shown)
    noted = {note.result_id for note in notes.between(db, check.name, start, end)}
    thinned = thin([history.outlines(db, stretch) for stretch in shown], total, noted)
    ids = sorted(thinned.places, key=thinned.places.__getitem__)
    drawn = [
        result
        for first in range(0, len(ids), results.BATCH)
        for result in results.by_id(db, ids[first : first + results.BATCH])
    ]
    remarks = _left_out(sum(stretch.count for stretch in found) - total)
    if len(ids) == total:
        return Selection(drawn, notes.of_results(db, ids), remarks=remarks)
    remarks += _thinning(len(ids), total, thinned.has_every_mark)
    return Selection(drawn, notes.of_results(db, ids), thinned.places, remarks)


def control_chart(
    lab: Lab,
    title: str,
    results: Sequence[Result],
    linked: bool = False,
    caption: str = "",
    notes: Mapping[int, Sequence[Note]] | None = None,
    places: Places | None = None,
) -> ControlChart:
    """Return the chart of these control results, back to the last change of unit or chart type."""
    last, shown = results[-1], _on_one_chart(results)
    seconds = (last.time - shown[len(shown) * 3 // 4].time).total_seconds()
    label = "%m-%d\n%H:%M:%S" if seconds < 60 * len(shown) / 4 else "%Y-%m-%d\n%H:%M"
    signals = [
        Signal(signal.chart, place, signal.rule, signal.severity)
        for place, result in enumerate(shown, 1)
        for signal in result.verdict.signals
    ]
    points = [
        _point(r, r.time.astimezone(lab.timezone).strftime(label), linked, (notes or {}).get(r.id))
        for r in shown
    ]
    criteria = last.verdict.criteria
    times = [result.time.astimezone(lab.timezone) for result in shown]
    is_monitored = _axes(last.period)[1] is None or (criteria and criteria.delay)
    in_time = is_monitored and times[-1] - times[0] >= SHORTEST_AXIS
    in_order = Message("Results in order, with their time ({zone})", zone=lab.timezone)
    return ControlChart(
        times=times if in_time else (),
        title=title,
        unit=last.budget.unit,
        type=_axes(last.period)[1],
        points=points,
        signals=signals,
        axis_label=Message("Time ({zone})", zone=lab.timezone) if in_time else in_order,
        simulated=any(result.simulated for result in shown),
        specification=(criteria.lower, criteria.upper) if criteria else (None, None),
        period_names={r.period.id: r.period.material for r in shown if r.period},
        caption=caption,
        places=[places[result.id] for result in shown] if places else (),
    )


def _axes(period: Period | None) -> tuple[str, ChartType | None]:
    assert period is not None, "only control results are charted"
    return period.setting.unit, period.setting.chart_type


def _on_one_chart(found: Sequence[Result]) -> list[Result]:
    axes = _axes(found[-1].period)
    return list(takewhile(lambda result: _axes(result.period) == axes, reversed(found)))[::-1]


def _left_out(count: int) -> list[str]:
    remark = Message(
        "Earlier results that are not drawn, as the unit or chart type has changed: {count}.",
        count=count,
    )
    return [remark] if count else []


def _thinning(drawn: int, total: int, has_every_mark: bool) -> list[str]:
    counts = Message("Thinned: {drawn} of {total} results are drawn.", drawn=drawn, total=total)
    if has_every_mark:
        marks = Message("Every signal, exclusion, note, extreme and change of limits is kept.")
    else:
        marks = Message(
            "Where signals, exclusions or notes of one kind crowd together, only the first is "
            "drawn."
        )
    return [join(" ", [counts, Message("Choose a shorter range to see every result.")]), marks]


def _point(result: Result, label: str, linked: bool, written: Sequence[Note] | None) -> Point:
    verdict = result.verdict
    assert verdict.plotted is not None, "only control results are charted"
    return Point(
        label=label,
        plotted=verdict.plotted,
        limits=verdict.limits,
        period=result.period.id if result.period else 0,
        id=f"result-{result.id}",
        url=f"/results/{result.id}" if linked else None,
        excluded=verdict.exclusion,
        note=join(" / ", (note.text for note in written)) if written else None,
    )
