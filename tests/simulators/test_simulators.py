import statistics

import minimalmodbus
import pytest
from pymodbus.client import ModbusTcpClient
from pytest import approx

from qcservice.instruments import InstrumentError
from qcservice_simulators import (
    DmaM,
    Fluke1502,
    Modbus,
    MtSics,
    PtyPort,
    Quantity,
    TcpPort,
    TitrinoPlus,
)
from tests.support.devices import PORTS, PROBE, needs_posix

MODBUS = {"device": 240, "channels": {"t": PROBE}}


@pytest.mark.parametrize("port", PORTS)
@pytest.mark.parametrize(
    ("driver", "device", "settings", "unit"),
    [
        ("mt-sics", MtSics, {}, "g"),
        ("titrino-plus", TitrinoPlus, {}, "mL"),
        ("dma-m", DmaM, {}, "g/cm³"),
        ("fluke-1502", Fluke1502, {}, "°C"),
        ("modbus", Modbus, MODBUS, "°C"),
    ],
)
def test_each_driver_reads_its_simulator(connect, port, driver, device, settings, unit):
    instrument = connect(driver, device(Quantity(1.25, 21.37)), port, **settings)
    readings = [instrument.read(start=second and instrument.can_start())[0] for second in (0, 1)]
    assert [(float(r.value), r.unit) for r in readings] == [(1.25, unit), (21.37, unit)]


@pytest.mark.parametrize(
    ("device", "request_", "reply"),
    [
        (MtSics(Quantity(100), decimals=2), b"S\r\n", b"S S     100.00 g\r\n"),
        (MtSics(Quantity(-0.0012)), b"SI\r\n", b"S S    -0.0012 g\r\n"),
        (MtSics(Quantity(500)), b"S\r\n", b"S +\r\n"),
        (MtSics(Quantity(0)), b"s\r\n", b"ES\r\n"),
        (Fluke1502(Quantity(25.587), echo=False), b"T\r", b"t:   25.587 C\r\n"),
        (TitrinoPlus(Quantity(1)), b"$G\r\n$D\r\n$D\r\n", b"OK\r\nBusy;0\r\nReady;0\r\n"),
        (TitrinoPlus(Quantity(1), attended=False), b"$Q(EP1)\r\n$X\r\n", b"E2\r\nE3\r\n"),
        (
            DmaM(Quantity(0.000892), Quantity(20.001)),
            b"finished\rgetdataunit\rget data\rgetdata\r",
            b"Measurement finished\rg/cm\xfc;-;\xf8C;-\r0.000892;0.000894;20.001;valid\r"
            b"no new data available\r",
        ),
        (
            Modbus(Quantity(0), Quantity(30.56)),
            bytes.fromhex("F0 03 0000 0002 D12A"),
            bytes.fromhex("F0 03 04 7AE1 41F4 6205"),
        ),
    ],
)
def test_the_bytes_are_those_of_the_manuals(device, request_, reply):
    received, sent = bytearray(), b""
    for byte in request_:
        received.append(byte)
        sent += device.respond(received)
    assert sent == reply


@needs_posix
def test_minimalmodbus_reads_the_rtu_simulator(plug):
    client = minimalmodbus.Instrument(plug(Modbus(Quantity(-12.5)), PtyPort), 240)
    with client.serial:
        client.serial.timeout = 10
        assert client.read_float(2, byteorder=minimalmodbus.BYTEORDER_LITTLE_SWAP) == -12.5


def test_the_pymodbus_client_reads_the_tcp_simulator():
    with (
        TcpPort(Modbus(Quantity(-123.45), tcp=True)) as port,
        ModbusTcpClient("127.0.0.1", port=port.number) as client,
    ):
        assert client.read_holding_registers(2, count=2, device_id=240).registers == [
            0xE666,
            0xC2F6,
        ]
        assert client.read_holding_registers(9, count=2, device_id=240).exception_code == 2


def test_an_unstable_balance_gives_no_weight(connect):
    balance = MtSics(Quantity(1))
    balance.stable = False
    with pytest.raises(InstrumentError, match="stable"):
        connect("mt-sics", balance).read()


def series(count=6, **options):
    quantity = Quantity(10, **options)
    return [quantity.take() for _ in range(count)]


def test_noise_follows_the_seed():
    assert series(noise=1, seed=1) == series(noise=1, seed=1) != series(noise=1, seed=2)


def test_shift_and_drift_begin_after_the_good_readings():
    assert series(shift=2, after=4) == [10, 10, 10, 10, 12, 12]
    assert series(drift=-1, drift_limit=3, after=2) == [10, 10, 9, 8, 7, 7]


def test_scatter_adds_to_the_noise_in_variance():
    values = series(8000, noise=3, scatter=4, after=4000)
    assert statistics.stdev(values[:4000]) == approx(3, rel=0.04)
    assert statistics.stdev(values[4000:]) == approx(5, rel=0.04)
