"""The installed daemon as a process, with simulators, a mail server and a browser."""

import json
import signal
import socket

import GTC
import pytest
from playwright.sync_api import expect
from pytest import approx

from qcservice_simulators import Fluke1502, MtSics, PtyPort, Quantity
from tests.support.devices import Silent, needs_posix
from tests.support.labs import write_lab
from tests.support.mail import MailServer
from tests.support.processes import Process, fetch, run_installed
from tests.support.waiting import wait_for

pytestmark = needs_posix


@pytest.fixture
def bath():
    return Quantity(40.002, 39.998)


@pytest.fixture
def server():
    return MailServer()


@pytest.fixture
def lab_file(tmp_path, plug, bath, server):
    return write_lab(
        tmp_path,
        f"""
        [web]
        listen = "127.0.0.1:0"
        {server.table()}

        [instruments]
        thermometer = {{ driver = "fluke-1502", port = "{plug(Fluke1502(bath), PtyPort)}" }}
        balance = {{ driver = "mt-sics", port = "{plug(MtSics(Quantity(100)), PtyPort)}" }}
        silent = {{ driver = "mt-sics", port = "{plug(Silent(), PtyPort)}", timeout = 3600 }}
        unplugged = {{ driver = "mt-sics", port = "{tmp_path}/no-such-port" }}

        [checks.bath]
        method = "methods/bath-temperature.toml"
        trigger = {{ every = "0.3 s" }}
        inputs.t = {{ instrument = "thermometer" }}
        chart = {{ center = 40, sigma = 0.004 }}
        """
        + "".join(
            f"""
            [checks.{name}]
            method = "methods/check-weight.toml"
            trigger = {{ every = "1 h" }}
            inputs.m = {{ instrument = "{name}" }}
            """
            for name in ("balance", "silent", "unplugged")
        ),
    )


def stored(address, check="bath"):
    return json.loads(fetch(f"{address}/checks/{check}/results.json"))


def exported(lab_file, check="bath"):
    return json.loads(
        run_installed("export", check, "--config", lab_file, "--format", "json").stdout
    )


def signalled(results):
    return [result for result in results if result["signals"]]


def test_a_shift_gives_budget_signal_one_mail_and_the_point_on_the_page(
    lab_file, bath, server, page
):
    with server, Process("run", "--config", lab_file) as daemon:
        address = daemon.address
        wait_for(lambda: len(stored(address)) >= 5)
        assert signalled(stored(address)) == []
        bath.values = [40.05]
        wait_for(lambda: len(signalled(stored(address))) >= 12 and server.messages)

        first = signalled(exported(lab_file))[0]
        uniform = GTC.type_b.uniform
        expected = sum(GTC.ureal(0, u) for u in (0.006, uniform(0.005), 0.004, uniform(0.0005)))
        assert (first["value"], first["u"]) == approx((40.05, expected.u))
        assert first["text"] == "(40.050 ± 0.016) °C, k = 2"
        assert first["signals"] == ["we1", "spread"]

        page.goto(address)
        expect(page.locator("#check-bath")).to_contain_text("Out of control")
        expect(page.locator("#check-unplugged")).to_contain_text("there is no such port")
        link = server.messages[0].get_body(["plain"]).get_content().split()[-1]
        page.goto(link)
        point, mark = (
            page.locator(f"#result-{first['id']} use"),
            page.locator("#location-action use"),
        )
        assert [mark.get_attribute(a) for a in "xy"] == [point.get_attribute(a) for a in "xy"]
        expect(mark).to_be_visible()
        point.click()
        expect(page.locator("#statement")).to_have_text(first["text"])
        expect(page.locator("#budget")).to_contain_text("drift since calibration")
        expect(page.locator("#readings")).to_contain_text(r"t:   40.050 C\r\n")
        page.get_by_role("link", name="Alerts").click()
        expect(page.locator("#alerts tbody tr")).to_have_count(1)

        assert daemon.stop(signal.SIGTERM) == 0
        assert "Traceback" not in daemon.output
        expect(page.locator("#lost")).to_be_visible(timeout=60_000)
    assert [m["Subject"] for m in server.messages] == ["Out of control: Bath temperature (bath)"]


