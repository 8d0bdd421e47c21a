"""The audit trail."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from qcservice.messages import Message
from qcservice.store import accounts, audit
from qcservice.web.context import Viewer
from qcservice.web.fields import Name, UpTo, titled
from qcservice.web.forms import BaseForm, Input

ENTRIES_ON_A_PAGE = 50

router = APIRouter(include_in_schema=False)


class SubjectForm(BaseForm):
    """The check, instrument or account whose entries are shown. Empty means all."""

    subject: Annotated[Name, Input(Message("Subject"), "select", choices={"": Message("All")})] = ""


@router.get("/audit")
def audit_page(ctx: Viewer, form: Annotated[SubjectForm, Query()], before: UpTo = None) -> Response:
    subject, sees_accounts = form.subject, ctx.may("supervisor")
    with ctx.store.read() as db:
        found = audit.recent(db, ENTRIES_ON_A_PAGE + 1, subject or None, before, sees_accounts)
        people = [account.name for account in accounts.every(db)] if sees_accounts else []
    lab = ctx.lab
    context = {
        "entries": found[:ENTRIES_ON_A_PAGE],
        "more": found[-2].id if len(found) > ENTRIES_ON_A_PAGE else None,
        "subjects": titled(lab, (*lab.checks, *lab.instruments, *people, subject)),
        "form": form,
        "before": before,
    }
    return ctx.page("audit.html", context)
