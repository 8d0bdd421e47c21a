"""The commands `backup`, `restore` and `move`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from qcservice.messages import Message

from .common import LAB_FILE, Config, Json, UsageError, print_json, quoted
from .supervision import By, Reason, change

RESTORED = Message("restored from a backup")


def backup(
    config: Config = LAB_FILE,
    output: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="A file or a folder. Default: the lab's backups folder."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Save the database, the lab file and the methods in one zip. The daemon may be running."""
    from qcservice.clock import utc_now
    from qcservice.lab.maintenance.backup import back_up
    from qcservice.lab.setup.loading import load_lab
    from qcservice.store.store import Store

    lab, place = load_lab(config), None if output is None else _place(output)
    with Store(lab.database, lazily=True) as store:
        file, manifest = back_up(lab, store, "manual", utc_now(), place)
    if as_json:
        print_json({"file": str(file), **manifest.model_dump(mode="json")})
    else:
        print(f"Wrote {file}")
        print(f"Results in it: {manifest.results}. Keep a copy on another disk.")


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup.")],
    config: Config = LAB_FILE,
    by: By = None,
    reason: Reason = RESTORED,
    as_json: Json = False,
) -> None:
    """Put a backup in the place of the database. That is first kept as a backup itself."""
    from qcservice.lab.maintenance import restore as restoring
    from qcservice.store.backup.archive import BadBackup

    if not file.is_file():
        raise UsageError(f"there is no file {file}. Name a zip that qcservice backup has made.")
    try:
        done = restoring.restore(file, config, change(reason, by))
    except BadBackup as error:
        raise UsageError(str(error)) from None
    if as_json:
        document = asdict(done) | {"manifest": done.manifest.model_dump(mode="json")}
        document["differing"] = {str(own): other for own, other in done.differing.items()}
        print_json(json.loads(json.dumps(document, default=str)))
        return
    made = f"{done.manifest.time.astimezone():%Y-%m-%d %H:%M:%S %Z}"
    print(f"Restored {done.database} as it was on {made}. Results: {done.manifest.results}.")
    if done.kept:
        print(f"What it held before is kept in {done.kept}")
    if done.set_aside:
        print(f"The damaged file is kept as {done.set_aside}")
    for own in done.written:
        print(f"Wrote {own}")
    for own, other in done.differing.items():
        print(f"{own} is not as in the backup, and is left alone. The backup's is {other}")
    print("Mail that was unsent at that time will be sent, perhaps for a second time.")
    print("Passwords and tokens are those of that time. Check the results with:")
    print(f"  qcservice verify --config {quoted(config)}")


def move(
    to: Annotated[str, typer.Option(metavar="URL", help="An empty database: postgresql://...")],
    config: Config = LAB_FILE,
    as_json: Json = False,
) -> None:
    """Copy the lab's SQLite database to PostgreSQL."""
    from qcservice.files import toml
    from qcservice.lab.config.config import LabTable
    from qcservice.lab.maintenance import move as moving
    from qcservice.lab.setup.loading import load_lab

    if not to.startswith("postgresql://"):
        raise UsageError("--to: give a URL such as postgresql://qc@db.example.org/qc.")
    toml.validate(LabTable, {"database": to}, "--to")
    lab = load_lab(config)
    moved = moving.move(lab, to)
    if as_json:
        print_json({"database": to, **asdict(moved)})
        return
    print(f"Copied and compared {sum(moved.rows.values())} rows. Results: {moved.rows['results']}.")
    print(f"{lab.database} is left as it is. Before you measure again, put this line")
    print(f"under [lab] in {config}, in place of any other database line:")
    print(f"  database = {json.dumps(to, ensure_ascii=False)}")


def _place(output: str) -> Path:
    """Return the file or folder that --output names. Only a backup may be overwritten."""
    from qcservice.store.backup.archive import BadBackup, read_manifest

    place = Path(output)
    if not place.parent.is_dir():
        raise UsageError(f"--output {output}: there is no folder {place.parent}.")
    if output.endswith(("/", "\\")):
        place.mkdir(exist_ok=True)
    if place.exists() and not place.is_dir():
        try:
            if place.is_file() and read_manifest(place):
                return place
        except BadBackup:
            pass
        raise UsageError(f"--output {output} exists, and is not a backup. Name another.")
    return place
