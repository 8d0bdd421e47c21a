"""The command `doctor`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .common import LAB_FILE, Json, print_json


def doctor(
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="The lab file.")] = None,
    as_json: Json = False,
) -> None:
    """Try the database, every instrument and the mail server. List the serial ports."""
    from serial.tools.list_ports import comports

    from qcservice.lab.daemon.doctor import examine
    from qcservice.lab.setup.loading import load_lab

    ports = {port.device: port.description for port in sorted(comports())}
    if not as_json:
        print("Serial ports on this computer:" if ports else "This computer has no serial port.")
        for name, description in ports.items():
            print(f"  {name}  {description.replace('n/a', '')}".rstrip())
    findings = []
    if config or LAB_FILE.exists():
        for finding in examine(load_lab(config or LAB_FILE)):
            findings.append(finding)
            if not as_json:
                print(f"{'ok    ' if finding.ok else 'FAILED'}  {finding.part}: {finding.text}")
    elif not as_json:
        print("There is no lab.toml here. Name one with --config, to have its parts tried.")
    if as_json:
        listed = [{"port": name, "description": text} for name, text in ports.items()]
        print_json({"ports": listed, "findings": [asdict(finding) for finding in findings]})
    if not all(finding.ok for finding in findings):
        raise typer.Exit(1)
