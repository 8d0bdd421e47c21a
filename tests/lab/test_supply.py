"""Calibrations, inputs from other checks and stored lines, from lab.toml to the stored result."""

import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import GTC
import pytest
from pytest import approx

from qcservice.files import FileError
from qcservice.lab.model import LabError
from qcservice.store import alerts, mails, results, run_references, runs
from qcservice_simulators import MtSics, Quantity
from tests.support.labs import enter, typed_check, write_lab
from tests.support.mail import MailServer

NET = """
name = "Net"
unit = "g"
model = "gross - tare"
inputs = { gross = { unit = "g" }, tare = { unit = "g" } }
"""
LINE = """
name = "From a line"
unit = "mg/L"
model = "c"
inputs.A = {}
intermediates.c = { unit = "mg/L", line = "L", signal = "A" }
lines.L = {}
"""
BALANCE = """
[[instruments.balance.calibrations]]
date = 2026-03-02
due = 2027-03-01
certificate = "C-1"
unit = "mg"
corrections = [[0, 0], [100000, 10]]
sources = [
  { name = "zero", standard = 500, shared = true },
  { name = "linearity", standard = 0.3, shared = false },
]
[checks.c]
method = "methods/plain.toml"
inputs.x = { instrument = "balance" }
"""
LINKED = f"""
{typed_check(name="tare")}
[checks.net]
method = "methods/net.toml"
inputs.gross = {{}}
inputs.tare = {{ check = "tare", max_age = "1 d" }}
"""
STORED = """
[checks.c]
method = "methods/line.toml"
inputs.A = {}
lines.L = { stored = "aas", max_age = "1 d" }
"""


@pytest.fixture(autouse=True)
def methods(tmp_path):
    (tmp_path / "methods").mkdir()
    (tmp_path / "methods" / "net.toml").write_text(NET)
    (tmp_path / "methods" / "line.toml").write_text(LINE)


def at(*time):
    return {"clock": lambda: datetime(*time, tzinfo=UTC)}


def test_a_calibration_enters_every_budget_and_cancels_in_a_difference(
    command, tmp_path, plug, database
):
    port = plug(MtSics(Quantity(60, 50, 60)))
    text = f"""
        [instruments.balance]
        driver = "mt-sics"
        port = "{port}"
        {BALANCE.replace("due = 2027-03-01", "").replace("2026-03-02", "2020-03-02")}
        [checks.net]
        method = "methods/net.toml"
        inputs = {{ gross = {{ instrument = "balance" }}, tare = {{ instrument = "balance" }} }}
    """
    lab_file = write_lab(tmp_path, text, database)
    for check in ("net", "c"):
        assert command("measure", check, "--config", lab_file).status == 0
    (net,), (single,) = (
        command("export", check, "--config", lab_file, "--json").json for check in ("net", "c")
    )
    assert (net["value"], net["u"]) == approx((10.001, math.sqrt(2) * 0.0003), rel=1e-9)
    assert (single["value"], single["u"]) == approx((60.006, math.hypot(0.5, 0.0003, 0.05)))
    assert "certificate C-1; corrected by +6 mg" in single["quantities"][0]["origin"]


@pytest.mark.parametrize(
    ("time", "value", "note"),
    [  # Shanghai is eight hours ahead
        ((2026, 3, 1, 15, 59), 50, "is dated 2026-03-02, so it is not in this budget"),
        ((2026, 3, 1, 16, 0), 50.005, None),
        ((2027, 3, 1, 15, 59), 50.005, None),
        ((2027, 3, 1, 16, 0), 50.005, "was due on 2027-03-01"),
        ((2027, 4, 1, 0, 0), 49.9, None),
    ],
)
def test_the_calibration_in_force_on_the_labs_day(open_lab, time, value, note):
    later = '[[instruments.balance.calibrations]]\ndate = 2027-04-01\nunit = "g"\n'
    lab, store = open_lab(f"{later}corrections = [[50, -0.1]]\n{BALANCE}")
    (result,) = enter(lab, store, 50, **at(*time))
    assert result.budget.value == value
    assert [note in text for text in result.budget.notes] == ([True] if note else [])
    with store.read() as db:
        assert runs.inputs(db, result.run_id)[0].reading.digits == "50"
        assert len(run_references.used_by(db, result.run_id)) == (value != 50)


