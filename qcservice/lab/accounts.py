"""Managing accounts, signing in, and tokens."""

import hashlib
import re
import secrets
import unicodedata
from datetime import datetime, timedelta
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import Argon2Error

from qcservice.messages import Message, term
from qcservice.store import accounts, audit
from qcservice.store.accounts import Account, Key, KeyKind, Role
from qcservice.store.audit import Change
from qcservice.store.database import Connection

from .model import LabError

PASSWORD_LENGTHS = range(8, 201)
_RESERVED = audit.ITSELF, audit.LAB_FILE

_hasher = PasswordHasher()


def hashed(password: str) -> str:
    """Return the hash of a password. That takes a while, so call it outside a transaction."""
    if len(password) not in PASSWORD_LENGTHS:
        raise LabError(Message("a password needs 8 to 200 characters."))
    return _hasher.hash(_plain(password))


def matches(account: Account | None, password: str) -> bool:
    """Return whether this is the password of an account that may sign in.

    It is as slow for an account that does not exist, so that the time does not tell.
    """
    usable = account.password_hash if account and not account.disabled else None
    try:
        return _hasher.verify(usable or _decoy(), _plain(password)) and usable is not None
    except Argon2Error:
        return False


def add(
    db: Connection, name: str, role: Role, password_hash: str | None, change: Change
) -> Account:
    if not re.fullmatch(r"\w([\w .@-]{0,62}\w)?", name) or name.casefold() in _RESERVED:
        raise LabError(
            Message("a name has up to 64 letters, digits, spaces and . @ - _ and is not qcservice.")
        )
    if accounts.named(db, name):
        raise LabError(Message('the account "{name}" exists already.', name=name))
    audit.add(db, change, "account added", name, after={"role": term(role)})
    return accounts.add(db, name, role, password_hash)


def alter(db: Connection, account: Account, change: Change, **values: object) -> None:
    """Change an account's `role`, `password_hash` or `disabled`, and sign it out everywhere."""
    shown = [key for key in values if key != "password_hash"]
    before = {key: _fact(key, getattr(account, key)) for key in shown}
    after = {key: _fact(key, values[key]) for key in shown}
    if "password_hash" in values:
        after["password"] = Message("changed")
    audit.add(db, change, "account changed", account.name, before, after)
    accounts.change(db, account, **values)
    accounts.end_sign_ins(db, account, change.time)


def sign_in(db: Connection, account: Account, now: datetime, lasts: timedelta) -> str:
    """Sign an account in, and return the secret for its cookie."""
    secret = secrets.token_urlsafe(32)
    accounts.add_key(db, account, "sign-in", _digest(secret), "", now, now + lasts)
    return secret


def add_token(db: Connection, account: Account, label: str, change: Change) -> tuple[int, str]:
    secret = f"qc_{secrets.token_urlsafe(32)}"
    number = accounts.add_key(db, account, "token", _digest(secret), label, change.time, None)
    audit.add(db, change, "token added", account.name, after={"token": number, "label": label})
    return number, secret


def revoke_token(db: Connection, key: Key, owner: str, change: Change) -> None:
    audit.add(db, change, "token revoked", owner, before={"token": key.id, "label": key.label})
    accounts.end_key(db, key, change.time)


def identify(
    db: Connection, kind: KeyKind, secret: str, now: datetime
) -> tuple[Key, Account] | None:
    found = accounts.by_key(db, kind, _digest(secret))
    return found if found and found[0].is_valid(now) and not found[1].disabled else None


def _fact(key: str, value: object) -> object:
    return term(str(value)) if key == "role" else value


def _digest(secret: str) -> str:
    """Return a fast hash, which is enough for a random secret."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _plain(password: str) -> bytes:
    """Return a password's bytes, the same even if an input method typed it in full width."""
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


@cache
def _decoy() -> str:
    return _hasher.hash(secrets.token_bytes())
