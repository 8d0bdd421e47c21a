"""Several devices on one RS-485 line, on a serial port and behind a serial server."""

from contextlib import closing

import pytest

from qcservice.instruments import InstrumentError
from qcservice.lab.bench.bench import Bench
from qcservice_simulators import Modbus, ModbusLine, Quantity, SitransFc
from tests.support.devices import PORTS

pytestmark = pytest.mark.parametrize("port", PORTS)


class Lagging(Modbus):
    """Holds its first reply back, until the line carries a request to the device `until`."""

    until = 240
    held = None

    def respond(self, received):
        due = received[:1] == bytes([self.until])
        reply = super().respond(received)
        if self.held is None and reply:
            reply, self.held = b"", reply
        elif self.held and due:
            reply, self.held = self.held, b""
        return reply


@pytest.fixture
def line(open_lab, plug, stack, port):
    def line(*devices):
        address = plug(ModbusLine(*devices), port)
        text = "".join(
            f"""
            [instruments.{name}]
            driver = "modbus"
            profile = "{profile}"
            port = "{address}"
            parity = "none"
            timeout = 0.6
            """
            for name, profile in (("probe", "vaisala-hmp"), ("meter", "sitrans-fc"))
        )
        bench = stack.enter_context(closing(Bench(*open_lab(text))))
        return lambda name, channel="temperature": bench.read(name, [channel])[0].digits

    return line


def meter():
    return SitransFc(Quantity(998.2), Quantity(15))


def test_two_devices_take_turns(line):
    read = line(Modbus(Quantity(21.5)), meter())
    assert [read("probe"), read("meter"), read("probe")] == ["21.5", "15.0", "21.5"]


def test_a_dead_device_does_not_stop_the_other(line):
    read = line(meter())
    with pytest.raises(InstrumentError, match="no reply"):
        read("probe")
    assert read("meter") == "15.0"


@pytest.mark.slow
def test_a_late_reply_is_not_taken_for_the_other_devices(line):
    probe = Lagging(Quantity(21.5))
    probe.until = 1
    read = line(probe, meter())
    with pytest.raises(InstrumentError, match="no reply"):
        read("probe")
    assert [read("meter"), read("probe")] == ["15.0", "21.5"]


@pytest.mark.slow
def test_a_late_reply_is_not_taken_for_another_register_after_the_other_device_spoke(line):
    read = line(Lagging(Quantity(21.5), Quantity(45)), meter())
    with pytest.raises(InstrumentError, match="no reply"):
        read("probe", "humidity")
    assert [read("meter"), read("probe")] == ["15.0", "21.5"]
