import os
import select
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from qcservice.instruments import InstrumentError, NoReply
from qcservice_simulators import MtSics, PtyPort, Quantity, TcpPort
from tests.support.devices import PORTS, Silent, Transcript, free_port, make_driver, needs_posix
from tests.support.waiting import wait_for

ONE, TWO = b"S S     1.0000 g\r\n", b"S S     2.0000 g\r\n"


@pytest.fixture
def wire(stack):
    """A balance's driver that has begun to read, its reading to come, and the balance's end."""
    server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    driver = make_driver("mt-sics", f"socket://127.0.0.1:{server.getsockname()[1]}")
    stack.callback(driver.close)
    reading = stack.enter_context(ThreadPoolExecutor()).submit(driver.read)
    return driver, reading, stack.enter_context(server.accept()[0])


def test_a_frame_that_comes_one_byte_at_a_time_is_one_reading(wire):
    driver, reading, line = wire
    assert line.recv(100) == b"S\r\n"
    for count in range(1, len(ONE)):
        line.sendall(ONE[count - 1 : count])
        wait_for(lambda count=count: len(driver.link.received) == count)
    assert [r.digits for r in reading.result()] == ["1.0000"]


def test_a_serial_servers_backlog_is_not_the_answer(wire):
    _, reading, line = wire
    select.select([line], [], [], 0.1)  # the server is slow, and a hasty driver has asked by now
    line.sendall(ONE)
    assert line.recv(100) == b"S\r\n"
    line.sendall(TWO)
    assert reading.result()[0].digits == "2.0000"


def test_a_connection_that_drops_in_the_middle_is_named(wire):
    _, reading, line = wire
    line.recv(100)
    line.sendall(b"S D 1.0 g\r")
    line.close()
    with pytest.raises(InstrumentError, match="lost socket://"):
        reading.result()


@pytest.mark.parametrize("port", PORTS)
def test_frames_that_wait_in_the_buffer_are_not_the_answer(connect, port):
    driver = connect("mt-sics", Transcript((b"S\r\n", ONE * 3), (b"S\r\n", TWO)), port)
    assert [driver.read()[0].digits for _ in range(2)] == ["1.0000", "2.0000"]


@pytest.mark.parametrize("port", PORTS)
def test_a_reply_after_its_timeout_is_not_the_next_answer(connect, port):
    timed_out = threading.Event()
    balance = Transcript((b"S\r\n", lambda: timed_out.wait(30) and ONE), (b"S\r\n", TWO))
    driver = connect("mt-sics", balance, port, timeout=1)
    with pytest.raises(NoReply, match="no reply on"):
        driver.read()
    timed_out.set()
    assert driver.read()[0].digits == "2.0000"


@pytest.mark.parametrize("flood", [b"\r\n", b"x"])
def test_a_flood_is_cut_off(connect, flood):
    with pytest.raises(InstrumentError, match="floods") as error:
        connect("mt-sics", Transcript((b"S\r\n", flood * 40_000))).read()
    assert len(error.value.raw) < 25_000


def test_a_serial_server_that_restarts_is_found_again():
    with TcpPort(MtSics(Quantity(1))) as first:
        driver = make_driver("mt-sics", first.address)
        assert driver.read()[0].digits == "1.0000"
    with TcpPort(MtSics(Quantity(2)), first.number), closing(driver):
        assert driver.read()[0].digits == "2.0000"


@needs_posix
def test_an_adapter_that_is_pulled_and_comes_back(tmp_path):
    name = tmp_path / "ttyUSB0"
    with closing(make_driver("mt-sics", str(name))) as driver:
        for weight in (1, 2):
            with PtyPort(MtSics(Quantity(weight))) as port:
                name.symlink_to(port.address)
                assert driver.read()[0].value == weight
                name.unlink()
            with pytest.raises(InstrumentError, match="there is no such port"):
                driver.read()


@needs_posix
def test_a_port_has_one_owner(connect):
    owner = connect("mt-sics", MtSics(Quantity(1)), PtyPort)
    owner.read()
    with pytest.raises(InstrumentError, match="another program is using it"):
        make_driver("mt-sics", owner.settings.port).read()


@needs_posix
def test_the_settings_reach_the_serial_port(connect, stack):
    import termios

    driver = connect("mt-sics", MtSics(Quantity(1)), PtyPort, baudrate=2400, stopbits=2)
    driver.read()
    port = os.open(driver.settings.port, os.O_RDWR | os.O_NOCTTY)
    stack.callback(os.close, port)
    iflag, _, cflag, _, speed, _, _ = termios.tcgetattr(port)
    assert speed == termios.B2400
    assert cflag & termios.CSTOPB
    assert iflag & termios.IXON


def test_a_closed_address_says_what_to_check():
    with pytest.raises(InstrumentError, match=r"cannot open .* switched on"):
        make_driver("mt-sics", f"socket://127.0.0.1:{free_port()}").read()


def test_a_reading_can_be_cancelled(connect):
    balance = Silent()
    driver = connect("mt-sics", balance, timeout=3600)
    with ThreadPoolExecutor() as pool:
        reading = pool.submit(driver.read)
        wait_for(lambda: balance.asked)
        driver.link.cancel()
        with pytest.raises(InstrumentError, match="cancelled"):
            reading.result()
