"""The commands `alerts` and `test-mail`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from .common import LAB_FILE, Config, Json, UsageError, print_json, print_table
from .supervision import MAX_ID, By, change, opened, sentence

if TYPE_CHECKING:
    from qcservice.store.alerts import Alert
    from qcservice.store.database import Connection

app = typer.Typer(help="List, acknowledge and close alerts.", no_args_is_help=True)

Number = Annotated[int, typer.Argument(metavar="ALERT", min=1, max=MAX_ID, help="Its number.")]
_CAUSE = typer.Option(callback=sentence, help="What went wrong.")
_ACTION = typer.Option(callback=sentence, help="What was done about it.")


@app.command("list")
def list_alerts(
    settled: Annotated[
        int, typer.Option(min=0, max=10_000, metavar="N", help="Add the last N settled ones.")
    ] = 0,
    config: Config = LAB_FILE,
    as_json: Json = False,
) -> None:
    """The alerts that need attention, and mail that is not getting through."""
    from qcservice.lab import wording
    from qcservice.lab.review import export
    from qcservice.store import alerts, mails

    with opened(config) as (lab, store), store.read() as db:
        found = alerts.unsettled(db) + alerts.settled(db, settled)
        if as_json:
            print_json([export.alert_document(db, lab, alert) for alert in found])
            return
        waiting = mails.unsent(db)
    rows = [
        (str(a.id), lab.local(a.opened_at), wording.headline(lab, a), wording.alert_status(a))
        for a in found
    ]
    if rows:
        print_table(("Alert", "Opened", "What", "Status"), rows, numbers_from=4)
    else:
        print("No alert needs attention.")
    for mail in waiting[-10:]:
        print(f'Not yet sent: "{mail.subject}". {mail.error or "It waits for the daemon."}')


@app.command()
def show(number: Number, config: Config = LAB_FILE, as_json: Json = False) -> None:
    """An alert with its signals, the sample results to review, and what was done."""
    from qcservice.lab import wording
    from qcservice.lab.review import export, sample_reviews
    from qcservice.store import alerts, results

    with opened(config) as (lab, store), store.read() as db:
        alert = _find(db, number)
        if as_json:
            print_json(export.alert_document(db, lab, alert))
            return
        print(f"{wording.headline(lab, alert)}: {wording.alert_status(alert)}")
        print(f"Opened {lab.local(alert.opened_at)}. {alert.message or ''}".rstrip())
        if alert.kind == "chart":
            for cause in results.by_id(db, [alerts.gathered(db, alert).cause_id]):
                print(f"Result {cause.id}: {cause.budget.text}, {cause.verdict.state}")
                for signal in cause.verdict.signals:
                    print(f"  {wording.describe_signal(cause, signal)} (rule {signal.rule})")
        if alert.ended_at:
            print(f"Ended {lab.local(alert.ended_at)}: {alert.end_reason}.")
        if samples := sample_reviews.affected(db, alert):
            print("Sample results to review:")
        for sample in samples:
            print(f"  {wording.describe_sample(lab, sample.result)}")
            for one in sample.reviews:
                print(f"    {one.decision}: {one.comment} ({one.person}, {lab.local(one.time)})")
            for one in sample.result.reviews[:1]:
                if one.decision != "stands" and one.alert_id != alert.id:
                    print(f"    This holds, from alert {one.alert_id}: {one.decision}")
        for response in alerts.responses(db, alert):
            print(wording.describe_response(lab, response))


@app.command()
def ack(
    number: Number,
    cause: Annotated[str | None, _CAUSE] = None,
    action: Annotated[str | None, _ACTION] = None,
    by: By = None,
    config: Config = LAB_FILE,
) -> None:
    """Say that you have seen an alert, so that its reminders stop."""
    _respond("acknowledged", number, cause or "", action or "", by, config)


@app.command()
def close(
    number: Number,
    cause: Annotated[str, _CAUSE],
    action: Annotated[str, _ACTION],
    by: By = None,
    config: Config = LAB_FILE,
) -> None:
    """Close an alert, with its cause and the corrective action."""
    _respond("closed", number, cause, action, by, config)


def send_test_mail(config: Config = LAB_FILE) -> None:
    """Send a test mail to everybody in the lab file."""
    from qcservice.lab.mail.outbox import send_test
    from qcservice.lab.setup.loading import load_lab

    lab = load_lab(config)
    if lab.email is None:
        raise UsageError(f"{config} has no [email]. Add it first.")
    print(f"The mail server took a test mail for {', '.join(send_test(lab, lab.email))}.")


def _respond(
    kind: Literal["acknowledged", "closed"],
    number: int,
    cause: str,
    action: str,
    by: str | None,
    config: Path,
) -> None:
    from qcservice.lab.review.responses import respond
    from qcservice.lab.review.sample_reviews import unreviewed
    from qcservice.store.alerts import Response

    who = change("", by)
    with opened(config) as (lab, store), store.write() as db:
        alert = _find(db, number)
        respond(db, lab, alert, Response(kind, who.time, who.person, cause, action))
        left = unreviewed(db, alert) if kind == "closed" else 0
    print(f"Alert {number} is {kind}.")
    if left:
        print(f"Sample results that are not reviewed: {left}. Review them on the alert's page.")


def _find(db: "Connection", number: int) -> "Alert":
    from qcservice.store import alerts

    if (alert := alerts.get(db, number)) is None:
        raise UsageError(f"there is no alert {number}.")
    return alert