@pytest.mark.slow
def test_measure_works_while_the_daemon_holds_the_port(lab_file):
    with Process("run", "--config", lab_file) as daemon:
        wait_for(lambda: stored(daemon.address, "balance"))
        port = (
            lab_file.read_text().split('balance = { driver = "mt-sics", port = "')[1].split('"')[0]
        )
        assert (
            "another program" in run_installed("read", "--driver", "mt-sics", "--port", port).stderr
        )
        done = run_installed(
            "measure", "balance", "--config", lab_file, "--sample", "A", typed="\n"
        )
        assert (done.returncode, "(100.00000 ± " in done.stdout) == (0, True)
        assert [result["sample"] for result in stored(daemon.address, "balance")] == [None, "A"]
        assert daemon.stop(signal.SIGINT) == 0
        assert "Traceback" not in daemon.output


@pytest.mark.slow
def test_after_a_crash_it_carries_on_and_the_waiting_mail_goes_out_once(lab_file, bath, server):
    bath.values = [40.05]
    with Process("run", "--config", lab_file) as daemon:
        daemon.expect("mail not sent")
        second = run_installed("run", "--config", lab_file)
        assert (second.returncode, "already" in second.stderr) == (1, True)
        before = stored(daemon.address)
        daemon.stop(signal.SIGKILL)
    with server, Process("run", "--config", lab_file) as daemon:
        daemon.expect("mail sent")
        count = len(stored(daemon.address))
        wait_for(lambda: len(stored(daemon.address)) >= count + 5)
        assert daemon.stop(signal.SIGTERM) == 0
    assert exported(lab_file)[: len(before)] == before
    assert len(exported(lab_file, "balance")) == 1
    assert len(server.messages) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("listen", "lisen", 'lab.toml: web.lisen: is not a known key. Did you mean "listen"?'),
        ("sender", 'username = "a"\npassword_env = "QC_UNSET"\nsender', "QC_UNSET is not set"),
        ("sender", 'ca_file = "none.pem"\nsender', "lab.toml: email.ca_file"),
    ],
)
def test_a_wrong_lab_is_refused_at_the_start(lab_file, old, new, message):
    lab_file.write_text(lab_file.read_text().replace(old, new))
    done = run_installed("run", "--config", lab_file)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr
    assert not (lab_file.parent / "qcservice.db").exists()


@pytest.mark.slow
def test_a_taken_port_is_named(lab_file):
    with socket.create_server(("127.0.0.1", 0)) as other:
        taken = f"127.0.0.1:{other.getsockname()[1]}"
        lab_file.write_text(lab_file.read_text().replace("127.0.0.1:0", taken))
        done = run_installed("run", "--config", lab_file)
    assert (done.returncode, f"web.listen: cannot listen on {taken}" in done.stderr) == (1, True)


@pytest.mark.slow
def test_a_method_that_fails_keeps_its_readings_and_mails_the_cause(lab_file, bath, server, page):
    method = lab_file.parent / "methods" / "bath-temperature.toml"
    text = method.read_text(encoding="utf-8")
    method.write_text(text.replace('model = "t"', 'model = "40 + sqrt(t - 41)"'), encoding="utf-8")
    with server, Process("run", "--config", lab_file) as daemon:
        (mail,) = wait_for(lambda: server.messages)
        assert mail["Subject"] == "Run failed: Bath temperature (bath)"
        assert "bath-temperature.toml: model: sqrt(-" in mail.get_body(["plain"]).get_content()
        page.goto(f"{daemon.address}/alerts")
        expect(page.locator("#alerts")).to_contain_text("is not defined")
        page.goto(daemon.address)
        expect(page.locator("#check-bath")).to_contain_text("Last run failed")
        expect(page.locator("#check-bath")).to_contain_text("last read")
        assert stored(daemon.address) == []
