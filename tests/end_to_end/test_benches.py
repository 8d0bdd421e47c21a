"""Two daemons, each a process in a folder of its own, on one real PostgreSQL."""

import json
import signal
from types import SimpleNamespace

import pytest

from qcservice.clock import utc_now
from qcservice.files import FileError
from qcservice.lab.daemon.watchdog import Watchdog
from qcservice.lab.ingest.queue import waiting_in
from qcservice.lab.maintenance.verify import verify
from qcservice.lab.setup.loading import load_lab
from qcservice.store import alerts
from qcservice.store.store import Store
from qcservice_simulators import MtSics, Quantity
from tests.support import processes
from tests.support.cable import Cable
from tests.support.devices import needs_posix
from tests.support.labs import typed_check, write_lab
from tests.support.mail import MailServer
from tests.support.monitoring import ongoing, stored, unsent
from tests.support.postgres import on_postgresql
from tests.support.processes import Process, fetch, run_installed
from tests.support.waiting import wait_for

pytestmark = needs_posix
URL = 'database = "postgresql://qc@127.0.0.1:9/qc"'


def weighing(bench, port, more=""):
    return f"""
        [benches.{bench}]
        {more}
        [instruments.{bench}-balance]
        bench = "{bench}"
        driver = "mt-sics"
        port = "{port}"
        [checks.{bench}]
        method = "methods/plain.toml"
        trigger = {{ every = "0.2 s" }}
        inputs.x.instrument = "{bench}-balance"
        specification = {{ upper = 5000 }}
    """


@pytest.fixture
def two(database, stack, plug, tmp_path, monkeypatch):
    weights = {name: Quantity(0, drift=1) for name in ("wet", "gas")}
    ports = {name: plug(MtSics(weight, capacity=1e6)) for name, weight in weights.items()}
    server = stack.enter_context(MailServer())

    def start(bench, folder=None, database=database, silence="1 h", edit=lambda text: text):
        text = f'[web]\nlisten = "127.0.0.1:0"\n{server.table()}'
        text += "".join(weighing(n, port, f'silence = "{silence}"') for n, port in ports.items())
        (folder := tmp_path / (folder or bench)).mkdir(exist_ok=True)
        monkeypatch.setitem(processes.ENVIRONMENT, "QCSERVICE_BENCH", bench)
        file = write_lab(folder, edit(text), database)
        return stack.enter_context(Process("run", "--config", file))

    def subjects():
        return sorted(message["Subject"] for message in server.messages)

    store = stack.enter_context(Store(database.split('"')[1]))
    return SimpleNamespace(start=start, weights=weights, store=store, subjects=subjects)


def count(store, check):
    return len(stored(store, check))


@on_postgresql
def test_each_measures_its_own_and_both_show_all(two, tmp_path):
    daemons = {name: two.start(name) for name in ("wet", "gas")}
    addresses = {name: daemon.address for name, daemon in daemons.items()}
    wait_for(lambda: count(two.store, "wet") > 3 and count(two.store, "gas") > 3)
    for weight in two.weights.values():
        weight.shift = 5000
    wait_for(lambda: len(two.subjects()) == 2 and not unsent(two.store))
    for name, other in (("wet", "gas"), ("gas", "wet")):
        results = json.loads(fetch(f"{addresses[name]}/checks/{other}/results.json"))
        assert results[-1]["value"] > 5000
        assert f'href="{addresses[other]}/bench"' in fetch(f"{addresses[name]}/instruments")
        assert f'value="{other}"' not in fetch(f"{addresses[name]}/bench")
    refused = run_installed("measure", "wet", "--config", tmp_path / "gas" / "lab.toml")
    assert (refused.returncode, "connected to the bench wet" in refused.stderr) == (1, True)
    assert [daemon.stop(signal.SIGTERM) for daemon in daemons.values()] == [0, 0]

    assert two.subjects() == ["Out of control: Plain (gas)", "Out of control: Plain (wet)"]
    for name, weight in two.weights.items():
        numbers = [result.budget.value % 5000 for result in stored(two.store, name)]
        assert numbers == list(range(1, len(numbers) + 1))
        assert weight.count - len(numbers) in (0, 1)  # the stop may cut one off
    assert verify(two.store).ok


@on_postgresql
def test_a_silent_bench_is_one_alert_and_catches_up(two, database, stack):
    cable = stack.enter_context(Cable(database))
    assert two.start("gas", database=cable.text, silence="1 h").address
    assert two.start("wet", silence="6 s").address
    cable.is_plugged = False
    wait_for(lambda: "Bench needs attention: gas" in two.subjects())
    behind, cable.is_plugged = two.weights["gas"].count, True
    wait_for(lambda: count(two.store, "gas") > behind and len(two.subjects()) > 1)
    assert two.subjects() == ["Bench is back: gas", "Bench needs attention: gas"]
    assert ongoing(two.store) == []
    numbers = [result.budget.value for result in stored(two.store, "gas")]
    assert numbers == list(range(1, len(numbers) + 1))


