"""The commands `limits`, `lot` and `exclude`."""

from typing import Annotated, Literal

import typer

from qcservice.messages import Message

from .common import LAB_FILE, Config, Json, UsageError, finite, print_json
from .supervision import MAX_ID, By, CheckName, Reason, change, moment, opened, sentence

app = typer.Typer(help="Show, set and review a check's limits.", no_args_is_help=True)

Center = Annotated[float | None, typer.Option(callback=finite, help="A given centre.")]
Sigma = Annotated[float | None, typer.Option(callback=finite, help="A given σ of a single value.")]
Last = Annotated[int | None, typer.Option(min=2, max=1000, metavar="N", help="The last N results.")]
NEW_LOT = Message("a new lot")


@app.command()
def show(check: CheckName, config: Config = LAB_FILE, as_json: Json = False) -> None:
    """The limits in force, and every earlier version with who set it and why."""
    from .limits_output import print_history

    with opened(config) as (lab, store), store.read() as db:
        print_history(db, lab, lab.check(check), as_json)


@app.command("set")
def set_limits(
    check: CheckName,
    results: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="The baseline, by result numbers.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="DAY", help="Its first day.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="DAY", help="Its last day.")] = None,
    last: Last = None,
    scatter: Annotated[
        Literal["results", "annex-f"] | None, typer.Option(help="Default: the lab file's.")
    ] = None,
    center: Center = None,
    sigma: Sigma = None,
    reason: Annotated[
        str | None, typer.Option(callback=sentence, help="Why. Without it, this is a preview.")
    ] = None,
    keep: Annotated[
        bool, typer.Option("--keep", help="Keep results beyond the limits in the baseline.")
    ] = False,
    by: By = None,
    config: Config = LAB_FILE,
    as_json: Json = False,
) -> None:
    """Set limits from a baseline, by default that of the present ones; or give them."""
    from qcservice.lab.charting import limits, proposed_limits
    from qcservice.lab.model import LabError

    from .limits_output import print_limits

    is_given = center is not None or sigma is not None
    if (center is None) != (sigma is None) or (is_given and scatter):
        raise UsageError("--center and --sigma go together, and without --scatter.")
    if sum(map(bool, (results, start or end, last, is_given))) > 1:
        raise UsageError("give only one of --results, --from and --to, --last, and --center.")
    with opened(config, check) as (lab, store), store.write() as db:
        chosen = lab.check(check)
        try:
            choice = proposed_limits.Choice(
                given=None if center is None or sigma is None else (center, sigma),
                ends=None if results is None else proposed_limits.read_ends(chosen, results),
                last=last,
                start=moment(lab, "--from", start) if start else None,
                end=moment(lab, "--to", end, end=True) if end else None,
                scatter=scatter,
            )
            draft = proposed_limits.draft(db, chosen, choice)
        except proposed_limits.NoSuchResults as error:
            raise UsageError(f"--results: {error}") from None
        if reason and draft.objections and not keep:
            raise LabError(f"{draft.objections[0]} To set them all the same, add --keep.")
        stored = limits.set_limits(db, chosen, draft.new, change(reason, by)) if reason else None
    print_limits(draft, stored, as_json)


@app.command()
def review(
    check: CheckName, last: Last = None, config: Config = LAB_FILE, as_json: Json = False
) -> None:
    """Test the results since the limits were set against them, and propose new ones."""
    from qcservice.lab.charting import limits

    from .limits_output import print_review

    with opened(config) as (lab, store), store.read() as db:
        chosen = lab.check(check)
        outcome, proposal = limits.review_latest(db, chosen, last)
    print_review(chosen, outcome, proposal, config, as_json)


def lot(
    check: CheckName,
    name: Annotated[str, typer.Argument(metavar="LOT", callback=sentence, help="Its number.")],
    center: Center = None,
    sigma: Sigma = None,
    reason: Reason = NEW_LOT,
    by: By = None,
    config: Config = LAB_FILE,
) -> None:
    """Start a new lot of control material. With --center alone, σ stays as it was."""
    from qcservice.control.wording import describe_limits
    from qcservice.lab.charting import limits

    if sigma is not None and center is None:
        raise UsageError("--sigma needs --center.")
    with opened(config, check) as (lab, store), store.write() as db:
        chosen = lab.check(check)
        stored = limits.new_lot(db, chosen, name, change(reason, by), center, sigma)
    print(f"{chosen.title} is now on lot {name}.")
    if stored:
        print(f"{describe_limits(stored, chosen.method.unit)}.")
    elif chosen.setting.chart_type:
        print(f"Its first {chosen.config.chart.baseline} results are its baseline, and not judged.")


def exclude(
    result: Annotated[int, typer.Argument(metavar="RESULT", min=1, max=MAX_ID, help="Its number.")],
    reason: Reason,
    undo: Annotated[bool, typer.Option("--undo", help="Include it again.")] = False,
    by: By = None,
    config: Config = LAB_FILE,
    as_json: Json = False,
) -> None:
    """Take a control result out of the chart's rules and baselines. It stays visible."""
    from qcservice.clock import utc_now
    from qcservice.lab.charting import monitor
    from qcservice.lab.review import export
    from qcservice.lab.review.status import check_status
    from qcservice.store import results

    from .dialogue import see_to_mail

    with opened(config) as (lab, store):
        with store.write() as db:
            if (found := results.get(db, result)) is None:
                raise UsageError(f"there is no result {result}.")
            found = monitor.exclude(db, lab, found, change(reason, by), undo)
            check = lab.checks.get(found.check_name)
            status = check and check_status(db, lab, check, utc_now())
        see_to_mail(lab, store)
    if as_json:
        print_json(export.document(lab, found))
        return
    done = "included again" if undo else "excluded"
    print(f"Result {result} of {found.check_name}, {found.budget.text}, is {done}.")
    if status:
        print(f"State of the check: {status.state}.")
    if status and status.limits and result in status.limits.baseline:
        print("The limits do not move by themselves. To work them out again:")
        print(f"  qcservice limits set {found.check_name} --reason TEXT")
