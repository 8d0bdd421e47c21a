"""Readings that instruments give by themselves, through a running daemon."""

import re
import time

import pytest
from pytest import approx

from qcservice.files import FileError
from qcservice.lab.daemon import daemon
from qcservice.lab.daemon_lock import claim
from qcservice.lab.triggers import listener
from qcservice.store import alerts, runs, tables
from qcservice_simulators import (
    DmaM,
    Fluke1502,
    MtSics,
    Quantity,
    TitrinoPlus,
)
from tests.support.monitoring import stored, values
from tests.support.triggered import instrument, unclaimed, weighing
from tests.support.waiting import wait_for

NAOH = """
[checks.c]
method = "methods/naoh-khp.toml"
trigger = "instrument"
inputs.m_gross.instrument = "balance"
inputs.m_tare.instrument = "balance"
inputs.V.instrument = "titrator"
"""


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
