"""Readings that instruments give by themselves, through a running daemon."""

import os
import re
import time
from datetime import timedelta

import pytest
from pytest import approx

from qcservice.files import FileError
from qcservice.instruments import InstrumentError
from qcservice.lab import daemon
from qcservice.lab.alerting.watch import Watch
from qcservice.lab.bench import bench as bench_module
from qcservice.lab.bench import holds, listener
from qcservice.lab.bench.claim import claim
from qcservice.lab.bench.relay import RelayReader
from qcservice.lab.clock import utc_now
from qcservice.lab.lab import LabError
from qcservice.lab.review.status import instrument_status
from qcservice.store import alerts, readings, runs, tables
from qcservice_simulators import (
    DmaM,
    Faulty,
    Fluke1502,
    MtSics,
    Quantity,
    TcpPort,
    TitrinoPlus,
)
from tests.support.devices import free_port, needs_posix
from tests.support.mail import MailServer
from tests.support.monitoring import stored, subjects
from tests.support.processes import Process
from tests.support.waiting import wait_for


def instrument(name, driver, port, more=""):
    return f'[instruments.{name}]\ndriver = "{driver}"\nport = "{port}"\n{more}\n'


def weighing(name="c", binding="", trigger="instrument"):
    return f"""
        [checks.{name}]
        method = "methods/plain.toml"
        trigger = "{trigger}"
        inputs.x = {{ instrument = "balance"{binding} }}
    """


NAOH = """
[checks.c]
method = "methods/naoh-khp.toml"
trigger = "instrument"
inputs.m_gross.instrument = "balance"
inputs.m_tare.instrument = "balance"
inputs.V.instrument = "titrator"
"""


@pytest.fixture
def running(open_lab, stack):
    def running(text, lab="", ready=("balance",)):
        loaded, store = open_lab(text, lab)
        stack.enter_context(claim(loaded))
        bench = stack.enter_context(daemon.running(loaded, store, ""))
        wait_for(lambda: bench._heard_at.keys() >= set(ready))
        return loaded, store, bench

    return running


def unclaimed(store):
    with store.read() as db:
        return [float(reading.digits) for reading in readings.unclaimed(db, 100)][::-1]


def values(store, check="c"):
    return [result.budget.value for result in stored(store, check)]


def state(lab, store, name="balance"):
    with store.read() as db:
        return instrument_status(db, lab, name)


def test_gl006_a2_from_two_print_keys_and_a_finished_titration(running, plug, database):
    balance, titrator = (
        MtSics(Quantity(60.5450, 60.1562, 7)),
        TitrinoPlus(Quantity(18.64), attended=False),
    )
    ports = instrument("balance", "mt-sics", plug(balance)) + instrument(
        "titrator", "titrino-plus", plug(titrator)
    )
    _, store, _ = running(ports + NAOH, database, ["balance", "titrator"])
    for _ in range(3):  # the third is out of turn
        balance.press_print()
    wait_for(lambda: unclaimed(store) == [7])
    titrator.titrate()
    (result,) = wait_for(lambda: stored(store))
    assert (result.budget.value, result.budget.u) == approx((0.10213616, 0.00010049), abs=5e-9)
    with store.read() as db:
        assert runs.get(db, result.run_id).trigger == "instrument"


def test_a_finished_density_measurement_is_kept_before_it_is_parsed_and_charted_once(running, plug):
    meter = DmaM(Quantity(0.8189, 0.8190), Quantity(18.1), attended=False)
    check = """
        [checks.c]
        method = "methods/diesel-density.toml"
        trigger = "instrument"
        inputs.rho_t.instrument = "meter"
        inputs.t = { instrument = "meter", channel = "Density Temperature" }
    """
    _, store, bench = running(instrument("meter", "dma-m", plug(meter)) + check, ready=["meter"])
    for count in (1, 2):
        now = time.monotonic()  # one that begins while a slow run is busy is out of turn
        wait_for(lambda: bench._heard_at["meter"] > now)  # noqa: B023 (used at once)
        meter.measure()
        wait_for(lambda: len(stored(store)) == count)  # noqa: B023 (used at once)
    assert (values(store), unclaimed(store)) == (approx([817.57, 817.67]), [])
    with store.read() as db:
        assert b"0.818900;" in db.execute(tables.captures.select()).first().raw


