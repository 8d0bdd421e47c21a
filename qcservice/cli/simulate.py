import sys
from typing import Annotated, Literal

import typer

from .common import Json, Stop, UsageError, finite

Name = Literal["mt-sics", "titrino-plus", "dma-m", "fluke-1502", "modbus"]

# Grams, millilitres, g/cm³, and °C twice.
USUAL_VALUES = {
    "mt-sics": 100.0,
    "titrino-plus": 18.64,
    "dma-m": 0.8176,
    "fluke-1502": 25.0,
    "modbus": 21.5,
}
MODBUS_MAP = (
    "--set device=240 --set 'channels.temperature="
    '{ address = 2, type = "float32", order = "CDAB", unit = "°C" }\''
)


def simulate(
    driver: Annotated[Name, typer.Argument(metavar="DRIVER", help=", ".join(USUAL_VALUES))],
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
    as_json: Json = False,
) -> None:
    """Play an instrument on a port, until Ctrl-C. The first line printed is the port."""
    import json

    import qcservice_simulators as simulators

    values = value or [USUAL_VALUES[driver]]
    if any(abs(finite(number) or 0) > 1e12 for number in (*values, noise, shift, drift, scatter)):
        raise UsageError("no instrument shows so large a number. Stay below 1e12.")
    if tcp is None and sys.platform == "win32":
        tcp = 0
    quantity = simulators.Quantity(
        *values, noise=noise, seed=seed, shift=shift, drift=drift, scatter=scatter, after=after
    )
    device = {
        "mt-sics": simulators.MtSics(quantity),
        "titrino-plus": simulators.TitrinoPlus(quantity),
        "dma-m": simulators.DmaM(quantity),
        "fluke-1502": simulators.Fluke1502(quantity),
        "modbus": simulators.Modbus(quantity, tcp=tcp is not None),
    }[driver]
    stop = Stop()
    with simulators.PtyPort(device) if tcp is None else simulators.TcpPort(device, tcp) as port:
        if as_json:
            print(json.dumps({"driver": driver, "port": port.address}))
        else:
            more = f" {MODBUS_MAP}" if driver == "modbus" else ""
            print(port.address)
            print(f"Read it with: qcservice read --driver {driver} --port {port.address}{more}")
            print("Press Ctrl-C to stop.")
        stop.wait()
