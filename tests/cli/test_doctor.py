import pytest
import serial

from qcservice.lab.daemon import daemon
from qcservice.lab.daemon_lock import claim
from qcservice_simulators import DmaM, Faulty, MtSics, PtyPort, Quantity, Replay
from tests.support.devices import Silent, needs_posix
from tests.support.labs import write_lab
from tests.support.mail import MailServer


def instruments(**ports):
    return "".join(
        f'[instruments.{name}]\ndriver = "{driver}"\nport = "{port}"\ntimeout = 0.7\n{more}\n'
        for name, (driver, port, more) in ports.items()
    )


def findings(done):
    return {f["part"].split()[-1]: (f["ok"], f["text"]) for f in done.json["findings"]}


@pytest.mark.parametrize("with_daemon", [False, True])
def test_a_healthy_lab_and_no_result_is_taken_away(command, open_lab, plug, stack, with_daemon):
    meter = DmaM(Quantity(0.8))
    text = instruments(b=("mt-sics", plug(MtSics(Quantity(5))), ""), m=("dma-m", plug(meter), ""))
    with MailServer() as server:
        lab, store = open_lab(server.table() + text)
        if with_daemon:
            stack.enter_context(claim(lab))
            stack.enter_context(daemon.running(lab, store, ""))
        done = command("doctor", "--config", lab.file, "--json")
    assert (done.status, server.messages, meter.density.count) == (0, [], 0)
    assert findings(done)["b"] == (True, "weight 5.0000 g")
    assert findings(done).keys() == {"database", "b", "m", "mail", "daemon"}


@needs_posix
def test_each_failure_gets_its_likely_cause(command, tmp_path, plug, stack):
    seven_bits, busy = Faulty(MtSics(Quantity(5))), plug(MtSics(Quantity(5)), PtyPort)
    seven_bits.inject("parity")
    stack.enter_context(serial.Serial(busy, exclusive=True))
    text = instruments(
        parity=("mt-sics", plug(seven_bits, PtyPort), ""),
        silent=("mt-sics", plug(Silent(), PtyPort), ""),
        busy=("mt-sics", busy, ""),
        gone=("mt-sics", tmp_path / "ttyUSB9", ""),
        swapped=("mt-sics", plug(MtSics(Quantity(5))), 'serial = "B42"'),
    )
    done = command("doctor", "--config", write_lab(tmp_path, MailServer().table() + text), "--json")
    causes = {
        "parity": "7 bits with parity",
        "silent": "baud rate. Compare its menu with 9600 baud, 8N1",
        "busy": "another program is using it",
        "gone": "there is no such port",
        "swapped": "cables were swapped",
        "mail": "Check host, port and security",
    }
    found = findings(done)
    assert {
        part: (found[part][0], cause in found[part][1]) for part, cause in causes.items()
    } == dict.fromkeys(causes, (False, True))
    assert done.status == 1


def test_a_database_that_cannot_be_opened(command, tmp_path):
    done = command("doctor", "--config", write_lab(tmp_path, "", 'database = "no/such.db"'))
    assert (done.status, "FAILED  database" in done.out, "is writable" in done.out) == (
        1,
        True,
        True,
    )


def test_without_a_lab_it_lists_the_ports(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = command("doctor")
    assert (done.status, "erial port" in done.out, "There is no lab.toml" in done.out) == (
        0,
        True,
        True,
    )


@pytest.mark.parametrize("how", ["directly", "from a lab", "through the daemon"])
def test_a_trace_is_shown_saved_and_replayed(command, open_lab, tmp_path, plug, stack, how):
    port, file = plug(MtSics(Quantity(12.3456))), tmp_path / "balance.txt"
    lab, store = open_lab(instruments(b=("mt-sics", port, "")))
    if how == "through the daemon":
        stack.enter_context(claim(lab))
        stack.enter_context(daemon.running(lab, store, ""))
    which = (
        ["--driver", "mt-sics", "--port", port]
        if how == "directly"
        else ["b", "--config", lab.file]
    )
    done = command("read", *which, "--trace", "--transcript", file)
    assert done.err == file.read_text() == "> S\\r\\n\n< S S    12.3456 g\\r\\n\n"
    replay = Replay(file.read_text())
    assert command("read", "--driver", "mt-sics", "--port", plug(replay)).out == done.out
    replay.assert_played()
    assert command("read", *which, "--transcript", file).status == 2