def test_a_reading_that_nobody_waits_for_is_kept_and_never_charted(running, plug):
    balance = MtSics(Quantity(10))
    _, store, _ = running(
        instrument("balance", "mt-sics", plug(balance)) + weighing(trigger="operator")
    )
    balance.press_print()
    assert (wait_for(lambda: unclaimed(store)), stored(store)) == ([10], [])


def test_a_reading_that_two_checks_could_take_goes_to_neither(running, plug):
    balance = MtSics(Quantity(10, 100, 50, 20))
    checks = weighing("light", ", within = { upper = 30 }") + weighing(
        "heavy", ", within = { lower = 15, upper = 200 }"
    )
    _, store, _ = running(instrument("balance", "mt-sics", plug(balance)) + checks)
    for _ in range(4):
        balance.press_print()
    wait_for(lambda: unclaimed(store) == [20])
    assert (values(store, "light"), values(store, "heavy")) == ([10], [100, 50])


def test_an_instrument_that_cannot_send_is_asked_in_its_turn(running, plug, tmp_path):
    (tmp_path / "m.toml").write_text(
        'name = "m"\nmodel = "x + t"\ninputs = { x.unit = "g", t.unit = "°C" }', "utf-8"
    )
    balance = MtSics(Quantity(10))
    ports = instrument("balance", "mt-sics", plug(balance)) + instrument(
        "t", "fluke-1502", plug(Fluke1502(Quantity(21)))
    )
    _, store, _ = running(
        ports + weighing().replace("methods/plain", "m") + 'inputs.t.instrument = "t"'
    )
    balance.press_print()
    assert wait_for(lambda: values(store)) == [31]


def test_a_run_that_is_left_half_done_fails_and_the_next_starts_afresh(running, plug):
    balance = MtSics(Quantity(1, 2, 4))
    text = (
        instrument("balance", "mt-sics", plug(balance))
        + weighing()
        + 'replicates = 2\npatience = "1.5 s"'
    )
    _, store, _ = running(text)
    balance.press_print()

    def ended():
        with store.read() as db:
            return runs.last_ended(db, "c")

    assert "no reading came from balance within 1.5 s" in wait_for(ended).error
    balance.press_print()
    balance.press_print()
    assert wait_for(lambda: values(store)) == [3]


def test_a_run_that_a_restart_cuts_off_is_reported_and_not_continued(open_lab, plug, served):
    balance = MtSics(Quantity(1, 2, 4))
    lab, store = open_lab(
        instrument("balance", "mt-sics", plug(balance)) + weighing() + "replicates = 2"
    )
    client = served(lab, store).client()

    def replicate():
        return int(re.search(r">(\d) / 2<", client.get("/instruments").text)[1])

    with claim(lab), daemon.running(lab, store, "") as bench:
        wait_for(lambda: bench._heard_at)
        assert replicate() == 1
        balance.press_print()
        wait_for(lambda: replicate() == 2)
    with claim(lab), daemon.running(lab, store, "") as bench:
        wait_for(lambda: bench._heard_at)
        assert replicate() == 1
        with store.read() as db:
            assert "Begin again with the first" in alerts.last(db, "failed run", "c").message
        balance.press_print()
        balance.press_print()
        assert wait_for(lambda: values(store)) == [3]


@needs_posix
def test_an_operators_sample_is_not_taken_for_the_control(running, plug):
    balance = MtSics(Quantity(55, 10))
    lab, store, bench = running(instrument("balance", "mt-sics", plug(balance)) + weighing())
    with Process("measure", "c", "--sample", "S-1", "--config", lab.file) as operator:
        operator.expect("Waiting for balance")
        with (
            pytest.raises(LabError, match="in use by a run of c"),
            RelayReader(lab, store).held(["balance"], "me"),
        ):
            pass
        balance.press_print()
        operator.expect("Result 1")
    free = time.monotonic()
    wait_for(lambda: bench._heard_at["balance"] > free + 0.7)  # it has gone back to listening
    balance.press_print()
    wait_for(lambda: len(stored(store)) == 2)
    assert [(r.sample, r.budget.value) for r in stored(store)] == [("S-1", 55), (None, 10)]


@needs_posix
def test_at_a_terminal_the_print_key_does_as_well_as_enter(open_lab, plug):
    balance = MtSics(Quantity(3, 5))
    check = weighing(binding=', prompt = "Weigh"', trigger="operator") + "replicates = 2"
    lab, store = open_lab(instrument("balance", "mt-sics", plug(balance)) + check)
    near, far = os.openpty()
    with Process("measure", "c", "--config", lab.file, stdin=far) as operator:
        operator.expect("or its print key")
        balance.press_print()
        operator.expect("(?s)Replicate 2.*or its print key")
        os.write(near, b"\n")
        operator.expect("Result 1")
    os.close(near)
    os.close(far)
    assert stored(store)[0].budget.replicates == (3, 5)


