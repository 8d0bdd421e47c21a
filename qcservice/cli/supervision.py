"""What the commands that change a chart or answer an alert share."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qcservice.messages import Message

from .common import UsageError, account

if TYPE_CHECKING:
    from qcservice.lab.model import Lab
    from qcservice.store.audit import Change
    from qcservice.store.store import Store


def sentence(text: str | None) -> str | None:
    """Return an option's text without surrounding space. It must be one line, and not empty."""
    if text is not None and not (0 < len(text.strip()) <= 2000 and text.isprintable()):
        raise typer.BadParameter("must be 1 to 2000 characters, on one line.")
    return text and text.strip()


def _reason(context: typer.Context, option: typer.CallbackParam, text: str) -> str | None:
    """Return the reason that was typed, or else the default as the message that it was.

    Typer makes plain text of a default, and that could not be translated once it is stored.
    """
    source = context.get_parameter_source(option.name or "")
    if source and source.name == "DEFAULT" and isinstance(option.default, Message):
        return option.default
    return sentence(text)


CheckName = Annotated[str, typer.Argument(metavar="CHECK", help="Its name in the lab file.")]
Reason = Annotated[str, typer.Option(callback=_reason, help="Why. It is kept on record.")]
By = Annotated[
    str | None, typer.Option(callback=sentence, help="Who does it. Default: your account.")
]
MAX_ID = 2**63 - 1


def change(reason: str, by: str | None) -> "Change":
    """Return who makes a change, when and why. Without `by`, it is the computer's account."""
    from qcservice.clock import utc_now
    from qcservice.store.audit import Change

    if not (person := by or account()):
        raise UsageError("your account has no name. Give yours with --by.")
    return Change(utc_now(), person, reason)


@contextmanager
def opened(config: Path, changing: str | None = None) -> Iterator[tuple["Lab", "Store"]]:
    """Load the lab file, and yield the lab with its open store.

    `changing` names a check that is to be changed. A running daemon must agree on its set-up.
    """
    from qcservice.control import ChartError
    from qcservice.lab.bench.relay_client import agree_with_daemon
    from qcservice.lab.model import LabError
    from qcservice.lab.setup.loading import load_lab
    from qcservice.store.store import Store

    lab = load_lab(config)
    if changing is not None:
        agree_with_daemon(lab, lab.check(changing))
    with Store(lab.database) as store:
        try:
            yield lab, store
        except ChartError as error:
            raise LabError(str(error)) from None


def moment(lab: "Lab", option: str, text: str, end: bool = False) -> datetime:
    """Return the time that an option gives, by default in the lab's zone.

    A day alone means its start or, with `end`, its end.
    """
    try:
        time = datetime.fromisoformat(text.strip())
        if end:
            time += timedelta(days=1) if len(text.strip()) <= 10 else timedelta(seconds=1)
        if not 1900 < time.year < 3000:
            raise ValueError
    except (ValueError, OverflowError):
        raise UsageError(f'{option}: write it like 2026-03-02 or "2026-03-02 14:30".') from None
    return time if time.tzinfo else time.replace(tzinfo=lab.timezone)
