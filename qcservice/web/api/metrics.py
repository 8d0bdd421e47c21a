"""/metrics, for Prometheus. People's rules rely on it: names and labels are never changed."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cache, partial
from importlib.metadata import version
from typing import get_args

from fastapi import APIRouter, HTTPException, Request, Response
from prometheus_client import PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from qcservice.clock import utc_now
from qcservice.control.rules import Severity
from qcservice.lab.charting import monitor, timeline
from qcservice.lab.due import is_overdue
from qcservice.lab.model import Lab
from qcservice.lab.review.status import instrument_status
from qcservice.store import alerts, mails, results
from qcservice.store.database import Connection, StoreError
from qcservice.web.context import RequestContext, SignInNeeded

from ..site import Site
from .deadline import DeadlineRunner
from .health import is_writable

router = APIRouter(include_in_schema=False)

PATIENCE = 8.0  # seconds for the database; by default Prometheus gives up after 10
STATES = ("not judged", "in control", "warning", "out of control")


@dataclass(frozen=True)
class _Scrape:
    metrics: list[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.metrics


@router.get("/metrics")
async def metrics(request: Request) -> Response:
    # Not a Viewer, which would fail or hang with the database even where anyone may look.
    request.state.ctx = ctx = RequestContext(request)
    ctx.is_api = True
    errand: DeadlineRunner = request.app.state.metrics_errand
    try:
        stored = await errand.run(partial(_admit_and_read, ctx), PATIENCE)
    except (StoreError, TimeoutError):
        if not _may_look(ctx):
            raise HTTPException(503, "The database failed, so no token can be checked.") from None
        stored = [*_database(is_up=False, takes_writes=False)]
    text = generate_latest(_Scrape([*stored, *_local(ctx.site)]))
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)


def _may_look(ctx: RequestContext) -> bool:
    return ctx.may("viewer") or not ctx.lab.web.needs_sign_in


def _admit_and_read(ctx: RequestContext) -> list[Metric]:
    ctx.identify()
    if not _may_look(ctx):
        raise SignInNeeded
    with ctx.store.read() as db:
        now = utc_now()
        return [
            *_database(is_up=True, takes_writes=is_writable(db, ctx.site)),
            *_checks(db, ctx.lab, now),
            *_instruments(db, ctx.lab),
            *_alerts_and_mails(db, now),
        ]


def _database(is_up: bool, takes_writes: bool) -> Iterator[Metric]:
    yield _gauge("database_up", "Whether the database can be read.", is_up)
    yield _gauge("database_writable", "Whether the database takes writes.", takes_writes)


def _checks(db: Connection, lab: Lab, now: datetime) -> Iterator[Metric]:
    states = GaugeMetricFamily(
        "qcservice_check_state", "1 for the state that a check is in.", labels=["check", "state"]
    )
    times, overdue = {}, {}
    for name, check in lab.checks.items():
        last = results.last_control(db, name)
        found = monitor.state(last, timeline.current_period(db, check))
        for state in STATES:
            states.add_metric([name, state.replace(" ", "_")], state == found)
        overdue[name] = is_overdue(lab, check, last, now)
        if last:
            times[name] = last.time.timestamp()
    yield states
    yield _gauges("check_overdue", "Whether a control result is overdue.", "check", overdue)
    yield _gauges(
        "check_last_result_timestamp_seconds", "Time of the last control result.", "check", times
    )


def _instruments(db: Connection, lab: Lab) -> Iterator[Metric]:
    found = [instrument_status(db, lab, name) for name in lab.instruments]
    faulty = {i.name: i.fault is not None for i in found}
    times = {i.name: i.reading.time.timestamp() for i in found if i.reading}
    yield _gauges("instrument_faulty", "Whether its last attempt failed.", "instrument", faulty)
    yield _gauges(
        "instrument_last_reading_timestamp_seconds",
        "Time of the last reading that was not typed.",
        "instrument",
        times,
    )


def _alerts_and_mails(db: Connection, now: datetime) -> Iterator[Metric]:
    severities = [alert.severity for alert in alerts.unsettled(db)]
    counts = {severity: severities.count(severity) for severity in get_args(Severity)}
    yield _gauges("open_alerts", "Alerts that still need a person.", "severity", counts)
    ages = [(now - mail.created_at).total_seconds() for mail in mails.unsent(db)]
    yield _gauge("unsent_mails", "Mails in the outbox.", len(ages))
    yield _gauge("oldest_unsent_mail_age_seconds", "Age of the oldest, or 0.", max([0, *ages]))


def _local(site: Site) -> Iterator[Metric]:
    """Yield the metrics that need no database."""
    recorder = site.bench.recorder
    yield _gauge("spool_entries", "Entries that are not yet in the database.", recorder.waiting)
    yield _gauge("spool_delay_seconds", "How long the oldest has waited, or 0.", recorder.delay)
    skipped = CounterMetricFamily(
        "qcservice_check_skipped_turns_total", "Scheduled occurrences not run.", labels=["check"]
    )
    for check in site.lab.own_checks:
        if check.config.schedule:
            skipped.add_metric([check.name], site.bench.skipped_occurrences[check.name])
    yield skipped
    yield _gauges("build_info", "The version of qcservice.", "version", {_version(): 1})
    yield from PROCESS_COLLECTOR.collect()  # nothing, where there is no /proc


@cache
def _version() -> str:
    return version("qcservice")


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"qcservice_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"qcservice_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
