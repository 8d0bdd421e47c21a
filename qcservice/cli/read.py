"""The command `read`."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from .common import LAB_FILE, Json, UsageError, finite, print_json

if TYPE_CHECKING:
    from qcservice.instruments import Reading

Trace = Callable[[str, bytes], None]


def read(
    instrument: Annotated[
        str | None, typer.Argument(metavar="[INSTRUMENT]", help="Its name in the lab file.")
    ] = None,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="The lab file.")] = None,
    driver: Annotated[str | None, typer.Option(help="Such as mt-sics.")] = None,
    port: Annotated[str | None, typer.Option(help="Such as COM3 or /dev/ttyUSB0.")] = None,
    timeout: Annotated[
        float | None, typer.Option(callback=finite, help="Seconds for the whole reading.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A key as in lab.toml: baudrate=2400."),
    ] = None,
    start: Annotated[
        bool, typer.Option("--start", help="Start a titration or measurement first.")
    ] = False,
    trace: Annotated[bool, typer.Option("--trace", help="Show the bytes on the port.")] = False,
    transcript: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save them, to be replayed.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Read an instrument once. Name one of a lab, or give --driver and --port."""
    if instrument is not None:
        if driver or port or settings or timeout is not None:
            raise UsageError(
                "a lab's instrument has its settings in the lab file. "
                "Leave out --driver, --port, --set and --timeout."
            )
        with _tracing(trace, transcript) as writer:
            readings = _read_from_lab(config or LAB_FILE, instrument, start, writer)
    elif driver and port and config is None:
        table = _parse_settings(settings or []) | {"port": port}
        table |= {} if timeout is None else {"timeout": timeout}
        with _tracing(trace, transcript) as writer:
            readings = _read_directly(driver, table, start, writer)
    else:
        raise UsageError("give INSTRUMENT with --config, or else --driver and --port.")
    if as_json:
        print_json([_document(reading) for reading in readings])
    else:
        for reading in readings:
            print(f"{reading.channel}: {reading.digits} {reading.unit}".rstrip())


@contextmanager
def _tracing(shown: bool, file: Path | None) -> Iterator[Trace | None]:
    from qcservice.instruments.transcript import TranscriptWriter

    if file is not None and file.exists():
        raise UsageError(f"--transcript {file} exists, and is left as it is. Name a new file.")
    with ExitStack() as stack:
        streams: list[TextIO] = [sys.stderr] if shown else []
        if file is not None:
            streams.append(stack.enter_context(file.open("x", encoding="ascii")))
        yield stack.enter_context(TranscriptWriter(*streams)) if streams else None


def _read_from_lab(
    config: Path, name: str, start: bool, trace: Trace | None
) -> Sequence["Reading"]:
    from qcservice.lab.bench.relay_client import RelayReader
    from qcservice.lab.setup.loading import load_lab
    from qcservice.store.store import Store

    lab = load_lab(config)
    instrument = lab.instrument(name)
    _check_start(start, instrument.driver.can_start())
    with Store(lab.database) as store:
        return RelayReader(lab, store).read(name, start=start, trace=trace)


def _read_directly(
    name: str, table: dict[str, Any], start: bool, trace: Trace | None
) -> Sequence["Reading"]:
    from qcservice.files.toml import validate
    from qcservice.instruments import find_driver

    try:
        driver_type = find_driver(name)
    except LookupError as error:
        raise UsageError(f"--driver: {error}") from None
    _check_start(start, driver_type.can_start())
    settings = validate(driver_type.settings_type, table, f"the settings of {name} (see --set)")
    try:
        driver_type.check_settings(settings)
    except ValueError as error:
        raise UsageError(f"--set: {error}") from None
    with closing(driver_type(settings)) as driver:
        driver.link.trace = trace
        return driver.read(start=start)


def _check_start(start: bool, can_start: bool) -> None:
    if start and not can_start:
        raise UsageError("this instrument has no determination to start. Leave out --start.")


def _parse_settings(settings: list[str]) -> dict[str, Any]:
    import re

    from qcservice.files.toml import parse

    # A shell eats the quotes of parity="even", so a bare word is taken as text.
    word = re.compile(r"=\s*(?!true$|false$)([A-Za-z][\w-]*)$")
    return parse("\n".join(word.sub(r'="\1"', line) for line in settings), "--set")


def _document(reading: "Reading") -> dict[str, object]:
    return {
        "channel": reading.channel,
        "value": float(reading.value),
        "unit": reading.unit,
        "digits": reading.digits,
        "time": reading.time.isoformat(),
        "raw": reading.raw.hex(" "),
    }
