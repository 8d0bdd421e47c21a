"""One backup of a lab: its database, its lab file and the methods that this names."""

import logging
import posixpath
from datetime import datetime
from pathlib import Path

from qcservice.files import FileError, toml
from qcservice.files.text import read_bytes, read_text
from qcservice.lab.model import Lab
from qcservice.store.backup import archive, formats
from qcservice.store.backup.archive import Label, LabFile, Manifest
from qcservice.store.store import Store

log = logging.getLogger(__name__)

LAB_FILE = "lab.toml"  # its name in a backup, whatever it is called on disk


def back_up(
    lab: Lab,
    store: Store,
    kind: str,
    now: datetime,
    output: Path | None = None,
    writer: str | None = None,
) -> tuple[Path, Manifest]:
    """Back the lab up, and return the file and its manifest. `output` is a file or a folder."""
    label = Label(kind=kind, time=now, lab=lab.name, bench=lab.bench)
    file = output or lab.backup_folder
    if output is None or output.is_dir():
        file /= archive.new_name(lab.file.stem, label)
    if formats.present(store) is None:
        store.open()
    return file, archive.write(store, file, label, _files(lab), writer)


def is_at_home(member: str) -> bool:
    """Return whether a restore may put this file where it was. A zip may write nothing else."""
    hidden = any(part.startswith(".") for part in member.split("/"))
    return archive.is_plain_name(member) and member.lower().endswith(".toml") and not hidden


def _files(lab: Lab) -> list[LabFile]:
    """Return the lab's files. One that is gone must not keep the results from being saved."""
    paths = {LAB_FILE: lab.file.name}
    for path in dict.fromkeys(posixpath.normpath(path) for path in _methods(lab)):
        is_usual = is_at_home(path) and path not in paths
        paths[path if is_usual else f"other-methods/{len(paths)}.toml"] = path
    files = []
    for member, path in paths.items():
        try:
            _, data = read_bytes(lab.file.parent / path, toml.MAX_BYTES)
            files.append(LabFile(member, path, data))
        except FileError as error:
            log.warning("%s The backup is made without it.", error)
    return files


def _methods(lab: Lab) -> list[str]:
    """Return the paths of the methods in use, and of those that the lab file names by now."""
    named = [check.config.method for check in lab.checks.values()]
    try:
        checks = toml.parse(read_text(lab.file, toml.MAX_BYTES), lab.file).get("checks")
    except FileError:
        return named
    tables = checks.values() if isinstance(checks, dict) else ()
    now = [table.get("method") for table in tables if isinstance(table, dict)]
    return named + [path for path in now if isinstance(path, str) and "\0" not in path]
