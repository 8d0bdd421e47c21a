"""Instruments that vanish, flood the line or report an error."""

import time
from datetime import timedelta

import pytest
from pytest import approx

from qcservice.clock import utc_now
from qcservice.instruments import InstrumentError
from qcservice.lab.bench import bench as bench_module
from qcservice.lab.daemon.watchdog import Watchdog
from qcservice.lab.review.status import instrument_status
from qcservice.lab.triggers import listener
from qcservice_simulators import (
    Faulty,
    MtSics,
    Quantity,
    TcpPort,
)
from tests.support.devices import free_port
from tests.support.mail import MailServer
from tests.support.monitoring import stored, subjects, values
from tests.support.triggered import instrument, weighing
from tests.support.waiting import wait_for


def state(lab, store, name="balance"):
    with store.read() as db:
        return instrument_status(db, lab, name)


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
        Watchdog(lab, store, utc_now()).look(utc_now() + timedelta(minutes=minutes))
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
