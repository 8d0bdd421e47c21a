"""Establishing a check's limits: from a baseline, by a person, or for a new lot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import takewhile
from operator import attrgetter

from qcservice.control import (
    Baseline,
    ChartError,
    Limits,
    Review,
    judge_baseline,
    review,
)
from qcservice.control.limits import Scatter
from qcservice.lab.alerts import lifecycle
from qcservice.lab.model import Check, Lab, LabError
from qcservice.store import alerts, periods, results
from qcservice.store.audit import Change
from qcservice.store.database import Connection
from qcservice.store.periods import Period, StoredLimits
from qcservice.store.results import Result

from .timeline import (
    begin_period,
    current_period,
    ensure_period,
    given,
    next_position,
    record_limits,
    require_chart,
    take_up_limits,
)

MAX_BASELINE = 1000


@dataclass(frozen=True)
class Proposal:
    """Limits from a baseline of stored results, with what speaks against them."""

    results: Sequence[Result]
    scatter: Scatter
    baseline: Baseline

    @property
    def source(self) -> str:
        how = "the scatter of the results" if self.scatter == "results" else "JJF 1507 annex F"
        first, last = self.results[0].id, self.results[-1].id
        return f"baseline of {len(self.results)} results (no. {first} to {last}), by {how}"

    @property
    def outliers(self) -> list[str]:
        """In the order of annex F: the spread chart first."""
        found = {"spread": self.baseline.beyond_spread, "location": self.baseline.beyond_location}
        return [
            f"The baseline has results beyond its own {chart} limits (no. "
            f"{', '.join(str(self.results[point - 1].id) for point in points)}). Look for a cause, "
            "exclude those that have one, and set the limits again."
            for chart, points in found.items()
            if points
        ]

    @property
    def doubts(self) -> list[str]:
        return [*self.outliers, *(doubt.text for doubt in self.baseline.doubts)]


def new_lot(
    db: Connection,
    check: Check,
    lot: str,
    change: Change,
    center: float | None = None,
    sigma: float | None = None,
) -> StoredLimits | None:
    """Without a centre it collects a baseline. Without a σ, it keeps that of the lot before."""
    if check.control:
        raise LabError(
            f"{check.name} takes its lot from the lab file. Add the new lot to its material "
            "there, name it in the check, and restart the daemon."
        )
    current = current_period(db, check)
    if current and current.lot == lot:
        raise LabError(f'{check.name} is on the lot "{lot}" already.')
    is_first = periods.last(db, check.name) is None  # then the lab file's limits are this lot's
    old = current and periods.limits_in(db, current)
    period, chart = begin_period(db, check, lot, change), check.config.chart
    if center is None and is_first:
        center = chart.center
    if center is None:
        return take_up_limits(db, check, period)
    sigma = chart.sigma if sigma is None and old is None else sigma
    new = given(check, center, 1 if sigma is None else sigma)
    if sigma is None:
        if old is None:
            raise LabError(f"{check.name} has no limits whose σ could be kept. Give one.")
        spread = ("sigma_location", "sigma_spread", "sigma_results", "count")
        new = replace(new, **{name: getattr(old, name) for name in spread})
        change = replace(change, reason=f"{change.reason}; σ of the lot before")
    return set_limits(db, check, new, change)


def begin_lot_once(
    db: Connection,
    check: Check,
    lot: str,
    change: Change,
    center: float | None,
    sigma: float | None,
) -> None:
    """For a form, which may be sent twice."""
    if sigma is not None and center is None:
        raise LabError("a σ needs a centre.")
    current = current_period(db, check)
    said = lot, change.person, change.reason
    if current and (current.lot, current.start.person, current.start.reason) == said:
        old = periods.limits_in(db, current)
        if center is None or (old and old.center == center and sigma is None):
            return
        if old and sigma is not None and is_same(old, given(check, center, sigma)):
            return
    new_lot(db, check, lot, change, center, sigma)


def is_same(stored: StoredLimits, new: Limits) -> bool:
    return all(getattr(stored, name) == value for name, value in vars(new).items())


def propose(check: Check, baseline: Sequence[Result], scatter: Scatter | None = None) -> Proposal:
    """A ChartError says why there can be no limits."""
    setting, scatter = check.setting, scatter or check.config.chart.scatter
    if len(baseline) > MAX_BASELINE:
        raise ChartError(f"a baseline may have at most {MAX_BASELINE} results.")
    if len(baseline) < 2:
        raise ChartError(f"a baseline needs at least 2 results, and this has {len(baseline)}.")
    for result in baseline:
        if (result.budget.unit, result.simulated) != (setting.unit, setting.simulated):
            raise ChartError(f"result {result.id} has another unit, or was simulated and not.")
    if len(materials := {result.period.material for result in baseline if result.period}) > 1:
        names = " and ".join(f'"{name}"' for name in sorted(materials))
        raise ChartError(f"these results are of different materials: {names}.")
    points = [result.budget.replicates for result in baseline]
    judged = judge_baseline(points, require_chart(check), scatter, setting.tuning)
    limits = judged.limits.for_size(setting.replicates)
    return Proposal(baseline, scatter, replace(judged, limits=limits))


def between(db: Connection, first: Result, last: Result) -> list[Result]:
    """The control results from one to the other that are not excluded."""
    after, before = first.position - results.TICK, last.position + results.TICK
    return results.controls(db, first.check_name, MAX_BASELINE + 1, after, before)


def same_baseline(db: Connection, check: Check) -> list[Result]:
    """That of the limits in force, as it is now. If they have none, the period's last results."""
    if (period := current_period(db, check)) is None:
        raise ChartError(f"{check.name} has no results with its present settings. Name a baseline.")
    in_force = periods.limits_in(db, period)
    if in_force and in_force.baseline:
        return between(db, *results.by_id(db, [in_force.baseline[0], in_force.baseline[-1]]))
    return results.in_period(db, period, check.config.chart.baseline)


