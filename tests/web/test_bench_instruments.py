"""Runs on the bench page against simulated instruments."""

from types import SimpleNamespace

import pytest

from qcservice.lab.bench.relay_client import RelayReader
from qcservice.lab.model import LabError
from qcservice.lab.review.status import instrument_status
from qcservice.store import readings
from qcservice_simulators import MtSics, Quantity, Sbi, TitrinoPlus
from qcservice_simulators.demo import operator
from tests.support.bench import A2, NAOH, BenchRun, instrument, trail
from tests.support.devices import free_port
from tests.support.monitoring import stored
from tests.support.waiting import wait_for

TITRATION = """
[checks.c]
method = "methods/naoh-khp.toml"
inputs.V = { instrument = "titrator", start = true }
"""
CALIBRATION = """
[[instruments.balance.calibrations]]
date = 2020-03-02
certificate = "1"
unit = "g"
corrections = [[0, 0], [20, 0.5]]
sources = [{ name = "certificate", expanded = 0.0002, k = 2, shared = true }]
"""
WEIGHING = """
[checks.c]
method = "methods/plain.toml"
inputs.x = { instrument = "balance", prompt = "Weigh" }
"""


class Slow(TitrinoPlus):
    """A titration lasts until the test ends it."""

    def __init__(self, *volumes):
        super().__init__(Quantity(*volumes), attended=False)
        self.starts = 0

    def titrate(self):
        self.starts += 1
        self._busy, self._result = 10**9, None

    def end(self):
        self._busy = 1


@pytest.fixture
def lab(served, open_lab, plug):
    def lab(checks=NAOH, weights=(60.5450, 60.1562), titrator=None):
        balance, titrator = MtSics(Quantity(*weights)), titrator or TitrinoPlus(Quantity(18.64))
        text = instrument("balance", "mt-sics", plug(balance))
        text += instrument("titrator", "titrino-plus", plug(titrator)) + checks
        site = served(*open_lab(text))
        client = site.client("technician")
        return SimpleNamespace(site=site, client=client, balance=balance, text=text)

    return lab


def unclaimed(store):
    with store.read() as db:
        return [float(reading.digits) for reading in readings.unclaimed(db, 99)][::-1]


def test_gl006_a2_with_double_clicks_and_then_the_same_digits_again(lab):
    at = lab()
    run = BenchRun.begin(at.client)
    for following in (2, 3, "review"):
        turn = run.turn
        run.read(following)
        run.send("read", turn=turn)
    assert (run.finish(), at.balance.weight.count) == (A2, 2)

    run = BenchRun.begin(at.client, "S-1")
    for following in (2, 3, "confirm"):
        run.read(following)
    run.send("finish")
    assert len(stored(at.site.store)) == 1
    run.send("repeat", step=3, reason="the old one")
    run.read("confirm")
    run.send("confirm")
    assert run.finish() == A2
    assert ("technician", "reading confirmed as new", "") in trail(at.site.store)


@pytest.mark.slow
def test_print_keys_and_a_titration_feed_only_the_step_that_was_shown(lab):
    titrator = Slow(18.64)
    at = lab(NAOH + 'trigger = "instrument"', (7, 60.5450, 8, 60.1562), titrator)
    run = BenchRun.begin(at.client)
    wait_for(lambda: at.site.bench._heard_at)
    at.balance.press_print()
    wait_for(lambda: unclaimed(at.site.store) == [7])
    run.shows('id="listening"')
    at.balance.press_print()
    at.balance.press_print()
    assert "60.5450 g" in run.shows('data-step="2"')
    run.shows('id="listening"')
    at.balance.press_print()
    run.shows("Waiting for titrator to finish")
    titrator.titrate()
    titrator.end()
    run.shows('data-step="review"')
    assert (run.finish(), unclaimed(at.site.store)) == (A2, [7, 8])


def test_continuous_output_is_no_print_key(served, open_lab, plug):
    balance = Sbi(Quantity(10))
    site = served(*open_lab(instrument("balance", "sbi", plug(balance)) + WEIGHING))
    run = BenchRun.begin(site.client("technician"))
    run.shows('id="listening"')
    balance.streaming = True
    assert 'data-step="1"' in run.shows("sends readings all the time")


def test_a_long_titration_is_cancelled_or_survives_a_restart_and_starts_once(lab, served, open_lab):
    titrator = Slow(18.64)
    at = lab(TITRATION, titrator=titrator)
    run = BenchRun.begin(at.client)
    run.send("read", start=1)
    wait_for(lambda: titrator.starts)
    assert 'id="waiting"' in run.text
    run.send("cancel")
    assert 'id="waiting"' not in run.text
    run.send("read")
    at.site.bench.close()
    wait_for(lambda: not at.site.bench.is_reserved("titrator"))
    run.client = served(*open_lab(at.text)).client("technician")
    run.shows("the wait was interrupted")
    titrator.end()
    run.read("review")
    assert (run.finish(), titrator.starts) == (A2, 1)


def test_an_instrument_is_one_runs_alone_until_that_times_out(lab):
    at = lab(WEIGHING + 'patience = "2 s"')
    site, colleague = at.site, at.site.client("technician", "colleague")
    run = BenchRun.begin(at.client)
    refusal = colleague.send_form("/bench", check="c", sample="S-1")
    assert (refusal.status_code, "in use by technician" in refusal.text) == (409, True)
    with (
        pytest.raises(LabError, match="in use by technician"),
        RelayReader(site.lab, site.store).reserved(["balance"], "a terminal"),
    ):
        pass
    run.shows("Nothing was done for 2 s.")
    assert BenchRun.begin(colleague, "S-1").id == 2


def test_a_value_typed_for_a_dead_instrument_is_calibrated_and_leaves_it_faulty(
    served, open_lab, tmp_path
):
    text = instrument("balance", "mt-sics", f"socket://127.0.0.1:{free_port()}")
    text += CALIBRATION + WEIGHING.replace("methods/plain", "m")
    (tmp_path / "m.toml").write_text('name = "m"\nunit = "g"\nmodel = "x"\ninputs.x.unit = "g"')
    site = served(*open_lab(text))
    run = BenchRun.begin(site.client("technician"))
    run.send("read")
    run.shows('id="problem"')
    run.type("10")
    run.finish()
    assert stored(site.store)[0].budget.value == pytest.approx(10.25)
    with site.store.read() as db:
        assert instrument_status(db, site.lab, "balance").state == "faulty"


@pytest.mark.slow
def test_a_visitor_of_the_demo_gets_gross_and_tare_in_order(lab, stack, monkeypatch):
    monkeypatch.setattr(operator, "SECONDS_BETWEEN_ROUNDS", 0.5)
    at = lab(titrator=TitrinoPlus(Quantity(18.64, drift=0.0001)))
    site = at.site
    stack.enter_context(operator.at_work(site.lab, site.store, site.bench, {"balance": at.balance}))
    run = BenchRun.begin(at.client, "S-1")
    count = len(stored(site.store))
    run.read(2)
    run.send("repeat", step=1, reason="a draught")
    for following in (2, 3, "review"):
        run.read(following)
    assert len(stored(site.store)) == count
    assert run.finish().startswith("(0.1021")
