"""The audit trail."""

from fastapi import APIRouter, Response

from qcservice.store import accounts, audit
from qcservice.web.context import Viewer
from qcservice.web.fields import Search, UpTo

ENTRIES_ON_A_PAGE = 50

router = APIRouter(include_in_schema=False)


@router.get("/audit")
def audit_page(ctx: Viewer, subject: Search = "", before: UpTo = None) -> Response:
    sees_accounts = ctx.may("supervisor")
    with ctx.store.read() as db:
        found = audit.recent(db, ENTRIES_ON_A_PAGE + 1, subject or None, before, sees_accounts)
        people = [account.name for account in accounts.every(db)] if sees_accounts else []
    lab = ctx.lab
    context = {
        "entries": found[:ENTRIES_ON_A_PAGE],
        "more": found[-2].id if len(found) > ENTRIES_ON_A_PAGE else None,
        "subjects": dict.fromkeys(filter(None, (*lab.checks, *lab.instruments, *people, subject))),
        "subject": subject,
        "before": before,
    }
    return ctx.page("audit.html", context)
