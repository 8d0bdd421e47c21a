import shlex
import signal

import pytest

from qcservice.store import readings
from qcservice_simulators import Fluke1502, Quantity
from tests.support.devices import Silent, needs_posix
from tests.support.processes import Process


@needs_posix
@pytest.mark.parametrize("where", [[], ["--tcp", "0"]], ids=["pty", "tcp"])
@pytest.mark.parametrize("driver", ["mt-sics", "titrino-plus", "dma-m", "fluke-1502", "modbus"])
def test_the_command_that_simulate_prints_reads_it(command, driver, where):
    with Process(
        "simulate", driver, "--value", 1.5, "--shift", 1, "--after", 1, *where
    ) as simulator:
        read = shlex.split(simulator.expect(r"Read it with: qcservice (.*)\n")[1])
        assert [command(*read, "--json").json[0]["value"] for _ in range(2)] == [1.5, 2.5]
        assert simulator.stop(signal.SIGINT) == 0


def test_a_labs_instrument_is_read_and_the_reading_kept(command, open_lab, plug):
    port = plug(Fluke1502(Quantity(25.5)))
    lab, store = open_lab(f'[instruments.t]\ndriver = "fluke-1502"\nport = "{port}"')
    assert command("read", "t", "--config", lab.file).out == "temperature: 25.500 °C\n"
    with store.read() as db:
        assert readings.last(db, "t").digits == "25.500"


def test_no_reading_is_status_1(command, plug):
    done = command(
        "read", "--driver", "mt-sics", "--port", plug(Silent()), "--timeout", 0.2, "--json"
    )
    assert (done.status, done.out, "no reply" in done.err) == (1, "", True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("", "--driver and --port"),
        ("balance --timeout 1", "Leave out"),
        ("--driver fluke --port none", 'Did you mean "fluke-1502"?'),
        ("--driver mt-sics --port none --start", "Leave out --start"),
        ("--driver mt-sics --port none --set baud=1200", 'Did you mean "baudrate"?'),
        ("--driver mt-sics --port none --set parity=mark", "must be 'none', 'even' or 'odd'"),
        ("--driver modbus --port none", "channels: is missing"),
    ],
)
def test_a_wrong_call_is_status_2(command, call, message):
    done = command("read", *call.split())
    assert (done.status, message in done.err) == (2, True)
