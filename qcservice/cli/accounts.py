"""The commands `account` and `token`."""

import getpass
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from qcservice.messages import Message

from .common import LAB_FILE, Config, Json, UsageError, print_json, print_table, tell
from .supervision import MAX_ID, By, Reason, change, opened, sentence

if TYPE_CHECKING:
    from qcservice.store.accounts import Account
    from qcservice.store.database import Connection

app = typer.Typer(help="Manage the accounts for the pages.", no_args_is_help=True)
tokens = typer.Typer(help="Manage the tokens for the API.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(metavar="NAME", help="The account's name.")]
Role = Literal["viewer", "technician", "supervisor"]
WHY = Message("from the command line")


@app.command("list")
def list_accounts(config: Config = LAB_FILE, as_json: Json = False) -> None:
    """Every account, with its role."""
    from qcservice.store import accounts

    with opened(config) as (_, store), store.read() as db:
        found = accounts.every(db)
    if as_json:
        print_json([{"name": a.name, "role": a.role, "disabled": a.disabled} for a in found])
    else:
        rows = [(a.name, a.role, "disabled" if a.disabled else "") for a in found]
        print_table(("Name", "Role", ""), rows, numbers_from=3)


@app.command()
def add(
    name: Name,
    role: Annotated[Role, typer.Option(help="What it may do.")],
    password: Annotated[bool, typer.Option(help="Without one, it has only tokens.")] = True,
    reason: Reason = WHY,
    by: By = None,
    config: Config = LAB_FILE,
) -> None:
    """Add an account. The password is asked for, or read from standard input."""
    from qcservice.lab import accounts

    with opened(config) as (_, store):
        password_hash = accounts.hashed(_ask_password()) if password else None
        with store.write() as db:
            accounts.add(db, name, role, password_hash, change(reason, by))
    print(f"Added {name}, as a {role}.")


@app.command("password")
def set_password(
    name: Name, reason: Reason = WHY, by: By = None, config: Config = LAB_FILE
) -> None:
    """Give an account a new password."""
    from qcservice.lab import accounts

    _alter(name, reason, by, config, password_hash=accounts.hashed(_ask_password()))


@app.command("role")
def set_role(
    name: Name,
    role: Annotated[Role, typer.Argument(metavar="ROLE", help="viewer, technician or supervisor")],
    reason: Reason = WHY,
    by: By = None,
    config: Config = LAB_FILE,
) -> None:
    """Give an account another role."""
    _alter(name, reason, by, config, role=role)


@app.command()
def disable(
    name: Name,
    undo: Annotated[bool, typer.Option("--undo", help="Enable it again.")] = False,
    reason: Reason = WHY,
    by: By = None,
    config: Config = LAB_FILE,
) -> None:
    """Stop an account's sign-ins and tokens. It is not deleted, since the records name it."""
    _alter(name, reason, by, config, disabled=not undo)


@tokens.command("list")
def list_tokens(config: Config = LAB_FILE, as_json: Json = False) -> None:
    """The tokens that are in force."""
    from qcservice.store import accounts

    with opened(config) as (lab, store), store.read() as db:
        names = {account.id: account.name for account in accounts.every(db)}
        keys = [key for key in accounts.tokens(db) if key.ended_at is None]
    if as_json:
        print_json([{"id": k.id, "account": names[k.account_id], "label": k.label} for k in keys])
    else:
        rows = [(str(k.id), names[k.account_id], k.label, lab.local(k.created_at)) for k in keys]
        print_table(("Token", "Account", "Label", "Added"), rows, numbers_from=4)


@tokens.command("add")
def add_token(
    name: Name,
    label: Annotated[str, typer.Option(callback=sentence, help="What it is for.")] = "API",
    reason: Reason = WHY,
    by: By = None,
    config: Config = LAB_FILE,
) -> None:
    """Print a new token, with the role of this account. It cannot be shown again."""
    from qcservice.lab import accounts

    with opened(config) as (_, store), store.write() as db:
        number, secret = accounts.add_token(db, _find(db, name), label, change(reason, by))
    tell(f"This is token {number}. Send it as: Authorization: Bearer TOKEN")
    print(secret)


@tokens.command()
def revoke(
    number: Annotated[int, typer.Argument(metavar="TOKEN", min=1, max=MAX_ID, help="Its number.")],
    reason: Reason = WHY,
    by: By = None,
    config: Config = LAB_FILE,
) -> None:
    """End a token."""
    from qcservice.lab.accounts import revoke_token
    from qcservice.store import accounts

    with opened(config) as (_, store), store.write() as db:
        key = next((k for k in accounts.tokens(db) if k.id == number and not k.ended_at), None)
        if key is None:
            raise UsageError(f"no token {number} is in force. See: qcservice token list")
        owner = next(a.name for a in accounts.every(db) if a.id == key.account_id)
        revoke_token(db, key, owner, change(reason, by))
    print(f"Token {number} is revoked.")


def _alter(name: str, reason: str, by: str | None, config: Path, **values: object) -> None:
    from qcservice.lab import accounts

    with opened(config) as (_, store), store.write() as db:
        accounts.alter(db, _find(db, name), change(reason, by), **values)
    print(f"Changed {name}. It is signed out everywhere.")


def _find(db: "Connection", name: str) -> "Account":
    from qcservice.store import accounts
    from qcservice.uncertainty.errors import suggest

    if (account := accounts.named(db, name)) is None:
        known = [account.name for account in accounts.every(db)]
        raise UsageError(f'there is no account "{name}". {suggest(name, known)}')
    return account


def _ask_password() -> str:
    """Return a password from the terminal or from standard input.

    It is never an option, which other users and the shell's history would see.
    """
    if not sys.stdin.isatty():
        return sys.stdin.readline(1000).rstrip("\r\n")
    password = getpass.getpass("Password: ")
    if password != getpass.getpass("The same again: "):
        raise UsageError("the two passwords differ.")
    return password