@on_postgresql
def test_a_second_daemon_is_refused_until_the_first_has_crashed(two, tmp_path):
    first = two.start("wet")
    assert first.address
    second = two.start("wet", "copy")
    assert second.process.wait(120) == 1
    assert "is running the bench wet already" in second.output
    assert str(tmp_path / "wet") in second.output
    first.stop(signal.SIGKILL)
    assert two.start("wet", "copy").address


@on_postgresql
def test_after_a_power_cut_it_takes_over_from_its_own_dead_session(two, database, stack):
    cable = stack.enter_context(Cable(database))
    cable.tells_the_server = False
    idle = {"edit": lambda text: text.replace('{ every = "0.2 s" }', '"operator"')}
    first = two.start("wet", database=cable.text, **idle)
    assert first.address
    first.stop(signal.SIGKILL)
    assert two.start("wet").address
    wait_for(lambda: count(two.store, "wet"))


@on_postgresql
def test_one_that_comes_back_to_find_its_bench_taken_stops(two, database, stack, tmp_path):
    cable = stack.enter_context(Cable(database))
    first = two.start("wet", database=cable.text)
    assert first.address
    cable.is_plugged = False
    spare = two.start("wet", "spare")
    assert spare.address
    cable.is_plugged = True
    assert first.process.wait(60) == 1
    assert waiting_in(tmp_path / "wet" / "lab.wet.spool")
    spare.stop(signal.SIGTERM)
    before = count(two.store, "wet")
    assert two.start("wet", edit=lambda text: text.replace("0.2 s", "1 d")).address
    wait_for(lambda: count(two.store, "wet") > before)
    numbers = [result.budget.value for result in stored(two.store, "wet")]
    assert numbers == sorted(set(numbers))
    assert "is running the bench wet already" in first.output


@on_postgresql
def test_a_check_has_one_owner_though_the_lab_files_differ(two, tmp_path, monkeypatch):
    assert two.start("wet", silence="4 s").address
    greedy = two.start("gas", edit=lambda text: text.replace('bench = "wet"', 'bench = "gas"'))
    assert greedy.process.wait(120) == 1
    assert "wet belongs to the bench wet" in greedy.output

    def newer(text):
        return text + typed_check('due = "1 s"', "new").replace(
            "inputs.x = {}", 'inputs.x.instrument = "gas-balance"'
        )

    assert two.start("gas", silence="4 s", edit=newer).address
    wait_for(lambda: any("versions of these checks: new" in a.message for a in ongoing(two.store)))

    def missed():
        with two.store.read() as db:
            return alerts.last(db, "missed check", "new", "after 0")

    wait_for(missed)
    monkeypatch.setenv("QCSERVICE_BENCH", "wet")  # which does not know it, and must not end it
    Watchdog(load_lab(tmp_path / "wet" / "lab.toml"), two.store, utc_now()).look(utc_now())
    with two.store.read() as db:
        assert [alert.kind for alert in alerts.ongoing(db, "new")] == ["missed check"]


@pytest.mark.parametrize(
    ("edit", "lab", "problem"),
    [
        (("", ""), "", "must be a postgresql:// URL"),
        (('bench = "gas"', ""), URL, "gas-balance.bench: is missing"),
        (('bench = "gas"', 'bench = "gass"'), URL, 'no bench "gass". Did you mean "gas"'),
        (('bench = "gas"', 'bench = "wet"'), URL, "is the port of wet-balance too"),
        (("COM3", "socket://192.0.2.1:4001"), URL, "is the port of wet-balance too"),
    ],
)
def test_a_wrong_lab_file_is_refused(tmp_path, edit, lab, problem):
    text = weighing("wet", "COM3") + weighing("gas", "COM3")
    with pytest.raises(FileError, match=problem):
        load_lab(write_lab(tmp_path, text.replace(*edit), lab))


def test_a_check_cannot_span_two_benches(tmp_path):
    spanning = """
        [checks.naoh]
        method = "methods/naoh-khp.toml"
        inputs = { m_gross.instrument = "wet-balance", m_tare.instrument = "gas-balance" }
    """
    with pytest.raises(FileError, match="instruments of several benches: gas, wet"):
        load_lab(write_lab(tmp_path, weighing("wet", "COM3") + weighing("gas", "COM3") + spanning))


def test_a_computer_knows_its_bench_by_its_name(tmp_path, monkeypatch):
    text = weighing("wet", "COM3", 'computer = "LAB-PC-1"') + weighing("gas", "COM3")
    file = write_lab(tmp_path, text + typed_check(), URL)
    for host, bench in (("lab-pc-1.example.org", "wet"), ("GAS", "gas"), ("office", None)):
        monkeypatch.setattr("socket.gethostname", lambda host=host: host)
        assert load_lab(file).bench == bench
    assert load_lab(file).check("c").bench == "wet"
    with pytest.raises(FileError, match="exactly one for this computer, office"):
        load_lab(file).require_bench()
