import json
import signal
import socket

import pytest

from qcservice.instruments import InstrumentError
from qcservice.lab.bench.relay_client import RelayReader
from qcservice.lab.daemon import daemon
from qcservice.lab.daemon_lock import address_file, claim
from qcservice.lab.model import LabError
from qcservice.lab.setup.loading import load_lab
from qcservice_simulators import DmaM, MtSics, Quantity
from tests.support.processes import Process
from tests.support.waiting import wait_for


@pytest.fixture
def held(open_lab, plug, stack):
    """A lab whose daemon holds the balance's port."""
    balance = MtSics(Quantity(1, 2, 500))
    text = f'[instruments.b]\ndriver = "mt-sics"\nport = "{plug(balance)}"\n'
    lab, store = open_lab(text)
    stack.enter_context(claim(lab))
    stack.enter_context(daemon.running(lab, store, "")).read("b")
    return lab, store, text, balance


def test_readings_and_errors_come_through_the_daemon(held):
    reader = RelayReader(*held[:2])
    assert reader.read("b")[0].raw == b"S S     2.0000 g\r\n"
    with pytest.raises(InstrumentError, match="b: the balance is overloaded"):
        reader.read("b")


def test_an_instrument_that_was_changed_since_the_start_is_not_read(held, open_lab):
    with pytest.raises(InstrumentError, match="Restart the daemon"):
        RelayReader(*open_lab(held[2] + "baudrate = 300")).read("b")


@pytest.mark.parametrize("line", [b"GET / HTTP/1.1", b"[]", b'{"token": "x", "instrument": "b"}'])
def test_without_the_token_there_is_no_answer(held, line):
    port = json.loads(address_file(held[0]).read_text())["port"]
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(line + b"\n")
        assert connection.recv(100) == b""
    assert held[3].weight.count == 1


def test_a_second_daemon_is_refused(held):
    with pytest.raises(LabError, match="already"), claim(held[0]):
        pass
    assert address_file(held[0]).exists()


def test_a_second_lab_file_may_not_share_the_database(held):
    other = held[0].file.with_name("other.toml")
    other.write_text("[lab]")
    with pytest.raises(LabError, match="a database of its own"), claim(load_lab(other)):
        pass
    other.write_text('[lab]\ndatabase = "other.db"')
    with claim(load_lab(other)):
        pass


class SlowMeter(DmaM):
    measuring, polls = True, 0

    def answer(self, command):
        self.polls += 1
        return ["Measurement not finished"] if self.measuring else super().answer(command)


def test_a_command_that_was_stopped_does_not_keep_the_instrument(open_lab, plug, stack):
    meter = SlowMeter(Quantity(0.8))
    lab, store = open_lab(f'[instruments.m]\ndriver = "dma-m"\nport = "{plug(meter)}"\n')
    stack.enter_context(claim(lab))
    bench = stack.enter_context(daemon.running(lab, store, ""))
    with Process("read", "m", "--config", lab.file) as waiting:
        wait_for(lambda: meter.polls)
        waiting.stop(signal.SIGTERM)
    wait_for(lambda: not bench._ports["m"].lock.locked())
    meter.measuring = False
    assert (RelayReader(lab, store).read("m")[0].digits, meter.density.count) == ("0.800000", 1)
