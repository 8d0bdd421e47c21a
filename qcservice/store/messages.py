"""Keeps the template and values of each stored message, so that it can be translated later.

A column that may hold messages holds their English. Its companion, `<column>_i18n`, lists each of
them as `[path, source]`: the keys that lead to it within JSON, and what `to_source` makes of it.
The companion is null where the column is null, and in the rows of format 0001.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import sqlalchemy as sa

from qcservice.messages import Message, Source, from_source, to_source

from . import format_0001
from .tables import I18N

Path = Sequence[str | int]


def for_writing(table: sa.Table, values: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the values of a row, with the companion of each column that has one."""
    companions = {
        name + I18N: None if values[name] is None else list(_sources(values[name], ()))
        for name in _columns(table)
        if name in values
    }
    return {**values, **companions} if companions else values


def from_row(table: sa.Table, row: Mapping[Any, Any]) -> dict[str, Any]:
    """Return a row's values with its messages restored, and without the companion columns."""
    values = dict(row)
    for name in _columns(table):
        values[name] = restored(table, name, row)
        del values[name + I18N]
    return values


def restored(table: sa.Table, column: str, row: Mapping[Any, Any]) -> Any:
    """Return the value of one column of a row, with its messages restored."""
    value, sources = row[column], row[column + I18N]
    if value is None:
        return None
    if sources is None:
        return format_0001.with_messages(table.name, column, row)
    # The English is the record, and a damaged companion must not hide it.
    with suppress(LookupError, TypeError, ValueError, AttributeError):
        for path, source in sources:
            value = _put(value, path, source)
    return value


@cache
def _columns(table: sa.Table) -> list[str]:
    return [column.name.removesuffix(I18N) for column in table.c if column.name.endswith(I18N)]


def _sources(value: Any, path: Path) -> Iterator[tuple[Path, Source]]:
    if isinstance(value, Message):
        yield path, to_source(value)
    elif isinstance(value, dict | list | tuple):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(part, Message | dict | list | tuple):
                yield from _sources(part, (*path, key))


def _put(value: Any, path: Path, source: Source) -> Any:
    """Return the value with the message at the path, if that is what the English there says."""
    if path:
        value[path[0]] = _put(value[path[0]], path[1:], source)
    elif (message := from_source(source)) == value:
        return message
    return value
