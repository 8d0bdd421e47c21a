"""Establishing a check's limits: from a baseline, by a person, or for a new lot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import reduce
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
from qcservice.messages import Message, join
from qcservice.store import alerts, periods, results
from qcservice.store.audit import ITSELF, Change
from qcservice.store.database import Connection
from qcservice.store.periods import Period, StoredLimits
from qcservice.store.results import Result

from .baselines import require_independence, resolution_of
from .positions import next_position
from .scatter import look_again
from .timeline import (
    begin_period,
    current_period,
    ensure_period,
    given,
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
        """Return where the limits come from, in words that are added to a person's reason."""
        span = {
            "count": len(self.results),
            "first": self.results[0].id,
            "last": self.results[-1].id,
        }
        if self.scatter == "results":
            return Message(
                "baseline of {count} results (no. {first} to {last}), by the scatter of the "
                "results",
                **span,
            )
        return Message(
            "baseline of {count} results (no. {first} to {last}), by JJF 1507 annex F", **span
        )

    @property
    def outliers(self) -> list[str]:
        """Return a warning for each chart with results beyond its limits, the spread chart first.

        That is the order of annex F.
        """
        spread, location = (
            ", ".join(str(self.results[point - 1].id) for point in points)
            for points in (self.baseline.beyond_spread, self.baseline.beyond_location)
        )
        found = [
            spread
            and Message(
                "The baseline has results beyond its own spread limits (no. {ids}).", ids=spread
            ),
            location
            and Message(
                "The baseline has results beyond its own location limits (no. {ids}).", ids=location
            ),
        ]
        advice = Message("Look for a cause, exclude those that have one, and set the limits again.")
        return [join(" ", [finding, advice]) for finding in found if finding]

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
    """Begin a period for a new lot, and return its limits if it has any yet.

    Without a centre, the lot collects a baseline. Without a σ, it keeps that of the lot before.
    """
    if check.control:
        raise LabError(
            Message(
                "{check} takes its lot from the lab file. Add the new lot to its material "
                "there, name it in the check, and restart the daemon.",
                check=check.name,
            )
        )
    current = current_period(db, check)
    if current and current.lot == lot:
        raise LabError(Message('{check} is on the lot "{lot}" already.', check=check.name, lot=lot))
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
            raise LabError(
                Message("{check} has no limits whose σ could be kept. Give one.", check=check.name)
            )
        spread = ("sigma_location", "sigma_spread", "sigma_results", "count", "resolution")
        new = replace(new, **{name: getattr(old, name) for name in spread})
        change = replace(change, reason=join("; ", [change.reason, Message("σ of the lot before")]))
    return set_limits(db, check, new, change)


def begin_lot_once(
    db: Connection,
    check: Check,
    lot: str,
    change: Change,
    center: float | None,
    sigma: float | None,
) -> None:
    """Begin a new lot, unless the same request has done so already: a form may be sent twice."""
    if sigma is not None and center is None:
        raise LabError(Message("a σ needs a centre."))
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


def propose(
    db: Connection, check: Check, baseline: Sequence[Result], scatter: Scatter | None = None
) -> Proposal:
    """Return the limits that these results give, or raise a ChartError that says why not."""
    setting, scatter = check.setting, scatter or check.config.chart.scatter
    if len(baseline) > MAX_BASELINE:
        raise ChartError(Message("a baseline may have at most {most} results.", most=MAX_BASELINE))
    if len(baseline) < 2:
        raise ChartError(
            Message(
                "a baseline needs at least 2 results, and this has {count}.", count=len(baseline)
            )
        )
    for result in baseline:
        if (result.budget.unit, result.simulated) != (setting.unit, setting.simulated):
            raise ChartError(
                Message("result {id} has another unit, or was simulated and not.", id=result.id)
            )
    if len(materials := {result.period.material for result in baseline if result.period}) > 1:
        names = reduce(
            lambda one, other: Message("{one} and {other}", one=one, other=other),
            [Message('"{name}"', name=name) for name in sorted(materials)],
        )
        raise ChartError(Message("these results are of different materials: {names}.", names=names))
    points = [result.budget.replicates for result in baseline]
    step = resolution_of(db, baseline)
    judged = judge_baseline(points, require_chart(check), scatter, setting.tuning, step)
    limits = judged.limits.for_size(setting.replicates)
    return Proposal(baseline, scatter, replace(judged, limits=limits))


