"""The command `simulate`."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

import qcservice_simulators as simulators

from .common import Json, Stop, UsageError, finite


@dataclass(frozen=True)
class Played:
    """How `simulate` plays one kind of instrument."""

    device: Callable[..., Any]  # takes the quantity
    value: float  # the usual one, in the device's unit
    act: str | None = None  # its method that presses the print key or makes a determination
    options: str = ""  # what `read` needs besides the driver and the port
    told_tcp: bool = False  # it frames differently on TCP, and takes the keyword `tcp`


MODBUS_MAP = (
    "--set device=240 --set 'channels.temperature="
    '{ address = 2, type = "float32", order = "CDAB", unit = "°C" }\''
)
PLAIN_BYTES = "--set bytesize=8 --set parity=none"  # all that a pseudo-terminal can do
TEXT_LINE = (
    "--set request=READ --set 'pattern=\"COND +(?P<conductivity>[-0-9.]+) uS/cm\"' "
    "--set 'channels.conductivity.unit=\"uS/cm\"'"
)
PLAYED = {
    "mt-sics": Played(simulators.MtSics, 100.0, "press_print"),
    "sbi": Played(simulators.Sbi, 100.0, "press_print", PLAIN_BYTES),
    "and-standard": Played(simulators.AndStandard, 100.0, "press_print", PLAIN_BYTES),
    "ohaus": Played(simulators.Ohaus, 100.0, "press_print"),
    "kern-kcp": Played(simulators.KernKcp, 100.0, "press_print"),
    "ptb330": Played(simulators.Ptb330, 1013.25, "press_print", PLAIN_BYTES),
    "text": Played(simulators.Text, 1413.0, "press_print", TEXT_LINE),
    "titrino-plus": Played(simulators.TitrinoPlus, 18.64, "titrate"),
    "titrino": Played(simulators.Titrino, 18.64, "titrate"),
    "pclims": Played(simulators.PcLims, 18.64, "titrate"),
    "dma-m": Played(simulators.DmaM, 0.8176, "measure"),
    "fluke-1502": Played(simulators.Fluke1502, 25.0),
    "modbus": Played(simulators.Modbus, 21.5, options=MODBUS_MAP, told_tcp=True),
}


def simulate(
    driver: Annotated[str, typer.Argument(metavar="DRIVER", help=", ".join(PLAYED))],
    tcp: Annotated[
        int | None,
        typer.Option(
            metavar="PORT", min=0, max=65_535, help="Use loopback TCP (0: any), not a terminal."
        ),
    ] = None,
    value: Annotated[
        list[float] | None, typer.Option(help="The true value. Several are taken in turn.")
    ] = None,
    noise: Annotated[float, typer.Option(min=0, help="Its standard deviation.")] = 0,
    seed: Annotated[int, typer.Option(help="The same seed gives the same noise.")] = 0,
    shift: Annotated[float, typer.Option(help="Fault: an offset.")] = 0,
    drift: Annotated[float, typer.Option(help="Fault: added with every reading.")] = 0,
    scatter: Annotated[float, typer.Option(min=0, help="Fault: a second noise.")] = 0,
    after: Annotated[int, typer.Option(min=0, help="Good readings before the faults.")] = 0,
    every: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", min=0.1, help="Press the print key, or measure, this often."
        ),
    ] = None,
    fault: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"Spoil its replies: {', '.join(simulators.FAULTS)}."),
    ] = None,
    delay: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0, help="Of the faults late and disconnect."),
    ] = 4,
    as_json: Json = False,
) -> None:
    """Play an instrument on a port, until Ctrl-C. The first line printed is the port."""
    if not (played := PLAYED.get(driver)):
        raise UsageError(f'there is no simulator "{driver}". Choose from: {", ".join(PLAYED)}.')
    if finite(every) and not played.act:
        raise UsageError(f"{driver} sends nothing by itself. Leave out --every.")
    values = value or [played.value]
    if any(abs(finite(number) or 0) > 1e12 for number in (*values, noise, shift, drift, scatter)):
        raise UsageError("no instrument shows so large a number. Stay below 1e12.")
    if driver == "pclims" and (tcp, fault) != (None, None):
        raise UsageError("pclims writes files, and has no port. Leave out --tcp and --fault.")
    if tcp is None and sys.platform == "win32":
        tcp = 0
    quantity = simulators.Quantity(
        *values, noise=noise, seed=seed, shift=shift, drift=drift, scatter=scatter, after=after
    )
    if driver == "pclims":
        _write_reports(quantity, every or 10, as_json)
        return
    keywords = {"tcp": tcp is not None} if played.told_tcp else {}
    device: Any = played.device(quantity, **keywords)
    if every and hasattr(device, "attended"):
        device.attended = False  # results come by the clock alone
    served = device
    if fault is not None:
        served = simulators.Faulty(device, seed)
        try:
            served.inject(fault, after, finite(delay) or 0)
        except ValueError as error:
            raise UsageError(str(error)) from None
    stop = Stop()
    with _port(served, tcp, comes_back=fault == "disconnect") as port:
        _announce(driver, port.address, as_json)
        if every and played.act:
            _repeat(getattr(device, played.act), every, stop)
        stop.wait()


def _announce(driver: str, address: str, as_json: bool) -> None:
    if as_json:
        print(json.dumps({"driver": driver, "port": address}))
    else:
        options = f"--driver {driver} --port {address} {PLAYED[driver].options}"
        print(address)
        print(f"Read it with: qcservice read {options.rstrip()}")
        print("Press Ctrl-C to stop.")


def _write_reports(volume: simulators.Quantity, every: float, as_json: bool) -> None:
    stop = Stop()
    with TemporaryDirectory() as folder:
        titrator = simulators.PcLims(volume, Path(folder))
        titrator.write()
        _announce("pclims", titrator.address, as_json)
        _repeat(titrator.titrate, every, stop)


@contextmanager
def _port(
    device: simulators.Device, tcp: int | None, comes_back: bool
) -> Iterator[simulators.TcpPort | simulators.PtyPort]:
    with ExitStack() as stack:
        if tcp is not None:
            yield stack.enter_context(simulators.TcpPort(device, tcp))
        else:
            link = Path(stack.enter_context(TemporaryDirectory()), "tty") if comes_back else None
            yield stack.enter_context(simulators.PtyPort(device, link))


def _repeat(act: Callable[[], object], every: float, stop: Stop) -> None:
    due = time.monotonic() + every
    while not stop.asked:
        time.sleep(0.02)
        if time.monotonic() >= due:
            due = time.monotonic() + every
            act()
