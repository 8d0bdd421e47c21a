"""The register of reference materials: from lab.toml to the budget, the chart and the flags."""

import math

import GTC
import pytest
from pytest import approx

from qcservice.files import FileError
from qcservice.lab.daemon.watchdog import Watchdog
from qcservice.lab.model import NoResult
from qcservice.lab.runs.run import Run
from qcservice.store import lots
from tests.support.labs import enter, typed_check
from tests.support.mail import MailServer
from tests.support.materials import PURE, TEN, assay, control, register
from tests.support.monitoring import START, after, at, ongoing, stored, subjects

INDICATIVE = 'value = 10, unit = "g", certified = false'
TWO = register(A=TEN, B=TEN.replace("10.00", "12000").replace('"g"', '"mg"').replace("0.04", "40"))


def weigh(lab, store, *values, **options):
    with Run(lab, store, lab.check("assay"), "operator", **options) as run:
        for (replicate, step), value in zip(run.steps(), values, strict=True):
            run.enter(replicate, step, str(value))
        return run.finish()


@pytest.mark.parametrize(
    ("stated", "u"),
    [
        ("expanded = 0.04, k = 2", 0.02),  # JJF 1507 4.3.3
        ("expanded = 2.1, confidence = 0.95", 2.1 / 1.96),  # 4.3.4, which misprints it as 1.05
        ("expanded = 2.1, confidence = 0.95, dof = 5", 2.1 / 2.57),  # table 10.1
        ("expanded = 2.1, k = 2.57, dof = 5", 2.1 / 2.57),
        ('expanded = "2 %", k = 2', 0.1),
        ("rectangular = 0.3", 0.3 / math.sqrt(3)),
        ("standard = 0.3", 0.3),
    ],
)
def test_an_uncertainty_is_read_as_the_certificate_states_it(open_lab, stated, u):
    lab, _ = open_lab(register(A=f'value = 10, unit = "g", certified = true, {stated}'))
    assert lab.materials["rm"]["A"].u("mg") == approx(1000 * u, rel=3e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (register(A='value = 1, unit = "g"'), "A.certified.*is missing"),
        (register(A='value = 1, unit = "g", certified = true'), "A.expanded.*is missing"),
        (register(A=TEN.replace(", k = 2", "")), "A.k.*is missing"),
        (register(A=TEN.replace("k = 2", "k = 1")), "standard = u"),
        (register(A=f"{TEN}, confidence = 0.95"), "not both"),
        (register(A=f"{TEN}, expiry = 2030-01-01"), "expires"),
        (register(A=f'{TEN}, expires = "2030-01-01"'), "date without quotes"),
        (register(A=f"{TEN}, minimum_sample = 0.2"), "with its unit"),
        (register(A=PURE.replace("0.04", '"0.04 %"')), "relative or absolute"),
        (register(A=f'{TEN}, life = "9 d"') + control(), "A.opened.*is missing"),
        (register(A=TEN.replace('"g"', '"mL"')) + control(), "cannot be converted"),
        (register() + control(lot="Z"), 'no lot "Z"'),
        (register() + typed_check('material = "rm"'), "c.lot.*is missing"),
        (control(), 'no "rm" in'),
        (typed_check("trueness = {}"), "c.trueness.*needs a material"),
        (register() + control('sample_size = "m"'), "not an input"),
        (register() + control("chart.certified_center = true"), "goes with sigma"),
        (register(A=INDICATIVE) + control("trueness = {}"), "indicative.*trueness"),
        (
            register(A=INDICATIVE) + control("chart = { certified_center = true, sigma = 1 }"),
            "indicative",
        ),
        (
            register(A=INDICATIVE) + typed_check('calibrants = [{ material = "rm", lot = "A" }]'),
            "indicative.*calibration",
        ),
        (TWO + control('calibrants = [{ material = "rm", lot = "B" }]'), "cannot be the control"),
    ],
)
def test_what_is_wrong_is_refused_at_its_key(open_lab, text, message):
    with pytest.raises(FileError, match=message):
        open_lab(text)


def test_an_input_takes_neither_an_indicative_value_nor_the_control(open_lab, tmp_path):
    with pytest.raises(FileError, match=r"inputs\.P\.lot.*indicative"):
        open_lab(register("pure", A=PURE.replace("true", "false")) + assay(tmp_path))
    both = f"""{register("pure", A=PURE, B=TEN)}{assay(tmp_path)}
        [checks.later]
        method = "assay.toml"
        material = "pure"
        lot = "B"
        inputs = {{ gross = {{}}, tare = {{ check = "assay" }} }}
    """
    with pytest.raises(FileError, match="calibrant of assay, which this one uses"):
        open_lab(both)