def test_what_was_printed_during_an_operators_run_is_not_charted_after_it(running, plug):
    balance = MtSics(Quantity(55, 10))
    _, store, bench = running(instrument("balance", "mt-sics", plug(balance)) + weighing())
    with bench.held(["balance"], "a run"):
        balance.press_print()
        wait_for(lambda: not balance._printed)
    free = time.monotonic()
    wait_for(lambda: bench._heard_at["balance"] > free + 0.7)
    balance.press_print()
    assert (wait_for(lambda: values(store)), unclaimed(store)) == ([10], [55])


def test_an_adapter_that_is_pulled_and_comes_back(running, stack, monkeypatch):
    monkeypatch.setattr(listener, "SILENCE", 0.2)
    balance, number = MtSics(Quantity(10)), free_port()
    with TcpPort(balance, number) as port:
        lab, store, _ = running(instrument("balance", "mt-sics", port.address) + weighing())
    wait_for(lambda: state(lab, store).state == "faulty")
    stack.enter_context(TcpPort(balance, number))
    wait_for(lambda: state(lab, store).state == "working")
    balance.press_print()
    assert wait_for(lambda: values(store)) == [10]
    assert "127.0.0.1" in state(lab, store).last_fault.message


@pytest.mark.parametrize("fault", ["flood-newlines", "flood-es", "continuous output"])
def test_a_device_that_floods_the_line_raises_one_alert(running, plug, fault):
    balance = MtSics(Quantity(10))
    faulty = Faulty(balance)
    faulty.poll = balance.poll = 0.005
    text = MailServer().table() + instrument("balance", "mt-sics", plug(faulty)) + weighing()
    lab, store, _ = running(text + "chart = { center = 10, sigma = 1 }")
    if fault != "continuous output":
        faulty.inject(fault)
        balance.press_print()
    else:
        balance.unasked = lambda: b"S S    10.0000 g\r\n"
    wait_for(lambda: state(lab, store).fault)
    for minutes in (2, 3):
        Watch(lab, store, utc_now()).look(utc_now() + timedelta(minutes=minutes))
    assert subjects(store) == ["Instrument fault: balance"]
    assert len(stored(store)) < listener.STREAM


