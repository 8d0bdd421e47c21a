from contextlib import closing

import GTC
import pytest
from pytest import approx

from qcservice.instruments import InstrumentError, NoNewResult
from qcservice.lab.bench.bench import Bench, BenchReader
from qcservice.lab.model import LabError
from qcservice.lab.runs.run import Run
from qcservice.lab.setup.loading import load_lab
from qcservice.lab.triggers.automatic_run import AutomaticRun
from qcservice.store import readings, results, runs
from qcservice_simulators import DmaM, Modbus, MtSics, PtyPort, Quantity, TitrinoPlus
from tests.support.devices import PORTS, Transcript, needs_posix
from tests.support.labs import PLAIN, enter, typed_check


def take(lab, store):
    with closing(Bench(lab, store)) as bench, Run(lab, store, lab.check("c"), "operator") as run:
        for replicate, step in run.steps():
            run.read(replicate, step, BenchReader(bench))
        return run.finish()


def take_a_turn(lab, store):
    with (
        closing(Bench(lab, store)) as bench,
        AutomaticRun(lab, store, bench, lab.check("c"), "schedule") as run,
    ):
        for replicate, step in run.steps():
            run.read(replicate, step)
        run.finish()


def one_instrument(driver, port, method="plain", name="x", more=""):
    return f"""
        [instruments.i]
        driver = "{driver}"
        port = "{port}"
        [checks.c]
        method = "methods/{method}.toml"
        inputs.{name} = {{ instrument = "i" }}
        {more}
    """


@pytest.mark.parametrize("port", PORTS)
def test_gl006_a2_from_a_balance_and_a_titrator(open_lab, plug, port):
    lab, store = open_lab(f"""
        [instruments.balance]
        driver = "mt-sics"
        port = "{plug(MtSics(Quantity(60.5450, 60.1562)), port)}"
        [instruments.titrator]
        driver = "titrino-plus"
        port = "{plug(TitrinoPlus(Quantity(18.64), attended=False), port)}"
        [checks.c]
        method = "methods/naoh-khp.toml"
        inputs.m_gross = {{ instrument = "balance" }}
        inputs.m_tare = {{ instrument = "balance" }}
        inputs.V = {{ instrument = "titrator", channel = "EP1", start = true }}
    """)
    result = take(lab, store)
    assert result.budget.value == approx(0.10213616, abs=5e-9)
    assert result.budget.u == approx(0.00010049, abs=5e-9)
    assert result.budget.text == "(0.10214 ± 0.00021) mol/L, k = 2"
    with store.read() as db:
        assert [(used.input, used.reading.raw) for used in runs.inputs(db, result.run_id)] == [
            ("m_gross", b"S S    60.5450 g\r\n"),
            ("m_tare", b"S S    60.1562 g\r\n"),
            ("V", b"18.6400\r\n"),
        ]


@pytest.fixture
def diesel(open_lab, plug):
    def diesel(densities, temperatures):
        meter = DmaM(Quantity(*(density / 1000 for density in densities)), Quantity(*temperatures))
        more = 'inputs.t = { instrument = "i", channel = "density temperature" }\nreplicates = 10'
        lab = one_instrument("dma-m", plug(meter), "diesel-density", "rho_t", more)
        return take(*open_lab(lab)).budget

    return diesel


def test_gl016_d_from_a_density_meter_at_20_degrees(diesel):
    """The guide's budget rests on the row for 20 °C of its table D.2."""
    budget = diesel([818.0, 818.0, 817.9, 817.9, 817.7, 817.7, 817.3, 817.3, 817.3, 816.9], [20])
    assert budget.value == approx(817.6, abs=1e-9)
    assert budget.u == approx(0.15599, abs=5e-6)
    assert budget.text == "(817.6 ± 0.4) kg/m³, k = 2"


def test_gl016_d_from_its_raw_densities_and_temperatures(diesel):
    """That row is up to 0.06 off formula D.1, so here GTC gives the exact values."""
    densities = [819.5, 819.5, 819.3, 819.3, 819.0, 819.0, 818.5, 818.5, 818.5, 818.0]
    temperatures = [17.9, 17.9, 18.0, 18.0, 18.1, 18.1, 18.2, 18.2, 18.2, 18.5]
    at_20 = [rho + 0.7 * (t - 20) for rho, t in zip(densities, temperatures, strict=True)]
    expected = GTC.type_a.estimate(at_20) + GTC.ureal(0, 0.1) + 0.7 * GTC.ureal(0, 0.015)
    budget = diesel(densities, temperatures)
    assert (budget.value, budget.u, budget.dof) == approx((expected.x, expected.u, expected.df))
    assert budget.text == "(817.6 ± 0.4) kg/m³, k = 2"


def test_identical_readings_bring_their_resolution_in_the_methods_unit(open_lab, plug):
    balance = Transcript(*[(b"S\r\n", b"S S       2500 mg\r\n")] * 5)
    budget = take(*open_lab(one_instrument("mt-sics", plug(balance), more="replicates = 5"))).budget
    assert budget.value == 2.5
    assert [c.u for c in budget.components] == approx([0.05, GTC.type_b.uniform(0.0005)])