def test_a_lot_enters_the_budget_and_stays_as_it_was(open_lab, tmp_path, database):
    lab, store = open_lab(register("pure", A=PURE) + assay(tmp_path), database)
    weigh(lab, store, 12, 2)
    lab, store = open_lab(register("pure", A=PURE.replace("95", "50")) + assay(tmp_path), database)
    weigh(lab, store, 12, 2)
    old, new = stored(store, "assay")
    expected = (GTC.ureal(12, 0.001) - 2) * GTC.ureal(0.9995, 0.0002)
    assert (old.budget.value, old.budget.u) == approx((expected.x, expected.u))
    assert new.budget.value == approx(9.95)
    assert [q.origin for q in old.budget.quantities if q.name == "P"] == [
        "pure, lot A, certificate G-1"
    ]
    with store.read() as db:
        assert [u.statement for u in lots.used_by(db, old.run_id)] == ["(99.95 ± 0.04) %, k = 2"]


def test_each_lot_is_charted_about_its_own_certified_value(open_lab):
    chart = "chart = { certified_center = true, sigma = 0.1 }"
    (first,) = enter(*open_lab(TWO + control(chart)), 10)
    (second,) = enter(*open_lab(TWO + control(chart, "B")), 12)
    found = [(r.period.lot, r.verdict.limits.center, r.verdict.state) for r in (first, second)]
    assert found == [("A", 10, "in control"), ("B", 12, "in control")]


def test_a_centre_left_over_from_the_old_lot_judges_nothing(open_lab):
    chart = "chart = { center = 10, sigma = 0.1 }"
    enter(*open_lab(TWO + control(chart)), 10)
    (new,) = enter(*open_lab(TWO + control(chart, "B")), 12)
    assert (new.period.lot, new.verdict.limits) == ("B", None)
    (back,) = enter(*open_lab(TWO + control(chart)), 10)
    assert back.verdict.limits.center == 10


def test_a_lot_that_joins_the_register_keeps_its_limits(open_lab, command):
    lab, _ = open_lab(typed_check('material = "rm"'))
    command("lot", "c", "A", "--center", 10.1, "--sigma", 0.2, "--config", lab.file)
    (result,) = enter(*open_lab(TWO + control()), 10)
    assert result.verdict.limits.center == 10.1
    refused = command("lot", "c", "B", "--config", lab.file)
    assert refused.status == 1
    assert "takes its lot from the lab file" in refused.err


def test_a_result_of_the_old_lot_supplies_no_other_check(open_lab, tmp_path):
    linked = assay(tmp_path).replace("tare = {}", 'tare = { check = "c" }')
    linked += register("pure", A=PURE)
    enter(*open_lab(typed_check('material = "rm"')), 10)
    with pytest.raises(NoResult, match="present material"):
        weigh(*open_lab(TWO + control(lot="B") + linked), 20)


def test_expiry_warns_ahead_worsens_flags_and_ends(open_lab):
    # Opened on 1 March for 40 days: the last is 10 April, long before the certificate's.
    dated = f'{TEN}, expires = 2030-01-01, opened = 2026-03-01, life = "40 d"'
    text = MailServer().table() + register(A=dated, B=TEN)
    lab, store = open_lab(text + control())
    watch, seen = Watchdog(lab, store, START), []
    for days in (8, 9, 39, 40):
        watch.look(after(days=days))
        seen.append([alert.severity for alert in ongoing(store, "expiry")])
    assert seen == [[], ["warning"], ["warning"], ["action"]]
    assert subjects(store)[0] == "Material expires: Plain (c)"
    assert "Material expired: Plain (c)" in subjects(store)

    # START is 08:00 in the lab, so its next day begins 16 hours on.
    (good,) = enter(lab, store, 10, **at(days=39, hours=15))
    (late,) = enter(lab, store, 10, **at(days=39, hours=16))
    (sample,) = enter(lab, store, 10, sample="S", **at(days=41))
    assert (good.budget.notes, sample.budget.notes) == ((), ())
    assert late.budget.notes == ("Lot A of rm had expired: its last day was 2026-04-10.",)
    Watchdog(*open_lab(text + control(lot="B")), START).look(after(days=42))
    assert ongoing(store, "expiry") == []


def test_a_calibrant_flags_samples_too_and_by_the_smallest_replicate(open_lab, tmp_path):
    pure = register("pure", A=f'{PURE}, minimum_sample = "200 mg", expires = 2026-03-02')
    lab, store = open_lab(pure + assay(tmp_path, size=', sample_size = "gross - tare"'))
    assert weigh(lab, store, 0.3, 0.1, **at()).budget.notes == ()  # 0.19999999999999998 in binary
    small = weigh(lab, store, 0.9, 0.1, 0.2999, 0.1, replicates=2, sample="S", **at(days=1))
    assert "had expired" in small.budget.notes[0]
    assert "199.9 mg is below the minimum of 200 mg" in small.budget.notes[0]
