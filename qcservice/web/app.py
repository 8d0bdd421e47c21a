"""The application: its routes and error pages."""

from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from qcservice.control import ChartError
from qcservice.lab.bench.bench import Bench
from qcservice.lab.model import Lab, LabError
from qcservice.messages import Message
from qcservice.store.database import StoreError
from qcservice.store.store import Store

from . import api
from .api import health, metrics
from .api.deadline import DeadlineRunner
from .context import RequestContext, SignInNeeded, own_path, see
from .forms import describe_error
from .middleware import Guard
from .pages import (
    alerts,
    audit,
    bench_run,
    bench_start,
    check,
    exclusions,
    imports,
    limits,
    qc_report,
    reports,
    result,
    samples,
    sign_in,
    sign_offs,
    today,
)
from .site import Site

ROUTERS = (
    sign_in.router,
    today.router,
    bench_start.router,
    bench_run.router,
    check.router,
    result.router,
    samples.router,
    alerts.router,
    limits.router,
    sign_offs.router,
    exclusions.router,
    imports.router,
    qc_report.router,
    audit.router,
    reports.router,
    *api.ROUTERS,
    health.router,
    metrics.router,
)
LIBRARY_REFUSALS = {  # in place of Starlette's English
    404: Message("There is no such page."),
    405: Message("This page takes no form."),
}


def create_app(lab: Lab, store: Store, bench: Bench) -> FastAPI:
    """Return the application that serves a lab's pages and its API."""
    app = FastAPI(openapi_url=None)
    app.state.site, app.state.throttle = Site(lab, store, bench), sign_in.Throttle()
    app.state.uploads = imports.Uploads()
    app.state.health_errand, app.state.metrics_errand = DeadlineRunner(), DeadlineRunner()
    for router in ROUTERS:
        app.include_router(router)
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    app.add_middleware(Guard, web=lab.web)

    @app.exception_handler(SignInNeeded)
    def unknown(request: Request, _: SignInNeeded) -> Response:
        if (ctx := _context(request)).is_api:
            problem = {"detail": "This needs a valid token."}  # not shown
            return JSONResponse(problem, 401, {"WWW-Authenticate": "Bearer"})  # not shown
        unsent = "&unsent=1" if request.method == "POST" else ""
        return see(f"/sign-in?next={quote(ctx.here, safe='')}{unsent}")

    @app.exception_handler(HTTPException)
    def refused(request: Request, error: HTTPException) -> Response:
        if error.status_code == 405 and request.method == "GET" and not _context(request).is_api:
            # A refused form stays at its own address, to which a sign-in or a link comes back.
            return see(own_path(quote(request.url.path.rpartition("/")[0])))
        why = error.detail
        if not (isinstance(why, Message) or _context(request).is_api):
            why = LIBRARY_REFUSALS.get(error.status_code, Message("The request cannot be read."))
        return _error(request, error.status_code, why)

    @app.exception_handler(RequestValidationError)
    def invalid(request: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"][1:] or first["loc"]))
        why = first["msg"] + "." if _context(request).is_api else describe_error(first)
        wrong = Message("The request is wrong at {place}: {why}", place=place, why=why)
        return _error(request, 400, wrong)

    @app.exception_handler(ChartError)
    @app.exception_handler(LabError)
    def impossible(request: Request, error: Exception) -> Response:
        return _error(request, 409, Message("This cannot be done: {error}", error=error))

    @app.exception_handler(StoreError)
    def failed(request: Request, error: Exception) -> Response:
        return _error(request, 503, Message("This cannot be shown: {error}", error=error))

    return app


def _context(request: Request) -> RequestContext:
    return getattr(request.state, "ctx", None) or RequestContext(request)


def _error(request: Request, status: int, message: str) -> Response:
    if (ctx := _context(request)).is_api:
        return JSONResponse({"detail": message}, status)
    if not hasattr(request.state, "ctx"):  # no route has looked who it is
        with suppress(StoreError):
            ctx.identify()
    back = "/" if request.method == "GET" else ctx.here
    return ctx.bare_page("error.html", {"message": message, "back": back}, status)
