"""The routes that look. Their names and docstrings appear in /openapi.json."""

from functools import partial
from typing import Annotated

from fastapi import HTTPException, Query

from qcservice.store import alerts, polling, results
from qcservice.store.database import Connection
from qcservice.web.context import RequestContext, Viewer
from qcservice.web.fields import Id

from . import schemas, serializers
from .common import Line, Moment, new_router
from .paging import Paging

router = new_router()


class OfCheck(Paging):
    check: Line | None = None


class OfResults(OfCheck):
    kind: results.Kind | None = None
    sample: Line | None = None
    """The whole id, exactly."""
    since: Moment | None = None
    """Measured at this time or later."""
    before: Moment | None = None
    """Measured before this time."""


class OfAlerts(Paging):
    subject: Line | None = None
    """The name of a check or of an instrument."""
    settled: bool | None = None


@router.get("/checks")
def list_checks(ctx: Viewer) -> schemas.Checks:
    """All of them, in the order of the lab file."""
    with ctx.store.read() as db:
        checks = ctx.lab.checks.values()
        return schemas.Checks(items=[serializers.check(db, ctx.lab, check) for check in checks])


@router.get("/checks/{name}")
def get_check(ctx: Viewer, name: str) -> schemas.Check:
    with ctx.store.read() as db:
        return serializers.check(db, ctx.lab, ctx.check(name))


@router.get("/results")
def list_results(ctx: Viewer, query: Annotated[OfResults, Query()]) -> schemas.Results:
    """Each once, in the order in which they were stored: one that comes late is at the end."""
    with ctx.store.read() as db:
        filters = _known(ctx, db, query), query.kind, query.sample, query.since, query.before
        page = query.page(
            "results",
            lambda window: polling.of_results(db, window, *filters),
            partial(serializers.result, ctx.lab),
        )
    return schemas.Results(**page)


@router.get("/results/{id}")
def get_result(ctx: Viewer, id: Id) -> schemas.Result:
    with ctx.store.read() as db:
        if (result := results.get(db, id)) is None:
            raise HTTPException(404, f"There is no result {id}.")
    return serializers.result(ctx.lab, result)


@router.get("/revisions")
def list_revisions(ctx: Viewer, query: Annotated[OfCheck, Query()]) -> schemas.Revisions:
    """Each change of a verdict, with the result as it is now."""
    with ctx.store.read() as db:
        fetch = partial(polling.of_revisions, db, check=_known(ctx, db, query))
        page = query.page("revisions", fetch, partial(serializers.revision, ctx.lab))
    return schemas.Revisions(**page)


@router.get("/reviews")
def list_reviews(ctx: Viewer, query: Annotated[OfCheck, Query()]) -> schemas.Reviews:
    """Each decision on a sample result, with the result as it is now."""
    with ctx.store.read() as db:
        fetch = partial(polling.of_reviews, db, check=_known(ctx, db, query))
        page = query.page("reviews", fetch, partial(serializers.review, ctx.lab))
    return schemas.Reviews(**page)


@router.get("/signals")
def list_signals(ctx: Viewer, query: Annotated[OfCheck, Query()]) -> schemas.Signals:
    """In the order in which they fired."""
    with ctx.store.read() as db:
        fetch = partial(polling.of_signals, db, check=_known(ctx, db, query))
        page = query.page("signals", fetch, partial(serializers.signal, ctx.lab))
    return schemas.Signals(**page)


@router.get("/alerts")
def list_alerts(ctx: Viewer, query: Annotated[OfAlerts, Query()]) -> schemas.Alerts:
    """In the order in which they opened. An alert that changes keeps its place."""
    with ctx.store.read() as db:
        fetch = partial(polling.of_alerts, db, subject=query.subject, settled=query.settled)
        return schemas.Alerts(
            **query.page("alerts", fetch, partial(serializers.alert, db, ctx.lab))
        )


@router.get("/alerts/{id}")
def get_alert(ctx: Viewer, id: Id) -> schemas.Alert:
    with ctx.store.read() as db:
        if (alert := alerts.get(db, id)) is None:
            raise HTTPException(404, f"There is no alert {id}.")
        return serializers.alert(db, ctx.lab, alert)


def _known(ctx: RequestContext, db: Connection, query: OfCheck) -> str | None:
    """Return the name of the check asked for. Refuse one with no results that the lab lacks.

    A misspelt name must not look like a quiet check.
    """
    if query.check and results.last_place(db, query.check) is None:
        ctx.check(query.check)
    return query.check
