"""A backup: one zip with a SQLite database, the lab's files, and a manifest.

Every later qcservice must read what is written here.
"""

import hashlib
import os
import re
import secrets
import shutil
import time
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path
from typing import IO, Annotated

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from qcservice.messages import Message, without_stop
from qcservice.store import database, hash_chain
from qcservice.store.database import Database, OtherVersion, StoreError

from . import copies, formats

FORMAT = 1
MANIFEST, DATABASE = "manifest.json", "qcservice.db"
MOST_BYTES = 50_000_000  # of all but the database, which alone is not held in memory
ABANDONED_SECONDS = 86_400  # a folder of work that is so old is of a process that was killed
_WORK = ".qcservice-part-"
_CHUNK = 1 << 20


class BadBackup(StoreError):
    """The file is damaged, or no backup at all."""


class Label(BaseModel):
    """Why and when a backup was made, and of which lab."""

    kind: str  # manual, scheduled, before-upgrade or before-restore
    time: AwareDatetime
    lab: str = ""
    bench: str | None = None


class _Format(BaseModel):
    format: int


class Manifest(Label, _Format):
    """What a backup holds, with the SHA-256 of each part."""

    revision: Annotated[str, Field(pattern="^[0-9]{4}$")]
    results: int
    seal: Annotated[int, Field(ge=0, lt=2**63)]  # the number of the last
    seal_sha256: str
    paths: dict[str, str]  # for each of the lab's files in the zip, what the lab file calls it
    sha256: dict[str, str]  # of those, and of the database


@dataclass(frozen=True)
class LabFile:
    """The lab file or a method file, as a backup holds it."""

    member: str  # its name in the zip
    path: str
    data: bytes


def new_name(stem: str, label: Label) -> str:
    """Return a name for a backup. Its random end keeps labs apart that share a folder."""
    return f"{stem}-{label.time.astimezone(UTC):%Y%m%dT%H%M%SZ}-{label.kind}-{_random()}.zip"


def is_plain_name(member: str) -> bool:
    """Return whether a name stays inside the folder that it is unpacked in, on any system."""
    part = r'(?!(?i:con|prn|aux|nul|com\d|lpt\d)(\.|$))[^\x00-\x1f\\:*?"<>|]{0,200}[^\W_]'
    return all(re.fullmatch(part, name) for name in member.split("/"))


def write(
    store: Database, file: Path, label: Label, files: Sequence[LabFile], writer: str | None = None
) -> Manifest:
    """Write a backup whole or not at all, and return its manifest.

    A `writer` that names itself clears away what it left when it was killed.
    """
    try:
        file.parent.mkdir(exist_ok=True)  # no parents: they may be a disk that is not mounted
        with working_in(file.parent, writer) as work:
            _require_room(store, work)
            copies.snapshot(store, work / DATABASE)
            manifest = _describe(work / DATABASE, label, files)
            _pack(work / "zip", manifest, work / DATABASE, files)
            with _opened(work / "zip") as written:
                _unpack(written, _manifest(written), None)
            (work / "zip").replace(file)
            sync_folder(file.parent)
    except (OSError, StoreError) as error:
        cause = without_stop(getattr(error, "strerror", None) or error)
        raise StoreError(
            Message(
                "no backup could be written in {folder}: {cause}.", folder=file.parent, cause=cause
            )
        ) from error
    return manifest


def read_manifest(file: Path) -> Manifest:
    with _opened(file) as packed:
        return _manifest(packed)


def unpack(file: Path, folder: Path) -> tuple[Manifest, list[LabFile]]:
    """Check a backup, leave its upgraded database in `folder`, and return what else it has."""
    with _opened(file) as packed:
        manifest = _manifest(packed)
        if manifest.revision > database.REVISION:
            raise _newer(file)
        if (size := packed.getinfo(DATABASE).file_size) > shutil.disk_usage(folder).free:
            raise StoreError(
                Message(
                    "{file} needs {size} MB in {folder}. Make room.",
                    file=file,
                    size=f"{size / 1e6:.0f}",
                    folder=folder.parent,
                )
            )
        with (folder / DATABASE).open("wb") as out:
            files = _unpack(packed, manifest, out)
    with Database(folder / DATABASE) as store:
        try:
            problem = copies.flaw(store)
            if not problem and formats.present(store) != manifest.revision:
                problem = _OTHER_DATABASE
        except OtherVersion:
            problem = _OTHER_DATABASE
        if problem:
            raise _bad(file, problem)
        if manifest.revision != database.REVISION:
            with formats.plain(store, "rw") as db:
                db.exec_driver_sql("BEGIN")
                formats.migrate(db)
    return manifest, files


_OTHER_DATABASE = Message("its database is not the one that its manifest describes")


@contextmanager
def working_in(folder: Path, writer: str | None = None) -> Iterator[Path]:
    """Yield a temporary folder that only we can read, on the disk where the work is to end up."""
    work = folder / f"{_WORK}{writer or _random()}"
    for left in folder.glob(f"{_WORK}*"):
        with suppress(OSError):
            if left == work or time.time() - left.stat().st_mtime > ABANDONED_SECONDS:
                shutil.rmtree(left)
    work.mkdir(0o700)
    try:
        yield work
    finally:
        shutil.rmtree(work, ignore_errors=True)


