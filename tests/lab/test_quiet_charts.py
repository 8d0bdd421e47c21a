"""Good data that used to raise alarms: coarse readings, a room, and limits from few results."""

import statistics
from dataclasses import replace

import pytest
from pytest import approx

from qcservice.clock import utc_now
from qcservice.control import given_limits
from qcservice.lab.charting import limits
from qcservice.store.audit import Change
from tests.support.labs import enter, rules, typed_check
from tests.support.mail import MailServer
from tests.support.monitoring import at, exclude, ongoing, respond, status, subjects
from tests.support.simulated import noise, room

EMAIL = MailServer().table()
FLICKER = ["100.0000"] * 12 + ["100.0001"] + ["100.0000"] * 7
CORRECTED = """
[[instruments.b.calibrations]]
date = 2020-01-01
unit = "g"
corrections = [[0, 0], [200, 0.00027]]
"""


@pytest.mark.parametrize("baseline", [FLICKER, ["100.0000"] * 20], ids=["one off", "all equal"])
@pytest.mark.parametrize("instrument", ["", 'instrument = "b"'], ids=["plain", "corrected"])
def test_a_digit_that_flickers_is_quiet_and_five_digits_are_not(open_lab, baseline, instrument):
    check = typed_check("").replace("{}", f"{{ {instrument} }}")
    lab, store = open_lab(EMAIL + CORRECTED + check)
    enter(lab, store, *baseline)
    good = enter(lab, store, *["100.0000"] * 10, "100.0001", "99.9999", "100.0001", "100.0001")
    assert ({result.verdict.state for result in good}, subjects(store)) == ({"in control"}, [])
    assert status(lab, store).limits.sigma_location == approx(0.0001)
    assert enter(lab, store, "100.0005")[0].verdict.state == "out of control"


def test_a_volume_that_is_typed_without_decimals_does_not_widen_the_limits(open_lab, tmp_path):
    method = 'name = "M"\nunit = "g"\nmodel = "x * n"\ninputs.x.unit = "g"\ninputs.n = {}\n'
    (tmp_path / "m.toml").write_text(
        method.replace(
            'x.unit = "g"', 'x = { unit = "g", sources = [{ name = "c", standard = 0.1 }] }'
        )
    )
    lab, store = open_lab('[checks.c]\nmethod = "m.toml"\ninputs = { x = {}, n = {} }')
    masses = noise(20, seed=3)
    enter(lab, store, *[(mass, 2) for mass in masses])
    assert status(lab, store).limits.sigma_location == approx(2 * statistics.stdev(masses))


def test_frozen_limits_that_are_too_narrow_stay_until_a_person_takes_the_proposal(
    open_lab, command
):
    lab, store = open_lab(typed_check(""))
    narrow = replace(given_limits(100.000005, 0.0000224), count=20)  # as an old version set them
    with store.write() as db:
        limits.set_limits(db, lab.check("c"), narrow, Change(utc_now(), "qcservice", "baseline"))
    enter(lab, store, *FLICKER)
    now = status(lab, store)
    assert (now.limits.sigma_location, "too narrow" in now.advice.text) == (0.0000224, True)
    assert "--last 20" in command("limits", "show", "c", "--config", lab.file).out
    assert (
        command("limits", "set", "c", "--last", 20, "--reason", "r", "--config", lab.file).status
        == 0
    )
    now = status(lab, store)
    assert (now.limits.sigma_location, now.advice) == (approx(0.0001), None)


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_a_room_gets_no_limits_and_no_mail_but_advice(open_lab, seed):
    lab, store = open_lab(EMAIL + typed_check(""))
    for minute, value in enumerate(room(300 if seed else 70, seed)):
        enter(lab, store, value, **at(minutes=minute))
    now = status(lab, store)
    assert (now.limits, subjects(store)) == (None, [])
    assert "resembles the one before" in now.why_no_limits
    assert "specification with a delay" in now.advice.text


def test_a_sensor_that_has_hardly_moved_in_20_minutes_gets_no_limits_yet(open_lab):
    lab, store = open_lab(typed_check(""))
    for minute, value in enumerate([21.0, 21.0, 21.1, 21.0] * 15):
        if minute in (20, 59):
            assert "It takes 60" in status(lab, store).why_no_limits
        enter(lab, store, value, **at(minutes=minute))
    assert status(lab, store).limits.sigma_location == approx(0.1)


def test_limits_from_20_are_provisional_and_new_ones_are_proposed_at_60(
    open_lab, command, database
):
    lab, store = open_lab(typed_check(""), database)
    results = noise(60, seed=1)
    enter(lab, store, *results[:59])
    now = status(lab, store)
    assert (now.limits.is_provisional, now.advice) == (True, None)
    enter(lab, store, results[59])
    now = status(lab, store)
    assert (now.limits.count, now.advice.baseline) == (20, 60)
    command("limits", "set", "c", "--last", 60, "--keep", "--reason", "r", "--config", lab.file)
    now = status(lab, store)
    assert (now.limits.is_provisional, now.advice) == (False, None)
    assert now.limits.sigma_location == approx(statistics.stdev(results))


def test_the_alert_of_a_small_uncertainty_ends_when_its_blunder_is_excluded(open_lab):
    lab, store = open_lab(typed_check(""))
    results = enter(lab, store, *[10.03, 9.97] * 5, 12, *[10.02, 9.98] * 4, 10)
    assert len(ongoing(store, "uncertainty")) == 1
    exclude(lab, store, results[0].id)
    assert len(ongoing(store, "uncertainty")) == 1
    exclude(lab, store, results[10].id)
    assert ongoing(store, "uncertainty") == []


def test_an_ewma_over_the_chart_finds_a_small_shift_and_starts_afresh(open_lab):
    lab, store = open_lab(
        typed_check('chart = { center = 10, sigma = 0.1, rules = "shewhart-ewma" }')
    )
    # At 1.5σ, z = 1.5(1 − 0.85ⁱ) passes 3√(0.15/1.85 × (1 − 0.85²ⁱ)) at the fifth point.
    assert [rules(result) for result in enter(lab, store, *[10.15] * 5)] == [[]] * 4 + [["ewma"]]
    respond(lab, store, 1, "closed")
    assert [rules(result) for result in enter(lab, store, 10.1, 9.65)] == [[], ["1-3s"]]