def test_gl006_a3_the_hcl_method_takes_the_titre_of_the_naoh_check(command, tmp_path, database):
    lab_file = write_lab(
        tmp_path,
        """
        [checks.naoh]
        method = "methods/naoh-khp.toml"
        inputs.V = {}
        [checks.hcl]
        method = "methods/hcl-naoh.toml"
        inputs.c_NaOH = { check = "naoh" }
        inputs.V = {}
        """,
        database,
    )
    for volume in ("17.00", "18.64"):
        command("measure", "naoh", "--config", lab_file, typed=f"{volume}\n")
    command("measure", "naoh", "--config", lab_file, "--sample", "S1", typed="5\n")
    hcl = command("measure", "hcl", "--config", lab_file, "--json", typed="14.89\n").json
    assert hcl["value"] == approx(0.10138716, abs=5e-9)
    titre = next(quantity for quantity in hcl["quantities"] if quantity["name"] == "c_NaOH")
    assert (titre["value"], titre["u"]) == approx((0.10213616, 0.00010049), abs=5e-9)
    assert titre["origin"] == "naoh, result 2"


def test_a_shared_offset_cancels_after_the_result_is_stored_and_loaded(open_lab):
    text = BALANCE + LINKED.replace("inputs.gross = {}", 'inputs.gross.instrument = "balance"')
    lab, store = open_lab(text.replace('check = "tare"', 'check = "c"'))
    (tare,) = enter(lab, store, 50, **at(2026, 6, 1))
    (net,) = enter(
        *open_lab(text.replace('check = "tare"', 'check = "c"')), 60, check="net", **at(2026, 6, 2)
    )
    assert (net.budget.value, net.budget.u) == approx((10.001, math.hypot(0.05, 0.0003, 0.0003)))
    with store.read() as db:
        assert run_references.Used("tare", result_id=tare.id) in run_references.used_by(
            db, net.run_id
        )


def test_a_missing_stale_or_foreign_result_fails_the_run_before_any_reading(open_lab):
    lab, store = open_lab(LINKED)
    with pytest.raises(LabError, match="Measure tare first"):
        enter(lab, store, 60, check="net")
    enter(lab, store, 10, check="tare", **at(2026, 6, 1))
    with pytest.raises(LabError, match="tare, result 1 is older than its max_age of 1 d"):
        enter(lab, store, 60, check="net", **at(2026, 6, 2, 0, 1))
    with store.read() as db:
        assert runs.inputs(db, runs.last_ended(db, "net").id) == []
    new_bottle = LINKED.replace("chart =", 'material = "lot 2"\nchart =')
    for changed in (open_lab(new_bottle), open_lab(LINKED, "simulated = true")):
        with pytest.raises(LabError, match="no control result with its present material"):
            enter(*changed, 60, check="net", **at(2026, 6, 1, 1))


def test_a_result_that_was_out_of_control_is_named(open_lab):
    lab, store = open_lab(LINKED)
    enter(lab, store, 11, check="tare")
    (net,) = enter(lab, store, 60, check="net")
    assert net.budget.notes == ("tare comes from tare, result 1, which was out of control.",)