def sync_folder(folder: Path) -> None:
    """Make a new name in a folder outlast a power cut. Windows and some shares offer no way."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _random() -> str:
    return secrets.token_hex(3)


def _require_room(store: Database, folder: Path) -> None:
    """Refuse a backup that cannot fit. Filling the disk would stop the daemon's own writing."""
    size = store.database.stat().st_size if isinstance(store.database, Path) else 0
    if shutil.disk_usage(folder).free < size:
        raise StoreError(Message("it needs {size} MB of free space.", size=f"{size / 1e6:.1f}"))


def _describe(copy: Path, label: Label, files: Sequence[LabFile]) -> Manifest:
    with Database(copy) as store:
        if problem := copies.flaw(store):
            raise StoreError(Message("the database is damaged: {problem}.", problem=problem))
        with formats.untouched(store) as db:
            revision, (seal, seal_sha256) = formats.known(store, db), hash_chain.last(db)
            results = copies.count_results(db)
    with copy.open("rb") as stream:
        sha256 = {DATABASE: hashlib.file_digest(stream, "sha256").hexdigest()}
    return Manifest(
        **label.model_dump(),
        format=FORMAT,
        revision=str(revision),
        results=results,
        seal=seal,
        seal_sha256=seal_sha256,
        paths={file.member: file.path for file in files},
        sha256=sha256 | {file.member: hashlib.sha256(file.data).hexdigest() for file in files},
    )


def _pack(file: Path, manifest: Manifest, copy: Path, files: Sequence[LabFile]) -> None:
    # It holds password hashes.
    with open(file, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as stream:
        # A PC whose clock has lost its battery may be in a year that a zip cannot hold.
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
            small = {MANIFEST: manifest.model_dump_json(indent=2).encode()}
            for name, data in (small | {own.member: own.data for own in files}).items():
                packed.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
            with suppress(OSError):  # as on a FAT stick
                copy.chmod(0o600)
            packed.write(copy, DATABASE, compresslevel=1)
        stream.flush()
        os.fsync(stream.fileno())


@contextmanager
def _opened(file: Path) -> Iterator[zipfile.ZipFile]:
    damage = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeError)
    try:
        with zipfile.ZipFile(file) as packed:
            yield packed
    except damage as error:
        raise _bad(file, str(error) or type(error).__name__) from None


def _manifest(packed: zipfile.ZipFile) -> Manifest:
    file, members = Path(str(packed.filename)), packed.infolist()
    for member in members:
        # The other ways to compress can fill the memory with a single read.
        is_usual = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if not is_usual or member.flag_bits & 1 or member.header_offset < 0:
            raise _unusable(file, member.filename)
    if MANIFEST not in packed.namelist():
        raise _missing(file, MANIFEST)
    if sum(member.file_size for member in members if member.filename != DATABASE) > MOST_BYTES:
        raise _bad(file, Message("its files are too large"))
    try:
        text = b"".join(_chunks(packed, MANIFEST))
        if _Format.model_validate_json(text).format > FORMAT:
            raise _newer(file)
        manifest = Manifest.model_validate_json(text)
    except ValidationError:
        raise _unusable(file, MANIFEST) from None
    for name in (DATABASE, *manifest.paths):
        if not is_plain_name(name) or (name == DATABASE and name in manifest.paths):
            raise _unusable(file, name)
        if name not in packed.NameToInfo:
            raise _missing(file, name)
    return manifest


def _unpack(packed: zipfile.ZipFile, manifest: Manifest, out: IO[bytes] | None) -> list[LabFile]:
    """Compare each SHA-256, write the database to `out`, and return the lab's files."""
    digest = hashlib.sha256()
    for chunk in _chunks(packed, DATABASE):
        digest.update(chunk)
        if out:
            out.write(chunk)
    files = [LabFile(n, path, b"".join(_chunks(packed, n))) for n, path in manifest.paths.items()]
    found = {DATABASE: digest} | {file.member: hashlib.sha256(file.data) for file in files}
    for name, digest in found.items():
        if digest.hexdigest() != manifest.sha256.get(name):
            raise _bad(
                Path(str(packed.filename)), Message("{name} has been changed", name=repr(name))
            )
    return files


def _chunks(packed: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """Yield a member's bytes, and no more than the zip declares, even if that is a lie."""
    with packed.open(name) as stream:
        while chunk := stream.read(_CHUNK):
            yield chunk


def _bad(file: Path, problem: str) -> BadBackup:
    return BadBackup(
        Message(
            "{file} is damaged, or is no backup of qcservice: {problem}. Use another.",
            file=file,
            problem=problem,
        )
    )


def _unusable(file: Path, name: str) -> BadBackup:
    return _bad(file, Message("{name} cannot be unpacked", name=repr(name)))


def _missing(file: Path, name: str) -> BadBackup:
    return _bad(file, Message("{name} is missing", name=repr(name)))


def _newer(file: Path) -> OtherVersion:
    return OtherVersion(
        Message("the backup {file} is from a newer qcservice. Upgrade this one.", file=file)
    )
