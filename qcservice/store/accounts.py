"""Accounts, and their sign-ins and tokens. Neither a password nor a token is stored as it is."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import sqlalchemy as sa

from . import tables
from .database import Connection, insert, update

# Shown through `term`.
Role = Literal["viewer", "technician", "supervisor"]
KeyKind = Literal["sign-in", "token"]
ROLES: tuple[Role, ...] = ("viewer", "technician", "supervisor")  # each may do more

_accounts, _keys = tables.accounts.c, tables.keys.c


@dataclass(frozen=True)
class Account:
    id: int
    name: str
    role: Role
    password_hash: str | None  # None: it has only tokens
    disabled: bool

    def may(self, role: Role) -> bool:
        """Return whether the account has this role or a higher one."""
        return ROLES.index(self.role) >= ROLES.index(role)


@dataclass(frozen=True)
class Key:
    """A browser's sign-in, or a token of the API."""

    id: int
    account_id: int
    kind: KeyKind
    sha256: str
    label: str
    created_at: datetime
    expires_at: datetime | None
    ended_at: datetime | None

    def is_valid(self, now: datetime) -> bool:
        # One from the future would outlive its time, since the clock was put back.
        is_current = self.expires_at is None or self.created_at <= now < self.expires_at
        return is_current and self.ended_at is None


def add(db: Connection, name: str, role: Role, password_hash: str | None) -> Account:
    row = {"name": name, "role": role, "password_hash": password_hash, "disabled": False}
    return Account(insert(db, tables.accounts, **row), name, role, password_hash, False)


def change(db: Connection, account: Account, **values: object) -> None:
    update(db, tables.accounts, account.id, **values)


def every(db: Connection) -> list[Account]:
    return [
        Account(**row)
        for row in db.execute(tables.accounts.select().order_by(_accounts.name)).mappings()
    ]


def named(db: Connection, name: str) -> Account | None:
    """Return the account with this name, in any letter case."""
    return next((a for a in every(db) if a.name.casefold() == name.casefold()), None)


def add_key(
    db: Connection,
    account: Account,
    kind: KeyKind,
    sha256: str,
    label: str,
    time: datetime,
    expires_at: datetime | None,
) -> int:
    row = {"kind": kind, "sha256": sha256, "label": label, "expires_at": expires_at}
    return insert(db, tables.keys, account_id=account.id, created_at=time, **row)


def by_key(db: Connection, kind: KeyKind, sha256: str) -> tuple[Key, Account] | None:
    query = tables.keys.select().where(_keys.sha256 == sha256, _keys.kind == kind)
    if (row := db.execute(query).mappings().first()) is None:
        return None
    owner = tables.accounts.select().where(_accounts.id == row["account_id"])
    return Key(**row), Account(**db.execute(owner).one()._mapping)


def tokens(db: Connection) -> list[Key]:
    query = tables.keys.select().where(_keys.kind == "token").order_by(_keys.id)
    return [Key(**row) for row in db.execute(query).mappings()]


def end_key(db: Connection, key: Key, time: datetime) -> None:
    update(db, tables.keys, key.id, ended_at=time)


def end_sign_ins(db: Connection, account: Account, time: datetime) -> None:
    own = _keys.account_id == account.id, _keys.kind == "sign-in", _keys.ended_at.is_(None)
    db.execute(sa.update(tables.keys).where(*own).values(ended_at=time))