def objections(db: Connection, check: Check, proposal: Proposal) -> list[str]:
    """What a person must have weighed before these limits are set."""
    current, theirs = current_period(db, check), proposal.results[-1].period
    material = current.material if current else check.material
    if theirs is None or theirs.material == material:
        return proposal.outliers
    return [f'The baseline is of "{theirs.material}", and not of "{material}".', *proposal.outliers]


def review_latest(db: Connection, check: Check, count: int | None) -> tuple[Review, Proposal]:
    """Of the results since the limits were set."""
    period = current_period(db, check)
    if period is None or (in_force := periods.limits_in(db, period)) is None:
        raise LabError(f"{check.name} has no limits to review.")
    # An EWMA or a CUSUM that was started afresh has the same limits in several versions.
    figures = attrgetter("center", "sigma_location", "sigma_spread")
    same = takewhile(
        lambda old: figures(old) == figures(in_force), periods.limits_of(db, period)[::-1]
    )
    after = min(version.valid_from for version in same) - results.TICK
    if not (since := results.controls(db, check.name, count or MAX_BASELINE, after)):
        raise LabError(f"{check.name} has no control results since its limits were set.")
    proposal = propose(check, since)
    points = [result.budget.replicates for result in proposal.results]
    return review(points, in_force, proposal.scatter), proposal


def set_limits(
    db: Connection, check: Check, new: Limits | Proposal, change: Change
) -> StoredLimits:
    """They hold from the next result on."""
    period = ensure_period(db, check, change.time)
    # An episode left open would swallow the first signal by the new limits.
    for alert in alerts.ongoing(db, check.name, "chart", "baseline"):
        alerts.end(db, alert, change.time, "new limits were set")
    return _store(db, check, period, new, next_position(db, check.name, change.time), change)


def _store(
    db: Connection,
    check: Check,
    period: Period,
    new: Limits | Proposal,
    start: datetime,
    change: Change,
) -> StoredLimits:
    kept: tuple[Sequence[int], Sequence[str]] = (), ()
    if isinstance(new, Proposal):
        change = replace(change, reason="; ".join(filter(None, (change.reason, new.source))))
        kept, new = ([result.id for result in new.results], new.doubts), new.baseline.limits
    elif isinstance(new, StoredLimits):
        kept = new.baseline, new.doubts
    return record_limits(db, check, period, new, start, change, *kept)


def first_baseline(db: Connection, check: Check, period: Period) -> Proposal:
    """From the period's last results; or a ChartError that says what it waits for."""
    wanted = check.config.chart.baseline
    # Imported results become a baseline only when a person says so.
    if (count := results.count_measured(db, period, wanted)) < wanted:
        raise ChartError(f"collecting the baseline, {count} of {wanted} results.")
    return propose(check, results.measured_in_period(db, period, wanted))


def freeze_baseline(db: Connection, lab: Lab, check: Check, period: Period, now: datetime) -> None:
    """Set the period's first limits, if its baseline is complete."""
    wanted = check.config.chart.baseline
    if period.setting.chart_type is None or results.count_measured(db, period, wanted) < wanted:
        return
    if periods.limits_in(db, period) or period != current_period(db, check):
        return
    try:
        proposal = first_baseline(db, check, period)
    except ChartError:
        return  # tried again with the next result; the check's page says why
    # From the next result on, also if those are typed in from a logbook.
    _store(
        db,
        check,
        period,
        proposal,
        proposal.results[-1].position + results.TICK,
        Change(now, "qcservice", ""),
    )
    # One bad result widens the limits, and would hide the next ones for good.
    if proposal.baseline.beyond_location:
        lifecycle.raise_alert(
            db, lab, "baseline", check.name, "warning", now, proposal.outliers[-1]
        )
