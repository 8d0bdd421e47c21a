"""Loads a study's values from a file or from a check's stored results."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from qcservice.messages import Message, capitalized

from ..common import UsageError
from .values import Data, Stored

if TYPE_CHECKING:
    from qcservice.files.tables.options import TableOptions

MAX_VALUES = 100_000


def load(
    file: Path | None,
    stored: Stored,
    value: list[str] | None = None,
    group: str | None = None,
    options: "TableOptions | None" = None,
    unit: str | None = None,
) -> Data:
    """Return the values of a study, from a file or else from a check."""
    from qcservice.files import FileError
    from qcservice.files.tables.names import name_key
    from qcservice.files.tables.options import TableOptions
    from qcservice.files.tables.table import read_column

    if (file is None) == (stored.check is None):
        raise UsageError("give either a FILE, or --check with the name of a check.")
    if file is None:
        from .stored import load_stored

        if value or unit or options not in (None, TableOptions()):
            raise UsageError("--value, --unit and a table's options go with a FILE, not --check.")
        return load_stored(stored, group)
    if stored.start or stored.end or stored.last or stored.mix_lots:
        raise UsageError("--from, --to, --last and --mix-lots go with --check, not with a FILE.")
    if group and name_key(group) in map(name_key, value or []):
        raise UsageError("--value and --group name the same column.")
    column = read_column(file, value, group, options)
    if group:
        check_names(file, group, column.labels)
    if sum(map(len, column.points)) > MAX_VALUES:
        raise FileError(file, f"has more than the {MAX_VALUES} values that a study takes.")
    facts = file_facts(file, column.name)
    if group:
        facts[Message("Grouped by")] = group
    notes = file_notes(column.notes)
    if not group and len(value or []) > 1:
        group = "#"  # each row holds the replicates of one group
    return Data(column.name, unit or "", column.points, column.labels, group, facts, notes)


def check_names(file: Path, column: str, labels: list[str]) -> None:
    """Refuse labels that look like one name, spelt in two ways.

    A slip of the shift key would make two groups of one, or count a laboratory twice.
    """
    from qcservice.files import FileError
    from qcservice.files.tables.names import name_key

    first: dict[str, str] = {}
    for label in labels:
        if (other := first.setdefault(name_key(label), label)) != label:
            problem = (
                f'"{other}" and "{label}" look like one name. Spell them alike, or rename one.'
            )
            raise FileError(file, problem, f'column "{column}"')


def file_facts(file: Path, column: str | None = None) -> dict[str, str]:
    """Return what a report says of its data file. The digest ties it to that very file."""
    digest = hashlib.sha256(file.read_bytes()).hexdigest()[:12]
    facts = {Message("Data file"): file.name, "SHA-256": digest}
    return facts if column is None else facts | {Message("Column"): column}


def file_notes(notes: list[str]) -> tuple[str, ...]:
    """Return the reader's notes on what it left out of a file, as sentences for a report."""
    return tuple(capitalized(note) for note in notes)


@contextmanager
def blaming(file: Path | None) -> Iterator[None]:
    """Turn a StudyError into an error that names the file whose data allow no study."""
    from qcservice.files import FileError
    from qcservice.studies import StudyError

    try:
        yield
    except StudyError as error:
        if file is None:
            raise
        raise FileError(file, str(error)) from None
