"""/health: whether the service does its job. Anyone may ask, so it tells nothing of the lab."""

from functools import partial

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from qcservice.store.database import REVISION, Connection, StoreError, revision

from ..site import Site
from .deadline import DeadlineRunner

router = APIRouter(include_in_schema=False)

PATIENCE = 3.0  # seconds for the database to answer
LONGEST_DELAY = 60.0  # seconds that an entry may wait in the spool


@router.api_route("/health", methods=["GET", "HEAD"])
async def health(request: Request) -> Response:
    site: Site = request.app.state.site
    errand: DeadlineRunner = request.app.state.health_errand
    try:
        database = await errand.run(partial(_database, site), PATIENCE)
    except (StoreError, TimeoutError):
        database = "unreadable"
    spool = "late" if site.bench.recorder.delay > LONGEST_DELAY else "ok"
    is_well = database == spool == "ok"
    answer = {"status": "ok" if is_well else "failing", "database": database, "spool": spool}
    return JSONResponse(answer, 200 if is_well else 503)


def is_writable(db: Connection, site: Site) -> bool:
    """Return whether the daemon's last writes succeeded. A stranger's request must cause none."""
    has_failed = site.store.write_error or site.bench.recorder.trouble
    return revision(db) == REVISION and not has_failed  # another bench may have upgraded it


def _database(site: Site) -> str:
    with site.store.read() as db:
        return "ok" if is_writable(db, site) else "unwritable"