def between(db: Connection, first: Result, last: Result) -> list[Result]:
    """Return the control results from `first` to `last`, without those that are excluded."""
    after, before = first.position - results.TICK, last.position + results.TICK
    return results.controls(db, first.check_name, MAX_BASELINE + 1, after, before)


def same_baseline(db: Connection, check: Check) -> list[Result]:
    """Return the baseline of the limits in force, with the exclusions as they are now.

    If the limits have no baseline, return the period's last results.
    """
    if (period := current_period(db, check)) is None:
        raise ChartError(
            Message(
                "{check} has no results with its present settings. Name a baseline.",
                check=check.name,
            )
        )
    in_force = periods.limits_in(db, period)
    if in_force and in_force.baseline:
        return between(db, *results.by_id(db, [in_force.baseline[0], in_force.baseline[-1]]))
    return results.in_period(db, period, check.config.chart.baseline)


def objections(db: Connection, check: Check, proposal: Proposal) -> list[str]:
    """Return what a person must have weighed before the proposed limits are set."""
    current, theirs = current_period(db, check), proposal.results[-1].period
    material = current.material if current else check.material
    if theirs is None or theirs.material == material:
        return proposal.outliers
    mismatch = Message(
        'The baseline is of "{theirs}", and not of "{material}".',
        theirs=theirs.material,
        material=material,
    )
    return [mismatch, *proposal.outliers]


def review_latest(db: Connection, check: Check, count: int | None) -> tuple[Review, Proposal]:
    """Return the review of the results since the limits were set, and the limits they give."""
    period = current_period(db, check)
    if period is None or (in_force := periods.limits_in(db, period)) is None:
        raise LabError(Message("{check} has no limits to review.", check=check.name))
    after = since_when(db, period, in_force) - results.TICK
    if not (since := results.controls(db, check.name, count or MAX_BASELINE, after)):
        raise LabError(
            Message("{check} has no control results since its limits were set.", check=check.name)
        )
    proposal = propose(db, check, since)
    points = [result.budget.replicates for result in proposal.results]
    return review(points, in_force, proposal.scatter), proposal


def since_when(db: Connection, period: Period, in_force: StoredLimits) -> datetime:
    """Return the position from which the limits in force have had their figures.

    An EWMA or a CUSUM that was started afresh has the same limits in several versions.
    """
    figures = attrgetter("center", "sigma_location", "sigma_spread")
    versions = reversed(periods.limits_of(db, period))
    same = takewhile(lambda old: figures(old) == figures(in_force), versions)
    return min(version.valid_from for version in same)


def set_limits(
    db: Connection, check: Check, new: Limits | Proposal, change: Change
) -> StoredLimits:
    """Store new limits, which hold from the next result on, and return them."""
    period = ensure_period(db, check, change.time)
    # An episode left open would swallow the first signal by the new limits.
    for alert in alerts.ongoing(db, check.name, "chart", "baseline"):
        alerts.end(db, alert, change.time, Message("new limits were set"))
    look_again(db, check.name, period, change.time)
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
        change = replace(change, reason=join("; ", [change.reason, new.source]))
        kept, new = ([result.id for result in new.results], new.doubts), new.baseline.limits
    elif isinstance(new, StoredLimits):
        kept = new.baseline, new.doubts
    return record_limits(db, check, period, new, start, change, *kept)


def first_baseline(db: Connection, check: Check, period: Period) -> Proposal:
    """Propose limits from the period's last results, or raise a ChartError that says why not."""
    wanted = check.config.chart.baseline
    # Imported results become a baseline only when a person says so.
    if (count := results.count_measured(db, period, wanted)) < wanted:
        raise ChartError(
            Message(
                "collecting the baseline, {count} of {wanted} results.", count=count, wanted=wanted
            )
        )
    require_independence(db, period, wanted)
    return propose(db, check, results.measured_in_period(db, period, wanted))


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
        Change(now, ITSELF, ""),
    )
    # One bad result widens the limits, and would hide the next ones for good.
    if proposal.baseline.beyond_location:
        lifecycle.raise_alert(
            db, lab, "baseline", check.name, "warning", now, proposal.outliers[-1]
        )
