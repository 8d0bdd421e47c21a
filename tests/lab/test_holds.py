"""An operator's hold on an instrument: the daemon charts nothing that it gives meanwhile."""

import os
import time

import pytest
from pytest import approx

from qcservice.lab.bench import reservations
from qcservice.lab.bench.relay_client import RelayReader
from qcservice.lab.daemon import daemon
from qcservice.lab.daemon_lock import claim
from qcservice.lab.model import LabError
from qcservice_simulators import (
    DmaM,
    MtSics,
    Quantity,
)
from tests.support.devices import needs_posix
from tests.support.monitoring import stored, values
from tests.support.processes import Process
from tests.support.triggered import instrument, unclaimed, weighing
from tests.support.waiting import wait_for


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


@pytest.mark.slow
@needs_posix
def test_an_operators_sample_is_not_taken_for_the_control(running, plug):
    balance = MtSics(Quantity(55, 10))
    lab, store, bench = running(instrument("balance", "mt-sics", plug(balance)) + weighing())
    with Process("measure", "c", "--sample", "S-1", "--config", lab.file) as operator:
        operator.expect("Waiting for balance")
        with (
            pytest.raises(LabError, match="in use by a run of c"),
            RelayReader(lab, store).reserved(["balance"], "me"),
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
    with bench.reserved(["balance"], "a run"):
        balance.press_print()
        wait_for(lambda: not balance._printed)
    free = time.monotonic()
    wait_for(lambda: bench._heard_at["balance"] > free + 0.7)
    balance.press_print()
    assert (wait_for(lambda: values(store)), unclaimed(store)) == ([10], [55])


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_hold_that_ends_between_two_looks_is_seen_too(running, plug):
    meter = SlowMeter(Quantity(0.9, 0.8189), attended=False)
    text = instrument("meter", "dma-m", plug(meter)) + DENSITY
    lab, store, bench = running(text, ready=["meter"])
    first = bench._heard_at["meter"]
    wait_for(lambda: bench._heard_at["meter"] > first + 0.7)

    def answer(command):  # while the listener waits for this reply, it cannot look
        del meter.answer
        with reservations.reserve(lab, ["meter"], "somebody"):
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
    with reader.reserved(["balance"], "a sample"):
        reader.listen("balance")
        stack.enter_context(claim(lab))
        stack.enter_context(daemon.running(lab, store, ""))
        assert [reader.listen("balance") for _ in range(3)] == [[]] * 3
        balance.press_print()
        assert wait_for(lambda: reader.listen("balance"))[0].digits == "55.0000"
        assert (stored(store), stored(store, "d")) == ([], [])
    assert wait_for(lambda: stored(store, "d"))