def test_a_check_takes_the_line_that_was_stored_last(command, tmp_path, open_lab, database):
    lab, store = open_lab(STORED, database)
    with pytest.raises(LabError, match='no stored line "aas"'):
        enter(lab, store, 7)
    x, file = [1, 2, 3, 4], tmp_path / "standards.csv"
    for y in ([1, 2.2, 2.9, 4], [2.1, 3.9, 6.2, 7.9]):
        file.write_text("x,y\n" + "".join(f"{1000 * a},{b}\n" for a, b in zip(x, y, strict=True)))
        stored = command(
            "calibrate", file, "--store", "aas", "--unit", "µg/L", "--config", lab.file
        )
        assert stored.status == 0
    (result,) = enter(lab, store, 7)
    expected = GTC.type_a.line_fit(x, y).x_from_y([7])
    assert (result.budget.value, result.budget.u) == approx((expected.x, expected.u))
    assert result.budget.quantities[1].origin.startswith("stored line aas, no. 2 of 20")
    (elsewhere,) = enter(replace(lab, timezone=UTC), store, 7)
    assert elsewhere.budget == result.budget  # or the two would not know their shared errors
    with pytest.raises(LabError, match="older than its max_age"):
        enter(lab, store, 7, clock=lambda: datetime.now(UTC) + timedelta(days=2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--store", "aas"], "--store needs --unit"),
        (["--store", "aaz", "--unit", "mg/L"], 'Did you mean "aas"?'),
        (["--store", "aas", "--unit", "g"], '"g" cannot be converted to "mg/L"'),
        (
            ["--store", "aas", "--unit", "mg/L", "--fit", "standard-addition"],
            "cannot take the place",
        ),
    ],
)
def test_a_line_that_no_check_could_use_is_not_stored(command, tmp_path, options, message):
    (tmp_path / "s.csv").write_text("x,y\n1,2.1\n2,3.9\n3,6.2\n")
    lab_file = write_lab(tmp_path, STORED)
    done = command("calibrate", tmp_path / "s.csv", "--config", lab_file, *options)
    assert (done.status, message in done.err) == (2, True)


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (BALANCE, "2026-03-02", '"2026-03-02"', "calibrations[1].date: must be a date without"),
        (BALANCE, "2027-03-01", "2026-03-01", "calibrations[1].due: must be after"),
        (
            BALANCE,
            "100000, 10",
            "0, 10",
            "calibrations[1].corrections: list the indications rising",
        ),
        (BALANCE, ", shared = true", "", "calibrations[1].sources[1].shared: is missing"),
        (BALANCE, "500", '"0.1 * x"', 'sources[1].standard: may use only "value"'),
        (BALANCE, '"linearity"', '"Zero"', "sources[2]: give each source a name of its own"),
        (BALANCE, '"mg"', '"mL"', 'inputs.x: "mL" cannot be converted'),
        (BALANCE, "certificate", "certificat", 'Did you mean "certificate"?'),
        (BALANCE, "certificate", "channel", "inputs.x.channel: is missing"),
        (
            BALANCE.replace('"balance" }', '"balance", channel = "C-2" }'),
            "certificate",
            "channel",
            'no check reads the channel "C-1"',
        ),
        (BALANCE, ".calibrations]]", ".calibration]]", 'Did you mean "calibrations"?'),
        (
            BALANCE,
            "[[instruments.balance.calibrations]]",
            "[instruments.balance.calibrations]",
            "must be a list",
        ),
        (
            BALANCE,
            "[checks.c]",
            '[[instruments.balance.calibrations]]\ndate = 2026-03-02\nunit = "g"\n[checks.c]',
            "calibrations[2].date: another calibration has this date",
        ),
        (LINKED, 'check = "tare"', 'check = "tara"', 'tare.check: there is no check "tara"'),
        (LINKED, 'check = "tare"', 'check = "net"', "net needs net"),
        (LINKED, 'check = "tare"', 'check = "tare", prompt = "?"', "has only check and max_age"),
        (LINKED, 'check = "tare", ', "", "max_age goes only with check"),
        (LINKED, "gross = {}", 'gross.check = "tare"', "needs one that is read or typed"),
        (
            LINKED,
            'plain.toml"\ninputs.x',
            'room-temperature.toml"\ninputs.t',
            "cannot be converted",
        ),
        (STORED, "lines.L", "lines.M", "checks.c.lines.M: is not a line of the method"),
        (STORED, "lines.L", "#", "checks.c.lines.L: is missing"),
    ],
    ids=lambda text: text[-24:],
)
def test_a_wrong_lab_names_the_key(open_lab, text, old, new, message):
    with pytest.raises(FileError) as error:
        open_lab(text.replace(old, new))
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("more", "key"),
    [("", "inputs.tare.sources[1].stand_in"), ("replicates = 2", "inputs.tare.sources[1].random")],
)
def test_a_source_that_might_be_counted_twice_needs_a_decision(open_lab, tmp_path, more, key):
    unsure = NET.replace('tare = { unit = "g"', 'tare = { unit = "g", sources = [{ s = 1, n = 5 }]')
    (tmp_path / "methods" / "net.toml").write_text(unsure)
    with pytest.raises(FileError) as error:
        open_lab(LINKED + more)
    assert f"net.toml: {key}: is missing" in str(error.value)


def test_failed_runs_keep_their_readings_and_share_one_alert(open_lab, tmp_path, database):
    (tmp_path / "methods" / "net.toml").write_text(NET.replace("gross - tare", "gross / tare"))
    lab, store = open_lab(MailServer().table() + LINKED, database)
    enter(lab, store, 0, check="tare")
    for _ in range(3):
        with pytest.raises(LabError, match=r"net\.toml: model: 60 / 0 is a division by zero"):
            enter(lab, store, 60, check="net")
    with store.read() as db:
        run, (alert,) = runs.last_ended(db, "net"), alerts.ongoing(db, "net")
        assert (run.state, runs.inputs(db, run.id)[0].reading.digits) == ("failed", "60")
        assert results.recent(db, "net", 1) == []
        (mail,) = mails.of_alert(db, alert.id)
    assert (mail.subject, "60 / 0" in mail.body) == ("Run failed: Net (net)", True)
    enter(lab, store, 10, check="tare")
    enter(lab, store, 60, check="net")
    with store.read() as db:
        assert alerts.ongoing(db, "net") == []