def test_the_daemon_backs_off_from_a_dead_port_and_an_operator_does_not(open_lab, monkeypatch):
    lab, store = open_lab(instrument("balance", "mt-sics", f"socket://127.0.0.1:{free_port()}"))
    bench, now = bench_module.Bench(lab, store), [0.0]

    def wait(seconds):
        now[0] += seconds

    monkeypatch.setattr(bench_module, "time", type("Time", (), {"monotonic": lambda: now[0]}))
    monkeypatch.setattr(bench._stopping, "wait", wait)
    rests = []
    for _ in range(11):
        with pytest.raises(InstrumentError, match="cannot open"):
            bench.read("balance")
        began = now[0]
        bench.rest(["balance"])
        rests.append(now[0] - began)
    assert rests == approx([0, 0, 0.5, 1, 2, 4, 8, 16, 30, 30, 30], abs=0.11)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (instrument("balance", "fluke-1502", "COM1") + weighing(), "since it starts the run"),
        (
            instrument("balance", "mt-sics", "COM1") + weighing(binding=", ask = true"),
            "starts the run",
        ),
        ("[instruments.balance]\n" + weighing(), "is typed, which an instrument's trigger cannot"),
        (
            "[instruments.balance]\n" + weighing(binding=", within.lower = 1", trigger="operator"),
            "within goes only",
        ),
        (
            instrument("a", "mt-sics", "COM1") + instrument("b", "sbi", "com1"),
            "b.port: is the port of a too",
        ),
        (
            instrument("balance", "dma-m", "COM1")
            + weighing()
            + weighing("d").replace('"instrument"', '{ every = "1 h" }'),
            "a schedule cannot read balance, whose results c waits for",
        ),
        (instrument("a", "ohaus", "COM1", 'serial = "1"'), "cannot ask for a serial number"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_wrong_lab_names_the_key(open_lab, text, message):
    with pytest.raises(FileError) as error:
        open_lab(text)
    assert message in str(error.value)


class SlowMeter(DmaM):
    measuring = False

    def answer(self, command):
        return ["Measurement not finished"] if self.measuring else super().answer(command)


DENSITY = """
[checks.c]
method = "methods/diesel-density.toml"
trigger = "instrument"
inputs.rho_t.instrument = "meter"
"""


@needs_posix
def test_the_sample_of_a_command_that_was_killed_is_not_charted(running, plug):
    meter = SlowMeter(Quantity(0.9, 0.8189), attended=False)
    lab, store, bench = running(
        instrument("meter", "dma-m", plug(meter)) + DENSITY, ready=["meter"]
    )
    with Process("measure", "c", "--sample", "S-1", "--config", lab.file) as operator:
        operator.expect("Waiting for meter")
        meter.measuring = True
        meter.measure()
    killed = time.monotonic()
    wait_for(lambda: bench._heard_at["meter"] > killed + 0.7)
    meter.measuring = False
    assert wait_for(lambda: unclaimed(store))[0] == 0.9
    meter.measure()
    assert wait_for(lambda: values(store)) == [approx(817.57)]


def test_a_hold_that_ends_between_two_looks_is_seen_too(running, plug):
    meter = SlowMeter(Quantity(0.9, 0.8189), attended=False)
    text = instrument("meter", "dma-m", plug(meter)) + DENSITY
    lab, store, bench = running(text, ready=["meter"])
    first = bench._heard_at["meter"]
    wait_for(lambda: bench._heard_at["meter"] > first + 0.7)

    def answer(command):  # while the listener waits for this reply, it cannot look
        del meter.answer
        with holds.hold(lab, ["meter"], "somebody"):
            meter.measure()
            meter.measuring = True
        return meter.answer(command)

    meter.answer = answer
    wait_for(lambda: meter.measuring)
    ended = time.monotonic()
    wait_for(lambda: bench._heard_at["meter"] > ended + 0.7)
    meter.measuring = False
    wait_for(lambda: unclaimed(store) or values(store))
    meter.measure()
    assert wait_for(lambda: values(store)) == [approx(817.57)]


def test_a_hold_lasts_through_a_start_of_the_daemon_and_stops_its_schedules(open_lab, plug, stack):
    balance = MtSics(Quantity(55))
    text = instrument("balance", "mt-sics", plug(balance)) + weighing()
    lab, store = open_lab(text + weighing("d").replace('"instrument"', '{ every = "0.1 s" }'))
    reader = RelayReader(lab, store)
    with reader.held(["balance"], "a sample"):
        reader.listen("balance")
        stack.enter_context(claim(lab))
        stack.enter_context(daemon.running(lab, store, ""))
        assert [reader.listen("balance") for _ in range(3)] == [[]] * 3
        balance.press_print()
        assert wait_for(lambda: reader.listen("balance"))[0].digits == "55.0000"
        assert (stored(store), stored(store, "d")) == ([], [])
    assert wait_for(lambda: stored(store, "d"))


def test_prints_during_a_titration_start_no_further_runs(running, plug, tmp_path, monkeypatch):
    monkeypatch.setattr(listener, "SILENCE", 0.2)
    method = 'name = "m"\nmodel = "x / V"\ninputs = { x.unit = "g", V.unit = "mL" }'
    (tmp_path / "m.toml").write_text(method)
    balance, titrator = MtSics(Quantity(1, 2, 3)), TitrinoPlus(Quantity(10), attended=False)
    ports = instrument("balance", "mt-sics", plug(balance))
    ports += instrument("t", "titrino-plus", plug(titrator))
    check = (
        weighing().replace("methods/plain", "m") + 'inputs.V = { instrument = "t", start = true }'
    )
    _, store, _ = running(ports + check)
    for _ in range(3):
        balance.press_print()
    wait_for(lambda: unclaimed(store) == [2, 3])
    assert values(store) == [0.1]


def test_a_bad_determination_stands_as_a_fault_until_a_good_one(running, plug, monkeypatch):
    monkeypatch.setattr(listener, "SILENCE", 0.1)
    balance = MtSics(Quantity(500, 10))
    lab, store, bench = running(instrument("balance", "mt-sics", plug(balance)) + weighing())
    balance.press_print()
    wait_for(lambda: state(lab, store).fault)
    seen = time.monotonic()
    wait_for(lambda: bench._heard_at["balance"] > seen + 0.7)
    assert state(lab, store).state == "faulty"
    balance.press_print()
    wait_for(lambda: state(lab, store).state == "working")
