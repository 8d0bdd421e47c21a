"""The command `init`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from .common import UsageError, quoted

SERVICE_FILES = ("qcservice.service", "qcservice-winsw.xml")


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The lab's folder.")]) -> None:
    """Start a lab. It gets a commented lab.toml, some methods, and service files."""
    from zoneinfo import available_timezones

    from qcservice.files.methods import shipped_config
    from qcservice.lab.config.config import local_zone

    source = shipped_config()
    used = re.findall(r'method = "(.*?)"', (source / "lab.toml").read_text(encoding="utf-8"))
    methods = dict.fromkeys(used)
    names = [Path(name) for name in ("lab.toml", *methods, *SERVICE_FILES)]
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file. Name a folder.")
    for name in names:
        if (folder / name).exists():
            raise UsageError(f"{folder / name} exists, and is left as it is. Name a new folder.")
    local = str(local_zone())
    zone = local if local in available_timezones() else "UTC"
    (folder / "methods").mkdir(parents=True, exist_ok=True)
    for name in names:
        text = (source / name).read_text(encoding="utf-8")
        text = text.replace('timezone = "UTC"', f'timezone = "{zone}"')
        (folder / name).write_text(text, encoding="utf-8")
    lab_file = folder / "lab.toml"
    print(f"Wrote {lab_file} and {len(methods)} methods. Edit them to fit your lab, and then:")
    print(f"  qcservice run --config {quoted(lab_file)}")
    print(f"  qcservice measure check-weight --config {quoted(lab_file)}")
    print("For more methods: qcservice methods")
    print(f"To run it as a service: {' or '.join(SERVICE_FILES)}, in the same folder")
