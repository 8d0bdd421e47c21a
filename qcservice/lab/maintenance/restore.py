"""Puts a backup in the place of a lab's database, and destroys nothing that is there."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC
from pathlib import Path

from qcservice.files import FileError, toml
from qcservice.files.text import read_bytes, read_text
from qcservice.lab.daemon_lock import claim
from qcservice.lab.model import Lab, LabError
from qcservice.lab.setup.loading import lab_from
from qcservice.store import audit, benches, hash_chain
from qcservice.store.audit import Change
from qcservice.store.backup import archive, copies, formats
from qcservice.store.backup.archive import LabFile, Manifest
from qcservice.store.store import Store

from .backup import LAB_FILE, back_up, is_at_home


@dataclass
class Restored:
    """What a restore did."""

    manifest: Manifest
    database: Path | str = ""
    kept: Path | None = None  # the backup of what was there
    set_aside: Path | None = None  # a damaged file that was there
    written: list[Path] = field(default_factory=list)  # files that were missing
    differing: dict[Path, Path] = field(default_factory=dict)  # each with the backup's version


def restore(backup: Path, lab_file: Path, change: Change) -> Restored:
    """Restore a backup's database and missing files, and return what was done."""
    archive.read_manifest(backup)  # before a folder is made for what is no backup
    folder = lab_file.parent.absolute()
    folder.mkdir(parents=True, exist_ok=True)
    with archive.working_in(folder) as work:
        manifest, files = archive.unpack(backup, work)
        done, is_lost = Restored(manifest), not lab_file.exists()
        lab = _bare_lab(
            _lab_file_of(backup, files, lab_file, work) if is_lost else lab_file, lab_file
        )
        done.database = lab.database
        # A trial of a backup in another folder must not replace the database that is in use.
        is_doubtful = is_lost and not _is_inside(lab.database, folder)
        if is_doubtful:
            _put_back(files, lab_file, change, done)
            _require_unused(lab)
        with claim(lab), Store(work / archive.DATABASE, lazily=True) as source:
            _Filling(lab, source, backup, change, done).carry_out()
            if not is_doubtful:
                _put_back(files, lab_file, change, done)
    return done


@dataclass(frozen=True)
class _Filling:
    lab: Lab
    source: Store
    backup: Path
    change: Change
    done: Restored

    def carry_out(self) -> None:
        database = self.lab.database
        with Store(database, lazily=True, backups=self.lab.backup_folder) as store:
            if isinstance(database, Path) and not _is_sound(store, database):
                self._make_anew(database)
            else:
                self._fill(store)

    def _make_anew(self, file: Path) -> None:
        with archive.working_in(file.parent) as work:
            with Store(work / file.name, lazily=True) as new:
                self._fill(new)
            aside = _unused(file.with_name(f"{file.name}.damaged-{_stamp(self.change)}"))
            # A log that was left would be applied to the new file. Together they may be mended.
            for end in ("-wal", "-shm", "-journal", ""):
                if (old := Path(f"{file}{end}")).exists():
                    old.rename(f"{aside}{end}")
                    self.done.set_aside = Path(f"{aside}{end}")
            (work / file.name).rename(file)
            archive.sync_folder(file.parent)

    def _fill(self, store: Store) -> None:
        """Back up and replace the rows in one transaction, so that no command adds one between."""
        manifest, before = self.done.manifest, None
        with formats.rebuilding(store) as db:
            if isinstance(store.database, str) and benches.any_running(store):
                raise LabError(f"a daemon uses {store.database}. Stop that of every bench first.")
            if not copies.is_empty(store, db):
                self.done.kept, old = back_up(self.lab, store, "before-restore", self.change.time)
                before = _facts(self.lab, self.done.kept, old)
            with formats.untouched(self.source) as rows, store.explaining():
                copies.replace(self.source, rows, db)
            with hash_chain.sealing(db):
                after = _facts(self.lab, self.backup, manifest)
                audit.add(db, self.change, "backup restored", self.lab.name, before, after)


def _facts(lab: Lab, file: Path, manifest: Manifest) -> dict[str, object]:
    return {
        "file": file.name,
        "made at": lab.local(manifest.time),
        "number of results": manifest.results,
        "last seal": f"{manifest.seal} {manifest.seal_sha256}".strip(),
    }


def _is_sound(store: Store, file: Path) -> bool:
    return file.exists() and file.stat().st_size > 0 and copies.flaw(store) is None


def _is_inside(database: Path | str, folder: Path) -> bool:
    return isinstance(database, Path) and database.resolve().is_relative_to(folder.resolve())


def _require_unused(lab: Lab) -> None:
    if isinstance(lab.database, str):
        with Store(lab.database, lazily=True) as store, formats.untouched(store) as db:
            if copies.is_empty(store, db):
                return
    raise LabError(
        f"{lab.file} and its methods are restored, but not yet the database. "
        f"It names {lab.database}, which may be in use. "
        "Check database under [lab], and run this command again."
    )


def _lab_file_of(backup: Path, files: Sequence[LabFile], lab_file: Path, work: Path) -> Path:
    data = next((file.data for file in files if file.member == LAB_FILE), None)
    if data is None:
        problem = f"does not exist, and {backup} holds no lab file. Check --config, or write one."
        raise FileError(lab_file, problem)
    (work / LAB_FILE).write_bytes(data)
    return work / LAB_FILE


def _bare_lab(source: Path, lab_file: Path) -> Lab:
    """Return the lab without checks and instruments, whose methods and drivers may be missing."""
    document = toml.parse(read_text(source, toml.MAX_BYTES), lab_file)
    kept = {key: table for key, table in document.items() if key in ("lab", "benches", "backup")}
    return lab_from(kept, lab_file)


def _put_back(files: Sequence[LabFile], lab_file: Path, change: Change, done: Restored) -> None:
    folder = lab_file.parent
    spare = _unused(folder / f"from-backup-{_stamp(change)}")
    for file in files:
        is_lab_file = file.member == LAB_FILE
        place = lab_file if is_lab_file else folder / file.path.replace("\0", "")
        if _holds(place, file.data):
            continue
        is_ours = is_lab_file or (file.path == file.member and is_at_home(file.member))
        if is_ours and not os.path.lexists(place):
            _write(place, file.data)
            done.written.append(place)
        else:
            _write(spare / file.member, file.data)
            done.differing[place] = spare / file.member


def _holds(file: Path, data: bytes) -> bool:
    try:
        return file.is_file() and read_bytes(file, len(data))[1] == data
    except (FileError, OSError):
        return False


def _write(file: Path, data: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    with archive.working_in(file.parent) as work:
        with (work / file.name).open("wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        (work / file.name).rename(file)
    archive.sync_folder(file.parent)


def _stamp(change: Change) -> str:
    return f"{change.time.astimezone(UTC):%Y%m%dT%H%M%SZ}"


def _unused(path: Path) -> Path:
    while any(os.path.lexists(f"{path}{end}") for end in ("", "-wal")):
        path = path.with_name(f"{path.name}+")
    return path