@pytest.mark.parametrize(
    ("reply", "cause"), [(b"S +\r\n", "overloaded"), (b"S S  12 PCS\r\n", "cannot be converted")]
)
def test_a_bad_reply_fails_the_run_and_its_bytes_are_kept(open_lab, plug, reply, cause):
    lab, store = open_lab(one_instrument("mt-sics", plug(Transcript((b"S\r\n", reply)))))
    with pytest.raises(InstrumentError, match=f"i: .*{cause}"):
        take(lab, store)
    with store.read() as db:
        assert list(results.every(db, "c")) == []
        assert cause in runs.last_ended(db, "c").error
        assert (readings.last_fault(db, "i") or readings.last(db, "i")).raw == reply


def test_a_model_that_fails_keeps_the_readings(open_lab, tmp_path):
    lab, store = open_lab(typed_check())
    (tmp_path / "methods/plain.toml").write_text(PLAIN.replace('"x"', '"1 / x"'))
    with pytest.raises(LabError, match=r"plain\.toml: model: 1 / 0 is a division by zero"):
        enter(load_lab(lab.file), store, 0)
    with store.read() as db:
        run = runs.last_ended(db, "c")
        assert (run.state, runs.inputs(db, run.id)[0].reading.digits) == ("failed", "0")


def test_a_result_keeps_the_method_as_it_then_was(open_lab, tmp_path):
    lab, store = open_lab(typed_check())
    enter(lab, store, 10)
    (tmp_path / "methods/plain.toml").write_text(PLAIN.replace("0.05", "0.07"))
    enter(load_lab(lab.file), store, 10)
    with store.read() as db:
        stored = list(results.every(db, "c"))
        texts = [runs.method(db, runs.get(db, result.run_id).method_id).text for result in stored]
    assert [result.budget.u for result in stored] == [0.05, 0.07]
    assert texts == [PLAIN, PLAIN.replace("0.05", "0.07")]


def test_a_run_with_a_reading_missing_gives_no_result(open_lab):
    lab, store = open_lab('[checks.c]\nmethod = "methods/check-weight.toml"\ninputs.m = {}')
    with pytest.raises(LabError, match="lacks a reading"):
        Run(lab, store, lab.check("c"), "operator").finish()


def test_a_schedule_does_not_take_the_titrators_old_result_for_a_new_one(open_lab, plug):
    titrator = TitrinoPlus(Quantity(18.64, 18.65))
    lab, store = open_lab(one_instrument("titrino-plus", plug(titrator), "naoh-khp", "V"))
    take_a_turn(lab, store)
    titrator.attended = False
    with pytest.raises(NoNewResult):
        take_a_turn(lab, store)
    with store.read() as db:
        assert runs.last_ended(db, "c").state == "finished"
    titrator.attended = True
    take_a_turn(lab, store)
    with store.read() as db:
        assert [r.budget.inputs["V"] for r in results.every(db, "c")] == [(18.64,), (18.65,)]


def on_one_line(port, timeout=3):
    return "".join(
        f"""
        [instruments.{name}]
        driver = "modbus"
        port = "{port}"
        device = 240
        timeout = {timeout}
        channels.x = {{ address = {address}, type = "float32", order = "CDAB", unit = "" }}
        """
        for name, address in (("humidity", 0), ("temperature", 2))
    )


@needs_posix
def test_two_instruments_on_one_serial_line_take_turns(open_lab, plug):
    port = plug(Modbus(Quantity(21.5), Quantity(45)), PtyPort)
    with closing(Bench(*open_lab(on_one_line(port)))) as bench:
        names = "humidity", "temperature", "humidity"
        assert [bench.read(name)[0].digits for name in names] == ["45.0", "21.5", "45.0"]


@pytest.mark.parametrize(
    "text", ["10.50", "10,50", "\uff11\uff10\uff0e\uff15", "10500 mg", "1.05e1g"]
)
def test_a_typed_value_takes_the_path_of_a_read_one(open_lab, text):
    lab, store = open_lab(typed_check())
    (result,) = enter(lab, store, text)
    assert (result.budget.value, result.verdict.state) == (10.5, "out of control")
    with store.read() as db:
        (used,) = runs.inputs(db, result.run_id)
    assert (used.reading.typed, used.reading.raw) == (True, text.encode())


@pytest.mark.parametrize(
    "text", ["10,500", "1O.5", "10.5 mL", "10..5", "nan", "1e999", "10 5", "1e"]
)
def test_a_doubtful_typed_value_is_refused(open_lab, text):
    with pytest.raises(ValueError, match=r"not a number|converted|thousands|too many"):
        enter(*open_lab(typed_check()), text)


def test_a_late_reply_is_not_taken_for_another_instrument_on_the_line(open_lab, plug):
    class Lagging(Modbus):
        """Holds its first reply back, and sends it in place of the second."""

        held = None

        def respond(self, received):
            reply = super().respond(received)
            if self.held is None:
                reply, self.held = b"", reply
            elif self.held:
                reply, self.held = self.held, b""
            return reply

    port = plug(Lagging(Quantity(21.5), Quantity(45)))
    with closing(Bench(*open_lab(on_one_line(port, timeout=0.5)))) as bench:
        with pytest.raises(InstrumentError, match="no reply"):
            bench.read("humidity")
        assert bench.read("temperature")[0].digits == "21.5"
